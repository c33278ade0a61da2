import json
import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from types import SimpleNamespace

import pytest

from monitor.chart.line import Line
from monitor.errors import DataError
from monitor.service.lifecycle import running
from monitor.sources.http import Closed
from monitor.web import observations, server
from tests.plant import HEADER, Client, rows, serving, write_line
from tests.sources.servers import Reader, record

PATH = "/api/lines/press/observations"
PART = {"time": "2025-03-02T00:00:00Z", "weight": 85, "pressure": 560}


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lines")
    write_line(folder, source="{type: http, max_body_bytes: 20000, queue: 60}")
    with serving(folder) as client:
        assert {row["status"] for row in post(client, HEADER + rows(0, 200))} == {"reference"}
        yield client


@pytest.fixture
def held(monkeypatch):
    """The line stops in the middle of its next batch: (it has, let it go on)."""
    reached, release, process = threading.Event(), threading.Event(), Line.process

    def slowly(self, batch):
        if len(batch):  # an idle line processes empty batches
            reached.set()
            release.wait(60)
        return process(self, batch)

    monkeypatch.setattr(Line, "process", slowly)
    yield reached, release
    release.set()


def send(client, body, key=None):
    content = json.dumps(body) if isinstance(body, dict | list) else body
    return client.post(PATH, content=content, headers={"Idempotency-Key": key} if key else {})


def post(client, body, key=None):
    return send(client, body, key).raise_for_status().json()["rows"]


@pytest.mark.parametrize(
    ("body", "statuses"),
    [
        (PART, ["ok"]),
        ([], []),
        ([PART, PART | {"pressure": 900}, 7, {"weight": 85}], ["ok", "flagged", "invalid", "invalid"]),
        (f"{json.dumps(PART)}\r\n{{broken\r\n{json.dumps(PART)}", ["ok", "invalid", "ok"]),
        ("\ufeffWeight;Pressure\r\n85,01;560\r\n99;560\r\n", ["ok", "flagged"]),
    ],
)
def test_post_answers_with_each_rows_verdict_once_it_is_counted(client, body, statuses):
    before = client.line()["rows"]
    verdicts = post(client, body)
    assert [(row["row"], row["status"]) for row in verdicts] == list(enumerate(statuses, before))
    assert client.line()["rows"] == before + len(statuses)


@pytest.mark.parametrize(
    ("body", "headers", "status", "message"),
    [
        ("", {}, 400, "no row"),
        ('{"weight": 85', {}, 400, "no row"),
        (b"\xff\x00\xfe", {}, 400, "no row"),
        ("85,560\n86,561\n", {}, 400, "names none of weight, pressure"),
        ("{}", {"Content-Encoding": "gzip"}, 415, "compressed"),
        pytest.param(" " * 20_001, {}, 413, "max_body_bytes", id="large"),
        pytest.param([b" " * 15_000] * 2, {}, 413, "max_body_bytes", id="large in chunks"),
    ],
)
def test_post_of_a_bad_body_is_refused_and_counted(client, body, headers, status, message):
    before = client.line()
    answer = client.post(PATH, content=body, headers=headers)
    assert (answer.status_code, message in answer.json()["error"]) == (status, True), answer.text
    after = client.line()
    assert (after["rows"], after["source"]["dropped"]) == (before["rows"], before["source"]["dropped"] + 1)


def test_retry_with_its_key_gets_the_first_answer_and_another_body_is_refused(client):
    first, count = send(client, [PART, PART], "part-1"), client.line()["rows"]
    again = send(client, [PART, PART], "part-1")
    assert (again.json(), again.headers["idempotent-replayed"]) == (first.json(), "true")
    assert send(client, PART, "part-1").status_code == 422
    assert client.line()["rows"] == count
    assert post(client, [PART, PART], "part-2")[0]["row"] == count


def test_full_queue_gives_429_while_more_wait_than_the_pool_has_threads(client, held, until):
    (reached, release), before = held, client.line()["rows"]
    with ThreadPoolExecutor(61) as pool:
        waiting = [pool.submit(post, client, PART)]
        reached.wait(60)
        waiting += [pool.submit(post, client, PART, f"twin-{n // 2}") for n in range(60)]
        until(lambda: client.metrics()["spc_source_lag"] == 60)
        refused = send(client, PART)
        assert not any(request.done() for request in waiting)
        release.set()
    assert (refused.status_code, refused.headers["retry-after"]) == (429, "1")
    numbers = [request.result()[0]["row"] for request in waiting]
    assert (numbers[1::2], len(set(numbers)), client.line()["rows"]) == (numbers[2::2], 31, before + 31)


