"""What `init` writes for short runs, and the example."""

from pathlib import Path

import numpy as np
import pytest

import monitor
from monitor.config import load_line
from monitor.config.description import describe
from monitor.config.suggest import suggest
from tests.chart.short_runs import noise, runs


def suggested(folder, column="product", products=range(20), parts=80, names="P{}", settling=0, level=0):
    deviations = noise(len(products) * parts)
    deviations[:, 1] += level
    deviations[np.arange(len(deviations)) % parts < settling, 0] += 10
    values = runs(deviations, products, parts).values
    labels = (names.format(run % 20) for run in range(len(products)) for _ in range(parts))
    rows = (f"{label},{a:.3f},{b:.2f},{c:.3f}\n" for label, (a, b, c) in zip(labels, values, strict=True))
    (folder / "parts.csv").write_text(f"{column},weight,pressure,melt\n" + "".join(rows))
    suggestion = suggest(describe(folder / "parts.csv"))
    (folder / "line.yaml").write_text(suggestion.text)
    return load_line(folder / "line.yaml"), suggestion


@pytest.mark.parametrize(
    ("column", "names", "settling"),
    [("product", "P{}", 0), ("article", "47{:02}", 5), ("setup", "trial {}", 0)],
)
def test_short_runs_are_pooled_and_their_changeovers_masked(tmp_path, column, names, settling):
    line, suggestion = suggested(tmp_path, column, names=names, settling=settling)
    assert (line.recipe.column, line.recipe.pooled, line.recipe.settle.rows) == (column, True, settling)
    assert line.variables == ("weight", "pressure", "melt") and not line.dynamics.lags
    assert bool(suggestion.warnings) == (column == "setup") and "# settings: products.csv" in suggestion.text
    summary = monitor.backtest(tmp_path / "line.yaml").summary
    assert summary["scored"] > 1000 and summary["alerts"] == []


def test_products_that_differ_by_little_are_pooled_and_a_machine_that_wanders_is_not(tmp_path):
    random, alike = np.random.default_rng(0), [1] * 20
    assert suggested(tmp_path, products=alike, level=random.normal(size=20).repeat(80))[0].recipe.pooled
    assert not suggested(tmp_path, products=alike, level=0.1 * random.normal(size=1600).cumsum())[0].recipe


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [{"column": "lot"}, {"column": "fault"}, {"products": [1] * 20}, {"products": range(4), "parts": 500}],
    ids=["lots", "labels", "one level", "long runs"],
)
def test_nothing_else_is_pooled(tmp_path, keys):
    assert suggested(tmp_path, **keys)[0].recipe is None


def test_the_example_finds_its_two_faults():
    summary = monitor.backtest(Path(__file__).parents[2] / "config" / "short-runs.yaml").summary
    found = [
        (each["start_row"] // 10, each["variables"])
        for each in summary["alerts"]
        if each["kind"] == "out_of_control"
    ]
    assert found == [(66, ["pressure"]), (80, ["weight"])] and summary["skipped"] == {"settling": 3 * 49}
