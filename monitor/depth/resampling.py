"""Curves of any length, laid on one grid. Its loops add in a fixed order, whatever else is in the batch."""

import math
from typing import NamedTuple, Self

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.compiled import kernel

_BINS = 100  # of a whole curve, about
_LEAST_BINS = 4  # of a phase that has as many steps
_CLEARLY = 0.1  # about the share by which curves must be more alike unstretched
LARGEST = 1e100  # readings beyond this count as this, so that their squares are finite


class Curves(NamedTuple):
    """Curves one after another."""

    values: Floats  # (n, p), NaN where one is missing
    phases: Ints  # (n,) from 0. The last number, `Grid.phases`, is for any that the reference does not have.
    starts: Ints  # (m + 1,) each curve's first row, and the end
    skipped: Ints  # (n,) the steps just before each row that have no row, and count in its phase
    times: Floats  # (n,) NaN where there is none

    @classmethod
    def of(cls, curves: list[Floats], phases: Ints | None = None) -> Self:
        values = np.clip(np.concatenate(curves), -LARGEST, LARGEST, order="C")
        starts = np.cumsum([0, *map(len, curves)])
        zeros = np.zeros(len(values), np.int64)
        return cls(values, zeros if phases is None else phases, starts, zeros, np.full(len(values), np.nan))

    def resolution(self) -> Floats:
        """The least difference between two readings of each variable. For a constant, next to nothing."""
        found = []
        for column in self.values.T:
            distinct = np.unique(column[~np.isnan(column)])
            least = 1e-9 * abs(np.median(distinct) if len(distinct) else 0) + 1e-30
            found.append(max(np.diff(distinct).min(), least) if len(distinct) > 1 else least)
        return np.array(found)


class Profiles(NamedTuple):
    levels: Floats  # (m, bins, p) each bin's mean; NaN where a curve has no reading in it
    roughness: Floats  # (m, p) the mean size of the second differences, which a slope does not raise
    lengths: Floats  # (m, phases + 1) in steps
    seconds: Floats  # (m, 2) that each took, and from one of its times to the next; NaN if they stand still

    def take(self, which: Ints | slice) -> "Profiles":
        return Profiles(*(table[which] for table in self))


class Grid(NamedTuple):
    """Each phase has bins of its own."""

    first_bins: Ints  # (phases + 1,)
    spans: Floats  # (phases,) the steps that its bins cover, or 0 if each curve's phase is stretched to fit

    @property
    def phases(self) -> int:
        return len(self.spans)

    @classmethod
    def fit(cls, reference: Curves) -> Self:
        """A phase is stretched if that makes the curves more alike, and else counted from its first step."""
        count = int(reference.phases.max()) + 1
        lengths = _lengths(reference.phases, reference.starts, reference.skipped, count)[:, :count]
        usual = np.array([np.median(own[own > 0]) for own in lengths.T])
        bins = np.minimum(np.maximum(np.round(_BINS * usual / usual.sum()), _LEAST_BINS), np.floor(usual))
        first_bins, longest = np.cumsum([0, *bins.astype(np.int64)]), np.quantile(lengths, 0.98, axis=0)
        longest = np.maximum(np.ceil(longest), usual)
        stretched, counted = (
            _unlikeness(cls(first_bins, spans).profiles(reference).levels, first_bins)
            for spans in (np.zeros(count), longest)
        )
        return cls(first_bins, np.where(counted < stretched - _CLEARLY, longest, 0))

    def profiles(self, curves: Curves) -> Profiles:
        values, phases, starts, skipped, times = curves
        lengths = _lengths(phases, starts, skipped, self.phases)
        levels = _levels(values, phases, starts, skipped, lengths, *self)
        return Profiles(levels, _roughness(values, starts, skipped), lengths, _seconds(times, starts))


def _unlikeness(levels: Floats, first_bins: Ints) -> Floats:
    """For each phase, the mean logarithm of how far a curve's bins are from those of the curve before."""
    apart = np.abs(np.diff(levels, axis=0))
    sums, counts = (
        np.add.reduceat(each.sum(axis=0), first_bins[:-1]) for each in (np.nan_to_num(apart), apart >= 0)
    )
    least = 1e-3 * np.nan_to_num(apart).mean(axis=(0, 1)) + 1e-300
    return np.asarray(np.log(sums / np.maximum(counts, 1) + least).mean(axis=1))