def test_line_that_is_stuck_says_whether_it_took_the_rows(client, held, monkeypatch):
    monkeypatch.setattr(observations, "LINE_TIMEOUT", 0.3)
    (reached, release), before = held, client.line()["rows"]
    taken = send(client, PART, "stuck")
    assert reached.is_set()
    queued = send(client, PART)
    monkeypatch.setattr(observations, "LINE_TIMEOUT", 30)
    release.set()
    assert (taken.status_code, queued.status_code) == (503, 503)
    assert "not committed yet" in taken.text and "took no row" in queued.text
    assert (post(client, PART, "stuck")[0]["row"], client.line()["rows"]) == (before, before + 1)


@pytest.mark.slow
def test_retry_after_a_kill_gets_the_same_verdict_and_is_not_counted(tmp_path, spawn_cli, free_port, until):
    keys = {"variables": "{weight: , pressure: {spec: {high: 800}}}", "keep": "[serial]"}
    line, address = write_line(tmp_path, source="{type: http}", **keys), f"127.0.0.1:{free_port()}"
    bad, answers = [PART | {"pressure": 900, "serial": "007"}, {"pressure": 560}], []
    for _ in range(2):
        service = spawn_cli("run", line, "--listen", address, "--state-dir", tmp_path / "state")
        with Client(f"http://{address}") as client:
            until(lambda: client.get("/-/healthy"), ignoring=Exception)
            post(client, HEADER + rows(0, 200), "reference")
            answers.append([post(client, bad, "bad"), post(client, PART, "last")])
            assert client.line()["rows"] == 203
        service.kill()
        service.wait()
    assert answers[1] == answers[0]
    assert [verdicts[0]["status"] for verdicts in answers[1]] == ["flagged", "ok"]
    marks = [(row["out_of_spec"], row["missing"], row["kept"]["serial"]) for row in answers[1][0]]
    assert marks == [(["pressure"], [], "007"), ([], ["weight"], "")]


def test_position_keeps_the_latest_keys_and_stays_small(tmp_path):
    with Reader(tmp_path, {"type": "http"}) as first:
        for row in range(1500):
            first.source.submit(json.dumps(record(row)).encode(), f"key-{row}")
            if row % 500 == 499:
                first.rows(row + 1)
        first.step()
    assert len(json.dumps(first.position)) < 25_000
    with Reader(tmp_path, {"type": "http"}, first.position) as second:
        second.count = 1500
        old, new = (second.source.submit(json.dumps(record(n)).encode(), f"key-{n}") for n in (500, 1499))
        second.wait(lambda _: new.done())
    assert [(row["row"], row["status"]) for row in old.result().rows()] == [(500, None)]
    assert [(row["row"], row["status"]) for row in new.result().rows()] == [(1499, "masked")]


def test_close_hands_back_what_it_has_not_taken(tmp_path):
    with Reader(tmp_path, {"type": "http"}) as reader:
        answer = reader.source.submit(b"{}")
    assert isinstance(answer.exception(0), Closed)


def test_passive_open_says_to_give_a_file(tmp_path):
    with pytest.raises(DataError, match="save some to a file"):
        Reader(tmp_path, {"type": "http"}, passive=True)


def test_stop_while_a_request_waits_answers_503_with_no_traceback(tmp_path, held, monkeypatch, caplog):
    monkeypatch.setattr(server, "STOP_GRACE", 0.1)
    reached, release = held
    write_line(tmp_path, source="{type: http}")

    def station(url):
        try:
            with Client(url) as own:
                return send(own, PART, "part-1")
        finally:
            release.set()

    with ThreadPoolExecutor(1) as pool, serving(tmp_path) as client:
        answer = pool.submit(station, client.url)
        assert reached.wait(60)
    assert (answer.result().status_code, answer.result().headers["retry-after"]) == (503, "1")
    assert "same Idempotency-Key" in answer.result().json()["error"]
    assert "Traceback" not in caplog.text


def test_column_that_no_row_has_had_is_named_with_its_near_match(tmp_path, caplog):
    with Reader(tmp_path, {"type": "http"}) as reader:
        for count, body in enumerate([{"time": 0, "wieght": 1, "pressure": 2, "pin": 7}, PART], 1):
            reader.source.submit(json.dumps(body).encode())
            reader.rows(count)
    (warning,) = caplog.messages
    assert "a row has no `weight` (did you mean 'wieght'?);" in warning
    assert "pin" not in warning


def test_once_with_no_file_goes_on_and_says_why(tmp_path, caplog):
    write_line(tmp_path, source="{type: http}")
    with running([tmp_path], ["127.0.0.1:0"]) as service:
        watching = service.watch(SimpleNamespace(stop=False, reload=False), once=True)
        assert len(list(islice(watching, 3))) == 3
    assert "no line reads one" in caplog.text
