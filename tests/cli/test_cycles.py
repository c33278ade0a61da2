"""Cycles from files and live sources. Shot 40 has a bump in its pressure."""
# ruff: noqa: F811 (fixtures that are imported)

import json
import sqlite3
from contextlib import closing
from itertools import pairwise
from pathlib import Path

import httpx
import numpy as np
import pytest
import yaml

import monitor
from benchmarks.curves import cycle
from benchmarks.cycles import trial
from monitor.config.description import describe
from tests.plant import Client, append, serving
from tests.sources.servers import certificates, mosquitto, mosquitto_with  # noqa: F401

random = np.random.default_rng(0)
SHOTS = [cycle("plain", random, 40, 2).round(3) for _ in range(62)]
SHOTS[40][10:16, 0] += 7
ROWS = [
    {"shot": f"S{k}", "step": i, "stage": "ab"[2 * i >= len(shot)], "pressure": p, "speed": v}
    for k, shot in enumerate(SHOTS)
    for i, (p, v) in enumerate(shot.tolist())
]
MESSAGES = [
    {"shot": f"S{k}", "at": 1.7e9 + 30 * k, "pressure": shot[:, 0].tolist(), "speed": shot[:, 1].tolist()}
    for k, shot in enumerate(SHOTS)
]
BUMP = "cycle S40: pressure is high in steps 10 to 15"


def csv_of(rows, header=True):
    return "".join(
        ",".join(map(str, each)) + "\n" for each in [rows[0]] * header + [r.values() for r in rows]
    )


def write_line(folder, source, **keys):
    usual = {"variables": ["pressure", "speed"], "cycle": "shot", "region": {"coverage": 0.999}}
    (path := folder / "press.yaml").write_text(yaml.safe_dump({"source": source} | usual | keys))
    return path


def suggested(command, path, rows):
    path.write_text(csv_of(rows))
    return yaml.safe_load(command("init", path).stdout)


@pytest.mark.slow
def test_from_init_to_the_reports(command, tmp_path):
    data, line, html = tmp_path / "press.csv", tmp_path / "press.yaml", tmp_path / "press.html"
    keys = suggested(command, data, ROWS)
    assert (keys["cycle"], keys["variables"]) == ({"column": "shot", "phase": "stage"}, ["pressure", "speed"])
    line.write_text(yaml.safe_dump(keys))
    assert "S40" in json.loads(command("backtest", line, "--json").stdout)["flagged_groups"]
    assert "pressure is high in phase a, steps 10 to 15" in command("backtest", line, "--html", html).stdout
    assert "31, from S0 to S30" in command("fit", line, "--html", html).stdout
    refused = command("evaluate", line)
    assert refused.returncode == 2 and "`cycle`" in refused.stderr


