"""Emptying one receiver's outbox."""

import asyncio
import logging
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from monitor.chart.input.batch import rfc3339
from monitor.chart.output.events import Alert
from monitor.outputs.notify.destination import UndeliveredError
from monitor.outputs.notify.message import Json, Origin, opening
from monitor.outputs.notify.sinks import Sink
from monitor.store.errors import StoreError
from monitor.store.outbox import Changes, Key, Outbox
from monitor.store.resemblance import resemblances

FIRST_WAIT, LONGEST_WAIT = 0.5, 15.0
MOST_REFUSALS = 8

log = logging.getLogger(__name__)


@dataclass
class Progress:
    """How a receiver is doing. It outlasts changes to the receiver's settings."""

    pending: int = 0
    sent: int = 0
    failures: int = 0
    dropped: int = 0
    stalled_at: float | None = None  # monotonic: since when it has had work, and done none of it
    delivered: int = 0  # the last id in the outbox that is done with


class Courier:
    """Runs in the notifier's event loop, as a task that exists only while there is work."""

    def __init__(self, key: Key, origin: Origin, sink: Sink, outbox: Outbox, progress: Progress) -> None:
        self.origin, self.sink, self.progress = origin, sink, progress
        self._key, self._outbox = key, outbox
        self._name = f"{key[0]}: {key[1]}"
        self._announced: Sequence[int] = ()
        self._firing: list[Alert] = []
        self._refusals = 0
        self._task: asyncio.Task[None] | None = None

    @property
    def busy(self) -> bool:
        return self._task is not None and not self._task.done()

    def has_work(self) -> bool:
        return self.progress.pending > 0 or self.sink.needs_refresh(bool(self._firing))

    def prompt(self, announced: Sequence[int], open_alerts: Sequence[Alert]) -> None:
        """Be told what is open, and set to work if there is any."""
        self._announced = announced
        self._firing = [alert for alert in open_alerts if alert.id in announced]
        if not self.busy and self.has_work():
            self._task = asyncio.create_task(self._work())

    def cancel(self) -> None:
        if self._task:
            self._task.cancel()
        self.sink.close()

    async def stop(self) -> None:
        self.cancel()
        if self._task:
            await asyncio.wait([self._task])

    async def withdraw(self) -> None:
        try:
            async with self.sink.destination.turn:
                await self.sink.withdraw()
        except UndeliveredError as error:
            log.warning("%s: it could not be told that the line is gone: %s", self._name, error)

    async def _work(self) -> None:
        destination, progress = self.sink.destination, self.progress
        while self.has_work():
            progress.stalled_at = progress.stalled_at or time.monotonic()
            async with destination.turn:
                try:
                    await self._attempt()
                except (UndeliveredError, StoreError) as error:
                    await asyncio.sleep(self._failed(error))
                    continue
                except Exception as error:
                    log.exception("%s: unexpected error", self._name)
                    await asyncio.sleep(self._failed(UndeliveredError(type(error).__name__)))
                    continue
                if destination.problem:
                    log.info("%s: delivering again", self._name)
                destination.failures, destination.problem, progress.stalled_at = 0, None, None
        progress.stalled_at = None

    async def _attempt(self) -> None:
        progress = self.progress
        if not progress.pending:
            await self.sink.refresh(self._open_messages)
            return
        events = self._outbox.waiting(self._key, progress.delivered, self.sink.most_messages)
        if not events:
            progress.pending = 0
            return
        messages = self._messages([*events.values()])
        try:
            await self.sink.send(messages, self._announced)
            if self.sink.repeats_show:  # a kill before the notifier's next tick would send it again
                with suppress(StoreError):
                    self._outbox.apply(Changes(delivered={self._key: max(events)}))
            progress.sent += len(events)
        except UndeliveredError as error:
            self._refusals += error.refused
            if self._refusals < MOST_REFUSALS:
                raise
            # It would hold up every later alert for ever.
            ids = ", ".join(message["id"] for message in messages)
            log.error("%s: dropped %s after %d refusals: %s", self._name, ids, MOST_REFUSALS, error)
            progress.dropped += len(events)
            self.sink.destination.problem = None
        self._refusals, progress.delivered = 0, max(events)
        progress.pending -= len(events)

    def _open_messages(self) -> list[Json]:
        now = rfc3339(time.time())
        return self._messages([opening(alert.to_json(), now) for alert in self._firing])

    def _messages(self, events: list[Json]) -> list[Json]:
        opened = {at: event["detail"] for at, event in enumerate(events) if event["type"] == "alert_opened"}
        earlier: dict[int, Json | None] = {}
        with suppress(StoreError):  # Alertmanager must go on hearing of open alerts
            found = resemblances(self._outbox.alerts, self.origin.line, [*opened.values()])
            earlier = dict(zip(opened, found, strict=True))
        return [self.origin.message(event, earlier.get(at)) for at, event in enumerate(events)]

    def _failed(self, error: Exception) -> float:
        """How long the destination rests."""
        destination = self.sink.destination
        if str(error) != destination.problem:
            log.warning("%s: not delivered, and will be tried again: %s", self._name, error)
        self.progress.failures += 1
        destination.failures, destination.problem = destination.failures + 1, str(error)
        wait = min(FIRST_WAIT * 2.0 ** min(destination.failures - 1, 20), LONGEST_WAIT)
        return max(wait, error.retry_after if isinstance(error, UndeliveredError) else 0)
