"""Explanations in the user's terms: with units, and as measured where values were adjusted for conditions."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from monitor.chart.input.rows import Rows
from monitor.chart.output.events import Contribution
from monitor.chart.settings import LineSettings
from monitor.chart.transforms.relation import Relation

_MOST_NAMED = 2  # conditions


class Restater(NamedTuple):
    settings: LineSettings
    relation: Relation | None

    def __call__(self, why: tuple[Contribution, ...], rows: Rows) -> tuple[Contribution, ...]:
        """`rows` are those that the values were taken from."""
        return tuple(self._restated(each, rows) for each in why)

    def _restated(self, told: Contribution, rows: Rows) -> Contribution:
        relation, settings = self.relation, self.settings
        if unit := settings.per_variable[told.variable].unit:
            told = replace(told, unit=unit)
        if relation is None or rows.conditions is None or told.value is None:
            return told
        j = settings.variables.index(told.variable)
        values = rows.readings[:, j] if told.direction == "stuck" else rows.values[:, j]
        with np.errstate(over="ignore"):
            away = np.where(rows.stand_ins[:, j], np.inf, np.minimum(np.abs(values - told.value), 1e308))
        at = len(rows) - 1 - int(away[::-1].argmin())
        usual = np.array([[told.usual_low], [told.usual_median], [told.usual_high]], float)
        band = relation.band(usual, relation.expect(rows.conditions[at : at + 1]))[0, :, j]
        if away[at] == np.inf or not np.isfinite(band).all():
            return replace(told, value=None, usual_low=None, usual_median=None, usual_high=None)
        low, median, high = band.tolist()
        told = replace(
            told, value=float(rows.readings[at, j]), usual_low=low, usual_median=median, usual_high=high
        )
        names = [
            name for name, counts in zip(settings.conditions, relation.depends[:, j], strict=True) if counts
        ]
        if not names:
            return told
        words = f"at this {' and '.join(names)}" if len(names) <= _MOST_NAMED else "in these conditions"
        return replace(
            told, expected_low=low, expected_high=high, at=words.replace("time_of_day", "time of day")
        )
