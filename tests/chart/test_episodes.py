"""One trouble, one alert."""

import numpy as np
import pytest

from benchmarks.lines import episodes, line_for, run
from monitor.chart.input.batch import Batch
from tests.chart.plant import assert_alike_in_any_batches, events, raised, steady


@pytest.mark.parametrize("lags", [0, 1])
@pytest.mark.parametrize(("length", "gap", "count"), [(10, 40, 1), (40, 40, 1), (100, 30, 1), (20, 120, 8)])
def test_fault_that_comes_back_soon_is_one_alert(length, gap, count, lags):
    for seed in range(3):
        values = steady(2500, seed=seed, correlation=0.6 * lags)
        for turn in range(8):
            values[1200 + turn * (length + gap) :][:length, 0] += 7
        assert raised(run(values, dynamics={"lags": lags})[0], 1200, 1200 + 8 * (length + gap)) == count * [
            "x0"
        ]


def test_many_variables_that_leave_slowly_together_are_one_alert():
    values = steady(1600, 12, correlation=0.7)
    values[1200:] += np.outer(np.arange(400) / 25, np.linspace(0.7, 1.3, 12))
    (alert,) = episodes(run(values, dynamics={"lags": 1}, alerts={"accept_after": 1000})[0])
    assert len(alert.variables) == 12


def test_alert_that_gets_worse_says_so_and_waits_again_for_its_acceptance():
    values = steady(1800, 2)
    values[1100:, 0] += 3
    values[1300:, 0] += 27
    line = line_for(2, alerts={"accept_after": 300})
    results = assert_alike_in_any_batches(line, Batch.of(values))
    (alert,), (worse,) = episodes(line), events(results, "alert_worsened")
    assert 1300 < worse.row < 1330 and alert.worsened_rows == (worse.row,)
    assert worse.detail["contributions"][0]["value"] == pytest.approx(30, abs=2)
    assert (alert.accepted, alert.end_row) == (True, worse.row + 300)


def test_jitter_that_gets_worse_says_so():
    values = steady(1600, 2)
    values[1100:, 0] *= 3
    values[1400:, 0] *= 10
    (alert,) = episodes(run(values)[0])
    assert alert.worsened_rows and 1400 < alert.worsened_rows[0] < 1440


@pytest.mark.parametrize(("shift", "scale"), [(1.5, 1), (3, 1), (30, 1), (0, 3), (0, 10)])
def test_fault_that_stays_as_it_is_seldom_gets_worse(shift, scale):
    worsened = 0
    for seed in range(5):
        values = steady(2200, 2, seed)
        values[1200:, 0] = values[1200:, 0] * scale + shift
        worsened += len(events(run(values)[1], "alert_worsened"))
    assert worsened <= 1
