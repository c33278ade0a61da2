"""The slow course of the variables that have a `max_drift`, over all the rows that are kept."""

import math

import numpy as np

from monitor.arrays import Floats
from monitor.chart.input.screen import good_rows
from monitor.chart.model.model import ModelRecord
from monitor.chart.model.preparation import Preparation
from monitor.chart.output.overview import RecipeOverview
from monitor.chart.settings import LineSettings
from monitor.chart.transforms.angles import Angles
from monitor.chart.transforms.relation import Relation, median_of
from monitor.store.ledger import Checkpoint
from monitor.store.row_history import Selection
from monitor.store.store import Store
from monitor.web.views import VALUE_DIGITS, Json, listed

_MOST_POINTS = 300
_LEAST_WIDTH = 5  # rows to a point, so that their median hides a spike
_MOST_BLOCKS = 100  # of a longer history it reads an even sample, so that the page need not wait


def wear_view(store: Store, settings: LineSettings, recipe: RecipeOverview) -> Json | None:
    """Each point is the median of `width` rows of this recipe. None while there is nothing to draw."""
    settings = settings.of_recipe(recipe.name)
    worn = {k: own for k, own in enumerate(settings.per_variable.values()) if own.max_drift}
    baseline = store.model(settings.line, recipe.baseline) if worn and recipe.baseline else None
    if baseline is None:
        return None
    centres = _medians(ModelRecord.from_stored(baseline).window.judged)
    if not len(table := _kept_table(store, settings, recipe.name, list(worn), centres)):
        return None
    width = max(math.ceil(len(table) / _MOST_POINTS), _LEAST_WIDTH)
    points = np.array([_medians(part) for part in np.array_split(table, math.ceil(len(table) / width))])
    targets = np.array([own.target for own in settings.per_variable.values()], float)
    targets = np.where(np.isnan(targets), centres, Angles(settings).near(targets, centres))
    return {
        "recipe": recipe.name,
        "width": width,
        "row": points[:, 0].astype(int).tolist(),
        "time": listed(points[:, 1], 13) if settings.time else None,
        "variables": [
            {
                "name": settings.variables[k],
                "target": listed(targets, VALUE_DIGITS)[k],
                "max_drift": own.max_drift,
                "direction": own.direction,
                "levels": levels,
            }
            for (k, own), levels in zip(worn.items(), listed(points[:, 2:], VALUE_DIGITS), strict=True)
        ],
    }


def _kept_table(
    store: Store, settings: LineSettings, recipe: str | None, columns: list[int], centres: Floats
) -> Floats:
    """For each good row of the recipe: its number, its time, and these variables after conditions."""
    relation = _relation(store, settings, recipe) if settings.conditions else None
    parts = [np.empty((0, 2 + len(columns)))]
    for kept in store.rows.read(settings.line, Selection(), most_blocks=_MOST_BLOCKS):
        batch = kept.batch_for(settings)
        if batch and (rows := good_rows(settings, batch)[0].get(recipe)):
            values = Angles(settings).near(rows.values, centres)
            if relation and rows.conditions is not None:
                values = relation.adjusted(values, relation.expect(rows.conditions))
            places = kept.first_row + rows.numbers, kept.placed[rows.numbers]
            parts.append(np.column_stack([*places, values[:, columns]]))
    return np.concatenate(parts)


def _relation(store: Store, settings: LineSettings, recipe: str | None) -> Relation | None:
    """The one in use now. It comes from the checkpoint, because only its own steps may touch a line."""
    state = Checkpoint.from_stored(store.read(settings.line)[0]).state
    preparation = Preparation(settings)
    for index, chart in enumerate(state.fields["charts"]):
        if chart["recipe"] == recipe:
            preparation.load(state.part(chart, f"{index}/"), has_model=False)
    return preparation.relation


@np.errstate(over="ignore")
def _medians(table: Floats) -> Floats:
    return median_of(table, np.isfinite(table), np.nan)
