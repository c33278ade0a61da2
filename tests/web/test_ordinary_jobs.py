"""Two people at one alert, a change of the clocks, a wall, a phone, and a service that hangs."""

import csv
import io
import re
import signal
import sys

import httpx
import numpy as np
import pytest
from playwright.sync_api import expect

from monitor.outputs.status import LineStatus
from monitor.service.runner import Runner
from tests.plant import HEADER, Client, append, rows, serving, write_line
from tests.web.chromium import browser, button, page, place_of, too_wide, trace  # noqa: F401

pytestmark = pytest.mark.slow

# ruff: noqa: F811

FAULTY = rows(0, 400, fault=range(300, 400))
NEVER_SILENT = "{no_data_after: never}"
# The command, which also tells of each alert that any line in its process raises.
TELLING_OF_ALERTS = """
from monitor.chart.line import Line
from monitor.cli import main

def process(line, batch, own=Line.process):
    results = own(line, batch)
    if line.overview().episodes:
        print("alert of", line.settings.line, flush=True)
    return results

Line.process = process
main()
"""


def retimed(text, first, seconds):
    lines = enumerate(text.splitlines(True))
    return "".join(f"{np.datetime64(first) + seconds * i}Z,{line.partition(',')[2]}" for i, line in lines)


def field(page, label):
    return page.get_by_label(label, exact=True)


def test_nothing_that_one_person_saved_is_lost_to_the_form_of_another(page, tmp_path, until):
    write_line(tmp_path, data=FAULTY)
    with serving(tmp_path) as client:
        until(lambda: client.line()["rows"] == 400)
        ana, bo, cy = tabs = [page, page.context.new_page(), page.context.new_page()]
        for tab, name in zip(tabs, ["Ana", "Bo", "Cy"], strict=True):
            tab.goto(f"{client.url}/#/lines/press/alerts/1")
            button(tab, "Acknowledge…").dblclick()
            field(tab, "Your name").fill(name)
            expect(tab.locator("dialog")).to_have_count(1)

        def saved(tab):
            button(tab, "Acknowledge").click()
            expect(tab.locator("dialog")).to_have_count(0)
            said = client.get("/api/lines/press/alerts/1").json()["acknowledged"]
            return [said[key] for key in ("by", "verdict", "cause", "action", "note")]

        ana.get_by_label("A real fault").check()
        for label, text in ("Cause", "seal"), ("Action taken", "replaced"), ("Note", "lot held"):
            field(ana, label).fill(text)
        assert saved(ana) == ["Ana", "fault", "seal", "replaced", "lot held"]
        assert saved(bo) == ["Bo", "fault", "seal", "replaced", "lot held"]
        field(cy, "Cause").fill("valve")
        button(cy, "Acknowledge").click()
        expect(cy.locator("dialog")).to_contain_text(
            "has acknowledged it meanwhile (A real fault · Cause: seal"
        )
        assert saved(cy) == ["Cy", "fault", "seal; valve", "replaced", "lot held"]


def test_hour_that_the_clocks_show_twice_is_shown_whole_and_told_apart(page, tmp_path, until):
    data = retimed(rows(0, 600, fault=range(480, 520)), "2026-10-24T17:00:00", 60)
    write_line(tmp_path, data=data, timezone="Europe/Berlin")
    with serving(tmp_path) as client:
        until(lambda: client.line()["rows"] == 600)
        page.goto(f"{client.url}/#/lines/press/history")
        field(page, "From").fill("2026-10-25T02:00")
        field(page, "To").fill("2026-10-25T03:00")
        button(page, "Show").click()
        expect(page.locator(".rows h2")).to_have_text("Rows 120")
        expect(page.locator(".rows tbody tr").first).to_contain_text("02:00:00 UTC+02:00")
        expect(page.locator(".alerts")).to_contain_text("02:02:00 UTC+01:00")
        for offset in "+01:00", "+02:00":
            expect(page.locator(".depth .plot")).to_contain_text(f"02:30 {offset}")

        page.goto(f"{client.url}/#/lines/press/history?from=2026-10-25T01:00:00Z&to=2026-10-25T02:00:00Z")
        expect(page.locator(".period")).to_contain_text("Europe/Berlin, from UTC+01:00")
        field(page, "To").fill("2026-10-25T03:10")
        button(page, "Show").click()
        expect(page.locator(".rows h2")).to_have_text("Rows 70")

        def table(path):
            return list(csv.DictReader(io.StringIO(client.get(path, params={"format": "csv"}).text)))

        times = [row["local_time"] for row in table("/api/lines/press/rows")[420:540:60]]
        assert times == ["2026-10-25 02:00:00+02:00", "2026-10-25 02:00:00+01:00"]
        assert table("/api/alerts")[0]["local_from"] == "2026-10-25 02:02:00+01:00"


