"""A model of subgroups: its limits, and what it says of a subgroup in the user's units."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from monitor.arrays import Floats
from monitor.chart.groups.collector import Group, Piece
from monitor.chart.groups.model import GroupModel, GroupVerdict, Judgement, Why
from monitor.chart.groups.phase_one import phase_one
from monitor.chart.input.rows import Rows
from monitor.chart.model.fitting import as_data_error
from monitor.chart.output.events import Contribution, describe
from monitor.chart.settings import LineSettings

_USUAL = np.array([-1.96, 0, 1.96])  # σ: the middle 95%
_STANDS_OUT = 2.5  # σ, from which a variable's mean is named without regard to the others


class SubgroupModel(GroupModel):
    kind, noun = "subgroups", "sample"

    def __init__(self, settings: LineSettings, groups: Sequence[Group]) -> None:
        super().__init__(settings, groups)
        assert settings.subgroup
        self._across = settings.subgroup.across
        self._columns = [[settings.variables.index(name) for name in own] for own in self._across.values()]
        with as_data_error():
            self._fit = phase_one([self._parts(group.rows) for group in groups], self.rate)

    def judge(self, pieces: Sequence[Piece]) -> Judgement:
        parts = [self._parts(piece.group.rows) for piece in pieces]
        sizes, new = np.array([len(each) for each in parts]), np.array([piece.new for piece in pieces])
        starts, to_come = sizes.cumsum() - sizes, np.repeat(new.cumsum(), new) - np.arange(new.sum()) - 1
        # Each new row with those before it, and then each group as it stands.
        spans = np.r_[np.repeat(starts, new), starts], np.r_[np.repeat(sizes, new) - to_come, sizes]
        ratios, p_values = self._fit.limits.scores(self._fit.standard(np.concatenate(parts)), *spans)
        excess, rows = ratios.max(axis=0), len(to_come)

        def explain(index: int, count: int) -> Why:
            return self._explain(pieces[index].group.rows[:count])

        verdicts = [
            GroupVerdict(own, p, self._explain(piece.group.rows) if own > 1 else ()) if piece.end else None
            for piece, own, p in zip(pieces, excess[rows:].tolist(), p_values[rows:].tolist(), strict=True)
        ]
        return Judgement(excess[:rows], p_values[:rows], explain, verdicts)

    def out_of_control(self) -> list[tuple[str, str]]:
        verdicts = self.judge([Piece(group, 0, "complete") for group in self.groups]).verdicts
        left_out = self._fit.shifted | self._fit.gross
        return [
            (group.name, describe(self._explain(group.rows)))
            for group, verdict, is_left_out in zip(self.groups, verdicts, left_out, strict=True)
            if is_left_out or (verdict and verdict.why)
        ]

    def figures(self) -> dict[str, Any]:
        return {"levels_vary": bool(self._fit.limits.estimate.between.any())}

    def _explain(self, rows: Rows) -> Why:
        parts = self._fit.standard(self._parts(rows))
        score = self._fit.limits.score(parts)
        found = self._location(parts) if score.location > 1 or score.location >= score.scatter else []
        if score.scatter > 1 or not found:
            wider = self._scatter(parts)
            found = [wider, *found] if score.scatter > score.location else [*found, wider]
        place: dict[str, Any] = {"first_row": int(rows.numbers[0]), "last_row": int(rows.numbers[-1])}
        if self._across or rows.numbers[0] < 0:
            place = {"figure": None, "rows": None}
        first = [each for k, each in enumerate(found) if each.variable not in (c.variable for c in found[:k])]
        return tuple(replace(each, share=1 / len(first), **place) for each in first)

    def _parts(self, rows: Rows) -> Floats:
        """(n, p). In a sheet, a part counts only if it has each measurement."""
        if not self._across:
            return rows.values
        parts = rows.values[0, self._columns].T
        return np.asarray(parts[~np.isnan(parts).any(axis=1)])

    def _location(self, parts: Floats) -> list[Contribution]:
        fit, mean = self._fit, parts.mean(axis=0)
        covariance = fit.means + fit.within / len(parts) + 1e-9 * np.eye(len(mean))
        centre, sigma, given = fit.limits.estimate.centre, np.sqrt(np.diag(covariance)), None
        if len(mean) > 1 and (np.abs(mean - centre) / sigma).max() < _STANDS_OUT:
            precision, given = np.linalg.pinv(covariance), "other_variables"
            sigma = 1 / np.sqrt(np.diag(precision))
            centre = mean - precision @ (mean - centre) * sigma**2
        away = np.abs(mean - centre) / sigma
        named = np.argsort(-away, kind="stable")[: max(int((away >= _STANDS_OUT).sum()), 1)]
        return [
            self._contribution(
                j,
                mean[j],
                centre[j] + _USUAL * sigma[j],
                direction="high" if mean[j] > centre[j] else "low",
                given=given,
                figure="mean",
                rows=len(parts),
            )
            for j in named
        ]

    def _scatter(self, parts: Floats) -> Contribution:
        mean, sigma = parts.mean(axis=0), np.sqrt(np.diag(self._fit.within) + 1e-9)
        j = int((parts.std(axis=0) / sigma).argmax())
        furthest = parts[np.abs(parts[:, j] - mean[j]).argmax(), j]
        usual = self._fit.limits.estimate.centre[j] + _USUAL * np.sqrt(sigma[j] ** 2 + self._fit.means[j, j])
        return self._contribution(j, furthest, usual, direction="wider", rows=len(parts))

    def _contribution(self, j: int, value: float, usual: Floats, **fields: Any) -> Contribution:
        column = self.settings.variables[self._columns[j][0] if self._across else j]
        value, low, median, high = (self._fit.origin[j] + self._fit.unit[j] * np.r_[value, usual]).tolist()
        return Contribution(
            [*self._across][j] if self._across else column,
            share=1.0,
            value=value,
            usual_low=low,
            usual_median=median,
            usual_high=high,
            unit=self.settings.per_variable[column].unit,
            **fields,
        )
