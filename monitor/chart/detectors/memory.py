"""How high a detector's statistics have gone in healthy running.

The margins were chosen on real plants: see the figures in docs/figures.md.
"""

import numpy as np

from monitor.arrays import Floats
from monitor.compiled import kernel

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
        self.peaks, self.usual_peak = peaks, np.zeros(self._peak.shape)
        if len(peaks):
            _rank(peaks.reshape(len(peaks), -1), self.usual_peak.reshape(-1))

    @property
    def limit(self) -> Floats:
        return (_MARGIN + _SHORT_MARGIN / max(len(self.peaks), 1)) * self.usual_peak

    def end_block(self) -> bool:
        """Returns whether `limit` has changed."""
        peaks = np.empty((min(len(self.peaks) + 1, _BLOCKS), *self._peak.shape), np.float32)
        peaks[:-1], grown = self.peaks[1 - _BLOCKS :], len(peaks) > len(self.peaks)
        self.peaks = peaks  # a new array, since the old one may be part of a stored state
        return (
            _add(peaks.reshape(len(peaks), -1), self._peak.reshape(-1), self.usual_peak.reshape(-1)) or grown
        )

    def include(self, peak: Floats) -> None:
        """Make these peaks usual at once."""
        peaks, count = self.peaks.copy(), len(self.peaks) // _ONE_IN + 2
        peaks[-count:] = np.maximum(peaks[-count:], peak)
        self.load(peaks)


@kernel(nogil=False)
def _add(peaks: Floats, peak: Floats, usual: Floats) -> bool:
    """A statistic that had no healthy row in this block keeps its usual peak."""
    for k in range(len(peak)):
        peaks[-1, k], peak[k] = peak[k] if peak[k] > -np.inf else usual[k], -np.inf
    return _rank(peaks, usual)


@kernel(nogil=False)
def _rank(peaks: Floats, usual: Floats) -> bool:
    """Returns whether `usual` has changed. Keeping only the highest few is far quicker than a sort."""
    highest = np.full((len(peaks) // _ONE_IN + 1, len(usual)), -np.inf, np.float32)
    rest = np.empty(len(usual), np.float32)
    for block in range(len(peaks)):
        for k in range(len(usual)):
            rest[k] = peaks[block, k]
        for place in range(len(highest)):
            row = highest[place]
            for k in range(len(usual)):
                row[k], rest[k] = max(row[k], rest[k]), min(row[k], rest[k])
    changed = False
    for k in range(len(usual)):
        changed |= usual[k] != highest[-1, k]
        usual[k] = highest[-1, k]
    return changed


def widening(usual_peak: float, wanders: bool) -> float:
    """The factor on a limit from theory, given the statistic's usual peak as a share of theory's.

    A steady line keeps theory's limit. The factor rises to twice the peak as the line departs from theory.

    >>> [widening(peak, False) for peak in (0.9, 1.5, 3.0)], widening(0.9, True)
    ([1.0, 2.25, 6.0], 1.8)
    """
    return max(2 * usual_peak, _LEAST_WIDENING) if wanders else max(usual_peak * min(usual_peak, 2), 1.0)
