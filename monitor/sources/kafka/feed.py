"""A topic, read once for all of this process's lines."""

import logging
import threading
import time
from contextlib import closing, suppress

from confluent_kafka import KafkaError, KafkaException, TopicCollection, TopicPartition
from confluent_kafka.admin import AdminClient

from monitor.errors import ConfigError
from monitor.sources.kafka.client import BROKER_TIMEOUT, CHECK_EVERY, Reader, client_config, explain
from monitor.sources.kafka.merge import Merge, Message
from monitor.sources.kafka.settings import KafkaOptions
from monitor.sources.kafka.tap import OLDEST, Fetch, Loss, Tap
from monitor.sources.live import Backoff, Link

_FETCH_MESSAGES = 5000
_GATHER = 0.02  # seconds; each fetch costs something for every line
_MOST_HELD = 20_000  # messages of one partition that wait for the others
_STUCK_AFTER = 3.0  # seconds that a full tap may hold up the others

log = logging.getLogger(__name__)


class Feed:
    """Lines that keep up share the front lane. Those that are behind share the back one until they have
    caught up, so a new line's backlog never holds up the others."""

    def __init__(self, settings: KafkaOptions) -> None:
        client_config(settings)  # a missing secret fails the line, instead of being tried for ever
        self.settings, self.link = settings, Link(settings.place)
        self.lock = threading.RLock()  # guards the lanes' taps and offsets
        self.front, self._back = _Lane(self), _Lane(self)

    def join(self, tap: Tap) -> None:
        """Also takes back a tap that was dropped for staying full."""
        with self.lock:
            if self.lane_of(tap) is None:
                behind = not tap.from_end and self.is_behind(tap)
                (self._back if behind else self.front).add(tap)

    def leave(self, tap: Tap) -> None:
        with self.lock:
            if lane := self.lane_of(tap):
                lane.taps.remove(tap)

    def is_behind(self, tap: Tap) -> bool:
        return bool(self.front.taps) and tap.is_behind(self.front.offsets)

    def lane_of(self, tap: Tap) -> "_Lane | None":
        return next((lane for lane in (self.front, self._back) if tap in lane.taps), None)


