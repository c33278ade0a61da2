"""Scoring a point on some of its variables, at the rate that was promised for all of them.

The others get their most likely values, given the rest. Such points lie deeper than whole ones, so their
spacings are mapped to those of whole points, quantile by quantile, as the model's own window shows.
"""

from math import comb

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.chart.transforms.filling import complete_row
from monitor.chart.transforms.normal_scores import NormalScores
from monitor.compiled import kernel
from monitor.region.tolerance import ToleranceRegion

# Where so many variables can be missing in more ways than this, those ways share one map.
_MOST_PATTERNS = 16
_MOST_ROWS = 5000  # of the window


class PartialScorer:
    def __init__(self, region: ToleranceRegion, scores: NormalScores, points: Floats) -> None:
        self._region, self._span, self._whitening = region, scores.span, scores.whitening
        self._points = points[:: len(points) // _MOST_ROWS + 1]
        self._depths = np.sort(region.depths_)[::-1]
        self._sorted: dict[tuple[int, int], Ints] = {}
        if scores.whitening:  # of standardised variables, since that of raw ones could overflow
            self._unit = 1 / np.abs(scores.whitening.matrix).max(axis=1)
            root = scores.whitening.matrix * self._unit[:, None]
            self._precision = root @ root.T

    def completed(self, points: Floats, absent: Bools) -> Floats:
        """The other points stay exactly as they are."""
        span, at = self._span, np.flatnonzero(absent.any(axis=1))
        points, some, absent = points.copy(), points[at], absent[at]
        with np.errstate(over="ignore", invalid="ignore"):
            off_the_flat = some[:, span.bound] - span.implied(some[:, span.free])
            if self._whitening:
                standard, gone = self._standard(some), np.ascontiguousarray(absent[:, span.free])
                _complete(standard, gone, self._precision)
                likely = self._whitening.centre + standard * self._unit
                some[:, span.free] = np.where(gone, likely, some[:, span.free])
            unknown = absent[:, span.bound] | (absent[:, span.free] @ (span.slopes != 0))
            on_the_flat = span.implied(some[:, span.free]) + np.where(unknown, 0, off_the_flat)
            some[:, span.bound] = np.where(unknown, on_the_flat, some[:, span.bound])
        points[at] = np.nan_to_num(some)
        return points

    def above_the_rest(self, points: Floats) -> Floats:
        """(n, p): positive where a variable is higher than the others lead one to expect."""
        above = np.zeros(points.shape)
        above[:, self._span.bound] = self._span.departures(points)
        if self._whitening:  # term by term, since a matrix product would round by the shape of the batch
            standard = self._standard(points)
            above[:, self._span.free] = sum(map(np.outer, standard.T, self._precision))
        return above

    def locate(self, completed: Floats, absent: Bools) -> tuple[Floats, Ints]:
        """Depths and spacings."""
        depth, spacing = self._region.locate(completed)
        absent = absent[:, self._span.free]
        counts, whole = absent.sum(axis=1), self._spacings(0, 0)
        for count in np.unique(counts[counts > 0]).tolist():
            at = np.flatnonzero(counts == count)
            patterns = np.zeros(len(at), np.int64)
            if comb(absent.shape[1], count) <= _MOST_PATTERNS:
                patterns = (
                    absent[at] @ (1 << np.arange(absent.shape[1])) if count < absent.shape[1] else patterns
                )
            for pattern in np.unique(patterns).tolist():
                rows = at[patterns == pattern]
                quantile = self._spacings(count, pattern).searchsorted(spacing[rows])
                spacing[rows] = np.maximum(whole[np.minimum(quantile, len(whole) - 1)], spacing[rows])
            depth[at] = np.minimum(depth[at], self._depths[np.minimum(spacing[at], len(self._depths)) - 1])
        return depth, spacing

    def _spacings(self, count: int, pattern: int) -> Ints:
        """Of the window's points without the free variables whose bits are set, or else any so many."""
        if (count, pattern) not in self._sorted:
            n, free = len(self._points), self._span.free
            absent = np.zeros(self._points.shape, bool)
            if pattern:
                absent[:, free] = pattern >> np.arange(len(free)) & 1
            elif count:
                shuffled = (np.arange(1, n * len(free) + 1) ** 2 * 48271 % 65521).reshape(n, -1)
                absent[:, free] = shuffled.argsort(axis=1, kind="stable") < count
            self._sorted[count, pattern] = np.sort(
                self._region.spacings(self.completed(self._points, absent))
            )
        return self._sorted[count, pattern]

    def _standard(self, points: Floats) -> Floats:
        assert self._whitening
        with np.errstate(over="ignore"):
            away: Floats = (self._span.free_of(points) - self._whitening.centre) / self._unit
        return np.clip(away, -1e100, 1e100)


@kernel(nogil=False)
def _complete(rows: Floats, absent: Bools, precision: Floats) -> None:
    no_noise = np.zeros(rows.shape[1])
    for i in range(len(rows)):
        complete_row(rows[i], absent[i], precision, no_noise)
