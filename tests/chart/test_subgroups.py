import numpy as np
import pytest

from monitor.chart.conflicts import conflicts_in
from monitor.chart.edits import needs_new_phase_one
from monitor.chart.groups.phase_one import phase_one
from monitor.chart.input.batch import Batch
from monitor.chart.line import Line
from monitor.chart.settings import Period
from monitor.errors import DataError, InputError
from tests.chart.plant import assert_alike_in_any_batches, events, line_of, restarted, spans, steady

SURE = {"region": {"coverage": 0.999}}


def lab(**keys):
    return line_of(["a", "b"], **{"subgroup": {"column": "sample"}} | SURE | keys)


def samples(count, shifted=(), sizes=5, seed=0, **texts):
    """S1, S2 and so on, a minute to a row. In those that are `shifted`, b is 6σ high."""
    numbers = np.repeat(np.arange(1, count + 1), sizes)
    values = steady(len(numbers), 2, seed)
    values[np.isin(numbers, shifted), 1] += 6
    times = 1.7e9 + 60 * np.arange(len(values))
    return Batch.of(values, times, {"sample": [f"S{number}" for number in numbers]} | texts)


def test_one_subgroup_is_an_alert_that_names_the_sample_and_the_variable():
    line, batch = lab(), samples(40, [30, 35, 36])
    batch.values[160:165, 0] = [-9, 9, 0, -8, 8]
    results = assert_alike_in_any_batches(line, batch)
    assert line.overview().summary()["flagged_groups"] == ["S30", "S33", "S35", "S36"]
    told = [event.message.split(": ")[:2] for event in events(results, "alert_opened")]
    assert told == [
        ["sample S30", "b is high"],
        ["sample S33", "a varies more than usual"],
        ["sample S35", "b is high"],
    ]
    assert [start for _, start, _ in spans(line)] == [149, 164, 174]
    verdicts = list(results.rows())
    assert [(verdicts[row]["group"], verdicts[row]["status"]) for row in (124, 129, 149)] == [
        ("S25", "reference"),
        ("S26", "ok"),
        ("S30", "flagged"),
    ]


def test_phase_one_names_its_own_samples_and_is_not_blinded_by_them():
    line, batch = lab(), samples(30, [7, 28])
    batch.values[61, 0] = 1e300
    (warning,) = events(line.process(batch), "warning")
    assert warning.detail["groups"] == ["S7", "S13"] and "Sample S7: b is high" in warning.message
    assert line.overview().flagged_groups == ("S7", "S13", "S28")


def test_one_wild_part_in_the_reference_does_not_widen_the_limits():
    random, caught = np.random.default_rng(0), []
    for _ in range(10):
        parts = random.normal(size=(75, 5, 3))
        parts[3, 0, 0] += 12
        fit = phase_one(list(parts[:25]), 0.01)
        caught += [
            fit.limits.score(each).excess > 1 for each in fit.standard(parts[25:] + np.array([2, 0, 0]))
        ]
    assert np.mean(caught) > 0.6


def test_unequal_sizes_unread_parts_and_names_on_the_first_row_alone():
    line, batch = lab(), samples(40, [32], np.resize([3, 6, 1, 4], 40))
    names = batch.texts["sample"]
    names[1:][names[1:] == names[:-1]] = ""
    batch = Batch.of(np.where(np.arange(len(batch))[:, None] == 5, np.nan, batch.values), texts=batch.texts)
    assert_alike_in_any_batches(line, batch)
    assert line.overview().flagged_groups == ("S32",)


def test_by_size_a_bad_row_does_not_shift_the_later_subgroups():
    line, values = lab(subgroup={"size": 5}), samples(32, [30]).values
    values[[3, 129], 0] = np.nan
    assert_alike_in_any_batches(line, Batch.of(values))
    assert line.overview().flagged_groups == ("30",) and spans(line) == [("out_of_control", 149, 154)]


def test_a_sheet_with_one_sample_a_row():
    names, values = ["x1", "x2", "x3", "x4"], steady(40, 4)
    values[30] += 6
    values[[4, 30], 2] = np.nan
    line = line_of(names, subgroup={"across": {"bore": names}}, max_missing=1, **SURE)
    (opened,) = events(assert_alike_in_any_batches(line, Batch.of(values)), "alert_opened")
    assert opened.message.startswith("sample 31: bore is high")


def test_each_recipe_has_its_limits_and_a_changeover_ends_a_subgroup():
    products = np.repeat(np.resize(["A", "B"], 14), 25)
    line, batch = lab(recipe="product"), samples(70, [65], product=products)
    batch.values[products == "B"] += 50
    assert_alike_in_any_batches(line, batch)
    assert line.overview().flagged_groups == ("S65",) and line.overview().models == 2


