"""How far each variable is from its target, in its own units."""

from monitor.arrays import Bools, Floats
from monitor.chart.model.baseline import REACH
from monitor.chart.statistics.protocol import Normal, Statistic, Stretch
from monitor.compiled import kernel

_WEIGHT = 1 / 50


class Wear(Statistic):
    name, subject = "wear", "variable"

    def _shape(self, variables: int) -> tuple[int, ...]:
        return (self.width,)

    def follow(self, rows: Stretch, normal: Normal, table: Floats, first: int) -> None:
        _follow(rows.values, normal.home, normal.baseline.spread, normal.wears, self.state, table, first)


@kernel(nogil=False, _nrt=False)
def _follow(
    values: Floats, home: Floats, spread: Floats, wears: Bools, level: Floats, table: Floats, first: int
) -> None:
    for i in range(len(values)):
        for j in range(len(level)):
            if wears[j] and values[i, j] == values[i, j]:
                reach = min(abs(level[j]) + REACH * spread[j], 1e300)  # so that a spike leaves little trace
                level[j] += _WEIGHT * min(max(values[i, j] - home[j] - level[j], -reach), reach)
            table[i, first + j] = level[j]
