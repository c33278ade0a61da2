import sqlite3
import time
from contextlib import closing
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from monitor.chart.input.batch import Batch
from monitor.chart.output.results import Results
from monitor.chart.state import Stored
from monitor.store import row_history
from monitor.store.encoding import from_bytes, to_bytes
from monitor.store.errors import StoreError
from monitor.store.kept_rows import KeptRows
from monitor.store.ledger import Checkpoint, StoreLedger
from monitor.store.row_history import Selection
from monitor.store.store import ON_DISK, Store
from monitor.store.write import EventRow, Write

N = 3000
RANDOM = np.random.default_rng(0)
TIMES = 1.7e9 + np.arange(N, dtype=float)
TIMES[[700, 1500]] = TIMES[[100, 2900]]  # one late, and one early
DATA = Batch.of(RANDOM.normal(size=(N, 2)), TIMES, {"lot": [f"{row // 100:03}" for row in range(N)]})
DEPTH = RANDOM.random(N)
STATE = Checkpoint(Stored({}, {"window": np.zeros(1000)}), None, {})


def commit(ledger, first, end, data=DATA, state=STATE):
    batch = data[first:end]
    outside = batch.values > 2.5
    results = Results.blank(first, batch.times, variables=("a", "b"), kept=batch.texts)
    results = replace(results, depth=DEPTH[first:end], out_of_spec=outside if outside.any() else None)
    ledger.commit(results, batch, None, lambda: state)


def numbers(store, line="press", **selection):
    parts = store.rows.read(line, Selection(**selection))
    return [row for part in parts for row in range(part.first_row, part.end_row)]


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(row_history, "_BLOCK_BYTES", 20_000)
    monkeypatch.setattr(row_history, "_SMALL_BLOCK_BYTES", 5000)


@pytest.mark.parametrize("step", [1.0, 0.37, 1e5, -3.0, np.nan])
def test_packed_rows_are_smaller_and_come_back_exactly(step):
    times = 1.7e9 + step * np.arange(N) + RANDOM.random(N).round(3)
    texts = {"serial": [f"{row:08}" for row in range(N)], "lot": ["Düse \ud800"] * N}
    batch = Batch.of(np.zeros((N, 10)), times, texts)
    rows = KeptRows.of(batch, replace(Results.blank(0, times, kept=batch.texts), depth=DEPTH), 5.0)
    content = to_bytes(rows.stored(packed=True))
    np.testing.assert_equal(KeptRows.from_stored(from_bytes(content)).columns, rows.columns)
    assert len(content) < N * (80 + 8 + (8 if step == 1e5 else 4) + 3)


def test_every_committed_row_is_read_once_in_any_batches_and_through_restarts(tmp_path):
    random, row = np.random.default_rng(1), 0
    while row < N:
        with closing(Store(tmp_path)) as store:
            assert numbers(store) == list(range(row))
            ledgers = StoreLedger(store, "press"), StoreLedger(store, "other")
            for size in random.choice([0, 1, 1, 3, 20, 600], 12, p=[0.1, 0.3, 0.2, 0.2, 0.15, 0.05]).tolist():
                for ledger in ledgers:
                    commit(ledger, row, row + size)
                row = min(row + size, N)
                assert numbers(store) == list(range(row))
    with closing(Store(tmp_path)) as store:
        parts = list(store.rows.read("press", Selection()))
        batch = Batch.concatenate([part.batch() for part in parts])
        assert (batch.values == DATA.values).all() and (batch.texts["lot"] == DATA.texts["lot"]).all()
        assert (batch.times == TIMES).all()
        verdicts = [row for part in parts for row in part.results().rows()]
        assert [bool(row["out_of_spec"]) for row in verdicts] == (DATA.values > 2.5).any(axis=1).tolist()
        assert (np.concatenate([part.results().depth for part in parts]) == DEPTH).all()
        for start, end in TIMES[[(50, 150), (690, 710), (2899, 2999), (5, 5)],]:
            wanted = np.flatnonzero((start <= TIMES) & (end > TIMES)).tolist()
            assert numbers(store, start=start, end=end) == wanted
            assert store.rows.count("press", Selection(start, end)) == len(wanted)


