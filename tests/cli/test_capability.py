import json

import numpy as np
import pytest

import monitor
from monitor.capability.indices import Capability, assess
from monitor.capability.intervals import of_nearer_limit, of_performance, of_potential
from monitor.errors import InputError
from tests.plant import write_line

SPEC = {"bore": {"spec": {"low": 9.5, "high": 10.5}}}
BORES = np.random.default_rng(0).normal(10.1, 0.1, (40, 5))


def study(values, subgroup=None, **columns):
    line = {"variables": SPEC} | ({"subgroup": subgroup} if subgroup else {})
    return monitor.capability_study(line, {"bore": values.ravel(), **columns}).capability[0]


def limits(centre, reach):
    return pytest.approx({"low": centre - reach, "centre": centre, "high": centre + reach}, abs=1e-4)


def test_xbar_r_limits_are_from_the_reference_and_indices_from_every_part():
    values = BORES.copy()
    values[36] += 0.5
    found = study(values, {"column": "sample"}, sample=np.arange(200) // 5 + 101)
    ranges = np.ptp(values, axis=1)
    assert found["control_limits"] == limits(values[:25].mean(), 0.577 * ranges[:25].mean())
    assert found["spread_limits"]["high"] == pytest.approx(2.114 * ranges[:25].mean(), rel=1e-3)
    sigma = ranges.mean() / 2.326
    assert (found["cp"], found["cpk"]) == pytest.approx((1 / 6 / sigma, (10.5 - values.mean()) / 3 / sigma))
    assert found["chart"] == "Xbar-R" and {"point": "137", "rule": 1} in found["signals"]
    assert (found["rows"], found["observed_outside"]) == (200, np.mean(values > 10.5))


def test_large_subgroups_get_an_s_chart_and_single_parts_a_moving_range():
    large, single = study(BORES, {"size": 10}), study(BORES)
    deviation = BORES.reshape(-1, 10).std(axis=1, ddof=1).mean()
    assert (large["chart"], large["control_limits"]) == ("Xbar-S", limits(BORES.mean(), 0.975 * deviation))
    move = np.abs(np.diff(BORES.ravel())).mean()
    assert (single["chart"], single["control_limits"]) == ("I-MR", limits(BORES.mean(), 2.66 * move))


def test_a_sheet_with_one_sample_a_row_gives_the_same_figures():
    names = [f"x{k}" for k in range(5)]
    line = {"variables": dict.fromkeys(names, SPEC["bore"]), "subgroup": {"across": {"bore": names}}}
    found = monitor.capability_study(line, dict(zip(names, BORES.T, strict=True))).capability
    assert found == [study(BORES, {"size": 5})]


def test_intervals_hold_the_true_index_about_95_times_in_100():
    samples = np.random.default_rng(0).normal(size=(2000, 50))
    means, sigmas = samples.mean(axis=1), samples.std(axis=1, ddof=1)
    nearer = np.array([of_nearer_limit(index, 50, 49) for index in (4 - means) / 3 / sigmas])
    potential = np.array([of_potential(index, 49) for index in 4 / 3 / sigmas])
    for low, high in nearer.T, potential.T:
        assert np.mean((low < 4 / 3) & (high > 4 / 3)) == pytest.approx(0.95, abs=0.02)


def test_skewed_parts_get_a_wider_interval_than_the_normal_formula_gives():
    found = study(10 + 0.08 * np.random.default_rng(0).lognormal(0, 0.6, 300))
    low, high = found["ppk_interval"]
    assert found["distribution"] != "normal" and low < 0.88 * found["ppk"] and high > 1.12 * found["ppk"]


@pytest.mark.parametrize("values", [[10.0], [10.0] * 30, [np.nan] * 30, [1e308, -1e308, 10] * 10])
@pytest.mark.parametrize("subgroup", [None, {"size": 3}])
def test_values_that_allow_no_index_still_give_a_report(values, subgroup):
    found = monitor.capability_study({"variables": SPEC, "subgroup": subgroup}, {"bore": values})
    assert found.capability[0]["cpk"] is None and json.dumps([found.summary, found._shown], allow_nan=False)


def test_the_false_alerts_of_run_rules_are_those_that_a_line_raises_on_the_same_parts():
    values = np.random.default_rng(0).normal(10, 0.1, 2000)
    line = {"variables": SPEC, "reference": {"rows": 2000}, "alerts": {"run_rules": [1, 2, 5]}}
    (rules,) = monitor.capability_study(line, {"bore": values}).summary["run_rules"]
    alerts = monitor.backtest(line, {"bore": np.tile(values, 2)}).alerts
    assert rules["false_alerts"] == sum("run rule" in alert["message"] for alert in alerts) > 5


@pytest.fixture
def line(tmp_path):
    rows = [
        f"2025-03-01 {6 + i // 60:02}:{i % 60:02},{bore + (i >= 100)},"
        f"{'AB'[i >= 100]},L{i // 50},{int(i != 7)}\n"
        for i, bore in enumerate(BORES.ravel())
    ]
    (tmp_path / "press.csv").write_text("time,bore,product,lot,on\n" + "".join(rows))
    keys = {"recipe": "product", "masks": "[{column: 'on', below: 1}]", "reference": "{rows: 60}"}
    return write_line(tmp_path, variables=json.dumps(SPEC), **keys, region="{coverage: 0.9}")


@pytest.mark.parametrize(
    ("options", "counts"),
    [
        ([], {"A": 99, "B": 100}),
        (["--recipe", "B"], {"B": 100}),
        (["--where", "lot=L1", "--where", "lot=L2"], {"A": 50, "B": 50}),
        (["--from", "2025-03-01 07:00", "--to", "2025-03-01 07:30"], {"A": 30}),
    ],
)
def test_parts_are_chosen_by_period_product_and_lot(line, command, options, counts):
    found = json.loads(command("capability", line, "--json", *options).stdout)["capability"]
    assert {each["recipe"]: each["rows"] for each in found} == counts


def test_the_terminal_names_the_model_and_the_scrap(line, command):
    text = command("capability", line, "--recipe", "B").stdout
    for part in "100 of 100", "2 (Phase I)", "60 parts in rows 100 to 159", "press.yaml", "rule 8: ":
        assert part in text


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--recipe", "C"], "no parts of recipe 'C'; try A, B"),
        (["--where", "lot"], "write COLUMN=TEXT"),
        (["--where", "lott=L1"], "lott"),
        (["--where", "lot=L9"], "none of the 199 rows"),
        (["--from", "soon"], "from is 'soon': give a date"),
    ],
)
def test_a_bad_choice_names_its_cause(line, command, options, cause):
    done = command("capability", line, *options)
    assert done.returncode == 2 and cause in done.stderr


