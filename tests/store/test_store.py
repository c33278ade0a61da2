import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest

from monitor.chart.state import Stored
from monitor.errors import InputError
from monitor.store import schema
from monitor.store.encoding import to_bytes
from monitor.store.errors import DamagedError, NewerFormatError, StoreError
from monitor.store.store import Retention, Store
from monitor.store.write import EventRow, ModelRow, Write


def record(number):
    return to_bytes(Stored({"number": number}, {"window": np.full(3000, 1234.5)}))


def write(line="press", number=0, is_checkpoint=True, types=(), reason=None):
    detail = f'{{"id": {number}, "start_time": null, "end_time": null}}'
    events = [EventRow(line, kind, number, None, 0.0, "text", detail) for kind in types]
    models = (
        [ModelRow(line, number, None, reason, f'{{"number": {number}}}', record(number))] if reason else []
    )
    return Write(line, record(number), is_checkpoint, events, models)


def numbers(store, line="press"):
    return [stored.fields["number"] for stored in store.read(line)]


@pytest.fixture
def database(tmp_path):
    with closing(Store(tmp_path)) as store:
        store.write(write(types=["flag"] * 500, reason="phase_one"))
    return tmp_path / "state.sqlite"


@pytest.mark.parametrize("on_disk", [True, False])
def test_write_of_checkpoint_replaces_only_that_lines_journal(tmp_path, on_disk):
    with closing(Store(tmp_path if on_disk else None)) as store:
        for number in range(3):
            for line in "press", "oven":
                store.write(write(line, number, is_checkpoint=not number))
        store.write(write("press", 3))
        assert (numbers(store), numbers(store, "oven"), numbers(store, "new")) == ([3], [0, 1, 2], [])


@pytest.mark.slow
def test_write_of_many_checkpoints_keeps_each_journal_and_sweeps_the_rest(tmp_path):
    random, lines = np.random.default_rng(0), [f"line {number}" for number in range(30)]
    expected = {"idle": [0, 1]}
    for first in 0, 250:  # a restart forgets where the sweep was
        with closing(Store(tmp_path)) as store:
            for number in [] if first else expected["idle"]:
                store.write(write("idle", number, is_checkpoint=not number))
            for number in range(first, first + 250):
                content = to_bytes(Stored({"number": number}, {}))
                writes = [Write(line, content, not number or random.random() < 0.05) for line in lines]
                assert not any(store.write_each(writes))
                for each in writes:
                    expected[each.line] = [*([] if each.is_checkpoint else expected[each.line]), number]
            assert {line: numbers(store, line) for line in expected} == expected
    with closing(sqlite3.connect(tmp_path / "state.sqlite")) as connection:
        (kept,) = connection.execute("SELECT count(*) FROM journal").fetchone()
    assert kept < 2 * sum(map(len, expected.values()))


def test_read_after_another_line_was_read_sees_what_was_written_since(tmp_path):
    with closing(Store(tmp_path)) as store:
        for number in range(3):
            store.write_each([write(line, number, not number) for line in ("press", "oven", "kiln")])
        assert numbers(store) == [0, 1, 2]
        store.write(write("oven", 3, is_checkpoint=False))
        store.write(write("kiln", 3))
        store.write(write("kiln", 4, is_checkpoint=False))
        for _ in range(2):
            assert (numbers(store, "oven"), numbers(store, "kiln")) == ([0, 1, 2, 3], [3, 4])


def test_write_after_the_journal_was_swept_empty_is_read_again(tmp_path):
    for is_checkpoint in True, False, False, True, False:
        with closing(Store(tmp_path)) as store:
            store.write(write(is_checkpoint=is_checkpoint))
    with closing(Store(tmp_path)) as store:
        assert numbers(store) == [0, 0]


def test_write_beside_one_that_cannot_be_encoded_succeeds(until):
    with closing(Store()) as store, ThreadPoolExecutor(2) as pool:
        with store._committing:
            good, bad = (pool.submit(store.write, write(line)) for line in ("press", "\udc80"))
            until(lambda: len(store._waiting) == 2)
        assert (good.exception(), type(bad.exception())) == (None, UnicodeEncodeError)
        assert numbers(store) == [0]


