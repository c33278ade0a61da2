"""Writing to a partition of the state topic, and reading it back."""

import threading
import time
import weakref
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from queue import Empty, SimpleQueue

from confluent_kafka import OFFSET_BEGINNING, KafkaError, KafkaException, Producer, TopicPartition

from monitor.errors import ConfigError
from monitor.sources.kafka.client import BROKER_TIMEOUT, Reader, client_config, explain
from monitor.sources.kafka.settings import KafkaOptions
from monitor.sources.live import Complaints

# A record's timeout runs from when it is queued. A short queue lets a large state take its time.
_QUEUE_KILOBYTES = 2048


class Writer:
    """One producer for all of a group's lines, so that their commits share requests."""

    def __init__(self, settings: KafkaOptions) -> None:
        self.fatal: KafkaError | None = None
        self._topic, self._timeout = settings.state_topic, max(settings.session_timeout, BROKER_TIMEOUT)
        own = {
            "enable.idempotence": True,  # implies acks=all, and keeps the order through retries
            "compression.type": "lz4",
            "linger.ms": 2,
            "message.timeout.ms": int(self._timeout * 1000),
            "queue.buffering.max.kbytes": _QUEUE_KILOBYTES,
            "error_cb": self._note,
        }
        self._producer = Producer(client_config(settings) | own)
        self._closed = threading.Event()
        threading.Thread(target=self._poll, name=f"kafka {self._topic}", daemon=True).start()

    def append(self, partition: int, records: Mapping[str, bytes | None], held: Callable[[], bool]) -> int:
        """Returns the last one's offset once the brokers have them all. It gives up unless `held()`."""
        answers: SimpleQueue[KafkaError | int] = SimpleQueue()
        unsent, offsets = deque(records.items()), list[int]()
        while len(offsets) < len(records):
            with suppress(BufferError):  # the queue is full
                while unsent:
                    self._producer.produce(
                        self._topic,
                        unsent[0][1],
                        unsent[0][0].encode(),
                        partition,
                        on_delivery=lambda error, message: answers.put(error or message.offset() or 0),
                    )
                    unsent.popleft()
            try:
                answer = answers.get(timeout=0.02 if unsent else 0.25)
            except Empty:
                _require(held)
                continue
            if isinstance(answer, KafkaError):
                raise KafkaException(answer)
            offsets.append(answer)
        return max(offsets)

    def close(self) -> None:
        self._closed.set()

    def _note(self, error: KafkaError) -> None:
        if error.fatal():
            self.fatal = error

    def _poll(self) -> None:
        while not self._closed.is_set():
            self._producer.poll(0.25)
        self._producer.purge(blocking=False)
        self._producer.poll(0)


class _View:
    """A partition as compaction would leave it. Lines that are taken over together read it once."""

    def __init__(self) -> None:
        self.records: dict[bytes, bytes] = {}
        self.next = OFFSET_BEGINNING
        self.lock = threading.Lock()


class StatePartition:
    """One partition, from its assignment to this process until `held()` turns false for good.

    Its methods raise `ConnectionError`.
    """

    def __init__(self, settings: KafkaOptions, number: int, writer: Writer, held: Callable[[], bool]) -> None:
        self.held = held
        self._settings, self._number, self._writer = settings, number, writer
        self._view: Callable[[], _View | None] = lambda: None
        self._newest_claim = 0
        self._complaints = Complaints(f"Kafka group {settings.group_id}")
        self._lock = threading.Lock()

    def append(self, records: Mapping[str, bytes | None]) -> int:
        _require(self.held)
        try:
            offset = self._writer.append(self._number, records, self.held)
        except KafkaException as error:
            size = sum(len(value or b"") for value in records.values())
            raise self._failure(f"cannot be written: {explain(error)} ({size / 1e6:.1f} MB)") from None
        _require(self.held)
        return offset

    def claim(self, prefix: str) -> tuple[int, dict[str, bytes]]:
        with self._lock:
            view = self._view() or _View()
            self._view = weakref.ref(view)
        # Still being the owner after this append proves that any later owner's claim has a higher offset.
        claim = self.append({f"{prefix}claim": b"\0"})
        with self._lock:
            self._newest_claim = max(self._newest_claim, claim)
        with view.lock:
            if view.next <= claim:
                try:
                    self._read(view)
                except (KafkaException, ConfigError) as error:
                    raise self._failure(f"cannot be read: {explain(error)}") from None
            start = prefix.encode()
            found = {key: value for key, value in view.records.items() if key.startswith(start)}
        _require(self.held)
        return claim, {key[len(start) :].decode(errors="replace"): value for key, value in found.items()}

    def _failure(self, cause: str) -> ConnectionError:
        problem = f"partition {self._number} of the Kafka topic {self._settings.state_topic} {cause}"
        self._complaints.warn(f"{problem}; its lines are blocked, and try again")
        return ConnectionError(problem)

    def _read(self, view: _View) -> None:
        """Up to a claim, which needs no high watermark: some brokers misreport those."""
        own = {"auto.offset.reset": "earliest", "enable.partition.eof": False}
        with closing(Reader(self._settings, own)) as reader:
            reader.consumer.assign([TopicPartition(self._settings.state_topic, self._number, view.next)])
            heard = time.monotonic()
            while view.next <= self._newest_claim:
                _require(self.held)
                if time.monotonic() - heard > 4 * BROKER_TIMEOUT:
                    raise self._failure("cannot be read: no broker answers")
                for message in reader.consumer.consume(1000, 0.02):
                    if message.error():
                        raise KafkaException(message.error())
                    key, value, offset = message.key() or b"", message.value(), message.offset() or 0
                    if value:
                        view.records[key] = value
                    else:
                        view.records.pop(key, None)
                    view.next, heard = offset + 1, time.monotonic()


def _require(held: Callable[[], bool]) -> None:
    if not held():
        raise ConnectionError("this replica no longer owns the line")
