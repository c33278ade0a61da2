"""The tutorial is followed block by block. What it shows must be printed, though the numbers may differ."""

import csv
import re
import shlex
import shutil
from pathlib import Path

import httpx
import pytest

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.md"
SAVED_AS = {"yaml": "press-7.yaml", "csv": "incidents.csv"}


def words(text):
    return " ".join(re.sub(r"\d[\d,.]*", "0", text).split())


@pytest.mark.slow
def test_the_tutorials_commands_do_what_it_says(tmp_path, monkeypatch, command, spawn_cli, free_port, until):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DEPTH_MONITOR_URL", url := f"http://127.0.0.1:{free_port()}")
    monkeypatch.setenv("COLUMNS", "200")

    def has_read_the_file():
        return httpx.get(f"{url}/api/lines/press-7", trust_env=False).json().get("rows") == 7200

    def run(line):
        typed, _, file = line.partition(" > ")
        program, *arguments = shlex.split(typed, comments=True)
        assert program == "depth-monitor"
        if arguments[0] == "run":
            spawn_cli(*arguments, "--listen", url.removeprefix("http://"))
            until(has_read_the_file, ignoring=httpx.TransportError)
            return ""
        done = command(*arguments)
        assert done.returncode == 0, done.stderr
        if file:
            Path(file).write_text(done.stdout, encoding="utf-8")
        return done.stdout

    printed = ""
    steps = TUTORIAL.read_text("utf-8").partition("\n## 1.")[2]
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", steps, re.DOTALL | re.MULTILINE):
        if language == "sh":
            printed = "".join(map(run, block.splitlines()))
        elif language in SAVED_AS:
            Path(SAVED_AS[language]).write_text(block, encoding="utf-8")
        else:
            for shown in block.splitlines():
                assert words(shown) in words(printed), printed
    with Path("parts.csv").open(encoding="utf-8") as parts:
        assert any("005150" in ",".join(part) for part in csv.reader(parts))


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", ["continuous.md", "lab-samples.md", "short-runs.md", "cycles.md", "modes.md"]
)
def test_a_worked_example_prints_what_its_page_shows(page, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "200")
    example = (
        (TUTORIAL.parent / page).read_text("utf-8").partition("\n## An example")[2].partition("\n## ")[0]
    )
    blocks = dict(re.findall(r"^```(\w+)\n(.*?)^```", example, re.DOTALL | re.MULTILINE))
    _, verb, file, *options = shlex.split(blocks["sh"].splitlines()[-1])
    if file.startswith("config/"):
        shutil.copytree(TUTORIAL.parents[1] / "config", "config")
    else:
        Path(file).write_text(blocks["yaml"], encoding="utf-8")
    done = command(verb, file, *options)
    assert done.returncode == 0, done.stderr
    for shown in blocks["text"].splitlines():
        assert words(shown) in words(done.stdout), done.stdout
