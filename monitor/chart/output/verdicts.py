"""Writing scored rows into a batch's results."""

from monitor.chart.alerts.contributions import flags_of
from monitor.chart.model.model import ModelRecord
from monitor.chart.model.scored_rows import ScoredRows
from monitor.chart.output.batch_output import BatchOutput


def write_verdicts(scored: ScoredRows, record: ModelRecord, output: BatchOutput) -> None:
    model, rows, flagged, results = scored.model, scored.rows, scored.flagged, output.results
    if scored.known is not None:
        rows = rows[scored.known]
        output.counters.skipped["gap"] += len(scored.rows) - len(rows)
    at = slice(None) if len(rows) == len(results) else rows.numbers - results.first_row
    p_values = model.p_values[scored.spacing]
    results.status[at], results.depth[at], results.p_value[at] = flagged, scored.depth, p_values
    results.threshold[at], results.model[at] = model.region.threshold_, record.number
    if output.counters.add_scored(p_values, flagged):
        flags = rows[flagged]
        results.flags.append(
            flags_of(record.variables, model, flags.numbers, flags.values, scored.points[flagged])
        )
