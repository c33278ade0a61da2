"""Direct delivery to the real Alertmanager."""

import asyncio

import httpx
import pytest

from monitor.chart.output.events import Alert, Contribution
from monitor.outputs.notify.courier import Courier, Progress
from monitor.outputs.notify.message import Origin, opening
from monitor.outputs.notify.receivers import Destinations
from monitor.outputs.notify.settings import AlertmanagerSettings
from monitor.store.store import Store
from tests.by_hand import change_alerts, worse
from tests.outputs.notify.receiver import fresh_rows, start_alertmanager
from tests.plant import append, rows, serving, write_line

OPEN = rows(0, 340, fault=range(300, 340))


@pytest.fixture
def alertmanager(tmp_path_factory, spawn, binary, receiver):
    """`alertmanager(port)` starts one that tells the receiver at the path /PORT."""
    return lambda port: start_alertmanager(
        spawn, binary, tmp_path_factory.mktemp("alertmanager"), port, f"{receiver.url}/{port}"
    )


def line(folder, data, ports, more=""):
    urls = ", ".join(f"'http://127.0.0.1:{port}'" for port in ports)
    notify = f"{{type: alertmanager, url: [{urls}]{more}}}"
    return write_line(folder, data=data, follow=True, notify=notify, alerts="{no_data_after: never}")


def heard(receiver, port):
    return [alert for body in receiver.told(f"/{port}") for alert in body["alerts"]]


def active(port):
    return httpx.get(f"http://127.0.0.1:{port}/api/v2/alerts", trust_env=False).json()


def test_open_alert_in_old_rows_fires_at_every_peer_until_it_ends(
    tmp_path, alertmanager, receiver, free_port, until
):
    first, second = ports = free_port(), free_port()
    processes = [alertmanager(port) for port in ports]
    line(tmp_path, OPEN, ports, ", resend_every: 100ms, labels: {team: moulding, severity: page}")
    with serving(tmp_path) as client:
        (alert,), _ = (until(lambda port=port: heard(receiver, port)) for port in ports)
        assert alert["labels"] == {
            "alertname": "LineOutOfControl",
            "line": "press",
            "kind": "out_of_control",
            "alert": "1",
            "team": "moulding",
            "severity": "page",
        }
        assert alert["annotations"]["summary"].startswith("press: out of control: pressure is high")
        assert alert["startsAt"].startswith("2025-03-01T06:05:0")
        assert alert["generatorURL"] == f"{client.url}/#/lines/press/alerts/1"

        # A peer that restarts has forgotten it, and is told again.
        processes[1].kill()
        processes[1].wait()
        alertmanager(second)
        until(lambda: active(second), ignoring=httpx.TransportError)

        append(tmp_path / "press.csv", rows(340, 600))
        for port in ports:
            until(lambda port=port: heard(receiver, port)[-1]["status"] == "resolved")
    assert [alert["status"] for alert in heard(receiver, first)] == ["firing", "resolved"]


def test_alert_that_ended_during_an_outage_still_notifies(tmp_path, alertmanager, receiver, free_port, until):
    port = free_port()
    line(tmp_path, fresh_rows(0, 600, fault=range(300, 340)), [port], ", hold_late: 2s")
    with serving(tmp_path) as client:
        until(lambda: client.metrics().get("spc_notifications_pending alertmanager") == 2)
        alertmanager(port)
        until(lambda: heard(receiver, port)[1:])
    assert [alert["status"] for alert in heard(receiver, port)] == ["firing", "resolved"]


