"""Readings of single tags, joined into rows. Files in long form and live sources share it.

>>> join = Join(Columns(("weight", "pressure")), JoinSettings())
>>> join.add([Reading("weight", 10.0, 85.2), Reading("pressure", 10.1, "560")]).values.tolist()
[[85.2, 560.0]]
>>> len(join.add([Reading("weight", 20.0, 85.4)])), join.flush().values.tolist()
(0, [[85.4, 560.0]])
"""

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from monitor.chart.input.batch import Batch, Columns, Defect
from monitor.settings import Duration, Settings, format_duration, parse_duration, text_or
from monitor.sources.cells.converter import LONGEST_TEXT, Converter
from monitor.sources.cells.names import fold, matches
from monitor.sources.cells.settings import CellSettings

DEFAULT_HOLD = 60.0
_GOOD = re.compile(r"(good|gut|ok|true|valid|yes|normal).*|1|19[2-9]|2[0-4]\d|25[0-5]|0x0+|0xc0|")
_LATE = 3600.0  # a reading that is older still than its tag's last one means that a clock was wrong
_SLACK = 1e-6  # for the rounding of times
_MOST_TAGS = 10_000


def _hold(value: Any) -> float:
    try:
        return math.inf if value == "forever" else parse_duration(value)
    except ValueError as error:
        raise ValueError(f"{error}, or forever") from None


Hold = Annotated[
    float,
    PlainValidator(_hold),
    PlainSerializer(lambda seconds: "forever" if math.isinf(seconds) else format_duration(seconds)),
    text_or("integer"),
]


class JoinSettings(Settings):
    tolerance: Duration = 0.5
    """Readings this close to a row's first one belong to that row."""
    hold: Hold | None = None
    """How long a tag's last value stands in for a new one, or forever. Default: 1m, and forever where
    the source knows that a silent tag is unchanged."""


class Reading(NamedTuple):
    tag: str  # a column's name; other tags are passed over
    time: float  # seconds since 1970, or NaN
    value: Any  # a number, a boolean, text or None, read like any cell
    good: bool = True


# A tag's cell, when it was read, and the defect that overrides it.
_Held = tuple[Any, float | None, int]
_NEVER: _Held = (None, None, Defect.EMPTY)


