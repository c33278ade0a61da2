"""From statistics that are over their limits to the variables behind them."""
