"""An alert that gets worse, from the line to the people who must hear of it."""

import csv
import json

import pytest

from tests.by_hand import change_alerts, worse
from tests.plant import append, rows, serving, write_line

FAULT = range(300, 400)
WORSE = "out of control: pressure is high: 800, usually 544 to 576"
ALERT, ACKNOWLEDGE = "/api/lines/press/alerts/1", "/api/lines/press/alerts/1/acknowledge"


@pytest.fixture
def feed(tmp_path, monkeypatch, until):
    """`feed(client, end)` gives the rows up to `end`. Alert 1 is open at 340, and worse at 350 and 370."""
    change_alerts(monkeypatch, worse(350, 800), worse(370, 2000))
    notify = "{type: jsonl, path: told.jsonl}"
    write_line(tmp_path, data="", follow=True, notify=notify, alerts="{no_data_after: never}")

    def give(client, end):
        until(lambda: client.line()["state"] != "starting")
        append(tmp_path / "press.csv", rows(client.line()["rows"], end, FAULT))
        until(lambda: client.line()["rows"] == end)

    return give


def waiting(client):
    """Whether alert 1 waits for someone, in each place that says so."""
    (card,) = client.get("/api/page/lines").json()["lines"]
    return {
        client.get(ALERT).json()["acknowledged"] is None,
        client.line()["open_alerts"][0]["acknowledged"] is None,
        not card["open_alerts"][0]["acknowledged"],
        client.metrics()["spc_alerts_unacknowledged"] == 1,
    }


def test_it_needs_acknowledging_again_and_keeps_what_was_said(tmp_path, feed):
    said = {"verdict": "fault", "cause": "worn seal", "note": "lot held"}
    with serving(tmp_path, tmp_path / "state") as client:
        feed(client, 340)
        client.post(ACKNOWLEDGE, json=said | {"by": "Ana"}).raise_for_status()
        assert waiting(client) == {False}
        feed(client, 360)
        assert waiting(client) == {True}
    with serving(tmp_path, tmp_path / "state") as client:
        feed(client, 365)
        (alert,) = client.get("/api/alerts", params={"open": True}).json()
        assert (alert["message"], alert["worsened_rows"], waiting(client)) == (WORSE, [350], {True})
        assert (said | {"by": "Ana"}).items() <= alert["acknowledged_earlier"].items()

        alert = client.post(ACKNOWLEDGE, json={"by": "Bo"}).json()["alert"]
        assert (said | {"by": "Bo"}).items() <= alert["acknowledged"].items()
        assert (alert["acknowledged_earlier"], waiting(client)) == (None, {False})


def test_one_that_ends_without_another_acknowledgement_counts_as_such(tmp_path, feed, command):
    with serving(tmp_path) as client:
        feed(client, 340)
        client.post(ACKNOWLEDGE, json={"by": "Ana", "cause": "worn seal"}).raise_for_status()
        feed(client, 380)
        feed(client, 600)
        summary = client.get("/api/summary", params={"from": "2025-03-01", "to": "2025-03-02"}).json()
        assert (summary["lines"][0]["unacknowledged"], summary["causes"][0]["name"]) == (1, "worn seal")
        (row,) = csv.DictReader(client.get("/api/alerts?format=csv").text.splitlines())
        assert (row["acknowledged"], row["cause"]) == ("", "worn seal")
        listed = command("alerts", "--url", client.url).stdout
        assert "press 1: got worse after Ana acknowledged it; cause: worn seal" in listed
        events = command("events", "--type", "alert_worsened", "--json", "--url", client.url).stdout
        assert [json.loads(each)["row"] for each in events.splitlines()] == [350, 370]
        alert = client.post(ACKNOWLEDGE, json={"by": "Bo"}).json()["alert"]
        assert (alert["open"], alert["acknowledged"]["cause"]) == (False, "worn seal")


def test_a_receiver_hears_of_each_worsening_once_and_of_a_shelved_one_afterwards(tmp_path, feed, until):
    path = tmp_path / "told.jsonl"

    def told(count):
        until(lambda: path.exists() and path.read_text().count("\n") >= count)
        return [json.loads(line) for line in path.read_text().splitlines()]

    with serving(tmp_path, tmp_path / "state") as client:
        feed(client, 340)
        feed(client, 360)
        told(2)
        client.post("/api/lines/press/shelve", json={"by": "Ana", "for": "1h"}).raise_for_status()
        feed(client, 380)
    with serving(tmp_path, tmp_path / "state") as client:
        feed(client, 385)
        assert len(told(2)) == 2
        client.post("/api/lines/press/unshelve").raise_for_status()
        told(3)
        feed(client, 600)
        opened, first, second, closed = told(4)
    assert [(each["event"], each["status"]) for each in (first, second, closed)] == [
        ("alert_worsened", "firing"),
        ("alert_worsened", "firing"),
        ("alert_closed", "resolved"),
    ]
    start = opened["id"].rpartition("/")[2]
    assert [first["id"], second["id"]] == [f"press/alert_worsened/1/{start}/{row}" for row in (350, 370)]
    assert first["text"].startswith(f"press: got worse at 2025-03-01 06:05:50 UTC (row 350): {WORSE}. Open")
    assert [each["contributions"][0]["value"] for each in (first, second)] == [800, 2000]


def test_backtest_says_where_it_got_worse(tmp_path, monkeypatch, command):
    change_alerts(monkeypatch, worse(350, 800))
    line = write_line(tmp_path, data=rows(0, 380, FAULT))
    report = command("backtest", line).stdout
    for text in "1 out of control; 1 got worse", "worse at row 350", "pressure is high: 800":
        assert text in report
    assert json.loads(command("backtest", line, "--json").stdout)["alerts"][0]["worsened_rows"] == [350]
