"""Data depths: how central a point is among reference points.

Each function takes `points` of shape (m, p) and a `reference` of shape (n, p), and returns m depths from
0 to 1. A reference point that is passed as a point counts towards its own depth; `ToleranceRegion`
avoids that. `curve_depth` takes whole curves in place of points.

>>> square = [[0, 0], [2, 0], [0, 2], [2, 2]]
>>> simplicial_depth([[1, 1], [1, 0.5], [3, 3]], square).tolist()
[1.0, 0.5, 0.0]
"""

from collections.abc import Iterable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from monitor.arrays import Floats
from monitor.depth.fitted import FittedDepth
from monitor.depth.halfspace import HalfspaceDepth
from monitor.depth.mahalanobis import MahalanobisDepth
from monitor.depth.points import as_curves, as_points, as_reference
from monitor.depth.projection import ProjectionDepth
from monitor.depth.protocol import Depth
from monitor.depth.reference import Reference
from monitor.depth.simplicial import SimplicialDepth
from monitor.errors import DataError

__all__ = ["curve_depth", "halfspace_depth", "mahalanobis_depth", "projection_depth", "simplicial_depth"]

_LEAST_CURVES = 10

DepthName = Literal["projection", "simplicial", "halfspace", "mahalanobis"]
DEPTHS: dict[DepthName, type[Depth]] = {
    "projection": ProjectionDepth,
    "simplicial": SimplicialDepth,
    "halfspace": HalfspaceDepth,
    "mahalanobis": MahalanobisDepth,
}


def projection_depth(points: ArrayLike, reference: ArrayLike) -> Floats:
    """1 / (1 + the most that a point sticks out in any direction), with a scale for each side."""
    table = as_reference(reference)
    return FittedDepth(ProjectionDepth, Reference(table))(as_points(points, table.shape[1]))[0]


def mahalanobis_depth(points: ArrayLike, reference: ArrayLike) -> Floats:
    """1 / (1 + squared Mahalanobis distance) from the reference's mean (Definition 2.1)."""
    table = as_reference(reference)
    return FittedDepth(MahalanobisDepth, Reference(table))(as_points(points, table.shape[1]))[0]


def simplicial_depth(points: ArrayLike, reference: ArrayLike) -> Floats:
    """The share of the reference's closed simplices that hold the point (equation 2.2)."""
    table = as_reference(reference)
    return SimplicialDepth(table)(as_points(points, table.shape[1]))


def halfspace_depth(points: ArrayLike, reference: ArrayLike) -> Floats:
    """The least share of the reference in a closed halfspace that holds the point."""
    table = as_reference(reference)
    return HalfspaceDepth(table)(as_points(points, table.shape[1]))


def curve_depth(curves: Iterable[ArrayLike], reference: Iterable[ArrayLike]) -> Floats:
    """1 / (1 + the most that a curve sticks out in its level, its shape, its roughness or its length).

    Each curve has the shape (steps,) or (steps, variables), and they may differ in their steps. An array of
    shape (m, steps) or (m, steps, variables) is m curves. NaN is a missing value.

    >>> good = np.sin(np.linspace(0, 3, 50)) + np.random.default_rng(0).normal(0, 0.1, (41, 50))
    >>> usual, bumped = curve_depth([good[0], good[0] + (np.arange(50) // 5 == 4)], good[1:])
    >>> bool(bumped < usual / 2)
    True
    """
    from monitor.depth.curves import CurveDepth
    from monitor.depth.resampling import Curves

    if len(known := as_curves(reference, "reference")) < _LEAST_CURVES:
        raise DataError(f"reference has {len(known)} curves; give at least {_LEAST_CURVES}")
    asked = as_curves(curves, "curves", known[0].shape[1])
    return CurveDepth(Curves.of(known))(Curves.of(asked)) if asked else np.empty(0)
