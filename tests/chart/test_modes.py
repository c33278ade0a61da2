"""`modes: auto`, on a fan that is off, low or high."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from benchmarks.processes import MODE_LEVELS, MODE_SIGMAS, autocorrelated, draw, in_modes, mode_plan
from monitor.chart.conflicts import conflicts_in
from monitor.chart.input.batch import Batch
from monitor.chart.line import Line
from monitor.chart.modes.known import KnownModes
from monitor.chart.output.results import Status
from monitor.chart.state import StateError
from monitor.errors import InputError
from monitor.store.encoding import to_bytes
from tests.chart.plant import assert_alike_in_any_batches, events, flagged_share, line_of, restarted, steady

NAMES = ["current", "speed", "temperature", "vibration"]
OFF, LOW, HIGH = range(3)
NEW = np.array([45, 300, 70, 2.5])
REFERENCE = 2400


def running(rows, seed=0, stays=(60, 200), correlation=0, **how):
    plan = mode_plan(np.random.default_rng(seed), rows, stays)
    return in_modes(plan, steady(rows, 4, seed, correlation), **{"change": 4} | how), plan


def staying(mode, rows, seed=1):
    return in_modes(np.full(rows, mode), steady(rows, 4, seed))


def new_line(**keys):
    region = {"depth": "mahalanobis", "guarantee": "expectation"}
    return line_of(NAMES, **{"modes": "auto", "reference": {"rows": REFERENCE}, "region": region} | keys)


def fitted(seed=0, then=LOW, **keys):
    """A line that has then run for a while in one mode."""
    line = new_line(**keys)
    line.process(Batch.of(np.vstack([running(REFERENCE, seed)[0], staying(then, 40, seed + 100)])))
    return line


def opened(results):
    return [(each.row - results.first_row, each.detail) for each in events(results, "alert_opened")]


def marks(line):
    return {each.name: each.marks for each in line.overview().recipes}


def test_each_mode_has_a_model_and_is_described_by_what_marks_it():
    line = fitted()
    assert list(marks(line)) == ["mode 1", "mode 2", "mode 3"]
    assert marks(line)["mode 1"] == "current 0, speed 0, temperature 25"
    assert "speed 900" in marks(line)["mode 3"]
    assert [each.model for each in line.overview().recipes] == [1, 2, 3]
    assert line.overview().current.name == "mode 2"


@pytest.mark.parametrize(
    "how", [{"change": 0}, {"change": 12}, {"change": 0, "lags": (2, 1, 4, 1)}, {"correlation": 0.7}]
)
def test_a_healthy_machine_is_quiet_and_its_rows_name_their_mode(how):
    flagged, alerted = [], []
    for seed in range(3):
        values, plan = running(6000, seed, (100, 300), **how)
        line = new_line(dynamics={"lags": int("correlation" in how)})
        line.process(Batch.of(values[:REFERENCE]))
        results = line.process(Batch.of(values[REFERENCE:]))
        flagged.append(flagged_share(results))
        alerted.append(results.alert.mean())
        assert np.mean(results.status <= Status.FLAGGED) > 0.88
        named = results.mode != ""
        assert np.mean(results.mode[named] == np.char.mod("mode %d", plan[REFERENCE:] + 1)[named]) > 0.99
        skipped = line.overview().skipped
        assert skipped["changing_mode"] + skipped["gap"] == np.sum(results.status == Status.MASKED)
    assert np.mean(flagged) < 0.015 and np.mean(alerted) < 0.01


def following(plan, denominator):
    """Unrounded readings that follow their modes' levels through a filter."""
    levels = MODE_LEVELS[plan]
    way = levels[0] + lfilter([sum(denominator)], denominator, levels - levels[0], axis=0)
    return way + MODE_SIGMAS[plan] * steady(len(plan), 4)


@pytest.mark.parametrize("denominator", [[1, -1.65, 0.756], [1, -0.75]], ids=["swings", "dies away"])
def test_a_machine_is_given_time_to_settle(denominator):
    values = following(mode_plan(np.random.default_rng(0), 9000, (200, 500)), denominator)
    results = new_line(reference={"rows": 5000}).process(Batch.of(values))
    assert not opened(results) and np.mean(results.status[5000:] <= Status.FLAGGED) > 0.8


def test_a_slow_change_is_not_judged_in_a_mode_that_it_crosses():
    line = new_line()
    way = np.linspace(MODE_LEVELS[OFF], MODE_LEVELS[LOW], 30), np.linspace(*MODE_LEVELS[[LOW, HIGH]], 30)
    line.process(Batch.of(running(REFERENCE, stays=(200, 300), change=60)[0]))
    line.process(Batch.of(staying(OFF, 200)))
    results = line.process(Batch.of(np.vstack([*way, staying(HIGH, 50)])))
    assert set(results.mode) == {"", "mode 1", "mode 3"}


