"""A few order statistics of each of many rows, in a fraction of the time that sorting them takes."""

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.compiled import kernel

_BINS = 256
_REACH = 3.0  # the bins span ± this; other values are slower to select from, but as exact


@kernel()
def order_statistics(rows: Floats, ranks: Ints) -> Floats:
    """`np.sort(rows)[:, ranks]` for finite values and ascending ranks.

    The values are linked into a list for each bin, and only a bin that holds a wanted rank is sorted.
    """
    # Unsigned indices spare numba its check for negative ones.
    found, index, n = np.empty((len(rows), len(ranks)), np.float32), np.uint64, rows.shape[1]
    bins, earlier, members = np.empty(n, np.uint32), np.empty(n, np.uint64), np.empty(n, np.float32)
    # For each bin, one number, since writing is what takes the time: its latest value's place, and its count.
    lists, half, one = np.empty(_BINS, np.uint64), index(32), index(1)
    per_unit, middle, top = np.float32(_BINS / 2 / _REACH), np.float32(_BINS / 2), np.float32(_BINS - 1)
    for r in range(len(rows)):
        row = rows[r]
        for i in range(n):
            bins[i] = np.int32(min(max(row[i] * per_unit + middle, np.float32(0)), top))
        for b in range(_BINS):
            lists[b] = 0
        for i in range(n):
            own = bins[i]
            earlier[i] = before = lists[own]
            lists[own] = index(i) << half | np.uint32(before + one)

        b, below, sorted_bin = 0, 0, -1
        for k in range(len(ranks)):
            while below + np.uint32(lists[index(b)]) <= ranks[k]:
                below += int(np.uint32(lists[index(b)]))
                b += 1
            if b != sorted_bin:
                sorted_bin, count, link = b, np.uint32(lists[b]), lists[b]
                for i in range(count):
                    members[i], link = row[link >> half], earlier[link >> half]
                _sort(members[:count])
            found[r, k] = members[ranks[k] - below]
    return found


@kernel(_nrt=False)
def _sort(values: Floats) -> None:
    """Shell's sort: numba's own takes seconds to compile."""
    gap, index = len(values), np.uint64
    while gap > 1:
        gap = gap // 4 | 1
        for i in range(gap, len(values)):
            value, place = values[index(i)], i
            while place >= gap and values[index(place - gap)] > value:
                values[index(place)] = values[index(place - gap)]
                place -= gap
            values[index(place)] = value
