import json
import signal
import socket
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from benchmarks import mqtt_kills
from monitor.chart.input.batch import Defect
from monitor.errors import ConfigError
from monitor.sources.mqtt.client import Message
from monitor.sources.mqtt.repeats import Repeats
from tests.sources.servers import START, PollingReader, Reader, record

TAGS = {"weight": "press/weight", "pressure": "press/pressure"}


def test_read_of_nested_arrays_and_garbage_keeps_every_row_and_warns_once(mosquitto, tmp_path, caplog):
    def nested(row):
        return {"meta": {"at": START + row}, "d": {"weight": row, "zones": [1, 2 * row]}}

    keys = {"variables": '[d.weight, "d.zones[1]"]', "time": "meta.at"}
    with Reader(tmp_path, mosquitto.source(topic="plant/+/rows"), **keys) as reader:
        garbage = [b"\x80\x81\x00", b"{", b"[" * 100_000, b"7"]
        mosquitto.publish("plant/a/rows", [nested(1), *garbage, b"", [nested(2), nested(3)]])
        rows = reader.rows(7)
    assert rows.values[[0, 5, 6]].tolist() == [[1, 2], [2, 4], [3, 6]]
    assert (rows.times[6], rows.defects[1:5, 0].tolist()) == (START + 3, [Defect.MALFORMED] * 4)
    assert caplog.text.count("plant/a/rows: a message of") == 1


@pytest.mark.parametrize("protocol", [5, "3.1.1"])
@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize("committed", [True, False])
def test_crash_before_the_acknowledgement_counts_each_message_once(
    mosquitto, tmp_path, protocol, timed, committed
):
    source, keys = mosquitto.source(topic="rows", protocol=protocol), {} if timed else {"time": "[]"}
    weights = list(range(10)) if timed else [5] * 10  # without a time, equal payloads are distinct parts
    with Reader(tmp_path, source, **keys) as first:
        first.step()
        before = first.position
        mosquitto.publish("rows", map(record, weights))
        first.rows(10, acknowledge=False)
    mosquitto.publish("rows", [record(99)])
    with Reader(tmp_path, source, first.position if committed else before, **keys) as second:
        assert second.weights_until(99) == ([99] if committed else [*weights, 99])


@pytest.mark.parametrize(("qos", "content_type"), [(0, None), (2, None), (1, "application/json")])
def test_message_at_any_qos_or_with_properties_is_read(mosquitto, tmp_path, qos, content_type):
    from paho.mqtt.client import CallbackAPIVersion, Client, MQTTv5, PacketTypes, Properties

    properties = Properties(PacketTypes.PUBLISH)
    if content_type:
        properties.ContentType = content_type
    sender = Client(CallbackAPIVersion.VERSION2, protocol=MQTTv5)
    sender.connect("127.0.0.1", mosquitto.port)
    with Reader(tmp_path, mosquitto.source(topic="Düse")) as reader:
        sent = sender.publish("Düse", json.dumps(record(1)), qos, properties=properties)
        while not sent.is_published():
            assert sender.loop() == 0
        assert reader.weights_until(1) == [1]


def test_no_class_of_ours_overrides_paho(mosquitto, tmp_path):
    from paho.mqtt.client import Client

    with Reader(tmp_path, mosquitto.source(topic="rows")):
        assert not [each for each in Client.__subclasses__() if each.__module__.startswith("monitor")]


def test_polling_through_a_lost_broker_stops_expecting_a_replay(mosquitto, tmp_path, monkeypatch, until):
    monkeypatch.setattr("monitor.sources.mqtt.repeats._REPLAY_WAIT", 0.05)
    coarse = {"weight": 1, "pressure": 2}
    with PollingReader(tmp_path, mosquitto.source(topic="rows")) as reader:
        mosquitto.process.send_signal(signal.SIGUSR1)
        until((mosquitto.folder / "mosquitto.db").exists)
        mosquitto.publish("rows", [coarse])
        reader.rows(1)
        mosquitto.stop(kill=True)  # back to the save, so it uses the same packet id again
        reader.wait(lambda status: not status.connected)
        mosquitto.start()
        reader.wait(lambda status: status.connected)
        idle_at = time.monotonic() + 0.1
        reader.wait(lambda _: time.monotonic() > idle_at)
        reader.step()
        mosquitto.publish("rows", [coarse, coarse | {"weight": 9}])
        assert reader.weights_until(9) == [1, 1, 9]


