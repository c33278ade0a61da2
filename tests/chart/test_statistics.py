"""What holds for every statistic, and for the memory of their peaks."""

from itertools import pairwise

import numpy as np
import pytest

from benchmarks.lines import run
from monitor.chart.input.rows import Rows
from monitor.chart.limits.memory import PeakMemory
from monitor.chart.limits.sensitivity import Sensitivity
from monitor.chart.model.scored_rows import ScoredRows
from monitor.chart.settings import LineSettings
from monitor.chart.statistics import KINDS, Observed
from monitor.chart.watch import Watch
from tests.chart import plant


def steady(rows, seed=0):
    """The last variable is a pass or fail."""
    values = plant.steady(rows, 4, seed)
    values[:, 3] = values[:, 3] > 1.5
    return values


SETTINGS = LineSettings.model_validate(
    {"variables": {"a": None, "b": None, "c": {"max_drift": 2}, "d": None}}
)
ACTIVE = run(steady(1000))[0].charts[0].active
NONE_FAULTY = np.zeros(4, bool)
each_statistic = pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.name)


def learnt():
    watch = Watch(Sensitivity.of(SETTINGS))
    watch.learn(ACTIVE)
    return watch


def observed(values):
    rows = Rows(np.nan_to_num(values), np.arange(len(values)), np.zeros(len(values), bool))
    return Observed(values, *ScoredRows.of(ACTIVE.model, rows, None, ACTIVE.model.adapted).by_row())


def eventful():
    """Something for each statistic, and then steady rows again."""
    values = steady(4000, seed=1)
    values[100:500, [0, 2]] += 9
    values[600:900, 1] *= 8
    values[600:900:2, 3] = 1
    values[950:960, 0] = np.nan
    values[1000:1010] = 1e308 * (-1) ** np.arange(10)[:, None]
    return observed(values)


def is_over(kind, rows):
    watch = learnt()
    columns = watch.statistics.columns[kind]
    table = watch.statistics.follow(rows, NONE_FAULTY)[:, columns]
    low, high = watch.calibrator.limits[:, columns]
    return ((table > high) | (-table > low)).any(axis=1)


@each_statistic
def test_statistic_is_within_its_limit_on_steady_data(kind):
    assert sum(is_over(kind, observed(steady(2000, seed=seed))).any() for seed in range(1, 11)) <= 1


@each_statistic
def test_statistic_passes_its_limit_in_a_fault_and_comes_back(kind):
    over = is_over(kind, eventful())
    assert not over[:100].any() and over[100:900].any() and not over[3000:].any()


@each_statistic
def test_statistic_is_alike_in_any_batches_and_through_restarts(kind):
    rows, whole, cut, parts = eventful(), learnt(), learnt(), []
    expected = whole.statistics.follow(rows, NONE_FAULTY)
    for start, stop in pairwise(np.unique([0, 4000, *np.random.default_rng(0).integers(1500, size=20)])):
        parts.append(cut.statistics.follow(rows.part(start, stop), NONE_FAULTY))
        stored, cut = cut.stored(), Watch(cut.sensitivity)
        cut.load(stored)
        cut.expect(ACTIVE)
    columns = whole.statistics.columns[kind]
    assert np.array_equal(np.concatenate(parts)[:, columns], expected[:, columns], equal_nan=True)
    assert np.isfinite(whole.states[kind.name]).all()


@pytest.mark.parametrize(("blocks", "rank"), [(1, 1), (19, 1), (20, 2), (200, 5)])
def test_usual_peak_is_the_one_that_one_block_in_twenty_exceeds(blocks, rank):
    peaks, memory = np.random.default_rng(0).exponential(size=(blocks, 2, 3)), PeakMemory(np.empty((0, 2, 3)))
    for peak in peaks:
        memory = memory.with_block(peak)
    assert memory.usual == pytest.approx(np.sort(peaks[-80:], axis=0)[-rank])


def test_usual_peak_is_the_same_rank_whether_it_is_kept_up_or_found_afresh():
    peaks = np.abs(np.random.default_rng(0).standard_normal((200, 2, 6))).round(1)  # with ties
    memory = PeakMemory(peaks[:1])
    for count in range(2, len(peaks)):
        memory = memory.with_block(peaks[count - 1])
        kept = np.float32(peaks[:count][-80:])
        assert np.array_equal(memory.usual, np.sort(kept, axis=0)[-1 - len(kept) // 20])
        assert np.array_equal(memory.usual, PeakMemory(memory.peaks).usual)
