"""A person's request that the way a line runs, or once ran, become its normal."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from monitor.arrays import Ints
from monitor.chart.input.batch import Batch
from monitor.chart.input.period import rows_in, too_short
from monitor.chart.input.rows import Rows
from monitor.chart.input.screen import good_rows
from monitor.chart.model.small_reference import rows_for_a_new_baseline
from monitor.chart.modes.modes import Modes
from monitor.chart.normal.preview import preview
from monitor.chart.output.batch_output import BatchOutput
from monitor.chart.output.events import Change
from monitor.chart.products.chart import PooledChart
from monitor.chart.recipes import AnyChart, Recipes
from monitor.chart.run_rules import RunRules
from monitor.chart.settings import LineSettings, Period
from monitor.errors import DataError, InputError, near_matches
from monitor.words import called


@dataclass(frozen=True)
class Rebaseline:
    settings: LineSettings
    recipes: Recipes
    recipe: str | None  # None for the one that ran last
    period: Period | None
    kept: Batch | None  # the rows of that period, if more are kept than a chart holds...
    numbers: Ints | None  # ...and the numbers that they had

    def carry_out(self, note: str, run_rules: RunRules, output: BatchOutput) -> None:
        row = output.counters.rows
        if pooled := self._pooled:
            name = pooled.learning.rebaseline_product(self.recipe, self.period, note, output)
            output.changes.extend(run_rules.take_baseline(name, None, row))
            return
        if modes := self._in_no_mode:
            modes.accept_stay(output)
            chart = modes.charts[modes.last]
        else:
            chart = self._chart()
            chart.learning.rebaseline(self._rows_in_period(chart), output)
        output.changes.extend(take_run_rule_limits(run_rules, chart, row))
        now = chart.overview()
        outcome = f"to model {now.model}"
        if now.model is None:
            outcome = f"from the next {now.reference_needed - now.reference_rows} good rows"
        what = "" if chart.recipe is None else f"{called(chart.recipe)} "
        detail = {"note": note, "recipe": chart.recipe, "model": now.model}
        output.event("rebaseline", row, f"rebaselined {what}{outcome}" + f": {note}" * bool(note), detail)

    def preview(self) -> dict[str, Any]:
        if pooled := self._pooled:
            return pooled.learning.preview(self.recipe, self.period)
        if modes := self._in_no_mode:
            return modes.preview_stay()
        chart = self._chart()
        assert chart.active
        rows = chart.learning.rows_for_rebaseline(self._rows_in_period(chart))
        return preview(self.settings, chart.active, rows, chart.reference_size)

    @property
    def _pooled(self) -> PooledChart | None:
        chart = self.recipes.charts.get(None)
        return chart if isinstance(chart, PooledChart) else None

    @property
    def _in_no_mode(self) -> Modes | None:
        """The line's modes, if the way that it runs now is asked for, and that is none of them."""
        modes, is_now = self.recipes, self.recipe is None and not (self.period and self.period.is_dated)
        return modes if is_now and isinstance(modes, Modes) and modes.is_in_no_mode else None

    def _chart(self) -> AnyChart:
        line, recipe, charts = self.settings.line, self.recipe, self.recipes.charts
        is_named = recipe is not None and not self.settings.is_pooled
        chart = charts.get(recipe if is_named else self.recipes.last)
        if chart is None and recipe is not None:
            known = [name for name in charts if name]
            hint = f"try {', '.join(near_matches(recipe, known) or known)}" if known else "it has none"
            raise InputError(f"{line} has no recipe {recipe!r}; {hint}")
        if chart is None or chart.active is None:
            raise InputError(f"{line} is in Phase I, so it has no baseline to replace yet")
        return chart

    def _rows_in_period(self, chart: AnyChart) -> Rows | None:
        settings, period, rows = self.settings, self.period, chart.recent
        if period is None or not period.is_dated:
            return None
        if not settings.time:
            raise InputError(f"a period needs the rows' times, and {settings.line} has no `time`")
        for key, text in period.conflicts(settings.timezone):
            raise InputError(f"{'.'.join(map(str, key))}: {text}")
        times = np.empty(0) if rows.times is None else rows.times
        if self.kept is not None and not settings.grouping:
            own = self.recipes.own_rows(chart.recipe, good_rows(settings, self.kept, self.numbers)[0])
            rows, times = own or rows[:0], self.kept.times
        rows, needed = rows_in(period, rows, settings.timezone), rows_for_a_new_baseline(settings)
        if len(rows) < needed:
            raise DataError(too_short(len(rows), needed, times, settings.timezone, "what is kept"))
        return rows


def take_run_rule_limits(run_rules: RunRules, chart: AnyChart, row: int) -> list[Change]:
    """From the chart's baseline."""
    readings = chart.active.origin.window.readings if chart.active else None
    return run_rules.take_baseline(chart.recipe, readings, row)