def test_write_from_many_threads_keeps_each_lines_order(tmp_path):
    def commit(line):
        for number in range(10):
            store.write(write(line, number, is_checkpoint=not number, types=["flag"]))

    lines = [f"line {index}" for index in range(30)]
    with closing(Store(tmp_path)) as store, ThreadPoolExecutor(30) as pool:
        list(pool.map(commit, lines))
    with closing(Store(tmp_path)) as store:
        for line in lines:
            assert numbers(store, line) == [event["row"] for event in store.events(line)] == list(range(10))


def test_write_that_fails_half_way_leaves_nothing(database):
    with closing(Store(database.parent)) as store:
        same_model_again = write(types=["warning"], reason="refit").models
        with pytest.raises(StoreError):
            store.write(Write("press", record(9), True, write(types=["warning"]).events, same_model_again))
        assert (numbers(store), store.events(types=["warning"])) == ([0], [])


def test_events_by_cursor_come_once_each_and_in_order(database):
    with closing(Store(database.parent)) as store:
        seen = []
        while page := store.events(after=seen[-1] if seen else 0, limit=70):
            seen += [event["id"] for event in page]
        assert seen == list(range(1, 501))
        assert [event["id"] for event in store.events(limit=2)] == [499, 500]


def test_retention_bounds_the_file_and_spares_alerts_and_baselines(tmp_path):
    sizes = []
    for first in 1, 51, 101:
        with closing(Store(tmp_path, Retention(events=100, models=3))) as store:
            if first == 1:
                store.write(write(types=["alert_opened"], reason="phase_one"))
            for number in range(first, first + 50):
                store.write(write(number=number, types=["flag"] * 7, reason="refit"))
            assert 100 <= len(store.events(types=["flag"], limit=1000)) <= 110
            assert len(store.events(types=["alert_opened"])) == 1
            assert [model["number"] for model in store.models("press")] == [0, number - 2, number - 1, number]
        sizes.append((tmp_path / "state.sqlite").stat().st_size)
    assert sizes[2] <= sizes[0] * 1.05


def test_open_of_folder_in_use_is_refused_until_it_is_closed(tmp_path):
    with closing(Store(tmp_path)), pytest.raises(InputError, match="in use by another"):
        Store(tmp_path)
    Store(tmp_path).close()


def test_open_of_file_as_folder_is_refused(database):
    with pytest.raises(InputError, match="it is a file; give a writable folder"):
        Store(database)


def test_open_of_newer_format_is_refused_untouched(database):
    with closing(sqlite3.connect(database)) as connection:
        connection.execute("PRAGMA user_version = 99")
    before = database.read_bytes()
    with pytest.raises(NewerFormatError, match="format 99"):
        Store(database.parent)
    assert database.read_bytes() == before


def test_open_of_older_format_migrates_wholly_or_not_at_all(database, monkeypatch):
    shipped, step = schema.MIGRATIONS, "CREATE TABLE later (a)"
    monkeypatch.setattr(schema, "MIGRATIONS", [*shipped, step, "DROP TABLE absent"])
    with closing(Store(database.parent)) as store:
        assert "absent" in store.problem
    monkeypatch.setattr(schema, "MIGRATIONS", [*shipped, step])
    with closing(Store(database.parent)) as store:
        assert (store.problem, numbers(store)) == (None, [0])
    with closing(sqlite3.connect(database)) as connection:
        assert schema.format_of(connection) == len(shipped) + 1


DAMAGE = {
    "emptied": lambda content: b"",
    "cut short": lambda content: content[: len(content) // 2],
    "header overwritten": lambda content: b"not a database" * 10 + content[140:],
    "pages zeroed": lambda content: content[:4096] + bytes(16384) + content[20480:],
    "a number changed": lambda content: content.replace(np.float64(1234.5).tobytes(), bytes(8)),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_use_of_damaged_database_is_refused_and_overwrites_nothing(database, damage):
    database.write_bytes(damaged := DAMAGE[damage](database.read_bytes()))
    with closing(Store(database.parent)) as store:
        with pytest.raises(DamagedError, match="is damaged"):
            store.read("press")
        with pytest.raises(DamagedError):
            store.write(write("oven"))
        assert "restore a backup" in store.problem
    assert database.read_bytes() == damaged


def test_close_after_damage_is_found_leaves_file_and_log_alone(database):
    database.write_bytes(damaged := DAMAGE["a number changed"](database.read_bytes()))
    with closing(Store(database.parent)) as store:
        store.write(write("oven"))
        with pytest.raises(DamagedError):
            store.read("press")
    assert database.read_bytes() == damaged
    assert database.with_name("state.sqlite-wal").stat().st_size
