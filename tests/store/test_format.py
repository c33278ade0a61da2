"""Each format_N.sql is what a version wrote. If this fails, add a migration: do not write the file again.

`python -m tests.store.test_format` writes such a file for a new format.
"""

import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import pytest

from monitor.config import load_line
from monitor.service.recovery import resume
from monitor.service.replay import replay
from monitor.sources import open_file
from monitor.store import schema
from monitor.store.ledger import Checkpoint, StoreLedger
from monitor.store.store import Store
from tests.plant import append, rows, serving, write_line

FAULT = range(150, 175)
SMALL = {"reference": "{rows: 60}"}


def write_fixture(folder):
    """A line that was killed during an alert, with a batch in its journal."""
    line_file = load_line(write_line(folder, data=rows(0, 160, FAULT), **SMALL))
    start = resume(line_file, None, unchanged=False)
    with (
        closing(open_file(folder / "press.csv", line_file.columns)) as source,
        closing(Store(folder)) as store,
    ):
        ledger, batch = StoreLedger(store, "press"), source.read(1)
        for part in batch[:155], batch[155:]:
            state = lambda: Checkpoint(start.line.state(), None, start.config)  # noqa: E731
            ledger.commit(start.line.process(part), part, None, state)
    with closing(sqlite3.connect(folder / "state.sqlite")) as connection:
        version = schema.format_of(connection)
        pragmas = [f"PRAGMA application_id = {schema.APPLICATION_ID};", f"PRAGMA user_version = {version};"]
        with Path(__file__).with_name(f"format_{version}.sql").open("x") as file:
            print(*pragmas, *connection.iterdump(), sep="\n", file=file)


@pytest.mark.parametrize("version", range(1, len(schema.MIGRATIONS) + 1))
def test_start_from_each_format_carries_on_as_an_unbroken_run(tmp_path, until, version):
    with closing(sqlite3.connect(tmp_path / "state.sqlite")) as connection:
        connection.executescript(Path(__file__).with_name(f"format_{version}.sql").read_text())
        assert connection.execute("SELECT count(*) FROM journal").fetchone() == (1,)
    line_file = load_line(write_line(tmp_path, data=rows(160, 300, FAULT), **SMALL))
    with serving(tmp_path, tmp_path) as client:
        until(lambda: client.line()["rows"] == 300 or "error" in client.line())
        (summary,) = client.get("/api/lines").json()
        assert len(client.events(type="flag")) == summary["flagged"]
        assert client.post("/api/lines/press/rollback", json={"model": 1}).status_code == 200

    write_line(tmp_path, data=rows(0, 160, FAULT), **SMALL)
    append(tmp_path / "press.csv", rows(160, 300, FAULT))
    unbroken, results = replay(line_file)
    assert sum(map(len, results)) == 300
    assert summary == unbroken.overview().summary()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        write_fixture(Path(name))
