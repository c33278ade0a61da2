"""What a model makes of a stretch of good rows."""

from typing import NamedTuple, Self

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.chart.alerts.contributions import flags_of
from monitor.chart.detectors.watch import DetectorInput
from monitor.chart.input.rows import Rows
from monitor.chart.model.model import Model, ModelRecord
from monitor.chart.output.batch_output import BatchOutput


class ScoredRows(NamedTuple):
    model: Model
    rows: Rows
    known: Bools | None  # which rows have enough history to be scored; None if all have
    points: Floats  # this and the rest: for those rows alone
    depth: Floats
    spacing: Ints
    flagged: Bools

    @classmethod
    def of(cls, model: Model, rows: Rows, earlier: Rows | None) -> Self:
        """`earlier` leads up to `rows`, as far as the model's lags reach."""
        known, points = None, rows.values
        if earlier is not None:
            known, points = model.points_of(Rows.join([earlier, rows]))
            known = known[len(earlier) :] if len(points) < len(rows) else None
        depth, spacing = model.region.locate(points)
        return cls(model, rows, known, points, depth, spacing, model.is_flag[spacing])

    def for_the_watch(self) -> DetectorInput:
        model, values = self.model, self.rows.values
        columns = *model.scores.bounded(self.points), model.evidence[self.spacing], self.flagged
        if self.known is None:
            return DetectorInput(values, *columns)
        n = len(values)
        every = np.zeros(values.shape), np.zeros(n), np.full(n, np.nan), np.zeros(n, bool)
        for whole, column in zip(every, columns, strict=True):
            whole[self.known] = column
        return DetectorInput(values, *every)

    def write(self, count: int, record: ModelRecord, output: BatchOutput) -> None:
        """Make it the verdict on the first `count` rows."""
        model, results = self.model, output.results
        rows = self.rows if count == len(self.rows) else self.rows[:count]
        if self.known is not None:
            rows = rows[self.known[:count]]
            output.counters.skipped["gap"] += count - len(rows)
        n = len(rows)
        at = slice(None) if n == len(results) else rows.numbers - results.first_row
        flagged, p_values = self.flagged[:n], model.p_values[self.spacing[:n]]
        results.status[at], results.depth[at], results.p_value[at] = flagged, self.depth[:n], p_values
        results.threshold[at], results.model[at] = model.region.threshold_, record.number
        if output.counters.add_scored(p_values, flagged):
            flags, points = rows[flagged], self.points[:n][flagged]
            results.flags.append(flags_of(record.variables, model, flags.numbers, flags.values, points))
