"""A simulated machine that switches between operating modes."""

from typing import Annotated

import numpy as np
from pydantic import Field

from monitor.arrays import Floats
from monitor.settings import Names, Settings


class SimulatedModes(Settings):
    count: Annotated[int, Field(ge=2, le=8)] = 3
    """How many modes there are."""
    variables: Names = ()
    """The variables whose level depends on the mode. Default: all."""
    size: Annotated[float, Field(ge=0, le=1e6)] = 36.0
    """How far they move from the lowest mode to the highest, in standard deviations of their noise."""
    stay: Annotated[int, Field(ge=2, le=10**9)] = 150
    """How many rows the machine stays in a mode."""
    change: Annotated[int, Field(ge=0, le=10**9)] = 4
    """How many of those it takes to get there."""

    def effects(self, rows: Floats, names: tuple[str, ...]) -> Floats:
        """(n, p) in standard deviations. The machine goes down through its modes, and then up again."""
        visit, age = np.divmod(rows, self.stay)
        arrived = np.minimum((age + 1) / (self.change + 1), 1)
        effects = np.zeros((len(rows), len(names)))
        for place, name in enumerate(self.variables or names):
            before, now = (self._share(each) ** (1, 1.3, 0.8)[place % 3] for each in (visit - 1, visit))
            effects[:, names.index(name)] = self.size * (before + arrived * (now - before) - 1)
        return effects

    def _share(self, visit: Floats) -> Floats:
        """From 0 in the lowest mode to 1 in the highest."""
        return np.asarray(np.abs(visit / (self.count - 1) % 2 - 1))
