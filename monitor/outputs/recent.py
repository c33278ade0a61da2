"""A line's latest rows, for the page."""

import secrets
import threading
from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.chart.input.batch import Batch
from monitor.chart.output.counters import RECENT_ROWS
from monitor.chart.output.results import Results, Status
from monitor.compiled import kernel

_SPARK_ROWS = 20  # to a point
_TIME, _DEPTH, _THRESHOLD, _MODEL, _STATUS, _FIGURES = range(6)
_FLAGGED = int(Status.FLAGGED)


@dataclass(frozen=True)
class Verdicts:
    """Rows in order, and what the line made of each."""

    row: Ints
    time: Floats
    depth: Floats
    threshold: Floats
    model: Ints
    status: Ints
    values: Floats  # (n, p)
    expected: Floats  # (n, 3, p) as in `Results`, or (n, 0, p) on a line without conditions

    @classmethod
    def of(cls, batch: Batch, results: Results) -> Self:
        row = results.first_row + np.arange(len(results))
        figures = results.times, results.depth, results.threshold, results.model, results.status
        return cls(row, *figures, batch.values, _expected(batch, results))

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, which: slice | Bools | Ints) -> Self:
        return type(self)(*(column[which] for column in vars(self).values()))


def _expected(batch: Batch, results: Results) -> Floats:
    if results.expected is not None:
        return results.expected
    rows, variables = batch.values.shape
    return np.full((rows, 3 if results.conditions else 0, variables), np.nan)


class Recent:
    """The line adds each committed batch; any thread may read.

    It is a ring, in which row r has the place r % RECENT_ROWS: five figures, the values, and
    with conditions what was expected of them.
    """

    def __init__(self) -> None:
        self.epoch = secrets.token_hex(4)  # tells a reader that the line has started again
        self._lock = threading.Lock()
        self._start = self._end = 0
        self._ring: Floats | None = None
        self._variables = 0

    def add(self, batch: Batch, results: Results) -> None:
        # Copies, because a source's read-only or strided arrays would each be compiled for.
        first, values = results.first_row, np.array(batch.values, order="C")
        end, self._variables = first + len(values), values.shape[1]
        if results.conditions or results.expected is not None:
            values = np.hstack([values, *_expected(batch, results).swapaxes(0, 1)])
        with self._lock:
            if self._ring is None:
                self._ring = np.empty((RECENT_ROWS, _FIGURES + values.shape[1]))
            figures = results.times.copy(), results.depth, results.threshold, results.model, results.status
            _put(self._ring, first, *figures, values)
            # Rows are missing if another replica had the line meanwhile.
            self._start = max(self._start if first == self._end else first, end - RECENT_ROWS)
            self._end = end

    def rows(self, start: int = 0) -> Verdicts | None:
        """A copy of those that it has from this row on. None before the first batch."""
        with self._lock:
            if self._ring is None:
                return None
            row = np.arange(min(max(start, self._start), self._end), self._end)
            table = self._ring[row % RECENT_ROWS]
        time, depth, threshold, model, status = table[:, :_FIGURES].T
        layers = table[:, _FIGURES:].reshape(
            len(row), (table.shape[1] - _FIGURES) // self._variables, self._variables
        )
        return Verdicts(
            row, time, depth, threshold, model.astype(int), status.astype(int), layers[:, 0], layers[:, 1:]
        )

    def sparkline(self) -> dict[str, list[int | None]] | None:
        """For each stretch of rows its mean depth and cut-off, in thousandths, and the percentage flagged."""
        with self._lock:
            if self._ring is None:
                return None
            sums = _by_stretch(self._ring, self._start, self._end)
        if not len(filled := sums[0].nonzero()[0]):
            return None
        counts, *columns = sums[:, filled[0] : filled[-1] + 1].tolist()
        return {
            name: [
                int(total // count) if count else None for total, count in zip(column, counts, strict=True)
            ]
            for name, column in zip(("depth", "threshold", "flagged"), columns, strict=True)
        }


@kernel(nogil=False, _nrt=False)
def _put(
    ring: Floats,
    first: int,
    time: Floats,
    depth: Floats,
    threshold: Floats,
    model: Ints,
    status: Ints,
    values: Floats,
) -> None:
    for i in range(max(len(values) - len(ring), 0), len(values)):
        at = (first + i) % len(ring)
        ring[at, _TIME], ring[at, _DEPTH], ring[at, _THRESHOLD] = time[i], depth[i], threshold[i]
        ring[at, _MODEL], ring[at, _STATUS] = model[i], status[i]
        for j in range(values.shape[1]):
            ring[at, _FIGURES + j] = values[i, j]


@kernel(nogil=False)
def _by_stretch(ring: Floats, start: int, end: int) -> Floats:
    """The count of scored rows, and three sums. Stretches count from row 0, so that each keeps its rows."""
    sums = np.zeros((4, len(ring) // _SPARK_ROWS + 1))
    for row in range(start, end):
        at, stretch = row % len(ring), row // _SPARK_ROWS - start // _SPARK_ROWS
        if ring[at, _MODEL]:
            sums[0, stretch] += 1
            sums[1, stretch] += 1000 * ring[at, _DEPTH]
            sums[2, stretch] += 1000 * ring[at, _THRESHOLD]
            sums[3, stretch] += 100 * (ring[at, _STATUS] == _FLAGGED)
    return sums
