"""Carrying on from what earlier releases left. See situations.py for what that is."""

import json
import lzma
import sqlite3
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import ClassVar

import numpy as np

from monitor.chart.input.batch import Batch
from monitor.chart.output.results import Results
from monitor.config import load_line
from monitor.service.recovery import resume
from monitor.sources import open_file
from monitor.store.ledger import Checkpoint
from tests.store.situations import HANDLED, SITUATIONS

RELEASES = ["626d9f2", "1cca6fb", "1312ecd", "7acaaa7"]  # formats 1 to 4
WITH_ALERTS_IN_JOURNAL = RELEASES[:2]  # the later ones write a checkpoint with each alert


@cache
def left_by(release):
    return json.loads(lzma.decompress(Path(__file__).with_name(f"release_{release}.json.xz").read_bytes()))


def load_dump(folder, dump):
    with closing(sqlite3.connect(folder / "state.sqlite")) as connection:
        connection.execute("PRAGMA synchronous = OFF")
        connection.executescript(dump)


def alerts_of(summary):
    return [(a["kind"], a["start_row"], a["end_row"], a["variables"][:1]) for a in summary["alerts"]]


def totals_of(summary):
    return {key: summary[key] for key in ("rows", "scored", "flagged", "skipped", "models")}


def alert_ids(store, name, type_="alert_opened"):
    return [event["detail"]["id"] for event in store.events(name, [type_])]


class Resumed:
    """A situation's line, started from this ledger as the service starts it."""

    _read: ClassVar = {}  # each situation's rows, since reading them takes a third of a test's time

    def __init__(self, folder, name, ledger):
        file = load_line((SITUATIONS | HANDLED)[name].write(folder, name))
        if name not in self._read:
            with closing(open_file(folder / f"{name}.csv", file.columns)) as source:
                self._read[name] = Batch.concatenate(list(iter(lambda: source.read(1), None)))
        self._rows = self._read[name]
        self.start, self._ledger = resume(file, ledger.recover(), unchanged=False), ledger
        self.line, results = self.start.line, self.start.results
        self._commit(Results.blank(self.line.rows, np.empty(0)) if results is None else results, None)

    def take(self, end=None):
        if len(batch := self._rows[self.line.rows : end]):
            self._commit(self.line.process(batch), batch)
        return self

    @property
    def open_ids(self):
        return {alert.id for alert in self.line.overview().open_alerts}

    def _commit(self, results, batch):
        config, handling = self.start.config, self.start.handling
        self._ledger.commit(
            results, batch, None, lambda: Checkpoint(self.line.state(), None, config, handling)
        )