class _Lane:
    """One consumer, on a thread that runs while it has taps."""

    def __init__(self, feed: Feed) -> None:
        self.taps: set[Tap] = set()
        self.offsets: dict[int, int] = {}  # after what it has handed out; never changed in place
        self.ends: dict[int, int] = {}
        self.at_end = False
        self._feed, self._topic = feed, feed.settings.topic
        self.partitions = 0  # of the topic
        self._topic_id: str | None = None
        self._running = self._must_seek = False
        self._merge = Merge((), 0)
        self._paused: set[int] = set()

    def add(self, tap: Tap) -> None:
        self.taps.add(tap)
        unread = any(tap.reads(p) and p not in self.offsets for p in range(self.partitions))
        if tap.cursor.topic_id is None and not tap.cursor.offsets:
            tap.move({}, self._topic_id)
        if unread or tap.from_end or tap.is_behind(self.offsets) or tap.cursor.topic_id != self._topic_id:
            self._must_seek, self.at_end = True, False
        if not self._running:
            self._running, self.offsets = True, {}
            threading.Thread(target=self._run, name=f"kafka {self._topic}", daemon=True).start()

    def _run(self) -> None:
        backoff, link = Backoff(), self._feed.link
        while True:
            with self._feed.lock:
                if not self.taps:
                    self._running = False
                    return
            try:
                with closing(Reader(self._feed.settings)) as reader:
                    try:
                        self._read(reader, backoff)
                    except (KafkaException, ConnectionError) as error:
                        link.down(explain(error))  # before the close, which may take a while
            except Exception as error:  # the lines would otherwise wait for ever, and look connected
                log.debug("reading %s failed", self._topic, exc_info=True)
                link.down(str(error) if isinstance(error, ConfigError) else f"unexpected {error!r}")
            self.at_end = False
            time.sleep(backoff.pause() if self.taps else 0)

    def _read(self, reader: Reader, backoff: Backoff) -> None:
        self.partitions, self._must_seek = reader.partitions(self._topic), True
        self._topic_id = _topic_id(self._feed.settings, reader) or self._topic_id
        self._feed.link.up()
        checked = time.monotonic()
        while self.taps:
            if reader.troubled or time.monotonic() - checked > CHECK_EVERY:
                troubled = reader.troubled
                if reader.partitions(self._topic) != self.partitions:
                    return
                if troubled and _topic_id(self._feed.settings, reader) not in (None, self._topic_id):
                    return
                checked = time.monotonic()
                backoff.reset()
            if self._must_seek:
                self._seek(reader)
            self._wait_for_room()
            self._hand_out(self._fetch(reader), reader)

    def _seek(self, reader: Reader) -> None:
        """Start again from the tap that is furthest behind."""
        everything, ends = range(self.partitions), None
        if any(tap.from_end for tap in list(self.taps)):
            ends = {p: self._watermarks(reader, p)[1] for p in everything}
        with self._feed.lock:
            self._must_seek = False
            for tap in self.taps:
                if tap.from_end and ends is None:  # it came just now
                    self._must_seek = True
                elif tap.from_end and ends is not None:
                    tap.from_end = False
                    tap.move(ends, self._topic_id)
                elif self._topic_id and tap.cursor.topic_id not in (None, self._topic_id):
                    tap.move({}, self._topic_id, Loss(1, "the topic was deleted and made again"))
                else:
                    tap.move(tap.cursor.offsets, self._topic_id or tap.cursor.topic_id)
            wanted = {p: [tap.offset(p) for tap in self.taps if tap.reads(p)] for p in everything}
            self.offsets = {p: min(offsets) for p, offsets in wanted.items() if offsets}
        reader.consumer.resume([TopicPartition(self._topic, p) for p in self._paused])
        reader.consumer.assign([TopicPartition(self._topic, p, at) for p, at in self.offsets.items()])
        self._merge, self._paused = Merge(self.offsets, time.monotonic()), set()

    def _wait_for_room(self) -> None:
        deadline = time.monotonic() + _STUCK_AFTER
        while full := [tap for tap in list(self.taps) if tap.full]:
            if time.monotonic() > deadline:
                with self._feed.lock:
                    self.taps.difference_update(full)
                return
            time.sleep(0.005)

    def _fetch(self, reader: Reader) -> list[Message]:
        consumer, merge = reader.consumer, self._merge
        first = consumer.poll(0.25)
        fetched = [first, *consumer.consume(_FETCH_MESSAGES, _GATHER)] if first is not None else []
        now = time.monotonic()
        for each in fetched:
            partition, offset = each.partition() or 0, each.offset() or 0
            if (error := each.error()) is None:
                merge.add(
                    Message(each.timestamp()[1], partition, offset, each.key() or None, each.value()), now
                )
            elif error.code() == KafkaError._PARTITION_EOF:
                merge.end(partition, offset)
                self.ends = self.ends | {partition: offset}
            elif error.code() == KafkaError._AUTO_OFFSET_RESET:
                self._skip_lost(reader, partition)
                return []
            else:
                raise KafkaException(error)
        released = merge.release(now)
        # A paused partition resumes only once it is down to half.
        crowded = {p for p, held in merge.held.items() if len(held) > _MOST_HELD / (1 + (p in self._paused))}
        if crowded != self._paused:
            consumer.pause([TopicPartition(self._topic, p) for p in crowded - self._paused])
            consumer.resume([TopicPartition(self._topic, p) for p in self._paused - crowded])
            self._paused = crowded
        return released

    def _hand_out(self, messages: list[Message], reader: Reader) -> None:
        feed = self._feed
        after = self.offsets | {m.partition: m.offset + 1 for m in messages} | self._merge.drained()
        for partition in {message.partition for message in messages}:
            found = reader.consumer.get_watermark_offsets(TopicPartition(self._topic, partition), cached=True)
            self.ends = self.ends | {partition: found[1]}
        with feed.lock:
            if self._must_seek:  # these will come again
                return
            if messages or after != self.offsets:
                fetch, self.offsets = Fetch(messages, self.offsets, after), after
                for tap in self.taps:
                    tap.offer(fetch)
            self.at_end = self._merge.at_end
            if self is not feed.front:
                caught_up = [tap for tap in self.taps if not feed.is_behind(tap)]
                for tap in caught_up:
                    self.taps.remove(tap)
                    feed.front.add(tap)

    def _skip_lost(self, reader: Reader, partition: int) -> None:
        low, high = self._watermarks(reader, partition)
        with self._feed.lock:
            for tap in self.taps:
                offset = tap.offset(partition)
                if offset == OLDEST or low <= offset <= high or not tap.reads(partition):
                    continue
                if offset > high:
                    tap.beyond_end(partition, low, high)
                    continue
                cause = f"partition {partition}: offsets {offset} to {low - 1} were deleted unread"
                tap.move(
                    {**tap.cursor.offsets, partition: low}, tap.cursor.topic_id, Loss(low - offset, cause)
                )
            self._must_seek = True

    def _watermarks(self, reader: Reader, partition: int) -> tuple[int, int]:
        found = reader.consumer.get_watermark_offsets(TopicPartition(self._topic, partition), BROKER_TIMEOUT)
        if found is None:
            raise ConnectionError("no broker answers")
        return found


def _topic_id(settings: KafkaOptions, reader: Reader) -> str | None:
    """None where the broker does not tell."""
    if not reader.has_controller:
        return None
    admin = AdminClient(client_config(settings))
    with suppress(KafkaException):
        asked = admin.describe_topics(TopicCollection([settings.topic]), request_timeout=2)
        found = asked[settings.topic].result().topic_id
        if found.get_most_significant_bits() or found.get_least_significant_bits():
            return str(found)
    return None
