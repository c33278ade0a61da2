"""The parts of a study: every row that no mask holds for, whatever a model would make of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from monitor.arrays import Bools, Floats, Ints, Texts
from monitor.chart.input.batch import Batch
from monitor.chart.input.period import within
from monitor.chart.input.screen import running_rows
from monitor.chart.points import as_parts, full_size, point_labels, point_starts, reference_points
from monitor.chart.settings import LineSettings, Period
from monitor.chart.shewhart import Points
from monitor.chart.transforms.specification import as_compared
from monitor.errors import InputError


@dataclass(frozen=True)
class Choice:
    """Which parts a study is of."""

    period: Period = field(default_factory=Period)
    recipe: str | None = None
    where: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # by column, the texts that will do

    def check(self, settings: LineSettings) -> None:
        if self.period.is_dated and not settings.time:
            raise InputError(f"a period needs the rows' times, and {settings.line} has no `time`")
        for key, text in self.period.conflicts(settings.timezone):
            raise InputError(f"{'.'.join(map(str, key))}: {text}")
        if self.recipe is not None and not settings.recipe:
            raise InputError(f"{settings.line} has no `recipe`; choose parts by any column with `where`")

    def marks(self, batch: Batch, zone: str) -> Bools:
        """Whatever their recipe."""
        chosen = within(self.period, batch.times, zone) if self.period.is_dated else np.ones(len(batch), bool)
        for column, texts in self.where.items():
            chosen &= np.isin(batch.texts[column], texts)
        return chosen

    def __str__(self) -> str:
        ends = ("from", self.period.start), ("to", self.period.to)
        told = [" ".join(f"{word} {moment}" for word, moment in ends if moment)]
        told += [f"recipe {self.recipe}"] * (self.recipe is not None)
        told += [f"{column} {' or '.join(texts)}" for column, texts in self.where.items()]
        return ", ".join(filter(None, told)) or "all parts"


def parse_where(conditions: list[str]) -> dict[str, tuple[str, ...]]:
    """
    >>> parse_where(["lot=A=1", "lot = B"])
    {'lot': ('A=1', 'B')}
    """
    where: dict[str, tuple[str, ...]] = {}
    for condition in conditions:
        column, equals, text = (part.strip() for part in condition.partition("="))
        if not (column and equals):
            raise InputError(f"where: write COLUMN=TEXT, such as lot=A17, and not {condition!r}")
        where[column] = (*where.get(column, ()), text)
    return where


@dataclass(frozen=True)
class Parts:
    """Of one recipe, in the order in which they came."""

    values: Floats  # as they are compared with their limits; NaN where there is no reading
    numbers: Ints
    times: Floats
    is_chosen: Bools
    groups: Ints | None = None  # which subgroup each is in, counted from 0
    labels: Texts | None = None  # the subgroup's name

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, which: slice | Bools) -> Self:
        values, numbers, times, is_chosen, groups, labels = (
            None if array is None else array[which] for array in vars(self).values()
        )
        return type(self)(values, numbers, times, is_chosen, groups, labels)  # type: ignore[arg-type]

    @property
    def starts(self) -> Ints:
        """The first part of each point of a chart."""
        if self.groups is None:
            return np.arange(len(self))
        return np.flatnonzero(np.diff(self.groups, prepend=-1))

    def points(self) -> Points:
        if self.groups is None or not len(self):
            return Points.of_parts(self.values)
        return Points.of_subgroups(self.values, self.starts)

    def reference(self, settings: LineSettings, from_file: bool) -> Self:
        """Those that the line's `reference` names."""
        period, parts = settings.shewhart_reference, self
        if period.is_dated:
            parts = parts[within(period, parts.times, settings.timezone)]
        count, starts = reference_points(settings, from_file), parts.starts
        return parts if count is None or count >= len(starts) else parts[: starts[count]]


def parts_by_recipe(
    settings: LineSettings, batch: Batch, choice: Choice, numbers: Ints | None = None
) -> dict[str | None, Parts]:
    """Parts that name no recipe are under ""."""
    numbers = np.arange(len(batch)) if numbers is None else numbers
    if (running := running_rows(settings, batch)) is not None:
        batch, numbers = batch[running], numbers[running]
    recipes = batch.texts[settings.recipe.column] if settings.recipe else np.full(len(batch), "")
    chosen = choice.marks(batch, settings.timezone)
    found: dict[str | None, Parts] = {}
    for recipe in np.unique(recipes).tolist():
        own, is_own = settings.of_recipe(recipe), recipes == recipe
        censored = None if batch.censored is None else batch.censored[is_own]
        parts, each = as_parts(own, as_compared(own, batch.values[is_own], censored))
        at, groups, labels = np.flatnonzero(is_own).repeat(each), None, None
        if settings.subgroup:
            labels = point_labels(settings, batch, at, numbers[at])
            starts = point_starts(labels, full_size(settings))
            groups = starts.searchsorted(np.arange(len(at)), "right") - 1
        found[recipe if settings.recipe else None] = Parts(
            parts, numbers[at], batch.times[at], chosen[at], groups, labels
        )
    return found
