"""The figure that an alert quotes for a variable, and the range that the same figure has in healthy rows."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.arrays import Bools, Floats, Ints
from monitor.chart.input.rows import Rows
from monitor.chart.output.events import Contribution, FigureName, Given
from monitor.chart.statistics.level import LongLevel
from monitor.chart.statistics.series import MEDIAN_ROWS
from monitor.chart.transforms.summaries import is_pass_fail, usual_range

MOST_HEALTHY = 5000  # rows that a range is taken from. More would only cost time.
_LEAST_STRETCHES = 4  # of a figure's length, that the healthy rows must hold to show its range
_WILD = 3.0  # widths of the usual range. A reading so far from the others would decide their mean.
_SHRINKAGE = 0.01  # of the regression on the other variables, so that collinear ones can be solved for

Kind = Literal["reading", "furthest", "mean", "move"]
"""Of the last rows: the middle reading, the one that is furthest out, their mean, or their mean move."""

_NAMES: dict[Kind, FigureName] = {"mean": "mean", "move": "move"}

Departures = Callable[[Rows], Floats]
"""One variable's values less what is expected of them, with NaN where either is not known."""


class Figure(NamedTuple):
    kind: Kind
    rows: int
    given: Given | None = None


@dataclass(frozen=True)
class Comparison:
    """Variable `j` in the `latest` rows, beside the `healthy` ones."""

    j: int
    latest: Rows
    healthy: Rows
    step: float  # the gauge's resolution

    @property
    def is_pass_fail(self) -> bool:
        healthy, latest = self.healthy.judged[:, self.j], self.latest.judged[:, self.j]
        return bool(is_pass_fail(healthy) & is_pass_fail(np.append(healthy, latest)))

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")
    def quote(self, figure: Figure, told: Contribution) -> tuple[Contribution, Rows] | None:
        """Fills in the figure, and returns the rows that it is from. None if there are too few."""
        departures = self._departures(figure.given)
        healthy, latest = departures(self.healthy), departures(self.latest)
        healthy = healthy[np.isfinite(healthy)]
        # Rows of a reference file have numbers below zero, and are on no chart.
        at: Ints = np.flatnonzero(np.isfinite(latest) & (self.latest.numbers >= 0))
        at = at[-min(figure.rows, max(len(healthy) // _LEAST_STRETCHES, MEDIAN_ROWS)) :]
        at = at[self.latest.are_of_the_last_product[at]]
        if not len(at) or len(healthy) < 2 * MEDIAN_ROWS:
            return None
        usual = usual_range(healthy)
        if figure.kind == "reading":
            at = at[np.argsort(latest[at], kind="stable")[[len(at) // 2]]]
        elif figure.kind == "furthest":
            side = {"high": 1, "low": -1}.get(told.direction)
            at = at[[np.argmax(side * latest[at] if side else np.abs(latest[at] - usual[1]))]]
        else:
            reach = _WILD * max(usual[2] - usual[0], self.step)
            healthy = healthy[np.abs(healthy - usual[1]) <= reach]
            if figure.kind == "mean":
                at = _longest_run(at, np.abs(latest[at] - np.median(latest[at])) <= reach)
            if not 2 <= len(at) < len(healthy):
                return None
        rows = self.latest[np.isin(np.arange(len(latest)), at)]
        values = rows.values[:, self.j]
        if figure.kind == "move":
            value, usual = _moves(values).mean(), range_of_means(_moves(healthy), len(at) - 1)
        else:
            value, usual = values.mean(), range_of_means(healthy, len(at))
            usual = usual + (values - latest[at]).mean()
            if figure.given and min(self.healthy.values[:, self.j].min(), value) >= 0:
                usual = np.maximum(usual, 0)  # a flow or a concentration is never expected below zero
        is_share = figure.kind == "mean" and not figure.given and self.is_pass_fail
        name = "share" if is_share else _NAMES.get(figure.kind)
        low, median, high = usual.tolist()
        told = replace(told, value=float(value), usual_low=low, usual_median=median, usual_high=high)
        first, last = rows.numbers[[0, -1]].tolist()
        told = replace(told, given=figure.given, figure=name, rows=len(rows), first_row=first, last_row=last)
        return told, rows

    def _departures(self, given: Given | None) -> Departures:
        if given == "other_variables":
            weights = self._regression()
            return lambda rows: np.where(rows.stand_ins[:, self.j], np.nan, (rows.values * weights).sum(1))
        if given == "earlier_rows":
            return self._changes
        return lambda rows: rows.judged[:, self.j]

    def _regression(self) -> Floats:
        """The weights of the variables in what the others do not explain of this one.

        One that is wild has a fault of its own, and says nothing of what this one should be.
        """
        values = self.healthy.values
        low, median, high = usual_range(values)
        is_tame = np.abs(self.latest.values[-LongLevel.rows :] - median).max(axis=0) < _WILD * (high - low)
        unit = np.where(is_tame, 1 / (high - low), 0)
        unit[self.j] = 1 / ((high - low)[self.j] or 1)
        away = np.nan_to_num(np.clip((values - median) * unit, -1, 1))
        away -= away.mean(axis=0)
        moments = away.T @ away / len(away)
        column = np.linalg.inv(moments + np.diag(_SHRINKAGE * np.diag(moments) + 1e-9))[:, self.j] * unit
        return np.asarray(column / column[self.j])

    def _changes(self, rows: Rows) -> Floats:
        """From the median of the rows just before, which the first rows of a step do not move."""
        values, changes = rows.judged[:, self.j], np.full(len(rows), np.nan)
        if len(values) > MEDIAN_ROWS:
            before = np.median(sliding_window_view(values[:-1], MEDIAN_ROWS), axis=1)
            changes[MEDIAN_ROWS:] = values[MEDIAN_ROWS:] - before
        return changes


def range_of_means(values: Floats, rows: int) -> Floats:
    """The middle 95% and the centre of the means of so many rows running.

    Few such means are independent, so the range is at least as wide as chance alone would make it.
    """
    if rows == 1:
        return usual_range(values)
    mean, chance = values.mean(), 2 * values.std() / np.sqrt(rows)
    low, _, high = usual_range(sliding_window_view(values, rows).mean(axis=1))
    ends = [min(low, mean - chance), mean, max(high, mean + chance)]
    return np.asarray(np.clip(ends, values.min(), values.max()))


def out_by(told: Contribution) -> float:
    """How far its value is outside its range, on the side that it names, in widths of that range."""
    value, low, high = told.value, told.usual_low, told.usual_high
    if value is None or low is None or high is None or not np.isfinite([value, low, high]).all():
        return -np.inf
    above, below = value - high, low - value
    either = above if told.figure == "move" else max(above, below)
    beyond = {"high": above, "low": below}.get(told.direction, either)
    rounding = 1e-13 * abs(value)
    return (beyond - rounding) / ((high - low) or 1e-300)


def _moves(values: Floats) -> Floats:
    return np.asarray(np.abs(np.diff(values)))


def _longest_run(at: Ints, tame: Bools) -> Ints:
    """Of those that are tame. Of runs that are as long, the latest."""
    edges = np.flatnonzero(np.diff(np.r_[False, tame, False])).reshape(-1, 2).tolist()
    start, stop = max(reversed(edges), key=lambda run: run[1] - run[0], default=(0, 0))
    return at[start:stop]
