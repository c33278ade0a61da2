"""Following files through growth, rotation and restarts: each row once."""

import gzip
import os
import shutil
import threading
import zlib
from contextlib import closing

import pytest

from monitor.chart.input.batch import Columns
from monitor.errors import DataError
from monitor.sources.tables import bookmarks, feed, listing, source, table, tail
from tests.sources.reading import drain, read, rows, source_of, write

COLUMNS = Columns(("n", "x"))


def numbered(start, end, header="n,x\n"):
    return header + "".join(f"{n},0.5\n" for n in range(start, end))


def append(path, text):
    with path.open("ab") as file:
        file.write(text if isinstance(text, bytes) else text.encode())


class Follower:
    """With `restarts`, every look is by a new source, from the stored position."""

    def __init__(self, path, until, restarts):
        self.path, self.seen, self._until, self._restarts = path, [], until, restarts
        self.source = source_of(path, COLUMNS, follow=True)

    def look(self):
        self.seen += [n for batch in drain(self.source) for n in batch.values[:, 0].tolist()]
        return self.seen

    def expect(self, count):
        if self._restarts:
            position = self.source.position()
            self.source.close()
            self.source = source_of(self.path, COLUMNS, position, follow=True)
        self._until(lambda: len(self.look()) >= count, timeout=10)
        assert self.look() == list(range(count))


@pytest.fixture(params=[False, True], ids=["running", "restarted"])
def follow(request, until, monkeypatch):
    monkeypatch.setattr(tail, "GRACE", 0.02)
    monkeypatch.setattr(source, "FULL_LOOK", 0.01)
    followers = []
    yield lambda path: followers.append(Follower(path, until, request.param)) or followers[-1]
    for follower in followers:
        follower.source.close()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_follow_byte_by_byte_waits_for_whole_lines(tmp_path, follow, encoding):
    follower, text = follow(path := tmp_path / "log.csv"), "Größe\r\n" + numbered(0, 12).replace("\n", "\r\n")
    follower.expect(0)
    assert "waiting for the file" in follower.source.status().problem
    for byte in text.encode(encoding):
        append(path, bytes([byte]))
        follower.expect(path.read_bytes().decode(encoding, "ignore").count("0.5\r"))
    assert len(follower.seen) == 12
    assert follower.source.status().connected


def test_follow_rename_reads_the_old_rest_then_the_new_header(tmp_path, follow):
    follower = follow(path := write(tmp_path, numbered(0, 3), "log.csv"))
    follower.expect(3)
    append(path.rename(tmp_path / "log.csv.1"), "3,0.5\n4,0.5")
    path.write_text("Report\nx;n\n0,5;5\n")
    follower.expect(6)
    append(path, "0,5;6\n")
    follower.expect(7)


def test_follow_two_rotations_unseen_reads_the_file_between(tmp_path, follow):
    follower = follow(path := write(tmp_path, numbered(0, 3), "log.csv"))
    os.utime(path, (1e9, 1e9))
    os.utime(write(tmp_path, numbered(80, 85), "log.csv.9"), (5e8, 5e8))
    write(tmp_path, numbered(90, 95), "log-other.csv")
    follower.expect(3)
    append(path, "3,0.5\n")
    os.utime(path.rename(tmp_path / "log.csv.2"), (1e9, 1e9))
    write(tmp_path, numbered(4, 6), "log.csv.1")
    path.write_text(numbered(6, 8))
    follower.expect(8)


def test_follow_rotations_while_catching_up_skip_no_file(tmp_path, follow):
    path = write(tmp_path, numbered(0, 1), "log.csv")
    os.utime(path, (1e9, 1e9))
    follower = follow(path)
    follower.expect(1)
    for n in range(1, 6):
        path.rename(tmp_path / f"log-2025030{n}.csv")
        os.utime(write(tmp_path, numbered(n, n + 1), "log.csv"), (1e9 + n, 1e9 + n))
        follower.look()
    follower.expect(6)


