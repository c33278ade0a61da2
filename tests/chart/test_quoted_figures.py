"""An alert quotes a figure that is outside its usual range, and that the rows which it names really have."""

import re
from collections import Counter

import numpy as np
import pytest

import monitor
from monitor.chart.findings.figures import range_of_means
from monitor.chart.output.events import Contribution
from tests.chart.plant import UNATTENDED, cycling, ramp, steady, wandering

NUMBER = r"(-?[\d.]+(?:e[-+]\d+)?)"
AMOUNT = re.compile(rf": (?:[a-z ]+ )?{NUMBER}.*, (?:usually|expected|allowed) {NUMBER}(?: to {NUMBER})?")


def alerts_of(table, **keys):
    """Each alert as it was when it opened, got worse and ended."""
    keys.setdefault("variables", [name for name in table if name not in keys.get("conditions", ())])
    results = monitor.backtest(keys, table)._results
    return [event.detail for each in results for event in each.events if event.type.startswith("alert_")]


def named(values):
    return {f"x{j}": column for j, column in enumerate(values.T)}


def assert_true_of(table, part):
    told, rows = Contribution(**part), table[part["variable"]][part["first_row"] : part["last_row"] + 1]
    rows = rows[~np.isnan(rows)]
    assert len(rows) == told.rows and (told.figure is None) == (told.rows == 1)
    if told.figure != "move":
        assert told.value == pytest.approx(rows.mean())
    elif not told.at:
        assert told.value == pytest.approx(np.abs(np.diff(rows)).mean())
    shown, start, end = AMOUNT.search(str(told)).groups()
    for value, low, high in (shown, start, end or start), (told.value, told.usual_low, told.usual_high):
        is_high, is_low = float(value) > float(high), float(value) < float(low)
        assert {"high": is_high, "low": is_low, "wider": is_high or is_low}[told.direction], str(told)
    assert str(told).endswith(f"{told.last_row})")


def with_faults(values, seed, first):
    """Steps of 1σ to 6σ, ramps and noise, in turn in each variable. One step doubles on its way."""
    random, sigma = np.random.default_rng(seed), np.nanstd(values[:first], axis=0)
    for turn, start in enumerate(range(first + 100, len(values) - 300, 450)):
        size, rows = random.uniform(1, 6) * random.choice([-1, 1]), np.arange(150)
        shapes = np.ones(150), rows / 150, random.normal(0, 0.5, 150), 1 + 3 * (rows > 80)
        j = random.integers(values.shape[1])
        values[start : start + 150, j] += size * sigma[j] * shapes[turn % 4]
    return values


def coarse(seed):
    return named(np.round(4.3 + 0.006 * with_faults(steady(5000, seed=seed), seed, 1000), 2)), {}


def related(seed):
    values = steady(5000, seed=seed)
    values[:, 1] = values[:, 0] + 0.1 * values[:, 1]
    values[2000:2200, 1] += 0.6
    values[:, 2] += 3 * ramp(5000, 2500, 2500)
    return named(values), {}


def in_conditions(seed):
    values, load = with_faults(steady(5000, seed=seed), seed, 1000), cycling(5000, seed, slowness=30)[:, 0]
    return named(values + np.outer(load, [5, -3, 0])) | {"load": load}, {"conditions": ["load"]}


def on_a_plant(seed):
    values = with_faults(wandering(7000, seed), seed, 3200)
    values[::97, 2] = np.nan
    return named(values), UNATTENDED | {"max_missing": 1}


