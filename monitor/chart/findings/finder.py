"""Says which variable is behind each statistic that is over its limit, and whether that is a trouble."""

from collections.abc import Callable
from functools import partial

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.chart.findings.accounts import Accounts, AlertContext
from monitor.chart.findings.contributions import middle
from monitor.chart.findings.finding import Account, Finding
from monitor.chart.limits.crossings import Crossings
from monitor.chart.output.events import AlertKind
from monitor.chart.statistics import Statistics
from monitor.chart.statistics.creep import Creep, Roughening
from monitor.chart.statistics.jump import Jump
from monitor.chart.statistics.level import Level
from monitor.chart.statistics.mewma import Mewma
from monitor.chart.statistics.scatter import Scatter
from monitor.chart.statistics.series import MEDIAN_ROWS
from monitor.chart.statistics.share import Share
from monitor.chart.statistics.wear import Wear

_GRADUAL = 0.7  # of how far out a series is: it has moved by less than this in its last rows
_KEPT_UP = 0.35  # of a move, which the slow level has made too if the move took some hundreds of rows
_CREEPING = 0.1  # σ, beyond what noise explains
_WELL_WITHIN = 0.8  # of a limit


class Finder:
    """For one moment."""

    @np.errstate(over="ignore", invalid="ignore")
    def __init__(
        self, statistics: Statistics, crossings: Crossings, limits: Floats, now: AlertContext
    ) -> None:
        self._statistics, self._crossings, self._settings = (
            statistics,
            crossings,
            now.to_measured_units.settings,
        )
        self._limits = np.where(crossings.side > 0, limits[1], limits[0])
        self._accounts = accounts = Accounts(statistics, now)
        model, baseline, home, wears = statistics.normal
        away = np.abs(accounts.values - np.where(wears, home, baseline.centre)) / baseline.spread
        self._sizes = np.minimum(np.nan_to_num(middle(away)), 1e300)
        self._shift = (middle(accounts.values) - baseline.centre) / baseline.spread
        self._creep = crossings.last[statistics.columns[Creep]]
        # The side on which each variable has come over half-way back from where refits had followed it, or 0.
        gone = model.usual[1] - home
        self._homeward = -np.sign(gone) * (np.abs(accounts.level - home) < np.abs(gone) / 2)
        self._homeward *= np.abs(gone) > baseline.spread / 2

    def findings(self, harmless: Floats, stuck: Bools, in_alert: bool) -> list[Finding]:
        """The furthest over its limit first. `harmless` is (2, p): the moves down and up that do no harm."""
        columns, over = np.flatnonzero(self._crossings.side), np.abs(self._crossings.last) / self._limits
        found = (self._finding(column, harmless, stuck, in_alert) for column in columns.tolist())
        return sorted(filter(None, found), key=lambda each: (each.variable is None, -over[each.column]))

    def _finding(self, column: int, harmless: Floats, stuck: Bools, in_alert: bool) -> Finding | None:
        statistics, accounts, side = self._statistics, self._accounts, self._crossings.side[column]
        kind, j = statistics.kind_of(column), int(statistics.variable[column])
        series = column - statistics.columns[kind].start

        def found(alert: AlertKind, account: Callable[[], Account | None]) -> Finding:
            variable, size = (j, float(self._sizes[j])) if j >= 0 else (None, 0.0)
            return Finding(column, alert, variable, size, kind.lag, account, kind is Jump, kind is Wear)

        if j < 0:
            return found("out_of_control", partial(self._of_whole_rows, kind is Mewma, stuck))
        if kind is Wear:
            return found("drift", partial(accounts.of_wear, j, side))
        if kind in (Creep, Roughening):
            return found("drift", partial(accounts.of_drift, j, side * (kind is Creep)))
        if kind is Share:
            rows = int(statistics.states[Share.name][2, j])
            matters = side * accounts.change_of_share(j, rows) > harmless[int(side > 0), j]
            return found("out_of_control", partial(accounts.of_share, j, side, rows)) if matters else None
        if kind is Scatter:
            return found("out_of_control", partial(accounts.of_scatter, j))
        if relative := series != j:
            j, move = self._to_blame(j, statistics.columns[kind], self._limits[column])
            side = np.sign(move) or side
            if stuck[j] or abs(move) < harmless[int(side > 0), j] * statistics.series.unit[j]:
                return None
        if side == self._homeward[j] or (kind is Jump and self._has_switched(j)):
            return None
        is_slow = not in_alert and self._has_crept(j, side) and side * self._shift[j] > 0
        crept = issubclass(kind, Level) and bool(is_slow or self._is_smooth(series))
        account = partial(accounts.of_move, j, side, kind, relative, crept)
        is_back = relative and abs(self._crossings.last[column]) < self._limits[column]
        is_slight = crept and not relative and abs(self._shift[j]) < self._settings.alerts.drift_limit
        if is_back or is_slight:  # it opens no alert, but holds one that is open
            return found("drift" if crept else "out_of_control", lambda: None)
        return found("drift" if crept else "out_of_control", account)

    def _to_blame(self, k: int, columns: slice, limit: float) -> tuple[int, float]:
        """A fault in one variable shows in the remainders of its partners too. Returns its own remainder."""
        series, p = self._statistics.series, len(self._sizes)
        sides, remainders = self._crossings.side[columns][:p], self._crossings.last[columns][p:]
        # It must account for half of this remainder, or for what took it over its limit.
        size = abs(remainders[k])
        least = max(min(size / 2, size - _WELL_WITHIN * limit), size / 5)
        explains = series.weights[:, k] * remainders * np.sign(remainders[k]) >= least
        score = np.abs(remainders) * series.precision * np.where(sides * remainders > 0, 1e3, 1)
        j = int(np.argmax(score * explains)) if size else k
        return j, float(remainders[j])

    def _of_whole_rows(self, is_small: bool, stuck: Bools) -> Account | None:
        """A shift that a variable has crept into is left to drift, if it is small or refits follow it."""
        suspects, refit = self._accounts.suspects(), self._settings.refit
        j = self._settings.variables.index(suspects.ranked[0].variable)
        side = {"high": 1, "low": -1}.get(suspects.ranked[0].direction, np.nan)
        is_followed = refit.is_on and refit.on_drift == "follow" and self._has_crept(j, side)
        is_creeping = side * self._creep[j] > _CREEPING + 3 * self._statistics.normal.baseline.noise[j]
        if stuck[j] or (is_creeping and (is_small or is_followed)) or side == self._homeward[j]:
            return None
        return self._accounts.of_whole_rows(suspects)

    def _has_crept(self, j: int, side: float) -> bool:
        return bool(side * self._creep[j] > _KEPT_UP * side * self._shift[j])

    def _is_smooth(self, series: int) -> bool:
        """On a line that accepts nothing by itself, such a move is drift, or refits would stop for good."""
        latest = self._statistics.states[Level.name][: Level.rows, series]
        is_smooth = np.ptp(latest) < _GRADUAL * np.abs(latest).max()
        return bool(is_smooth) and not self._settings.alerts.accept_after.is_set

    def _has_switched(self, j: int) -> bool:
        """On or off, if the variable was often at 0 in the baseline."""
        is_off = self._accounts.values[-MEDIAN_ROWS - 1 :, j] == 0
        return bool(0 in self._statistics.normal.baseline.usual[:, j] and is_off.any() and not is_off.all())