def test_from_and_to_are_those_of_the_figures_and_keep_what_is_typed(page, tmp_path, until):
    write_line(tmp_path, data=FAULTY, timezone="Asia/Tokyo", follow=True, alerts=NEVER_SILENT)
    with serving(tmp_path) as client:
        until(lambda: client.line()["rows"] == 400)
        page.clock.install()
        page.goto(f"{client.url}/#/lines/press/summary?from=soon")
        expect(page.locator(".notice.warning")).to_contain_text("give a date")
        field(page, "From").fill("2025-03-01T15:00")
        for minute, count in ("01", "60"), ("02", "120"):
            field(page, "To").fill(f"2025-03-01T15:{minute}")
            page.keyboard.press("Enter")
            expect(page.locator(".page .page .tile strong").last).to_have_text(count)
        page.go_back()
        expect(page.locator(".page .page .tile strong").last).to_have_text("60")
        expect(field(page, "To")).to_have_value("2025-03-01T15:01")

        page.goto(f"{client.url}/#/lines/press/history?from=2025-03-01T15:00&to=2025-03-01T15:05")
        expect(page.locator(".rows h2")).to_have_text("Rows 300")
        field(page, "To").fill("2025-03-01T15:06")
        page.keyboard.press("Enter")
        expect(page.locator(".rows h2")).to_have_text("Rows 360")
        start = until(lambda: trace(page, "depth", "cut-off"))["x"][0]
        page.mouse.move(*place_of(page, start + 90, 0.5))
        page.mouse.down()
        page.mouse.move(*place_of(page, start + 210, 0.5), steps=3)
        page.mouse.up()
        expect(field(page, "From")).to_have_value(re.compile("T15:01"))
        expect(field(page, "To")).to_have_value(re.compile("T15:03"))

        page.goto(f"{client.url}/#/lines/press/summary?from=2025-03-01")
        expect(page.locator(".page .page .tile strong").last).to_have_text("400")
        field(page, "From").fill("2025-02-01T08:00")
        page.locator("h1").click()
        append(tmp_path / "press.csv", rows(400, 410))
        page.clock.fast_forward(11_000)
        expect(page.locator(".page .page .tile strong").last).to_have_text("410")
        expect(field(page, "From")).to_have_value("2025-02-01T08:00")


def test_long_period_counts_its_flags_and_a_sensor_fault_promises_no_silence(page, tmp_path, until):
    write_line(tmp_path, data=rows(0, 3000), refit="{every: never}", alerts="{sensitivity: low}")
    write_line(tmp_path, "stuck", rows(0, 300) + retimed("t,85,560\n" * 60, "2025-03-01T06:05:00", 1))
    with serving(tmp_path) as client:
        until(lambda: (client.line()["rows"], client.line("stuck")["rows"]) == (3000, 360))
        page.goto(f"{client.url}/#/lines/press/history")
        expect(page.locator(".why")).to_contain_text(
            f"No alerts, and {client.line()['flagged']} flags. Zoom in"
        )
        page.goto(f"{client.url}/#/lines/stuck")
        button(page.locator(".notice", has_text="Sensor fault"), "Acknowledge…").click()
        expect(page.locator("dialog")).to_contain_text("only recorded")
        expect(page.locator("dialog")).not_to_contain_text("raises no alert")


