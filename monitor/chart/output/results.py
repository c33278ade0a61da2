"""What a line made of a batch."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from enum import IntEnum
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.chart.input.batch import rfc3339
from monitor.chart.output.events import Contribution, Event, describe

if TYPE_CHECKING:  # it is slow to import
    from monitor.chart.model.model import ModelRecord


class Status(IntEnum):
    OK = 0
    FLAGGED = 1
    REFERENCE = 2
    MASKED = 3
    INVALID = 4


@dataclass(frozen=True)
class Flags:
    """Flagged rows of one model, not yet explained."""

    names: tuple[str, ...]
    explain: Callable[[Floats, Floats], Iterator[tuple[Contribution, ...]]]  # from values and points
    rows: Ints
    values: Floats
    points: Floats

    def events(self, results: "Results") -> Iterator[Event]:
        at = self.rows - results.first_row
        columns = self.rows, results.times[at], results.depth[at], results.p_value[at], results.model[at]
        explained = self.explain(self.values, self.points)
        for row, time, depth, p_value, model, values, why in zip(
            *(column.tolist() for column in columns), self.values.tolist(), explained, strict=True
        ):
            detail = {
                "values": dict(zip(self.names, values, strict=True)),
                "depth": depth,
                "p_value": p_value,
                "model": model,
                "contributions": [vars(each) for each in why],
            }
            yield Event("flag", row, time if time == time else None, describe(why), detail)


@dataclass(frozen=True)
class Results:
    """One entry a row in each array, and what happened among those rows."""

    first_row: int
    times: Floats
    status: Ints  # uint8 `Status`
    depth: Floats  # NaN where the row was not scored, as are the next two
    p_value: Floats
    threshold: Floats
    model: Ints  # the number of the model that scored the row, or 0
    alert: Bools  # an out_of_control alert was open
    events: list[Event] = field(default_factory=list)  # in row order; flags are in `flag_events`
    models: list["ModelRecord"] = field(default_factory=list)  # newly fitted, for the store to keep
    flags: list[Flags] = field(default_factory=list)

    @classmethod
    def blank(cls, first_row: int, times: Floats) -> Self:
        """Results to fill in, for rows at these times."""
        n = len(times)
        figures, status = np.empty((3, n)), np.empty(n, np.uint8)
        figures.fill(np.nan)
        status.fill(Status.MASKED)
        depth, p_value, threshold = figures[0], figures[1], figures[2]
        return cls(
            first_row, times, status, depth, p_value, threshold, np.zeros(n, np.int64), np.zeros(n, bool)
        )

    def __len__(self) -> int:
        return len(self.status)

    def flag_events(self) -> Iterator[Event]:
        """An explained event for each flag. They are built on request, since each costs a loop in Python."""
        for flags in self.flags:
            yield from flags.events(self)

    def rows(self) -> Iterator[dict[str, Any]]:
        """Each row's verdict as JSON."""
        names = [status.name.lower() for status in Status]
        columns = (self.times, self.status, self.depth, self.p_value, self.model, self.alert)
        verdicts = zip(*(column.tolist() for column in columns), strict=True)
        for row, (time, status, depth, p_value, model, alert) in enumerate(verdicts, self.first_row):
            yield {
                "row": row,
                "time": None if math.isnan(time) else rfc3339(time),
                "status": names[status],
                "depth": depth if model else None,
                "p_value": p_value if model else None,
                "model": model or None,
                "alert": alert,
            }
