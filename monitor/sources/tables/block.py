"""Some rows of a file, cut into cells."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.chart.input.batch import Batch
from monitor.sources.cells.converter import Converter, as_text
from monitor.sources.cells.numbers import Numbers
from monitor.sources.cells.times import Times
from monitor.sources.tables.header import Header

SURVEYED_ROWS = 200


@dataclass
class Block:
    columns: Sequence[Sequence[Any]]  # the wanted ones, with None in malformed rows
    malformed: list[int] = field(default_factory=list)
    first_rows: list[list[Any]] = field(default_factory=list)  # up to `SURVEYED_ROWS`, with every column
    complaint: str = ""  # what is wrong with the first malformed row
    header: Header | None = None  # above these rows, where a later one may follow
    last_steps: list[int] = field(default_factory=list)  # the rows at which a record's arrays end

    def __len__(self) -> int:
        return len(self.columns[0])

    def cells(self, column: int) -> Sequence[Any]:
        return self.columns[column]

    def cell(self, column: int, row: int) -> Any:
        return self.columns[column][row]

    def take(self, rows: Ints) -> Self:
        malformed, ends = (
            np.flatnonzero(np.isin(rows, own)).tolist() for own in (self.malformed, self.last_steps)
        )
        columns = [self._taken(column, rows) for column in self.columns]
        complaint = self.complaint * bool(malformed)
        return replace(self, columns=columns, malformed=malformed, complaint=complaint, last_steps=ends)

    def _taken(self, cells: Any, rows: Ints) -> Any:
        return [cells[row] for row in rows.tolist()]

    def coded(self, column: int) -> tuple[Ints, list[str]]:
        """For each row, which of the column's different texts it has."""
        codes: dict[str, int] = {}
        each = [codes.setdefault(text, len(codes)) for text in map(as_text, self.cells(column))]
        return np.array(each, np.intp), list(codes)

    def texts(self, column: int, rows: Ints) -> list[str]:
        cells = self.cells(column)
        return [as_text(cells[row]) for row in rows.tolist()]

    def numbers(self, column: int, rows: Ints, numbers: Numbers, place: int) -> tuple[Floats, Ints]:
        """The values and defects of some cells, which belong to the column of `numbers` at `place`."""
        cells = self.cells(column)
        values, defects = numbers.read([[cells[row] for row in rows.tolist()]], place)
        return values[0], defects[0]

    def times(self, times: Times, columns: Sequence[int]) -> Floats:
        return times.read(times.texts([self.cells(column) for column in columns]))

    def batch(self, converter: Converter) -> Batch:
        return converter.batch(self.columns, self.malformed, self.last_steps)
