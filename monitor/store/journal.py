"""The batches that follow each line's checkpoint, in one table that is only added to at its end.

An index by line, or deleting a line's entries at its checkpoint, would rewrite a page for each entry. So a
checkpoint only notes where its journal starts, and a sweep round the table removes what is obsolete.
"""

import sqlite3
from collections.abc import Sequence

from monitor.store.database import insert

_SWEPT_AN_ENTRY, _SWEPT_A_CHECKPOINT = 2, 64  # entries: the sweep must be faster than the writing
_SWEEP_AT = 2048
_START = "coalesce((SELECT after FROM journal_starts WHERE line = {}), 0)"

_RECORDS = f"""
    SELECT 0 AS id, content FROM checkpoints WHERE line = :line
    UNION ALL SELECT id, content FROM journal
        WHERE id IN (SELECT value FROM json_each(:listed) WHERE value > {_START.format(":line")})
    UNION ALL SELECT id, content FROM journal
        WHERE id > max(:listed_to, {_START.format(":line")}) AND line = :line
    ORDER BY id
"""


class Journal:
    """Used under the database's locks. A transaction that fails only makes the sweep skip a stretch."""

    def __init__(self) -> None:
        self._swept_to = self._owed = 0
        self._listed: dict[str, tuple[str, int]] | None = None  # a line's ids as JSON, and the table's last

    def read(self, connection: sqlite3.Connection, line: str) -> list[bytes]:
        """The line's checkpoint, then its entries. One scan lists them for all the lines that start."""
        if self._listed is None:
            survey = (
                "SELECT line, json_group_array(id), (SELECT max(id) FROM journal) FROM journal GROUP BY 1"
            )
            self._listed = {name: (ids, last) for name, ids, last in connection.execute(survey)}
        listed, listed_to = self._listed.pop(line, ("[]", 0))
        rows = connection.execute(_RECORDS, {"line": line, "listed": listed, "listed_to": listed_to})
        return [content for _, content in rows.fetchall()]

    def write(
        self,
        connection: sqlite3.Connection,
        checkpointed: Sequence[str],
        entries: Sequence[tuple[str, bytes]],
    ) -> None:
        """Start these lines' journals afresh, and add the entries, each with its line."""
        for line in checkpointed:
            connection.execute("REPLACE INTO journal_starts SELECT ?, max(id) FROM journal", (line,))
        insert(connection, "journal", ("line", "content"), entries)
        self._owed += _SWEPT_AN_ENTRY * len(entries) + _SWEPT_A_CHECKPOINT * len(checkpointed)
        if checkpointed or self._owed >= _SWEEP_AT:
            self._sweep(connection, self._owed)
            self._owed = 0

    def _sweep(self, connection: sqlite3.Connection, most: int) -> None:
        stretch = "SELECT count(*), max(id) FROM (SELECT id FROM journal WHERE id > ? ORDER BY id LIMIT ?)"
        count, last = connection.execute(stretch, (self._swept_to, most)).fetchone()
        connection.execute(
            f"DELETE FROM journal WHERE id > ? AND id <= ? AND id <= {_START.format('journal.line')}",
            (self._swept_to, last),
        )
        self._swept_to = last if count == most else 0
