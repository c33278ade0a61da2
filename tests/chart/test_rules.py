"""The finer points of limits and of learning."""

import numpy as np
import pytest

from benchmarks.lines import episodes, flagged_share, run
from monitor.chart.output.results import Status
from tests.chart.plant import cycling, raised, ramp, steady

LAGS = {"reference": {"rows": 2000}, "dynamics": {"lags": "auto"}}
# With one lag a step is a single large residual, so that only the variable's own statistics can see it.
ONE_LAG = {"reference": {"rows": 2000}, "dynamics": {"lags": 1}}
NO_REFITS = {"refit": {"every": "never"}}
ACCEPTING = {"alerts": {"accept_after": 200}}


def alerts(values, kind="out_of_control", **keys):
    return episodes(run(values, **keys)[0], kind)


@pytest.mark.parametrize(("step", "named"), [(1.25, []), (2.5, ["x0"])])
def test_small_step_of_a_smooth_variable_is_no_alert_however_clear(step, named):
    values = cycling(2600, noise=0.04)
    values[2350:, 0] += step
    assert raised(run(values, **ONE_LAG)[0], 2000, 2600) == named


def test_step_is_not_blamed_on_the_variables_partners():
    values = steady(1600)
    values[:, 1:] = values[:, :1] + 0.2 * values[:, 1:]
    values[1400:1500, 1] += 8
    assert [each.variables for each in alerts(values)] == [("x1",)]


@pytest.mark.parametrize("seed", range(3))
def test_swing_towards_the_old_level_does_not_end_a_held_step(seed):
    values = cycling(2700, seed, noise=0.15, slowness=300)
    values[:, 0] += 0.5 * steady(2700, 1, seed + 4, 0.95)[:, 0]
    values[2200:2500, 0] += 4.6
    values[2300:2340, 0] -= 3.2 * np.sin(np.arange(40) * np.pi / 40) ** 2
    assert run(values, **ONE_LAG)[1].alert[2210:2500].all()


@pytest.mark.parametrize("seed", range(2))
def test_short_reference_leaves_room_for_larger_steps_than_it_had(seed):
    values, row = cycling(550, seed, slowness=30), np.arange(550)
    values[:, 0] += (row % 100 >= 70) * np.where(row < 400, 1, 2.7)
    assert alerts(values, reference={"rows": 400}, dynamics={"lags": 1}) == []


def test_one_upset_in_a_long_reference_does_not_hide_a_smaller_step():
    values = steady(6600, 2, correlation=0.9)
    values[2000:2040, 0] += 8
    values[6300:6400, 0] += 6
    line, _ = run(values, reference={"rows": 6000}, dynamics={"lags": "auto"})
    assert raised(line, 6300, 6320) == ["x0"]


def test_bursts_that_the_reference_had_too_raise_no_alert_on_a_line_without_lags():
    count = 0
    for seed in range(3):
        values = steady(7000, seed=seed)
        values[np.arange(7000) % 1000 > 985, 0] += 3
        count += len(alerts(values, reference={"rows": 3000}))
    assert count <= 3


def test_wandering_line_with_a_calm_reference_bears_brief_small_shifts():
    count, row = 0, np.arange(4000)
    for seed in range(6):
        values = cycling(4000, seed, noise=0.3, slowness=40)
        values[(row >= 1200) & (row % 300 < 30), 1] += 1
        count += len(alerts(values, dynamics={"lags": "auto"}))
    assert count <= 0.2 * 6 * 9


def test_lasting_shift_of_about_one_sigma_does_not_open_and_close_alerts():
    counts = []
    for seed in range(8):
        values = steady(1800, seed=seed)
        values[1200:, 0] += 1.1
        counts.append(len(alerts(values, **NO_REFITS)))
    assert np.count_nonzero(counts) >= 6 and np.mean(counts) <= 3


@pytest.mark.parametrize("seed", range(3))
def test_few_wild_rows_raise_an_alert_although_the_rows_are_autocorrelated(seed):
    values = steady(1400, seed=seed, correlation=0.95)
    values[1200:1216:4, 0] += 100
    assert raised(run(values)[0], 1200, 1216)


def test_flags_follow_a_scatter_that_had_calm_and_busy_spells():
    values = cycling(4000, noise=0.2)
    values[:, 1] *= np.exp(0.5 * np.sin(np.arange(4000) / 60)) * (1 + 3 * ramp(4000, 2000, 2000))
    assert flagged_share(run(values, **LAGS, **NO_REFITS)[1], 3000) < 0.1


