"""This process as a member of a consumer group, which says whose each partition of the state topic is."""

import logging
import threading
import time
import zlib
from collections.abc import Callable
from contextlib import closing, suppress
from hashlib import sha256

from confluent_kafka import Consumer, KafkaError, KafkaException, TopicPartition
from confluent_kafka.admin import AdminClient, ConfigResource  # type: ignore[attr-defined]
from confluent_kafka.cimpl import NewTopic

from monitor.errors import ConfigError
from monitor.sources.kafka.client import (
    BROKER_TIMEOUT,
    CHECK_EVERY,
    NoTopicError,
    Reader,
    client_config,
    explain,
)
from monitor.sources.kafka.settings import KafkaOptions
from monitor.sources.kafka.state_topic import StatePartition, Writer
from monitor.sources.live import Backoff, Link

_SHARED_PARTITIONS = 12  # for a group that was named, and so may serve many topics
_COMPACTED = {
    "cleanup.policy": "compact",
    # The segment that is being written is never compacted, and a takeover has to read it.
    "segment.bytes": str(50 << 20),  # the least that Confluent Cloud allows
    "segment.ms": str(3600 * 1000),
}

log = logging.getLogger(__name__)


class Member:
    """`replica` is any text that differs between processes."""

    def __init__(self, settings: KafkaOptions, replica: str) -> None:
        client_config(settings)  # a missing secret fails the line, instead of being tried for ever
        self.link = Link(f"Kafka group {settings.group_id} at {', '.join(settings.brokers)}")
        self.answered = False  # the group has said what it owns, or could not be reached
        self._settings, self._partitions = settings, 0
        # The range assignor favours the first name. Another order in each group spreads the small topics.
        self._name = f"depth-monitor-{sha256(f'{replica} {settings.group_id}'.encode()).hexdigest()[:8]}"
        self._owned: dict[int, StatePartition] = {}
        self._polled = time.monotonic()
        self._leaving = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"kafka {settings.group_id}", daemon=True)
        self._thread.start()

    def partition_of(self, line: str) -> StatePartition | None:
        """Where the line's state is, if that is this member's."""
        found = self._owned.get(zlib.crc32(line.encode()) % (self._partitions or 1))
        return found if found and found.held() else None

    def leave(self) -> None:
        """The others need not wait for the session to time out."""
        self._leaving.set()
        self._thread.join(BROKER_TIMEOUT if self.link.connected else 0)

    def _run(self) -> None:
        backoff, settings = Backoff(), self._settings
        own = {
            "client.id": self._name,
            "partition.assignment.strategy": "range",
            "session.timeout.ms": int(settings.session_timeout * 1000),
            "heartbeat.interval.ms": int(min(settings.session_timeout * 100, 1000)),
            "enable.partition.eof": False,
            "auto.offset.reset": "latest",
        }
        while not self._leaving.is_set():
            try:
                with closing(Reader(settings, own)) as reader, closing(Writer(settings)) as writer:
                    try:
                        self._belong(reader, writer, backoff)
                    except (KafkaException, ConnectionError) as error:
                        self._fail(explain(error))  # before the close, which may take a while
                    finally:
                        self._own({})
            except Exception as error:  # the lines would otherwise stand by for ever, and look connected
                log.debug("the group %s failed", settings.group_id, exc_info=True)
                self._fail(str(error) if isinstance(error, ConfigError) else f"unexpected {error!r}")
            self._leaving.wait(backoff.pause())

    def _belong(self, reader: Reader, writer: Writer, backoff: Backoff) -> None:
        topic = self._settings.state_topic
        try:
            self._partitions = reader.partitions(topic)
        except NoTopicError:
            _create_state_topic(self._settings, reader)
            self._partitions = _when_created(reader, topic)
        if reader.has_controller:
            _warn_unless_compacted(self._settings)
        self.link.up()

        def assigned(consumer: Consumer, partitions: list[TopicPartition]) -> None:
            consumer.assign(partitions)
            consumer.pause(partitions)  # they are read only at a takeover
            owned: dict[int, StatePartition] = {}
            for number in (each.partition for each in partitions):
                owned[number] = StatePartition(self._settings, number, writer, self._holding(owned))
            self._own(owned)
            self.answered = True
            backoff.reset()

        reader.consumer.subscribe([topic], on_assign=assigned, on_revoke=lambda *_: self._own({}))
        checked = self._polled = time.monotonic()
        while not self._leaving.is_set():
            message = reader.consumer.poll(0.1)
            if self._stalled():
                raise ConnectionError("this process stood still for about its `session_timeout`")
            self._polled = time.monotonic()
            if error := writer.fatal or (message is not None and message.error()):
                raise KafkaException(error)
            if reader.troubled or self._polled - checked > CHECK_EVERY:
                reader.partitions(topic)
                checked = self._polled

    def _holding(self, owned: dict[int, StatePartition]) -> Callable[[], bool]:
        return lambda: self._owned is owned and not self._stalled()

    def _stalled(self) -> bool:
        """A process that wakes must not act as the owner until the broker has told it otherwise."""
        return time.monotonic() - self._polled > 0.8 * self._settings.session_timeout

    def _own(self, owned: dict[int, StatePartition]) -> None:
        self._owned = owned

    def _fail(self, cause: str) -> None:
        self.link.down(cause)
        self.answered = True


def _create_state_topic(settings: KafkaOptions, reader: Reader) -> None:
    partitions = reader.partitions(settings.topic)
    admin, name = AdminClient(client_config(settings)), settings.state_topic
    if not reader.has_controller:
        admin.list_topics(name, BROKER_TIMEOUT)  # such a cluster can only make a topic by being asked for it
        return
    topic = NewTopic(name, max(partitions, _SHARED_PARTITIONS if settings.group else 1), config=_COMPACTED)
    try:
        admin.create_topics([topic], request_timeout=BROKER_TIMEOUT)[name].result()
    except KafkaException as error:
        if error.args[0].code() != KafkaError.TOPIC_ALREADY_EXISTS:
            raise ConnectionError(
                f"the topic {name} cannot be made ({explain(error)}); create it with cleanup.policy=compact"
            ) from None


def _when_created(reader: Reader, topic: str) -> int:
    """The brokers take a moment to hear of a new topic."""
    for _ in range(20):
        with suppress(NoTopicError):
            return reader.partitions(topic)
        time.sleep(0.1)
    return reader.partitions(topic)


def _warn_unless_compacted(settings: KafkaOptions) -> None:
    with suppress(KafkaException, ConfigError):  # not every user may ask
        admin, topic = AdminClient(client_config(settings)), ConfigResource("topic", settings.state_topic)
        policy = (
            admin.describe_configs([topic], request_timeout=BROKER_TIMEOUT)[topic]
            .result()
            .get("cleanup.policy")
        )
        if policy and policy.value != "compact":
            log.warning(
                "the topic %s has cleanup.policy=%s, which deletes an idle line's state; set it to compact",
                settings.state_topic,
                policy.value,
            )
