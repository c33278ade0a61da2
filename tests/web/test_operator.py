"""What an operator does in a shift, in a real browser."""

import csv
from datetime import datetime

import httpx
import numpy as np
import pytest
import yaml
from playwright.sync_api import expect

from monitor.cli.demo import LINES
from tests.by_hand import change_alerts, worse
from tests.plant import Client, append, rows, serving, write_line
from tests.web.chromium import MARKUP, browser, button, page, place_of, too_wide, trace  # noqa: F401

pytestmark = pytest.mark.slow

# ruff: noqa: F811

NEVER_SILENT = "{no_data_after: never}"


def seconds(time):
    return datetime.fromisoformat(time).timestamp()


def period_of(page):
    return page.evaluate("document.querySelector('.depth .plot')?.layout?.xaxis.range")


def download(page, label, folder):
    with page.expect_download() as started:
        button(page, label).click()
    started.value.save_as(path := folder / started.value.suggested_filename)
    return path


def test_an_alert_is_opened_acknowledged_and_shelved_and_all_outlasts_a_kill(
    page, tmp_path, spawn_cli, free_port, until
):
    # The demo's press, with its first fault at once and then next to no rows, so that the alert stays open.
    line = yaml.safe_load((LINES / "moulding-press.yaml").read_text("utf-8"))
    line["source"] |= {"burst": 1300, "rate": 0.05}
    (tmp_path / "press.yaml").write_text(yaml.safe_dump(line, sort_keys=False))
    address = f"127.0.0.1:{free_port()}"
    command = "run", tmp_path / "press.yaml", "--state-dir", tmp_path / "state", "--listen", address
    service = spawn_cli(*command)
    with Client(f"http://{address}") as client:
        until(lambda: client.line()["rows"] >= 1300, ignoring=httpx.HTTPError)
        alert = client.line()["open_alerts"][0]
    page.set_viewport_size({"width": 820, "height": 1100})
    page.goto(client.url)
    page.locator(".card.alert").click()
    page.get_by_role("link", name="Details").first.click()
    expect(page).to_have_url(f"{client.url}/#/lines/press/alerts/{alert['id']}")
    expect(page.locator(".rows tbody tr").first).to_contain_text(alert["kept"]["serial"])
    with download(page, "Download CSV", tmp_path).open(encoding="utf-8-sig") as file:
        assert next(csv.DictReader(file))["serial"].endswith(alert["kept"]["serial"])
    button(page, "The hour before").click()
    hour = pytest.approx([seconds(alert["start_time"]) + shift for shift in (-3600, 300)], abs=0.01)
    until(lambda: period_of(page) == hour)

    card = page.locator("h2 + .notice")
    button(card, "Acknowledge…").click()
    page.get_by_label("Your name").fill("night shift")
    page.get_by_label("A real fault").check()
    page.get_by_label("Cause").fill(MARKUP)
    page.get_by_label("Note").fill("lot held")
    button(page, "Acknowledge").click()
    expect(card).to_contain_text("Out of control, acknowledged")
    button(page, "Shelve…").click()
    page.get_by_label("Reason").fill("tool change")
    button(page, "Shelve").click()
    expect(page.locator(".title")).to_contain_text("Shelved")

    service.kill()
    expect(page.locator("#outage")).to_contain_text("Disconnected")
    spawn_cli(*command)
    expect(page.locator("#connection")).to_have_text("Live")
    page.reload()
    expect(card).to_contain_text(f"A real fault · Cause: {MARKUP}Note: lot held")
    expect(page.locator(".notice.shelved")).to_contain_text(
        "by night shift. Nobody is notified. Reason: tool"
    )
    until(lambda: period_of(page) == hour)
    assert sum(y is not None for y in trace(page, "depth", "cut-off")["y"]) > 150
    assert not too_wide(page)

    page.get_by_role("link", name="Live").click()
    until(lambda: 1100 in (trace(page, "depth", "cut-off") or {"x": []})["x"])
    expect(page.locator(".capability")).to_contain_text("84.4 to 86.3 g")
    button(page, "Unshelve…").click()
    button(page, "Unshelve").click()
    expect(page.locator(".notice.shelved")).to_have_count(0)
    page.get_by_role("link", name="Summary").click()
    expect(page.locator(".causes")).to_contain_text(MARKUP)
    page.goto(download(page, "Download report", tmp_path).as_uri())
    for part in ".causes", ".alerts":
        expect(page.locator(part)).to_contain_text(MARKUP)
    expect(page.locator("main :is(b, a)")).to_have_count(0)