def test_wrong_token_is_told_and_signing_out_clears_the_screen(page, tmp_path, monkeypatch, until):
    write_line(tmp_path, data=FAULTY)
    (tmp_path / "tokens").write_text("control-room sesame\n")
    monkeypatch.setenv("DEPTH_MONITOR_NAMED_TOKENS_FILE", str(tmp_path / "tokens"))

    def enter(token):
        page.get_by_label("Bearer token").fill(token)
        page.keyboard.press("Enter")

    with serving(tmp_path) as client:
        until(lambda: client.line()["rows"] == 400)
        key = {"Authorization": "Bearer sesame"}
        client.post("/api/lines/press/alerts/1/acknowledge", json={"by": "Ana"}, headers=key)
        page.goto(f"{client.url}/#/lines/press")
        expect(page.locator(".alerts")).to_contain_text("Acknowledged by Ana (token control-room)")
        button(page, "Sign in").click()
        enter("barley")
        expect(page.locator("dialog")).to_contain_text("This token was not accepted")
    monkeypatch.setenv("DEPTH_MONITOR_GUARD_READS", "1")
    with serving(tmp_path) as client:
        page.goto(f"{client.url}/#/lines/press")
        enter("sesame")
        expect(page.locator("main")).to_contain_text("pressure is high")
        button(page, "Sign out").click()
        expect(page.locator("dialog")).to_contain_text("needs its token")
        assert "pressure" not in page.content()


def test_forty_lines_from_one_file_fit_on_a_wall_with_the_ends_of_their_names(page, tmp_path, until):
    write_line(tmp_path, "press", source='{type: csv, path: "${line}.csv"}')
    names = [f"north-hall-injection-moulding-cell-hydraulic-press-{number}" for number in range(40)]
    for number, name in enumerate(names):
        (tmp_path / f"{name}.yaml").write_text("extends: press.yaml")
        (tmp_path / f"{name}.csv").write_text(HEADER + (FAULTY if number < 30 else rows(0, 120)))
    with serving(tmp_path) as client:
        until(lambda: all(client.line(name)["rows"] >= (400, 120)[name in names[30:]] for name in names))
        page.set_viewport_size({"width": 1920, "height": 1080})
        page.goto(client.url)
        expect(page.locator(".card h2")).to_have_text(names)
        cut_off = """() => [...document.querySelectorAll(".card, h2 span, .progress")].filter((part) => {
            const [own, around] = [part, part.parentNode].map((each) => each.getBoundingClientRect());
            return own.bottom > Math.min(around.bottom + 1, innerHeight) || own.right > around.right + 1;
        }).map((part) => part.textContent)"""
        assert page.evaluate(cut_off) == []


def test_charts_follow_the_chosen_recipe_also_below_the_fold(page, tmp_path, until):
    names, product = [f"v{j}" for j in range(24)], np.tile(np.repeat(["A", "B"], 300), 2)
    values = np.random.default_rng(0).normal(100 * (product == "B")[:, None], 1, (1200, 24))
    values[800:840, 0] += 12
    write_line(tmp_path, variables=f"[{', '.join(names)}]", recipe="product")
    body = "".join(f",{own},{','.join(map(str, row))}\n" for own, row in zip(product, values, strict=True))
    (tmp_path / "press.csv").write_text(
        f"time,product,{','.join(names)}\n{retimed(body, '2025-03-01T06:00:00', 1)}"
    )

    def last_chart():
        return page.evaluate("""() => {
            const { data, layout } = [...document.querySelectorAll(".trends .plot")].at(-1) ?? {};
            const band = data?.find((each) => each.name === "usual")?.y;
            const [low, high] = layout?.yaxis.range ?? [];
            return band?.length && { band: Math.round(band[0] / 100), height: high - low };
        }""")

    with serving(tmp_path) as client:
        until(lambda: client.line()["rows"] == 1200)
        page.goto(f"{client.url}/#/lines/press")
        button(page, "Show all 24").click()
        assert until(last_chart)["band"] == 1
        page.evaluate("scrollTo(0, 0)")
        button(page, "Earlier flag or alert").click()
        expect(page.locator(".why .subject")).to_contain_text("recipe A")
        until(lambda: (last_chart() or {}).get("band") == 0)
        assert last_chart()["height"] < 12
        expect(page.locator(".trends figcaption").last).to_contain_text("scaled to recipe A")


