"""What `init` makes of data."""

import json

import numpy as np
import pytest

from monitor.chart.input.batch import Batch
from monitor.config import load_line
from monitor.config.description import describe
from monitor.config.suggest import suggest
from monitor.errors import DataError
from tests.chart.plant import steady, wandering
from tests.sources.reading import drain, write


def suggested(folder, text):
    """The line, and its rows as it reads them."""
    suggestion = suggest(describe(write(folder, text, "plant data.txt")))
    line = load_line(write(folder, suggestion.text, "line.yaml"))
    return line, Batch.concatenate(drain(line.source.open(line.columns))), suggestion


def table(columns):
    return "\n".join(";".join(map(str, row)) for row in [columns, *zip(*columns.values(), strict=True)])


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(50, 2, count).round(2)


def test_init_keeps_the_moving_variables_and_finds_date_and_time(tmp_path):
    count = np.arange(800)
    columns = {
        "Cycle time": noise(800),
        "Date": ["14.03.2025"] * 800,
        "Time": [f"6:{n // 60:02}:{n % 60:02}" for n in count],
        "shot": count % 300,
        "energy": np.cumsum(noise(800)).round(1),
        "PartID": np.random.default_rng(1).integers(10**6, 10**7, 800),
        "set point": 220 + 5 * (count // 200 % 3),
        "voltage": [230] * 800,
        "operator": ["A"] * 800,
        "OFF": np.where(count == 9, -9999, noise(800, 2)),
        "Temp: #1 [°C]": noise(800, 3),
    }
    line, batch, _ = suggested(tmp_path, "Report\n\n" + table(columns))
    assert (line.variables, line.time) == (("Cycle time", "OFF", "Temp: #1 [°C]"), ("Date", "Time"))
    assert (line.dynamics.lags, line.region.coverage) == (0, 0.99)
    assert (len(batch), np.isnan(batch.times).sum(), np.argwhere(batch.defects).tolist()) == (
        800,
        0,
        [[9, 1]],
    )


@pytest.mark.parametrize(("count", "coverage"), [(12, 0.8), (35, 0.99), (120, 0.99), (2500, 0.99)])
def test_init_promises_what_the_rows_support(tmp_path, count, coverage):
    line, _, suggestion = suggested(tmp_path, table({"x": noise(count)}))
    assert (line.region.coverage, line.time, suggestion.warnings) == (coverage, (), [])
    assert (line.rows_needed if count > 500 else line.least_rows) <= line.reference.rows < count


def test_init_begins_from_thirty_rows_and_asks_for_the_whole_promise(tmp_path):
    line = suggested(tmp_path, table({"x": noise(30)}))[0]
    assert (line.reference.rows, line.region.coverage) == (30, 0.99)


def test_init_short_wandering_history_accepts_sooner_and_says_what_that_hides(tmp_path):
    values = wandering(2000)
    line, _, suggestion = suggested(tmp_path, table({f"x{j}": values[:, j].round(2) for j in range(5)}))
    assert line.alerts.accept_after.rows == 60 and "outlasts" in suggestion.text


def test_init_wandering_history_is_mostly_reference_and_may_accept_a_new_level(tmp_path):
    values = wandering(14_000, dirt=True)
    line, _, suggestion = suggested(tmp_path, table({f"x{j}": values[:, j].round(2) for j in range(5)}))
    assert 11_000 < line.reference.rows < 11_300
    assert (line.dynamics.lags, line.alerts.accept_after.rows) == ("auto", 200)
    assert (
        "It wanders" in suggestion.text
        and "# The level wanders or jumps in this history: x0" in suggestion.text
    )


@pytest.mark.slow
@pytest.mark.parametrize("correlation", [0, 0.5, 0.9])
def test_init_steady_history_never_accepts_by_itself(tmp_path, correlation):
    values = steady(6000, 5, correlation=correlation)
    line, _, suggestion = suggested(tmp_path, table({f"x{j}": values[:, j].round(2) for j in range(5)}))
    assert (line.reference.rows, "accept_after" in suggestion.text) == (3000, False)


def test_init_leaves_a_late_fault_of_a_steady_history_out_of_the_reference(tmp_path):
    line = suggested(tmp_path, table({"x": noise(3000) + 10 * (np.arange(3000) > 2000)}))[0]
    assert (line.reference.rows, line.dynamics.lags) == (1500, 0)


def test_init_autocorrelated_json_gets_lags(tmp_path):
    smooth = np.convolve(noise(500), np.ones(8), "valid").tolist()
    text = "".join(
        json.dumps({"ts": 1_750_000_000 + n, "oven": {"x": x}}) + "\n" for n, x in enumerate(smooth)
    )
    line = suggested(tmp_path, text)[0]
    assert (line.source.type, line.variables, line.time, line.dynamics.lags) == (
        "jsonl",
        ("oven.x",),
        ("ts",),
        "auto",
    )


@pytest.mark.parametrize("tags", [list("ab") * 2500, sorted("ab" * 2500)], ids=["by time", "by tag"])
def test_init_long_form_lists_the_tags(tmp_path, tags):
    seconds = np.arange(5000) // 2 if tags[1] == "b" else np.arange(5000) % 2500
    line, batch, _ = suggested(
        tmp_path, table({"Tag": tags, "Timestamp": 1_750_000_000 + seconds, "Value": noise(5000)})
    )
    assert (line.variables, line.source.long.tag, len(batch), batch.defects.any()) == (
        ("a", "b"),
        "Tag",
        2500,
        False,
    )


def test_init_ambiguous_dates_are_marked_for_checking(tmp_path):
    line, _, suggestion = suggested(tmp_path, table({"at": ["01/02/2025 10:00"] * 50, "x": noise(50)}))
    assert line.source.date_order == "day_first"
    assert "CHECK" in suggestion.text
    assert "source.date_order" in suggestion.warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"), [("Dear all,\nthanks.\n", "not a table"), ("a,b\n1,2\n1,2\n", "constant: a, b")]
)
def test_init_without_measurements_says_why(tmp_path, text, cause):
    with pytest.raises(DataError, match=cause):
        suggest(describe(write(tmp_path, text)))


