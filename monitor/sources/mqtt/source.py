"""Messages are acknowledged only once their rows, and the memory of them, are committed."""

import logging
import secrets
import time
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.chart.input.batch import Batch, Columns
from monitor.chart.output.results import Results
from monitor.sources.live import Complaints
from monitor.sources.mqtt.client import Message
from monitor.sources.mqtt.connection import Connection
from monitor.sources.mqtt.payloads import JsonRows, Payloads, TagRows
from monitor.sources.mqtt.repeats import Repeats
from monitor.sources.mqtt.settings import MqttOptions
from monitor.sources.protocol import Position, SourceStatus
from monitor.sources.records import Decoder

_MOST_MESSAGES = 2000  # in a batch
_FIRST_TRY = 3.0  # seconds

log = logging.getLogger(__name__)


class MqttSource:
    def __init__(self, settings: MqttOptions, columns: Columns, position: Position, passive: bool) -> None:
        self._settings, self._passive = settings, passive
        # A line that only looks has a session of its own. 23 letters and digits suit every broker.
        self._own_id: str = position.get("client_id") or f"depthmonitor{secrets.token_hex(6)[:11]}"
        client_id = self._own_id if passive else settings.client_id or self._own_id
        self._topics = settings.subscriptions
        obsolete = [topic for topic in position.get("topics", []) if topic not in self._topics]
        self._connection = Connection(settings, client_id, obsolete, passive)
        self._repeats = Repeats(position)
        self._reads = _what_is_read(settings, columns)
        self._payloads = self._payloads_for(
            columns, position["payloads"] if position.get("reads") == self._reads else {}
        )
        self._nothing = Decoder(columns).records([])
        self._new_line = not position.get("repeats")
        self._complaints = Complaints(settings.place)
        self._strays = Complaints(settings.place)
        self._dropped = 0
        self._had_session: bool = position.get("had_session", not self._new_line)
        self._is_subscribed = lru_cache(maxsize=10_000)(settings.reads)
        self._unacknowledged: list[Message] = []
        self._connection_number = 0
        self._heard = self._waiting_since = time.monotonic()
        self._connection.settle(_FIRST_TRY)

    def read(self, timeout: float) -> Batch:
        connection = self._connection
        if self._passive:
            self._acknowledge()
        messages = self._unacknowledged = connection.receive(timeout, _MOST_MESSAGES)
        now = time.monotonic()
        waited, self._waiting_since = now - self._waiting_since, now
        if connection.number != self._connection_number:
            self._connection_number, self._heard, waited = connection.number, now, 0
            self._connected(connection.resumed)
        if messages:
            self._heard = now
            wanted = self._without_strays(messages)
            return self._payloads.rows(wanted, self._sift) if wanted else self._nothing
        if not connection.link.connected:
            return self._nothing
        self._repeats.idle(waited)
        return self._payloads.quiet(now - self._heard) or self._nothing

    def position(self) -> Position:
        return {
            "type": "mqtt",
            "client_id": self._own_id,
            "topics": self._topics + self._connection.obsolete,
            "had_session": self._had_session,
            "reads": self._reads,
            "payloads": self._payloads.state(),
            **self._repeats.state(),
        }

    def acknowledge(self, results: Results) -> None:
        self._acknowledge()

    def status(self) -> SourceStatus:
        problem = self._connection.link.problem
        dropped = self._dropped + self._payloads.dropped + self._repeats.guessed
        return SourceStatus(problem is None, self._connection.waiting, dropped, problem=problem)

    def close(self) -> None:
        self._connection.close()

    def _connected(self, resumed: bool) -> None:
        self._repeats.connected(resumed)
        self._payloads.connected()
        if self._had_session and not resumed and not self._passive:
            self._dropped += 1  # nothing tells how many
            log.warning(
                "%s: the broker no longer had this line's session, so whatever was published meanwhile is "
                "lost; check the broker's persistence, `session_expiry` and `client_id`",
                self._settings.place,
            )
        self._had_session = True

    def _without_strays(self, messages: list[Message]) -> list[Message]:
        """A session keeps what it had queued for a topic that the line has since stopped reading."""
        wanted = [message for message in messages if self._is_subscribed(message.topic)]
        if len(wanted) < len(messages):
            self._dropped += len(messages) - len(wanted)
            topic = next(message.topic for message in messages if not self._is_subscribed(message.topic))
            self._strays.warn(f"messages on {topic!r} are passed over: they are from an earlier subscription")
        return wanted

    def _acknowledge(self) -> None:
        self._connection.acknowledge(self._unacknowledged)
        if self._unacknowledged:  # until now the broker may have been waiting for the line
            self._unacknowledged, self._waiting_since = [], time.monotonic()

    def _payloads_for(self, columns: Columns, state: Position) -> Payloads:
        if self._settings.sparkplug:
            from monitor.sources.mqtt.sparkplug import SparkplugRows

            return SparkplugRows(self._settings, columns, state, self._connection.publish)
        return (TagRows if self._settings.tags else JsonRows)(self._settings, columns, state)

    def _sift(self, messages: Sequence[Message], times: Floats) -> Bools:
        guessed = self._repeats.guessed
        new = self._repeats.sift(messages, times)
        if self._repeats.guessed > guessed:
            self._complaints.warn("messages with times that the line has passed were taken for a replay")
        # Nothing tells whether a retained message without a time is new, except to a new line.
        if not (self._new_line and self._connection_number == 1) and np.isnan(times).any():
            new &= ~(np.isnan(times) & [message.retained for message in messages])
        return new


def _what_is_read(settings: MqttOptions, columns: Columns) -> list[str]:
    """Held values and aliases are taken from a position only while this is the same."""
    form = "sparkplug" if settings.sparkplug else "tags" if settings.tags else "rows"
    reads = [form, *settings.subscriptions, *settings.tags, *columns.variables]
    if settings.sparkplug:
        reads += [settings.sparkplug.device or "", *settings.sparkplug.metrics.values()]
        reads += [*columns.texts, *columns.numbers]
    return reads
