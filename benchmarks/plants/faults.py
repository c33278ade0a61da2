"""Planting faults in a record's healthy stretches, in one output at a time.

σ is a quarter of the range of the history's middle 95%, so that a few outliers do not inflate it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from benchmarks.plants.records import Record
from monitor.arrays import Floats

FAULT_ROWS = {"step": 40, "ramp": 200, "spread": 100}
STEP_SIGMAS, RAMP_SIGMAS = 3, 4
MEDIAN_ROWS = 51  # the running median about which the spread is doubled
LEAD_ROWS = 30  # healthy rows before a fault
GAP_ROWS = 300  # the least between faults; HalfSpaceTrees has replaced its window of 250 by then
FAULTS_PER_COPY = 60  # so that a long record stays mostly unchanged
# A short record holds few faults, so it is copied, with other faults each time. The cap bounds the run time.
ENOUGH_FAULTS, MOST_COPIES = 20, 3


@dataclass(frozen=True)
class Fault:
    start: int
    stop: int  # the first row after it
    variable: str


def planted_copies(record: Record, kind: str, seed: int) -> Iterator[tuple[Record, list[Fault]]]:
    """Copies of the record with faults of one kind. There is none if no healthy stretch is long enough."""
    rng, count = np.random.default_rng([seed, list(FAULT_ROWS).index(kind)]), 0
    for _ in range(MOST_COPIES):
        copy, faults = _plant(record, kind, rng)
        if faults:
            yield copy, faults
        count += len(faults)
        if count >= ENOUGH_FAULTS:
            return


def _plant(record: Record, kind: str, rng: np.random.Generator) -> tuple[Record, list[Fault]]:
    rows, values, faults = FAULT_ROWS[kind], record.values.copy(), []
    sigmas = {name: _sigma(record.select([name])[: record.history]) for name in record.outputs}
    gap = max(GAP_ROWS, int(record.healthy.sum()) // (2 * FAULTS_PER_COPY))
    free = record.healthy.copy()
    for start in rng.permutation(np.arange(record.history + LEAD_ROWS, len(values) - rows + 1)).tolist():
        stop = start + rows
        if not free[start:stop].all() or not record.healthy[start - LEAD_ROWS : start].all():
            continue
        name = record.outputs[rng.integers(len(record.outputs))]
        stretch = values[start:stop, record.columns.index(name)]
        if np.isnan(stretch).any():
            continue
        change = _change(kind, stretch, sigmas[name] * rng.choice([-1, 1]))
        if not change.any():  # a flat stretch has no spread to double
            continue
        stretch += change
        free[max(start - gap, 0) : stop + gap] = False
        faults.append(Fault(start, stop, name))
        if len(faults) == FAULTS_PER_COPY:
            break
    return replace(record, values=values), faults


def _sigma(history: Floats) -> float:
    readable = history[~np.isnan(history)]
    return float(np.ptp(np.quantile(readable, [0.025, 0.975]))) / 4 if len(readable) else 0.0


def _change(kind: str, stretch: Floats, signed_sigma: float) -> Floats:
    if kind == "step":
        return np.full(len(stretch), STEP_SIGMAS * signed_sigma)
    if kind == "ramp":
        return RAMP_SIGMAS * signed_sigma * np.arange(1, len(stretch) + 1) / len(stretch)
    return stretch - median_filter(stretch, MEDIAN_ROWS, mode="reflect")
