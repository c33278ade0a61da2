"""Slow movement away from the baseline, which refits and the memory would otherwise follow unseen."""

from monitor.arrays import Bools, Floats
from monitor.chart.model.baseline import LEVEL_WEIGHT, REACH
from monitor.chart.statistics.protocol import Normal, Statistic, Stretch
from monitor.compiled import kernel

_FAST_WEIGHT = 1 / 16
_REPAIRED = 0.75  # of the creep, and 1σ at least: when the fast level has fallen by so much, it is over


class Creep(Statistic):
    """Of the level, in σ."""

    name, subject, lag = "creep", "variable", 200

    def _shape(self, variables: int) -> tuple[int, ...]:
        return 2, self.width

    def follow(self, rows: Stretch, normal: Normal, table: Floats, first: int) -> None:
        _level(
            rows.values, rows.faulty, normal.baseline.centre, normal.baseline.spread, self.state, table, first
        )

    def restart(self, variables: Bools) -> None:
        self.state[:, variables] = 0


class Roughening(Statistic):
    """The growth of the mean move from row to row, as a share."""

    name, subject, lag = "roughening", "variable", 200

    def _shape(self, variables: int) -> tuple[int, ...]:
        return 2, self.width

    def follow(self, rows: Stretch, normal: Normal, table: Floats, first: int) -> None:
        _roughness(rows.values, rows.faulty, normal.baseline.roughness, self.state, table, first)

    def restart(self, variables: Bools) -> None:
        self.state[0, variables] = 0


@kernel(nogil=False, _nrt=False)
def _level(
    values: Floats, faulty: Bools, centre: Floats, spread: Floats, state: Floats, table: Floats, first: int
) -> None:
    slow, fast = state[0], state[1]
    for i in range(len(values)):
        for j in range(len(slow)):
            if values[i, j] == values[i, j] and not faulty[j] and spread[j] < 1e308:
                away = min(max((values[i, j] - centre[j]) / spread[j], slow[j] - REACH), slow[j] + REACH)
                slow[j] += LEVEL_WEIGHT * (away - slow[j])
                fast[j] += _FAST_WEIGHT * (away - fast[j])
                fall = slow[j] - fast[j] if slow[j] > 0 else fast[j] - slow[j]
                if fall > max(_REPAIRED * abs(slow[j]), 1) and abs(fast[j]) < abs(slow[j]):
                    slow[j] = 0
            table[i, first + j] = slow[j]


@kernel(nogil=False, _nrt=False)
def _roughness(
    values: Floats, faulty: Bools, usual: Floats, state: Floats, table: Floats, first: int
) -> None:
    growth, last = state[0], state[1]
    for i in range(len(values)):
        for j in range(len(last)):
            if values[i, j] == values[i, j]:
                move, last[j] = abs(values[i, j] - last[j]), values[i, j]
                if not faulty[j] and usual[j] < 1e308:
                    growth[j] += LEVEL_WEIGHT * (min(move / usual[j], REACH) - 1 - growth[j])
            table[i, first + j] = max(growth[j], 0)