def test_an_unfinished_subgroup_is_closed_after_the_stated_time_and_says_so():
    keys = {"subgroup": {"column": "sample", "size": 5, "close_after": "10m"}, "time": "at"}
    line, batch = lab(**keys, alerts={"no_data_after": "never"}), samples(31, [30])
    line.process(batch[:148])
    line = restarted(line)
    assert line.silence(599).events == []
    told = [event.message for event in line.silence(601).events]
    assert told[0].startswith("sample S30 is closed with 3 parts, since no more came for 10 min")
    assert told[1].startswith("sample S30: b is high")
    batch.times[148:] += 3600
    assert "closed with 3 parts" in events(lab(**keys).process(batch), "warning")[0].message


def test_a_sample_that_never_ends_is_closed_at_a_thousand_rows():
    (warning,) = lab().process(samples(1, sizes=1001)).events
    assert "sample S1 is closed at 1000 rows" in warning.message


def test_the_last_subgroup_is_judged_when_the_data_ends():
    (line := lab()).process(samples(30, [30]))
    assert line.end_of_data().flagged_groups == ["S30"]
    (line := lab()).process(samples(12))
    line.end_of_data()
    assert "it has 12 subgroups and needs 25" in line.overview().current.problem


def test_a_reference_file_and_ones_that_will_not_do():
    (line := lab()).fit_reference(samples(20))
    assert restarted(line).process(samples(3, [2], seed=1)).flagged_groups == ["S2"]
    with pytest.raises(DataError, match="has 4 subgroups"):
        lab().fit_reference(samples(4))
    with pytest.raises(DataError, match="30 subgroups have 30 parts"):
        lab().fit_reference(samples(30, sizes=1))


def test_rebaseline_and_rollback():
    line, batch = lab(subgroup={"size": 5}, time="at"), samples(60, range(31, 61))
    (first,) = line.process(batch[:225]).models
    assert line.preview_rebaseline()["rows"] == 75
    line.rebaseline()
    assert line.process(batch[225:250]).flagged_groups == [] and not line.overview().open_alerts
    line = restarted(line)
    line.rollback(first)
    assert line.process(batch[250:260]).flagged_groups == ["51", "52"]
    line.rebaseline(period=Period.model_validate({"from": "2023-11-15 00:43"}))
    assert line.process(batch[260:]).flagged_groups == []


def test_an_early_rebaseline_waits_for_more_subgroups():
    line, batch = lab(subgroup={"size": 5}), samples(60, range(31, 61))
    line.process(batch[:160])
    line.rebaseline()
    assert line.overview().state == "phase_one"
    (model,) = restarted(line).process(batch[160:]).models
    assert (model.reason, model.window.numbers[0], model.row) == ("rebaseline", 150, 274)


def test_verdicts():
    line, batch = lab(subgroup={"size": 5}), samples(31, [30])
    line.process(batch[:150])
    line.judge(1, "fault")
    with pytest.raises(InputError, match="called a fault"):
        line.rebaseline()
    line.judge(1, "normal")
    again = restarted(line).process(Batch.concatenate([batch[150:], batch[145:150]]))
    assert again.flagged_groups == ["32"] and not events(again, "alert_opened")


def test_another_grouping_needs_a_new_phase_one_and_another_wait_does_not():
    old = lab().settings
    assert needs_new_phase_one(old, lab(subgroup={"size": 4}).settings) == ["subgroup"]
    new = lab(subgroup={"column": "sample", "close_after": "5m"}).settings
    assert needs_new_phase_one(old, new) == [] and Line.restore(new, lab().state()).rows == 0


def test_constant_and_collinear_variables():
    values = steady(200, 3)
    values[:, 1], values[:, 2] = 7.1, 2 * values[:, 0]
    values[150:155, 1] = 7.2
    line = line_of(["a", "b", "c"], subgroup={"size": 5}, **SURE)
    line.process(Batch.of(values))
    assert line.overview().flagged_groups == ("31",) and line.overview().episodes[0].variables == ("b",)


@pytest.mark.slow
@pytest.mark.parametrize("between", [0, 1.5])
def test_the_promised_rate_holds_also_where_samples_differ_more_than_their_parts_explain(between):
    random, flagged = np.random.default_rng(0), []
    for _ in range(20):
        parts = random.normal(size=(175, 5, 3)) + between * random.normal(size=(175, 1, 3))
        fit = phase_one(list(parts[:25]), 0.05)
        flagged += [fit.limits.score(each).excess > 1 for each in fit.standard(parts[25:])]
    assert 0.02 < np.mean(flagged) < 0.08


@pytest.mark.parametrize(
    ("keys", "place"),
    [
        ({"subgroup": None, "reference": {"groups": 25}}, ("reference", "groups")),
        ({"reference": {"rows": 500}}, ("reference",)),
        ({"dynamics": {"lags": 1}}, ("dynamics", "lags")),
        ({"subgroup": {"column": "a"}}, ("subgroup", "column")),
        ({"subgroup": {"across": {"x": ["a", "c"]}}}, ("subgroup", "across")),
    ],
)
def test_keys_that_do_not_go_together(keys, place):
    assert [key for key, _ in conflicts_in(lab(region={}, **keys).settings)] == [place]
