"""paho's client, with a shorter way for incoming messages."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import MQTTErrorCode, MQTTProtocolVersion


class Message(NamedTuple):
    topic: str
    payload: bytes
    packet_id: int  # 0 at QoS 0
    redelivered: bool
    retained: bool
    arrival: float


class QuickClient(Client):
    """paho builds each message's MQTT 5 properties, which costs more than scoring its row does.

    paho has no public way to pass over them, so this overrides a private method. Whatever it does not expect
    takes paho's own way, and a test fails if plain messages come to take it.
    """

    def deliver_to(self, receive: Callable[[Message], None]) -> None:
        self._receive, self._has_properties = receive, self.protocol == MQTTProtocolVersion.MQTTv5
        self.on_message = self._usual_way

    def _handle_publish(self) -> MQTTErrorCode:
        try:
            flags, packet = self._in_packet["command"], self._in_packet["packet"]
            at = 2 + (packet[0] << 8 | packet[1])
            topic, packet_id = packet[2:at].decode(), 0
            if flags & 0b0010:
                packet_id, at = packet[at] << 8 | packet[at + 1], at + 2
            unusual = flags & 0b0100 or (self._has_properties and packet[at])  # QoS 2, or some properties
        except (AttributeError, LookupError, TypeError, UnicodeDecodeError):
            unusual = True
        if unusual:
            return super()._handle_publish()
        payload = bytes(packet[at + self._has_properties :])
        self._receive(Message(topic, payload, packet_id, bool(flags & 0b1000), bool(flags & 1), time.time()))
        return MQTTErrorCode.MQTT_ERR_SUCCESS

    def _usual_way(self, _: Client, __: Any, message: MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:
            topic = ""
        payload, packet_id = bytes(message.payload), message.mid if message.qos else 0
        self._receive(Message(topic, payload, packet_id, message.dup, message.retain, time.time()))
