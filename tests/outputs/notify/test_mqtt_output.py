"""A line's state and alerts on the real mosquitto."""
# ruff: noqa: F811 (fixtures that are imported)

import asyncio
import json
from contextlib import contextmanager

import pytest

from monitor.config import load_line
from monitor.errors import ConfigError
from monitor.outputs.notify.message import Origin
from monitor.outputs.notify.receivers import Destinations
from monitor.outputs.status import LineStatus
from tests.by_hand import change_alerts, worse
from tests.plant import append, rows, serving, write_line
from tests.sources.servers import mosquitto, mosquitto_with  # noqa: F401

OPEN = rows(0, 340, fault=range(300, 340))


def line(folder, port, more="", **keys):
    notify = f"{{type: mqtt, host: 127.0.0.1, port: {port}{more}}}"
    return write_line(folder, data=OPEN, follow=True, notify=notify, alerts="{no_data_after: never}", **keys)


@contextmanager
def screen(broker):
    """What a subscriber has been sent, by topic. It starts with all that the broker retains."""
    from paho.mqtt.client import CallbackAPIVersion, Client

    client, heard = Client(CallbackAPIVersion.VERSION2), {}
    client.on_message = lambda _, __, message: heard.setdefault(message.topic, []).append(
        json.loads(message.payload or "null")
    )
    client.connect("127.0.0.1", broker.port)
    client.subscribe("#", 1)
    client.publish("ready", "1")
    while not heard.pop("ready", None):
        assert client.loop() == 0
    client.loop_start()
    try:
        yield heard
    finally:
        client.disconnect()
        client.loop_stop()


def retained(broker):
    with screen(broker) as heard:
        return {topic: payloads[-1] for topic, payloads in heard.items()}


def state(heard, topic="depth-monitor/press"):
    return heard.get(f"{topic}/state", [{}])[-1].get("state")


@pytest.mark.parametrize("protocol", [5, "3.1.1"])
def test_screen_sees_an_alert_open_and_end_and_then_the_last_will(tmp_path, mosquitto, until, protocol):
    line(tmp_path, mosquitto.port, f", topic: plant/spc/, protocol: {protocol}", line="'press #7'")
    topic = "plant/spc/press %237"
    with screen(mosquitto) as heard:
        with serving(tmp_path) as client:
            until(lambda: state(heard, topic) == "alert" and f"{topic}/events" in heard)
            late = retained(mosquitto)
            (alert,), now = late.pop(f"{topic}/alerts"), late.pop(f"{topic}/state")
            assert (now["line"], now["in_alert"], now["open_alerts"], late) == ("press #7", True, 1, {})
            assert alert["variables"] == ["pressure"]
            assert alert["url"] == f"{client.url}/#/lines/press%20%237/alerts/1"
            append(tmp_path / "press.csv", rows(340, 600))
            until(lambda: state(heard, topic) == "monitoring" and heard[f"{topic}/events"][1:])
        until(lambda: state(heard, topic) == "offline")
    assert [event["status"] for event in heard[f"{topic}/events"]] == ["firing", "resolved"]
    last = retained(mosquitto)
    assert (last[f"{topic}/alerts"], last[f"{topic}/state"].keys()) == ([], now.keys())


def test_screen_sees_kept_values_an_acknowledgement_and_shelving(tmp_path, mosquitto, until):
    line(tmp_path, mosquitto.port, keep="[serial]")
    (tmp_path / "press.csv").write_text("time,weight,pressure,serial\n" + OPEN.replace("\n", ",007\n"))
    with screen(mosquitto) as heard, serving(tmp_path) as client:
        until(lambda: state(heard) == "alert")
        (alert,), states = heard["depth-monitor/press/alerts"][-1], heard["depth-monitor/press/state"]
        assert alert["kept"] == {"serial": "007"} and "serial 007" in alert["text"]
        assert (states[-1]["unacknowledged"], states[-1]["shelved"]) == (1, False)
        client.post("/api/lines/press/alerts/1/acknowledge", json={"by": "shift A"}).raise_for_status()
        client.post("/api/lines/press/shelve", json={"by": "shift A", "for": "1h"}).raise_for_status()
        until(lambda: states[-1]["shelved"])
        assert (states[-1]["in_alert"], states[-1]["unacknowledged"]) == (True, 0)


