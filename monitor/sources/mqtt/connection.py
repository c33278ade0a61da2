"""The session with the broker.

paho runs on whichever thread reads the line: one of its own would only contend for the interpreter, and a
line that is busy simply leaves messages with the broker. Only connecting, which can block, is done aside.
"""

import logging
import selectors
import socket
import ssl
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, wait
from typing import Any, cast

from paho.mqtt.client import Client, ConnectFlags, MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from monitor.settings import format_duration
from monitor.sources.live import Backoff, Link
from monitor.sources.mqtt.bulk import BulkSocket
from monitor.sources.mqtt.client import UNSUPPORTED_VERSION, Message, explain, hang_up, new_client, refusal
from monitor.sources.mqtt.settings import MqttOptions

_KEEPALIVE = 30  # seconds, as are the next two
_HANDSHAKE = 15.0
_STEADY = 5.0  # a connection that ends sooner does not reset the back-off
# A broker sends only this many ahead of the acknowledgements. Mosquitto's own 20 would mean 20 rows a commit.
_WINDOW = 10_000
_MOST_TOPICS = 8  # in one request. AWS IoT Core hangs up on more.
_MOST_BYTES = 16 << 20
_MOST_READS = 3000  # between two batches; more than a batch, so that `waiting` shows a backlog
_Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)  # select fails past 1024 files

log = logging.getLogger(__name__)


