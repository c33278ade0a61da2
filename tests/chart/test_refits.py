import numpy as np
import pytest

from benchmarks.lines import episodes, flagged_share, line_for, run
from benchmarks.refits import ramp_reported_at, rate_after_refits
from monitor.chart.edits import needs_new_phase_one
from monitor.chart.input.batch import Batch
from monitor.chart.line import Line
from monitor.chart.model import fitting
from monitor.chart.model.model import ModelRecord
from monitor.errors import InputError
from monitor.store.encoding import from_bytes, to_bytes
from tests.chart.plant import events, spans, steady


def test_refit_by_rows_takes_effect_at_the_next_row_on_the_latest_window():
    _, results = run(steady(2100), refit={"every": 500, "window": 400})
    assert [(m.number, m.reason, m.row, m.window.numbers[0]) for m in results.models] == [
        (1, "phase_one", 999, 0),
        (2, "refit", 1499, 1100),
        (3, "refit", 1999, 1600),
    ]
    assert results.model[[999, 1000, 1499, 1500, 2000]].tolist() == [0, 1, 1, 2, 3]


def test_refit_by_duration_follows_the_rows_times_and_ignores_a_wild_one():
    times = 10.0 * np.arange(2000)
    times[1100] = 4e9
    results = line_for(3, time="t", refit={"every": "1h"}).process(Batch.of(steady(2000), times))
    assert [model.row for model in results.models] == [999, 1359, 1719]


@pytest.mark.slow
def test_fifty_refits_on_steady_data_keep_the_promised_rate():
    assert 0.006 < rate_after_refits("exponential", lines=1) < 0.013


def refit_rows(values, **settings):
    return [model.row + 1 for model in run(values, **settings)[1].models[1:]]


def test_lines_that_start_together_refit_apart_and_then_at_their_interval():
    first, second = np.transpose([refit_rows(steady(3500, seed=seed))[:2] for seed in range(20)])
    assert 2000 <= first.min() < 2150 and 2350 < first.max() <= 2500 and len({*first}) > 15
    assert (second - first == 1000).all()


def test_first_refit_comes_at_one_row_in_any_units_and_order_of_columns():
    values = steady(2600)
    assert refit_rows(values) == refit_rows(32 - 1.8 * values[:, ::-1]) != [2000]


def test_first_refit_is_not_put_off_with_a_given_interval_or_a_short_reference():
    assert refit_rows(steady(1500), reference={"rows": 500}) == [1000, 1500]
    assert refit_rows(steady(3000), refit={"every": 1000}) == [2000, 3000]


def test_lone_spikes_are_not_learnt():
    values = steady(6000)
    values[1000::50, 0] = 40
    values[5001::50, 0] = 7
    _, results = run(values, refit={"every": 1000})
    assert results.status[5000::50].all() and results.status[5001::50].all()
    left_out = results.models[-1].left_out
    assert {*range(5000, 6000, 50), *range(5001, 6000, 50)} <= {*left_out} and len(left_out) < 43


def test_gauge_that_rests_for_a_window_is_not_flagged_when_it_moves_again():
    values = steady(4000)
    values[:, 0] = np.repeat([0, 0.1, 0, 0, 0, 0.1], [400, 300, 300, 1000, 1500, 500])
    assert flagged_share(run(values)[1], 3500) < 0.03


def test_lasting_step_stays_in_alert_until_it_is_rebaselined():
    values = steady(12_000)
    values[1500:, 0] += 4
    line = line_for(3, refit={"every": 1000})
    line.process(Batch.of(values[:9000]))
    assert [(kind, end) for kind, _, end in spans(line)] == [("out_of_control", None)]
    assert line.overview().refits == {"fitted": 0, "held": 8, "failed": 0}

    done = line.rebaseline("new die")
    assert sorted(event.type for event in done.events) == ["alert_closed", "model", "rebaseline"]
    assert events(done, "rebaseline")[0].detail["note"] == "new die"
    assert flagged_share(line.process(Batch.of(values[9000:]))) < 0.012
    assert (line.overview().state, len(spans(line)), line.overview().current.baseline) == ("monitoring", 1, 2)


def test_rebaseline_soon_after_a_step_collects_rows_of_the_new_normal_alone():
    values = steady(2600)
    values[1500:, 0] += 6
    line = line_for(3)
    line.process(Batch.of(values[:1600]))
    assert "from the next" in events(line.rebaseline(), "rebaseline")[0].message
    assert line.overview().state == "phase_one"
    (model,) = line.process(Batch.of(values[1600:])).models
    assert (model.reason, len(model.window), model.window.numbers[0] >= 1500) == ("rebaseline", 1000, True)


def test_rollback_scores_as_the_earlier_model_did():
    values, line = steady(2500), line_for(3)
    results = line.process(Batch.of(values))
    first = ModelRecord.from_stored(from_bytes(to_bytes(results.models[0].stored())))
    (event,) = line.rollback(first, "bad refit").events
    assert (event.type, event.detail["note"]) == ("rollback", "bad refit")
    again = line.process(Batch.of(values[1000:1500]))
    assert (again.depth.tolist(), set(again.model)) == (results.depth[1000:1500].tolist(), {1})


