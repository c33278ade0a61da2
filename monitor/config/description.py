"""What `init` makes of a file: how it is read, and which of its columns are measurements."""

from dataclasses import dataclass
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from monitor.arrays import Floats
from monitor.config.column_roles import OFTEN_MISSING, SETTINGS, STRAIGHT, why_not
from monitor.config.cycles import Cycles, as_cycles, cycles_in
from monitor.config.missing_codes import drops_out_to_zero, suspects, usual_codes
from monitor.config.modes import mostly_off
from monitor.config.samples import Samples, sample_column
from monitor.config.weather import weather_among
from monitor.config.yaml_text import comment, quoted, some_of
from monitor.sources.cells.heading import heading_of
from monitor.sources.tables.column_kinds import Cells
from monitor.sources.tables.discover import Contents, discover

_CHECKS = {
    "column_names": "the file has no header; give its columns their names here and below",
    "encoding": "not UTF-8; if names look wrong, try cp1252, cp1250, cp1251, gbk, cp932 or cp949",
    "date_order": "the dates do not show whether the day comes first; or month_first, or year_first",
    "time_unit": "what the numbers beside the date count from midnight: hours, minutes or seconds",
    "time_format": "the numbers beside the date look like a clock without its zeros, as in 930 for 09:30",
    "decimal": "the numbers do not show whether 1,234 is about one or a thousand; or point",
}


@dataclass(frozen=True)
class Description:
    origin: str  # the data, as messages name it
    columns: dict[str, Floats]  # every column of numbers, with NaN where there is none
    left_out: dict[str, str]  # for each column that is neither a measurement nor the time, why
    weather: list[str]  # the columns that are of the weather, and not of the process
    has_time: bool
    whole: bool  # whether those are all of the rows
    source_lines: list[str]  # of the line's file
    time_lines: list[str]
    recipe_lines: list[str]
    warnings: list[str]
    samples: Samples | None  # the column that names them
    cells: Cells  # of the first rows
    cycles: Cycles | None


def describe(path: Path) -> Description:
    contents = discover(path, str(path))
    source = [
        "source:",
        f"  type: {contents.kind}",
        f"  path: {quoted(str(path.absolute()))}  # or relative to this file",
        "  follow: false  # true keeps reading as the file grows",
    ]
    return _described(contents, str(path), source, whole=True)


def describe_table(table: Any, origin: str, source_lines: list[str], whole: bool = True) -> Description:
    """Of a `pyarrow.Table`. The format keys are added to `source_lines`, which start with `source:`."""
    return _described(discover(table, origin), origin, source_lines, whole)


def _described(contents: Contents, origin: str, source: list[str], whole: bool) -> Description:
    values, names = contents.rows.values.copy(), contents.columns.variables
    sentinels = usual_codes(values)
    values[np.isin(values, sentinels)] = np.nan
    columns = dict(zip(names, values.T, strict=True))
    left_out = {name: why for name, column in columns.items() if (why := why_not(name, column))}
    for name in mostly_off({name: columns[name] for name, why in left_out.items() if why == SETTINGS}):
        del left_out[name]
    if cycles := None if contents.long else cycles_in(contents, columns, left_out):
        left_out, contents = cycles.left_out, as_cycles(contents, cycles)
    samples = None if cycles else sample_column(contents.cells)
    if samples and samples.size != 1 and samples.column in columns:
        left_out[samples.column] = "ids or labels"
    if (censored := contents.rows.censored) is not None:  # <0.5 shows a measurement, and is no code
        measured = set(compress(names, np.count_nonzero(censored, axis=0)))
        left_out = {
            name: why for name, why in left_out.items() if name not in measured or why == OFTEN_MISSING
        }
        values = np.where(censored, np.nan, values)
    weather = weather_among({name: column for name, column in columns.items() if name not in left_out})
    kept = [name for name in names if name not in left_out and name not in weather]
    dropping = [name for name in compress(names, drops_out_to_zero(values)) if name in kept and not cycles]
    columns |= {name: np.where(columns[name] == 0, np.nan, columns[name]) for name in dropping}

    warnings = [f"check `source.{key}`: {_CHECKS[key]}" for key in contents.guesses]
    warnings += [
        f"the tags repeat for each value of {name!r}, and the line reads {value!r}; check `source.long.where`"
        for name, value in contents.long.get("where", {}).items()
    ]
    steps = np.diff(contents.rows.times)
    if (steps < 0).sum() > max(9 * (steps > 0).sum(), 5):
        warnings.append(
            f"{origin} has its newest row first, and rows are scored in order; sort it oldest first"
        )
    elif (
        contents.columns.time
        and not (contents.second_key or samples or cycles)
        and (steps == 0).sum() > max(0.9 * len(steps), 20)
    ):
        warnings.append(
            "most rows have the same time as the one before; if another column holds the rest of the time, "
            "add it to `time`, as in [date, hour]"
        )
    if contents.unread_time:
        name, cell = contents.unread_time
        warnings.append(
            f"{name!r} seems to hold times in an unknown form, such as {cell[:60]!r}; "
            "set `time` and `source.time_format`"
        )
    if contents.second_key:
        warnings.append(
            f"each time has several rows, which {contents.second_key!r} tells apart; check `recipe`"
        )
    if dropping:
        warnings.append(f"check `source.missing`: 0 is taken to mean no value in {some_of(dropping)}")
    if straight := [name for name, why in left_out.items() if why == STRAIGHT]:
        warnings.append(
            f"left out, since they only run in straight lines: {some_of(straight)}. If they are "
            "measurements, export the recorded values and not interpolated ones, or a longer history"
        )
    doubtful = {
        name: codes for name in kept if not cycles and (codes := suspects(values[:, names.index(name)]))
    }
    return Description(
        origin,
        columns,
        left_out | contents.left_out,
        weather,
        bool(contents.columns.time),
        whole and contents.whole,
        [*source, *_missing(sentinels, dropping, doubtful), *_format(contents)],
        _time(contents),
        _recipe(contents.blocks, contents.second_key),
        warnings + contents.warnings,
        samples,
        contents.cells,
        cycles,
    )


