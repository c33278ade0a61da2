import json
import os
import subprocess
import sys

import pytest

from tests.plant import HEADER, rows, write_line

ANY_PORT = ("--listen", "127.0.0.1:0")


@pytest.mark.slow
def test_run_once_with_a_bad_line_finishes_the_others_as_the_backtest_does(tmp_path, cli, command):
    faults = "[{start: 300, rows: 10, every: 60, size: 20}]"
    many = write_line(
        tmp_path, "many", source=f"{{type: simulator, rows: 20000, burst: 20000, faults: {faults}}}"
    )
    write_line(tmp_path, "piped", source="{type: stdin}")
    write_line(tmp_path, "wrong", rows(0, 10), variables="[wieght]")
    done = cli("run", tmp_path, "--once", "--json", *ANY_PORT, input=HEADER + rows(0, 300))
    first, piped, wrong = map(json.loads, done.stdout.splitlines())
    assert first == json.loads(command("backtest", many, "--json").stdout)
    assert len(first["alerts"]) > 300
    assert (piped["scored"], wrong["state"], done.returncode) == (100, "failed", 2)
    assert "Traceback" not in done.stderr


@pytest.mark.slow
def test_run_once_on_a_followed_file_beside_a_live_line_stops_at_its_last_whole_line(tmp_path, cli):
    write_line(tmp_path, data=rows(0, 301)[:-3], follow=True)
    write_line(tmp_path, "station", source="{type: http}")
    summaries = map(json.loads, cli("run", tmp_path, "--once", "--json", *ANY_PORT).stdout.splitlines())
    assert {each["line"]: each["rows"] for each in summaries} == {"press": 300, "station": 0}


def test_run_with_no_line_that_can_start_exits(tmp_path, cli):
    done = cli("run", write_line(tmp_path), *ANY_PORT)
    assert (done.returncode, "press.csv" in done.stderr.splitlines()[-1]) == (2, True)


@pytest.mark.slow
def test_demo_prints_where_to_look_then_flags_and_stops_cleanly(spawn_cli, until):
    process = spawn_cli("demo", *ANY_PORT)
    until(lambda: " flag   " in process.log.read_text())
    process.terminate()
    assert process.wait(60) == 0
    assert "/metrics" in process.log.read_text()


def test_check_lists_good_lines_and_fails_on_a_bad_one(tmp_path, command):
    assert command("check", write_line(tmp_path)).returncode == 0
    write_line(tmp_path, "typo", regoin="{}")
    done = command("check", tmp_path)
    assert (done.returncode, done.stdout) == (2, "press: ok (2 variables from csv)\n")
    assert "typo.yaml:6: regoin" in done.stderr


def test_check_imports_nothing_slow(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "monitor", "check", write_line(tmp_path)]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.split("|")[-1].strip() for line in log.splitlines()}
    assert "pydantic" in imported
    assert not imported & {"numba", "scipy.stats", "pyarrow", "river", "uvicorn", "starlette"}


def test_output_to_a_closed_pipe_is_quiet(tmp_path, cli):
    reading, writing = os.pipe()
    os.close(reading)
    done = cli("check", write_line(tmp_path), capture_output=False, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert done.stderr == ""
