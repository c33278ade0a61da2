"""Each product's own specifications, and the rows after a changeover."""

import numpy as np
import pytest

import monitor
from monitor.capability import capabilities
from monitor.chart.conflicts import conflicts_in
from monitor.chart.input.batch import Batch
from monitor.chart.output.results import Status
from monitor.chart.settings import LineSettings
from tests.chart.plant import assert_alike_in_any_batches, events, line_of, spans, steady

VARIABLES = {"weight": {"unit": "g", "spec": {"low": 84, "high": 86}}, "flow": {}}
RECIPE = {"column": "product", "settings": {"B": {"weight": {"spec": {"low": 119, "high": 121}}}}}
PRODUCTS = np.tile(np.repeat(["A", "B"], 100), 4)


def parts():
    return 0.2 * steady(800, 2) + np.where(PRODUCTS == "A", 85, 120)[:, None]


@pytest.mark.slow
@pytest.mark.parametrize("more", [{}, {"subgroup": {"size": 5}}, {"recipe": RECIPE | {"pooled": True}}])
def test_each_part_is_held_against_its_own_products_limits(more):
    values, line = parts(), line_of(VARIABLES, **{"recipe": RECIPE, "alerts": {"out_of_spec": True}} | more)
    values[[50, 150], 0] = 120, 85
    results = assert_alike_in_any_batches(line, Batch.of(values, texts={"product": PRODUCTS}))
    assert np.argwhere(results.out_of_spec).tolist() == [[50, 0], [150, 0]]
    assert [event.message for event in events(results, "alert_opened") if "spec" in event.message] == [
        "out of specification: weight is 120 g, above its limit of 86 g (recipe A)",
        "out of specification: weight is 85 g, below its limit of 119 g (recipe B)",
    ]
    assert line.overview().out_of_spec_by_variable == {"weight": 2}


@pytest.mark.parametrize("pooled", [False, True])
def test_a_product_whose_name_a_spreadsheet_has_changed_is_told_of(pooled):
    listed = dict.fromkeys(("7", "p 2", "1.1", "70"), RECIPE["settings"]["B"])
    line = line_of(VARIABLES, recipe={"column": "product", "settings": listed, "pooled": pooled})
    line.process(Batch.of(parts()[:4], texts={"product": np.array(["1.10", "1.1", "700", "A"])}))
    assert line.overview().warnings == ()
    line.process(Batch.of(parts()[:2], texts={"product": np.array(["007", "P2"])}))
    (warning,) = line.overview().warnings
    assert warning.startswith("recipe '007' runs without") and "has '7' (and 1 more like it)" in warning


def test_the_lines_target_cannot_serve_a_pooled_product_whose_limits_lie_elsewhere():
    variables = {"weight": {"target": 85}}
    assert line_of(variables, recipe=RECIPE).settings.specified == ["weight"]
    with pytest.raises(ValueError, match=r"is below `low` \(119\); give this product its own target"):
        monitor.backtest({"variables": variables, "recipe": RECIPE | {"pooled": True}}, {"weight": [1.0]})


def test_capability_is_against_each_products_own_limits():
    values, keys = parts(), {"recipe": RECIPE, "reference": {"rows": 300}}
    table = {"weight": values[:, 0], "flow": values[:, 1], "product": PRODUCTS}
    found = monitor.capability_study({"variables": VARIABLES, **keys}, table).capability
    assert [(each["recipe"], each["low"]) for each in found] == [("A", 84), ("B", 119)]
    line = line_of(VARIABLES, **keys)
    line.process(Batch.of(values, texts={"product": PRODUCTS}))
    fitted = [
        capabilities(line.settings, each.active.model, None, each.recipe)[0].ppk for each in line.charts
    ]
    assert fitted + [each["ppk"] for each in found] == pytest.approx([1.67] * 4, abs=0.35)


def test_a_level_is_accepted_only_within_its_own_products_limits():
    for shift, is_accepted in (0.7, True), (1.2, False):
        values = [120, 0] + 0.08 * steady(600, 2)
        values[400:, 0] += shift
        line = line_of(VARIABLES, recipe=RECIPE, reference={"rows": 300}, alerts={"accept_after": 50})
        results = line.process(Batch.of(values, texts={"product": ["B"] * 600}))
        assert len(spans(line)) == 1 and bool(events(results, "accepted")) == is_accepted


def test_a_spec_in_one_product_is_enough_to_ask_for_alerts_and_survives_a_checkpoint():
    settings = line_of(["weight"], recipe=RECIPE, alerts={"out_of_spec": True}).settings
    assert conflicts_in(settings) == []
    assert LineSettings.model_validate(settings.model_dump(mode="json", by_alias=True)) == settings


@pytest.mark.parametrize("settle", [3, "3m"])
def test_the_first_running_rows_after_a_changeover_are_masked(settle):
    products, on = np.repeat(["A", "", "A", "B", "C", "A"], [20, 2, 18, 2, 28, 30]), np.ones(100)
    on[70:80] = 0  # the machine stands, and the next order is already loaded
    masks = [{"column": "on", "below": 1}]
    line = line_of(["a", "b"], time="time", recipe={"column": "product", "settle": settle}, masks=masks)
    batch = Batch.of(steady(100, 2), 60.0 * np.arange(100), {"product": products}, {"on": on})
    results = assert_alike_in_any_batches(line, batch)
    assert np.flatnonzero(results.status == Status.MASKED).tolist() == [*range(40, 45), *range(70, 83)]
    assert line.overview().skipped["settling"] == 8


def test_a_changeover_is_masked_on_a_line_with_subgroups():
    line = line_of(["a", "b"], recipe={"column": "product", "settle": 5}, subgroup={"size": 5})
    results = line.process(Batch.of(steady(200, 2), texts={"product": PRODUCTS[:200]}))
    assert np.flatnonzero(results.status == Status.MASKED).tolist() == [*range(100, 105)]
