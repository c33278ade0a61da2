"""What a person is told of a finding: the variable's value, its usual range, and which way it has gone."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.chart.findings import trend
from monitor.chart.findings.contributions import behind_alert, direction_of, middle, stands_out
from monitor.chart.findings.finding import Account
from monitor.chart.findings.restating import Restater
from monitor.chart.input.rows import Rows
from monitor.chart.output.events import Contribution
from monitor.chart.statistics import Statistics
from monitor.chart.statistics.level import Level
from monitor.chart.statistics.series import MEDIAN_ROWS

_PARTNER = 0.6  # a variable's weight in another's remainder, from which it may be the one at fault
_DRIFT_ROWS = 200  # that the value in a drift alert is taken from


class Moment(NamedTuple):
    """The last row that was taken, and what it takes to explain an alert there."""

    row: int
    elapsed: float
    latest: Callable[[int], Rows]  # so many rows up to and with it
    restate: Restater
    excused: Bools | None  # the variables whose level is harmless


class Accounts:
    """At one moment. `j` is a variable's number, and `side` is 1, -1, or 0 for more scatter."""

    def __init__(self, statistics: Statistics, now: Moment) -> None:
        self._now, self._names, self._weights = now, now.restate.settings.variables, statistics.series.weights
        self._model, self._baseline, self._home, _ = statistics.normal
        self.values = now.latest(Level.rows).values
        self.level = middle(self.values[-MEDIAN_ROWS:])

    def of_whole_rows(self) -> Account:
        return self._account(*behind_alert(self._names, self._model, self._now.latest, self._now.excused))

    @np.errstate(over="ignore")
    def of_move(self, j: int, side: float, jumped: bool, relative: bool, crept: bool) -> Account:
        """One that is in range, and wrong for a close partner, comes with that partner."""
        moves = np.sort(np.abs(np.diff(self.values[-MEDIAN_ROWS:, j])))
        large = max(moves.max(initial=0) / 2, 3 * self._baseline.roughness[j])
        if jumped and moves[1:].min(initial=np.inf) > large:  # at nearly every row
            return self.of_scatter(j)
        usual, weights = self._baseline.usual if crept else self._model.usual, self._weights[:, j].copy()
        weights[j] = 0
        partner = int(np.abs(weights).argmax())
        is_related = relative and abs(weights[partner]) > _PARTNER / 3

        def moved(j: int, side: float, share: float) -> Contribution:
            told = self._told(j, side, self.level[j], usual, share)
            if stands_out(self.level[j], usual[:, j].tolist(), side, 1 if jumped or relative else 2):
                return told
            return replace(told, given="other_variables" if is_related else "earlier_rows")

        if moved(j, side, 1).given == "other_variables" and abs(weights[partner]) > _PARTNER:
            return self._account(moved(j, side, 0.5), moved(partner, side * weights[partner], 0.5))
        return self._account(moved(j, side, 1))

    @np.errstate(over="ignore")
    def of_scatter(self, j: int) -> Account:
        usual, values = self._model.usual, self.values[:, j]
        return self._account(self._told(j, 0, values[np.abs(values - usual[1, j]).argmax()], usual))

    def of_drift(self, j: int, side: float) -> Account:
        value = middle(self._now.latest(_DRIFT_ROWS).values)[j]
        return self._account(self._told(j, side, value, self._baseline.usual))

    def of_wear(self, j: int, side: float) -> Account:
        name, rows = self._names[j], self._now.latest(trend.TREND_ROWS)
        settings = self._now.restate.settings.per_variable[name]
        found = trend.trend_of(name, settings, float(self._home[j]), rows, rows.judged[:, j])
        account = self._account(self._told(j, side, middle(self.values)[j], self._baseline.usual))
        return account._replace(trend=found, outlook=trend.in_words(found, settings))

    def _told(self, j: int, side: float, value: float, usual: Floats, share: float = 1.0) -> Contribution:
        return Contribution(self._names[j], direction_of(side), share, float(value), *usual[:, j].tolist())

    def _account(self, *why: Contribution) -> Account:
        variables = [self._names.index(each.variable) for each in why]
        return Account(variables, self._now.restate(why, self._now.latest(_DRIFT_ROWS)))
