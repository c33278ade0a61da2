import numpy as np
import pytest

from benchmarks.lines import episodes, flagged_share, line_for, run
from benchmarks.refits import autocorrelated_rate
from monitor.chart.input.batch import Batch
from tests.chart.plant import spans, steady

AUTO = {"dynamics": {"lags": "auto"}, "region": {"guarantee": "expectation"}}


@pytest.mark.slow
@pytest.mark.parametrize("correlation", [0.9, 0.99])
def test_auto_lags_keep_the_promised_rate_on_autocorrelated_data(correlation):
    assert 0.005 <= autocorrelated_rate(correlation, "auto", lines=3, rows=5000)[0] <= 0.015


@pytest.mark.slow
@pytest.mark.parametrize("correlation", [0.6, 0.9])
def test_steady_autocorrelated_rows_raise_few_alerts(correlation):
    lines = [run(steady(11_000, 5, seed, correlation), **AUTO)[0] for seed in range(10)]
    assert sum(len(spans(line)) for line in lines) <= 3  # one is promised


def test_auto_lags_choose_the_order_of_the_process():
    echo = steady(1000)
    for row in range(2, 1000):
        echo[row] += 0.8 * echo[row - 2]
    processes = steady(1000), steady(1000, correlation=0.8), echo
    assert [run(values, **AUTO)[1].models[0].lags for values in processes] == [0, 1, 2]


def test_variable_that_follows_another_a_row_later_is_predicted_from_it():
    values = steady(1101, 2)
    values[1:, 1] = values[:-1, 0] + 0.05 * values[1:, 1]
    values[1100, 1] += 0.5
    assert run(values, **AUTO)[1].status[1100] == 1


@pytest.mark.parametrize("hole", ["invalid", "masked", "time"])
def test_rows_after_a_hole_are_not_falsely_flagged(hole):
    values, row = steady(9000, correlation=0.99), np.arange(9000)
    missing = (row > 1000) & (row % 200 >= 150)
    batch = Batch.of(values, row, numbers={"on": ~missing})
    keys = {"masks": [{"column": "on", "below": 1}]} if hole == "masked" else {}
    if hole == "invalid":
        batch = Batch.of(np.where(missing[:, None], np.nan, values), row)
    elif hole == "time":
        batch = Batch.of(values[~missing], row[~missing])
    line = line_for(3, **AUTO, time="t", **keys)
    results = line.process(batch)
    assert flagged_share(results) < 0.015
    assert line.overview().skipped["gap"] == 39 and len(episodes(line)) <= 1


@pytest.mark.parametrize("correlation", [0.9, 0.99])
def test_step_that_the_residuals_forget_stays_flagged_and_in_alert_until_it_steps_back(correlation):
    values = steady(3000, correlation=correlation)
    values[1500:2200, 1] += 8
    line, results = run(values, **AUTO)
    (alert,) = episodes(line)
    assert (alert.start_row, alert.variables) == (1502, ("x1",))
    assert results.status[1504:2200].mean() > 0.98
    assert 2200 < alert.end_row < 2250


def test_step_from_the_top_of_a_swing_does_not_end_on_a_later_swing():
    values = steady(2600, 2, seed=1, correlation=0.9)
    values[1500:, 0] += 5
    assert [each.end_row for each in episodes(run(values, **AUTO)[0])] == [None]


def test_step_back_from_a_slow_rise_ends_the_alert():
    values = steady(3000, correlation=0.9)
    values[1500:1800, 1] += np.linspace(0, 9, 300)
    line, _ = run(values, **AUTO)
    assert all(end is not None for kind, _, end in spans(line) if kind == "out_of_control")


def test_lags_that_gaps_leave_no_rows_for_keep_phase_one_going_and_say_why():
    values = steady(2500)
    values[:1500:3, 0] = np.nan
    line = line_for(3, dynamics={"lags": 4})
    line.process(Batch.of(values[:1600]))
    assert line.overview().state == "phase_one"
    assert "lower `dynamics.lags`" in line.overview().warnings[0]
    line.process(Batch.of(values[1600:]))
    assert (line.overview().state, line.overview().warnings) == ("monitoring", ())
