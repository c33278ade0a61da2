"""The modes that a line knows: their names, what marks them, and how the machine passes between them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import NamedTuple, Self

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.chart.input.conditions import is_word
from monitor.chart.modes.clustering import APART, CORE, FINEST, Cluster, find_modes
from monitor.chart.modes.tracking import NEAR_THE_WAY, PASSING, Passage, Ranges, first_state, track, way_from
from monitor.chart.settings import LineSettings
from monitor.chart.state import Stored

_REACH = 0.25  # of the way to the next mode. A reading that is nearer than that is a fault within its mode.
_SPARE_ROWS, _SPARE_PAUSE = 10, 2  # that a passage may take even if those of the reference took none
_SETTLED, _UNSETTLED = 2.0, 4.0  # mean squares of readings, in σ from their mode's centre
_MOST_TOLD = 3


class Visits(NamedTuple):
    """Stretches of rows with one label."""

    labels: Ints
    starts: Ints
    stops: Ints

    @classmethod
    def of(cls, labels: Ints) -> Self:
        starts = np.flatnonzero(np.r_[len(labels) > 0, labels[1:] != labels[:-1]])
        return cls(labels[starts], starts, np.r_[starts[1:], len(labels)][: len(starts)])


@dataclass(frozen=True)
class KnownModes:
    numbers: tuple[int, ...]  # from 1. One is never given again.
    clusters: tuple[Cluster, ...]
    finest: Floats  # each variable's least σ
    passage: Passage

    @classmethod
    def find(cls, values: Floats, usable: Bools | bool = True, conditions: Floats | None = None) -> Self:
        """In rows as they were measured. They are numbered along the variable that marks them best."""
        values = np.where(usable, values, np.nan)
        if conditions is not None:
            conditions = np.where(is_word(conditions), np.nan, conditions)
        clusters, finest = find_modes(values, conditions)
        numbers = tuple(range(1, len(clusters) + 1))
        modes = cls(numbers, tuple(clusters), finest, Passage(np.inf, np.inf, np.inf, np.inf, 0))
        ordered = sorted(clusters, key=lambda each: np.nan_to_num(each.centre[modes.markers]).tolist())
        modes = replace(modes, clusters=tuple(ordered))
        return replace(modes, passage=modes._passage_in(values))

    @classmethod
    def from_stored(cls, stored: Stored, variables: int) -> Self:
        numbers = tuple(stored.fields["numbers"])
        clusters = tuple(Cluster(*each) for each in stored.array("clusters", (len(numbers), 3, variables)))
        passage = Passage(*stored.array("passage", (5,)).tolist())
        return cls(numbers, clusters, stored.array("finest", (variables,)), passage)

    def stored(self) -> Stored:
        arrays = {"clusters": self.clusters, "finest": self.finest, "passage": self.passage}
        return Stored({"numbers": list(self.numbers)}, {name: np.array(a) for name, a in arrays.items()})

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(f"mode {number}" for number in self.numbers)

    @cached_property
    def markers(self) -> Ints:
        """The variables that tell two modes apart. One that tells more pairs apart comes first."""
        pairs = (self._separations >= APART).sum(axis=(0, 1))
        return np.argsort(-pairs, kind="stable")[: np.count_nonzero(pairs)]

    @cached_property
    def least_separation(self) -> float:
        """Of any two modes, over all the variables that tell them apart."""
        pairs = (self._separations[pair] for pair in combinations(range(len(self.clusters)), 2))
        return min((math.hypot(*each[each >= APART]) for each in pairs), default=0.0)

    @cached_property
    @np.errstate(all="ignore")
    def ranges(self) -> Ranges:
        centre, below, above = np.array(self.clusters)[:, :, self.markers].transpose(1, 0, 2).copy()
        gaps = np.abs(centre[:, None] - centre)
        span = np.nan_to_num(gaps).max(axis=(0, 1), initial=0)
        reach = _REACH * np.where(self._separations[:, :, self.markers] >= APART, gaps, span).min(axis=1)
        noise = np.nan_to_num(np.maximum(below, above)).max(axis=0)
        return Ranges(centre, below, above, np.ascontiguousarray(reach), span, noise)

    def track(self, values: Floats, state: Floats | None = None) -> tuple[Ints, Ints, Ints]:
        """As `tracking.track`. It moves `state` on; without one, the rows are taken by themselves."""
        state = first_state(len(self.markers)) if state is None else state
        return track(np.ascontiguousarray(values[:, self.markers]), self.ranges, self.passage, state)

    def between(self, row: Floats) -> tuple[int, int] | None:
        """The two modes on the way between which this row lies, if any."""
        off, a, b, _ = way_from(row[self.markers], self.ranges, -1)
        first, second = self.clusters[a], self.clusters[b]
        beyond = first.outside(row) & second.outside(row) & ((row > first.centre) == (row > second.centre))
        is_between = off <= max(self.passage.width, NEAR_THE_WAY) and not beyond[self.markers].any()
        return (min(a, b), max(a, b)) if is_between else None

    def towards(self, row: Floats, index: int) -> int | None:
        """The mode to which a row of this one has gone a good part of the way, if any."""
        off, _, other, share = way_from(row[self.markers], self.ranges, index)
        return other if off == 0 and share >= _REACH else None

    def levelled(self, values: Floats, index: int) -> Floats:
        """Where this mode has no scatter, a reading that has all but died away to its level is at it."""
        centre, below, above = self.clusters[index]
        if not (is_still := np.maximum(below, above)[self.markers] <= self.finest[self.markers]).any():
            return values
        slack = np.zeros(len(centre))
        slack[self.markers] = is_still * CORE * FINEST * self.ranges.span
        return np.where((values > centre - slack) & (values < centre + slack), centre, values)

    def describe(self, values: Floats, settings: LineSettings) -> str:
        """Such as "current 30 A, speed 900". Each figure has the digits that tell the modes apart."""
        own, told = list(settings.per_variable.items()), []
        for j, span in zip(self.markers.tolist(), self.ranges.span.tolist(), strict=True):
            if np.isfinite(values[j]):
                rounded = round(float(values[j]), 2 - int(np.floor(np.log10(span) + np.log10(2)))) + 0.0
                name, unit = own[j][0], own[j][1].unit
                told.append(f"{name} {rounded:.12g}" + f" {unit}" * bool(unit))
        return ", ".join(told[:_MOST_TOLD])

    def with_mode(self, number: int, cluster: Cluster) -> Self:
        """One more, or one that it knows in a new place."""
        every = dict(zip(self.numbers, self.clusters, strict=True)) | {number: cluster}
        return replace(self, numbers=tuple(every), clusters=tuple(every.values()))

    def without(self, index: int) -> Self:
        numbers, clusters = list(self.numbers), list(self.clusters)
        del numbers[index], clusters[index]
        return replace(self, numbers=tuple(numbers), clusters=tuple(clusters))

    @cached_property
    @np.errstate(all="ignore")
    def _separations(self) -> Floats:
        """(modes, modes, variables)"""
        return np.array([[a.separation(b) for b in self.clusters] for a in self.clusters])

    def _passage_in(self, values: Floats) -> Passage:
        """With room to spare. Of many, the worst is left out, since it may have been a fault."""
        labels, nearest, pauses = self.track(values)
        found, visits = [(0.0, 0.0, 0.0, 0.0)], Visits.of(labels)
        for at in np.flatnonzero(visits.labels[1:-1] == PASSING) + 1:
            (before, _, after), start, stop = (
                visits.labels[at - 1 : at + 2],
                visits.starts[at],
                visits.stops[at],
            )
            if before >= 0 and before != after:
                off = way_from(values[start, self.markers], self.ranges, before)[0]
                own = pauses[start:stop]
                early = own[nearest[start:stop] == before].max(initial=0)
                found.append((stop - start, early, own.max(), off if off < np.inf else 0))
        rows, early, pause, width = np.sort(found, axis=0)[-2 if len(found) > 8 else -1].tolist()
        settling = self._settling_in(values, labels, 2 * int(rows) + _SPARE_ROWS)
        early, pause = (1.5 * each + _SPARE_PAUSE for each in (early, pause))
        return Passage(2 * (rows + settling) + _SPARE_ROWS, early, pause, 1.5 * width, settling)

    @np.errstate(all="ignore")
    def _settling_in(self, values: Floats, labels: Ints, most: int) -> int:
        """For how many rows after a change a variable is, on average, further out than in its mode.

        One that takes over `most` rows or an eighth of a stay, as a temperature may, is not waited for.
        """
        inside = np.flatnonzero(labels >= 0)
        visits = Visits.of(labels[inside])
        starts, stays = inside[visits.starts], inside[visits.stops - 1] + 1 - inside[visits.starts]
        most = min(most, int(np.median(np.repeat(stays, stays))) // 8) if len(stays) > 1 else 0
        arrivals = 1 + np.flatnonzero(stays[1:] >= 2 * most)
        if not most or not len(arrivals):
            return 0
        centre, below, above = np.array(self.clusters)[visits.labels[arrivals], None].transpose(2, 0, 1, 3)
        away = values[starts[arrivals, None] + np.arange(2 * most)] - centre
        squares = np.minimum(np.abs(away) / np.where(away > 0, above, below), CORE) ** 2
        means = np.nan_to_num(squares, nan=_SETTLED).mean(axis=0)
        excess = np.cumsum(np.vstack([0 * means[0], means - _SETTLED]), axis=0)
        rows = excess.argmax(axis=0)
        return int(rows[(means.max(axis=0) > _UNSETTLED) & (rows <= most)].max(initial=0))
