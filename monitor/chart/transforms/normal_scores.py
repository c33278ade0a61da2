"""How unusual each variable is in a row, on one scale, whatever its units, its skew and its partners."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import chdtri, ndtr, ndtri

from monitor.arrays import Floats
from monitor.compiled import kernel
from monitor.depth.reference import Reference
from monitor.depth.span import Span
from monitor.depth.whitening import Whitening

_LEVELS = np.linspace(-2.5, 2.5, 11)
_TIED = 0.15  # whitened values this close share a rank: whitening smears the ties of a coarse gauge
_FLATTEST = 0.75  # so that a large shift into a long tail still looks large
_MOST_STRETCH = 1.25  # or a gauge that seldom moves would weigh too much when it does
_UNBOUNDED = 0.95  # the share of normal rows that `bounded` leaves as they are


@dataclass(frozen=True)
class NormalScores:
    """Whitens the free variables, then bends each coordinate to be about standard normal.

    The whitening is symmetric, so coordinate j speaks for variable j, and the squares split a row's distance
    among the variables (Garthwaite and Koch, 2016). A broken relation shows in both of its variables.
    """

    span: Span
    whitening: Whitening | None  # None if every variable is constant
    knots: Floats  # (free, levels) whitened values...
    heights: Floats  # ...and their scores
    radius: float

    @classmethod
    def fit(cls, reference: Reference) -> Self:
        span, whitening, free = reference.span, reference.whitening, reference.free
        if whitening is None:
            return cls(span, None, np.empty((0, 1)), np.empty((0, 1)), 1.0)
        ordered = np.sort(whitening(free).T)
        knots = np.ascontiguousarray(ordered[:, np.rint(ndtr(_LEVELS) * (len(free) - 1)).astype(int)])
        ranks = [
            values.searchsorted(at - _TIED) + values.searchsorted(at + _TIED)
            for values, at in zip(ordered, knots, strict=True)
        ]
        normal = ndtri((np.array(ranks) + 1) / (2 * len(free) + 2))
        rises = np.maximum(np.diff(normal), _FLATTEST * np.diff(knots))
        heights = np.column_stack([np.zeros(len(knots)), rises.cumsum(axis=1)])
        heights -= heights[:, [len(_LEVELS) // 2]]
        bent = _bend(ordered.T.copy(), knots, heights, np.inf)[0]
        spread = bent.T.copy().clip(-3, 3).std(axis=1)  # several times quicker than down a few columns
        heights /= np.maximum(spread, 1 / _MOST_STRETCH)[:, None]
        return cls(span, whitening, knots, heights, float(np.sqrt(chdtri(len(knots), 1 - _UNBOUNDED))))

    def whitened(self, points: Floats) -> Floats:
        """(n, free), before the bending."""
        if self.whitening is None:
            return np.empty((len(points), 0))
        return self.whitening(self.span.free_of(points))

    def bounded(self, points: Floats) -> tuple[Floats, Floats]:
        """Scores no longer than `radius`, so that a wild row weighs little, and their lengths before that."""
        return self._bend(points, self.radius)

    def unbounded(self, points: Floats) -> Floats:
        """(n, p), with 0 for the bound variables."""
        return self._bend(points, np.inf)[0]

    def _bend(self, points: Floats, radius: float) -> tuple[Floats, Floats]:
        scores, lengths = _bend(self.whitened(points), self.knots, self.heights, radius)
        if not len(self.span.bound):
            return scores, lengths
        every = np.zeros(points.shape)
        every[:, self.span.free] = scores
        return every, lengths


@kernel(nogil=False)
def _bend(whitened: Floats, knots: Floats, heights: Floats, radius: float) -> tuple[Floats, Floats]:
    """In place. Between the knots it is linear, and beyond them its slope is 1."""
    count, lengths = knots.shape[1], np.empty(len(whitened))
    for i in range(whitened.shape[0]):
        length = 0.0
        for j in range(whitened.shape[1]):
            value, above = whitened[i, j], 0
            for k in range(count):
                above += knots[j, k] <= value
            below, slope = max(above - 1, 0), 1.0
            if 0 < above < count:
                slope = (heights[j, above] - heights[j, below]) / (knots[j, above] - knots[j, below])
            whitened[i, j] = heights[j, below] + slope * (value - knots[j, below])
            length += whitened[i, j] ** 2
        lengths[i] = np.sqrt(length)
        if lengths[i] > radius:
            for j in range(whitened.shape[1]):
                whitened[i, j] *= radius / lengths[i]
    return whitened, lengths