@pytest.mark.slow
def test_short_second_alert_within_the_group_interval_still_notifies(
    tmp_path, spawn, binary, receiver, free_port, until
):
    port = free_port()
    start_alertmanager(
        spawn, binary, tmp_path, port, f"{receiver.url}/{port}", group_interval="2s", group_by=["line"]
    )
    until(lambda: active(port) == [], ignoring=httpx.TransportError)
    sink = Destinations().sink(AlertmanagerSettings(type="alertmanager", url=f"http://127.0.0.1:{port}"))

    def send(number, status):
        alert = Alert(number, "drift", 9, None, "drift").to_json()
        message = Origin("press", "UTC", "http://spc").message(opening(alert, "2025-03-01T06:00:00Z"))
        asyncio.run(sink.send([message | {"status": status}], [number] * (status == "firing")))

    def second():
        return [alert["status"] for alert in heard(receiver, port) if alert["labels"]["alert"] == "2"]

    send(1, "firing")
    until(lambda: heard(receiver, port))
    for number, status in (1, "resolved"), (2, "firing"), (2, "resolved"):
        send(number, status)
    assert until(second)[0] == "firing"
    until(lambda: not active(port), timeout=30)  # and not after the default interval


def test_restart_keeps_an_alert_firing_and_removing_its_line_resolves_it(
    tmp_path, alertmanager, free_port, until
):
    port, state = free_port(), tmp_path / "state"
    alertmanager(port)
    in_the_future = OPEN.replace("2025-", "2125-")
    path = line(tmp_path, in_the_future, [port])
    write_line(tmp_path, "other", "", follow=True)
    with serving(tmp_path, state):
        until(lambda: active(port), ignoring=httpx.TransportError)
    before = active(port)[0]
    with serving(tmp_path, state) as client:
        until(lambda: active(port)[0]["updatedAt"] > before["updatedAt"])
        assert [alert["fingerprint"] for alert in active(port)] == [before["fingerprint"]]
        path.unlink()
        client.post("/-/reload").raise_for_status()
        until(lambda: not active(port))


def test_resend_follows_changed_variables_under_the_same_labels(receiver):
    settings = AlertmanagerSettings(
        type="alertmanager", url=f"{receiver.url}/behind/a/proxy/", resend_every="200ms"
    )
    courier = Courier(
        ("press", "peer"),
        Origin("press", "UTC", "http://spc"),
        Destinations().sink(settings),
        Store().outbox,
        Progress(),
    )

    async def resend():
        for variable in "pressure", "weight":
            alert = Alert(1, "drift", 9, None, "drift", (Contribution(variable, "high", 1),), "cap 28")
            courier.prompt([1], [alert])
            while courier.busy or not courier.sink.needs_refresh(any_open=True):
                await asyncio.sleep(0.01)

    asyncio.run(asyncio.wait_for(resend(), 60))
    (first,), *_, (last,) = receiver.told("/behind/a/proxy/api/v2/alerts")
    assert [alert["annotations"]["variables"] for alert in (first, last)] == ["pressure", "weight"]
    assert first["labels"] == last["labels"] and last["labels"]["recipe"] == "cap 28"
    assert "endsAt" not in last


@pytest.mark.slow
def test_worsening_notifies_again_unless_shelved_and_all_resolves_at_the_end(
    tmp_path, alertmanager, receiver, free_port, until, monkeypatch
):
    change_alerts(monkeypatch, worse(350, 800))
    alertmanager(port := free_port())
    line(tmp_path, OPEN, [port], ", resend_every: 100ms")
    with serving(tmp_path) as client:
        until(lambda: heard(receiver, port))
        client.post("/api/lines/press/shelve", json={"by": "Ana", "for": "1h"}).raise_for_status()
        append(tmp_path / "press.csv", rows(340, 360, fault=range(340, 360)))
        until(lambda: "high: 800" in active(port)[0]["annotations"]["summary"])
        assert len(active(port)) == 1

        client.post("/api/lines/press/unshelve").raise_for_status()
        alert, *_ = until(lambda: [each for each in heard(receiver, port) if "worsened" in each["labels"]])
        assert (alert["labels"]["alert"], alert["labels"]["worsened"]) == ("1", "1")
        summary = alert["annotations"]["summary"]
        assert summary.startswith("press: got worse: out of control: pressure is high: 800")
        assert {each["status"] for each in heard(receiver, port)} == {"firing"}

        append(tmp_path / "press.csv", rows(360, 600))
        until(lambda: not active(port))
