"""A first line file for some data."""

import json
import re
import textwrap
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from monitor.arrays import Floats
from monitor.config.learning import ACCEPT_AFTER, LEAST_WINDOW, Learning, choose_learning
from monitor.config.schema import SCHEMA_FILE
from monitor.errors import DataError
from monitor.sources.tables.discover import Contents, discover

_SENTINELS = (-99999, -32768, -32767, -9999, -999.9, -999, 888.8, 999.9, 9999, 32767, 65535, 99999)
_ID_WORDS = "id no nr num number serial sn index idx row record seq sequence count counter batch lot order"
_LABEL_WORDS = "class label anomaly changepoint status state code mode recipe program shift cavity station"
_PLAIN = re.compile(r"(?!(?i:true|false|null|yes|no|on|off|y|n)$)[^\W\d][\w./-]*( [\w./-]+)*|/[\w./-]+")
_CHECKS = {
    "date_order": "the dates do not show whether the day comes first; or month_first",
    "decimal": "the numbers do not show whether 1,234 is about one or a thousand; or point",
}


@dataclass(frozen=True)
class Suggestion:
    text: str
    warnings: list[str]


def suggest(path: Path) -> Suggestion:
    contents = discover(path)
    values, names = contents.rows.values.copy(), contents.columns.variables
    sentinels = [value for value in _SENTINELS if any(_stands_apart(column, value) for column in values.T)]
    values[np.isin(values, sentinels)] = np.nan
    reasons = {name: _why_not(name, column) for name, column in zip(names, values.T, strict=True)}
    kept = [place for place, name in enumerate(names) if not reasons[name]]
    left_out = [
        f"Left out, {reason}: {', '.join(name for name in names if reasons[name] == reason)}"
        for reason in dict.fromkeys(filter(None, reasons.values()))
    ]
    if not kept:
        raise DataError(f"{path}: no column holds a measurement that moves. {'. '.join(left_out)}")
    good = values[:, kept][~np.isnan(values[:, kept]).any(axis=1)]
    learning = choose_learning(good)

    warnings = [f"check `source.{key}`: {_CHECKS[key]}" for key in contents.guesses]
    if not learning.enough:
        warnings.append(
            f"{path} has {len(good)} good rows, and even this region needs {learning.reference}; get more"
        )
    steps = np.diff(contents.rows.times)
    if (steps < 0).sum() > max(9 * (steps > 0).sum(), 5):
        warnings.append(
            f"{path} has its newest row first, and rows are scored in order; sort it oldest first"
        )
    zeros = [names[place] for place in kept if _stands_apart(values[:, place], 0, strays=0.01)]
    codes = {names[place]: [*sentinels, *[0] * (names[place] in zeros)] for place in kept} if zeros else {}
    count = f"{'' if contents.whole else 'more than '}{len(good):,} good rows"
    lines = [
        f"# yaml-language-server: $schema={SCHEMA_FILE.as_uri()}",
        "# Save this as NAME.yaml. `depth-monitor read NAME.yaml` shows how the rows are understood, and",
        "# `depth-monitor backtest NAME.yaml` what would have been flagged.",
        *_source(path, contents, sentinels, codes),
        "",
        "variables:  # watched together; keep those that matter",
        *(f"  - {_quoted(names[place])}" for place in kept),
        *(line for text in left_out for line in _comment(text)),
        "",
        *_time(contents),
        *_recipe(contents.blocks),
        "",
        *_learning(learning, [names[place] for place in kept], count),
    ]
    return Suggestion("\n".join(lines) + "\n", warnings)


def _learning(learning: Learning, names: list[str], count: str) -> list[str]:
    movers = [names[place] for place in learning.wandering]
    listed = ", ".join(movers[:3]) + f" and {len(movers) - 3} more" * (len(movers) > 3)
    why = "Its first half is steady, so that is enough."
    if learning.wanders_early:
        why = "It wanders, so the line takes most of it, to learn how far healthy running goes."
    lags = "0  # the rows look independent; otherwise use auto"
    if learning.lagged:
        resemblance = (
            f"{_quoted(names[learning.strongest])} has autocorrelation {learning.autocorrelation:.2f}"
        )
        lags = f"auto  # each row resembles those before it: {resemblance}"
    lines = [
        *_comment(f"The file has {count}. {why} A backtest judges the rest."),
        "reference:",
        f"  rows: {learning.reference}  # the first rows, which should be of good production",
        "region:",
        f"  guarantee: {learning.guarantee}",
        f"  coverage: {learning.coverage}  # the share of good rows that pass; more needs a larger reference",
        "dynamics:",
        f"  lags: {lags}",
    ]
    if learning.wanders_early and learning.reference < LEAST_WINDOW:
        lines += ["refit:", f"  window: {LEAST_WINDOW}  # so that refits come to know more than this history"]
    if not movers:
        return lines
    advice = (
        f"The level wanders in this history: {listed}. Left alone, the line would stay in alert after a "
        "lasting move, so it accepts the new level and says so. Use never if a person should decide."
    )
    return [
        *lines,
        "",
        *_comment(advice),
        "alerts:",
        f"  accept_after: {ACCEPT_AFTER}  # rows in alert; a rollback undoes it",
    ]


