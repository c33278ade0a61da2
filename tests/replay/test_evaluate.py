import json
from itertools import pairwise

import numpy as np
import pytest
from scipy.signal import lfilter

import monitor
from monitor.errors import InputError

REGION = {"depth": "mahalanobis", "guarantee": "expectation", "coverage": 0.95}
LINE = {"variables": ["a"], "reference": {"rows": 500}, "region": REGION}


def noise(rows, columns=1, seed=0):
    return np.random.default_rng(seed).normal(size=(rows, columns))


def table(values):
    return dict(zip("abc", values.T, strict=False))


@pytest.fixture(scope="module")
def steady():
    shares = []
    return monitor.evaluate(LINE, table(85 + 0.2 * noise(2500)), progress=shares.append), shares


def test_sizes_are_in_the_variables_units(steady):
    found = steady[0].variables["a"]
    assert 0.15 < found["step"] < 0.4 and 0.15 < found["ramp"] < 0.5
    assert found["sigma"] == pytest.approx(0.2, rel=0.1)
    assert json.loads(json.dumps(steady[0].summary, allow_nan=False))["variables"] == steady[0].variables


def test_progress_rises_to_the_end(steady):
    shares = steady[1]
    assert len(shares) > 10 and shares == sorted(shares) and shares[-1] == pytest.approx(1)


@pytest.mark.slow
def test_another_setting_gives_what_was_foretold(steady):
    high = monitor.evaluate(LINE | {"alerts": {"sensitivity": "high"}}, table(85 + 0.2 * noise(2500)))
    foretold = steady[0].summary["sensitivities"]["high"]
    assert high.variables["a"]["step"] == foretold["variables"]["a"]["step"]
    assert high.false_alerts == foretold["false_alerts"]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["normal", "heavy tails", "autocorrelated"])
def test_the_smallest_step_is_caught_when_it_is_planted_afresh_and_half_of_it_is_not(kind):
    values, line = noise(6000, 2), LINE | {"variables": ["a", "b"], "reference": {"rows": 1000}}
    if kind == "heavy tails":
        values = np.random.default_rng(0).standard_t(3, values.shape)
    elif kind == "autocorrelated":
        values, line = lfilter([1], [1, -0.9], values, axis=0), line | {"dynamics": {"lags": "auto"}}
    step = monitor.evaluate(line, table(values)).variables["a"]["step"]

    def share_caught(size):
        rng, caught = np.random.default_rng(1), []
        for _ in range(12):
            faulty, starts = values.copy(), np.arange(1000, 6000, 1000) + rng.integers(950)
            for start in starts:
                faulty[start : start + 40, 0] += size * rng.choice([-1, 1])
            alerts = monitor.backtest(line, table(faulty)).alerts
            rows = np.array([alert["start_row"] for alert in alerts if "a" in alert["variables"]])
            caught += [((rows >= start) & (rows < start + 40)).any() for start in starts]
        return np.mean(caught)

    assert share_caught(step) >= 0.7
    assert share_caught(step / 2) <= 0.4


@pytest.mark.slow
def test_a_higher_sensitivity_catches_smaller_steps_and_raises_more_false_alerts():
    values = noise(20_000, 2) + 0.05 * lfilter([1], [1, -0.998], noise(20_000, 2, seed=1), axis=0)
    line = LINE | {"variables": ["a", "b"], "dynamics": {"lags": "auto"}, "alerts": {"accept_after": 200}}
    settings = monitor.evaluate(line, table(values)).summary["sensitivities"]
    assert list(settings) == ["low", "normal", "high"]
    for lower, higher in pairwise(settings.values()):
        assert lower["false_alerts"] < higher["false_alerts"]
        assert all(lower["variables"][name]["step"] > higher["variables"][name]["step"] for name in "ab")


@pytest.mark.slow
def test_only_the_way_that_is_bad_is_planted_and_min_change_counts():
    line = LINE | {"variables": {"a": {"direction": "low", "min_change": 30}}}
    result = monitor.evaluate(line, table(noise(600)))
    assert 29 < result.variables["a"]["step"] < 40
    assert any("nearly blind" in text and "`min_change` of a" in text for text in result.summary["warnings"])


@pytest.mark.slow
def test_a_history_too_short_for_a_ramp_gives_none_and_says_why():
    result = monitor.evaluate(LINE, table(noise(650)))
    found = result.variables["a"]
    assert found["step"] and (found["ramp"], found["ramp_places"]) == (None, 0)
    assert "only 150 rows after the reference" in result.summary["warnings"][0]


def test_a_history_that_is_all_reference_is_refused():
    with pytest.raises(InputError, match="no row after the reference"):
        monitor.evaluate(LINE, table(noise(500)))


@pytest.mark.slow
def test_the_usual_scatter_is_within_a_recipe_and_round_the_circle():
    angle = monitor.evaluate(LINE | {"variables": {"a": {"period": 360}}}, table(5 * noise(600) % 360))
    is_second = np.arange(1100) // 50 % 2
    data = {"a": 5 * noise(1100)[:, 0] + 100 * is_second, "product": is_second}
    for result in angle, monitor.evaluate(LINE | {"recipe": "product"}, data):
        assert result.variables["a"]["sigma"] == pytest.approx(5, rel=0.25)


def test_a_step_that_hides_its_rows_behind_a_mask_is_never_caught():
    line = LINE | {"variables": {"a": {"min_change": 20}}, "masks": [{"column": "a", "below": -10}]}
    found = monitor.evaluate(line, table(noise(600))).variables["a"]
    assert (found["step"], found["step_places"]) == (None, 40)


def test_incidents_keep_their_order_and_their_alerts_are_not_false():
    values = noise(1500)
    values[700:740] += 8
    values[1000:1060] += 8
    values[1300:1340] += 8
    incidents = [(990, 1060), {"from": 800, "to": 850}, (100, 150), (1320, 1340)]
    result = monitor.evaluate(LINE, table(values), incidents)
    raised = [alert["start_row"] for alert in monitor.backtest(LINE, table(values)).alerts]
    outcomes = [(each["from"], each["caught"], each["delay_rows"]) for each in result.incidents]
    assert outcomes == [
        (990, True, raised[1] - 990),
        (800, False, None),
        (100, False, None),
        (1320, False, None),
    ]
    assert "in the reference" in result.incidents[2]["note"] and "already open" in result.incidents[3]["note"]
    assert (result.false_alerts, result.summary["healthy_rows"]) == (2, 860)
    assert result.summary["false_alerts_per_week"] is None


def test_a_week_counts_weekends_and_not_a_long_shutdown():
    values, hours = noise(836), np.arange(836)
    values[600:620] += 8
    hours[700:] += 24 * 100
    data = table(values) | {"time": np.datetime64("2025-01-01T00:00:00") + 3600 * hours}
    summary = monitor.evaluate(LINE | {"time": "time"}, data).summary
    assert summary["healthy_days"] == pytest.approx(14 + 3, abs=0.1)
    assert summary["false_alerts_per_week"] == pytest.approx(7 / 17, rel=0.01)


@pytest.mark.slow
def test_another_line_is_evaluated_on_the_same_data_with_its_own_columns():
    data, other = table(noise(600, 2) * [1, 100]), LINE | {"variables": ["b"]}
    result = monitor.evaluate(LINE, data, against=other)
    assert result.summary["against"]["variables"] == monitor.evaluate(other, data).variables
    assert result.summary["against"]["variables"]["b"]["step"] > 20 * result.variables["a"]["step"]