def test_repeat_is_dropped_but_a_shared_or_late_time_is_not(mosquitto, tmp_path):
    with Reader(tmp_path, mosquitto.source(topic="rows")) as reader:
        mosquitto.publish("rows", [record(5), record(5), record(5, weight=6), record(1)])
        reader.weights_until(1)
        mosquitto.publish("rows", [record(5), record(1), record(9)])
        assert reader.weights_until(9) == [5, 6, 1, 9]


@pytest.mark.parametrize("stamp", [START, None])
def test_retained_message_is_counted_once_over_restarts(mosquitto, tmp_path, stamp):
    source = mosquitto.source(topic="rows", protocol="3.1.1")  # which sends it at every subscription
    mosquitto.publish("rows", [record(0, time=stamp)], retain=True)
    with Reader(tmp_path, source) as first:
        assert first.weights_until(0) == [0]
    with Reader(tmp_path, source, first.position) as second:
        mosquitto.publish("rows", [record(1)])
        assert second.weights_until(1) == [1]


def test_broker_that_lost_its_sessions_is_subscribed_to_again(mosquitto, tmp_path):
    with Reader(tmp_path, mosquitto.source(topic="rows")) as reader:
        mosquitto.stop(kill=True)
        assert "127.0.0.1" in reader.wait(lambda status: not status.connected).problem
        mosquitto.start()
        reader.wait(lambda status: status.connected)
        mosquitto.publish("rows", [record(1)])
        assert reader.weights_until(1) == [1]


def test_broker_that_replays_more_than_is_stored_repeats_nothing(mosquitto, tmp_path, until):
    source = mosquitto.source(topic="rows")
    with Reader(tmp_path, source) as new:
        new.step()
    mosquitto.publish("rows", map(record, range(1500)))
    mosquitto.process.send_signal(signal.SIGUSR1)
    until((mosquitto.folder / "mosquitto.db").exists)
    with Reader(tmp_path, source, new.position) as first:
        first.rows(1500)
        for row in range(1500, 1505):
            mosquitto.publish("rows", [record(row, time=4e9) if row == 1502 else record(row)])
            first.weights_until(row)
    assert len(json.dumps(first.position)) < 7000
    mosquitto.stop(kill=True)
    mosquitto.start()
    mosquitto.publish("rows", [record(2000), record(3, weight=2001)])
    with Reader(tmp_path, source, first.position) as second:
        assert second.weights_until(2001) == [2000, 2001]


def test_every_position_knows_the_last_messages_though_most_of_it_seldom_changes():
    messages = [Message("rows", str(n).encode(), n + 1, False, False, 0.0) for n in range(900)]
    repeats, texts = Repeats({}), set()
    for end in range(3, 901, 3):
        assert repeats.sift(messages[end - 3 : end], np.zeros(3)).all()
        texts.add((position := json.loads(json.dumps(repeats.state())))["earlier"])
        last = messages[max(end - 512, 0) : end]
        assert not Repeats(position).sift(last, np.zeros(len(last))).any()
    assert len(texts) < 20


def test_changed_topic_ends_the_old_subscription(mosquitto, tmp_path):
    with Reader(tmp_path, mosquitto.source(topic="old")) as first:
        first.step()
    with Reader(tmp_path, mosquitto.source(topic="new"), first.position) as second:
        mosquitto.publish_each([("old", record(1)), ("new", record(2))])
        assert second.weights_until(2) == [2]


def test_what_was_queued_for_the_old_topic_makes_no_rows(mosquitto, tmp_path, caplog):
    with Reader(tmp_path, mosquitto.source(topic="old")) as first:
        first.step()
    mosquitto.publish("old", map(record, range(5)))
    with Reader(tmp_path, mosquitto.source(topic="$share/plant/new/+"), first.position) as second:
        mosquitto.publish("new/rows", [record(9)])
        assert (second.weights_until(9), second.source.status().dropped) == ([9], 5)
    assert "messages on 'old' are passed over" in caplog.text


