"""What a line remembers of the groups that it has judged."""

from collections import deque
from typing import Any

from monitor.chart.output.results import Results
from monitor.chart.settings import LineSettings

_MOST_NAMED = 100


class GroupTally:
    def __init__(self, fields: dict[str, Any] | None = None) -> None:
        fields = fields or {}
        self._flagged = deque[str](fields.get("flagged_groups", ()), _MOST_NAMED)
        self._cycles, self._flagged_cycles = fields.get("cycles", (0, 0))

    def add(self, results: Results) -> None:
        self._flagged.extend(results.flagged_groups)
        self._cycles += len(results.cycles)
        self._flagged_cycles += sum(cycle.is_flagged for cycle in results.cycles)

    def fields(self, settings: LineSettings) -> dict[str, Any]:
        """For the stored state, and under the same names for the overview."""
        named = {"flagged_groups": tuple(self._flagged)} if settings.grouping else {}
        return named | ({"cycles": (self._cycles, self._flagged_cycles)} if settings.cycle else {})
