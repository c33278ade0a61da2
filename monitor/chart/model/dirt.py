"""Keeping misreadings out of a model, and telling when a model is too wide to see a fault."""

import numpy as np
from scipy.special import chdtri

from monitor.arrays import Bools, Floats
from monitor.chart.model.model import Model
from monitor.chart.transforms.outliers import gauge_steps

# In widths of the range that holds 90% of a variable's values, which is 3.3σ for normal data. Under t₃ one
# value in 2,000 is as far out as a code must be, and one in 12,000 as far as a value that does not repeat.
_FAR_CODE, _FAR, _GAP = 3.0, 6.0, 1.5
_MOST_CODED = 0.4  # of the rows. A value that is more common is a way of running, and no code for "no value".
# Of the rows: 0 means off from the first share on, and from the second if other variables move with it.
_MOSTLY_OFF, _SOMETIMES_OFF = 0.22, 0.03
_BLUNT = 1.3  # times the reach of a region for normal data: about 6σ with five variables
_CODES, _LONGEST = 3, 10  # far values are a few codes, or last for a few rows on average


def misreadings(values: Floats, runs_at_zero: Bools | None = None) -> Bools:
    """(n, p): values far beyond the rest with nothing between, as a dropout to 0 or an overload code is.

    0 is none where it means "off", as it is known to for the variables that `runs_at_zero` marks.
    """
    found = np.zeros(values.shape, bool)
    with np.errstate(over="ignore", invalid="ignore"):
        for j, ordered in enumerate(np.sort(values.T)):
            # A code may be common, so the rows that have the lowest or the highest value do not count.
            inner = ordered[(ordered > ordered[0]) & (ordered < ordered[-1])]
            if len(inner) < (1 - _MOST_CODED) * len(ordered):
                inner = ordered
            low, high = inner[len(inner) // 20], inner[-1 - len(inner) // 20]
            gaps = np.diff(ordered)
            if not gaps.max() > _GAP * (high - low):
                continue
            width = max(high - low, 2 * gauge_steps(ordered[:, None])[0])
            repeated = np.r_[False, gaps == 0] | np.r_[gaps == 0, False]
            far = np.maximum(ordered - high, low - ordered) > np.where(repeated, _FAR_CODE, _FAR) * width
            above = ordered[1:][(gaps > _GAP * width) & far[1:] & (ordered[1:] > high)]
            below = ordered[:-1][(gaps > _GAP * width) & far[:-1] & (ordered[:-1] < low)]
            found[:, j] = (values[:, j] >= above.min(initial=np.inf)) | (
                values[:, j] <= below.max(initial=-np.inf)
            )
            if len(np.unique(values[found[:, j], j])) > _CODES and found[:, j].sum() > _LONGEST * _runs(
                found[:, j]
            ):
                found[:, j] = False  # another level of running
            zero = found[:, j] & (values[:, j] == 0)
            if zero.any() and ((runs_at_zero is not None and runs_at_zero[j]) or _is_off(zero, values)):
                # Starting and stopping lie between.
                found[:, j] &= (values[:, j] < min(low, 0)) | (values[:, j] > max(high, 0))
    return found


def _is_off(zero: Bools, values: Floats) -> bool:
    """A dropout is rare, and leaves the other variables as they were. A pump that stops moves them."""
    if zero.mean() >= _MOSTLY_OFF or zero.mean() < _SOMETIMES_OFF:
        return bool(zero.mean() >= _MOSTLY_OFF)
    others = values[:, (values[zero] == 0).mean(axis=0) < 0.5]
    low, median, high = np.quantile(others[~zero], [0.16, 0.5, 0.84], axis=0)
    return _runs(zero) >= _CODES and bool(
        (np.abs(np.median(others[zero], axis=0) - median) > (high - low) / 2).any()
    )


def _runs(marked: Bools) -> int:
    return int(np.count_nonzero(np.diff(marked.astype(int), prepend=0) > 0))


def sets_the_cut_off(outliers: int, places: int, depth: str) -> bool:
    """Whether this many take half of the places outside the cut-off. One stretches an ellipsoid."""
    return outliers > (0 if depth == "mahalanobis" else places / 2)


def normal_reach(model: Model) -> float:
    """In σ: how far one of so many independent normal variables must move for a row to be flagged."""
    return float(np.sqrt(chdtri(model.points.shape[1], min(model.alarm_ratio, 0.001))))


def is_blunt(model: Model) -> bool:
    return bool(blind_to(model, _BLUNT * normal_reach(model)).any())


def blind_to(model: Model, sigmas: float) -> Bools:
    """The variables in which a row can be this far from the usual one, up or down, and not be flagged."""
    low, _, high = model.usual
    with np.errstate(over="ignore", invalid="ignore"):
        moves = np.diag(np.minimum(sigmas * (high - low) / 4, 1e300))
        probes = np.clip(model.usual_points[1] + np.vstack([moves, -moves]), -1e308, 1e308)
    return np.asarray(model.region.contains(probes).reshape(2, -1).any(axis=0) & (high > low))
