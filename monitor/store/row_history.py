"""Every line's rows and verdicts, in blocks.

A small batch is first only a journal entry, which holds its verdicts too. The checkpoint that ends a journal
moves its rows into blocks, in the same transaction. So a row is always in one of the two.
"""

import math
import sqlite3
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitor.store.database import Database
from monitor.store.encoding import from_bytes, to_bytes
from monitor.store.journal import Journal
from monitor.store.kept_rows import KeptRows, joined

NO_LAST_ROW = 2**62
_BLOCK_BYTES = 512 * 1024
_SMALL_BLOCK_BYTES = 64 * 1024  # the next rows are added to such a block
_SLACK = 0.01  # the share of its age or size by which the history may exceed its retention
_PRUNE_SECONDS = 60.0


@dataclass(frozen=True)
class Selection:
    """Rows by time and by number. Both ends are exclusive."""

    start: float = -math.inf
    end: float = math.inf
    first_row: int = 0
    end_row: int = NO_LAST_ROW
    only: tuple[str, str] | None = None  # a column and its text, such as a recipe. An empty cell counts too.


class Extent(NamedTuple):
    """Of a block, or of all that a line keeps."""

    first_row: int
    end_row: int
    first_time: float
    last_time: float

    @classmethod
    def of(cls, rows: KeptRows) -> "Extent":
        placed = rows.placed
        return cls(rows.first_row, rows.end_row, float(placed.min()), float(placed.max()))


