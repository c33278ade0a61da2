"""Values that no sensor measured: one reading held, or a straight line that a historian drew across a gap."""

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.chart.transforms.outliers import gauge_steps
from monitor.chart.transforms.summaries import quantile, roughness
from monitor.compiled import kernel

_LEAST_ROWS, _MARGIN = 30, 10  # a run is made up from so many rows, and so many times a natural one
_FINE = 2.0  # steps of its gauge that a variable usually moves by, so that it seldom repeats by chance
_SMOOTH = 5  # rows. A variable with many straight runs that long is filtered, or interpolated throughout.
_RISE = 4.0  # steps that a straight line must cover, or it may be a calm spell

# A run's state. The line is from its anchor, with any slope between the two that fits the gauge's rounding.
LAST, HELD, STRAIGHT, _ANCHOR, _LEAST_SLOPE, _MOST_SLOPE = range(RUN_SLOTS := 6)


def limits(readings: Floats) -> Floats:
    """(3, p): the equal values running, and those in a line, that cannot be chance, and the gauge's step.

    The first two are infinite where no number is.
    """
    found = np.repeat([[np.inf], [np.inf], [0]], readings.shape[1], axis=1)
    for j, column in enumerate(readings.T):
        known = column[~np.isnan(column)][:, None]
        if len(known) < 2 or not (step := float(gauge_steps(known)[0])):
            continue
        held, straight = _runs(known, np.array([step]))[:2, :, 0]
        ends = np.append(held[1:] == 1, True)
        natural, found[2, j] = held.max(), step
        if roughness(known)[0] > _FINE * step:
            natural = _longest_natural(held[ends], known[ends, 0])
            lines = straight[np.append(straight[1:] <= straight[:-1], True)]
            if (usual := float(quantile(lines, 0.95))) <= _SMOOTH:
                found[1, j] = max(_MARGIN * usual, _LEAST_ROWS)
        if natural < len(readings) / _MARGIN:
            found[0, j] = max(_MARGIN * natural, _LEAST_ROWS)
    return found


def made_up(readings: Floats) -> Bools:
    """(n, p) in a reference, by its own limits."""
    most_held, most_straight, steps = limits(readings)
    held, straight, is_sloping = _runs(np.ascontiguousarray(readings), steps)
    lengths = np.where(held >= most_held, held - 1, straight * is_sloping * (straight >= most_straight))
    index = np.arange(len(readings))[:, None]
    firsts = np.where(lengths > 0, index + 1 - lengths, np.inf)
    return np.asarray(np.minimum.accumulate(firsts[::-1])[::-1] <= index)


def _longest_natural(lengths: Floats, values: Floats) -> float:
    """A process rests at 0, at the end of its scale, or at a value that it comes back to. A lone long run
    at any other value was an outage, and must not hide the next."""
    rests = (values == 0) | (values == values.min()) | (values == values.max())
    natural = max(float(quantile(lengths, 0.95)), lengths[rests].max())
    if natural == lengths.max():
        return float(natural)
    lengths, values = lengths[lengths > natural], values[lengths > natural]
    order = np.lexsort((lengths, values))
    is_outdone = values[order][1:] == values[order][:-1]
    return float(lengths[order][:-1][is_outdone].max(initial=natural))


@kernel(nogil=False, _nrt=False, inline="always")
def advance(state: Floats, j: int, value: float, step: float) -> bool:
    """Take one reading into its runs. Returns whether the straight one slopes."""
    last, rows, slack = state[LAST, j], state[STRAIGHT, j] + 1, 1.01 * step
    state[HELD, j], state[LAST, j] = state[HELD, j] + 1 if value == last else 1, value
    rise = value - state[_ANCHOR, j]
    least = max(state[_LEAST_SLOPE, j], (rise - slack) / rows)
    most = min(state[_MOST_SLOPE, j], (rise + slack) / rows)
    if rows == 1 or not least <= most:
        rows, rise, state[_ANCHOR, j] = 1, value - last, last
        least, most = rise - slack, rise + slack
    state[STRAIGHT, j], state[_LEAST_SLOPE, j], state[_MOST_SLOPE, j] = rows, least, most
    return bool(abs(rise) > _RISE * step)


@kernel(nogil=False)
def _runs(readings: Floats, steps: Floats) -> Floats:
    """(3, n, p): the lengths of both runs up to each reading, and whether the straight one slopes."""
    state, runs = np.zeros((RUN_SLOTS, len(steps))), np.zeros((3, len(readings), len(steps)))
    for i in range(len(readings)):
        for j in range(len(steps)):
            if readings[i, j] == readings[i, j]:
                runs[2, i, j] = advance(state, j, readings[i, j], steps[j])
                runs[0, i, j], runs[1, i, j] = state[HELD, j], state[STRAIGHT, j]
    return runs