def test_modes_may_change_with_every_row():
    line, (values, _) = new_line(), running(REFERENCE + 600, stays=(1, 3), change=0)
    results = line.process(Batch.of(values))
    assert len(marks(line)) == 3 and not line.overview().episodes
    assert np.all(results.status[REFERENCE:] <= Status.FLAGGED)


@pytest.mark.parametrize("mode", [LOW, HIGH])
def test_a_step_within_a_mode_is_named_within_ten_rows(mode):
    state = (line := fitted(then=mode)).state()
    for j, name in enumerate(NAMES):
        for sign in 1, -1:
            values = staying(mode, 10)
            values[:, j] += sign * 8 * MODE_SIGMAS[mode, j]
            ((_, alert),) = opened(Line.restore(line.settings, state).process(Batch.of(values)))
            assert (alert["variables"][0], alert["recipe"]) == (name, f"mode {mode + 1}")
            assert alert["message"].endswith(f"(mode {mode + 1})")


@pytest.mark.parametrize("j", range(4))
def test_one_variable_at_the_level_of_another_mode_is_a_fault(j):
    values = staying(LOW, 20)
    values[:, j] += MODE_LEVELS[HIGH, j] - MODE_LEVELS[LOW, j]
    results = fitted().process(Batch.of(values))
    assert [(alert["variables"][0], alert["recipe"]) for _, alert in opened(results)] == [
        (NAMES[j], "mode 2")
    ]


def test_a_sensor_that_is_off_stays_a_fault_through_a_change_of_mode():
    values = in_modes(np.repeat([LOW, HIGH], 60), steady(120, 4), change=4)
    values[:, 0] += 9
    alerts = [
        (alert["variables"][0], alert["recipe"]) for _, alert in opened(fitted().process(Batch.of(values)))
    ]
    assert alerts == [("current", "mode 2"), ("current", "mode 3")]


def test_a_machine_that_hunts_between_modes_is_not_passing_for_ever():
    share = 0.5 + 0.3 * np.sin(np.arange(120) * 0.9)[:, None]
    results = fitted().process(Batch.of(staying(LOW, 120) + share * (MODE_LEVELS[HIGH] - MODE_LEVELS[LOW])))
    assert opened(results)[0][0] < 60
    assert np.mean(results.status[30:] == Status.MASKED) <= 0.51


def test_a_stay_between_two_modes_is_one_alert_that_says_so_and_is_never_learnt():
    line = fitted(alerts={"accept_after": 60}, refit={"every": 100})
    between = staying(LOW, 400) + (MODE_LEVELS[HIGH] - MODE_LEVELS[LOW]) / 2
    results = line.process(Batch.of(np.vstack([between, staying(HIGH, 30)])))
    ((row, alert),) = opened(results)
    assert row < 15 and alert["message"].startswith("staying between mode 2 (current 12")
    assert "and mode 3 (current 30" in alert["message"] and "speed" in alert["variables"]
    assert np.all(results.status[15:400] == Status.FLAGGED) and results.alert[15:400].all()
    assert [row["mode"] for row in results.rows()][399:401] == [None, "mode 3"]
    assert events(results, "alert_closed")[0].message.endswith("it runs in mode 3")
    assert not results.models


@pytest.mark.parametrize("lost", [[], [3], [7], [5, 6, 20]])
def test_a_stay_between_modes_that_one_variable_parts_says_so_through_missing_values(lost):
    levels = np.array([[0, 0, 0, 0], [20, 50, 0, 0], [50, 50, 0, 0], [35, 50, 0, 0]])
    plan = np.r_[mode_plan(np.random.default_rng(0), REFERENCE), np.repeat([1, 3], 50)]
    values = levels[plan] + steady(len(plan), 4)
    values[-50:][lost, 0] = np.nan
    ((_, alert),) = opened(results := new_line(max_missing=1).process(Batch.of(values)))
    assert alert["message"].startswith("staying between mode 2") and alert["variables"] == ["current"]
    assert set(results.mode[-50:]) == {""}


def test_between_close_modes_the_alert_says_so_and_a_step_in_one_variable_does_not():
    plan = np.r_[mode_plan(np.random.default_rng(0), REFERENCE), np.zeros(40)]
    (line := new_line()).process(Batch.of(7 * plan[:, None] + steady(len(plan), 4)))
    halfway = restarted(line).process(Batch.of(steady(30, 4, seed=1) + 3.5))
    assert "staying between mode 1 and mode 2" in opened(halfway)[0][1]["message"]
    step = line.process(Batch.of(steady(30, 4, seed=1) + np.array([8, 0, 0, 0])))
    assert "between" not in opened(step)[0][1]["message"]


