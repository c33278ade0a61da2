"""How much more than usual each variable moves from one row to the next, in σ: jitter, or an oscillation."""

from monitor.arrays import Bools, Floats
from monitor.chart.statistics.protocol import Normal, Statistic, Stretch
from monitor.compiled import kernel

_WEIGHT = 1 / 24
_MOST = 2.0  # σ, that a move counts for on a calm variable. So it takes several to raise an alert.


class Scatter(Statistic):
    name, subject = "scatter", "variable"

    def _shape(self, variables: int) -> tuple[int, ...]:
        return 5, self.width

    def follow(self, rows: Stretch, normal: Normal, table: Floats, first: int) -> None:
        _follow(rows.values, normal.baseline.spread, normal.baseline.roughness, self.state, table, first)

    def restart(self, variables: Bools) -> None:
        self.state[3:, variables] = 0


@kernel(nogil=False, _nrt=False)
def _follow(values: Floats, spread: Floats, rough: Floats, state: Floats, table: Floats, first: int) -> None:
    last, before, earlier, excess, lately = state[0], state[1], state[2], state[3], state[4]
    for i in range(len(values)):
        for j in range(len(last)):
            if values[i, j] != values[i, j] or spread[j] > 1e308:
                table[i, first + j] = 0
                continue
            unit = 1 / spread[j]
            move, usual = min(abs(values[i, j] - last[j]) * unit, 1e9), min(rough[j] * unit, 1e9)
            # A move counts little more than the one two rows before, so a step or a spike adds little.
            known = usual + max(excess[j], 0)
            counted = min(move, earlier[j] + known, _MOST + 3 * known) - usual
            excess[j] += _WEIGHT * (counted - excess[j])
            lately[j] += 6 * _WEIGHT * (counted - lately[j])
            excess[j] = min(excess[j], 4 * max(lately[j], usual))  # so that a large fault ends in good time
            last[j], before[j], earlier[j] = values[i, j], move, before[j]
            table[i, first + j] = max(excess[j], 0)
