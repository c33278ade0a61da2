"""One recipe's succession of models: Phase I, refits, rebaselines and rollbacks."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

import numpy as np

from monitor.arrays import Floats
from monitor.chart.input.rows import Latest, Rows
from monitor.chart.model.baseline import Baseline
from monitor.chart.model.findings import examine
from monitor.chart.model.fitting import Fit, fit_baseline, refit
from monitor.chart.model.model import Model, ModelRecord, Reason
from monitor.chart.output.batch_output import BatchOutput
from monitor.chart.settings import DEFAULT_REFERENCE_ROWS, LineSettings
from monitor.chart.state import Stored
from monitor.errors import DataError

LEAD_UP = 30  # rows before a fault is seen that are unlearnt: it began among them
_PATIENCE = 4  # a Phase I that cannot be fitted grows to this many times its size, and then slides


@dataclass
class Progress:
    """Plain JSON."""

    size: int  # of the reference: what `refit.every` and `refit.window` default to
    wanted: int | None = None  # during a Phase I of another length: the rows that it takes
    reason: Reason = "phase_one"  # of the next baseline
    rows: int = 0  # since Phase I began, or a refit last fell due
    elapsed: float | None = None  # when a refit last fell due
    last_fitted: int = 0  # the window's newest row at the last fit
    baseline: int | None = None
    problem: str | None = None
    warnings: dict[str, str] = field(default_factory=dict)  # about the baseline, by topic


@dataclass(frozen=True)
class ActiveModel:
    record: ModelRecord
    model: Model
    baseline: Baseline
    origin: ModelRecord  # the baseline's model


class ModelHistory:
    def __init__(self, settings: LineSettings, recipe: str | None, progress: Progress | None = None) -> None:
        self._settings, self._recipe, self._rows_needed = settings, recipe, settings.rows_needed
        self.progress = progress or Progress(settings.reference.rows or DEFAULT_REFERENCE_ROWS)
        self.active: ActiveModel | None = None
        self._hold(Rows.none(len(settings.variables)))

    @classmethod
    def restore(cls, settings: LineSettings, recipe: str | None, stored: Stored) -> Self:
        models = cls(settings, recipe, Progress(**stored.fields["progress"]))
        if stored.fields["model"]:
            record = ModelRecord.from_stored(Stored(stored.fields["model"], stored.arrays))
            origin = record
            if fields := stored.fields["origin"]:
                arrays = {
                    name.removeprefix("origin."): a for name, a in stored.arrays.items() if "origin." in name
                }
                origin = ModelRecord.from_stored(Stored(fields, arrays))
            models.active = ActiveModel(record, record.model(), Baseline.from_arrays(stored.arrays), origin)
        models._hold(Rows.from_arrays(stored.arrays, "window"))
        return models

    def stored(self) -> Stored:
        fields: dict[str, Any] = {"progress": asdict(self.progress), "model": None, "origin": None}
        arrays = self.window.rows().arrays("window")
        if self.active:
            record = self.active.record.stored()
            fields["model"] = record.fields
            arrays |= record.arrays | self.active.baseline.arrays()
            if self.active.origin is not self.active.record:
                origin = self.active.origin.stored()
                fields["origin"] = origin.fields
                arrays |= {f"origin.{name}": array for name, array in origin.arrays.items()}
        return Stored(fields, arrays)

    @property
    def reference_needed(self) -> int:
        return self.progress.wanted or max(self.progress.size, self._rows_needed)

    def rows_until_due(self, elapsed: Floats) -> int | None:
        """How many of the coming rows, at these times, go by before the next fit. None if all do."""
        progress, due = self.progress, self._rows_left
        if due is None:
            if not self._refit_seconds:
                return None
            if progress.elapsed is None:
                progress.elapsed = float(elapsed[0])
            due = int(elapsed.searchsorted(progress.elapsed + self._refit_seconds)) + 1
        return max(due, 1) if due <= len(elapsed) else None

    def is_due(self, rows: int, elapsed: float) -> bool:
        """Whether a fit falls due within so many good rows, the last of them at this time."""
        if (left := self._rows_left) is not None:
            return left <= rows
        since = self.progress.elapsed
        return since is not None and elapsed >= since + (self._refit_seconds or np.inf)

    def finish_phase_one(self, row: int, output: BatchOutput) -> None:
        """Fit the rows that have been collected, or say why more are needed."""
        progress = self.progress
        try:
            self.accept(fit_baseline(self._settings, self.window.rows()), row, output)
        except DataError as error:
            if progress.problem is None:
                output.event("warning", row, f"Phase I goes on: {error}", {"topic": "phase_one"})
            progress.problem, progress.wanted = str(error), progress.rows + max(progress.size // 10, 10)

    def accept(self, fit: Fit, row: int, output: BatchOutput, from_file: bool = False) -> None:
        """Make a new model the baseline."""
        model = fit[0]
        record = self._record(fit, self.progress.reason, row, output)
        self._start_from(record, model, model.window.before_the_stream() if from_file else model.window)
        for topic, warning in self.progress.warnings.items():
            output.event("warning", row, warning, {"topic": topic})

    def refit(self, row: int, elapsed: float, hold: bool, output: BatchOutput) -> None:
        assert self.active
        progress, rows = self.progress, self.window.rows()[-self._window_rows :]
        progress.rows, progress.elapsed = 0, elapsed
        if hold or not len(rows) or rows.numbers[-1] <= progress.last_fitted:
            output.counters.refits["held"] += 1
            return
        old = self.active
        try:
            fit = refit(self._settings, rows, old.model.lags, old.baseline, "outliers" in progress.warnings)
        except DataError as error:
            output.counters.refits["failed"] += 1
            progress.problem = f"the refit failed, so model {old.record.number} stays: {error}"
            output.event(
                "refit_failed", row, progress.problem, {"model": old.record.number, "recipe": self._recipe}
            )
            return
        output.counters.refits["fitted"] += 1
        progress.problem, progress.last_fitted = None, int(rows.numbers[-1])
        self.active = replace(old, record=self._record(fit, "refit", row, output), model=fit[0])

    def rebaseline(self, rows: Rows, row: int, output: BatchOutput) -> None:
        """These rows are the new normal. If they are too few, the coming ones join them."""
        size = self.progress.size
        self.progress, self.active = Progress(size, reason="rebaseline", rows=len(rows)), None
        self._hold(rows)
        if len(rows) >= self._rows_needed:
            self.finish_phase_one(row, output)

    def roll_back(self, record: ModelRecord, model: Model) -> None:
        self._start_from(record, model, record.window.before_the_stream())

    def _start_from(self, record: ModelRecord, model: Model, window: Rows) -> None:
        with np.errstate(over="ignore", invalid="ignore"):
            self.active = ActiveModel(record, model, Baseline.fit(model.window.values, model.usual), record)
            warnings = {finding.topic: str(finding) for finding in examine(record, model) if finding.serious}
        self.progress = Progress(
            self.progress.size, last_fitted=int(window.numbers[-1]), baseline=record.number, warnings=warnings
        )
        self._hold(window)

    def _record(self, fit: Fit, reason: Reason, row: int, output: BatchOutput) -> ModelRecord:
        model, left_out = fit
        output.counters.models += 1
        record = ModelRecord(
            number=output.counters.models,
            recipe=self._recipe,
            reason=reason,
            row=row,
            time=output.time_of(row),
            variables=self._settings.variables,
            region=model.settings,
            lags=model.lags,
            figures=model.figures() | ({"exact": False} if left_out else {}),
            left_out=left_out,
            window=model.window,
            resolution=model.resolution,
        )
        output.results.models.append(record)
        what = reason.replace("phase_one", "Phase I") + f" of {self._recipe}" * (self._recipe is not None)
        message = (
            f"model {record.number} ({what}): {len(model.window)} rows, cut-off {model.region.threshold_:.4g}"
        )
        message += f", {len(left_out)} gross outliers left out" * bool(left_out)
        output.event("model", row, message, record.to_json())
        return record

    @property
    def _rows_left(self) -> int | None:
        """Before the next fit. None if that goes by time, or never comes."""
        progress, every = self.progress, self._settings.refit.every
        if self.active is None:
            return self.reference_needed - progress.rows
        interval = progress.size if every is None else every.rows
        return interval - progress.rows if interval else None

    @property
    def _refit_seconds(self) -> float | None:
        every = self._settings.refit.every
        return every.seconds if every else None

    @property
    def _window_rows(self) -> int:
        return self._settings.refit.window or self.progress.size

    def _hold(self, rows: Rows) -> None:
        capacity = self._window_rows + LEAD_UP if self.active else _PATIENCE * self.progress.size
        self.window = Latest(rows, capacity)
