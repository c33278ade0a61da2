"""Delivery for every line, on one thread. Lines never wait for it: it works from what they have stored."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

from monitor.outputs.notify.courier import Courier, Progress
from monitor.outputs.notify.message import Origin
from monitor.outputs.notify.news import LONGEST_WAIT, Present
from monitor.outputs.notify.receivers import Destinations
from monitor.outputs.notify.settings import named
from monitor.outputs.notify.subscription import NotifyingLine, Subscription
from monitor.outputs.status import ServiceStatus
from monitor.store.errors import StoreError
from monitor.store.outbox import Changes, Key
from monitor.store.store import Store

TICK = 0.2
STOP_GRACE = 2.0  # seconds that a stop gives to receivers that are working
ONCE_QUIET, ONCE_GRACE = 10.0, 60.0  # seconds that `--once` waits with no delivery, and in all
_MOST_EVENTS_A_TICK = 10_000
_PIPE_SILENCE = 5.0  # seconds

log = logging.getLogger(__name__)


@dataclass
class _Line:
    file: NotifyingLine
    subscriptions: dict[str, Subscription]
    present: Present
    removed: bool = False  # it stays only to deliver what waits


class Notifier:
    def __init__(self, store: Store, service_url: str, line_files: Mapping[str, NotifyingLine]) -> None:
        """Call it before the lines start, so that retention spares their first events."""
        self.thorough = False  # whether `close` also waits for receivers that are failing
        self._store, self._service_url = store, service_url
        self._lines: dict[str, _Line] = {}
        self._progress: dict[Key, Progress] = {}  # replaced and never changed: scrapes read it
        self._destinations = Destinations()
        self._forgotten: list[Key] = []
        self._leaving: list[Courier] = []
        self._farewells: set[asyncio.Task[None]] = set()
        self._last_event: int | None = None
        self._stopping = threading.Event()
        self._thread: threading.Thread | None = None
        with suppress(StoreError):
            cursors = Changes()
            self._follow(line_files)
            for line in self._lines.values():
                for subscription in line.subscriptions.values():
                    subscription.plan(None, line.present, cursors)
            if cursors:
                store.outbox.apply(cursors)

    def start(
        self, line_files: Callable[[], Mapping[str, NotifyingLine]], status: Callable[[], ServiceStatus]
    ) -> None:
        run = self._run(line_files, status)
        self._thread = threading.Thread(target=asyncio.run, args=(run,), name="notify", daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Call it after the lines have stopped. It gives what waits a bounded chance."""
        self._stopping.set()
        if self._thread:
            self._thread.join((ONCE_GRACE if self.thorough else STOP_GRACE) + 1)

    def progress(self) -> Mapping[Key, Progress]:
        return self._progress

    async def _run(
        self, line_files: Callable[[], Mapping[str, NotifyingLine]], status: Callable[[], ServiceStatus]
    ) -> None:
        stopped_at = moved_at = 0.0
        pending, last_error = 0, ""
        while True:
            stopping, unread, began = self._stopping.is_set(), False, time.monotonic()
            try:
                self._follow(line_files())
                unread = self._route(status)
            except StoreError:  # the store has logged it
                pass
            except Exception as error:
                if last_error != (last_error := repr(error)):
                    log.exception("notifications are held up by an unexpected error")
            if stopping:
                now = time.monotonic()
                stopped_at = stopped_at or now
                if pending != (pending := sum(each.pending for each in self._progress.values())) or unread:
                    moved_at = now
                if self._may_stop(unread, now - stopped_at, now - max(moved_at, stopped_at)):
                    break
            # The couriers run only now, so on a busy machine they get as long as the routing took.
            await asyncio.sleep(max(0.01 if unread or stopping else TICK, min(time.monotonic() - began, 2)))
        # Left to `asyncio.run`, a request's inner tasks would be cancelled before they began, with a warning.
        for each in self._subscriptions():
            await each.courier.stop()
        for (line, name), progress in self._progress.items():
            if progress.pending:
                count = "1 message was" if progress.pending == 1 else f"{progress.pending} messages were"
                log.warning(
                    "%s: %s: %s not delivered; with --state-dir the next run goes on", line, name, count
                )

    def _may_stop(self, unread: bool, waited: float, quiet: float) -> bool:
        busy = [each.courier for each in self._subscriptions() if each.courier.busy]
        if self.thorough:
            return not (unread or busy) or quiet > ONCE_QUIET or waited > ONCE_GRACE
        working = any(not courier.sink.destination.problem for courier in busy)
        return not (unread or working or self._farewells) or waited > STOP_GRACE

    def _subscriptions(self) -> list[Subscription]:
        return [each for line in self._lines.values() for each in line.subscriptions.values()]

    def _follow(self, files: Mapping[str, NotifyingLine]) -> None:
        """Take up a reload."""
        last_event = self._store.outbox.last_event()
        changed = False
        for name, file in files.items():
            line = self._lines.get(name)
            if line is None or line.file is not file or line.removed:
                # A new receiver starts where the log ended before the reload showed.
                start = last_event if self._last_event is None else self._last_event
                self._lines[name], changed = self._subscribe(file, line, start), True
        for name in self._lines.keys() - files.keys():
            line = self._lines[name]
            if not line.removed:
                line.removed = changed = True
            elif all(each.at_rest for each in line.subscriptions.values()):
                self._leaving += [each.courier for each in line.subscriptions.values()]
                del self._lines[name]
        self._last_event = last_event
        if changed:
            self._progress = {
                each.key: each.courier.progress
                for each in self._subscriptions()
                if not self._lines[each.key[0]].removed
            }

    def _subscribe(self, file: NotifyingLine, old: _Line | None, start: int) -> _Line:
        outbox, origin = self._store.outbox, Origin(file.line, file.timezone, self._service_url)
        stored, former = outbox.receivers(file.line), dict(old.subscriptions) if old else {}
        subscriptions = {}
        for _, name, receiver in named(file.notify):
            key = file.line, name
            cursor, waiting = stored.pop(name, (None, 0))
            if before := former.pop(name, None):
                # The same courier goes on where it can, so that no request is cut off and made again.
                courier = before.courier
                courier.origin = origin
                if before.receiver != receiver:
                    courier.cancel()
                    courier = Courier(
                        key, origin, self._destinations.sink(receiver), outbox, courier.progress
                    )
            else:
                courier = Courier(key, origin, self._destinations.sink(receiver), outbox, Progress(waiting))
            subscriptions[name] = Subscription(key, file, receiver, courier, cursor, start)
        for gone in former.values():
            gone.courier.cancel()
            self._leaving.append(gone.courier)
        for name, (_, waiting) in stored.items():
            self._forgotten.append((file.line, name))
            if waiting:
                log.warning("%s: %s was removed, and %d messages for it with it", file.line, name, waiting)
        return _Line(file, subscriptions, Present(_silence(file)))

    def _route(self, status: Callable[[], ServiceStatus]) -> bool:
        """Move new events to the outboxes, and set the couriers to work. Returns whether more are unread."""
        lines = [line for line in self._lines.values() if line.subscriptions]
        # 1. The status before the events, so that they hold the opening of every alert that it shows.
        statuses = {line.name: line for line in status().lines} if lines else {}
        now = time.monotonic()
        for line in lines:
            line.present.look(line_status := statuses.get(line.file.line), now)
            for each in line.subscriptions.values():
                each.courier.sink.observe(each.courier.origin, line_status)
        self._mark_unread()
        active = [
            (each, line.present)
            for line in lines
            for each in line.subscriptions.values()
            if not each.is_idle(line.present)
        ]
        changes, read = Changes(forgotten=self._forgotten), 0
        events = cache(self._store.events)  # a line's receivers mostly ask for the same
        try:
            # 2. Cursors, new messages and the deletion of delivered ones, in one transaction.
            for each, present in active:
                read += each.plan(events if read < _MOST_EVENTS_A_TICK else None, present, changes)
            if changes:
                self._store.outbox.apply(changes)
        except Exception:
            for each, _ in active:
                each.unread = True
            changes = Changes()
            raise
        else:
            self._forgotten = []
        finally:
            # 3. Deliver. With a full disk this goes on, so that Alertmanager does not resolve open alerts.
            for each, present in active:
                each.confirm(changes, present)
        while self._leaving:
            self._farewells.add(task := asyncio.create_task(self._leaving.pop().withdraw()))
            task.add_done_callback(self._farewells.discard)
        return any(each.unread for each, _ in active)

    def _mark_unread(self) -> None:
        for name, type_ in self._store.outbox.take_written():
            for each in self._lines[name].subscriptions.values() if name in self._lines else ():
                each.unread |= type_ in each.types


def _silence(file: NotifyingLine) -> float:
    """How long the source must give no row to count as read to its end, unless it says that it is."""
    if file.source.endless or not file.source.has_history:
        return 0
    return LONGEST_WAIT if getattr(file.source, "follow", False) else _PIPE_SILENCE
