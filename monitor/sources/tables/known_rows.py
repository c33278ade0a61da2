"""Telling which rows of a file were read before, when its bytes no longer show that.

A circular log, an export of the last hours and a compacted folder all hold old rows in new places. So a few
rows are remembered, by their time and a checksum of their other cells. A file that holds one of them repeats
what was read, and times tell its new rows from its old ones. Any other file is new, whatever its times.
"""

import math
import time
import zlib
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.sources.cells.converter import as_text
from monitor.sources.cells.counts import LEAST_EPOCH
from monitor.sources.cells.numerals import numeral_of
from monitor.sources.cells.zone import first_pass
from monitor.sources.tables.block import Block

MOST_SPANS = 130  # the files that have bookmarks, and ever longer runs of the older ones
_MOST_MERGED = 30
_LAST_ROWS = 3  # the very last one may be revised, or be like its neighbours
_DAY = 86400


class Row(NamedTuple):
    time: float
    checksum: int


class Survey(NamedTuple):
    """Of the rest of a file."""

    times: Floats  # NaN for a row that has no date
    found: dict[Row, list[int]]  # where each remembered row is
    from_the_top: bool


class NewRows(NamedTuple):
    places: Ints  # in the order in which to read them
    lost: int = 0  # the rows that are passed over, though they may not have been read


def dated(seconds: Floats) -> Floats:
    return np.where(_is_dated(seconds), seconds, np.nan)


def _is_dated(seconds: Floats) -> Bools:
    """A time from a start comes again with each run, and one far ahead would hide all later rows."""
    return (seconds >= LEAST_EPOCH) & (seconds < time.time() + _DAY)


def _checksum(block: Block, row: int) -> int:
    """The same for a number as text and as a float, since a file's blocks are read in both ways."""
    assert block.header
    cells = (block.cell(at, row) for at in range(len(block.columns)) if at not in block.header.times)
    return zlib.crc32("\0".join(map(_spelt, cells)).encode())


def _spelt(cell: Any) -> str:
    try:
        return repr(float(cell))
    except (TypeError, ValueError, OverflowError):
        numeral = numeral_of(text := as_text(cell))
        return text if numeral.defect else repr(numeral.value)


def survey(blocks: Iterable[tuple[Block, Floats]], known: list[Row], zone: str, from_the_top: bool) -> Survey:
    """`blocks` come with their rows' times."""
    # A file that starts within the second pass of the hour that comes twice reads as if it were the first.
    wanted = {row._replace(time=first_pass(row.time, zone)): row for row in known} | {
        row: row for row in known
    }
    moments, count = [row.time for row in wanted], 0
    parts: list[Floats] = [np.empty(0)]
    found: dict[Row, list[int]] = {}
    for block, seconds in blocks:
        parts.append(seconds := dated(seconds))
        for at in np.flatnonzero(np.isin(seconds, moments)).tolist():
            if row := wanted.get(Row(seconds[at], _checksum(block, at))):
                found.setdefault(row, []).append(count + at)
        count += len(block)
    return Survey(np.concatenate(parts), found, from_the_top)


def _by_time(times: Floats, chosen: Bools) -> Ints:
    """A row with no time stays behind the one before it."""
    places = np.flatnonzero(chosen)
    leaders = np.maximum.accumulate(~np.isnan(times[places]) * np.arange(len(places)))
    return places[np.argsort(np.nan_to_num(times[places][leaders]), kind="stable")]


class LastRows:
    """For a single path, where a logger goes on after the last row that it wrote, or at the top."""

    def __init__(self, state: dict[str, Any]) -> None:
        self._last = [Row(*row) for row in state.get("last", ())]
        self._newest = Row(*state["newest"]) if "newest" in state else None

    def state(self) -> dict[str, Any]:
        return {"last": list(map(list, self._last)), "newest": list(self._newest)} if self._newest else {}

    def rows(self) -> list[Row]:
        return [self._newest, *self._last] if self._newest else []

    def add(self, name: str, block: Block, seconds: Floats) -> None:
        if not len(known := _is_dated(seconds).nonzero()[0]):
            return
        rows = {at: Row(float(seconds[at]), _checksum(block, at)) for at in known[-_LAST_ROWS:].tolist()}
        self._last = [*self._last, *rows.values()][-_LAST_ROWS:]
        at = int(known[-1 - seconds[known[::-1]].argmax()])
        if not self._newest or seconds[at] >= self._newest.time:
            self._newest = rows.get(at) or Row(float(seconds[at]), _checksum(block, at))

    def is_behind(self, file: Survey) -> bool:
        """Whether a file has only older rows, as one has that is halfway through being written again."""
        return bool(self._newest and file.times[-1] < self._newest.time and not file.found)

    def new_in(self, file: Survey, is_late: bool) -> NewRows | None:
        """None for a file that repeats nothing."""
        times, last = file.times, self._place_of_last(file.found)
        if last is None or not self._newest or (file.from_the_top and not (times < times[last]).any()):
            return None
        place = np.arange(len(times))
        # In a circular log, the old rows that follow the new ones are no later than its first row.
        rest, first = times[last:], times[np.argmax(times == times)]
        older = last + np.flatnonzero((rest < np.fmax.accumulate(rest)) & (rest <= first))
        end = int(older[0]) if len(older) else len(times)
        while len(older) and np.isnan(times[end - 1]):  # what is left of a row that was half overwritten
            end -= 1
        later = times > self._newest.time
        top = int(np.argmax(times < times[last]))
        if times[last] == self._newest.time and top < last:  # one moment's readings may go on at the top
            later[:top] |= times[:top] == times[last]
        later[last:end] = False
        return NewRows(np.concatenate([place[last + 1 : end], _by_time(times, later)]))

    def _place_of_last(self, found: dict[Row, list[int]]) -> int | None:
        """Of equal rows, the first that has the right ones before it."""
        rows = self.rows()
        while rows and rows[-1] not in found:
            rows.pop()

        def fit(place: int) -> int:
            return sum(place - back in found.get(row, ()) for back, row in enumerate(reversed(rows[1:])))

        return max(found[rows[-1]], key=fit) if rows else None


