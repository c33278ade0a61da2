"""Sorting a batch's rows into those that a chart gets and those that are only counted."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.chart.input.batch import LAST_STEP, Batch, Defect
from monitor.chart.input.changeover import settling_after_changeover
from monitor.chart.input.clock import Clock, Timing
from monitor.chart.input.conditions import conditions_of
from monitor.chart.input.masks import Masks
from monitor.chart.input.rows import Rows
from monitor.chart.settings import LineSettings


class Screened(NamedTuple):
    rows: Rows  # the good ones, and on a line of cycles the `partial_steps` too
    elapsed: Floats  # at each of them
    seconds: Floats  # of running time, for each of them
    recipes: np.typing.NDArray[np.str_] | None  # of each of them
    running: Bools | None  # for every row, whether no mask holds; None without masks
    invalid: Ints  # indices into the batch
    skipped: dict[str, int]
    stopped: Bools | None = None  # for every row, whether it is masked by more than the time of day
    lost_ends: tuple[int, ...] = ()  # the rows that end a message's cycle, and are not good

    def parts(self) -> Iterator[tuple["Screened", int | None]]:
        """The good rows before each of `lost_ends`, with that, and then the rest."""
        if not self.lost_ends:
            yield self, None
            return
        cuts = [0, *self.rows.numbers.searchsorted(self.lost_ends).tolist(), len(self.rows)]
        for (start, stop), end in zip(pairwise(cuts), [*self.lost_ends, None], strict=True):
            by_row: list[Any] = [each if each is None else each[start:stop] for each in self[:4]]
            yield self._replace(**dict(zip(self._fields, by_row, strict=False))), end

    def runs(self) -> Iterator[tuple[str | None, Rows, Floats, Floats]]:
        """Each stretch of good rows of one recipe."""
        if not len(self.rows):
            return
        if self.recipes is None:
            yield None, self.rows, self.elapsed, self.seconds
            return
        changes = np.flatnonzero(self.recipes[1:] != self.recipes[:-1]) + 1
        for start, end in pairwise([0, *changes.tolist(), len(self.rows)]):
            yield (
                str(self.recipes[start]),
                self.rows[start:end],
                self.elapsed[start:end],
                self.seconds[start:end],
            )


def good_rows(
    settings: LineSettings, batch: Batch, numbers: Ints | None = None
) -> tuple[dict[str | None, Rows], dict[str, int]]:
    """Of rows that are not the stream's: the good ones by recipe, and how many were skipped and why.
    Those of a pooled line are all under None.

    Rows that once were the stream's have their `numbers`.
    """
    timing = Clock().advance(batch.times, 0, False, None)
    screened = screen(settings, Masks(settings.masks), batch, 0, timing)
    by_recipe: dict[str | None, list[Rows]] = {}
    for recipe, rows, *_ in screened.runs():
        numbered = rows if numbers is None else replace(rows, numbers=numbers[rows.numbers])
        by_recipe.setdefault(None if settings.is_pooled else recipe, []).append(numbered)
    return {recipe: Rows.join(parts) for recipe, parts in by_recipe.items()}, screened.skipped


def running_rows(settings: LineSettings, batch: Batch) -> Bools | None:
    """Of rows that are not the stream's: those that no mask holds for, or None if the line has no masks."""
    return screen(
        settings, Masks(settings.masks), batch, 0, Clock().advance(batch.times, 0, False, None)
    ).running


def partial_steps(settings: LineSettings, batch: Batch) -> Bools:
    """The rows that, if they lack too many values for a verdict of their own, still add to their cycle."""
    has_a_value = (batch.defects == 0).any(axis=1)
    return np.asarray(has_a_value & (batch.texts[settings.recipe.column] != "" if settings.recipe else True))


def screen(settings: LineSettings, masks: Masks, batch: Batch, first_row: int, timing: Timing) -> Screened:
    """A masked row counts as masked whatever else is wrong with it: sensors are often off in downtime."""
    values = np.array(batch.values, np.float64, order="C")
    numbers, conditions = np.arange(first_row, first_row + len(batch)), conditions_of(settings, batch)
    filled = batch.defects != 0 if settings.max_missing and np.count_nonzero(batch.defects) else None
    measured = None if filled is None and conditions is None else values
    times = np.array(batch.times, np.float64) if settings.time else None
    rows = Rows(values, numbers, timing.after_gap, times, measured, filled, conditions)
    recipes = batch.texts[settings.recipe.column] if settings.recipe else None
    if recipes is None and not settings.masks and not np.count_nonzero(batch.defects):
        return Screened(rows, timing.elapsed, timing.seconds, None, None, rows.numbers[:0], {})

    skipped, running, stopped = {}, None, None
    defect = batch.defects[np.arange(len(batch)), (batch.defects != 0).argmax(axis=1)]
    good = defect == 0 if filled is None else filled.sum(axis=1) <= settings.max_missing
    invalid = ~good
    settle = settings.recipe.settle if settings.recipe and settings.recipe.settles else None
    if settings.masks or settle:
        masked, settling, stopped = masks.apply(batch, first_row, timing.elapsed, settings.timezone)
        if settle and recipes is not None:
            changing = settling_after_changeover(settle, recipes, ~masked, timing.elapsed, masks.last)
            settling, stopped = settling | changing, stopped | changing
        skipped = {"masked": int(masked.sum()), "settling": int(settling.sum())}
        running = ~(masked | settling)
        good, invalid = good & running, invalid & running
    for code, count in enumerate(np.bincount(defect[invalid]).tolist()):
        if count:
            skipped[Defect(code).name.lower()] = count
    if settings.cycle:
        good = good | (invalid & partial_steps(settings, batch))
    if recipes is not None:
        nameless = good & (recipes == "")
        skipped["no_recipe"] = int(nameless.sum())
        good, invalid = good & ~nameless, invalid | nameless
        recipes = None if settings.cycle and settings.is_pooled else recipes[good]  # they share one chart
    return Screened(
        rows[good],
        timing.elapsed[good],
        timing.seconds[good],
        recipes,
        running,
        invalid.nonzero()[0],
        skipped,
        stopped,
        tuple(numbers[~good & (batch.numbers.get(LAST_STEP, 0) == 1)].tolist()),
    )
