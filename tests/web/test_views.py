import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from monitor.chart.input.batch import Batch
from monitor.chart.line import Line
from monitor.chart.output.results import Status
from monitor.chart.settings import LineSettings
from monitor.outputs.recent import Recent, Verdicts
from monitor.outputs.status import LineStatus
from monitor.web import digest, thinning
from monitor.web.cards import Cards
from monitor.web.controls import RunningLine
from monitor.web.region_view import points_view, region_view

REGION = {"depth": "mahalanobis", "guarantee": "expectation", "coverage": 0.9}


def run(values, sizes=(10**9,), **keys):
    """The settings, and each batch with its results."""
    keys = {"reference": {"rows": 200}, "region": REGION, "refit": {"every": "never"}} | keys
    settings = LineSettings(variables=list("abc")[: values.shape[1]], **keys)
    line, whole, steps = Line(settings), Batch.of(values), []
    while line.rows < len(whole):
        batch = whole[line.rows : line.rows + sizes[len(steps) % len(sizes)]]
        steps.append((batch, line.process(batch)))
    return settings, steps


def normal(rows, variables=2):
    return np.random.default_rng(0).normal(size=(rows, variables))


def digested(settings, steps):
    gathered = digest.Digest(settings)
    for step in steps:
        gathered.add(*step)
    return gathered.view()


@pytest.mark.parametrize("sizes", [(1, 70), (999,), (300, 1700), (10**9,)])
def test_recent_holds_the_last_thousand_rows_however_they_came(sizes):
    values, recent = normal(3456), Recent()
    steps = run(values, sizes)[1]
    for step in steps:
        recent.add(*step)
    kept = recent.rows()
    assert kept.row.tolist() == list(range(2456, 3456))
    np.testing.assert_array_equal(kept.values, values[-1000:])
    np.testing.assert_allclose(kept.depth, np.concatenate([r.depth for _, r in steps])[-1000:], rtol=1e-6)
    assert (len(recent.rows(3450)), len(recent.rows(9999))) == (6, 0)
    assert recent.sparkline()["flagged"][-2] == 5 * np.sum(kept.status[-36:-16] == Status.FLAGGED)


def test_recent_forgets_the_rows_before_those_that_it_missed():
    recent = Recent()
    assert (recent.rows(), recent.sparkline()) == (None, None)
    for step in run(normal(300), (100,))[1][::2]:
        recent.add(*step)
    assert recent.rows().row.tolist() == list(range(200, 300))


def test_cards_of_many_lines_keep_a_sparkline_until_it_is_old_or_the_state_changes():
    settings, (first, second) = run(normal(600), (300,))
    recent = Recent()
    cards = Cards(SimpleNamespace(running=lambda _: RunningLine(settings, None, recent)))
    lines = [LineStatus(f"line {number}", "starting") for number in range(500)]

    def lengths(now):
        return [len(card["sparkline"]["depth"]) for card in cards.view(lines, now)]

    recent.add(*first)
    assert lengths(0) == [5] * 500
    recent.add(*second)
    lines[0] = replace(lines[0], halt="blocked")
    assert lengths(5) == [20] + [5] * 499
    assert lengths(30) == [20] * 500


def test_thinned_rows_keep_each_stretchs_extremes_and_mean_in_any_batches():
    values = normal(32_000)
    values[12_345, 1], values[640:672] = 1e6, np.nan
    for sizes in (10**9,), (7, 3001):
        rows = digested(*run(values, sizes))["rows"]
        stretches = values[:, 1].reshape(-1, rows["width"])
        assert rows["row"] == list(range(0, 32_000, 32))
        for drawn, summary in (rows["high"], np.max), (rows["low"], np.min), (rows, np.mean):
            np.testing.assert_allclose(np.array(drawn["values"][1], float), summary(stretches, axis=1))


def test_a_digest_stops_growing_and_keeps_the_worst_flag_and_the_alerts_region(monkeypatch):
    monkeypatch.setattr(thinning, "MOST_FLAGS", 100)
    monkeypatch.setattr(digest, "MOST_MODELS", 10)
    values = normal(48_000)
    values[5000:5020] += 9
    values[5010] = 50
    settings, steps = run(values, (3000,), refit={"every": 600})
    half, whole = digested(settings, steps[:8]), digested(settings, steps)
    assert len(json.dumps(whole)) < 1.1 * len(json.dumps(half))
    assert 50 <= len(whole["flags"]) <= 100
    (worst,) = (flag for flag in whole["flags"] if flag["row"] == 5010)
    assert 5010 in whole["regions"][worst["model"]]["scored"]["row"]


@pytest.mark.parametrize("depth", ["projection", "mahalanobis"])
@pytest.mark.parametrize("variables", [1, 2])
def test_the_regions_edge_is_where_flags_begin(depth, variables):
    values = np.exp(normal(200, variables)) * [1e-3, 1e4][:variables] + 1000
    (record,) = run(values, region=REGION | {"depth": depth})[1][0][1].models
    view = region_view(record, model := record.model())
    away = np.transpose(view["edge"]) - view["deepest"]
    assert model.region.contains(view["deepest"] + 0.98 * away).all()
    assert not model.region.contains(view["deepest"] + 1.02 * away).any()
    assert np.bincount(view["shell"])[:3].tolist() == [40, 40, 40]


def test_a_large_references_sample_reaches_as_far_as_its_hull():
    (record,) = run(normal(9000, 3), reference={"rows": 9000})[1][0][1].models
    view = region_view(record, model := record.model())
    inside = np.transpose(view["points"])[np.array(view["shell"]) < 5]
    assert len(view["shell"]) <= 1500
    np.testing.assert_allclose(inside.max(axis=0), model.region.hull().max(axis=0))


def test_points_with_lags_are_the_residuals_that_were_scored():
    values = normal(400).cumsum(axis=0)
    values[300] = np.nan
    ((batch, results),) = run(values, dynamics={"lags": 2})[1]
    rows, model = Verdicts.of(batch, results), results.models[0].model()
    view = points_view(model, rows, rows.model > 0, (0, 1))
    assert view["row"] == [*range(200, 300), *range(303, 400)]
    depths = model.region.score_samples(np.transpose(view["points"]))
    # The view follows the residuals' level from the first row that it has, so it takes a while to agree.
    np.testing.assert_allclose(depths, results.depth[view["row"]], rtol=0.2)
    np.testing.assert_allclose(depths[100:], results.depth[view["row"]][100:], rtol=1e-3)
