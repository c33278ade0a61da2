"""Plants with daily cycles, set-point moves, stops and dirt: quiet while healthy, and sharp on a fault."""

import numpy as np
import pytest

from benchmarks.lines import episodes, flagged_share, line_for, run
from monitor.chart.input.batch import Batch
from monitor.store.encoding import to_bytes
from tests.chart.plant import UNATTENDED, raised, sigma, spans, steady, wandering

KINDS = {"cycles": {"set_points": False}, "set points": {}, "stops": {"stops": True}, "dirt": {"dirt": True}}


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_healthy_plant_is_seldom_in_alert_or_flagged(kind):
    runs = [run(wandering(14_000, seed, **KINDS[kind]), **UNATTENDED) for seed in range(3)]
    assert np.mean([results.alert[4000:].mean() for _, results in runs]) < (0.02 if kind == "cycles" else 0.1)
    assert np.mean([flagged_share(results, 4000) for _, results in runs]) < (
        0.012 if kind == "cycles" else 0.03
    )
    assert sum(len(spans(line)) for line, _ in runs) < 30


@pytest.mark.parametrize("kind", KINDS)
def test_step_of_three_sigma_is_caught_named_and_held(kind):
    values, starts = wandering(12_000, 5, **KINDS[kind]), range(4400, 12_000, 750)
    faults = [(start, [0, 1, 2, 4][index % 4]) for index, start in enumerate(starts)]
    size = 3 * sigma(values)
    for start, j in faults:
        values[start : start + 40, j] += size[j] * (-1) ** (start // 3000)
    line, results = run(values, **UNATTENDED)
    caught = [start for start, j in faults if f"x{j}" in raised(line, start, start + 40)]
    assert len(caught) >= len(faults) - (3 if kind == "stops" else 1)  # stops widen two variables' limits
    assert all(results.alert[start + 25 : start + 40].all() for start in caught)


def test_step_that_only_a_partner_shows_is_caught():
    values = wandering(6000, set_points=False)
    swings = 12 * steady(6000, 1, seed=9)[:, 0]
    values[:, 1:3] += np.outer(swings, [1, 2])
    values[5000:5100, 2] += 2 * sigma(values)[2]
    line, _ = run(values, **UNATTENDED)
    (alert,) = episodes(line)
    assert 5000 < alert.start_row < 5020 and 5100 < alert.end_row < 5160 and "x2" in alert.variables


def test_oscillation_within_the_range_is_called_scatter():
    values = wandering(6000, set_points=False)
    values[5000:5030, 0] += 1.5 * sigma(values)[0] * (-1) ** np.arange(30)
    line = line_for(5, **UNATTENDED)
    line.process(Batch.of(values[:5025]))
    (alert,) = line.overview().open_alerts
    assert (alert.variables[0], alert.contributions[0].direction) == ("x0", "wider")


def test_steady_variable_on_a_wandering_line_keeps_sight_of_a_small_shift():
    values = wandering(6000, set_points=False)
    values[5000:, 4] += 1.5 * 0.2
    assert raised(run(values, **UNATTENDED)[0], 5000, 5100) == ["x4"]


def test_way_back_from_a_spike_is_no_step():
    values = wandering(6000, set_points=False)
    values[5000:5003, 0] += 1000
    assert raised(run(values, **UNATTENDED)[0], 5004, 5200) == []


def test_fault_that_comes_again_and_again_is_not_learnt():
    values, starts = wandering(16_000, 1, set_points=False), range(4200, 16_000, 400)
    for start in starts:
        values[start : start + 40, 0] += 3 * sigma(values)[0]
    line, _ = run(values, **UNATTENDED)
    caught = ["x0" in raised(line, start, start + 10) for start in starts]
    assert np.mean(caught) >= 0.85 and np.mean(caught[-10:]) >= 0.8


def test_sudden_move_to_a_level_of_healthy_running_ends_without_being_called_recovered():
    values = steady(6000, 2) * [0.05, 1]
    values[:, 0] += np.sin(np.arange(6000) / 200)
    values[5340:, 0] = values[5340:, 0] - np.sin(np.arange(5340, 6000) / 200) - 0.6
    _, results = run(values, **UNATTENDED)
    (closed,) = (event for event in results.events if event.type == "alert_closed")
    assert 5390 < closed.row < 5440 and closed.message.endswith("within the line's usual range")


@pytest.mark.parametrize("seed", range(3))
def test_short_history_of_many_held_readings_is_quiet(seed):
    values = np.repeat(steady(300, 30, seed), 5, axis=0) + 0.01 * steady(1500, 30, seed + 9)
    line, _ = run(values, reference={"rows": 400}, refit={"every": "never"})
    assert len(episodes(line)) <= 1


def test_state_stops_growing():
    line, sizes = line_for(3, reference={"rows": 300}, refit={"every": 5000}), []
    for seed in range(3):
        line.process(Batch.of(steady(25_000, seed=seed)))
        sizes.append(len(to_bytes(line.state())))
    assert max(sizes) < 1.02 * sizes[0]
