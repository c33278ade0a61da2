"""What is measured of a curve, and how far each measure is from the reference's, in standard deviations."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.depth.products import squared_lengths, transform
from monitor.depth.resampling import Profiles, logarithm

_WINDOWS = 0.01, 0.03, 0.08, 0.2  # as shares of the curve
_NEIGHBOURS = 0.9, 0.7, 0.4, 0.2  # a σ is at least these shares of those one, two, three and four bins away
GAUGE_NOISE = 0.3  # the σ of rounding, in steps of the gauge
_LEAST_SEEN = 5  # curves, before a bin is judged
LEAST_ROUGHNESS = 0.03  # the least σ of its logarithm
_LEAST_STEPS, _LEAST_SHARE = 0.5, 0.005  # the least σ of a length, in steps and as a share of it
_FURTHEST = 1e12  # σ


class Deviations(NamedTuple):
    """In σ, with their signs. What a curve does not have is at 0."""

    bins: Floats  # (m, bins, p)
    level: Floats  # (m, p) the mean over all bins
    roughness: Floats  # (m, p)
    length: Floats  # (m, phases + 1) of each phase, and last of the whole, on a scale of ratios
    window: Floats  # (m, windows, p) the mean over each of `windows`
    contrast: Floats  # (m, windows, p) that, less the mean beside it, so that a slow wander hides no bump

    @property
    def overall(self) -> Floats:
        return np.hstack([self.level, self.roughness, self.length[:, -1:]])


@lru_cache(maxsize=64)
def windows(bins: int) -> tuple[Ints, Ints]:
    """The first bin and the end of each, the narrowest first."""
    widths = sorted({max(round(share * bins), 1) for share in _WINDOWS})
    starts = [np.unique([*range(0, bins - width, max(width // 3, 1)), bins - width]) for width in widths]
    return np.concatenate(starts), np.concatenate([own + w for own, w in zip(starts, widths, strict=True)])


class _Spread:
    """Each product's mean of some measures, and their σ about it, which all products share."""

    def __init__(self, measures: Floats, products: Ints, count: int, least: Floats | float) -> None:
        known, filled = ~np.isnan(measures), np.nan_to_num(measures)
        seen = np.array([known[products == k].sum(axis=0) for k in range(count)])
        sums = np.array([filled[products == k].sum(axis=0) for k in range(count)])
        self.centres = np.where(seen > 0, sums / np.maximum(seen, 1), np.nan)
        free = np.maximum(seen - 1, 0).sum(axis=0)
        squares = (np.nan_to_num(measures - self.centres[products]) ** 2).sum(axis=0)
        self.sigma = np.maximum(np.sqrt(squares / np.maximum(free, 1)), least)
        self.sigma[free < _LEAST_SEEN - 1] = np.nan

    def __call__(self, measures: Floats, products: Ints) -> Floats:
        away = (measures - self.centres[products]) / self.sigma
        away[np.isnan(away)] = 0
        return np.asarray(np.clip(away, -_FURTHEST, _FURTHEST))


class Features:
    """`products` numbers each curve's product, from 0 to `count`. `steps` is each variable's resolution."""

    def __init__(self, reference: Profiles, products: Ints, count: int, steps: Floats) -> None:
        self._steps, least = steps, least_length_sigma(reference.lengths[:, :-1].mean(axis=0))
        total = reference.lengths.sum(axis=1).mean()
        self.bins = _Spread(reference.levels, products, count, GAUGE_NOISE * steps)
        self.bins.sigma = _widened(self.bins.sigma)
        self.roughness = _Spread(log_roughness(reference, steps), products, count, LEAST_ROUGHNESS)
        self.length = _Spread(
            _with_total(reference.lengths),
            products,
            count,
            np.append(least, least_length_sigma(total) / total),
        )
        # A product's own curves lie nearer to its centre than new ones will.
        sizes = np.bincount(products, minlength=count)
        self.doubt, free = (
            np.sqrt(1 + 1 / np.maximum(sizes, 1)),
            max(len(products) - int(np.count_nonzero(sizes)), 1),
        )
        starts, ends = windows(bins := reference.levels.shape[1])
        level, *local = (
            np.sqrt((each**2).sum(axis=0) / free) for each in _means(self.bins(reference.levels, products))
        )
        self.level_sigma = np.maximum(level, 0.5 / np.sqrt(bins))
        self._sigmas = [np.maximum(_widened(each), 0.5 / np.sqrt(ends - starts)[:, None]) for each in local]
        overall = self(reference, products).overall
        # Shrunk as far as the curves are few for so many measures.
        shrinkage = min(0.02 + 0.5 * overall.shape[1] / free, 0.9)
        values, vectors = np.linalg.eigh(overall.T @ overall / free)
        self._axes = np.ascontiguousarray(vectors / np.sqrt((1 - shrinkage) * values.clip(0) + shrinkage))
        precision = self._axes @ self._axes.T
        self._given = np.ascontiguousarray(precision / np.sqrt(np.diag(precision)))

    def __call__(self, curves: Profiles, products: Ints) -> Deviations:
        doubt = self.doubt[products, None]
        bins = self.bins(curves.levels, products) / doubt[:, None]
        level, window, contrast = _means(bins)
        return Deviations(
            bins,
            level / self.level_sigma,
            self.roughness(log_roughness(curves, self._steps), products) / doubt,
            self.length(_with_total(curves.lengths), products) / doubt,
            window / self._sigmas[0],
            contrast / self._sigmas[1],
        )

    def distance(self, overall: Floats) -> Floats:
        """Mahalanobis's, of the levels, the roughness and the length together."""
        return np.sqrt(squared_lengths(transform(overall, np.zeros(len(self._axes)), self._axes)))

    def given_the_others(self, overall: Floats) -> Floats:
        """How far each of the overall measures is from what the rest would have it be."""
        return transform(overall, np.zeros(len(self._given)), self._given)


def log_roughness(curves: Profiles, steps: Floats) -> Floats:
    """A coarse gauge flickers when its level lies between two of its steps, which is no new roughness."""
    return logarithm(curves.roughness + 2 * steps)


def least_length_sigma(steps: Floats) -> Floats:
    """One step more or less is never unusual."""
    return _LEAST_STEPS + _LEAST_SHARE * steps


def _with_total(lengths: Floats) -> Floats:
    return np.hstack([lengths[:, :-1], logarithm(lengths.sum(axis=1, keepdims=True))])


def _widened(sigma: Floats) -> Floats:
    """Not far below its neighbours', since an edge that has moved in a few curves will move further."""
    known, widened = np.nan_to_num(sigma), sigma.copy()
    for apart, share in enumerate(_NEIGHBOURS, 1):
        widened[apart:] = np.maximum(widened[apart:], share * known[:-apart])
        widened[:-apart] = np.maximum(widened[:-apart], share * known[apart:])
    return widened


def _means(bins: Floats) -> tuple[Floats, Floats, Floats]:
    count = bins.shape[1]
    sums = np.concatenate([np.zeros_like(bins[:, :1]), bins.cumsum(axis=1)], axis=1)
    starts, ends = windows(count)
    before, after = np.maximum(2 * starts - ends, 0), np.minimum(2 * ends - starts, count)
    inside = sums[:, ends] - sums[:, starts]
    beside = (sums[:, after] - sums[:, before] - inside) / np.maximum(after - before - ends + starts, 1)[
        :, None
    ]
    window = inside / (ends - starts)[:, None]
    return sums[:, -1] / count, window, window - beside
