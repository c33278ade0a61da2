"""`recipe.settings`, inline and from a table."""

import openpyxl
import pytest

from monitor.config import load_line
from monitor.errors import ConfigError

LINE = "source: {type: stdin}\nvariables: [weight, flow]\nrecipe:\n  column: Artikel\n"
LONG = "product,variable,target,low,high\nGröße 1,weight,85,84.5,86\nGröße 1,flow,,,21\n007,weight,120,,\n"
WANTED = {
    "Größe 1": {"weight": {"target": 85, "spec": {"low": 84.5, "high": 86}}, "flow": {"spec": {"high": 21}}},
    "007": {"weight": {"target": 120}},
}


def loaded(folder, table=b"", keys="  settings: specs.csv\n"):
    (folder / "specs.csv").write_bytes(table.encode() if isinstance(table, str) else table)
    (folder / "line.yaml").write_text(LINE + keys)
    return load_line(folder / "line.yaml").recipe.model_dump(exclude_none=True)["settings"]


@pytest.mark.parametrize(
    "table",
    [
        LONG,
        ("sep=;\r\n" + LONG.replace(",", ";").replace(".", ",").replace("\n", "\r\n")).encode("cp1252"),
        ("Limits, revision 4\n\n" + LONG.replace(",", "\t") + "\t\t\n").encode("utf-16"),
        LONG.replace("Größe 1,flow", ",Flow").replace("84.5", '"84,5"').encode("utf-8-sig"),
        "Artikel,,Weight Soll,weight_LSL,weight.high [g],max flow\nGröße 1,x,85,84.5,86,21\n007,,120,-\n",
        LONG.replace("target,low,high", "Target value,Lower Spec. Limit (g),UpperSpec"),
        LONG.replace("low,high", "spec.low,High_Limit"),
        "Artikel,weight target,weight lower spec,Upper limit weight,flow USL\nGröße 1,85,84.5,86,21\n007,120",
    ],
)
def test_a_table_is_read_as_a_spreadsheet_saves_it(tmp_path, table):
    assert loaded(tmp_path, table) == WANTED


def test_a_thousands_mark_is_read_where_it_can_be_nothing_else(tmp_path):
    assert loaded(tmp_path, "product;flow target\nA;1.250,5\n") == {"A": {"flow": {"target": 1250.5}}}


def test_a_name_in_the_file_keeps_its_zeros(tmp_path):
    own = "{flow: {target: 1}}"
    assert list(loaded(tmp_path, keys=f"  settings: {{007: {own}, 1.10: {own}}}\n")) == ["007", "1.10"]


def test_a_workbook_is_read(tmp_path):
    book = openpyxl.Workbook()
    for row in LONG.splitlines():
        book.active.append(row.split(","))
    book.save(tmp_path / "specs.xlsx")
    assert loaded(tmp_path, keys="  settings: specs.xlsx\n") == WANTED


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("", "no header was found; give it the columns Artikel, variable, target, low and high"),
        (LONG.splitlines()[0], "it has no product with a target or a limit"),
        (
            LONG.replace("flow", "flwo"),
            "row 3: 'flwo' is not one of the line's variables; did you mean 'flow'",
        ),
        (LONG.replace("84.5", "87"), "row 2, weight: `low` (87) must be below `high` (86)"),
        (LONG.replace("120", "ca. 120"), "row 4, column 'target': 'ca. 120' is not a number"),
        (LONG.replace("120", '"1,200"'), "row 4, column 'target': '1,200' may hold a thousands mark"),
        (LONG.replace("84.5", "84,5"), "row 2 has more cells than the header"),
        (LONG.replace("007", "Größe 1"), "row 4: weight of 'Größe 1' is in row 2 too"),
        ("product,low,high\nA,1,2\n", "row 1: 'low' names no variable"),
        ("product,flow low\nA,1\n,2\n", "row 3 names no product"),
        (b"%PDF-1.4", "not a table of text but a PDF document"),
    ],
)
def test_a_bad_table_gets_the_place_and_the_cause(tmp_path, table, message):
    with pytest.raises(ConfigError) as error:
        loaded(tmp_path, table)
    assert f"line.yaml:5: recipe.settings: {tmp_path / 'specs.csv'}: {message}" in str(error.value)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("  settings: other.csv\n", "other.csv: No such file or directory"),
        ("  settings:\n    A:\n      wieght: {}\n", ":7: recipe.settings.A.wieght: 'wieght' is not one of"),
        ("  settings: {A: {flow: {traget: 1}}}\n", "A.flow.traget: unknown key; did you mean `target`?"),
        ("  settings: {A: {flow: {spec: {lo: 1}}}}\n", "spec.lo: unknown key; did you mean `low`?"),
        ("  settings: {A: {flow: {target: 9, spec: {high: 2}}}}\n", "A.flow: `target` (9) is above `high`"),
        ("  settle: 5m\n", ":5: recipe.settle: a duration needs the rows' times"),
        ("  settle: never\n", ":5: recipe.settle: got 'never'; give a number of rows or a duration"),
        ("  pooled: true\nconditions: load\n", ":6: conditions: this does not work with `recipe.pooled`"),
    ],
)
def test_bad_keys_get_the_place_and_the_cause(tmp_path, keys, message):
    with pytest.raises(ConfigError) as error:
        loaded(tmp_path, keys=keys)
    assert message in str(error.value)
