"""One recipe's alerts: takes scored rows to findings and episodes, and says what the chart must do.

Rows are learnt, flagged or not, unless an out_of_control alert or one that a person has called a fault is
open, or a sensor is stuck. Drift is learnt, or a process that creeps would be locked out for good.
"""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import asdict
from typing import Literal

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.chart.alerts.episodes import REVIEW_ROWS, Episodes, OpenEpisode
from monitor.chart.findings.accounts import AlertContext, made_up
from monitor.chart.input.rows import Rows
from monitor.chart.limits.sensitivity import Sensitivity
from monitor.chart.model.history import ActiveModel
from monitor.chart.model.rate_check import CHECK_ROWS, RateCheck
from monitor.chart.model.scored_rows import ScoredRows
from monitor.chart.normal import acceptance
from monitor.chart.normal.judgements import Excursion, Judgements
from monitor.chart.normal.precedence import Proposal
from monitor.chart.output.batch_output import BatchOutput
from monitor.chart.output.events import Alert, Contribution
from monitor.chart.sensors.failures import Failed
from monitor.chart.sensors.stuck import STUCK
from monitor.chart.settings import LineSettings
from monitor.chart.state import Stored
from monitor.chart.statistics import Observed
from monitor.chart.statistics.creep import Creep, Roughening
from monitor.chart.watch import SLOW, Sensed, Watch

_HOME_ROWS = 3 * REVIEW_ROWS  # that show a process to be back at its baseline

Action = Literal["return_to_baseline", "accept_gauge"] | OpenEpisode
"""What must happen before the next row is scored. An episode is one to accept."""