def _source(
    path: Path, contents: Contents, sentinels: list[float], codes: dict[str, list[float]]
) -> list[str]:
    lines = [
        "source:",
        f"  type: {'jsonl' if contents.json else 'csv'}",
        f"  path: {_quoted(str(path.absolute()))}  # or relative to this file",
        "  follow: false  # true keeps reading as the file grows",
        *(f"  {key}: {value}  # CHECK: {_CHECKS[key]}" for key, value in contents.guesses.items()),
    ]
    if sentinels:
        lines.append(f"  missing: {sentinels}  # these look like codes for no value")
    if codes:  # only suggested, since a true 0 is a fault that must be seen
        listed = ", ".join(f"{_quoted(name)}: {each}" for name, each in codes.items() if each)
        lines.append(
            "  # Some columns drop to exactly 0, far from their other values. If that means no value:"
        )
        lines.append(f"  # missing: {{{listed}}}")
    if contents.long:
        lines.append("  long:  # one reading a line, joined into rows")
        lines += [f"    {key}: {_quoted(name)}" for key, name in contents.long.items()]
        lines.append(f"    tolerance: {contents.pace['tolerance']}  # readings this close make one row")
        lines.append(f"    hold: {contents.pace['hold']}  # how long a last value stands in for a new one")
    return lines


def _time(contents: Contents) -> list[str]:
    if not (time := list(map(_quoted, contents.columns.time))):
        return ["# No time column was found, so rows count in the order of the file.", "# time: timestamp"]
    return [
        f"time: {time[0] if len(time) == 1 else '[' + ', '.join(time) + ']'}",
        "timezone: UTC  # of times without an offset: give the plant's, such as Europe/Berlin",
    ]


def _recipe(blocks: list[str]) -> list[str]:
    if not blocks:
        return []
    advice = (
        f"Rows come in blocks of {' and of '.join(blocks[:3])}. If these are products with their own "
        "settings, give each its own region. Each then needs as many rows as the reference."
    )
    return ["", *_comment(advice), f"# recipe: {_quoted(blocks[0])}"]


def _quoted(text: str) -> str:
    return text if _PLAIN.fullmatch(text) else json.dumps(text, ensure_ascii=not text.isprintable())


def _comment(text: str) -> list[str]:
    printable = "".join(each if each.isprintable() else " " for each in text)
    return textwrap.wrap(printable, 100, initial_indent="# ", subsequent_indent="#   ", max_lines=6)


def _stands_apart(column: Floats, value: float, strays: float = 0) -> bool:
    """Whether `value` occurs, far from all the rest but the share `strays` at each end."""
    others = column[np.isfinite(column) & ~np.isin(column, (*_SENTINELS, value))]
    if not len(others) or not (column == value).any():
        return False
    others = np.clip(others, *np.quantile(others, [strays, 1 - strays]))
    return bool(np.abs(others - value).min() > 2 * np.ptp(others))


def _why_not(name: str, column: Floats) -> str:
    """Why a column is no variable to monitor, or "" if it is one."""
    values = column[np.isfinite(column)]
    if len(values) < 0.7 * len(column) or not len(values):
        return "often missing"
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) == 1:
        return "constant"
    steps = np.diff(values)
    moves, whole = steps[steps != 0], bool((distinct % 1 == 0).all())
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    if whole and (
        {*words[-1:], *words[:1]} & set(_ID_WORDS.split()) or set(words) & set(_LABEL_WORDS.split())
    ):
        return "ids or labels"
    by_one = max((steps == 1).mean(), (steps == -1).mean())
    if len(moves) >= 5 and (not 0.03 <= (moves > 0).mean() <= 0.97 or (whole and by_one > 0.7)):
        return "counters"
    if whole and len(distinct) == len(values) > 30 and np.ptp(values) < 1.1 * len(values):
        return "ids or labels"
    if len(distinct) == 2 or counts.max() > 0.9 * len(values) or len(moves) < 0.03 * len(values):
        return "settings or states that rarely move"
    return ""
