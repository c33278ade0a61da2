"""Each alert as it was last logged, with its acknowledgement."""

import json
import sqlite3
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime

from monitor.store.database import Database
from monitor.store.handling import Json
from monitor.store.kept_rows import KeptRows
from monitor.store.write import EventRow

ALERT_TYPES = ("alert_opened", "alert_worsened", "alert_closed")

_COLUMNS = "alerts.line, started, ended, shelved, alerts.content, acknowledgements.content"
_JOINED = "alerts LEFT JOIN acknowledgements USING (line, id)"
_REMOVED = "json_extract(content, '$.removed')"


@dataclass(frozen=True)
class LoggedAlert:
    line: str
    started: float  # its first row's time, or else where that row is placed
    ended: float | None
    shelved: bool  # it opened while the line was shelved
    alert: Json
    acknowledged: Json | None  # the alert may have got worse since


class AlertLog:
    def __init__(self, database: Database) -> None:
        self._database = database

    def find(self, line: str, id_: int) -> LoggedAlert | None:
        return next(iter(self._select("line = ? AND id = ?", (line, id_), 1)), None)

    def during(
        self, line: str | None, start: float, end: float, limit: int = -1, is_open: bool | None = None
    ) -> list[LoggedAlert]:
        """The latest of those that were open at some time in the period, oldest first."""
        period = "started < ? AND (ended IS NULL OR started >= ? OR ended > ?)"
        period += {None: "", True: " AND ended IS NULL", False: " AND ended IS NOT NULL"}[is_open]
        if line is None:
            return self._select(period, (end, start, start), limit)
        return self._select(f"line = ? AND {period}", (line, end, start, start), limit)

    def acknowledged(self, line: str, limit: int) -> list[LoggedAlert]:
        """The latest of those that have an acknowledgement, oldest first."""
        return self._select("line = ? AND acknowledgements.content IS NOT NULL", (line,), limit)

    def reopen_removed(self, lines: Collection[str]) -> None:
        """Take back the end that these lines' alerts were given when the lines were removed."""
        with self._database.reading() as connection:
            query = f"SELECT DISTINCT line FROM alerts WHERE {_REMOVED}"
            back = [(line,) for (line,) in connection.execute(query).fetchall() if line in lines]
        if back:
            content = "json_set(json_remove(content, '$.removed'), '$.end_row', NULL, '$.end_time', NULL)"
            with self._database.transaction() as connection:
                statement = (
                    f"UPDATE alerts SET ended = NULL, content = {content} WHERE line = ? AND {_REMOVED}"
                )
                connection.executemany(statement, back)

    def _select(self, condition: str, values: tuple[object, ...], limit: int) -> list[LoggedAlert]:
        query = f"SELECT {_COLUMNS} FROM {_JOINED} WHERE {condition} ORDER BY started DESC, id DESC LIMIT ?"
        with self._database.reading() as connection:
            rows = connection.execute(query, (*values, limit)).fetchall()
        return [
            LoggedAlert(line, started, ended, bool(shelved), json.loads(alert), said and json.loads(said))
            for line, started, ended, shelved, alert, said in reversed(rows)
        ]


def log_alerts(
    connection: sqlite3.Connection, events: Iterable[EventRow], rows: KeptRows | None = None
) -> None:
    """An alert at a row that has no time is dated as that row is among its batch's `rows`."""
    for event in events:
        if event.type not in ALERT_TYPES:
            continue
        alert, opened = json.loads(event.detail), event.type == "alert_opened"
        placed = rows.between(event.row, event.row + 1).placed.tolist() if rows else []
        started, ended = (
            datetime.fromisoformat(alert[key]).timestamp() if alert[key] else (*placed, event.recorded)[0]
            for key in ("start_time", "end_time")
        )
        if opened:  # a line whose state was lost counts its alerts from 1 again
            _forget(connection, "SELECT :last", event.line, alert["id"])
        # An alert that opened on another replica is first logged here as it gets worse or closes.
        connection.execute(
            "INSERT INTO alerts VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT (line, id) "
            "DO UPDATE SET ended = excluded.ended, content = excluded.content",
            (
                event.line,
                alert["id"],
                started,
                ended if event.type == "alert_closed" else None,
                opened and event.shelved,
                event.detail,
            ),
        )


def log_acknowledgements(connection: sqlite3.Connection, line: str, by_id: Mapping[int, Json]) -> None:
    for id_, each in by_id.items():
        connection.execute("REPLACE INTO acknowledgements VALUES (?, ?, ?)", (line, id_, json.dumps(each)))


def prune_alerts(connection: sqlite3.Connection, line: str, keep: int) -> None:
    """The latest stay, and so does any that is open."""
    surplus = "SELECT id FROM alerts WHERE line = ? ORDER BY id DESC LIMIT 1 OFFSET ?"
    if found := connection.execute(surplus, (line, keep)).fetchone():
        ended = "SELECT id FROM alerts WHERE line = :line AND id <= :last AND ended IS NOT NULL"
        _forget(connection, ended, line, found[0])


def _forget(connection: sqlite3.Connection, ids: str, line: str, last: int) -> None:
    for table in "acknowledgements", "alerts":
        statement = f"DELETE FROM {table} WHERE line = :line AND id IN ({ids})"
        connection.execute(statement, {"line": line, "last": last})
