"""What a line is to be alerted to: how seldom in vain, and which moves of each variable do no harm."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.chart.model.baseline import Baseline
from monitor.chart.model.model import Model
from monitor.chart.settings import AlertSettings, LineSettings
from monitor.chart.transforms.angles import Angles
from monitor.compiled import kernel

# Kinds of move: a shift, a drift, and the mean move from one row to the next.
DOWN, UP, SLOW_DOWN, SLOW_UP, JITTER = range(KINDS := 5)
_FAST_WEIGHT, _SLOW_WEIGHT = 1 / 20, 1 / 200  # of a variable's level, and of where a wandering one was before
_CLIP = 6.0  # σ beyond a harmless move, so that a spike leaves little trace in the level
_FEW_ROWS = 30  # with which the limits are doubled. Undoubled, nearly half of such lines alert in vain.
_SUDDEN = 2.0  # σ; a row this far out counts before the level has caught up


class Exempt(NamedTuple):
    """For some rows."""

    variables: Bools  # (n, p) whose level is harmless or is wear, so that they have no say about whole rows
    passing: Bools  # (n,) in a shift that a person has called normal
    shifted: Bools  # (n,) in that or any other harmless shift
    levels: Floats  # (n, 2, p) after each row


@dataclass(frozen=True)
class Sensitivity:
    alerts: AlertSettings
    signs: Floats  # (p,) 1 where only high is bad, -1 where only low is, else 0
    harmless: Floats  # (KINDS, p) in the variables' units, the moves that raise no alert
    normal: Floats  # as that, from verdicts alone
    targets: Floats  # (p,) NaN where there is none
    max_drift: Floats  # (p,) infinite where there is none
    angles: Angles
    is_locked: bool  # the limits learn nothing more
    lagged_coverage: float  # what a line with lags asks for; else 0

    @classmethod
    def of(cls, settings: LineSettings, normal: Floats | None = None) -> Self:
        variables = settings.per_variable.values()
        signs = np.array([{"high": 1.0, "low": -1.0, None: 0.0}[each.direction] for each in variables])
        normal = np.zeros((KINDS, len(signs))) if normal is None else normal
        harmless = np.maximum(normal, [each.min_change for each in variables])
        harmless[DOWN, signs > 0] = harmless[SLOW_DOWN, signs > 0] = np.inf
        harmless[UP, signs < 0] = harmless[SLOW_UP, signs < 0] = np.inf
        targets = np.array([each.target for each in variables], float)
        max_drift = np.array([each.max_drift or np.inf for each in variables])
        return cls(
            settings.alerts,
            signs,
            harmless,
            normal,
            targets,
            max_drift,
            Angles(settings),
            settings.refit.locked,
            settings.region.coverage * bool(settings.dynamics.lags),
        )

    def widening(self, model: Model) -> float:
        """Of the limits of a small reference. Few rows that resemble each other have shown little."""
        return 1 + _FEW_ROWS / len(model.window) * (model.settings.coverage < self.lagged_coverage)

    @cached_property
    def is_one_sided(self) -> bool:
        return bool(self.signs.any())

    @cached_property
    def exempts_any(self) -> bool:
        return bool(self.harmless[: UP + 1].any() or np.isfinite(self.max_drift).any())

    def on_the_safe_side(self, values: Floats, model: Model, baseline: Baseline, sigmas: float) -> Bools:
        """Once refits have followed a harmless shift, the way back is safe, to `sigmas` past the baseline."""
        signs, sigma = self.signs, _sigma(model, baseline)
        with np.errstate(over="ignore", invalid="ignore"):
            followed = (signs * (model.usual - baseline.usual) < -sigma).any(axis=0)
            edge = np.where(followed, baseline.usual[1] + signs * sigmas * sigma, model.usual[1])
            return np.asarray(signs * (values - edge) < 0)

    def exempt(self, values: Floats, levels: Floats, model: Model, baseline: Baseline) -> Exempt:
        """`levels` is (2, p), from the row before these. It is NaN where they have not been followed."""
        sigma, (down, up) = _sigma(model, baseline), self.harmless[: UP + 1]
        reach = _CLIP * sigma + np.nan_to_num(self.harmless[: UP + 1], posinf=0).max(axis=0)
        levels = np.where(np.isnan(levels), np.where(model.followed, values[0], model.usual[1]), levels)
        trace = _levels(np.ascontiguousarray(values), levels, reach)
        level, usual = trace[:-1, 0], np.where(model.followed, trace[:-1, 1], model.usual[1])
        with np.errstate(over="ignore", invalid="ignore"):
            move, own = level - usual, values - usual
            variables = ((-down < move) & (move < up)) | (
                (-down < own) & (own < up) & (np.abs(own) > _SUDDEN * sigma)
            )
            far = np.maximum(np.abs(move), np.abs(own) - sigma) > sigma
            passing = (-self.normal[DOWN] < move) & (move < self.normal[UP]) & (np.abs(move) > sigma)
        if self.is_one_sided:
            variables |= self.on_the_safe_side(level, model, baseline, 0.75)
        variables |= np.isfinite(self.max_drift)
        return Exempt(variables, passing.any(axis=1), (variables & far).any(axis=1), trace[1:])


def _sigma(model: Model, baseline: Baseline) -> Floats:
    """The model's may include the very shifts that are exempt."""
    return np.asarray(np.minimum(np.maximum(model.sigma, baseline.step), baseline.spread))


@kernel(nogil=False)
def _levels(values: Floats, start: Floats, reach: Floats) -> Floats:
    """Before the first row, and after each."""
    levels = np.empty((len(values) + 1, 2, len(reach)))
    for k, weight in enumerate((_FAST_WEIGHT, _SLOW_WEIGHT)):
        for j in range(len(reach)):
            level = levels[0, k, j] = start[k, j]
            for i in range(len(values)):
                level += weight * min(max(values[i, j] - level, -reach[j]), reach[j])
                levels[i + 1, k, j] = level
    return levels
