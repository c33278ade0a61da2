"""One source on its own: which messages are a line's, in what order, and what is lost."""
# ruff: noqa: F811 (fixtures that are imported)

import json
import time
from contextlib import ExitStack, closing

import numpy as np
import pytest

from monitor.chart.input.batch import Batch, Defect
from monitor.config import load_line
from monitor.errors import ConfigError, DataError
from tests.plant import write_line
from tests.sources.kafka_broker import Tansu, mock_kafka, slow_link, tansu  # noqa: F401

pytest.importorskip("confluent_kafka", reason="get it with: pip install 'depth-monitor[kafka]'")

from monitor.sources.kafka import feed as feed_module
from monitor.sources.kafka import tap as tap_module
from monitor.sources.kafka.feed import Feed
from monitor.sources.kafka.merge import Merge, Message
from monitor.sources.kafka.source import KafkaSource
from monitor.sources.kafka.state_topic import StatePartition, Writer
from monitor.sources.kafka.tap import Fetch, Tap


def numbered(numbers, **more):
    return [{"time": 1_740_000_000 + n, "weight": n, "pressure": 1, **more} for n in numbers]


@pytest.fixture
def line(tmp_path):
    def load(address, topic, more="", name="press"):
        source = f"{{type: kafka, brokers: [{address}], topic: {topic}, {more}}}"
        return load_line(write_line(tmp_path, name, source=source))

    return load


@pytest.fixture
def opened():
    with ExitStack() as stack:
        yield lambda file, *position, **how: stack.enter_context(
            closing(file.source.open(file.columns, *position, **how))
        )


@pytest.fixture
def take(until):
    def at_least(source, count):
        batches = []
        until(lambda: batches.append(source.read(0.05)) or sum(map(len, batches)) >= count)
        return Batch.concatenate(batches)

    return at_least


def weights(batch):
    return batch.values[:, 0].tolist()


def test_read_of_unkeyed_backlog_on_several_partitions_is_in_time_order(
    tansu, line, opened, take, monkeypatch
):
    monkeypatch.setattr(feed_module, "_FETCH_MESSAGES", 500)
    monkeypatch.setattr(feed_module, "_MOST_HELD", 1000)
    topic = tansu.topic(4)
    tansu.send(topic, numbered(range(9000)), partition=lambda index: index % 3)
    assert weights(take(opened(line(tansu.address, topic)), 9000)) == list(range(9000))


def test_read_from_a_position_gives_each_row_once_and_counts_bad_messages(tansu, line, opened, take, caplog):
    topic = tansu.topic()
    file = line(tansu.address, topic)
    tansu.send(topic, [numbered([0, 1]), None, b"\xff{", b'{"weight":', *numbered([2])])
    batch = take(first := opened(file), 5)
    assert batch.defects[:, 0].tolist() == [0, 0, Defect.MALFORMED, Defect.MALFORMED, 0]
    assert caplog.text.count("is malformed") == caplog.text.count("partition 0, offset 2") == 1
    tansu.send(topic, numbered([3, 4]))
    assert weights(take(second := opened(file, first.position()), 2)) == [3, 4]
    assert (second.status().connected, second.status().lag, second.status().dropped) == (True, 0, 0)


def test_passive_read_takes_the_lines_own_key_and_ends_with_the_topic(tansu, line, opened, until):
    topic = tansu.topic(2)
    tansu.send(topic, numbered(range(40)), key=lambda index: ("oven", "press")[index % 2])
    source, batches = opened(line(tansu.address, topic), passive=True), []
    until(lambda: batches.append(source.read(0.05)) or batches[-1] is None)
    assert weights(Batch.concatenate(batches[:-1])) == list(range(1, 40, 2))


def test_read_with_start_latest_and_a_partition_takes_only_what_follows(
    mock_kafka, line, opened, take, until
):
    topic = mock_kafka.topic()
    mock_kafka.send(topic, numbered(range(5)), partition=1)
    source = opened(line(mock_kafka.address, topic, "start: latest, partition: 1"))
    until(lambda: not len(source.read(0.05)) and source.position())
    mock_kafka.send(topic, numbered(range(5, 9)), partition=lambda index: index % 2)
    assert weights(take(source, 2)) == [6, 8]


