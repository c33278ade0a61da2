"""A variable with a period is judged as it would be if it were turned away from its jump."""

import numpy as np
import pytest

from monitor.capability import capabilities
from monitor.chart.edits import needs_new_phase_one
from monitor.chart.input.batch import Batch
from monitor.chart.line import Line
from tests.chart.plant import assert_alike_in_any_batches, events, flagged_share, line_of, ramp, spans, steady

ROWS = 2400


def phased(seed=0, correlation=0, **moves):
    """A phase of 0 ± 6 degrees, and a steady second variable."""
    values = steady(ROWS, 2, seed, correlation) * [6, 1]
    values[1200 : moves.get("until", 1350), 0] += moves.get("step", 0)
    values[:, 0] += moves.get("creep", 0) * ramp(ROWS, 1100, 1200)
    return values.round(1)


def written(values, centre=0, lowest=0):
    return np.column_stack([((values[:, 0] + centre - lowest) % 360 + lowest).round(1), values[:, 1]])


def angle_line(own=None, **keys):
    return line_of({"phase": {"period": 360, **(own or {})}, "size": None}, **keys)


@pytest.mark.parametrize(("centre", "lowest"), [(0, 0), (180, -180), (352, 0), (90, 0)])
@pytest.mark.parametrize("keys", [{}, {"dynamics": {"lags": 1}}, {"max_missing": 1}])
def test_verdicts_and_alerts_are_those_of_the_unwrapped_values(centre, lowest, keys):
    values = phased(correlation=0.6 * ("dynamics" in keys), step=-40)
    values[::37, 0] = np.nan
    plain, angle = line_of(["phase", "size"], **keys), angle_line(**keys)
    expected = plain.process(Batch.of(values))
    results = angle.process(Batch.of(written(values, centre, lowest)))
    assert results.depth == pytest.approx(expected.depth, nan_ok=True, rel=1e-4)
    assert spans(angle) == spans(plain)
    assert 1200 <= spans(angle)[0][1] < 1210


def test_an_alert_quotes_a_range_with_no_jump_in_it():
    line = angle_line()
    line.process(Batch.of(written(phased(step=-40, until=ROWS))))
    (told,) = line.overview().open_alerts[0].contributions
    assert (told.variable, told.direction) == ("phase", "low")
    assert (told.usual_low, told.usual_high) == pytest.approx((-12, 12), abs=2)
    assert told.value == pytest.approx(-40, abs=15)


def test_conditions_are_fitted_to_the_unwrapped_angle():
    values, load = phased(step=40), np.random.default_rng(1).uniform(-1, 1, ROWS)
    values[:, 0] += 50 * load
    line = angle_line(conditions=["load"])
    line.process(Batch.of(written(values), texts={"load": load}, numbers={"load": load}))
    ((_, start, _),) = spans(line)
    assert 1200 <= start < 1210


def test_a_reversed_phase_is_one_level_that_can_be_accepted_in_any_batches():
    values = phased(step=180, until=ROWS)
    values[2000:2060, 0] += 60
    values[::41, 0] = np.nan
    line = angle_line(alerts={"accept_after": 200}, max_missing=1)
    results = assert_alike_in_any_batches(line, Batch.of(written(values)))
    first, second = line.overview().episodes
    assert first.accepted
    assert flagged_share(results, slice(1500, 2000)) < 0.03
    assert 2000 <= second.start_row < 2010
    assert "phase is high" in events(results, "alert_opened")[1].message


def test_a_rebaseline_and_a_rollback_move_the_centre():
    values, line = written(phased(correlation=0.6, step=180, until=2200)), angle_line(dynamics={"lags": 1})
    (first, *_) = line.process(Batch.of(values[:2000])).models
    line.rebaseline()
    assert flagged_share(line.process(Batch.of(values[2000:2200]))) < 0.03
    line.rollback(first)
    assert flagged_share(line.process(Batch.of(values[2200:]))) < 0.03


def test_a_new_period_starts_a_phase_one_and_an_older_model_is_unwrapped_on_a_rollback():
    values, line, settings = written(phased(step=40)), line_of(["phase", "size"]), angle_line().settings
    (wrapped,) = line.process(Batch.of(values[:1000])).models
    assert needs_new_phase_one(line.settings, settings) == ["periods"]
    line.start_over(settings, "periods changed")
    line.process(Batch.of(values[:1100]))
    line.rollback(wrapped)
    assert flagged_share(line.process(Batch.of(values[1200:1350]))) > 0.9


@pytest.mark.parametrize("spec", [{"low": -10.1, "high": 10}, {"low": 349.9, "high": 370}])
def test_a_specification_is_an_arc(spec):
    values, line = phased(), angle_line({"spec": spec})
    values[5, 0] = -10.1
    outside = (values[:, 0] < -10.1) | (values[:, 0] > 10)
    results = line.process(Batch.of(written(values)[:1000]))
    assert results.out_of_spec[:, 0].tolist() == outside[:1000].tolist()
    (found,) = capabilities(line.settings, line.charts[0].active.model)
    assert (found.observed_outside, found.pp) == (outside[:1000].mean(), pytest.approx(20 / 36, rel=0.2))


def test_a_target_on_another_turn_is_the_same_target():
    values, line = written(phased(creep=-40)), angle_line()
    line.process(Batch.of(values[:1000]))
    own = {"target": 358, "max_drift": 20, "spec": {"low": 300, "high": 420}}
    line = Line.restore(angle_line(own).settings, line.state())
    line.process(Batch.of(values[1000:]))
    (alert,) = (each for each in line.overview().open_alerts if each.kind == "drift")
    assert (alert.kind, alert.trend.target, alert.trend.limit) == ("drift", -2, -60)
    assert 1700 < alert.start_row < 1900


@pytest.mark.parametrize(
    ("column", "advice"),
    [
        (written(phased())[:, 0], "period: 360"),
        (np.radians(written(phased(), 180, -180)[:, 0]), "period: 6.283185307"),
        (np.random.default_rng(0).uniform(0, 360, ROWS), None),
        (360.0 * (np.arange(ROWS) % 2), None),
    ],
)
def test_an_angle_with_no_period_is_pointed_out(column, advice):
    results = line_of(["phase", "size"]).process(Batch.of(np.column_stack([column, phased()[:, 1]])[:1000]))
    said = [event.message for event in events(results, "warning") if event.detail["topic"] == "angle"]
    assert [advice in message for message in said] == [True] * bool(advice)
