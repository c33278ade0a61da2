"""What a line remembers of the groups that it has judged."""

from collections import deque
from typing import Any

from monitor.chart.output.counters import RECENT_ROWS
from monitor.chart.output.results import Results
from monitor.chart.settings import LineSettings

_MOST_NAMED = 100


class GroupTally:
    def __init__(self, fields: dict[str, Any] | None = None) -> None:
        fields = fields or {}
        self._flagged = deque[str](fields.get("flagged_groups", ()), _MOST_NAMED)
        self._cycles, self._flagged_cycles = fields.get("cycles", (0, 0))
        self._recent_flags: list[int] = list(fields.get("recent_cycle_flags", ()))  # as counts of cycles

    def add(self, results: Results) -> None:
        self._flagged.extend(results.flagged_groups)
        flags = [self._cycles + k for k, cycle in enumerate(results.cycles) if cycle.is_flagged]
        self._cycles, self._flagged_cycles = (
            self._cycles + len(results.cycles),
            self._flagged_cycles + len(flags),
        )
        self._recent_flags = [
            flag for flag in self._recent_flags + flags if flag >= self._cycles - RECENT_ROWS
        ]

    @property
    def alarm_ratio(self) -> float:
        """Of the latest cycles."""
        return len(self._recent_flags) / max(min(self._cycles, RECENT_ROWS), 1)

    def overview(self, settings: LineSettings) -> dict[str, Any]:
        """Some fields of an `Overview`."""
        named = {"flagged_groups": tuple(self._flagged)} if settings.grouping else {}
        return named | ({"cycles": (self._cycles, self._flagged_cycles)} if settings.cycle else {})

    def stored(self, settings: LineSettings) -> dict[str, Any]:
        return self.overview(settings) | (
            {"recent_cycle_flags": self._recent_flags} if settings.cycle else {}
        )
