"""What an HTTP line remembers of the requests that carried an idempotency key."""

import json
import zlib
from base64 import b64decode, b64encode
from hashlib import blake2b
from itertools import islice
from typing import Any

import numpy as np

from monitor.chart.output.results import LABELS, Results

# A receipt is a digest of the key, a digest of the body, and the number of the body's first row.
_KEY, _BODY, _ROW = 8, 3, 5
_VERDICT = np.dtype(
    [
        ("times", "<f8"),
        ("status", "u1"),
        ("depth", "<f8"),
        ("p_value", "<f8"),
        ("model", "<i4"),
        ("alert", "?"),
    ]
)
_FIELDS = _VERDICT.names or ()
# Each with the field that names its columns.
_MARKS = {
    "missing": "variables",
    "out_of_spec": "variables",
    "censored": "variables",
    "unfamiliar": "conditions",
}
_MOST_VERDICT_BYTES = 4 << 20
# The position is written with every commit, so it holds only the verdicts that a retry is likely to want.
_STORED_VERDICTS, _STORED_VERDICT_BYTES = 32, 64 << 10


def stamp(key: str, body: bytes) -> tuple[bytes, bytes]:
    """The digests by which a request is known again."""
    return blake2b(key.encode(), digest_size=_KEY).digest(), blake2b(body, digest_size=_BODY).digest()


def part(results: Results, start: int, count: int) -> Results:
    """The verdicts of some of the rows."""
    rows = slice(start, start + count)
    whole = {name: getattr(results, name) for name in (*_FIELDS, *_MARKS, *LABELS)}
    return _results(
        results.first_row + start,
        variables=results.variables,
        conditions=results.conditions,
        kept={name: texts[rows] for name, texts in results.kept.items()},
        **{name: column[rows] for name, column in whole.items() if column is not None},
    )


class Receipts:
    """The latest `most` keys. `state` is an earlier `state()`."""

    def __init__(self, most: int, state: dict[str, Any]) -> None:
        self._most = most
        table, size = b64decode(state.get("keys", "")), _KEY + _BODY + _ROW
        self._receipts = {table[at : at + _KEY]: table[at : at + size] for at in range(0, len(table), size)}
        self._verdicts: dict[bytes, str] = {b64decode(key): text for key, text in state.get("verdicts", [])}
        self._verdict_bytes = sum(map(len, self._verdicts.values()))
        self._state: dict[str, Any] | None = state

    def body_of(self, key: bytes) -> bytes | None:
        """The digest of the body that this key came with, or None for a new key."""
        return self._receipts[key][_KEY : _KEY + _BODY] if key in self._receipts else None

    def first_row(self, key: bytes) -> int:
        return int.from_bytes(self._receipts[key][-_ROW:])

    def verdicts(self, key: bytes) -> Results | None:
        if key not in self._verdicts:
            return None
        return _unpacked(self.first_row(key), self._verdicts[key])

    def add(self, key: bytes, body: bytes, first_row: int) -> None:
        self._receipts[key], self._state = key + body + first_row.to_bytes(_ROW), None
        while len(self._receipts) > self._most:
            oldest = next(iter(self._receipts))
            del self._receipts[oldest]
            self._forget_verdicts(oldest)

    def add_verdicts(self, key: bytes, results: Results) -> None:
        if key not in self._receipts or key in self._verdicts:
            return
        self._verdicts[key], self._state = _packed(results), None
        self._verdict_bytes += len(self._verdicts[key])
        while self._verdict_bytes > _MOST_VERDICT_BYTES:
            self._forget_verdicts(next(iter(self._verdicts)))

    def state(self) -> dict[str, Any]:
        if self._state is None:
            verdicts, room = [], _STORED_VERDICT_BYTES
            for key, text in islice(reversed(self._verdicts.items()), _STORED_VERDICTS):
                if len(text) <= room:
                    verdicts.append([_text(key), text])
                    room -= len(text)
            self._state = {"keys": _text(b"".join(self._receipts.values())), "verdicts": verdicts[::-1]}
        return self._state

    def _forget_verdicts(self, key: bytes) -> None:
        self._verdict_bytes -= len(self._verdicts.pop(key, ""))


def _packed(results: Results) -> str:
    """The table of verdicts and then, after a space, any marks and kept columns as JSON."""
    table = np.empty(len(results), _VERDICT)
    for name in _FIELDS:
        table[name] = getattr(results, name)
    more: dict[str, Any] = {}
    for name, columns in _MARKS.items():
        if (marks := getattr(results, name)) is not None and marks.any():
            more |= {name: marks.tolist(), columns: getattr(results, columns)}
    more |= {name: texts.tolist() for name in LABELS if (texts := getattr(results, name)) is not None}
    if results.kept:
        more["kept"] = {name: texts.tolist() for name, texts in results.kept.items()}
    parts = [table.tobytes(), json.dumps(more).encode()] if more else [table.tobytes()]
    return " ".join(_text(zlib.compress(each, 1)) for each in parts)


def _unpacked(first_row: int, text: str) -> Results:
    content, *rest = (zlib.decompress(b64decode(each)) for each in text.split())
    table, more = np.frombuffer(content, _VERDICT), json.loads(rest[0]) if rest else {}
    more["kept"] = {name: np.array(texts, np.str_) for name, texts in more.get("kept", {}).items()}
    more |= {name: np.array(more[name]) for name in _MARKS if name in more}
    return _results(first_row, **{name: table[name] for name in _FIELDS}, **more)


def _results(first_row: int, **columns: Any) -> Results:
    return Results(first_row, threshold=np.full(len(columns["status"]), np.nan), **columns)


def _text(data: bytes) -> str:
    return b64encode(data).decode()