@pytest.mark.parametrize(
    ("more", "neighbours", "rounds", "expected"),
    [
        ("", "", ["- -", "s1 s2"], "- - s1 s2"),
        ("", "", ["oven press", "oven -"], "press -"),
        ("", "oven", ["kiln", "oven press -"], "press -"),
        ("key: m7", "", ["press m7 -"], "m7"),
        ("key: '*'", "oven", ["oven press -"], "oven press -"),
    ],
)
def test_offer_gives_a_line_the_keys_that_are_its_own(line, more, neighbours, rounds, expected):
    tap = Tap(line("127.0.0.1:1", "plant", more).source, "press", None, lambda: neighbours.encode().split())
    for keys in rounds:
        messages = [Message(0, 0, 0, None if key == "-" else key.encode(), b"") for key in keys.split()]
        tap.offer(Fetch(messages, {}, {}))
    assert " ".join((message.key or b"-").decode() for message in tap.take(0)[0]) == expected


def test_status_of_a_line_whose_key_never_comes_names_the_remedy(tansu, line, opened, until):
    topic = tansu.topic()
    tansu.send(topic, numbered(range(3)), key="m8")
    source = opened(line(tansu.address, topic, "key: m7"))
    until(lambda: "such as 'm8' are passed over; set `key`" in (source.status().problem or ""))


def test_read_with_one_of_its_brokers_down_uses_another_or_says_why(
    tansu, line, opened, take, free_port, until
):
    down, topic = f"127.0.0.1:{free_port()}", tansu.topic()
    tansu.send(topic, numbered([7]))
    assert weights(take(opened(line(f"{down}, {tansu.address}", topic)), 1)) == [7]
    source = opened(line(down, topic))
    until(lambda: "refused" in source.status().problem)
    assert not source.status().connected


def test_release_waits_for_a_silent_partition_but_not_for_ever():
    merge = Merge([0, 1], now=0)
    merge.add(early := Message(5, 0, 0, None, b""), now=0)
    merge.end(0, 1)
    assert (merge.release(now=1), merge.release(now=3)) == ([], [early])


def test_feed_with_a_stuck_line_and_a_late_one_gives_each_all_its_rows(tansu, line, take, monkeypatch):
    monkeypatch.setattr(tap_module, "_MOST_MESSAGES", 50)
    monkeypatch.setattr(feed_module, "_FETCH_MESSAGES", 100)
    monkeypatch.setattr(feed_module, "_STUCK_AFTER", 0.2)
    topic = tansu.topic()
    file = line(tansu.address, topic)
    feed = Feed(file.source)
    with ExitStack() as stack:

        def source():
            return stack.enter_context(closing(KafkaSource(file.source, file.columns, None, feed, "press")))

        quick, stuck = source(), source()
        tansu.send(topic, numbered(range(600)))
        assert weights(take(quick, 600)) == list(range(600))
        assert len(stuck._tap) < 200 and stuck.status().lag == 600
        late = source()
        assert weights(take(late, 600)) == weights(take(stuck, 600)) == list(range(600))
        tansu.send(topic, numbered([600]))
        assert [weights(take(each, 1)) for each in (quick, stuck, late)] == [[600]] * 3


def test_read_from_an_offset_lost_to_retention_counts_the_loss_or_fails(mock_kafka, line, opened, take):
    topic = mock_kafka.topic()
    mock_kafka.send(topic, numbered(range(10)), partition=0)
    take(first := opened(line(mock_kafka.address, topic)), 10)
    first.close()
    mock_kafka.send(topic, numbered(range(10, 90), padding="x" * 100_000), partition=0)

    source = opened(line(mock_kafka.address, topic), first.position())
    kept = weights(take(source, 1))
    assert source.status().dropped == kept[0] - 10 > 0
    kept += weights(take(source, 90 - kept[0] - len(kept)))
    assert np.array_equal(kept, np.arange(kept[0], 90))

    strict = opened(line(mock_kafka.address, topic, "lost_offset: fail"), first.position())
    with pytest.raises(DataError, match=f"partition 0: offsets 10 to {kept[0] - 1:.0f} were deleted unread"):
        take(strict, 1)


