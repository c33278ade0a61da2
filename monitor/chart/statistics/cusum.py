"""Runs of rows with a low depth, as from a gross fault or a wider spread: a CUSUM of the p-values.

It is given as a share of its usual peak on steady data.
"""

from monitor.arrays import Bools, Floats
from monitor.chart.statistics.protocol import Normal, Statistic, Stretch
from monitor.compiled import kernel

_RECOVERED = 7.0  # the fall after which it starts afresh: odds of e⁷, or 1,000 to 1, that the fault is over


class Cusum(Statistic):
    name, subject = "cusum", "row"

    def _shape(self, variables: int) -> tuple[int, ...]:
        return (2,)  # the sum, and the highest that it has been since it was 0

    def follow(self, rows: Stretch, normal: Normal, table: Floats, first: int) -> None:
        _follow(rows.evidence, normal.model.limits.cusum_peak, self.state, table, first)

    def restart(self, variables: Bools) -> None:
        self.state[:] = 0


@kernel(nogil=False, _nrt=False)
def _follow(evidence: Floats, peak: float, state: Floats, table: Floats, first: int) -> None:
    for i in range(len(evidence)):
        total = state[0] + evidence[i] if evidence[i] == evidence[i] else state[0]
        state[0] = total if total > max(state[1] - _RECOVERED, 0) else 0
        state[1] = max(state[1], total) if state[0] else 0
        table[i, first] = state[0] / peak
