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
_FAR = 1e12  # σ; keeps sums finite
_RING = 2 * LONG_ROWS

SHORT_UP, SHORT_DOWN, LONG_UP, LONG_DOWN = range(4)
FAST, SLOW = range(2)


class Series(NamedTuple):
    """The first p series are the variables in their σ, and the next p their remainders."""

    centre: Floats  # (p,)
    unit: Floats  # (p,) 1 / σ; 0 for a constant
    relation: Floats  # (p, p) column j gives variable j's remainder
    precision: Floats  # (p,) 1 / the standard deviation of that remainder's moves
    noise: Floats  # (4, 2p) the standard deviation of each statistic's main term, in the reference
    rows: Floats  # (1,) taken so far
    latest: Floats  # (ring, 2p)
    averages: Floats  # (2, 2, 2p) of the rows before the short span and before the long one; fast and slow
    statistics: Floats  # (4, 2p) at the last row


def series_shapes(p: int) -> dict[str, tuple[int, ...]]:
    shapes = (p,), (p,), (p, p), (p,), (4, 2 * p), (1,), (_RING, 2 * p), (2, 2, 2 * p), (4, 2 * p)
    return dict(zip(Series._fields, shapes, strict=True))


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


@kernel(nogil=False, _nrt=False)
def advance(series: Series, values: Floats) -> None:
    series.rows[0] += 1
    p, row, averages, statistics = len(values), ago(series, 0), series.averages, series.statistics
    for j in range(p):
        standard = (values[j] - series.centre[j]) * series.unit[j]
        row[j] = min(max(standard, -_FAR), _FAR) if standard == standard else 0
    _set_remainders(row, series.relation)
    for span in range(2):
        leaving, fast, slow = (
            ago(series, LONG_ROWS if span else SHORT_ROWS),
            averages[span, FAST],
            averages[span, SLOW],
        )
        for s in range(2 * p):
            fast[s] += _FAST_WEIGHT * min(max(leaving[s] - fast[s], -_CLIP), _CLIP)
            slow[s] += _SLOW_WEIGHT * min(max(leaving[s] - slow[s], -_CLIP), _CLIP)

    # A jump from one row to the next, if every row since has stayed away from both the row before it and the
    # slow average. So a spike is no step, and neither is the way back from one.
    last, first, slow = ago(series, SHORT_ROWS), ago(series, SHORT_ROWS - 1), averages[0, SLOW]
    lowest, highest = statistics[SHORT_UP], statistics[SHORT_DOWN]
    for s in range(2 * p):
        lowest[s] = highest[s] = row[s]
    for back in range(1, SHORT_ROWS):
        earlier = ago(series, back)
        for s in range(2 * p):
            lowest[s], highest[s] = min(lowest[s], earlier[s]), max(highest[s], earlier[s])
    for s in range(2 * p):
        lowest[s] = min(first[s] - last[s], (lowest[s] - max(last[s], slow[s])) / LASTING)
        highest[s] = min(last[s] - first[s], (min(last[s], slow[s]) - highest[s]) / LASTING)

    # How far the means of both halves of the long span have left both averages.
    newer, older, fast, slow = (
        statistics[LONG_UP],
        statistics[LONG_DOWN],
        averages[1, FAST],
        averages[1, SLOW],
    )
    for s in range(2 * p):
        newer[s] = older[s] = 0
    for back in range(LONG_ROWS):
        earlier, total = ago(series, back), newer if back < LONG_ROWS // 2 else older
        for s in range(2 * p):
            total[s] += min(max(earlier[s] - slow[s], -2 * _CLIP), 2 * _CLIP)
    for s in range(2 * p):
        low, high = min(newer[s], older[s]) * (2 / LONG_ROWS), max(newer[s], older[s]) * (2 / LONG_ROWS)
        newer[s], older[s] = low - max(fast[s] - slow[s], 0), min(fast[s] - slow[s], 0) - high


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
    span = statistic // 2
    recent, slow = (
        series.averages[span, FAST, s] if span else ago(series, SHORT_ROWS)[s],
        series.averages[span, SLOW, s],
    )
    return min(recent, slow) if statistic % 2 else max(recent, slow)  # type: ignore[no-any-return]


@kernel(nogil=False, _nrt=False)
def largest_remainder(series: Series) -> int:
    """The variable whose fault alone would best explain the last rows."""
    p, best, most = len(series.unit), 0, 0.0
    for j in range(p):
        total = 0.0
        for back in range(SHORT_ROWS):
            total += ago(series, back)[p + j] - series.averages[1, FAST, p + j]
        if abs(total) * series.precision[j] > most:
            best, most = j, abs(total) * series.precision[j]
    return best


@kernel(nogil=False, _nrt=False)
def move_to(series: Series, j: int, recent: float, slow: float) -> None:
    """Take a variable to have lately been at one level, and before that at another."""
    for row in series.latest:
        _move(row, j, recent, series.relation)
    for span in range(2):
        _move(series.averages[span, FAST], j, recent, series.relation)
        series.averages[span, SLOW, j] = slow
        _set_remainders(series.averages[span, SLOW], series.relation)


@kernel(nogil=False, _nrt=False)
def _move(row: Floats, j: int, level: float, relation: Floats) -> None:
    for k in range(len(relation)):
        row[len(relation) + k] += (level - row[j]) * relation[j, k]
    row[j] = level


@kernel(nogil=False, _nrt=False)
def _set_remainders(row: Floats, relation: Floats) -> None:
    p = len(relation)
    for k in range(p):
        row[p + k] = 0
    for j in range(p):
        value = row[j]
        for k in range(p):
            row[p + k] += value * relation[j, k]
