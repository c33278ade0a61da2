"""Every limit, from one formula: the larger of a floor, and a margin times the usual peak plus an offset.

The margins were chosen on real plants: see docs/measurements.md.
"""

import math
from dataclasses import replace

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.chart.limits.memory import BLOCK_ROWS, PeakMemory
from monitor.chart.limits.sensitivity import DOWN, JITTER, SLOW_DOWN, SLOW_UP, UP, Sensitivity
from monitor.chart.model.limits import STEADY_PEAK_EVERY
from monitor.chart.state import Stored
from monitor.chart.statistics import Statistics
from monitor.chart.statistics.creep import Creep, Roughening
from monitor.chart.statistics.cusum import Cusum
from monitor.chart.statistics.jump import Jump
from monitor.chart.statistics.level import Level, LongLevel
from monitor.chart.statistics.mewma import Mewma
from monitor.chart.statistics.protocol import Statistic
from monitor.chart.statistics.scatter import Scatter
from monitor.chart.statistics.share import Share
from monitor.chart.statistics.wear import Wear
from monitor.chart.transforms.summaries import roughness, stretch_means, usual_range

# For each variable's statistics: the margin; what is added to it, divided by the number of blocks, because a
# short memory has seen less of what is healthy; and the share of the variable's wander that is the offset.
_RULES: dict[type[Statistic], tuple[float, float, float]] = {
    Jump: (2.0, 1.0, 0.5),
    Level: (1.3, 2.0, 1.0),
    LongLevel: (1.3, 2.0, 1.0),
    Scatter: (2.0, 1.0, 0.3),
}
_SCALE = {"low": 1.4, "normal": 1.0, "high": 0.8}  # of the limits, by `alerts.sensitivity`
_FEW, _MANY = 8, 0.3  # beyond so many variables, a level's margin grows by this for each factor of e
_LEAST = 1.5  # σ. Less is common on healthy plants, and on steady ones the MEWMA has it.
_LEAST_STEPS = 1.2  # a coarse gauge may rest on one value for a whole reference; its next step is no fault
# In mean moves from row to row: what mere noise does not reach.
_NOISE_LEVEL, _NOISE_JUMP, _NOISE_SCATTER = 1.3, 3.3, 0.55
_SWING, _MOST_SWING = 10.0, 4.5  # times the σ of its long means, and in its own σ
_ROW_MARGIN = 3.0  # on what a statistic of whole rows has reached beyond its peak on steady data
_STEADY, _ROW_WANDER = 0.4, 1.5  # residuals are less independent the more a variable wanders beyond the first
# Of its limit: a statistic that changes slowly is over until it has fallen to this.
_HOLD: dict[type[Statistic], float] = {
    Scatter: 0.75,
    Mewma: 0.35,
    Cusum: 0.5,
    Creep: 0.5,
    Roughening: 0.5,
    Wear: 0.5,
    Share: 0.5,
}