def test_a_spike_in_every_variable_is_flagged_and_raises_no_alert():
    values = staying(LOW, 60)
    values[[10, 40]] = NEW
    results = fitted().process(Batch.of(values))
    assert not opened(results) and np.all(results.status[[10, 40]] == Status.FLAGGED)
    assert {10, 40} <= {event.row - results.first_row for event in results.flag_events()}


def in_a_new_mode(line, rows, seed=2):
    return line.process(Batch.of(staying(HIGH, rows, seed) - MODE_LEVELS[HIGH] + NEW))


@pytest.mark.parametrize("act", [lambda line: line.judge(1, "normal"), lambda line: line.rebaseline()])
def test_a_person_calls_a_new_mode_normal(act):
    line = fitted()
    before = marks(line)
    assert opened(in_a_new_mode(line, 300))[0][1]["message"].startswith("running in a mode never seen")
    assert line.preview_rebaseline()["message"].startswith("It will add a mode, from ")
    assert events(act(line), "alert_closed")[0].detail["accepted"]
    line = restarted(line)
    assert before.items() < marks(line).items() and "speed 300" in marks(line)["mode 4"]
    line.process(Batch.of(staying(LOW, 50)))
    results = in_a_new_mode(line, 300, seed=3)
    assert set(results.mode) == {"mode 4"} and not opened(results) and flagged_share(results) < 0.05
    faulty = staying(HIGH, 10) - MODE_LEVELS[HIGH] + NEW + [0, 0, 8, 0]
    assert opened(line.process(Batch.of(faulty)))[0][1]["variables"][0] == "temperature"


def test_a_new_mode_with_few_rows_learns_from_its_next_ones():
    line = fitted()
    in_a_new_mode(line, 8)
    line.judge(1, "normal")
    assert line.overview().state == "phase_one"
    assert not opened(in_a_new_mode(line, 400, seed=3))
    assert line.overview().state == "monitoring"


def test_a_mode_goes_with_its_verdict_and_a_fault_cannot_become_one():
    line = fitted()
    in_a_new_mode(line, 200)
    line.judge(1, "normal")
    line.judge(1, "fault")
    line = restarted(line)
    assert len(marks(line)) == 3
    assert len(opened(in_a_new_mode(line, 20))) == 1
    line.judge(2, "fault")
    with pytest.raises(InputError, match="called this a fault"):
        line.rebaseline()
    line.judge(2, "normal")
    assert list(marks(line))[-1] == "mode 5"


def test_modes_keep_their_names_through_refits():
    line = fitted(refit={"every": 300})
    before = marks(line)
    results = line.process(Batch.of(running(3000, seed=5)[0]))
    assert {(model.recipe, model.reason) for model in results.models} == {(name, "refit") for name in before}
    assert marks(line) == before


def test_lags_conditions_and_missing_values_work_in_any_batches_and_through_restarts():
    random, values = np.random.default_rng(0), running(4200, correlation=0.5)[0]
    values = np.vstack([values, staying(HIGH, 60) - MODE_LEVELS[HIGH] + NEW, staying(LOW, 140)])
    room = 20 + 3 * np.sin(np.arange(len(values)) / 37)
    values[:, 2] += room - 20
    values[random.random(values.shape) < 0.01] = np.nan
    values[-40:, 2] += 5
    line = new_line(conditions=["room"], max_missing=2, dynamics={"lags": 1}, refit={"every": 400})
    batch = Batch.of(values, None, {"room": [""] * len(values)}, {"room": room})
    results = assert_alike_in_any_batches(line, batch)
    assert np.mean(results.status[REFERENCE:4200] <= Status.FLAGGED) > 0.9
    alerts = [(alert["recipe"], alert["variables"][0]) for _, alert in opened(results)]
    assert alerts[-2][0] is None and alerts[-1] == ("mode 2", "temperature") and len(alerts) <= 3


def test_the_reference_can_be_a_file_or_a_period():
    values, times = running(REFERENCE + 100)[0], 1.7e9 + np.arange(REFERENCE + 100)
    from_a_file = new_line()
    from_a_file.fit_reference(Batch.of(values[:REFERENCE]))
    dated = new_line(time="t", reference={"to": "2023-11-14 22:53:20"})
    assert_alike_in_any_batches(dated, Batch.of(values, times))
    assert marks(from_a_file) == marks(dated) and len(marks(dated)) == 3
    assert np.all(restarted(from_a_file).process(Batch.of(staying(LOW, 20))).model[1:] == 2)


