"""Follows the level and the scatter of residuals, for the variables in which those change from hour to hour.

An autoregression has one mean and one scatter. A real plant has calm and busy spells, and leaves the range
that was fitted. Without this step, flags would come in floods at such times.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.chart.transforms.summaries import quantile, varies_by_stretch
from monitor.compiled import kernel

_LEVEL_WEIGHT, _SCATTER_WEIGHT = 1 / 16, 1 / 6  # of the newest row
# Beyond so many times the recent scatter, residuals are compressed. Otherwise one variable's spikes would set
# the cut-off for all.
_BEND = 4.0
_CLIP = 6.0  # times the recent scatter. A residual counts as no larger, so a spike leaves little trace.

_LEVEL, _SCATTER = range(2)


@dataclass(frozen=True)
class Adaptation:
    """Its state is (2, p): each variable's recent mean residual, and their recent mean size."""

    usual: Floats  # (p,) the mean size of the window's residuals
    follows_level: Bools
    follows_scatter: Bools
    compressed: Bools  # none on a steady line, whose residuals stay as they are

    @classmethod
    def fit(cls, residuals: Floats, values: Floats, wandering: Bools) -> Self:
        sizes = np.abs(residuals)
        sizes = np.minimum(sizes, np.minimum(quantile(sizes, 0.995), 1e300))
        usual = sizes.mean(axis=0)
        level = wandering | (varies_by_stretch(residuals) & varies_by_stretch(values))
        scatter, moves = varies_by_stretch(sizes), usual > 0
        return cls(usual, level & moves, scatter & moves, (level | scatter).any() & moves)

    def apply(self, residuals: Floats, state: Floats) -> tuple[Floats, Floats]:
        """The residuals less their recent level and at the usual scatter, and the state after them."""
        state = state.copy()
        return _apply(
            residuals, state, self.usual, self.follows_level, self.follows_scatter, self.compressed
        ), state


@kernel(nogil=False)
def _apply(
    residuals: Floats, state: Floats, usual: Floats, level: Bools, scatter: Bools, compressed: Bools
) -> Floats:
    points = residuals.copy()
    for i in range(len(points)):
        for j in range(points.shape[1]):
            if not compressed[j]:
                continue
            # The scatter never counts as less than usual, or a coarse gauge's every step would be flagged.
            away, size = residuals[i, j] - state[_LEVEL, j], max(state[_SCATTER, j], usual[j])
            ratio = (away if level[j] else residuals[i, j]) / (_BEND * (size if scatter[j] else usual[j]))
            points[i, j] = _BEND * usual[j] * math.asinh(min(max(ratio, -1e100), 1e100))
            reach = min(_CLIP * size, 1e300)
            away = min(max(away, -reach), reach)
            state[_LEVEL, j] += _LEVEL_WEIGHT * away
            state[_SCATTER, j] += _SCATTER_WEIGHT * (abs(away) - state[_SCATTER, j])
    return points
