"""What a model makes of a stretch of good rows."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.chart.input.rows import Rows
from monitor.chart.model.model import Model


class ScoredRows(NamedTuple):
    model: Model
    rows: Rows
    known: Bools | None  # which rows have enough history to be scored; None if all have
    residuals: Floats  # this and the next five: for those rows alone
    points: Floats
    depth: Floats
    spacing: Ints
    flagged: Bools
    unjudged: Bools | None  # the variables that the points were completed in; None if there are none
    adapted: Floats  # the adaptation's state after them

    @classmethod
    def of(cls, model: Model, rows: Rows, earlier: Rows | None, adapted: Floats) -> Self:
        """`earlier` leads up to `rows`, as far as the model's lags reach."""
        known, residuals, unjudged = None, rows.values, rows.filled
        if earlier is not None:
            known, residuals = model.residuals_of(both := Rows.join([earlier, rows]))
            unjudged = model.unjudged(both, known)
            known = known[len(earlier) :] if len(residuals) < len(rows) else None
        points = residuals
        if model.adaptation:
            points, adapted = model.adaptation.apply(residuals, adapted)
        if unjudged is not None:
            points = model.partial.completed(points, unjudged)
        depth, spacing = _locate(model, points, unjudged)
        return cls(
            model, rows, known, residuals, points, depth, spacing, model.is_flag[spacing], unjudged, adapted
        )

    def bounded(self) -> Self:
        """A forecast follows a variable wherever it goes. One that is out of bounds is judged without it."""
        model, values = self.model, self.rows.judged if self.known is None else self.rows.judged[self.known]
        out = (values < model.bounds[0]) | (values > model.bounds[1])
        if not np.count_nonzero(out):
            return self
        with np.errstate(over="ignore"):
            points = np.where(out, np.clip(values - model.usual[1], -1e308, 1e308), self.points)
        depth, spacing, at = self.depth.copy(), self.spacing.copy(), out.any(axis=1)
        unjudged = None if self.unjudged is None else self.unjudged & ~out
        depth[at], spacing[at] = _locate(model, points[at], None if unjudged is None else unjudged[at])
        flagged = model.is_flag[spacing]
        return self._replace(points=points, depth=depth, spacing=spacing, flagged=flagged, unjudged=unjudged)

    def one_sided(self, signs: Floats, is_safe: Callable[[Floats], Bools]) -> Self:
        """A row must also be out without the variables that are on their harmless side, alone or not.

        So a row that was not flagged stays so, and the promised rate is an upper bound.
        """
        model, points = self.model, self.points
        safe = is_safe(self.rows.values if self.known is None else self.rows.values[self.known])
        with np.errstate(over="ignore", invalid="ignore"):
            safe |= signs * (points - model.usual_points[1]) < 0
            safe |= signs * model.partial.above_the_rest(points) < 0
        depth, spacing = self._without(safe)[1:]
        return self._replace(depth=depth, spacing=spacing, flagged=model.is_flag[spacing])

    def first(self, count: int, adapted: Floats) -> Self:
        """Of the first rows alone. `adapted` is the state before them."""
        known = None if self.known is None else self.known[:count]
        n = count if known is None else int(known.sum())
        if self.model.adaptation:
            adapted = self.model.adaptation.apply(self.residuals[:n], adapted)[1]
        columns = self.residuals[:n], self.points[:n], self.depth[:n], self.spacing[:n], self.flagged[:n]
        unjudged = None if self.unjudged is None else self.unjudged[:n]
        return type(self)(self.model, self.rows[:count], known, *columns, unjudged, adapted)

    def by_row(self, exempt: Bools | None = None) -> tuple[Floats, Floats, Bools]:
        """Each row's capped scores and evidence, and whether it follows a gap.

        The `exempt` variables add nothing to the first two.
        """
        model, limits = self.model, self.model.limits
        points, spacing, silent = self.points, self.spacing, self.unjudged
        if exempt is not None:
            exempt = exempt if self.known is None else exempt[self.known]
            points, _, spacing = self._without(exempt)
            silent = exempt if silent is None else exempt | silent
        scores, lengths = model.scores.bounded(points)
        evidence = model.evidence[spacing]
        if np.count_nonzero(self.flagged):
            evidence[model.is_flag[spacing] & (lengths > limits.far)] = limits.far_evidence
        if silent is not None:
            scores = np.where(silent, limits.centre, scores)
        if self.known is None:
            return scores, evidence, np.zeros(len(evidence), bool)
        every_score, every_evidence = np.zeros(self.rows.values.shape), np.full(len(self.rows), np.nan)
        every_score[self.known], every_evidence[self.known] = scores, evidence
        return every_score, every_evidence, ~self.known

    @property
    def flagged_by_row(self) -> Bools:
        if self.known is None:
            return self.flagged
        flagged = np.zeros(len(self.rows), bool)
        flagged[self.known] = self.flagged
        return flagged

    def _without(self, variables: Bools) -> tuple[Floats, Floats, Ints]:
        """The points without these too, and the deeper of the two depths, with its spacing."""
        absent = variables if self.unjudged is None else variables | self.unjudged
        points = self.model.partial.completed(self.points, absent & variables.any(axis=1, keepdims=True))
        depth, spacing = self.depth.copy(), self.spacing.copy()
        if len(at := np.flatnonzero(variables.any(axis=1))):
            own_depth, own_spacing = self.model.region.locate(points[at])
            depth[at], spacing[at] = np.maximum(depth[at], own_depth), np.minimum(spacing[at], own_spacing)
        return points, depth, spacing


def _locate(model: Model, points: Floats, unjudged: Bools | None) -> tuple[Floats, Ints]:
    return model.region.locate(points) if unjudged is None else model.partial.locate(points, unjudged)
