"""Whether a table holds short runs of many products, and the keys that `init` then writes."""

import math
from collections import Counter
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats
from monitor.chart.model.small_reference import POOLED_ROWS
from monitor.chart.settings import LEAST_ROWS
from monitor.chart.transforms.outliers import gauge_steps
from monitor.chart.transforms.relation import median_of
from monitor.config.learning import ACCEPT_SOONER, choose_learning
from monitor.config.yaml_text import comment, quoted
from monitor.sources.cells.names import words_of
from monitor.sources.tables.column_kinds import holds_numbers, names_a_product

_LEAST_PARTS, _LEAST_RUN = 16, 3  # of a typical product. With fewer, most parts would go to learn a centre.
_LEAST_PRODUCTS, _LEAST_UNNAMED = 4, 8  # the second, for a column whose name does not say what it holds
# To pool by one of these would hide the very changes that a line is for.
_NO_PRODUCT = (
    "lot batch charge shift operator file run day label anomaly fault failure attack alarm status state event"
)
_FAR, _LEAST_MOVE = 4.0, 0.1  # σ
_MOST_SETTLING = 20


class ShortRuns(NamedTuple):
    warnings: list[str]
    recipe_lines: list[str]
    learning_lines: list[str]


def short_runs_in(cells: Mapping[str, list[str]], variables: Mapping[str, Floats]) -> ShortRuns | None:
    """From the `cells` of the first rows. Some variable's level must change with the product.

    In a column whose name does not say what it holds, it must do so by far, and at most changeovers.
    """
    for name in sorted(cells.keys() - variables.keys(), key=lambda name: (not names_a_product(name), name)):
        products = np.array(cells[name][: len(next(iter(variables.values())))], str)
        edges = [0, *(np.flatnonzero(products[1:] != products[:-1]) + 1).tolist(), len(products)]
        if not _are_short_runs(name, products.tolist(), edges):
            continue
        values = np.column_stack(list(variables.values()))
        with np.errstate(all="ignore"):
            runs, sigma = [values[start:end] for start, end in pairwise(edges)], _sigma(values[: edges[-1]])
            centres = np.array([median_of(run, np.isfinite(run), np.nan) for run in runs])
            are_far = np.mean((np.abs(np.diff(centres, axis=0)) > _FAR * sigma).any(axis=1)) >= 0.5
            if not (are_far or (names_a_product(name) and _levels_differ(runs, sigma))):
                continue
            deviations = [(run - centre) / sigma for run, centre in zip(runs, centres, strict=True)]
        settle = _settling_rows(deviations)
        doubt = f"{name!r} is taken to name the product, in short runs; check `recipe`"
        return ShortRuns(
            [] if names_a_product(name) else [doubt],
            _recipe_lines(name, int(np.median(np.diff(edges))), settle),
            _learning_lines(np.nan_to_num(np.vstack([run[settle:] for run in deviations])), len(values)),
        )
    return None


def max_missing_in_short_runs(values: Floats) -> int:
    """A product may do without many of the sensors, so a quarter of them will do."""
    lacking = np.isnan(values).sum(axis=1)
    lacking = lacking[lacking <= 0.75 * values.shape[1]]
    return int(np.quantile(lacking, 0.995, method="lower")) if len(lacking) else 0


def _are_short_runs(name: str, products: list[str], edges: list[int]) -> bool:
    parts = Counter(filter(None, products))
    if len(parts) < _LEAST_PRODUCTS or set(words_of(name)) & set(_NO_PRODUCT.split()):
        return False
    if not names_a_product(name) and (len(parts) < _LEAST_UNNAMED or holds_numbers(products)):
        return False
    is_short = _LEAST_PARTS <= np.median(list(parts.values())) < POOLED_ROWS
    is_spread = max(parts.values()) < len(products) / 2 and parts.total() > 0.9 * len(products)
    return bool(is_short and is_spread and np.median(np.diff(edges)) >= _LEAST_RUN)


def _levels_differ(runs: list[Floats], sigma: Floats) -> bool:
    """Whether a level moves more over a changeover than from one half of a run to the other, beyond chance.

    A machine that wanders or wears moves as much in both.
    """
    halves = [half for run in runs if len(run) > 1 for half in np.array_split(run, 2)]
    moves = np.abs(np.diff([median_of(half, np.isfinite(half), np.nan) for half in halves], axis=0))
    within, across = (np.nan_to_num(each / sigma).mean(axis=0) for each in (moves[::2], moves[1::2]))
    error = math.sqrt(2.4 / len(halves))  # of the log of their ratio, for normal data
    return bool((across > math.exp(4 * error) * np.fmax(within, _LEAST_MOVE)).any())


def _sigma(values: Floats) -> Floats:
    """Within a run: from the moves between rows, and half a step of the gauge at least."""
    moves = np.abs(np.diff(values, axis=0))
    return np.asarray(np.fmax(median_of(moves, np.isfinite(moves), np.nan) / 0.954, gauge_steps(values) / 2))


def _settling_rows(deviations: list[Floats]) -> int:
    """Up to the first place in a run at which no variable is much more often far out than later on."""
    far = [np.asarray(np.abs(run) > _FAR) for run in deviations[1:]]
    usual = np.concatenate([each[len(each) // 2 :] for each in far]).mean(axis=0)
    most = min(_MOST_SETTLING, int(np.median([len(each) for each in far])) // 10)
    for place in range(most):
        there = np.array([each[place] for each in far if len(each) > place])
        if (there.mean(axis=0) <= 2 * usual + max(0.1, 1.5 / len(there))).all():
            return place
    return most


def _recipe_lines(column: str, parts: int, settle: int) -> list[str]:
    advice = (
        f"{'' if names_a_product(column) else 'CHECK: '}{column} changes about every {parts} rows, and the "
        "variables change with it. That is too soon for a region each, so the products share one, and each "
        "learns its centre from its first parts. Give a product a target to watch it from its first part."
    )
    return [
        "",
        *comment(advice),
        "recipe:",
        f"  column: {quoted(column)}",
        "  pooled: true",
        f"  settle: {settle}  # rows that are masked after a changeover",
        "  # settings: products.csv  # a table with the columns product, variable, target, low and high",
    ]


def _learning_lines(deviations: Floats, rows: int) -> list[str]:
    learning = choose_learning(np.clip(deviations, -_FAR, _FAR))
    lines = comment(f"The first {POOLED_ROWS} parts that have a centre are the reference.")
    if rows < 3 * POOLED_ROWS:
        lines = [
            "reference:",
            f"  rows: {max(rows // 3, LEAST_ROWS)}  # parts that have a centre; less is promised at first",
        ]
    lags = (
        "auto  # each part resembles those before it"
        if learning.lagged
        else "0  # the parts look independent"
    )
    lines += [
        "region:",
        "  coverage: 0.99  # the share of good parts that pass",
        "dynamics:",
        f"  lags: {lags}",
    ]
    if not learning.wandering:
        return lines
    advice = (
        "Levels move within a run. After a lasting move, the line accepts it for that product and "
        "says so. Use never if a person should decide."
    )
    return [*lines, "", *comment(advice), "alerts:", f"  accept_after: {ACCEPT_SOONER}  # rows in alert"]
