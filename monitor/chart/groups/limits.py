"""Limits for a subgroup's location and scatter, by resampling the parts of a reference.

Both are Mahalanobis depths, given as distances: of the subgroup's mean among the reference's means, and of
its parts about their own mean. The reference is resampled too, so that the error of its estimates counts.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.compiled import kernel

LOCATION_SHARE = 0.75  # of the promised rate of flags. Scatter has the rest.
_REFERENCES, _SUBGROUPS = 100, 400  # how many references are resampled, and how many subgroups for each
_MOST_RESAMPLED = 25  # parts of a subgroup. Larger ones get these limits, which are a little wide for them.
_TAIL = 0.05  # of the parts, the furthest. If the tails are heavy, these stand for a Pareto tail.
_FURTHEST = 5.0  # the logarithm of how far beyond its start that tail may reach
_HEAVY = 1.0  # standard errors of kurtosis. It is low, because a tail that is missed costs false alerts.
_RIDGE = 1e-9  # keeps constant and collinear variables from dividing by zero


class Estimate(NamedTuple):
    """In `axes`, parts vary by 1 about their subgroup's level, and the levels vary by `between`."""

    centre: Floats  # (p,)
    axes: Floats  # (p, p)
    between: Floats  # (p,) variances

    @classmethod
    def of(cls, means: Floats, sizes: Floats, within: Floats, levels_vary: bool) -> Self:
        values, vectors = np.linalg.eigh(within)
        axes, between = vectors / np.sqrt(np.maximum(values, _RIDGE)), np.zeros(len(within))
        centre = np.average(means, axis=0, weights=None if levels_vary else sizes)
        if levels_vary:
            away = (means - centre) @ axes
            values, vectors = np.linalg.eigh(away.T @ away / (len(away) - 1))
            axes, between = axes @ vectors, np.maximum(values - np.mean(1 / sizes), 0)
        return cls(centre, axes, between)

    def location(self, means: Floats, size: Floats | int) -> Floats:
        """Hotelling's T² of each mean."""
        return np.asarray((((means - self.centre) @ self.axes) ** 2 / (self.between + 1 / size)).sum(axis=-1))

    def scatter(self, parts: Floats) -> Floats:
        """The mean distance of (..., n, p) parts from their own mean. One wild part weighs less than in a
        variance, whose tail so few parts could not show."""
        size, away = parts.shape[-2], (parts - parts.mean(axis=-2, keepdims=True)) @ self.axes
        return np.asarray(np.sqrt((away**2).sum(axis=-1) * size / max(size - 1, 1)).mean(axis=-1))


def within_covariance(groups: Sequence[Floats]) -> Floats:
    away = np.concatenate([parts - parts.mean(axis=0) for parts in groups])
    return np.asarray(away.T @ away / max(len(away) - len(groups), 1))


def has_heavy_tails(away: Floats) -> bool:
    """Whether these (n, p) deviations have more kurtosis than normal ones, by Mardia's test."""
    values, vectors = np.linalg.eigh(away.T @ away / len(away))
    free = values > _RIDGE
    squares, p = ((away @ vectors[:, free]) ** 2 / values[free]).sum(axis=1), int(free.sum())
    normal = p * (p + 2) * (len(away) - 1) / (len(away) + 1)
    return bool(np.mean(squares**2) > normal + _HEAVY * np.sqrt(8 * p * (p + 2) / len(away)))


class Score(NamedTuple):
    location: float  # as a share of its limit, so that over 1 is beyond it
    scatter: float  # likewise
    p_value: float

    @property
    def excess(self) -> float:
        return max(self.location, self.scatter)


