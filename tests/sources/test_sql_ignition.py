"""Ignition's historian, laid out as its manual describes, and other tables that come one a month."""

from pathlib import Path

import numpy as np
import pytest
import yaml

from monitor.chart.input.batch import Defect
from monitor.config import load_line
from monitor.config.database_description import describe_database
from monitor.config.suggest import suggest
from monitor.errors import DataError
from tests.sources.databases import history, literal, weights
from tests.sources.servers import START, Reader, record

EXAMPLE = yaml.safe_load((Path(__file__).parents[2] / "config" / "ignition.yaml").read_text())
KEYS = {key: EXAMPLE[key] for key in ("variables", "recipe", "time")}
MARCH, APRIL, MAY = "sqlt_data_1_2025_03", "sqlt_data_1_2025_04", "sqlt_data_1_20250501"


class Historian:
    """Weight is a float of single precision, pressure an integer, and the product a string."""

    def __init__(self, database):
        self.run, self.weight_id = database.run, 1
        self.source = database.source(**{key: EXAMPLE["source"][key] for key in ("table", "cursor", "long")})
        self.run(
            """CREATE TABLE sqlth_te (id int PRIMARY KEY, tagpath varchar(255), scid int, datatype int,
                querymode int, created bigint, retired bigint);
            INSERT INTO sqlth_te (id, tagpath) VALUES
                (1, 'press4/weight'), (2, 'press4/pressure'), (3, 'press4/product'), (4, 'oven/zone 1');
            CREATE TABLE sqlth_partitions (pname varchar(255), drvid int, start_time bigint, end_time bigint,
                blocksize int, flags int)"""
        )

    def begin(self, table, start, end, driver=1, blocksize=0):
        """A table for these rows."""
        self.run(
            f"""CREATE TABLE {table} (tagid int, intvalue bigint, floatvalue float8, stringvalue varchar(255),
                datevalue date, dataintegrity int, t_stamp bigint, PRIMARY KEY (tagid, t_stamp));
            CREATE INDEX {table}_ndx ON {table} (t_stamp);
            INSERT INTO sqlth_partitions VALUES
                ('{table}', {driver}, {1000 * (START + start)}, {1000 * (START + end)}, {blocksize}, 0)"""
        )

    def add(self, table, rows, quality=192):
        readings = [
            (*reading, 1000 * (START + row))
            for row in rows
            for reading in [
                (self.weight_id, None, float(np.float32(weight(row))) * (quality == 192), None, quality),
                (2, 500 + row * row % 17, None, None, 192),
                (3, None, None, "cap", 192),
                (4, None, 200.5 + row * row % 13, None, 192),
            ]
        ]
        values = ", ".join(f"({', '.join(map(literal, each))})" for each in readings)
        names = "tagid, intvalue, floatvalue, stringvalue, dataintegrity, t_stamp"
        self.run(f"INSERT INTO {table} ({names}) VALUES {values}")


def weight(row):
    return round(85 + row * row % 101 / 100, 2)


def seconds(rows):
    return (rows.times - START).tolist()


def test_the_example_reads_tags_by_path_through_months_and_new_ids(database, tmp_path):
    historian = Historian(database)
    for table, driver, blocksize in ("sqlt_data_2_2025_04", 2, 0), ("sqlt_data_1_2025_04_60", 1, 60):
        historian.begin(table, 100, 200, driver, blocksize)
        historian.add(table, [150])
    historian.begin(MARCH, 0, 100)
    historian.add(MARCH, range(98))
    historian.add(MARCH, [98], quality=600)
    source = historian.source | {"late_rows": 100}
    with Reader(tmp_path, source, **KEYS) as first:
        first.rows(99)
        historian.add(MARCH, [99])
        historian.begin(APRIL, 100, 200)
        historian.run("INSERT INTO sqlth_te (id, tagpath) VALUES (5, 'press4/weight')")
        historian.weight_id = 5
        historian.add(APRIL, range(100, 200))
        for rows in first.rows(200), history(tmp_path, source, **KEYS):
            assert seconds(rows) == list(range(200))
            assert np.argwhere(rows.defects).tolist() == [[98, 0]]
            assert rows.defects[98, 0] == Defect.BAD_QUALITY
            assert rows.values[99:].tolist() == [[weight(n), 500 + n * n % 17] for n in range(99, 200)]
            assert {*rows.texts["press4/product"]} == {"cap"}
        historian.run(f"DROP TABLE {MARCH}; DELETE FROM sqlth_partitions WHERE pname = '{MARCH}'")
        historian.begin(MAY, 200, 300)
        historian.add(MAY, range(200, 210))
        assert seconds(first.rows(210)) == list(range(210))
    historian.add(MAY, range(210, 220))
    keys = KEYS | {"variables": [*KEYS["variables"], "oven/zone 1"]}
    with Reader(tmp_path, source, first.position, **keys) as second:
        assert seconds(second.rows(10)) == list(range(210, 220))
        status = second.wait(lambda status: status.reached_end)
    assert (status.problem, status.dropped) == (None, 0)


