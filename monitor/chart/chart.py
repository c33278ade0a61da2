"""One recipe's control chart: transform, score, detect, learn."""

from typing import Self

import numpy as np

from monitor.arrays import Floats
from monitor.chart.alerts import acceptance
from monitor.chart.alerts.alerting import Action, Alerting
from monitor.chart.alerts.contributions import LOOK_BACK
from monitor.chart.alerts.episodes import Moment, OpenEpisode
from monitor.chart.detectors.protocol import DetectorInput
from monitor.chart.input.rows import Latest, Rows
from monitor.chart.model.fitting import fit_baseline
from monitor.chart.model.history import LEAD_UP, ActiveModel, ModelHistory, Progress
from monitor.chart.model.model import ModelRecord
from monitor.chart.model.scored_rows import ScoredRows
from monitor.chart.output.batch_output import BatchOutput
from monitor.chart.output.events import Alert
from monitor.chart.output.overview import RecipeOverview
from monitor.chart.output.results import Status
from monitor.chart.output.verdicts import write_verdicts
from monitor.chart.settings import MOST_LAGS, LineSettings
from monitor.chart.state import Stored

BACK_AT_BASELINE = "the process is back at its baseline"
_MOST_SCORED = 16_384  # rows at once: those after a change of model are scored again
_ROLLED_BACK_ROWS = 1000  # after a rollback, within which even a drift that is still there is reported again


def _same(one: Floats | None, other: Floats | None) -> bool:
    return one is other or (one is not None and other is not None and one.tobytes() == other.tobytes())


