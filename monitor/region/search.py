"""Finding scores among ranked ones. NumPy's search is slow on pairs, and gives up the GIL even for one."""

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Floats, Ints
from monitor.compiled import kernel


@kernel(nogil=False)
def places(keys: NDArray[np.complex128], depth: Floats, outlyingness: Floats) -> Ints:
    """`keys.searchsorted(order_keys(depth, outlyingness)) + 1`, with no branch to mispredict."""
    out = np.empty(len(depth), np.int64)
    for i in range(len(out)):
        first, second, low, left = -depth[i], outlyingness[i], 0, len(keys) + 1
        while left > 1:
            half = left >> 1
            key = keys[np.uint64(low + half - 1)]
            low += half * ((key.real < first) | ((key.real == first) & (key.imag < second)))
            left -= half
        out[i] = low + 1
    return out
