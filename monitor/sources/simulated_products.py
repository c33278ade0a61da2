"""The simulator's products, for a line with short runs."""

from typing import Annotated

import numpy as np
from pydantic import Field

from monitor.arrays import Floats, Texts
from monitor.settings import Name, Settings

_UNSETTLED = 8.0  # standard deviations, in the first row after a changeover


class Products(Settings):
    column: Name = "product"
    """The name of a column of product names, such as P07. Give it as `recipe.column`."""
    count: Annotated[int, Field(ge=1, le=10**6)] = 12
    """How many products take turns. Each runs at its own level, within a quarter of the first one's."""
    rows: Annotated[int, Field(ge=1, le=10**9)] = 80
    """How many rows each run has."""
    settling: Annotated[int, Field(ge=0, le=10**9)] = 0
    """For how many rows after a changeover the variables are still on their way."""

    def names(self, rows: Floats) -> Texts:
        return np.char.mod("P%02d", rows // self.rows % self.count + 1)

    def offsets(self, rows: Floats, level: Floats, deviation: Floats) -> Floats:
        """(n, p) in the variables' units. Levels differ in steps of 5%."""
        product = (rows // self.rows % self.count)[:, None]
        steps = (product * (np.arange(len(level)) % 10 + 2) + 5) % 11 - 5
        unsettled = np.maximum(1 - rows % self.rows / self.settling, 0) if self.settling else 0 * rows
        return np.asarray(
            0.05 * steps * level + _UNSETTLED * deviation * (unsettled * (rows >= self.rows))[:, None]
        )
