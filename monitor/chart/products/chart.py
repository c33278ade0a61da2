"""One chart for all of a line's products. It judges each part's deviation from its own product's centre."""

from collections import OrderedDict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Self

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.chart.alerting import Action
from monitor.chart.chart import Chart
from monitor.chart.input.batch import Batch
from monitor.chart.input.period import within
from monitor.chart.input.rows import Rows
from monitor.chart.limits.memory import BLOCK_ROWS
from monitor.chart.model.small_reference import POOLED_ROWS
from monitor.chart.output.batch_output import BatchOutput
from monitor.chart.output.events import Contribution
from monitor.chart.output.overview import RecipeOverview
from monitor.chart.output.results import Flags, Status
from monitor.chart.parts import ChartParts
from monitor.chart.products.centre import FIRST_PARTS
from monitor.chart.products.learning import PooledLearning
from monitor.chart.products.notices import notices, off_target_in_words
from monitor.chart.products.products import MOST_SHOWN, OffTarget, Products, as_deviations
from monitor.chart.settings import LineSettings
from monitor.chart.state import Stored
from monitor.errors import DataError


class PooledChart(Chart):
    learning: PooledLearning
    stops_at_each_change = True  # of its alerts, since a variable in a fault teaches its centre nothing

    def __init__(self, settings: LineSettings, recipe: str | None, parts: ChartParts | None = None) -> None:
        super().__init__(settings, None, parts or ChartParts(_of_deviations(settings), None))
        self._products = Products(settings)
        self.learning = PooledLearning(self._parts, self._products, settings)
        self._action: Action | None = None

    @classmethod
    def restore(cls, settings: LineSettings, stored: Stored) -> Self:
        chart = cls(settings, None, ChartParts.restore(_of_deviations(settings), stored))
        chart._products.load(stored)
        return chart

    def stored(self) -> Stored:
        chart, products = super().stored(), self._products.stored()
        return Stored(chart.fields | products.fields, chart.arrays | products.arrays)

    def _take_next(self, rows: Rows, elapsed: Floats, running: Floats, output: BatchOutput) -> int:
        """The rows are of one product."""
        assert output.recipes is not None
        products, results, models = self._products, output.results, self._parts.models
        rows = rows[
            : BLOCK_ROWS if self.active else max(models.schedule.reference_wanted - models.progress.rows, 1)
        ]
        if models.schedule.is_dated and rows.times is not None:
            inside = within(self._settings.reference, rows.times, self._settings.timezone)
            rows = rows[: int(np.append(inside != inside[0], True).argmax())]
            if not inside[0]:
                return self._take_dated(rows, output)
        if (name := str(output.recipes[rows.numbers[0] - results.first_row])) != products.last:
            products.change_to(name, self._in_a_fault(only_at_present=True))
        held, changes, flags = self._in_a_fault(), len(output.changes), len(results.flags)
        before, pool = products.centres[name], products.pool
        products.keep(name, followed := before.follow(rows.readings, pool, held))
        rows = as_deviations(name, rows, followed.frames)
        if np.isnan(rows.values[0]).all():
            count = self._take_first_parts(rows, output)
        else:
            count = self._take_deviations(rows, elapsed[: len(rows)], running[: len(rows)], output)
        if count < len(rows):
            products.keep(name, followed := before.follow(rows.readings[:count], pool, held))
        settings = self._settings.of_recipe(name)
        for topic, variables, message in notices(settings, name, before, followed.centre, followed.pool):
            detail = {"topic": topic, "recipe": name, "variables": variables}
            output.event("warning", self.last_row, message, detail)
        if action := self._action:
            self._action = None
            super()._act(action, output)
        output.changes[changes:] = [replace(change, product=name) for change in output.changes[changes:]]
        results.flags[flags:] = [_naming(name, each) for each in results.flags[flags:]]
        return count

    def _take_first_parts(self, rows: Rows, output: BatchOutput) -> int:
        output.results.status[rows.numbers - output.results.first_row] = Status.REFERENCE
        if self.active:
            output.unjudged.append((rows.numbers, 1.0))
        elif not (models := self._parts.models).schedule.is_dated:
            # They use up `reference.rows` too, as long as enough are left to learn the region from.
            left = models.schedule.reference_needed - models.progress.rows
            spare = len(models.window) + left - max(POOLED_ROWS, self._settings.rows_needed)
            models.count(max(min(len(rows), spare, left - 1), 0))
        self._parts.last_row = int(rows.numbers[-1])
        return len(rows)

    def _take_deviations(self, rows: Rows, elapsed: Floats, running: Floats, output: BatchOutput) -> int:
        active, results = self.active, output.results
        count = super()._take_next(rows, elapsed, running, output)
        if active and results.expected is not None:
            at = rows.numbers[:count] - results.first_row
            results.expected[at] = rows[:count].as_readings(active.model.usual[[1, 0, 2]])
        return count

    def _act(self, action: Action, output: BatchOutput) -> None:
        """It waits until the product has learnt the rows that led to it."""
        self._action = action

    def _fit(self, elapsed: float | None, output: BatchOutput, row: int | None = None) -> None:
        off_target: list[OffTarget] = []
        if not (models := self._parts.models).active:
            reference, off_target = self._products.in_hindsight(models.window.rows())
            models.hold(reference)
        super()._fit(elapsed, output, row)
        if self.active:
            self._tell_of(off_target, self.last_row, output)

    def _tell_of(self, off_target: list[OffTarget], row: int, output: BatchOutput) -> None:
        for each in off_target:
            variables = [self._settings.variables[each.variable]]
            detail = {"topic": "off_target", "recipe": each.product, "variables": variables}
            output.event("warning", row, off_target_in_words(self._settings, each), detail)

    def _in_a_fault(self, only_at_present: bool = False) -> Bools:
        """The variables of the open alerts. An alert outlasts its fault by some rows."""
        alerting = self._parts.alerting
        faulty: Bools = alerting.watch.stuck.fault != 0
        for episode in alerting.episodes.open:
            if episode.calm_rows is None or not only_at_present:
                faulty[episode.named] = True
        return faulty

    def fit_products(self, rows: Rows, batch: Batch, output: BatchOutput) -> None:
        """Phase I from these rows of a file's `batch`, or `DataError`."""
        assert self._settings.recipe
        names = batch.texts[self._settings.recipe.column][rows.numbers]
        products, held, centred = Products(self._settings), np.zeros(rows.values.shape[1], bool), [rows[:0]]
        for start, end in pairwise([0, *(np.flatnonzero(names[1:] != names[:-1]) + 1).tolist(), len(rows)]):
            products.change_to(name := str(names[start]), held)
            while start < end:
                followed = products.centres[name].follow(rows.readings[start:end], products.pool, held)
                products.keep(name, followed)
                centred.append(as_deviations(name, rows[start:end], followed.frames))
                start += len(followed.frames)
        rows = Rows.join([each for each in centred if not np.isnan(each.values).all()] or centred[:1])
        if len(rows) < self._settings.least_rows:
            raise DataError(
                f"the reference has {len(rows)} rows after the first {FIRST_PARTS} of each recipe, and a "
                f"line begins from {self._settings.least_rows}; give more rows, or give the recipes targets"
            )
        rows, off_target = products.in_hindsight(rows)
        self.fit_reference(rows, output)
        self._tell_of(off_target, output.counters.rows, output)
        self._products.centres, self._products.pool = products.centres, products.pool

    def overview(self) -> RecipeOverview:
        """Its levels are no product's."""
        return super().overview()._replace(levels=(), products=self._products.overviews())

    def warnings(self) -> list[str]:
        assert self._settings.recipe
        latest = self._products.overviews()
        found = self._settings.recipe.misspelt(self._products.centres) + super().warnings()
        if len(latest) < MOST_SHOWN or sum(each.is_watched for each in latest) > MOST_SHOWN / 2:
            return found
        short = (
            f"most of the last {MOST_SHOWN} recipes had too few parts to be watched, since the first "
            f"{FIRST_PARTS} give each its centre; check `recipe.column`, or give them a `target`"
        )
        return [short, *found]


def _of_deviations(settings: LineSettings) -> LineSettings:
    """A deviation has no target."""
    variables = settings.per_variable.items()
    untargeted = OrderedDict((name, own.model_copy(update={"target": None})) for name, own in variables)
    return settings.model_copy(update={"per_variable": untargeted})


def _naming(product: str, flags: Flags) -> Flags:
    def explain(rows: Ints, points: Floats, values: Floats) -> Iterator[tuple[Contribution, ...]]:
        for why in flags.explain(rows, points, values):
            yield tuple(replace(each, at=f"for recipe {product[:100]}") for each in why)

    return replace(flags, explain=explain)
