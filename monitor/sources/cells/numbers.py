"""Columns of cells into numbers and defects."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.chart.input.batch import BELOW, Defect
from monitor.sources.cells.numerals import Numeral, numeral_of, split_unit
from monitor.sources.cells.precision import as_written
from monitor.sources.cells.settings import CellSettings

# A spreadsheet that takes a decimal mark for a thousands mark makes a number at least 1000 times too large.
DAMAGED = 100
# From and to: the codes for no value of SCPI instruments (9.9e37, 9.91e37) and of netCDF, and the largest
# floats of 32 and 64 bits.
_OVERLOADS = ((9.9e37 * 0.999, 1e38 * 1.001), (9.969e36, 9.97e36), (3.4e38, 3.403e38), (1.7e308, math.inf))
_OTHER = {".": ",", ",": "."}


def _plain_with_point(cell: Any) -> float:
    try:
        return math.nan if type(cell) is str and "_" in cell else float(cell)
    except (ValueError, TypeError, OverflowError):
        return math.nan


def _plain_with_comma(cell: Any) -> float:
    if type(cell) is str:
        return math.nan if "." in cell else _plain_with_point(cell.replace(",", "."))
    return _plain_with_point(cell)


def _any_numeral(cell: Any) -> Numeral:
    if isinstance(cell, str):
        return numeral_of(cell)
    if isinstance(cell, int | float | np.number):  # not finite, or it would have been plain
        return Numeral(defect=Defect.NAN if cell != cell else Defect.INFINITE)
    return Numeral(defect=Defect.EMPTY if cell is None else Defect.UNREADABLE)


def _votes(column: list[Numeral]) -> str:
    """A decimal mark for each cell that shows one. 1.412 shows one too, if the few sure numbers are its
    size."""
    votes = "".join(each.proves for each in column)
    sure = sorted(abs(each.value) for each in column if each.proves)
    for mark in ".,":
        unsure = sorted(abs(each.value) for each in column if each.doubt == mark)
        if sure and unsure and sure[len(sure) // 2] < 30 * unsure[len(unsure) // 2]:
            votes += mark * len(unsure)
    return votes


def _shared_unit(cells: Sequence[str]) -> str:
    """The unit that most of a column's numbers have."""
    parts = [split_unit(cell) for cell in cells]
    if not any(unit for _, unit in parts):
        return ""
    units = Counter(unit for number, unit in parts if numeral_of(number).defect == Defect.NONE)
    return next((unit for unit, count in units.items() if count > units.total() / 2), "")


def _bare(cell: str, unit: str) -> str:
    if not unit:
        return cell
    number, own = split_unit(cell)
    return number if own == unit else cell


def _codes(words: Iterable[str]) -> Floats:
    """The numbers that stand for no value. Stored in 32 bits, 888.8 is 888.79998779."""
    codes = np.array([each.value for each in map(numeral_of, words) if not each.censored])
    with np.errstate(over="ignore"):
        singles = codes.astype(np.float32).astype(np.float64)
    return np.concatenate([codes, singles, as_written(singles)])