class Connection:
    _bulk: BulkSocket  # set with `_client`

    def __init__(self, settings: MqttOptions, client_id: str, obsolete: list[str], passive: bool) -> None:
        """`obsolete` are topics that the session may still be subscribed to."""
        self.link = Link(settings.place)
        self.obsolete = obsolete
        self.number = 0  # of the connections that the broker has accepted
        self.resumed = False  # the broker still had the session
        self._settings, self._client_id, self._passive = settings, client_id, passive
        self._version_5 = settings.protocol == "5"
        self._waiting: deque[Message] = deque()
        self._bytes = 0
        self._backoff, self._next_try, self._since = Backoff(longest=5), 0.0, 0.0
        self._cause: str | None = None
        self._warned: set[str] = set()
        self._subscribed = False
        self._unanswered: dict[int | None, list[str]] = {}  # the topics of each SUBSCRIBE, by its packet id
        self._selector = _Selector()
        self._client: Client | None = None
        # A secret or a certificate that is missing at the start is a mistake in the config, and is raised.
        client = self._new_client()
        self._opening: Future[Client] | None = self._open(lambda: client)

    @property
    def waiting(self) -> int:
        return len(self._waiting)

    def settle(self, timeout: float) -> None:
        """Wait until the first try has subscribed or failed, so that a line that is ready misses nothing."""
        deadline = time.monotonic() + timeout
        while not (self.link.connected or self._next_try) and time.monotonic() < deadline:
            self._step(0.05)

    def receive(self, timeout: float, most: int) -> list[Message]:
        deadline = time.monotonic() + timeout
        self._step(0)
        while not self._waiting and (left := deadline - time.monotonic()) > 0:
            self._step(left)
        if not self._waiting:
            return []
        messages = [self._waiting.popleft() for _ in range(min(most, len(self._waiting)))]
        self._bytes -= sum(len(message.payload) for message in messages)
        return messages

    def acknowledge(self, messages: Iterable[Message]) -> None:
        """For what the last `receive` gave. Packet ids mean nothing to a later connection."""
        if self._client:
            self._bulk.acknowledge([message.packet_id for message in messages if message.packet_id])

    def publish(self, topic: str, payload: bytes) -> None:
        if self._client:
            self._client.publish(topic, payload)

    def close(self) -> None:
        if self._opening:
            self._opening.add_done_callback(lambda done: None if done.exception() else hang_up(done.result()))
        if self._client:
            self._bulk.stop_writing()
            hang_up(self._client)
        self._selector.close()

    def _step(self, timeout: float) -> None:
        if self._client is None:
            self._connect(timeout)
        elif self._client.socket():
            self._exchange(self._client, timeout)
        # What was received is handed out first, so that no batch holds the packet ids of two connections.
        elif not self._waiting:
            self._lost(self._cause or self._silent_cause())

    def _exchange(self, client: Client, timeout: float) -> None:
        self._bulk.write()
        flowing = False  # paho's last read gave a message, so the next is tried without asking first
        most = min(len(self._waiting) + _MOST_READS, _WINDOW)
        for _ in range(_MOST_READS):
            if not client.socket() or len(self._waiting) >= most or self._bytes >= _MOST_BYTES:
                break
            if not (flowing or self._readable(client, timeout)):
                break
            before, messages, timeout = len(self._waiting), self._bulk.read(), 0
            if messages is None:
                client.loop_read()
            flowing = len(self._waiting) > before
            self._add(messages or [])
        client.loop_misc()
        if not self._subscribed and (self._cause or time.monotonic() > self._since + _HANDSHAKE):
            self._cause = self._cause or "the broker does not answer; check `port` and `tls`"
            hang_up(client)

    def _readable(self, client: Client, timeout: float) -> bool:
        stream = client.socket()
        decrypted = isinstance(stream, ssl.SSLSocket) and stream.pending()
        return bool(decrypted or self._selector.select(0 if client.want_write() else timeout))

    def _connect(self, timeout: float) -> None:
        if self._opening is None:
            if (pause := self._next_try - time.monotonic()) > 0:
                if timeout:  # even a sleep of 0 hands the interpreter to another thread
                    time.sleep(min(pause, timeout))
                return
            self._opening = self._open(self._new_client)
        if not wait([self._opening], timeout).done:
            return
        opened, self._opening = self._opening, None
        if failure := opened.exception():
            self._lost(explain(failure))
        elif stream := opened.result().socket():
            self._client, self._since = opened.result(), time.monotonic()
            self._bulk = BulkSocket(self._client, cast(socket.socket, stream))
            self._selector.register(stream, selectors.EVENT_READ)

    def _lost(self, cause: str) -> None:
        if self._subscribed and time.monotonic() > self._since + _STEADY:
            self._backoff.reset()
        self.link.down(cause)
        self._selector.close()
        self._selector, self._client, self._cause, self._subscribed = _Selector(), None, None, False
        self._next_try = time.monotonic() + self._backoff.pause()

    def _silent_cause(self) -> str:
        if not self._subscribed:
            return "the broker hung up; check `tls`, the client certificate and `protocol`"
        if self._settings.client_id:
            return "the connection was lost, as it also is when two clients have one `client_id`"
        return "the connection was lost"

    def _new_client(self) -> Client:
        client = new_client(self._settings, self._client_id, self._version_5, clean=self._passive)
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_disconnect, client.on_message = self._on_disconnect, self._on_message
        return client

    def _open(self, make_client: Callable[[], Client]) -> Future[Client]:
        """Making the client is done aside too: it reads the secret's file and the certificates."""
        opened: Future[Client] = Future()
        options: dict[str, Any] = {}
        if self._version_5:
            properties: Any = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.ReceiveMaximum = _WINDOW
            properties.SessionExpiryInterval = 0 if self._passive else int(self._settings.session_expiry)
            options = {"clean_start": self._passive, "properties": properties}

        def connect() -> None:
            try:
                client = make_client()
                client.connect(*self._settings.address, _KEEPALIVE, **options)
                opened.set_result(client)
            except Exception as error:
                opened.set_exception(error)

        threading.Thread(target=connect, name="mqtt connect", daemon=True).start()
        return opened

    def _on_connect(
        self, client: Client, _: Any, flags: ConnectFlags, reason: ReasonCode, granted: Any
    ) -> None:
        if reason.is_failure:
            self._version_5 &= reason.value != UNSUPPORTED_VERSION
            self._cause = refusal(reason)
            return
        self.number, self.resumed = self.number + 1, flags.session_present
        expiry = getattr(granted, "SessionExpiryInterval", None)
        if expiry is not None and expiry < self._settings.session_expiry and not self._passive:
            self._warn(
                f"the broker keeps the session for {format_duration(expiry)}, less than `session_expiry`"
            )
        for topics in _in_requests(self.obsolete):
            client.unsubscribe(topics)
        # A session that goes on has had the retained messages already.
        once = SubscribeOptions(qos=1, retainHandling=SubscribeOptions.RETAIN_SEND_IF_NEW_SUB)
        self._unanswered = {}
        for topics in _in_requests(self._settings.subscriptions):
            wanted: Any = [(topic, once if self._version_5 else 1) for topic in topics]
            self._unanswered[client.subscribe(wanted)[1]] = topics

    def _on_subscribe(self, _: Client, __: Any, packet_id: int, reasons: list[ReasonCode], ___: Any) -> None:
        for topic, reason in zip(self._unanswered.pop(packet_id, []), reasons, strict=False):
            if reason.is_failure:
                self._cause = f"the broker refused the topic {topic} ({reason}); check its access rules"
            elif reason.value == 0:
                self._warn(
                    "the broker grants only QoS 0, so messages are lost whenever the line is not connected; "
                    "allow QoS 1 at the broker"
                )
        if not (self._unanswered or self._cause):
            self.obsolete, self._subscribed = [], True
            self.link.up()

    def _warn(self, message: str) -> None:
        """Of what the broker will say again at every connection, once."""
        if message not in self._warned:
            self._warned.add(message)
            log.warning("%s: %s", self._settings.place, message)

    def _on_message(self, _: Client, __: Any, message: MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:
            topic = ""
        payload, packet_id = bytes(message.payload), message.mid if message.qos else 0
        self._add([Message(topic, payload, packet_id, message.dup, message.retain, time.time())])
        self._bulk.paho_has_read_a_message()

    def _add(self, messages: list[Message]) -> None:
        self._waiting += messages
        self._bytes += sum(len(message.payload) for message in messages)

    def _on_disconnect(self, _: Client, __: Any, flags: Any, reason: ReasonCode, ___: Any) -> None:
        if flags.is_disconnect_packet_from_server and not self._cause:
            self._cause = f"the broker ended the connection ({reason})"


def _in_requests(topics: list[str]) -> list[list[str]]:
    return [topics[start : start + _MOST_TOPICS] for start in range(0, len(topics), _MOST_TOPICS)]