class Span(NamedTuple):
    first: Row
    last: Row
    rows: int
    ties: int  # the rows that have the time of the last
    files: int = 1


class Spans:
    """For a pattern or a folder: the oldest and the newest row of each file. Files may be joined anyhow."""

    def __init__(self, state: dict[str, Any]) -> None:
        self._spans = [Span(Row(*each[:2]), Row(*each[2:4]), *each[4:]) for each in state.get("spans", ())]
        self._name: str | None = state.get("name")  # of the last span's file
        self._repeating: float | None = state.get("repeating")  # the end of a file that was split up

    def state(self) -> dict[str, Any]:
        spans = [[*span.first, *span.last, *span[2:]] for span in self._spans]
        return {"spans": spans, "name": self._name, "repeating": self._repeating} if spans else {}

    def rows(self) -> list[Row]:
        return [row for span in self._spans for row in span[:2]]

    def add(self, name: str, block: Block, seconds: Floats) -> None:
        seconds = dated(seconds)
        if not len(known := np.flatnonzero(seconds == seconds)):
            return
        ends = int(known[seconds[known].argmin()]), int(known[-1 - seconds[known[::-1]].argmax()])
        rows = {at: Row(float(seconds[at]), _checksum(block, at)) for at in set(ends)}
        span = Span(rows[ends[0]], rows[ends[1]], len(known), int(np.sum(seconds == seconds[ends[1]])))
        if name == self._name:
            span = _merged(self._spans.pop(), span)._replace(files=1)
        self._spans.append(span)
        self._name = name
        if len(spans := self._spans) > MOST_SPANS:
            ages = np.cumsum([each.files for each in reversed(spans)])[::-1]
            at = min(
                range(_MOST_MERGED - 1), key=lambda at: (spans[at].files + spans[at + 1].files) / ages[at]
            )
            spans[at : at + 2] = [_merged(spans[at], spans[at + 1])]

    def is_behind(self, file: Survey) -> bool:
        return False

    def new_in(self, file: Survey, is_late: bool) -> NewRows | None:
        """None for a file that repeats nothing. One that `is_late` belongs among files that are forgotten."""
        times, found = file.times, file.found
        met = [span for span in self._spans if span.first in found or span.last in found]
        ends = [span.last.time for span in met] + [self._repeating or -math.inf]
        until, self._repeating = max(ends), None
        if is_late and not (times <= until).any():
            until = max((span.last.time for span in self._spans if span.files > 1), default=-math.inf)
            old = times <= until
            return NewRows(_by_time(times, ~old), int(old.sum())) if old.any() else None
        if not (times < until).any() and (file.from_the_top or not met):
            return None
        place = np.arange(len(times))
        old = times <= until
        if ending := [span for span in met if span.last.time == until and span.last in found]:
            # The next file may go on at that same time. The old rows are those that lead up to a last one.
            tied, lasts = place[times == until], np.array([found[span.last][-1] for span in ending])
            nearest_first = tied[((lasts - tied[:, None]) % len(times)).min(axis=1).argsort()]
            old[nearest_first[sum(span.ties for span in ending) :]] = False
        if not (times >= until).any() and all(span.files == 1 for span in met):
            self._repeating = until
        new = ~old & ((times == times) | (place > place[old].max(initial=-1)))
        return NewRows(_by_time(times, new), self._unread(met, times[old]))

    def _unread(self, met: list[Span], old: Floats) -> int:
        """How many more old rows there are than were read, if all that was read of that time is known."""
        start, end = old.min(initial=math.inf), old.max(initial=-math.inf)
        vague = any(
            span.files > 1 and span.last.time >= start and span.first.time <= end for span in self._spans
        )
        if vague or not met or start < min(span.first.time for span in self._spans):
            return 0
        return max(len(old) - sum(span.rows for span in met), 0)


def _merged(earlier: Span, later: Span) -> Span:
    first = later.first if later.first.time < earlier.first.time else earlier.first
    last = later.last if later.last.time >= earlier.last.time else earlier.last
    ties = sum(span.ties for span in (earlier, later) if span.last.time == last.time)
    return Span(first, last, earlier.rows + later.rows, ties, earlier.files + later.files)
