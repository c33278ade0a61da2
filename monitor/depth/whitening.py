"""Coordinates in which the bulk of a reference is uncorrelated and has unit variance."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.depth.deviations import Deviations


@dataclass(frozen=True)
class Whitening:
    """Symmetric whitening of the standardised variables: coordinate j stays closest to variable j."""

    centre: Floats  # (p,)
    matrix: Floats  # (p, p)
    step: Floats  # (p,) the usual departure of a mostly tied variable from its usual value; else 0

    @classmethod
    def fit(cls, deviations: Deviations) -> Self:
        """Fit to a reference of full rank. Gross outliers are pulled in, so they hide nothing."""
        unit, tied, sizes = deviations.unit, deviations.tied, np.abs(deviations.rows)
        reach = 3 * np.maximum(_nearly_largest(sizes), 1)
        rows = deviations.rows / np.maximum(1, (sizes / reach).max(axis=1, keepdims=True))
        mean, rows, matrix = _centred(rows, tied)
        distance = np.sqrt(np.square(matrix.T @ rows.T).sum(axis=0))[:, None]
        limit = 2 * np.maximum(_nearly_largest(distance), 1)
        if distance.max() > limit[0]:
            mean, rows, matrix = _centred(mean + rows / np.maximum(1, distance / limit), tied)
        return cls(deviations.median + mean * unit, np.ascontiguousarray(matrix / unit[:, None]), tied * unit)

    def __call__(self, points: Floats) -> Floats:
        from monitor.depth import products

        return products.transform(np.ascontiguousarray(points), self.centre, self.matrix)


def _centred(rows: Floats, tied: Bools) -> tuple[Floats, Floats, Floats]:
    """Their mean, the rows less that, and the matrix that whitens those."""
    mean = rows.mean(axis=0)
    rows = rows - mean
    # A gauge that seldom moves still has an error of about half a step.
    return mean, rows, inverse_root(rows.T @ rows / (len(rows) - 1) + np.diag(tied / 4))


def _nearly_largest(sizes: Floats) -> Floats:
    """Each column's 95% quantile, without interpolating towards a wild value."""
    place = int(0.95 * (len(sizes) - 1))
    return np.asarray(np.partition(sizes, place, axis=0)[place])


def inverse_root(covariance: Floats) -> Floats:
    """W such that Wᵀ · covariance · W is the identity, whatever the variables' scales."""
    spread = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance / np.outer(spread, spread))
    root: Floats = (vectors / np.sqrt(np.maximum(values, 1e-15))) @ vectors.T / spread[:, None]
    return root
