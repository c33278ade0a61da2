"""What a person is shown of a rebaseline before it is confirmed."""

from typing import Any

import numpy as np

from monitor.chart.input.batch import rfc3339
from monitor.chart.input.rows import Rows
from monitor.chart.model.history import ActiveModel
from monitor.chart.model.small_reference import rows_for_a_new_baseline
from monitor.chart.output.events import distinctly
from monitor.chart.settings import LineSettings
from monitor.chart.transforms.summaries import usual_range
from monitor.words import called


def preview(settings: LineSettings, active: ActiveModel, rows: Rows, size: int) -> dict[str, Any]:
    """`rows` would be learnt. If the region needs more, scoring waits until there are `size`."""
    pause = size - len(rows) if len(rows) < rows_for_a_new_baseline(settings) else 0
    first, last = rows.numbers[[0, -1]].tolist() if len(rows) and rows.numbers[0] >= 0 else (None, None)
    times = np.empty(0) if rows.times is None else rows.times[np.isfinite(rows.times)]
    start, end = times[[0, -1]].tolist() if len(times) else (None, None)
    message = f"It will learn {len(rows):,} good rows"
    message += f", from row {first:,} to row {last:,}" if first is not None else ""
    message += "" if active.record.recipe is None else f" of {called(active.record.recipe)}"
    if pause:
        message += f". Those are too few, so nothing is scored until the next {pause:,} have been learnt too."
    else:
        message += ". Scoring goes on at the next row."
    return {
        "recipe": active.record.recipe,
        "rows": len(rows),
        "first_row": first,
        "last_row": last,
        "from": rfc3339(start),
        "to": rfc3339(end),
        "pause_rows": pause,
        "message": message,
        "variables": [
            _ranges(settings, j, active.model.window, rows) for j in range(len(settings.variables))
        ],
    }


def _ranges(settings: LineSettings, j: int, old: Rows, new: Rows) -> dict[str, Any]:
    """The middle 95% of a variable's readings in both, as numbers and in words."""
    name = settings.variables[j]
    found: dict[str, Any] = {"variable": name, "unit": settings.per_variable[name].unit}
    for key, rows in ("before", old), ("after", new):
        found[key] = None
        if len(known := rows.readings[~np.isnan(rows.readings[:, j]), j]):
            low, median, high = usual_range(known).tolist()
            _, low_text, _, high_text = distinctly(median, low, median, high)
            found[key] = {"low": low, "median": median, "high": high, "text": f"{low_text} to {high_text}"}
    return found