class Join:
    """The rows depend only on the order of the calls and readings, however those are cut into calls.

    A row opens with a reading, and has its time. It closes when every tag has reported, when a tag reports
    again, or when a reading lies beyond the tolerance. A variable that did not report keeps its last value
    for up to `hold`, and is stale after that. A bad reading is never replaced by an older good one. Recipe
    and mask tags are held for good, and make no row by themselves. A reading that repeats its tag's last
    time and value is dropped.

    Give readings in order of time where that is cheap: one that is out of order opens a row of its own.

    `by_exception` is for tags that report only on change: they are held without an age limit unless `hold` is
    set, so call `mark_dead` when their device is gone. `state` is an earlier `state()`.
    """

    def __init__(
        self,
        columns: Columns,
        settings: JoinSettings | None = None,
        state: dict[str, Any] | None = None,
        *,
        by_exception: bool = False,
        cells: CellSettings | None = None,
    ) -> None:
        settings, state = settings or JoinSettings(), state or {}
        self.converter = Converter(replace(columns, time=()), cells or CellSettings(), state.get("cells"))
        self.tags = self.converter.names
        self._variables = len(columns.variables)
        self._tolerance = settings.tolerance + _SLACK
        default = math.inf if by_exception else DEFAULT_HOLD
        self._hold = (default if settings.hold is None else settings.hold) + _SLACK
        self._places: dict[str, int | None] = {}
        held, fresh = state.get("held", {}), state.get("fresh", {})
        self._held: list[_Held] = [tuple(held.get(tag, _NEVER)) for tag in self.tags]
        self._fresh: dict[int, _Held] = {
            i: tuple(fresh[tag]) for i, tag in enumerate(self.tags) if tag in fresh
        }
        self._opened: float | None = state.get("opened")  # the pending row's time
        self._clock: float | None = state.get("clock")  # the last time that could be read
        self._rows: list[list[_Held]] = []
        self._times: list[float] = []
        self._nothing = self.converter.batch([()] * len(self.tags))

    @property
    def pending(self) -> bool:
        """Whether a row waits for more readings."""
        return any(place < self._variables for place in self._fresh)

    def place(self, tag: str) -> int | None:
        """Which of `tags` this is, whatever its letter case and spaces."""
        if tag not in self._places:
            if len(self._places) > _MOST_TAGS:
                self._places.clear()
            self._places[tag] = next(iter(matches(tag, self.tags)), None)
        return self._places[tag]

    def add(self, readings: Iterable[tuple[str, float, Any, bool]]) -> Batch:
        """The rows that these readings close; often none."""
        for tag, time, value, good in readings:
            if (place := self.place(tag)) is None:
                continue
            reading, timed = self._reading(time, value, good), time == time
            if timed and reading == self._held[place]:
                continue
            apart = timed and self._opened is not None and abs(time - self._opened) > self._tolerance
            if apart or place in self._fresh:
                self._close()
            if timed and self._opened is None:
                self._opened = time
            self._fresh[place] = reading
            self._keep(place, reading)
            if len(self._fresh) == len(self.tags):
                self._close()
        return self._batch()

    def flush(self) -> Batch:
        """The pending row, if there is one. For when nothing more has come, or will."""
        self._close()
        return self._batch()

    def update(self, readings: Iterable[tuple[str, float, Any, bool]]) -> None:
        """Hold these values and make no row. For a source that calls `sample`."""
        for tag, time, value, good in readings:
            if (place := self.place(tag)) is not None:
                self._held[place] = self._reading(time, value, good)

    def sample(self, time: float) -> Batch:
        """One row at this time, from the values that are held: on a timer, or when a trigger tag changes."""
        self._emit(time, time, {})
        return self._batch()

    def mark_dead(self, tags: Iterable[str] | None = None) -> None:
        """These tags, or all, are stale until they report again. Readings in the pending row stand."""
        for place in range(len(self.tags)) if tags is None else map(self.place, tags):
            if place is not None:
                self._held[place] = (None, None, Defect.STALE)

    def state(self) -> dict[str, Any]:
        """Strict JSON for the source's position, with the pending row: its readings may be acknowledged."""
        return {
            "held": {tag: list(held) for tag, held in zip(self.tags, self._held, strict=True)},
            "fresh": {self.tags[place]: list(held) for place, held in self._fresh.items()},
            "opened": self._opened,
            "clock": self._clock,
            "cells": self.converter.state(),
        }

    def _reading(self, time: float, value: Any, good: bool) -> _Held:
        if time == time:
            self._clock = float(time)
        return (_storable(value), self._clock, 0) if good else (None, self._clock, int(Defect.BAD_QUALITY))

    def _keep(self, place: int, reading: _Held) -> None:
        time, last = reading[1], self._held[place][1]
        if time is None or last is None or not last - _LATE < time < last:
            self._held[place] = reading

    def _close(self) -> None:
        if self.pending:
            times = [time for _, time, _ in self._fresh.values() if time is not None]
            now = self._opened if self._opened is not None else max(times, default=math.nan)
            self._emit(math.nan if self._opened is None else self._opened, now, self._fresh)
        self._fresh, self._opened = {}, None

    def _emit(self, time: float, now: float, fresh: dict[int, _Held]) -> None:
        row = [fresh.get(place) or self._aged(place, now) for place in range(len(self.tags))]
        self._rows.append(row)
        self._times.append(time)

    def _aged(self, place: int, now: float) -> _Held:
        held = self._held[place]
        _, time, defect = held
        if place < self._variables and time is not None and not defect and abs(now - time) > self._hold:
            return None, None, Defect.STALE
        return held

    def _batch(self) -> Batch:
        if not self._rows:
            return self._nothing
        rows, times, self._rows, self._times = self._rows, self._times, [], []
        columns = list(zip(*rows, strict=True))
        batch = self.converter.batch([[held[0] for held in column] for column in columns])
        overrides = np.array([[held[2] for held in each] for each in columns[: self._variables]], np.uint8).T
        defects = np.where(overrides, overrides, batch.defects)
        return replace(batch, defects=defects, times=np.array(times, np.float64))


def _storable(value: Any) -> Any:
    if isinstance(value, str):
        return value if len(value) <= LONGEST_TEXT else value[:LONGEST_TEXT] + "…"
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    return value if value is None or isinstance(value, int) else f"({type(value).__name__})"


def is_good(quality: str) -> bool:
    """Whether a quality is one of the usual words for good, or one of OPC DA's good codes.

    >>> [is_good(quality) for quality in ("Good", "true", "192", "0", "Uncertain", "false", "BAD")]
    [True, True, True, False, False, False, False]
    """
    return bool(_GOOD.fullmatch(fold(quality).removesuffix(".0")))
