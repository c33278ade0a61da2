"""What is measured of a curve, and how far each measure is from the reference's, in standard deviations."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.depth.products import squared_lengths, transform
from monitor.depth.remainders import remainders, terms_of
from monitor.depth.resampling import Profiles, logarithm

_WINDOWS = 0.01, 0.03, 0.08, 0.2  # as shares of the curve
_NEIGHBOURS = 0.9, 0.7, 0.4, 0.2  # a σ is at least these shares of those one, two, three and four bins away
GAUGE_NOISE = 0.3  # the σ of rounding, in steps of the gauge
_LEAST_SEEN = 5  # curves, before a bin is judged
LEAST_ROUGHNESS = 0.03  # the least σ of its logarithm
_LEAST_STEPS, _LEAST_SHARE = 0.5, 0.005  # the least σ of a length, in steps and as a share of it
_LEAST_SECONDS = 0.02  # the least σ of the time taken, as a share of it, beside one tick of the clock
_FURTHEST = 1e12  # σ
_CLEARLY = 0.85  # of a variable's σ, below which that of its remainder must be for that to be used


class Deviations(NamedTuple):
    """In σ, with their signs. What a curve does not have is at 0."""

    bins: Floats  # (m, bins, p)
    remainder: Floats  # (m, bins, p) those, given the curve's own offset, gain and shift in time
    level: Floats  # (m, p) the mean over all bins
    roughness: Floats  # (m, p)
    length: Floats  # (m, phases + 1) of each phase, and last of the whole, on a scale of ratios
    seconds: Floats  # (m, 1) that the whole took
    window: Floats  # (m, windows, p) the mean over each of `windows`
    contrast: Floats  # (m, windows, p) the remainder's, less that beside it, so that a wander hides no bump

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
        return _bounded((measures - self.centres[products]) / self.sigma)


class _Remainder:
    """A variable whose curves it makes no more alike stays as it is."""

    def __init__(self, bins: _Spread, levels: Floats, products: Ints, least: Floats) -> None:
        terms, away, weights = terms_of(bins.centres), levels - bins.centres[products], bins.sigma
        left = remainders(away, products, terms, weights)
        spread = _Spread(left, products, len(terms), least)
        spread.sigma = _widened(spread.sigma)
        ratios = np.nan_to_num(spread.sigma / bins.sigma, nan=1)
        self._used = used = np.flatnonzero(logarithm(ratios).mean(axis=0) < np.log(_CLEARLY))
        self._centres, self._terms = bins.centres[..., used], np.ascontiguousarray(terms[:, used])
        self._weights, self._sigma = np.ascontiguousarray(weights[:, used]), spread.sigma[:, used]

    def __call__(self, levels: Floats, products: Ints, bins: Floats) -> Floats:
        if not len(self._used):
            return bins
        away, found = np.ascontiguousarray(levels[..., self._used] - self._centres[products]), bins.copy()
        found[..., self._used] = _bounded(
            remainders(away, products, self._terms, self._weights) / self._sigma
        )
        return found

    def terms(self, product: int, variable: int) -> Floats:
        """(bins, terms) in σ, of which the variable's remainder is free. It has none if it stays as it is."""
        own = self._used == variable
        return _bounded(self._terms[product, own] / self._sigma.T[own, None]).reshape(-1, len(self._sigma)).T


class Features:
    """`products` numbers each curve's product, from 0 to `count`. `steps` is each variable's resolution."""

    def __init__(self, reference: Profiles, products: Ints, count: int, steps: Floats) -> None:
        self._steps, least = steps, least_length_sigma(reference.lengths[:, :-1].mean(axis=0))
        total = reference.lengths.sum(axis=1).mean()
        self.bins = _Spread(reference.levels, products, count, GAUGE_NOISE * steps)
        self.bins.sigma = _widened(self.bins.sigma)
        self.remainder = _Remainder(self.bins, reference.levels, products, GAUGE_NOISE * steps)
        self.roughness = _Spread(log_roughness(reference, steps), products, count, LEAST_ROUGHNESS)
        self.length = _Spread(
            _with_total(reference.lengths),
            products,
            count,
            np.append(least, least_length_sigma(total) / total),
        )
        timed = reference.seconds[~np.isnan(reference.seconds[:, 0])]
        seconds, tick = np.median(timed, axis=0) if len(timed) else (1, 1)
        self._seconds = _Spread(reference.seconds[:, :1], products, count, _LEAST_SECONDS * seconds + tick)
        # A product's own curves lie nearer to its centre than new ones will.
        sizes = np.bincount(products, minlength=count)
        self.doubt, free = (
            np.sqrt(1 + 1 / np.maximum(sizes, 1)),
            max(len(products) - int(np.count_nonzero(sizes)), 1),
        )
        starts, ends = windows(bins := reference.levels.shape[1])
        means = _means(*self._by_bin(reference, products))
        level, *local = (np.sqrt((each**2).sum(axis=0) / free) for each in means)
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
        bins, remainder = (each / doubt[:, None] for each in self._by_bin(curves, products))
        level, window, contrast = _means(bins, remainder)
        return Deviations(
            bins,
            remainder,
            level / self.level_sigma,
            self.roughness(log_roughness(curves, self._steps), products) / doubt,
            self.length(_with_total(curves.lengths), products) / doubt,
            self._seconds(curves.seconds[:, :1], products) / doubt,
            window / self._sigmas[0],
            contrast / self._sigmas[1],
        )

    def _by_bin(self, curves: Profiles, products: Ints) -> tuple[Floats, Floats]:
        bins = self.bins(curves.levels, products)
        return bins, self.remainder(curves.levels, products, bins)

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


def _bounded(away: Floats) -> Floats:
    away[np.isnan(away)] = 0
    return np.asarray(np.clip(away, -_FURTHEST, _FURTHEST))


def _with_total(lengths: Floats) -> Floats:
    return np.hstack([lengths[:, :-1], logarithm(lengths.sum(axis=1, keepdims=True))])


def _widened(sigma: Floats) -> Floats:
    """Not far below its neighbours', since an edge that has moved in a few curves will move further."""
    known, widened = np.nan_to_num(sigma), sigma.copy()
    for apart, share in enumerate(_NEIGHBOURS, 1):
        widened[apart:] = np.maximum(widened[apart:], share * known[:-apart])
        widened[:-apart] = np.maximum(widened[:-apart], share * known[apart:])
    return widened


def _means(bins: Floats, remainder: Floats) -> tuple[Floats, Floats, Floats]:
    count = bins.shape[1]
    sums, left = (
        np.concatenate([np.zeros_like(each[:, :1]), each.cumsum(axis=1)], axis=1)
        for each in (bins, remainder)
    )
    starts, ends = windows(count)
    before, after = np.maximum(2 * starts - ends, 0), np.minimum(2 * ends - starts, count)
    widths, sides = (ends - starts)[:, None], np.maximum(after - before - ends + starts, 1)[:, None]
    inside = left[:, ends] - left[:, starts]
    beside = (left[:, after] - left[:, before] - inside) / sides
    return sums[:, -1] / count, (sums[:, ends] - sums[:, starts]) / widths, inside / widths - beside
