"""A line that cannot judge says so."""

import numpy as np
import pytest

from monitor.chart.edits import needs_new_phase_one
from monitor.chart.input.batch import Batch
from monitor.chart.output.results import Status
from tests.chart.plant import assert_alike_in_any_batches, events, line_of, raised, spans, steady

LAGS = pytest.mark.parametrize("lags", [0, 1])


def loaded(rows, seed=0):
    """a and b follow the load, and c does not."""
    load = 60 + 20 * np.sin(np.arange(rows) / 37)
    return steady(rows, seed=seed) + np.outer(load, [2, -1, 0]), load


def with_condition(values, name, column):
    texts = np.array(["" if each != each else str(each) for each in column])
    numbers = column if np.asarray(column).dtype.kind == "f" else np.full(len(column), np.nan)
    return Batch.of(values, texts={name: texts}, numbers={name: numbers})


@LAGS
@pytest.mark.parametrize("word", ["", "Bad"])
def test_dead_condition_is_a_sensor_fault_and_what_is_left_is_judged(word, lags):
    values, load = loaded(6000)
    values[2000:2040, 0] += 1000
    values[2500:2540, 2] += 6
    load[1500:4500] = np.nan
    batch = with_condition(values, "load", load)
    batch.texts["load"][1500:4500] = word
    line = line_of(list("abc"), conditions=["load"], dynamics={"lags": lags})
    results = assert_alike_in_any_batches(line, batch)
    (kind, start, end), *_ = spans(line)
    assert (kind, start < 1535, 4500 < end < 4530) == ("sensor_fault", True, True)
    assert "load is unreadable" in events(results, "alert_opened")[0].message
    assert (raised(line, 2000, 2010), raised(line, 2500, 2510), len(spans(line))) == (["a"], ["c"], 3)
    assert np.all(results.status[2002:2040] == Status.FLAGGED)
    assert not any(np.isin(each.window.numbers, range(1500, 4500)).any() for each in results.models)


def test_share_that_is_judged_falls_with_a_dead_condition_and_comes_back():
    values, load = loaded(3000)
    load[1500:2200] = np.nan
    line, batch, shares = line_of(list("abc"), conditions=["load"]), with_condition(values, "load", load), []
    for stop in 500, 1500, 2200, 3000:
        line.process(batch[line.rows : stop])
        shares.append((line.overview().judged_ratio, "could be judged" in str(line.overview().warnings)))
    assert [share for share, _ in shares] == pytest.approx([0, 1, 1 / 3, 1], abs=0.01)
    assert [warns for _, warns in shares] == [False, False, True, False]


def test_row_in_which_nothing_was_judged_is_not_ok():
    values, load = loaded(1510)
    load[1500:] = 500
    line = line_of(list("abc"), conditions=["load"])
    results = line.process(with_condition(values, "load", load))
    assert np.all(results.status[1500:] == Status.INVALID) and line.overview().skipped["unjudged"] == 10


@pytest.mark.parametrize("rows_a_lot", [1, 20, 100])
def test_lots_that_make_no_difference_hide_no_fault(rows_a_lot):
    values, starts = steady(5000), range(1500, 5000, 600)
    for start in starts:
        values[start : start + 15, 1] += 10
    line = line_of(list("abc"), conditions=["lot"])
    results = line.process(with_condition(values, "lot", [f"L{i // rows_a_lot}" for i in range(5000)]))
    assert [raised(line, start, start + 6) for start in starts] == [["b"]] * len(starts)
    assert line.overview().scored == 4000
    assert any("no value that comes several times" in each.message for each in results.events) == (
        rows_a_lot == 1
    )


def test_other_time_zone_needs_a_new_phase_one_only_with_the_time_of_day():
    def changed(**keys):
        zones = "UTC", "Asia/Tokyo"
        return needs_new_phase_one(*(line_of(["a"], time="t", timezone=z, **keys).settings for z in zones))

    assert (changed(), changed(conditions=["time_of_day"])) == ([], ["timezone"])


@LAGS
@pytest.mark.parametrize("digits", [2, 12])
@pytest.mark.parametrize(("how", "words"), [("held", "is stuck at"), ("interpolated", "straight line")])
def test_outage_that_a_historian_has_filled_is_a_sensor_fault_and_is_not_learnt(how, words, digits, lags):
    values = steady(4500)
    values[1800:2400] = np.linspace([0.5, -1, 1], [0.5, -1, 1] if how == "held" else [-0.7, 1, 0], 600)
    line = line_of(list("abc"), dynamics={"lags": lags})
    results = assert_alike_in_any_batches(line, Batch.of(values.round(digits)))
    ((kind, start, end),) = spans(line)
    assert (kind, start < 1870, end) == ("sensor_fault", True, 2400)
    assert words in events(results, "alert_opened")[0].message
    assert np.all(results.status[1900:2400] == Status.INVALID)
    assert not any(np.isin(each.window.numbers, range(1802, 2400)).any() for each in results.models)


def test_outage_in_the_reference_is_not_learnt_and_hides_no_later_one():
    values = steady(2500).round(3)
    values[200:260, 0], values[300:700, 1], values[2000:2073, 0] = (
        0.3,
        np.linspace(-0.2, 0.2, 400).round(3),
        -0.4,
    )
    line = line_of(list("abc"))
    first, *_ = line.process(Batch.of(values)).models
    assert first.window.values[:, 1].std() > 0.9 and first.window.stand_ins[201:260, 0].all()
    assert spans(line) == [("sensor_fault", 2029, 2073)]


def test_signal_that_is_interpolated_throughout_or_rests_at_zero_is_no_fault():
    values = steady(4000)
    values[:, 0] = np.interp(np.arange(4000), np.arange(0, 4001, 40), values[:101, 0])
    values[:, 1] = np.where(np.arange(4000) % 400 < 60, 0, values[:, 1] + 10)
    line = line_of(list("abc"), dynamics={"lags": "auto"})
    line.process(Batch.of(values))
    assert "sensor_fault" not in [kind for kind, _, _ in spans(line)]
