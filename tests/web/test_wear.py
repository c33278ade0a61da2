"""The wear chart of a filter whose pressure drop follows the load, and climbs by 0.05 a day from day 20."""
# ruff: noqa: F811 (fixtures that are imported)

import numpy as np
import pytest
from playwright.sync_api import expect

from monitor.chart.input.batch import rfc3339
from monitor.chart.output.events import Change, Contribution, Trend
from monitor.store import row_history
from monitor.web import wear_view
from tests.by_hand import change_alerts
from tests.plant import serving, write_line
from tests.web.chromium import browser, page, too_wide, trace  # noqa: F401

START, DAY, ROWS_A_DAY, ROWS = 1_740_787_200, 86400, 48, 2880
LAST, DROP = ROWS - 1, "{unit: mbar, target: 3, max_drift: 1.5, spec: {high: 6}}"


def wear_at(row):
    return 0.05 * np.maximum(np.asarray(row) / ROWS_A_DAY - 20, 0)


def write_filter(folder, drop=DROP, has_times=True, **keys):
    """The load changes weekly, and moves the drop by more than the wear does. Product b runs 10 higher."""
    random, row = np.random.default_rng(0), np.arange(ROWS)
    weekly = np.where(row // (7 * ROWS_A_DAY) % 2, 0.5, -0.5) * (row >= 800)
    load = np.clip(weekly + np.sin(2 * np.pi * row / ROWS_A_DAY), -1, 1)
    is_b = (row // (2 * ROWS_A_DAY) % 2 == 1) & ("recipe" in keys)
    values = 3 + 2 * load + wear_at(row) + 10 * is_b + random.normal(0, 0.1, ROWS)
    values[1500] = 1e308
    cells = zip(START + row * DAY / ROWS_A_DAY, values, random.normal(size=ROWS), load, is_b, strict=True)
    lines = [f"{rfc3339(t)},{a:.4g},{b:.3f},{c:.3f},{'ab'[int(d)]}\n" for t, a, b, c, d in cells]
    (folder / "press.csv").write_text("time,drop,flow,load,product\n" + "".join(lines))
    usual = {"variables": f"{{flow: , drop: {drop}}}", "conditions": "[load]", "reference": "{rows: 384}"}
    path = write_line(folder, **usual | keys)
    if not has_times:
        path.write_text(path.read_text().replace("time: time\n", ""))


def drift(has_times):
    now = START + LAST * DAY / ROWS_A_DAY
    times = [rfc3339(now), rfc3339(now + 20 * DAY)] if has_times else [None, None]
    per_day = 0.05 if has_times else None
    trend = Trend("drop", 5, 3, LAST, times[0], 0.05 / ROWS_A_DAY, per_day, 6, 20 * ROWS_A_DAY, times[1])
    moved = Contribution("drop", "high", 1, 5, 2.8, 3, 3.2)
    return Change(LAST, "drift", None, f"drift from the baseline: {moved}", (moved,), "hand", trend=trend)


def wear_of(folder, until):
    with serving(folder) as client:
        until(lambda: client.line()["rows"] == ROWS)
        return client.get("/api/page/lines/press/wear").raise_for_status().json()["wear"]


def test_levels_show_the_wear_and_neither_the_load_nor_a_spike(tmp_path, until):
    write_filter(tmp_path)
    wear = wear_of(tmp_path, until)
    (drop,) = wear["variables"]
    assert (drop["name"], drop["target"], drop["max_drift"], wear["width"]) == ("drop", 3, 1.5, 10)
    assert drop["levels"] == pytest.approx(3 + wear_at(wear["row"]), abs=0.3)
    assert wear["time"] == pytest.approx(START + np.array(wear["row"]) * DAY / ROWS_A_DAY, abs=1800)


def test_a_recipe_has_its_own_rows_and_its_baselines_median_as_target(tmp_path, until):
    write_filter(tmp_path, "{max_drift: 1.5}", recipe="product")
    wear = wear_of(tmp_path, until)
    (drop,) = wear["variables"]
    assert (wear["recipe"], drop["target"]) == ("b", pytest.approx(13, abs=0.3))
    assert drop["levels"] == pytest.approx(drop["target"] + wear_at(wear["row"]), abs=0.4)


def test_a_long_history_is_sampled_up_to_its_newest_rows(tmp_path, until, monkeypatch):
    monkeypatch.setattr(row_history, "_BLOCK_BYTES", 10_000)
    monkeypatch.setattr(wear_view, "_MOST_BLOCKS", 10)
    write_filter(tmp_path)
    numbers = wear_of(tmp_path, until)["row"]
    assert numbers[0] < ROWS / 10 and numbers[-1] > ROWS - 10 and len(numbers) < 200


@pytest.mark.parametrize("keys", [{"drop": ""}, {"reference": "{rows: 5000}"}])
def test_there_is_none_without_max_drift_or_in_phase_one(tmp_path, until, keys):
    write_filter(tmp_path, **keys)
    assert wear_of(tmp_path, until) is None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("has_times", "ends", "words"),
    [
        (
            True,
            [START + 60 * DAY - 1800, START + 80 * DAY - 1800],
            "0.05 mbar a day. At that rate it reaches 6 mbar around 2025-05-19.",
        ),
        (False, [LAST, LAST + 960], "in 1,000 rows. At that rate it reaches 6 mbar around row 3,839"),
    ],
)
def test_page_draws_the_trend_up_to_the_limit(page, tmp_path, until, monkeypatch, has_times, ends, words):
    change_alerts(monkeypatch, drift(has_times))
    write_filter(tmp_path, has_times=has_times)
    with serving(tmp_path) as client:
        until(lambda: client.line()["rows"] == ROWS)
        page.goto(f"{client.url}/#/lines/press")
        expect(page.locator(".wear")).to_contain_text(words)
        expect(page.locator(".wear figcaption")).to_contain_text("target 3 ± 1.5 mbar")
        assert trace(page, "wear", "projection") == {"x": ends, "y": [5, 6]}
        for name, heights in ("target", {3}), ("allowed drift", {1.5, 4.5}), ("specification", {6}):
            assert set(trace(page, "wear", name)["y"]) == heights | {None}
        assert trace(page, "wear", "level")["y"][-1] == pytest.approx(5, abs=0.3)

        page.set_viewport_size({"width": 390, "height": 800})
        newest = max(alert["id"] for alert in client.line()["open_alerts"] if alert["trend"])
        page.goto(f"{client.url}/#/lines/press/alerts/{newest}")
        expect(page.locator("h2 + .notice")).to_contain_text("drop is high")
        assert until(lambda: trace(page, "wear", "projection"))["x"] == ends
        assert not too_wide(page)
