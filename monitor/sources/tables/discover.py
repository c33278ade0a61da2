"""What a table holds, for when no line has named its columns yet."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from itertools import pairwise
from logging.handlers import BufferingHandler
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from monitor.arrays import Texts
from monitor.chart.input.batch import Batch, Columns
from monitor.errors import DataError
from monitor.settings import format_duration
from monitor.sources.cells.converter import as_text
from monitor.sources.join import JoinSettings
from monitor.sources.join_rules import DEFAULT_HOLD
from monitor.sources.protocol import Source
from monitor.sources.tables import column_kinds as kinds
from monitor.sources.tables.code_pages import guess_code_page, has_letters
from monitor.sources.tables.column_kinds import Cells
from monitor.sources.tables.feed import PipeFeed
from monitor.sources.tables.header import names_a_machine
from monitor.sources.tables.jsonl import JsonRows
from monitor.sources.tables.listing import Listing
from monitor.sources.tables.long_survey import MixedKeys
from monitor.sources.tables.name_doubts import doubt
from monitor.sources.tables.readings import Coded
from monitor.sources.tables.search import MOST_LINES_ABOVE
from monitor.sources.tables.settings import FormatSettings
from monitor.sources.tables.source import TableSource
from monitor.sources.tables.table import AnyTable, Table, naming, open_path, table_of
from monitor.sources.tables.tail import Tail

_SAMPLED_ROWS = 2000
_MOST_CELLS = 2_000_000
_MOST_TAGS = 1000
_SLOWEST = 30  # times the fastest tag's interval; a tag that is slower still is a setting
_GUESSES = {"date_order": "day_first", "decimal": "comma"}


@dataclass(frozen=True)
class Contents:
    kind: str  # csv, jsonl or parquet
    columns: Columns  # its time, and as variables every column or tag of numbers
    left_out: dict[str, str]  # every other column or tag, and why
    rows: Batch  # the first ones
    whole: bool  # whether those are all
    long: dict[str, Any]  # the settings of long form
    guesses: dict[str, Any]  # settings that the data leaves open, and without which it cannot be read
    blocks: list[str]  # columns of text that keep a value for many rows, as a product's name does
    second_key: str | None  # a column that tells apart the rows of one time
    unread_time: tuple[str, str] | None  # a column with times in an unknown form, and one of them
    warnings: list[str]
    cells: Cells  # of the first rows, but for the time; none in long form
    read_texts: Callable[[Sequence[str]], Mapping[str, Texts]]  # some of those, for all of `rows`


class _Input:
    """A file or a pattern, or else an Arrow table, with the settings that have been guessed for it."""

    def __init__(self, data: Any, origin: str) -> None:
        self.origin, self.guesses, self._data = origin, dict[str, Any](), data
        self.names: list[str] = []  # of the header
        self.width = 0  # the most cells that one of the first rows has

    def settings(self, **more: Any) -> FormatSettings:
        return FormatSettings.model_validate({"type": "csv", **self.guesses, **more})

    @contextmanager
    def first_table(self, columns: Columns) -> Iterator[AnyTable]:
        if not isinstance(self._data, Path):
            from monitor.sources.tables.arrow import typed_table

            yield typed_table(self._data, self.origin, columns, self.settings())
            return
        path = next(iter(Listing(self._data, follow=False).files()), self._data)
        with naming(path), closing(open_path(path, columns, self.settings())) as feed:
            if isinstance(feed, PipeFeed):
                raise DataError("is a pipe; save some of the data to a file, and give that")
            yield table_of(feed, "", columns, self.settings())

    def source(self, columns: Columns, settings: FormatSettings) -> Source:
        if isinstance(self._data, Path):
            return TableSource(Tail(self._data, columns, settings, {}, follow=False), columns, settings, {})
        from monitor.sources.tables.arrow import open_table

        return open_table(self._data, columns, settings, self.origin)


def discover(data: Any, origin: str) -> Contents:
    """`data` is a path or a `pyarrow.Table`, which messages call `origin`."""
    given = _Input(data, origin)
    with _warnings():  # about columns that are only being tried
        kind, cells, unusable = _first_cells(given)
        time = kinds.time_columns(cells)
    doubts = [] if kind != "csv" or "column_names" in given.guesses else _doubts(given.names, given.width)
    given.guesses |= kinds.clock_settings(time, cells)
    left_out: dict[str, str] = {}
    for name, places in unusable.items():
        why = f"{'their names repeat' if name else 'no name'} (see `source.column_names`)"
        left_out |= {f"{name} (column {place + 1})".strip(): why for place in places[name in time :]}
        if name not in time:
            del cells[name]
    long: dict[str, Any] = dict(kinds.long_columns(cells, time))
    while True:
        try:
            with _warnings():
                found = _contents(given, kind, cells, time, long, left_out)
            return replace(found, warnings=doubts + found.warnings)
        except DataError as error:
            asked = [key for key in _GUESSES if f"`source.{key}`" in str(error) and key not in given.guesses]
            if asked:
                given.guesses[asked[0]] = _GUESSES[asked[0]]
            elif not isinstance(mixed := error.__context__, MixedKeys):
                raise DataError(". Also, ".join([str(error), *doubts])) from None
            elif names_a_machine(mixed.column):
                long["where"] = long.get("where", {}) | {mixed.column: mixed.values[0]}
            else:
                long["tag"] = [*_tag_columns(long), mixed.column]


def _doubts(names: list[str], width: int) -> list[str]:
    """Of a header above rows of so many cells."""
    remedy = "if the header is another line, give the names in `source.column_names`"
    found = []
    if like := doubt(names):
        found.append(f"the names that were found look like {like}; {remedy}")
    if 0 < width < (named := len(list(filter(None, names)))) - 1:
        found.append(f"the header names {named} columns, and the rows fill only the first {width}; {remedy}")
    return found


def _contents(
    given: _Input,
    kind: str,
    cells: Cells,
    time: tuple[str, ...],
    long: dict[str, Any],
    left_out: dict[str, str],
) -> Contents:
    others = {name: column for name, column in cells.items() if name not in time}
    if long:
        used = (*_tag_columns(long), long["value"], long.get("quality"), *long.get("where", ()))
        left_out = left_out | {name: "beside the tags and values" for name in others if name not in used}
        others, long = _by_tag(given, cells, long), long | _pace(_tags(cells, long), time, cells)
    parts = () if long else kinds.time_parts(cells).values()
    reasons = {
        name: "other times"
        if name in parts or kinds.is_of_time(name, column)
        else kinds.why_no_number(name, column)
        for name, column in others.items()
        if name in parts or kinds.is_of_time(name, column) or not kinds.holds_numbers(column)
    }
    reasons |= {tag: "the export's own marks" for tag in others if long and tag.startswith("$")}
    columns = Columns(tuple(name for name in others if name not in reasons), time)
    if not columns.variables:
        like = {name: f", such as {next(filter(None, others[name]), '')[:30]!r}" for name in reasons}
        found = [
            f"{name!r} ({why}{like.get(name, '') * (why == 'text')})"
            for name, why in (reasons | left_out).items()
        ]
        found += map(repr, time)
        hint = ". A value must be a number, with at most a unit such as kg after it" * (
            "text" in reasons.values()
        )
        raise DataError(
            f"{given.origin}: no column holds numbers; the columns are {', '.join(found[:30])}{hint}"
        )
    with _warnings() as warnings:
        rows, whole = _rows(given, columns, given.settings(long=long or None))
    blocks = [
        name for name, why in reasons.items() if why == "text" and kinds.may_be_recipe(name, others[name])
    ]
    key, unread = None if long else kinds.second_key(cells, time), None if time else kinds.unread_time(cells)

    def read_texts(names: Sequence[str]) -> Mapping[str, Texts]:
        with _warnings():
            again = _rows(given, replace(columns, texts=tuple(names)), given.settings())[0]
        return {name: np.resize(texts, len(rows)) for name, texts in again.texts.items()}

    return Contents(
        kind,
        columns,
        left_out | reasons,
        rows,
        whole,
        long,
        given.guesses,
        blocks,
        key,
        unread,
        warnings,
        {} if long else others,
        read_texts,
    )


@contextmanager
def _warnings() -> Iterator[list[str]]:
    """What the readers log meanwhile, which then goes nowhere else."""
    logger, handler, messages = logging.getLogger("monitor.sources"), BufferingHandler(10_000), list[str]()
    before = logger.level, logger.propagate, logger.handlers
    logger.propagate, logger.handlers = False, [handler]
    logger.setLevel(logging.WARNING)
    try:
        yield messages
    finally:
        level, logger.propagate, logger.handlers = before
        logger.setLevel(level)
        messages += dict.fromkeys(record.getMessage() for record in handler.buffer)


def _names(given: _Input) -> list[str]:
    with given.first_table(Columns(())) as table:
        names = table.guess_names()
        if not names:
            raise DataError(
                f"not a table with a header above rows of numbers in its first {MOST_LINES_ABOVE:,} lines; "
                "export it as CSV with a header"
            )
        header = table.in_code_page(names) if isinstance(table, Table) else b""
    if not any(name.strip() for name in names):
        given.guesses["column_names"] = names = [f"column{place + 1}" for place in range(len(names))]
    elif header and (
        (page := guess_code_page(header)) != "cp1252" or has_letters(header.decode(page, "replace"))
    ):
        given.guesses["encoding"] = page
        with given.first_table(Columns(())) as table:
            names = table.guess_names() or names
    return [name.strip() for name in names]


def _first_cells(given: _Input) -> tuple[str, Cells, dict[str, list[int]]]:
    """The kind of file, its cells, and the places of the names that are blank or repeat."""
    names = _names(given)
    counts = Counter(names)
    cells: Cells = {name: [] for name in names if name and counts[name] == 1}
    if not cells:
        raise DataError(
            f"{given.origin}: every column's name repeats; give each its own in `source.column_names`"
        )
    first, *rest = cells
    rows: list[list[Any]] = []
    with given.first_table(Columns((first,), texts=tuple(rest))) as table:
        while (
            table.rows < min(_SAMPLED_ROWS, _MOST_CELLS / 10 / len(cells))
            and (block := table.next()) is not None
        ):
            if len(block.malformed) == len(block) > 1 and not rows:
                remedy = "if the header lacks a name, list them all in `source.column_names`"
                raise DataError(f"no row fits the header: {block.complaint}; {remedy}")
            rows += block.first_rows * (not rows)
            for place, column in enumerate(cells.values()):
                column += map(as_text, block.cells(place)[: _SAMPLED_ROWS - len(column)])
        given.names, given.width, kind = names, max(map(len, rows), default=0), "parquet"
        if isinstance(table, Table):
            kind = "jsonl" if isinstance(table.splitter, JsonRows) else "csv"
    unusable: dict[str, list[int]] = {}
    for place, name in enumerate(names):
        if not name or counts[name] > 1:
            column = [as_text(row[place]) if place < len(row) else "" for row in rows]
            cells.setdefault(name, column)
            unusable.setdefault(name, []).extend([place] if name or any(column) else [])
    return kind, {name: cells[name] for name in names}, unusable


def _tag_columns(long: dict[str, Any]) -> list[str]:
    return [long["tag"]] if isinstance(long["tag"], str) else long["tag"]


def _tags(cells: Cells, long: dict[str, Any]) -> list[str]:
    """Each line's tag, or "" if `where` leaves it out."""
    tags = [
        ".".join(filter(None, parts))
        for parts in zip(*(cells[name] for name in _tag_columns(long)), strict=True)
    ]
    for name, value in long.get("where", {}).items():
        tags = [tag * (cell == value) for tag, cell in zip(tags, cells[name], strict=True)]
    return tags


