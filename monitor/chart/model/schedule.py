"""When a chart's next fit falls due: the end of Phase I, the growth of a small reference, or a refit."""

import zlib
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats
from monitor.chart.model import small_reference
from monitor.chart.model.due_refit import DueRefit
from monitor.chart.model.model import ModelRecord
from monitor.chart.model.progress import Progress
from monitor.chart.settings import MOST_ROWS, LineSettings

_MOST_STAGGER = 500  # rows; a longer wait leaves a plant that wanders with a stale model


class Schedule(NamedTuple):
    settings: LineSettings
    progress: Progress
    record: ModelRecord | None  # of the model in use

    @property
    def is_dated(self) -> bool:
        """Whether a Phase I is under way that takes the stream's rows by their dates."""
        reference, progress = self.settings.reference, self.progress
        in_the_stream = not (self.record or reference.path or progress.undated)
        return in_the_stream and reference.is_dated and progress.reason == "phase_one"

    @property
    def takes_a_whole_period(self) -> bool:
        return self.is_dated and bool(self.settings.reference.to) and not self.settings.reference.rows

    @property
    def reference_needed(self) -> int:
        """Of a period that is taken whole, the least that will do."""
        if self.takes_a_whole_period:
            return max(self.settings.least_rows, self.progress.rows + 1)
        return self.progress.wanted or small_reference.first_rows(self.settings, self.progress.size)

    @property
    def reference_wanted(self) -> int:
        return MOST_ROWS if self.takes_a_whole_period else self.reference_needed

    @property
    def window_rows(self) -> int:
        return self.settings.refit.window or self.progress.size

    @property
    def is_small(self) -> bool:
        """Whether the model has too few rows for the promise."""
        return self.record is not None and self.record.region.coverage < self.settings.region.coverage

    @property
    def is_growing(self) -> bool:
        """Whether it is small, and more rows would join it."""
        record, is_free = self.record, self.progress.delay is None
        if not (record and self.is_small and is_free and self.settings.refit.is_on):
            return False
        return len(record.window) + len(record.left_out) < self.window_rows

    def rows_until_due(self, elapsed: Floats) -> int | None:
        """How many of the coming rows, at these times, go by before the next fit. None if all do."""
        progress, due = self.progress, self._rows_left
        if due is None:
            if not self._refit_seconds:
                return None
            if progress.elapsed is None:
                progress.elapsed = float(elapsed[0])
            due = int(elapsed.searchsorted(progress.elapsed + self._refit_seconds)) + 1
        return max(due, 1) if due <= len(elapsed) else None

    def expects_a_fit(self, due: DueRefit | None, rows: int, elapsed: float) -> bool:
        """Whether one must be computed within so many good rows, the last of them at this time."""
        if due:
            if due.is_computed and not self.settings.conditions:  # their relation is fitted at that row
                return False
        elif self.record and rows <= self.settings.refit.delay and not self.is_growing:
            return False
        if (left := self._rows_left) is not None:
            return left <= rows
        since = self.progress.elapsed
        return since is not None and elapsed >= since + (self._refit_seconds or np.inf)

    @property
    def _rows_left(self) -> int | None:
        """Before the next fit. None if that goes by time, or never comes."""
        progress, every = self.progress, self.settings.refit.every
        if self.record is None:
            return self.reference_wanted - progress.rows
        if self.settings.refit.locked:
            return None
        if progress.delay is not None:
            return progress.delay
        if self.is_growing:
            return small_reference.rows_until_larger(self.settings, len(self.record.window)) - progress.rows
        interval = progress.size + progress.stagger if every is None else every.rows
        return interval - progress.rows if interval else None

    @property
    def _refit_seconds(self) -> float | None:
        refit = self.settings.refit
        return refit.every.seconds if refit.every and refit.is_on else None


def stagger(reference: Floats) -> int:
    """Rows by which the first refit is put off, so that lines that start together refit apart.

    It is a checksum of how many variables turn at each row. So it is the same in a backtest, under another
    name, in other units and with the columns in another order.
    """
    rises, falls = reference[1:] > reference[:-1], reference[1:] < reference[:-1]
    turns = ((rises[1:] & falls[:-1]) | (falls[1:] & rises[:-1])).sum(axis=1)
    return zlib.crc32(turns.astype(np.uint8).tobytes()) % (_MOST_STAGGER + 1)
