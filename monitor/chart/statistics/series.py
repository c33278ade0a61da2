"""Two series for each variable, both in its σ: itself, and the remainder that the others do not explain.

They are running medians, so that a spike counts for nothing.
"""

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.chart.statistics.protocol import Normal
from monitor.compiled import kernel

MEDIAN_ROWS = 5
_SHRINKAGE = 0.05  # of the regression, so that a relation that is nearly exact does not magnify noise
_REACH = 8.0  # σ; a row that is further from the others shapes the regression as if it were this far
_FAR = 1e9  # σ; keeps sums finite
_WEAR_WEIGHT = 1 / 100  # of each row in the level that a wearing variable has reached
_PARTNERS = 0.2  # the weight of missing variables from which a remainder is not known
_STALE_ROWS = 64  # without a value, after which the earlier ones say nothing of the next
_UNSEEN = 3.0  # σ: the furthest that a missing variable is taken to be

_CENTRE, _UNIT, _WORN, _MISSED = range(MEDIAN_ROWS, MEDIAN_ROWS + 4)  # in the state, after the latest values


class Series:
    """A variable that wears is measured from anywhere between its home and the level that it has reached.
    So neither the wear nor a repair shows in its series, and it has no part in the regression."""

    name = "series"

    def __init__(self, variables: int) -> None:
        self.state = np.zeros((_MISSED + 1, variables))
        self.regression = np.zeros((variables + 2, variables))
        self.weights = self.regression[:-2]  # column k gives the remainder of variable k
        self._origin, self.precision = self.regression[-2:]  # the latter is 1 / each remainder's scatter

    @property
    def centre(self) -> Floats:
        return np.asarray(self.state[_CENTRE])

    @property
    def unit(self) -> Floats:
        """1 / σ, and 0 for a constant."""
        return np.asarray(self.state[_UNIT])

    def begin(self, normal: Normal) -> None:
        """The centre and the unit stay as they are now, because the memory of peaks is in their terms."""
        self.state[_CENTRE], self.state[_UNIT] = normal.baseline.usual[1], 1 / normal.baseline.spread
        self.state[:MEDIAN_ROWS] = self.state[_WORN] = self.medians(normal.model.window.values[:MEDIAN_ROWS])

    def medians(self, values: Floats) -> Floats:
        """Of the variables alone, in rows that do not move the series on."""
        return _medians(values, self.centre, self.unit, _middle(values))

    def relate(self, medians: Floats, normal: Normal) -> None:
        """A ridge regression of each variable on the others, in these rows."""
        self._origin[:] = _middle(medians)
        away = medians - self._origin
        away[:, normal.wears] = 0
        moments = away.T @ away / len(away)
        inverse = np.linalg.inv(moments + np.diag(_SHRINKAGE * moments.diagonal() + 1e-3))
        self.weights[:] = inverse / inverse.diagonal() * ~normal.wears
        self.precision[:] = np.sqrt(inverse.diagonal())

    def follow(self, values: Floats, normal: Normal) -> Floats:
        series = np.empty((len(values), 2 * len(self._origin)))
        _follow(values, self.state, self._origin, self.weights, normal.home, normal.wears, series)
        return series


def _middle(rows: Floats) -> Floats:
    """Of a sample of them, which is quicker."""
    sample = rows[:: len(rows) // 500 + 1]
    return np.asarray(np.partition(sample, len(sample) // 2, axis=0)[len(sample) // 2])


@kernel(nogil=False, _nrt=False, inline="always")
def _median(a: float, b: float, c: float, d: float, e: float) -> float:
    low, high = max(min(a, b), min(c, d)), min(max(a, b), max(c, d))
    return max(min(e, low), min(max(e, low), high))


@kernel(nogil=False, _nrt=False, inline="always")
def _standard(value: float, centre: float, unit: float) -> float:
    return min(max(min(max(value - centre, -1e308), 1e308) * unit, -_FAR), _FAR)


@kernel(nogil=False)
def _medians(values: Floats, centre: Floats, unit: Floats, middle: Floats) -> Floats:
    rows, out = (
        np.empty((len(values), len(unit))),
        np.empty((max(len(values) - MEDIAN_ROWS + 1, 0), len(unit))),
    )
    for i in range(len(rows)):
        for j in range(len(unit)):
            usual = _standard(middle[j], centre[j], unit[j])
            rows[i, j] = min(max(_standard(values[i, j], centre[j], unit[j]), usual - _REACH), usual + _REACH)
    for i in range(len(out)):
        for j in range(len(unit)):
            out[i, j] = _median(rows[i, j], rows[i + 1, j], rows[i + 2, j], rows[i + 3, j], rows[i + 4, j])
    return out


@kernel(nogil=False, _nrt=False)
def _follow(
    values: Floats, state: Floats, origin: Floats, weights: Floats, home: Floats, wears: Bools, out: Floats
) -> None:
    p = len(origin)
    for i in range(len(values)):
        row, missing = out[i], False
        row[p:] = 0
        for j in range(p):
            if values[i, j] == values[i, j]:
                value = _standard(values[i, j], state[_CENTRE, j], state[_UNIT, j])
                for back in range(MEDIAN_ROWS - 1, 0, -1):
                    state[back, j] = state[back - 1, j] if state[_MISSED, j] < _STALE_ROWS else value
                state[0, j], state[_MISSED, j] = value, 0
            else:
                missing, state[_MISSED, j] = True, state[_MISSED, j] + 1
            level = _median(state[0, j], state[1, j], state[2, j], state[3, j], state[4, j])
            away = level - origin[j]
            away = away if state[_MISSED, j] < MEDIAN_ROWS else min(max(away, -_UNSEEN), _UNSEEN)
            for k in range(p):
                row[p + k] += away * weights[j, k]
            worn = state[_WORN, j]
            state[_WORN, j] += _WEAR_WEIGHT * min(max(level - worn, -_REACH), _REACH)
            row[j] = level
            if wears[j]:
                best = _standard(home[j], state[_CENTRE, j], state[_UNIT, j])
                row[j] -= min(max(level, min(worn, best)), max(worn, best))
        for k in range(p if missing else 0):
            lacking = 0.0
            for j in range(p):
                lacking += abs(weights[j, k]) * (values[i, j] != values[i, j])
            row[k] = row[k] if values[i, k] == values[i, k] else np.nan
            row[p + k] = row[p + k] if lacking < _PARTNERS else np.nan
