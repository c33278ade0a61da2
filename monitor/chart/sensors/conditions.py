"""A condition whose sensor gives no value, counted as a variable's unreadable values are."""

import numpy as np

from monitor.arrays import Bools
from monitor.chart.sensors.failures import count_defects


class MissingConditions:
    def __init__(self, conditions: int, limit: int) -> None:
        self.state, self._limit = np.zeros((2, conditions)), limit
        self.is_missing = self.state[1]

    def follow(self, missing: Bools) -> int:
        """Take rows up to and with the first that changes `is_missing`. Returns its index, or the count."""
        return count_defects(np.ascontiguousarray(missing).view(np.uint8), 0, self.state, self._limit)
