"""A gauge that has become coarser: its readings repeat, and move only in steps of a larger size."""

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.chart.model.baseline import Baseline
from monitor.compiled import kernel

# A fine gauge's move is a whole multiple of a step that is over twice its own at most one time in three.
_COARSER, _MOVES = 2.2, 12
_REPEATS = 6  # a gauge that is coarse enough to matter repeats its reading; an oscillation does not
_TOLERANCE = 0.02  # of a step, for readings that were rounded again when they were written
_COARSEST = 10.0  # σ; a larger step is a sensor that drops out
_RARE = 0.02  # of the rounded healthy rows. A gauge reads such values now and then, and not half of the time.
_IRREGULAR = 0.3  # the least scatter of the pauses between moves, as a share of their mean


def looks_rounded(readings: Floats, rounded: Floats, step: float, usual: Floats) -> bool:
    """Whether a healthy process would give these readings, if its own rows are `rounded` by such a gauge.

    A valve that hunts between two positions also moves in equal steps, but at regular times, or to
    values that all lie well outside the `usual` range.
    """
    moves = np.flatnonzero(np.diff(readings))[-_MOVES:]
    if len(moves) < 3:
        return False
    pauses, latest = np.diff(moves), readings[moves[0] :]
    values = np.unique(latest)
    with np.errstate(over="ignore", invalid="ignore"):
        shares = np.array([np.mean(np.abs(rounded - value) < step / 2) for value in values])
        margin = (usual[2] - usual[0]) / 8
        has_usual = ((usual[0] - margin < values) & (values < usual[2] + margin)).any()
    are_rare = np.isin(latest, values[shares < _RARE]).mean() >= 0.25
    is_regular = all(each.std() < _IRREGULAR * each.mean() for each in (pauses[::2], pauses[1::2]))
    return bool(has_usual and not (are_rare or is_regular))


class Resolution:
    def __init__(self, variables: int) -> None:
        self.state = np.zeros((5, variables))
        self.new_step = self.state[0]  # or 0

    def expect(self, baseline: Baseline) -> None:
        # A step under the usual move changes nothing that matters.
        self._limits = np.maximum(_COARSER * baseline.step, baseline.roughness), _COARSEST * baseline.spread

    def clear(self, variables: Bools | slice = slice(None)) -> None:
        """Forget their new step, and count their moves afresh."""
        self.state[:2, variables] = 0

    def follow(self, values: Floats) -> int:
        """Take rows up to and with the first that changes `new_step`. Returns its index, or their number."""
        return _follow(values, self.state, *self._limits)


@kernel(nogil=False, _nrt=False)
def _follow(values: Floats, state: Floats, least: Floats, most: Floats) -> int:
    """It counts the latest `moves` that are multiples of one `step`, and the `repeats` among them."""
    new_step, moves, last, step, repeats = state[0], state[1], state[2], state[3], state[4]
    for i in range(len(values)):
        changed = False
        for j in range(len(last)):
            if values[i, j] != values[i, j]:
                continue
            move, last[j] = abs(values[i, j] - last[j]), values[i, j]
            if not move:
                repeats[j] += 1
                continue
            smaller = min(move, step[j])
            ratio = max(move, step[j]) / smaller
            if (abs(ratio - np.rint(ratio)) < _TOLERANCE) & (smaller > least[j]) & (moves[j] > 0):
                # Most moves must be one step, or a stray half of it would pass for the step.
                moves[j] = max(moves[j] + (1 if move < 1.5 * smaller else -0.5), 0)
                step[j] = smaller
                if moves[j] >= _MOVES and repeats[j] >= _REPEATS and step[j] < most[j] and not new_step[j]:
                    new_step[j], changed = step[j], True
            else:
                step[j], moves[j], repeats[j] = move, 1, 0
        if changed:
            return i
    return len(values)
