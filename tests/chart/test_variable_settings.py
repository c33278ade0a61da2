import numpy as np
import pytest

from monitor.chart.input.batch import Batch
from monitor.chart.output.events import Contribution
from tests.chart.plant import (
    ONE_PERCENT,
    assert_alike_in_any_batches,
    events,
    flagged_share,
    line_of,
    raised,
    spans,
    steady,
)


def related(rows, seed=0, correlation=0):
    normal = steady(rows, 4, seed, correlation)
    return 0.7 * (normal[:, :3] + normal[:, 3:])


def line_with(settings, **keys):
    return line_of({"a": settings, "b": None, "c": None}, **ONE_PERCENT, **keys)


@pytest.mark.parametrize("lags", [0, 1])
@pytest.mark.parametrize(("direction", "bad"), [("high", 1), ("low", -1)])
def test_direction_ignores_the_harmless_side_and_the_way_back_from_it(direction, bad, lags):
    values, line = (
        related(8500, correlation=0.6 * lags),
        line_with({"direction": direction}, dynamics={"lags": lags}),
    )
    values[1500:1600, 0] -= 8 * bad
    values[2500:5400, 0] -= 4 * bad
    values[8000:8100, 0] += 4 * bad
    results = line.process(Batch.of(values))
    assert flagged_share(results, slice(8000)) < 0.012 and flagged_share(results, slice(1500, 1600)) < 0.05
    assert len(spans(line)) == 1 and raised(line, 8000, 8020) == ["a"]


def test_direction_never_adds_a_flag():
    batch = Batch.of(related(1999))
    both, one = (line_with(keys).process(batch) for keys in (None, {"direction": "high"}))
    assert (one.status <= both.status).all() and (one.status < both.status).any()
    assert (one.depth[1000:] >= both.depth[1000:]).all()


@pytest.mark.parametrize("size", [2.5, -4])
def test_min_change_keeps_smaller_moves_from_alerts_and_not_from_flags(size):
    values, line = related(7000), line_with({"min_change": 5})
    values[1200:3500, 0] += size
    values[5000:5100, 1] += size
    values[6000:6100, 0] += 7
    results = line.process(Batch.of(values))
    assert flagged_share(results, slice(1200, 1500)) > 0.15
    assert len(spans(line)) == 2 and (raised(line, 5000, 5030), raised(line, 6000, 6030)) == (["b"], ["a"])


def test_direction_and_min_change_give_the_same_in_any_batches():
    values = related(4000, correlation=0.5)
    values[1300:1700, 0] -= 5
    values[2000:2600, 1] += np.linspace(1, 8, 600)
    values[3000, :] = 1e308
    variables = {"a": {"direction": "high"}, "b": {"min_change": 4}, "c": None}
    line = line_of(variables, dynamics={"lags": 1}, refit={"every": 1000})
    assert_alike_in_any_batches(line, Batch.of(values))
    assert raised(line, 0, 2900) == ["b"]


def test_specification_is_counted_apart_from_flags_and_kept_columns_stay_text():
    values = steady(1200)
    values[1100:, 0] += 9
    variables = {"a": {"unit": "g", "spec": {"high": 1}}, "b": {"spec": {"low": -2, "high": 2}}, "c": None}
    line = line_of(variables, keep="serial", masks=[{"column": "serial", "equals": "stop"}])
    serials = ["stop" if row < 50 else f"{row:05}" for row in range(1200)]
    results = line.process(
        Batch.of(values, texts={"serial": serials}, numbers={"serial": np.full(1200, np.nan)})
    )
    outside = np.column_stack([values[50:, 0] > 1, abs(values[50:, 1]) > 2])
    assert [row["out_of_spec"] for row in results.rows()][50:] == [
        list(np.array(["a", "b"])[row]) for row in outside
    ]
    overview = line.overview()
    assert overview.out_of_spec == outside.any(axis=1).sum() > overview.flagged
    assert overview.out_of_spec_by_variable == dict(zip("ab", outside.sum(axis=0), strict=True))
    for event in events(results, "alert_opened")[0], list(results.flag_events())[-1]:
        assert event.detail["kept"] == {"serial": f"0{event.row}"} and " g, usually " in event.message


@pytest.mark.parametrize(
    ("numbers", "direction", "sentence"),
    [
        ((127.04, 125.1, 126, 126.98), "high", "p is high: 127.04 bar, usually 125.1 to 126.98"),
        ((1270.4, 1100, 1200, 1270.1), "high", "p is high: 1270.4 bar, usually 1100 to 1270.1"),
        ((3.0000001, 1, 2, 3), "high", "p is high: 3.0000001 bar, usually 1 to 3"),
        ((2.5, 1, 2, 3), "stuck", "p is stuck at 2.5 bar"),
        ((9, 1, 2, 3), "wider", "p varies more than usual: it reached 9 bar, usually 1 to 3"),
    ],
)
def test_sentence_tells_the_value_from_the_end_of_its_range(numbers, direction, sentence):
    assert str(Contribution("p", direction, 1, *numbers, unit="bar")) == sentence


def test_copy_of_the_settings_with_other_variables_forgets_what_followed_from_the_old_ones():
    settings = line_of({"a": {"spec": {"high": 1}}, "b": None}).settings
    assert (settings.variables, settings.specified) == (("a", "b"), ["a"])
    copy = settings.model_copy(update={"per_variable": {"b": settings.per_variable["b"]}})
    assert (copy.variables, copy.specified) == (("b",), [])