class Chart:
    _tail: Rows | None  # the end of `_recent`, as far as the lags reach

    def __init__(self, settings: LineSettings, recipe: str | None) -> None:
        self._settings, self.recipe = settings, recipe
        self._models, self._alerting = ModelHistory(settings, recipe), Alerting(settings, recipe)
        self._adapted: Floats = np.zeros((2, len(settings.variables)))
        self.last_row = -1
        self._keep(Rows.none(len(settings.variables)))

    def take(self, rows: Rows, elapsed: Floats, output: BatchOutput) -> None:
        """Good rows of this recipe. A model that they lead to takes effect at the next row."""
        while len(elapsed):
            models = self._models
            due = models.rows_until_due(elapsed)
            count, action = min(due or len(elapsed), _MOST_SCORED), None
            taken = rows if count == len(elapsed) else rows[:count]
            if models.active:
                taken, action = self._monitor(models.active, taken, elapsed[:count], output)
            else:
                output.results.status[taken.numbers - output.results.first_row] = Status.REFERENCE
                models.window.add(taken)
            self._recent.add(taken)
            models.count(count := len(taken))
            self.last_row, progress = int(taken.numbers[-1]), models.progress
            if action:
                self._act(action, float(elapsed[count - 1]), output)
            if count == due and models.progress is progress:  # a new baseline begins a new count
                self._fit(float(elapsed[count - 1]), output)
            if count == len(elapsed):
                return
            rows, elapsed = rows[count:], elapsed[count:]

    def _monitor(
        self, active: ActiveModel, rows: Rows, elapsed: Floats, output: BatchOutput
    ) -> tuple[Rows, Action | None]:
        """Stops after a row that calls for an action. Returns the rows that it took."""
        model, alerting, window = active.model, self._alerting, self._models.window
        if model.lags and self._tail is None:
            self._tail = self._recent.rows()[-model.lags :]
        frozen = alerting.detectors.step.frozen if model.adaptation else lambda: None
        scored = ScoredRows.of(model, rows, self._tail, self._adapted, forecast := frozen())
        scores, evidence, after_gap, flagged = scored.by_row()
        seen = DetectorInput(rows.values, scores, evidence, after_gap, alerting.faulty)

        def moment(stop: int) -> Moment:
            return self._moment(float(elapsed[stop - 1]), rows[:stop])

        start, action = 0, None
        while start < len(flagged) and not action:
            was_learning = alerting.learning
            stop, action = alerting.follow(seen, flagged, start, elapsed, moment, output)
            if was_learning:
                window.add(rows if stop - start == len(flagged) else rows[start:stop])
                if not alerting.learning:
                    window.forget_from(max(int(rows.numbers[stop - 1]) - LEAD_UP, 0))
            start = stop
            if start < len(flagged) and not _same(frozen(), forecast):
                break
        if start < len(flagged):
            scored = scored.first(start, self._adapted)
        write_verdicts(scored, active.record, output)
        self._adapted = scored.adapted
        if self._tail is not None:
            self._tail = Rows.join([self._tail, scored.rows[-model.lags :]])[-model.lags :]
        return scored.rows, action

    def _fit(self, elapsed: float, output: BatchOutput) -> None:
        models, alerting = self._models, self._alerting
        if models.active:
            # During a fault the window's newest rows are its lead-up, and a refit could end the alert.
            hold = bool(alerting.episodes.of_kind("drift")) and self._settings.refit.on_drift == "hold"
            models.refit(self.last_row, elapsed, hold or not alerting.learning, output)
            self._use_model()
        else:
            models.finish_phase_one(self.last_row, output)
            models.progress.elapsed = elapsed if models.active else None
            self._use_baseline()

    def _act(self, action: Action, elapsed: float, output: BatchOutput) -> None:
        models, alerting = self._models, self._alerting
        if output.is_replay:
            return
        assert models.active
        if action == "return_to_baseline":
            self.return_to_baseline(self.last_row, output)
            return
        rows, baseline = self._recent.rows(), models.active.baseline
        if isinstance(action, OpenEpisode):
            change = acceptance.new_level(action, alerting.episodes, alerting.detectors, rows, models)
        else:
            change = acceptance.new_gauge(
                alerting.detectors.resolution.signal, alerting.episodes, rows, models
            )
        earlier = models.active.record.number
        if not models.accept(
            change.window, change.variables, change.present, change.steps, self.last_row, output
        ):
            alerting.detectors.resolution.pause()
            for episode in change.episodes:
                acceptance.wait_again(episode, elapsed)
            return
        self._use_model()
        if change.rescaled:
            alerting.relearn(models.active, rows[rows.numbers > change.window.numbers[-1]])
        why = change.describe(self._settings.variables, baseline)
        alerting.accept(change.variables, change.episodes, why, self._moment(elapsed), output)
        detail = {
            "recipe": self.recipe,
            "variables": [self._settings.variables[j] for j in np.flatnonzero(change.variables)],
            "model": models.active.record.number,
            "previous_model": earlier,
        }
        output.event(
            "accepted", self.last_row, f"accepted: {why}. To undo this, roll back to model {earlier}", detail
        )

    def fit_reference(self, rows: Rows, output: BatchOutput) -> None:
        """Phase I from a file's rows, or `DataError`."""
        fit = fit_baseline(self._settings, rows)
        self._models = ModelHistory(self._settings, self.recipe, Progress(len(rows)))
        self._models.begin_baseline(fit, output.counters.rows, output, from_file=True)
        self._keep(rows.before_the_stream())
        self._use_baseline()

    def rebaseline(self, output: BatchOutput) -> None:
        """From the rows since the process left the old normal, if an alert says when that was."""
        rows, episodes = self._recent.rows()[-self._models.progress.size :], self._alerting.episodes
        if faults := episodes.of_kind("out_of_control"):
            rows = rows[rows.numbers >= faults[-1].row]
        elif drifts := episodes.of_kind("drift"):
            rows = rows[-max(int(np.sum(rows.numbers >= drifts[-1].row)), self._settings.rows_needed) :]
        self.pause(output.counters.rows, "rebaselined", output)
        self._models.rebaseline(rows, output.counters.rows, output)
        self._use_baseline()

    def roll_back(self, record: ModelRecord, row: int, note: str, output: BatchOutput) -> None:
        self._models.roll_back(record, row, output)
        self._rolled_back(record, row, note, output)
        self._use_baseline()
        self._alerting.unaccepted_rows = _ROLLED_BACK_ROWS

    def return_to_baseline(self, row: int, output: BatchOutput) -> None:
        """Refits followed a creep, which has ended at once. The detectors keep their memories."""
        assert self.active
        record = self.active.origin
        self._models.roll_back(record, row, output, self.active.baseline)
        self._alerting.detectors.accept(np.ones(len(self._settings.variables), bool))
        self._rolled_back(record, row, BACK_AT_BASELINE, output)
        self._use_model()

    def pause(self, row: int, why: str, output: BatchOutput) -> None:
        self._alerting.pause(row, why, output)

    def adopt(self, alerts: dict[str, Alert]) -> None:
        """Carry on these open alerts, by key, which other rules have raised."""
        episodes, numbers = self._alerting.episodes, self._recent.rows().numbers
        episodes.open = []
        for key, alert in alerts.items():
            if alert.recipe == self.recipe and alert.kind in ("out_of_control", "drift"):
                episodes.adopt(key, alert, int(np.sum(numbers > alert.start_row)))
        self._alerting.hold_adopted()

    def update_alerts(self, elapsed: float, output: BatchOutput) -> None:
        """Between rows."""
        if self.active:
            self._alerting.update(self._moment(elapsed)._replace(row=output.counters.rows), output)

    def verify_model(self, output: BatchOutput) -> None:
        if self.active:
            self._models.verify(output.counters.rows, output)

    @property
    def active(self) -> ActiveModel | None:
        return self._models.active

    @property
    def has_alerts(self) -> bool:
        return self._alerting.any_open

    def is_due(self, rows: int, elapsed: float) -> bool:
        return self._models.is_due(rows, elapsed)

    def overview(self) -> RecipeOverview:
        progress, active, needed = self._models.progress, self.active, self._models.reference_needed
        return RecipeOverview(
            self.recipe,
            active.record.number if active else None,
            progress.baseline,
            active.model.region.threshold_ if active else None,
            active.model.alarm_ratio if active else None,
            needed if active else progress.rows,
            needed,
            progress.problem,
        )

    def warnings(self) -> list[str]:
        progress, rate = self._models.progress, self._alerting.rate_check.warning
        if not (progress.problem or rate or progress.warnings):
            return []
        found = filter(None, [progress.problem, rate, *progress.warnings.values()])
        return [text if self.recipe is None else f"recipe {self.recipe}: {text}" for text in found]

    def stored(self) -> Stored:
        models, alerting = self._models.stored(), self._alerting.stored()
        fields = {"recipe": self.recipe, "last_row": self.last_row}
        arrays = {"adapted": self._adapted} | self._recent.rows().arrays("recent")
        return Stored(fields | models.fields | alerting.fields, arrays | models.arrays | alerting.arrays)

    @classmethod
    def restore(cls, settings: LineSettings, stored: Stored) -> Self:
        chart, variables = cls(settings, stored.fields["recipe"]), len(settings.variables)
        chart._models = ModelHistory.restore(settings, chart.recipe, stored)
        chart._keep(rows := Rows.from_stored(stored, "recent", variables))
        chart.last_row, chart._adapted = stored.fields["last_row"], stored.array("adapted", (2, variables))
        chart._alerting.load(stored)
        if chart.active and not stored.fields["detectors"]:
            chart._alerting.relearn(chart.active, rows[rows.numbers > chart.active.record.row])
        chart._use_model()
        return chart

    def _rolled_back(self, record: ModelRecord, row: int, note: str, output: BatchOutput) -> None:
        done = f"rolled back to model {record.number}"
        self.pause(row, done, output)
        detail = {"note": note, "recipe": self.recipe, "model": record.number}
        output.event("rollback", row, done + f": {note}" * bool(note), detail)

    def _use_model(self) -> None:
        if self.active:
            self._alerting.detectors.set_limits(self.active.model, self.active.baseline)
        self._tail = None

    def _use_baseline(self) -> None:
        self._alerting, self._tail = Alerting(self._settings, self.recipe), None
        if self.active:
            self._alerting.relearn(self.active)
            self._adapted = self.active.model.adapted

    def _moment(self, elapsed: float, coming: Rows | None = None) -> Moment:
        """At the last of the rows that are `coming` after the recent ones."""

        def latest(count: int) -> Rows:
            recent = self._recent.rows()[-count:]
            return recent if coming is None else Rows.join([recent, coming[-count:]])[-count:]

        assert self.active
        row = self.last_row if coming is None else int(coming.numbers[-1])
        return Moment(row, elapsed, self.active, self._alerting.detectors, latest)

    def _keep(self, rows: Rows) -> None:
        capacity = max(self._models.progress.size, acceptance.DRIFT_ROWS, LOOK_BACK + MOST_LAGS)
        self._recent, self._tail = Latest(rows, capacity), None
