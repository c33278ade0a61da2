# ruff: noqa: F811 (fixtures that are imported)
import numpy as np
import pytest
from playwright.sync_api import expect

import monitor
from tests.plant import HEADER, rows, serving, write_line
from tests.web.chromium import MARKUP, browser, button, page, too_wide, trace  # noqa: F401

ROUTE = "/api/lines/press/capability"


@pytest.fixture(scope="module")
def client(tmp_path_factory, until):
    folder = tmp_path_factory.mktemp("lines")
    lines = (rows(0, 450) + "2025-03-01T06:07:30Z,87.5,560\n" + rows(451, 600)).splitlines()
    data = "".join(f"{line},L{row // 200}\n" for row, line in enumerate(lines))
    (folder / "press.csv").write_text(HEADER.replace("\n", ",lot\n") + data)
    variables = "{weight: {unit: g, spec: {low: 84, high: 86}}, pressure: }"
    path = write_line(
        folder, keep="[lot]", variables=variables, alerts="{out_of_spec: true, run_rules: [1, 2]}"
    )
    with serving(folder) as client:
        until(lambda: client.line()["rows"] == 600)
        client.path = path
        yield client


def test_the_service_gives_the_figures_of_the_command_and_names_who_changed_the_model(client):
    (found,) = client.get(ROUTE, params={"where": "lot=L2"}).json()["capability"]
    (offline,) = monitor.capability_study(client.path, where={"lot": "L2"}).capability
    assert (found["rows"], found["observed_outside"]) == (200, 1 / 200)
    for key in "cpk", "ppk_interval", "control_limits":
        assert found[key] == pytest.approx(offline[key])
    assert "by nobody" in client.get(ROUTE).json()["models"][0]["last_changed"]
    client.post("/api/lines/press/rebaseline", json={"by": "Ana", "note": "new tool"}).raise_for_status()
    assert "new tool; by Ana" in client.get(ROUTE).json()["models"][0]["last_changed"]
    refused = client.get(ROUTE, params={"where": "shift=1"})
    assert refused.status_code == 400 and "`keep`" in refused.json()["error"]


@pytest.mark.slow
def test_the_page_studies_a_lot_and_shows_the_bad_part(client, page):
    page.goto(f"{client.base_url}/#/lines/press/capability")
    expect(page.locator(".indices")).to_contain_text("1 of 600")
    page.get_by_label("Only").fill("lot=L0")
    button(page, "Show").click()
    expect(page.locator(".indices")).to_contain_text("0 of 200")
    expect(page.locator("svg.shewhart")).to_have_count(4)
    assert not too_wide(page)
    with page.expect_download() as saved:
        button(page, "Download report").click()
    assert "lot L0" in saved.value.path().read_text()
    page.get_by_label("Only").fill("lot=L9")
    button(page, "Show").click()
    expect(page.locator(".notice", has_text="fits the choice")).to_be_visible()
    (alert,) = [each for each in client.get("/api/alerts").json() if each["kind"] == "out_of_spec"]
    page.goto(f"{client.base_url}/#/lines/press/alerts/{alert['id']}")
    expect(page.locator(".why")).to_contain_text("weight is 87.5 g, above its limit of 86 g")


@pytest.mark.slow
def test_the_live_page_has_the_studys_shewhart_charts_over_the_rows_of_the_depth_chart(client, page, until):
    weight, pressure = client.get(ROUTE).json()["control_charts"]
    page.goto(f"{client.base_url}/#/lines/press")
    expect(page.locator(".shewhart-charts h2")).to_have_text("I–MR chart")
    assert 450 in trace(page, "shewhart-charts", "I signals")["x"]
    for studied in weight, pressure:
        page.get_by_label("Variable of the Shewhart charts").select_option(studied["variable"])
        expect(page.get_by_label(f"Shewhart charts of {studied['variable']}")).to_be_visible()
        for name, limits in ("I", "control_limits"), ("MR", "spread_limits"):
            assert trace(page, "shewhart-charts", f"{name} high")["y"][0] == pytest.approx(
                studied[limits]["high"]
            )
    depth, shewhart = (
        f"document.querySelector('.{name} .plot').layout.xaxis.range" for name in ("depth", "shewhart-charts")
    )
    assert page.evaluate(depth) == page.evaluate(shewhart)
    page.get_by_label("Variable of the Shewhart charts").select_option("")
    expect(page.locator(".shewhart-charts .plot")).to_be_hidden()


def test_shewhart_charts_of_rows_that_begin_inside_a_subgroup_have_it_whole(tmp_path, until):
    data = rows(0, 300, fault=range(250, 255))
    write_line(tmp_path, data=data, subgroup="{size: 5}", reference="{groups: 25}")
    route, query = (
        "/api/page/lines/press/shewhart",
        {"variable": "pressure", "first_row": 253, "end_row": 300},
    )
    with serving(tmp_path) as client:
        until(lambda: client.line()["rows"] == 300)
        found, studied = client.get(route, params=query).json(), client.get(ROUTE).json()["control_charts"][1]
        assert client.get(route, params=query | {"variable": "gone"}).json() is None
        assert client.get(route, params=query | {"first_row": 900, "end_row": 950}).json() is None
    (means, ranges), at = found["charts"], found["first_row"].index(250)
    assert (means["name"], ranges["name"], found["names"][at], means["rules"][at]) == ("Xbar", "R", "51", 1)
    assert means["high"][at] == pytest.approx(studied["control_limits"]["high"])


@pytest.mark.slow
def test_the_report_keeps_names_as_text_and_prints_on_a4(page, tmp_path):
    values = np.random.default_rng(0).normal(size=5000)
    values[4321] = 9
    line = {"line": "<!--<script>", "variables": {MARKUP: {"spec": {"high": 5}}}}
    (tmp_path / "report.html").write_text(monitor.capability_study(line, {MARKUP: values}).html(), "utf-8")
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.locator(".variable h2")).to_have_text(MARKUP)
    expect(page.locator(".signal title", has_text="row 4321: 9").first).to_be_attached()
    printed = page.pdf(prefer_css_page_size=True)
    assert printed.count(b"/MediaBox [0 0 594.9") == printed.count(b"/MediaBox") == 1


def test_a_period_that_begins_inside_a_subgroup_keeps_the_samples_and_limits(tmp_path, until):
    path = write_line(tmp_path, data=rows(0, 200), subgroup="{size: 5}", reference="{groups: 25}")
    start = "2025-03-01T06:02:12Z"
    with serving(tmp_path) as client:
        until(lambda: client.line()["rows"] == 200)
        found = client.get(ROUTE, params={"from": start}).json()
        shown = client.get(ROUTE, params={"from": start, "format": "page"}).json()
    assert found["control_charts"] == monitor.capability_study(path, start=start).summary["control_charts"]
    assert shown["studies"][0]["variables"][0]["charts"][0]["names"][:2] == ["27", "28"]
