import numpy as np
import pytest

from benchmarks.alerts import delays, false_alerts
from benchmarks.lines import episodes, run
from benchmarks.processes import KINDS
from tests.chart.plant import events, spans, steady


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_steady_data_raises_no_more_false_alerts_than_promised(kind):
    assert false_alerts(kind, lines=4, rows=10_000)["depth-monitor"] <= 1


@pytest.mark.slow
@pytest.mark.parametrize(("shift", "most"), [(1, 35), (3, 7)])
def test_shift_in_one_variable_is_caught_quickly_and_named(shift, most):
    medians, named = delays("normal", shift, runs=30)
    assert medians["depth-monitor"] <= most
    assert named >= 0.95


def test_growing_spread_is_caught_and_called_scatter():
    values = steady(1600, 5)
    values[1200:, 3] *= 3
    line, _ = run(values)
    (alert,) = line.overview().open_alerts
    assert 1200 <= alert.start_row < 1240
    assert (alert.variables[0], alert.contributions[0].direction) == ("x3", "wider")


@pytest.mark.parametrize("shift", [1.5, 4, 1e6])
@pytest.mark.parametrize("length", [100, 6000])
def test_fault_of_any_length_is_one_alert_that_closes_soon_after_recovery(shift, length):
    values = steady(1500 + length + 1500)
    values[1500 : 1500 + length, 1] += shift
    line, results = run(values)
    (alert,) = episodes(line)
    assert 1500 <= alert.start_row < 1530
    assert 0 < alert.end_row - 1500 - length < 55
    assert np.flatnonzero(results.alert).tolist() == list(range(alert.start_row, alert.end_row))
    assert np.mean(results.status[alert.end_row :] == 1) < 0.015


@pytest.mark.parametrize("lags", [0, 5])
def test_lone_spike_is_one_flag_and_no_alert(lags):
    values = steady(1300, correlation=0.8 * bool(lags))
    values[1200, 0] = 1e9
    line, results = run(values, dynamics={"lags": lags})
    assert results.status[1199:1207].tolist() == [0, 1, 0, 0, 0, 0, 0, 0]
    assert spans(line) == []


def test_alert_and_flag_give_direction_value_and_usual_range_in_the_users_units():
    values = steady(1300) * [0.1, 8, 1] + [85, 560, 0]
    values[1200:, 1] -= 60
    _, results = run(values)
    opened, flag = events(results, "alert_opened")[0], list(results.flag_events())[-1]
    for first, *_ in opened.detail["contributions"], flag.detail["contributions"]:
        assert (first["variable"], first["direction"]) == ("x1", "low")
        assert first["value"] == pytest.approx(500, abs=25)
        assert [first["usual_low"], first["usual_high"]] == pytest.approx([544.3, 575.7], abs=2)
    assert opened.message.startswith("out of control: x1 is low: ")


@pytest.mark.parametrize("pair", [(1.2, -1.2), (1.7, 0)])
def test_broken_relation_with_both_in_range_names_both(pair):
    values = steady(1220, 4)
    values[:, 2] = 0.98 * values[:, 0] + 0.2 * values[:, 2]
    values[1200:, [0, 2]] = pair + 0.01 * steady(20, 2)
    line, results = run(values)
    flag = list(results.flag_events())[-1]
    assert {each["variable"] for each in flag.detail["contributions"]} == {"x0", "x2"}
    assert set(episodes(line)[0].variables) == {"x0", "x2"}


def test_gross_shift_does_not_blame_a_correlated_partner():
    values = steady(1220)
    values[:, 2] = 0.9 * values[:, 0] + 0.44 * values[:, 2]
    values[1200:, 2] += 12
    assert episodes(run(values)[0])[0].variables == ("x2",)


@pytest.mark.parametrize("lags", [0, 1])
@pytest.mark.parametrize(("column", "named"), [(2, {"x2"}), (3, {"x0", "x1", "x3"})])
def test_leaving_a_constant_or_an_exact_sum_is_flagged_and_named(lags, column, named):
    values = steady(1210, 4)
    values[:, 2], values[:, 3] = 7, values[:, 0] + values[:, 1]
    values[1200:, column] += 0.01
    line, results = run(values, dynamics={"lags": lags})
    assert results.status[1200:].all() and results.status[1000:1200].mean() < 0.03
    assert set(episodes(line)[0].variables) == named


@pytest.mark.parametrize(("correlation", "first", "second"), [(0, 3, 9), (0, 9, 3), (0, 1.2, 3), (0.9, 8, 6)])
def test_second_fault_raises_its_own_alert_and_each_ends_by_itself(correlation, first, second):
    values = steady(2600, correlation=correlation)
    values[1200:2200, 0] += first
    values[1600:1800, 2] += second
    one, other = episodes(run(values, dynamics={"lags": "auto"})[0])
    assert (one.variables, other.variables) == (("x0",), ("x2",))
    assert 1600 < other.start_row < 1620 and 1800 < other.end_row < 1830 and 2200 < one.end_row < 2260


def test_first_fault_can_end_before_the_second():
    values = steady(2600)
    values[1200:1800, 0] += 5
    values[1600:2200, 2] *= 8
    one, other = episodes(run(values)[0])
    assert (one.end_row < 1830, other.variables, 2200 < other.end_row < 2260) == (True, ("x2",), True)


def test_variables_that_step_together_share_an_alert():
    values = steady(1400)
    values[1200:, 0] += 9
    values[1210:, 2] -= 9
    (alert,) = run(values)[0].overview().open_alerts
    assert alert.variables == ["x0", "x2"] and sum(each.share for each in alert.contributions) <= 1


def test_upset_that_spreads_from_variable_to_variable_raises_few_alerts():
    values = steady(1800, 10)
    for j in range(10):
        values[1200 + 50 * j :, j] += 9
    alerts = episodes(run(values)[0])
    assert len(alerts) <= 4 and {name for alert in alerts for name in alert.variables} == {
        f"x{j}" for j in range(10)
    }


def test_variable_that_creeps_away_during_a_long_alert_is_named_too():
    values = steady(2600)
    values[1200:, 0] += 1.2
    values[1400:, 2] += np.arange(1200) / 300
    assert [each.variables[0] for each in episodes(run(values)[0])][:2] == ["x0", "x2"]


def test_flags_far_above_the_promise_give_one_warning():
    values = steady(6000)
    values[1000::16] *= 4
    line, results = run(values, refit={"every": "never"}, alerts={"false_alert_every": 10**9})
    (warning,) = events(results, "warning")
    assert "above the promise" in warning.message
    assert (
        "6.10% of the last 5,000 rows outside alerts were flagged, and 0.50%" in line.overview().warnings[0]
    )


def test_no_flags_for_long_give_a_warning_and_steady_data_gives_none():
    values = steady(12_000)
    assert run(values)[0].overview().warnings == ()
    values[1000:] *= 0.3
    line, _ = run(values, refit={"every": "never"}, region={"guarantee": "expectation"})
    assert "below the promise" in line.overview().warnings[0]
