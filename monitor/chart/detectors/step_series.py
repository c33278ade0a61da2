"""The series that the step detector judges, and how far each has just moved.

The constants were chosen on five real plants and checked on four others.
"""

from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats
from monitor.compiled import kernel

SHORT_ROWS, LONG_ROWS = 4, 16  # that a step must last: a few if it is sudden, more if it is in noise
_FAST_WEIGHT, _SLOW_WEIGHT = 1 / 8, 1 / 64  # of the two averages that a level must leave
_CLIP = 4.0  # σ; a row further from an average counts as this far, so that a spike moves little
LASTING = 2 / 3  # of a sudden jump must be left in each row of the short span
_SHRINKAGE = 0.1  # of the correlations, so that a relation that is nearly exact does not magnify noise
_ROWS_A_MOVE = SHORT_ROWS + 1  # overlapping moves are worth this many times fewer independent ones
_ACTIVITY_WEIGHT, _MOST_ACTIVE = 1 / 32, 6.0  # so that a step's one large move adds little
_LEAST_MOVE = 0.02  # σ; a variable that is smoother than this is not busy when it moves that much
_FAR = 1e12  # σ; keeps sums finite
_RING = 2 * LONG_ROWS

SHORT_UP, SHORT_DOWN, LONG_UP, LONG_DOWN = range(4)
FAST, SLOW, SHORT_SLOW = range(3)  # two of the rows before the long span, and one of those before the short


class Series(NamedTuple):
    """The first p series are the variables in their σ, and the next p their remainders."""

    centre: Floats  # (p,)
    unit: Floats  # (p,) 1 / σ; 0 for a constant
    relation: Floats  # (p, p) column j gives variable j's remainder
    precision: Floats  # (p,) 1 / the standard deviation of that remainder's moves
    noise: Floats  # (4, 2p) the standard deviation of each statistic's main term, in the reference
    rows: Floats  # (1,) taken so far
    latest: Floats  # (ring, 2p)
    averages: Floats  # (3, 2p)
    statistics: Floats  # (4, 2p) at the last row
    move_unit: Floats  # (2p,) 1 / the mean move from row to row in the reference
    activity: Floats  # (2p,) the mean move before the long span, as a multiple of that
    discount: Floats  # (2p,) on the statistics: with three times the usual moves, a step counts half


def series_shapes(p: int) -> dict[str, tuple[int, ...]]:
    shapes: dict[str, tuple[int, ...]] = dict.fromkeys(("centre", "unit", "precision"), (p,))
    shapes |= dict.fromkeys(("move_unit", "activity", "discount"), (2 * p,))
    shapes |= dict.fromkeys(("noise", "statistics"), (4, 2 * p))
    return shapes | {"relation": (p, p), "rows": (1,), "latest": (_RING, 2 * p), "averages": (3, 2 * p)}


def begin_series(series: Series, reference: Floats, centre: Floats, spread: Floats) -> None:
    series.centre[:], series.unit[:] = centre, 1 / spread
    with np.errstate(over="ignore", invalid="ignore"):
        standard = np.nan_to_num(np.clip((reference - centre) * series.unit, -2 * _CLIP, 2 * _CLIP))
    # Relations between moves and not between levels, which unrelated variables share by chance.
    moves = _changes(standard, SHORT_ROWS)
    reach = np.maximum(np.quantile(np.abs(moves), 0.99, axis=0), 1e-3)
    moves = moves / np.maximum((np.abs(moves) / reach).max(axis=1, keepdims=True), 1)
    moments = moves.T @ moves / len(moves)
    overfit = _ROWS_A_MOVE * len(centre) / len(moves)
    shrinkage = min(_SHRINKAGE + overfit, 1)
    inverse = np.linalg.inv((1 - shrinkage) * moments + np.diag(shrinkage * np.diag(moments) + 1e-9))
    series.relation[:], series.precision[:] = inverse / np.diag(inverse), np.sqrt(np.diag(inverse))

    both = np.hstack([standard, standard @ series.relation])
    series.latest[:] = series.averages[:] = np.median(both[:LONG_ROWS], axis=0)
    series.move_unit[:] = 1 / np.maximum(
        np.minimum(np.abs(_changes(both, 1)), _CLIP).mean(axis=0), _LEAST_MOVE
    )
    series.activity[:] = series.discount[:] = 1
    means = _changes(np.cumsum(both, axis=0), LONG_ROWS) / LONG_ROWS
    # From a high quantile, because a sensor that is sampled and held does not move at all in most rows.
    for span, changes in enumerate([_changes(both, 1), _changes(means, LONG_ROWS)]):
        series.noise[2 * span : 2 * span + 2] = np.quantile(np.abs(changes), 0.98, axis=0) / 2.33
    series.noise[:, len(centre) :] *= 1 + overfit


