"""Peers that give each row one anomaly score.

All have the same rule. The limit is the 99% quantile of the history's own scores. An alert opens on the fifth
row running over it, and closes on the fifth running that is not. Variables are standardised by the history,
and a missing value is replaced by the one before it. A row with no value at all is skipped.
"""

from collections.abc import Callable

import numpy as np
from river.anomaly import HalfSpaceTrees

from benchmarks.plants.records import Record
from benchmarks.plants.runs import Alert, Monitor, Run
from monitor.arrays import Bools, Floats

QUANTILE, RUN_ROWS = 0.99, 5

# From the history and a seed, to a function that scores a whole record. Higher is stranger.
Fit = Callable[[Floats, int], Callable[[Floats], Floats]]


def hotelling(history: Floats, seed: int) -> Callable[[Floats], Floats]:
    """The limit of the F distribution would be far too low for rows that are not normal or independent."""
    centre = history.mean(axis=0)
    precision = np.linalg.pinv(np.atleast_2d(np.cov(history.T)), rcond=1e-10, hermitian=True)
    return lambda rows: np.sum((rows - centre) @ precision * (rows - centre), axis=1)


def isolation_forest(history: Floats, seed: int) -> Callable[[Floats], Floats]:
    """With scikit-learn's defaults."""
    from sklearn.ensemble import IsolationForest  # only the `bench` extra installs it

    forest = IsolationForest(random_state=seed).fit(history)
    return lambda rows: -forest.score_samples(rows)


def half_space_trees(history: Floats, seed: int) -> Callable[[Floats], Floats]:
    """With river's defaults, over the history's ranges. Each row is scored and then learnt."""
    ranges = dict(enumerate(zip(history.min(axis=0).tolist(), history.max(axis=0).tolist(), strict=True)))

    def score(rows: Floats) -> Floats:
        trees, scores = HalfSpaceTrees(limits=ranges, seed=seed), np.empty(len(rows))
        for index, row in enumerate(rows.tolist()):
            features = dict(enumerate(row))
            scores[index] = trees.score_one(features)
            trees.learn_one(features)
        scores[: trees.window_size] = np.nan  # it has no scores until its first window is full
        return scores

    return score


def anomaly_monitor(fit: Fit, record: Record, variables: list[str], seed: int) -> Monitor:
    values = record.standardised(variables)
    present = np.flatnonzero(~np.isnan(values).all(axis=1))
    history = int(np.sum(present < record.history))
    score = fit(_filled(values[present[:history]]), seed)

    def run(copy: Record) -> Run:
        scores = score(_filled(copy.standardised(variables)[present]))
        over = scores > np.nanquantile(scores[:history], QUANTILE)
        rows = [*present.tolist(), len(values)]
        return Run([Alert(rows[start], rows[stop]) for start, stop in episodes(over)])

    return run


def episodes(over: Bools) -> list[tuple[int, int]]:
    """The row on which each alert opens, and that on which it closes."""
    edges: list[int] = []
    contrary = 0
    for row, is_over in enumerate(over.tolist()):
        is_open = len(edges) % 2 == 1
        contrary = contrary + 1 if is_over != is_open else 0
        if contrary == RUN_ROWS:
            edges.append(row)
            contrary = 0
    return list(zip(edges[::2], [*edges[1::2], len(over)], strict=False))


def _filled(values: Floats) -> Floats:
    """Before a variable's first value it takes 0, the history's mean."""
    latest = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))[:, None]))
    return np.nan_to_num(np.take_along_axis(values, latest, axis=0))
