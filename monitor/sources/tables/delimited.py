"""Lines of delimited text into cells."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from monitor.chart.input.batch import Defect
from monitor.sources.cells.heading import Heading, heading_of
from monitor.sources.cells.names import fold
from monitor.sources.cells.numerals import numeral_of, split_unit
from monitor.sources.tables.block import SURVEYED_ROWS, Block
from monitor.sources.tables.header import (
    ALIGNED,
    DELIMITERS,
    MOST_COLUMNS,
    Header,
    WantedColumns,
    is_datum,
    split_cells,
    splits,
)
from monitor.sources.tables.layout import label_of
from monitor.sources.tables.text import Codec, first_line, lines_of

COLUMNAR_FROM = 64 << 10  # characters; less is not worth Arrow's import and set-up
_MOST_LINES_IN_A_CELL = 100
_MOST_UNIT_ROWS = 10
_DIGIT = re.compile("-?[0-9]")
_DECORATION = re.compile(r"#(?![A-Z/0]{2,}[!?]?(?:[,;\t|]|$)|#).*|// .*|```\w*|[-=_*+| :]{3,}")
_END = re.compile(r"EOF|\(?\d+ (?:rows?|row\(s\))(?: affected| selected)?[.)]?")
# A spreadsheet's error in any language, which is a cell and starts no comment.
_ERROR = re.compile(r"#(?:[^\s!?]+[!?]|error|n/a\b.*)", re.IGNORECASE)
_SUMMARY = re.compile(
    r"((grand|sub) ?)?(totals?|totale|sum|summe|gesamt\w*|mean|average|avg|median|min(imum)?|max(imum)?|count"
    r"|range|summary|std\.? ?(dev\.?)?|stdev|standard deviation|mittelwert|durchschnitt"
    r"|anzahl|moyenne|somme|cpk?|ppk?|sollwert"
    r"|std\.? deviation|sigma|variance|mittel|standardabweichung"
    r"|[ul][sc]l|[uo]sg|nominal|target|tolerance|(upper|lower)( spec\w*| tol\w*)?( limit)?"
    r"|[-+±] ?tol\w*|statistics|decimals|(?P<maybe_a_name>peak|valley|rms|gain|offset|scale|resolution)"
    r"|(high|low) (limit|spec\w*|alarm))"
    r"\.?( value)?( \([^()\n]*\))?:?",
    re.IGNORECASE,
)
_LABELLED = re.compile(rf'\n[ \t,;|"]*+(?:#|//|{_SUMMARY.pattern})', re.IGNORECASE)

log = logging.getLogger(__name__)


class Delimited:
    """Cuts lines into cells under the header that it last saw. `labels` start its other lines."""

    by_line = True

    def __init__(
        self, wanted: WantedColumns, delimiter: str, header: Header, labels: Sequence[str] = ()
    ) -> None:
        self._wanted, self._labels = wanted, set(labels)
        self._adopt(delimiter, header)

    def _adopt(self, delimiter: str, header: Header) -> None:
        self.delimiter, self.header = delimiter, header
        self._width = len(header.names)
        self._numbered = self._has_data(header.names)  # such as cavities 1, 2 and 3
        self._values = (
            header.places[1:2] if header.long else header.places[: len(self._wanted.columns.variables)]
        )
        self._unit_rows = _MOST_UNIT_ROWS  # that may yet come; 0 once there has been data
        self._least = max(self._values) + 1  # cells in a whole row
        self._lead: int | None = None  # the first column, if it holds data and so never a label

    def state(self) -> dict[str, Any]:
        shape = [self._unit_rows, self._least, self._lead]
        state = {"delimiter": self.delimiter, "names": list(self.header.names), "shape": shape}
        rare = {"labels": sorted(self._labels), "time_units": self.header.time_units}
        return state | {key: value for key, value in rare.items() if value}

    @classmethod
    def restore(cls, wanted: WantedColumns, state: dict[str, Any]) -> "Delimited | None":
        names = wanted.names if len(wanted.names) == len(state["names"]) else state["names"]
        header = wanted.find(names)
        if not header and state.get("partly"):
            header = wanted.partly(names)
        if not header:
            return None
        header = replace(header, time_units=state.get("time_units", ""))
        restored = cls(wanted, state["delimiter"], header, state.get("labels", ()))
        restored._unit_rows, least, restored._lead = state["shape"]
        restored._least = max(least, restored._least)
        return restored

    def expect_no_units(self) -> None:
        """Words straight below the header are then a row."""
        self._unit_rows = 0

    def fits(self, line: str) -> bool:
        """Whether the line is plainly a row under this header."""
        cells = split_cells(line.rstrip("\r\n"), self.delimiter) or []
        return self._whole(cells) and self._has_data(cells)

    def split(self, text: str, final: bool, codec: Codec, marks: Sequence[str] | None) -> tuple[Block, int]:
        """The rows of these whole lines, and how many characters they took. See `Table.next` for `marks`."""
        large = marks is not None and len(text) >= COLUMNAR_FROM and not self._unit_rows
        if large and (regular := self._columnar(codec.mend(text), marks or ())):
            return regular, len(text)
        raw = lines_of(text)
        plain = text.isascii() and "\0" not in text and "\x1a" not in text
        lines = [line.rstrip("\r\n") for line in (raw if plain else map(codec.mend, raw))]
        rows: list[list[Any]] = []
        block, index, blank = Block([]), 0, [None] * len(self.header.places)
        header = self.header
        while index < len(lines):
            line, count = lines[index], 1
            cells = split_cells(line, self.delimiter)
            if cells is None:
                cells, count = self._spread(lines, index, final)
                if not count:
                    break
            index += count
            labelled = bool(self._labels) and label_of(line, cells) in self._labels
            if labelled or (not self._plainly_data(line, cells) and self._is_no_row(line, cells)):
                self._note_units(cells or [])
                if rows and self.header.names != header.names:
                    break
                header, blank = self.header, [None] * len(self.header.places)
                continue
            if cells is not None and self._whole(cells):
                if len(rows) < SURVEYED_ROWS:
                    block.first_rows.append(cells)
                rows.append(
                    [cells[place] if 0 <= place < len(cells) else None for place in self.header.places]
                )
            else:
                cause = f"{len(cells)} cells where the header has {self._width}" if cells else "an open quote"
                block.complaint = block.complaint or f"{line[:80]!r} has {cause}"
                block.malformed.append(len(rows))
                rows.append(blank)
        block.columns, block.header = list(zip(*rows, strict=True)) or [()] * len(blank), header
        return block, len(text) - sum(map(len, raw[index:]))

    def _note_units(self, cells: list[str]) -> None:
        if self._unit_rows and self._whole(cells) and not self._has_data(cells):
            units = " ".join(cells[place] for place in self.header.time_places if 0 <= place < len(cells))
            if units.strip() and tuple(cells) != self.header.names and heading_of([units]) != Heading():
                self.header = replace(self.header, time_units=units[:80])

    def _columnar(self, text: str, marks: Sequence[str]) -> Block | None:
        places = self.header.places
        if (
            self.delimiter in (" ", ALIGNED)
            or not self.delimiter.isascii()
            or (min(places) < 0 and not self.header.long)
        ):
            return None
        from monitor.sources.tables.columnar import read_delimited

        # A last column for comments is often left out of the rows.
        first = split_cells(first_line(text).rstrip("\r\n"), self.delimiter) or []
        width = (
            len(first)
            if self._least <= len(first) <= self._width and len(first) > max(places)
            else self._width
        )
        if self._numbered and self.delimiter.join(self.header.names) in text.replace('"', ""):
            return None

        def unlabelled() -> bool:
            return not (self._numbered or self._labels or _LABELLED.search("\n" + text.replace("\r", "\n")))

        lead = self._lead
        if lead is None and self.header.long and self.header.time_places[0] >= 0:  # a tag may be named Total
            lead = self.header.time_places[0]
        return read_delimited(text, self.delimiter, width, places, marks, lead, unlabelled)

    def _spread(self, lines: list[str], start: int, final: bool) -> tuple[list[str] | None, int]:
        """A row with a line break in a quoted cell, and its lines: 0 if more are needed to tell.

        A stray quote must not swallow the rows below it, so then the line stands alone.
        """
        for end in range(start + 1, start + _MOST_LINES_IN_A_CELL):
            if end == len(lines):
                return None, int(final)
            if '"' not in lines[end]:
                if self._width > 1 and self.fits(lines[end]):
                    break
            elif self.fits(lines[end]) and lines[end].count('"') % 2 == 0:
                break
            elif cells := split_cells("\n".join(filter(None, lines[start : end + 1])), self.delimiter):
                numbers = (cells[place] for place in self._values if 0 <= place < len(cells))
                closes = re.match(rf'(?:[^"]|"")*+" *(?:$|{re.escape(self.delimiter)})', lines[end])
                sound = closes and self._whole(cells) and not any("\n" in cell for cell in numbers)
                return (cells, end + 1 - start) if sound else (None, 1)
        return None, 1

    def _whole(self, cells: list[str]) -> bool:
        if len(cells) > self._width:
            return not "".join(cells[self._width :]).strip(" \t,;")
        return len(cells) >= self._least

    def _plainly_data(self, line: str, cells: list[str] | None) -> bool:
        """A quick test that nearly every row passes."""
        if self._unit_rows or not cells or len(cells) < self._least:
            return False
        if self._lead is not None and _DIGIT.match(cells[self._lead]):
            return not self._numbered or cells != list(self.header.names)
        return bool(_DIGIT.match(cells[self._values[0]])) and not (
            self._numbered or _LABELLED.match("\n" + line)
        )

    def _has_data(self, cells: Sequence[str]) -> bool:
        found = (cells[place] for place in self.header.places if 0 <= place < len(cells))
        return any(is_datum(cell) or is_datum(split_unit(cell)[0]) for cell in found)

    def _is_no_row(self, line: str, cells: list[str] | None) -> bool:
        """Whether it is blank, a header, units, a comment or a summary."""
        cells = cells or [line]
        filled = [cell.strip() for cell in cells if cell.strip()]
        if not filled or not line.strip(' \t,;"') or _END.fullmatch(line.strip(" \t,;")):
            return True
        data = self._has_data(cells)
        if (not data or self._numbered or not self._whole(cells)) and self._takes_header(line, data):
            return True
        lone_gap = self._width == 1 and numeral_of(line).defect == Defect.MISSING and " " not in line.strip()
        whole_data = data and self._whole(cells)
        error = whole_data and _ERROR.fullmatch(cells[0].strip())
        is_row = lone_gap or error or (whole_data and self._lead is None)
        if not is_row and _DECORATION.fullmatch(line.strip()):
            return True
        if (summary := _SUMMARY.fullmatch(filled[0])) and self._lacks_a_lead(cells, summary):
            return True
        times = [cells[place].strip() for place in self.header.time_places if 0 <= place < len(cells)]
        if self._unit_rows and any(map(_SUMMARY.fullmatch, times)):
            return True
        if self._unit_rows:
            if self._has_label(cells) or not (self._only_gaps(cells) or (data and self._has_no_units(cells))):
                self._unit_rows -= 1
                return True
            self._unit_rows = 0
            if self._whole(cells):
                numbered = [place for place, cell in enumerate(cells) if is_datum(cell)]
                self._least = max(self._least, max(numbered, default=0) + 1)
                first = next(place for place, cell in enumerate(cells) if cell.strip())
                self._lead = first if first in numbered else None
        return False

    def _lacks_a_lead(self, cells: list[str], summary: re.Match[str]) -> bool:
        """Whether a label such as Total stands where no row would have it, and is not a product's name."""
        if self._lead is not None:
            return not any(map(is_datum, cells[self._lead : self._lead + 1]))
        times = self.header.time_places
        if any(place >= 0 for place in times):
            return not any(is_datum(cells[place]) for place in times if 0 <= place < len(cells))
        if summary["maybe_a_name"]:
            return False
        place, label = next((place, cell.strip()) for place, cell in enumerate(cells) if cell.strip())
        named = place in self.header.places and place not in self._values  # a recipe, or a tag
        return not named and (bool(self._unit_rows) or len(label) > 3 or label.lower() in ("sum", "avg"))

    def _has_no_units(self, cells: list[str]) -> bool:
        """A unit may be the number 1, but then other cells are words, and so is the time's."""
        times = [cells[place] for place in self.header.time_places if 0 <= place < len(cells)]
        values = [cells[place] for place in self._values if 0 <= place < len(cells)]
        if not times or any(map(is_datum, times)) or not self._whole(cells):
            return True
        return not any(map(self._is_wording, values))

    def _is_wording(self, value: str) -> bool:
        """In a row that lacks its time, <2.0 is a specification."""
        numeral = numeral_of(split_unit(value)[0])
        return numeral.defect == Defect.UNREADABLE or bool(numeral.censored and self.header.time_places)

    def _has_label(self, cells: list[str]) -> bool:
        """Whether words such as `High alarm` start the row, in the time's place. A bad time has digits."""
        if 0 not in self.header.time_places or any(map(str.isdigit, cells[0])):
            return False
        return numeral_of(cells[0]).defect == Defect.UNREADABLE

    def _only_gaps(self, cells: list[str]) -> bool:
        """Whether the values are a historian's words, where units would be other text."""
        values = [cells[place].strip() for place in self._values if 0 <= place < len(cells)]
        if any(map(self._is_wording, values)):
            return False
        return any(value.strip("-") for value in values) or any(map(is_datum, cells))

    def _takes_header(self, line: str, data: bool) -> bool:
        long = self.header.long
        if self._wanted.names or max(map(line.count, [self.delimiter, *DELIMITERS])) >= MOST_COLUMNS:
            return False
        for delimiter, names in splits(line, list(dict.fromkeys([self.delimiter, *DELIMITERS]))):
            if header := self._wanted.header(names, long):
                self._adopt(delimiter, header)
                return True
        names = split_cells(line, self.delimiter) or []
        shared = {fold(name) for name in names if name.strip()} & set(map(fold, self.header.names))
        timed = bool(shared & set(map(fold, self.header.time_names))) and len(names) > 1
        if data or long or self._unit_rows or not (timed or len(shared) >= max(min(2, self._width - 1), 1)):
            return False
        log.warning("a new header has %s; its rows count as empty", self._wanted.complaint(names))
        self._adopt(self.delimiter, self._wanted.partly(names))
        return True
