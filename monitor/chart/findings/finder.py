"""Says which variable is behind each statistic that is over its limit, and whether that is a trouble."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.chart.findings import contributions, trend
from monitor.chart.findings.finding import Account, Finding
from monitor.chart.findings.restating import Restater
from monitor.chart.input.rows import Rows
from monitor.chart.limits.crossings import Crossings
from monitor.chart.output.events import AlertKind, Contribution
from monitor.chart.statistics import Statistics
from monitor.chart.statistics.creep import Creep, Roughening
from monitor.chart.statistics.jump import Jump
from monitor.chart.statistics.level import Level
from monitor.chart.statistics.mewma import Mewma
from monitor.chart.statistics.scatter import Scatter
from monitor.chart.statistics.series import MEDIAN_ROWS
from monitor.chart.statistics.wear import Wear

_MOST = 0.5  # of a move: what accounts for this much of it, or takes it this far back, explains it
_KEPT_UNDER = 0.8  # of its limit. So does what a remainder would have stayed under this without.
_PARTNER = 0.6  # a variable's weight in another's remainder, from which it may be the one at fault
_GRADUAL = 0.7  # of how far out a series is: it has moved by less than this in its last rows
_KEPT_UP = 0.35  # of a move, which the slow level has made too if the move took some hundreds of rows
_CREEPING = 0.1  # σ, beyond what noise explains
_DRIFT_ROWS = 200  # that the value in a drift alert is taken from


class Moment(NamedTuple):
    """The last row that was taken, and what it takes to explain an alert there."""

    row: int
    elapsed: float
    latest: Callable[[int], Rows]  # so many rows up to and with it
    restate: Restater
    excused: Bools | None  # the variables whose level is harmless


class Finder:
    """For one moment."""

    @np.errstate(over="ignore", invalid="ignore")
    def __init__(self, statistics: Statistics, crossings: Crossings, limits: Floats, now: Moment) -> None:
        self._statistics, self._crossings, self._limits, self._now = statistics, crossings, limits, now
        self._settings = now.restate.settings
        self._values = now.latest(Level.rows).values
        model, baseline, home, wears = statistics.normal
        self._level = level = contributions.middle(self._values[-MEDIAN_ROWS:])
        away = np.abs(self._values - np.where(wears, home, baseline.centre)) / baseline.spread
        self._sizes = np.minimum(np.nan_to_num(contributions.middle(away)), 1e300)
        self._shift = (contributions.middle(self._values) - baseline.centre) / baseline.spread
        self._creep = crossings.last[statistics.columns[Creep]]
        # The side on which each variable has come back from where refits had followed it, or 0.
        gone = model.usual[1] - home
        self._homeward = -np.sign(gone) * (np.abs(level - home) < _MOST * np.abs(gone))
        self._homeward *= np.abs(gone) > baseline.spread / 2

    def findings(self, harmless: Floats, stuck: Bools, in_alert: bool) -> list[Finding]:
        """The largest first. `harmless` is (2, p): the moves that are no trouble, down and up."""
        columns, self._in_alert = np.flatnonzero(self._crossings.side).tolist(), in_alert
        found = [finding for column in columns if (finding := self._finding(column, harmless, stuck))]
        return sorted(found, key=lambda finding: (finding.variable is None, self._rank(finding)))

    def _rank(self, finding: Finding) -> float:
        column = finding.column
        return -float(
            abs(self._crossings.last[column]) / self._limits[int(self._crossings.side[column] > 0), column]
        )

    def _finding(self, column: int, harmless: Floats, stuck: Bools) -> Finding | None:
        statistics, side = self._statistics, self._crossings.side[column]
        kind, j = statistics.kind_of(column), int(statistics.variable[column])

        def found(alert: AlertKind, account: Callable[[], Account | None]) -> Finding:
            size = float(self._sizes[j]) * (j >= 0)
            return Finding(
                column, alert, j if j >= 0 else None, size, kind.lag, account, kind is Jump, kind is Wear
            )

        if j < 0:
            return found("out_of_control", partial(self._of_whole_rows, kind is Mewma))
        if kind is Wear:
            return found("drift", partial(self._of_wear, j, side))
        if kind in (Creep, Roughening):
            return found("drift", partial(self._of_drift, j, side * (kind is Creep)))
        if kind is Scatter:
            return found("out_of_control", partial(self._of_scatter, j))
        if relative := column - statistics.columns[kind].start >= len(stuck):
            j, move = self._to_blame(j, statistics.columns[kind], self._limits[int(side > 0), column])
            side = np.sign(move) or side
            if stuck[j] or abs(move) < harmless[int(side > 0), j] * statistics.series.unit[j]:
                return None
        if side == self._homeward[j] or (kind is Jump and self._has_switched(j)):
            return None
        crept = issubclass(kind, Level) and self._has_crept(j, side, column - statistics.columns[kind].start)
        return found(
            "drift" if crept else "out_of_control",
            partial(self._of_move, j, side, kind is Jump, relative, crept),
        )

    def _has_switched(self, j: int) -> bool:
        """On or off, if the variable was often at 0 in the baseline."""
        is_off = self._values[-MEDIAN_ROWS - 1 :, j] == 0
        return bool(0 in self._statistics.normal.baseline.usual[:, j] and is_off.any() and not is_off.all())

    def _has_crept(self, j: int, side: float, series: int) -> bool:
        """So slowly that the slow level kept up. On a line that accepts nothing by itself, any smooth move
        counts, or its refits would stop for good."""
        latest = self._statistics.states[Level.name][: Level.rows, series]
        if np.ptp(latest) < _GRADUAL * np.abs(latest).max() and not self._settings.alerts.accept_after.is_set:
            return True
        return not self._in_alert and bool(side * self._creep[j] > _KEPT_UP * side * self._shift[j] > 0)

    def _to_blame(self, k: int, columns: slice, limit: float) -> tuple[int, float]:
        """A fault in one variable shows in the remainders of its partners too. Returns its own remainder."""
        series = self._statistics.series
        own_side, remainders = (
            self._crossings.side[columns][: len(series.unit)],
            self._crossings.last[columns][len(series.unit) :],
        )
        size = abs(remainders[k])
        explains = series.weights[:, k] * remainders * np.sign(remainders[k]) >= max(
            min(_MOST * size, size - _KEPT_UNDER * limit), size / 5
        )
        score = np.abs(remainders) * series.precision * np.where(own_side * remainders > 0, 1e3, 1)
        j = int(np.argmax(score * explains)) if remainders[k] else k
        return j, float(remainders[j])

    def _of_whole_rows(self, is_small: bool) -> Account | None:
        """A shift that a variable has crept into is left to drift, if it is small or refits follow."""
        now, (model, baseline, _, _) = self._now, self._statistics.normal
        why = contributions.behind_alert(self._settings.variables, model, now.latest, now.excused)
        account = self._account(why)
        j, side = account.variables[0], {"high": 1, "low": -1}.get(why[0].direction, np.nan)
        creep, refit = side * self._creep[j], self._settings.refit
        is_followed = refit.is_on and refit.on_drift == "follow" and creep > _KEPT_UP * side * self._shift[j]
        crept = (is_small or is_followed) and creep > _CREEPING + 3 * baseline.noise[j]
        return None if crept or side == self._homeward[j] else account

    def _of_move(self, j: int, side: float, jumped: bool, relative: bool, crept: bool) -> Account | None:
        """One that is in range, and wrong for a close partner, comes with that partner."""
        (model, baseline, _, _), weights = (
            self._statistics.normal,
            self._statistics.series.weights[:, j].copy(),
        )
        if crept and not relative and abs(self._shift[j]) < self._settings.alerts.drift_limit:
            return None
        with np.errstate(over="ignore"):
            moves = np.sort(np.abs(np.diff(self._values[-MEDIAN_ROWS:, j])))
        if jumped and moves[1:].min(initial=np.inf) > max(
            _MOST * moves.max(initial=0), 3 * baseline.roughness[j]
        ):
            return self._of_scatter(j)  # it jumps at every row
        usual, weights[j] = baseline.usual if crept else model.usual, 0

        def moved(j: int, side: float, share: float) -> Contribution:
            told = self._told(j, side, self._level[j], usual, share)
            if contributions.stands_out(
                self._level[j], usual[:, j].tolist(), side, 1 if jumped or relative else 2
            ):
                return told
            return replace(
                told,
                given="other_variables"
                if relative and np.abs(weights).max() > _PARTNER / 3
                else "earlier_rows",
            )

        partner = int(np.abs(weights).argmax())
        if moved(j, side, 1).given == "other_variables" and abs(weights[partner]) > _PARTNER:
            return self._account((moved(j, side, 0.5), moved(partner, side * weights[partner], 0.5)))
        return self._account((moved(j, side, 1),))

    @np.errstate(over="ignore")
    def _of_scatter(self, j: int) -> Account:
        usual, values = self._statistics.normal.model.usual, self._values[:, j]
        return self._account((self._told(j, 0, values[np.abs(values - usual[1, j]).argmax()], usual),))

    def _of_drift(self, j: int, side: float) -> Account:
        value = contributions.middle(self._now.latest(_DRIFT_ROWS).values)[j]
        return self._account((self._told(j, side, value, self._statistics.normal.baseline.usual),))

    def _of_wear(self, j: int, side: float) -> Account:
        (_, baseline, home, _), rows = self._statistics.normal, self._now.latest(trend.TREND_ROWS)
        name, settings = list(self._settings.per_variable.items())[j]
        found = trend.trend_of(name, settings, float(home[j]), rows, rows.judged[:, j])
        account = self._account((self._told(j, side, contributions.middle(self._values)[j], baseline.usual),))
        return account._replace(trend=found, outlook=trend.in_words(found, settings))

    def _told(self, j: int, side: float, value: float, usual: Floats, share: float = 1.0) -> Contribution:
        name = self._settings.variables[j]
        return Contribution(
            name, contributions.direction_of(side), share, float(value), *usual[:, j].tolist()
        )

    def _account(self, why: tuple[Contribution, ...]) -> Account:
        now = self._now
        variables = [self._settings.variables.index(each.variable) for each in why]
        return Account(variables, now.restate(why, now.latest(_DRIFT_ROWS)))
