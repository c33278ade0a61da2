"""Every line's checkpoint, journal, models, events, alerts and rows, in one database."""

import json
import sqlite3
import threading
from collections import deque
from collections.abc import Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from monitor.chart.input.batch import rfc3339
from monitor.chart.output.events import Event
from monitor.chart.state import Stored
from monitor.store.alert_log import AlertLog, log_acknowledgements, log_alerts, prune_alerts
from monitor.store.database import Database, insert
from monitor.store.encoding import from_bytes
from monitor.store.errors import StoreError
from monitor.store.handling import Json
from monitor.store.journal import Journal
from monitor.store.outbox import Outbox, last_prunable
from monitor.store.row_history import RowHistory
from monitor.store.write import EventRow, ModelRow, Write


@dataclass(frozen=True)
class Retention:
    """What each line keeps."""

    events: int  # of each type, so that flags never push alerts out
    models: int  # of each reason and recipe, so that refits never push a baseline out
    row_seconds: float = 90 * 86400  # from when a row was stored
    row_bytes: int = 2_000_000_000  # for all lines together


ON_DISK = Retention(events=100_000, models=100)
IN_MEMORY = Retention(events=1000, models=5, row_bytes=32_000_000)


_Errors = list[Exception | None]


class Store:
    """Safe on any thread. Writes that wait at the same time share a transaction, and so one fsync."""

    def __init__(self, folder: Path | None = None, retention: Retention | None = None) -> None:
        self._database = Database(folder)
        self.outbox = Outbox(self._database)
        self._journal = Journal()
        self._retention = retention or (ON_DISK if folder else IN_MEMORY)
        self.alerts = AlertLog(self._database)
        self.rows = RowHistory(
            self._database, self._journal, self._retention.row_seconds, self._retention.row_bytes
        )
        self._until_pruning: dict[tuple[str, str], int] = {}
        self._waiting: deque[tuple[Sequence[Write], Future[_Errors]]] = deque()
        self._committing = threading.Lock()

    @property
    def problem(self) -> str | None:
        """Why nothing can be written now."""
        return self._database.problem

    def write(self, write: Write) -> None:
        """Returns once all of it is durable, or raises `StoreError` having written none of it."""
        if error := self.write_each([write])[0]:
            raise error

    def write_each(self, writes: Sequence[Write]) -> _Errors:
        """Returns, for each write, None if it is durable, or else why none of it was written."""
        done: Future[_Errors] = Future()
        self._waiting.append((writes, done))
        with self._committing:
            if not done.done():
                requests = [self._waiting.popleft() for _ in range(len(self._waiting))]
                errors = iter(self._commit([write for some, _ in requests for write in some]))
                for some, answer in requests:
                    answer.set_result([next(errors) for _ in some])
        return done.result()

    def log(
        self, events: list[EventRow], acknowledged: Mapping[str, Mapping[int, Json]] | None = None
    ) -> None:
        """Events, and acknowledgements by line, that are no part of a line's commit."""
        with self._committing, self._database.transaction() as connection:
            insert(connection, "events", EventRow._fields, events)
            log_alerts(connection, events)
            for line, by_id in (acknowledged or {}).items():
                log_acknowledgements(connection, line, by_id)
            self._prune_events(connection, events)
        self.outbox.note_written({(event.line, event.type) for event in events})

    def read(self, line: str) -> list[Stored]:
        """A line's checkpoint, then its journal. Empty for a new line."""
        with self._database.snapshot() as connection:
            found = connection.execute("SELECT content FROM checkpoints WHERE line = ?", (line,)).fetchall()
            records = [*found[0], *self._journal.entries(connection, line)] if found else []
            return [from_bytes(content) for content in records]

    def model(self, line: str, number: int) -> Stored | None:
        with self._database.reading() as connection:
            query = "SELECT content FROM models WHERE line = ? AND number = ?"
            found = connection.execute(query, (line, number)).fetchall()
            return from_bytes(found[0][0]) if found else None

    def models(self, line: str) -> list[dict[str, Any]]:
        """The models that are kept, as JSON, oldest first."""
        with self._database.reading() as connection:
            query = "SELECT description FROM models WHERE line = ? ORDER BY number"
            return [json.loads(description) for (description,) in connection.execute(query, (line,))]

    def events(
        self, line: str | None = None, types: Sequence[str] = (), after: int | None = None, limit: int = 100
    ) -> list[dict[str, Any]]:
        """Events as JSON, oldest first: those that follow the id `after`, or else the latest.

        Ids grow in the order of commits and are never used again, so the last id seen is a cursor.
        """
        conditions = ["id > ?"]
        values: list[object] = [after or 0]
        if line is not None:
            conditions.append("line = ?")
            values.append(line)
        if types := list(set(types)):
            conditions.append(f"type IN ({', '.join('?' * len(types))})")
            values += types
        query = (
            f"SELECT * FROM events WHERE id IN (SELECT id FROM events WHERE {' AND '.join(conditions)} "
            f"ORDER BY id {'DESC' if after is None else 'ASC'} LIMIT ?) ORDER BY id"
        )
        return self._events(query, (*values, limit))

    def flags(self, line: str, first_row: int, last_row: int) -> list[dict[str, Any]]:
        """The `flag` events of these rows and those between them, as JSON."""
        query = "SELECT * FROM events WHERE line = ? AND type = 'flag' AND row BETWEEN ? AND ? ORDER BY row"
        return self._events(query, (line, first_row, last_row))

    def _events(self, query: str, values: Sequence[object]) -> list[dict[str, Any]]:
        with self._database.reading() as connection:
            rows = connection.execute(query, values).fetchall()
        return [
            {
                "id": id_,
                "line": name,
                "recorded": rfc3339(recorded),
                **Event(type_, row, time, message, json.loads(detail)).to_json(),
                **({"shelved": True} if shelved else {}),
            }
            for id_, name, type_, row, time, recorded, message, detail, shelved in rows
        ]

    def close(self) -> None:
        self._database.close()

    def _commit(self, group: list[Write]) -> _Errors:
        try:
            with self._database.transaction() as connection:
                self._apply(connection, group)
        except Exception as error:
            self._until_pruning.clear()
            if isinstance(error, StoreError) or len(group) == 1:
                return [error] * len(group)
            # One write is at fault, and must not fail the lines that happened to be beside it.
            return [self._commit([write])[0] for write in group]
        self.outbox.note_written({(event.line, event.type) for write in group for event in write.events})
        return [None] * len(group)

    def _apply(self, connection: sqlite3.Connection, group: list[Write]) -> None:
        checkpoints = [(write.line, write.content) for write in group if write.is_checkpoint]
        entries = [(write.line, write.content) for write in group if not write.is_checkpoint]
        events = [event for write in group for event in write.events]
        models = [model for write in group for model in write.models]
        for write in group:
            if write.is_checkpoint:
                self.rows.write(connection, write.line, write.journalled, write.rows)
                log_acknowledgements(connection, write.line, write.acknowledged)
        connection.executemany("REPLACE INTO checkpoints VALUES (?, ?)", checkpoints)
        self._journal.write(connection, [line for line, _ in checkpoints], entries)
        insert(connection, "events", EventRow._fields, events)
        for write in group:
            log_alerts(connection, write.events, write.rows)
        insert(connection, "models", ModelRow._fields, models)
        self._prune_events(connection, events)
        for kind in {(model.line, model.recipe, model.reason) for model in models}:
            _prune(
                connection, "models", "line = ? AND recipe IS ? AND reason = ?", kind, self._retention.models
            )

    def _prune_events(self, connection: sqlite3.Connection, added: list[EventRow]) -> None:
        """Finding the oldest event to keep costs a scan, so let each type overshoot by a tenth."""
        due = set()
        for event in added:
            kind = event.line, event.type
            self._until_pruning[kind] = self._until_pruning.get(kind, 0) - 1
            if self._until_pruning[kind] < 0:
                due.add(kind)
        for kind in due:
            up_to = last_prunable(connection, *kind)
            _prune(connection, "events", "line = ? AND type = ?", kind, self._retention.events, up_to)
            if kind[1] == "alert_closed":
                prune_alerts(connection, kind[0], self._retention.events)
            self._until_pruning[kind] = self._retention.events // 10


def _prune(
    connection: sqlite3.Connection,
    table: str,
    condition: str,
    values: Sequence[object],
    keep: int,
    up_to: int | None = None,
) -> None:
    surplus = f"SELECT rowid FROM {table} WHERE {condition} ORDER BY rowid DESC LIMIT 1 OFFSET ?"
    if found := connection.execute(surplus, (*values, keep)).fetchone():
        last = found[0] if up_to is None else min(found[0], up_to)
        connection.execute(f"DELETE FROM {table} WHERE {condition} AND rowid <= ?", (*values, last))
