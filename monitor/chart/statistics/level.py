"""Where each series is: its mean over the last rows, as far as the latest of them still show it."""

from typing import ClassVar

from monitor.arrays import Floats
from monitor.chart.statistics.protocol import Normal, Statistic, Stretch
from monitor.compiled import kernel

_LEAD = 1.5  # σ: the most that the quicker mean may stay further out than the last row


class Level(Statistic):
    name, subject = "level", "series"
    rows: ClassVar[int] = 16
    lag = 64  # a gradual move crosses one variable's limit well before another's

    def _shape(self, variables: int) -> tuple[int, ...]:
        return (
            self.rows + 3,
            self.width,
        )  # a ring of the rows, a quicker mean, their sum, and the ring's place

    def follow(self, rows: Stretch, normal: Normal, table: Floats, first: int) -> None:
        _follow(rows.series, self.state, table, first)


class LongLevel(Level):
    name, rows = "long_level", 64


@kernel(nogil=False, _nrt=False, inline="always")
def lesser(one: float, other: float) -> float:
    """The one that is nearer to 0, or 0 if they lie on either side of it."""
    return max(min(one, other), min(max(one, other), 0.0))


@kernel(nogil=False, _nrt=False)
def _follow(series: Floats, state: Floats, table: Floats, first: int) -> None:
    rows, quick, total, place = len(state) - 3, state[-3], state[-2], int(state[-1, 0])
    share = 1 / rows
    for i in range(len(series)):
        oldest, now, out = state[place], series[i], table[i, first:]
        for s in range(len(total)):
            value = now[s] if now[s] == now[s] else oldest[s]
            total[s] += value - oldest[s]
            oldest[s] = value
            # With the last row alone, noise would show a level again after the series has left it.
            quick[s] += 4 * share * (value - quick[s])
            quick[s] = min(max(quick[s], min(value, 0.0) - _LEAD), max(value, 0.0) + _LEAD)
            out[s] = lesser(lesser(total[s] * share, quick[s]), value) if now[s] == now[s] else now[s]
        place = place + 1 if place + 1 < rows else 0
    state[-1, 0] = place
