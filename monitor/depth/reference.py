"""Rows to fit to, with what every fit to them begins with."""

from functools import cached_property
from itertools import pairwise

import numpy as np

from monitor.arrays import Floats
from monitor.depth.deviations import Deviations
from monitor.depth.span import Span
from monitor.depth.whitening import Whitening

BLOCKS = 5


class Reference:
    """A region and a line's alert limits are fitted to the same rows and blocks, and share this work.

    It holds several copies of the rows, so keep its parts and let it go.
    """

    def __init__(self, rows: Floats, resolution: Floats | None = None) -> None:
        """`rows` is (n, p), finite, and in time order."""
        deviations = Deviations.of(rows)
        self.rows, self.resolution, self.tied = rows, resolution, deviations.tied
        self.span = span = Span.fit(deviations, resolution)
        self.free = span.free_of(rows)
        self.whitening = Whitening.fit(deviations.of_variables(span.free)) if len(span.free) else None

    @cached_property
    def without_each_block(self) -> list[tuple[slice, "Reference"]]:
        return [(block, Reference(np.delete(self.rows, block, axis=0))) for block in blocks(len(self.rows))]


def blocks(n: int) -> list[slice]:
    """Contiguous blocks. Shuffled ones would rank each row beside its near copies in autocorrelated data."""
    return [slice(*edges) for edges in pairwise(n * block // BLOCKS for block in range(BLOCKS + 1))]
