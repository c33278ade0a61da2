"""Choosing the rows and the lags of a new model."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from monitor.arrays import Floats
from monitor.chart.input.rows import Rows
from monitor.chart.model.baseline import Baseline
from monitor.chart.model.findings import blinds
from monitor.chart.model.model import Model
from monitor.chart.settings import LineSettings
from monitor.chart.transforms.autoregression import choose_lags
from monitor.errors import DataError

_CLEANING_ROUNDS = 3  # large outliers can hide smaller ones

Fit = tuple[Model, tuple[int, ...]]
"""A model, and the rows that were left out of it."""


def fit_baseline(settings: LineSettings, rows: Rows) -> Fit:
    """Phase I, or a rebaseline. Raises `DataError` if these rows cannot keep the promise."""

    def fit(window: Rows) -> Model:
        lags = settings.dynamics.lags
        if lags == "auto":
            lags = choose_lags(window, settings.rows_needed - 1)
        return _model(settings, window, lags, np.zeros(len(settings.variables)))

    removed: list[int] = []
    with _as_data_error():
        model = fit(rows)
        for _ in range(_CLEANING_ROUNDS if settings.reference.clean else 0):
            if model.gross.any():
                removed += model.point_rows[model.gross].tolist()
                model = fit(rows[~np.isin(rows.numbers, removed)])
    return model, tuple(sorted(removed))


def refit(settings: LineSettings, rows: Rows, lags: int, baseline: Baseline, spiky: bool) -> Fit:
    """Lone flags stay in the window, or the region would shrink with each refit.

    Gross outliers go only when they would blind it, and not if the baseline was `spiky` too.
    """
    # A coarse gauge may rest on one value for a whole window. Its next step is no fault.
    resolution = 1.5 * baseline.step
    with _as_data_error():
        model = _model(settings, rows, lags, resolution)
        gross = model.point_rows[model.gross]
        if not spiky and blinds(len(gross), model):
            sound = rows[~np.isin(rows.numbers, gross)]
            return _model(settings, sound, lags, resolution), tuple(gross.tolist())
    return model, ()


def _model(settings: LineSettings, window: Rows, lags: int, resolution: Floats) -> Model:
    if lags and (usable := int(np.sum(window.history() >= lags))) < settings.rows_needed - lags:
        raise DataError(
            f"only {usable} of {len(window)} rows follow {lags} good rows with no gap, and the region needs "
            f"{settings.rows_needed - lags}; give more rows, or lower `dynamics.lags`"
        )
    return Model(window, settings.region, lags, resolution)


@contextmanager
def _as_data_error() -> Iterator[None]:
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            yield
    except (np.linalg.LinAlgError, FloatingPointError) as error:
        raise DataError(f"the numbers cannot be fitted ({error}); look for absurdly large values") from None
