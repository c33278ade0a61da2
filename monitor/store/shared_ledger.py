"""A line's state in a compacted log, from which another replica can carry on.

Keys are `EPOCH/SLOT/PART`. An owner's epoch is the offset of its claim, so a later owner has a higher one,
and the highest epoch with a whole checkpoint is the line's state. A former owner can write only under its
own keys: compaction never lets them replace newer ones.

Checkpoints take the slots `a` and `b` in turn, so that one that is cut short leaves the one before it. The
journal takes `0`, `1`, ... anew after each checkpoint, and model 7 takes `m7`.
"""

import re
import struct
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import count, takewhile
from typing import Any, NamedTuple, Protocol

from monitor.chart.input.batch import Batch
from monitor.chart.model.model import ModelRecord
from monitor.chart.output.results import Results
from monitor.chart.state import VERSION, as_state_error, version_of
from monitor.store.encoding import from_bytes
from monitor.store.errors import StoreError
from monitor.store.kept_rows import KeptRows
from monitor.store.ledger import Checkpoint, Recovered, StoreLedger, model_row, recovered_from
from monitor.store.store import Store
from monitor.store.write import ModelRow, Write

PART_BYTES = 512 * 1024  # a broker's default limit is about 1 MB a record
KEPT_MODELS = 5  # of each reason and recipe
_KEY = re.compile(r"(\d+)/([ab]|m?\d+)/(\d+)")
_HEADER = struct.Struct("<IQIQ")  # the number of parts, and a `_Mark`
_REPEATABLE_EVENTS = 10_000


class Log(Protocol):
    """Both methods raise `ConnectionError`, which they also do once the line is another's."""

    def claim(self, prefix: str) -> tuple[int, dict[str, bytes]]:
        """A new epoch, and the last value of each key with this prefix, without it."""

    def append(self, records: Mapping[str, bytes | None]) -> int:
        """In order and durably. None deletes a key."""


class _Mark(NamedTuple):
    """How far the line had come with an entry."""

    checkpoints: int = 0  # in this epoch
    newest_model: int = 0
    rows: int = 0


@dataclass(frozen=True)
class _Entry:
    mark: _Mark
    content: bytes
    keys: tuple[str, ...]


