"""Whether a history has operating modes that are clear enough for `init` to write `modes: auto`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.chart.input.batch import Batch
from monitor.chart.modes.clustering import APART, MOST_MODES, Cluster
from monitor.chart.modes.known import KnownModes, Visits
from monitor.chart.modes.tracking import UNKNOWN
from monitor.chart.settings import LineSettings
from monitor.config.learning import ACCEPT_AFTER, LAGS_WITH_MODES, MOST_ROWS, Learning, choose_learning
from monitor.config.yaml_text import comment

_SHARES = 0.5, 0.8, 1.0  # of the history: the reference is the first of these that holds the modes
_CLEAR = 4.0  # times the sum of two modes' σ, which is 8σ between equal ones
_RETURNS = 2  # to a mode that has been left. Without them, the levels may be ones that a process wandered to.
_MOST_UNKNOWN, _MOST_PASSING = 0.05, 0.3  # of the rows. The first leaves room for a fault in the history.
_MOST_IN_ALERT = 0.1  # of the rows after the reference, in a trial
_LEAST_STAY = 10  # rows, on average. A shorter one leaves no room for lags, and may be a burst of outliers.
_LEAST_MIXED = 0.1  # of the rows, in each mode, where modes change with nearly every row
_LEAST_READINGS = 10  # different ones, that show a column to be no setting
_ENOUGH_ROWS = 500  # of each mode, from which the reference need not be longer


@dataclass(frozen=True)
class Modes:
    learning: Learning  # as the rows within the modes call for
    lines: list[str]  # of the line's file


def modes_in(rows: Floats, names: list[str], given: Sequence[Floats] = ()) -> Modes | None:
    """In a history's good rows, with NaN for no value. `given` has the columns of its conditions."""
    rows = rows[: 2 * MOST_ROWS]
    conditions = np.column_stack([rows[:, :0], *(column[: len(rows)] for column in given)])
    if not 1 < (count := len(KnownModes.find(rows, True, conditions).numbers)) < MOST_MODES:
        return None
    best = None
    for reference in (min(int(share * len(rows)), MOST_ROWS) for share in _SHARES):
        known = KnownModes.find(rows[:reference], True, conditions[:reference])
        labels = known.track(rows)[0]
        if known.least_separation < _CLEAR or not _are_modes(labels, len(known.numbers)):
            continue
        if best is None or reference < len(rows):  # a backtest should have rows left to judge
            best = reference, known, labels
        if len(known.numbers) >= count and _counts(labels[:reference]).min() >= _ENOUGH_ROWS:
            break
    if best is None or _are_told_by(conditions, best[2]):
        return None
    return _suggestion(rows, names, conditions, *best)


def mostly_off(columns: dict[str, Floats]) -> list[str]:
    """Of columns that rarely move, those that are measured in the rare spells in which a machine runs."""

    def is_measured(column: Floats) -> bool:
        running = column[np.isfinite(column) & (column != np.nanmedian(column))]
        return len(np.unique(running)) > _LEAST_READINGS and bool(np.mean(np.diff(running) != 0) > 0.5)

    names = [name for name, column in columns.items() if is_measured(column)]
    return names if names and modes_in(np.column_stack([columns[name] for name in names]), names) else []


@np.errstate(all="ignore")
def _are_told_by(conditions: Floats, labels: Ints) -> bool:
    """Whether the conditions tell every two modes apart, as a load does."""
    finest = np.full(conditions.shape[1], np.finfo(float).tiny)
    own = [Cluster.of(conditions[labels == label], finest) for label in np.unique(labels[labels >= 0])]
    return all(a.separation(b).max(initial=0) >= APART for a, b in combinations(own, 2))


def _counts(labels: Ints) -> Ints:
    return np.bincount(labels[labels >= 0])


def _are_modes(labels: Ints, count: int) -> bool:
    inside = labels[labels >= 0]
    if np.mean(labels == UNKNOWN) > _MOST_UNKNOWN or len(inside) < (1 - _MOST_PASSING) * len(labels):
        return False
    visits, rows = Visits.of(inside), np.bincount(inside, minlength=count)
    stays = rows / np.maximum(np.bincount(visits.labels, minlength=count), 1)
    recur = len(visits.labels) >= count + _RETURNS
    return bool(recur and (stays.min() >= _LEAST_STAY or rows.min() >= _LEAST_MIXED * len(labels)))


def _is_noisy(rows: Floats, names: list[str], conditions: Floats, reference: int) -> bool:
    """Where the levels wander, each mode can raise an alert of its own for one move. So it is tried."""
    from monitor.chart.line import Line  # which is slow to import

    reference = min(reference, int(_SHARES[1] * len(rows)))
    keys: dict[str, object] = {"variables": names, "modes": "auto", "reference": {"rows": reference}}
    keys |= {"dynamics": {"lags": LAGS_WITH_MODES}, "alerts": {"accept_after": ACCEPT_AFTER}}
    numbers = {f"{max(names, key=len)} {j}": column for j, column in enumerate(conditions.T)}  # new names
    keys |= {"conditions": list(numbers), "max_missing": int(np.isnan(rows).sum(axis=1).max())}
    line, in_alert = Line(LineSettings.model_validate(keys)), np.zeros(len(rows), bool)
    line.process(Batch.of(rows, None, dict.fromkeys(numbers, [""] * len(rows)), numbers))
    for episode in line.overview().episodes:
        in_alert[episode.start_row : episode.end_row] = True
    return bool(in_alert[reference:].mean() > _MOST_IN_ALERT)


def _suggestion(
    rows: Floats, names: list[str], conditions: Floats, reference: int, known: KnownModes, labels: Ints
) -> Modes | None:
    centre, below, above = np.array(known.clusters)[labels[labels >= 0]].transpose(1, 0, 2)
    within = (rows[labels >= 0] - centre) / (below + above)
    learning = choose_learning(np.clip(np.nan_to_num(within), -1e6, 1e6))
    if learning.lagged and len(Visits.of(labels).labels) > len(labels) / _LEAST_STAY:
        return None
    settings = LineSettings.model_validate({"variables": names})
    if learning.wanders_early and _is_noisy(rows, names, conditions, reference):
        return None
    marks = "; ".join(known.describe(cluster.centre, settings) for cluster in known.clusters)
    advice = (
        f"The history switches between {len(known.numbers)} operating modes: {marks}. Each gets its own "
        "region. CHECK that all of these are healthy running: one that is a fault would raise no alert. "
        "If a column says which one runs, name that as the `recipe` instead."
    )
    return Modes(
        replace(learning, reference=reference, has_modes=True), ["", *comment(advice), "modes: auto"]
    )
