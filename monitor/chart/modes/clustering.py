"""Finding the operating modes among some rows. It draws nothing at random.

Rows are split wherever one variable has a nearly empty stretch between two crowded ones. A Gaussian mixture
or k-means would also cut up a process that is only skewed, and would need to be told how many modes to find.
"""

from itertools import combinations
from typing import NamedTuple, Self

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.chart.transforms.outliers import gauge_steps

MOST_MODES = 8
CORE = 4.5  # σ from a mode's centre, within which a reading belongs to it
APART = 2.5  # times the sum of two modes' σ, which is 5σ between equal ones
_LEAST_ROWS, _LEAST_SHARE = 30, 0.005  # of a mode
_LEAST_SHARE_ONCE = 0.02  # of one that never returns, and so may have been a fault
_VALLEY = 12.0  # times emptier than the peaks on both sides. Two normal peaks 5σ apart give about this.
_IN_CORE = 0.85  # of a mode's rows. The rest are on their way to it or from it.
FINEST = 1e-5  # of a variable's range: the least σ, since a machine that is off may read exactly 0
_MOST_ROWS = 20_000  # that are split; of more, every so many


class Cluster(NamedTuple):
    """Each array has an entry for each variable, and NaN for one that was not read."""

    centre: Floats
    below: Floats  # σ on that side
    above: Floats

    @classmethod
    def of(cls, values: Floats, finest: Floats) -> Self:
        """A variable that often lies outside its core, such as a slow temperature, gets its whole range."""
        least, low, centre, high, most = _quantiles(values, (0.001, 0.16, 0.5, 0.84, 0.999))
        own = cls(centre, np.maximum(centre - low, finest), np.maximum(high - centre, finest))
        is_loose = own.outside(values).sum(axis=0) > (1 - _IN_CORE) * (~np.isnan(values)).sum(axis=0)
        return cls(
            centre,
            np.maximum(own.below, is_loose * (centre - least) / 2),
            np.maximum(own.above, is_loose * (most - centre) / 2),
        )

    def outside(self, values: Floats) -> Bools:
        return (values < self.centre - CORE * self.below) | (values > self.centre + CORE * self.above)

    def separation(self, other: Self) -> Floats:
        """The distance between the centres, over the sum of the σ on the sides that face each other."""
        distance = other.centre - self.centre
        facing = np.where(distance > 0, self.above + other.below, self.below + other.above)
        return np.asarray(np.nan_to_num(np.abs(distance) / facing, posinf=0))


@np.errstate(all="ignore")
def find_modes(values: Floats, conditions: Floats | None = None) -> tuple[list[Cluster], Floats]:
    """One cluster at least, and each variable's least σ. `values` is in row order, with NaN for no value.

    Two clusters are one mode if the `conditions` explain what parts them.
    """
    steps, reach = gauge_steps(values), np.diff(_quantiles(values, (0.01, 0.99)), axis=0)[0]
    finest = np.maximum(np.where(steps < reach / 8, steps / 2, 0), FINEST * reach)
    finest = np.maximum(np.nan_to_num(finest), np.finfo(float).tiny)
    groups = [_settled(group, values, finest) for group in _split(values, steps)]
    groups = _without_transients(groups, len(values))
    groups = [group for group in groups if _is_established(group, len(values))] or groups
    views = [values]
    if conditions is not None and conditions.size:
        views.append(_adjusted(values, conditions, groups, finest))
    return _merged(groups, views, finest), finest


def _adjusted(values: Floats, conditions: Floats, groups: list[Ints], finest: Floats) -> Floats:
    """Without the effect that the conditions have within the groups, taken as a straight line."""
    both = np.hstack([conditions, values])
    least, within = np.r_[np.zeros(conditions.shape[1]), finest], []
    for own in (both[group] for group in groups):
        cluster = Cluster.of(own, least)
        within.append(own[~cluster.outside(own).any(axis=1)] - cluster.centre)
    causes, effects = np.hsplit(np.nan_to_num(np.vstack(within), posinf=0, neginf=0), [conditions.shape[1]])
    slopes = np.linalg.lstsq(causes, effects)[0]
    return np.asarray(values - np.nan_to_num(conditions - _quantiles(conditions, (0.5,))) @ slopes)


