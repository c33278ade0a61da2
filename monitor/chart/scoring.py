"""Takes a chart's rows from their measured values to their verdicts, and holds what runs on between rows."""

from typing import NamedTuple

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.chart.findings.contributions import flags_among
from monitor.chart.findings.restating import MeasuredUnits
from monitor.chart.input.rows import Latest, Rows
from monitor.chart.limits.sensitivity import Exempt, Sensitivity
from monitor.chart.model.history import ActiveModel
from monitor.chart.model.preparation import Preparation
from monitor.chart.model.scored_rows import ScoredRows
from monitor.chart.output.batch_output import BatchOutput
from monitor.chart.state import Stored
from monitor.chart.statistics import Observed
from monitor.chart.transforms.relation import Expectation, within_scale
from monitor.chart.verdicts import write_expected, write_verdicts

_SAFE_FOR_A_ROW = 3.0  # σ past the baseline, on the way back from a harmless shift that refits have followed


class PendingRows(NamedTuple):
    """Rows that are not taken yet. What an earlier one leads to may have the later ones scored again."""

    rows: ScoredRows
    expected: Expectation | None
    exempt: Exempt | None
    observed: Observed


class RowScorer:
    def __init__(self, variables: int) -> None:
        self.adapted: Floats = np.zeros((2, variables))
        self.levels: Floats = np.full((2, variables), np.nan)
        self.tail: Rows | None = None  # the end of the recent rows, as far as the lags reach

    def arrays(self) -> dict[str, Floats]:
        return {"adapted": self.adapted, "levels": self.levels}

    def load(self, stored: Stored) -> None:
        self.adapted, self.levels = (stored.array(name, self.adapted.shape) for name in ("adapted", "levels"))

    def score(
        self,
        rows: Rows,
        active: ActiveModel,
        preparation: Preparation,
        sensitivity: Sensitivity,
        recent: Latest,
    ) -> PendingRows:
        """As far as the row at which the relation is next due to learn."""
        _, model, baseline, _ = active
        rows, expected = preparation.of_stream(rows, model, recent.last_values, recent.rows)
        if expected is not None and (due := preparation.rows_until_due(expected)):
            rows = rows[:due]
        if model.lags and self.tail is None:
            self.tail = recent.rows()[-model.lags :]
        surprise, exempt = ScoredRows.of(model, rows, self.tail, self.adapted), None
        scored = surprise.bounded() if model.adaptation else surprise
        if sensitivity.is_one_sided:

            def is_safe(values: Floats) -> Bools:
                return sensitivity.on_the_safe_side(values, model, baseline, _SAFE_FOR_A_ROW)

            is_same, scored = scored is surprise, scored.one_sided(sensitivity.signs, is_safe)
            surprise = scored if is_same else surprise.one_sided(sensitivity.signs, is_safe)
        if sensitivity.exempts_any:
            exempt = sensitivity.exempt(rows.values, self.levels, model, baseline)
        # Where a variable is has its own statistics. Those of whole rows get what the forecast missed.
        by_row = surprise.by_row(exempt.variables if exempt else None)
        return PendingRows(scored, expected, exempt, Observed(rows.judged, *by_row))

    def take(
        self,
        scored: PendingRows,
        count: int,
        made_up: Bools | None,
        active: ActiveModel,
        to_measured_units: MeasuredUnits,
        signs: Floats,
        output: BatchOutput,
    ) -> Rows:
        """The first so many stand. Returns them as they were judged."""
        model, taken = active.model, scored.rows
        if count < len(taken.rows):
            taken = taken.first(count, self.adapted)
        by_range = scored.expected.by_range[:count] if scored.expected else None
        unjudged = _unjudged(taken, None if made_up is None else made_up[:count], by_range)
        write_verdicts(
            taken, unjudged, active.record, lambda: flags_among(taken, to_measured_units, signs), output
        )
        if to_measured_units.relation and scored.expected:
            band = to_measured_units.relation.band(model.usual, scored.expected)[:count]
            band = within_scale(band, to_measured_units.scale, taken.rows.readings)
            write_expected(taken.rows, band, scored.expected.unfamiliar, output.results)
        self.adapted = taken.adapted
        if scored.exempt:
            self.levels = scored.exempt.levels[count - 1].copy()
        if self.tail is not None:
            self.tail = Rows.join([self.tail, taken.rows[-model.lags :]])[-model.lags :]
        return taken.rows


def _unjudged(
    scored: ScoredRows, made_up: Bools | None, by_range: Bools | None
) -> tuple[Floats, Bools] | None:
    """For the rows with a depth: the share of their values that were not judged in full, and whether
    nothing at all was. None if all were."""
    if scored.unjudged is None and made_up is None:
        return None
    at = slice(None) if scored.known is None else scored.known
    lacking = np.zeros(scored.points.shape, bool) if scored.unjudged is None else scored.unjudged
    blind = lacking if by_range is None else lacking & ~(by_range & ~np.isnan(scored.rows.readings))[at]
    if made_up is not None:
        lacking, blind = lacking | made_up[at], blind | made_up[at]
    return lacking.mean(axis=1), blind.all(axis=1) & ~scored.flagged
