import numpy as np
import pytest

from monitor.chart.input.batch import Batch, Columns, Defect
from monitor.errors import ConfigError
from monitor.sources.join import Join
from monitor.sources.opcua.sampling import Change, OnInterval, OnTrigger, Report
from tests.sources.servers import START, Plc, PollingReader, Reader, record

COUNT = "ns=2;s=count"


@pytest.mark.parametrize("reading", [Reader, PollingReader])
def test_trigger_gives_each_of_many_quick_parts_its_own_values_and_time(plc, tmp_path, reading):
    parts = [record(row, pressure=500 + row // 10) for row in range(140)]
    with reading(tmp_path, plc.source(trigger=COUNT)) as reader:
        for part in parts:
            plc.make(part)
        rows = reader.rows(140)
    assert np.column_stack([rows.times, rows.values]).tolist() == [list(part.values()) for part in parts]


@pytest.mark.parametrize("status", ["BadSensorFailure", "UncertainLastUsableValue"])
def test_value_that_is_not_good_is_never_a_number(plc, tmp_path, status):
    with Reader(tmp_path, plc.source(trigger=COUNT)) as reader:
        plc.write(START, status, weight=7)
        plc.write(START, count=-1)
        plc.make(record(1))
        rows = reader.rows(2)
    assert (rows.defects[:, 0].tolist(), rows.values[1, 0]) == ([Defect.BAD_QUALITY, 0], 1)


def test_interval_repeats_unchanged_values_stops_with_the_server_and_recovers(plc, tmp_path):
    plc.make(record(3))
    with Reader(tmp_path, plc.source(every="50ms")) as reader:
        rows = reader.rows(5)
        assert rows.values[:5].tolist() == [[3, 503]] * 5
        assert rows.times[:5] - START == pytest.approx([3, 3.05, 3.1, 3.15, 3.2], abs=1e-4)
        plc.stop()
        try:
            reader.wait(lambda status: not status.connected and not status.lag)
            before = reader.count
            reader.wait(lambda status: "refused" in status.problem)
            assert reader.count == before
            plc.make(record(60))
        finally:
            plc.start()
        rows = reader.rows(before + 1)
    assert (rows.values[before].tolist(), rows.times[before]) == ([60, 504], START + 60)


@pytest.mark.slow
def test_server_that_freezes_is_given_up_and_makes_no_rows(plc, tmp_path, monkeypatch):
    monkeypatch.setattr("monitor.sources.opcua.session._SERVER_TIMEOUT", 1.0)
    with Reader(tmp_path, plc.source(every="50ms")) as reader:
        reader.rows(1)
        with plc.frozen():
            reader.wait(lambda status: status.problem and not status.lag)
            before = reader.count
            reader.wait(lambda status: "cannot connect" in status.problem)
            assert reader.count == before
        reader.rows(before + 1)


@pytest.mark.parametrize("slow", [{"weight"}, {"weight", "pressure", "count"}], ids=["a_value", "all"])
def test_server_that_samples_slowly_still_gives_each_part_its_own_values(
    plc, tmp_path, monkeypatch, caplog, slow
):
    from asyncua.server.monitored_item_service import MonitoredItemService as Items

    create = Items.create_monitored_items

    async def sample_every_minute(self, wanted):
        results = await create(self, wanted)
        for item, result in zip(wanted.ItemsToCreate, results, strict=True):
            if item.ItemToMonitor.NodeId.Identifier in slow:
                result.RevisedSamplingInterval = 60_000
                self.delete_monitored_items([result.MonitoredItemId])  # its next sample is after the test
        return results

    monkeypatch.setattr(Items, "create_monitored_items", sample_every_minute)
    with Reader(tmp_path, plc.source(trigger=COUNT, sampling="20ms")) as reader:
        for row in range(5):
            plc.make(record(row))
            rows = reader.rows(row + 1)
    assert rows.values.tolist() == [[row, 500 + row] for row in range(5)]
    assert "samples ns=2;s=weight only every 60000 ms, so the nodes are polled every 20 ms" in caplog.text


def test_server_that_takes_few_nodes_a_call_is_asked_in_parts(plc, tmp_path, monkeypatch):
    from asyncua import ua
    from asyncua.common.utils import ServiceError
    from asyncua.server.monitored_item_service import MonitoredItemService as Items

    create = Items.create_monitored_items

    async def two_at_most(self, wanted):
        if len(wanted.ItemsToCreate) > 2:
            raise ServiceError(ua.StatusCodes.BadTooManyOperations)
        return await create(self, wanted)

    monkeypatch.setattr(Items, "create_monitored_items", two_at_most)
    with Reader(tmp_path, plc.source(trigger=COUNT)) as reader:
        assert reader.wait(lambda status: "connecting" not in (status.problem or "")).connected
        plc.make(record(1))
        assert reader.rows(1).values.tolist() == [[1, 501]]


def test_values_of_an_array_are_chosen_by_index_or_the_log_says_how(plc, tmp_path, caplog):
    zones = "ns=2;s=zones"
    nodes = {"a": {"node": zones, "index": 2}, "b": {"node": zones, "index": 0}, "whole": zones}
    nodes["beyond"] = {"node": zones, "index": 3}
    plc.write(START, zones=[180.5, 181.5, 182.5])
    with Reader(tmp_path, plc.source(nodes=nodes), variables="[a, b, whole, beyond]") as reader:
        np.testing.assert_array_equal(reader.rows(1).values[0], [182.5, 180.5, np.nan, np.nan])
    assert "array of 3 values; choose one with `nodes.whole: {node: 'ns=2;s=zones', index: 0}`" in caplog.text


def test_unknown_node_is_named(plc, tmp_path):
    with Reader(tmp_path, plc.source(nodes={"weight": "ns=2;s=wieght", "pressure": COUNT})) as reader:
        reader.wait(lambda status: "ns=2;s=wieght (BadNodeIdUnknown); check `nodes.weight`" in status.problem)


@pytest.mark.parametrize(
    ("password", "server", "problem"),
    [
        (Plc.PASSWORD, "server.pem", None),
        ("not her pässword", "server.pem", "check `username` and `password`"),
        (Plc.PASSWORD, "stranger.pem", "`server_certificate`"),
    ],
)
def test_secure_channel_with_a_password_connects_or_says_why_not(
    plc, certificates, tmp_path, monkeypatch, caplog, password, server, problem
):
    monkeypatch.setenv("PLC_PASSWORD", password)
    monkeypatch.setattr("monitor.sources.opcua.session._SERVER_TIMEOUT", 1.5)  # a stranger gets no answer
    files = {"server_certificate": server, "certificate": "client.pem", "key": "client.key"}
    security = {key: str(certificates / name) for key, name in files.items()}
    plc.make(record(8))
    source = plc.source(username="anna", password={"env": "PLC_PASSWORD"}, security=security)
    with Reader(tmp_path, source) as reader:
        if problem:
            reader.wait(lambda status: problem in status.problem)
        else:
            assert reader.rows(1).values[0].tolist() == [8, 501]
        assert "pässword" not in f"{caplog.text} {reader.source.status()}"


def test_key_that_is_no_key_is_a_config_error(plc, certificates, tmp_path):
    security = dict.fromkeys(("server_certificate", "certificate", "key"), str(certificates / "client.pem"))
    with pytest.raises(ConfigError, match=r"security\.key: .* PEM or DER"):
        Reader(tmp_path, plc.source(security=security))


def report(moment, first=False, stamp=None, **values):
    changes = [
        Change(None if tag == "trigger" else tag, stamp or moment, value, True, moment)
        for tag, value in values.items()
    ]
    return Report(changes, moment, first, slack=0.25)


def weights(sampling, *reports):
    rows = [row for each in reports for row in sampling.add(each)]
    return Batch.concatenate(rows).values[:, 0].tolist() if rows else []


@pytest.fixture
def join():
    return Join(Columns(("weight",)), by_exception=True)


def test_trigger_waits_for_a_value_of_the_same_scan_in_the_next_report(join):
    reports = [report(0, True, weight=0, trigger=0), report(5, trigger=1), report(5.1, stamp=5, weight=1)]
    assert weights(OnTrigger(join, 0, {}), *reports, report(5.2, weight=2), report(6)) == [1]


def test_trigger_with_a_delay_takes_values_that_follow_it(join):
    reports = [report(0, True, weight=0, trigger=0), report(5, trigger=1), report(5.5, weight=1)]
    assert weights(OnTrigger(join, 1, {}), *reports, report(6.1, weight=2), report(7)) == [1]


def test_trigger_takes_an_earlier_value_whose_clock_is_ahead(join):
    reports = [report(0, True, weight=0, trigger=0), report(4, stamp=4000, weight=1), report(5, trigger=1)]
    assert weights(OnTrigger(join, 0, {}), *reports, report(6)) == [1]


def test_boolean_trigger_fires_only_as_it_turns_true(join):
    reports = [report(at, at == 0, weight=at, trigger=at % 2 == 0) for at in range(6)]
    assert weights(OnTrigger(join, 0, {}), *reports) == [2, 4]


def test_counter_that_moved_while_away_makes_no_row_and_counts_the_parts(join):
    sampling = OnTrigger(join, 0, {})
    reports = [report(0, True, weight=0, trigger=10), report(1, weight=1, trigger=11)]
    assert weights(sampling, *reports, report(9, True, weight=4, trigger=14), report(10)) == [1]
    assert sampling.missed == 3


def test_interval_makes_no_row_for_the_time_that_the_server_was_away(join):
    reports = [report(0, True, weight=1), report(2.5), report(60, True, weight=2), report(61.5, weight=3)]
    assert weights(OnInterval(join, 1, {}, 0), *reports) == [1, 1, 1, 2, 2]


def test_key_for_reading_times_is_refused_as_idle(tmp_path):
    source = {"type": "opcua", "url": "opc.tcp://127.0.0.1", "nodes": {"weight": "i=1", "pressure": "i=2"}}
    with pytest.raises(ConfigError, match=r"time_unit.*does nothing here"):
        Reader(tmp_path, source | {"time_unit": "seconds"})
