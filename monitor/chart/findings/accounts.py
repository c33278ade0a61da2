"""What a person is told of a finding: the figure that shows it, its usual range, and the rows it is from."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from monitor.arrays import Bools
from monitor.chart.findings import trend
from monitor.chart.findings.contributions import Suspects, behind_alert, direction_of, middle, stands_out
from monitor.chart.findings.figures import MOST_HEALTHY, Comparison, Figure, out_by
from monitor.chart.findings.finding import Account
from monitor.chart.findings.restating import MeasuredUnits
from monitor.chart.input.rows import Rows
from monitor.chart.output.events import Contribution, Given
from monitor.chart.statistics import Statistics
from monitor.chart.statistics.jump import Jump
from monitor.chart.statistics.level import Level, LongLevel
from monitor.chart.statistics.protocol import Statistic
from monitor.chart.statistics.series import MEDIAN_ROWS

_PARTNER = 0.6  # a variable's weight in another's remainder, from which it may be the one at fault
_QUOTED_DRIFT_ROWS, _WEAR_ROWS, _SCATTER_ROWS = 200, 50, 24  # about as many as their statistics remember
# In widths of a usual range: a figure that is outside it at all, and a reading that needs no other figure.
_OUT, _PLAINLY_OUT = 0.01, 0.25
_READING = Figure("reading", MEDIAN_ROWS)


class AlertContext(NamedTuple):
    """The last row that was taken, and what it takes to explain an alert there."""

    row: int
    elapsed: float
    latest: Callable[[int], Rows]  # so many rows up to and with it
    to_measured_units: MeasuredUnits
    exempt: Bools | None  # the variables whose level is harmless
    origin: Rows | None = None  # the window of the baseline's model


class Accounts:
    """At one moment. `j` is a variable's number, and `side` is 1, -1, or 0 for more scatter."""

    def __init__(self, statistics: Statistics, now: AlertContext) -> None:
        self._now, self._names, self._weights = (
            now,
            now.to_measured_units.settings.variables,
            statistics.series.weights,
        )
        self._model, self._baseline, self._home, _ = statistics.normal
        self.values = now.latest(Level.rows).values
        self.level = middle(self.values[-MEDIAN_ROWS:])

    def suspects(self) -> Suspects:
        return behind_alert(self._names, self._model, self._now.latest, self._now.exempt)

    def of_whole_rows(self, suspects: Suspects) -> Account:
        def quoted(told: Contribution) -> Contribution:
            own = Figure("move" if told.direction == "wider" else "mean", suspects.rows, told.given)
            return self._quoted(told, own)

        return self._account(*map(quoted, suspects.ranked))

    @np.errstate(over="ignore")
    def of_move(self, j: int, side: float, kind: type[Statistic], relative: bool, crept: bool) -> Account:
        """One that is in range, and wrong for a close partner, comes with that partner."""
        jumped, moves = kind is Jump, np.sort(np.abs(np.diff(self.values[-MEDIAN_ROWS:, j])))
        large = max(moves.max(initial=0) / 2, 3 * self._baseline.roughness[j])
        if jumped and moves[1:].min(initial=np.inf) > large:  # at nearly every row
            return self._account(self._quoted(self._told(j, 0), Figure("move", MEDIAN_ROWS)))
        usual, weights = self._baseline.usual if crept else self._model.usual, self._weights[:, j].copy()
        weights[j] = 0
        partner = int(np.abs(weights).argmax())
        is_related = relative and abs(weights[partner]) > _PARTNER / 3
        given: Given | None = "other_variables" if is_related else "earlier_rows" if jumped else None
        own = Figure("mean", kind.rows, given) if issubclass(kind, Level) else _READING._replace(given=given)

        def moved(j: int, side: float, share: float) -> Contribution:
            return self._quoted(replace(self._told(j, side, share), given=given), own, crept)

        is_in_range = not stands_out(self.level[j], usual[:, j].tolist(), side, 1)
        if is_in_range and relative and abs(weights[partner]) > _PARTNER:
            return self._account(moved(j, side, 0.5), moved(partner, side * weights[partner], 0.5))
        return self._account(moved(j, side, 1))

    def of_scatter(self, j: int) -> Account:
        return self._account(self._quoted(self._told(j, 0), Figure("move", _SCATTER_ROWS)))

    def of_share(self, j: int, side: float, rows: int) -> Account:
        return self._account(self._quoted(self._told(j, side), Figure("mean", rows)))

    def change_of_share(self, j: int, rows: int) -> float:
        return float(self._latest.values[-max(rows, 1) :, j].mean() - self._model.window.values[:, j].mean())

    def of_drift(self, j: int, side: float) -> Account:
        own = Figure("mean" if side else "move", _QUOTED_DRIFT_ROWS)
        return self._account(self._quoted(self._told(j, side), own, crept=True))

    def of_wear(self, j: int, side: float) -> Account:
        name, rows, target = self._names[j], self._now.latest(trend.TREND_ROWS), float(self._home[j])
        settings = self._now.to_measured_units.settings.per_variable[name]
        found = trend.trend_of(name, settings, target, rows, rows.judged[:, j])
        reach = settings.max_drift or 0

        def quotes() -> Iterator[Contribution]:
            comparison = self._comparison(j, crept=True)
            for figure in (
                *(Figure("mean", n) for n in (_WEAR_ROWS, Level.rows, _QUOTED_DRIFT_ROWS)),
                _READING,
            ):
                if quote := comparison.quote(figure, self._told(j, side)):
                    told = replace(quote[0], given="target", usual_median=target)
                    told = replace(told, usual_low=target - reach, usual_high=target + reach)
                    yield self._now.to_measured_units((told,), quote[1])[0]

        told = next((each for each in quotes() if out_by(each) > 0), None) or self._bare(self._told(j, side))
        return self._account(told)._replace(trend=found, outlook=trend.in_words(found, settings))

    def _quoted(self, told: Contribution, own: Figure, crept: bool = False) -> Contribution:
        """With the plainest figure that is outside its range. `own` is the one that its statistic follows.

        A statistic runs on medians and forecasts, and is measured from the baseline, so now and then it is
        another figure that shows what it saw. If none does, the variable is named without one.
        """
        j = self._names.index(told.variable)
        comparison = self._comparison(j, crept)

        def quote(figure: Figure, among: Comparison = comparison) -> Contribution:
            found = among.quote(figure, told)
            return self._now.to_measured_units(found[:1], found[1])[0] if found else self._bare(told)

        if comparison.is_pass_fail:
            if told.direction == "wider":  # its share has come nearer to a half
                told = replace(told, direction=direction_of(0.5 - comparison.healthy.values[:, j].mean()))
            preferred = [(Figure("mean", max(own.rows, Level.rows)), _OUT)]
        else:
            preferred = _preferred_figures(own)
        for figure, least in preferred:
            if out_by(quoted := quote(figure)) > least:
                return quoted
        for among in comparison, self._comparison(j, not crept):
            for figures in _other_figures(told, own):
                if out_by(best := max((quote(each, among) for each in figures), key=out_by)) > _OUT:
                    return best
        return self._bare(told)

    @np.errstate(over="ignore", invalid="ignore")
    def _comparison(self, j: int, crept: bool) -> Comparison:
        """With the model's window, or for a slow move, which refits follow, with the baseline's."""
        healthy = self._model.window[-MOST_HEALTHY:]
        if crept and self._now.origin is not None:
            # When a change is accepted in one variable, the others keep the level of an earlier baseline.
            healthy = self._now.origin[-MOST_HEALTHY:]
            moved = middle(healthy.values) - self._baseline.usual[1]
            is_moved = np.abs(moved) > self._baseline.spread / 4
            healthy = replace(healthy, values=healthy.values - np.where(is_moved, moved, 0))
        return Comparison(j, self._latest, healthy, float(self._baseline.step[j]))

    @cached_property
    def _latest(self) -> Rows:
        return self._now.latest(_QUOTED_DRIFT_ROWS)

    def _told(self, j: int, side: float, share: float = 1.0) -> Contribution:
        return Contribution(self._names[j], direction_of(side), share)

    def _bare(self, told: Contribution) -> Contribution:
        bare = Contribution(told.variable, told.direction, told.share, given=told.given)
        return self._now.to_measured_units((bare,), self._latest)[0]

    def _account(self, *why: Contribution) -> Account:
        return Account([self._names.index(each.variable) for each in why], why)


