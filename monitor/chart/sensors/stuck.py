"""A sensor whose values are made up: one held, or a straight line, for longer than chance explains."""

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.chart.model.baseline import Baseline
from monitor.chart.transforms.made_up import HELD, LAST, RUN_SLOTS, STRAIGHT, advance
from monitor.compiled import kernel

STUCK, INTERPOLATED = 1, 2


class Stuck:
    def __init__(self, variables: int) -> None:
        self.state = np.zeros((1 + RUN_SLOTS, variables))
        self.fault, self._runs = self.state[0], self.state[1:]  # the first is 0, or one of the two above
        self.last, self.run, self.straight = self._runs[LAST], self._runs[HELD], self._runs[STRAIGHT]

    @property
    def rows(self) -> int:
        """For which the longest of them has been made up."""
        return int((self._runs[[HELD, STRAIGHT]] * (self.fault != 0)).max())

    @property
    def suspects(self) -> Bools:
        """Those whose values are made up, or soon will be called so."""
        return np.asarray((self._runs[[HELD, STRAIGHT]] >= self._limits[:2] / 3).any(axis=0))

    def expect(self, baseline: Baseline, stuck_rows: int | None) -> None:
        self._limits = np.vstack([baseline.stuck_rows, baseline.straight])
        if stuck_rows:
            self._limits[0] = np.where(np.isfinite(baseline.spread), stuck_rows, np.inf)
            self._limits[1] = np.maximum(self._limits[1], stuck_rows)

    def clear(self, variables: Bools | slice = slice(None)) -> None:
        self.fault[variables] = self._runs[HELD, variables] = self._runs[STRAIGHT, variables] = 0

    def follow(self, readings: Floats) -> int:
        """Take rows up to and with the first that changes `fault`. Returns its index, or their number."""
        return _follow(readings, self.fault, self._runs, self._limits)


@kernel(nogil=False, _nrt=False)
def _follow(values: Floats, fault: Floats, runs: Floats, limits: Floats) -> int:
    for i in range(len(values)):
        changed = False
        for j in range(len(fault)):
            if values[i, j] != values[i, j]:
                continue
            is_line = advance(runs, j, values[i, j], limits[2, j]) and runs[STRAIGHT, j] >= limits[1, j]
            now = STUCK if runs[HELD, j] >= limits[0, j] else INTERPOLATED * is_line
            changed |= now != fault[j]
            fault[j] = now
        if changed:
            return i
    return len(values)