def _changes(rows: Floats, apart: int) -> Floats:
    apart = min(apart, len(rows) // 2)
    return np.asarray(rows[apart:] - rows[: len(rows) - apart])


@kernel(nogil=False, _nrt=False, inline="always")
def ago(series: Series, rows: int) -> Floats:
    return series.latest[(int(series.rows[0]) - rows) & (_RING - 1)]  # type: ignore[no-any-return]


@kernel(nogil=False, _nrt=False, inline="always")
def is_long_due(series: Series) -> bool:
    """The long span changes slowly and costs most, so it is not judged at every row."""
    return not int(series.rows[0]) % SHORT_ROWS


@kernel(nogil=False, _nrt=False, inline="always")
def advance(series: Series, values: Floats) -> None:
    series.rows[0] += 1
    row, centre, unit = ago(series, 0), series.centre, series.unit
    for j in range(len(values)):
        standard = (values[j] - centre[j]) * unit[j]
        row[j] = _clip(standard, _FAR) if standard == standard else 0
    _set_remainders(row, series.relation)
    _measure_short(series)
    if is_long_due(series):
        _measure_long(series)


@kernel(nogil=False, _nrt=False, inline="always")
def _measure_short(series: Series) -> None:
    """A jump from one row to the next, if each row since has stayed away from the row before it and from the
    averages. So a spike is no step, and neither is the way back from one."""
    last, first, second, third, fourth = (
        ago(series, 4),
        ago(series, 3),
        ago(series, 2),
        ago(series, 1),
        ago(series, 0),
    )
    slow, up, down = series.averages[SHORT_SLOW], series.statistics[SHORT_UP], series.statistics[SHORT_DOWN]
    fast = series.averages[FAST]
    for s in range(len(last)):
        before, jump = last[s], first[s] - last[s]
        level = slow[s] = slow[s] + _SLOW_WEIGHT * _clip(before - slow[s], _CLIP)
        lowest = min(min(first[s], second[s]), min(third[s], fourth[s]))
        highest = max(max(first[s], second[s]), max(third[s], fourth[s]))
        up[s] = min(jump, (lowest - max(before, max(level, fast[s]))) * (1 / LASTING))
        down[s] = min(-jump, (min(before, min(level, fast[s])) - highest) * (1 / LASTING))


@kernel(nogil=False, _nrt=False)
def _measure_long(series: Series) -> None:
    """How far the means of both halves of the long span have left both averages of the rows before it."""
    fast, slow, activity = series.averages[FAST], series.averages[SLOW], series.activity
    for back in range(LONG_ROWS + SHORT_ROWS - 1, LONG_ROWS - 1, -1):
        leaving, earlier = ago(series, back), ago(series, back + 1)
        for s in range(len(leaving)):
            fast[s] += _FAST_WEIGHT * _clip(leaving[s] - fast[s], _CLIP)
            slow[s] += _SLOW_WEIGHT * _clip(leaving[s] - slow[s], _CLIP)
            move = min(abs(leaving[s] - earlier[s]) * series.move_unit[s], _MOST_ACTIVE)
            activity[s] += _ACTIVITY_WEIGHT * (move - activity[s])
    newer, older = series.statistics[LONG_UP], series.statistics[LONG_DOWN]
    for s in range(len(slow)):
        newer[s] = older[s] = 0
    for back in range(LONG_ROWS // 2):
        new, old = ago(series, back), ago(series, back + LONG_ROWS // 2)
        for s in range(len(slow)):
            newer[s] += _clip(new[s] - slow[s], 2 * _CLIP)
            older[s] += _clip(old[s] - slow[s], 2 * _CLIP)
    for s in range(len(slow)):
        low, high = min(newer[s], older[s]) * (2 / LONG_ROWS), max(newer[s], older[s]) * (2 / LONG_ROWS)
        newer[s], older[s] = low - max(fast[s] - slow[s], 0.0), min(fast[s] - slow[s], 0.0) - high
        series.discount[s] = min(2 / (1 + activity[s]), 1.0)


@kernel(nogil=False, _nrt=False, inline="always")
def _clip(value: float, reach: float) -> float:
    return min(max(value, -reach), reach)


@kernel(nogil=False, _nrt=False)
def level_now(series: Series, s: int, rows: int) -> float:
    """The median of so many rows: the one with as many above it as below."""
    for back in range(rows):
        value, below, equal = ago(series, back)[s], 0, 0
        for other in range(rows):
            below, equal = below + (ago(series, other)[s] < value), equal + (ago(series, other)[s] == value)
        if below <= rows // 2 < below + equal:
            break
    return value  # type: ignore[no-any-return]


@kernel(nogil=False, _nrt=False)
def level_before(series: Series, s: int, statistic: int) -> float:
    """Of the two that this statistic measures from, the nearer one."""
    recent, slow = series.averages[FAST, s], series.averages[SLOW, s]
    if statistic < LONG_UP:
        recent, slow = ago(series, SHORT_ROWS)[s], series.averages[SHORT_SLOW, s]
    return min(recent, slow) if statistic % 2 else max(recent, slow)  # type: ignore[no-any-return]


@kernel(nogil=False, _nrt=False)
def largest_remainder(series: Series) -> int:
    """The variable whose fault alone would best explain the last rows."""
    p, best, most = len(series.unit), 0, 0.0
    for j in range(p):
        total = 0.0
        for back in range(SHORT_ROWS):
            total += ago(series, back)[p + j] - series.averages[FAST, p + j]
        if abs(total) * series.precision[j] > most:
            best, most = j, abs(total) * series.precision[j]
    return best


@kernel(nogil=False, _nrt=False)
def move_to(series: Series, j: int, recent: float, slow: float) -> None:
    """Take a variable to have lately been at one level, and before that at another."""
    for row in series.latest:
        row[j] = recent
        _set_remainders(row, series.relation)
    for average in range(3):
        series.averages[average, j] = recent if average == FAST else slow
        _set_remainders(series.averages[average], series.relation)


@kernel(nogil=False, _nrt=False, inline="always")
def _set_remainders(row: Floats, relation: Floats) -> None:
    p = len(relation)
    for k in range(p):
        row[p + k] = 0
    for j in range(p):
        value = row[j]
        for k in range(p):
            row[p + k] += value * relation[j, k]
