"""Sorting a batch's rows into those that a chart gets and those that are only counted."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.chart.input.batch import Batch, Defect
from monitor.chart.input.clock import Timing
from monitor.chart.input.masks import Masks
from monitor.chart.input.rows import Rows
from monitor.chart.settings import LineSettings


class Screened(NamedTuple):
    rows: Rows  # the good ones
    elapsed: Floats  # at each of them
    recipes: np.typing.NDArray[np.str_] | None  # of each of them
    running: Bools | None  # for every row, whether no mask holds; None without masks
    invalid: Ints  # indices into the batch
    skipped: dict[str, int]

    def runs(self) -> Iterator[tuple[str | None, Rows, Floats]]:
        """Each stretch of good rows of one recipe."""
        if not len(self.rows):
            return
        if self.recipes is None:
            yield None, self.rows, self.elapsed
            return
        changes = np.flatnonzero(self.recipes[1:] != self.recipes[:-1]) + 1
        for start, end in pairwise([0, *changes.tolist(), len(self.rows)]):
            yield str(self.recipes[start]), self.rows[start:end], self.elapsed[start:end]


def screen(settings: LineSettings, masks: Masks, batch: Batch, first_row: int, timing: Timing) -> Screened:
    """A masked row counts as masked whatever else is wrong with it: sensors are often off in downtime."""
    values = np.array(batch.values, np.float64, order="C")
    rows = Rows(values, np.arange(first_row, first_row + len(batch)), timing.after_gap)
    recipes = batch.texts[settings.recipe.column] if settings.recipe else None
    if recipes is None and not settings.masks and not np.count_nonzero(batch.defects):
        return Screened(rows, timing.elapsed, None, None, rows.numbers[:0], {})

    skipped, running = {}, None
    defect = batch.defects[np.arange(len(batch)), (batch.defects != 0).argmax(axis=1)]
    good = defect == 0
    invalid = ~good
    if settings.masks:
        masked, settling = masks.apply(batch, first_row, timing.elapsed)
        skipped = {"masked": int(masked.sum()), "settling": int(settling.sum())}
        running = ~(masked | settling)
        good, invalid = good & running, invalid & running
    for code, count in enumerate(np.bincount(defect[invalid]).tolist()):
        if count:
            skipped[Defect(code).name.lower()] = count
    if recipes is not None:
        nameless = good & (recipes == "")
        skipped["no_recipe"] = int(nameless.sum())
        good, invalid = good & ~nameless, invalid | nameless
        recipes = recipes[good]
    return Screened(rows[good], timing.elapsed[good], recipes, running, invalid.nonzero()[0], skipped)