def test_rebaseline_offers_the_recipe_in_alert_names_it_and_cannot_be_cancelled_once_sent(
    page, tmp_path, until
):
    lines = zip(
        rows(0, 600, fault=range(450, 560)).splitlines(), np.repeat(list("BAB"), [220, 340, 40]), strict=True
    )
    data = "".join(f"{line},{product}\n" for line, product in lines)
    (tmp_path / "press.csv").write_text(f"time,weight,pressure,product\n{data}")
    write_line(tmp_path, recipe="product", follow=True, alerts=NEVER_SILENT)
    with serving(tmp_path) as client:
        until(lambda: client.line()["rows"] == 600)
        assert client.line()["current"]["name"] == "B"
        held = []
        page.route("**/rebaseline", lambda route: held.append(route))
        page.goto(f"{client.url}/#/lines/press")
        button(page, "Rebaseline…").click()
        expect(page.locator("dialog select")).to_have_value("A")
        button(page, "Rebaseline").click()
        expect(button(page, "Cancel")).to_be_disabled()
        page.keyboard.press("Escape")
        until(lambda: page.locator("dialog[open]").count() and held)
        held[0].continue_()
        expect(page.locator(".notice.good")).to_contain_text("Rebaselined recipe A")


def test_demo_starts_its_clocks_and_its_page_only_once_its_code_is_compiled(page, spawn, free_port, until):
    address = f"127.0.0.1:{free_port()}"
    demo = spawn(sys.executable, "-c", TELLING_OF_ALERTS, "demo", "--listen", address)
    until(lambda: address in demo.log.read_text(), timeout=200)
    assert "alert of moulding-press" in demo.log.read_text().partition(address)[0]
    page.goto(f"http://{address}/#/lines/moulding-press")
    until(lambda: trace(page, "depth", "cut-off"))
    expect(page.locator("main")).not_to_contain_text("Waiting for the first row")


@pytest.mark.parametrize("recipe", ["product", "{column: product, pooled: true}"])
def test_shewhart_charts_follow_new_rows_and_leave_out_other_recipes(page, tmp_path, until, recipe):
    products = np.repeat(list("ABA"), [250, 50, 40])
    lines = [f"{row},{own}\n" for row, own in zip(rows(0, 340).splitlines(), products, strict=True)]
    (tmp_path / "press.csv").write_text("time,weight,pressure,product\n" + "".join(lines[:320]))
    write_line(tmp_path, recipe=recipe, follow=True, alerts=NEVER_SILENT)
    with serving(tmp_path) as client:
        until(lambda: client.line()["rows"] == 320)
        page.goto(f"{client.url}/#/lines/press")
        page.get_by_label("Variable of the Shewhart charts").select_option("weight")
        expect(page.locator(".shewhart-charts h2")).to_have_text("I–MR chart recipe A")
        append(tmp_path / "press.csv", "".join(lines[320:]))
        until(lambda: trace(page, "shewhart-charts", "I")["x"][-42:] == [249, None, *range(300, 340)])


