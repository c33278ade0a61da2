import numpy as np
import pytest

from benchmarks.lines import line_for, run
from benchmarks.processes import KINDS, draw
from monitor.chart.input.batch import Batch
from monitor.chart.model.remarks import examine
from monitor.errors import DataError
from tests.chart.plant import events, steady


def findings(values, **keys):
    line, results = run(values, **keys)
    record = results.models[0]
    return {finding.topic: finding for finding in examine(record, record.model(), line.settings)}


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_steady_reference_has_no_serious_finding(kind):
    for seed in range(5):
        found = findings(draw(kind, np.random.default_rng(seed), 1000, 5))
        # A heavy tail can put the cut-off so far out that the region is blind, and that must be said.
        assert {topic for topic in found if found[topic].serious} <= ({"blind"} if kind == "t3" else set())


@pytest.mark.parametrize(
    ("column", "topic", "words"),
    [
        (steady(1000, correlation=0.8)[:, 0], "autocorrelation", "`dynamics.lags: auto`"),
        (steady(1000)[:, 0] + np.linspace(0, 2, 1000), "trend", "up by 2"),
        (steady(1000)[:, 0] - 3 * (np.arange(1000) >= 600), "step", "at row 600"),
        (steady(1000)[:, 0] + 30 * (np.arange(1000) % 200 == 7), "outliers", "7, 207, 407, 607 and 807"),
        (np.round(steady(1000)[:, 0] / 3), "ties", "3 values"),
        (np.full(1000, 220.0), "constant", "x2 (220)"),
        (steady(1000, seed=1)[:, :2].sum(axis=1), "collinear", "with x0 and x1"),
    ],
)
def test_reference_with_a_problem_names_it_and_its_variable(column, topic, words):
    values = steady(1000, seed=1)
    values[:, 2] = column
    found = findings(values)
    assert "x2" in found[topic].text and words in str(found[topic])
    assert set(found) <= {topic, "autocorrelation"}


def test_lags_auto_that_chose_none_is_not_advised_again():
    values = steady(1500, correlation=0.8)
    values[::3] = np.nan
    advice = findings(np.vstack([values, values]), dynamics={"lags": "auto"})["autocorrelation"].advice
    assert advice == "Set `dynamics.lags: 1`, since auto chose none."


def test_outliers_that_blind_the_region_are_left_out_with_a_warning_or_cleaned_away():
    values = steady(1001)
    values[100:1000:100, 0] = 60
    values[1000, 0] = 8
    line, results = run(values)
    assert events(results, "warning")[0].detail == {"topic": "outliers"}
    assert "miss faults" in line.overview().warnings[0]

    line, results = run(values, reference={"clean": True}, region={"calibration": "split"})
    assert results.models[0].left_out == tuple(range(100, 1000, 100))
    assert (results.status[1000], line.overview().warnings, results.models[0].figures["exact"]) == (
        1,
        (),
        False,
    )


@pytest.mark.parametrize(
    ("count", "size", "columns"), [(10, 7, 0), (30, 8, 0), (50, 10, 0), (20, 5, [0, 1, 2])]
)
def test_group_of_outliers_is_found_although_it_widens_the_scale(count, size, columns):
    values = steady(1000)
    values[:count, columns] += size
    values = np.random.default_rng(0).permutation(values)
    assert findings(values)["outliers"].serious
    assert len(run(values, reference={"clean": True})[1].models[0].left_out) == pytest.approx(count, abs=1)


def test_reference_file_is_fitted_whole_and_its_rows_are_not_counted():
    line = line_for(3, reference={"path": "good.csv"})
    assert len(line.fit_reference(Batch.of(steady(450))).models[0].window) == 450
    results = line.process(Batch.of(steady(500, seed=1)))
    assert (line.rows, line.overview().scored) == (500, 500)
    assert [(model.row, model.window.numbers[0]) for model in results.models] == [(449, 0)]


def test_reference_file_that_is_too_small_says_how_many_rows_are_needed():
    values = steady(30)
    values[:9, 0] = np.nan
    with pytest.raises(DataError, match=r"21 good rows \(skipped: 9 nan\).*begins from 30"):
        line_for(3, reference={"path": "good.csv"}).fit_reference(Batch.of(values))