def _yaml(value: str | list[str] | dict[str, str]) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{quoted(key)}: {quoted(each)}" for key, each in value.items()) + "}"
    return quoted(value) if isinstance(value, str) else f"[{', '.join(map(quoted, value))}]"


def _missing(sentinels: list[float], dropping: list[str], doubtful: dict[str, list[float]]) -> list[str]:
    def by_column(codes: dict[str, list[float]]) -> str:
        every = {"*": sentinels} if sentinels else {}
        return ", ".join(f"{quoted(name)}: {each}" for name, each in (every | codes).items())

    lines: list[str] = []
    zeros: dict[str, list[float]] = {name: [0] for name in dropping}
    if dropping:
        lines = [
            "  # CHECK: these leap to 0 and straight back, so 0 is taken to mean no value. If you take one",
            "  #   out of `variables`, take it out here too.",
            f"  missing: {{{by_column(zeros)}}}",
        ]
    elif sentinels:
        lines = [f"  missing: {sentinels}  # these look like codes for no value"]
    if any(codes != zeros.get(name) for name, codes in doubtful.items()):
        lines += [  # only suggested, since a true 0 is a fault that must be seen
            "  # Some columns jump to one exact value, far from their others. If that is a real reading, as",
            "  #   when a pump is off, leave this as it is. If it means no value, use:",
            f"  # missing: {{{by_column(zeros | doubtful)}}}",
        ]
    return lines


def _format(contents: Contents) -> list[str]:
    lines = [f"  {key}: {_yaml(value)}  # CHECK: {_CHECKS[key]}" for key, value in contents.guesses.items()]
    if contents.long:
        lines.append("  long:  # one reading a line, joined into rows")
        long = dict(contents.long)
        tolerance, hold, where = long.pop("tolerance"), long.pop("hold"), long.pop("where", None)
        lines += [f"    {key}: {_yaml(name)}" for key, name in long.items()]
        if where:
            lines.append(
                f"    where: {_yaml(where)}  # CHECK: the file holds several; give each its own line"
            )
        lines.append(f"    tolerance: {tolerance}  # readings this close make one row")
        lines.append(f"    hold: {hold}  # how long a last value stands in for a new one")
    return lines


def _time(contents: Contents) -> list[str]:
    if not (time := list(contents.columns.time)):
        return ["# No time column was found, so rows count in the order of the file.", "# time: timestamp"]
    line, heading = f"time: {_yaml(time[0] if len(time) == 1 else time)}", heading_of(time)
    if heading.zone:
        return [line, f"timezone: {heading.zone}  # as the column's name says"]
    if heading.east is not None:
        return [f"{line}  # read in the zone that its name gives"]
    return [line, "timezone: UTC  # of times without an offset: give the plant's, such as Europe/Berlin"]


def _recipe(blocks: list[str], second_key: str | None) -> list[str]:
    if second_key:
        advice = (
            f"CHECK: each time has a row for each value of {second_key}. If these are machines or cavities, "
            "give each its own region. If they are tags, name the column in `source.long.tag`."
        )
        return ["", *comment(advice), f"# recipe: {quoted(second_key)}"]
    if not blocks:
        return []
    advice = (
        f"Rows come in blocks of {' and of '.join(blocks[:3])}. If these are products with their own "
        "settings, give each its own region. Each then needs as many rows as the reference."
    )
    return ["", *comment(advice), f"# recipe: {quoted(blocks[0])}"]
