"""Reading and acknowledging many messages at once, on the socket of a paho client.

paho spends several system calls and much Python on each message, which is most of what a row costs. It reads
no further than the packet that it is at, so whole messages can be taken off the socket between its reads.
Every other packet is left to paho. So is all of a TLS connection, which cannot be looked at without reading.
"""

import socket
import ssl
import struct
import time
from collections.abc import Sequence
from contextlib import suppress

from paho.mqtt.client import PUBACK, PUBLISH, Client, MQTTv5

from monitor.sources.mqtt.client import Message

_MOST_BYTES = 1 << 16  # at a look
_REDELIVERED, _QOS_2, _QOS_1, _RETAINED = 8, 4, 2, 1  # the flags in a packet's first byte
_ACKNOWLEDGEMENT = struct.Struct("!BBH")


class BulkSocket:
    """For one connection, from before its first packet."""

    def __init__(self, client: Client, stream: socket.socket) -> None:
        self._client, self._stream, self._version_5 = client, stream, client.protocol == MQTTv5
        self._is_usable = not isinstance(stream, ssl.SSLSocket)
        self._paho_has_begun = False  # a message that had only partly come
        self._unsent = b""

    def read(self) -> list[Message] | None:
        """The whole messages that come next. None if it is paho's turn to read."""
        if not self._is_usable or self._paho_has_begun:
            return None
        try:
            data = self._stream.recv(_MOST_BYTES, socket.MSG_PEEK)
            messages, used = messages_in(data, self._version_5)
            if used:
                self._stream.recv(used)
                return messages
        except BlockingIOError:
            return []
        except OSError:
            data = b""
        if not data:  # paho finds out that the connection has ended
            self._is_usable = False
        elif _is_message(data[0]):
            self._paho_has_begun = True
        else:  # nothing would tell when paho has finished half of another packet, or those of QoS 2
            self._is_usable = data[0] & 0xF0 != PUBLISH and _sized(data, 1) is not None
        return None

    def paho_has_read_a_message(self) -> None:
        self._paho_has_begun = False

    def acknowledge(self, packet_ids: Sequence[int]) -> None:
        if self._is_usable and not self._client.want_write():
            self._unsent += b"".join([_ACKNOWLEDGEMENT.pack(PUBACK, 2, each) for each in packet_ids])
        else:
            for each in packet_ids:
                self._client.ack(each, 1)
        self.write()

    def write(self) -> None:
        """What waits to be sent. paho's packets come after ours, so that they do not cut one in two."""
        if self._unsent:
            try:
                self._unsent = self._unsent[self._stream.send(self._unsent) :]
            except BlockingIOError:
                pass
            except OSError:  # the next read finds out
                self._unsent = b""
        if not self._unsent and self._client.want_write():
            self._client.loop_write()

    def stop_writing(self) -> None:
        """Before paho hangs up: its goodbye must not complete half an acknowledgement."""
        if self._unsent:
            with suppress(OSError):
                self._stream.shutdown(socket.SHUT_WR)


def messages_in(data: bytes, version_5: bool) -> tuple[list[Message], int]:
    """The whole PUBLISH packets of QoS 0 or 1 that `data` begins with, and their bytes (MQTT 5, section 3.3).

    >>> (message,), used = messages_in(b"\\x32\\x08\\x00\\x01t\\x00\\x07\\x00{}\\x32\\x08\\x00", True)
    >>> message[:3], used
    (('t', b'{}', 7), 10)
    """
    messages, used, now = list[Message](), 0, time.time()
    while used < len(data) and _is_message(flags := data[used]) and (body := _sized(data, used + 1)):
        start, end = body
        at = topic_end = start + 2 + int.from_bytes(data[start : start + 2])
        packet_id = 0
        if flags & _QOS_1:
            packet_id, at = int.from_bytes(data[at : at + 2]), at + 2
        if version_5:
            at = properties[1] if (properties := _sized(data, at)) else end + 1
        if at > end:  # malformed, which paho reports
            break
        topic = data[start + 2 : topic_end].decode(errors="replace")
        messages.append(
            Message(topic, data[at:end], packet_id, bool(flags & _REDELIVERED), bool(flags & _RETAINED), now)
        )
        used = end
    return messages, used


def _is_message(first_byte: int) -> bool:
    return first_byte & (0xF0 | _QOS_2) == PUBLISH


def _sized(data: bytes, at: int) -> tuple[int, int] | None:
    """The start and end of the bytes that follow their own count, if all are there. It has 7 bits a byte."""
    count = 0
    for place, byte in enumerate(data[at : at + 4]):
        count |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            start = at + place + 1
            return (start, start + count) if start + count <= len(data) else None
    return None
