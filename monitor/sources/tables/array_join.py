"""Readings into rows, for the arrays that come from files and queries.

The rules are those of `Join`, and both run `join_readings`. `Join` keeps lists instead, because a live source
brings a few readings at a time, and arrays are slower for so few.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.chart.input.batch import BELOW, Batch, Columns
from monitor.sources.cells.converter import as_text, past_limits
from monitor.sources.cells.numerals import numeral_of
from monitor.sources.join import or_none
from monitor.sources.join_rules import DEFAULT_HOLD, STAND_INS, Groups, join_readings
from monitor.sources.tables.readings import Readings, TagReader

MOST_KEYS = 100  # whose last values are held; the one that has been silent longest makes room
_COMPILED_FROM = 50_000  # readings; fewer take less time than loading numba does


class ArrayJoin:
    def __init__(self, reader: TagReader, columns: Columns, state: dict[str, Any]) -> None:
        self._reader, self._columns, long = reader, columns, reader.long
        self._limits = (
            len(columns.variables),
            float(long.tolerance),
            float(DEFAULT_HOLD if long.hold is None else long.hold),
        )
        self._clock: float = math.nan if state.get("clock") is None else state["clock"]
        self._count = 0
        size = MOST_KEYS if reader.keys else 1
        self._held, self._fresh = pointers = np.zeros((2, size, len(reader.tags)), np.int32)
        used, reported = np.zeros((2, size), np.int64)
        self._groups = Groups(
            np.full(size, -1), used, np.full(size, np.nan), reported, *pointers.reshape(2, -1)
        )
        self._keys: list[tuple[str, ...]] = []
        self._kept = Readings.blank(3)  # their times are those that they are held under
        self._kept.defect[:] = STAND_INS
        stored = state.get("groups", [state] if state else [])
        self._restore([group for group in stored if len(group.get("key", ())) == len(reader.keys)])

    @property
    def pending(self) -> bool:
        return bool(self._fresh[:, : len(self._columns.variables)].any())

    def add(self, new: Readings, flush: bool = False) -> Batch:
        """The rows that these readings close, and with `flush` the pending ones too."""
        timed = new.time == new.time
        stamps = new.time
        if not timed.all():
            stamps = np.append(self._clock, stamps)[
                np.maximum.accumulate(timed * np.arange(1, len(timed) + 1))
            ]
        self._clock = float(stamps[-1]) if len(stamps) else self._clock
        pool = Readings.concatenate([self._kept, new._replace(time=stamps)])
        codes = {key: code for code, key in enumerate(self._keys or [()] * (not self._reader.keys))}
        keys = np.zeros(len(timed), np.int64)
        if self._reader.keys:
            keys[:] = [codes.setdefault(key, len(codes)) for key in new.key.tolist()]
        self._count += len(timed)
        loop = _compiled() if self._count >= _COMPILED_FROM else join_readings
        readings = (pool.place, pool.time, self._identities(pool), pool.defect)
        most = len(keys) + len(self._held) + 1
        cells = np.empty((most, len(self._reader.tags)), np.int32)
        times, row_keys = np.empty(most), np.empty(most, np.int64)
        rows = loop(
            readings, timed, keys, self._groups, self._limits, flush, (cells.ravel(), times, row_keys)
        )
        known = list(codes)
        self._keep(pool, known)
        return self._batch(pool, cells[:rows], times[:rows], row_keys[:rows], known)

    def state(self) -> dict[str, Any]:
        kept, groups, texts = self._kept, self._groups, self._reader.converter.columns.texts
        values, times, defects = kept.value.tolist(), kept.time.tolist(), kept.defect.tolist()

        def cells(pointers: Ints) -> dict[str, Any]:
            return {
                tag: [kept.text[at] if tag in texts else or_none(values[at]), or_none(times[at]), defects[at]]
                for tag, at in zip(self._reader.tags, pointers.tolist(), strict=True)
                if at
            }

        stored = [
            {
                "key": list(key),
                "used": int(groups.used[at]),
                "opened": or_none(float(groups.opened[at])),
                "held": cells(self._held[at]),
                "fresh": cells(self._fresh[at]),
            }
            for at, key in enumerate(self._keys)
        ]
        return {"groups": stored, "clock": or_none(self._clock), "cells": self._reader.converter.state()}

    def _restore(self, stored: list[dict[str, Any]]) -> None:
        groups, numbers, parts = self._groups, self._reader.converter.numbers, [self._kept]
        for at, group in enumerate(stored):
            self._keys.append(tuple(group.get("key", ())))
            groups.key[at], groups.used[at] = at, group.get("used", 0)
            groups.opened[at] = math.nan if group.get("opened") is None else group["opened"]
            for pointers, cells in (
                (self._held, group.get("held", {})),
                (self._fresh, group.get("fresh", {})),
            ):
                for place, tag in enumerate(self._reader.tags):
                    if tag not in cells:
                        continue
                    cell, time, defect = cells[tag]
                    one = Readings.blank(1)
                    one.place[0], one.time[0], one.text[0], one.defect[0] = place, time, as_text(cell), defect
                    if not defect and place < len(numbers.names):
                        one.value[:], one.defect[:] = numbers.read([[cell]], place)
                    elif defect >= BELOW:
                        one.value[:] = numbers.read([[cell]], place)[0]
                    pointers[at, place] = len(self._kept.place) + len(parts) - 1
                    parts.append(one)
        self._kept = Readings.concatenate(parts)
        groups.reported[:] = np.count_nonzero(self._fresh, axis=1)

    def _identities(self, pool: Readings) -> Floats:
        """A number for each reading that is the same if its value is."""
        same, codes = np.where(pool.value == pool.value, pool.value, 0.0), dict[str, int]()
        for name in self._reader.converter.columns.texts:
            rows = pool.place == self._reader.tags.index(name)
            same[rows] = [codes.setdefault(text, len(codes)) for text in pool.text[rows].tolist()]
        return same

    def _keep(self, pool: Readings, keys: list[tuple[str, ...]]) -> None:
        """Forget the readings and keys that no group points to."""
        groups = self._groups
        needed = np.unique(np.concatenate([np.arange(3), groups.held, groups.fresh]))
        self._kept = pool.take(needed)
        groups.held[:], groups.fresh[:] = needed.searchsorted(groups.held), needed.searchsorted(groups.fresh)
        self._keys = [keys[code] for code in groups.key.tolist() if code >= 0]
        groups.key[: len(self._keys)] = range(len(self._keys))

    def _batch(
        self, pool: Readings, cells: Ints, times: Floats, codes: Ints, keys: list[tuple[str, ...]]
    ) -> Batch:
        reader, variables = self._reader, cells[:, : len(self._columns.variables)]

        def key_texts(name: str) -> list[str]:
            return [*(key[reader.keys.index(name)] if key else "" for key in keys), ""]

        def texts(name: str) -> Any:
            if name in reader.keys:
                return np.array(key_texts(name), np.str_)[codes]
            return pool.text[cells[:, reader.tags.index(name)]].astype(np.str_)

        def numbers(name: str) -> Floats:
            if name in reader.keys:
                return np.array([numeral_of(text).value for text in key_texts(name)])[codes]
            own = cells[:, reader.tags.index(name)]
            return past_limits(pool.value[own], pool.defect[own])

        return Batch.marked(
            np.ascontiguousarray(pool.value[variables]),
            np.ascontiguousarray(pool.defect[variables]),
            times.copy()
            if self._columns.time
            else np.full(len(times), np.nan),  # then it serves only to join
            {name: texts(name) for name in self._columns.texts},
            {name: numbers(name) for name in self._columns.numbers},
        )


@cache
def _compiled() -> Callable[..., int]:
    from monitor.compiled import kernel

    return kernel()(join_readings)
