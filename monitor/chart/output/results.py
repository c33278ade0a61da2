"""What a line made of a batch."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from monitor.arrays import Bools, Floats, Ints, Texts
from monitor.chart.input.batch import censored_by_row, rfc3339
from monitor.chart.output.events import Contribution, Event, describe
from monitor.frozen import frozen

if TYPE_CHECKING:  # it is slow to import
    from monitor.chart.model.model import ModelRecord

LABELS = "group", "mode"  # the texts of a row's verdict that only some kinds of line have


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
    explain: Callable[[Ints, Floats, Floats], Iterator[tuple[Contribution, ...]]]  # from rows, points, values
    rows: Ints
    values: Floats  # as measured, with NaN for those that were missing
    points: Floats

    def events(self, results: "Results") -> Iterator[Event]:
        at = self.rows - results.first_row
        columns = self.rows, results.times[at], results.depth[at], results.p_value[at], results.model[at]
        explained = self.explain(self.rows, self.points, self.values)
        censored = censored_by_row(results.censored, self.names)
        for row, time, depth, p_value, model, values, why in zip(
            *(column.tolist() for column in columns), self.values.tolist(), explained, strict=True
        ):
            detail = {
                "values": {name: v if v == v else None for name, v in zip(self.names, values, strict=True)},
                "depth": depth,
                "p_value": p_value,
                "model": model,
                "missing": [name for name, v in zip(self.names, values, strict=True) if v != v],
                "kept": results.kept_at(row),
                "contributions": [vars(each) for each in why],
            }
            if signs := censored.get(row - results.first_row):
                detail["censored"] = signs
            if results.group is not None:
                detail["group"] = results.group[row - results.first_row]
            yield Event("flag", row, time if time == time else None, describe(why), detail)


class JudgedCycle(NamedTuple):
    is_flagged: bool
    depth: float
    draw: Callable[[], dict[str, Any]]  # its verdict, its curves and their envelope, as JSON


@frozen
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
    variables: tuple[str, ...] = ()
    conditions: tuple[str, ...] = ()
    # Each of the next five is None where the line's file, or this batch, gives no cause for it.
    missing: Bools | None = None  # (n, p) had no value, in a row that is not masked
    out_of_spec: Bools | None = None  # (n, p) in a row that is not masked
    censored: Ints | None = None  # (n, p) as in `Batch`
    unfamiliar: Bools | None = None  # (n, c) had no value, or one that the line has not met
    expected: Floats | None = None  # (n, 3, p) the median, low and high for the row's conditions, or NaN
    kept: Mapping[str, Texts] = field(default_factory=dict)  # (n,) each
    group: Texts | None = None  # (n,) the name of each row's subgroup or cycle, on a line that has them
    mode: Texts | None = None  # (n,) on a line that has modes; "" for a row that is in none
    groups: list[tuple[str, bool]] = field(default_factory=list)  # those that ended, and whether flagged
    cycles: list[JudgedCycle] = field(default_factory=list)

    @classmethod
    def blank(cls, first_row: int, times: Floats, **others: Any) -> Self:
        """Results to fill in, for rows at these times."""
        n = len(times)
        figures, status = np.empty((3, n)), np.empty(n, np.uint8)
        figures.fill(np.nan)
        status.fill(Status.MASKED)
        depth, p_value, threshold = figures[0], figures[1], figures[2]
        model, alert = np.zeros(n, np.int64), np.zeros(n, bool)
        return cls(first_row, times, status, depth, p_value, threshold, model, alert, **others)

    def __len__(self) -> int:
        return len(self.status)

    @property
    def flagged_groups(self) -> list[str]:
        return [name for name, is_flagged in self.groups if is_flagged]

    def kept_at(self, row: int) -> dict[str, str]:
        """Nothing for a row that is not among these."""
        index = row - self.first_row
        return {name: str(texts[index]) for name, texts in self.kept.items() if 0 <= index < len(texts)}

    def exact(self, rows: Ints, readings: Floats) -> Floats:
        """These rows' readings, without those at an instrument's limit: they repeat in a sound sensor too."""
        if self.censored is None:
            return readings
        return np.where(self.censored[rows - self.first_row], np.nan, readings)

    def flag_events(self) -> Iterator[Event]:
        """An explained event for each flag. They are built on request, since each costs a loop in Python."""
        for flags in self.flags:
            yield from flags.events(self)

    def rows(self) -> Iterator[dict[str, Any]]:
        """Each row's verdict as JSON."""
        names = [status.name.lower() for status in Status]
        columns = (self.times, self.status, self.depth, self.p_value, self.model, self.alert)
        verdicts = zip(*(column.tolist() for column in columns), strict=True)
        missing, out_of_spec = _named(self.missing, self.variables), _named(self.out_of_spec, self.variables)
        unfamiliar = _named(self.unfamiliar, self.conditions)
        kept = [(name, texts.tolist()) for name, texts in self.kept.items()]
        censored = censored_by_row(self.censored, self.variables)
        for index, (time, status, depth, p_value, model, alert) in enumerate(verdicts):
            verdict = {
                "row": self.first_row + index,
                "time": None if math.isnan(time) else rfc3339(time),
                "status": names[status],
                "depth": depth if model else None,
                "p_value": p_value if model else None,
                "model": model or None,
                "alert": alert,
                "missing": missing.get(index) or [],
                "out_of_spec": out_of_spec.get(index) or [],
                "unfamiliar": unfamiliar.get(index) or [],
                "kept": {name: texts[index] for name, texts in kept} if kept else {},
            }
            if self.group is not None:
                verdict["group"] = str(self.group[index])
            if self.mode is not None:
                verdict["mode"] = str(self.mode[index]) or None
            yield verdict | {"censored": censored[index]} if index in censored else verdict


def _named(marked: Bools | None, names: tuple[str, ...]) -> dict[int, list[str]]:
    """For each row that has a mark, the names of the marked columns."""
    found: dict[int, list[str]] = {}
    for index, column in [] if marked is None else np.argwhere(marked).tolist():
        found.setdefault(index, []).append(names[column])
    return found
