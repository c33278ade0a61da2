"""Ranking reference rows without letting any count towards its own depth."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Bools, Floats
from monitor.depth.fitted import FittedDepth
from monitor.depth.protocol import Depth
from monitor.depth.reference import Reference
from monitor.region.rank import Calibration
from monitor.region.spacings import order_keys


@dataclass(frozen=True)
class Calibrated:
    """The depth that will score new points, and the scores of the reference's last rows to compare with."""

    fitted: FittedDepth
    depth: Floats
    outlyingness: Floats


def calibrate(calibration: Calibration, kind: type[Depth], reference: Reference) -> Calibrated:
    rows = reference.rows
    if calibration == "split":
        half = len(rows) // 2
        fitted = FittedDepth(kind, Reference(rows[:half], reference.resolution))
        return Calibrated(fitted, *fitted(rows[half:]))
    fitted = FittedDepth(kind, reference)
    if calibration == "leave_one_out":
        return _with_ties_kept(fitted, rows, *fitted.leave_one_out())
    # A variable that moves in one block alone is left out of that block's ranks. Counting those rows as off
    # the flat would put the cut-off at zero, and nothing would be flagged.
    scores = [
        FittedDepth(kind, others).within_span(rows[block]) for block, others in reference.without_each_block
    ]
    return _with_ties_kept(fitted, rows, *np.hstack(scores))


def _with_ties_kept(
    fitted: FittedDepth, reference: Floats, depth: Floats, outlyingness: Floats
) -> Calibrated:
    """Rank no tied row deeper than `fitted` will find it.

    A coarse gauge gives many rows one score. If the partial fits all put that score a little deeper than the
    whole fit does, every later row with those values would fall below the cut-off.
    """
    coarse = np.flatnonzero(np.any([_repeated(column) for column in reference.T], axis=0))
    later = order_keys(*fitted.within_span(reference[coarse]))
    tied = _repeated(later)
    keys = order_keys(depth, outlyingness)
    keys[coarse[tied]] = np.maximum(keys[coarse[tied]], later[tied])
    return Calibrated(fitted, -keys.real, keys.imag)


def _repeated(values: NDArray[Any]) -> Bools:
    ordered = np.sort(values)
    repeats = ordered[1:][ordered[1:] == ordered[:-1]]
    if not len(repeats):
        return np.zeros(len(values), bool)
    return np.asarray(repeats[repeats[:-1].searchsorted(values)] == values)
