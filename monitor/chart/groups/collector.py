"""Collecting rows into groups. The unfinished group is part of a line's state."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from monitor.arrays import Bools, Ints, Texts
from monitor.chart.group_settings import SubgroupSettings
from monitor.chart.input.batch import LAST_STEP, Batch
from monitor.chart.input.rows import Rows
from monitor.chart.settings import LineSettings

_LONGEST_NAME = 200

Phases = tuple[tuple[str, int], ...]  # each one's name and rows, in order
End = Literal["complete", "oversized", "another", "waited"]


class Group(NamedTuple):
    name: str
    rows: Rows
    phases: Phases = ()  # on a line that has them
    product: str = ""  # on a line whose products are pooled

    @property
    def first_row(self) -> int:
        return int(self.rows.numbers[0])

    @property
    def last_row(self) -> int:
        return int(self.rows.numbers[-1])

    @property
    def last_time(self) -> float | None:
        time = np.nan if self.rows.times is None else float(self.rows.times[-1])
        return time if time == time else None


class Piece(NamedTuple):
    """A group as a batch leaves it."""

    group: Group
    new: int  # how many of its rows are the batch's
    end: End | None = None  # None if it may get more
    row: int = 0  # which showed that it had ended
    waited: float = 0.0  # seconds, before that row


class Labels(NamedTuple):
    """What says of each row which group it is in."""

    names: Texts
    phases: Texts | None
    products: Texts | None
    is_last: Bools | None  # of a message that held a whole cycle

    @classmethod
    def of(cls, settings: LineSettings, batch: Batch, first_row: int, numbers: Ints) -> Self:
        """Without a column, bad rows count too, so that one does not shift all later groups."""
        grouping, at = settings.grouping, slice(None) if len(numbers) == len(batch) else numbers - first_row
        assert grouping

        def texts(column: str) -> Texts:
            found = np.asarray(batch.texts[column][at], np.str_)
            return found.astype(f"U{_LONGEST_NAME}") if found.itemsize > 4 * _LONGEST_NAME else found

        size = settings.subgroup and settings.subgroup.size
        is_last = batch.numbers.get(LAST_STEP)
        return cls(
            texts(grouping.column) if grouping.column else (numbers // (size or 1) + 1).astype(str),
            texts(settings.cycle.phase) if settings.cycle and settings.cycle.phase else None,
            texts(settings.recipe.column) if settings.recipe and settings.recipe.pooled else None,
            None if is_last is None else is_last[at] == 1,
        )


def names_of(settings: LineSettings, batch: Batch, first_row: int) -> Texts:
    """Each row's group as the row itself names it, in an array that takes names of any length."""
    names = Labels.of(settings, batch, first_row, np.arange(first_row, first_row + len(batch))).names
    starts = np.flatnonzero(np.r_[True, names[1:] != names[:-1]])
    return np.repeat(names[starts].astype(object), np.diff(starts, append=len(names)))


def joined(groups: Sequence[Group], variables: int) -> Rows:
    """Their rows, in which `after_gap` marks the first of each group."""
    rows = Rows.join([Rows.none(variables), *(group.rows for group in groups)])
    first = np.zeros(len(rows), bool)
    first[np.cumsum([0, *(len(group.rows) for group in groups)])[:-1]] = True
    return replace(rows, after_gap=first)


def labels_to_json(groups: Sequence[Group]) -> dict[str, Any]:
    """What `split` needs beside the names. Nothing, if the groups have neither phases nor products."""
    labels = [[group.product, [list(phase) for phase in group.phases]] for group in groups]
    return {"labels": labels} if any(map(any, labels)) else {}


def split(rows: Rows, names: Sequence[str], labels: Sequence[Any] | None = None) -> list[Group]:
    """Undoes `joined`."""
    ends, rows = pairwise([*np.flatnonzero(rows.after_gap).tolist(), len(rows)]), rows.as_measured()
    labelled = zip(names, ends, labels or [("", ())] * len(names), strict=True)
    return [
        Group(name, rows[start:end], tuple(map(tuple, phases)), product)
        for name, (start, end), (product, phases) in labelled
    ]


