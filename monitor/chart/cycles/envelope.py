"""Where good cycles are at each step, for judging one that still runs.

Until a phase ends, nobody knows how far through it a step is. So a step's envelope covers all that it could
be, from the shortest good phase to the longest. It is wide, and adds next to nothing to the promised rate.
"""

from typing import Any, NamedTuple

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.compiled import kernel
from monitor.depth.curves import CurveDepth
from monitor.depth.resampling import Curves

LASTING = 3  # steps, for which a variable must be outside
_SLOTS = 200  # of a phase. In a longer one, several steps share their envelope.
_LEAST_LIMIT, _MARGIN = 5.0, 1.5  # σ, and times the furthest that the reference went
_SLACK = 0.25  # of their range, by which a phase may be shorter or longer than any good one, and be in step
_OVERDUE, _OVERDUE_STEPS = 1.25, 5  # beyond the longest good phase and the range of them all
_BEND = 1.954  # the mean size of normal noise's second difference, in its σ


class Running(NamedTuple):
    """Each has an entry for each row."""

    excess: Floats  # as a share of the limit
    causes: Ints  # the variable that is furthest out, or -1 if the phase is overdue
    slots: Ints


class Envelope:
    def __init__(self, depth: CurveDepth, reference: Curves) -> None:
        grid, features, lengths = depth.grid, depth.features, depth.reference.lengths
        own = [lengths[depth.products == product] for product in range(len(features.doubt))]
        shortest = np.array([np.where(each > 0, each, each.max(axis=0)).min(axis=0) for each in own])
        longest = np.array([each.max(axis=0) for each in own])
        ranges = (longest - shortest).max(axis=0)
        shortest, longest = longest - ranges, shortest + ranges  # a product may have had few cycles
        self._overdue = _OVERDUE * longest + ranges + _OVERDUE_STEPS
        shortest, longest = np.maximum(shortest - _SLACK * ranges - 1, 1), longest + _SLACK * ranges + 1
        steps = np.ceil(longest.max(axis=0)[:-1])
        self._strides = np.ceil(steps / _SLOTS).astype(np.int64)
        self._first_slots = np.cumsum([0, *np.ceil(steps / self._strides).astype(np.int64)])

        bins = np.diff(grid.first_bins)
        averaged = np.repeat(1 - bins / np.maximum(np.median(lengths[:, :-1], axis=0), bins), bins)
        noise = np.median(np.nan_to_num(depth.reference.roughness), axis=0) / _BEND
        self.sigma = np.sqrt(features.bins.sigma**2 + averaged[:, None] * noise**2)  # (bins, p) of one step

        self._bands = np.empty((len(own), self._first_slots[-1], 3, reference.values.shape[1]))
        for product, phase in np.ndindex(len(own), grid.phases):
            spans = longest[product, phase], shortest[product, phase]
            self._fill(depth, product, phase, *([grid.spans[phase]] * 2 if grid.spans[phase] else spans))
        self._limits = np.ones(len(noise))
        furthest = self._follow(reference, depth.products)[1]
        self._limits = np.maximum(_MARGIN * furthest.max(axis=0), _LEAST_LIMIT)
        self._peaks = np.sort((furthest / self._limits).max(axis=1))

    def follow(self, curves: Curves, products: Ints) -> Running:
        return self._follow(curves, products)[0]

    def p_values(self, excess: Floats) -> Floats:
        """The share of good cycles that get as far from the envelope at any step."""
        return np.asarray((len(self._peaks) + 1 - self._peaks.searchsorted(excess)) / (len(self._peaks) + 1))

    def usual(self, product: int, slot: int, variable: int) -> Floats:
        """The low, the middle and the high of good cycles' readings."""
        low, high, sigma = self._bands[product, slot, :, variable]
        return np.array([low - 1.96 * sigma, low / 2 + high / 2, high + 1.96 * sigma])

    def _fill(self, depth: CurveDepth, product: int, phase: int, longest: float, shortest: float) -> None:
        own = slice(*depth.grid.first_bins[phase : phase + 2])
        centres, sigma = depth.features.bins.centres[product, own], self.sigma[own]
        slots, bins = slice(*self._first_slots[phase : phase + 2]), len(sigma)
        steps = np.arange(slots.stop - slots.start + 1) * self._strides[phase]
        first = np.clip((steps[:-1] * bins / longest).astype(int) - 1, 0, bins - 1)
        end = np.clip(np.ceil(steps[1:] * bins / shortest).astype(int) + 1, first + 1, bins)
        edges = np.column_stack([first, end]).ravel()
        for k, (pick, table) in enumerate(
            ((np.minimum, centres), (np.maximum, centres), (np.maximum, sigma))
        ):
            self._bands[product, slots, k] = pick.reduceat(np.vstack([table, table[-1:]]), edges)[::2]
        self._bands[product, slots, 2] *= depth.features.doubt[product]

    def _follow(self, curves: Curves, products: Ints) -> tuple[Running, Floats]:
        """With the furthest that each curve's variables got."""
        excess, (causes, slots) = np.zeros(len(curves.values)), np.zeros((2, len(curves.values)), np.int64)
        tables = self._bands, self._limits, self._overdue, self._first_slots, self._strides
        arrays: list[Any] = [*curves[:4], products, *tables, excess, causes, slots]
        return Running(excess, causes, slots), _follow(*arrays)


@kernel()
def _follow(
    values: Floats,
    phases: Ints,
    starts: Ints,
    skipped: Ints,
    products: Ints,
    bands: Floats,
    limits: Floats,
    overdue: Floats,
    first_slots: Ints,
    strides: Ints,
    excess: Floats,
    causes: Ints,
    slots: Ints,
) -> Floats:
    p = values.shape[1]
    furthest = np.zeros((len(products), p))
    for curve in range(len(products)):
        product, steps, latest = products[curve], np.zeros(len(first_slots), np.int64), np.zeros((LASTING, p))
        for row in range(starts[curve], starts[curve + 1]):
            phase = phases[row]
            steps[phase] += 1 + skipped[row]
            if steps[phase] > overdue[product, phase]:
                excess[row], causes[row] = steps[phase] / overdue[product, phase], -1
            if phase == len(strides):
                continue
            slot = min(first_slots[phase] + (steps[phase] - 1) // strides[phase], first_slots[phase + 1] - 1)
            slots[row] = slot
            for j in range(p):
                above, below = (
                    values[row, j] - bands[product, slot, 1, j],
                    values[row, j] - bands[product, slot, 0, j],
                )
                away = above if above > 0 else below if below < 0 else 0.0
                away = away / (bands[product, slot, 2, j] * limits[j]) if away else 0.0
                latest[row % LASTING, j] = away if away == away else 0.0
                least = most = latest[0, j]
                for k in range(1, LASTING):
                    least, most = min(least, latest[k, j]), max(most, latest[k, j])
                lasting = min(max(least, -most), 1e12)
                furthest[curve, j] = max(furthest[curve, j], lasting)
                if lasting > excess[row]:
                    excess[row], causes[row] = lasting, j
    return furthest
