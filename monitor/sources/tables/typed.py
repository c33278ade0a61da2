"""Tables whose columns have types: Arrow record batches, from a Parquet file or from memory."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import pyarrow as pa

from monitor.chart.input.batch import Columns
from monitor.errors import DataError
from monitor.sources.cells.converter import as_text
from monitor.sources.tables.arrow_types import as_stored, readable
from monitor.sources.tables.block import Block
from monitor.sources.tables.columnar import ArrowBlock, cells_of, one_array
from monitor.sources.tables.feed import HEAD, TAIL, Feed
from monitor.sources.tables.header import Header, WantedColumns
from monitor.sources.tables.settings import FormatSettings

FIRST_ROWS = 1024
MOST_ROWS = 65_536
_MOST_CELLS = 1 << 20  # in a block
_DIGEST = 64  # bytes that stand for a row
_HEAD_ROWS, _TAIL_ROWS = HEAD // _DIGEST, TAIL // _DIGEST
_TELLING_COLUMNS = 16  # below the first rows, only these go into a digest, so that the rest need no decoding

Batches = Callable[[int, Sequence[str], int], Iterator[Any]]
"""From a row on, tables with at least the named columns, of about so many rows each."""


def flat(table: Any) -> Any:
    """With each field of a struct as a column, named by its dotted path."""
    while any(map(pa.types.is_struct, table.schema.types)):
        table = table.flatten()
    return table


class TypedFeed(Feed):
    """Rows in the place of bytes. To a bookmark each row is a digest of its cells, so a file that was written
    again with more rows is known as the same, however its bytes have changed."""

    typed = True

    def __init__(self, names: Sequence[str], count: int, batches: Batches) -> None:
        super().__init__(lambda _: b"")
        self.names, self._count, self._batches = list(names), count, batches
        self.share = lambda: self.row / max(count, 1)
        self._stream: Iterator[Any] | None = None
        self._rest: Any = None  # of the stream's last table
        self._start: bytes | None = None

    @property
    def row(self) -> int:
        return self.offset // _DIGEST

    def peek(self, size: int) -> bytes:
        """Past the first rows, it only shows whether there are more."""
        left = self._count * _DIGEST - self.offset
        self.exhausted = left <= size
        return self._first_digests()[self.offset :][:size] or bytes(min(size, left, 1))

    def skip_to(self, offset: int) -> None:
        end = min(offset // _DIGEST, self._count)
        self.offset, self._stream, self._rest = max(end - _TAIL_ROWS, 0) * _DIGEST, None, None
        while self.row < end and self.take([], end - self.row) is not None:
            pass
        self._stream = self._rest = None

    def take(self, names: Sequence[str], most: int) -> Any:
        """A table of the next rows, or None at the end. Every call must name the same columns."""
        if self._stream is None:
            names = list(dict.fromkeys([*names, *self.names[:_TELLING_COLUMNS]]))
            size = max(min(MOST_ROWS, _MOST_CELLS // max(len(names), 1)), 1)
            self._stream = self._batches(self.row, names, size)
        while self._rest is None or not len(self._rest):
            if (more := next(self._stream, None)) is None:
                return None
            self._rest = more
        table, self._rest = self._rest.slice(0, most), self._rest.slice(most)
        end = self.row + len(table)
        late = min(len(table), _TAIL_ROWS, max(end - _HEAD_ROWS, 0))
        early = self._first_digests()[self.offset : end * _DIGEST]
        last = _digests([column(table, n).slice(len(table) - late) for n in self.names[:_TELLING_COLUMNS]])
        self.offset, self.tail = end * _DIGEST, (self.tail + early + last)[-TAIL:]
        self.head = self._first_digests()[: self.offset]
        return table

    def again(self) -> "TypedFeed":
        """Another feed at the same row, which has nothing to close."""
        feed = TypedFeed(self.names, self._count, self._batches)
        feed._start = self._start
        feed.skip_to(self.offset)
        return feed

    def first_rows(self, names: Sequence[str]) -> Any:
        """A table, or None. They are not used up."""
        return next(self._batches(0, names, FIRST_ROWS), None)

    def _first_digests(self) -> bytes:
        if self._start is None:
            start = b""
            for table in self._batches(0, self.names, _HEAD_ROWS):
                start += _digests(table.slice(0, _HEAD_ROWS).columns)
                if len(start) >= HEAD:
                    break
            self._start = start[:HEAD]
        return self._start


def column(table: Any, name: str) -> Any:
    return table.column(table.schema.get_all_field_indices(name)[0])


def _digests(columns: Sequence[Any]) -> bytes:
    rows = zip(
        *(map(as_text, cells_of(as_stored(one_array(each), counted=True))) for each in columns), strict=True
    )
    return b"".join(hashlib.blake2b("\0".join(row).encode(), digest_size=_DIGEST).digest() for row in rows)


class TypedTable:
    """As `Table`, over a `TypedFeed`."""

    delimiter = ","  # text in its cells is read as in a file with decimal points

    def __init__(
        self,
        feed: TypedFeed,
        name: str,
        columns: Columns,
        settings: FormatSettings,
        earlier: dict[str, Any] | None = None,
    ) -> None:
        self.feed, self.name, self.earlier, self.finished = feed, name, earlier, False
        self._wanted, self._size = WantedColumns.of(columns, settings), FIRST_ROWS
        self._header: Header | None = None

    @property
    def rows(self) -> int:
        return self.feed.row

    @property
    def begun(self) -> bool:
        return self._header is not None

    @property
    def header(self) -> Header:
        assert self._header
        return self._header

    def state(self) -> dict[str, Any]:
        return {"rows": self.rows, "typed": True}

    def begin(self) -> bool:
        names, wanted = self.feed.names, self._wanted
        self._header = self._header or wanted.find(names)
        if not self._header:
            raise DataError(wanted.complaint(names))
        return True

    def guess_names(self) -> list[str]:
        return self.feed.names

    def first_times(self) -> ArrowBlock | None:
        """Only the time's columns, of the first rows."""
        self.begin()
        names = self.header.time_names
        if not names or min(self.header.time_places) < 0 or not (table := self.feed.first_rows(names)):
            return None
        return ArrowBlock([readable(table, name, len(names) > 1) for name in names])

    def next(self, marks: Sequence[str] | None = None) -> Block | None:
        self.begin()
        names = [self.header.names[place] if place >= 0 else None for place in self.header.places]
        table = self.feed.take([name for name in names if name is not None], self._size)
        if table is None:
            self.finished = True
            return None
        self._size = min(8 * self._size, MOST_ROWS)
        nothing = pa.nulls(len(table), pa.string())
        clocks = self.header.times if len(self.header.times) > 1 else ()
        return ArrowBlock(
            [
                nothing if name is None else readable(table, name, at in clocks)
                for at, name in enumerate(names)
            ]
        )
