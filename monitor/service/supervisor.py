"""The set of running lines, kept in step with their files."""

import logging
import threading
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from monitor.chart.output.events import Event
from monitor.chart.output.results import Results
from monitor.chart.settings import Period
from monitor.config import LineFile, load_lines
from monitor.config.loader import LineFileError, describe_errors
from monitor.errors import RunError
from monitor.outputs.status import LineStatus, ServiceStatus
from monitor.service import commands
from monitor.service.kept_reference import kept_reference
from monitor.service.replica import Replica
from monitor.service.runner import Runner
from monitor.service.scheduler import Scheduler
from monitor.store import removed_lines
from monitor.store.errors import StoreError
from monitor.store.handling import NOBODY, Author, Json
from monitor.store.ledger import event_row
from monitor.store.store import Store
from monitor.web.controls import RunningLine

RELOAD_SECONDS = 30.0  # that a reload waits for another one, and then for its lines to start
STOP_SECONDS = 4.0  # that lines get to finish their batches

log = logging.getLogger(__name__)


class Supervisor:
    """Safe on any thread: `_runners` is replaced and never changed, so reading it needs no lock."""

    def __init__(self, paths: Sequence[Path], store: Store) -> None:
        self._paths, self._store = paths, store
        self._replica, self._scheduler = Replica(store), Scheduler(store)
        self._runners: dict[str, Runner] = {}
        self._unloadable: tuple[LineStatus, ...] = ()
        self._config_errors: tuple[str, ...] = ()
        self._changing = threading.Lock()
        self._late: list[Runner] = []  # those that the last reload did not see start
        self._removed: dict[str, Runner] = {}  # those that it did not see end

    def start(self, lines: dict[str, LineFile], errors: list[LineFileError]) -> None:
        """Run what `load_lines` found. A file that did not load shows as a failed line."""
        for message in describe_errors(errors):
            log.error("%s", message)
        unloadable: dict[str, LineStatus] = {}
        for error in errors:
            file = error.file
            name = file.stem if file.stem not in {"", *lines, *unloadable} else str(file).replace("/", " ")
            unloadable[name] = LineStatus(name, "failed", error)
        self._unloadable = tuple(unloadable.values())
        self._config_errors = tuple(map(str, errors))
        self._replica.expect(lines.values())
        # A file that does not load may be that of any line.
        self._settle_alerts(lines, end_others=not errors)
        self._runners = {name: Runner(file, self._scheduler, self._replica) for name, file in lines.items()}

    def status(self) -> ServiceStatus:
        lines = (*(runner.status for runner in self._runners.values()), *self._unloadable)
        blocked = next((str(line.error) for line in lines if line.halt == "blocked"), None)
        return ServiceStatus(
            lines, self._store.problem or blocked, (*self._config_errors, *_refusals(self._late))
        )

    def running(self, line: str) -> RunningLine | None:
        runner = self._runners.get(line)
        return RunningLine(runner.line_file, runner.source, runner.recent) if runner else None

    def line_files(self) -> dict[str, LineFile]:
        return {name: runner.line_file for name, runner in self._runners.items()}

    def reload(self, author: Author = NOBODY) -> dict[str, list[str]]:
        """Read the files again. Returns the lines `added`, `changed` and `removed`, and any `errors`."""
        if not self._changing.acquire(timeout=RELOAD_SECONDS):
            raise RunError("an earlier reload is still under way; check that the line files can be read")
        try:
            if self._scheduler.stopping:
                raise RunError("the service is stopping")
            changes: dict[str, list[str]] = {"added": [], "changed": [], "removed": [], "errors": []}
            try:
                lines, errors = load_lines(self._paths)
                changes["errors"] = describe_errors(errors)
            except OSError as error:
                changes["errors"] = [str(error)]
            if not changes["errors"]:
                self._swap(lines, changes)
            self._config_errors = tuple(changes["errors"])
            self._log_reload(author, changes)
        finally:
            self._changing.release()
        for message in changes["errors"]:
            log.error("reload: %s", message)
        done = [f"{kind} {', '.join(names)}" for kind, names in changes.items() if names and kind != "errors"]
        log.info("reload%s: %s", author, "; ".join(done) or "no line was changed")
        return changes

    def rebaseline(
        self, line: str, author: Author, note: str, recipe: str | None, period: Period | None
    ) -> Results:
        runner = self._running(line)
        kept = kept_reference(self._store.rows, runner.line_file, period) if period else (None, None)
        return runner.send(commands.rebaseline(author, note, recipe, period, *kept))

    def preview_rebaseline(self, line: str, recipe: str | None, period: Period | None) -> Json:
        runner = self._running(line)
        kept = kept_reference(self._store.rows, runner.line_file, period) if period else (None, None)
        return runner.ask(lambda each: each.preview_rebaseline(recipe, period, *kept))

    def rollback(self, line: str, author: Author, model: int, note: str) -> Results:
        return self._running(line).send(commands.rollback(author, model, note))

    def acknowledge(self, line: str, author: Author, alert: int, said: Json) -> Results:
        def earlier() -> Json | None:
            logged = self._store.alerts.find(line, alert)
            return logged.acknowledged if logged else None

        if line not in self._runners and line not in (each.name for each in self._unloadable):
            event = removed_lines.acknowledge(self._store, line, author, alert, said)
            return Results.blank(event.row, np.empty(0), events=[event])
        return self._running(line).send(commands.acknowledge(author, alert, said, earlier))

    def shelve(self, line: str, author: Author, seconds: float, note: str) -> Results:
        return self._running(line).send(commands.shelve(author, seconds, note))

    def unshelve(self, line: str, author: Author, note: str) -> Results:
        return self._running(line).send(commands.unshelve(author, note))

    def stop(self) -> None:
        self._scheduler.stop(STOP_SECONDS)
        if busy := [name for name, runner in self._runners.items() if not runner.ended]:
            names = ", ".join(busy[:5]) + f" and {len(busy) - 5} more" * (len(busy) > 5)
            log.warning("%s did not stop in time; with --state-dir, nothing acknowledged is lost", names)

    def _swap(self, lines: dict[str, LineFile], changes: dict[str, list[str]]) -> None:
        old, deadline = self._runners, time.monotonic() + RELOAD_SECONDS
        kept = {name: old[name] for name in lines if name in old and old[name].serves(lines[name])}
        leaving = self._removed | {name: runner for name, runner in old.items() if name not in kept}
        for runner in leaving.values():
            runner.stop()
        while not all(each.gives_way() for each in leaving.values()) and time.monotonic() < deadline:
            time.sleep(0.01)
        self._replica.expect(lines.values())
        if lines.keys() != old.keys() or self._unloadable:
            self._settle_alerts(lines, end_others=True)
        new = {
            name: Runner(file, self._scheduler, self._replica, leaving.get(name))
            for name, file in lines.items()
            if name not in kept
        }
        late = {name for name, runner in new.items() if not runner.settled.wait(deadline - time.monotonic())}
        for name, runner in new.items():
            if name not in old or not runner.refusal:
                changes["changed" if name in old else "added"].append(name)
        changes["errors"] = _refusals(runner for name, runner in new.items() if name not in late)
        changes["removed"] = [name for name in old if name not in lines]
        self._late = [new[name] for name in late]
        self._removed = {name: each for name, each in leaving.items() if name not in new and not each.ended}
        # Until here the stopped lines' last figures stood in, so that no series had a gap.
        self._runners, self._unloadable = {name: kept.get(name) or new[name] for name in lines}, ()

    def _settle_alerts(self, lines: dict[str, LineFile], end_others: bool) -> None:
        """Before the lines start, and once those that were removed have stopped."""
        with suppress(StoreError):  # the store has logged it, and the next start tries again
            self._store.alerts.reopen_removed(lines)
            if end_others:
                removed_lines.end_alerts(self._store, lines)

    def _log_reload(self, author: Author, changes: dict[str, list[str]]) -> None:
        """An event for each line that it changed. If it changed none, one that belongs to no line."""
        outcomes = {name: kind for kind in ("added", "changed", "removed") for name in changes[kind]}
        rows = {line.name: line.overview.rows for line in self.status().lines if line.overview}
        events = []
        for name, outcome in (outcomes or {"": "refused" if changes["errors"] else "unchanged"}).items():
            words = f"the line was {outcome}" if name else f"the line files were {outcome}"
            detail = author._asdict() | {"outcome": outcome, "errors": changes["errors"]}
            event = Event("reloaded", rows.get(name, 0), None, f"reloaded{author}: {words}", detail)
            events.append(event_row(name, event, time.time()))
        with suppress(StoreError):  # the store has logged it, and the reload has taken effect
            self._store.log(events)

    def _running(self, line: str) -> Runner:
        if runner := self._runners.get(line):
            return runner
        raise RunError(f"nothing was changed, because {line} is not running")


def _refusals(runners: Iterable[Runner]) -> list[str]:
    return [f"{runner.line_file.line}: {runner.refusal}" for runner in runners if runner.refusal]
