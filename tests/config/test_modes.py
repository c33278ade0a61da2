"""When `init` writes `modes: auto`."""

import numpy as np
import pytest

from benchmarks.modes import NAMES, line_from_init
from benchmarks.processes import draw, in_modes, mode_plan
from monitor.chart.input.batch import Batch
from monitor.config.description import describe
from monitor.config.modes import modes_in
from monitor.config.suggest import suggest
from monitor.replay.advice import masks_advice
from tests.chart.plant import flagged_share, steady, wandering


def test_a_history_with_modes_gets_a_file_that_is_quiet_on_it(tmp_path):
    values = in_modes(mode_plan(np.random.default_rng(0), 7000), steady(7000, 4), change=4)
    line = line_from_init(values[:3000], tmp_path)
    text = " ".join((tmp_path / "fan.yaml").read_text().replace("#", "").split())
    assert "3 operating modes: current 0, speed 0, temperature 25; current 12" in text
    assert (line.settings.modes, line.settings.dynamics.lags) == ("auto", 0)
    assert "recipe" not in masks_advice(line.settings)
    assert not line.settings.alerts.accept_after.is_set
    results = line.process(Batch.of(values))
    assert flagged_share(results) < 0.015 and results.alert.mean() < 0.02


def test_missing_values_hide_no_modes(tmp_path):
    random = np.random.default_rng(0)
    values = in_modes(mode_plan(random, 3000), steady(3000, 4), change=4)
    values[random.random(values.shape) < 0.08] = np.nan
    assert line_from_init(values, tmp_path).settings.modes


def test_a_machine_that_is_mostly_off_keeps_its_variables(tmp_path):
    plan = np.resize(np.repeat([0, 2], [700, 60]), 4000)
    settings = line_from_init(in_modes(plan, steady(4000, 4)) * (plan > 0)[:, None], tmp_path).settings
    assert (settings.modes, settings.variables) == ("auto", NAMES)


@pytest.mark.parametrize(("condition", "has_modes"), [("room", True), ("speed", False)])
def test_modes_go_with_a_condition_that_does_not_tell_them_apart(tmp_path, condition, has_modes):
    values = in_modes(mode_plan(np.random.default_rng(0), 3000), steady(3000, 4))
    room = 20 + 3 * np.sin(np.arange(3000) / 37)
    values[:, 2] += room
    path, header = tmp_path / "fan.csv", ",".join([*NAMES, "room"])
    np.savetxt(path, np.c_[values, room], "%.2f", ",", header=header, comments="")
    assert ("modes: auto" in suggest(describe(path), [condition]).text) == has_modes


@pytest.mark.parametrize(("markers", "is_clear"), [(1, False), (4, True)])
def test_close_modes_are_clear_if_several_variables_part_them(markers, is_clear):
    levels = 6.5 * mode_plan(np.random.default_rng(0), 4000)[:, None] * (np.arange(4) < markers)
    assert bool(modes_in(levels + steady(4000, 4), list(NAMES))) == is_clear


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
