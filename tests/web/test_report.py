import json
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from monitor.chart.input.batch import Batch
from monitor.chart.line import Line
from monitor.chart.model.remarks import examine
from monitor.chart.settings import LineSettings
from monitor.cli.backtest import backtest
from monitor.cli.fit import fit
from monitor.web.report import fit_html
from tests.plant import rows, write_line
from tests.web.chromium import MARKUP, browser, page, place_of, trace  # noqa: F401

pytestmark = pytest.mark.slow

# ruff: noqa: F811


def test_a_thinned_backtest_draws_every_alert_and_asks_for_nothing(page, tmp_path, capsys, until):
    source = "{type: simulator, rows: 60000, faults: [{start: 1000, rows: 8, every: 1500, size: 8}]}"
    keys = {"variables": json.dumps([MARKUP]), "line": json.dumps("<!--<script>"), "refit": "{every: 5000}"}
    backtest(write_line(tmp_path, source=source, **keys), as_json=True, html=tmp_path / "report.html")
    alerts = [a for a in json.loads(capsys.readouterr().out)["alerts"] if a["kind"] == "out_of_control"]
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    page.goto((tmp_path / "report.html").as_uri())

    until(lambda: trace(page, "region", "cut-off"))
    expect(page.locator("h1")).to_have_text("<!--<script>")
    expect(page.locator(".trends .name")).to_have_text(MARKUP)
    expect(page.locator(".depth .note")).to_contain_text("the mean of 64 rows")
    assert len(alerts) >= 40
    assert {alert["start_row"] for alert in alerts} <= set(trace(page, "depth", "Out of control")["x"])
    assert len(asked) == 1
    shown = int(page.get_by_label("Model", exact=True).input_value())
    script = "JSON.parse(document.getElementById('report').textContent).views[0].flags"
    flags = [flag["row"] for flag in page.evaluate(script) if flag["model"] == shown]
    drawn = "document.querySelector('.region .plot').data.find((each) => each.name === 'Flag, row')"
    assert flags[-1] - flags[0] > 1000 and set(flags) <= set(page.evaluate(drawn)["customdata"])

    page.mouse.move(*place_of(page, 20_000, 0.5))
    page.mouse.down()
    page.mouse.move(*place_of(page, 30_000, 0.5), steps=3)
    page.mouse.up()
    script = "document.querySelector('.trends .plot').layout.xaxis.range"
    until(lambda: page.evaluate(script) == pytest.approx([20_000, 30_000], abs=200))
    page.locator(".alerts button", has_text="Out of control").first.click()
    expect(page.locator(".why")).to_contain_text(f"row {alerts[-1]['start_row']:,}")


def test_a_fit_report_shows_each_recipes_findings_and_the_hull_of_any_two_variables(page, tmp_path, until):
    names = [f"tag {number}" for number in range(8)]
    region = {"guarantee": "expectation", "coverage": 0.9}
    settings = LineSettings(variables=names, recipe="product", reference={"rows": 300}, region=region)
    values = np.random.default_rng(0).exponential(size=(600, 8))
    values[300:, 3] = 7
    records = Line(settings).process(Batch.of(values, texts={"product": ["A"] * 300 + [MARKUP] * 300})).models
    fits = [(record, model := record.model(), examine(record, model, settings)) for record in records]
    (tmp_path / "fit.html").write_text(fit_html(settings, fits), encoding="utf-8")
    page.goto((tmp_path / "fit.html").as_uri())

    expect(page.locator(".region h2")).to_contain_text("projected on 2 of 8 variables")
    page.get_by_label("Variable across").select_option(label="tag 0")
    page.get_by_label("Variable up").select_option(label="tag 5")
    expect(page.locator(".region .ytitle")).to_have_text("tag 5")
    hull, fitted = trace(page, "region", "hull"), fits[0][1].region
    corners = sorted(set(zip(hull["x"], hull["y"], strict=True)))
    np.testing.assert_allclose(corners, sorted(fitted.hull([0, 5]).tolist()), rtol=1e-9)
    assert len(trace(page, "depth", "flags")["x"]) == fitted.n_ - fitted.rank_
    page.get_by_role("button", name="Show all 8").click()
    expect(page.locator(".trends .name")).to_have_text(names)

    page.get_by_label("Recipe (2 fitted)").select_option(index=1)
    expect(page.locator(".findings")).to_contain_text("constant in tag 3")
    expect(page.locator(".heading select")).to_contain_text(MARKUP)
    until(lambda: (trace(page, "depth", "cut-off") or {}).get("x") == list(range(300, 600)))


