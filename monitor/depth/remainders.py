"""What is left of a curve once its own offset, gain and shift in time are allowed for.

Good cycles often differ in these by far more than their noise, which would hide a bump.
"""

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.compiled import kernel

_BEND_BINS = 3  # on each side, since the bend between neighbours is mostly noise
_ADDS_NOTHING = 1e-9  # the share of a term that the earlier ones leave


def terms_of(centres: Floats) -> Floats:
    """(products, p, terms, bins) from each product's (bins, p) centre: 1, itself, its slope and its bend."""
    centres = centres.transpose(0, 2, 1)
    known = ~np.isnan(centres)
    mean = np.nansum(centres, axis=2, keepdims=True) / np.maximum(known.sum(axis=2, keepdims=True), 1)
    bins = np.arange(centres.shape[2])
    before, after, far_before, far_after = (
        centres.take(bins + apart, axis=2, mode="clip") for apart in (-1, 1, -_BEND_BINS, _BEND_BINS)
    )
    terms = np.ones(centres.shape), centres - mean, after - before, far_before + far_after - 2 * centres
    return np.ascontiguousarray(np.nan_to_num(np.stack(terms, axis=2)))


@kernel()
def remainders(away: Floats, products: Ints, terms: Floats, sigma: Floats) -> Floats:
    """Of (m, bins, p) distances from the centre, by weighted least squares over each curve's own bins."""
    left, (_, p, count, bins) = away.copy(), terms.shape
    sums, sizes = np.empty((count, count + 1)), np.empty(count)
    for curve in range(len(away)):
        for j in range(p):
            own = terms[products[curve], j]
            sums[:] = 0
            for at in range(bins):
                value, weight = away[curve, at, j], 1 / sigma[at, j] ** 2
                if value == value and weight == weight:
                    for a in range(count):
                        weighted = weight * own[a, at]
                        sums[a, count] += weighted * value
                        for b in range(count):
                            sums[a, b] += weighted * own[b, at]
            _solve(sums, sizes)
            for a in range(count):
                for at in range(bins):
                    left[curve, at, j] -= sizes[a] * own[a, at]
    return left


@kernel()
def _solve(sums: Floats, sizes: Floats) -> None:
    """Gauss and Jordan's elimination of the normal equations. A term that adds nothing gets the size 0."""
    count = len(sizes)
    for a in range(count):
        sizes[a] = _ADDS_NOTHING * sums[a, a]
    for a in range(count):
        pivot = sums[a, a]
        for k in range(count + 1):
            sums[a, k] = sums[a, k] / pivot if pivot > sizes[a] else 0.0
        for b in range(count):
            factor = sums[b, a] if b != a else 0.0
            for k in range(count + 1):
                sums[b, k] -= factor * sums[a, k]
    for a in range(count):
        sizes[a] = sums[a, count]