def test_after_a_rebaseline_the_band_and_the_region_are_those_of_the_new_level(page, tmp_path, until):
    write_line(tmp_path, data=rows(0, 600, fault=range(300, 600)), follow=True, alerts=NEVER_SILENT)
    with serving(tmp_path) as client:
        until(lambda: client.line()["rows"] == 600)
        page.goto(f"{client.url}/#/lines/press")
        client.post("/api/lines/press/rebaseline", json={}).raise_for_status()
        append(tmp_path / "press.csv", rows(600, 620, fault=range(600, 620)))
        script = """() => document.querySelector('[aria-label="Trend of pressure"]')
            ?.data?.find((each) => each.name === "usual")?.y[0] ?? 0"""
        until(lambda: 600 < page.evaluate(script) < 624)
        until(lambda: len((trace(page, "region", "Row") or {"x": []})["x"]) in range(1, 21))
        assert len(trace(page, "region", "Flag, row")["x"]) < 6


def test_service_that_hangs_is_not_shown_as_live(page, tmp_path, spawn_cli, free_port, until):
    write_line(tmp_path, data=FAULTY)
    address = f"127.0.0.1:{free_port()}"
    service = spawn_cli("run", tmp_path, "--listen", address)
    with Client(f"http://{address}") as client:
        until(lambda: client.line()["rows"] == 400, ignoring=httpx.HTTPError)
    # The poll's own time limit is taken away, so only the check on the service can tell.
    page.add_init_script(
        "const own = AbortSignal.timeout; AbortSignal.timeout = (ms) => own(ms > 5e3 ? 1e6 : ms)"
    )
    page.goto(client.url)
    expect(page.locator("#connection")).to_have_text("Live")
    service.send_signal(signal.SIGSTOP)
    try:
        expect(page.locator("#connection")).to_have_text("Disconnected")
    finally:
        service.send_signal(signal.SIGCONT)
    expect(page.locator("#connection")).to_have_text("Live")


def test_lines_that_are_starting_show_their_open_alerts(page, tmp_path, until, monkeypatch):
    write_line(tmp_path, data=FAULTY)
    write_line(tmp_path, "calm", rows(0, 300))
    with serving(tmp_path, tmp_path / "state") as client:
        until(lambda: client.line()["rows"] == 400)
    monkeypatch.setattr(Runner, "status", property(lambda runner: LineStatus(runner.line_file.line)))
    with serving(tmp_path, tmp_path / "state") as client:
        page.goto(client.url)
        expect(page.locator(".group")).to_have_text(["1Out of control", "1Starting"])
        expect(page.locator(".card").first).to_contain_text("Starting · pressure is high")


def test_on_a_phone_a_long_cause_leaves_room_for_the_pareto_chart(page, tmp_path, until):
    write_line(tmp_path, data=FAULTY)
    with serving(tmp_path) as client:
        until(lambda: client.line()["rows"] == 400)
        said = {
            "by": "Ana",
            "cause": "the seal of the hydraulic cylinder on the injection side was worn through",
        }
        client.post("/api/lines/press/alerts/1/acknowledge", json=said).raise_for_status()
        page.set_viewport_size({"width": 360, "height": 740})
        page.goto(f"{client.url}/#/lines/press/summary")
        expect(page.locator(".causes")).to_contain_text("the seal")
        assert page.locator(".causes .share-bar").bounding_box()["width"] > 70
        assert page.locator(".causes [role=columnheader]").nth(1).bounding_box()["height"] < 50
        assert not too_wide(page)


def test_report_is_drawn_again_to_fit_the_paper(page, tmp_path, command):
    command("backtest", write_line(tmp_path, data=FAULTY), "--html", report := tmp_path / "report.html")
    page.set_viewport_size({"width": 1920, "height": 1080})
    page.goto(report.as_uri())
    expect(page.locator(".region .main-svg").first).to_be_visible()
    widest = "Math.max(...[...document.querySelectorAll('.plot')].map((plot) => plot.layout.width))"
    page.evaluate(f"addEventListener('beforeprint', () => {{ window.printed = {widest}; }})")
    page.pdf(format="A4")
    assert 600 < page.evaluate("window.printed") < 190 / 25.4 * 96 < page.evaluate(widest)
