"""A line's charts, one for each recipe, within `recipe.limit`."""

import math
from dataclasses import replace

from monitor.chart.chart import Chart
from monitor.chart.cycles.chart import CycleChart
from monitor.chart.groups.chart import GroupChart
from monitor.chart.input.rows import Rows
from monitor.chart.input.screen import Screened
from monitor.chart.normal.judgements import Verdict
from monitor.chart.output.batch_output import BatchOutput
from monitor.chart.output.overview import Episode, RecipeOverview
from monitor.chart.settings import DEFAULT_REFERENCE_ROWS, LineSettings
from monitor.chart.state import Stored
from monitor.words import kind_of

_IDLE_ROWS = 100  # of other recipes, after which a recipe's alerts end

AnyChart = Chart | GroupChart


class Recipes:
    """A line without recipes has one chart, under None."""

    def __init__(self, settings: LineSettings, for_rows: type[Chart] = Chart) -> None:
        self._settings = settings
        for_groups = CycleChart if settings.cycle else GroupChart
        self.kind: type[AnyChart] = for_groups if settings.grouping else for_rows
        self.charts: dict[str | None, AnyChart] = {} if settings.recipe else {None: self.kind(settings, None)}
        self.last: str | None = None  # the recipe of the last good row
        self.refused: str | None = None  # the first that was over the limit

    @property
    def is_full(self) -> bool:
        return self._settings.recipe is not None and len(self.charts) >= self._settings.recipe.limit

    def run(self, recipe: str | None) -> AnyChart:
        """It becomes the recipe that ran last."""
        if recipe not in self.charts:
            self.charts[recipe] = self.kind(self._settings, recipe)
        self.last = recipe
        return self.charts[recipe]

    def stored(self) -> Stored:
        """What it holds beside its charts."""
        return Stored({}, {})

    def load(self, stored: Stored) -> None:
        """After its charts have been restored."""

    def take(self, screened: Screened, output: BatchOutput) -> None:
        """Give each chart its good rows. A cycle in one message ends with it, even if its last row is bad."""
        for part, end in screened.parts():
            self._take(part, output)
            if end is not None and isinstance(chart := self.charts.get(self.last), GroupChart):
                chart.close(end, output)

    def _take(self, screened: Screened, output: BatchOutput) -> None:
        for recipe, rows, elapsed, seconds in screened.runs():
            if recipe is not None:
                self.pause_idle(recipe, rows, output)
                if refused := self.make_room(recipe, rows, output):
                    output.counters.skipped["recipe_limit"] += refused
                    output.unjudged.append((rows.numbers[:refused], 1.0))
                    rows, elapsed, seconds = rows[refused:], elapsed[refused:], seconds[refused:]
            if len(elapsed):
                self.run(recipe).take(rows, elapsed, seconds, output)

    def end_of_data(self, output: BatchOutput) -> None:
        for chart in self.charts.values():
            chart.end_of_data(output)

    def judge(self, episode: Episode, verdict: Verdict | None, output: BatchOutput) -> bool:
        """Returns whether a chart knows that alert."""
        charts = self.charts.values()
        return any(chart.learning.judge(episode.kind, episode.start_row, verdict, output) for chart in charts)

    def own_rows(self, recipe: str | None, by_recipe: dict[str | None, Rows]) -> Rows | None:
        """Of rows that are not the stream's: those that this chart would get."""
        return by_recipe.get(recipe)

    def overviews(self) -> dict[str | None, RecipeOverview]:
        return {name: chart.overview() for name, chart in self.charts.items()}

    def make_room(self, recipe: str, rows: Rows, output: BatchOutput) -> int:
        """Returns how many of these rows come before there is room for their recipe.

        The one that gives way must have been idle for as long as two references take. One with no model goes
        first, so that a column that fills with serial numbers for a while costs one fitted recipe at most.
        """
        if recipe in self.charts or not self.is_full:
            return 0
        idle = min(self.charts.values(), key=lambda chart: (chart.active is not None, chart.last_row))
        first_row = idle.last_row + 2 * (self._settings.reference.rows or DEFAULT_REFERENCE_ROWS)
        refused = len(rows) if output.is_replay else int(rows.numbers.searchsorted(first_row))
        if refused:
            self.refuse(recipe, int(rows.numbers[0]), output)
        if refused < len(rows):
            row = int(rows.numbers[refused])
            _end_alerts(idle, row, output)
            del self.charts[idle.recipe]
            self.refused = None
            message = (
                f"recipe {idle.recipe!r:.100}, which last ran at row {idle.last_row}, gives way to "
                f"{recipe!r:.100}, and will need a new Phase I if it returns; raise `recipe.limit`"
            )
            output.event("warning", row, message, {"topic": "recipe_retired", "recipe": idle.recipe})
        return refused

    def refuse(self, recipe: str, row: int, output: BatchOutput) -> None:
        if self.refused is None:
            self.refused = recipe
            output.event("warning", row, self.warnings()[0], {"topic": "recipe_limit"})

    def warnings(self) -> list[str]:
        misspelt = self._settings.recipe.misspelt(self.charts) if self._settings.recipe else []
        if self.refused is None:
            return misspelt
        return [
            f"recipe {self.refused[:100]!r} and any further ones are not scored, because the line has "
            f"{len(self.charts)} already and none has been idle for long; raise `recipe.limit`",
            *misspelt,
        ]

    def pause_idle(self, recipe: str, rows: Rows, output: BatchOutput) -> None:
        """End the alerts of the recipes that these rows of another one leave idle for long.

        A group is of one recipe, so the last one's ends at once.
        """
        for chart in self.charts.values():
            if isinstance(chart, GroupChart) and chart.recipe != recipe:
                chart.close(int(rows.numbers[0]), output)
            if (
                chart.recipe != recipe
                and chart.has_alerts
                and rows.numbers[-1] >= chart.last_row + _IDLE_ROWS
            ):
                row = int(rows.numbers[rows.numbers.searchsorted(chart.last_row + _IDLE_ROWS)])
                _end_alerts(chart, row, output)

    def update_alerts(self, output: BatchOutput) -> None:
        """Between rows."""
        for chart in self.charts.values():
            if output.counters.rows < chart.last_row + _IDLE_ROWS or chart.recipe == self.last:
                chart.update_alerts(output)
            else:
                _end_alerts(chart, output.counters.rows, output)


def _end_alerts(chart: AnyChart, row: int, output: BatchOutput) -> None:
    """They ended with the recipe's last row, though only this one shows that it has not merely paused."""
    paused, times = replace(output, changes=[]), chart.recent.times
    chart.pause(row, f"the {kind_of(chart.recipe)} is not running", paused)
    time = None if times is None or not len(times) or math.isnan(times[-1]) else float(times[-1])
    output.changes.extend(replace(change, past=(chart.last_row + 1, time)) for change in paused.changes)
