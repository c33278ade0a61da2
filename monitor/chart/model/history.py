"""One recipe's succession of models: Phase I, refits, acceptances, rebaselines and rollbacks."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import asdict
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.chart.input.rows import Latest, Rows
from monitor.chart.model import small_reference
from monitor.chart.model.baseline import Baseline
from monitor.chart.model.due_refit import DueRefit
from monitor.chart.model.fitting import Fit, as_data_error, fit_baseline, refit
from monitor.chart.model.model import Model, ModelRecord, Reason
from monitor.chart.model.preparation import Preparation
from monitor.chart.model.progress import Progress
from monitor.chart.model.reporting import baseline_warnings, renew_warnings, report_model
from monitor.chart.model.schedule import Schedule, stagger
from monitor.chart.model.twin import recentred
from monitor.chart.output.batch_output import BatchOutput
from monitor.chart.settings import DEFAULT_REFERENCE_ROWS, MOST_ROWS, LineSettings
from monitor.chart.state import Stored
from monitor.chart.transforms.autoregression import choose_lags
from monitor.chart.transforms.summaries import usual_range
from monitor.errors import DataError

LEAD_UP = 30  # rows before a fault is seen that are unlearnt: a shift of 1σ takes about that long to show
_LONGEST_PHASE_ONE = 4  # times its size; one that still cannot be fitted slides on


class ActiveModel(NamedTuple):
    record: ModelRecord
    model: Model
    baseline: Baseline
    origin: ModelRecord  # the baseline's model


class ModelHistory:
    def __init__(self, settings: LineSettings, recipe: str | None) -> None:
        self._settings, self._recipe, self._rows_needed = settings, recipe, settings.rows_needed
        self.progress = Progress(settings.reference.rows or DEFAULT_REFERENCE_ROWS)
        self.active: ActiveModel | None = None
        self.preparation = Preparation(settings)
        self._due: DueRefit | None = None  # it counts only while `progress.delay` is set
        self._twin: Rows | None = None  # its reference, until Phase I has given this line's own level
        self.hold(Rows.none(len(settings.variables)))

    @classmethod
    def restore(cls, settings: LineSettings, recipe: str | None, stored: Stored) -> Self:
        models, variables = cls(settings, recipe), len(settings.variables)
        models.progress = Progress(**stored.fields["progress"])
        models.preparation.load(stored, bool(stored.fields["model"]))
        if stored.fields["model"]:
            record = origin = ModelRecord.from_stored(Stored(stored.fields["model"], stored.arrays))
            if fields := stored.fields["origin"]:
                origin = ModelRecord.from_stored(stored.part(fields, "origin."))
            models.active = ActiveModel(
                record, record.model(), Baseline.from_stored(stored, variables), origin
            )
        if models.progress.delay is not None:
            models._fall_due(Rows.from_stored(stored, "due", variables))
        if "twin.values" in stored.arrays:
            models._twin = Rows.from_stored(stored, "twin", variables)
        models.hold(Rows.from_stored(stored, "window", variables))
        if models.active and not len(models.window):  # as a verdict could leave it in version 3
            models.hold(models.active.origin.rows)
        return models

    def stored(self) -> Stored:
        stored = self.preparation.stored()
        stored.fields.update({"progress": asdict(self.progress), "model": None, "origin": None})
        stored.arrays.update(self.window.rows().arrays("window"))
        if due := self.due_refit:
            stored.arrays.update(due.window.arrays("due"))
        if self._twin:
            stored.arrays.update(self._twin.arrays("twin"))
        if self.active:
            record = self.active.record.stored()
            stored.fields["model"] = record.fields
            stored.arrays.update(record.arrays | self.active.baseline.arrays())
            if self.active.origin is not self.active.record:
                origin = self.active.origin.stored()
                stored.fields["origin"] = origin.fields
                stored.arrays.update(origin.prefixed("origin."))
        return stored

    @property
    def due_refit(self) -> DueRefit | None:
        return None if self.progress.delay is None else self._due

    @property
    def schedule(self) -> Schedule:
        return Schedule(self._settings, self.progress, self.active.record if self.active else None)

    def count(self, rows: int) -> None:
        self.progress.rows += rows
        if self.progress.delay is not None:
            self.progress.delay -= rows

    def borrow(self, twin: Rows) -> None:
        """Phase I takes only the rows that it needs to move this reference to their level."""
        self._twin, self.progress = twin, Progress(len(twin), self._settings.reference.recentre)
        self.hold(twin[:0])

    def finish_phase_one(self, row: int, output: BatchOutput) -> None:
        """Fit the rows that have been collected, or say why more are needed."""
        progress = self.progress
        try:
            if self._twin and not output.is_replay:
                rows, moves = recentred(self._settings, self._twin, self.window.rows())
                self.begin_baseline(rows, "phase_one", len(rows), row, output, from_file=True)
                output.event("warning", row, moves, {"topic": "twin", "recipe": self._recipe})
                self._twin = None
            elif not output.is_replay:
                size = progress.rows if self.schedule.takes_a_whole_period else progress.size
                self.begin_baseline(self.window.rows(), progress.reason, size, row, output)
        except DataError as error:
            if progress.problem is None:
                output.event("warning", row, f"Phase I goes on: {error}", {"topic": "phase_one"})
            progress.problem, progress.wanted = str(error), progress.rows + max(progress.size // 10, 10)

    def begin_baseline(
        self,
        rows: Rows,
        reason: Reason,
        size: int,
        row: int,
        output: BatchOutput,
        from_file: bool = False,
        is_growth: bool = False,
    ) -> None:
        """Changes nothing if it raises `DataError`."""
        preparation, told = deepcopy(self.preparation), self.progress.warnings if is_growth else {}
        with as_data_error():
            fit = fit_baseline(self._settings, preparation.of_reference(rows), is_growth)
        self.preparation, self.progress.size = preparation, small_reference.full_size(self._settings, size)
        model, record = fit.model, self._record(fit, reason, row, output)
        self._start_from(record, model, model.window.before_the_stream() if from_file else model.window)
        if len(rows) >= max(self.progress.size, DEFAULT_REFERENCE_ROWS):  # a short one is not kept for longer
            self.progress.stagger = stagger(model.window.values[-self.progress.size :])
        for topic, warning in self.progress.warnings.items():
            if topic not in told:
                output.event("warning", row, warning, {"topic": topic})

    def grow(self, window: Rows, row: int, output: BatchOutput) -> bool:
        """Do a small reference's Phase I again, with the rows that have come since, if they can be fitted."""
        rows, waiting = window[: -small_reference.WAITING_ROWS], window[-small_reference.WAITING_ROWS :]
        if len(rows) < self._settings.least_rows:
            return False
        try:
            rows = rows[-self.schedule.window_rows :]
            self.begin_baseline(rows, "phase_one", self.progress.size, row, output, is_growth=True)
        except DataError:
            return False
        self.window.add(waiting)
        self.count(len(waiting))
        return True

    def refit(self, row: int, elapsed: float | None, learnt: Rows | None, output: BatchOutput) -> None:
        """A refit falls due, or takes effect. Its window is fixed at the first, so when it is computed does
        not change the model. It is held if there are no `learnt` rows that it may use."""
        assert self.active
        progress = self.progress
        if progress.delay is None:
            progress.rows, progress.stagger, progress.elapsed = 0, 0, elapsed
            if learnt is None or output.is_replay or learnt.numbers[-1] <= progress.last_fitted:
                output.counters.refits["held"] += 1
                return
            self._fall_due(learnt[-self.schedule.window_rows :])
            progress.delay = self._settings.refit.delay
        if progress.delay > 0:
            return
        assert self._due
        due, self._due, progress.delay = self._due, None, None
        if fit := self._attempt(due.result, row, output):
            self.preparation.refit(due.window)
            self.preparation.new.told = False
            output.counters.refits["fitted"] += 1
            progress.problem, progress.last_fitted = None, int(due.window.numbers[-1])
            self._replace_model(fit, row, output)

    def refit_now(self, window: Rows, row: int, output: BatchOutput) -> bool:
        """With this window in place of the one that it has. Returns whether it could be fitted."""
        self._due = self.progress.delay = None
        if fit := self._attempt(self._refit_of(window[-self.schedule.window_rows :]).result, row, output):
            self._replace_model(fit, row, output)
        return bool(fit)

    def accept(
        self,
        window: Rows,
        variables: Bools,
        present: Floats,
        steps: Floats | None,
        row: int,
        output: BatchOutput,
        reason: Reason = "accepted",
    ) -> bool:
        """Move these variables' baseline to `present`, with a model of this window, if it can be fitted."""
        assert self.active
        old, progress = self.active.baseline, self.progress
        steps = np.zeros(len(variables)) if steps is None else steps
        rows, lags = window[-self.schedule.window_rows :], self.active.model.lags
        fit = self._attempt(
            partial(
                refit,
                self._settings,
                rows,
                lags,
                np.maximum(old.step, steps),
                old.usual,
                self.schedule.is_small,
            ),
            row,
            output,
        )
        if fit:
            record = self._record(fit, reason, row, output)
            baseline = old.moved(
                variables,
                Baseline.fit(fit.model),
                present,
                steps,
                fit.model.wanders & bool(fit.model.lags),
            )
            self.active = ActiveModel(record, fit.model, baseline, record)
            self.progress = Progress(
                progress.size,
                last_fitted=int(window.numbers[-1]),
                baseline=record.number,
                chosen=progress.chosen,
                accepted=max(progress.accepted + (1 if reason == "accepted" else -1), 0),
                warnings=progress.warnings,
            )
            self.hold(window)
            renew_warnings(self.progress.warnings, record, fit.model, self._settings, output)
        return bool(fit)

    def join_unread(self, row: int, output: BatchOutput) -> bool:
        """Give a baseline to the variables that the reference had no readings of, if they have come since."""
        assert self.active
        if (unread := self.active.model.unread) is None or output.is_replay:
            return False
        window, joined = self.preparation.with_joined(self.window.rows(), unread)
        return bool(joined.any()) and self.accept(window, joined, window.values, None, row, output)

    def forget(self, unwanted: Callable[[Ints], Bools]) -> None:
        """Keep the rows whose numbers it marks out of later models.

        A window that is left short is made up from the baseline's. It is never left empty.
        """
        whole = self.window.rows()
        rows = whole[~unwanted(whole.numbers)]
        if self.active and len(rows) < len(earlier := self.active.origin.rows):
            earlier = self.preparation.of_earlier_model(earlier)
            is_older = earlier.numbers < rows.numbers.min(initial=earlier.numbers[-1] + 1)
            rows = Rows.join([earlier[is_older & ~unwanted(earlier.numbers)], rows])
            rows = rows if len(rows) else earlier  # which nothing is then allowed to learn
        self.hold(rows)
        self.progress.rows = self.progress.rows if self.active else len(rows)
        if (due := self.due_refit) and unwanted(due.window.numbers).any():
            self._due = self.progress.delay = None

    def rebaseline(self, rows: Rows, row: int, output: BatchOutput) -> None:
        """These rows are the new normal. If they are too few, the coming ones join them."""
        size = self.progress.size
        self.progress, self.active = Progress(size, reason="rebaseline", rows=len(rows)), None
        self.hold(rows)
        if len(rows) >= small_reference.rows_for_a_new_baseline(self._settings):
            self.finish_phase_one(row, output)

    def roll_back(
        self, record: ModelRecord, rows: Rows, row: int, output: BatchOutput, baseline: Baseline | None = None
    ) -> None:
        """`rows` are those of its window that may be learnt. If that is not all, or its lags or region are
        not the file's any more, it is fitted again."""
        settings = self._settings
        lags = settings.dynamics.lags
        if lags == "auto":
            same = self.active is not None and self.active.model.lags == record.lags
            lags = record.lags if same else choose_lags(record.window, self._rows_needed - 1)
        window = self.preparation.of_earlier_model(rows)
        if (
            lags == record.lags
            and small_reference.allowed(settings.region, len(record.window) - lags) == record.region
            and window is rows
            and len(rows) == len(record.window)
        ):
            model = record.model()
        else:
            fit = refit(settings, window, lags, np.zeros(len(record.variables)), usual_range(window.values))
            record, model = self._record(fit, "rebaseline", row, output), fit.model
        self._start_from(record, model, record.rows, baseline)
        self.verify(row, output)

    def verify(self, row: int, output: BatchOutput) -> None:
        """A model that does not fit as it once did gets a new number."""
        assert self.active
        record, model = self.active.record, self.active.model
        if difference := record.differs_from(model):
            self._replace_model(Fit(model, record.left_out, (), record.left_out_readings), row, output)
            message = (
                f"model {record.number} goes on as model {self.active.record.number}, because {difference}"
            )
            output.event("warning", row, message, {"topic": "model_changed", "recipe": self._recipe})

    def _fall_due(self, window: Rows) -> None:
        """Whatever changes the lags or the baseline also begins a new `progress`, which drops this refit."""
        self._due = self._refit_of(window)

    def _refit_of(self, window: Rows) -> DueRefit:
        assert self.active
        lags, baseline = self.active.model.lags, self.active.baseline
        return DueRefit(
            window,
            partial(
                refit,
                self._settings,
                lags=lags,
                steps=baseline.step,
                usual=baseline.usual,
                is_small=self.schedule.is_small,
            ),
        )

    def _attempt(self, fit: Callable[[], Fit], row: int, output: BatchOutput) -> Fit | None:
        assert self.active
        try:
            return fit()
        except DataError as error:
            output.counters.refits["failed"] += 1
            number = self.active.record.number
            self.progress.problem = problem = f"the refit failed, so model {number} stays: {error}"
            output.event("refit_failed", row, problem, {"model": number, "recipe": self._recipe})
            return None

    def _replace_model(self, fit: Fit, row: int, output: BatchOutput) -> None:
        assert self.active
        record = self._record(fit, "refit", row, output)
        self.active = self.active._replace(record=record, model=fit.model)
        renew_warnings(self.progress.warnings, record, fit.model, self._settings, output)

    def _start_from(
        self, record: ModelRecord, model: Model, window: Rows, baseline: Baseline | None = None
    ) -> None:
        self.active = ActiveModel(record, model, baseline or Baseline.fit(model), record)
        old, warnings = self.progress, baseline_warnings(record, model, self._settings)
        self.progress = Progress(
            old.size, last_fitted=int(window.numbers[-1]), baseline=record.number, warnings=warnings
        )
        self.progress.chosen, self.progress.accepted = (
            (old.chosen, old.accepted) if baseline else (record.number, 0)
        )
        self.hold(window)

    def _record(self, fit: Fit, reason: Reason, row: int, output: BatchOutput) -> ModelRecord:
        return report_model(fit, reason, row, self._settings, self._recipe, output, bool(self._twin))

    def hold(self, rows: Rows) -> None:
        """These are the window."""
        phase_one = MOST_ROWS if self.schedule.is_dated else _LONGEST_PHASE_ONE * self.progress.size
        self.window = Latest(rows, self.schedule.window_rows + LEAD_UP if self.active else phase_one)
