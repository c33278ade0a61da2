"""The convex hull of points that may lie in a flat."""

import numpy as np

from monitor.arrays import Floats
from monitor.depth.deviations import Deviations
from monitor.depth.span import Span
from monitor.errors import DataError

MOST_DIMENSIONS = 6


def hull_vertices(points: Floats) -> Floats:
    """The corners, counter-clockwise for two variables. A segment has two, and a single point one."""
    from scipy.spatial import ConvexHull

    if not len(points):
        return points
    span = Span.fit(Deviations.of(points))
    free = (points - span.centre)[:, span.free]
    if free.shape[1] == 0:
        return points[:1]
    if free.shape[1] == 1:
        return points[[free.argmin(), free.argmax()]]
    if free.shape[1] > MOST_DIMENSIONS:
        raise DataError(
            f"a hull in {free.shape[1]} dimensions has too many faces to compute; "
            f"choose up to {MOST_DIMENSIONS} columns, as in hull(variables=[0, 1])"
        )
    return np.asarray(points[ConvexHull(free / np.abs(free).max(axis=0)).vertices])