@pytest.mark.parametrize("header", ["n,x\n", ""])
@pytest.mark.parametrize("copy", [bytes, gzip.compress])
def test_follow_copy_and_truncate_reads_the_rest_from_the_copy(tmp_path, follow, header, copy):
    follower = follow(path := write(tmp_path, numbered(0, 3), "log.csv"))
    follower.expect(3)
    append(path, "3,0.5\n")
    write(tmp_path, copy(path.read_bytes()), "log.csv.1")
    path.write_text(numbered(4, 20, header))  # longer than before, so its size tells nothing
    follower.expect(20)


def test_follow_truncate_without_a_copy_starts_again(tmp_path, follow):
    follower = follow(path := write(tmp_path, numbered(0, 3), "log.csv"))
    follower.expect(3)
    path.write_text("")
    follower.expect(3)
    append(path, numbered(3, 5))
    follower.expect(5)


def test_follow_replaced_by_a_longer_version_reads_only_the_new_rows(tmp_path, follow):
    follower = follow(path := write(tmp_path, numbered(0, 3), "log.csv"))
    for end in 3, 5, 9:
        write(tmp_path, numbered(0, end), "new").replace(path)
        follower.expect(end)


def test_follow_pattern_takes_new_files_and_late_rows_of_old_ones(tmp_path, follow):
    first = write(tmp_path, numbered(0, 2), "day-9.csv")
    second = write(tmp_path, "x,n\n0.5,2\n", "day-10.csv")
    follower = follow(tmp_path / "day-*.csv")
    follower.expect(3)
    append(first, "3,0.5\n")
    follower.expect(4)
    append(second, "0.5,4\n")
    follower.expect(5)
    write(tmp_path, "n,x\n", "day-11.csv"), write(tmp_path, numbered(5, 7), "day-12.csv")
    follower.expect(7)


def test_follow_pattern_that_matches_rotated_names_reads_no_row_twice(tmp_path, follow):
    path = write(tmp_path, numbered(0, 2), "log.csv")
    follower = follow(tmp_path / "log.csv*")
    follower.expect(2)
    for turn in 1, 2, 3:
        append(path, f"{3 * turn - 1},0.5\n")
        for age in range(turn - 1, 0, -1):
            (tmp_path / f"log.csv.{age}").rename(tmp_path / f"log.csv.{age + 1}")
        path.rename(tmp_path / "log.csv.1")
        path.write_text(numbered(3 * turn, 3 * turn + 2))
        follower.expect(3 * turn + 2)


def test_follow_pattern_of_more_files_than_bookmarks_keeps_a_small_position(tmp_path, follow, monkeypatch):
    monkeypatch.setattr(bookmarks, "MOST_BOOKMARKS", 3)
    follower = follow(tmp_path / "*.csv")
    for day in range(8):
        write(tmp_path, numbered(day, day + 1), f"{day}.csv")
        follower.expect(day + 1)
    assert len(follower.source.position()["files"]["done"]) == 3


def test_follow_line_past_the_limit_is_one_malformed_row(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "LONGEST_LINE", 50_000)
    path = write(tmp_path, numbered(0, 1) + "9" * 170_000 + "\n1,0.5\n")
    assert read(path, COLUMNS, follow=True).defects[:, 0].tolist() == [0, 8, 0]


def test_follow_misspelt_column_is_an_error_at_once(tmp_path):
    with pytest.raises(DataError, match="no column 'x'"):
        read(write(tmp_path, "n,y\n"), COLUMNS, follow=True)


