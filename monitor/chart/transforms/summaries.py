"""Summaries of each column of rows in time order: its range, its roughness, and how it wanders."""

import math

import numpy as np
from scipy.special import chdtri

from monitor.arrays import Bools, Floats
from monitor.depth.deviations import Deviations

_STRETCH = 10  # rows averaged, so that slow movement shows through a gauge's noise
_SHORT_ROWS, LONG_ROWS = 25, 100


def usual_range(values: Floats) -> Floats:
    """Values that occurred, so that they read like the user's own."""
    places = np.rint(np.array([0.025, 0.5, 0.975]) * (len(values) - 1)).astype(int)
    return np.asarray(np.sort(values, axis=0)[places])


def quantile(values: Floats, share: float) -> Floats:
    """`np.quantile` down the columns of finite values, to the last digit, and several times as fast."""
    place, ordered = share * (len(values) - 1), np.sort(values.T).T
    low, high, along = ordered[math.floor(place)], ordered[math.ceil(place)], place % 1
    return np.asarray(low + (high - low) * along if along < 0.5 else high - (high - low) * (1 - along))


def is_pass_fail(values: Floats) -> Bools:
    """The columns that hold both 0 and 1, and no other number."""
    zero, one = values == 0, values == 1
    return np.asarray((zero | one | np.isnan(values)).all(axis=0) & zero.any(axis=0) & one.any(axis=0))


def ends_of_scale(readings: Floats) -> Floats:
    """(2, p): where readings pile up, as humidity does at 100, or 0 for what is never negative.

    Infinite where a column has no such end. NaN is no reading.
    """
    ends = np.repeat([[-np.inf], [np.inf]], readings.shape[1], axis=1)
    for j, column in enumerate(readings.T):
        if len(known := np.sort(column[~np.isnan(column)])):
            tail, near = len(known) // 100, (known[-1] / 2 - known[0] / 2) / 100
            floor = 0 if known[0] >= 0 else -np.inf
            ends[0, j] = known[0] if known[tail] - known[0] < near else floor
            ends[1, j] = known[-1] if known[-1] - known[-1 - tail] < near else np.inf
    return ends


def roughness(values: Floats) -> Floats:
    """The mean move from one row to the next: a spread that a creeping level does not add to."""
    with np.errstate(over="ignore"):
        moves = np.minimum(np.abs(np.diff(values, axis=0)), 1e300)
        place = int(0.98 * (len(moves) - 1))
        most = np.partition(moves, place, axis=0)[place]
    return np.asarray(np.minimum(moves, most).mean(axis=0))


def pulled_in(deviations: Floats) -> Floats:
    """With no outlier much further out than the rest."""
    reach = 2 * np.maximum(quantile(np.abs(deviations), 0.95), 1)
    return np.asarray(np.clip(deviations, -reach, reach))


def long_run_variance(columns: Floats) -> Floats:
    """n times the variance of the mean of n rows, from a first-order autoregression of short means."""
    count = len(columns) // _STRETCH
    if count < 5:
        return np.asarray(columns.var(axis=0))
    means = stretch_means(columns, _STRETCH)
    means = means - means.mean(axis=0)
    variance = np.mean(means**2, axis=0)
    memory = np.mean(means[1:] * means[:-1], axis=0) / np.maximum(variance, 1e-300)
    memory = np.clip(memory + (1 + 3 * memory) / count, 0, 0.98)  # Kendall's correction of its bias
    return np.asarray(_STRETCH * variance * (1 + memory) / (1 - memory))


def standardised(columns: Floats) -> Floats:
    """Mean 0 and variance 1, with outliers pulled in."""
    away = pulled_in(Deviations.of(columns).rows)
    return np.asarray((away - away.mean(axis=0)) / np.maximum(away.std(axis=0), 1e-300))


def autocorrelation(values: Floats) -> Floats:
    """Of each column, from one row to the next."""
    return _lag_one(standardised(values))


def _lag_one(columns: Floats) -> Floats:
    return np.asarray(np.mean(columns[1:] * columns[:-1], axis=0))


def wandering(values: Floats) -> Bools:
    """The columns whose level moves over hundreds of rows.

    The means of 100 rows hold 1% of the variance of independent rows, 17% at an autocorrelation of 0.9, and
    73% at 0.99. Here they hold 40%, or else 10% and three times what the autocorrelation explains.
    """
    columns, rows = standardised(values), min(LONG_ROWS, max(len(values) // 4, 1))
    correlation = np.clip(_lag_one(columns), 0, 0.99)
    explained = (1 + correlation) / (1 - correlation) / rows
    return np.asarray(stretch_means(columns, rows).var(axis=0) > np.clip(3 * explained, 0.1, 0.4))


def varies_by_stretch(columns: Floats) -> Bools:
    """Whether the means of 25 rows vary more than those of independent rows do once in 10,000 windows."""
    if (count := len(columns) // _SHORT_ROWS) < 4:
        return np.zeros(columns.shape[1], bool)
    squares = _SHORT_ROWS * count * stretch_means(standardised(columns), _SHORT_ROWS).var(axis=0)
    return np.asarray(squares > chdtri(count - 1, 1e-4))


def stretch_means(columns: Floats, rows: int) -> Floats:
    """Of each whole stretch of so many rows."""
    count = len(columns) // rows
    return np.asarray(columns[: count * rows].reshape(count, rows, -1).mean(axis=1))
