"""Lines that start from a shared file."""

import pytest
import yaml

import monitor
from monitor.config import load_line, load_lines
from monitor.errors import ConfigError
from tests.config.test_schema import VALIDATOR
from tests.plant import HEADER, rows, serving

SHARED = """\
source:
  type: csv
  path: data/${line}.csv
time: time
variables:
  weight: {unit: g, spec: {low: 84, high: 86}}
  pressure: {unit: bar}
reference: {rows: 400}
masks: [{column: weight, below: 1}]
"""
CHILD = "extends: press.yaml\n"


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder / name


def test_mappings_merge_and_anything_else_replaces(tmp_path):
    own = "variables: {speed: , weight: {spec: {high: 87}}}\nmasks: [{column: speed, below: 5}]\nreference:\n"
    line = load_line(write(tmp_path, {"press.yaml": SHARED, "press-7.yaml": CHILD + own}))
    weight = line.per_variable["weight"]
    assert line.variables == ("weight", "pressure", "speed")
    assert (weight.unit, weight.spec.low, weight.spec.high) == ("g", 84, 87)
    assert ([mask.column for mask in line.masks], line.reference.rows) == (["speed"], None)


def test_an_empty_key_clears_a_shared_list(tmp_path):
    assert not load_line(write(tmp_path, {"press.yaml": SHARED, "press-7.yaml": CHILD + "masks:\n"})).masks


def test_mapping_over_a_list_of_variables_warns_of_those_that_go_unwatched(tmp_path, caplog):
    shared = "source: {type: http}\nvariables: [weight, pressure]\n"
    line = load_line(
        write(tmp_path, {"press.yaml": shared, "a.yaml": CHILD + "variables: {weight: {unit: g}}"})
    )
    assert line.variables == ("weight",)
    assert "press.yaml:2: variables:" in caplog.text and "does not watch pressure" in caplog.text


@pytest.mark.parametrize(
    ("shared", "own", "name"),
    [("", "", "7"), ("", "line: P7", "P7"), ("line: press-6", "", "7"), ("line: hall-${line}", "", "hall-7")],
)
def test_line_in_a_text_or_a_key_is_the_name_and_a_name_is_not_inherited(tmp_path, shared, own, name):
    files = {"press.yaml": SHARED + shared, "7.yaml": CHILD + "variables:\n  ${line}.speed:\n" + own}
    line = load_line(write(tmp_path, files))
    assert (line.line, line.source.path.name, line.variables[-1]) == (name, f"{name}.csv", f"{name}.speed")


def test_each_path_starts_from_the_file_that_holds_it(tmp_path):
    files = {
        "plant.yaml": "source: {type: sql, url: 'sqlite:///plant.db', cursor: id, password: {file: secret}}",
        "hall/press.yaml": "extends: ../plant.yaml\nvariables: a\nnotify: {type: jsonl, path: same}",
        "hall/lines/7.yaml": "extends: ../press.yaml\nsource: {table: t}\nreference: {path: same}",
    }
    line = load_line(write(tmp_path, files))
    assert (line.source.file, line.source.password.file) == (tmp_path / "plant.db", tmp_path / "secret")
    assert (line.notify[0].path, line.reference.path) == (
        tmp_path / "hall/same",
        tmp_path / "hall/lines/same",
    )


def test_table_of_products_is_found_beside_the_shared_file(tmp_path):
    files = {"products.csv": "product,weight target\nA,85\n", "lines/7.yaml": "extends: ../press.yaml"}
    shared = {"press.yaml": SHARED + "recipe: {column: product, settings: products.csv}"}
    assert load_line(write(tmp_path, shared | files)).of_recipe("A").per_variable["weight"].target == 85


@pytest.mark.parametrize(
    ("shared", "own", "message"),
    [
        ("region: {coverage: 99}", "region: {depth: halfspace}", "press.yaml:10: region.coverage: got '99'"),
        ("region: {coverage: 0.9}", "region: {coverage: 99}", "a.yaml:2: region.coverage: got '99'"),
        ("region:\n  <<: {coverage: 99}", "region: {depth: halfspace}", "press.yaml:11: region.coverage"),
        ("", f"variables: {list(range(400))}", "press.yaml:8: reference.rows: 400 rows are too few"),
        ("", "masks: [{below: 1}]", "a.yaml:2: masks[0]"),
        ("keep: [a", "", "press.yaml:10: not valid YAML"),
        ("keep: [${line}_lot]", "", "press.yaml:10: not valid YAML"),
        ("extends: absent.yaml", "", "press.yaml:10: extends: "),
        ("extends: [b.yaml, c.yaml]", "", "press.yaml:10: extends: give the path of one file"),
        (
            "extends: ./a.yaml",
            "",
            "press.yaml:10: extends: goes in a circle: a.yaml extends press.yaml extends a",
        ),
    ],
)
def test_mistake_is_placed_in_the_file_that_it_comes_from(tmp_path, shared, own, message):
    with pytest.raises(ConfigError) as error:
        load_line(write(tmp_path, {"press.yaml": SHARED + shared, "a.yaml": CHILD + own}))
    assert str(error.value).startswith(f"{tmp_path}/{message}")
    assert str(error.value).endswith(" (for a.yaml)") == message.startswith("press")
    assert ("quote a text that holds ${line}" in str(error.value)) == ("${line}" in shared)


