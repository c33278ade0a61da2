"""A line's state from one owner to the next, through a log that is compacted at once, and through Tansu."""

import itertools
from contextlib import ExitStack, closing

import numpy as np
import pytest

from monitor.chart.input.batch import Batch
from monitor.chart.output.results import Results
from monitor.chart.state import VERSION, StateError
from monitor.config import load_line
from monitor.service.recovery import resume
from monitor.store import shared_ledger
from monitor.store.encoding import to_bytes
from monitor.store.errors import StoreError
from monitor.store.ledger import Checkpoint
from monitor.store.shared_ledger import SharedLedger
from monitor.store.store import Store
from tests.by_hand import change_alerts, worse
from tests.plant import write_line
from tests.sources.kafka_broker import tansu  # noqa: F401
from tests.store.releases import RELEASES, Resumed, alert_ids, alerts_of, left_by, load_dump, totals_of
from tests.store.situations import SITUATIONS

VALUES = np.random.default_rng(2).normal(size=(2000, 2))
VALUES[500:540, 1] += 9
DATA = Batch.of(VALUES)


class Compacted:
    """It keeps only each key's last value, and takes no more than `room` further records."""

    def __init__(self):
        self.records, self.offsets, self.room = {}, itertools.count(), np.inf

    def claim(self, prefix):
        return next(self.offsets), {key.removeprefix(prefix): v for key, v in self.records.items() if v}

    def append(self, records):
        for key, value in records.items():
            if self.room < 1:
                raise ConnectionError("the broker has gone")
            self.records[key], self.room = value, self.room - 1
        return next(self.offsets)


class Owner:
    def __init__(self, file, log, store):
        self.store, self.ledger = store, SharedLedger(log, store, file.line)
        start = resume(file, self.ledger.recover(), unchanged=False)
        self.line, self.config, self.position = start.line, start.config, start.position
        self.commit(Results.blank(self.line.rows, np.empty(0)), None)

    def commit(self, results, batch):
        position = {"row": self.line.rows}
        self.ledger.commit(
            results, batch, position, lambda: Checkpoint(self.line.state(), position, self.config)
        )

    def take(self, end, step=25, data=DATA):
        for first in range(self.line.rows, end, step):
            self.commit(self.line.process(batch := data[first : first + step]), batch)
        return self

    @property
    def state(self):
        return to_bytes(self.line.state())


@pytest.fixture
def owner(tmp_path):
    with ExitStack() as stack:

        def start(log, store=None, **keys):
            file = load_line(write_line(tmp_path, **keys))
            return Owner(file, log, store or stack.enter_context(closing(Store())))

        yield start


@pytest.fixture(params=["compacted", "tansu"])
def log(request, tmp_path):
    """On Tansu it never learns that its owner was replaced, which is the worst that a stall can do."""
    if request.param == "compacted":
        yield Compacted()
        return
    broker = request.getfixturevalue("tansu")
    from monitor.sources.kafka.state_topic import StatePartition, Writer

    source = f"{{type: kafka, brokers: [{broker.address}], topic: {broker.topic()}}}"
    settings = load_line(write_line(tmp_path, source=source)).source
    broker.topic(1, settings.state_topic)
    with closing(Writer(settings)) as writer:
        yield StatePartition(settings, 0, writer, lambda: True)


def test_recover_after_a_former_owner_wrote_last_gives_the_newer_owners_state(owner, log):
    stalled = owner(log).take(300)
    newer = owner(log)
    assert (newer.position, newer.state) == ({"row": 300}, stalled.state)
    newer.commit(newer.take(450).line.rebaseline("new tool"), None)
    newer.take(475)
    stalled.take(900, step=100)

    third = owner(log)
    assert (third.position, third.state) == ({"row": 475}, newer.state)
    assert third.store.models("press") == newer.store.models("press") != stalled.store.models("press")
    third.line.rollback(third.ledger.model(1))
    assert third.line.overview().current.model == 1


def test_recover_of_a_state_beyond_the_record_limit_is_whole(owner, log):
    keys = {"variables": str([f"v{n}" for n in range(30)]), "reference": "{rows: 5000}"}
    first = owner(log, **keys).take(4500, 4500, Batch.of(np.random.default_rng(0).normal(size=(4500, 30))))
    assert len(first.state) > 1 << 20
    assert owner(log, **keys).state == first.state


