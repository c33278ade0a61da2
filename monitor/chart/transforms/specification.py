"""Which readings are outside their variables' specifications."""

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.chart.input.batch import Batch
from monitor.chart.settings import LineSettings
from monitor.chart.transforms.angles import Angles


def outside_own_spec(settings: LineSettings, batch: Batch) -> Bools:
    """As `outside_spec`, with each row against the limits of its own product."""
    outside = outside_spec(settings, batch.values, batch.censored)
    if settings.recipe and settings.recipe.specified:
        recipes = batch.texts[settings.recipe.column]
        for recipe in set(recipes.tolist()) & settings.recipe.settings.keys():
            own = recipes == recipe
            censored = None if batch.censored is None else batch.censored[own]
            outside[own] = outside_spec(settings.of_recipe(recipe), batch.values[own], censored)
    return outside


def outside_spec(settings: LineSettings, readings: Floats, censored: Ints | None = None) -> Bools:
    """(n, p). `censored` has the side of each reading that is at an instrument's limit, or 0."""
    specs = [each.spec for each in settings.per_variable.values()]
    low, high = np.array([(spec.low, spec.high) if spec else (None, None) for spec in specs], float).T
    values = as_compared(settings, readings, censored)
    return np.asarray((values < low) | (values > high))


def as_compared(settings: LineSettings, readings: Floats, censored: Ints | None) -> Floats:
    """With angles on the turn of their limits, and >5 just above 5."""
    values = Angles(settings).near_specs(readings)
    if censored is None:
        return values
    return np.asarray(np.nextafter(values, np.where(censored, np.copysign(np.inf, censored), values)))
