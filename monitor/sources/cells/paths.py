"""Finding a column's value in a decoded JSON object."""

import json
import re
from collections.abc import Sequence
from typing import Any

from pydantic_core import from_json

from monitor.sources.cells.names import fold

ABSENT: Any = object()
_INDEX = re.compile(r"\[(\d+)\]")


def decode(text: str) -> Any:
    """The JSON value, or `ABSENT` if the text is not JSON or is nested too deeply to decode."""
    if (value := decode_quickly(text)) is not ABSENT:
        return value
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return ABSENT


def decode_quickly(text: str | bytes) -> Any:
    """As `decode`, but also `ABSENT` for rare JSON: half a surrogate pair, or over 200 levels."""
    try:
        return from_json(text, cache_strings="keys")
    except (ValueError, TypeError):
        return ABSENT


def lookup(record: Any, name: str) -> Any:
    """The value under a key or a dotted path, whatever their letter case and spaces, or else `ABSENT`.

    >>> lookup({"Oven": {"zones": [180, 185]}}, "oven.zones[1]"), lookup({"a.b": 1}, "a.b")
    (185, 1)
    """
    if isinstance(record, dict):
        if name in record:
            return record[name]
        folded = fold(name)
        for key, value in record.items():
            if fold(key) == folded:
                return value
    elif isinstance(record, list):
        if name.isdecimal():
            return record[int(name)] if int(name) < len(record) else ABSENT
    else:
        return ABSENT
    path = _INDEX.sub(r".\1", name).removeprefix("$.") if "[" in name or "$" in name else name
    if path != name and "." not in path:
        return lookup(record, path)
    head, dot, rest = path.partition(".")
    while dot:  # a key may hold dots itself
        inner = record.get(head, ABSENT) if "." in head and isinstance(record, dict) else ABSENT
        if (found := lookup(inner if "." in head else lookup(record, head), rest)) is not ABSENT:
            return found
        step, dot, rest = rest.partition(".")
        head = f"{head}.{step}"
    return ABSENT


def columns_of(records: Sequence[Any], names: Sequence[str]) -> tuple[list[list[Any]], list[int]]:
    """The cells under each name, None where there is none, and which records are not objects."""
    malformed = [row for row, record in enumerate(records) if not isinstance(record, dict)]
    if malformed:
        records = [record if isinstance(record, dict) else {} for record in records]
    return [_column(records, name) for name in names], malformed


def _column(records: Sequence[dict[str, Any]], name: str) -> list[Any]:
    try:
        return [record[name] for record in records]
    except KeyError:
        return [None if (cell := lookup(record, name)) is ABSENT else cell for record in records]


def leaves(record: dict[str, Any], depth: int = 5) -> dict[str, Any]:
    """Every plain value of an object, by its dotted path."""
    found: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, dict) and depth:
            found |= {f"{key}.{path}": leaf for path, leaf in leaves(value, depth - 1).items()}
        elif not isinstance(value, dict | list):
            found[key] = value
    return found