@pytest.mark.parametrize("reference", ["{rows: 200}", "{path: press.csv, rows: 200}"])
def test_a_fit_report_tells_what_it_leaves_out_and_draws_nothing_across_it(page, tmp_path, until, reference):
    products = np.repeat(list("ABABC"), [100, 100, 110, 110, 10])
    lines = [f"{row},{own}\n" for row, own in zip(rows(0, 430).splitlines(), products, strict=True)]
    lines[20] = "2025-03-01T06:00:20Z,85,,A\n"
    (tmp_path / "press.csv").write_text("time,weight,pressure,product\n" + "".join(lines))
    fit(write_line(tmp_path, recipe="product", reference=reference), html=tmp_path / "fit.html")
    page.goto((tmp_path / "fit.html").as_uri())

    expect(page.locator(".notes")).to_contain_text("Recipe C is still in Phase I, with 10")
    expect(page.locator(".notes")).to_contain_text("collected: 1 empty")
    until(lambda: trace(page, "region", "hull"))
    for panel in "depth", "trends":
        curve = page.evaluate(
            f"document.querySelector('.{panel} .plot').data.find((t) => t.text || t.hovertext)"
        )
        assert [x for x, y in zip(curve["x"], curve["y"], strict=True) if y is None] == [20, 100]
    assert trace(page, "trends", "missing")["x"] == []


def test_a_fit_report_flags_no_row_for_a_move_in_the_harmless_direction(page, tmp_path, until):
    lines = rows(0, 200).splitlines(True)
    lines[50], lines[60] = "2025-03-01T06:00:50Z,85,532\n", "2025-03-01T06:01:00Z,85,588\n"

    def flagged(pressure):
        path = write_line(tmp_path, data="".join(lines), variables=f"{{weight: , pressure: {pressure}}}")
        fit(path, html=tmp_path / "fit.html")
        page.goto((tmp_path / "fit.html").as_uri())
        return set(until(lambda: trace(page, "depth", "flags"))["x"])

    both_ways, upwards = flagged("{}"), flagged("{direction: high}")
    assert 50 in both_ways - upwards and 60 in upwards and upwards < both_ways
    expect(page.locator(".notes")).to_contain_text("is flagged (high pressure)")


def test_reports_draw_measured_values_against_what_their_load_predicts(page, tmp_path, until, capsys):
    random = np.random.default_rng(0)
    load = random.uniform(20, 100, 900)
    values = np.column_stack([400 + 2 * load, load]) + random.normal(size=(900, 2))
    values[800:, 0] += 8
    values[[50, 700], 1] = np.nan
    lines = (f"{a},{b},{c}\n".replace("nan", "") for (a, b), c in zip(values, load, strict=True))
    (tmp_path / "press.csv").write_text("exhaust,power,load\n" + "".join(lines))
    keys = {"conditions": "[load]", "max_missing": 1, "time": "[]", "reference": "{rows: 600}"}
    path = write_line(tmp_path, variables="{exhaust: {unit: °C, spec: {high: 590}}, power: }", **keys)
    fit(path, html=tmp_path / "fit.html")
    backtest(path, html=tmp_path / "backtest.html")

    for name, count in ("fit", 600), ("backtest", 900):
        page.goto((tmp_path / f"{name}.html").as_uri())
        until(lambda: trace(page, "region", "hull"))
        band = np.array([trace(page, "trends", "expected")[key][:-1] for key in "xy"])
        assert np.abs(band[1] - 400 - 2 * load[band[0].astype(int)]).max() < 4
        outside = np.flatnonzero(values[:count, 0] > 590)
        assert trace(page, "trends", "out of specification")["x"] == outside.tolist()
        expect(page.locator(".why li").first).to_contain_text("; expected")
        expect(page.locator(".trends .legend")).to_contain_text("Missing")
        expect(page.locator(".capability tbody tr")).to_have_count(int(name == "fit"))
    expect(page.locator(".why li").first).to_contain_text(re.compile("°C; expected .* at this load"))


def test_reports_draw_huge_values_and_give_the_references_dates(page, tmp_path, until, capsys):
    data = rows(0, 300) + "2025-03-01T06:05:00Z,1e308,-1e308\n" + rows(301, 400)
    path = write_line(tmp_path, data=data, reference="{from: 2025-03-01 06:01, to: 2025-03-01 06:04}")
    backtest(path, html=tmp_path / "backtest.html")
    fit(path, html=tmp_path / "fit.html")
    for name in "backtest", "fit":
        page.goto((tmp_path / f"{name}.html").as_uri())
        until(lambda: trace(page, "region", "hull"))
        assert "NaN" not in page.locator("main").inner_html()
    expect(page.locator(".facts")).to_contain_text("2025-03-01 06:01:00 to 2025-03-01 06:03:59 (UTC)")
