"""Episodes, the variables behind them, acceptance, and what may be learnt."""