def test_broker_that_forgot_is_told_again_and_a_removed_line_is_cleared(
    tmp_path, mosquitto, until, monkeypatch, caplog
):
    monkeypatch.setattr("monitor.outputs.notify.mqtt._RESEND_EVERY", 0.1)
    path = line(tmp_path, mosquitto.port)
    write_line(tmp_path, "other", "", follow=True)
    with serving(tmp_path) as client:
        until(lambda: retained(mosquitto).get("depth-monitor/press/alerts"))
        mosquitto.stop(kill=True)
        until(lambda: "cannot connect (Connection refused)" in caplog.text)
        mosquitto.start()
        until(lambda: retained(mosquitto).get("depth-monitor/press/alerts"))
        path.unlink()
        client.post("/-/reload").raise_for_status()
        until(lambda: not retained(mosquitto))
    assert not retained(mosquitto)


def test_former_owner_of_a_line_does_not_overwrite_the_new_owners_state(tmp_path, mosquitto):
    (receiver,) = load_line(line(tmp_path, mosquitto.port)).notify
    former, new = (Destinations().sink(receiver) for _ in range(2))

    async def hand_over():
        for sink, halt in (former, "blocked"), (new, None), (former, "standby"):
            sink.observe(Origin("press", "UTC", "http://spc"), LineStatus("press", halt))
            await sink.refresh(list)
        await former.send([{"late": True}], [])
        await former.withdraw()
        await new.send([{"still connected": True}], [])

    asyncio.run(hand_over())
    assert retained(mosquitto)["depth-monitor/press/state"]["state"] not in ("offline", "blocked")
    new.close()


def test_broker_that_forbids_the_topic_is_named_and_the_event_waits(tmp_path, mosquitto_with, until, caplog):
    (tmp_path / "acl").write_text("topic readwrite depth-monitor/press/state\n")
    line(tmp_path, mosquitto_with(f"acl_file {tmp_path / 'acl'}").port)
    with serving(tmp_path) as client:
        until(lambda: "refused depth-monitor/press/# (Not authorized)" in caplog.text)
        until(lambda: client.metrics().get("spc_notifications_pending mqtt") == 1)


def test_line_that_would_read_its_own_state_is_refused(tmp_path):
    source = "{type: mqtt, host: 127.0.0.1, topic: 'plant/#'}"
    load_line(line(tmp_path, 1883, source=source))
    with pytest.raises(ConfigError, match="would read plant/spc/press/state as rows"):
        load_line(line(tmp_path, 1883, ", topic: plant/spc", source=source))


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("topic: a/#", "without \\+ or #"),
        ("topic: $SYS", "broker's own"),
        ("password: {env: A}", "`username`"),
    ],
)
def test_load_of_a_mistaken_receiver_names_the_remedy(tmp_path, more, message):
    with pytest.raises(ConfigError, match=message):
        load_line(line(tmp_path, 1883, f", {more}"))


def test_screen_sees_a_worsening_that_needs_acknowledging_again(tmp_path, mosquitto, until, monkeypatch):
    change_alerts(monkeypatch, worse(350, 800))
    line(tmp_path, mosquitto.port)
    with screen(mosquitto) as heard, serving(tmp_path) as client:
        events = until(lambda: state(heard) == "alert" and heard.get("depth-monitor/press/events"))
        alerts, states = heard["depth-monitor/press/alerts"], heard["depth-monitor/press/state"]
        client.post("/api/lines/press/alerts/1/acknowledge", json={"by": "Ana"}).raise_for_status()
        until(lambda: states[-1]["unacknowledged"] == 0)
        append(tmp_path / "press.csv", rows(340, 360, fault=range(340, 360)))
        until(lambda: states[-1]["unacknowledged"] == 1 and events[1:])
    assert (events[1]["event"], alerts[-1][0]["acknowledged"]) == ("alert_worsened", False)
    assert [each["contributions"][0]["value"] for each in (events[1], alerts[-1][0])] == [800, 800]
