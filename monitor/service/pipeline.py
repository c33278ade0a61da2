"""The commit sequence: a started line's way from a batch to its acknowledgement."""

import logging
import time
from collections.abc import Callable
from functools import partial
from typing import Protocol, TypeVar

import numpy as np

from monitor.chart.input.batch import Batch
from monitor.chart.output.overview import Overview
from monitor.chart.output.results import Results
from monitor.outputs.recent import Recent
from monitor.service.commands import Subject
from monitor.service.recovery import Start
from monitor.service.scheduler import Scheduler, Steps, Work
from monitor.sources.protocol import KeepsVerdicts, Source
from monitor.store.handling import Handling
from monitor.store.ledger import Checkpoint, Ledger, StoreLedger

_LONG_BATCH = 1000  # rows

T = TypeVar("T")

log = logging.getLogger(__name__)


class Owner(Protocol):
    """What a pipeline needs of its runner."""

    recent: Recent
    scheduler: Scheduler

    def retrying(self, attempt: Callable[[], Steps[T]]) -> Steps[T]:
        """Wait out a store that fails."""

    def show(self, overview: Overview, handling: Handling, with_rows: bool) -> None:
        """This is committed."""


class Pipeline:
    def __init__(self, owner: Owner, start: Start, source: Source, ledger: Ledger) -> None:
        self.line, self.subject = start.line, Subject(start.line, start.handling, ledger)
        self._owner, self._source, self._ledger, self._config = owner, source, ledger, start.config
        self._keeps_verdicts = source if isinstance(source, KeepsVerdicts) else None
        self._position = start.position

    def take(self, batch: Batch) -> Steps[None]:
        """A crash before 2 loses nothing, and one after it repeats nothing."""
        # 1. Process the batch. Nothing outside the line can see that yet.
        if len(batch):
            yield Work.FIT if len(batch) > _LONG_BATCH or self.line.expects_a_fit(batch) else None
        results = self.line.process(batch)
        for refit in self.line.coming_refits():
            self._owner.scheduler.compute_ahead(refit)
        if self._keeps_verdicts:
            self._keeps_verdicts.foresee(results)
        # 2. Commit the state, the position and the events together. Only then do metrics and routes show
        #    them, and notifications follow from the stored events.
        before, self._position = self._position, self._source.position()
        if len(batch) or self._position != before:
            yield None
            yield from self.commit(results, batch)
        # 3. Acknowledge, so that the source may forget these rows.
        self._source.acknowledge(results)
        if len(batch):
            self._owner.recent.add(batch, results)

    def end(self) -> Steps[None]:
        """The source has no more rows, so its last group gets no more."""
        self._position = self._source.position()
        yield from self.commit(self.line.end_of_data() if self.line.settings.grouping else None)

    def commit(self, results: Results | None = None, batch: Batch | None = None) -> Steps[None]:
        """Without a batch, it writes the whole state."""
        if results is None:
            results = Results.blank(self.line.rows, np.empty(0))
        yield from self._owner.retrying(partial(self._write, results, batch))
        self._owner.show(overview := self.line.overview(), self.subject.handling, bool(len(results)))
        for event in results.events:
            routine = event.type == "flag" or (event.type == "model" and event.detail["reason"] == "refit")
            level = logging.DEBUG if routine else logging.INFO
            log.log(level, "%s: row %d: %s", overview.line, event.row, event.message)

    def _write(self, results: Results, batch: Batch | None) -> Steps[None]:
        shelved = self.subject.handling.shelf_at(time.time()) is not None
        if isinstance(self._ledger, StoreLedger):
            yield (write := self._ledger.prepare(results, batch, self._position, self._checkpoint, shelved))
            self._ledger.note_written(write)
        else:  # a line that replicas share waits for its broker
            yield Work.WAIT
            self._ledger.commit(results, batch, self._position, self._checkpoint, shelved)

    def _checkpoint(self) -> Checkpoint:
        return Checkpoint(self.line.state(), self._position, self._config, self.subject.handling)
