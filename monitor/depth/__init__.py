"""Data depths: how central a point is among reference points.

Each function takes `points` of shape (m, p) and a `reference` of shape (n, p), and returns m depths from
0 to 1. A reference point that is passed as a point counts towards its own depth; `ToleranceRegion`
avoids that.

>>> square = [[0, 0], [2, 0], [0, 2], [2, 2]]
>>> simplicial_depth([[1, 1], [1, 0.5], [3, 3]], square).tolist()
[1.0, 0.5, 0.0]
"""

from typing import Literal

from numpy.typing import ArrayLike

from monitor.arrays import Floats
from monitor.depth.fitted import FittedDepth
from monitor.depth.halfspace import HalfspaceDepth
from monitor.depth.mahalanobis import MahalanobisDepth
from monitor.depth.points import as_points, as_reference
from monitor.depth.projection import ProjectionDepth
from monitor.depth.protocol import Depth
from monitor.depth.reference import Reference
from monitor.depth.simplicial import SimplicialDepth

__all__ = ["halfspace_depth", "mahalanobis_depth", "projection_depth", "simplicial_depth"]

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
