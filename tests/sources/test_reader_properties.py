"""Seeded properties of the readers, on files with random dialects and random damage."""

import json
from contextlib import closing, suppress
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from monitor.chart.input.batch import Batch, Columns
from monitor.errors import DataError
from monitor.sources.tables import columnar, delimited, table
from tests.sources.reading import drain, read, rows, source_of, write

ZONE = "Europe/Berlin"
COLUMNS = Columns(("a", "b"), ("time",), ZONE, texts=("product",))
TIMES = [
    "%Y-%m-%d %H:%M:%S",
    "%Y-%m-%dT%H:%M:%S%z",
    "%d.%m.%Y %H:%M:%S",
    "%m/%d/%Y %I:%M:%S %p",
    "%d-%b-%y %H:%M:%S",
]
CELLS = [
    "",
    "Bad",
    "nan",
    "-inf",
    " 7 ",
    "x",
    "1.412.698.315",
    "1e3",
    "+2",
    "1_0",
    "#N/A",
    '"',
    '"3"',
    "é",
    "0x1",
    ".",
]
LINES = ["", " ", "garbage", "# note", '"open', "1", "\0\0\0", "{", "[1]", '{"a": 1}']


def plant_file(seed, damage):
    """Its bytes, and the times and values that were written."""
    random = np.random.default_rng(seed)

    def pick(choices):
        return choices[random.integers(len(choices))]

    count, step, form = 400, int(pick([45, 60, 600])), pick(TIMES)
    moments = [datetime(2025, 10, 25, 23, tzinfo=UTC) + timedelta(seconds=step * n) for n in range(count)]
    values = np.round(random.normal([1.4, -900], [0.2, 400], (count, 2)), pick([1, 2, 3]))
    delimiter, mark = pick([",.", ";.", ";,", "\t,", "{."])
    names, quote = list(random.permutation(["time", "a", "b", "product", "id"])), pick(["", "", '"'])
    lines = [] if delimiter == "{" else ["Report", delimiter.join(names)]
    for n, (moment, (a, b)) in enumerate(zip(moments, values.tolist(), strict=True)):
        row = {
            "time": f"{moment.astimezone(ZoneInfo(ZONE)):{form}}",
            "a": a,
            "b": b,
            "product": "Größe",
            "id": n,
        }
        if delimiter != "{":
            row |= {name: str(row[name]).replace(".", mark) for name in "ab"}
        if n > 5 and random.random() < damage:
            row[pick(names)] = pick(CELLS)
        if n > 5 and random.random() < damage:
            lines.append(pick([*LINES, lines[1], delimiter * 4, delimiter.join(["Total", *"1234"])]))
        cells = (f"{quote}{row[name]}{quote}" for name in names)
        lines.append(json.dumps(row, ensure_ascii=False) if delimiter == "{" else delimiter.join(cells))
    text = "".join(line + end for end in [pick(["\n", "\r\n", "\r"])] for line in lines)
    return text.encode(pick(["utf-8", "utf-8-sig", "utf-16", "cp1252"])), moments, values


def everything(batch):
    return list(zip(rows(batch), batch.texts["product"].tolist(), strict=True))


@pytest.mark.parametrize("seed", range(25))
def test_read_any_dialect_gives_what_was_written(tmp_path, seed):
    content, moments, values = plant_file(seed, damage=0)
    batch = read(write(tmp_path, content), COLUMNS)
    assert batch.values.tolist() == values.tolist()
    assert batch.times.tolist() == [moment.timestamp() for moment in moments]
    assert set(batch.texts["product"]) == {"Größe"}


@pytest.mark.parametrize("seed", range(40))
def test_read_in_any_chunks_with_restarts_gives_the_same_rows(tmp_path, monkeypatch, seed):
    """Small chunks also go through Arrow, where the whole file is read line by line."""
    path = write(tmp_path, plant_file(seed, damage=0.03)[0])
    monkeypatch.setattr(delimited, "COLUMNAR_FROM", 1 << 30)
    expected = everything(read(path, COLUMNS))
    monkeypatch.setattr(delimited, "COLUMNAR_FROM", 1)
    monkeypatch.setattr(table, "FIRST_CHUNK", 501 + 37 * seed)
    monkeypatch.setattr(table, "CHUNK", 701 + 37 * seed)
    position, batches = None, []
    while True:
        with closing(source_of(path, COLUMNS, position)) as source:
            more = [batch for batch in (source.read(0), source.read(0)) if batch is not None]
            position = source.position()
        if not more:
            break
        batches += more
    assert everything(Batch.concatenate(batches)) == expected


@pytest.mark.parametrize("seed", range(15))
def test_follow_any_growth_gives_the_rows_of_the_whole_file(tmp_path, seed):
    content = plant_file(seed, damage=0.03)[0]
    path, position, batches = tmp_path / "growing.csv", None, []
    for end in [*sorted(np.random.default_rng(seed).integers(0, len(content), 12)), len(content)]:
        with path.open("ab") as file:
            file.write(content[file.tell() : end])
        with closing(source_of(path, COLUMNS, position, follow=True)) as source:
            batches += drain(source)
            position = source.position()
    assert everything(Batch.concatenate(batches)) == everything(read(path, COLUMNS))


@pytest.mark.parametrize("seed", range(10))
def test_follow_a_row_or_two_at_a_time_gives_the_rows_of_the_whole_file(tmp_path, seed):
    content, path, batches = plant_file(seed, damage=0.03)[0], tmp_path / "growing.csv", []
    with path.open("wb", buffering=0) as file, closing(source_of(path, COLUMNS, follow=True)) as source:
        start = len(content) // 10  # enough to show the order of the dates
        file.write(content[:start])
        for end in range(start, len(content), 97):
            file.write(content[end : end + 97])
            batches.append(source.read(0))
        batches += drain(source)
    assert everything(Batch.concatenate(batches)) == everything(read(path, COLUMNS))


@pytest.mark.parametrize("seed", range(10))
def test_read_random_bytes_gives_sound_rows_or_a_message(tmp_path, seed):
    random = np.random.default_rng(seed)
    whole = np.frombuffer(plant_file(seed, damage=0.1)[0][:3000], np.uint8)
    for _ in range(10):
        content = np.where(random.random(len(whole)) < 0.01, random.integers(0, 256, len(whole)), whole)
        with suppress(DataError):
            batch = read(write(tmp_path, content.astype(np.uint8).tobytes()), COLUMNS)
            assert (np.isfinite(batch.values) == (batch.defects == 0)).all()


@pytest.mark.parametrize("line", ["{0};{0},5;Größe\n", '{{"time": {0}, "a": {0}.5, "product": "Größe"}}\n'])
def test_read_large_clean_file_is_columnar(tmp_path, monkeypatch, line):
    counts, convert = [], columnar.ArrowBlock.batch
    monkeypatch.setattr(
        columnar.ArrowBlock, "batch", lambda *both: counts.append(len(both[0])) or convert(*both)
    )
    numbers = range(1_750_000_000, 1_750_030_000)
    path = write(tmp_path, "time;a;product\n" * (";" in line) + "".join(map(line.format, numbers)))
    batch = read(path, Columns(("a",), ("time",), texts=("product",)))
    assert batch.times.tolist() == (batch.values[:, 0] - 0.5).tolist() == list(numbers)
    assert sum(counts) > 0.9 * len(numbers)