class Calibrator:
    """`limits` is (2, columns): how far each statistic may go downwards, and upwards."""

    def __init__(self, statistics: Statistics) -> None:
        self._statistics, self._stepped = statistics, list[int]()
        self._learnt = statistics.columns[Creep].start  # a memory of the slow ones would follow the drift
        self._memory = PeakMemory(np.empty((0, 2, self._learnt)))
        self._wander = np.zeros(len(statistics.series.unit))  # the σ of each variable's long means
        self.limits, self.hold = np.full((2, statistics.width), np.inf), np.ones(statistics.width)
        for kind, hold in _HOLD.items():
            self.hold[statistics.columns[kind]] = hold
        self._floor, self._terms = self.limits.copy(), np.zeros((3, self._learnt))
        self._floor_without_verdicts: Floats | None = (
            None  # the floors without the `normal` verdicts, if there are any
        )

    def arrays(self) -> dict[str, Floats]:
        return {"memory": self._memory.peaks, "wander": self._wander}

    def load(self, stored: Stored) -> None:
        self._memory = PeakMemory(stored.array("memory", (None, 2, self._learnt)))
        self._wander = stored.array("wander", self._wander.shape)

    def learn(self, parts: list[Floats]) -> None:
        """Begin the memory with a table of rows that are known to be healthy."""
        table, statistics = np.concatenate([part[:, : self._learnt] for part in parts]), self._statistics
        starts = np.linspace(0, len(table), max(len(table) // BLOCK_ROWS, 1), endpoint=False, dtype=int)
        sides = -np.fmin.reduceat(table, starts), np.fmax.reduceat(table, starts)
        self._memory = PeakMemory(np.fmax(np.stack(sides, axis=1), 0))
        medians = statistics.series.medians(statistics.normal.model.window.values)
        wander = stretch_means(medians, min(LongLevel.rows, len(medians) // 4 + 1)).std(axis=0)
        window = statistics.normal.model.window
        if window.conditions is not None:
            # Conditions shrink σ, but a relation errs now and then by a share of what it explains. Smaller
            # moves than that are left to the statistics of whole rows, and to drift.
            readings = np.where(np.isnan(window.readings), window.values, window.readings)
            with np.errstate(over="ignore", invalid="ignore"):
                measured = np.ptp(usual_range(readings), axis=0) / 4 * statistics.series.unit
            wander = wander + np.fmax(np.minimum(measured, 1e9) - 1, 0)
        self._wander = wander * ~statistics.normal.wears

    def discount(self, peak: Floats, columns: Bools) -> None:
        """These are in a fault. They count as no higher than usual, so that a fault raises no limit."""
        learnt = peak[:, : self._learnt]
        np.minimum(learnt, self._memory.usual, out=learnt, where=columns[: self._learnt])

    def end_block(self, peak: Floats) -> None:
        """A move that only a verdict exempts raises no limit, or each would exempt a larger one."""
        peak = peak[:, : self._learnt]
        if self._floor_without_verdicts is not None:
            is_exempt = peak > np.maximum(self._floor_without_verdicts, self._learnt_limits())
            peak = np.where(is_exempt, self._memory.usual, peak)
        self._remember(self._memory.with_block(peak))

    def accept(self, peak: Floats) -> None:
        self._remember(self._memory.including(peak[:, : self._learnt]))

    def hold_steps(self, variables: list[int]) -> None:
        """A variable that has jumped is not back until it is at a level of healthy running."""
        if variables != self._stepped:
            self._stepped = variables
            self._remember(self._memory)

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")
    def calibrate(self, sensitivity: Sensitivity) -> None:
        """After any change to what is normal."""
        statistics, wander = self._statistics, self._wander
        for kind, floor in self._floors(sensitivity).items():
            columns = statistics.columns[kind]
            j = statistics.variable[columns]
            self._floor[:, columns] = floor[..., j]
            if kind.subject == "row":
                self._terms[:, columns] = [[_ROW_MARGIN], [0], floor - _ROW_MARGIN]
            elif kind in _RULES:
                self._terms[:, columns] = np.array(_RULES[kind])[:, None]
                self._terms[2, columns] *= wander[j]
            if issubclass(kind, Level):
                self._terms[0, columns] += _MANY * math.log(max(len(wander) / _FEW, 1))
        self._terms *= _SCALE[sensitivity.alerts.sensitivity] * sensitivity.widening(statistics.normal.model)
        self.limits[:], self._floor_without_verdicts = self._floor, None
        if sensitivity.normal.any():
            floors = self._floors(replace(sensitivity, harmless=np.zeros_like(sensitivity.harmless)))
            parts = [
                floor[..., statistics.variable[statistics.columns[kind]]] for kind, floor in floors.items()
            ]
            self._floor_without_verdicts = np.hstack(
                [np.broadcast_to(each, (2, each.shape[-1])) for each in parts]
            )[:, : self._learnt]
        self._remember(self._memory)

    def _floors(self, sensitivity: Sensitivity) -> dict[type[Statistic], Floats]:
        """What noise would reach, what the line's file asks for, and what a person has called normal."""
        (model, baseline, home, wears), unit = self._statistics.normal, self._statistics.series.unit
        harmless, every = sensitivity.harmless, sensitivity.alerts.false_alert_every
        scale = _SCALE[sensitivity.alerts.sensitivity] * sensitivity.widening(model)
        rarity = scale * max(math.log10(every) / 5, 1)  # 1 at the defaults
        move = np.nan_to_num(np.maximum(baseline.roughness, roughness(model.window.values)) * unit)
        least = rarity * np.maximum(
            np.maximum(_LEAST_STEPS * baseline.step * unit, _NOISE_LEVEL * move), _LEAST
        )
        level = np.fmax(least, harmless[[DOWN, UP]] * unit)
        scatter = (least / 4 + rarity * _NOISE_SCATTER * move) / np.fmax(baseline.spread * unit, 1)
        # Autocorrelated rows swing far by chance. If no level wanders, the MEWMA sees a slow fault.
        swings = (
            rarity
            * np.minimum(_SWING * self._wander, _MOST_SWING)
            * (model.lags > 0 and not model.followed.any())
        )
        rows = np.array([1 + _ROW_WANDER * max(min(self._wander.max(), 1) - _STEADY, 0) * bool(model.lags)])
        rows *= scale
        creep, growth = baseline.drift_limits(sensitivity.alerts.drift_limit)
        creep = creep + np.maximum(np.outer([-1, 1], home - baseline.usual[1]), 0) / baseline.spread
        return {
            Jump: np.maximum(level, rarity * _NOISE_JUMP * move),
            Level: np.maximum(level, swings),
            LongLevel: np.maximum(level, swings),
            Scatter: np.fmax(scatter, (harmless[JITTER] - baseline.roughness) / baseline.spread),
            Mewma: rows * model.limits.mewma(every) / model.limits.mewma_peak,
            Cusum: rows * math.log(every, STEADY_PEAK_EVERY),
            Creep: np.where(wears, np.inf, np.fmax(creep, harmless[[SLOW_DOWN, SLOW_UP]] / baseline.spread)),
            Roughening: np.fmax(growth, harmless[JITTER] / baseline.roughness - 1),
            Wear: np.where(np.isinf(harmless[[DOWN, UP]]), np.inf, sensitivity.max_drift),
            Share: np.full(len(unit), scale * math.log(every)),
        }

    def _learnt_limits(self) -> Floats:
        margin, short, offset = self._terms
        return np.asarray((margin + short / max(len(self._memory.peaks), 1)) * self._memory.usual + offset)

    def _remember(self, memory: PeakMemory) -> None:
        self._memory, level = memory, self._statistics.columns[Level]
        np.maximum(self._floor[:, : self._learnt], self._learnt_limits(), out=self.limits[:, : self._learnt])
        if stepped := self._stepped:
            floor = np.minimum(self._floor[:, level], self._floor[:, self._statistics.columns[Jump]])
            self.limits[:, level][:, stepped] = np.maximum(floor, memory.usual[:, level])[:, stepped]
