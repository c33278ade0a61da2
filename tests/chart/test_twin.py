"""A new machine that starts from its twin's reference."""

import json

import numpy as np
import pytest

from monitor.chart.input.batch import Batch
from monitor.chart.output.results import Status
from monitor.config import load_line
from monitor.errors import ConfigError
from monitor.store.encoding import to_bytes
from tests.chart.plant import events, flagged_share, line_of, restarted, spans, steady
from tests.plant import HEADER, rows, write_line

TWIN = steady(600, 2, seed=100)


def started(twin=None, variables=("a", "b"), recentre=100, **keys):
    line = line_of(variables, reference={"path": "twin.csv", "recentre": recentre}, **keys)
    line.fit_reference(Batch.of(TWIN) if twin is None else twin)
    return line


def test_healthy_machine_at_another_level_is_quiet_only_once_the_reference_is_moved():
    own = [Batch.of(steady(400, 2, seed) + np.array([5, -3])) for seed in range(8)]
    unmoved, lines = started(recentre=None), [started() for _ in own]
    assert flagged_share(unmoved.process(own[0])) > 0.9
    assert np.mean([flagged_share(line.process(each)) for line, each in zip(lines, own, strict=True)]) < 0.015
    assert sum(bool(spans(line)) for line in lines) <= 1


def test_later_step_is_caught_and_a_restart_changes_nothing():
    values = steady(200, 2) + 5
    values[150:, 1] += 4
    batch, whole, pieces = Batch.of(values), started(), started()
    results = whole.process(batch)
    assert np.sum(results.status == Status.REFERENCE) == 100 and not results.models[0].figures["exact"]
    assert [(kind, 150 <= start < 160) for kind, start, _ in spans(whole)] == [("out_of_control", True)]
    for start in range(0, 200, 40):
        pieces = restarted(pieces)
        pieces.process(batch[start : start + 40])
    assert to_bytes(pieces.state()) == to_bytes(whole.state())
    assert not any("twin" in name for name in whole.state().arrays)


def test_offset_from_the_first_row_is_hidden_but_told_and_still_out_of_spec():
    variables, faulty = (
        {"a": {"unit": "bar", "spec": {"high": 4}}, "b": {}},
        steady(300, 2) + np.array([6, 0]),
    )
    line = started(variables=variables, alerts={"out_of_spec": True})
    (told,) = [
        each for each in events(line.process(Batch.of(faulty)), "warning") if each.detail["topic"] == "twin"
    ]
    assert float(told.message.partition("rows: a ")[2].partition(" bar")[0]) == pytest.approx(6, abs=0.3)
    assert {kind for kind, *_ in spans(line)} == {"out_of_spec"}


def test_scatter_from_the_first_row_is_not_hidden():
    (line := started()).process(Batch.of(steady(200, 2) * [3, 1]))
    assert line.overview().episodes[0].variables[0] == "a"


def test_level_allows_for_conditions_angles_settings_and_shares():
    def machine(count, seed, loads, offsets):
        random, values = np.random.default_rng(seed), steady(count, 4, seed)
        load = random.uniform(*loads, count)
        values[:, 0] += load
        values[:, 2], values[:, 3] = 7, random.random(count) < 0.3
        values += offsets
        values[:, 1] %= 360
        return Batch.of(values, texts={"load": load.astype(str)}, numbers={"load": load})

    variables = {"power": {}, "angle": {"period": 360}, "setting": {}, "reject": {}}
    line = started(machine(600, 0, (0, 100), [0, 358, 0, 0]), variables, conditions="load")
    (record,) = line.process(machine(100, 1, (70, 90), [3, 2, 1, 0])).models
    power, angle, setting, reject = record.window.readings.T
    assert np.mean(power - record.window.conditions[:, 0]) == pytest.approx(3, abs=0.4)
    assert np.median(angle) % 360 == pytest.approx(2, abs=0.4)
    assert (set(setting), set(reject)) == ({8}, {0, 1})


def test_run_rules_do_not_take_the_twins_limits():
    line = started(alerts={"run_rules": [1]})
    line.process(Batch.of(steady(200, 2) + 5))
    assert spans(line) == []


def test_commands_use_the_moved_reference(tmp_path, command):
    (tmp_path / "twin.csv").write_text(HEADER + rows(600, 1000, fault=range(600, 1000)))
    variables = "{weight: , pressure: {spec: {high: 600}}}"
    path = write_line(
        tmp_path, data=rows(0, 300), variables=variables, reference="{path: twin.csv, recentre: 100}"
    )
    assert "moved to the level of this line's first 100 good rows" in command("fit", path).stdout
    assert "pressure -6" in command("backtest", path).stdout
    (study,) = json.loads(command("capability", path, "--json").stdout)["capability"]
    assert study["control_limits"]["centre"] == pytest.approx(560, abs=2)
    with pytest.raises(ConfigError, match=r"reference\.recentre: needs the twin's rows"):
        load_line(write_line(tmp_path, reference="{recentre: 100}"))
