"""How high each statistic has gone in healthy running, on each side."""

import numpy as np

from monitor.arrays import Floats
from monitor.compiled import kernel

BLOCK_ROWS = 250  # good rows; a statistic's peaks within a block mostly belong to one excursion
_BLOCKS = 80  # 20,000 rows: two weeks of minutes, or two years of hours
_ONE_IN = 20  # blocks has a peak above the usual one. Those are upsets, and must not set limits.


class PeakMemory:
    """The peak of each block of rows. A rank of those needs no distribution, like the region's cut-off."""

    def __init__(self, peaks: Floats, earlier: "PeakMemory | None" = None) -> None:
        """(blocks, 2, columns). It is never changed in place, because it may be part of a stored state.

        `earlier` is the memory before the last block.
        """
        self.peaks = peaks = np.ascontiguousarray(peaks[-_BLOCKS:], np.float32)
        self.usual: Floats = np.zeros(peaks.shape[1:])
        if earlier and len(earlier.peaks) == _BLOCKS:  # one block has come and one has gone
            self.usual[:] = earlier.usual
            _rank(peaks, earlier.peaks[0], self.usual)
        elif len(peaks):
            _rank(peaks, peaks[0], self.usual)

    def with_block(self, peak: Floats) -> "PeakMemory":
        return PeakMemory(np.concatenate([self.peaks, peak[None]], dtype=np.float32), self)

    def including(self, peak: Floats) -> "PeakMemory":
        """With these peaks usual at once."""
        peaks, count = self.peaks.copy(), len(self.peaks) // _ONE_IN + 2
        peaks[-count:] = np.maximum(peaks[-count:], peak)
        return PeakMemory(peaks)


@kernel(nogil=False)
def _rank(peaks: Floats, gone: Floats, usual: Floats) -> None:
    """Find each usual peak that the newest block, or the one that has `gone`, has reached.

    Keeping only the highest few is far quicker than a sort.
    """
    highest = np.empty(len(peaks) // _ONE_IN + 1, np.float32)  # in rising order
    for side, column in np.ndindex(usual.shape):
        if max(peaks[-1, side, column], gone[side, column]) < usual[side, column]:
            continue
        for k in range(len(highest)):
            highest[k] = 0
        for block in range(len(peaks)):
            peak = peaks[block, side, column]
            if peak > highest[0]:
                for k in range(1, len(highest)):
                    highest[k - 1] = min(max(highest[k - 1], peak), highest[k])
                highest[-1] = max(highest[-1], peak)
        usual[side, column] = highest[0]
