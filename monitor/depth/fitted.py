"""Any depth, made to order every point: outside the hull, and off a flat reference."""

from functools import partial

import numpy as np

from monitor.arrays import Floats
from monitor.depth.projection import ProjectionDepth, left_out_outlyingness
from monitor.depth.protocol import Depth
from monitor.depth.reference import Reference

OFF_THE_FLAT = 1e20  # beyond any outlyingness on it
_TIE_GROUPS = 5


class FittedDepth:
    """Scores points as (depth, outlyingness). The second breaks ties in the first: larger is further out."""

    def __init__(self, kind: type[Depth], reference: Reference) -> None:
        self.span, self._reference = reference.span, reference.free
        self._depth: Depth | None = None
        self._ties: ProjectionDepth | None = None
        if reference.whitening:
            projection = partial(ProjectionDepth, reference.free, reference.whitening)
            self._depth = projection() if kind is ProjectionDepth else kind(reference.free)
            self._ties = projection() if self._depth.stepped else None

    @property
    def exact(self) -> bool:
        return self._depth is None or self._depth.exact

    def __call__(self, points: Floats) -> tuple[Floats, Floats]:
        depth, outlyingness = self.within_span(points)
        if len(self.span.bound):
            away = np.abs(self.span.departures(points)).max(axis=1)
            depth = np.where(away > 0, 0.0, depth)
            outlyingness = np.where(away > 0, OFF_THE_FLAT * (1 + np.log1p(away)), outlyingness)
        return depth, outlyingness

    def within_span(self, points: Floats) -> tuple[Floats, Floats]:
        """The scores from the free variables alone."""
        free = self.span.free_of(points)
        return self._depth(free) if self._depth else np.ones(len(points)), self._outlyingness(free)

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """The scores of each reference row among the others."""
        depth = self._depth.leave_one_out() if self._depth else np.ones(len(self._reference))
        # With many variables nearly every depth is zero, so the tie-break must leave the row out too.
        ties = left_out_outlyingness(self._reference, _TIE_GROUPS) if self._ties else np.zeros(len(depth))
        return depth, ties

    def _outlyingness(self, free: Floats) -> Floats:
        return self._ties.outlyingness(free) if self._ties else np.zeros(len(free))
