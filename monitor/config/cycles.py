"""Whether a table holds batches or cycles, and the keys that `init` then writes.

A name is not enough, since the rows of a lot or a batch are often single parts. Some measurement must also
run much the same course each time.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Floats, Ints
from monitor.chart.group_settings import DEFAULT_REFERENCE_CYCLES, LEAST_GROUPS
from monitor.config.yaml_text import comment, quoted
from monitor.sources.cells.names import words_of
from monitor.sources.tables.discover import Contents

Column = NDArray[Any]

_CYCLE = "batch cycle shot wafer screw stroke curve run charge heat weld tightening trace zyklus schuss"
_CALENDAR = "year month week day date hour minute shift doy tag"
_PHASE = "phase stage step segment state section operation mode status schritt stufe"
_PRODUCT = "product recipe experiment article material grade program mould mold tool variant"
_OUTCOME = (
    "label class anomaly fault faulty failure defect result ok nok good bad reject quality target y status"
)
_STEP = "step index idx sample point time elapsed t seconds minutes hours ms s min n i k row"
_LEAST_STEPS, _STRETCHES = 8, 8
_COURSE, _NAMED_COURSE = 0.5, 0.2  # the share of a measurement's moves that all cycles must have in common
_MOST_PHASES = 20
_LONG_PAUSE = 100.0  # seconds; a line takes five minutes of silence for a fault
_MOST_REFERENCE, _ENOUGH_FOR_99 = 200, 100  # cycles


class Cycles(NamedTuple):
    column: str
    phase: str | None
    product: str | None
    lengths: Ints
    left_out: dict[str, str]  # the table's columns of numbers that are no variables, and why
    time_restarts: bool  # so that the time column is only the time within a cycle
    pause: float  # seconds from one cycle to the next, which few pauses exceed; 0 without times


def cycles_in(contents: Contents, columns: Mapping[str, Floats], left_out: dict[str, str]) -> Cycles | None:
    """`left_out` says which of the `columns` would be no variables if the rows were single ones."""
    measured = [column for name, column in columns.items() if name not in left_out]
    texts = [name for name in contents.cells if contents.left_out.get(name) == "text"]
    lasting = [
        name
        for name in texts
        if len(contents.cells[name]) >= 3 * len(_starts(np.array(contents.cells[name])))
    ]
    labels: dict[str, Column] = {name: np.nan_to_num(column, nan=-np.inf) for name, column in columns.items()}
    labels |= contents.read_texts(lasting) if lasting else {}
    found = {
        name: starts
        for name, own in labels.items()
        if (starts := _cycles_of(name, own, measured)) is not None
    }
    if not found:
        return None
    column = max(found, key=lambda name: (_is(name, _CYCLE), len(found[name])))
    starts, others = found[column], {name: own for name, own in labels.items() if name != column}
    lengths = np.diff(starts, append=len(labels[column]))
    phase = next((name for name, own in others.items() if _is_phase(name, own, starts)), None)
    products = [name for name, own in others.items() if _is_product(name, own, starts, measured)]
    product = max(products, key=lambda name: _is(name, _PRODUCT), default=None)
    # What rises and starts again with each cycle, as an angle or a stroke does, is no counter here.
    roles = {
        name: why
        for name, why in left_out.items()
        if why != "counters" or _counts(name, columns[name], starts)
    }
    roles |= {name: "ids or labels" for name in (column, phase, product) if name and name in columns}
    pauses = np.nan_to_num(np.diff(contents.rows.times)[starts[1:] - 1])
    restarts = bool((pauses < 0).mean() > 0.5)
    return Cycles(column, phase, product, lengths, roles, restarts, float(np.quantile(pauses, 0.9)))


def as_cycles(contents: Contents, cycles: Cycles) -> Contents:
    """Without what only single rows would have made of them."""
    columns = replace(contents.columns, time=()) if cycles.time_restarts else contents.columns
    times = np.full(len(contents.rows), np.nan) if cycles.time_restarts else contents.rows.times
    rows = replace(contents.rows, times=times)
    return replace(contents, columns=columns, rows=rows, blocks=[], second_key=None, unread_time=None)


def cycle_lines(cycles: Cycles) -> list[str]:
    count, (low, high) = len(cycles.lengths), np.quantile(cycles.lengths, [0.05, 0.95]).astype(int)
    groups = min(max(count // 2, DEFAULT_REFERENCE_CYCLES), count, _MOST_REFERENCE)
    rows = f"{low:,} to {high:,}" if low < high else f"{low:,}"
    lines = [
        *comment(f"The rows are {count:,} cycles of about {rows} steps, so each is judged as one curve."),
        "cycle:",
        f"  column: {quoted(cycles.column)}",
    ]
    if cycles.phase:
        lines.append(f"  phase: {quoted(cycles.phase)}  # cycles are compared phase by phase")
    if high > 25_000:
        lines.append(f"  max_rows: {min(2 * high, 1_000_000)}  # a longer cycle is closed with a warning")
    if cycles.product:
        lines += [
            "recipe:  # CHECK: the curves differ by this column, so each of its values gets its own centre",
            f"  column: {quoted(cycles.product)}",
            "  pooled: true",
        ]
    if cycles.pause > _LONG_PAUSE:
        minutes = math.ceil(3 * cycles.pause / 60)
        lines += ["alerts:", f"  no_data_after: {minutes}m  # longer than the usual pause between two cycles"]
    coverage = 0.99 if groups >= _ENOUGH_FOR_99 else 0.95
    return [
        *lines,
        "reference:",
        f"  groups: {groups}  # the first cycles, which should be of good production",
        "region:",
        f"  coverage: {coverage}  # the share of good cycles that pass; more catches fewer faults",
    ]


def _is(name: str, words: str) -> bool:
    return not set(words.split()).isdisjoint(words_of(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def _starts(column: Column) -> Ints:
    return np.flatnonzero(np.r_[True, column[1:] != column[:-1]])


def _cycles_of(name: str, column: Column, measured: list[Floats]) -> Ints | None:
    """Their first rows, if this column names cycles."""
    starts, is_named = _starts(column), _is(name, _CYCLE)
    if not LEAST_GROUPS <= len(starts) <= len(column) / _LEAST_STEPS or _is(name, _CALENDAR):
        return None
    is_an_id = column.dtype.kind == "U" or bool((np.floor(column) == column).all())
    if not is_an_id or len(np.unique(column[starts])) < (0.3 if is_named else 0.95) * len(starts):
        return None
    least = max(_NAMED_COURSE if is_named else _COURSE, 4 / len(starts))
    settling = 2 * _is(name, _PRODUCT)  # every run of a product may begin alike, as the machine settles
    return starts if any(_common_course(each, starts, settling) > least for each in measured) else None


def _stretch_means(values: Floats, starts: Ints, count: int) -> Floats:
    """(cycles, count), on a scale that cannot overflow."""
    known = values[np.isfinite(values)]
    low, middle, high = np.quantile(known, [0.001, 0.5, 0.999], method="nearest")
    scaled = (np.clip(np.nan_to_num(values, nan=middle), low, high) / 2 - middle / 2) / (
        high / 2 - low / 2 or 1
    )
    lengths = np.diff(starts, append=len(values))
    edges = (starts[:, None] + lengths[:, None] * np.arange(count) // count).ravel()
    sums = np.add.reduceat(scaled, edges) / np.maximum(np.diff(edges, append=len(values)), 1)
    return np.asarray(sums.reshape(-1, count))


def _common_course(values: Floats, starts: Ints, first_stretch: int) -> float:
    means = _stretch_means(values, starts, _STRETCHES)[:, first_stretch:]
    moves = means - means.mean(axis=1, keepdims=True)
    return float((moves.mean(axis=0) ** 2).mean() / max((moves**2).mean(), 1e-12))


def _is_phase(name: str, column: Column, starts: Ints) -> bool:
    changes = len(np.setdiff1d(_starts(column), starts))
    is_named = _is(name, _PHASE) and not _is(name, "err error angle shift current voltage")
    lasts = len(starts) / 2 <= changes <= min(len(column) / 4, 2 * _MOST_PHASES * len(starts))
    return (is_named or column.dtype.kind == "U") and lasts and len(np.unique(column)) <= _MOST_PHASES


def _is_product(name: str, column: Column, starts: Ints, measured: list[Floats]) -> bool:
    """It stays through each cycle, and explains much of how their levels differ."""
    if _is(name, _OUTCOME) or len(np.setdiff1d(_starts(column), starts)):
        return False
    _, products, counts = np.unique(column[starts], return_inverse=True, return_counts=True)
    # What changes only after the reference may as well be the fault.
    is_early = _is(name, _PRODUCT) or len(np.unique(products[: len(products) // 2])) > 1
    if not (1 < len(counts) <= len(starts) / 5 and is_early) or _is(name, _CALENDAR):
        return False
    levels = (_stretch_means(each, starts, 1)[:, 0] for each in measured)
    return any(
        np.median(np.abs(own - (np.bincount(products, own) / counts)[products]))
        < 0.5 * np.abs(own - own.mean()).mean()
        for own in levels
    )


def _counts(name: str, column: Floats, starts: Ints) -> bool:
    """It is named as a step or a time, or moves only in even steps, or does not start again."""
    moves = np.diff(column)
    within = np.delete(moves, starts[1:] - 1)
    is_even = np.isclose(within, np.nanmedian(within), rtol=0.01, atol=0).mean() > 0.99
    return _is(name, _STEP) or bool(is_even) or (moves[starts[1:] - 1] < 0).mean() < 0.5
