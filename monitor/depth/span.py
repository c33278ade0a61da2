"""The flat that a reference lies in, when some variables are constant or follow from others."""

import sys
from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.depth.deviations import Deviations

_EPSILON, _LARGEST = sys.float_info.epsilon, sys.float_info.max
_LEAST_ROUNDING = 1e-304
_COLLINEAR = 1e-6  # of a variable's spread: about what is left of a sum that was stored in single precision
_CLEARLY_FREE = 0.01  # likewise: ten times the most that rounding is ever allowed


@dataclass(frozen=True)
class Span:
    """The `free` variables move independently; each `bound` one is a linear function of them, or constant."""

    centre: Floats  # (p,)
    free: Ints
    bound: Ints
    slopes: Floats  # (free, bound)
    tolerance: Floats  # (bound,) how far from the flat still counts as on it

    @classmethod
    def fit(cls, deviations: Deviations, resolution: Floats | None = None) -> Self:
        """Find the flat. `resolution` is, for each variable, a departure that is too small to count."""
        centre, typical = deviations.median.copy(), deviations.unit
        rounding = np.maximum(4 * _EPSILON * np.abs(centre), _LEAST_ROUNDING)
        sizes = np.abs(deviations.rows)
        # Rows are scaled to a like size, or one wild row would make every variable look like a copy.
        weights = 1 / np.maximum(1, sizes.max(axis=1, keepdims=True) / 100)
        scaled = deviations.rows * weights
        with np.errstate(over="ignore"):
            noise = rounding / typical
        constant = sizes.max(axis=0) <= noise
        free = _independent(scaled, weights, constant, noise)
        bound = np.delete(np.arange(len(centre)), free)

        slopes, tolerance = np.zeros((len(free), len(bound))), np.zeros(0)
        if len(bound):
            solution = np.linalg.lstsq(np.hstack([weights, scaled[:, free]]), scaled[:, bound], rcond=None)[0]
            solution[:, constant[bound]] = 0
            solution[1:][np.abs(solution[1:]) < 1e-13] = 0
            left = np.abs(scaled[:, bound] - scaled[:, free] @ solution[1:] - weights * solution[0]).max(
                axis=0
            )
            slopes = solution[1:] * typical[bound] / typical[free, None]
            centre[bound] += solution[0] * typical[bound]
            tolerance = np.maximum(4 * left, _COLLINEAR) * typical[bound] + rounding[free] @ np.abs(slopes)
            tolerance = np.where(constant[bound], 0, tolerance) + 2 * rounding[bound]
            if resolution is not None:
                tolerance = np.maximum(tolerance, resolution[bound])
        return cls(centre, free, bound, slopes, tolerance)

    @property
    def constant(self) -> list[int]:
        return [int(j) for index, j in enumerate(self.bound) if not len(self.partners(index))]

    @property
    def collinear(self) -> list[int]:
        return [int(j) for index, j in enumerate(self.bound) if len(self.partners(index))]

    def free_of(self, points: Floats) -> Floats:
        return np.ascontiguousarray(points[:, self.free] if len(self.bound) else points)

    def implied(self, free_values: Floats) -> Floats:
        """The bound variables that go with these values of the free ones."""
        implied = np.tile(self.centre[self.bound], (len(free_values), 1))
        for index in np.flatnonzero(self.slopes.any(axis=1)):  # a matrix product would round by batch shape
            implied += (free_values[:, index, None] - self.centre[self.free[index]]) * self.slopes[index]
        return implied

    def departures(self, points: Floats) -> Floats:
        """How far each bound variable is off the flat, signed, in tolerances: 0 where it is within one."""
        with np.errstate(over="ignore", invalid="ignore"):
            away = (points[:, self.bound] - self.implied(points[:, self.free])) / self.tolerance
        away = np.nan_to_num(away, nan=_LARGEST)
        return np.where(np.abs(away) > 1, away, 0.0)

    def partners(self, index: int) -> Ints:
        """The free variables that the index-th bound variable follows from: none if it is constant."""
        return self.free[np.flatnonzero(self.slopes[:, index])]


def _are_far_from_collinear(columns: Floats) -> bool:
    """Cholesky's diagonal is what Gram-Schmidt leaves of each column. It is quicker, and less exact."""
    products = columns.T @ columns
    try:
        left = np.linalg.cholesky(products).diagonal()
    except np.linalg.LinAlgError:
        return False
    return bool((left > _CLEARLY_FREE * np.sqrt(products.diagonal())).all())


def _independent(scaled: Floats, weights: Floats, constant: Bools, noise: Floats) -> Ints:
    """Gram-Schmidt in the user's order, so that of two copies the first is kept."""
    if _are_far_from_collinear(np.hstack([weights, scaled[:, ~constant]])):
        return np.flatnonzero(~constant)
    basis = np.empty((scaled.shape[1] + 1, len(scaled)))
    basis[0] = weights[:, 0] / np.linalg.norm(weights)
    free: list[int] = []
    for index in np.flatnonzero(~constant).tolist():
        left, found = scaled[:, index], basis[: len(free) + 1]
        for _ in range(2):
            left = left - (found @ left) @ found
        size = np.linalg.norm(left)
        rounding = min(noise[[*free, index]].max(), 1e-3)
        if size > max(_COLLINEAR, rounding) * np.linalg.norm(scaled[:, index]):
            free.append(index)
            basis[len(free)] = left / size
    return np.array(free, dtype=np.intp)