class Alerting:
    def __init__(self, settings: LineSettings, recipe: str | None, judgements: Judgements) -> None:
        self._settings, self._recipe, self.judgements = settings, recipe, judgements
        self.watch = Watch(Sensitivity.of(settings, judgements.normal()), len(settings.conditions))
        self._missing = Failed("condition", recipe)
        self.episodes, self.rate_check, self._stuck = Episodes(recipe), RateCheck(), Failed("stuck", recipe)
        self.unaccepted_rows = 0  # in which a new alert is about a change that a person has rolled back
        self._over_rows = 0  # for which a statistic has been over its limit
        self._take_stock()

    def stored(self) -> Stored:
        watch = self.watch.stored()
        fields = {
            "watch": watch.fields,
            "episodes": [asdict(episode) for episode in self.episodes.open],
            "rate_check": asdict(self.rate_check),
            "stuck": deepcopy(self._stuck.groups),
            "missing_conditions": deepcopy(self._missing.groups),
            "unaccepted_rows": self.unaccepted_rows,
            "over_rows": self._over_rows,
            "excursions": [asdict(excursion) for excursion in self.judgements.excursions],
        }
        return Stored(fields, watch.prefixed("watch."))

    def load(self, stored: Stored) -> None:
        fields = stored.fields
        self.watch.load(stored.part(fields["watch"], "watch."))
        self.episodes.open = [OpenEpisode(**episode) for episode in fields["episodes"]]
        self.rate_check, self.unaccepted_rows = RateCheck(**fields["rate_check"]), fields["unaccepted_rows"]
        self._stuck, self._over_rows = Failed("stuck", self._recipe, fields["stuck"]), fields["over_rows"]
        self._missing = Failed("condition", self._recipe, fields["missing_conditions"])
        self.judgements.excursions = [Excursion(**excursion) for excursion in fields["excursions"]]
        self.take_up_verdicts()

    @property
    def any_open(self) -> bool:
        return bool(self.episodes.open or self._stuck.groups or self._missing.groups)

    def relearn(self, active: ActiveModel, later: Rows | None = None) -> None:
        """Begin the memory with the model's window, and take the statistics through these later rows."""
        model, old = active.model, self.watch
        self.watch = watch = Watch(old.sensitivity, len(self._settings.conditions))
        watch.conditions.state[:] = old.conditions.state
        watch.learn(active)
        if later is None:
            return
        scored = ScoredRows.of(model, later, later[:0] if model.lags else None, model.adapted)
        rows, start = Observed(later.judged, *scored.by_row()), 0
        watch.disregard(np.ones_like(watch.faulty), [], [])  # they may hold a fault
        while start < len(later):
            start = watch.follow(rows, Sensed(later.readings), start, len(later))[0]
        for name in SLOW:
            watch.states[name][:] = old.states[name]
        slow = slice(watch.statistics.columns[Creep].start, None)
        watch.crossings.side[slow], watch.resolution.new_step[:] = old.crossings.side[slow], 0
        self._take_stock()

    def follow(
        self,
        rows: Observed,
        sensed: Sensed,
        flagged: Bools,
        start: int,
        elapsed: Floats,
        context: Callable[[int], AlertContext],
        output: BatchOutput,
    ) -> tuple[int, Action | None]:
        """Take rows from this index up to one at which something happens. Returns the next index."""
        episodes, rate_check, after = self.episodes.open, self.rate_check, self._settings.alerts.accept_after
        is_over, is_counted = self._is_over, not (self._in_alert or self._is_over)
        due = [acceptance.rows_until_due(episode, after, elapsed[start:]) for episode in episodes]
        stops = [*due, self.episodes.rows_until_review(), is_counted and CHECK_ROWS - rate_check.rows]
        most = min(filter(None, [*stops, is_over and _HOME_ROWS - self._over_rows % _HOME_ROWS]))
        stop, changed = self.watch.follow(rows, sensed, start, min(start + most, len(flagged)))

        count = stop - start
        self.unaccepted_rows = max(self.unaccepted_rows - count, 0)
        self._over_rows = (self._over_rows + count) * is_over
        for episode in episodes:
            episode.rows += count
        if is_counted:
            rate_check.rows += count
            rate_check.flags += int(np.count_nonzero(flagged[start:stop]))
        if not (changed or count == most):
            return stop, None
        ripe = [episode for episode, rows_left in zip(episodes, due, strict=True) if rows_left == count]
        return stop, self._decide(context(stop), ripe, output)

    def update(self, now: AlertContext, output: BatchOutput) -> None:
        """Open and close alerts, so that they agree with the findings."""
        watch, earlier = self.watch, list(self.episodes.open)

        def stuck(sensor: int, share: float) -> Contribution:
            if watch.stuck.fault[sensor] != STUCK:
                return made_up(now, sensor, share, None, int(watch.stuck.straight[sensor]) + 1)
            return made_up(now, sensor, share, float(watch.stuck.last[sensor]), int(watch.stuck.run[sensor]))

        def missing(sensor: int, share: float) -> Contribution:
            return Contribution([*self._settings.conditions][sensor], "unreadable", share)

        note = "; what depends on this condition is judged only against its whole range"
        output.changes.extend(self._missing.become(now.row, watch.conditions.is_missing != 0, missing, note))
        output.changes.extend(self.episodes.update(watch.findings(now, self._in_alert), now.row, now.elapsed))
        output.changes.extend(self._stuck.become(now.row, watch.stuck.fault != 0, stuck))
        for episode in dict.fromkeys([*earlier, *self.episodes.open]):
            episode.acceptable &= episode in earlier or not self.unaccepted_rows
            self.judgements.measure(episode, now, watch.statistics, episode not in self.episodes.open)
        self._take_stock()

    def take_up_verdicts(self) -> None:
        """The watch is to be told what to expect after this."""
        for episode in self.episodes.open:
            excursion = self.judgements.find(episode.kind, episode.row)
            episode.is_fault = excursion is not None and excursion.verdict == "fault"
        self.watch.sensitivity = Sensitivity.of(self._settings, self.judgements.normal())
        self._take_stock()

    def adopt(self, alerts: dict[str, Alert], recent: Rows) -> None:
        """Carry on these open alerts, by key, which other rules have raised."""
        watch, at, self.episodes.open = self.watch, self.watch.statistics.columns, []
        for key, alert in alerts.items():
            if alert.recipe == self._recipe and alert.kind in ("out_of_control", "drift"):
                named = [self._settings.variables.index(name) for name in alert.variables]
                rows = int(np.sum(recent.numbers > alert.start_row))
                episode = OpenEpisode(
                    alert.kind, key.split(" ")[1], alert.start_row, None, named, named.copy()
                )
                episode.rows = episode.changed = episode.told = rows
                self.episodes.open.append(episode)
                for kind in (Creep, Roughening) if alert.kind == "drift" else ():
                    watch.crossings.side[at[kind]][named] = np.sign(watch.states[kind.name][0, named])
        self.take_up_verdicts()

    def accept(self, change: Proposal, why: str, now: AlertContext, output: BatchOutput) -> None:
        assert change.variables is not None
        output.changes.extend(self.episodes.end(change.ends, now.row, f"accepted: {why}", accepted=True))
        self._take_stock()
        self.watch.accept(change.variables, self.watch.faulty & ~change.variables)
        self.update(now, output)

    def pause(self, row: int, why: str, output: BatchOutput) -> None:
        """End the alerts. What is still wrong when rows come again opens new ones."""
        output.changes.extend(self.episodes.end(self.episodes.open, row, why))
        output.changes.extend(self._stuck.end(row, why) + self._missing.end(row, why))
        self.watch.pause()
        self._take_stock()

    def _decide(self, now: AlertContext, ripe: list[OpenEpisode], output: BatchOutput) -> Action | None:
        model, baseline, _, _ = self.watch.statistics.normal
        self.update(now, output)
        advice = self._settings.dynamics.lags_advice
        if self.rate_check.rows == CHECK_ROWS and self.rate_check.check(model, advice):
            detail = {"topic": "alarm_rate", "recipe": self._recipe}
            output.event("warning", now.row, str(self.rate_check.warning), detail)
        looks = self._over_rows % (4 * _HOME_ROWS) == _HOME_ROWS
        if looks and baseline.is_home(now.latest(_HOME_ROWS).values, model.window.values):
            return "return_to_baseline"
        if self.watch.resolution.new_step.any():
            return "accept_gauge"
        for episode in ripe:
            if episode in self.episodes.open and episode.waiting_from < episode.rows:
                if acceptance.is_a_level(episode, self.episodes, now, self.watch.statistics.normal):
                    return episode
                episode.wait_longer(now.elapsed)
        return None

    def _take_stock(self) -> None:
        faults, statistics = self.episodes.of_kind("out_of_control"), self.watch.statistics
        faulty: Bools = self.watch.stuck.fault != 0
        faulty[[j for episode in faults for j in episode.signalled or episode.named[:1]]] = True
        drifting = [j for episode in self.episodes.of_kind("drift") for j in episode.signalled]
        self.watch.disregard(
            faulty, drifting, [column for episode in self.episodes.open for column in episode.columns]
        )
        self.watch.calibrator.hold_steps([j for episode in faults for j in episode.stepped])
        self._in_alert = bool(faults)
        self._is_over = bool(self.watch.crossings.side[: statistics.columns[Creep].start].any())
        is_called_a_fault = any(each.is_fault for each in self.episodes.open)
        self.learning = not (faulty.any() or is_called_a_fault)
