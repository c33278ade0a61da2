"""What the service shows of itself. It is frozen, so metrics and routes never wait for a line."""

import time
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

from monitor.chart.input.batch import rfc3339
from monitor.chart.output.overview import LineState, Overview
from monitor.fit_progress import FitProgress
from monitor.frozen import frozen
from monitor.sources.protocol import SourceStatus
from monitor.store.handling import Handling, with_said

Halt = Literal["starting", "standby", "blocked", "failed"]
"""Why a line takes no rows: it is recovering or fitting, is another replica's, cannot commit, or gave up."""

STATES: tuple[str, ...] = (*get_args(LineState), "off_hours", *get_args(Halt))


@frozen
class LineStatus:
    """A line as of its last commit."""

    name: str
    halt: Halt | None = "starting"
    error: Exception | None = None  # why it is blocked or has failed
    overview: Overview | None = None  # None until it has started
    source: SourceStatus | None = None
    ended: bool = False  # its source has no more rows
    last_arrival: float | None = None  # when this process last committed a row
    handling: Handling = field(default_factory=Handling)
    fitting: FitProgress | None = None  # of a long fit that is under way

    @property
    def shelved(self) -> dict[str, Any] | None:
        shelf = self.handling.shelf_at(time.time())
        return shelf.to_json() if shelf else None

    @property
    def off_hours(self) -> bool:
        """Whether it is outside its `schedule` now. A line whose data has ended is so no longer."""
        hours = self.overview and not self.ended and self.overview.working_hours
        return bool(hours and hours.is_off(time.time()))

    @property
    def state(self) -> str:
        if self.halt or not self.overview:
            return self.halt or "starting"
        return "off_hours" if self.overview.state != "alert" and self.off_hours else self.overview.state

    def with_source(self, source: SourceStatus) -> "LineStatus":
        """`replace` is three times slower, and this is asked of every line many times a second."""
        return LineStatus(
            self.name,
            self.halt,
            self.error,
            self.overview,
            source,
            self.ended,
            self.last_arrival,
            self.handling,
        )

    def summary(self) -> dict[str, Any]:
        """The object that `--json` prints and `/api/lines` lists."""
        blank = {"line": self.name, "state": self.state, "rows": 0, "scored": 0, "flagged": 0, "skipped": {}}
        summary = blank | {"models": 0, "alerts": [], "warnings": []}
        summary |= self.overview.summary() if self.overview else {}
        summary |= {"state": self.state} | ({"shelved": shelved} if (shelved := self.shelved) else {})
        return summary | ({"error": str(self.error)} if self.error else {})

    def detail(self) -> dict[str, Any]:
        """The summary, and how the line is doing now."""
        overview, said = self.overview, self.handling.acknowledged
        open_alerts = overview.open_alerts if overview else ()
        return self.summary() | {
            "alarm_ratio": overview and overview.alarm_ratio,
            "expected_alarm_ratio": overview and overview.expected_alarm_ratio,
            "judged_ratio": overview and overview.judged_ratio,
            "last_time": overview and rfc3339(overview.last_time),
            "time_problems": dict(overview.time_problems) if overview else {},
            "refits": dict(overview.refits) if overview else {},
            "current": overview.current.to_json(overview.variables)
            if overview and overview.current
            else None,
            "recipes": [recipe.to_json(overview.variables) for recipe in overview.recipes]
            if overview
            else [],
            "open_alerts": [with_said(alert.to_json(), said.get(alert.id)) for alert in open_alerts],
            "shelved": self.shelved,
            "off_hours": self.off_hours,
            "fitting": self.fitting and self.fitting._asdict(),
            "source": self.source and vars(self.source) | {"ended": self.ended},
        }


@dataclass(frozen=True)
class ServiceStatus:
    lines: tuple[LineStatus, ...]
    store_problem: str | None
    config_errors: tuple[str, ...]  # of the last load or reload

    @property
    def not_ready(self) -> str | None:
        """Why not. A failed line is no reason, as the others still take rows. Nor is one that stands by."""
        starting = sum(line.halt == "starting" for line in self.lines)
        return self.store_problem or (
            f"{starting} of {len(self.lines)} lines are starting" if starting else None
        )
