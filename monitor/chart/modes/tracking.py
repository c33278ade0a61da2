"""Which mode each row is in, going by the variables that mark the modes.

A row within a mode's core is in that mode. One that has set off towards another mode is passing, for as long
as it keeps moving, and while it settles in the new mode. Any other row stays with the mode that it is most
like, which judges it as a fault, unless several markers are far from that too, or it lies between two modes.
"""

from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.chart.modes.clustering import CORE
from monitor.compiled import kernel

PASSING, UNKNOWN = -1, -2  # in the place of a mode's index
_NOISE = 3.0  # σ that a reading may lie from where it should be by chance
_ON_THE_WAY = 0.1  # of the distance to a mode: a smaller step towards it is no move
_MIDWAY = 0.4  # of the way to another mode
_CROSSING = 5  # rows of a passage for each that it then waits, since it may only be crossing that mode
_MOST_LACKING = 3  # rows on end in which, outside the modes, a missing marker is taken to be where it was
_LEVEL_WEIGHT = 1 / 8  # of each row, in the level that a move is measured from
NEAR_THE_WAY = 0.1  # of each marker's span
_MODE, _LABEL, _PAUSE, _SPENT, _SETTLING, _LACKING, _LEVEL = range(7)  # slots; the last is several


class Ranges(NamedTuple):
    """The first four have a row for each mode. Each has a column for each marker."""

    centre: Floats
    below: Floats  # σ on that side
    above: Floats
    reach: Floats  # a reading further from the centre than this is far from the mode
    span: Floats  # from the lowest centre to the highest
    noise: Floats  # the largest σ of any mode


class Passage(NamedTuple):
    """What a change of mode may look like."""

    rows: float  # that it may take. Each judged row earns one back, so at least half of all rows are judged.
    early_pause: float  # rows without a move that end it, while it is still most like the mode that it left
    pause: float  # and after that, when it may be settling
    width: float  # how far its first row may lie off the straight way, as a share of each marker's span
    settling: float  # rows from the first in the new mode, in which the readings still creep or swing


def first_state(markers: int, mode: int = 0) -> Floats:
    state = np.zeros(_LEVEL + markers)
    state[_MODE], state[_LABEL], state[_LEVEL:] = mode, UNKNOWN, np.inf
    return state


def suits(state: Floats, modes: int) -> bool:
    """Whether a stored state is of so many modes. The compiled loops check no index."""
    return bool(0 <= state[_MODE] < modes and UNKNOWN <= state[_LABEL] < modes)


@kernel(nogil=False)
def track(values: Floats, ranges: Ranges, passage: Passage, state: Floats) -> tuple[Ints, Ints, Ints]:
    """Each row's label, the mode that it is most like, and for how many rows a passing one has not moved."""
    labels, nearest = np.empty(len(values), np.int64), np.empty(len(values), np.int64)
    pauses, level = np.zeros(len(values), np.int64), state[_LEVEL:]
    for i in range(len(values)):
        row, mode, before = values[i], int(state[_MODE]), int(state[_LABEL])
        state[_LACKING] = state[_LACKING] + 1 if before < 0 and np.isnan(row).any() else 0
        if 0 < state[_LACKING] <= _MOST_LACKING:
            row = np.where(np.isnan(row) & np.isfinite(level), level, row)
        best, far, outside = _most_alike(row, ranges, mode, _NOISE if before == PASSING else CORE)
        label = UNKNOWN if outside and _is_in_no_mode(row, ranges, best, far, before) else best
        has_moved = outside > 0 and _has_moved(row, level, ranges, best if before < 0 else before)
        if outside and state[_SPENT] < passage.rows:
            if before == PASSING:
                state[_PAUSE] = 0 if has_moved else state[_PAUSE] + 1
                if state[_PAUSE] < (passage.early_pause if best == mode else passage.pause):
                    label = PASSING
            elif has_moved and way_from(row, ranges, before)[0] <= passage.width:
                label, state[_PAUSE] = PASSING, 0
        is_new = label >= 0 and label != mode and before != UNKNOWN
        settling = passage.settling + state[_SPENT] // _CROSSING
        state[_SETTLING] = settling if is_new else max(state[_SETTLING] - 1, 0)
        is_passing = label == PASSING or (state[_SETTLING] > 0 and state[_SPENT] < passage.rows)
        if is_passing:
            state[_SPENT] += 1
            pauses[i] = int(state[_PAUSE])
        else:
            state[_SPENT] = max(state[_SPENT] - 1, 0)
        for j in range(len(row)):
            if np.isnan(row[j]) or (label == PASSING and not has_moved):
                continue
            if label == PASSING or label != before or not np.isfinite(level[j]):
                level[j] = row[j]
            else:
                level[j] = (1 - _LEVEL_WEIGHT) * level[j] + _LEVEL_WEIGHT * row[j]
        state[_MODE], state[_LABEL] = label if label >= 0 else mode, label
        labels[i], nearest[i] = PASSING if is_passing else label, best
    return labels, nearest, pauses


