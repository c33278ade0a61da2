"""What an edit to a line's file means for its models."""

from monitor.chart.column_settings import TIME_OF_DAY
from monitor.chart.settings import LineSettings


def needs_new_phase_one(old: LineSettings, new: LineSettings) -> list[str]:
    """The keys whose change makes the models useless."""
    keys = [
        key
        for key in ("variables", "periods", "conditions", "reference", "region", "dynamics", "modes")
        if getattr(old, key) != getattr(new, key)
    ]
    grouping = [
        each.grouping and each.grouping.model_dump(exclude={"close_after", "max_rows"}) for each in (old, new)
    ]
    keys += ["cycle" if old.cycle or new.cycle else "subgroup"] * (grouping[0] != grouping[1])
    keys += ["timezone"] * (TIME_OF_DAY in new.conditions and old.timezone != new.timezone)
    recipes = [each.recipe and (each.recipe.column, each.recipe.pooled) for each in (old, new)]
    return keys + ["recipe"] * (recipes[0] != recipes[1])