def _merged(groups: list[Ints], views: list[Floats], finest: Floats) -> list[Cluster]:
    """The two most alike become one, until some variable parts each two in every view. Of the first view."""

    def clusters_of(group: Ints) -> list[Cluster]:
        return [Cluster.of(values[group], finest) for values in views]

    def separation(a: int, b: int) -> float:
        return float(np.min([*map(Cluster.separation, clusters[a], clusters[b])], axis=0).max())

    clusters = [clusters_of(group) for group in groups]
    while len(groups) > 1:
        least, a, b = min((separation(a, b), a, b) for a, b in combinations(range(len(groups)), 2))
        if least >= APART and len(groups) <= MOST_MODES:
            break
        groups[a] = np.union1d(groups[a], groups.pop(b))
        clusters.pop(b)
        clusters[a] = clusters_of(groups[a])
    return [each[0] for each in clusters]


class _Group(NamedTuple):
    rows: Ints  # indices
    parted_by: int | None  # the variable whose valley parted it from the rest
    depth: float  # of its own deepest valley, which lies...
    at: float  # ...at this value...
    variable: int  # ...of this variable


def _split(values: Floats, steps: Floats) -> list[_Group]:
    """The deepest valley goes first."""
    stride = len(values) // _MOST_ROWS + 1
    least = max(_LEAST_ROWS, int(_LEAST_SHARE * len(values))) // stride

    def group_of(rows: Ints, parted_by: int | None) -> _Group:
        columns = np.sort(values[rows[::stride]], axis=0).T
        depth, at, j = max((*_valley(column, steps[j], least), j) for j, column in enumerate(columns))
        return _Group(rows, parted_by, depth, at, j)

    groups = [group_of(np.arange(len(values)), None)]
    while len(groups) < 3 * MOST_MODES:
        groups.sort(key=lambda group: group.depth)
        rows, _, depth, at, j = groups[-1]
        if depth < _VALLEY:
            break
        groups[-1:] = group_of(rows[values[rows, j] <= at], j), group_of(rows[values[rows, j] > at], j)
    return groups


def _settled(group: _Group, values: Floats, finest: Floats) -> Ints:
    """Its rows, without those on their way through the valley."""
    if (j := group.parted_by) is None:
        return group.rows
    low, centre, high = _quantiles(own := values[group.rows, j, None], (0.25, 0.5, 0.75))
    below, above = np.maximum(1.5 * np.array([centre - low, high - centre]), finest[j])
    return group.rows[~Cluster(centre, below, above).outside(own)[:, 0]]


def _valley(ordered: Floats, step: float, least: int) -> tuple[float, float]:
    """How deep the deepest is that has so many values on each side, and where.

    The width of a run of neighbouring values shows how crowded they are. None counts as narrower than the
    gauge's step, so that the readings of a coarse gauge are not taken for modes.
    """
    ordered, run = ordered[np.isfinite(ordered)], least // 2
    if len(ordered) < 2 * least + run or not step:
        return 0.0, 0.0
    widths = np.maximum(ordered[run:] - ordered[:-run], step)
    left, right = np.minimum.accumulate(widths), np.minimum.accumulate(widths[::-1])[::-1]
    at = np.arange(least - 1, len(ordered) - least - run + 1)
    depths = np.nan_to_num(widths[at] / np.maximum(left[at - run], right[at + run]), posinf=0)
    deepest = at[depths.argmax()]
    return float(depths.max()), float(ordered[deepest] / 2 + ordered[deepest + run] / 2)


def _without_transients(groups: list[Ints], rows: int) -> list[Ints]:
    """Where most rows come in long stays, a group that is only ever passed through is no mode."""
    stays = np.array([len(group) / (1 + np.count_nonzero(np.diff(group) > 1)) for group in groups])
    if sum(len(group) for group, stay in zip(groups, stays, strict=True) if stay >= 10) < rows / 2:
        return groups
    return [group for group, stay in zip(groups, stays, strict=True) if stay >= 5]


def _is_established(group: Ints, rows: int) -> bool:
    """A rare one must come twice or more, for a while each time."""
    stays = np.diff(np.r_[0, np.flatnonzero(np.diff(group) > _LEAST_ROWS) + 1, len(group)])
    return bool(len(group) >= _LEAST_SHARE_ONCE * rows or np.count_nonzero(stays >= _LEAST_ROWS // 2) > 1)


def _quantiles(values: Floats, shares: tuple[float, ...]) -> Floats:
    """(len(shares), p), of the values that there are."""
    counts = np.count_nonzero(~np.isnan(values), axis=0)
    places = np.rint(np.outer(shares, np.maximum(counts - 1, 0))).astype(np.int64)
    return np.take_along_axis(np.sort(values, axis=0), places, axis=0)