def test_lost_session_is_logged_and_counted_but_a_new_or_resumed_one_is_not(mosquitto, tmp_path, caplog):
    position, dropped = None, []
    for broker_forgets in False, False, True:
        if broker_forgets:
            mosquitto.stop(kill=True)
            mosquitto.start()
        with Reader(tmp_path, mosquitto.source(topic="rows"), position) as reader:
            reader.step()
            position, dropped = reader.position, [*dropped, reader.source.status().dropped]
    assert (dropped, caplog.text.count("no longer had this line's session")) == ([0, 0, 1], 1)


@pytest.mark.parametrize("protocol", [5, "3.1.1"])
def test_broker_that_lowers_the_qos_is_warned_of(mosquitto_with, tmp_path, caplog, protocol):
    with Reader(tmp_path, mosquitto_with("max_qos 0").source(topic="rows", protocol=protocol)) as reader:
        reader.wait(lambda status: status.connected)
    assert "grants only QoS 0" in caplog.text


def test_many_topics_are_subscribed_to_eight_at_a_time(mosquitto_with, tmp_path):
    broker = mosquitto_with("log_type all")
    with Reader(tmp_path, broker.source(topic=[f"rows/{number}" for number in range(17)])) as reader:
        broker.publish("rows/16", [record(1)])
        assert reader.weights_until(1) == [1]
    requests = (broker.folder / "mosquitto.log").read_text().split("Received SUBSCRIBE")[1:]
    assert [request.count("(QoS 1)") for request in requests] == [8, 8, 1]


def test_passive_reader_leaves_the_services_session_alone(mosquitto, tmp_path):
    source = mosquitto.source(topic="rows", client_id="press")
    with Reader(tmp_path, source) as service, Reader(tmp_path, source, passive=True) as looking:
        mosquitto.publish("rows", [record(1)])
        assert looking.weights_until(1) == service.weights_until(1) == [1]
    assert (mosquitto.folder / "mosquitto.log").read_text().count(" as press ") == 1


def test_tags_are_joined_by_time_and_bad_quality_is_no_value(mosquitto, tmp_path):
    with Reader(tmp_path, mosquitto.source(tags=TAGS, tolerance="100ms")) as reader:
        mosquitto.publish_each(
            [
                ("press/weight", {"value": 85.2, "timestamp": START * 1000}),
                ("press/pressure", {"v": "560", "q": True, "t": START * 1000 + 20}),
                ("press/weight", {"value": 85.2, "timestamp": START * 1000}),
                ("press/weight", {"other": 1}),
                ("press/weight", {"value": 85.3, "time": START + 1, "quality": "Bad"}),
                ("press/pressure", {"value": 561, "time": START + 1}),
                ("press/weight", {"value": 85.4, "time": START + 2}),
            ]
        )
        rows = reader.rows(3)
        assert reader.source.status().dropped == 1
    np.testing.assert_array_equal(rows.values, [[85.2, 560], [np.nan, 561], [85.4, 561]])
    assert ((rows.times - START).tolist(), rows.defects[1, 0]) == ([0, 1, 2], Defect.BAD_QUALITY)


def test_half_a_row_of_bare_tags_survives_a_restart(mosquitto, tmp_path):
    source = mosquitto.source(tags=TAGS, tolerance="5m")
    with Reader(tmp_path, source) as first:
        mosquitto.publish("press/weight", [b"85,5"])
        first.wait(lambda _: "85,5" in json.dumps(first.position))
    mosquitto.publish("press/pressure", [b"560"])
    with Reader(tmp_path, source, first.position) as second:
        assert second.rows(1).values.tolist() == [[85.5, 560]]


