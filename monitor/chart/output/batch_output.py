"""Where a line and its charts write down what they make of a batch."""

from dataclasses import field
from typing import Any

from monitor.arrays import Floats, Ints, Texts
from monitor.chart.input.batch import Batch
from monitor.chart.output.counters import Counters
from monitor.chart.output.events import Change, Event, EventType
from monitor.chart.output.results import Results
from monitor.frozen import frozen


@frozen
class BatchOutput:
    results: Results
    counters: Counters
    now: float | None = None  # the time for what happens between rows
    changes: list[Change] = field(default_factory=list)  # the line turns them into alerts, in row order
    is_replay: bool = False  # the rows went through an earlier release, which made no model among them
    recipes: Texts | None = None  # of each row, on a line that has them
    batch: Batch | None = None  # that the results are of
    unjudged: list[tuple[Ints, Floats | float]] = field(default_factory=list)  # rows, and that share of each

    def time_of(self, row: int) -> float | None:
        index = row - self.results.first_row
        if not 0 <= index < len(self.results):
            return self.now
        time = float(self.results.times[index])
        return time if time == time else None

    def event(self, type_: EventType, row: int, message: str, detail: dict[str, Any]) -> None:
        self.results.events.append(Event(type_, row, self.time_of(row), message, detail))
