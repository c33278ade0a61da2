"""A depth for curves: 1 / (1 + the most that a curve sticks out in any of its measures).

It is a projection depth whose directions suit curves: each variable's level and roughness, its means and
bumps over windows of four widths, the length of each phase, and the overall measures together. How far good
curves stick out in each is learnt from the reference's own, each scored by a fit that has left it out.
"""

from typing import Literal, NamedTuple

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.depth.curve_features import Deviations, Features, windows
from monitor.depth.resampling import Curves, Grid, Profiles, logarithm

Kind = Literal["together", "length", "seconds", "level", "relation", "roughness", "window", "contrast"]

_FOLDS = 30
_AT_ONCE = 40_000  # values, so that the features stay in the cache
# What the logarithms of the measures spread by on normal noise. Few curves can make one seem steadier.
_LEAST_SPREAD = {"together": 0.05, "window": 0.13, "contrast": 0.13}
_LEAST_SINGLE_SPREAD = 0.28
# Each resolution's mean excess over its upper quartile on normal noise, which counts as so many curves.
_USUAL_TAILS, _USUAL_TAIL_CURVES = (0.6, 0.4, 0.55, 0.55), 8
_UPPER_QUARTER = 5.0  # the mean outlyingness of the reference's outer quarter, in each resolution


class Measure(NamedTuple):
    kind: Kind
    of: int  # the variable, or for a length the phase
    width: int = 0  # of a window, in bins


class CurveDepth:
    """`products` numbers each curve's product from 0. Each has its own centre, and the scatter of all."""

    def __init__(self, reference: Curves, products: Ints | None = None) -> None:
        self.grid, self.steps = Grid.fit(reference), reference.resolution()
        self.reference = profiles = self.grid.profiles(reference)
        n, bins, p = profiles.levels.shape
        self.products = products = np.zeros(n, np.int64) if products is None else products
        count = int(products.max()) + 1
        self.features = Features(profiles, products, count, self.steps)
        self.measures = _measures(self.grid.phases, bins, p)

        table, folds = np.zeros((n, len(self.measures))), np.arange(n) % _FOLDS
        for fold in range(min(n, _FOLDS)):
            own, others = np.flatnonzero(folds == fold), np.flatnonzero(folds != fold)
            features = Features(profiles.take(others), products[others], count, self.steps)
            table[own] = _table(features, features(profiles.take(own), products[own]))

        least = np.array([_LEAST_SPREAD.get(each.kind, _LEAST_SINGLE_SPREAD) for each in self.measures])
        middle = np.median(table, axis=0)
        robust = np.maximum(np.quantile(np.abs(table - middle), 0.8, axis=0) / 1.28, least)
        # As `left_out`, but so that a few bad curves in the reference do not hide each other.
        self.robustly_out: Floats = ((table - middle) / robust).max(axis=1) / max(_USUAL_TAILS)
        self._centre, self._spread = table.mean(axis=0), np.maximum(table.std(axis=0, ddof=1), least)
        away = (table - self._centre) * n / (n - 1)  # from the others' mean
        variances = (table.var(axis=0) * n - away**2 * (n - 1) / n).clip(0) / (n - 2)
        left_out = away / np.maximum(np.sqrt(variances), least)
        self._slope, self._offset = _like_shares(left_out, self.measures)
        self.left_out: Floats = (left_out * self._slope + self._offset).max(axis=1).clip(0)

    def by_measure(self, curves: Profiles, products: Ints) -> Floats:
        """(m, measures): how far each curve sticks out. The reference's own have the most in `left_out`."""
        step = max(_AT_ONCE // curves.levels[0].size, 1)
        parts = (slice(start, start + step) for start in range(0, len(products), step))
        tables = [_table(self.features, self.features(curves.take(at), products[at])) for at in parts]
        standard = (np.concatenate(tables) - self._centre) / self._spread
        return np.asarray((standard * self._slope + self._offset).clip(0))

    def __call__(self, curves: Curves) -> Floats:
        products = np.zeros(len(curves.starts) - 1, np.int64)
        return np.asarray(1 / (1 + self.by_measure(self.grid.profiles(curves), products).max(axis=1)))


def _measures(phases: int, bins: int, variables: int) -> list[Measure]:
    """In the order of `_table`."""
    starts, ends = windows(bins)
    widths = np.unique(ends - starts).tolist()
    kinds: dict[Kind, list[int]] = {"level": [0], "relation": [0], "roughness": [0]}
    kinds |= {"window": widths, "contrast": widths}
    return [
        Measure("together", 0),
        *(Measure("length", k) for k in range(phases + 1)),
        Measure("seconds", phases),
        *(Measure(kind, j, width) for kind, own in kinds.items() for width in own for j in range(variables)),
    ]


def _table(features: Features, found: Deviations) -> Floats:
    """As logarithms, so that a measure with a heavy tail does not set the limit for the others."""
    starts, ends = windows(found.bins.shape[1])
    first, overall = np.unique(ends - starts, return_index=True)[1], found.overall
    furthest = (
        np.maximum.reduceat(np.abs(each), first, axis=1).reshape(len(each), -1)
        for each in (found.window, found.contrast)
    )
    relation = features.given_the_others(overall)[:, : found.level.shape[1]]
    single = map(np.abs, (found.length, found.seconds, found.level, relation, found.roughness))
    return logarithm(1 + np.column_stack([features.distance(overall), *single, *furthest]))


def _like_shares(left_out: Floats, measures: list[Measure]) -> tuple[Floats, Floats]:
    """A slope and an offset for each measure, which give each resolution a like tail.

    Otherwise the many narrow windows would take all of the false alarms, and hide a change of level.
    """
    narrow = sorted({each.width for each in measures})[1:3]
    resolutions = np.array(
        [2 + (each.width not in narrow) if each.width else int(each.kind != "together") for each in measures]
    )
    slope, offset, quarter = np.ones(len(measures)), np.zeros(len(measures)), len(left_out) // 4
    for resolution in np.unique(resolutions):
        own = resolutions == resolution
        outer = np.sort(left_out[:, own].max(axis=1))[-quarter - 1 :]
        excess = (outer - outer[0]).sum() + _USUAL_TAIL_CURVES * _USUAL_TAILS[resolution]
        slope[own] = (quarter + _USUAL_TAIL_CURVES) / excess
        offset[own] = _UPPER_QUARTER - outer.mean() * slope[own]
    return slope, offset
