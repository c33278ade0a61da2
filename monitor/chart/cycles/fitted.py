"""What a model of cycles has learnt, and one cycle as it lies on that."""

from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.chart.cycles.envelope import Envelope
from monitor.chart.cycles.limit import Limit
from monitor.chart.cycles.reference import Names
from monitor.chart.groups.collector import Group
from monitor.chart.settings import LineSettings
from monitor.depth.curves import CurveDepth


class Fitted(NamedTuple):
    settings: LineSettings
    names: Names
    depth: CurveDepth
    limit: Limit
    envelope: Envelope

    def usual_lengths(self, product: str) -> Floats:
        """(3, phases + 1): the shortest, the median and the longest of each phase, and last of the whole."""
        lengths = self.depth.reference.lengths[self.depth.products == self.names.products[product]]
        lengths[:, -1] = lengths.sum(axis=1)
        return np.asarray(np.quantile(lengths, [0, 0.5, 1], axis=0, method="nearest"))

    def places(self, group: Group, is_finished: bool = True) -> Floats:
        """Where the middle of each row lies among the bins, or NaN.

        An unfinished phase is taken to last as long as usual, or else to end now.
        """
        grid, curve = self.depth.grid, self.names.curves([group])
        phases, places = curve.phases, np.full(len(curve.phases), np.nan)
        for phase in np.unique(phases[phases < grid.phases]):
            rows: Ints = np.flatnonzero(phases == phase)
            steps = (1 + curve.skipped[rows]).cumsum()
            span = grid.spans[phase] or steps[-1]
            if not is_finished and phase == phases[-1] and not grid.spans[phase]:
                span = max(span, self.usual_lengths(group.product)[1, phase])
            first, end = grid.first_bins[phase : phase + 2]
            own = first + (steps - 0.5) / span * (end - first)
            places[rows] = np.where(own < end, own, np.nan)
        return places