def test_running_that_the_reference_has_too_little_of_is_left_out_and_reported():
    values = running(REFERENCE)[0]
    values[500:520] = staying(HIGH, 20) - MODE_LEVELS[HIGH] + NEW
    line = new_line()
    warnings = [event.message for event in events(line.process(Batch.of(values)), "warning")]
    assert any(text.startswith("20 of the reference's rows are in no mode") for text in warnings)
    assert len(marks(line)) == 3 and opened(in_a_new_mode(line, 20))


@pytest.mark.parametrize(("starts", "count"), [([1000], 2), ([1000, 5000], 3)])
def test_a_rare_mode_must_return(starts, count):
    plan = np.resize(np.repeat([OFF, LOW], 200), 8000)
    plan[np.add.outer(starts, np.arange(100 // len(starts)))] = HIGH
    assert len(KnownModes.find(in_modes(plan, steady(8000, 4))).numbers) == count


def test_levels_that_a_condition_explains_are_one_mode():
    values, room = running(REFERENCE)[0], np.repeat([10, 25], REFERENCE // 2) + steady(REFERENCE, 1)[:, 0]
    values[:, 2] += room
    line = new_line(conditions=["room"])
    line.process(Batch.of(values, None, {"room": [""] * REFERENCE}, {"room": room}))
    assert len(marks(line)) == 3 < len(KnownModes.find(values).numbers)


@pytest.mark.parametrize("kind", ["normal", "t3", "exponential", "rounded"])
def test_one_process_is_one_mode(kind):
    for seed in range(10):
        values = draw(kind, np.random.default_rng(seed), 200 * (seed + 1), 4)
        assert KnownModes.find(values).numbers == (1,)
        assert KnownModes.find(autocorrelated(values, 0.9)).numbers == (1,)


def test_with_one_mode_a_line_flags_what_it_would_without():
    values = steady(REFERENCE + 500, 4)
    values[-30:, 1] += 6
    with_modes, without = (new_line(modes=each).process(Batch.of(values)) for each in ("auto", None))
    assert with_modes.status.tolist() == without.status.tolist()
    assert [row for row, _ in opened(with_modes)] == [row for row, _ in opened(without)] != []


def test_an_angle_that_wraps_is_no_pair_of_modes():
    values = steady(REFERENCE, 4) * 5 % [360, np.inf, np.inf, np.inf]
    values[:, 1:] = steady(REFERENCE, 3, seed=1)
    line = line_of({"phase": {"period": 360}, "a": {}, "b": {}, "c": {}}, modes="auto")
    line.process(Batch.of(values))
    assert len(marks(line)) == 1


@pytest.mark.parametrize(
    "keys", [{"recipe": "product"}, {"subgroup": {"size": 5}}, {"alerts": {"run_rules": 1}}]
)
def test_what_does_not_go_with_modes_is_refused(keys):
    assert any("`modes`" in text for _, text in conflicts_in(new_line(reference={}, **keys).settings))


def test_a_state_whose_mode_is_not_there_is_refused():
    state = (line := fitted()).state()
    state.arrays["modes.state"][0] = 7
    with pytest.raises(StateError, match="modes"):
        Line.restore(line.settings, state)


STEPS = st.sampled_from(["run", "new", "between", "wild", "normal", "fault", None, "rebaseline", "restart"])


@pytest.mark.slow
@settings(max_examples=12, derandomize=True, deadline=None, database=None)
@given(st.lists(STEPS, min_size=5, max_size=14))
def test_a_restart_changes_nothing_in_any_order_of_rows_and_commands(steps):
    line, twin = (fitted(max_missing=1) for _ in range(2))
    for seed, step in enumerate(steps):
        rows = {
            "run": running(150, seed)[0],
            "new": staying(HIGH, 120, seed) - MODE_LEVELS[HIGH] + NEW,
            "between": staying(LOW, 12, seed) + (MODE_LEVELS[HIGH] - MODE_LEVELS[LOW]) / 2,
            "wild": np.resize([1e308, np.nan, -1e308, 0], (12, 4)),
        }
        twin, outcomes = restarted(twin) if step == "restart" else twin, []
        for each in line, twin:
            try:
                if step in rows:
                    outcomes.append(each.process(Batch.of(rows[step])).events)
                elif step == "rebaseline":
                    outcomes.append(each.rebaseline().events)
                elif step != "restart":
                    outcomes.append(each.judge(len(each.overview().episodes), step).events)
            except InputError as error:
                outcomes.append(str(error))
        assert outcomes[:1] == outcomes[1:]
    assert to_bytes(line.state()) == to_bytes(restarted(twin).state())
