"""One line in the service: its start, its reading, its commands, its failures and its stop."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from typing import Any, TypeVar

from monitor.chart.input.batch import Batch
from monitor.chart.line import Line
from monitor.chart.output.counters import RECENT_ROWS
from monitor.chart.output.overview import Overview
from monitor.chart.output.results import Results
from monitor.config import LineFile
from monitor.errors import InputError, RunError
from monitor.fit_progress import FitWatch
from monitor.outputs.recent import Recent
from monitor.outputs.status import LineStatus
from monitor.service.commands import Command, Subject, unshelve
from monitor.service.pipeline import Pipeline
from monitor.service.recovery import reference_changed, resume
from monitor.service.replica import Replica, Turn
from monitor.service.scheduler import Scheduler, Steps, Work
from monitor.sources.protocol import Source, SourceStatus
from monitor.store.errors import StoreError
from monitor.store.handling import NOBODY, Handling, Json
from monitor.store.ledger import Recovered

RETRY_SECONDS = 1.0  # after a commit has failed
COMMAND_SECONDS = 60.0  # that a caller waits for its command
HUNG_SECONDS = 5.0  # in a read or a start, after which a reload may replace the line
_CHECK_SECONDS = 0.25

T = TypeVar("T")

log = logging.getLogger(__name__)


class _TurnOver(Exception):
    """The line is another replica's now."""


