"""Readings of single tags, joined into rows. This is for live sources, whose cells come as they are.

>>> join = Join(Columns(("weight", "pressure")), JoinSettings())
>>> join.add([Reading("weight", 10.0, 85.2), Reading("pressure", 10.1, "560")]).values.tolist()
[[85.2, 560.0]]
>>> len(join.add([Reading("weight", 20.0, 85.4)])), join.flush().values.tolist()
(0, [[85.4, 560.0]])
"""

import math
import re
from bisect import bisect_left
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
from monitor.sources.join_rules import DEFAULT_HOLD, NEVER, STALE, STAND_INS, Groups, join_readings

_GOOD = re.compile(r"(good|gut|ok|true|valid|yes|normal).*|1|19[2-9]|2[0-4]\d|25[0-5]|0x0+|0xc0|")
_MOST_SPENT = 200  # readings that are kept though no cell points to them any more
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


class _Readings(NamedTuple):
    """As `join_readings` takes them."""

    places: list[int]
    times: list[float]
    cells: list[Any]
    defects: list[int]  # that override the cells

    def add(self, place: int, time: float, cell: Any, defect: int) -> int:
        """Returns its index."""
        self.places.append(place)
        self.times.append(time)
        self.cells.append(cell)
        self.defects.append(defect)
        return len(self.places) - 1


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
        default = math.inf if by_exception else DEFAULT_HOLD
        self._variables = len(columns.variables)
        self._limits = (
            self._variables,
            settings.tolerance,
            default if settings.hold is None else settings.hold,
        )
        self._places: dict[str, int | None] = {}
        self._clock = _or_nan(state.get("clock"))  # the last time that could be read
        self._readings = _Readings([], [], [], [])
        for defect in STAND_INS:
            self._readings.add(0, math.nan, None, int(defect))
        self._held = self._restored(state.get("held", {}))
        self._fresh = self._restored(state.get("fresh", {}))
        reported = sum(map(bool, self._fresh))
        self._group = Groups([0], [0], [_or_nan(state.get("opened"))], [reported], self._held, self._fresh)
        self._nothing = self.converter.batch([()] * len(self.tags))

    @property
    def pending(self) -> bool:
        """Whether a row waits for more readings."""
        return any(self._fresh[: self._variables])

    def place(self, tag: str) -> int | None:
        """Which of `tags` this is, whatever its letter case and spaces."""
        if tag not in self._places:
            if len(self._places) > _MOST_TAGS:
                self._places.clear()
            self._places[tag] = next(iter(matches(tag, self.tags)), None)
        return self._places[tag]

    def add(self, readings: Iterable[tuple[str, float, Any, bool]]) -> Batch:
        """The rows that these readings close; often none."""
        timed = []
        for tag, time, value, good in readings:
            if (place := self.place(tag)) is not None:
                self._store(place, time, value, good)
                timed.append(time == time)
        return self._joined(timed, self._group, flush=False)

    def flush(self) -> Batch:
        """The pending row, if there is one. For when nothing more has come, or will."""
        return self._joined([], self._group, flush=True)

    def update(self, readings: Iterable[tuple[str, float, Any, bool]]) -> None:
        """Hold these values and make no row. For a source that calls `sample`."""
        for tag, time, value, good in readings:
            if (place := self.place(tag)) is not None:
                self._held[place] = self._store(place, time, value, good)
        self._forget_spent()

    def sample(self, time: float) -> Batch:
        """One row at this time, from the values that are held: on a timer, or when a trigger tag changes."""
        apart = self._group._replace(opened=[time], reported=[1], fresh=[NEVER] * len(self.tags))
        return self._joined([], apart, flush=True, least=1)

    def mark_dead(self, tags: Iterable[str] | None = None) -> None:
        """These tags, or all, are stale until they report again. Readings in the pending row stand."""
        for place in range(len(self.tags)) if tags is None else map(self.place, tags):
            if place is not None:
                self._held[place] = STALE

    def state(self) -> dict[str, Any]:
        """Strict JSON for the source's position, with the pending row: its readings may be acknowledged."""
        _, times, cells, defects = self._readings

        def stored(at: int) -> list[Any]:
            return [cells[at], or_none(times[at]), defects[at]]

        return {
            "held": {tag: stored(at) for tag, at in zip(self.tags, self._held, strict=True)},
            "fresh": {tag: stored(at) for tag, at in zip(self.tags, self._fresh, strict=True) if at},
            "opened": or_none(self._group.opened[0]),
            "clock": or_none(self._clock),
            "cells": self.converter.state(),
        }

    def _restored(self, stored: dict[str, Any]) -> list[int]:
        pointers = [NEVER] * len(self.tags)
        for place, tag in enumerate(self.tags):
            if tag in stored:
                cell, time, defect = stored[tag]
                pointers[place] = self._readings.add(place, _or_nan(time), cell, defect)
        return pointers

    def _store(self, place: int, time: float, value: Any, good: bool) -> int:
        if time == time:
            self._clock = float(time)
        cell, defect = (_storable(value), 0) if good else (None, int(Defect.BAD_QUALITY))
        return self._readings.add(place, self._clock, cell, defect)

    def _joined(self, timed: list[bool], group: Groups, flush: bool, least: int = 0) -> Batch:
        """`timed` is of the readings that were stored last. With `least`, a row with no reading counts."""
        tags, most = len(self.tags), len(timed) + 2
        made = cells, times, _ = [NEVER] * (most * tags), [0.0] * most, [0] * most
        rows = join_readings(self._readings, timed, [0] * len(timed), group, self._limits, flush, made)
        batch = self._nothing
        if rows := rows or least:
            batch = self._batch([cells[place : rows * tags : tags] for place in range(tags)], times[:rows])
        self._forget_spent()
        return batch

    def _batch(self, columns: list[list[int]], times: list[float]) -> Batch:
        _, _, cells, defects = self._readings
        batch = self.converter.batch([[cells[at] for at in column] for column in columns])
        own = np.array([[defects[at] for at in column] for column in columns[: self._variables]], np.uint8).T
        return replace(batch, defects=np.where(own, own, batch.defects), times=np.array(times, np.float64))

    def _forget_spent(self) -> None:
        if len(self._readings.places) > _MOST_SPENT + 2 * len(self.tags):
            needed = sorted({*range(len(STAND_INS)), *self._held, *self._fresh})
            columns: Iterable[list[Any]] = self._readings
            for column in columns:
                column[:] = [column[at] for at in needed]
            for pointers in self._held, self._fresh:
                pointers[:] = [bisect_left(needed, at) for at in pointers]


def _or_nan(number: float | None) -> float:
    return math.nan if number is None else number


def or_none(number: float) -> float | None:
    return number if number == number else None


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
