# ruff: noqa: F811 (fixtures that are imported)

import pytest
from playwright.sync_api import expect

from tests.cli.test_cycles import ROWS, SHOTS, csv_of, write_line
from tests.plant import serving
from tests.web.chromium import MARKUP, browser, button, page, too_wide, trace  # noqa: F401

BUMP_ROW = sum(map(len, SHOTS[:40]))


def write_press(folder, follow=False):
    """The last shot lacks its last rows."""
    (folder / "press.csv").write_text(csv_of([row | {"shot": row["shot"] + MARKUP} for row in ROWS[:-9]]))
    source = {"type": "csv", "path": "press.csv", "follow": follow}
    return write_line(folder, source, cycle={"column": "shot", "phase": "stage"})


def expect_cycle(page, name, standing):
    expect(page.locator(".cycle h2")).to_have_text(f"Cycle {name}{MARKUP}")
    expect(page.locator(".cycle .badge")).to_have_text(standing)


def test_kept_cycles_have_the_verdicts_that_they_had(tmp_path, until):
    write_press(tmp_path, follow=True)
    with serving(tmp_path) as client:
        until(lambda: client.line().get("rows") == len(ROWS) - 9)

        def cycle_at(**query):
            return client.get("/api/page/lines/press/cycle", params=query).raise_for_status().json()["cycle"]

        (flag,), bumped = client.events(type="flag"), cycle_at(row=BUMP_ROW + 3)
        assert (bumped["depth"], bumped["first_row"]) == (flag["detail"]["depth"], BUMP_ROW)
        assert bumped["marks"] == [{"variable": "pressure", "steps": [10, 15]}]
        pressure = bumped["curves"][0]
        assert pressure["value"] == pytest.approx(SHOTS[40][:, 0])
        assert pressure["low"][30] < pressure["value"][30] < pressure["high"][30]
        assert pressure["value"][12] > pressure["high"][12]
        of_alert = client.get("/api/lines/press/rows", params={"alert": 1}).json()["rows"]
        assert of_alert[0]["row"] == BUMP_ROW
        found = [cycle_at(row=0), cycle_at(), cycle_at(row=10**9)]
        assert [(each["name"][:3], each["status"]) for each in found] == [
            ("S0<", "reference"),
            ("S60", "ok"),
            ("S61", "running"),
        ]


@pytest.mark.slow
def test_the_page_steps_from_cycle_to_cycle(tmp_path, until, page):
    write_press(tmp_path, follow=True)
    with serving(tmp_path) as client:
        until(lambda: client.line().get("rows") == len(ROWS) - 9)
        page.goto(f"{client.url}/#/lines/press")
        expect_cycle(page, "S60", "Passed")
        button(page, "Later cycle").click()
        expect_cycle(page, "S61", "Still running")
        button(page, "Earlier flagged cycle").click()
        expect_cycle(page, "S40", "Flagged")
        assert trace(page, "cycle", "cycle")["y"] == pytest.approx(SHOTS[40][:, 0])
        button(page, "Follow the line").click()
        expect_cycle(page, "S60", "Passed")
        page.goto(f"{client.url}/#/lines/press/alerts/1")
        expect_cycle(page, "S40", "Flagged")
        page.set_viewport_size({"width": 380, "height": 800})
        until(lambda: not too_wide(page))


@pytest.mark.slow
def test_the_report_opens_at_the_first_flagged_cycle(command, tmp_path, page):
    command("backtest", write_press(tmp_path), "--html", html := tmp_path / "report.html")
    page.goto(html.as_uri())
    expect_cycle(page, "S40", "Flagged")
    expect(page.locator(".cycle-words")).to_contain_text("pressure is high in phase a, steps 10 to 15")
    page.locator(".cycle .multiples").press("ArrowLeft")
    expect_cycle(page, "S39", "Passed")