@kernel()
def logarithm(table: Floats) -> Floats:
    """NumPy's own may round a number differently at another place in an array."""
    found = np.empty(table.shape)
    for i in range(table.shape[0]):
        for j in range(table.shape[1]):
            found[i, j] = math.log(table[i, j])
    return found


@kernel()
def _lengths(phases: Ints, starts: Ints, skipped: Ints, count: int) -> Floats:
    lengths = np.zeros((len(starts) - 1, count + 1))
    for curve in range(len(lengths)):
        for row in range(starts[curve], starts[curve + 1]):
            lengths[curve, phases[row]] += 1 + skipped[row]
    return lengths


@kernel()
def _seconds(times: Floats, starts: Ints) -> Floats:
    """A time that goes back, or cannot be read, takes none."""
    found = np.full((len(starts) - 1, 2), np.nan)
    for curve in range(len(found)):
        total, ticks, latest = 0.0, 0, np.nan
        for time in times[starts[curve] : starts[curve + 1]]:
            if time > latest:
                total, ticks = total + (time - latest), ticks + 1
            latest = time if time == time else latest
        if ticks:
            found[curve, 0], found[curve, 1] = total, total / ticks
    return found


@kernel()
def _levels(
    values: Floats,
    phases: Ints,
    starts: Ints,
    skipped: Ints,
    lengths: Floats,
    first_bins: Ints,
    spans: Floats,
) -> Floats:
    """A step that lies across two bins counts in each by its part."""
    p = values.shape[1]
    sums = np.zeros((len(lengths), first_bins[-1], p))
    for curve in range(len(lengths)):
        weights, steps = np.zeros((first_bins[-1], p)), np.zeros(len(spans))
        off_middle = np.zeros((first_bins[-1], p))
        for row in range(starts[curve], starts[curve + 1]):
            phase = phases[row]
            if phase == len(spans):
                continue
            bins = first_bins[phase + 1] - first_bins[phase]
            width = bins / (spans[phase] if spans[phase] else lengths[curve, phase])
            steps[phase] += skipped[row]
            start, end = steps[phase] * width, (steps[phase] + 1) * width
            steps[phase] += 1
            for k in range(int(start), min(int(end) + 1, bins)):
                weight, at = min(end, k + 1.0) - max(start, float(k)), first_bins[phase] + k
                moment = weight * (max(start, float(k)) + weight / 2 - k - 0.5)
                for j in range(p):
                    if values[row, j] == values[row, j]:
                        sums[curve, at, j] += weight * values[row, j]
                        weights[at, j] += weight
                        off_middle[at, j] += moment
        for at in range(len(weights)):
            for j in range(p):
                sums[curve, at, j] = sums[curve, at, j] / weights[at, j] if weights[at, j] > 0.4 else np.nan
                off_middle[at, j] /= max(weights[at, j], 0.4)
        _centre(sums[curve], off_middle, first_bins)
    return sums


@kernel()
def _centre(levels: Floats, off_middle: Floats, first_bins: Ints) -> None:
    """On a slope, the mean of a bin that lacks some readings is not that at its middle."""
    means = levels.copy()
    for phase in range(len(first_bins) - 1):
        first, last = first_bins[phase], first_bins[phase + 1] - 1
        for at in range(first, last + 1):
            for j in range(levels.shape[1]):
                if abs(off_middle[at, j]) > 1e-9:
                    a = at - 1 if at > first and means[at - 1, j] == means[at - 1, j] else at
                    b = at + 1 if at < last and means[at + 1, j] == means[at + 1, j] else at
                    apart = max(b + off_middle[b, j] - a - off_middle[a, j], 0.5)
                    levels[at, j] -= off_middle[at, j] * (means[b, j] - means[a, j]) / apart


@kernel()
def _roughness(values: Floats, starts: Ints, skipped: Ints) -> Floats:
    found = np.zeros((len(starts) - 1, values.shape[1]))
    for curve in range(len(found)):
        for j in range(values.shape[1]):
            total, count = 0.0, 0
            for row in range(starts[curve] + 2, starts[curve + 1]):
                bend = abs(values[row, j] - 2 * values[row - 1, j] + values[row - 2, j])
                if bend == bend and not skipped[row] + skipped[row - 1]:
                    total, count = total + bend, count + 1
            found[curve, j] = total / count if count else np.nan
    return found