@pytest.mark.parametrize(("lag", "every"), [(2, 1), (0, 5)], ids=["a slow scan", "a slower tag"])
def test_init_long_form_joins_tags_at_their_own_pace(tmp_path, lag, every):
    text = "Tag,Timestamp,Value\n"
    for n, (a, b) in enumerate(zip(noise(200), noise(200, 1), strict=True)):
        time = 1_750_000_000 + 300 * n
        text += f"a,{time},{a}\n" + f"b,{time + lag},{b}\n" * (n % every == 0)
    line, batch, _ = suggested(tmp_path, text)
    assert (line.variables, len(batch), batch.defects.any()) == (("a", "b"), 200, False)


def test_init_newest_row_first_finds_the_time_and_warns(tmp_path):
    count = np.arange(100)
    columns = {"time": 1_750_000_000 - 60 * count, "energy": 900.5 - 1.25 * count, "x": noise(100)}
    line, _, suggestion = suggested(tmp_path, table(columns))
    assert (line.variables, line.time) == (("x",), ("time",))
    assert "newest row first" in suggestion.warnings[0]


def test_init_numbers_as_names_are_a_header(tmp_path):
    line = suggested(tmp_path, table({"shot": range(50), "1": noise(50), "2": noise(50, 1)}))[0]
    assert line.variables == ("1", "2")


def test_init_zero_far_from_the_rest_suggests_a_setting_that_works(tmp_path):
    count = np.arange(100)
    columns = {"x": np.where(count == 9, 0, noise(100)), "y": np.where(count == 5, -9999, noise(100, 1))}
    _, batch, suggestion = suggested(tmp_path, table(columns))
    assert np.argwhere(batch.defects).tolist() == [[5, 1]]
    text = suggestion.text.replace("  missing:", "  # was:").replace("# missing:", "missing:")
    line = load_line(write(tmp_path, text, "edited.yaml"))
    edited = Batch.concatenate(drain(line.source.open(line.columns)))
    assert np.argwhere(edited.defects).tolist() == [[5, 1], [9, 0]]


def test_init_zero_is_pointed_out_despite_a_stray_reading(tmp_path):
    weight = 85 + np.random.default_rng(0).normal(size=300)
    weight[[7, 100, 101]] = 31, 0, 0
    _, _, suggestion = suggested(tmp_path, table({"weight": weight, "y": noise(300)}))
    assert "# missing: {weight: [0]}" in suggestion.text


def test_init_text_in_blocks_suggests_a_recipe_that_works(tmp_path):
    texts = {"plant": ["north"] * 400, "side": ["left", "right"] * 200, "part": ["cap"] * 200 + ["lid"] * 200}
    line, _, suggestion = suggested(tmp_path, table({"x": noise(400), **texts}))
    assert line.recipe is None
    assert "blocks of part. " in suggestion.text
    edited = load_line(write(tmp_path, suggestion.text.replace("# recipe:", "recipe:"), "edited.yaml"))
    assert edited.recipe.column == "part"


def turbine(count=1200):
    random = np.random.default_rng(0)
    load = random.uniform(20, 100, count).round(1)
    return {
        "Load MW": load,
        "wind_direction": random.uniform(0, 360, count).round(1),
        "shift": random.choice(["early", "late"], count),
        "exhaust": (480 + load + noise(count)).round(1),
        "vibration": noise(count, 1),
    }


def test_init_writes_the_conditions_that_it_is_told(tmp_path):
    data = describe(write(tmp_path, table(turbine()), "turbine.csv"))
    line = load_line(write(tmp_path, suggest(data, ["Load MW", "wind_direction", "shift"]).text, "line.yaml"))
    assert line.variables == ("exhaust", "vibration")
    assert {name: each.period for name, each in line.conditions.items()} == {
        "Load MW": None,
        "wind_direction": 360,
        "shift": None,
    }
    for names, cause in (["load MW"], "did you mean 'Load MW'"), (["time_of_day"], "needs the rows' times"):
        with pytest.raises(DataError, match=cause):
            suggest(data, names)


