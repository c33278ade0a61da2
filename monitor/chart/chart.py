"""One recipe's control chart: it takes rows up to each point at which something is to be learnt."""

from functools import partial
from typing import Self

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.chart.alerting import Action
from monitor.chart.alerts.episodes import OpenEpisode
from monitor.chart.findings.accounts import AlertContext
from monitor.chart.input.rows import Rows
from monitor.chart.learning import Learning
from monitor.chart.model import dated_reference
from monitor.chart.model.due_refit import DueRefit
from monitor.chart.model.history import LEAD_UP, ActiveModel, ModelHistory
from monitor.chart.model.small_reference import first_rows
from monitor.chart.output.batch_output import BatchOutput
from monitor.chart.output.events import Alert
from monitor.chart.output.overview import RecipeOverview
from monitor.chart.output.results import Status
from monitor.chart.parts import ChartParts
from monitor.chart.settings import LineSettings
from monitor.chart.state import Stored
from monitor.chart.watch import Sensed
from monitor.words import called

_MOST_SCORED = 16_384  # rows at once: those after a change of model are scored again


class Chart:
    stops_at_each_change = False

    def __init__(self, settings: LineSettings, recipe: str | None, parts: ChartParts | None = None) -> None:
        self._settings, self.recipe, self._parts = settings, recipe, parts or ChartParts(settings, recipe)
        self.learning = Learning(self._parts)

    @classmethod
    def restore(cls, settings: LineSettings, stored: Stored) -> Self:
        return cls(settings, stored.fields["recipe"], ChartParts.restore(settings, stored))

    def stored(self) -> Stored:
        return self._parts.stored()

    def take(self, rows: Rows, elapsed: Floats, seconds: Floats, output: BatchOutput) -> None:
        """Good rows of this recipe, and the running time of each. A model takes effect at the next row."""
        running = seconds.copy()
        running[0] += self._parts.running
        running = running.cumsum()
        while True:
            count = self._take_next(rows, elapsed, running, output)
            if count:
                self._parts.running = float(running[count - 1])
            if count == len(elapsed):
                return
            rows, elapsed, running = rows[count:], elapsed[count:], running[count:]

    def _take_next(self, rows: Rows, elapsed: Floats, running: Floats, output: BatchOutput) -> int:
        if self._parts.models.schedule.is_dated:
            return self._take_dated(rows, output)
        return self._take_some(rows, elapsed, running, output)

    def _take_dated(self, rows: Rows, output: BatchOutput) -> int:
        parts = self._parts
        count, complete_at = dated_reference.collect(self._settings, parts.models, rows, output)
        parts.last_row = int(rows.numbers[count - 1]) if count else parts.last_row
        if complete_at is not None:
            self._fit(None, output, complete_at)
        return count

    def _take_some(self, rows: Rows, elapsed: Floats, running: Floats, output: BatchOutput) -> int:
        """Up to a row after which something is to be done. Returns how many."""
        parts, models = self._parts, self._parts.models
        due = models.schedule.rows_until_due(elapsed)
        count, action, new = min(due or len(elapsed), _MOST_SCORED), None, None
        taken = rows if count == len(elapsed) else rows[:count]
        if models.active:
            taken, action, new = self._monitor(models.active, taken, running, output)
        else:
            output.results.status[taken.numbers - output.results.first_row] = Status.REFERENCE
            models.window.add(taken)
        parts.recent.add(taken)
        models.count(count := len(taken))
        parts.last_row, parts.running, progress = (
            int(taken.numbers[-1]),
            float(running[count - 1]),
            models.progress,
        )
        if new is not None and models.preparation.count(new):
            self.learning.new_conditions(output)
        if action and not output.is_replay:
            self._act(action, output)
        if count == due and models.progress is progress:  # a new baseline begins a new count
            self._fit(float(elapsed[count - 1]), output)
        return count

    def _monitor(
        self, active: ActiveModel, rows: Rows, running: Floats, output: BatchOutput
    ) -> tuple[Rows, Action | None, Bools | None]:
        """Stops after a row that calls for an action. Returns the rows taken, and their new conditions."""
        parts, alerting, models = self._parts, self._parts.alerting, self._parts.models
        scored = parts.scoring.score(
            rows, active, models.preparation, alerting.watch.sensitivity, parts.recent
        )
        rows, exempt = scored.rows.rows, scored.exempt
        flagged = scored.rows.flagged_by_row & ~exempt.shifted if exempt else scored.rows.flagged_by_row

        def context(stop: int) -> AlertContext:
            now = parts.context(rows[:stop], float(running[stop - 1]))
            return now._replace(exempt=exempt.variables[stop - 1]) if exempt else now

        start, action, n, made_up = 0, None, len(rows), None
        sensed = Sensed(
            output.results.exact(rows.numbers, rows.readings), scored.expected and scored.expected.missing
        )
        while start < n and not action and not (start and self.stops_at_each_change):
            was_learning, drifting = parts.is_learning, exempt and alerting.episodes.of_kind("drift")
            was_made_up = None if was_learning else alerting.watch.stuck.fault != 0
            stop, action = alerting.follow(
                scored.observed, sensed, flagged, start, running[:n], context, output
            )
            if was_learning:
                learnt = rows if stop - start == n else rows[start:stop]
                models.window.add(learnt[~exempt.passing[start:stop]] if exempt and not drifting else learnt)
                if not parts.is_learning:
                    lead_up = max(LEAD_UP, alerting.watch.stuck.rows)
                    models.window.forget(
                        partial(np.less_equal, max(int(rows.numbers[stop - 1]) - lead_up, 0))
                    )
            elif was_made_up is not None and was_made_up.any():
                made_up = np.zeros(rows.values.shape, bool) if made_up is None else made_up
                made_up[start:stop] = was_made_up
                made_up[stop - 1] &= alerting.watch.stuck.fault != 0
            if alerting.watch.is_relation_due:
                self.learning.relate()
            start = stop
        signs = alerting.watch.sensitivity.signs
        taken = parts.scoring.take(scored, start, made_up, active, parts.to_measured_units, signs, output)
        return taken, action, scored.expected.new[:start] if scored.expected else None

    def _act(self, action: Action, output: BatchOutput) -> None:
        if isinstance(action, OpenEpisode):
            self.learning.new_level(action, output)
        elif action == "accept_gauge":
            self.learning.new_gauge(output)
        else:
            self.learning.return_to_baseline(self.last_row, output)

    def _fit(self, elapsed: float | None, output: BatchOutput, row: int | None = None) -> None:
        models = self._parts.models
        if models.active:
            self.learning.refit(elapsed, output)
        else:
            models.finish_phase_one(self.last_row if row is None else row, output)
            models.progress.elapsed = elapsed if models.active else None
            self._parts.start_afresh()

    def fit_reference(self, rows: Rows, output: BatchOutput) -> None:
        """Phase I from a file's rows, or `DataError`."""
        if self._settings.reference.recentre:
            self._parts.models.borrow(rows)
            return
        models = ModelHistory(self._settings, self.recipe)
        models.begin_baseline(rows, "phase_one", len(rows), output.counters.rows, output, from_file=True)
        self._parts.models = models
        self._parts.keep(rows.before_the_stream())
        self._parts.start_afresh()

    def end_of_data(self, output: BatchOutput) -> None:
        """The data has ended, perhaps before the period has."""
        models = self._parts.models
        if models.schedule.is_dated and models.progress.rows < self._settings.least_rows:
            models.progress.problem = dated_reference.shortfall(self._settings, models)
        elif models.schedule.is_dated and self._settings.reference.to:
            self._fit(None, output)

    def pause(self, row: int, why: str, output: BatchOutput) -> None:
        self._parts.alerting.pause(row, why, output)

    def adopt(self, alerts: dict[str, Alert]) -> None:
        """Carry on these open alerts, by key, which other rules have raised."""
        self._parts.alerting.adopt(alerts, self.recent)

    def update_alerts(self, output: BatchOutput) -> None:
        """Between rows."""
        if self.active:
            self._parts.alerting.update(self._parts.context()._replace(row=output.counters.rows), output)

    def verify_model(self, output: BatchOutput) -> None:
        if self.active:
            self._parts.models.verify(output.counters.rows, output)

    @property
    def active(self) -> ActiveModel | None:
        return self._parts.models.active

    @property
    def last_row(self) -> int:
        return self._parts.last_row

    @property
    def recent(self) -> Rows:
        return self._parts.recent.rows()

    @property
    def reference_size(self) -> int:
        return first_rows(self._settings, self._parts.models.progress.size)

    @property
    def has_alerts(self) -> bool:
        return self._parts.alerting.any_open

    @property
    def due_refit(self) -> DueRefit | None:
        return self._parts.models.due_refit

    def expects_a_fit(self, rows: int, elapsed: float) -> bool:
        return self._parts.models.schedule.expects_a_fit(self.due_refit, rows, elapsed)

    def overview(self) -> RecipeOverview:
        models = self._parts.models
        progress, active, needed = models.progress, models.active, models.schedule.reference_needed
        return RecipeOverview(
            self.recipe,
            active.record.number if active else None,
            progress.baseline,
            active.model.region.threshold_ if active else None,
            active.model.alarm_ratio if active else None,
            needed if active else progress.rows,
            needed,
            progress.problem,
            progress.chosen,
            progress.accepted,
            self._parts.alerting.watch.levels() if active else (),
            coverage=active.record.region.coverage if active and models.schedule.is_small else None,
        )

    def warnings(self) -> list[str]:
        progress, rate = self._parts.models.progress, self._parts.alerting.rate_check.warning
        if not (progress.problem or rate or progress.warnings):
            return []
        found = filter(None, [progress.problem, rate, *progress.warnings.values()])
        return [text if self.recipe is None else f"{called(self.recipe)}: {text}" for text in found]
