"""Takes rows through the statistics, their limits and the checks on the sensors, and keeps all at one row."""

from typing import NamedTuple

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.chart.findings.accounts import AlertContext
from monitor.chart.findings.finder import Finder
from monitor.chart.findings.finding import Finding
from monitor.chart.limits.calibrator import Calibrator
from monitor.chart.limits.crossings import Crossings
from monitor.chart.limits.memory import BLOCK_ROWS
from monitor.chart.limits.sensitivity import Sensitivity
from monitor.chart.model.history import ActiveModel
from monitor.chart.sensors.conditions import MissingConditions
from monitor.chart.sensors.resolution import Resolution
from monitor.chart.sensors.stuck import Stuck
from monitor.chart.state import Stored
from monitor.chart.statistics import Observed, Statistics
from monitor.chart.statistics.creep import Creep
from monitor.chart.statistics.jump import Jump
from monitor.chart.statistics.protocol import Normal
from monitor.chart.statistics.scatter import Scatter

SLOW = "creep", "roughening", "wear", "stuck"  # states that reach back further than the model's window
_RELATE_EVERY = 4 * BLOCK_ROWS  # so that the remainders keep up with the seasons between refits


class Sensed(NamedTuple):
    """Rows as the checks on the sensors see them."""

    readings: Floats
    missing: Bools | None = None  # (n, c) the conditions that have no value

    def part(self, start: int, stop: int) -> "Sensed":
        return Sensed(self.readings[start:stop], None if self.missing is None else self.missing[start:stop])


