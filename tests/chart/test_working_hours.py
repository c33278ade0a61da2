"""`schedule`, and masks by the time of day."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pydantic import ValidationError

from monitor.chart.input.batch import Batch
from monitor.chart.output.results import Status
from tests.chart.plant import assert_alike_in_any_batches, events, line_of, restarted, spans, steady
from tests.plant import rows, serving, write_line

ZONE = ZoneInfo("Europe/Berlin")
WEEKDAYS = ["mon", "tue", "wed", "thu", "fri"]
EARLY = [{"days": WEEKDAYS, "from": "06:00", "to": "14:00"}]
NIGHTS = [{"days": ["Friday", "sat"], "from": "22:00", "to": "6:00"}]
BEFORE_CLOCK_CHANGES = ["2025-03-24", "2025-10-20"]  # Mondays


def at(text):
    return datetime.fromisoformat(text).replace(tzinfo=ZONE).timestamp()


def times_from(day, days, keep=lambda clock: True):
    """Every five minutes, wherever `keep` likes what the clocks show."""
    every = at(day) + 300 * np.arange(288 * days)
    return every[[keep(datetime.fromtimestamp(time, ZONE)) for time in every]]


def is_early(clock):
    return clock.weekday() < 5 and 6 <= clock.hour < 14


def is_night(clock):
    return (clock.weekday() in (4, 5) and clock.hour >= 22) or (clock.weekday() in (5, 6) and clock.hour < 6)


def line_with(limit="20m", **keys):
    return line_of(["a", "b"], time="t", timezone=ZONE.key, alerts={"no_data_after": limit}, **keys)


def batch_at(times):
    return Batch.of(steady(len(times), 2), times)


def silences(results):
    return [event.message for event in events(results, "alert_opened") if event.detail["kind"] == "no_data"]


@pytest.mark.parametrize("day", BEFORE_CLOCK_CHANGES)
@pytest.mark.parametrize(
    ("schedule", "works"), [(EARLY, is_early), (NIGHTS, is_night)], ids=["early", "nights"]
)
def test_nights_and_weekends_raise_nothing_across_a_clock_change(day, schedule, works):
    batch = batch_at(times_from(day, 14, works))
    assert len(silences(line_with().process(batch))) >= 3
    assert silences(line_with(schedule=schedule).process(batch)) == []


@pytest.mark.parametrize(
    ("schedule", "works", "start", "end", "lasted"),
    [
        (EARLY, is_early, "2025-03-25 09:00", "2025-03-25 09:30", "35 min"),
        (EARLY, is_early, "2025-03-28 13:00", "2025-03-31 06:00", "65 min of working time"),
        (EARLY, is_early, "2025-03-31 06:00", "2025-03-31 06:30", "35 min of working time"),
        (NIGHTS, is_night, "2025-03-29 22:05", "2025-03-30 06:00", "7.0 h of working time"),
        (NIGHTS, is_night, "2025-10-25 22:05", "2025-10-26 06:00", "9.0 h of working time"),
    ],
)
def test_stop_within_the_working_hours_is_still_told(schedule, works, start, end, lasted):
    times = times_from(BEFORE_CLOCK_CHANGES[start > "2025-06"], 14, works)
    batch = batch_at(times[(times < at(start)) | (times >= at(end))])
    assert silences(assert_alike_in_any_batches(line_with(schedule=schedule), batch)) == [
        f"no data for {lasted}"
    ]


def test_limit_that_is_longer_than_a_shift_adds_the_shifts_up():
    times = np.array([at(f"2025-03-{day} 07:00") for day in ("03", "04", "05", "10", "11", "12")])
    assert silences(line_with("12h", schedule=EARLY).process(batch_at(times))) == [
        "no data for 24.0 h of working time"
    ]


def test_live_silence_alerts_only_in_working_hours_and_again_in_the_next_shift():
    line, last, told = line_with(schedule=EARLY), at("2025-03-28 12:55"), []
    line.process(batch_at(last - 300 * np.arange(9)[::-1]))
    for now in np.arange(last, at("2025-03-31 07:00"), 60).tolist():
        for event in line.silence(now - last, now).events:
            told.append((event.type, f"{datetime.fromtimestamp(now, ZONE):%a %H:%M}"))
            line = restarted(line)
    assert told == [
        ("alert_opened", "Fri 13:16"),
        ("alert_closed", "Fri 14:00"),
        ("alert_opened", "Mon 06:06"),
    ]
    line.process(batch_at(at("2025-03-31 07:00") + 300 * np.arange(3)))
    assert spans(line) == [("no_data", 9, 9)] * 2


def test_overtime_is_judged():
    values, times = steady(500, 2), times_from("2025-03-08", 2)[:500]  # a weekend
    values[450:, 0] += 8
    line = line_with(schedule=EARLY, reference={"rows": 400})
    line.process(Batch.of(values, times))
    assert [kind for kind, *_ in spans(line)] == ["out_of_control"]


@pytest.mark.parametrize("day", BEFORE_CLOCK_CHANGES)
@pytest.mark.parametrize(
    ("mask", "holds"),
    [
        ({"from": "02:00", "to": "02:30"}, lambda clock: clock.hour == 2 and clock.minute < 30),
        ({"from": "23:00", "to": "24:00"}, lambda clock: clock.hour == 23),
        ({"days": "sun"}, lambda clock: clock.weekday() == 6),
        (NIGHTS[0], is_night),
    ],
)
def test_mask_follows_the_clocks(day, mask, holds):
    times = times_from(day, 8)
    results = line_with(masks=[mask], reference={"rows": 5000}).process(batch_at(times))
    assert times[results.status == Status.MASKED].tolist() == times_from(day, 8, holds).tolist()


def test_daily_flush_is_masked_while_it_settles_and_a_row_with_no_time_is_not():
    times = times_from("2025-03-27", 6)
    flush = np.isin(times, times_from("2025-03-27", 6, lambda clock: clock.hour == 6 and clock.minute < 40))
    values, times[5] = steady(len(times), 2) + np.outer(flush, [12, 0]), np.nan
    line = line_with(masks=[{"from": "06:00", "to": "06:30", "settle": "10m"}], reference={"rows": 500})
    results = assert_alike_in_any_batches(line, Batch.of(values, times))
    assert np.array_equal(results.status == Status.MASKED, flush) and spans(line) == []


def test_masked_hour_may_be_silent_but_does_not_excuse_a_line_that_dies_in_it():
    lunch = [{"from": "12:00", "to": "13:00"}]
    times = times_from("2025-03-03", 2, lambda clock: clock.hour != 12)
    assert silences(line_with(masks=lunch).process(batch_at(times))) == []

    line, last = line_with(masks=lunch), at("2025-03-03 12:10")
    line.process(batch_at(last - 300 * np.arange(9)[::-1]))
    assert line.overview().state == "masked" and not line.silence(3600, last + 3600).events
    assert silences(restarted(line).silence(7200, last + 7200))
    assert silences(line.process(batch_at(last + 7200 + 300 * np.arange(3))))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"schedule": [{"from": "06:00"}]}, "give both `from` and `to`"),
        ({"schedule": [{"from": "6", "to": "25:00"}]}, "give a time of day"),
        ({"schedule": [{}]}, "say when the line works"),
        ({"masks": [{"from": "06:00", "to": "06:00"}]}, "this masks every row"),
        ({"masks": [{"column": "c", "below": 1, "days": "mon"}]}, "write two masks"),
    ],
)
def test_hours_that_mean_nothing_are_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        line_with(**keys)


def test_service_calls_a_line_neither_broken_nor_in_control_outside_its_hours(tmp_path, until, command):
    def hours(start, end):
        start, end = (datetime.now(UTC) + timedelta(hours=each) for each in (start, end))
        return {
            "schedule": f"[{{from: '{start:%H:%M}', to: '{end:%H:%M}'}}]",
            "alerts": "{no_data_after: 1.5s}",
            "masks": "[{days: sun, from: '23:00', to: '23:00:01'}]",
        }

    write_line(tmp_path, "off", rows(0, 250), follow=True, **hours(2, 4))
    write_line(tmp_path, "on", rows(0, 250), follow=True, **hours(-2, 2))
    with serving(tmp_path) as client:
        until(lambda: client.line("on")["state"] == "alert" and client.line("off")["rows"] == 250)
        off, metrics = client.line("off"), client.metrics("off")
        assert (off["state"], off["alerts"], client.metrics("on")["spc_line_off_schedule"]) == (
            "off_hours",
            [],
            0,
        )
        assert metrics["spc_line_off_schedule"] == metrics["spc_line_state off_hours"] == 1
        assert "off hours" in command("status", "--url", client.url).stdout

        for name in "on", "off":
            write_line(tmp_path, name, follow=True, **hours(3, 4))
        client.post("/-/reload").raise_for_status()
        until(lambda: client.line("on")["state"] == "off_hours")