@kernel(nogil=False)
def _most_alike(row: Floats, ranges: Ranges, current: int, core: float) -> tuple[int, int, int]:
    """That mode, and how many markers are far from it, and outside its core.

    A tie goes to the current mode, so that one marker at another mode's level is a fault and not a change.
    """
    best, least = current, (len(row) + 1, 0, 0.0)
    for mode in range(len(ranges.centre)):
        far, outside, unlikeness = 0, 0, 0.0 if mode == current else CORE**2 / 4
        for j in range(len(row)):
            away = row[j] - ranges.centre[mode, j]
            sigmas = abs(away) / (ranges.above[mode, j] if away > 0 else ranges.below[mode, j])
            if sigmas > core:
                far, outside = far + (abs(away) > ranges.reach[mode, j]), outside + 1
            elif sigmas <= core:  # and not NaN
                unlikeness += sigmas**2
        if outside:
            unlikeness = 0.0 if mode == current else 1.0
        if (far, outside, unlikeness) < least:
            best, least = mode, (far, outside, unlikeness)
    return best, least[0], least[1]


@kernel(nogil=False)
def _is_in_no_mode(row: Floats, ranges: Ranges, nearest: int, far: int, before: int) -> bool:
    """Midway to another mode, one far marker is enough. That is decided once, as the passage stops."""
    if far >= 2 or not (far or before == UNKNOWN):
        return far >= 2
    off, _, _, share = way_from(row, ranges, nearest)
    if off <= (NEAR_THE_WAY if before == UNKNOWN else 0):
        return before == UNKNOWN or (before == PASSING and share >= _MIDWAY)
    return far == len(row)


@kernel(nogil=False)
def _has_moved(row: Floats, level: Floats, ranges: Ranges, mode: int) -> bool:
    """By more than the noise there, which near this mode is the mode's own."""
    for j in range(len(row)):
        own = CORE * max(ranges.above[mode, j], ranges.below[mode, j])
        on_the_way = _ON_THE_WAY * abs(level[j] - ranges.centre[mode, j])
        if abs(row[j] - level[j]) > min(own + on_the_way, CORE * ranges.noise[j]):
            return True
    return False


@kernel(nogil=False)
def way_from(row: Floats, ranges: Ranges, start: int) -> tuple[float, int, int, float]:
    """How far the row lies off the nearest straight way between two modes, which two, and how far along.

    The way leads from `start`, or from any mode if that is none. Of equally near ways it is the shortest.
    """
    centre, below, above = ranges.centre, ranges.below, ranges.above
    least, ends = (np.inf, np.inf), (0, 0, 0.0)
    for a in range(len(centre)):
        for b in range(len(centre)):
            if a == b or (start >= 0 and a != start):
                continue
            along, length = 0.0, 0.0
            for j in range(len(row)):
                step = (centre[b, j] - centre[a, j]) / ranges.noise[j]
                product = step * (row[j] - centre[a, j]) / ranges.noise[j]
                if product == product:  # and not NaN
                    along, length = along + product, length + step**2
            share, off = min(max(along / length, 0.0), 1.0) if length else 0.0, 0.0
            for j in range(len(row)):
                miss = abs(row[j] - centre[a, j] - share * (centre[b, j] - centre[a, j]))
                sigma = (1 - share) * max(above[a, j], below[a, j]) + share * max(above[b, j], below[b, j])
                beyond = (miss - _NOISE * sigma) / ranges.span[j]
                off = beyond if beyond > off else off
            if share > 0 and (off, length) < least:
                least, ends = (off, length), (a, b, share)
    return least[0], ends[0], ends[1], ends[2]
