import json
from contextlib import suppress
from itertools import pairwise
from urllib.request import urlopen

import numpy as np
import pytest

import monitor
from tests.chart.plant import steady

# Each sample has about the same five values, so that none is out of control by chance.
NOISE = (np.arange(40)[:, None] + np.arange(5)) % 5 - 2 + 0.1 * steady(40, 5)
PARTS = (25 + 0.01 * NOISE + 0.06 * (np.arange(40) == 32)[:, None]).round(4)
TABLES = {
    "numbered": ["sample,bore", *(f"{k + 1},{x}" for k, row in enumerate(PARTS) for x in row)],
    "uneven": ["Sample ID,bore", *(f"S{k + 1},{x}" for k, row in enumerate(PARTS) for x in row[k % 2 :])],
    "sheet": ["sample,x1,x2,x3,x4,x5", *(",".join(map(str, [k + 1, *row])) for k, row in enumerate(PARTS))],
}


@pytest.mark.parametrize(("form", "name"), [("numbered", "33"), ("uneven", "S33"), ("sheet", "33")])
def test_from_init_to_the_reports(command, tmp_path, form, name):
    data, line, html = tmp_path / "lab.csv", tmp_path / "lab.yaml", tmp_path / "lab.html"
    data.write_text("\n".join(TABLES[form]) + "\n")
    line.write_text(command("init", data).stdout)
    assert json.loads(command("backtest", line, "--json").stdout)["flagged_groups"] == [name]
    assert f"sample {name}: " in command("backtest", line, "--html", html).stdout
    assert "25 of 25 samples" in command("fit", line, "--html", html).stdout
    assert name in monitor.backtest(line).verdicts["group"].to_pylist()


def test_a_file_that_ends_has_its_last_sample_judged(spawn_cli, until, tmp_path):
    (tmp_path / "lab.csv").write_text("\n".join(TABLES["numbered"][:166]) + "\n")
    (line := tmp_path / "lab.yaml").write_text(
        "source: {type: csv, path: lab.csv, follow: false}\nvariables: [bore]\nsubgroup: {column: sample}\n"
    )
    process = spawn_cli("run", line, "--listen", "127.0.0.1:0", "--state-dir", tmp_path / "state")
    assert until(lambda: "sample 33: bore is high" in process.log.read_text())


def test_a_counter_beside_different_sensors_is_no_subgroup(command, tmp_path):
    rows = (",".join(map(str, [k, *row])) for k, row in enumerate(PARTS + np.arange(5)))
    (data := tmp_path / "rig.csv").write_text("\n".join(["sample,t1,t2,t3,t4,t5", *rows]) + "\n")
    suggested = command("init", data).stdout
    assert "t5" in suggested and "subgroup" not in suggested


@pytest.mark.slow
def test_a_kill_in_the_middle_of_a_subgroup_changes_nothing(spawn_cli, until, free_port, tmp_path):
    data, line, told = tmp_path / "lab.csv", tmp_path / "lab.yaml", tmp_path / "told.jsonl"
    line.write_text(
        "source: {type: csv, path: lab.csv, follow: true}\nvariables: [bore]\nregion: {coverage: 0.999}\n"
        "subgroup: {column: sample}\nnotify: [{type: jsonl, path: told.jsonl}]\n"
    )
    address = f"127.0.0.1:{free_port()}"

    def summary():
        with suppress(OSError), urlopen(f"http://{address}/api/lines/lab") as answer:
            return json.load(answer)
        return {}

    data.write_text("sample,bore\n")
    for start, end in pairwise([0, 63, 162, 200]):
        with data.open("a") as file:
            file.writelines(row + "\n" for row in TABLES["numbered"][1:][start:end])
        process = spawn_cli("run", line, "--listen", address, "--state-dir", tmp_path / "state")
        until(lambda end=end: summary().get("rows") == end)
        if end < 200:
            process.kill()
            process.wait()
    unbroken = monitor.backtest(line)
    assert (summary()["flagged_groups"], summary()["alerts"]) == (["33"], unbroken.summary["alerts"])
    until(lambda: told.exists() and unbroken.alerts[0]["message"] in told.read_text())


@pytest.mark.slow
def test_evaluate_finds_the_smallest_step_and_offers_no_sensitivity():
    found = monitor.evaluate(
        {"variables": ["bore"], "subgroup": {"size": 5}}, {"bore": steady(2000, 1)[:, 0]}
    )
    assert 0.3 < found.variables["bore"]["step"] < 2 and found.summary["sensitivities"] == {}