def test_long_journal_is_kept_alike_by_the_ledger_that_wrote_it_and_by_one_that_reads_it_back(monkeypatch):
    large = Checkpoint(Stored({}, {"window": np.zeros(50_000)}), None, {})
    edges, kept = np.random.default_rng(2).integers(0, 4, 200).cumsum().tolist(), []
    for is_restarted in True, False:
        with closing(Store()) as store:
            ledger = StoreLedger(store, "press")
            for first, end in pairwise([0, *edges]):
                commit(ledger, first, end, state=large)
            assert len(store.read("press")) == len(edges)
            with monkeypatch.context() as patch:
                if is_restarted:
                    ledger = StoreLedger(store, "press")
                else:
                    patch.setattr(store._journal, "entries", None)
                ledger.commit(Results.blank(edges[-1], np.empty(0)), None, None, lambda: large)
            assert len(store.read("press")) == 1 and numbers(store) == list(range(edges[-1]))
            kept.append([part.columns for part in store.rows.read("press", Selection())])
    np.testing.assert_equal(*kept)


def test_commit_that_fails_keeps_none_of_its_rows_and_loses_none_of_the_journal(monkeypatch):
    with closing(Store()) as store:
        ledger = StoreLedger(store, "press")
        for row in range(3):
            commit(ledger, row, row + 1)
        with monkeypatch.context() as patch, pytest.raises(StoreError):
            patch.setattr(store, "_prune_events", lambda connection, _: connection.execute("no room"))
            commit(ledger, 3, 900)
        assert numbers(store) == [0, 1, 2]
        commit(ledger, 3, 900)
        assert numbers(store) == list(range(900))


@pytest.mark.parametrize("again", [0, 450, 1003])
def test_rows_that_a_replica_reads_again_are_kept_once(again):
    with closing(Store()) as store:
        ledger = StoreLedger(store, "press")
        commit(ledger, 0, 1000)
        commit(ledger, 1000, 1005)
        ledger = StoreLedger(store, "press")
        ledger.commit(Results.blank(again, np.empty(0)), None, None, lambda: STATE)
        commit(ledger, again, again + 4)
        assert numbers(store) == list(range(again + 4))
        commit(ledger, again + 4, 2000)
        assert numbers(store) == list(range(2000))


def test_rows_with_no_time_are_found_by_their_arrival():
    with closing(Store()) as store:
        before = time.time()
        commit(StoreLedger(store, "press"), 0, 5, replace(DATA, times=np.full(N, np.nan)))
        assert (numbers(store, start=before), numbers(store, end=before)) == ([0, 1, 2, 3, 4], [])


def test_size_limit_takes_the_oldest_rows_of_the_largest_line():
    with closing(Store(None, replace(ON_DISK, row_bytes=40_000))) as store:
        commit(StoreLedger(store, "slow"), 0, 100)
        commit(StoreLedger(store, "press"), 0, N)
        kept = numbers(store)
        assert len(numbers(store, "slow")) == 100
        assert 500 < len(kept) < 1500 and kept == list(range(kept[0], N))


def test_age_counts_from_when_a_row_was_stored(monkeypatch):
    monkeypatch.setattr(row_history, "_PRUNE_SECONDS", -1)
    now = time.time()
    with closing(Store()) as store:
        for day, first in (0, 0), (50, 10), (92, 20):
            monkeypatch.setattr(time, "time", lambda day=day: now + day * 86400)
            commit(StoreLedger(store, "press"), first, first + 10)
        assert numbers(store) == list(range(10, 30))


def test_no_statement_needs_more_variables_than_old_sqlite_allows():
    with closing(Store()) as store:
        with store._database.transaction() as connection:
            connection.setlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER, 999)
        events = [EventRow("press", "flag", row, None, 0.0, "", "{}") for row in range(1000)]
        store.write(Write("press", b"", True, events))
        assert len(store.events(limit=2000)) == 1000