@pytest.mark.parametrize("name", ["log.csv", "*.csv"])
@pytest.mark.parametrize("rest", ["", "3,0"], ids=["whole lines", "half a line"])
def test_follow_with_nothing_new_reads_no_bytes_and_keeps_its_position(tmp_path, monkeypatch, name, rest):
    monkeypatch.setattr(source, "FULL_LOOK", 1000)
    path = write(tmp_path, numbered(0, 3) + rest, "log.csv")
    with closing(source_of(tmp_path / name, COLUMNS, follow=True)) as reader:
        drain(reader)
        position = reader.position()
        with monkeypatch.context() as idle:
            idle.delattr(feed.FileFeed, "peek"), idle.delattr(feed.Feed, "peek")
            assert (len(reader.read(0)), reader.position()) == (0, position)
        append(path, "3,0.5\n".removeprefix(rest))
        assert reader.read(0).values.tolist() == [[3, 0.5]]


def test_follow_rewritten_with_the_same_size_and_time_is_noticed(tmp_path, follow):
    os.utime(path := write(tmp_path, numbered(0, 3), "log.csv"), (1e9, 1e9))
    follower = follow(path)
    follower.expect(3)
    os.utime(write(tmp_path, numbered(3, 6), "log.csv"), (1e9, 1e9))
    follower.expect(6)


@pytest.mark.parametrize("folder_shows_it", [True, False])
def test_follow_pattern_in_a_quiet_folder_finds_a_new_file(tmp_path, follow, monkeypatch, folder_shows_it):
    monkeypatch.setattr(listing, "_COARSEST_TICK", 0)
    monkeypatch.setattr(listing, "_LONGEST_TRUST", 1000 if folder_shows_it else 0.05)
    write(tmp_path, numbered(0, 2), "1.csv"), os.utime(tmp_path, (1e9, 1e9))
    follower = follow(tmp_path / "*.csv")
    follower.expect(2)
    write(tmp_path, numbered(2, 4), "2.csv")
    if not folder_shows_it:
        os.utime(tmp_path, (1e9, 1e9))
    follower.expect(4)


def grown_row_by_row(path, header, lines):
    path.write_text(header)
    with closing(source_of(path, COLUMNS, follow=True)) as reader:
        return [append(path, line + "\n") or reader.read(0).values[0, 1] for line in lines]


@pytest.mark.parametrize(
    ("header", "line"), [("", '{"n": 1, "x": 2.5}'), ("n;x\n", "1;987"), ("n,x\n", "987,1.234")]
)
def test_follow_rows_that_show_no_decimal_mark_are_not_read_again(tmp_path, monkeypatch, header, line):
    looks, ahead = [], tail.Tail.ahead
    monkeypatch.setattr(tail.Tail, "ahead", lambda *given: looks.append(given) or ahead(*given))
    assert len(set(grown_row_by_row(tmp_path / "log.csv", header, [line] * 250))) == 1
    assert len(looks) == 1


def test_follow_decimal_mark_that_shows_late_decides_the_later_rows(tmp_path):
    lines = ["1;987"] * 20 + ["1;987,5", "1;1.234"]
    assert grown_row_by_row(tmp_path / "log.csv", "n;x\n", lines)[-2:] == [987.5, 1234]
    with pytest.raises(DataError, match=r"`source\.decimal`"):
        grown_row_by_row(tmp_path / "log.csv", "n;x\n", ["1;987"] * 20 + ["1;1.234"])


def test_pipe_that_never_pauses_is_looked_into_for_a_while_only(tmp_path, monkeypatch):
    monkeypatch.setattr(feed, "_LONGEST_LOOK", 0.05)
    os.mkfifo(path := tmp_path / "pipe")
    answered, gave_up = threading.Event(), threading.Event()

    def trickle():
        with path.open("wb", buffering=0) as pipe:
            pipe.write(b"time;n\n")
            for _ in range(1000):
                pipe.write(b"01.02.2025 10:00;1\n")
                if answered.wait(0.01):
                    return
            gave_up.set()

    (writer := threading.Thread(target=trickle)).start()
    with closing(source_of(path, Columns(("n",), ("time",)))) as reader:
        batch = reader.read(10)
        answered.set(), writer.join()
    assert rows(batch)[0] == ("2025-02-01T10:00:00Z", 1)
    assert not gave_up.is_set()


