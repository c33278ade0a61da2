"""Durations on a line whose times stop advancing, and on one whose times are only coarse."""

import numpy as np
import pytest

from benchmarks.lines import line_for
from monitor.chart.input.batch import Batch
from monitor.chart.input.clock import Clock
from monitor.chart.input.masks import Masks
from monitor.chart.input.screen import screen
from monitor.chart.line import Line
from monitor.chart.output.results import Status
from tests.chart.plant import steady

FREEZES = {
    "repeated": [2990],
    "unreadable": [np.nan],
    "set_back": [0],
    "leapt": [1e9],
    "alternating": [2990, 0, np.nan, 1e9],
}


def frozen(pattern, rows=1000):
    """A row every 10 s for 300 rows, and then these times over and over."""
    return np.r_[10.0 * np.arange(300), np.resize(pattern, rows - 300)]


def stopping(times, stop):
    speed = np.ones(len(times))
    speed[stop] = 0
    return Batch.of(steady(len(times)), times, numbers={"speed": speed})


def settings(settle):
    return {"time": "t", "masks": [{"column": "speed", "below": 0.5, "settle": settle}]}


def settling_rows(times, stop, settle, clock=None):
    line, batch = line_for(3, **settings(settle)).settings, stopping(times, stop)
    timing = (clock or Clock()).advance(times, 0, True, None)
    assert np.all(np.diff(timing.elapsed) >= 0)
    return screen(line, Masks(line.masks), batch, 0, timing).skipped["settling"]


@pytest.mark.parametrize("freeze", FREEZES)
def test_mask_settles_at_the_usual_pace_while_the_clock_is_frozen(freeze):
    times = frozen(FREEZES[freeze])
    assert settling_rows(times, 600, "205s") == 20
    assert settling_rows(times, 299, "205s") == 99 + 20  # it takes 100 rows to know a freeze


@pytest.mark.parametrize("time", [1.7e9, np.nan])
def test_mask_settles_at_a_second_a_row_if_the_clock_never_ran(time):
    assert settling_rows(np.full(2000, time), 0, "1m") == 999 + 60
    assert settling_rows(np.full(2000, time), 1500, "1m") == 60


@pytest.mark.parametrize(("tick", "rows_a_tick"), [(1, 10), (60, 6), (60, 600), (3600, 360)])
@pytest.mark.parametrize("rows_in_first_tick", [1, 6])
def test_coarse_times_are_taken_as_they_are(tick, rows_a_tick, rows_in_first_tick):
    times = np.repeat(tick * np.arange(20.0), [rows_in_first_tick] + [rows_a_tick] * 19)
    assert np.array_equal(Clock().advance(times, 0, True, None).elapsed, times)


def test_coarse_times_are_taken_as_they_are_after_a_weekend_of_sparse_rows():
    times = np.repeat(60 * np.arange(4020.0), [600] * 10 + [1] * 4000 + [600] * 10)
    assert np.array_equal(Clock().advance(times, 0, True, None).elapsed, times)


def test_very_coarse_times_are_learnt():
    times = np.repeat(60 * np.arange(12.0), 6000)
    assert settling_rows(times, 6 * 6000 - 1, "2m") == 2 * 6000


def test_coarse_clock_that_freezes_goes_on_at_the_pace_of_rows_and_not_of_ticks():
    times = np.minimum(np.arange(2000) // 10, 50.0)
    assert settling_rows(times, 1000, "30s") == pytest.approx(300, abs=1)


@pytest.mark.parametrize("lost", [0, 4000], ids=["jumps_to_the_true_time", "goes_on_from_where_it_stood"])
def test_end_of_a_freeze_does_not_cut_settling_short(lost):
    times = 10.0 * np.arange(1000)
    times[300:700] = times[299]
    times[700:] -= lost
    assert settling_rows(times, 695, "205s") in (20, 21)


def test_refit_by_duration_falls_due_while_the_clock_is_frozen():
    line = line_for(3, time="t", reference={"rows": 300}, refit={"every": "2000s"})
    results = line.process(Batch.of(steady(1000), frozen([2990])))
    assert np.diff([model.row for model in results.models]) == pytest.approx([299, 200, 200], abs=1)


def test_freeze_gives_the_same_in_any_batches_and_through_restarts():
    times = frozen(FREEZES["alternating"]) + 0.1
    times[800:] = 10.0 * np.arange(800, 1000)
    batch = stopping(times, [290, 500, 795])
    whole, line = line_for(3, **settings("205s")), line_for(3, **settings("205s"))
    expected, status = whole.process(batch).status, []
    cuts = np.unique([0, *np.random.default_rng(0).integers(1000, size=80), 1000])
    for start, size in zip(cuts, np.diff(cuts), strict=False):
        status.extend(line.process(batch[start : start + size]).status)
        line = Line.restore(line.settings, line.state())
    assert status == expected.tolist()
    assert Status.MASKED not in status[530:795]
    np.testing.assert_array_equal(line.state().arrays["clock"], whole.state().arrays["clock"])
