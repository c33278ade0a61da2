"""A vector autoregression: what the earlier rows predict, so that only the surprise is judged."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.chart.input.rows import Rows
from monitor.chart.transforms.outliers import gross_outliers
from monitor.chart.transforms.summaries import usual_range
from monitor.compiled import kernel
from monitor.depth.deviations import Deviations
from monitor.depth.reference import blocks
from monitor.depth.span import Span
from monitor.errors import DataError

_CANDIDATES = (0, 1, 2, 3, 5, 8)
_LEAST_SCORED = 0.75  # `auto` takes no more lags than leave this share of the rows with a whole history
_MOST_TERMS = 400
_FAR = 1e15  # in units; keeps sums finite
_PENALTIES = (0.3, 0.01, 1e-7)  # how hard other variables' terms are pulled to zero, for each row
_WORTH_IT = 0.95  # of the error without them


@dataclass(frozen=True)
class Autoregression:
    lags: int
    span: Span
    unit: Floats  # (free,)
    width: Floats  # (free,) of the usual range, in units
    coefficients: Floats  # (1 + lags × free, free): the intercept, then the latest row's terms, and so on

    @classmethod
    def fit(cls, window: Rows, lags: int, gross: Bools) -> tuple[Self, Floats]:
        """The fit to the whole window, and the residuals of its rows that have `lags` rows of history.

        Each residual comes from a fit that left out the row's block, so it is as large as a new row's.
        `gross` marks the window's gross outliers.
        """
        design = _Design(window, lags, gross)
        whole, by_block, _ = design.solve(lags)
        fitted = cls(lags, design.span, design.unit, design.width, whole)
        residuals = [
            replace(fitted, coefficients=coefficients).residuals(window.values, design.known[block])
            for block, coefficients in zip(design.blocks, by_block, strict=True)
        ]
        return fitted, np.concatenate(residuals)

    def residuals(self, values: Floats, at: Ints) -> Floats:
        """In the user's units, for the rows at these indices, each of which has its history before it."""
        span, coefficients = self.span, np.ascontiguousarray(self.coefficients)
        residuals = _residuals(values, at, span.free, span.centre, self.unit, self.width, coefficients)
        if len(span.bound):  # predicted from this row alone, so they have a residual only off the flat
            with np.errstate(over="ignore"):
                residuals[:, span.bound] = np.nan_to_num(span.departures(values[at]) * span.tolerance)
        return residuals


@kernel(nogil=False)
def _residuals(
    values: Floats, at: Ints, free: Ints, centre: Floats, unit: Floats, width: Floats, coefficients: Floats
) -> Floats:
    out, count = np.zeros((len(at), values.shape[1])), len(free)
    now, predicted = np.empty(count), np.empty(count)
    for i in range(len(at)):
        for j in range(count):
            now[j] = min(max((values[at[i], free[j]] - centre[free[j]]) / unit[j], -_FAR), _FAR)
            predicted[j] = coefficients[0, j]
        for term in range(len(coefficients) - 1):
            lag, j = divmod(term, count)
            past = min(max((values[at[i] - 1 - lag, free[j]] - centre[free[j]]) / unit[j], -_FAR), _FAR)
            # A wild value that the variable has come back from predicts nothing, and must not flag again.
            past = now[j] if abs(past) - abs(now[j]) > width[j] else past
            for k in range(count):
                predicted[k] += past * coefficients[1 + term, k]
        for j in range(count):
            out[i, free[j]] = min(max((now[j] - predicted[j]) * unit[j], -1e308), 1e308)
    return out


def choose_lags(window: Rows, rows_needed: int) -> int:
    """The number of lags that best predicts blocks left out of the fit, with a price on each lag."""
    history, variables = window.history(), window.values.shape[1]
    enough = max(rows_needed, _LEAST_SCORED * len(window))
    most = max(
        lags
        for lags in _CANDIDATES
        if not lags or (np.sum(history >= lags) >= enough and lags * variables <= max(_MOST_TERMS, variables))
    )
    if not most:
        return 0
    try:
        design = _Design(window, most, gross_outliers(window.values))
    except DataError:
        return 0
    price = (6 + len(design.unit)) / len(window)
    return min(
        (lags for lags in _CANDIDATES if lags <= most),
        key=lambda lags: np.log(design.solve(lags)[2]).sum() + price * lags,
    )


class _Design:
    """The sums of products of each block, from which every fit that is tried follows cheaply."""

    def __init__(self, window: Rows, lags: int, gross: Bools) -> None:
        sound = window[~gross]
        deviations = Deviations.of(window.values)
        self.span = span = Span.fit(deviations)
        self.unit = deviations.unit[span.free]
        standard = np.clip((window.values - span.centre)[:, span.free] / self.unit, -_FAR, _FAR)
        low, _, high = usual_range(standard[~gross])
        self.width = np.maximum(high - low, 3)
        self.known = known = np.flatnonzero(window.history() >= lags)
        self.blocks = blocks(len(known))
        # A gross outlier is judged like any row, but neither it nor the rows that it predicts shape the fit.
        used = np.isin(window.numbers[known], sound.numbers[sound.history() >= lags])
        if used.sum() < 5 * (lags + 2):
            raise DataError(
                f"only {used.sum()} of {len(window)} rows follow {lags} good rows with no gap; "
                "lower `dynamics.lags`, or mend the gaps"
            )
        self._products = np.empty((len(self.blocks), *[1 + (lags + 1) * len(self.unit)] * 2))
        for products, block in zip(self._products, self.blocks, strict=True):
            at = known[block][used[block]]
            table = np.hstack(
                [standard[at], np.ones((len(at), 1)), *(standard[at - 1 - k] for k in range(lags))]
            )
            products[:] = table.T @ table

    def solve(self, lags: int) -> tuple[Floats, Floats, Floats]:
        """The coefficients from all blocks, those without each block, and each variable's error there.

        A variable leans on the others only as far as that predicts unseen blocks better. Otherwise one that
        wanders out of its range would spoil every prediction.
        """
        p = len(self.unit)
        size = p + 1 + lags * p
        parts = self._products[:, :size, :size]
        sums = parts.sum(axis=0) - np.concatenate([np.zeros((1, size, size)), parts])
        gram, cross = sums[:, p:, p:], sums[:, p:, :p]
        count = np.maximum(gram[:, :1, :1], 1)

        def errors(fits: Floats) -> Floats:
            weights = np.concatenate([np.broadcast_to(np.eye(p), (len(parts), p, p)), -fits[1:]], axis=1)
            return np.asarray(np.maximum((weights * (parts @ weights)).sum(axis=(0, 1)), 1e-9))

        own = np.zeros(cross.shape)
        for j in range(p):
            terms = np.array([0, *range(1 + j, size - p, p)])
            system = gram[:, terms[:, None], terms] + 1e-9 * count * np.eye(len(terms))
            own[:, terms, j] = np.linalg.solve(system, cross[:, terms, j, None])[..., 0]
        best, least = own, errors(own)
        for penalty in _PENALTIES if lags and p > 1 else ():
            ridge = count * np.diag([1e-9, *[penalty] * (lags * p)])
            fits = own + np.linalg.solve(gram + ridge, cross - gram @ own)
            error = errors(fits)
            better = error < _WORTH_IT * least
            best, least = np.where(better, fits, best), np.where(better, error, least)
        return best[0], best[1:], least
