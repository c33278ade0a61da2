import re
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.curves import as_batch, cycle
from monitor.chart.conflicts import conflicts_in
from monitor.chart.edits import needs_new_phase_one
from monitor.chart.input.batch import LAST_STEP, Batch
from monitor.errors import InputError
from tests.chart.plant import assert_alike_in_any_batches, events, line_of, restarted

NAMES = ["torque", "angle", "force"]
POOLED = {"column": "product", "pooled": True}


def press(**keys):
    usual = {"cycle": {"column": "cycle", "phase": "phase"}, "region": {"coverage": 0.999}}
    return line_of(NAMES, **usual | keys)


def good(count, kind="plain", seed=0, steps=50):
    random = np.random.default_rng(seed)
    return [cycle(kind, random, steps) for _ in range(count)]


def told(results):
    return [event.message for event in events(results, "flag")]


def test_level_shape_duration_and_phases_are_judged_alike_in_any_batches():
    line, cycles = press(keep=["serial"]), good(44)
    cycles[31][:, 1] += 3
    cycles[33][20:26, 0] -= 6
    cycles[35] = cycles[35][::3]
    cycles[39][:, 2] += np.random.default_rng(0).normal(0, 4, len(cycles[39]))
    batch = as_batch(cycles, serial=[f"N{k}" for k in range(44)])
    names, phases = batch.texts["cycle"], batch.texts["phase"]
    phases[(names == "C37") & (phases == "2")] = "1"
    phases[np.flatnonzero(names == "C41")[-2:]] = "9"
    results = assert_alike_in_any_batches(line, batch)
    assert line.overview().flagged_groups == ("C31", "C33", "C35", "C37", "C39", "C41")
    assert [message.split(": ")[1].split(", steps 0")[0] for message in told(results)] == [
        "angle is high over the whole cycle",
        "torque is low in phase 2, steps 20 to 25",
        "duration is short",
        "phase 2 is missing",
        "force varies more than usual over the whole cycle",
        "phase 9 is unexpected",
    ]
    assert events(results, "alert_opened")[0].detail["kept"] == {"serial": "N31"}
    assert [row["group"] for row in results.rows()] == names.tolist()
    assert line.overview().summary()["cycles"] == 13


def test_a_long_batch_raises_its_alert_while_it_runs_and_is_placed_when_it_ends():
    line, cycles = press(), good(32, steps=400)
    cycles[30][150:200, 0] += 15
    batch, start = as_batch(cycles), sum(map(len, cycles[:30]))
    (opened,) = events(line.process(batch[: start + 160]), "alert_opened")
    assert opened.row == start + 152
    assert opened.message.startswith("cycle C30, while it runs: torque is high in phase 2, steps 150 to 152")
    line = restarted(line)
    assert not events(line.process(batch[start + 160 :]), "alert_opened")
    (closed,) = events(line.end_of_data(), "alert_closed")
    first, last = re.match(
        r"cycle C30: torque is high .*?steps (\d+) to (\d+)", closed.detail["message"]
    ).groups()
    assert abs(int(first) - 150) <= 4 and abs(int(last) - 199) <= 4


def test_cycles_in_a_row_share_an_alert_only_while_they_share_a_fault():
    line, cycles = press(), good(36)
    for index, steps in (31, slice(5, 12)), (32, slice(5, 12)), (33, slice(30, 37)):
        cycles[index][steps, 0] += 6
    results = assert_alike_in_any_batches(line, as_batch(cycles))
    assert [event.message[:9] for event in events(results, "alert_opened")] == ["cycle C31", "cycle C33"]


def test_a_cycle_that_never_ends_is_overdue_and_then_closed():
    line, cycles = press(cycle={"column": "cycle", "max_rows": 500}), good(31)
    cycles[30] = np.vstack([cycles[30], np.tile(cycles[30][-1], (5000, 1))])
    results = line.process(as_batch(cycles))
    assert "C30, while it runs: duration is long" in events(results, "alert_opened")[0].message
    assert events(results, "warning")[0].message.startswith("cycle C30 is closed at 500 rows")
    assert len(line.state().arrays["0/groups.values"]) < sum(map(len, cycles[:30])) + 500


def test_a_silence_ends_a_cycle_and_warns_only_if_it_is_short():
    keys = {"cycle": {"column": "cycle", "close_after": "1m"}, "alerts": {"no_data_after": "never"}}
    line, batch = press(**keys), as_batch(cycles := good(32))
    line.process(batch[: (end := sum(map(len, cycles[:31])))])
    assert line.silence(61).events == [] and line.overview().cycles == (1, 0)
    line.process(batch[end : end + 9])
    assert "C31 is closed after 9 rows" in events(line.silence(61), "warning")[0].message


