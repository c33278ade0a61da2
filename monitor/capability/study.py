"""The figures of a capability study, for some parts of one recipe."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.capability import intervals
from monitor.capability.indices import Capability, assess
from monitor.capability.parts import Choice, Parts
from monitor.chart.points import measurements
from monitor.chart.settings import LineSettings
from monitor.chart.shewhart import RULES, Points, Process, alerts_from, broken, constants
from monitor.errors import DataError, near_matches

Json = dict[str, Any]

# The share of the degrees of freedom that is left when σ is taken from ranges, or from moving ranges.
_OF_RANGES, _OF_MOVING_RANGES = 0.9, 0.62


class ControlChart(NamedTuple):
    """One entry a point in each array."""

    name: str
    values: Floats
    low: Floats
    centre: Floats
    high: Floats
    rules: Ints  # the rule that the point breaks, or 0


@dataclass(frozen=True)
class VariableStudy:
    capability: Capability
    values: Floats  # with no NaN
    location: ControlChart
    spread: ControlChart
    figures: Json  # beyond those of `capability`

    @property
    def has_spec(self) -> bool:
        return self.capability.low is not None or self.capability.high is not None


@dataclass(frozen=True)
class Study:
    recipe: str | None
    parts: Parts
    reference: Parts  # which the control limits are from
    variables: list[VariableStudy]
    run_rules: Json


def chosen_parts(
    settings: LineSettings, every: Mapping[str | None, Parts], choice: Choice
) -> dict[str | None, Parts]:
    """Recipes are never pooled. Raises `DataError` if there are no parts."""
    if (
        choice.recipe is not None
        and choice.recipe not in every
        and (known := [name for name in every if name])
    ):
        hint = ", ".join((near_matches(choice.recipe, known) or known)[:10])
        raise DataError(f"{settings.line} has no parts of recipe {choice.recipe!r}; try {hint}")
    wanted = {name: parts for name, parts in every.items() if choice.recipe in (None, name)}
    if found := {name: parts[parts.is_chosen] for name, parts in wanted.items() if parts.is_chosen.any()}:
        return found
    count = sum(map(len, every.values()))
    raise DataError(
        f"{settings.line}: none of the {count:,} rows that are not masked fits the choice ({choice})"
    )


@np.errstate(all="ignore")
def study(settings: LineSettings, recipe: str | None, parts: Parts, reference: Parts | None) -> Study:
    """The indices are of `parts`. The control limits are from `reference`, or else from those too."""
    settings = settings.of_recipe(recipe)
    reference = reference if reference is not None and len(reference.starts) > 1 else parts
    points, usual_points, asked = parts.points(), reference.points(), settings.alerts.run_rules
    own, usual = (Process.of(each.terms().sum(axis=0)) for each in (points, usual_points))
    rules, is_grouped = broken(usual.scores(points), asked or [1]), parts.groups is not None
    names = point_names(parts)
    variables = []
    for j, (name, columns) in enumerate(measurements(settings).items()):
        values, sizes = parts.values[~np.isnan(parts.values[:, j]), j], points.sizes[:, j]
        found = assess(Capability.of(name, settings.per_variable[columns[0]]), values, values[:0])
        location, spread = control_charts(points, usual, j, rules[:, j], is_grouped)
        cp, cpk = _within(found, own, j)
        freedom = (
            _OF_RANGES * np.maximum(sizes - 1, 0).sum()
            if is_grouped
            else _OF_MOVING_RANGES * (len(values) - 1)
        )
        pp_interval, ppk_interval = intervals.of_performance(found, values)
        typical = int(np.argmax(sizes == np.bincount(sizes[sizes > 0], minlength=1).argmax()))
        figures = {
            "recipe": recipe,
            "mean": _number(own.centre[j]),
            "sigma_within": _number(own.sigma[j]),
            "sigma_overall": _number(values.std(ddof=1)) if len(values) > 1 else None,
            "cp": cp,
            "cpk": cpk,
            "cp_interval": None if cp is None else intervals.of_potential(cp, freedom),
            "cpk_interval": None if cpk is None else intervals.of_nearer_limit(cpk, len(values), freedom),
            "pp_interval": pp_interval,
            "ppk_interval": ppk_interval,
            "reference_cpk": _within(found, usual, j)[1],
            "chart": f"{location.name}-{spread.name}",
            "subgroup_size": int(sizes[typical]),
            "control_limits": _limits(location, typical),
            "spread_limits": _limits(spread, typical),
            "signals": _signals(location, names),
            "spread_signals": _signals(spread, names),
        }
        variables.append(VariableStudy(found, values, location, spread, figures))
    healthy = usual.scores(usual_points)
    run_rules = {
        "recipe": recipe,
        "rules": list(asked),
        "reference_points": len(healthy),
        "false_alerts": alerts_from(broken(healthy, asked)),
        "false_alerts_by_rule": {str(rule): alerts_from(broken(healthy, [rule])) for rule in RULES},
        "points": len(rules),
        "alerts": alerts_from(rules) if asked else 0,
    }
    return Study(recipe, parts, reference, variables, run_rules)


def point_names(parts: Parts) -> list[str]:
    """A subgroup's name, or a single part's row."""
    return list(map(str, (parts.numbers if parts.labels is None else parts.labels)[parts.starts].tolist()))


def _within(limits: Capability, process: Process, j: int) -> tuple[float | None, float | None]:
    """Cp and Cpk."""
    low, high = (np.nan if limit is None else limit for limit in (limits.low, limits.high))
    centre, sigma = process.centre[j], process.sigma[j]
    return _number((high - low) / (6 * sigma)), _number(np.fmin(centre - low, high - centre) / (3 * sigma))


def control_charts(
    points: Points, usual: Process, j: int, rules: Ints, is_grouped: bool
) -> tuple[ControlChart, ControlChart]:
    sizes, sigma = points.sizes[:, j], usual.sigma[j]
    centre, reach = np.full(len(sizes), usual.centre[j]), 3 * sigma / np.sqrt(np.maximum(sizes, 1))
    location = ControlChart(
        "Xbar" if is_grouped else "I", points.means[:, j], centre - reach, centre, centre + reach, rules
    )
    d2, d3, c4 = constants(sizes)
    if usual.by_range[j]:
        name, values, centre, reach = (
            "R" if is_grouped else "MR",
            points.ranges[:, j],
            d2 * sigma,
            3 * d3 * sigma,
        )
    else:
        name, values, centre, reach = "S", points.deviations[:, j], c4 * sigma, 3 * np.sqrt(1 - c4**2) * sigma
    beyond = (np.abs(values - centre) > reach).astype(int)
    return location, ControlChart(name, values, np.maximum(centre - reach, 0), centre, centre + reach, beyond)


def _limits(chart: ControlChart, at: int) -> Json:
    return {
        "low": _number(chart.low[at]),
        "centre": _number(chart.centre[at]),
        "high": _number(chart.high[at]),
    }


def _signals(chart: ControlChart, names: list[str]) -> list[Json]:
    return [{"point": names[i], "rule": int(chart.rules[i])} for i in np.flatnonzero(chart.rules).tolist()]


def _number(value: Any) -> float | None:
    return float(value) if np.isfinite(value) else None