class Watch:
    def __init__(self, sensitivity: Sensitivity, conditions: int = 0) -> None:
        self.sensitivity, variables = sensitivity, len(sensitivity.signs)
        self.statistics = Statistics(variables)
        self.calibrator, self.crossings = Calibrator(self.statistics), Crossings(self.statistics.width)
        self.stuck, self.resolution = Stuck(variables), Resolution(variables)
        self.conditions = MissingConditions(conditions, sensitivity.alerts.unreadable_rows)
        sensors = {"stuck": self.stuck.state, "resolution": self.resolution.state}
        sensors |= {"conditions": self.conditions.state} if conditions else {}
        self.states = self.statistics.states | sensors | {"crossings": self.crossings.state}
        self.rows = 0  # since the memory began
        self.disregard(np.zeros(variables, bool), [], [])

    def stored(self) -> Stored:
        arrays = {name: state.copy() for name, state in self.states.items()}
        arrays["regression"] = self.statistics.series.regression.copy()
        return Stored({"rows": self.rows}, arrays | self.calibrator.arrays())

    def load(self, stored: Stored) -> None:
        """Where a migration has dropped the rest, only the `SLOW` states."""
        for name in self.states if stored.fields else SLOW:
            self.states[name][:] = stored.array(name, self.states[name].shape)
        if stored.fields:
            self.rows, regression = stored.fields["rows"], self.statistics.series.regression
            regression[:] = stored.array("regression", regression.shape)
            self.calibrator.load(stored)

    def learn(self, active: ActiveModel) -> None:
        """Begin the memory with the model's window, which is healthy."""
        rows = Observed(active.model.window.judged, *active.model.by_window_row())
        self.calibrator.learn(self.statistics.of_window(rows, self._normal(active)))
        self.expect(active)

    def expect(self, active: ActiveModel) -> None:
        """After any change to the model, the baseline or the sensitivity. The statistics carry on."""
        self.statistics.normal = self._normal(active)
        self._sigma = np.where(active.baseline.spread < 1e300, active.baseline.spread, 0)
        self.calibrator.calibrate(self.sensitivity)
        self.stuck.expect(active.baseline, self.sensitivity.alerts.stuck_rows)
        self.resolution.expect(active.baseline)

    def follow(self, rows: Observed, sensed: Sensed, start: int, stop: int) -> tuple[int, bool]:
        """Take rows until something changes or a block ends. Returns the next index, and whether it did."""
        stop = min(stop, start + BLOCK_ROWS - self.rows % BLOCK_ROWS)
        saved = [state.copy() for state in self.states.values()] if stop - start > 1 else []
        count = self._follow(rows.part(start, stop), sensed.part(start, stop)) + 1
        if changed := count <= stop - start:
            if count < stop - start:  # some have gone too far
                for state, earlier in zip(self.states.values(), saved, strict=True):
                    state[:] = earlier
                self._follow(rows.part(start, start + count), sensed.part(start, start + count))
            stop = start + count
        if self._at_fault is not None:
            self.calibrator.discount(self.crossings.peak, self._at_fault)
        self.rows += stop - start
        if not self.rows % BLOCK_ROWS:
            if not self.sensitivity.is_locked:
                self.calibrator.end_block(self.crossings.peak)
            self.crossings.peak[:] = 0
        return stop, changed

    @property
    def is_relation_due(self) -> bool:
        return not self.rows % _RELATE_EVERY

    def levels(self) -> tuple[tuple[float, ...], ...]:
        """For each variable: its level over the last few hundred rows, and the chosen median and σ."""
        baseline = self.statistics.normal.baseline
        level = baseline.centre + self.states[Creep.name][0] * self._sigma
        return tuple(map(tuple, (level.tolist(), *baseline.chosen.tolist())))

    def findings(self, now: AlertContext, in_alert: bool) -> list[Finding]:
        if not self.crossings.side.any():
            return []
        finder = Finder(self.statistics, self.crossings, self.calibrator.limits, now)
        return finder.findings(self.sensitivity.harmless, self.stuck.suspects, in_alert)

    def disregard(self, faulty: Bools, drifting: list[int], columns: list[int]) -> None:
        """From now on, these variables and columns raise no limit. Nor do whole rows during a fault."""
        variables = np.append(faulty, faulty.any())
        variables[drifting] = True
        at_fault = variables[self.statistics.variable]
        at_fault[columns] = True
        self.faulty, self._at_fault = faulty, at_fault if at_fault.any() else None

    def accept(self, variables: Bools, others: Bools) -> None:
        """The way that these variables run now is normal. The `others` are in faults of their own."""
        variable, crossings = self.statistics.variable, self.crossings
        own = np.append(variables, not others.any())[variable]
        normal = np.append(variables if others.any() else ~others, False)[variable]
        # Only a level. A jump is the way there, and a wider scatter is taken up by the baseline.
        normal[self.statistics.columns[Jump]] = normal[self.statistics.columns[Scatter]] = False
        self.calibrator.accept(np.where(normal, crossings.recent_peak, 0))
        self.statistics.restart(variables, not others.any())
        crossings.side[own | normal] = 0
        self.stuck.clear(variables)
        self.resolution.clear(variables)

    def pause(self) -> None:
        """If a fault is still there in later rows, it is found again."""
        self.crossings.side[:] = 0
        self.stuck.clear()
        self.resolution.clear()
        self.conditions.state[:] = 0
        self.statistics.restart(np.zeros(len(self.stuck.fault), bool))

    def _follow(self, rows: Observed, sensed: Sensed) -> int:
        if np.count_nonzero(self.stuck.fault):  # one value over and over would pass for much evidence
            scores = np.where(self.stuck.fault, self.statistics.normal.model.limits.centre, rows.scores)
            rows = rows._replace(scores=scores, evidence=np.minimum(rows.evidence, -1.0))
        table, calibrator = self.statistics.follow(rows, self.faulty), self.calibrator
        crossed = self.crossings.follow(table, calibrator.limits, calibrator.hold)
        if sensed.missing is not None:
            crossed = min(crossed, self.conditions.follow(sensed.missing))
        return min(crossed, self.stuck.follow(sensed.readings), self.resolution.follow(rows.values))

    def _normal(self, active: ActiveModel) -> Normal:
        targets, baseline = self.sensitivity.targets, active.baseline
        wears = np.isfinite(self.sensitivity.max_drift)  # which counts from a person's baseline
        home = np.where(np.isnan(targets), np.where(wears, baseline.chosen[0], baseline.usual[1]), targets)
        home = self.sensitivity.angles.near(home, baseline.usual[1])
        return Normal(active.model, baseline, home, wears)