@pytest.mark.parametrize("knows_timestamps", [True, False])
def test_read_from_an_offset_past_the_end_scores_nothing_again(
    mock_kafka, line, opened, take, until, knows_timestamps
):
    file = line(mock_kafka.address, topic := mock_kafka.topic())
    mock_kafka.send(topic, numbered(range(10)), partition=0)
    sent = time.time()
    take(first := opened(file), 10)
    position = json.loads(json.dumps(first.position() | {"offsets": {"0": 50}}))
    until(lambda: time.time() > sent + 0.002)
    if knows_timestamps:
        mock_kafka.send(topic, numbered([10]), partition=0)
    else:
        position.pop("stamps", None)
    source = opened(file, position)
    if not knows_timestamps:
        until(lambda: len(source.read(0.05)) or source.status().dropped)
        mock_kafka.send(topic, numbered([10]), partition=0)
    assert (weights(take(source, 1)), source.status().dropped) == ([10], 1)


def test_read_of_json_behind_a_schema_id_gives_its_rows(tansu, line, opened, take, caplog):
    topic, (first, second) = tansu.topic(), map(json.dumps, numbered([1, 2]))
    framed = b"\0\0\0\0\x7b" + first.encode()
    tansu.send(topic, [framed, f"[ {second}]".encode("utf-16-be"), b"\0\0\0\0\x01\x02\x9a\x99"])
    batch = take(opened(line(tansu.address, topic)), 3)
    assert (weights(batch)[:2], batch.defects[2, 0]) == ([1, 2], Defect.MALFORMED)
    assert "Avro or Protobuf" in caplog.text


@pytest.mark.slow
def test_append_of_a_25_mb_state_may_take_longer_than_one_records_timeout(
    line, free_port, until, monkeypatch
):
    monkeypatch.setattr("monitor.sources.kafka.state_topic.BROKER_TIMEOUT", 1)
    port, part = free_port(), np.random.default_rng(0).bytes(512 << 10)
    with ExitStack() as stack:
        broker = Tansu(port, until, stack.enter_context(slow_link(port, 7e6)))
        stack.callback(broker.kill)
        settings = line(broker.address, "plant", "session_timeout: 3s").source
        broker.topic(name=settings.state_topic)
        partition = StatePartition(settings, 0, stack.enter_context(closing(Writer(settings))), lambda: True)
        assert partition.append({f"press/{number}": part for number in range(50)}) == 49


def test_append_that_times_out_is_logged(line, free_port, monkeypatch, caplog):
    monkeypatch.setattr("monitor.sources.kafka.state_topic.BROKER_TIMEOUT", 0)
    settings = line(f"127.0.0.1:{free_port()}", "plant", "session_timeout: 1s").source
    with closing(Writer(settings)) as writer, pytest.raises(ConnectionError):
        StatePartition(settings, 0, writer, lambda: True).append({"press": b"state"})
    assert "plant.state cannot be written" in caplog.text and "blocked" in caplog.text


def test_state_topic_asks_for_segments_that_confluent_cloud_allows():
    from monitor.sources.kafka.group import _COMPACTED

    assert int(_COMPACTED["segment.bytes"]) >= 52_428_800


@pytest.mark.parametrize(
    ("address", "more", "message"),
    [
        ("'kafka://127.0.0.1:9092'", "", "with no scheme"),
        ("", "", "give at least 1"),
        ("127.0.0.1:1", "group: a b", "letters, digits"),
        ("127.0.0.1:1", "username: me", "needs `password"),
        ("127.0.0.1:1", "session_timeout: 10ms", "from 1s to 5m"),
    ],
)
def test_load_of_a_mistaken_source_names_the_remedy(line, address, more, message):
    with pytest.raises(ConfigError, match=message):
        line(address, "plant", more)
