"""A first line file for some data."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitor.arrays import Floats
from monitor.chart.column_settings import MOST_CONDITIONS, TIME_OF_DAY
from monitor.chart.model.remarks import short_history
from monitor.config.column_roles import SETTINGS
from monitor.config.cycles import cycle_lines
from monitor.config.description import Description
from monitor.config.learning import (
    ACCEPT_AFTER,
    ACCEPT_SOONER,
    LAGS_WITH_MODES,
    LEAST_WINDOW,
    SHORT_REFERENCE,
    Learning,
    choose_learning,
    choose_max_missing,
)
from monitor.config.likely_conditions import followed, likely_conditions, moving_together
from monitor.config.modes import modes_in
from monitor.config.samples import samples_in, subgroup_lines
from monitor.config.schema import SCHEMA_FILE
from monitor.config.short_runs import max_missing_in_short_runs, short_runs_in
from monitor.config.yaml_text import comment, quoted, some_of
from monitor.errors import DataError, near_matches

_ABOUT_SETTINGS = (
    "If the variables follow one of those settings, make it the `recipe` or a condition. Otherwise a change "
    "in the reference hides faults of its size, and a later change raises an alert."
)


@dataclass(frozen=True)
class Suggestion:
    text: str
    warnings: list[str]


def suggest(data: Description, conditions: Sequence[str] = ()) -> Suggestion:
    told = _checked(list(dict.fromkeys(conditions)), data)
    measured = {name: column for name, column in data.columns.items() if name not in data.left_out}
    cycles = None if told else data.cycles
    conditions = told or (
        followed(data.weather, measured)[:MOST_CONDITIONS] if data.weather and not cycles else []
    )
    unwatched = data.left_out | dict.fromkeys(data.weather, "the weather")
    kept = [name for name in data.columns if name not in unwatched and name not in conditions]
    unused = {name: why for name, why in unwatched.items() if name not in conditions}
    left_out = [
        f"Left out, {reason}: {', '.join(name for name, why in unused.items() if why == reason)}"
        for reason in dict.fromkeys(unused.values())
    ]
    if conditions and not kept:
        raise DataError(f"{data.origin}: the conditions leave no measurement to watch; name fewer")
    if not kept:
        raise DataError(f"{data.origin}: no column holds a measurement that moves. {'. '.join(left_out)}")
    values = np.column_stack([data.columns[name] for name in kept])
    samples = None if conditions else samples_in(data.samples, {name: data.columns[name] for name in kept})
    groups = cycle_lines(cycles) if cycles else subgroup_lines(samples) if samples else None
    runs = (
        None
        if groups or conditions
        else short_runs_in(data.cells, {name: data.columns[name] for name in kept})
    )
    max_missing = (max_missing_in_short_runs if runs else choose_max_missing)(values)
    if samples:  # only a sheet's sample goes on without one of its cells
        max_missing = min(max_missing, len(kept) // len(samples.across) - 1) if samples.across else 0
    is_good = np.isnan(values).sum(axis=1) <= max_missing
    good = np.where(np.isnan(values), np.nanmedian(values, axis=0), values)[is_good]
    learning = choose_learning(good)
    given = [data.columns[name][is_good] for name in conditions if name in data.columns]
    if modes := None if groups or runs else modes_in(values[is_good], kept, given):
        learning = modes.learning

    with np.errstate(over="ignore", invalid="ignore"):
        warnings = [*data.warnings, *(f"{data.origin}: {each}" for each in short_history(kept, good))]
    if groups or modes or runs:
        warnings = data.warnings + (runs.warnings if runs else [])
    elif not learning.enough:
        needs = f"even this region needs {learning.reference}"
        warnings.append(f"{data.origin} has {len(good)} good rows, and {needs}; get more")
    count = f"{'' if data.whole else 'more than '}{len(good):,} good rows"
    lines = [
        f"# yaml-language-server: $schema={SCHEMA_FILE.as_uri()}",
        "# Save this as NAME.yaml. `depth-monitor read NAME.yaml` shows how the rows are understood, and",
        "# `depth-monitor backtest NAME.yaml` what would have been flagged.",
        *data.source_lines,
        "",
        "variables:  # watched together; keep those that matter",
        *(f"  - {quoted(name)}" for name in kept),
        *(line for text in left_out for line in comment(text)),
        *comment(_ABOUT_SETTINGS * (SETTINGS in unused.values() and not (runs or cycles))),
        *_max_missing(max_missing, values),
        *_conditions(conditions, data),
        *([] if told or groups or modes or runs else _likely_conditions(conditions, data, kept)),
        "",
        *data.time_lines,
        *(runs or data).recipe_lines,
        *(modes.lines if modes else []),
        "",
        *(groups or (runs.learning_lines if runs else _learning(learning, kept, count))),
    ]
    return Suggestion("\n".join(lines) + "\n", warnings)


def _checked(conditions: list[str], data: Description) -> list[str]:
    known = [*dict.fromkeys([*data.columns, *data.left_out]), *[TIME_OF_DAY] * data.has_time]
    for name in conditions:
        if name == TIME_OF_DAY and not data.has_time:
            raise DataError(f"{data.origin}: {TIME_OF_DAY} needs the rows' times, and none were found")
        if name not in known:
            guess = "".join(f"did you mean {match!r}? " for match in near_matches(name, known)[:1])
            raise DataError(
                f"{data.origin}: no condition can be {name!r}; {guess}it has {', '.join(known[:30])}"
            )
    if len(conditions) > MOST_CONDITIONS:
        raise DataError(f"a line takes {MOST_CONDITIONS} conditions at most; name fewer")
    return conditions


def _max_missing(count: int, values: Floats) -> list[str]:
    if not count:
        return []
    share = np.isnan(values).any(axis=1).mean()
    return [
        f"max_missing: {count}  # {share:.1%} of the rows have gaps; a row may lack this many and be scored"
    ]


def _conditions(conditions: list[str], data: Description) -> list[str]:
    if not conditions:
        return []
    lines = ["", "conditions:  # the variables are judged given these, whose own moves raise no alert"]
    for name in conditions:
        is_angle = name in data.columns and _is_angle(name, data.columns[name])
        lines.append(f"  - {quoted(name)}" + ": {period: 360}  # it looks like degrees" * is_angle)
    return lines


def _likely_conditions(conditions: list[str], data: Description, variables: list[str]) -> list[str]:
    columns = {name: data.columns[name] for name in variables}
    remedy = "move it from `variables` to `conditions`. The rest are then judged by what is normal for it."
    if likely := likely_conditions(columns):
        advice = f"Other columns move with {' and '.join(likely)}. If that is a cause, as a load is, {remedy}"
        if conditions:
            return [*comment(advice), *(f"  # - {quoted(name)}" for name in likely)]
        return ["", *comment(advice), f"# conditions: [{', '.join(map(quoted, likely))}]"]
    if group := moving_together(columns):
        advice = f"These move together: {', '.join(group[:10])}. If one is the cause, as a load is, {remedy}"
        return ["", *comment(advice)]
    return []


def _is_angle(name: str, column: Floats) -> bool:
    if not re.search("dir|angle|azimuth|heading|bearing|yaw", name, re.IGNORECASE) or np.isnan(column).all():
        return False
    return bool(300 < np.nanmax(column) - np.nanmin(column) <= 360)


def _learning(learning: Learning, names: list[str], count: str) -> list[str]:
    movers = [names[place] for place in learning.wandering]
    why = "Its first half is steady, so that is enough."
    if learning.wanders_early:
        why = "It wanders, so the line takes most of it, to learn how far healthy running goes."
    if learning.has_modes:
        why = "The reference takes enough of it to hold every mode."
    lags = "0  # the rows look independent; otherwise use auto"
    if learning.lagged:
        resemblance = (
            f"{quoted(names[learning.strongest])} has autocorrelation {learning.autocorrelation:.2f}"
        )
        count_of_lags = LAGS_WITH_MODES if learning.has_modes else "auto"
        lags = f"{count_of_lags}  # each row resembles those before it: {resemblance}"
    remark = "more needs a larger reference"
    if learning.reference < learning.needed:
        remark = f"less is promised until about {learning.needed} rows have come"
    lines = [
        *comment(f"The file has {count}. {why} A backtest judges the rest."),
        "reference:",
        f"  rows: {learning.reference}  # the first rows, which should be of good production",
        "region:",
        f"  guarantee: {learning.guarantee}",
        f"  coverage: {learning.coverage}  # the share of good rows that pass; {remark}",
        "dynamics:",
        f"  lags: {lags}",
    ]
    if learning.wanders_early and learning.reference < LEAST_WINDOW:
        lines += ["refit:", f"  window: {LEAST_WINDOW}  # so that refits come to know more than this history"]
    if not movers:
        return lines
    advice = (
        f"The level wanders or jumps in this history: {some_of(movers)}. Left alone, the line would stay "
        "in alert after a lasting move, so it accepts the new level and says so. Use never if a person "
        "should decide."
    )
    if is_short := learning.reference < SHORT_REFERENCE:
        advice += (
            " So short a history has met few of its healthy levels, so the wait is short. A fault that "
            "outlasts it becomes normal too, and may raise no alert the next time."
        )
    return [
        *lines,
        "",
        *comment(advice),
        "alerts:",
        f"  accept_after: {ACCEPT_SOONER if is_short else ACCEPT_AFTER}  # rows in alert",
    ]
