"""Which variables are behind a flag or an alert."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.chart.findings.restating import MeasuredUnits
from monitor.chart.input.rows import Rows
from monitor.chart.model.model import Model
from monitor.chart.model.scored_rows import ScoredRows
from monitor.chart.output.events import Contribution, Direction, Given
from monitor.chart.output.results import Flags

LOOK_BACK = 60  # rows in which the start of a fault is sought
_MOST_NAMED = 5
_LEAST_SHARE = 0.25  # of the first variable's
_PLAINLY_OUT = 0.25  # for one row, in widths of the usual range
_OFF_THE_FLAT = 10.0  # as a score


def flags_of(
    names: tuple[str, ...], model: Model, rows: Ints, values: Floats, points: Floats, signs: Floats
) -> Flags:
    """Of rows of the model's own window."""
    return Flags(
        names,
        lambda _, points, values: _behind_flags(names, model, values, points, False, signs),
        rows,
        values,
        points,
    )


def flags_among(scored: ScoredRows, to_measured_units: MeasuredUnits, signs: Floats) -> Flags:
    """`signs` has the only side on which each variable can be to blame, or 0."""
    names, model, flagged = to_measured_units.settings.variables, scored.model, scored.flagged
    rows = (scored.rows if scored.known is None else scored.rows[scored.known])[flagged]
    unjudged = np.zeros(rows.values.shape, bool) if scored.unjudged is None else scored.unjudged[flagged]

    def explain(numbers: Ints, points: Floats, _: Floats) -> Iterator[tuple[Contribution, ...]]:
        at = rows.numbers.searchsorted(numbers)
        explained = _behind_flags(names, model, rows.values[at], points, unjudged[at], signs)
        for index, why in zip(at.tolist(), explained, strict=True):
            yield to_measured_units(
                why,
                rows[index : index + 1] if to_measured_units.relation or rows.frames is not None else rows,
            )

    return Flags(names, explain, rows.numbers, rows.readings, scored.points[flagged])


def _behind_flags(
    names: tuple[str, ...],
    model: Model,
    values: Floats,
    points: Floats,
    unjudged: Bools | bool,
    signs: Floats,
) -> Iterator[tuple[Contribution, ...]]:
    """For each of these rows, which the model scored as these points."""
    scores, usual = _with_departures(model, points, model.scores.unbounded(points)), _Usual.of(names, model)
    scores = np.where(unjudged, 0, np.where(signs * scores < 0, scores * 1e-9, scores))
    return map(usual.explain, *(table.tolist() for table in (scores**2, scores, values, points)))


class Suspects(NamedTuple):
    ranked: tuple[Contribution, ...]
    rows: int  # the last so many show the fault best


def behind_alert(
    names: tuple[str, ...], model: Model, latest: Callable[[int], Rows], exempt: Bools | None
) -> Suspects:
    """Finds the last rows in which one variable is least likely unchanged, and ranks all on those rows.

    The weight of a variable is its likelihood ratio for a new mean and a larger variance.
    """
    known, points = model.points_of(recent := latest(LOOK_BACK + model.lags))
    if not len(points):  # a gap has come between the signal and now
        known, points = np.ones(len(recent), bool), np.zeros(recent.values.shape)
    silent = model.unjudged(recent, known)
    if exempt is not None and not exempt.all():
        silent = np.broadcast_to(exempt, points.shape) | (False if silent is None else silent)
    if silent is not None:
        points = model.partial.completed(points, silent)
    points, values = points[::-1], recent.values[known][::-1]
    # One wild row must not decide, but a run of them is the fault: it keeps its length.
    usual_length = float(middle(model.scores.bounded(points[:5])[1]))
    scores = replace(model.scores, radius=max(model.scores.radius, usual_length)).bounded(points)[0]
    scores = _with_departures(model, points, scores - model.limits.centre)
    if silent is not None:
        scores[silent[::-1]] = 0
    count = np.arange(1, len(points) + 1)[:, None]
    mean = scores.cumsum(axis=0) / count
    variance = np.maximum((scores**2).cumsum(axis=0) / count - mean**2, 1)
    shift, scatter = count * mean**2, count * (variance - 1 - np.log(variance))
    # Scatter fits nearly any stretch, so it has less say in where the fault began.
    last = int((shift + scatter / 2).max(axis=1).argmax())
    values, points, wider = values[: last + 1], points[: last + 1], scatter[last] > shift[last]
    furthest = values[np.abs(scores[: last + 1]).argmax(axis=0), np.arange(len(names))]
    ranked = _Usual.of(names, model).explain(
        (shift + scatter)[last].tolist(),
        np.where(wider, 0, mean[last]).tolist(),
        np.where(wider, furthest, middle(values)).tolist(),
        middle(points).tolist(),
        gain=float(np.sqrt(last + 1)),
    )
    return Suspects(ranked, last + 1)