class Numbers:
    """Reads the named columns. A cell's value depends on its column's decimal mark and on earlier cells only.

    `doubted(column, text)` is called for a number that needs a mark which is not known. It may call `learn`.
    If the mark is still not known afterwards, the cell is unreadable.
    """

    def __init__(
        self,
        names: Sequence[str],
        settings: CellSettings,
        doubted: Callable[[int, str], None],
        state: dict[str, Any] | None = None,
    ) -> None:
        self.names, self._doubted = names, doubted
        self._given = {"point": ".", "comma": ",", None: ""}[settings.decimal]
        known = [(state or {}).get(name, ("", 0.0)) for name in names]
        self.marks: list[str] = [self._given or mark for mark, *_ in known]
        self.units: list[str] = ["".join(unit) for _, _, *unit in known]  # written after each number
        self._scales = np.array(
            [scale for _, scale, *_ in known], dtype=np.float64
        )  # largest with a fraction
        self._words = [{text.strip().casefold() for text in settings.sentinels(name)} for name in names]
        self.resumed = bool(state) and all(name in (state or {}) for name in names)
        self._any_sentinel = any(self._words)
        self._codes = list(map(_codes, self._words)) if self._any_sentinel else []

    def state(self) -> dict[str, Any]:
        columns = zip(self.names, self.marks, self._scales.tolist(), self.units, strict=True)
        return {name: [mark, scale, unit] if unit else [mark, scale] for name, mark, scale, unit in columns}

    @property
    def suffixes(self) -> list[str]:
        """For each column, a unit that may be cut off without a look at the cell."""
        return [
            "" if unit and any(unit.casefold() in word for word in words) else unit
            for unit, words in zip(self.units, self._words, strict=True)
        ]

    def learn(self, own: Sequence[Iterable[Any]], others: Iterable[Any] = (), usual: str = "") -> None:
        """Take each column's unit from its cells, and its mark from them or else from those of every column.

        `usual` is the mark that goes with the file's delimiter.
        """
        texts = [[cell for cell in cells if isinstance(cell, str)] for cells in own]
        self.units = [unit or _shared_unit(cells) for unit, cells in zip(self.units, texts, strict=True)]
        if self._given:
            return
        numerals = [
            [numeral_of(_bare(cell, unit)) for cell in cells]
            for cells, unit in zip(texts, self.units, strict=True)
        ]
        proofs = list(map(_votes, numerals))
        shared = "".join(proofs) or "".join(
            numeral_of(cell).proves for cell in others if isinstance(cell, str)
        )
        if "." not in shared and len(shared) < min(max(map(len, numerals)) / 20, 10):
            shared = ""  # one slip of the hand must not turn another column's 1.234 into a thousand
        for index, column in enumerate(numerals):
            # 1,234,567 shows which mark is not the decimal one. 1.234.567 is too often a damaged number.
            millions = any(each.grouped == "," for each in column)
            votes = proofs[index] or shared or "." * millions
            mark = max(".,", key=votes.count) if votes else ""
            # Columns that the line does not read may hold a version 1.2 or cavities "1,2": too little to
            # make thousands of numbers that have the usual mark.
            weak = usual and not any(proofs) and mark != usual and any(e.doubt == usual for e in column)
            if mark and (millions or not weak):
                self.marks[index] = mark
            if not self._scales[index]:
                sure = (
                    abs(e.value) for e in column if e.proves or (e.doubt and e.doubt == self.marks[index])
                )
                self._scales[index] = next((value for value in sure if value % 1), 0.0)

    def read(self, columns: Sequence[Sequence[Any]], first: int = 0) -> tuple[Floats, Ints]:
        """Values and marks (see `Batch.marked`), a row of each for every column from `first` on."""
        plain: list[float] = []
        for mark, cells in zip(self.marks[first:], columns, strict=False):
            plain += map(_plain_with_comma if mark == "," else _plain_with_point, cells)
        table = np.array(plain, dtype=np.float64).reshape(len(columns), len(columns[0]))
        return self.finish(table, lambda column, row: columns[column][row], first=first)

    def finish(
        self, table: Floats, cell: Callable[[int, int], Any], known: Ints | None = None, first: int = 0
    ) -> tuple[Floats, Ints]:
        """Complete a table of plain numbers in place, asking for each cell that is not finite in it and has
        no `known` defect. The table may hold only some of the columns, from `first` on."""
        own = slice(first, first + len(table))
        defects = np.zeros(table.shape, np.uint8) if known is None else known
        grouped = []
        finite = np.isfinite(table)
        if np.count_nonzero(finite) < finite.size:
            table[~finite] = np.nan
            for row, column in np.argwhere((~finite & (defects == 0)).T).tolist():
                table[column, row], defects[column, row], whole = self._careful(
                    first + column, cell(column, row)
                )
                if whole:
                    grouped.append((column, row))
        if self._any_sentinel:
            for column, codes in enumerate(self._codes[own]):
                hit = np.isin(table[column], codes) & (defects[column] < BELOW)
                table[column, hit], defects[column, hit] = np.nan, Defect.MISSING
        sizes = np.abs(table)
        if np.fmax.reduce(sizes, axis=None, initial=0.0) > 1e36:
            for low, high in _OVERLOADS:
                hit = (sizes >= low) & (sizes <= high)
                table[hit], defects[hit], sizes[hit] = np.nan, Defect.MISSING, np.nan
        sizes[sizes == np.floor(sizes)] = 0.0
        if grouped:
            so_far = np.fmax(np.fmax.accumulate(sizes, axis=1), self._scales[own, None])
            for at in grouped:
                if 0 < so_far[at] < abs(table[at]) / DAMAGED:
                    table[at], defects[at] = np.nan, Defect.UNREADABLE
        self._scales[own] = np.fmax(self._scales[own], np.fmax.reduce(sizes, axis=1, initial=0.0))
        return table, defects

    def _careful(self, column: int, cell: Any) -> tuple[float, int, bool]:
        """The value, its mark, and whether it is a whole number with thousands marks."""
        if isinstance(cell, str) and cell.strip().casefold() in self._words[column]:
            return math.nan, Defect.MISSING, False
        if isinstance(cell, str):
            cell = _bare(cell, self.units[column])
        numeral = _any_numeral(cell)
        sign = numeral.doubt or numeral.grouped
        if not sign:
            return numeral.value, numeral.defect or numeral.censored, False
        if not self.marks[column] and numeral.doubt != ".":
            self._doubted(column, cell.strip())
        mark = self.marks[column] or ("." if numeral.doubt == "." else "")
        if mark == _OTHER[sign]:
            return round(numeral.value * 1000) if numeral.doubt else numeral.value, numeral.censored, True
        if mark and numeral.doubt:
            return numeral.value, numeral.censored, False
        return math.nan, Defect.UNREADABLE, False
