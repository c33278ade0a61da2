from contextlib import closing

import pytest

from monitor.config import load_line
from monitor.service import worker as worker_module
from monitor.service.rounds import Rounds
from monitor.service.worker import Worker
from monitor.store.ledger import StoreLedger
from monitor.store.store import Store
from tests.plant import write_line
from tests.service.hand import Hand


@pytest.fixture
def start(tmp_path, monkeypatch):
    """`start(name, **keys)` gives a running worker and its source. All share a store and the rounds."""
    monkeypatch.setattr(worker_module, "_RETRY_EVERY", 0.02)
    workers = []

    def start_worker(name="press", **keys):
        hand = Hand(store, name)
        line_file = load_line(write_line(tmp_path, name, **keys)).model_copy(update={"source": hand})
        workers.append(Worker(line_file, StoreLedger(store, name), rounds))
        return workers[-1], hand

    with closing(Store(tmp_path / "state")) as store:
        rounds = Rounds(store)
        yield start_worker
        for worker in workers:
            worker.stop()
            worker.join()
