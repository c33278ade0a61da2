"""The JSON that the charts draw, alike for the page and the reports."""

import math
from collections.abc import Iterable
from typing import Any

from monitor.arrays import Floats
from monitor.chart.points import measurements
from monitor.chart.settings import LineSettings
from monitor.outputs.recent import Verdicts

Json = dict[str, Any]

DEPTH_DIGITS = 5
VALUE_DIGITS = 12

_MOST_RECIPES = 100
_MODEL_KEYS = "number", "recipe", "reason", "row", "time", "lags", "window_rows", "threshold"


def listed(numbers: Floats, digits: int) -> list[Any]:
    """Short numbers for JSON, with null where there is none. A table gives one list for each column.

    >>> import numpy as np
    >>> listed(np.array([[1 / 3, np.nan], [2e9, np.inf]]), 3)
    [[0.333, 2000000000.0], [None, None]]
    """
    if numbers.ndim > 1:
        return [listed(column, digits) for column in numbers.T]
    spec = f".{digits}g"
    rounded = [float(format(number, spec)) for number in numbers.tolist()]
    return [number if math.isfinite(number) else None for number in rounded]


def settings_view(
    settings: LineSettings, coverage: float | None = None, recipes: Iterable[str | None] | None = None
) -> Json:
    """`coverage` is what a small reference allows. Of very many products' limits, it has these `recipes`'."""
    own = list(settings.recipe.settings) if settings.recipe and settings.recipe.specified else []
    if recipes is not None and len(own) > _MOST_RECIPES:
        own = sorted(set(own) & set(recipes))
    return {
        "variables": settings.variables,
        "units": [each.unit for each in settings.per_variable.values()],
        "specs": _specs(settings),
        "recipe_specs": {name: _specs(settings.of_recipe(name)) for name in own},
        "has_specs": bool(settings.specified),
        "pooled": settings.pools_rows,
        "periods": [each.period for each in settings.per_variable.values()],
        "has_max_drift": any(each.max_drift for each in settings.per_variable.values()),
        "measurements": list(measurements(settings)),
        "uses_shewhart": bool(settings.subgroup or settings.alerts.run_rules),
        "has_cycles": bool(settings.cycle),
        "conditions": list(settings.conditions),
        "timezone": settings.timezone,
        "recipe_column": settings.recipe and settings.recipe.column,
        "modes": bool(settings.modes),
        "region": dict(settings.promise) | {"coverage": coverage or settings.region.coverage},
        "locked": settings.refit.locked,
    }


def _specs(settings: LineSettings) -> list[Json | None]:
    return [
        each.spec.model_dump(exclude={"boundary"}) if each.spec else None
        for each in settings.per_variable.values()
    ]


def rows_view(rows: Verdicts) -> Json:
    ends = zip(("low", "high"), rows.expected.swapaxes(0, 1)[1:], strict=False)
    expected = {name: listed(end, VALUE_DIGITS) for name, end in ends}
    return {
        **({"expected": expected} if expected else {}),
        "row": rows.row.tolist(),
        "time": listed(rows.time, 13),
        "depth": listed(rows.depth, DEPTH_DIGITS),
        "threshold": listed(rows.threshold, DEPTH_DIGITS),
        "model": rows.model.tolist(),
        "status": rows.status.tolist(),
        "values": listed(rows.values, VALUE_DIGITS),
    }


def flag_view(event: Json, variables: tuple[str, ...]) -> Json:
    """From a `flag` event, which may date from before the line's variables were changed."""
    detail = event["detail"]
    row = detail.get("last_row", event["row"])  # a cycle's end may show only at the next row
    values = [detail["values"].get(name) for name in variables]
    return {**detail, "row": row, "time": event["time"], "values": values}


def model_view(description: Json) -> Json:
    """From `ModelRecord.to_json()`."""
    return {key: description[key] for key in _MODEL_KEYS}