def test_chain_may_have_ten_files(tmp_path):
    write(tmp_path, {"0.yaml": SHARED} | {f"{n + 1}.yaml": f"extends: {n}.yaml" for n in range(10)})
    assert load_line(tmp_path / "9.yaml").variables == ("weight", "pressure")
    with pytest.raises(ConfigError, match=r"1\.yaml:1: extends: makes a chain of more than 10 files"):
        load_line(tmp_path / "10.yaml")


def test_extended_file_among_the_lines_runs_only_if_it_is_a_line_itself(tmp_path):
    files = {"press.yaml": SHARED, "a.yaml": CHILD, "b.yaml": "extends: a.yaml"}
    files |= {"c.yaml": SHARED + "line: c", "d.yaml": "extends: c.yaml"}
    files |= {"part.yaml": "variables: a", "e.yaml": "extends: part.yaml\nsource: {type: http}"}
    write(tmp_path, files | {"x.yaml": "extends: y.yaml", "y.yaml": "extends: x.yaml"})
    lines, errors = load_lines([tmp_path])
    assert list(lines) == ["a", "b", "c", "d", "e"]
    assert [(error.file.name, "circle" in str(error)) for error in errors] == [
        ("x.yaml", True),
        ("y.yaml", True),
    ]


def test_check_names_the_shared_file_and_tells_its_mistake_once(tmp_path, command):
    write(tmp_path, {"press.yaml": SHARED + "regoin: {}"} | {f"p{n}.yaml": CHILD for n in range(5)})
    done = command("check", tmp_path)
    assert done.returncode == 2 and "press.yaml: shared by the files that extend it" in done.stdout
    assert done.stderr.count("regoin") == 1 and "(for p0.yaml, p1.yaml, p2.yaml and 2 more)" in done.stderr


def test_mapping_in_python_may_extend_a_file(tmp_path):
    shared = write(tmp_path, {"data/a.csv": HEADER + rows(0, 450), "press.yaml": SHARED})
    assert monitor.backtest({"extends": shared, "line": "a"}).summary["scored"] == 50


def test_reload_follows_the_shared_file_and_a_mistake_in_it_stops_no_line(tmp_path, until):
    files = {"a.yaml": CHILD, "b.yaml": CHILD + "reference: {rows: 400}\nalerts: {drift_limit: 2}"}
    write(
        tmp_path, files | {"press.yaml": SHARED} | {f"data/{name}.csv": HEADER + rows(0, 9) for name in "ab"}
    )
    with serving(tmp_path) as client:
        until(lambda: client.line("a")["rows"] and client.line("b")["rows"])
        write(tmp_path, {"press.yaml": SHARED + "alerts: {drift_limit: 1}"})
        assert client.post("/-/reload").json()["changed"] == ["a"]
        write(tmp_path, {"press.yaml": SHARED + "alerts: {drift: 1}"})
        (error,) = client.post("/-/reload").json()["errors"]
        assert "press.yaml:10: alerts.drift: unknown key" in error
        assert [line["state"] for line in client.get("/api/status").json()["lines"]] == ["phase_one"] * 2


@pytest.mark.parametrize(
    ("text", "valid"),
    [
        (CHILD, True),
        (CHILD + "source: {path: a.csv}\nrecipe: {limit: 5}", True),
        (CHILD + "source: {pth: a.csv}", False),
        ("source: {type: http}\nvariables: a\nnotify: [{type: webhook}]", False),
        ("source: {path: a.csv}\nvariables: a", False),
        ("source: {type: http}", False),
    ],
)
def test_schema_lets_only_a_file_that_extends_leave_keys_out(text, valid):
    assert VALIDATOR.is_valid(yaml.safe_load(text)) == valid
