"""What a model makes of a stretch of good rows."""

from typing import NamedTuple, Self

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.chart.input.rows import Rows
from monitor.chart.model.model import Model


class ScoredRows(NamedTuple):
    model: Model
    rows: Rows
    known: Bools | None  # which rows have enough history to be scored; None if all have
    residuals: Floats  # this and the next four: for those rows alone
    points: Floats
    depth: Floats
    spacing: Ints
    flagged: Bools
    adapted: Floats  # the adaptation's state after them

    @classmethod
    def of(
        cls, model: Model, rows: Rows, earlier: Rows | None, adapted: Floats, frozen: Floats | None
    ) -> Self:
        """`earlier` leads up to `rows`, as far as the model's lags reach.

        `frozen` has a forecast for each variable that has stepped, and how far from it a value must be to be
        judged against that alone. The others have NaN.
        """
        known, residuals = None, rows.values
        if earlier is not None:
            known, residuals = model.residuals_of(Rows.join([earlier, rows]))
            known = known[len(earlier) :] if len(residuals) < len(rows) else None
        points = residuals
        if model.adaptation:
            points, adapted = model.adaptation.apply(residuals, adapted)
            if frozen is not None:
                values = rows.values if known is None else rows.values[known]
                with np.errstate(over="ignore"):
                    away = np.clip(values - frozen[0], -1e308, 1e308)
                points = np.where(np.abs(away) > frozen[1], away, points)
        depth, spacing = model.region.locate(points)
        return cls(model, rows, known, residuals, points, depth, spacing, model.is_flag[spacing], adapted)

    def first(self, count: int, adapted: Floats) -> Self:
        """Of the first rows alone. `adapted` is the state before them."""
        known = None if self.known is None else self.known[:count]
        n = count if known is None else int(known.sum())
        if self.model.adaptation:
            adapted = self.model.adaptation.apply(self.residuals[:n], adapted)[1]
        columns = self.residuals[:n], self.points[:n], self.depth[:n], self.spacing[:n], self.flagged[:n]
        return type(self)(self.model, self.rows[:count], known, *columns, adapted)

    def by_row(self) -> tuple[Floats, Floats, Bools, Bools]:
        """Each row's capped scores and evidence, and whether it follows a gap, or is flagged."""
        model, limits = self.model, self.model.limits
        scores, lengths = model.scores.bounded(self.points)
        evidence = model.evidence[self.spacing]
        if np.count_nonzero(self.flagged):
            evidence[self.flagged & (lengths > limits.far)] = limits.far_evidence
        if self.known is None:
            return scores, evidence, np.zeros(len(evidence), bool), self.flagged
        n = len(self.rows)
        every = np.zeros(self.rows.values.shape), np.full(n, np.nan), np.zeros(n, bool)
        for whole, column in zip(every, (scores, evidence, self.flagged), strict=True):
            whole[self.known] = column
        return every[0], every[1], ~self.known, every[2]
