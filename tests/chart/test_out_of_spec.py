from dataclasses import replace

import numpy as np

from monitor.chart.conflicts import conflicts_in
from monitor.chart.input.batch import Batch
from monitor.chart.line import Line
from tests.chart.plant import assert_alike_in_any_batches, events, line_of, spans, steady

SPECS = {"a": {"unit": "g", "spec": {"low": -5, "high": 5}}, "b": {"spec": {"high": 5}}}
ASKED = {"alerts": {"out_of_spec": True}}


def test_the_first_bad_part_tells_even_in_phase_one_and_a_run_is_one_alert():
    values, line = steady(300, 2), line_of(SPECS, **ASKED)
    values[[3, 4, 5, 20], 0], values[30, 1], values[200, 0], values[250, 0] = 7.5, 6, -9, 5
    results = assert_alike_in_any_batches(line, Batch.of(values))
    assert spans(line) == [("out_of_spec", 3, 50), ("out_of_spec", 200, 220)]
    assert [event.message for event in events(results, "alert_opened")] == [
        "out of specification: a is 7.5 g, above its limit of 5 g",
        "out of specification: a is -9 g, below its limit of -5 g",
    ]
    (worse,) = events(results, "alert_worsened")
    assert (worse.row, worse.detail["variables"]) == (30, ["a", "b"])
    assert line_of(SPECS).process(Batch.of(values)).events == []


def test_masked_and_unread_parts_are_neither_bad_nor_good():
    values, line = steady(100, 2), line_of(SPECS, masks=[{"column": "on", "below": 1}], **ASKED)
    on = np.ones(100)
    on[:5] = on[11:21] = 0
    values[[2, 10], 0], values[10, 1], values[21:26, 0] = 9, np.nan, np.nan
    line.process(Batch.of(values, numbers={"on": on}))
    assert spans(line) == [("out_of_spec", 10, 45)]


def test_each_recipe_has_its_own_alert_whether_or_not_it_gets_a_model():
    values = 2.2 * steady(900, 2)
    products = np.random.default_rng(1).choice(["A", "B", "C", ""], 900)
    values[:4, 0], products[:4] = 9, ["A", "B", "A", "C"]
    line = line_of(SPECS, recipe={"column": "product", "limit": 1}, **ASKED)
    results = assert_alike_in_any_batches(line, Batch.of(values, texts={"product": products}))
    opened = [(event.row, event.detail["recipe"]) for event in events(results, "alert_opened")]
    assert opened[:3] == [(0, "A"), (1, "B"), (3, "C")]
    for row in np.flatnonzero(results.out_of_spec.any(axis=1)):
        assert any(start <= row < (end or 900) for _, start, end in spans(line))


def test_a_reading_beyond_the_gauge_and_an_angle_are_told_as_they_were_compared():
    line = line_of(SPECS | {"b": {"period": 360, "spec": {"low": -10, "high": 10}}}, **ASKED)
    (opened,) = line.process(replace(Batch.of([[5, 340]]), censored=np.array([[1, 0]], np.int8))).events
    assert opened.message.endswith("a is >5 g, above its limit of 5 g; b is -20, below its limit of -10")


def test_an_alert_ends_when_the_file_no_longer_asks_for_it():
    line = line_of(SPECS, **ASKED)
    line.process(Batch.of([[9, 0]]))
    line = Line.restore(line_of(SPECS).settings, line.state())
    line.process(Batch.of([[9, 0]]))
    assert spans(line) == [("out_of_spec", 0, 1)]


def test_asking_with_no_specification_is_refused():
    assert [key for key, _ in conflicts_in(line_of(["a"], **ASKED).settings)] == [("alerts", "out_of_spec")]
