"""A reference as deviations from its median, in units that ties and wild values cannot spoil."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.arrays import Bools, Floats, Ints

_FARTHEST = 1e100  # in units; keeps sums of squares finite
_SMALLEST_UNIT = 1e-305  # keeps its inverse finite
_MOSTLY_TIED = 0.4


@dataclass(frozen=True)
class Deviations:
    """`reference = median + rows × unit`."""

    median: Floats  # (p,) the lower one, so that it is a value that occurs
    unit: Floats  # (p,) the median size of the deviations that are not zero
    rows: Floats  # (n, p)
    tied: Bools  # (p,) whether at least 40% of the values equal the median

    @classmethod
    def of(cls, reference: Floats) -> Self:
        n, p = reference.shape
        columns = np.ascontiguousarray(reference.T)
        median = np.partition(columns, (n - 1) // 2)[:, (n - 1) // 2]
        with np.errstate(over="ignore"):
            deviations = np.clip(columns - median[:, None], -1e308, 1e308)
            sizes = np.sort(np.abs(deviations))
            zeros = np.count_nonzero(sizes == 0, axis=1)
            unit = np.maximum(sizes[np.arange(p), np.minimum((zeros + n) // 2, n - 1)], _SMALLEST_UNIT)
            rows = np.clip(deviations / unit[:, None], -_FARTHEST, _FARTHEST)
        return cls(median, unit, rows.T, zeros >= _MOSTLY_TIED * n)

    def of_variables(self, which: Ints) -> Self:
        return type(self)(self.median[which], self.unit[which], self.rows.T[which].T, self.tied[which])
