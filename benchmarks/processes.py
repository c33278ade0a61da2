"""Seeded in-control processes, with unit variance in each variable."""

import numpy as np

from monitor.arrays import Floats, Ints

KINDS = ("normal", "t3", "exponential", "rounded")


def draw(kind: str, rng: np.random.Generator, rows: int, variables: int) -> Floats:
    """Independent rows. t3 is the multivariate t, and rounded is normal data in steps of 1σ."""
    if kind == "exponential":
        return rng.exponential(size=(rows, variables))
    normal = rng.standard_normal((rows, variables))
    if kind == "t3":
        return normal / np.sqrt(rng.chisquare(3, size=(rows, 1)))
    return np.round(normal) if kind == "rounded" else normal


def autocorrelated(innovations: Floats, correlation: float) -> Floats:
    """A first-order autoregression with the innovations' variance."""
    from scipy.signal import lfilter

    gain = np.sqrt(1 - correlation**2)
    start = correlation * innovations[-1:]
    return np.asarray(lfilter([gain], [1, -correlation], innovations, axis=0, zi=start)[0])


# A fan that is off, low or high. The columns are its current, speed, temperature and vibration.
MODE_LEVELS = np.array([[0, 0, 25, 0.2], [12, 600, 40, 1.5], [30, 900, 55, 2.5]])
MODE_SIGMAS = np.array([[0.02, 0, 0.5, 0.02], [0.4, 5, 0.8, 0.1], [0.8, 8, 1, 0.2]])


def mode_plan(rng: np.random.Generator, rows: int, stays: tuple[int, int] = (60, 300)) -> Ints:
    """Each row's mode. A stay lasts between so many rows, and leads to either of the other modes."""
    count = rows // stays[0] + 1
    return np.repeat(np.cumsum(rng.integers(1, 3, count)) % 3, rng.integers(*stays, count))[:rows]


def in_modes(plan: Ints, noise: Floats, change: int = 0, lags: tuple[float, ...] = ()) -> Floats:
    """The fan's readings. It takes `change` rows to reach a mode, or each variable has one of the `lags`."""
    from scipy.signal import lfilter

    level, sigma = MODE_LEVELS[plan], MODE_SIGMAS[plan]
    if change:
        weights = np.full(change + 1, 1 / (change + 1))
        level, sigma = (each[0] + lfilter(weights, 1, each - each[0], axis=0) for each in (level, sigma))
    for j, memory in enumerate(np.exp(-1 / np.array(lags))):
        level[:, j] = level[0, j] + lfilter([1 - memory], [1, -memory], level[:, j] - level[0, j])
    return np.asarray(np.round(level + sigma * noise, 2))
