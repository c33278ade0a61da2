"""Projection depth with a scale for each side, so that the region follows skew."""

from functools import lru_cache

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.depth.deviations import Deviations
from monitor.depth.reference import Reference
from monitor.depth.threads import in_threads
from monitor.depth.whitening import Whitening

_TAIL = 0.025
_FAR_TAIL = 0.005
DIRECTIONS = 512
_LEFT_OUT_GROUPS = 100
_MOST_PROJECTIONS = 4_000_000  # in memory at once
_FEW = 256  # points
# n times the sampling variance of log(97.5% quantile − median) on normal data
_SCALE_NOISE = 2.15


class ProjectionDepth:
    """1 / (1 + the most that a point sticks out in any direction).

    In direction u a point sticks out by (u·x − median) / (97.5% quantile − median); u and −u have their
    own scales. The directions are fixed in whitened coordinates: each variable alone, each variable given
    the others, and seeded random ones. The point's own direction is tried too, with the widest scale, which
    keeps the depth sharp where random directions are too sparse.

    It is convex, so it does not follow a banana or separate clusters.
    """

    stepped = False

    def __init__(self, reference: Floats, whitening: Whitening | None = None) -> None:
        self._reference = reference
        whiten = whitening or Whitening.fit(Deviations.of(reference))
        self.exact = reference.shape[1] == 1
        directions = _directions(whiten.matrix)
        single = directions.astype(np.float32)
        whitened = whiten(reference).astype(np.float32)
        at_once = max(_MOST_PROJECTIONS // len(reference), 1)
        chunks = [single.T[first : first + at_once] for first in range(0, single.shape[1], at_once)]
        far_low, low, median, high, far_high = np.hstack([_quantiles(chunk @ whitened.T) for chunk in chunks])

        scales = _shrink(np.maximum([high - median, median - low], 0.05), len(reference))
        # Rare spikes in one variable would otherwise set the cut-off, and blind the region to the others.
        scales = np.maximum(scales, np.array([far_high - median, median - far_low]) / 2)
        # A coarse gauge's scale can be 0; one step of it is never unusual.
        if whiten.step.any():
            scales = np.maximum(scales, np.abs(whiten.step[:, None] * whiten.matrix @ directions).max(0))
        self._fitted = (
            whiten.centre,
            whiten.matrix,
            np.ascontiguousarray(
                np.vstack([single, np.zeros((-len(single) % 4, single.shape[1]), np.float32)])
            ),
            np.array([median, *1 / scales], np.float32),
            np.inf if self.exact else float(scales.max()),
        )
        self._cost = single.size // 64  # a step of it is that much quicker than one of a sweep

    def outlyingness(self, points: Floats) -> Floats:
        """How far each point sticks out: about 1 at the edge of the reference, and growing without bound."""
        from monitor.depth import products

        points = np.ascontiguousarray(points)
        if len(points) <= _FEW:
            return products.outlyingness_of_few(points, *self._fitted)
        return in_threads(lambda some: products.outlyingness(some, *self._fitted), points, self._cost, None)

    def __call__(self, points: Floats) -> Floats:
        return 1 / (1 + self.outlyingness(points))

    def leave_one_out(self) -> Floats:
        """There is no short cut, so above 100 rows each fit leaves out every hundredth row."""
        return 1 / (1 + left_out_outlyingness(self._reference, _LEFT_OUT_GROUPS))


def left_out_outlyingness(reference: Floats, groups: int) -> Floats:
    """Each row's outlyingness among the rows outside its group. Rows are dealt to the groups in turn."""
    outlyingness = np.zeros(len(reference))
    for group in range(min(len(reference), groups)):
        rows = slice(group, None, groups)
        others = Reference(np.delete(reference, rows, axis=0))
        if others.whitening:
            depth = ProjectionDepth(others.free, others.whitening)
            outlyingness[rows] = depth.outlyingness(others.span.free_of(reference[rows]))
    return outlyingness


def _directions(whitening: Floats) -> Floats:
    """Unit vectors, one to a column."""
    p = len(whitening)
    if p == 1:
        return np.ones((1, 1))
    named = np.hstack([np.eye(p), np.linalg.inv(_unit(whitening.T).T), whitening.T])
    directions = np.hstack([_unit(named), _spread_directions(p)])
    return directions[:, : max(DIRECTIONS, 4 * p)]


def _unit(columns: Floats) -> Floats:
    columns = columns / np.abs(columns).max(axis=0)
    return np.asarray(columns / np.linalg.norm(columns, axis=0))


@lru_cache(maxsize=64)
def _spread_directions(p: int) -> Floats:
    if p == 2:
        angles = (np.arange(122) + 0.5) * np.pi / 122
        return np.array([np.cos(angles), np.sin(angles)])
    # RandomState's stream is frozen, so a stored model refits alike under a later NumPy.
    return _unit(np.random.RandomState(2008).standard_normal((p, DIRECTIONS)))


def _quantiles(projections: Floats) -> Floats:
    from monitor.depth.selection import order_statistics

    ranks, where, share = _places(projections.shape[1])
    below, above = order_statistics(projections, ranks).T[where]
    return np.asarray(below + (above - below) * share)


@lru_cache(maxsize=64)
def _places(n: int) -> tuple[Ints, Ints, Floats]:
    """The ranks that the quantiles need, the two of them that each lies between, and how far along."""
    place = np.array([_FAR_TAIL, _TAIL, 0.5, 1 - _TAIL, 1 - _FAR_TAIL]) * (n - 1)
    ranks, where = np.unique(np.array([np.floor(place), np.ceil(place)], np.int64), return_inverse=True)
    return ranks, where.reshape(2, -1), place[:, None] % 1


def _shrink(scales: Floats, n: int) -> Floats:
    """Pull the scales together as far as sampling noise explains their differences.

    On elliptical data this leaves the ellipsoid, which is the best region there. Real skew is kept.
    """
    logs = np.log(scales)
    centre = np.sort(logs, axis=None)[logs.size // 2 - 1 : logs.size // 2 + 1].mean()  # `np.median` is slow
    noise = np.sqrt(_SCALE_NOISE / n)
    away = logs - centre
    kept = np.clip(np.abs(away) / (2 * noise) - 1, 0, 1)
    return np.asarray(np.exp(centre + kept * away))
