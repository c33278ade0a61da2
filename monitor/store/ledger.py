"""One line's view of where its state is kept."""

import json
import math
import time
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol, Self

from monitor.chart.input.batch import Batch
from monitor.chart.model.model import ModelRecord
from monitor.chart.output.events import Event
from monitor.chart.output.results import Results
from monitor.chart.state import VERSION, Stored, rows_of, version_of
from monitor.errors import InputError
from monitor.store.alert_log import ALERT_TYPES
from monitor.store.encoding import to_bytes
from monitor.store.handling import Handling
from monitor.store.kept_rows import KeptRows, joined
from monitor.store.row_history import Selection
from monitor.store.store import Store
from monitor.store.write import EventRow, ModelRow, Write

_JOINED_AT_ONCE = 16  # entries; each takes more memory than its few rows do
_FIELD_BYTES = 500  # of a journal entry


@dataclass(frozen=True)
class Checkpoint:
    """All that a line needs to carry on, anywhere."""

    state: Stored  # `Line.state()`
    position: dict[str, Any] | None  # the source's
    config: dict[str, Any]  # what the state was made under, so that a change is noticed
    handling: Handling = field(default_factory=Handling)

    def stored(self) -> Stored:
        fields = {"state": self.state.fields, "position": self.position, "config": self.config}
        return Stored(fields | {"handling": self.handling.stored()}, self.state.arrays)

    @classmethod
    def from_stored(cls, stored: Stored) -> Self:
        fields = stored.fields
        state, handling = Stored(fields["state"], stored.arrays), Handling.from_stored(fields.get("handling"))
        return cls(state, fields["position"], fields["config"], handling)


class Recovered(NamedTuple):
    checkpoint: Checkpoint  # the last state, with the last position
    journal: Batch | None  # the rows between the two
    # Only for a state of an earlier version: the alerts and rollbacks among those rows, if they are known.
    logged: list[Event] | None = None
    kept: Sequence[KeptRows] = ()  # the journal's rows with their verdicts

    @property
    def rows(self) -> range:
        """The numbers of the journal's rows."""
        start = rows_of(self.checkpoint.state)
        return range(start, start + len(self.journal or ()))


class Ledger(Protocol):
    """Used by one thread at a time. Any method may raise `StoreError`, and may then be called again."""

    def recover(self) -> Recovered | None:
        """None for a new line."""

    def commit(
        self,
        results: Results,
        batch: Batch | None,
        position: dict[str, Any] | None,
        checkpoint: Callable[[], Checkpoint],
        shelved: bool = False,
    ) -> None:
        """Keep the results, the position and the state: durably, and all or nothing.

        `batch` is given when processing it is all that has happened since the last commit. Keeping it
        then does as well as keeping `checkpoint()`, which is far larger than a few rows. `shelved`
        marks the events, so that nobody is notified of them.
        """

    def model(self, number: int) -> ModelRecord:
        """An earlier model, or `InputError`."""

    def kept_rows(self, first_row: int, end_row: int) -> Iterator[KeptRows]:
        """Those of these rows that this process's store has."""


