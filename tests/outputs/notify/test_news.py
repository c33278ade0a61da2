from dataclasses import replace
from types import SimpleNamespace

import pytest

from monitor.chart.input.batch import rfc3339
from monitor.chart.output.events import Alert, Event
from monitor.outputs.notify.message import Origin, opening
from monitor.outputs.notify.news import LONGEST_WAIT, Present, ReceiverState, announce, sift
from monitor.outputs.status import LineStatus
from monitor.sources.protocol import SourceStatus

NOW = 1_800_000_000
ALERT = Alert(1, "drift", 10, None, "drift")
MEMORY = ReceiverState("csv", NOW, caught_up=False)


def events(opened, closed):
    ended = replace(ALERT, end_row=20)
    both = (
        Event("alert_opened", 10, opened, "", ALERT.to_json()),
        Event("alert_closed", 20, closed, "", ended.to_json()),
    )
    return [event.to_json() | {"recorded": rfc3339(NOW)} for event in both]


def status(rows=500, **source):
    return LineStatus(
        "press", None, None, SimpleNamespace(rows=rows, open_alerts=(ALERT,)), SourceStatus(**source)
    )


@pytest.mark.parametrize(
    ("opened", "closed", "caught_up", "told"),
    [
        (NOW - 9000, NOW - 8000, True, False),
        (NOW - 9000, NOW + 1, False, True),
        (NOW - 60, NOW - 30, False, True),
        (NOW + 1, NOW - 9000, False, True),
        (None, None, False, False),
        (None, None, True, True),
    ],
)
def test_sift_tells_an_alert_whole_or_not_at_all(opened, closed, caught_up, told):
    memory, news = sift(replace(MEMORY, caught_up=caught_up), events(opened, closed), ["drift"], False)
    assert [(each["type"], each["detail"]["end_row"]) for each in news] == told * [
        ("alert_opened", None),
        ("alert_closed", 20),
    ]
    assert not memory.announced


def test_announce_after_a_takeover_repeats_the_id_once():
    origin, (opened, _) = Origin("press", "UTC", "http://other"), events(NOW, NOW)
    memory, (again,) = announce(MEMORY, [ALERT], ["drift"], NOW + 100)
    assert origin.message(again)["id"] == origin.message(opened)["id"] == "press/alert_opened/1/row10"
    assert announce(memory, [ALERT], ["drift"], NOW + 200) == (memory, [])


@pytest.mark.parametrize("behind", [{"progress": 0.5}, {"lag": 50_000}, {"step": 5000}])
def test_look_while_reading_past_an_alert_holds_it_back(behind):
    present, source = Present(), {key: value for key, value in behind.items() if key != "step"}
    for second in range(1, int(LONGEST_WAIT) + 2):
        assert (present.caught_up, present.lasting) == (False, [])
        present.look(status(second * behind.get("step", 1), **source), second)
    assert present.lasting == [ALERT]


@pytest.mark.parametrize(
    ("later", "second", "caught_up"),
    [
        (status(5000), 4, False),
        (status(5000, reached_end=True), 4, True),
        (status(5010), 4, True),
        (status(9000), 4, False),
        (status(5000), 6, True),
    ],
)
def test_look_at_a_file_needs_its_end_a_trickle_or_a_silence(later, second, caught_up):
    present = Present(silence=5)
    present.look(status(5000), 1)
    present.look(later, second)
    assert present.caught_up == caught_up


def test_look_at_a_line_that_another_replica_took_shows_nothing_open():
    present = Present()
    for second in 1, 3:
        present.look(status(), second)
    assert (present.caught_up, present.lasting) == (True, [ALERT])
    present.look(LineStatus("press", "standby"), 4)
    assert (present.open, present.lasting) == ((), [])


def test_message_of_a_time_at_the_calendars_end_names_the_row():
    alert = replace(ALERT, start_time="9999-12-31T23:59:59Z").to_json()
    assert "Since row 10." in Origin("press", "Asia/Tokyo", "").message(opening(alert, None))["text"]


@pytest.mark.parametrize(
    ("told", "time", "types"),
    [
        ({}, NOW, ["alert_opened", "alert_worsened"]),
        ({}, NOW - 9000, []),
        ({1: 0}, NOW - 9000, ["alert_worsened"]),
        ({1: 1}, NOW, []),
    ],
)
def test_sift_tells_a_worsening_once_and_only_after_its_opening(told, time, types):
    worse = replace(ALERT, worsened_rows=(15,))
    event = Event("alert_worsened", 15, time, "", worse.to_json()).to_json() | {"recorded": rfc3339(NOW)}
    memory, news = sift(MEMORY.with_told(told), [event], ["drift"], False)
    assert [each["type"] for each in news] == types
    assert memory.told() == ({1: 1} if told or types else {})


def test_message_of_an_event_from_an_earlier_release_has_the_later_fields():
    opened, _ = events(NOW, NOW)
    del opened["detail"]["worsened_rows"], opened["detail"]["trend"]
    _, (told,) = sift(MEMORY, [opened], ["drift"], False)
    message = Origin("press", "UTC", "").message(told)
    assert (message["worsened_rows"], message["trend"]) == ([], None)
