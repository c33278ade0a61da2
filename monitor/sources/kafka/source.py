"""One line's messages as batches."""

import re
import time
from collections.abc import Callable, Collection

import numpy as np

from monitor.chart.input.batch import Batch, Columns, Defect
from monitor.chart.output.results import Results
from monitor.errors import DataError, RunError
from monitor.sources.kafka.feed import Feed
from monitor.sources.kafka.merge import Message
from monitor.sources.kafka.settings import KafkaOptions
from monitor.sources.kafka.tap import Cursor, Tap
from monitor.sources.live import Complaints, Spelling
from monitor.sources.protocol import Position, SourceStatus
from monitor.sources.records import Decoder

_IDLE_COMMIT_EVERY = 30.0  # seconds; other lines' messages move the position too, and each move is a commit
_PASSIVE_TIMEOUT = 10.0  # seconds
_SCHEMA_ID = re.compile(rb"\x00.{4}\s*[{\[][^\x00]", re.DOTALL)  # JSON in UTF-16 has a zero after its bracket


class KafkaSource:
    """Passive, it ends where the topic does; on a topic that has nothing for it yet, it follows."""

    def __init__(
        self,
        settings: KafkaOptions,
        columns: Columns,
        position: Position | None,
        feed: Feed,
        line: str | None,
        neighbours: Callable[[], Collection[bytes]] = tuple,
        *,
        passive: bool = False,
    ) -> None:
        kept = position if position and position.get("kafka") == settings.topic else None
        self._settings, self._feed, self._passive = settings, feed, passive
        self._decoder = Decoder(columns, settings, kept and kept["cells"])
        self._nothing = self._decoder.records([])
        self._cursor = _cursor(kept) if kept else None
        self._tap = Tap(settings, line, self._cursor, neighbours)
        place = f"{line}: {settings.place}" if line else settings.place
        self._malformed, self._losses, self._keys = (Complaints(place) for _ in range(3))
        self._spelling, self._dropped = Spelling(place, columns), 0
        self._moved, self._last_connected = -np.inf, time.monotonic()
        self._has_backlog: bool | None = None
        feed.join(self._tap)

    def read(self, timeout: float) -> Batch | None:
        lane = self._feed.lane_of(self._tap)
        at_end = bool(lane and lane.at_end)
        ending = self._passive and at_end and self._has_backlog
        messages, cursor, losses = self._tap.take(0 if ending else timeout)
        if lane is None:
            self._feed.join(self._tap)
        for count, words, going_on in losses:
            if self._settings.lost_offset == "fail":
                remedy = f"to go on {going_on}, set `lost_offset: earliest`"
                raise DataError(f"{self._settings.place}: {words}; {remedy}")
            self._dropped += count
            self._losses.warn(f"{words}; going on {going_on}")
        now = time.monotonic()
        if messages or losses or (cursor.offsets and now - self._moved > _IDLE_COMMIT_EVERY):
            self._cursor, self._moved = cursor, now
        if self._passive:
            self._check_passive(now)
            if self._has_backlog is None and (messages or at_end):
                self._has_backlog = bool(messages) and self._settings.start == "earliest"
        if messages:
            return self._rows(messages)
        if at_end and (problem := self._key_problem()):
            self._keys.warn(problem)
        return None if ending else self._nothing

    def position(self) -> Position:
        cursor = self._cursor
        if cursor is None:
            return {}
        return {
            "kafka": self._settings.topic,
            "id": cursor.topic_id,
            "offsets": {str(partition): offset for partition, offset in cursor.offsets.items()},
            "by_name": cursor.by_name,
            "stamps": {str(partition): stamp for partition, stamp in cursor.stamps.items()},
            "rereading": {str(partition): list(limits) for partition, limits in cursor.rereading.items()},
            "cells": self._decoder.state(),
        }

    def acknowledge(self, results: Results) -> None:
        """The position is committed with the line's state, and not to the consumer group."""

    def status(self) -> SourceStatus:
        tap, link = self._tap, self._feed.link
        ends = (self._feed.lane_of(tap) or self._feed.front).ends
        unread = sum(
            max(end - tap.offset(p), 0) for p, end in ends.items() if tap.offset(p) >= 0 and tap.reads(p)
        )
        problem = link.problem or self._partition_problem() or self._key_problem()
        return SourceStatus(link.connected, len(tap) + unread, self._dropped, problem=problem)

    def close(self) -> None:
        self._feed.leave(self._tap)

    def _rows(self, messages: list[Message]) -> Batch:
        split = [self._decoder.split(_without_schema_id(message.value or b"")) for message in messages]
        self._spelling.check(records := [record for some in split for record in some])
        batch = self._decoder.records(records)
        if len(malformed := np.flatnonzero(batch.defects[:, 0] == Defect.MALFORMED)):
            for index in np.unique(np.cumsum([*map(len, split)]).searchsorted(malformed, side="right")):
                _, partition, offset, _, value = messages[index]
                expected = "a JSON object or array"
                if value and value.startswith(b"\0"):
                    expected += " (it starts like Schema Registry's Avro or Protobuf, which are not read)"
                self._malformed.malformed(f"partition {partition}, offset {offset}", value or b"", expected)
        if any(message.partition != messages[0].partition for message in messages):
            return _by_time(batch)
        return batch

    def _check_passive(self, now: float) -> None:
        """A command must not wait for ever, as the service does."""
        if self._feed.link.connected:
            self._last_connected = now
            if problem := self._partition_problem():
                raise DataError(problem)
        elif now - self._last_connected > _PASSIVE_TIMEOUT:
            raise RunError(self._feed.link.problem)

    def _partition_problem(self) -> str | None:
        partition, count = self._settings.partition, self._feed.front.partitions
        if partition is None or not 0 < count <= partition:
            return None
        return f"{self._settings.place}: there is no partition {partition}; the last is {count - 1}"

    def _key_problem(self) -> str | None:
        other, own = self._tap.passed_over, self._tap.key
        if other is None or own is None:
            return None
        return (
            f"no message has had the key {own.decode()!r}, and others such as "
            f"{other[:40].decode(errors='replace')!r} are passed over; set `key` to one of them, or to '*'"
        )


def _cursor(position: Position) -> Cursor:
    offsets = {int(partition): offset for partition, offset in position["offsets"].items()}
    stamps = {int(partition): stamp for partition, stamp in position.get("stamps", {}).items()}
    rereading = {int(partition): tuple(limits) for partition, limits in position.get("rereading", {}).items()}
    return Cursor(offsets, position["id"], position["by_name"], stamps, rereading)


def _without_schema_id(value: bytes) -> bytes:
    """Schema Registry's serializers put a zero and a four-byte id before the JSON."""
    return value[5:] if _SCHEMA_ID.match(value) else value


def _by_time(batch: Batch) -> Batch:
    """A row with no time stays behind the row before it."""
    known = np.maximum.accumulate(np.where(np.isnan(batch.times), 0, np.arange(len(batch))))
    order = np.argsort(np.nan_to_num(batch.times[known], nan=-np.inf), kind="stable")
    return batch[order]
