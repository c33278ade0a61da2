"""Variables that go where they have not been, however slowly; and wear in the user's units."""

import re

import numpy as np
import pytest

from benchmarks.lines import flagged_share, run
from monitor.chart.input.batch import Batch
from monitor.chart.model.remarks import short_history
from tests.chart.plant import (
    UNATTENDED,
    assert_alike_in_any_batches,
    cycling,
    events,
    line_of,
    raised,
    ramp,
    sigma,
    spans,
    steady,
    wandering,
)

LAGS = {"reference": {"rows": 2000}, "dynamics": {"lags": "auto"}}
WEARING = {"drop": {"target": 3, "max_drift": 1.5, "unit": "mbar", "spec": {"high": 6}}, "flow": None}


def named(line, start, stop):
    return {
        name for each in line.overview().episodes if start <= each.start_row < stop for name in each.variables
    }


@pytest.mark.slow
@pytest.mark.parametrize(("length", "size"), [(200, 4), (1000, 6), (4000, 10)])
def test_ramp_of_a_wandering_variable_is_named(length, size):
    caught = []
    for seed in range(10):
        values, j = wandering(4500 + length, seed, set_points=False), seed % 3
        values[:, j] += (-1) ** seed * size * sigma(values)[j] * ramp(len(values), 4500, length)
        caught.append(f"x{j}" in named(run(values, **UNATTENDED)[0], 4500, len(values)))
    assert np.mean(caught) >= 0.7


def test_ramp_that_stays_in_range_and_leaves_its_partner_is_named():
    caught = []
    for seed in range(6):
        values = cycling(2700, seed, slowness=50, variables=3)
        values[:, 1] = values[:, 0] + 0.1 * values[:, 1]
        values[:, 1] += 2.2 * ramp(2700, 2400, 200)
        caught.append("x1" in named(run(values, **LAGS)[0], 2400, 2700))
    assert all(caught)


def test_smooth_move_is_drift_and_is_refitted_on_a_line_that_accepts_nothing():
    values = cycling(7000)
    values[:, 0] += 8 * ramp(7000, 2500, 400)
    line, results = run(values, **LAGS)
    assert [(kind, end) for kind, _, end in spans(line)] == [("drift", None)]
    assert flagged_share(results, 6100) < 0.03


@pytest.mark.parametrize("lags", [0, "auto"])
def test_variable_that_has_crept_far_from_its_reference_is_flagged(lags):
    values = cycling(4000)
    values[:, 0] += 10 * ramp(4000, 2000, 1500)
    _, results = run(values, reference={"rows": 2000}, dynamics={"lags": lags}, refit={"every": "never"})
    assert flagged_share(results, 3300) == 1
    assert [flag.detail["contributions"][0]["variable"] for flag in results.flag_events()][-1] == "x0"


def sawtooth(rows, seed=0, period=1500):
    """A filter that clogs by 2.5 mbar, and is then changed."""
    values = steady(rows, 2, seed)
    values[:, 0] = 3 + 2.5 * (np.arange(rows) % period) / period + 0.1 * values[:, 0]
    return values


@pytest.mark.parametrize("lags", [0, "auto"])
@pytest.mark.parametrize("seed", range(3))
def test_each_climb_is_one_drift_alert_although_the_reference_had_them_too(lags, seed):
    line = line_of(WEARING, reference={"rows": 3200}, dynamics={"lags": lags}, alerts={"accept_after": 200})
    line.process(Batch.of(sawtooth(7700, seed)))
    assert [(each.kind, each.variables, each.accepted) for each in line.overview().episodes] == 3 * [
        ("drift", ("drop",), False)
    ]
    for climb, (_, start, end) in enumerate(spans(line), 2):
        assert 900 < start - 1500 * climb < 1000 and 0 < end - 1500 * (climb + 1) < 130


@pytest.mark.parametrize("lags", [0, "auto"])
def test_wear_after_a_flat_reference_gives_its_rate_and_when_the_limit_is_reached(lags):
    values = steady(5000, 2)
    values[:, 0] = 3 + 0.1 * values[:, 0] + np.r_[np.zeros(1000), np.arange(3000) / 1200, np.zeros(1000)]
    line = line_of(WEARING, time="t", dynamics={"lags": lags})
    results = assert_alike_in_any_batches(line, Batch.of(values, 1_735_689_600 + 3600.0 * np.arange(5000)))
    (opened,), (closed,) = events(results, "alert_opened"), events(results, "alert_closed")
    trend = opened.detail["trend"]
    assert 2800 < opened.row < 2900 and 4000 < closed.row < 4130
    assert (trend["per_row"], trend["per_day"]) == pytest.approx((1 / 1200, 24 / 1200), rel=0.05)
    assert opened.row + trend["rows_to_limit"] == pytest.approx(4600, abs=90)
    assert trend["limit_time"].startswith("2025-07-")
    assert "over 1.5 mbar from its target of 3, and it is rising by 0.0" in opened.message
    assert "reaches its limit of 6 at about 2025-07-" in opened.message


def test_wear_is_measured_after_conditions():
    values, load = sawtooth(5000, period=5000), 10 + 5 * np.sin(np.arange(5000) / 7)
    values[:, 0] += 0.8 * (load - 10)
    line = line_of({"drop": {"max_drift": 1.5}, "flow": None}, conditions=["load"])
    (opened,) = events(
        line.process(Batch.of(values, numbers={"load": load}, texts={"load": load})), "alert_opened"
    )
    assert 3400 < opened.row < 3700 and "rising by 0.5" in opened.message


def test_spike_in_a_wearing_variable_does_not_cost_it_its_conditions():
    values, load = sawtooth(4000, period=3000), np.sin(np.arange(4000) / 7)
    values[:, 0] += 3 * load
    values[1500, 0] = 1e6
    line = line_of({"drop": {"max_drift": 5}, "flow": None}, conditions=["load"], refit={"every": 1000})
    results = line.process(Batch.of(values, numbers={"load": load}, texts={"load": load}))
    assert np.corrcoef(results.expected[2100:2900, 0, 0], load[2100:2900])[0, 1] > 0.99


def test_wearing_variable_still_raises_an_alert_when_it_steps():
    values = sawtooth(3600)
    values[3300:, 0] += 4
    line = line_of(WEARING, reference={"rows": 3200})
    line.process(Batch.of(values))
    assert raised(line, 3300, 3305) == ["drop"]


def test_wear_on_the_harmless_side_raises_nothing():
    line = line_of({"drop": {"target": 3, "max_drift": 1, "direction": "low"}, "flow": None})
    line.process(Batch.of(sawtooth(4000)))
    assert spans(line) == []


@pytest.mark.parametrize("lags", [0, "auto"])
def test_repair_to_a_target_that_the_reference_never_reached_raises_nothing(lags):
    values = steady(4000, 2)
    values[:1500, 0] += 6
    line = line_of({"drop": {"target": 0}, "flow": None}, dynamics={"lags": lags})
    line.process(Batch.of(values))
    assert spans(line) == []


def test_history_that_is_short_for_its_wander_is_remarked_on_with_the_rows_that_would_help():
    values = np.column_stack([steady(1000, 1), cycling(1000, slowness=400)[:, 0]])
    (remark,) = short_history(["level", "season"], values)
    assert "too few for how slowly season wanders" in remark.text and re.search(
        r"About [89],\d00 more rows", remark.advice
    )
    for seed in range(10):
        assert not list(short_history("abc", steady(1000, seed=seed, correlation=0.9)))