def test_a_whole_cycle_in_one_message_has_its_verdict_at_its_last_row():
    line, cycles = press(), good(32)
    cycles[31][:, 0] += 2
    is_last = np.concatenate([np.arange(len(each)) == len(each) - 1 for each in cycles])
    results = assert_alike_in_any_batches(line, replace(as_batch(cycles), numbers={LAST_STEP: 1.0 * is_last}))
    (flag,) = results.flag_events()
    assert (flag.row, flag.detail["group"], results.flagged_groups) == (len(results) - 1, "C31", ["C31"])
    assert results.alert[-1] and not told(results)


def test_a_message_whose_last_step_is_bad_is_still_judged_at_once():
    line, cycles = press(), good(33)
    cycles[30][-1] = cycles[32][-1, 1] = np.nan
    cycles[32][:, 0] += 3
    is_last = np.concatenate([np.arange(len(each)) == len(each) - 1 for each in cycles])
    batch = replace(as_batch(cycles, cycle=["same"] * 33), numbers={LAST_STEP: 1.0 * is_last})
    results = assert_alike_in_any_batches(line, batch)
    assert line.overview().cycles == (3, 1) and results.alert[-1] and len(told(results)) == 1


def test_rows_that_lack_a_value_have_no_verdict_but_add_to_their_cycle():
    line, cycles = press(), good(34)
    cycles[30][:25, 0] = cycles[32][:, 0] = np.nan
    cycles[32][:, 1] += 3
    batch = as_batch(cycles)
    results = assert_alike_in_any_batches(line, batch)
    lacking = np.isnan(batch.values[:, 0]).tolist()
    assert [row["status"] == "invalid" for row in results.rows()] == lacking
    assert line.overview().skipped["nan"] == sum(lacking)
    assert [message[:24] for message in told(results)] == ["cycle C32: angle is high"]


def test_pooled_products_share_their_scatter_and_a_new_one_is_judged_from_its_fourth_cycle():
    line, cycles = press(recipe=POOLED), good(50)
    products = [*"AB" * 15, *"C" * 14, *"AB" * 3]
    cycles = [each + 40 * "ABC".index(name) for each, name in zip(cycles, products, strict=True)]
    cycles[33][:, 0] += 3
    cycles[46][:, 0] += 3
    results = assert_alike_in_any_batches(line, as_batch(cycles, product=products))
    assert line.overview().flagged_groups == ("C33", "C46") and results.alert.any()
    assert [record.figures["cycles"]["names"][30:] for record in results.models] == [
        [],
        ["C30", "C31", "C32"],
        [f"C{k}" for k in range(30, 41) if k != 33],
    ]


def test_a_rebaseline_of_one_product_gives_the_other_no_centre_from_before_it():
    line, products = press(recipe=POOLED), [*"AB" * 15, *"A" * 13, *"B" * 6]
    cycles = [each + 5 * (k >= 30) for k, each in enumerate(good(49))]
    line.process(as_batch(cycles[:42], product=products[:42]))
    line.rebaseline(recipe="A")
    results = line.process(as_batch(cycles[42:], 42, product=products[42:]))
    assert results.flagged_groups == [] and results.models[0].figures["cycles"]["products"] == ["A", "B"]


def test_a_new_product_that_scatters_far_more_is_judged_too():
    line, cycles = press(recipe=POOLED), good(36)
    cycles[30:] = [each + np.random.default_rng(k).normal(0, 30, 3) for k, each in enumerate(cycles[30:])]
    line.process(as_batch(cycles, product=[*"A" * 30, *"B" * 6]))
    assert line.overview().cycles[0] == 2


def test_products_that_never_come_again_are_a_warning():
    line, products = press(recipe=POOLED), [*"A" * 30, *"BCDEFGHIJKLM"]
    line.process(as_batch(good(42), product=products))
    assert "cycles were not judged" in line.overview().warnings[0]


def test_a_dirty_reference_names_its_bad_cycles_and_is_not_blinded():
    line, cycles = press(), good(33)
    cycles[0] = cycles[0][-5:]
    cycles[9][7, 1] = 1e300
    cycles[31][20:26, 1] += 7
    (warning,) = events(line.process(as_batch(cycles)), "warning")
    assert warning.detail["groups"] == ["C0", "C9"] and line.overview().flagged_groups == ("C31",)


def test_missing_values_constants_and_bad_rows():
    line, cycles = press(max_missing=1), good(34)
    for each in cycles:
        each[:, 2] = 5
        each[::7, 0] = np.nan
    cycles[30][:, 0] = np.nan
    cycles[31][3] = np.nan
    cycles[32][10:20, 2] = 5.1
    assert_alike_in_any_batches(line, as_batch(cycles))
    assert line.overview().flagged_groups == ("C32",)


