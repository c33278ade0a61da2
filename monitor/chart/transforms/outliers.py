"""Rows that are too far out to belong to the process that the rest describe."""

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.chart.transforms.normal_scores import NormalScores
from monitor.depth.reference import Reference

# In units of 1.28 times the distance from the median to the 90% quantile, which for normal data is 1.64σ.
_FAR, _LONE, _VERY_FAR = 2.0, 3.5, 14.0
_LONE_GAP, _LEAST_GAP = 1.3, 0.2
_NEIGHBOURS = 40  # the values below a gap, whose spacing shows how the tail thins out
_TELLING = 15.0  # a tail that thins out smoothly has such a gap once in 30,000 places


def gross_outliers(points: Floats, scores: NormalScores | None = None) -> Bools:
    """Rows that are very far out, or far out and beyond a gap that the tail's own spacing cannot explain.

    So skew and long tails are not taken for outliers, and up to a tenth of the rows can be.
    """
    scores = scores or NormalScores.fit(Reference(points))
    if scores.whitening is None:
        return np.zeros(len(points), bool)
    whitened, gain = scores.whitened(points), np.diag(scores.whitening.matrix)
    low, median, high = np.sort(whitened, axis=0)[
        [len(points) // 10, len(points) // 2, -1 - len(points) // 10]
    ]
    unit = np.maximum(1.28 * np.maximum(high - median, median - low), scores.whitening.step * gain + 1e-9)
    reach = np.abs(whitened - median) / unit
    steps = gauge_steps(points[:, scores.span.free]) * gain / unit
    # The length too, for rows that are out in many variables at once.
    length = np.linalg.norm(reach, axis=1)
    length_unit = max(0.65 * float(np.sort(length)[-1 - len(points) // 10]), 1.0)
    sizes = np.column_stack([reach, length / length_unit])
    in_a_group = (sizes >= _start_of_group(sizes, np.r_[steps, steps.max() / length_unit])).any(axis=1)
    furthest = reach.max(axis=1)
    top = np.sort(furthest)[::-1][:3]
    lone = top[:-1][(top[:-1] > np.maximum(_LONE, _LONE_GAP * top[1:])) & (-np.diff(top) > 1.5 * steps.max())]
    return np.asarray(in_a_group | (furthest >= lone.min(initial=_VERY_FAR)))


def gauge_steps(values: Floats) -> Floats:
    """Each column's least difference between two values; 0 for a constant."""
    with np.errstate(over="ignore"):
        differences = np.diff(np.sort(values, axis=0), axis=0)
    least = np.where(differences > 0, differences, np.inf).min(axis=0)
    return np.where(least < np.inf, least, 0.0)


def _start_of_group(sizes: Floats, steps: Floats) -> Floats:
    """For each column, the least value above a telling gap, or infinity."""
    most, neighbours = len(sizes) // 10, min(_NEIGHBOURS, len(sizes) // 3)
    ordered = np.maximum(np.sort(sizes, axis=0)[::-1][: most + 2 * neighbours + 2], 1e-9)
    # Under any smooth tail, k times the k-th logarithmic spacing varies about one slowly changing mean.
    spacings = np.arange(1, len(ordered))[:, None] * np.log(ordered[:-1] / ordered[1:])
    sums, skipped = spacings.cumsum(axis=0), neighbours // 3
    usual = (sums[skipped + neighbours :][:most] - sums[skipped:][:most]) / max(neighbours, 1)
    # Two spacings at a time, or one straggler in the gap would hide it.
    above, below, gap = ordered[:most], ordered[2 : most + 2], spacings[:most] + spacings[1 : most + 1]
    apart = (
        (above > _FAR)
        & (gap > _TELLING * usual)
        & (above - below > np.maximum(1.5 * steps, _LEAST_GAP * below))
    )
    return np.asarray(np.where(apart, above, np.inf).min(axis=0, initial=np.inf))