@pytest.mark.parametrize(
    ("changes", "problem"),
    [
        ({}, None),
        ({"password": {"env": "WRONG"}}, "check `username` and `password`"),
        ({"tls": True}, "certificate is refused"),
        ({"host": "localhost"}, "mismatch"),
        ({"tls": False}, "`tls`"),
    ],
)
def test_tls_with_a_password_connects_or_says_why_not(
    mosquitto_with, certificates, binary, free_port, tmp_path, monkeypatch, caplog, changes, problem
):
    monkeypatch.setenv("WRONG", "sesame-wrong")
    (tmp_path / "secret").write_text("sesame-right\n")
    passwords, port = tmp_path / "passwords", free_port()
    program = binary("mosquitto_passwd", "apt-get install mosquitto")
    subprocess.run([program, "-c", "-b", passwords, "anna", "sesame-right"], check=True)
    broker = mosquitto_with(
        f"listener {port} 127.0.0.1\npassword_file {passwords}\nrequire_certificate true\n"
        f"cafile {certificates}/client.pem\n"
        f"certfile {certificates}/server.pem\nkeyfile {certificates}/server.key"
    )
    files = {"ca": "server.pem", "certificate": "client.pem", "key": "client.key"}
    tls = {key: str(certificates / name) for key, name in files.items()}
    source = broker.source(topic="rows", port=port, username="anna", password={"file": "secret"}, tls=tls)
    with Reader(tmp_path, source | changes) as reader:
        if problem:
            reader.wait(lambda status: problem in status.problem)
        else:
            broker.publish("rows", map(record, range(500)))
            assert reader.weights_until(499) == list(range(500))
        assert "sesame" not in f"{caplog.text} {reader.source.status()} {reader.position}"


def test_broker_that_refuses_version_5_is_asked_for_the_older_one(mosquitto, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor() as pool:
        listener.settimeout(30)

        def refuse():
            with listener.accept()[0] as client:
                version = client.recv(1000).partition(b"MQTT")[2][0]
                client.sendall(bytes([0x20, 2, 0, 1]))  # as MQTT 3.1.1 refuses a version
                return version

        versions = pool.submit(lambda: [refuse(), refuse()])
        with Reader(tmp_path, mosquitto.source(topic="rows", port=listener.getsockname()[1])) as reader:
            reader.wait(lambda _: versions.done())
    assert versions.result() == [5, 4]


def test_open_without_its_secret_names_the_variable(mosquitto, tmp_path):
    with pytest.raises(ConfigError, match="PRESS_PASSWORD is empty or not set"):
        Reader(tmp_path, mosquitto.source(topic="rows", username="anna", password={"env": "PRESS_PASSWORD"}))


@pytest.mark.slow
def test_kills_of_monitor_and_broker_count_every_kept_message_once(mosquitto, tmp_path, command, monkeypatch):
    def backtest_in_this_process(*arguments):
        return json.loads(command("backtest", *arguments, "--json").stdout)

    monkeypatch.setattr(mqtt_kills, "backtest_summary", backtest_in_this_process)
    outcome = mqtt_kills.run(mosquitto, tmp_path, messages=3000, kills=2, seed=0)
    assert (outcome["rows"], outcome["differences"]) == (3000, [])


def test_column_that_no_message_has_had_is_named_with_its_near_match(tmp_path, mosquitto, caplog):
    with Reader(tmp_path, mosquitto.source(topic="misspelt")) as reader:
        mosquitto.publish("misspelt", [{"time": START, "weight": 1, "presure": 2}])
        reader.rows(1)
    assert "a row has no `pressure` (did you mean 'presure'?);" in caplog.text


def test_equal_rows_under_a_lost_sessions_packet_ids_all_count(mosquitto, tmp_path):
    source, coarse = mosquitto.source(topic="a"), {"weight": 1, "pressure": 2}
    with Reader(tmp_path, source) as first:
        mosquitto.publish("a", [coarse] * 5)
        first.rows(5)
    mosquitto.stop(kill=True)
    mosquitto.start()
    with Reader(tmp_path, source, first.position) as second:
        mosquitto.publish("a", [coarse])
        second.rows(1)
    mosquitto.publish("a", [coarse] * 3 + [coarse | {"weight": 9}])
    with Reader(tmp_path, source, second.position) as third:
        assert third.weights_until(9) == [1, 1, 1, 9]