class SharedLedger:
    """For one spell as the line's owner. This replica's own store gets the events, rows and state."""

    def __init__(self, log: Log, store: Store, line: str) -> None:
        self._log, self._store, self._line = log, store, line
        self._own, self._prefix = StoreLedger(store, line), f"{line}\n"
        self._epoch = self._journalled = 0
        self._mark = _Mark()
        self._obsolete: set[str] = set()
        self._models: dict[tuple[str | None, str], list[tuple[str, ...]]] = {}  # their keys, oldest first
        # What this replica's store has from rows that will be read again.
        self._logged: set[tuple[str, int, str]] = set()
        self._own_models: set[int] = set()
        self._adopted: list[ModelRow] = []  # from the log, for this replica's store
        self._steps: list[Callable[[], None]] = []  # of a commit that has to be tried again

    def recover(self) -> Recovered | None:
        with _as_store_error():
            self._epoch, records = self._log.claim(self._prefix)
        entries = _entries(records)
        self._obsolete = {key for key in records if _KEY.fullmatch(key)}  # once it has its own checkpoint
        self._own_models = {model["number"] for model in self._store.models(self._line)}
        checkpoints = [
            (epoch, entry.mark.checkpoints, slot) for (epoch, slot), entry in entries.items() if slot in "ab"
        ]
        if not checkpoints:  # the line is new, comes from another source, or the log was lost
            return self._own.recover()
        epoch, serial, slot = max(checkpoints)
        slots = (entries.get((epoch, str(index))) for index in count())
        journal = [entry for entry in takewhile(lambda e: e and e.mark.checkpoints == serial, slots) if entry]
        kept = [entries[epoch, slot], *journal]
        self._mark = kept[-1].mark._replace(checkpoints=0)
        recovered = recovered_from([from_bytes(entry.content) for entry in kept])
        version = version_of(recovered.checkpoint.state)  # before the models, which have none of their own
        with as_state_error():
            self._adopt_models(entries)
        self._logged = self._logged_from(self._mark.rows)
        # This replica has the journal's events only if it was the one that wrote it.
        own = self._own.recover() if version < VERSION else None
        return self._own.with_logged(recovered) if own and own.rows.stop >= recovered.rows.stop else recovered

    def commit(
        self,
        results: Results,
        batch: Batch | None,
        position: dict[str, Any] | None,
        checkpoint: Callable[[], Checkpoint],
        shelved: bool = False,
    ) -> None:
        if not self._steps:
            write = self._own.prepare(results, batch, position, checkpoint, shelved)
            rows = results.first_row + len(results)
            self._steps = [lambda: self._keep(write, batch is not None), lambda: self._share(write, rows)]
            # Rows come again after a crash between the two, so their events go first and none is lost. A
            # command does not, so it must not be logged unless it was kept.
            if batch is None:
                self._steps.reverse()
        while self._steps:
            self._steps[0]()
            del self._steps[0]

    def model(self, number: int) -> ModelRecord:
        return self._own.model(number)

    def kept_rows(self, first_row: int, end_row: int) -> Iterator[KeptRows]:
        return self._own.kept_rows(first_row, end_row)

    def _keep(self, write: Write, from_rows: bool) -> None:
        events = [e for e in write.events if not (from_rows and (e.type, e.row, e.message) in self._logged)]
        models = [model for model in (*self._adopted, *write.models) if model.number not in self._own_models]
        self._own.write(replace(write, events=events, models=models))
        self._adopted = []

    def _share(self, write: Write, rows: int) -> None:
        newest = max([self._mark.newest_model, *(model.number for model in write.models)])
        mark = _Mark(self._mark.checkpoints + write.is_checkpoint, newest, rows)
        models = [self._parts(f"m{model.number}", model.content, mark) for model in write.models]
        slot = "ab"[mark.checkpoints % 2] if write.is_checkpoint else str(self._journalled)
        records = [*models, self._parts(slot, write.content, mark)]
        with _as_store_error():
            self._log.append({self._prefix + key: part for parts in records for key, part in parts.items()})
        self._mark = mark
        self._journalled = 0 if write.is_checkpoint else self._journalled + 1
        for model, parts in zip(write.models, models, strict=True):
            self._note_model(model, tuple(parts))
        if self._obsolete:
            with suppress(ConnectionError):  # the next commit tries again
                self._log.append({self._prefix + key: None for key in self._obsolete})
                self._obsolete = set()

    def _parts(self, slot: str, content: bytes, mark: _Mark) -> dict[str, bytes]:
        starts = range(0, len(content), PART_BYTES)
        header = _HEADER.pack(len(starts), *mark)
        return {
            f"{self._epoch}/{slot}/{part}": header + content[start : start + PART_BYTES]
            for part, start in enumerate(starts)
        }

    def _logged_from(self, row: int) -> set[tuple[str, int, str]]:
        events = self._store.events(self._line, limit=10)
        if any(event["row"] >= row for event in events):
            events = self._store.events(self._line, limit=_REPEATABLE_EVENTS)
        return {(event["type"], event["row"], event["message"]) for event in events if event["row"] >= row}

    def _adopt_models(self, entries: dict[tuple[int, str], _Entry]) -> None:
        """Of two with one number, the later owner's counts."""
        models = {int(slot[1:]): entries[epoch, slot] for epoch, slot in sorted(entries) if slot[0] == "m"}
        self._adopted, self._models = [], {}
        for number in sorted(number for number in models if number <= self._mark.newest_model):
            entry = models[number]
            self._adopted.append(model_row(self._line, ModelRecord.from_stored(from_bytes(entry.content))))
            self._obsolete.difference_update(entry.keys)
            self._note_model(self._adopted[-1], entry.keys)

    def _note_model(self, model: ModelRow, keys: tuple[str, ...]) -> None:
        kept = self._models.setdefault((model.recipe, model.reason), [])
        kept.append(keys)
        if len(kept) > KEPT_MODELS:
            self._obsolete.update(kept.pop(0))


def _entries(records: Mapping[str, bytes]) -> dict[tuple[int, str], _Entry]:
    """By epoch and slot, those that have all of their parts."""
    entries = {}
    for key, first in records.items():
        if (match := _KEY.fullmatch(key)) and match[3] == "0" and len(first) > _HEADER.size:
            parts, *mark = _HEADER.unpack_from(first)
            keys = tuple(f"{match[1]}/{match[2]}/{part}" for part in range(min(parts, len(records) + 1)))
            if all(records.get(key, b"").startswith(first[: _HEADER.size]) for key in keys):
                content = b"".join(records[key][_HEADER.size :] for key in keys)
                entries[int(match[1]), match[2]] = _Entry(_Mark(*mark), content, keys)
    return entries


@contextmanager
def _as_store_error() -> Iterator[None]:
    try:
        yield
    except ConnectionError as error:
        raise StoreError(str(error)) from None
