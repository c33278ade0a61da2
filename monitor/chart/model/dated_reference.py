"""A Phase I that takes the stream's rows by their dates."""

import numpy as np

from monitor.chart.input.period import covered, too_short, within
from monitor.chart.input.rows import Rows
from monitor.chart.model.history import ModelHistory
from monitor.chart.output.batch_output import BatchOutput
from monitor.chart.output.results import Status
from monitor.chart.settings import LineSettings


def collect(
    settings: LineSettings, models: ModelHistory, rows: Rows, output: BatchOutput
) -> tuple[int, int | None]:
    """Takes rows until the reference is complete. Returns how many, and the row at which it is, if any.

    That is its last row if it is full, or else the first one after its period. The last row within the
    period may be long gone by then, as when other recipes have run since.
    """
    assert rows.times is not None
    period, zone, progress = settings.reference, settings.timezone, models.progress
    end = period.seconds(zone)[1]
    was_over = bool(progress.covered) and progress.covered[1] >= end
    if was_over and settings.recipe:  # a product that was not made then must not go unwatched
        progress.undated, progress.problem = True, None
        return 0, None
    inside = within(period, rows.times, zone) & (not was_over)
    over = np.flatnonzero((rows.times >= end) & (rows.times <= max(covered(rows.times), default=end)))
    count = len(rows) if was_over or not len(over) else int(over[0])
    full = int(inside[:count].cumsum().searchsorted(models.schedule.reference_wanted - progress.rows)) + 1
    is_full, count = full <= count and not was_over, count if was_over else min(count, full)
    is_over = not is_full and count < len(rows)

    taken = rows[:count][inside[:count]]
    models.window.add(taken)
    models.count(len(taken))
    output.results.status[taken.numbers - output.results.first_row] = Status.REFERENCE
    output.counters.skipped["outside_reference"] += count - len(taken)
    progress.covered = covered(np.r_[progress.covered, rows.times[: count + is_over]])
    if (is_over or was_over) and progress.rows < settings.least_rows:
        progress.problem = shortfall(settings, models)
        if is_over:
            outcome = "takes the next rows instead" if settings.recipe else "cannot end"
            message = f"Phase I {outcome}: {progress.problem}"
            output.event("warning", int(rows.numbers[count]), message, {"topic": "phase_one"})
        return count, None
    return count, int(rows.numbers[count - is_full]) if is_full or is_over else None


def shortfall(settings: LineSettings, models: ModelHistory) -> str:
    progress = models.progress
    return too_short(progress.rows, settings.least_rows, np.array(progress.covered), settings.timezone)
