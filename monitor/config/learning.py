"""How a line should learn from a history: its reference, its promise, its lags, and what it may accept."""

from dataclasses import dataclass

import numpy as np

from monitor.arrays import Floats
from monitor.chart.settings import DEFAULT_REFERENCE_ROWS, LEAST_ROWS
from monitor.chart.transforms.summaries import autocorrelation, wandering
from monitor.region.rank import Guarantee, fitted_rows_needed, rows_needed

_ASKED: tuple[Guarantee, float] = "content", 0.99
_FROM_A_HANDFUL: tuple[Guarantee, float] = "expectation", 0.8  # of rows, too few to begin the other from
_STEADY_SHARE, _WANDERING_SHARE = 0.5, 0.8  # of the history, for the reference; a backtest judges the rest
MOST_ROWS = 20_000  # as far back as a line's memory reaches
_COMMON_GAPS = 0.005  # of the rows. Under lags, each gap costs the rows after it too.
_LEAST_ROWS = 100  # in which wandering can be told from chance
LAGS_WITH_MODES = 2  # so many rows go unscored after each change of mode
LEAST_WINDOW = 5000  # rows for refits; on real plants, shorter ones forgot the busy spells during calm ones
ACCEPT_AFTER = 200  # rows: long enough for a person to see the alert, and for the new level to be measured
# A reference under so many rows has met few of a wandering plant's healthy levels. Each of the others raises
# an alert, and the line learns nothing while that is open, so it is accepted sooner.
SHORT_REFERENCE, ACCEPT_SOONER = 2000, 60


@dataclass(frozen=True)
class Learning:
    guarantee: Guarantee
    coverage: float
    reference: int
    needed: int  # for the whole promise. A smaller reference promises less at first.
    enough: bool  # whether the history has that many rows
    wanders_early: bool  # already in its first half
    wandering: list[int]  # the variables that wander anywhere in it
    lagged: bool
    autocorrelation: float  # the strongest...
    strongest: int  # ...and its variable
    has_modes: bool = False


def choose_max_missing(values: Floats) -> int:
    """Enough for nearly every row that has at least half of its variables, if gaps are common."""
    lacking = np.isnan(values).sum(axis=1)
    lacking = np.sort(lacking[lacking <= values.shape[1] // 2])
    if np.count_nonzero(lacking) <= _COMMON_GAPS * len(values):
        return 0
    return max(int(lacking[int(0.998 * (len(lacking) - 1))]), 1)


def choose_learning(rows: Floats) -> Learning:
    """From a history's good rows.

    One that starts steady keeps to its first half, so that a backtest shows any later change as a fault.
    """
    early = rows[: min(max(len(rows) // 2, DEFAULT_REFERENCE_ROWS // 2), MOST_ROWS)]
    wanders_early, anywhere = _wandering(early), _wandering(rows)
    with np.errstate(over="ignore", invalid="ignore"):
        each = np.abs(autocorrelation(early)) if len(rows) >= 30 else np.zeros(1)
    lagged = bool(wanders_early or each.max() > 0.3 + 2 / np.sqrt(len(early) + 1))
    share = _WANDERING_SHARE if wanders_early else _STEADY_SHARE
    guarantee, coverage = _ASKED if len(rows) >= LEAST_ROWS + 10 * lagged else _FROM_A_HANDFUL
    needed = least = rows_needed(guarantee, coverage, 0.95, "cross", rows.shape[1]) + 10 * lagged
    if needed > max(share, 0.7) * len(rows):
        least = min(needed, max(LEAST_ROWS, fitted_rows_needed("cross", rows.shape[1])) + 10 * lagged)
    reference = max(least, min(int(share * len(rows)), MOST_ROWS))
    found = bool(wanders_early), anywhere or wanders_early, lagged, float(each.max()), int(each.argmax())
    return Learning(guarantee, coverage, reference, needed, least <= len(rows), *found)


def _wandering(rows: Floats) -> list[int]:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.flatnonzero(wandering(rows)).tolist() if len(rows) >= _LEAST_ROWS else []