def test_init_suggests_a_likely_condition_in_a_comment(tmp_path):
    line, _, suggestion = suggested(tmp_path, table(turbine()))
    assert not line.conditions and "# conditions: [Load MW]" in suggestion.text and line.max_missing == 0


def test_init_proposes_no_effect_as_a_condition(tmp_path):
    load = turbine()["Load MW"]
    columns = {name: load + noise(1200, seed) for seed, name in enumerate(["P2", "T4", "yield"])}
    text = suggested(tmp_path, table(columns))[2].text
    assert "These move together: P2, T4, yield." in text and "conditions:" not in text


@pytest.mark.parametrize("names", [("AT", "RH [%]"), ("Outdoor temp", "wind_speed"), ("T_amb", "Barometer")])
def test_init_watches_no_weather_and_judges_by_the_weather_that_matters(tmp_path, names):
    air = noise(600) - 30
    columns = {
        names[0]: air,
        names[1]: noise(600, 1),
        "oil": air + noise(600, 2),
        "outside dia": noise(600, 3),
    }
    line, _, suggestion = suggested(tmp_path, table(columns))
    assert (line.variables, list(line.conditions)) == (("oil", "outside dia"), [names[0]])
    assert f"# Left out, the weather: {names[1]}" in suggestion.text


@pytest.mark.parametrize(
    "means",
    [
        {"AT": 20, "winding temp": 60, "wind turbine power": 900},
        {"AT": 400, "AP": 20, "x": 1},
        {"ambient temp": 20, "wind speed": 9, "rainfall": 5, "battery": 12},
    ],
    ids=["alike in name", "out of range", "a weather station"],
)
def test_init_watches_what_only_looks_like_the_weather_or_is_all_there_is(tmp_path, means):
    columns = {name: mean - 50 + noise(200, seed) for seed, (name, mean) in enumerate(means.items())}
    assert suggested(tmp_path, table(columns))[0].variables == tuple(means)


def test_init_watches_no_sample_number_or_elapsed_time(tmp_path):
    count, random = np.arange(180), np.random.default_rng(0)
    uneven = random.uniform(0.5, 1.5, (18, 10))
    counting = {
        "Probe": count // 5 + 1,
        "sample": np.repeat(random.integers(1, 9, 36).cumsum(), 5),
        "place": count % 3 + 1,
        "since start": count % 12 * 0.25,
        "elapsed [s]": (uneven.cumsum(axis=1) - uneven[:, :1]).ravel().round(2),
        "t": uneven.cumsum().round(2),
    }
    measured = {
        "cycle time": noise(180),
        "defects": random.poisson(0.3, 180),
        "gauge": random.integers(1, 4, 180),
        "torque": count % 12 * 0.25,
    }
    assert suggested(tmp_path, table(counting | measured))[0].variables == tuple(measured)


def test_init_says_that_a_historians_straight_line_is_one(tmp_path):
    filled = np.interp(np.arange(3000), [0, 2000, 3000], [83.5, 83.45, 83.41]).round(5)
    line, _, suggestion = suggested(tmp_path, table({"TI-1": filled, "x": noise(3000)}))
    assert line.variables == ("x",) and "straight lines: TI-1" in suggestion.warnings[0]


def test_init_takes_lost_readings_as_missing_and_not_a_pump_that_is_off(tmp_path):
    count = np.arange(1000)
    lost = np.isin(count, [50, 170, 300, 420]) | (count >= 600)
    columns = {
        "weight": np.where(lost, 0, noise(1000)),
        **{f"zone {k}": np.where(count == 90, 0, noise(1000, k)) for k in (1, 2, 3)},
        "pump": np.where(count % 50 < 10, 0, noise(1000, 4)),
        "x": np.where(count == 7, -9999, noise(1000, 5)),
    }
    line, batch, suggestion = suggested(tmp_path, table(columns))
    assert (batch.defects != 0).sum(axis=0).tolist() == [404, 1, 1, 1, 0, 1]
    assert line.max_missing >= 1 and "no value in weight, zone 1" in suggestion.warnings[0]


def test_init_lets_no_column_with_gaps_cost_the_rows(tmp_path):
    random = np.random.default_rng(0)
    shares = {"a": 0, "b": 0.25, "c": 0.25, "d": 0, "empty": 0.9}
    columns = {
        name: np.where(random.random(1500) < share, "", noise(1500, ord(name[0])).astype(str))
        for name, share in shares.items()
    }
    line, _, suggestion = suggested(tmp_path, table(columns))
    assert (line.variables, line.max_missing) == (tuple("abcd"), 2) and "1,500 good rows" in suggestion.text
