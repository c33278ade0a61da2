"""When `init` writes `modes: auto`."""

import numpy as np
import pytest

from benchmarks.modes import NAMES, line_from_init
from benchmarks.processes import draw, in_modes, mode_plan
from monitor.chart.input.batch import Batch
from monitor.config.modes import modes_in
from tests.chart.plant import flagged_share, steady, wandering


def test_a_history_with_modes_gets_a_file_that_is_quiet_on_it(tmp_path):
    values = in_modes(mode_plan(np.random.default_rng(0), 7000), steady(7000, 4), change=4)
    line = line_from_init(values[:3000], tmp_path)
    text = " ".join((tmp_path / "fan.yaml").read_text().replace("#", "").split())
    assert "3 operating modes: current 0, speed 0, temperature 25; current 12" in text
    assert (line.settings.modes, line.settings.dynamics.lags) == ("auto", 0)
    assert not line.settings.alerts.accept_after.is_set
    results = line.process(Batch.of(values))
    assert flagged_share(results) < 0.015 and results.alert.mean() < 0.02


def test_the_reference_reaches_a_mode_that_comes_late():
    plan = np.r_[np.resize(np.repeat([0, 1], 100), 2400), np.resize(np.repeat([2, 1], 150), 1600)]
    assert modes_in(in_modes(plan, steady(4000, 4)), list(NAMES)).learning.reference == 3200


def test_lags_are_chosen_by_the_rows_within_the_modes():
    plan = mode_plan(np.random.default_rng(0), 3000)
    assert modes_in(in_modes(plan, steady(3000, 4, correlation=0.7)), list(NAMES)).learning.lagged


def test_modes_that_would_keep_a_wandering_machine_in_alert_are_not_written():
    plan, noise = mode_plan(np.random.default_rng(0), 5000, (30, 80)), steady(5000, 4)
    noise[:, 2] += 2 * np.sin(np.arange(5000) / 100)
    assert modes_in(in_modes(plan, noise), list(NAMES)).learning.wanders_early
    noise[4200:, 2] += 8
    assert modes_in(in_modes(plan, noise), list(NAMES)) is None


def with_step(random, rows):
    values = random.normal(size=(3000, 4))
    values[rows] += 20
    return values


@pytest.mark.parametrize(
    "history",
    [
        lambda random: draw("exponential", random, 3000, 4),
        lambda random: random.lognormal(0, 1.5, (3000, 4)),
        lambda random: random.normal(size=(3000, 4)).cumsum(axis=0),
        lambda random: wandering(3000, random.integers(1000))[:, :4],
        lambda random: np.c_[random.normal(size=(3000, 3)), np.arange(3000) // 100 % 2],
        lambda random: with_step(random, slice(1500, None)),
        lambda random: with_step(random, slice(1500, 1800)),
        lambda random: with_step(random, random.random(3000) < 0.05),
    ],
    ids=["exponential", "log-normal", "walk", "plant", "a bit", "step", "one fault", "outliers"],
)
def test_other_histories_get_no_modes(history):
    for seed in range(8):
        assert modes_in(history(np.random.default_rng(seed)), list(NAMES)) is None