def _by_tag(given: _Input, cells: Cells, long: dict[str, Any]) -> Cells:
    """The values of each tag. An export may give all of one tag's readings before the next tag's."""
    found: Cells = {}
    for tag, value in zip(_tags(cells, long), cells[long["value"]], strict=True):
        found.setdefault(tag, []).append(value)
    keys = (*_tag_columns(long), *long.get("where", ()))
    with given.first_table(Columns((long["value"],), texts=keys)) as table:
        while table.rows < _MOST_CELLS and len(found) < _MOST_TAGS and (block := table.next(())) is not None:
            distinct = Coded.of(block, range(1, len(keys) + 1)).texts
            for tag in _tags({key: [each[at] for each in distinct] for at, key in enumerate(keys)}, long):
                found.setdefault(tag, ["0"])
    found.pop("", None)
    return found


def _pace(tags: Sequence[str], time: tuple[str, ...], cells: Cells) -> dict[str, str]:
    """One scan's readings should make one row, and a slower tag should last until its next reading."""
    moments: dict[str, set[float]] = {}
    for tag, second in zip(tags, kinds.seconds_of(time, cells).tolist() if time else [], strict=False):
        if tag and second == second:
            moments.setdefault(tag, set()).add(second)
    intervals = [
        median(later - earlier for earlier, later in pairwise(sorted(each)))
        for each in moments.values()
        if len(each) > 5
    ]
    fastest = min(intervals, default=0)
    slowest = max((each for each in intervals if each <= _SLOWEST * fastest), default=0)
    return {
        "tolerance": format_duration(max(fastest // 2, JoinSettings().tolerance)),
        "hold": format_duration(max(round(2 * slowest), DEFAULT_HOLD)),
    }


def _rows(given: _Input, columns: Columns, settings: FormatSettings) -> tuple[Batch, bool]:
    batches: list[Batch] = []
    with closing(given.source(columns, settings)) as source:
        while (batch := source.read(0)) is not None:
            batches.append(batch)
            if (rows := sum(map(len, batches))) >= 5000 and rows * len(columns.variables) > _MOST_CELLS:
                break
    if not batches:
        raise DataError(f"{given.origin}: has a header and no rows")
    return Batch.concatenate(batches), batch is None
