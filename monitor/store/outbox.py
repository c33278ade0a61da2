"""Each receiver's cursor in the event log, and the events that wait to be delivered to it."""

import json
import sqlite3
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from monitor.store.alert_log import ALERT_TYPES, AlertLog
from monitor.store.database import Database, insert

Key = tuple[str, str]
"""A line, and the name of one of its receivers."""


class Cursor(NamedTuple):
    event: int  # the last id that was queued or passed over
    flags: bool  # whether the receiver takes them
    memory: dict[str, Any]


@dataclass(frozen=True)
class Changes:
    """One transaction, so that no cursor passes an event without queueing it."""

    cursors: dict[Key, Cursor] = field(default_factory=dict)
    queued: dict[Key, Sequence[Mapping[str, Any]]] = field(default_factory=dict)
    delivered: dict[Key, int] = field(default_factory=dict)  # up to this id in the outbox
    forgotten: list[Key] = field(default_factory=list)

    def __bool__(self) -> bool:
        return any(vars(self).values())


class Outbox:
    def __init__(self, database: Database) -> None:
        self._database = database
        self.alerts = AlertLog(database)  # a message may tell of an earlier alert
        self._written: set[tuple[str, str]] = set()
        self._noting = threading.Lock()

    def note_written(self, kinds: set[tuple[str, str]]) -> None:
        with self._noting:
            self._written |= kinds

    def take_written(self) -> set[tuple[str, str]]:
        """Each line and type of event committed since the last call. It spares a query for every line."""
        with self._noting:
            written, self._written = self._written, set()
        return written

    def last_event(self) -> int:
        with self._database.reading() as connection:
            return int(connection.execute("SELECT coalesce(max(id), 0) FROM events").fetchall()[0][0])

    def receivers(self, line: str) -> dict[str, tuple[Cursor, int]]:
        """By name: the cursor, and how many events wait."""
        query = (
            "SELECT name, cursor, flags, memory, "
            "(SELECT count(*) FROM outbox WHERE line = :line AND receiver = name) "
            "FROM receivers WHERE line = :line"
        )
        with self._database.reading() as connection:
            rows = connection.execute(query, {"line": line}).fetchall()
        return {
            name: (Cursor(event, bool(flags), json.loads(memory)), waiting)
            for name, event, flags, memory, waiting in rows
        }

    def waiting(self, key: Key, after: int, limit: int) -> dict[int, dict[str, Any]]:
        """Events by their id in the outbox, oldest first."""
        query = "SELECT id, event FROM outbox WHERE line = ? AND receiver = ? AND id > ? ORDER BY id LIMIT ?"
        with self._database.reading() as connection:
            rows = connection.execute(query, (*key, after, limit)).fetchall()
        return {id_: json.loads(event) for id_, event in rows}

    def apply(self, changes: Changes) -> None:
        queued = [(*key, json.dumps(event)) for key, events in changes.queued.items() for event in events]
        with self._database.transaction() as connection:
            for key in changes.forgotten:
                connection.execute("DELETE FROM receivers WHERE line = ? AND name = ?", key)
                connection.execute("DELETE FROM outbox WHERE line = ? AND receiver = ?", key)
            for key, (event, flags, memory) in changes.cursors.items():
                row = (*key, event, flags, json.dumps(memory))
                connection.execute("REPLACE INTO receivers VALUES (?, ?, ?, ?, ?)", row)
            for key, last in changes.delivered.items():
                connection.execute(
                    "DELETE FROM outbox WHERE line = ? AND receiver = ? AND id <= ?", (*key, last)
                )
            insert(connection, "outbox", ("line", "receiver", "event"), queued)


def last_prunable(connection: sqlite3.Connection, line: str, type_: str) -> int | None:
    """The last such event that every receiver has seen. None if no receiver takes them."""
    if type_ != "flag" and type_ not in ALERT_TYPES:
        return None
    query = "SELECT min(cursor) FROM receivers WHERE line = ? AND (flags OR ? != 'flag')"
    last: int | None = connection.execute(query, (line, type_)).fetchall()[0][0]
    return last
