"""One variable's Shewhart charts, over the rows of the live depth chart."""

import numpy as np

from monitor.capability.parts import Choice
from monitor.capability.study import control_charts, point_names
from monitor.chart.output.overview import Overview
from monitor.chart.points import full_size, measurements
from monitor.chart.settings import LineSettings
from monitor.chart.shewhart import LONGEST_RULE, RULES, Process, broken
from monitor.store.row_history import Selection
from monitor.store.store import Store
from monitor.web.kept_parts import baseline_parts, kept_parts
from monitor.web.views import VALUE_DIGITS, Json, listed

_MOST_ROWS = 5000


@np.errstate(all="ignore")
def shewhart_view(
    store: Store, settings: LineSettings, overview: Overview, variable: str, recipe: str | None, rows: range
) -> Json | None:
    """The limits are those of a capability study. None if none of these rows is kept.

    It begins before `rows`, so that their first subgroup is whole, and a run that leads into them counts.
    """
    lead = min(LONGEST_RULE * full_size(settings), _MOST_ROWS // 5)
    selection = Selection(first_row=max(rows.start - lead, rows.stop - _MOST_ROWS, 0), end_row=rows.stop)
    by_recipe = kept_parts(store, settings, selection, Choice())
    if recipe is None and by_recipe:  # a pooled model is of no one recipe, so take the one that ran last
        recipe = max(by_recipe, key=lambda name: by_recipe[name].numbers[-1])
    if (parts := by_recipe.get(recipe)) is None:
        return None
    chosen = next((each.chosen for each in overview.recipes if each.name == recipe), None)
    reference = baseline_parts(store, settings, chosen)
    if reference is None or len(reference.starts) < 2:
        reference, chosen = parts, None
    points, usual = parts.points(), Process.of(reference.points().terms().sum(axis=0))
    j, is_grouped = list(measurements(settings)).index(variable), parts.groups is not None
    rules = broken(usual.scores(points)[:, [j]], settings.alerts.run_rules or [1])[:, 0]
    return {
        "recipe": recipe,
        "baseline": chosen,
        "first_row": parts.numbers[parts.starts].tolist(),
        "last_row": parts.numbers[np.r_[parts.starts[1:], len(parts)] - 1].tolist(),
        "names": point_names(parts) if is_grouped else None,
        "rules": RULES,
        "charts": [
            {"name": chart.name, "rules": chart.rules.tolist()}
            | {key: listed(getattr(chart, key), VALUE_DIGITS) for key in ("values", "low", "centre", "high")}
            for chart in control_charts(points, usual, j, rules, is_grouped)
        ],
    }
