"""One receiver's place in one line's events."""

import logging
import time
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Protocol

from monitor.outputs.notify.courier import Courier
from monitor.outputs.notify.message import Json
from monitor.outputs.notify.news import Present, ReceiverState, announce, sift
from monitor.outputs.notify.settings import AlertmanagerSettings, FeedSettings, Receiver
from monitor.sources.protocol import SourceSettings
from monitor.store.alert_log import ALERT_TYPES
from monitor.store.outbox import Changes, Cursor, Key

MOST_WAITING_FLAGS = 100_000
_PAGE = 2000

Read = Callable[[str, tuple[str, ...], int, int], list[Json]]

log = logging.getLogger(__name__)


class NotifyingLine(Protocol):
    """What delivery needs of a line's file."""

    @property
    def line(self) -> str: ...
    @property
    def timezone(self) -> str: ...
    @property
    def source(self) -> SourceSettings: ...
    @property
    def notify(self) -> tuple[Receiver, ...]: ...


class Subscription:
    """`plan` says what to store, and `confirm` takes it up once it is stored."""

    def __init__(
        self,
        key: Key,
        line_file: NotifyingLine,
        receiver: Receiver,
        courier: Courier,
        stored: Cursor | None,
        last_event: int,
    ) -> None:
        self.key, self.receiver, self.courier = key, receiver, courier
        self._history = not isinstance(receiver, AlertmanagerSettings) and receiver.history
        self._flags = isinstance(receiver, FeedSettings) and receiver.flags
        self.types = (*ALERT_TYPES, *["flag"] * self._flags)
        self.unread = True  # whether events may follow the cursor
        source = line_file.source
        place = getattr(source, "topic", None) or getattr(getattr(source, "path", None), "name", "")
        memory = ReceiverState(f"{source.type} {place}", time.time(), not source.has_history)
        if stored:
            old = ReceiverState(**stored.memory)
            memory = old if old.input == memory.input else memory.with_told(old.told())
        self._event = stored.event if stored else 0 if self._history else last_event
        self._memory, self._is_stored = memory, False
        self._tidied = 0  # the last delivered id that was deleted from the outbox
        self._dropping = 0
        self._ended: set[int] = set()

    @property
    def at_rest(self) -> bool:
        return not (self.unread or self.courier.busy) and self.courier.progress.delivered == self._tidied

    def is_idle(self, present: Present) -> bool:
        """Whether `plan` and `confirm` would do nothing, as on most lines at most ticks."""
        memory = self._memory
        if present.lasting or memory.announced or (present.caught_up and not memory.caught_up):
            return False
        return self._is_stored and self.at_rest and not self.courier.has_work()

    def plan(self, read: Read | None, present: Present, changes: Changes) -> int:
        """Returns how many events it read. `present` must be older than what `read` gives."""
        event, memory = self._event, self._memory
        events: list[Json] = []
        news: list[Json] = []
        if self.unread and read:
            events = read(self.key[0], self.types, event, _PAGE)
            memory, news = sift(memory, events, self.receiver.kinds, self._history)
            event, self.unread = events[-1]["id"] if events else event, len(events) == _PAGE
        # The status is older than the events, and may show as open an alert that they have just ended.
        self._ended &= {alert.id for alert in present.open}
        self._ended |= {each["detail"]["id"] for each in events if each["type"] == "alert_closed"}
        if not self.unread:
            lasting = [alert for alert in present.lasting if alert.id not in self._ended]
            memory, still_open = announce(memory, lasting, self.receiver.kinds, time.time())
            news += still_open
            if present.caught_up and not memory.caught_up:
                memory = replace(memory, caught_up=True)
        self._dropping = 0
        if self.courier.sink.destination.problem and self.courier.progress.pending >= MOST_WAITING_FLAGS:
            alerts = [each for each in news if each["type"] != "flag"]
            news, self._dropping = alerts, len(news) - len(alerts)
        if not self._is_stored or event != self._event or memory != self._memory:
            changes.cursors[self.key] = Cursor(event, self._flags, asdict(memory))
        if news:
            changes.queued[self.key] = news
        if self.courier.progress.delivered > self._tidied:
            changes.delivered[self.key] = self.courier.progress.delivered
        return len(events)

    def confirm(self, changes: Changes, present: Present) -> None:
        progress = self.courier.progress
        if cursor := changes.cursors.get(self.key):
            self._event, self._memory, self._is_stored = cursor.event, ReceiverState(**cursor.memory), True
        if cursor and self._dropping and not progress.dropped:
            log.error("%s: %s: %d messages wait, so further flags are dropped", *self.key, progress.pending)
        progress.dropped += self._dropping if cursor else 0
        progress.pending += len(changes.queued.get(self.key, ()))
        self._tidied = changes.delivered.get(self.key, self._tidied)
        self.courier.prompt(self._memory.announced, self._memory.as_told(present.open))
