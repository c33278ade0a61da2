"""Explanations in the user's terms: with units, and as measured for a row's conditions or its product."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats
from monitor.chart.input.rows import Rows
from monitor.chart.output.events import Contribution
from monitor.chart.settings import LineSettings
from monitor.chart.transforms.relation import Relation, within_scale

_MOST_NAMED = 2  # conditions


class MeasuredUnits(NamedTuple):
    settings: LineSettings
    relation: Relation | None
    scale: Floats | None = None  # what the readings cannot pass

    def __call__(self, why: tuple[Contribution, ...], rows: Rows) -> tuple[Contribution, ...]:
        """Each value is that of the one row in `rows`, or their mean, or their mean move."""
        return tuple(self._restated(each, rows) for each in why)

    @np.errstate(over="ignore", invalid="ignore")
    def _restated(self, told: Contribution, rows: Rows) -> Contribution:
        relation, settings = self.relation, self.settings
        if unit := settings.per_variable[told.variable].unit:
            told = replace(told, unit=unit)
        if rows.frames is not None and told.usual_low is not None and told.figure != "share":
            return _in_its_product(told, rows, settings.variables.index(told.variable))
        if relation is None or rows.conditions is None or told.usual_low is None or told.figure == "share":
            return told
        j = settings.variables.index(told.variable)
        names = [
            name.replace("time_of_day", "time of day")
            for name, counts in zip(settings.conditions, relation.depends[:, j], strict=True)
            if counts
        ]
        listed = " and ".join(names) if len(names) <= _MOST_NAMED else None
        if told.figure == "move":  # the readings' own moves would be those of the conditions
            return replace(told, at=f"after allowing for {listed or 'the conditions'}" if names else None)
        usual = np.array([[told.usual_low], [told.usual_median], [told.usual_high]], float)
        band = relation.band(usual, relation.expect(rows.conditions))
        band = within_scale(band, self.scale, rows.readings)[:, :, j].mean(axis=0)
        if rows.stand_ins[:, j].any() or not np.isfinite(band).all():
            return replace(told, value=None, usual_low=None, usual_median=None, usual_high=None)
        low, median, high = band.tolist()
        value = float(rows.readings[:, j].mean())
        told = replace(told, value=value, usual_low=low, usual_median=median, usual_high=high)
        if not names:
            return told
        at = f"at this {listed}" if listed else "in these conditions"
        return replace(told, expected_low=low, expected_high=high, at=at)


def _in_its_product(told: Contribution, rows: Rows, j: int) -> Contribution:
    """From a deviation on a pooled line."""
    assert rows.frames is not None
    (centre, scale), usual = (
        rows.frames[:, :, j].mean(axis=0),
        (told.usual_low, told.usual_median, told.usual_high),
    )
    value, band = rows.readings[:, j].mean(), centre + scale * np.array(usual, float)
    if told.figure == "move":
        value, band = np.abs(np.diff(rows.readings[:, j])).mean(), scale * np.array(usual, float)
    if not np.isfinite([value, *band]).all():
        return replace(told, value=None, usual_low=None, usual_median=None, usual_high=None)
    low, median, high = band.tolist()
    return replace(told, value=float(value), usual_low=low, usual_median=median, usual_high=high)
