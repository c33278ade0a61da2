"""Columns of cells into a batch."""

import logging
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from monitor.arrays import Floats, Ints, Texts
from monitor.chart.input.batch import ABOVE, BELOW, LAST_STEP, Batch, Columns, Defect
from monitor.sources.cells.numbers import Numbers
from monitor.sources.cells.settings import CellSettings
from monitor.sources.cells.shapes import shape_of
from monitor.sources.cells.times import Times, walls_by_order

LONGEST_TEXT = 256  # an array of texts is as wide as its longest

log = logging.getLogger(__name__)


def as_text(cell: Any) -> str:
    """A cell as a recipe's name, or as a value to mask."""
    if isinstance(cell, str):
        text = cell.strip()[:LONGEST_TEXT]
        return text if text.isascii() else text.encode(errors="replace").decode()
    if isinstance(cell, bool):
        return "true" if cell else "false"
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    return "" if cell is None or isinstance(cell, list | dict) else str(cell)[:LONGEST_TEXT]


def past_limits(values: Floats, marks: Ints) -> Floats:
    """For masks and conditions, which have no marks: >5 is the next number above 5."""
    if not np.count_nonzero(marks >= BELOW):
        return values
    return np.where(marks >= BELOW, np.nextafter(values, np.where(marks == ABOVE, np.inf, -np.inf)), values)


def column_names(columns: Columns) -> tuple[str, ...]:
    """Every column that a line reads, once: first those that are read as numbers."""
    return tuple(dict.fromkeys((*columns.variables, *columns.numbers, *columns.time, *columns.texts)))


def texts_of(cells: Iterable[Any]) -> Texts:
    return np.array(list(map(as_text, cells)), dtype=np.str_)


def number_in_doubt(column: str, text: str) -> str:
    return (
        f"{text!r} in column {column!r} may have a decimal mark or a thousands mark, and no other number "
        "shows which; set `source.decimal` to point or comma"
    )


def date_in_doubt(text: str) -> str:
    return (
        f"the date in {text!r} is ambiguous: it may have the day or the month first, and no other date shows "
        "which; set `source.date_order` to day_first or month_first"
    )


class Converter:
    """Converts one stream's cells, in order. A cell in doubt is unreadable, and the log names the setting.

    A reader that can look ahead replaces `on_number` and `on_date`.
    """

    def __init__(self, columns: Columns, settings: CellSettings, state: dict[str, Any] | None = None) -> None:
        state = state or {}
        self.columns, self.names = columns, column_names(columns)
        self.on_number: Callable[[int, str], None] = self._warn_of_number
        self.on_date: Callable[[str], None] = self._warn_of_date
        numeric = self.names[: len({*columns.variables, *columns.numbers})]
        self.numbers = Numbers(numeric, settings, lambda *cell: self.on_number(*cell), state.get("numbers"))
        self.times = Times(columns, settings, lambda text: self.on_date(text), state.get("times"))
        self.time_columns = [self.names.index(name) for name in columns.time]
        self._warned: set[str] = set()

    def state(self) -> dict[str, Any]:
        return {"numbers": self.numbers.state(), "times": self.times.state()}

    def batch(
        self, cells: Sequence[Sequence[Any]], malformed: Iterable[int] = (), last_steps: Sequence[int] = ()
    ) -> Batch:
        """From a sequence of cells for each of `names`. The cells of a malformed row should be None."""
        table, defects = self.numbers.read(cells[: len(self.numbers.names)])
        for row in malformed:
            table[:, row], defects[:, row] = np.nan, Defect.MALFORMED
        times = None
        if self.time_columns:
            times = self.times.read(self.times.texts([cells[index] for index in self.time_columns]))
        batch = self.assemble(table, defects, times, lambda column: texts_of(cells[column]))
        if last_steps:
            batch.numbers[LAST_STEP][list(last_steps)] = 1
        return batch

    def assemble(
        self, table: Floats, defects: Ints, times: Floats | None, texts: Callable[[int], Texts]
    ) -> Batch:
        """From numbers and times that have been read. `texts` is asked for the columns of text."""
        columns, count, place = self.columns, len(self.columns.variables), self.names.index
        numbers = {name: past_limits(table[place(name)], defects[place(name)]) for name in columns.numbers}
        return Batch.marked(
            np.ascontiguousarray(table[:count].T),
            np.ascontiguousarray(defects[:count].T),
            np.full(table.shape[1], np.nan) if times is None else times,
            {name: texts(place(name)) for name in columns.texts},
            numbers | {LAST_STEP: np.zeros(table.shape[1])} if columns.in_cycles else numbers,
        )

    def _warn_of_number(self, column: int, text: str) -> None:
        self._warn("number", number_in_doubt(self.names[column], text))

    def _warn_of_date(self, text: str) -> None:
        shape = shape_of(text)
        if not (shape and shape.dotted) and len(walls_by_order(text)) > 1:
            self._warn("date", date_in_doubt(text))

    def _warn(self, topic: str, message: str) -> None:
        if topic not in self._warned:
            self._warned.add(topic)
            log.warning("%s; until then it counts as unreadable", message)
