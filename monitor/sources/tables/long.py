"""Rows from a table that has one reading a line: tag, time, value and quality."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from monitor.arrays import Floats
from monitor.chart.input.batch import Batch, Columns
from monitor.errors import DataError
from monitor.sources.cells.times import Times
from monitor.sources.tables.array_join import ArrayJoin
from monitor.sources.tables.block import Block
from monitor.sources.tables.header import Header
from monitor.sources.tables.long_survey import survey_long
from monitor.sources.tables.plausibility import TimeCheck, warn_of_values
from monitor.sources.tables.readings import TIME, VALUE, Readings, TagReader, rows_by_place
from monitor.sources.tables.settings import FormatSettings
from monitor.sources.tables.survey import PIPE_TIMEOUT, Ahead, NumberSurvey, settle_date_order
from monitor.sources.tables.table import AnyTable

_MOST_SORTED = 12_000_000
_SORTED_AT_ONCE = 50_000


class LongRows:
    marks = ()  # its values are wanted as they were written, for each tag has its own decimal mark

    def __init__(
        self, columns: Columns, settings: FormatSettings, header: Header, ahead: Ahead, state: dict[str, Any]
    ) -> None:
        self._columns, self._settings, self._header, self._ahead = columns, settings, header, ahead
        joined = state.get("join", {})
        self._reader = TagReader(columns, settings, header, joined.get("cells"))
        self._join = ArrayJoin(self._reader, columns, joined)
        self.times = self._time_reader(state.get("times"))
        self.seconds: Floats = np.empty(0)  # of the last block's lines
        self._sorted_to: float = state.get("sorted_to") or -math.inf
        self._check, self._first_block = TimeCheck(), True
        self.survey = NumberSurvey(self._reader.converter, ahead, self._by_tag)

    def state(self) -> dict[str, Any]:
        sorted_to = self._sorted_to if math.isfinite(self._sorted_to) else None
        return {"join": self._join.state(), "times": self.times.state(), "sorted_to": sorted_to}

    def batch(self, table: AnyTable, block: Block) -> Batch:
        return self._join.add(self._readings(table.name, block, self.times))

    def flush(self) -> Batch | None:
        return self._join.add(Readings.blank(0), flush=True) if self._join.pending else None

    def check(self, complete: bool) -> bool:
        """Look for the tags and their qualities. Whether the readings come tag by tag, and need sorting."""
        blocks = self._ahead(PIPE_TIMEOUT if complete else 0)
        return survey_long(self._reader, blocks, self._time_reader(None), complete)

    def sorted(self, name: str) -> Iterator[Batch]:
        """Every row of input that ends, with the readings in order of time."""
        times, parts, lost = self._time_reader(None), [Readings.blank(0)], 0
        self._check = TimeCheck(in_order=False)
        for block in self._ahead(PIPE_TIMEOUT):
            readings = self._readings(name, block, times)
            parts.append(readings.take(readings.time > self._sorted_to))
            lost += int(np.isnan(readings.time).sum())
            if sum(len(part.time) for part in parts) > _MOST_SORTED:
                raise DataError(
                    f"its readings come tag by tag, and only {_MOST_SORTED:,} can be sorted; "
                    "export them in order of time"
                )
        readings = Readings.concatenate(parts)
        parts.clear()
        order = np.argsort(readings.time, kind="stable")
        seconds, start = readings.time[order], 0
        while start < len(order):
            last = float(seconds[min(start + _SORTED_AT_ONCE, len(order)) - 1])
            end = int(seconds.searchsorted(last, "right"))
            untimed = Readings.blank(lost if math.isinf(self._sorted_to) else 0)
            batch = self._join.add(Readings.concatenate([untimed, readings.take(order[start:end])]))
            start, self._sorted_to = end, last
            yield batch

    def _time_reader(self, state: dict[str, Any] | None) -> Times:
        def settle(text: str) -> None:
            settle_date_order(times, text, self._header.time_names, self._ahead(PIPE_TIMEOUT))

        times = Times(self._columns, self._settings, settle, state)
        return times

    def _readings(self, name: str, block: Block, times: Times) -> Readings:
        if not len(block):
            return Readings.blank(0)
        header = block.header
        assert header
        times.under(header.time_names, header.time_units)
        seconds, places = block.times(times, header.times), self._reader.places(block)[0]
        readings, self.seconds = self._reader.readings(block, places, seconds), seconds
        if header.places[TIME] >= 0:
            self._check.look_at(name, block, seconds, times, places >= 0)
        if self._first_block:
            self._first_block = False
            self._warn_of_values(name, block, readings)
        return readings

    def _warn_of_values(self, name: str, block: Block, readings: Readings) -> None:
        cells = self._by_tag(block)
        for place, variable in enumerate(self._columns.variables):
            if warn_of_values(
                name, variable, readings.defect[readings.place == place], cells[place].__getitem__
            ):
                break

    def _by_tag(self, block: Block) -> Sequence[Sequence[Any]]:
        cells: list[list[Any]] = [[] for _ in self._reader.tags]
        values = block.cells(VALUE)
        for place, rows in rows_by_place(self._reader.places(block)[0]) if len(block) else []:
            cells[place] = [values[row] for row in rows.tolist()]
        return cells