def test_one_variables_spikes_do_not_hide_a_broken_relation_between_others():
    shares = []
    for seed in range(3):
        values, random = cycling(4000, seed, noise=0.2, variables=4), np.random.default_rng(seed + 9)
        values[:, 2] = values[:, 1] + 0.2 * values[:, 2]
        spikes = random.random(4000) < 0.05
        values[spikes, 3] += 10 * random.standard_normal(spikes.sum())
        values[2025::50, 2] += 1.2
        shares.append(np.mean(run(values, **LAGS, **NO_REFITS)[1].status[2025::50] == Status.FLAGGED))
    assert np.mean(shares) > 0.5


@pytest.mark.parametrize("seed", range(2))
def test_forecast_that_overshoots_after_a_fault_raises_no_second_alert(seed):
    values, starts = cycling(3800, seed, noise=0.3, slowness=60), range(2200, 3800, 200)
    for start in starts:
        values[start : start + 60, 0] += 4
    assert len(alerts(values, **LAGS)) == len(starts)


@pytest.mark.parametrize("seed", range(2))
def test_creep_does_not_lock_the_line_out(seed):
    values = steady(6000, 2, seed)
    values[:, 0] += 3 * ramp(6000, 1000, 3000)
    line, results = run(values)
    assert (
        episodes(line, "drift") and results.alert[5200:].mean() < 0.1 and flagged_share(results, 5200) < 0.02
    )


def test_creep_that_turns_into_a_flood_of_flags_is_not_learnt():
    values = steady(4000, 2)
    values[:, 0] += 0.5 * ramp(4000, 1000, 750) + 4 * ramp(4000, 1800, 240)
    assert run(values)[1].alert[2000:].all()


def test_rows_of_a_fault_before_its_alert_are_not_learnt():
    values, faulty = steady(2400, 2), [*range(1200, 1260), *range(1400, 1460), *range(1600, 1660)]
    values[faulty, 0] += 2.5
    learnt = run(values, refit={"every": 1000})[1].models[-1].window.numbers
    assert learnt[-1] > 1700 and not np.isin(faulty, learnt).any()


@pytest.mark.parametrize(("travel", "named"), [(3.4, []), (6, ["x0"])])
def test_variable_that_swung_in_the_baseline_must_drift_further(travel, named):
    values = cycling(6000, noise=0.2)
    values[:, 0] += travel * ramp(6000, 2000, 1700)
    assert raised(run(values, **LAGS)[0], 2000, 6000, "drift")[:1] == named


def test_wandering_variable_whose_drift_was_accepted_must_go_further_the_next_time():
    values, row = cycling(9000, noise=0.2, slowness=15), np.arange(9000)
    values[:, 0] += 0.5 * np.sin(row / 100) + 14 * ramp(9000, 2000, 7000)
    values[:, 1] = cycling(9000, 4, noise=0.2, slowness=40)[:, 0]
    first, second = alerts(values, "drift", **LAGS, **ACCEPTING)
    assert first.accepted and second.start_row - first.end_row > 3700


def test_wandering_variables_that_drift_together_are_accepted_together():
    values = cycling(5500, noise=0.2, slowness=40)
    values[:, 1] = cycling(5500, 5, noise=0.2, slowness=33)[:, 0]
    values += np.outer(6 * ramp(5500, 2000, 1800), [1, 0.78])
    assert [each.accepted for each in alerts(values, "drift", **LAGS, **ACCEPTING)] == [True]


def test_fault_that_ends_just_before_its_acceptance_is_not_accepted():
    values = steady(2500, 2)
    values[1500:1695, 0] += 8
    assert [each.accepted for each in alerts(values, **ACCEPTING)] == [False]


def test_rows_of_a_fault_do_not_count_as_drift():
    values = steady(2000, 2)
    values[1200:1500, 0] += 8
    assert [each.kind for each in run(values)[0].overview().episodes] == ["out_of_control"]


def test_three_lone_spikes_are_no_jitter():
    values = cycling(2700)
    values[2500:2512:5, 0] += 40
    assert alerts(values, **LAGS) == []


@pytest.mark.parametrize("seed", range(4))
def test_jitter_of_a_wandering_variable_stays_accepted(seed):
    values = cycling(4000, seed)
    values[2500:, 0] += 1.5 * steady(1500, 1, seed + 7)[:, 0]
    line, results = run(values, **LAGS, **ACCEPTING)
    assert episodes(line)[0].accepted and results.alert[3000:].mean() < 0.15