class RowHistory:
    def __init__(self, database: Database, journal: Journal, most_seconds: float, most_bytes: int) -> None:
        self._database, self._journal = database, journal
        self._most_seconds, self._most_bytes = most_seconds, most_bytes
        self._pruned_at, self._bytes_since = -math.inf, 0

    def read(
        self,
        line: str,
        selection: Selection,
        journalled: Sequence[KeptRows] | None = None,
        most_blocks: int | None = None,
    ) -> Iterator[KeptRows]:
        """In the order of their numbers, one block at a time. Others can use the database in between.

        The line's own writer can give the journal's rows, which saves reading them. With `most_blocks`, it
        reads evenly spaced ones, the newest among them.
        """
        blocks, latest = self._survey(line, selection, journalled)
        if most_blocks and len(blocks) > most_blocks:
            blocks = blocks[:: -math.ceil(len(blocks) / most_blocks)][::-1]
        for block in blocks:
            with self._database.reading() as connection:
                content = _content(connection, line, block.first_row)
            if content:  # or else it has just been pruned
                yield from _selected(_decoded(content).between(0, block.end_row), selection)
        for rows in latest:
            yield from _selected(rows, selection)

    def extent(self, line: str) -> Extent | None:
        blocks, latest = self._survey(line, Selection())
        if not (parts := [*blocks, *map(Extent.of, latest)]):
            return None
        first_rows, end_rows, first_times, last_times = zip(*parts, strict=True)
        return Extent(min(first_rows), max(end_rows), min(first_times), max(last_times))

    def count(self, line: str, selection: Selection) -> int:
        """It reads only the blocks that lie partly outside the selection."""
        blocks, latest = self._survey(line, selection)
        total = sum(len(part) for rows in latest for part in _selected(rows, selection))
        for block in blocks:
            first, end = max(block.first_row, selection.first_row), min(block.end_row, selection.end_row)
            if selection.start <= block.first_time and block.last_time < selection.end and not selection.only:
                total += max(end - first, 0)
                continue
            with self._database.reading() as connection:
                content = _content(connection, line, block.first_row)
            if content:
                total += sum(map(len, _selected(_decoded(content).between(first, end), selection)))
        return total

    def write(
        self,
        connection: sqlite3.Connection,
        line: str,
        journalled: Sequence[KeptRows] | None,
        rows: KeptRows | None,
    ) -> None:
        """Before a checkpoint is written: keep the journal's rows, which are read if None, and then these."""
        if self._most_bytes and self._most_seconds:
            if journalled is None:
                journalled = _journalled(self._journal.entries(connection, line))
            for run in joined([*journalled, rows] if rows else journalled):
                self._append(connection, line, run)
        now = time.monotonic()
        if self._bytes_since > _SLACK * self._most_bytes or now - self._pruned_at > _PRUNE_SECONDS:
            self._prune(connection)
            self._pruned_at, self._bytes_since = now, 0

    def _survey(
        self, line: str, selection: Selection, journalled: Sequence[KeptRows] | None = None
    ) -> tuple[list[Extent], list[KeptRows]]:
        """The blocks that may hold selected rows, and the journal's rows, as of one moment."""
        query = (
            "SELECT first_row, end_row, first_time, last_time FROM row_blocks WHERE line = :line "
            "AND end_row > :first_row AND first_row < :end_row AND last_time >= :start AND first_time < :end "
            "ORDER BY first_row"
        )
        with self._database.snapshot() as connection:
            blocks = [Extent(*row) for row in connection.execute(query, vars(selection) | {"line": line})]
            entries = self._journal.entries(connection, line) if journalled is None else []
        latest = joined(journalled or _journalled(entries))
        end = latest[0].first_row if latest else NO_LAST_ROW
        return [b._replace(end_row=min(b.end_row, end)) for b in blocks if b.first_row < end], latest

    def _append(self, connection: sqlite3.Connection, line: str, rows: KeptRows) -> None:
        """Rows that a Kafka replica reads a second time take the place of those with their numbers."""
        now = time.time()
        delete = "DELETE FROM row_blocks WHERE line = ? AND first_row >= ?"
        connection.execute(delete, (line, rows.first_row))
        query = "SELECT first_row, end_row, bytes, recorded FROM row_blocks WHERE line = ? ORDER BY 1 DESC"
        newest = connection.execute(f"{query} LIMIT 1", (line,)).fetchone()
        first, end, size, recorded = newest or (0, 0, 0, 0)
        has_room = size < _SMALL_BLOCK_BYTES and now - recorded < _SLACK * self._most_seconds
        if size and (end > rows.first_row or has_room):
            last = _decoded(_content(connection, line, first)).between(0, rows.first_row)
            connection.execute(delete, (line, first))
            if has_room and rows.continues(last):
                rows, now = KeptRows.join([last, rows]), recorded
            else:
                self._insert(connection, line, last, recorded)
        row_bytes = sum(column[:1].nbytes for column in rows.columns.values())
        step = math.ceil(len(rows) / math.ceil(len(rows) * row_bytes / _BLOCK_BYTES))
        for start in range(rows.first_row, rows.end_row, step):
            self._insert(connection, line, rows.between(start, start + step), now)

    def _insert(self, connection: sqlite3.Connection, line: str, rows: KeptRows, recorded: float) -> None:
        content = to_bytes(rows.stored(packed=True))
        values = line, *Extent.of(rows), recorded, len(content), content
        connection.execute("INSERT INTO row_blocks VALUES (?, ?, ?, ?, ?, ?, ?, ?)", values)
        self._bytes_since += len(content)

    def _prune(self, connection: sqlite3.Connection) -> None:
        """The line that holds most gives up its oldest rows, so a fast line cannot crowd out a slow one."""
        oldest = time.time() - (1 + _SLACK) * self._most_seconds
        expired = "SELECT rowid FROM row_blocks INDEXED BY row_blocks_by_line WHERE recorded < ?"
        connection.execute(f"DELETE FROM row_blocks WHERE rowid IN ({expired})", (oldest,))
        sizes = dict(connection.execute("SELECT line, sum(bytes) FROM row_blocks GROUP BY line").fetchall())
        surplus = sum(sizes.values()) - self._most_bytes
        while surplus > 0:
            line = max(sizes, key=sizes.__getitem__)
            query = "SELECT rowid, bytes FROM row_blocks WHERE line = ? ORDER BY first_row LIMIT 1"
            block, size = connection.execute(query, (line,)).fetchone()
            connection.execute("DELETE FROM row_blocks WHERE rowid = ?", (block,))
            sizes[line] -= size
            surplus -= size


def _content(connection: sqlite3.Connection, line: str, first_row: int) -> bytes:
    query = "SELECT content FROM row_blocks WHERE line = ? AND first_row = ?"
    found = connection.execute(query, (line, first_row)).fetchall()
    return found[0][0] if found else b""


def _decoded(content: bytes) -> KeptRows:
    return KeptRows.from_stored(from_bytes(content))


def _journalled(entries: list[bytes]) -> list[KeptRows]:
    """Entries from before format 4 have no verdicts, and are not kept."""
    return [KeptRows.from_stored(each) for each in map(from_bytes, entries) if "verdicts" in each.arrays]


def _selected(rows: KeptRows, selection: Selection) -> Iterator[KeptRows]:
    """More than one stretch where the rows' times go back and forth."""
    rows = rows.between(selection.first_row, selection.end_row)
    placed = rows.placed
    inside = (placed >= selection.start) & (placed < selection.end)
    if selection.only and (texts := rows.batch().texts.get(selection.only[0])) is not None:
        inside &= np.isin(texts, [selection.only[1], ""])
    edges = rows.first_row + np.flatnonzero(np.diff(inside, prepend=False, append=False))
    for first, end in edges.reshape(-1, 2).tolist():
        yield rows.between(first, end)
