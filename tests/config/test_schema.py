"""The JSON Schema for editors, and the example lines."""

import json
from pathlib import Path

import pytest
import yaml
from jsonschema import Draft202012Validator

from monitor.config import load_line, load_lines
from monitor.config.schema import SCHEMA_FILE, schema_text
from tests.sources.reading import drain

EXAMPLES = Path(__file__).parents[2] / "config"
VALIDATOR = Draft202012Validator(json.loads(SCHEMA_FILE.read_text()))


def test_shipped_schema_is_current():
    assert SCHEMA_FILE.read_text() == schema_text(), "rewrite it with: python -m monitor.config.schema"


@pytest.mark.parametrize("path", sorted(EXAMPLES.rglob("*.yaml")), ids=lambda path: path.name)
def test_schema_accepts_each_example(path):
    VALIDATOR.validate(yaml.safe_load(path.read_text()))


@pytest.mark.parametrize(
    ("keys", "valid"),
    [
        ("{line: 7, region: null, time: 5, refit: {every: 8h}, recipe: product}", True),
        ("{regoin: {}}", False),
        ("{region: {coverage: 99}}", False),
        ("{source: {type: csv}}", False),
        ("{source: {type: csv, path: x, folow: true}}", False),
    ],
)
def test_schema_agrees_with_the_loader(keys, valid):
    line = {"source": {"type": "stdin"}, "variables": ["a"]} | yaml.safe_load(keys)
    assert VALIDATOR.is_valid(line) == valid


def test_example_of_a_shared_file_gives_two_lines():
    lines, errors = load_lines([EXAMPLES / "plant"])
    assert (list(lines), errors) == (["press-1", "press-2"], [])


@pytest.mark.parametrize(("name", "count"), [("csv", 360), ("long-form", 150), ("simulator", 10_000)])
def test_example_reads_its_rows(name, count):
    line = load_line(EXAMPLES / f"{name}.yaml")
    assert sum(map(len, drain(line.source.open(line.columns, passive=True)))) == count
