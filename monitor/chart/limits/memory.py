"""How high each statistic has gone in healthy running, on each side."""

import numpy as np

from monitor.arrays import Floats
from monitor.compiled import kernel

BLOCK_ROWS = 250  # good rows; a statistic's peaks within a block mostly belong to one excursion
_BLOCKS = 80  # 20,000 rows: two weeks of minutes, or two years of hours
_ONE_IN = 20  # blocks has a peak above the usual one. Those are upsets, and must not set limits.


class Memory:
    """The peak of each block of rows. A rank of those needs no distribution, like the region's cut-off."""

    def __init__(self, peaks: Floats) -> None:
        """(blocks, 2, columns). It is never changed in place, because it may be part of a stored state."""
        self.peaks = peaks = np.ascontiguousarray(peaks[-_BLOCKS:], np.float32)
        self.usual = np.zeros(peaks.shape[1:])
        if len(peaks):
            _usual(peaks.reshape(len(peaks), -1), self.usual.reshape(-1))

    def with_block(self, peak: Floats) -> "Memory":
        return Memory(np.concatenate([self.peaks, peak[None]], dtype=np.float32))

    def including(self, peak: Floats) -> "Memory":
        """With these peaks usual at once."""
        peaks, count = self.peaks.copy(), len(self.peaks) // _ONE_IN + 2
        peaks[-count:] = np.maximum(peaks[-count:], peak)
        return Memory(peaks)


@kernel(nogil=False)
def _usual(peaks: Floats, usual: Floats) -> None:
    """Keeping only the highest few is far quicker than a sort."""
    highest, rest = np.zeros((len(peaks) // _ONE_IN + 1, len(usual)), np.float32), peaks[0].copy()
    for block in peaks:
        for k in range(len(rest)):
            rest[k] = block[k]
        for kept in highest:
            for k in range(len(rest)):
                kept[k], rest[k] = max(kept[k], rest[k]), min(kept[k], rest[k])
    for k in range(len(rest)):
        usual[k] = highest[-1, k]