class Collector:
    """It takes Python for each group and phase, and none for a row."""

    def __init__(self, settings: LineSettings) -> None:
        assert settings.grouping
        self._grouping = settings.grouping
        self.open: Group | None = None

    def collect(self, rows: Rows, labels: Labels) -> list[Piece]:
        """An empty name continues the open group, since a sheet may name only a sample's first row."""
        rows, pieces, new = rows.as_measured(), [], 0
        phase_starts = [] if labels.phases is None else (np.flatnonzero(_changes(labels.phases)) + 1).tolist()
        for start, stop, waited in self._stretches(rows, labels):
            name, product = (
                str(labels.names[start]),
                "" if labels.products is None else str(labels.products[start]),
            )
            if (group := self.open) and (end := self._ends_before(group, name, product, waited)):
                pieces.append(Piece(group, new, end, int(rows.numbers[start]), waited))
                self.open, new = None, 0
            while start < stop:
                count = min(
                    stop - start, self._grouping.most_rows - (len(self.open.rows) if self.open else 0)
                )
                count = max(count, 1)  # the line's file may have lowered the limit since
                part, phases = (
                    rows[start : start + count],
                    _phases(labels, phase_starts, start, start + count),
                )
                self.open = group = _extended(self.open, Group(name, part, phases, product))
                start, new = start + count, new + count
                if end := self._ends_with(group, labels.is_last is not None and labels.is_last[start - 1]):
                    pieces.append(Piece(group, new, end, group.last_row))
                    self.open, new = None, 0
        return [*pieces, Piece(self.open, new)] if self.open else pieces

    def close(self) -> Group | None:
        group, self.open = self.open, None
        return group

    def _stretches(self, rows: Rows, labels: Labels) -> Iterator[tuple[int, int, float]]:
        """Rows within which no group can end but by its size, and the seconds that passed before each."""
        cuts, waits = _changes(labels.names), np.zeros(len(rows))
        if labels.products is not None:
            cuts |= _changes(labels.products)
        if labels.is_last is not None:
            cuts |= labels.is_last[:-1]
        if self._grouping.close_after and rows.times is not None:
            waits = np.diff(rows.times, prepend=(self.open.last_time if self.open else None) or np.nan)
            cuts |= waits[1:] > self._grouping.close_after
        starts = np.flatnonzero(np.r_[True, cuts])
        return zip(starts.tolist(), [*starts[1:].tolist(), len(rows)], waits[starts].tolist(), strict=True)

    def _ends_before(self, group: Group, name: str, product: str, waited: float) -> End | None:
        if name not in ("", group.name) or product != group.product:
            return "another"
        return "waited" if waited > (self._grouping.close_after or np.inf) else None

    def _ends_with(self, group: Group, is_last: bool) -> End | None:
        grouping = self._grouping
        is_full = len(group.rows) >= grouping.most_rows
        if isinstance(grouping, SubgroupSettings) and (grouping.size or grouping.across):
            is_last = is_full or (not grouping.column and (group.last_row + 1) % grouping.most_rows == 0)
        return "complete" if is_last else "oversized" if is_full else None


def _changes(texts: Texts) -> Bools:
    return np.asarray(texts[1:] != texts[:-1])


def _phases(labels: Labels, phase_starts: list[int], start: int, stop: int) -> Phases:
    if labels.phases is None:
        return ()
    inner = phase_starts[bisect_right(phase_starts, start) : bisect_left(phase_starts, stop)]
    return tuple((str(labels.phases[a]), b - a) for a, b in pairwise([start, *inner, stop]))


def _extended(group: Group | None, more: Group) -> Group:
    """An empty cell continues the phase above it."""
    phases = list(group.phases) if group else []
    for name, count in more.phases:
        if phases and name in ("", phases[-1][0]):
            phases[-1] = phases[-1][0], phases[-1][1] + count
        else:
            phases.append((name, count))
    if group is None:
        return Group(more.name or f"at row {more.first_row}", more.rows, tuple(phases), more.product)
    return Group(group.name, Rows.join([group.rows, more.rows]), tuple(phases), group.product)