class StoreLedger:
    """Journals batches until they outweigh a checkpoint, or cause an event other than a flag.

    So recovery is always short, and a later release finds no alert or model to redo in the journal.

    It holds the journal's rows too: reading hundreds of entries back would make a checkpoint about three
    times as slow, and lines that refit together all write one at once.
    """

    def __init__(self, store: Store, line: str) -> None:
        self._store, self._line = store, line
        self._journal_room = 0  # bytes
        self._journalled: list[KeptRows] | None = None  # unknown until it is recovered or replaced
        self._unjoined = 0  # at the end of that list
        self._position: dict[str, Any] | None = None  # as last written
        self._behind = 0.0  # seconds, by which the last row that had a time was older than its commit

    def recover(self) -> Recovered | None:
        if not (records := self._store.read(self._line)):
            return None
        recovered = recovered_from(records)
        self._journalled = list(recovered.kept)
        self._journal_room = self._room_beside(_bytes_of(records[0])) - sum(map(_bytes_of, records[1:]))
        return self.with_logged(recovered)

    def with_logged(self, recovered: Recovered) -> Recovered:
        if version_of(recovered.checkpoint.state) >= VERSION or not (rows := recovered.rows):
            return recovered
        # A row can close one alert and open another of each kind.
        events = self._store.events(self._line, (*ALERT_TYPES, "rollback"), limit=8 * len(rows))
        logged = [
            Event(e["type"], e["row"], None, e["message"], e["detail"])
            for e in events
            if e["row"] in rows and "removed" not in e["detail"]
        ]
        return recovered._replace(logged=logged)

    def commit(
        self,
        results: Results,
        batch: Batch | None,
        position: dict[str, Any] | None,
        checkpoint: Callable[[], Checkpoint],
        shelved: bool = False,
    ) -> None:
        self.write(self.prepare(results, batch, position, checkpoint, shelved))

    def prepare(
        self,
        results: Results,
        batch: Batch | None,
        position: dict[str, Any] | None,
        checkpoint: Callable[[], Checkpoint],
        shelved: bool = False,
    ) -> Write:
        now = time.time()
        events = self._event_rows(results, now, shelved)
        models = [model_row(self._line, model) for model in results.models]
        rows = None if batch is None else KeptRows.of(batch, results, now - self._behind)
        if batch is not None and len(batch) and not math.isnan(last := float(batch.times[-1])):
            self._behind = max(now - last, 0)
        if rows is not None and not results.events and rows.columns["values"].nbytes < self._journal_room:
            entry = rows.stored()
            entry.fields.update(_shortened(position, self._position))
            return Write(self._line, to_bytes(entry), False, events, models, rows, position=position)
        whole = checkpoint()
        content, acknowledged = to_bytes(whole.stored()), whole.handling.acknowledged
        return Write(
            self._line, content, True, events, models, rows, acknowledged, self._journalled, position
        )

    def write(self, write: Write) -> None:
        self._store.write(write)
        self.note_written(write)

    def note_written(self, write: Write) -> None:
        """For a prepared write that went to the store together with other lines'."""
        self._position = write.position
        if write.is_checkpoint:
            self._journal_room = self._room_beside(len(write.content))
            self._journalled, self._unjoined = [], 0
            return
        assert self._journalled is not None and write.rows is not None
        self._journal_room -= len(write.content)
        self._journalled.append(write.rows)
        self._unjoined = (self._unjoined + 1) % _JOINED_AT_ONCE
        if not self._unjoined:
            self._journalled[-_JOINED_AT_ONCE:] = joined(self._journalled[-_JOINED_AT_ONCE:])

    def model(self, number: int) -> ModelRecord:
        if stored := self._store.model(self._line, number):
            return ModelRecord.from_stored(stored)
        kept = ", ".join(str(model["number"]) for model in self._store.models(self._line)) or "none yet"
        raise InputError(f"{self._line} has no model {number}; the models it keeps are: {kept}")

    def kept_rows(self, first_row: int, end_row: int) -> Iterator[KeptRows]:
        selection = Selection(first_row=first_row, end_row=end_row)
        return self._store.rows.read(self._line, selection, self._journalled)

    def _room_beside(self, checkpoint_bytes: int) -> int:
        """From 0.7 to 1.3 times that, so that lines that start together write their checkpoints apart."""
        return int(checkpoint_bytes * (0.7 + 0.6 * zlib.crc32(ascii(self._line).encode()) / 2**32))

    def _event_rows(self, results: Results, now: float, shelved: bool) -> list[EventRow]:
        if not (results.flags or results.events):
            return []
        # Within a row the flag comes first, so that the log reads the same however rows were batched.
        events = sorted([*results.flag_events(), *results.events], key=lambda event: event.row)
        return [event_row(self._line, event, now, shelved) for event in events]


def recovered_from(records: list[Stored]) -> Recovered:
    """From a checkpoint and its journal."""
    checkpoint, journal = Checkpoint.from_stored(records[0]), records[1:]
    if not journal:
        return Recovered(checkpoint, None)
    parts = [KeptRows.from_stored(entry) for entry in journal]
    runs = joined(parts)
    rows = Batch.concatenate([run.batch() for run in runs or parts])
    kept = [run for run in runs if "verdicts" in run.columns]
    position = checkpoint.position
    for entry in journal:
        before, position = position or {}, entry.fields["position"]
        if same := entry.fields.get("same"):
            position = {**entry.fields["position"], **{key: before[key] for key in same}}
    return Recovered(replace(checkpoint, position=position), rows, None, kept)


def _bytes_of(record: Stored) -> int:
    """Roughly."""
    return sum(array.nbytes for array in record.arrays.values()) + _FIELD_BYTES


def _shortened(position: dict[str, Any] | None, before: dict[str, Any] | None) -> dict[str, Any]:
    """A journal entry only names the texts in its position that are the `same` as in the record before."""
    if not (position and before):
        return {"position": position}
    same = [key for key, value in position.items() if isinstance(value, str) and value == before.get(key)]
    return {"position": {key: value for key, value in position.items() if key not in same}, "same": same}


def event_row(line: str, event: Event, recorded: float, shelved: bool = False) -> EventRow:
    detail = _json(event.detail)
    return EventRow(line, event.type, event.row, event.time, recorded, event.message, detail, shelved)


def model_row(line: str, model: ModelRecord) -> ModelRow:
    description, content = _json(model.to_json()), to_bytes(model.stored())
    return ModelRow(line, model.number, model.recipe, model.reason, description, content)


def _json(value: dict[str, Any]) -> str:
    try:
        return json.dumps(value, allow_nan=False)
    except ValueError:  # values near 1e308 overflow, and must not stop the line or spoil the API's JSON
        return json.dumps(json.loads(json.dumps(value), parse_constant=lambda _: None))
