"""Small, lasting shifts: a multivariate EWMA of the rows' normal scores (Lowry and others, 1992).

It is given above its mean, as a share of its usual peak on steady data.
"""

from monitor.arrays import Bools, Floats
from monitor.chart.model.limits import WEIGHT
from monitor.chart.statistics.protocol import Normal, Statistic, Stretch
from monitor.compiled import kernel


class Mewma(Statistic):
    name, subject = "mewma", "row"

    def _shape(self, variables: int) -> tuple[int, ...]:
        return (variables,)

    def follow(self, rows: Stretch, normal: Normal, table: Floats, first: int) -> None:
        limits = normal.model.limits
        scale = limits.centre, limits.root, limits.free, limits.mewma_peak
        _follow(rows.scores, rows.evidence, *scale, self.state, table, first)

    def restart(self, variables: Bools) -> None:
        self.state[:] = 0


@kernel(nogil=False, _nrt=False)
def _follow(
    scores: Floats,
    evidence: Floats,
    centre: Floats,
    root: Floats,
    mean: int,
    peak: float,
    smoothed: Floats,
    table: Floats,
    first: int,
) -> None:
    for i in range(len(scores)):
        for j in range(len(smoothed) if evidence[i] == evidence[i] else 0):
            smoothed[j] += WEIGHT * (scores[i, j] - centre[j] - smoothed[j])
        squares = 0.0
        for j in range(len(smoothed)):
            standard = 0.0
            for k in range(len(smoothed)):
                standard += root[j, k] * smoothed[k]
            squares += standard * standard
        table[i, first] = max(squares - mean, 0) / peak