def finished(path, position=None, columns=COLUMNS):
    reader = source_of(path, columns, position)
    seen = [n for batch in drain(reader) for n in batch.values[:, 0].tolist()]
    reader.close()
    return seen, reader.position()


@pytest.mark.parametrize("name", ["log.csv", "*.csv"])
def test_position_survives_a_moved_folder_and_a_file_that_grew(tmp_path, name):
    (old := tmp_path / "old [1]").mkdir()
    write(old, numbered(0, 2000), "log.csv")
    _, position = finished(old / name)
    new = shutil.copytree(old, tmp_path / "new")
    shutil.rmtree(old)
    seen, position = finished(new / name, position)
    assert seen == []
    append(new / "log.csv", "2000,0.5\n")
    assert finished(new / name, position)[0] == [2000]


def test_position_with_its_defaults_written_out_carries_on(tmp_path):
    header = {"delimiter": ",", "names": ["n", "x"], "shape": [0, 2, 0], "rows": 2, "offset": 16}
    usual = {"skipping": False, "partly": False, "encoding": "utf-8", "code_page": "cp1252"}
    checksum = zlib.crc32(numbered(0, 2).encode())
    files = {"path": "data.csv", "at": ["data.csv", 16, checksum, checksum], "inode": 1}
    position = {
        "files": files | {"table": header | usual, "done": [], "forgotten": None, "rotated": [1e9, None]},
        "rows": {
            "numbers": {"n": [".", 0.0], "x": [".", 0.5]},
            "times": {"order": None, "elapsed": None, "zone": [0.0, 0.0, 0.0, 0.0]},
        },
    }
    assert finished(write(tmp_path, numbered(0, 4)), position)[0] == [2, 3]


def test_position_of_other_input_is_ignored(tmp_path):
    _, position = finished(write(tmp_path, "n;x\n1;0,5\n"))
    path = write(tmp_path, "n;x\n1.234;0.5\n7;0.5\n")
    for other in position, {"row": 1}, {"files": 3}:
        assert finished(path, other)[0] == [1.234, 7]


def test_position_with_other_variables_carries_on_at_the_same_row(tmp_path):
    _, position = finished(path := write(tmp_path, "n;x;y\n1;2;3,5\n"))
    append(path, "4;5;6,125\n")
    assert finished(path, position, Columns(("y",)))[0] == [6.125]


@pytest.mark.parametrize("later_file", [False, True])
def test_position_in_a_file_that_grew_keeps_its_latest_header(tmp_path, later_file):
    path = write(tmp_path, "n,x\n0,0.5\nx,n\n0.5,1\n", "a.csv")
    if later_file:
        write(tmp_path, numbered(7, 8), "b.csv")
    _, position = finished(tmp_path / "*.csv")
    append(path, "0.5,2\n")
    assert finished(tmp_path / "*.csv", position)[0] == [2]


def test_follow_through_a_share_that_drops_out_repeats_nothing(tmp_path, follow, monkeypatch, until):
    def fail(*_):
        raise OSError(5, "Input/output error")

    follower = follow(path := write(tmp_path, numbered(0, 3), "log.csv"))
    follower.expect(3)
    with monkeypatch.context() as outage:
        outage.setattr(feed.FileFeed, "peek", fail)
        until(lambda: follower.look() and follower.source.status().problem)
        for _ in range(3):
            follower.expect(3)
        assert "Input/output error" in follower.source.status().problem
    append(path, "3,0.5\n")
    follower.expect(4)
    assert follower.source.status().connected


def test_follow_of_file_that_has_grown_by_every_read_reaches_its_end(tmp_path):
    (path := tmp_path / "log.csv").write_text(numbered(0, 300))
    with closing(source_of(path, COLUMNS, follow=True)) as followed:
        assert (len(followed.read(0)), followed.status().reached_end) == (300, False)
        append(path, numbered(300, 301, header=""))
        assert (len(followed.read(0)), followed.status().reached_end) == (1, True)
