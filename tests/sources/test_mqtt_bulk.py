"""Against a socket that the test writes the broker's bytes to, cut at every place."""

import socket
import struct

import pytest
from paho.mqtt.client import CallbackAPIVersion, Client, MQTTv5, MQTTv311

from monitor.sources.mqtt.bulk import BulkSocket

PING_ANSWER = b"\xd0\x00"


def packet(protocol, payload, packet_id, flags=2):
    properties = b"\x02\x01\x01" if protocol == MQTTv5 else b""
    body = b"\x00\x02\xc3\xbc" + (struct.pack("!H", packet_id) if flags & 6 else b"") + properties + payload
    size = [len(body)] if len(body) < 128 else [len(body) % 128 + 128, len(body) // 128]
    return bytes([0x30 | flags, *size]) + body


class Session:
    def __init__(self, protocol):
        self.client = client = Client(CallbackAPIVersion.VERSION2, "a", protocol=protocol, manual_ack=True)
        client.on_message, client.on_socket_register_write = self.on_message, lambda *_: None
        with socket.create_server(("127.0.0.1", 0)) as server:
            client.connect(*server.getsockname())
            self.broker = server.accept()[0]
        self.broker.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.bulk, self.read, self.by_paho = BulkSocket(client, client.socket()), [], 0
        self.bulk.write()
        self.broker.recv(1000)

    def on_message(self, _, __, message):
        self.read.append((message.topic, message.payload, message.mid, message.dup, message.retain))
        self.by_paho += 1
        self.bulk.paho_has_read_a_message()

    def deliver(self, data):
        self.broker.sendall(data)
        for _ in range(10):
            if (messages := self.bulk.read()) is None:
                self.client.loop_read()
            self.read += [message[:5] for message in messages or []]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.broker.close()
        self.client.socket().close()


@pytest.mark.parametrize("protocol", [MQTTv5, MQTTv311])
def test_messages_are_read_in_order_wherever_the_stream_is_cut(protocol):
    sent = [(b"one", 1, 2), (b"", 0, 1), (b"x" * 130, 300, 10), (b"last", 4, 2)]
    packets = [packet(protocol, *each) for each in sent]
    data = b"".join([*packets[:2], PING_ANSWER, *packets[2:]])
    expected = [("ü", payload, number, bool(flags & 8), bool(flags & 1)) for payload, number, flags in sent]
    for cut in range(len(data)):
        with Session(protocol) as session:
            session.deliver(data[:cut])
            session.deliver(data[cut:])
            assert session.read == expected
            assert session.by_paho <= (1 if cut != data.index(PING_ANSWER) + 1 else 2)


def test_malformed_message_is_left_to_paho():
    with Session(MQTTv5) as session:
        session.broker.sendall(b"\x32\x04\x00\x09ab")
        assert session.bulk.read() is None


def test_acknowledgements_that_fill_the_socket_are_not_cut_by_another_packet():
    with Session(MQTTv311) as session:
        session.client.socket().setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4097)
        numbers, received = [*range(1, 60_000)] * 2, b""
        session.bulk.acknowledge(numbers)
        session.client.publish("t", b"!")
        session.bulk.acknowledge([7])
        assert session.client.want_write()
        acknowledgements = b"".join(struct.pack("!BBH", 0x40, 2, number) for number in numbers)
        expected = acknowledgements + b"\x30\x04\x00\x01t!\x40\x02\x00\x07"
        session.broker.settimeout(30)
        while len(received) < len(expected):
            session.bulk.write()
            received += session.broker.recv(1 << 20)
        assert received == expected
