"""Choosing the rows and the lags of a new model. Nothing here reads or changes a line."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.chart.input.rows import Rows
from monitor.chart.model import offload
from monitor.chart.model.dirt import is_blunt, misreadings, sets_the_cut_off
from monitor.chart.model.model import Model
from monitor.chart.model.small_reference import allowed
from monitor.chart.settings import LineSettings, RegionSettings
from monitor.chart.transforms.autoregression import choose_lags
from monitor.chart.transforms.outliers import gauge_steps
from monitor.errors import DataError
from monitor.region.rank import rank_of

_CLEANING_ROUNDS = 3  # large outliers can hide smaller ones
_MOST_UNASKED = 0.03  # of the rows. More outliers than that are how the process runs.
# A coarse gauge may rest on one value for a whole window. Its next step is no fault.
_TOLERATED_STEPS = 1.5


class Fit(NamedTuple):
    model: Model
    left_out: tuple[int, ...] = ()  # the rows that were taken out of its window
    dirty: tuple[int, ...] = ()  # the variables for which that was done unasked
    left_out_readings: Floats | None = None  # of those rows, which are still parts


def fit_baseline(settings: LineSettings, rows: Rows, is_small: bool = False) -> Fit:
    """Phase I, or a rebaseline. Raises `DataError` if these rows cannot keep the promise.

    They may promise less if they are too few for it, or the line's model `is_small` so far.
    """
    none = np.zeros(len(settings.variables))
    return _fit(settings, rows, settings.dynamics.lags, none, none != 0, settings.reference.clean, is_small)


def refit(
    settings: LineSettings, rows: Rows, lags: int, steps: Floats, usual: Floats, is_small: bool = False
) -> Fit:
    """`lags` is what `auto` chose for the baseline, `steps` the resolution of its gauges, and `usual` its
    usual range.

    Lone flags stay in the window, or the region would shrink with each refit.
    """
    lags = lags if settings.dynamics.lags == "auto" else settings.dynamics.lags
    return _fit(settings, rows, lags, _TOLERATED_STEPS * steps, (usual == 0).any(axis=0), False, is_small)


def _fit(
    settings: LineSettings,
    rows: Rows,
    lags: int | Literal["auto"],
    resolution: Floats,
    runs_at_zero: Bools,
    clean: bool,
    is_small: bool,
) -> Fit:
    needed = settings.least_rows if is_small or len(rows) < settings.rows_needed else settings.rows_needed
    fit = partial(_fit_cleaned, settings.region, needed, rows, lags, resolution, runs_at_zero, clean)
    return offload.fitted(fit, rows, settings.region)


def _fit_cleaned(
    region: RegionSettings,
    needed: int,
    rows: Rows,
    lags: int | Literal["auto"],
    resolution: Floats,
    runs_at_zero: Bools,
    clean: bool,
) -> Fit:
    """Rows are left out where they would blind the region. With `clean`, every gross outlier is."""

    def fit(window: Rows) -> Model:
        count = choose_lags(window, needed - 1) if lags == "auto" else lags
        usable = int(np.sum(window.history() >= count))
        if count and usable < needed - count:
            raise DataError(
                f"only {usable} of {len(window)} rows follow {count} good rows with no gap, and the region "
                f"needs {needed - count}; give more rows, or lower `dynamics.lags`"
            )
        return Model(
            window, region if usable < needed - count else allowed(region, usable), count, resolution
        )

    def blinding(count: int) -> bool:
        coverage = allowed(region, len(rows)).coverage
        places = len(rows) - rank_of(len(rows), region.guarantee, coverage, region.confidence)
        return sets_the_cut_off(count, places, region.depth)

    with as_data_error():
        wrong = misreadings(rows.values, runs_at_zero)
        wrong &= clean or blinding(int(wrong.any(axis=1).sum()) * (1 + (lags != 0)))
        model, wrong = _without(wrong, rows, fit)
        for _ in range(_CLEANING_ROUNDS if clean else 1):
            if not model.gross.any() or not (clean or (blinding(model.gross.sum()) and is_blunt(model))):
                break
            # Nor is a start or a stop of a variable that is often off.
            gross = _gross(model, rows) & ~(model.usual == 0).any(axis=0)
            if not clean and gross.sum() > _MOST_UNASKED * len(rows):
                break
            model, wrong = _without(wrong | gross, rows, fit, (model, wrong))
    return Fit(
        model,
        tuple(rows.numbers[wrong.any(axis=1)].tolist()),
        () if clean else tuple(np.flatnonzero(wrong.any(axis=0)).tolist()),
        rows.readings[wrong.any(axis=1)] if wrong.any() else None,
    )


def _without(
    wrong: Bools, rows: Rows, fit: Callable[[Rows], Model], otherwise: tuple[Model, Bools] | None = None
) -> tuple[Model, Bools]:
    """A model of the rows that have no wrong value. If those are too few, the rest are kept and warned of."""
    try:
        return fit(rows[np.count_nonzero(wrong, axis=1) == 0]), wrong
    except DataError:
        if not wrong.any():
            raise
        return otherwise or (fit(rows), np.zeros(wrong.shape, bool))


def _gross(model: Model, rows: Rows) -> Bools:
    """(n, p): the value that makes each gross outlier one. A step of a coarse gauge is none."""
    points, wrong = model.points[model.gross], np.zeros(rows.values.shape, bool)
    worst = model.scores.span.free[np.abs(model.scores.whitened(points)).argmax(axis=1)]
    away = np.abs(points - model.usual_points[1])[np.arange(len(points)), worst]
    at = np.flatnonzero(np.isin(rows.numbers, model.point_rows[model.gross]))
    wrong[at, worst] = away > _TOLERATED_STEPS * gauge_steps(rows.values)[worst]
    return wrong


@contextmanager
def as_data_error() -> Iterator[None]:
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            yield
    except (np.linalg.LinAlgError, FloatingPointError) as error:
        raise DataError(f"the numbers cannot be fitted ({error}); look for absurdly large values") from None
