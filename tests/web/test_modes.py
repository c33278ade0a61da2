"""A line with modes, in the service and on the page."""
# ruff: noqa: F811 (fixtures that are imported)

import numpy as np
import pytest
from playwright.sync_api import expect

from benchmarks.modes import NAMES
from benchmarks.processes import in_modes, mode_plan
from tests.chart.plant import steady
from tests.plant import serving, write_line
from tests.web.chromium import browser, button, page, too_wide  # noqa: F401


def write_fan(folder):
    """It ends in a mode that it has never run in."""
    plan = np.r_[mode_plan(np.random.default_rng(0), 2200, (60, 150)), np.full(200, 2)]
    values = in_modes(plan, steady(len(plan), 4), change=4)
    values[-150:] += [15, -600, 15, 0]
    np.savetxt(folder / "press.csv", values, "%.2f", ",", header=",".join(NAMES), comments="")
    keys = {"variables": f"[{', '.join(NAMES)}]", "reference": "{rows: 1800}", "time": "[]"}
    write_line(folder, follow=True, modes="auto", **keys)


def test_kept_rows_name_their_mode(tmp_path, until):
    write_fan(tmp_path)
    with serving(tmp_path, tmp_path / "state") as client:
        until(lambda: client.line()["rows"] == 2400)
        query = {"from_row": 2249, "limit": 2}
        rows = client.get("/api/lines/press/rows", params=query).json()["rows"]
        assert [row["mode"] for row in rows] == ["mode 3", None]
        assert ",mode 3," in client.get("/api/lines/press/rows", params=query | {"format": "csv"}).text


@pytest.mark.slow
def test_the_page_shows_the_modes_and_a_person_adds_one(tmp_path, page):
    write_fan(tmp_path)
    with serving(tmp_path, tmp_path / "state") as client:
        page.goto(f"{client.url}/#/lines/press")
        modes = page.locator(".modes tbody tr")
        expect(modes).to_have_count(3)
        expect(modes.first).to_contain_text("current 0, speed 0, temperature 25")
        expect(page.locator(".why")).to_contain_text("Running in a mode never seen")
        assert not too_wide(page)
        button(page, "Rebaseline…").click()
        expect(page.locator("dialog")).to_contain_text("It will add a mode, from 15")
        button(page.locator("dialog"), "Rebaseline").click()
        expect(modes).to_have_count(4)
        expect(modes.last).to_contain_text("running")
    with serving(tmp_path, tmp_path / "state") as client:
        page.goto(f"{client.url}/#/lines/press")
        expect(modes.last).to_contain_text("speed 300")
        assert not client.line()["open_alerts"]
