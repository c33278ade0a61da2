"""Deciding by looking ahead what a cell leaves open. It starts at the top of the file, whatever the batch."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

from monitor.chart.input.batch import Columns
from monitor.errors import DataError
from monitor.sources.cells.converter import Converter, date_in_doubt, number_in_doubt
from monitor.sources.cells.numerals import numeral_of, split_unit
from monitor.sources.cells.settings import CellSettings, DateOrder
from monitor.sources.cells.shapes import shape_of
from monitor.sources.cells.times import Times, time_text, walls_by_order
from monitor.sources.tables.block import SURVEYED_ROWS, Block

_FAR_ROWS = 20_000  # searched for a number that shows the decimal mark
_DOTTED_BLOCKS = 4  # searched for a sign that dates with dots are not day first
_POINTED, _HUNDREDS = re.compile(r"-?[1-9]\.\d{3}"), re.compile(r"-?[1-9]\d\d")
_OVERNIGHT = 12 * 3600
_HINTS: dict[DateOrder, str] = {
    "day_first": r"(dd?|tt|jj)[-/.]mm?[-/.][yja]{2}",
    "month_first": r"mm?[-/.]dd?[-/.]yy",
    "year_first": r"\byy[-/.]mm[-/.]dd",
}

Ahead = Callable[[float], Iterator[Block]]
"""The blocks from the top of the file. A pipe is given so many seconds to bring more."""
PIPE_TIMEOUT = 0.3


class NumberSurvey:
    """`cells_of(block)` gives a block's cells for each of the converter's numeric columns."""

    def __init__(
        self, converter: Converter, ahead: Ahead, cells_of: Callable[[Block], Sequence[Sequence[Any]]]
    ) -> None:
        self._numbers, self._ahead, self._cells_of = converter.numbers, ahead, cells_of
        self._seen = int(self._numbers.resumed)
        self._usual = ""
        self._rows = 0  # in the blocks that `look` has been shown
        self._clues: set[str] | None = None  # among the rows that have been seen
        converter.on_number = self._settle

    @property
    def done(self) -> bool:
        return self._seen >= SURVEYED_ROWS or bool(self._seen and all(self._numbers.marks))

    def look(self, delimiter: str, block: Block | None = None) -> None:
        """Call before a block is converted: in a file that grows, the first rows may show nothing yet."""
        self._usual = {",": ".", ";": ","}.get(delimiter, "")
        if self.done:
            return
        self._rows += len(block or ())
        if block and self._clues is not None:
            # Whole numbers and JSON never show a mark, and reading from the top for each new row is slow.
            self._clues |= _clues([*self._cells_of(block), *block.first_rows])
            if "mark" not in self._clues and (delimiter == "," or len(self._clues) < 2):
                self._seen = max(self._seen, self._rows)
                return
        own, others, self._seen = self._sample(SURVEYED_ROWS, 0)
        self._numbers.learn(own, others, self._usual)
        for column, cells in enumerate(own):
            if self._numbers.marks[column] or delimiter == ",":
                continue
            # 1.234 is taken as written, unless it stands among numbers such as 987.
            texts = [cell.strip() for cell in cells if isinstance(cell, str)]
            pointed = next(filter(_POINTED.fullmatch, texts), None)
            if pointed and len(list(filter(_HUNDREDS.fullmatch, texts))) > len(texts) / 10:
                self._settle(column, pointed)
        if not self.done:
            self._clues = _clues([*own, others])

    def _settle(self, column: int, text: str) -> None:
        own, others, _ = self._sample(_FAR_ROWS, PIPE_TIMEOUT)
        self._numbers.learn([set(filter(_is_text, cells)) for cells in own], others, self._usual)
        if self._numbers.marks[column]:
            return
        grouped = sum(bool(numeral_of(cell).grouped) for cell in filter(_is_text, own[column]))
        if numeral_of(text).grouped and grouped <= len(own[column]) / 2:
            self._numbers.marks[column] = "."  # so the odd one is damaged
            return
        raise DataError(number_in_doubt(self._numbers.names[column], text))

    def _sample(self, rows: int, timeout: float) -> tuple[list[list[Any]], list[Any], int]:
        own: list[list[Any]] = [[] for _ in self._numbers.names]
        first_rows: list[list[Any]] = []
        seen = 0
        for block in self._ahead(timeout):
            cut = [block.cells(column)[: rows - seen] for column in range(len(block.columns))]
            part = Block(cut, header=block.header)
            for cells, more in zip(own, self._cells_of(part), strict=False):
                cells += more
            first_rows += block.first_rows[: SURVEYED_ROWS - len(first_rows)]
            if (seen := seen + len(part)) >= rows:
                break
        return own, [cell for row in first_rows for cell in row[:100]], seen


def _clues(groups: Iterable[Iterable[Any]]) -> set[str]:
    """The kinds of cell among these that bear on a decimal mark."""
    found = set()
    for text in {cell.strip() for cells in groups for cell in cells if isinstance(cell, str)}:
        if _HUNDREDS.fullmatch(text):
            found.add("hundreds")
        elif _POINTED.fullmatch(text):
            found.add("pointed")
        elif not text.isdecimal():
            numeral = numeral_of(text)
            if numeral.proves or numeral.grouped or split_unit(text)[1]:
                found.add("mark")
    return found


def _is_text(cell: Any) -> bool:
    return isinstance(cell, str)


def settle_date_order(times: Times, text: str, names: Iterable[str], blocks: Iterator[Block]) -> None:
    """Set the order that the file shows, or say that it is ambiguous."""
    shape = shape_of(text)
    dotted = bool(shape and shape.dotted)
    heading = " ".join(names).lower()
    likely = list(walls_by_order(text))
    last: list[str] = []
    for block in islice(blocks, _DOTTED_BLOCKS if dotted or len(likely) == 1 else None):
        assert block.header
        texts = times.texts([block.cells(column) for column in block.header.times])
        # Only where the date changes is there anything to learn.
        steps = [
            (a, b) for a, b in zip([*(last or texts[:1]), *texts], texts, strict=False) if a[:10] != b[:10]
        ]
        if shape and shape.may_start_with_year:
            if re.search(_HINTS["year_first"], heading) or _years_pass_as_days(steps):
                times.order = "year_first"
                return
            if len(likely) == 1:  # only that was in doubt
                if any(walls_by_order(a) and walls_by_order(b) for a, b in steps if a[:8] != b[:8]):
                    return
                last = texts[-1:] or last
                continue
        order = _by_the_calendar([*texts[:1], *(later for _, later in steps)])
        if not last:
            order = order or next((each for each, hint in _HINTS.items() if re.search(hint, heading)), None)
            if not block.malformed:
                order = order or _by_another_column(texts, block.first_rows)
        if order := order or _by_midnight(steps):
            times.order = order
            return
        last = texts[-1:] or last
    if len(likely) == 1:
        return
    if not dotted:
        raise DataError(date_in_doubt(text))
    times.order = "day_first"


def _by_the_calendar(texts: Iterable[str]) -> DateOrder | None:
    """No month is the 13th."""
    sure = (found for found in map(walls_by_order, texts) if len(found) == 1 and min(found.values()) >= 0)
    votes = Counter(next(iter(found)) for found in sure)
    return votes.most_common(1)[0][0] if votes else None


def _years_pass_as_days(steps: Iterable[tuple[str, str]]) -> bool:
    """Whether most changes of date are of a few days if the year is first, and otherwise of a year."""
    votes = []
    for earlier, later in steps:
        before, after = (walls_by_order(text, ["year_first", "day_first"]) for text in (earlier, later))
        gaps = {order: abs(after[order] - before[order]) / 86400 for order in before if order in after}
        if "day_first" in gaps and earlier[:8] != later[:8]:
            votes.append(gaps.get("year_first", 365) < 7 and gaps["day_first"] > 300)
    return sum(votes) > len(votes) / 2


def _by_midnight(steps: Iterable[tuple[str, str]]) -> DateOrder | None:
    """Rows that run through midnight go on to the next day, and not to the next month."""
    for earlier, later in steps:
        before, after = walls_by_order(earlier), walls_by_order(later)
        gaps = {order: after[order] - before[order] for order in before if order in after}
        near = [order for order, gap in gaps.items() if abs(gap) <= _OVERNIGHT]
        if len(near) == 1 and len(gaps) > 1:
            return near[0]
    return None


def _by_another_column(texts: Sequence[str], rows: Sequence[Sequence[Any]]) -> DateOrder | None:
    """Exports often give the time twice, once as a count."""
    other = Times(Columns(()), CellSettings(), lambda _: None, {"elapsed": False})
    agreed: set[tuple[int, DateOrder]] | None = None
    for text, row in islice(zip(texts, rows, strict=False), 20):
        cells = [time_text(cell) for cell in row]
        moments = [
            (i, other.one(cell)) for i, cell in enumerate(cells) if not walls_by_order(cell) and len(cell) > 7
        ]
        here = {
            (i, order)
            for order, wall in walls_by_order(text).items()
            for i, m in moments
            if abs(m - wall) < 86400
        }
        agreed = here if agreed is None else agreed & here
    orders = {order for _, order in agreed or ()}
    return orders.pop() if len(orders) == 1 else None