def strokes(count):
    """Each has its own gain, which moves its peak by up to 30 times the noise."""
    random, curve = np.random.default_rng(0), 300 * np.exp(-(np.linspace(-4, 4, 100) ** 2))[:, None]
    return [curve * random.uniform(0.9, 1.1, 3) + random.normal(size=(100, 3)) for _ in range(count)]


def test_a_bump_is_placed_though_the_gain_varies_by_far_more():
    line, cycles = press(cycle="cycle", reference={"groups": 60}), strokes(67)
    for index, first in (61, 30), (63, 42), (65, 55):
        cycles[index][first : first + 10, 1] += 10
    results = assert_alike_in_any_batches(line, as_batch(cycles))
    found = [re.match(r"cycle C\d+: angle is high in steps (\d+) to (\d+)", each) for each in told(results)]
    assert np.allclose([[*map(int, each.groups())] for each in found], [[30, 39], [42, 51], [55, 64]], atol=1)


def test_bumps_in_the_reference_do_not_hide_each_other_or_smaller_ones():
    line, cycles = press(cycle="cycle", region={"coverage": 0.99}), strokes(32)
    for index, first, size in (4, 35, 20), (20, 55, 20), (31, 70, 5):
        cycles[index][first : first + 10, 0] += size
    (warning,) = events(line.process(as_batch(cycles)), "warning")
    assert warning.detail["groups"] == ["C4", "C20"] and line.end_of_data().flagged_groups == ["C31"]


def test_bad_rows_do_not_put_a_cycle_out_of_step():
    line, cycles = press(cycle="cycle"), [each.repeat(2, axis=0) for each in strokes(35)]
    random = np.random.default_rng(0)
    cycles = [(each[1:] + each[:-1]) / 2 + random.normal(size=(199, 3)) for each in cycles]
    cycles[30][5:190:9, 0] = cycles[31][61:90] = cycles[33][20:50] = np.nan
    cycles[33][150:170, 2] -= 9
    (message,) = told(assert_alike_in_any_batches(line, as_batch(cycles)))
    assert message.startswith("cycle C33: force is low") and "duration" not in message


def test_a_cycle_of_the_usual_steps_that_takes_too_many_seconds():
    line, batch = press(cycle="cycle", time="time"), as_batch(strokes(33))
    late = np.zeros(len(batch))
    late[3050], late[3100:3200] = 1, 0.5
    results = assert_alike_in_any_batches(line, replace(batch, times=batch.times + late.cumsum()))
    assert told(results) == ["cycle C31: duration is long: 148.5 s, usually 99"]


def test_a_jump_that_lasts_is_not_called_noise():
    line, cycles = press(), good(33, steps=30)
    cycles[31][10:, 0] += 60
    assert told(assert_alike_in_any_batches(line, as_batch(cycles)))[0].startswith(
        "cycle C31: torque is high"
    )


def test_verdicts_rebaseline_and_rollback():
    line, cycles = press(), good(50)
    cycles[31:] = [each + np.array([4, 0, 0]) for each in cycles[31:]]
    (first,) = line.process(as_batch(cycles[:45])).models
    line.judge(1, "fault")
    with pytest.raises(InputError, match="called a fault"):
        line.rebaseline()
    line.judge(1, "normal")
    again = line.process(as_batch([cycles[0], cycles[31], cycles[1]], 100))
    assert "C101" in again.flagged_groups and not events(again, "alert_opened")
    line.process(as_batch([*cycles[31:49], *cycles[31:45]], 200))
    line.judge(1, None)
    line.rebaseline()
    line = restarted(line)
    assert line.process(as_batch(cycles[48:], 300)).flagged_groups == []
    line.rollback(first)
    assert line.end_of_data().flagged_groups == ["C301"]


def test_a_reference_file_and_a_column_that_names_no_cycles():
    (line := press()).fit_reference(as_batch(good(20)))
    assert restarted(line).process(as_batch([each * 2 for each in good(2)])).flagged_groups == ["C0"]
    single = Batch.of(np.concatenate(good(1)), texts={"cycle": np.arange(len(good(1)[0]))})
    (warning,) = press(cycle="cycle").process(single).events
    assert "the median cycle has 1 good row," in warning.message


def test_keys():
    assert needs_new_phase_one(press().settings, press(cycle="cycle").settings) == ["cycle"]
    assert not needs_new_phase_one(
        press(cycle="c").settings, press(cycle={"column": "c", "max_rows": 99}).settings
    )
    wrong = press(cycle={"column": "c", "phase": "angle"}, dynamics={"lags": 1}, alerts={"run_rules": 1})
    places = [key for key, _ in conflicts_in(wrong.settings)]
    assert sorted(places) == [("alerts", "run_rules"), ("cycle", "phase"), ("dynamics", "lags")]
