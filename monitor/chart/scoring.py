"""What a model makes of a stretch of good rows."""

from typing import NamedTuple, Self

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.chart.contributions import Flags
from monitor.chart.log import Log
from monitor.chart.model import Model, ModelRecord
from monitor.chart.rows import Rows
from monitor.chart.watch import Scored


class Scoring(NamedTuple):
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

    def for_the_watch(self) -> Scored:
        model, values = self.model, self.rows.values
        columns = *model.scores.bounded(self.points), model.evidence[self.spacing], self.flagged
        if self.known is None:
            return Scored(values, *columns)
        n = len(values)
        every = np.zeros(values.shape), np.zeros(n), np.full(n, np.nan), np.zeros(n, bool)
        for whole, column in zip(every, columns, strict=True):
            whole[self.known] = column
        return Scored(values, *every)

    def write(self, count: int, record: ModelRecord, log: Log) -> None:
        """Make it the verdict on the first `count` rows."""
        model, results = self.model, log.results
        rows = self.rows if count == len(self.rows) else self.rows[:count]
        if self.known is not None:
            rows = rows[self.known[:count]]
            log.tally.skipped["gap"] += count - len(rows)
        n = len(rows)
        at = slice(None) if n == len(results) else rows.numbers - results.first_row
        flagged, p_values = self.flagged[:n], model.p_values[self.spacing[:n]]
        results.status[at], results.depth[at], results.p_value[at] = flagged, self.depth[:n], p_values
        results.threshold[at], results.model[at] = model.region.threshold_, record.number
        if log.tally.add_scored(p_values, flagged):
            flags, points = rows[flagged], self.points[:n][flagged]
            results.flags.append(Flags(record.variables, model, flags.numbers, flags.values, points))