def wearing(seed):
    values = steady(5000, seed=seed)
    values[:, 0] += 5 * (np.arange(5000) % 900) / 900  # the reference holds as much wear
    return named(values), {"variables": {"x0": {"target": 0, "max_drift": 3}, "x1": None}}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (coarse, {(None, None), ("mean", None), ("move", None)}),
        (related, {("mean", None), ("mean", "other_variables")}),
        (in_conditions, {(None, None), ("mean", None), ("move", None)}),
        (on_a_plant, {(None, None), (None, "earlier_rows")}),
        (wearing, {("mean", "target")}),
    ],
)
def test_quoted_figure_is_that_of_its_rows_and_is_outside_its_range(make, expected):
    seen, bare = Counter(), 0
    for seed in range(4):
        table, keys = make(seed)
        for alert in alerts_of(table, **keys):
            for part in alert["contributions"]:
                if part["value"] is None:
                    bare += 1
                elif part["direction"] != "stuck":
                    assert_true_of(table, part)
                    seen[part["figure"], part["given"]] += 1
    assert expected <= set(seen) and bare <= 0.05 * seen.total()


@pytest.mark.parametrize("correlation", [0, 0.7])
@pytest.mark.parametrize("rows", [5, 16, 64])
def test_usual_range_of_a_mean_holds_most_healthy_means(rows, correlation):
    inside = []
    for seed in range(20):
        values = steady(1000 + 100 * rows, 1, seed, correlation)[:, 0]
        low, _, high = range_of_means(values[:1000], rows)
        means = values[1000:].reshape(-1, rows).mean(axis=1)
        inside.append(np.mean((low <= means) & (means <= high)))
    assert 0.88 < np.mean(inside) < 0.98


def test_spike_is_kept_out_of_a_mean_and_of_its_range():
    values = steady(1400, seed=1)
    values[1100:, 0] += 1.2
    values[50::100, 0] = values[1103, 0] = 9999
    part = alerts_of(named(values))[0]["contributions"][0]
    assert part["figure"] == "mean" and 0.5 < part["value"] < 3 and part["usual_high"] < 1.2


def test_stuck_sensor_names_its_rows_and_no_range():
    values = steady(1200)
    values[1100:, 1] = 0.25
    (alert,) = alerts_of(named(values))
    assert alert["message"] == "sensor fault: x1 is stuck at 0.25 (rows 1100 to 1129)"
    assert alert["contributions"][0]["usual_low"] is None


def test_straight_line_names_its_rows():
    values = steady(1300)
    values[1100:, 1] = np.linspace(0, 0.5, 200)
    alert = alerts_of(named(values))[0]
    assert alert["message"].endswith(f"fills a gap (rows 1100 to {alert['start_row']})")


def rejects(seed, share, rows=2200):
    random, chance = np.random.default_rng(seed), np.full(rows, 0.02)
    chance[1400:1700] = share
    return {"reject": 1.0 * (random.random(rows) < chance), "weight": random.normal(5, 0.1, rows)}


@pytest.mark.parametrize("flipped", [False, True])
def test_rise_in_rejects_is_one_alert_that_gives_their_share(flipped):
    for seed in range(10):
        table = rejects(seed, 0.25)
        table["reject"] = np.abs(table["reject"] - flipped)
        (alert,) = monitor.backtest({"variables": list(table), "alerts": {"accept_after": 100}}, table).alerts
        part = alert["contributions"][0]
        assert 1400 <= alert["start_row"] < 1520 and 1680 < alert["end_row"] < 1950
        assert part["value"] == table["reject"][part["first_row"] : part["last_row"] + 1].mean()
        assert abs(part["usual_median"] - flipped) == pytest.approx(0.02, abs=0.015)
        words = (
            r"low: .*% and down" if flipped else r"high: \d+% of the last \d+ rows, usually [\d.]+% and up"
        )
        assert re.match(rf"out of control: reject is {words} to [\d.]+% \(rows ", alert["message"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("share", "own"), [(0.02, None), (0.25, {"direction": "low"}), (0.2, {"min_change": 0.6})]
)
def test_share_that_is_usual_or_harmless_raises_nothing(share, own):
    line = {"variables": {"reject": own, "weight": None}}
    assert sum(len(monitor.backtest(line, rejects(seed, share, 4000)).alerts) for seed in range(10)) <= 2