def test_a_month_is_picked_by_date_and_zoomed_to_single_rows(page, tmp_path, until):
    """A row each ten minutes, with a stop of three days, across the day on which the clocks go forward."""
    values = np.random.default_rng(0).normal([85, 560], [0.2, 8], (4000, 2))
    values[3700, 0], values[3703, 0], values[3705:3708, 1] = 87, np.nan, [1e308, -1e308, 1e308]
    times = np.datetime64("2025-03-01T00:00") + 10 * (np.arange(4000) + 432 * (np.arange(4000) >= 2000))
    data = "".join(f"{t}Z,{a},{b}\n" for t, (a, b) in zip(times, values, strict=True)).replace("nan", "")
    variables = "{weight: {unit: g, spec: {high: 86.5}}, pressure: }"
    write_line(tmp_path, data=data, variables=variables, timezone="Europe/Berlin")
    with serving(tmp_path) as client:
        until(lambda: client.line()["rows"] == 4000)
        page.goto(f"{client.url}/#/lines/press/history?from=2025-03-01&to=2025-04-01")
        expect(page.locator(".depth .note")).to_contain_text("the mean of 3 rows")
        assert period_of(page) == [seconds("2025-03-01T00:00+01:00"), seconds("2025-04-01T00:00+02:00")]
        cut_off = trace(page, "depth", "cut-off")
        stop = np.argmax(np.diff(cut_off["x"]))
        assert (cut_off["y"][stop], cut_off["x"][stop + 1] - cut_off["x"][stop] > 2.9 * 86400) == (None, True)

        wild = seconds(f"{times[3700]}Z")
        page.mouse.click(*place_of(page, wild, 0.3))
        expect(page.locator(".depth .note")).to_have_text("Each point is one row.")
        assert trace(page, "trends", "out of specification") == {"x": [wild], "y": [87]}
        assert trace(page, "trends", "missing")["x"] == [wild + 1800]
        assert "NaN" not in page.locator(".charts").inner_html()

        page.get_by_label("From", exact=True).fill("2025-03-30T05:00")
        page.get_by_label("To", exact=True).fill("2025-03-30T01:00")
        button(page, "Show").click()
        expect(page.locator(".period")).to_contain_text("The end must be later than the start.")
        page.get_by_label("From", exact=True).fill("2025-03-30T01:00")
        page.get_by_label("To", exact=True).fill("2025-03-30T05:00")
        page.keyboard.press("Enter")
        expect(page.locator(".rows h2")).to_have_text("Rows 18")  # three hours
        expect(page.locator(".rows thead")).to_contain_text("weight (g)")
        button(page, "Zoom out").click()
        expect(page.locator(".rows h2")).to_have_text("Rows 54")
        expect(page.get_by_label("To", exact=True)).to_have_value("2025-03-30T08:00")

        page.goto(f"{client.url}/#/lines/press/history?from=2024-01-01&to=2024-01-02")
        expect(page.locator("main")).to_contain_text("Rows are kept from 2025-03-01 01:00:00")
        page.goto(f"{client.url}/#/lines/press/alerts/99")
        expect(page.locator(".notice.warning")).to_contain_text("99")


def test_a_token_gives_its_name_and_rights_and_an_alert_recalls_an_earlier_one(
    page, tmp_path, monkeypatch, until
):
    write_line(tmp_path, data=rows(0, 600, fault=range(300, 400)), follow=True)
    (tmp_path / "tokens").write_text("wall barley read-only\nquality sesame\n")
    monkeypatch.setenv("DEPTH_MONITOR_NAMED_TOKENS_FILE", str(tmp_path / "tokens"))

    def sign_in(token):
        button(page, "Sign in").click()
        page.get_by_label("Bearer token").fill(token)
        page.keyboard.press("Enter")

    with serving(tmp_path) as client:
        until(lambda: client.line()["rows"] == 600)
        page.goto(f"{client.url}/#/lines/press/alerts/1")
        expect(page.locator("h2 + .notice.ended")).to_contain_text("Out of control, ended")
        sign_in("barley")
        expect(page.locator("#identity")).to_contain_text("wallread-only")
        for label in "Acknowledge…", "Shelve…", "Rebaseline…":
            expect(button(page, label)).to_have_count(0)
        button(page, "Sign out").click()
        sign_in("sesame")
        expect(page.locator("#identity")).to_contain_text("quality")
        button(page, "Acknowledge…").click()
        page.get_by_label("Cause").fill("blocked nozzle")
        button(page, "Acknowledge").click()
        expect(page.locator("h2 + .notice")).to_contain_text("Acknowledged by quality")
        button(page, "Change…").click()
        page.get_by_label("Action taken").fill("cleaned it")
        button(page, "Acknowledge").click()
        expect(page.locator("h2 + .notice")).to_contain_text("cleaned it")

        append(tmp_path / "press.csv", rows(600, 700, fault=range(600, 700)))
        expect(page.locator(".notice.alert")).to_contain_text("It resembles alert 1")
        expect(page.locator(".notice.alert")).to_contain_text("Cause: blocked nozzle · Action: cleaned it")


def test_an_alert_that_gets_worse_is_acknowledged_again_with_what_was_said(
    page, tmp_path, monkeypatch, until, command
):
    change_alerts(monkeypatch, worse(350, 800))
    line = write_line(tmp_path, data=rows(0, 340, fault=range(300, 340)), follow=True, alerts=NEVER_SILENT)
    with serving(tmp_path) as client:
        until(lambda: client.line()["rows"] == 340)
        said = {"by": "Ana", "verdict": "fault", "cause": "worn seal"}
        client.post("/api/lines/press/alerts/1/acknowledge", json=said).raise_for_status()
        page.goto(f"{client.url}/#/lines/press")
        expect(page.locator(".notice.seen")).to_contain_text("Acknowledged by Ana")
        append(tmp_path / "press.csv", rows(340, 360, fault=range(340, 360)))
        for text in "is high: 800", "got worse at row 350", "Before it got worse, acknowledged by Ana":
            expect(page.locator(".notice.alert")).to_contain_text(text)
        expect(page.locator(".events")).to_contain_text("got worse: out of control: pressure is high: 800")
        button(page, "Acknowledge…").click()
        page.get_by_label("Your name").fill("Bo")
        button(page, "Acknowledge").click()
        for text in "Acknowledged by Bo", "A real fault · Cause: worn seal":
            expect(page.locator(".notice.seen")).to_contain_text(text)
    command("backtest", line, "--html", report := tmp_path / "report.html")
    page.goto(report.as_uri())
    expect(page.locator(".alerts")).to_contain_text("Got worse at row 350")
