"""What a line with modes asks of a chart, beyond what every chart does."""

import numpy as np

from monitor.arrays import Floats
from monitor.chart.chart import Chart
from monitor.chart.findings.contributions import flags_among
from monitor.chart.input.rows import Rows
from monitor.chart.model.scored_rows import ScoredRows
from monitor.chart.output.batch_output import BatchOutput
from monitor.chart.verdicts import write_verdicts
from monitor.errors import DataError


class ModeChart(Chart):
    """One mode's. Until the modes are known, one with no name collects the reference and fits nothing."""

    complete_at: int | None = None  # the row at which that reference was

    def collect(self, rows: Rows, elapsed: Floats, output: BatchOutput) -> int:
        """Takes rows until the reference is complete. Returns how many."""
        taken = 0
        while taken < len(rows) and self.complete_at is None:
            if self._parts.models.schedule.is_dated:
                taken += self._take_dated(rows[taken:], output)
            else:
                taken += self._take_some(rows[taken:], elapsed[taken:], np.zeros(len(rows)), output)
        return taken

    @property
    def collected(self) -> Rows:
        return self._parts.models.window.rows()

    def _fit(self, elapsed: float | None, output: BatchOutput, row: int | None = None) -> None:
        if self.recipe is None:
            self.complete_at = self.last_row if row is None else row
        else:
            super()._fit(elapsed, output, row)

    def begin(self, rows: Rows, size: int, row: int, output: BatchOutput, from_file: bool = False) -> None:
        """Phase I from these rows. If they will not do, the mode's next rows join them."""
        parts, models, needed = self._parts, self._parts.models, self._settings.least_rows
        held = rows.before_the_stream() if from_file else rows
        parts.last_row = -1 if from_file else int(held.numbers.max(initial=-1))
        models.progress.size, models.progress.undated = size, True
        parts.keep(held)
        try:
            if len(rows) >= needed:
                models.begin_baseline(rows, "phase_one", size, row, output, from_file)
        except DataError as error:
            models.progress.problem = str(error)
        if not models.active:
            models.window.add(held)
            models.progress.rows, models.progress.wanted = (
                len(rows),
                needed if len(rows) < needed else len(rows) + 10,
            )
        parts.start_afresh()

    def score_apart(self, rows: Rows, output: BatchOutput) -> None:
        """Give verdicts on rows that are not this mode's, each by itself. The chart remembers nothing."""
        assert self.active
        parts, model = self._parts, self.active.model
        centre = model.usual[1]
        rows = parts.models.preparation.of_stream(rows, model, lambda: centre)[0]
        with np.errstate(over="ignore"):
            points = np.clip(rows.values - centre, -1e308, 1e308) if model.lags else rows.values
        if rows.filled is None:
            depth, spacing = model.region.locate(points)
        else:
            points = model.partial.completed(points, rows.filled)
            depth, spacing = model.partial.locate(points, rows.filled)
        flagged, signs = model.is_flag[spacing], np.zeros(len(centre))
        scored = ScoredRows(
            model, rows, None, points, points, depth, spacing, flagged, rows.filled, model.adapted
        )
        write_verdicts(
            scored,
            None,
            self.active.record,
            lambda: flags_among(scored, parts.to_measured_units, signs),
            output,
        )
