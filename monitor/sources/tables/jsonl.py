"""JSON Lines into cells. An array of objects, or objects spread over lines, is read too."""

import json
import re
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

from monitor.errors import DataError
from monitor.sources.cells.names import fold
from monitor.sources.cells.paths import ABSENT, columns_of, decode, leaves, lookup
from monitor.sources.cells.steps import as_steps, last_steps
from monitor.sources.tables import delimited
from monitor.sources.tables.block import SURVEYED_ROWS, Block
from monitor.sources.tables.header import Header, WantedColumns
from monitor.sources.tables.text import Codec, lines_of

_MOST_NESTING = 100
_STRING = r'"[^"\\]*+(?:\\.[^"\\]*+)*+"?'
_TOKEN = re.compile(_STRING + r"|[\[\]{}]")
_BETWEEN = re.compile(r"[\s,\[\]\ufeff]*")
_START = re.compile(r'(?:```\w*|(?://|#).*|\s)*+(?:\{\s*["}]|\{\s*$|\[\s*(?:\{|\]|\[|$))')
_REMARK = ("```", "//", "#")
_SAMPLED = 1000
_NO_KEY = "\0"


class _TooDeep(DataError):
    def __init__(self) -> None:
        super().__init__(f"nested more than the limit of {_MOST_NESTING} deep; give flat JSON objects")


def looks_like_json(text: str) -> bool:
    return bool(_START.match(text[:4096].lstrip("\ufeff")))


def _too_deep(text: str) -> bool:
    if len(text) <= _MOST_NESTING or text.count("[") + text.count("{") <= _MOST_NESTING:
        return False
    steps = ((found[0] in "[{") - (found[0] in "]}") for found in _TOKEN.finditer(text))
    return any(depth > _MOST_NESTING for depth in accumulate(steps))


class JsonRows:
    delimiter = ","

    def __init__(self, wanted: WantedColumns, header: Header, by_line: bool, lenient: bool) -> None:
        """`lenient` makes a row that is nested too deeply malformed, instead of an error."""
        self.header, self.by_line = header, by_line
        self._wanted, self._lenient = wanted, lenient
        self._keys = [header.names[place] if place >= 0 else _NO_KEY for place in header.places]

    def state(self) -> dict[str, Any]:
        return {"names": list(self.header.names), "by_line": self.by_line}

    def split(self, text: str, final: bool, codec: Codec, marks: Sequence[str] | None) -> tuple[Block, int]:
        may_hold_arrays = self._wanted.columns.in_cycles and not self.header.long and "[" in text
        if (
            marks is not None
            and len(text) >= delimited.COLUMNAR_FROM
            and self.by_line
            and not may_hold_arrays
        ):
            from monitor.sources.tables.columnar import read_json_lines

            mended = codec.mend(text)
            first = decode(mended[: mended.find("\n")])
            if isinstance(first, dict) and all(key in first for key in self._keys if key != _NO_KEY):
                numeric = self._keys[1:2] if self.header.long and not self._wanted.columns.texts else []
                if block := read_json_lines(mended, self._keys, first, [*numeric, *self._keys[: len(marks)]]):
                    return block, len(text)
        records, used = _records_of(text, final, codec, self.by_line, self._lenient)
        keys = [key for key in self._keys if key != _NO_KEY]
        if may_hold_arrays:
            records = as_steps(records, keys, self._keys[: len(self._wanted.columns.variables)])
        found, malformed = columns_of(records, keys)
        columns = [[None] * len(records) if key == _NO_KEY else found.pop(0) for key in self._keys]
        complaint, ends = (
            "a line is not a JSON object" * bool(malformed),
            last_steps(records) if may_hold_arrays else [],
        )
        return Block(columns, malformed, complaint=complaint, last_steps=ends), used


def _records_of(text: str, final: bool, codec: Codec, by_line: bool, lenient: bool) -> tuple[list[Any], int]:
    """The values in the text, and how many characters they took."""
    if by_line:
        lines = [line.strip().rstrip(",") for line in lines_of(codec.mend(text))]
        lines = [line for line in lines if line and not line.startswith(_REMARK)]
        deep = set(filter(_too_deep, lines))
        if deep and not lenient:
            raise _TooDeep
        return [ABSENT if deep and line in deep else _decode_line(line) for line in lines], len(text)
    if _too_deep(text[: 1 << 16]):
        raise _TooDeep
    records: list[Any] = []
    used = 0
    while (start := _BETWEEN.match(text, used).end()) < len(text):  # type: ignore[union-attr]
        end = _end_of_object(text, start)
        if end is None and not final:
            return records, used
        used = end or len(text)
        if not text.startswith(_REMARK, start):
            records.append(decode(codec.mend(text[start:used])))
    return records, len(text)


def _decode_line(line: str) -> Any:
    record = decode(line)
    # Scripts that build a line by hand often leave a comma after the last value.
    return decode(re.sub(r",\s*\}$", "}", line)) if record is ABSENT else record


def _end_of_object(text: str, start: int) -> int | None:
    if text[start] != "{":  # something else, which ends where the next object or line starts
        found = re.compile(r"[{\n]").search(text, start)
        return found.start() if found else None
    depth = 0
    for token in _TOKEN.finditer(text, start):
        depth += (token[0] in "[{") - (token[0] in "]}")
        if depth > _MOST_NESTING:
            raise _TooDeep
        if not depth:
            return token.end()
    return None


def is_by_line(text: str) -> bool:
    """Whether each line holds an object, as far as the first lines show."""
    lines = [line.strip() for line in lines_of(text.lstrip("\ufeff")[: 1 << 20])]
    first = next((line for line in lines if line and not line.startswith(_REMARK)), "")
    if first.startswith("[") or first == "{":
        return False
    try:
        end = json.JSONDecoder().raw_decode(first)[1]
    except (ValueError, RecursionError):
        return True
    return "{" not in first[end:]


def keys_of(text: str, final: bool, codec: Codec, by_line: bool) -> tuple[list[str], list[Any]]:
    """The paths of the values in the first objects, and those objects."""
    records = _records_of(text, final, codec, by_line, lenient=False)[0][:_SAMPLED]
    objects = [record for record in records if isinstance(record, dict)]
    if not objects and (len(records) >= SURVEYED_ROWS or (records and final)):
        raise DataError("not a table: it starts like JSON, but holds no valid object; give one object a line")
    return list({key: None for record in objects for key in leaves(record)}), objects


def json_header(wanted: WantedColumns, keys: Sequence[str], objects: Sequence[Any]) -> Header | None:
    """A key that the first objects lack may be absent from a row, but not from all of them."""
    for long in wanted.forms():
        required = wanted.required(long)
        found = [name for name in required if any(lookup(each, name) is not ABSENT for each in objects)]
        folded = set(map(fold, found))
        if header := wanted.header([*found, *(key for key in keys if fold(key) not in folded)], long):
            return header
    return None
