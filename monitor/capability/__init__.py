"""Whether a process that is in control also meets its specifications."""

import numpy as np

from monitor.arrays import Floats
from monitor.capability.indices import Capability, assess
from monitor.capability.words import COLUMNS, cells, conclusions, uncounted
from monitor.chart.model.model import Model
from monitor.chart.settings import LineSettings
from monitor.chart.transforms.angles import Angles

__all__ = ["COLUMNS", "Capability", "capabilities", "cells", "conclusions", "uncounted"]


def capabilities(
    settings: LineSettings, model: Model, left_out: Floats | None = None, recipe: str | None = None
) -> list[Capability]:
    """For each variable that has a `spec`, from the model's rows and those that its fit `left_out`.

    A pooled model has none, since its rows are of many products.
    """
    if settings.is_pooled:
        return []
    settings = settings.of_recipe(recipe)
    region, readings = model.region, model.window.readings
    values = Angles(settings).near_specs(readings if left_out is None else np.vstack([readings, left_out]))
    inside = np.isin(
        model.window.numbers, model.point_rows[-region.n_ :][region.depths_ >= region.threshold_]
    )
    return [
        assess(Capability.of(name, own), column, column[: len(inside)][inside])
        for name, column in zip(settings.variables, values.T, strict=True)
        if (own := settings.per_variable[name]).spec
    ]