class Limits:
    """`pool` has the parts to resample, about zero. `rate` is the share of good subgroups to flag."""

    def __init__(self, estimate: Estimate, pool: Floats, sizes: Floats, rate: float) -> None:
        self.estimate, self._pool, self._rate = estimate, pool, rate
        self._to_levels = np.sqrt(estimate.between)[:, None] * np.linalg.inv(estimate.axes)
        radii = np.sqrt(((pool @ estimate.axes) ** 2).sum(axis=1)) + _RIDGE
        edge = np.quantile(radii, 1 - _TAIL)
        self._beyond = np.log(np.maximum(radii / edge, 1)) * has_heavy_tails(pool)
        self._tables: dict[int, Floats] = {}
        size, random = min(max(round(sizes.mean()), 2), _MOST_RESAMPLED), np.random.default_rng(0)
        self._resampled = []
        for _ in range(_REFERENCES):
            parts = self._draw(len(sizes), size, random)
            away = (parts - (means := parts.mean(axis=1))[:, None]).reshape(-1, pool.shape[1])
            within = away.T @ away / (len(away) - len(sizes))
            self._resampled.append(Estimate.of(means, sizes, within, bool(estimate.between.any())))

    def score(self, parts: Floats) -> Score:
        ratios, p_values = self.scores(parts, np.zeros(1, np.int64), np.array([len(parts)]))
        return Score(float(ratios[0, 0]), float(ratios[1, 0]), float(p_values[0]))

    def scores(self, parts: Floats, starts: Ints, sizes: Ints) -> tuple[Floats, Floats]:
        """Of the m subgroups at these places: (2, m) as in `Score`, and their p-values."""
        estimate = map(np.ascontiguousarray, self.estimate)
        found = _distances(np.ascontiguousarray(parts), starts, sizes, *estimate)
        found, tabled = np.where(found < 1e100, found, 1e100), np.minimum(sizes, _MOST_RESAMPLED)
        ratios, p_values = np.zeros(found.shape), np.ones(len(sizes))
        for size in np.unique(tabled).tolist():
            own, table = tabled == size, self._table(size)
            count = table.shape[1]
            for k, share in enumerate((LOCATION_SHARE, 1 - LOCATION_SHARE) if size > 1 else (1.0,)):
                ratios[k, own] = found[k, own] / max(
                    float(table[k, -int(share * self._rate * count) - 1]), 1e-3
                )
                beyond = count - table[k].searchsorted(found[k, own])
                p_values[own] = np.minimum(p_values[own], (beyond + 1) / (count + 1) / share)
        return ratios, p_values

    def _table(self, size: int) -> Floats:
        """(2, n): both distances of good subgroups of this size, in order."""
        if size not in self._tables:
            random, found = np.random.default_rng(size), []
            for estimate in self._resampled:
                parts = self._draw(_SUBGROUPS, size, random)
                found.append([np.sqrt(estimate.location(parts.mean(axis=1), size)), estimate.scatter(parts)])
            self._tables[size] = np.sort(np.concatenate(found, axis=1))
        return self._tables[size]

    def _draw(self, count: int, size: int, random: np.random.Generator) -> Floats:
        chosen = random.integers(len(self._pool), size=(count, size))
        parts, beyond = self._pool[chosen], self._beyond[chosen]
        far = beyond > 0
        # Hill's estimate of the tail, with the doubt that so few parts leave.
        reach = self._beyond.sum() * random.pareto(np.count_nonzero(self._beyond) or 1, np.count_nonzero(far))
        parts[far] *= np.exp(np.minimum(reach, _FURTHEST) - beyond[far])[:, None]
        if self.estimate.between.any():
            parts += random.standard_normal((count, 1, len(self._to_levels))) @ self._to_levels
        return parts


@kernel()
def _distances(
    parts: Floats, starts: Ints, sizes: Ints, centre: Floats, axes: Floats, between: Floats
) -> Floats:
    """(2, m): the root of `Estimate.location`, and `Estimate.scatter`, added up alike in any batch."""
    p = len(centre)
    turned, found, mean = np.zeros(parts.shape), np.zeros((2, len(starts))), np.zeros(p)
    for i in range(len(parts)):
        for j in range(p):
            for k in range(p):
                turned[i, k] += (parts[i, j] - centre[j]) * axes[j, k]
    for group in range(len(starts)):
        start, size = starts[group], sizes[group]
        for k in range(p):
            mean[k] = 0.0
            for i in range(start, start + size):
                mean[k] += turned[i, k] / size
            found[0, group] += mean[k] ** 2 / (between[k] + 1 / size)
        found[0, group] **= 0.5
        for i in range(start, start + size):
            square = 0.0
            for k in range(p):
                square += (turned[i, k] - mean[k]) ** 2
            found[1, group] += (square * size / max(size - 1, 1)) ** 0.5 / size
    return found
