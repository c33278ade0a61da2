"""Writing what is known of each row into a batch's results."""

from collections.abc import Callable

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.chart.input.batch import Batch
from monitor.chart.input.rows import Rows
from monitor.chart.model.model import ModelRecord
from monitor.chart.model.scored_rows import ScoredRows
from monitor.chart.output.batch_output import BatchOutput
from monitor.chart.output.results import Flags, Results, Status
from monitor.chart.settings import LineSettings
from monitor.chart.transforms.specification import outside_own_spec

MOST_KEPT = 200  # characters of a kept value
_MODE_NAME = "U12"


def blank_results(settings: LineSettings, batch: Batch, first_row: int, running: Bools | None) -> Results:
    """With all that takes no model. `running` marks the rows that no mask holds for."""
    n, c = len(batch), len(settings.conditions)
    counted = True if running is None else running[:, None]
    missing = out_of_spec = None
    if np.count_nonzero(batch.defects):
        missing = (batch.defects != 0) & counted
    if settings.specified:
        out_of_spec = outside_own_spec(settings, batch) & counted
    kept = {name: batch.texts[name] for name in settings.keep}
    for name, texts in kept.items():
        if texts.dtype.kind != "U" or texts.dtype.itemsize > 4 * MOST_KEPT:
            kept[name] = np.array([text[:MOST_KEPT] for text in texts.tolist()])
    return Results.blank(
        first_row,
        batch.times,
        variables=settings.variables,
        conditions=tuple(settings.conditions),
        missing=missing,
        out_of_spec=out_of_spec,
        censored=batch.censored,
        unfamiliar=np.zeros((n, c), bool) if c else None,
        expected=np.full((n, 3, len(settings.variables)), np.nan) if c or settings.pools_rows else None,
        kept=kept,
        mode=np.full(n, "", _MODE_NAME) if settings.modes else None,
    )


def write_verdicts(
    scored: ScoredRows,
    unjudged: tuple[Floats, Bools] | None,
    record: ModelRecord,
    explain: Callable[[], Flags],
    output: BatchOutput,
) -> None:
    """`unjudged` has that share of each row's values, and the rows in which nothing was judged."""
    model, rows, flagged, results = scored.model, scored.rows, scored.flagged, output.results
    if scored.known is not None:
        output.unjudged.append((rows.numbers[~scored.known], 1.0))
        rows = rows[scored.known]
        output.counters.skipped["gap"] += len(scored.rows) - len(rows)
    depth, spacing = scored.depth, scored.spacing
    if unjudged is not None:
        shares, blind = unjudged
        output.unjudged.append((rows.numbers, shares))
        if count := int(np.count_nonzero(blind)):
            output.counters.skipped["unjudged"] += count
            results.status[rows.numbers[blind] - results.first_row] = Status.INVALID
            rows, flagged, depth, spacing = rows[~blind], flagged[~blind], depth[~blind], spacing[~blind]
    at = slice(None) if len(rows) == len(results) else rows.numbers - results.first_row
    p_values = model.p_values[spacing]
    results.status[at], results.depth[at], results.p_value[at] = flagged, depth, p_values
    results.threshold[at], results.model[at] = model.region.threshold_, record.number
    if output.counters.add_scored(p_values, flagged):
        results.flags.append(explain())


def write_expected(rows: Rows, band: Floats, unfamiliar: Bools, results: Results) -> None:
    """`band` has the low, the median and the high, as a usual range does."""
    assert results.expected is not None and results.unfamiliar is not None
    at = rows.numbers - results.first_row
    results.expected[at], results.unfamiliar[at] = band[: len(rows), [1, 0, 2]], unfamiliar[: len(rows)]
