"""Keys of a line's file that are valid alone and wrong together."""

from typing import Any

from monitor.chart.column_settings import TIME_OF_DAY
from monitor.chart.settings import DEFAULT_REFERENCE_ROWS, Conflicts, LineSettings
from monitor.settings import Span

_MOST_GROUP_COVERAGE = 0.999  # as far into the tail as resampling can see


def conflicts_in(line: LineSettings) -> Conflicts:
    found = _column_conflicts(line) + _group_conflicts(line) + _recipe_conflicts(line)
    found += _mode_conflicts(line)
    found += [(("reference", *key), text) for key, text in line.reference.conflicts(line.timezone)]
    if line.reference.is_dated and not line.time:
        found.append((("reference",), "a period needs the rows' times: set `time`, or give `rows`"))
    if line.reference.recentre and not line.reference.path:
        found.append((("reference", "recentre"), "needs the twin's rows; give their file as `path`"))
    elif line.reference.recentre and (line.grouping or line.is_pooled):
        found.append((("reference", "recentre"), "this works only for single rows that are not pooled"))
    open_ended = line.reference.path or line.reference.to
    reference = line.reference.rows or (None if open_ended else DEFAULT_REFERENCE_ROWS)
    if reference and reference < line.least_rows:
        found.append(
            (("reference", "rows"), f"{reference} rows are too few: give at least {line.least_rows}")
        )
    if (window := line.refit.window) and window < line.rows_needed:
        remedy = f"this region needs at least {line.rows_needed} rows; give more, or lower its coverage"
        found.append((("refit", "window"), f"{window} rows are too few: {remedy}"))
    spans: list[tuple[tuple[str | int, ...], Span | None]] = [(("refit", "every"), line.refit.every)]
    spans.append((("alerts", "accept_after"), line.alerts.accept_after))
    spans.append((("recipe", "settle"), line.recipe.settle if line.recipe else None))
    spans += [(("masks", index, "settle"), mask.settle) for index, mask in enumerate(line.masks)]
    for path, span in spans:
        if span and span.seconds and not line.time:
            found.append((path, "a duration needs the rows' times: set `time`, or give a number of rows"))
    if line.alerts.out_of_spec and not line.specified:
        found.append((("alerts", "out_of_spec"), "no variable has a `spec`; give one its limits"))
    for name, own in line.per_variable.items():
        if line.alerts.run_rules and own.period and not own.spec and own.target is None:
            found.append((("alerts", "run_rules"), f"{name} has a `period`, so give it a `target` too"))
    every = line.refit.every.rows if line.refit.every else reference
    if every and line.refit.delay >= every:
        found.append((("refit", "delay"), f"a refit falls due every {every} rows; give fewer than that"))
    return found


def _recipe_conflicts(line: LineSettings) -> Conflicts:
    mistakes = line.recipe.mistakes(line.per_variable) if line.recipe else ()
    found: Conflicts = [(("recipe", "settings", *key), text) for key, text in mistakes]
    unpooled: dict[tuple[str | int, ...], Any] = {
        ("subgroup",): line.subgroup,
        ("conditions",): line.conditions,
        ("refit", "locked"): line.refit.locked,
    }
    for name, own in line.per_variable.items():
        unpooled |= {("variables", name, key): getattr(own, key) for key in ("max_drift", "period")}
    remedy = "this does not work with `recipe.pooled`; remove one of the two"
    return found + [(key, remedy) for key, is_set in unpooled.items() if is_set and line.is_pooled]


def _mode_conflicts(line: LineSettings) -> Conflicts:
    every: dict[tuple[str | int, ...], Any] = {
        ("recipe",): line.recipe,
        ("subgroup",): line.subgroup,
        ("cycle",): line.cycle,
        ("alerts", "run_rules"): line.alerts.run_rules,
        ("reference", "recentre"): line.reference.recentre,
    }
    remedy = "this does not work with `modes`; remove one of the two"
    return [(key, remedy) for key, is_set in every.items() if is_set and line.modes]


def _group_conflicts(line: LineSettings) -> Conflicts:
    if line.grouping is None:
        remedy = "say what a group is with `subgroup` or `cycle`, or give `rows`"
        return [(("reference", "groups"), remedy)] if line.reference.groups else []
    section, across = ("subgroup", line.subgroup.across) if line.subgroup else ("cycle", {})
    for_single_rows: dict[tuple[str | int, ...], Any] = {
        ("conditions",): line.conditions,
        ("dynamics", "lags"): line.dynamics.lags,
        ("max_missing",): line.max_missing and line.subgroup and not across,
        ("cycle",): line.cycle and line.subgroup,
        ("alerts", "run_rules"): line.cycle and line.alerts.run_rules,
        ("refit", "every"): line.refit.every and line.refit.every.is_set,
        ("alerts", "sensitivity"): line.alerts.sensitivity != "normal",
        ("alerts", "accept_after"): line.alerts.accept_after.is_set,
    }
    for name, own in line.per_variable.items():
        for key in "direction", "min_change", "max_drift", "period":
            for_single_rows["variables", name, key] = getattr(own, key)
    found: Conflicts = [
        (key, f"this does not work with `{section}`; remove one of the two")
        for key, is_set in for_single_rows.items()
        if is_set
    ]
    if line.reference.rows or line.reference.is_dated:
        found.append((("reference",), f"with `{section}`, give Phase I as `groups` or as a `path`"))
    if line.region.coverage > _MOST_GROUP_COVERAGE:
        found.append((("region", "coverage"), f"with `{section}`, give {_MOST_GROUP_COVERAGE} at most"))
    for key in "column", "phase":
        if (name := getattr(line.grouping, key, "")) in line.per_variable:
            found.append(((section, key), f"{name!r} is also a variable; remove it there"))
    listed = [name for columns in across.values() for name in columns]
    if listed and sorted(listed) != sorted(line.variables):
        remedy = f"list each of the line's variables once: {', '.join(line.variables)}"
        found.append((("subgroup", "across"), remedy))
    elif listed and line.max_missing >= (parts := len(listed) // len(across)):
        found.append((("max_missing",), f"that could leave a sample no part; give {parts - 1} at most"))
    return found


def _column_conflicts(line: LineSettings) -> Conflicts:
    found: Conflicts = [
        ((key,), f"{name!r} is also a variable; remove it from one of the two")
        for key in ("time", "conditions")
        for name in getattr(line, key)
        if name in line.per_variable
    ]
    for name in set(line.time) & set(line.conditions):
        found.append((("conditions",), f"{name!r} is the time itself; try {TIME_OF_DAY}"))
    if TIME_OF_DAY in line.conditions and not line.time:
        found.append((("conditions",), f"{TIME_OF_DAY} needs the rows' times: set `time`"))
    for index in (index for index, mask in enumerate(line.masks) if mask.is_set and not line.time):
        found.append((("masks", index), "a time of day needs the rows' times: set `time`"))
    if line.max_missing >= (count := len(line.per_variable)):
        remedy = f"with {count} variables, that leaves nothing to score; give {count - 1} at most"
        found.append((("max_missing",), remedy))
    return found
