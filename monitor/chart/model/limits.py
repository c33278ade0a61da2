"""What theory expects of the two statistics about whole rows.

One is a MEWMA of the bounded scores, for shifts. The other is a CUSUM of the p-values, for gross faults and
spread. Their limits are the textbook's for independent rows, widened as far as the model's own window shows
that rows are not independent.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import chdtri

from monitor.arrays import Floats
from monitor.chart.transforms.normal_scores import NormalScores
from monitor.compiled import kernel
from monitor.depth.reference import Reference

WEIGHT = 0.1  # the usual choice for shifts of about 1σ
STEADY_PEAK_EVERY = 10_000  # rows; on a steady line, the usual peak of a statistic stays under this limit
_EXPONENT = 0.4  # the CUSUM tests even p-values against Beta(0.4, 1)
_FAR_EVIDENCE = 3.2  # as for a p-value of 0.001
_MOST_WIDENING = 3.0  # the scores are bounded, so a much higher limit could never be reached
_FAR = 1.4  # times the longest score of the window


@dataclass(frozen=True)
class Limits:
    centre: Floats  # (p,) of the bounded scores
    root: Floats  # (p, p) makes the smoothed scores standard
    free: int
    mean: float  # of the MEWMA statistic, on blocks that its scale was not taken from
    variance: float
    persistence: float  # how many rows' p-values are worth one independent one
    far: float  # a length of scores that no run of ordinary rows reaches

    @classmethod
    def fit(cls, reference: Reference, scores: NormalScores, p_values: Floats) -> Self:
        """From a window's points in time order, and the p-values that they got from the other blocks."""
        points, smoothed, longest = reference.rows, [], 0.0
        for block, others in reference.without_each_block:
            bounded, lengths = NormalScores.fit(others).bounded(points)
            outside = np.ones(len(points))
            outside[block] = 0
            smoothed.append(_smooth(bounded[block] - outside @ bounded / outside.sum()))
            longest = max(longest, float(lengths[block].max()))
        moments = np.array([part.T @ part for part in smoothed])
        total = moments.sum(axis=0)
        statistics = np.concatenate(
            [
                np.sum((part @ _root((total - own) / (len(points) - len(part)))) ** 2, axis=1)
                for part, own in zip(smoothed, moments, strict=True)
            ]
        )
        steps = evidence(p_values)[:, None]
        spread = float(steps.var())
        return cls(
            scores.bounded(points)[0].mean(axis=0),
            _root(total / len(points)) * math.sqrt((2 - WEIGHT) / WEIGHT),
            max(len(scores.span.free), 1),
            float(statistics.mean()),
            float(statistics.var()),
            max(1.0, float(np.mean(_smooth(steps - steps.mean()) ** 2)) / spread) if spread > 1e-12 else 1.0,
            _FAR * longest,
        )

    @property
    def far_evidence(self) -> float:
        """What a flagged row beyond `far` adds to the CUSUM: persistence is no excuse for it."""
        return _FAR_EVIDENCE * self.persistence

    @cached_property
    def cusum_peak(self) -> float:
        """On steady data. By Lorden's bound, a CUSUM of log likelihood ratios takes eʰ rows to reach h."""
        return math.log(STEADY_PEAK_EVERY) * self.persistence

    @cached_property
    def mewma_peak(self) -> float:
        return self.mewma(STEADY_PEAK_EVERY)

    def mewma(self, false_alert_every: int) -> float:
        """Above its mean: χ²'s quantile, or a scaled χ²'s with the moments seen (Satterthwaite)."""
        share = 1 / false_alert_every
        level = float(chdtri(self.free, share))
        if self.mean > 1e-9 and self.variance > 1e-9:
            scale = self.variance / (2 * self.mean)
            level *= min(max(scale * float(chdtri(self.mean / scale, share)) / level, 1), _MOST_WIDENING)
        return level - self.free


def evidence(p_values: Floats) -> Floats:
    """Each row's log likelihood ratio for the CUSUM."""
    return np.asarray(math.log(_EXPONENT) + (_EXPONENT - 1) * np.log(p_values))


def _root(moment: Floats) -> Floats:
    """No direction is trusted to vary less than it would for independent rows."""
    values, vectors = np.linalg.eigh(moment)
    return np.ascontiguousarray((vectors / np.sqrt(np.maximum(values, 1))) @ vectors.T)


@kernel(nogil=False)
def _smooth(rows: Floats) -> Floats:
    """The EWMA from zero, scaled to keep the variance of independent rows."""
    out, now = np.empty(rows.shape), np.zeros(rows.shape[1])
    for i in range(len(rows)):
        scale = math.sqrt((2 - WEIGHT) / WEIGHT / (1 - (1 - WEIGHT) ** (2 * i + 2)))
        for j in range(len(now)):
            now[j] += WEIGHT * (rows[i, j] - now[j])
            out[i, j] = now[j] * scale
    return out