def test_a_line_that_names_tags_by_id_gets_qualities_and_later_months(sqlite, tmp_path):
    historian = Historian(sqlite)
    historian.begin(MARCH, 0, 100)
    historian.add(MARCH, [0], quality=0)
    historian.begin(APRIL, 100, 200)
    historian.add(APRIL, [100])
    rows = history(tmp_path, historian.source, variables='["1", "4"]', time="t_stamp")
    assert (seconds(rows), rows.defects.tolist()) == ([0, 100], [[Defect.BAD_QUALITY, 0], [0, 0]])


def test_pages_span_any_number_of_months(sqlite, tmp_path, monkeypatch):
    monkeypatch.setattr("monitor.sources.sql.pages._PAGE_CELLS", 1200)
    historian, start = Historian(sqlite), 0
    for month, rows in enumerate([700, 150, 1, 1, 1, 300, 20], 3):
        historian.begin(f"sqlt_data_1_2025_{month:02}", start, start + rows)
        historian.add(f"sqlt_data_1_2025_{month:02}", range(start, start := start + rows))
    assert seconds(history(tmp_path, historian.source, **KEYS)) == list(range(start))


def test_the_named_table_may_have_been_pruned(sqlite, tmp_path):
    historian = Historian(sqlite)
    for table, start in ("sqlt_data_1_2025_02", 0), (MAY, 100):
        historian.begin(table, start, start + 100)
        historian.add(table, [start])
    assert seconds(history(tmp_path, historian.source, **KEYS)) == [100]


def test_a_misspelt_tag_is_named(sqlite, tmp_path):
    historian = Historian(sqlite)
    historian.begin(MARCH, 0, 100)
    with pytest.raises(DataError, match="no tag 'press4/wieght'; did you mean 'press4/weight'"):
        history(tmp_path, historian.source, variables="[press4/wieght, press4/pressure]", time="t_stamp")


def test_init_finds_the_historian(sqlite, tmp_path):
    historian = Historian(sqlite)
    for table, start in (MARCH, 0), (APRIL, 200):
        historian.begin(table, start, start + 200)
        historian.add(table, range(start, start + 200))
    (path := tmp_path / "a.yaml").write_text(suggest(describe_database(str(sqlite.path), *[None] * 3)).text)
    line = load_line(path)
    assert {*line.variables} == {"press4/weight", "press4/pressure", "oven/zone 1"}
    assert seconds(line.look_at().read(0))[:300] == list(range(300))


def monthly(database, table, rows):
    database.run(f"CREATE TABLE {table} AS SELECT * FROM parts WHERE 1 = 0")
    if rows:
        database.add(rows, lambda insert: database.run(insert.replace("parts", table)))


def test_a_star_reads_every_table_that_fits(database, tmp_path):
    monthly(database, "shots_2025_03", [*map(record, range(2100))])
    source = database.source(table="shots_*", cursor="time")
    with Reader(tmp_path, source) as reader:
        reader.rows(2100)
        monthly(database, "shots_2025_04", [*map(record, range(2100, 2200))])
        assert reader.weights_until(2199) == weights(tmp_path, source) == list(range(2200))


@pytest.mark.slow
def test_a_star_may_stand_for_more_tables_than_a_union_takes(sqlite, tmp_path):
    tables = (f"CREATE TABLE day_{n} AS SELECT {n} time, {n} weight, 1 pressure" for n in range(510))
    sqlite.run(f"BEGIN; {'; '.join(tables)}; COMMIT")
    assert weights(tmp_path, sqlite.source(table="day_*", cursor="time")) == list(range(510))


@pytest.mark.parametrize("what", [{"table": "shots_2025_03"}, {"query": "SELECT * FROM shots_2025_03"}])
def test_a_later_table_that_is_not_read_is_reported(sqlite, tmp_path, what):
    monthly(sqlite, "shots_2025_03", [record(0)])
    monthly(sqlite, "shots_2025_04", [])
    with Reader(tmp_path, sqlite.source(**{"table": None, "cursor": "time"} | what)) as reader:
        reader.rows(1)
        assert reader.source.status().problem is None
        monthly(sqlite, "shots_2025_05", [record(1)])
        problem = reader.wait(lambda status: status.problem).problem
    assert "shots_2025_05 has rows" in problem
    assert "set `source.table` to shots_*" in problem