class Runner:
    """Only its own steps touch the line and the ledger. Others read `status` and send commands."""

    _turn: Turn  # set as it starts

    def __init__(
        self, line_file: LineFile, scheduler: Scheduler, replica: Replica, previous: "Runner | None" = None
    ) -> None:
        """It follows `previous`, and goes on under that one's file if it cannot start under its own."""
        self.line_file, self.scheduler, self._replica = line_file, scheduler, replica
        self.source: Source | None = None
        self.recent = Recent()
        self.settled = threading.Event()  # it has started, or cannot for now
        self.ended = False
        self.refusal: Exception | None = None  # why it could not start under the file that it was given
        self._config: dict[str, Any] | None = None
        self._status, self._fits = LineStatus(line_file.line), FitWatch()
        self._commands: deque[tuple[Callable[[Subject], Any], Future[Any]]] = deque()
        self._stopping = False
        self._has_old_file = False
        self._waiting: list[float] = []  # when the read or start began that it is in; see `_replaceable`
        scheduler.add(self._run(previous))

    @property
    def status(self) -> LineStatus:
        source, fit = self.source, self._fits.progress()
        status = self._status.with_source(source.status()) if source else self._status
        return replace(status, fitting=fit) if fit else status

    @property
    def stopping(self) -> bool:
        return self._stopping or self.scheduler.stopping

    def serves(self, line_file: LineFile) -> bool:
        """Whether a reload that finds this file can leave the line alone."""
        if line_file != self.line_file or self._status.halt == "failed":
            return False
        return self._config is None or not reference_changed(line_file, self._config)

    def stop(self) -> None:
        """Ask it to finish its batch and end."""
        self._stopping = True

    def gives_way(self) -> bool:
        """Whether it will commit nothing more, because it has ended, or hangs and is now given up."""
        with suppress(IndexError):
            if not self.ended and self._waiting[0] < time.monotonic() - HUNG_SECONDS:
                self._waiting.pop()
                self.ended = True
        return self.ended

    def send(self, command: Command) -> Results:
        """Have it run between two batches, and wait until it is committed.

        A line that has failed starts again from its last commit, and obeys before it takes any rows.
        """
        return self._have_run(command)

    def ask(self, question: Callable[[Line], Json]) -> Json:
        """As `send`, for what changes nothing."""
        return self._have_run(lambda subject: question(subject.line))

    def _have_run(self, command: Callable[[Subject], T]) -> T:
        future: Future[T] = Future()
        deadline = time.monotonic() + COMMAND_SECONDS
        self._commands.append((command, future))
        while not future.done():
            status, is_late = self._status, time.monotonic() > deadline
            if status.halt not in (None, "failed") or (self.ended and self.stopping) or is_late:
                reason = f"{status.name} is {status.halt or 'busy'}" + f": {status.error}" * bool(
                    status.error
                )
                if status.halt == "standby" and not (status.source and status.source.problem):
                    reason += " here; send this to the replica that owns it"
                if future.cancel():
                    raise RunError(f"nothing was changed, because {reason}")
                if status.halt == "blocked":
                    raise RunError(f"the change takes effect once it can be stored, but {reason}")
                if is_late:
                    raise RunError(f"the change is still under way; `status {status.name}` shows how far")
            wait([future], _CHECK_SECONDS)
        return future.result()

    def show(self, overview: Overview, handling: Handling, with_rows: bool) -> None:
        arrival = time.time() if with_rows else self._status.last_arrival
        ended = self._status.ended
        self._status = LineStatus(overview.line, None, None, overview, None, ended, arrival, handling)

    def retrying(self, attempt: Callable[[], Steps[T]]) -> Steps[T]:
        """Wait out a store that fails. Meanwhile nothing is read, and so nothing is acknowledged."""
        while True:
            self._require_turn()
            try:
                return (yield from attempt())
            except StoreError as error:
                self._require_turn()
                self._status = replace(self._status, halt="blocked", error=error)
                self.settled.set()
                if self.stopping:
                    raise
            yield RETRY_SECONDS

    def _run(self, previous: "Runner | None") -> Steps[None]:
        self._fits.begin()
        old_file = previous.line_file if previous and previous._status.halt != "failed" else None
        while previous and not previous.gives_way():
            yield self.scheduler.pause(_CHECK_SECONDS)
        del previous
        yield from self._take_turns()
        if self.refusal and old_file and not self.stopping:
            self.line_file, self._status = old_file, LineStatus(old_file.line)
            self._has_old_file = True
            yield from self._take_turns()
        self.ended = True
        self.settled.set()
        while self._status.halt == "failed" and not self.stopping:
            yield self.scheduler.pause(_CHECK_SECONDS)
            if self._commands:
                self.ended = False  # before it looks at `stopping`, so that a reload waits or is seen
                if not self.stopping:
                    yield from self._take_turns()
                self.ended = True

    def _take_turns(self) -> Steps[None]:
        """A line that no replica shares has one turn, which lasts."""
        name = self.line_file.line
        try:
            with self._replica.turns(self.line_file) as next_turn:
                while not self.stopping:
                    if isinstance(turn := next_turn(), Turn):
                        with suppress(_TurnOver):
                            yield from self._serve(turn)
                            break
                        log.info("%s: standing by", name)
                        self.source, self._status = None, LineStatus(name, "standby")
                    elif isinstance(turn, SourceStatus):
                        self._status = LineStatus(name, "standby", source=turn)
                        self.settled.set()
                    yield _CHECK_SECONDS
        except Exception as error:
            # The line may be half-way through a batch, so it is not saved: its last commit stands.
            foreseen = isinstance(error, InputError | RunError | OSError)
            log.error("%s: stopped: %s", name, error, exc_info=not foreseen)
            cause = error if foreseen else RunError(f"unexpected {type(error).__name__}: {error}")
            # Another replica may go on counting a shared line.
            overview = None if self._replica.shares(self.line_file) else self._status.overview
            self._status = replace(
                self._status, halt="failed", error=cause, overview=overview, source=None, ended=False
            )
            self.source = None
            self.refusal = self.refusal or (None if self.settled.is_set() else cause)
            while self._commands:
                if (future := self._commands.popleft()[1]).set_running_or_notify_cancel():
                    future.set_exception(RunError(f"nothing was changed, because {name} is failed: {cause}"))

    def _serve(self, turn: Turn) -> Steps[None]:
        self._turn, name = turn, self.line_file.line
        recovered = yield from self.retrying(self._recover)
        if self.stopping:
            return
        start = self._replaceable(resume, self.line_file, recovered, self._has_old_file)
        self._config = start.config
        overview = start.line.overview() if start.results is None else self._status.overview
        self._status = replace(self._status, overview=overview, handling=start.handling)
        self._recall(start.line.rows)
        yield Work.WAIT
        with ExitStack() as stack:
            source = self._replaceable(lambda at: stack.enter_context(closing(turn.open(at))), start.position)
            self.source, pipeline = source, Pipeline(self, start, source, turn.ledger)
            # A changed file is committed only once its source has proved readable: a misspelt column
            # must not cost the line its models.
            batch = self._replaceable(source.read, _CHECK_SECONDS)
            yield None
            # The last lines to start do commit, which tries the disk and applies the retention.
            if start.is_as_stored and self.scheduler.is_behind and not self._replica.shares(self.line_file):
                self.show(start.line.overview(), start.handling, with_rows=False)
            else:
                yield from pipeline.commit(start.results)
            log.info("%s: started at row %d", name, pipeline.line.rows)
            self.settled.set()
            for _ in range(len(self._commands)):
                yield from self._obey(pipeline)
            reading = self._read(pipeline, source, batch)
            del start, recovered, batch  # they are large, and the line runs for months
            has_ended = yield from reading
        if has_ended:
            self._status = replace(self._status, ended=True)
            log.info("%s: the source has ended after %d rows", name, pipeline.line.rows)
        while not self.stopping:
            yield from self._obey(pipeline)
            yield self.scheduler.pause(_CHECK_SECONDS)

    def _recover(self) -> Steps[Recovered | None]:
        """The step that it ends in goes on to fit the models again."""
        if self._replica.shares(self.line_file):
            yield Work.WAIT
            recovered = self._turn.ledger.recover()
            yield Work.START
            return recovered
        yield Work.START
        return None if self.stopping else self._turn.ledger.recover()

    def _recall(self, end_row: int) -> None:
        """Let the page show the latest rows from before a restart."""
        file = self.line_file
        with suppress(StoreError):
            for rows in self._turn.ledger.kept_rows(end_row - RECENT_ROWS, end_row):
                if (rows.names.variables, rows.names.conditions) == (file.variables, (*file.conditions,)):
                    self.recent.add(rows.batch(), rows.results())

    def _read(self, pipeline: Pipeline, source: Source, batch: Batch | None) -> Steps[bool]:
        """Take this batch and the following ones. Returns whether the source has ended."""
        last_row = checked = time.monotonic()
        while batch is not None:
            yield from pipeline.take(batch)
            now = time.monotonic()
            if len(batch):
                last_row = checked = now
            elif now - checked > _CHECK_SECONDS:
                checked = now
                if (silence := pipeline.line.silence(now - last_row, time.time())).events or silence.groups:
                    yield from pipeline.commit(silence)
            yield self.scheduler.pause_after_rows() if len(batch) else self.scheduler.pause(now - last_row)
            self._require_turn()
            yield from self._obey(pipeline)
            if self.stopping:
                yield from pipeline.commit()
                return False
            batch = self._replaceable(source.read, 0)
        yield from pipeline.end()
        return True

    def _obey(self, pipeline: Pipeline) -> Steps[None]:
        if (shelf := self._status.handling.shelf) and shelf.until <= time.time():
            yield from pipeline.commit(unshelve(NOBODY, "its time is up")(pipeline.subject))
        if not self._commands:
            return
        (command, future), name = self._commands.popleft(), self._status.name
        if not future.set_running_or_notify_cancel():
            return
        try:
            yield Work.WAIT  # a person is not kept behind other lines' fits
            try:
                results = command(pipeline.subject)
            except (InputError, StoreError) as refusal:  # the line is unchanged
                future.set_exception(refusal)
                return
            if isinstance(results, Results):
                yield from pipeline.commit(results)
        except _TurnOver:
            moved = f"{name} moved to another replica meanwhile; see there whether it took effect"
            future.set_exception(RunError(moved))
            raise
        except Exception as error:
            future.set_exception(RunError(f"{name} failed, and nothing was changed: {error}"))
            raise
        future.set_result(results)

    def _replaceable(self, call: Callable[..., T], *arguments: object) -> T:
        """For a call that may hang. Whoever empties `_waiting` first, this or `gives_way`, has the line."""
        self._waiting.append(time.monotonic())
        try:
            return call(*arguments)
        finally:
            try:
                self._waiting.pop()
            except IndexError:
                raise RunError("a read that hung has returned, after a reload replaced the line") from None

    def _require_turn(self) -> None:
        if not self._turn.held():
            raise _TurnOver