@dataclass(frozen=True)
class _Usual:
    """A model's usual ranges as lists, which Python reads faster than arrays."""

    names: tuple[str, ...]
    values: list[list[float]]
    points: list[list[float]]
    has_lags: bool

    @classmethod
    def of(cls, names: tuple[str, ...], model: Model) -> "_Usual":
        return cls(names, model.usual.T.tolist(), model.usual_points.T.tolist(), bool(model.lags))

    def explain(
        self,
        weights: list[float],
        signs: list[float],
        values: list[float],
        points: list[float],
        gain: float = 1,
    ) -> tuple[Contribution, ...]:
        """A sign of 0 means more scatter. `gain` is the root of the number of rows behind each value."""
        order = sorted(range(len(weights)), key=weights.__getitem__, reverse=True)[:_MOST_NAMED]
        total = sum(weights) or 1.0
        named = []
        for j in order:
            if weights[j] < _LEAST_SHARE * weights[order[0]]:
                break
            given: Given | None = None
            if signs[j] and not stands_out(values[j], self.values[j], signs[j], gain):
                surprising = self.has_lags and stands_out(points[j], self.points[j], signs[j], gain)
                given = "earlier_rows" if surprising else "other_variables"
            low, median, high = self.values[j]
            share = weights[j] / total
            named.append(
                Contribution(
                    self.names[j], direction_of(signs[j]), share, values[j], low, median, high, given
                )
            )
        if not named[0].given and _out_by(named[0]) > (_PLAINLY_OUT if gain == 1 else 0):
            # It is out of range on its own, so partners that merely failed to follow it are not to blame.
            return tuple(each for each in named if each.given == "earlier_rows" or _out_by(each) > 0)
        return tuple(named)


def direction_of(sign: float) -> Direction:
    return "high" if sign > 0 else "low" if sign < 0 else "wider"


def _out_by(contribution: Contribution) -> float:
    """How far its value is outside the usual range, in widths of that range."""
    value, low, high = contribution.value, contribution.usual_low, contribution.usual_high
    assert value is not None and low is not None and high is not None
    return max(low - value, value - high) / ((high - low) or 1e-300)


def stands_out(value: float, usual: list[float], sign: float, gain: float) -> bool:
    """Whether a value, or the middle of several, is unusual in this direction with nothing else known."""
    low, median, high = usual
    away, reach = (value - median, high - median) if sign > 0 else (median - value, median - low)
    return away * min(gain, 4) > reach


def middle(rows: Floats) -> Floats:
    return np.asarray(np.sort(rows, axis=0)[len(rows) // 2])


def _with_departures(model: Model, points: Floats, scores: Floats) -> Floats:
    """Adds scores for leaving a constant or an exact relation, any of whose variables may be at fault."""
    # With lags, a bound variable's residual is its departure, and the dynamics know the relation.
    span, whole = model.scores.span, model.dynamics.span if model.dynamics else model.scores.span
    if not len(span.bound):
        return scores
    signs = np.sign(span.departures(points))
    for index in np.flatnonzero(signs.any(axis=0)):
        variable = span.bound[index]
        scores[:, variable] = _OFF_THE_FLAT * signs[:, index]
        home = whole if variable in whole.bound else span
        slopes = home.slopes[:, int(np.flatnonzero(home.bound == variable)[0])]
        scores[:, home.free] -= 0.7 * _OFF_THE_FLAT * np.outer(signs[:, index], np.sign(slopes))
    return scores
