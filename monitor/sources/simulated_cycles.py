"""A simulated machine that works in cycles of three phases, which differ in length."""

from typing import Annotated

import numpy as np
from pydantic import Field

from monitor.arrays import Floats, Texts
from monitor.settings import Name, Settings

_PHASES, _PHASE_ENDS = np.array(["fill", "hold", "cool"]), (0.25, 0.6)
_PLACES = 0, 0.1, 0.25, 0.32, 0.6, 0.75, 1
_CURVES = (0, 0.35, 1, 0.7, 0.65, 0.1, 0), (0.2, 0.6, 0.9, 1, 0.8, 0.45, 0.2), (0, 0.9, 1, 0.3, 0.1, 0, 0)


class SimulatedCycles(Settings):
    column: Name = "cycle"
    """The name of a column of cycle names, such as C0042. Give it as `cycle.column`."""
    phase: Name = "phase"
    """The name of a column of phases: fill, hold and cool. Give it as `cycle.phase`."""
    steps: Annotated[int, Field(ge=10, le=10**6)] = 50
    """How many rows a cycle has on average. Each has up to a tenth more or fewer."""
    size: Annotated[float, Field(ge=0, le=1e6)] = 25.0
    """How far the variables rise and fall in a cycle, in standard deviations of their noise."""

    def effects(self, rows: Floats, names: tuple[str, ...]) -> Floats:
        """(n, p) in standard deviations."""
        share = self._places(rows)[1]
        curves = [np.interp(share, _PLACES, _CURVES[place % len(_CURVES)]) for place in range(len(names))]
        return self.size * (np.column_stack(curves) - 0.5)

    def texts(self, name: str, rows: Floats) -> Texts:
        """Of `column`, or of `phase`."""
        number, share = self._places(rows)
        return (
            np.char.mod("C%04d", number + 1)
            if name == self.column
            else _PHASES[np.digitize(share, _PHASE_ENDS)]
        )

    def _places(self, rows: Floats) -> tuple[Floats, Floats]:
        """Each row's cycle, and how far through that it is."""
        number = rows // self.steps
        number += 1.0 * (rows >= self._start(number + 1)) - (rows < self._start(number))
        start = self._start(number)
        return number, (rows - start + 0.5) / (self._start(number + 1) - start)

    def _start(self, number: Floats) -> Floats:
        """Every tenth is on time, so that a round number of rows ends with a whole cycle."""
        return np.asarray(np.round(self.steps * (number + 0.05 * np.sin(number**2) * (number % 10 > 0))))