@pytest.mark.slow
@pytest.mark.parametrize("room", [0, 1, 7, 14])
def test_recover_after_a_checkpoint_was_cut_short_repeats_rows_but_no_events(owner, monkeypatch, room):
    monkeypatch.setattr(shared_ledger, "PART_BYTES", 1500)
    log, unbroken = Compacted(), owner(Compacted()).take(700)
    first = owner(log).take(350)
    log.room = room
    with pytest.raises(StoreError, match="the broker has gone"):
        first.take(600, step=250)
    log.room = np.inf
    again = owner(log, first.store)
    assert again.position == {"row": 350}
    assert again.take(700).state == unbroken.state
    logs = [[(e["type"], e["row"]) for e in each.store.events(limit=1000)] for each in (again, unbroken)]
    assert logs[0] == logs[1]


def test_commit_over_many_owners_leaves_a_bounded_log(owner):
    log = Compacted()
    for end in range(200, 2001, 200):
        last = owner(log).take(end)
    slots = {tuple(key.split("/")[:2]) for key, value in log.records.items() if value}
    assert last.line.overview().models > 1 + shared_ledger.KEPT_MODELS
    assert sum(slot.startswith("m") for _, slot in slots) == 1 + shared_ledger.KEPT_MODELS
    assert len({epoch for epoch, slot in slots if not slot.startswith("m")}) == 1


def topic_left_by(release, name):
    log = Compacted()
    log.records = {key: bytes.fromhex(value) for key, value in left_by(release)["topics"][name].items()}
    log.offsets = itertools.count(1000)
    return log


@pytest.mark.slow
@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.parametrize("name", ["opened_before", "opened_in_journal", "stuck"])
@pytest.mark.parametrize("same_replica", [True, False])
def test_recover_of_an_earlier_releases_topic_keeps_its_alert(tmp_path, release, name, same_replica):
    log, old = topic_left_by(release, name), left_by(release)["summaries"][name]
    if same_replica:
        load_dump(tmp_path, left_by(release)["database"])
    with closing(Store(tmp_path if same_replica else None)) as store:
        first = Resumed(tmp_path, name, SharedLedger(log, store, name))
        summary = first.line.overview().summary()
        assert (totals_of(summary), first.open_ids) == (totals_of(old), {1})
        # Without the events, today's rules say at which row of the journal it began.
        assert alerts_of(summary) == alerts_of(old) or (name, same_replica) == ("opened_in_journal", False)
        first.take(SITUATIONS[name].killed + 3)
    with closing(Store()) as store:
        second = Resumed(tmp_path, name, ledger := SharedLedger(log, store, name))
        assert to_bytes(second.line.state()) == to_bytes(first.line.state())
        assert second.take(SITUATIONS[name].fault_ends).open_ids == {1}
        assert not second.take().open_ids
        assert 1 not in alert_ids(store, name)
        assert [event.type for event in second.line.rollback(ledger.model(1)).events] == ["rollback"]


@pytest.mark.parametrize("release", RELEASES)
def test_recover_without_an_earlier_releases_events_uses_no_id_that_they_may_hold(tmp_path, release):
    name = "opened_for_a_blip"
    with closing(Store()) as store:
        Resumed(tmp_path, name, SharedLedger(topic_left_by(release, name), store, name)).take()
        assert min(alert_ids(store, name)) > len(left_by(release)["summaries"][name]["alerts"]) == 1


def test_recover_of_a_newer_version_is_refused_and_leaves_the_log(owner, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr("monitor.chart.line.VERSION", VERSION + 1)
        owner(log := Compacted()).take(300)
    records = dict(log.records)
    monkeypatch.setattr(shared_ledger.ModelRecord, "from_stored", None)  # they may have changed too
    with pytest.raises(StateError, match=f"it has version {VERSION + 1}"):
        owner(log)
    assert log.records == records


def test_worsening_is_logged_once_by_a_replica_that_missed_the_opening_and_reads_it_twice(owner, monkeypatch):
    change_alerts(monkeypatch, worse(530, 800))
    owner(log := Compacted()).take(525)
    second = owner(log)
    log.room = 0
    with pytest.raises(StoreError, match="the broker has gone"):
        second.take(535, step=10)
    log.room = np.inf
    store = owner(log, second.store).take(535, step=10).store
    assert [event["row"] for event in store.events("press", ["alert_opened", "alert_worsened"])] == [530]
    logged = store.alerts.find("press", 1)
    assert (logged.ended, logged.alert["worsened_rows"]) == (None, [530])
    assert [alert.to_json() for alert in owner(log).line.overview().open_alerts] == [logged.alert]
