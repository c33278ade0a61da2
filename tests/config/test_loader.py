"""One bad file for each mistake, with its message; and the YAML that must not be misread."""

import pytest

from monitor.config import load_line, load_lines
from monitor.errors import ConfigError

SOURCE = "source: {type: csv, path: data.csv}\n"
GOOD = SOURCE + "variables: [weight, pressure]\n"
ALIASES = "a0: &a0 [x, x, x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))


def csv(keys):
    return f"variables: [weight]\nsource:\n  type: csv\n  path: data.csv\n  {keys}\n"


MISTAKES = [
    ("", "1: expected a line's file"),
    ("time,weight\n1,2\n", "1: expected a line's file"),
    (SOURCE, "1: variables: is required; add it"),
    (GOOD + "variables: [a]\n", "3: variables: already set on line 2; keep one of the two"),
    (GOOD + "region:\n  coverage: 0.9\n  coverage: 0.8\n", "5: region.coverage: already set on line 4"),
    (GOOD + "regoin: {}\n", "3: regoin: unknown key; did you mean `region`?"),
    (GOOD + "coverage: 0.9\n", "3: coverage: unknown key; it belongs under `region`"),
    (GOOD + "region:\n  coverage: 99\n", "4: region.coverage: got '99'; must be a share below 1"),
    (GOOD + "region:\n  coverage: 0,99\n", "4: region.coverage: got '0,99'; must be a plain number"),
    (GOOD + "region:\n  coverage: nan\n", "4: region.coverage: got 'nan'"),
    (GOOD + "region:\n  coverage:\n", "4: region.coverage: has no value"),
    (GOOD + "region:\n  depth: halfspce\n", "4: region.depth: got 'halfspce'; did you mean halfspace?"),
    (GOOD + "region: projection\n", "3: region: must be a section"),
    (GOOD + "reference:\n  rows: many\n", "4: reference.rows: got 'many'; must be a whole number"),
    (
        GOOD + "reference:\n  rows: 29\n",
        "4: reference.rows: 29 rows are too few: give at least 30",
    ),
    (GOOD + "refit:\n  every: 22:00\n", "4: refit.every: got '22:00'; give a number of rows, a duration"),
    (GOOD + "alerts:\n  accept_after: 0\n", "4: alerts.accept_after: got '0'; give more than 0"),
    (GOOD + "alerts:\n  accept_after: 4h\n", "4: alerts.accept_after: a duration needs the rows' times"),
    (GOOD + "refit:\n  delay: 1000\n", "4: refit.delay: a refit falls due every 1000 rows"),
    (GOOD + "refit:\n  every: 8h\n", "4: refit.every: a duration needs the rows' times"),
    (
        GOOD + "timezone: Europe/Berln\n",
        "3: timezone: got 'Europe/Berln'; unknown time zone; use an IANA name",
    ),
    (GOOD + "time: [a, b, c, d, e, f, g, h]\n", "3: time: lists too many; give at most 7"),
    (
        GOOD + "masks:\n  - column: on\n    equal: 0\n",
        "5: masks[0].equal: unknown key; did you mean `equals`?",
    ),
    (GOOD + "region:\n\tdepth: projection\n", "indent with spaces, not tabs"),
    (GOOD + "---\n" + GOOD, "keep one line to a file"),
    (GOOD + "time: [a\n", "not valid YAML"),
    (GOOD + "time: !!python/name:os.getcwd ''\n", "3: YAML tags are not supported"),
    (GOOD + "time: *nothing\n", "3: not valid YAML: found undefined alias"),
    (GOOD + "time: \x01\n", "3: holds a control character"),
    (GOOD + "time: " + "[" * 5000, "3: nested more than 20 deep"),
    (GOOD + "time: &a [*a]\n", "3: expands to more than"),
    (ALIASES, "expands to more than 50,000 values"),
    ("#" * 300_000, "too large for a line's file"),
    (SOURCE + "variables: []\n", "2: variables: lists too few; give at least 1"),
    (SOURCE + "variables: [a, b]\nconditions: b\n", "3: conditions: 'b' is also a variable"),
    (SOURCE + "variables: [a, b]\nmax_missing: 2\n", "3: max_missing: with 2 variables, that leaves nothing"),
    (
        SOURCE + "variables:\n  a:\n    spec: {low: 2, high: 1}\n",
        "4: variables.a.spec: `low` (2) must be below",
    ),
    (
        SOURCE + "variables:\n- b\n- a: {units: g}\n",
        "4: variables[1].a.units: unknown key; did you mean `unit`?",
    ),
    (SOURCE + "variables: a\nconditions: time_of_day\n", "3: conditions: time_of_day needs the rows' times"),
    (
        SOURCE + "variables: a\nreference: {from: 2026-01-02}\n",
        "3: reference: a period needs the rows' times",
    ),
    (SOURCE + "variables: a\nreference: {from: 2.1.26}\n", "3: reference.from: got '2.1.26'; give a date"),
    (
        SOURCE + "variables: a\ntime: t\nreference: {from: 2026-01-02, to: 2026-01-01}\n",
        "4: reference.to: 2026-01-01 00:00:00 is not after",
    ),
    (SOURCE + "variables: [a, a]\n", "2: variables: 'a' is listed twice"),
    (SOURCE + "variables:\n  - Temp: oven\n", "2: variables: a name must be text; quote it"),
    ("variables: a\nsource: {path: x}\n", "2: source.type: is required"),
    ("variables: a\nsource:\n  type:\n", "3: source.type: is required"),
    ("```yaml\n" + GOOD, "remove the ``` lines"),
    ("variables: a\nsource: {type: cvs}\n", "2: source.type: got 'cvs'; did you mean csv?"),
    ("variables: a\nsource: {type: csv}\n", "2: source.path: is required"),
    ('variables: a\nsource: {type: csv, path: "C:\\data"}\n', "put Windows paths in single quotes"),
    (csv("folow: true"), "5: source.folow: unknown key; did you mean `follow`?"),
    (csv("encoding: ansi-ish"), "5: source.encoding: got 'ansi-ish'; unknown encoding"),
    (csv("delimiter: ';;'"), "5: source.delimiter: got ';;'; give one character"),
    (csv("date_order: dmy"), "5: source.date_order: got 'dmy'; use one of day_first, month_first"),
    (csv("long: {hold: 5}"), "5: source.long.hold: got '5'; give a duration with its unit"),
    (
        csv("missing: {wieght: 0}"),
        "5: source.missing.wieght: the line does not read this column; use one of weight",
    ),
    (
        "variables: a\nsource:\n  type: simulator\n  faults:\n    - {start: 1, variables: b}\n",
        "5: source.faults[0].variables: 'b' is not one of the line's variables",
    ),
]


