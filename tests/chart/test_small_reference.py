"""A line that begins from fewer rows than its promise needs."""

import json

import numpy as np
import pytest

from monitor.chart.input.batch import Batch
from monitor.chart.output.results import Status
from monitor.errors import DataError
from tests.chart.plant import assert_alike_in_any_batches, events, line_of, raised, spans, steady

NAMES, SMALL = ["a", "b", "c"], {"reference": {"rows": 30}}


def promises(results):
    return [(len(record.window), record.region.coverage) for record in results.models]


def test_it_says_what_thirty_rows_allow_and_tightens_to_what_is_asked_for():
    line, values = line_of(NAMES, **SMALL), steady(1400)
    results = assert_alike_in_any_batches(line, Batch.of(values))
    sizes, coverages = zip(*promises(results), strict=True)
    assert sizes == (30, 45, 67, 100, 150, 225, 299, 1000)
    assert coverages == (0.904, 0.935, 0.956, 0.97, 0.98, 0.986, 0.99, 0.99)
    assert min(record.figures["confidence"] for record in results.models) >= 0.95
    assert (results.status[30:] <= Status.FLAGGED).all() and not line.overview().warnings
    (told,) = [each for each in events(results, "warning") if each.detail["topic"] == "small_reference"]
    assert told.message.startswith("These 30 rows allow 90.4% coverage with 95% confidence, and 99% is asked")
    (early := line_of(NAMES, **SMALL)).process(Batch.of(values[:130]))
    assert early.overview().current.coverage == 0.97 and "100 rows allow 97%" in early.overview().warnings[0]


@pytest.mark.parametrize(
    "keys",
    [
        {"region": {"guarantee": "expectation", "calibration": "split"}},
        {"dynamics": {"lags": 1}, "refit": {"delay": 5}},
        {"dynamics": {"lags": "auto"}, "reference": {"rows": 30, "clean": True}},
    ],
)
def test_the_promise_is_reached_through_gaps_and_outliers(keys):
    values, line = steady(520), line_of(NAMES, **SMALL | keys)
    values[50::25, 0], values[[10, 60], 1] = np.nan, 99
    line.process(Batch.of(values))
    assert line.overview().current.coverage is None and line.overview().refits["failed"] == 0


@pytest.mark.parametrize("start", [32, 44, 58])
@pytest.mark.parametrize("lags", [0, "auto"])
def test_a_fault_soon_after_the_start_is_caught_and_not_learnt(lags, start):
    values, line = steady(500), line_of(NAMES, dynamics={"lags": lags}, **SMALL)
    values[start:140, 1] += 6
    results = line.process(Batch.of(values))
    assert raised(line, start, start + 20) == ["b"] and len(spans(line)) == 1
    assert (results.status[start:140] == Status.FLAGGED).mean() > 0.7
    assert not np.isin(np.arange(start, 140), results.models[-1].window.numbers).any()


@pytest.mark.parametrize("refit", [{"every": "never"}, {"locked": True}])
def test_without_refits_it_stays_until_a_rebaseline(refit):
    line = line_of(NAMES, refit=refit, **SMALL)
    assert promises(line.process(Batch.of(steady(400)))) == [(30, 0.904)]
    assert "Refits are off" in line.overview().warnings[0]
    assert promises(line.rebaseline())[0][1] == 0.99


def test_a_rebaseline_and_a_rollback_go_on_from_few_rows():
    values, line = steady(400), line_of(NAMES, **SMALL)
    values[350:, 0] += 8
    first = line.process(Batch.of(values)).models[0]
    ((rows, coverage),) = promises(line.rebaseline())
    assert 40 <= rows <= 50 and coverage < 0.95
    assert not line.rollback(first).models and line.overview().current.coverage == 0.904
    assert promises(line.process(Batch.of(steady(30, seed=1)))) == [(45, 0.935)]


def test_a_small_file_is_a_start_too():
    line = line_of(NAMES)
    assert promises(line.fit_reference(Batch.of(steady(40)))) == [(40, 0.927)]
    assert promises(line.process(Batch.of(steady(320, seed=1))))[-1] == (299, 0.99)
    with pytest.raises(DataError, match="has 29 good rows, and a line begins from 30"):
        line_of(NAMES).fit_reference(Batch.of(steady(29)))


@pytest.mark.slow
@pytest.mark.parametrize(("correlation", "lags"), [(0, 0), (0.7, "auto")])
def test_few_small_starts_alert_in_vain(correlation, lags):
    alerts = flags = 0
    for seed in range(15):
        line = line_of(NAMES, dynamics={"lags": lags}, **SMALL)
        flags += np.sum(line.process(Batch.of(steady(130, 3, seed, correlation))).status == Status.FLAGGED)
        alerts += len(spans(line))
    assert alerts <= 2 and flags / 1500 < 0.04


def test_the_commands_say_what_is_promised(command, tmp_path):
    data, line = tmp_path / "parts.csv", tmp_path / "line.yaml"
    np.savetxt(data, steady(60), "%.4f", ",", header="weight,bore,flow", comments="")
    line.write_text(command("init", data).stdout)
    assert "Its first 30 rows allow 90.4% coverage" in command("check", line).stdout
    assert json.loads(command("fit", line, "--json").stdout)["region"]["coverage"] == 0.904
    assert "at most 6.5% flagged" in command("backtest", line).stdout
