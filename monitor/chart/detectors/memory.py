"""How high a detector's statistics have gone in healthy running.

The margins were chosen on real plants: see the figures in docs/alerts.md.
"""

from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats

BLOCK_ROWS = 250  # good rows; a statistic's peaks within a block mostly belong to one excursion
_BLOCKS = 80  # 20,000 rows: two weeks of minutes, or two years of hours
_ONE_IN = 20  # blocks has a peak above the usual one. Those are upsets, and must not set limits.
_MARGIN = 1.85  # of a limit over the usual peak
_SHORT_MARGIN = 2.0  # more, divided by the number of blocks: a short memory has seen less of what is healthy
_LEAST_WIDENING = 1.5  # on a line that wanders, whose residuals are never quite independent


class Memory:
    """The peak of each block of rows. A rank of those needs no distribution, like the region's cut-off."""

    def __init__(self, peak: Floats) -> None:
        """`peak` is the detector's own array, for the block that is going by."""
        self._peak = peak
        peak.fill(-np.inf)
        self.load(np.empty((0, *peak.shape), np.float32))

    def load(self, peaks: Floats) -> None:
        self.peaks = peaks
        self.usual_peak = np.zeros(self._peak.shape)
        if len(peaks):
            self.usual_peak[:] = np.sort(peaks, axis=0)[-1 - len(peaks) // _ONE_IN]

    @property
    def limit(self) -> Floats:
        return (_MARGIN + _SHORT_MARGIN / max(len(self.peaks), 1)) * self.usual_peak

    def end_block(self) -> None:
        """A statistic that had no healthy row in this block keeps its usual peak."""
        peak = np.where(self._peak > -np.inf, self._peak, self.usual_peak)
        self.load(np.concatenate([self.peaks[1 - _BLOCKS :], peak[None]], dtype=np.float32))
        self._peak.fill(-np.inf)

    def include(self, peak: Floats) -> None:
        """Make these peaks usual at once."""
        peaks, count = self.peaks.copy(), len(self.peaks) // _ONE_IN + 2
        peaks[-count:] = np.maximum(peaks[-count:], peak)
        self.load(peaks)


class Widening(NamedTuple):
    factor: float  # on the limit from theory
    most_remembered: float  # of the climb to an alert, as a share of the steady peak


def widening(usual_peak: float, wanders: bool) -> Widening:
    """For a statistic whose limit comes from theory, given its usual peak as a share of theory's.

    A steady line keeps theory's limit, and its alerts raise no limit. On one that wanders these statistics
    also see changes that are too small to matter, so there every peak is remembered.

    >>> [widening(peak, False).factor for peak in (0.9, 1.5, 3.0)], widening(0.9, True).factor
    ([1.0, 2.25, 6.0], 1.8)
    """
    if wanders:
        return Widening(max(2 * usual_peak, _LEAST_WIDENING), np.inf)
    return Widening(max(usual_peak * min(usual_peak, 2), 1.0), usual_peak)
