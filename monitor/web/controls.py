"""What the routes need of the service."""

from dataclasses import dataclass
from typing import Protocol

from monitor.chart.output.results import Results
from monitor.chart.settings import LineSettings
from monitor.outputs.recent import Recent
from monitor.outputs.status import ServiceStatus
from monitor.sources.protocol import Source


@dataclass(frozen=True)
class RunningLine:
    settings: LineSettings
    source: Source | None  # None until it is open
    recent: Recent


class Controls(Protocol):
    """Each method may raise `InputError` or `RunError`."""

    def status(self) -> ServiceStatus: ...
    def running(self, line: str) -> RunningLine | None: ...
    def reload(self) -> dict[str, list[str]]: ...
    def rebaseline(self, line: str, note: str, recipe: str | None) -> Results: ...
    def rollback(self, line: str, model: int, note: str) -> Results: ...
