"""Misreadings in the rows that a model is fitted to."""

import numpy as np
import pytest

from benchmarks.lines import flagged_share, run
from monitor.chart.model.dirt import misreadings
from tests.chart.plant import events, steady


@pytest.mark.slow
@pytest.mark.parametrize("lags", [0, 1, "auto"])
@pytest.mark.parametrize(("code", "count"), [(0, 5), (9.9e37, 2), (9999, 5), (0, 30)])
@pytest.mark.parametrize("depth", ["projection", "mahalanobis"])
def test_codes_in_the_reference_and_in_every_window_hide_no_fault(lags, code, count, depth):
    values = steady(4200, correlation=0.5 * bool(lags)) * 0.2 + 85
    wrong = np.random.default_rng(1).choice(1000, count, replace=False) + 1000 * np.arange(4)[:, None]
    values[wrong, 0] = code
    faults = np.r_[1020:1023, 4100:4103]
    values[faults, 1] += 2
    _, results = run(values, dynamics={"lags": lags}, region={"depth": depth})
    assert (results.status[faults[::3]] == 1).all() and (results.status[wrong[1:]] == 1).all()


def test_rows_that_are_left_out_unasked_are_warned_of():
    values = steady(1000) * 0.2 + 85
    values[100:600:100, 2] = 0
    line, results = run(values)
    assert results.models[0].left_out == (100, 200, 300, 400, 500)
    assert events(results, "warning")[0].detail == {"topic": "outliers"}
    assert "outliers in x2: 5 rows" in line.overview().warnings[0]


def test_code_in_a_fifth_of_the_rows_is_flagged_through_refits():
    values = steady(6000, correlation=0.5) * 0.2 + 85
    wrong = np.arange(6000) % 100 < 20
    values[wrong, 0] = 0
    _, results = run(values, dynamics={"lags": "auto"}, alerts={"accept_after": 200})
    assert results.status[1000:][wrong[1000:]].all()
    assert min(model.figures["threshold"] for model in results.models) > 0.2


def pumping(share, seed=0, effect=0):
    """x0 is the flow of a pump that is off for 100 × `share` rows in each 100. x1 is then lower."""
    values, off = steady(5000, seed=seed, correlation=0.5) * 0.2 + 85, np.arange(5000) % 100 < 100 * share
    values[off, 0], values[off, 1] = 0, values[off, 1] - effect
    return values


@pytest.mark.parametrize("lags", [0, "auto"])
@pytest.mark.parametrize(("share", "effect"), [(0.25, 0), (0.35, 0), (0.12, 1)])
def test_pump_that_is_often_off_is_normal_and_a_fault_is_still_seen(share, effect, lags):
    values = pumping(share, effect=effect)
    values[4900:, 2] += 1.5
    line, results = run(values, dynamics={"lags": lags})
    assert len(results.models[0].left_out) <= 30 and results.alert[:4900].mean() < 0.03
    assert np.mean(results.status[1000:4900] == 1) < 0.04
    assert line.overview().open_alerts[-1].variables[0] == "x2"


def test_rare_zero_and_common_code_are_misreadings_beside_a_pump_that_is_off():
    values = pumping(0.25)[:1000]
    values[::50, 1], values[::4, 2], values[70, 0] = 0, -999, 9999
    assert misreadings(values).sum(axis=0).tolist() == [1, 20, 250]


def test_lone_extreme_stays_in_so_that_the_rank_holds():
    values = steady(1000)
    values[500, 0] = 40
    assert run(values)[1].models[0].left_out == ()


def test_second_level_of_running_and_a_long_tail_are_no_misreadings():
    values = np.column_stack(
        [steady(1000, 1), np.random.default_rng(0).lognormal(size=1000), steady(1000, 1, 1)]
    )
    values[960:, 0] += 100
    values[::25, 2] += 100
    assert misreadings(values).sum(axis=0).tolist() == [0, 0, 40]


def test_region_that_is_blind_all_the_same_is_warned_of_until_it_sees_again():
    values, random = steady(5000), np.random.default_rng(0)
    spiky = np.flatnonzero(random.random(1000) < 0.2) + 1000
    values[spiky, 0] *= np.exp(random.uniform(0, 12, len(spiky)))
    keys = {"region": {"depth": "halfspace"}, "reference": {"rows": 1000}}
    line, results = run(values[1000:2001], **keys)
    assert any("and not be flagged" in warning for warning in line.overview().warnings)
    assert "blind" in [event.detail["topic"] for event in events(results, "warning")]
    assert not any("and not be flagged" in each for each in run(values[1000:], **keys)[0].overview().warnings)


def test_cleaning_leaves_the_steps_of_a_coarse_gauge_in():
    values = steady(3000, correlation=0.6)
    values[:, 0] = np.round(4 + 0.06 * np.sin(np.arange(3000) / 60), 1)
    _, results = run(values, dynamics={"lags": "auto"}, reference={"clean": True})
    assert results.models[0].left_out == () and flagged_share(results) < 0.02
