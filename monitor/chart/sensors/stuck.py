"""A sensor that repeats one value for longer than chance explains."""

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.chart.model.baseline import Baseline
from monitor.compiled import kernel


class Stuck:
    def __init__(self, variables: int) -> None:
        self.state = np.zeros((3, variables))
        self.signal, self.last, self.run = self.state  # whether it is stuck; its value; the rows that had it

    def expect(self, baseline: Baseline, stuck_rows: int | None) -> None:
        self._limits = baseline.stuck_rows
        if stuck_rows:
            self._limits = np.where(np.isfinite(baseline.spread), stuck_rows, np.inf)

    def clear(self, variables: Bools | slice = slice(None)) -> None:
        self.signal[variables] = self.run[variables] = 0

    def follow(self, readings: Floats) -> int:
        """Take rows up to and with the first that changes `signal`. Returns its index, or their number."""
        return _follow(readings, self.state, self._limits)


@kernel(nogil=False, _nrt=False)
def _follow(values: Floats, state: Floats, limits: Floats) -> int:
    signal, last, run = state[0], state[1], state[2]
    for i in range(len(values)):
        changed = False
        for j in range(len(last)):
            if values[i, j] != values[i, j]:
                continue
            run[j], last[j] = run[j] + 1 if values[i, j] == last[j] else 1, values[i, j]
            stuck = run[j] >= limits[j]
            changed |= stuck != signal[j]
            signal[j] = stuck
        if changed:
            return i
    return len(values)