def test_init_pools_products_and_takes_no_label_or_time_within_the_cycle(command, tmp_path):
    rows = [
        {"t": row["step"] / 10, "id": k, "kind": k // 3 % 2, "label": k % 2, "stroke": row["step"] ** 1.5}
        | {"pressure": row["pressure"] + 30 * (k % 2), "speed": row["speed"] + 30 * (k // 3 % 2)}
        for row in ROWS
        for k in [int(row["shot"][1:])]
    ]
    keys = suggested(command, tmp_path / "press.csv", rows)
    assert (keys["cycle"], keys["recipe"]) == ({"column": "id"}, {"column": "kind", "pooled": True})
    assert keys["variables"] == ["stroke", "pressure", "speed"] and "time" not in keys


def test_init_allows_for_the_pause_between_batches(command, tmp_path):
    rows = [{"time": 1_700_000_000 + 3600 * int(row["shot"][1:]) + row["step"]} | row for row in ROWS]
    line = suggested(command, tmp_path / "press.csv", rows)
    assert {each["kind"] for each in monitor.backtest(line).alerts} == {"out_of_control"}


def test_init_takes_neither_a_batch_of_single_parts_nor_a_day_for_a_cycle(tmp_path):
    noise = np.random.default_rng(0).normal(size=(1200, 2)).round(3)
    rows = [
        {"batch": k // 37, "day": k // 24, "weight": a + k // 37 % 3, "air": b + 9 * np.sin(k * np.pi / 12)}
        for k, (a, b) in enumerate(noise)
    ]
    (path := tmp_path / "press.csv").write_text(csv_of(rows))
    assert describe(path).cycles is None


def test_the_example_names_its_faults():
    alerts = monitor.backtest(Path(__file__).parents[2] / "config/cycles.yaml").alerts
    told = {(each["variables"][0], each["contributions"][0]["direction"]) for each in alerts}
    assert {("pressure", "high"), ("melt_temp", "low"), ("flow", "high")} <= told


def test_a_file_of_messages_with_arrays(tmp_path):
    odd = [MESSAGES[0] | {"speed": MESSAGES[0]["speed"][:-2]}, MESSAGES[1] | {"pressure": [], "speed": []}]
    (tmp_path / "shots.jsonl").write_text("".join(json.dumps(each) + "\n" for each in odd + MESSAGES[2:]))
    found = monitor.backtest(write_line(tmp_path, {"type": "jsonl", "path": "shots.jsonl"}, time="at"))
    assert found.summary["flagged_groups"] == ["S40"] and found.alerts[0]["message"].startswith(BUMP)
    assert sum(found.summary["skipped"].values()) == 3 and found.summary["warnings"] == []


def test_over_http_a_cycle_in_one_message_is_answered_with_its_verdict(tmp_path, until):
    write_line(tmp_path, {"type": "http"}, time="at", notify=[{"type": "jsonl", "path": "told.jsonl"}])
    with serving(tmp_path) as client:
        until(lambda: client.line()["state"] == "phase_one")
        client.post("/api/lines/press/observations", json=MESSAGES[:40]).raise_for_status()
        answer = client.post("/api/lines/press/observations", json=MESSAGES[40]).json()
        last = answer["rows"][-1]
        assert (last["group"], last["status"], last["alert"]) == ("S40", "flagged", True)
        assert [client.metrics()[f"spc_{each}_total"] for each in ("cycles", "flagged_cycles")] == [11, 1]
        kept = client.get("/api/lines/press/rows", params={"from_row": last["row"]}).json()
        assert kept["rows"][0]["group"] == "S40"
        until(lambda: BUMP in (tmp_path / "told.jsonl").read_text(), ignoring=OSError)


@pytest.mark.slow
def test_subgroups_over_http(tmp_path, until):
    write_line(tmp_path, {"type": "http"}, cycle=None, subgroup={"size": 5})
    rows = [{"pressure": a, "speed": b} for a, b in np.random.default_rng(0).normal(size=(125, 2)).tolist()]
    with serving(tmp_path) as client:
        until(lambda: client.line()["state"] == "phase_one")
        answer = client.post("/api/lines/press/observations", json=rows + [{"pressure": 5, "speed": 0}] * 5)
        assert (answer.json()["rows"][-1]["group"], client.line()["flagged_groups"]) == ("26", ["26"])
        assert ",26" in client.get("/api/lines/press/rows", params={"from_row": 129, "format": "csv"}).text


@pytest.mark.slow
def test_over_mqtt(tmp_path, until, mosquitto):
    write_line(tmp_path, mosquitto.source(topic="shots"), time="at")
    with serving(tmp_path) as client:
        until(lambda: client.metrics().get("spc_source_connected"))
        mosquitto.publish("shots", MESSAGES[:41])
        assert until(lambda: client.line().get("flagged_groups")) == ["S40"]


@pytest.mark.slow
def test_from_a_database(tmp_path, until):
    with closing(sqlite3.connect(tmp_path / "plant.db")) as database:
        database.execute("CREATE TABLE shots (id INTEGER PRIMARY KEY, shot, pressure REAL, speed REAL)")
        source = {"type": "sql", "url": f"sqlite:///{tmp_path}/plant.db", "table": "shots", "cursor": "id"}
        write_line(tmp_path, source | {"poll": "100ms"})
        with serving(tmp_path) as client:
            for start, end in pairwise([0, 1000, 1615, len(ROWS)]):
                insert = "INSERT INTO shots VALUES (NULL, :shot, :pressure, :speed)"
                with database:
                    database.executemany(insert, ROWS[start:end])
                until(lambda end=end: client.line().get("rows") == end)
            assert client.line()["flagged_groups"] == ["S40"]


@pytest.mark.slow
def test_kills_in_the_middle_of_cycles_change_nothing(spawn_cli, until, free_port, tmp_path):
    line = write_line(tmp_path, {"type": "csv", "path": "press.csv", "follow": True}, keep=["step"])
    address, bump = f"127.0.0.1:{free_port()}", sum(map(len, SHOTS[:40])) + 13
    with Client(f"http://{address}") as client:
        for start, end in pairwise([0, 500, bump, len(ROWS)]):
            append(tmp_path / "press.csv", csv_of(ROWS[start:end], header=not start))
            process = spawn_cli("run", line, "--listen", address, "--state-dir", tmp_path / "state")
            until(lambda end=end: client.line().get("rows") == end, ignoring=httpx.HTTPError)
            if end < len(ROWS):
                process.kill()
                process.wait()
        unbroken, kept = monitor.backtest(line), client.get("/api/lines/press/rows?from_row=0&limit=5000")
        assert client.line()["alerts"] == unbroken.summary["alerts"] != []
        fields = "group", "status", "depth"
        assert [[row[key] for key in fields] for row in kept.json()["rows"]] == [
            [row[key] for key in fields] for row in unbroken.rows()
        ]


@pytest.mark.slow
def test_uneven_cycles_keep_the_promised_rate_and_a_bump_is_placed():
    random = np.random.default_rng(0)
    trials = [trial(kind, 30, 0.05, random) for kind in ("plain", "offset", "clock") * 4]
    flagged, _, placed = np.mean(trials, axis=0)
    assert 0.015 < flagged < 0.08 and placed > 0.9