@pytest.mark.parametrize(("asked", "lags"), [(2, 2), ("auto", 1)])
def test_rollback_to_a_model_with_other_lags_keeps_the_files_lags(asked, lags):
    values = steady(3500, correlation=0.8)
    line, results = run(values[:1000], dynamics={"lags": 0})
    line.start_over(line_for(3, dynamics={"lags": asked}).settings, "dynamics changed")
    line.process(Batch.of(values[1000:2200]))
    (again,) = line.rollback(results.models[0]).models
    assert again.window.values.tolist() == values[:1000].tolist()
    assert [model.lags for model in (again, *line.process(Batch.of(values[2200:])).models)] == [lags, lags]


def test_delayed_refit_has_the_window_of_the_row_at_which_it_fell_due():
    values = steady(2300)
    at_once, delayed = (run(values, refit={"every": 500, "delay": rows})[1] for rows in (0, 120))
    assert [model.row for model in delayed.models] == [999, 1619, 2119]
    assert [model.figures for model in delayed.models] == [model.figures for model in at_once.models]
    assert delayed.model[[1619, 1620]].tolist() == [1, 2]


def test_commands_that_cannot_apply_are_refused_with_the_cause():
    line = line_for(3)
    with pytest.raises(InputError, match="in Phase I"):
        line.rebaseline()
    with pytest.raises(InputError, match="no recipe 'a'"):
        line.rebaseline(recipe="a")
    with pytest.raises(InputError, match="other variables"):
        line.rollback(run(steady(1000, 2))[1].models[0])


@pytest.mark.slow
def test_slow_ramp_is_reported_as_drift_well_before_one_and_a_half_sigma():
    assert max(ramp_reported_at("normal", lines=2)) < 1.1


@pytest.mark.parametrize("on_drift", ["follow", "hold"])
def test_drift_is_followed_or_held(on_drift):
    values = steady(14_000)
    values[1000:, 1] -= np.arange(13_000) / 4000
    line, results = run(values, refit={"on_drift": on_drift})
    (drift,) = (alert for alert in line.overview().open_alerts if alert.kind == "drift")
    assert (drift.variables, drift.contributions[0].direction) == (["x1"], "low")
    later_models = [model for model in results.models if model.row > drift.start_row]
    if on_drift == "follow":
        assert len(later_models) >= 8 and flagged_share(results, 12_000) < 0.02
    else:
        assert not later_models and flagged_share(results, 12_000) > 0.1 and episodes(line)


@pytest.mark.slow
@pytest.mark.parametrize("lags", [0, 1])
def test_return_from_a_followed_creep_goes_back_to_the_baseline_in_any_batches(lags):
    values = steady(9000)
    values[1000:7500, 1] += np.arange(6500) / 2000
    line, results = run(values, dynamics={"lags": lags})
    (back,) = events(results, "rollback")
    assert 7540 < back.row < 7570 and "back at its baseline" in back.message
    assert (results.model[back.row] > 1, results.model[back.row + 1]) == (True, 1)
    assert not line.overview().open_alerts and flagged_share(results, back.row + 1) < 0.015

    cut = line_for(3, dynamics={"lags": lags})
    cut.process(Batch.of(values[:7520]))
    cut = Line.restore(cut.settings, from_bytes(to_bytes(cut.state())))
    for start in range(7520, 9000, 8):
        cut.process(Batch.of(values[start : start + 8]))
    assert to_bytes(cut.state()) == to_bytes(line.state())


def test_creeping_scatter_is_reported_as_drift_although_refits_follow_it():
    values = steady(9000)
    values[1000:, 2] *= 1 + np.arange(8000) / 6000
    (alert,) = run(values)[0].overview().open_alerts
    assert (alert.kind, alert.variables, alert.contributions[0].direction) == ("drift", ["x2"], "wider")


def test_return_from_a_quiet_spell_that_was_learnt_goes_back_to_the_baseline():
    values = steady(4500)
    values[1500:4000, 0] *= 0.2
    line, results = run(values)
    assert len(events(results, "rollback")) == 1
    assert all(end and end < 4150 for _, _, end in spans(line))


def test_failed_refit_keeps_the_old_model_and_says_so(monkeypatch):
    def singular(*arguments):
        raise np.linalg.LinAlgError("no convergence")

    values, line = steady(3100), line_for(3, refit={"every": 1000})
    line.process(Batch.of(values[:1500]))
    with monkeypatch.context() as patch:
        patch.setattr(fitting, "Model", singular)
        results = line.process(Batch.of(values[1500:2500]))
    assert "model 1 stays" in events(results, "refit_failed")[0].message
    assert (set(results.model), line.overview().refits["failed"]) == ({1}, 1)
    assert "no convergence" in line.overview().warnings[0]
    line.process(Batch.of(values[2500:]))
    assert (line.overview().current.model, line.overview().warnings) == (2, ())


def test_only_changes_that_spoil_the_models_need_a_new_phase_one():
    old = line_for(3).settings
    harmless = {"refit": {"every": 50}, "alerts": {"drift_limit": 2}, "masks": [{"column": "a", "above": 1}]}
    assert needs_new_phase_one(old, line_for(3, **harmless).settings) == []
    changed = line_for(2, recipe="product", region={"coverage": 0.9}).settings
    assert needs_new_phase_one(old, changed) == ["variables", "region", "recipe"]