def made_up(now: AlertContext, j: int, share: float, value: float | None, run: int) -> Contribution:
    """A sensor that has held this value for `run` rows, or with None a straight line. No range applies."""
    rows = now.latest(2 * run)
    numbers = rows.numbers[~np.isnan(rows.readings[:, j]) & (rows.numbers >= 0)][-run:].tolist()
    told = Contribution(
        now.to_measured_units.settings.variables[j],
        "interpolated" if value is None else "stuck",
        share,
        value,
    )
    if numbers:
        told = replace(told, rows=len(numbers), first_row=numbers[0], last_row=numbers[-1])
    return now.to_measured_units((told,), rows)[0]


def _preferred_figures(own: Figure) -> list[tuple[Figure, float]]:
    """Each with how far out it must be. A plainer figure than the statistic's own must be plainly out."""
    if own.kind == "move" or own.rows >= _QUOTED_DRIFT_ROWS:
        return [(own, _OUT)]
    if own.kind == "reading":
        return [(_READING, _OUT), (own, _OUT)]
    return [(_READING, _PLAINLY_OUT), (own._replace(given=None), _PLAINLY_OUT), (own, _OUT)]


def _other_figures(told: Contribution, own: Figure) -> Iterator[list[Figure]]:
    """In groups, the plainest first."""
    spans = sorted({own.rows, MEDIAN_ROWS, Level.rows, LongLevel.rows} - {1})
    givens: tuple[Given | None, ...] = None, "other_variables", "earlier_rows"
    if told.direction == "wider":
        yield [Figure("move", rows) for rows in spans]
    else:
        for given in givens:
            yield [_READING._replace(given=given), *(Figure("mean", rows, given) for rows in spans)]
    for given in givens:
        yield [Figure("furthest", max(min(own.rows, LongLevel.rows), MEDIAN_ROWS), given)]