def test_a_period_needs_times():
    with pytest.raises(InputError, match="no `time`"):
        monitor.capability_study({"variables": SPEC}, {"bore": [10.0]}, to="2025-01-01")


@pytest.mark.slow
def test_the_interval_mostly_holds_the_truth_where_no_curve_is_the_true_one():
    limits, held = Capability("x", None, None, -np.log(0.00135)), 0
    for values in np.random.default_rng(0).exponential(size=(20, 1000)):
        low, high = of_performance(assess(limits, values, values), values)[1]
        held += low <= 1 <= high
    assert held >= 17


def test_a_sample_named_on_its_first_row_alone_is_one_subgroup():
    names = [str(row // 5 + 1) * (row % 5 == 0) for row in range(200)]
    assert study(BORES, {"column": "sample"}, sample=names) == study(BORES, {"size": 5})


def test_a_masked_part_does_not_shift_the_later_subgroups():
    values = BORES.copy()
    values[30] += 1
    line = {"variables": SPEC, "subgroup": {"size": 5}, "masks": [{"column": "row", "below": 2}]}
    (found,) = monitor.capability_study(line, {"bore": values.ravel(), "row": np.arange(200)}).capability
    assert {"point": "31", "rule": 1} in found["signals"] and found["rows"] == 198
    assert not {"30", "31", "32"} & {each["point"] for each in found["spread_signals"]}