def write(folder, content, name="press.yaml"):
    (path := folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize(("text", "message"), MISTAKES, ids=[message[:50] for _, message in MISTAKES])
def test_load_with_a_mistake_names_file_line_key_and_remedy(tmp_path, text, message):
    with pytest.raises(ConfigError) as error:
        load_line(path := write(tmp_path, text))
    assert str(error.value).startswith(f"{path}:{message}" if message[0].isdigit() else f"{path}:")
    assert message in str(error.value)


def test_load_with_several_mistakes_lists_them_in_order(tmp_path):
    with pytest.raises(ConfigError) as error:
        load_line(write(tmp_path, "zone: x\n" + GOOD + "region: {coverage: 2}\n"))
    assert [line.split(": ")[1] for line in str(error.value).splitlines()] == ["zone", "region.coverage"]


def test_load_names_that_yaml_would_convert_stay_as_written(tmp_path):
    line = load_line(write(tmp_path, SOURCE + "line: 010\nvariables: [OFF, 010, 22:00, 1e-3, 1.10, NULL]\n"))
    assert (line.line, line.variables) == ("010", ("OFF", "010", "22:00", "1e-3", "1.10", "NULL"))


def test_load_numbers_are_read_as_people_write_them(tmp_path):
    line = load_line(write(tmp_path, GOOD + "region: {coverage: 9e-1}\nreference: {rows: 0100}\nrefit:\n"))
    assert (line.region.coverage, line.reference.rows) == (0.9, 100)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_load_saved_by_notepad_gives_the_same_line(tmp_path, encoding):
    line = load_line(
        write(tmp_path, (SOURCE + "variables: [Temp °C]\n").replace("\n", "\r\n").encode(encoding))
    )
    assert (line.line, line.variables, line.source.path) == ("press", ("Temp °C",), tmp_path / "data.csv")


def test_load_stray_code_page_byte_warns_and_spoils_no_other_name(tmp_path, caplog):
    line = load_line(write(tmp_path, (SOURCE + "variables:\xa0[°C, ").encode() + "Maß]".encode("cp1252")))
    assert line.variables == ("°C", "Maß")
    assert "press.yaml:2: not UTF-8" in caplog.text


def test_load_merged_section_may_override_a_key(tmp_path):
    line = load_line(write(tmp_path, GOOD + "masks:\n- &m {column: a, below: 1}\n- {<<: *m, column: b}\n"))
    assert [(mask.column, mask.below) for mask in line.masks] == [("a", 1), ("b", 1)]


def test_load_folder_keeps_the_good_lines_beside_the_bad(tmp_path):
    (
        write(tmp_path, GOOD, "a.yaml"),
        write(tmp_path, GOOD + "line: a\n", "b.yml"),
        write(tmp_path, "", "c.yaml"),
    )
    write(tmp_path, "", ".hidden.yaml"), write(tmp_path, "", "data.csv")
    lines, errors = load_lines([tmp_path, tmp_path / "a.yaml", tmp_path / "absent.yaml"])
    assert list(lines) == ["a"]
    causes = ["b.yml:3: line: the name 'a' is taken", "c.yaml:1: expected", "absent.yaml: cannot be read"]
    assert all(cause in str(error) for cause, error in zip(causes, errors, strict=True))
