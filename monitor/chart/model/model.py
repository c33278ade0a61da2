"""One fit of a line, and the record from which it can be made again."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.chart.input.batch import rfc3339
from monitor.chart.input.rows import Rows
from monitor.chart.model import offload
from monitor.chart.model.limits import Limits, evidence
from monitor.chart.model.partial import PartialScorer
from monitor.chart.settings import RegionSettings
from monitor.chart.state import Stored
from monitor.chart.transforms.adaptation import Adaptation
from monitor.chart.transforms.autoregression import Autoregression
from monitor.chart.transforms.filling import LEAST_READINGS, Filler
from monitor.chart.transforms.normal_scores import NormalScores
from monitor.chart.transforms.outliers import gauge_steps, gross_outliers
from monitor.chart.transforms.summaries import autocorrelation, ends_of_scale, usual_range, wandering
from monitor.depth.reference import Reference
from monitor.fit_progress import fitting
from monitor.region.spacings import p_value_of
from monitor.region.tolerance import ToleranceRegion

Reason = Literal["phase_one", "refit", "rebaseline", "accepted"]

_LISTS = "variables", "left_out", "dirty", "conditions"
_ARRAYS = "window", "resolution", "left_out_readings"
_PERSISTENT = 0.95  # an autocorrelation from which a window is too short to show a variable's mean
_FOLLOWED = 5.0  # σ from the median, at least
_MOST_UNJUDGED = 2  # rows after a stand-in, whose forecasts rest on it
_SAME = 1e-4  # relative. Fits use BLAS and single precision, whose last digits differ between processors.


class Model:
    """The same window and settings always give the same model, so only they are stored.

    Its `points` are what the region is fitted to: the window's rows, or with lags their residuals.
    """

    def __init__(
        self, window: Rows, settings: RegionSettings, lags: int, resolution: Floats, adaptive: bool = True
    ) -> None:
        self.window, self.settings, self.lags, self.resolution = window, settings, lags, resolution
        self.dynamics: Autoregression | None = None
        self.adaptation: Adaptation | None = None
        self.adapted: Floats = np.zeros((2, window.values.shape[1]))  # its state after the window
        self.points = window.values
        if lags:
            gross_rows = gross_outliers(window.values)
            self.dynamics, self.points = Autoregression.fit(window, lags, gross_rows)
            if adaptive:
                follows = self.wanders | (autocorrelation(window.values) > _PERSISTENT)
                self.adaptation = Adaptation.fit(self.points, window.values, follows)
                self.points, self.adapted = self.adaptation.apply(self.points, self.adapted)
        reference = Reference(self.points, resolution)
        with fitting(len(window), len(self.points) // (2 if settings.calibration == "split" else 1)):
            self.region = region = ToleranceRegion(**dict(settings)).fit(reference)
        self.scores = NormalScores.fit(reference)
        self.gross = gross_outliers(self.points, self.scores)
        self.usual_points = usual_range(self.points[~self.gross])
        self.usual = usual_range(window.values[~gross_rows]) if lags else self.usual_points
        self.sigma = self.usual[2] / 4 - self.usual[0] / 4  # the usual range is about 4σ wide
        self.alarm_ratio = 1 - region.expected_coverage_
        self._ranked = np.searchsorted(np.sort(region.depths_), region.depths_, side="right") / region.n_
        self.limits = Limits.fit(reference, self.scores, self._ranked)
        # By spacing. Tables, because a vectorised logarithm may round differently in another batch.
        spacings = np.arange(region.n_ + 2)
        self.is_flag, self.p_values = spacings > region.rank_, p_value_of(spacings, region.n_)
        self.evidence = evidence(self.p_values)
        self.unread: Bools | None = None  # the variables that the reference had no readings of
        if window.filled is not None:
            unread = window.filled.all(axis=0) & (window.values == window.values[0]).all(axis=0)
            self.unread = unread if unread.any() else None

    @cached_property
    def wanders(self) -> Bools:
        """The variables whose level moves over hundreds of the window's rows."""
        return wandering(self.window.values)

    @cached_property
    def filler(self) -> Filler:
        """A variable that has been out for the whole window goes on as its stand-ins did."""
        window = self.window[~np.isin(self.window.numbers, self.point_rows[self.gross])]
        few = (~window.stand_ins).sum(axis=0) < max(LEAST_READINGS, len(window) / 10)
        with np.errstate(over="ignore", invalid="ignore"):
            return Filler.fit(np.where(few, window.values, window.judged))

    @cached_property
    def partial(self) -> PartialScorer:
        return PartialScorer(self.region, self.scores, self.points)

    @property
    def followed(self) -> Bools:
        """The variables whose level the forecast follows."""
        return self.adaptation.follows_level if self.adaptation else np.zeros(len(self.sigma), bool)

    @cached_property
    def scale(self) -> Floats:
        """(2, p): what the readings cannot pass."""
        return ends_of_scale(self.window.readings)

    @cached_property
    def bounds(self) -> Floats:
        """(2, p): how far a forecast may follow each variable. Beyond, it is far outside the window."""
        values = self.window.values[~np.isin(self.window.numbers, self.point_rows[self.gross])]
        sigma = np.maximum(self.sigma, gauge_steps(values))
        with np.errstate(over="ignore"):
            low = np.minimum(values.min(axis=0) - 2 * sigma, self.usual[1] - _FOLLOWED * sigma)
            return np.array(
                [low, np.maximum(values.max(axis=0) + 2 * sigma, self.usual[1] + _FOLLOWED * sigma)]
            )

    @property
    def point_rows(self) -> Ints:
        """The source's row number for each of `points`."""
        return self.window.numbers[self.window.history() >= self.lags]

    def points_of(self, rows: Rows) -> tuple[Bools, Floats]:
        """Which of these rows can be scored, and their points, had no rows come before them."""
        known, points = self.residuals_of(rows)
        if self.adaptation:
            points = self.adaptation.apply(points, np.zeros(self.adapted.shape))[0]
        return known, points

    def unjudged(self, rows: Rows, known: Bools) -> Bools | None:
        """For the `known` rows: the variables whose value, or whose forecast, is from a stand-in."""
        if rows.filled is None:
            return None
        at = np.flatnonzero(known)
        return np.asarray(np.any([rows.filled[at - k] for k in range(min(self.lags, _MOST_UNJUDGED) + 1)], 0))

    def by_window_row(self) -> tuple[Floats, Floats, Bools]:
        """As `ScoredRows.by_row` gives them. Rows that are not ranked have no evidence."""
        scores, steps = np.zeros(self.window.values.shape), np.full(len(self.window), np.nan)
        places = np.flatnonzero(known := self.window.history() >= self.lags)
        scores[places] = self.scores.bounded(self.points)[0]
        steps[places[-self.region.n_ :]] = evidence(self._ranked)
        return scores, steps, ~known

    def residuals_of(self, rows: Rows) -> tuple[Bools, Floats]:
        """Which of these rows can be scored, and what the lags do not predict of those."""
        known = rows.history() >= self.lags
        if self.dynamics is None:
            return known, rows.values
        return known, self.dynamics.residuals(rows.values, known.nonzero()[0])

    def figures(self) -> dict[str, Any]:
        region = self.region
        return {
            "window_rows": len(self.window),
            "n": region.n_,
            "rank": region.rank_,
            "threshold": region.threshold_,
            "confidence": region.confidence_,
            "expected_alarm_ratio": self.alarm_ratio,
            "exact": region.exact_ and not self.lags and self.window.frames is None,
        }


@dataclass(frozen=True)
class ModelRecord:
    number: int  # from 1, within the line
    recipe: str | None
    reason: Reason
    row: int  # the last row before it took effect; 0 for a reference file
    time: float | None
    variables: tuple[str, ...]
    region: RegionSettings
    lags: int
    figures: dict[str, Any]  # `Model.figures()`
    left_out: tuple[int, ...]  # the rows that were taken out of the window as gross outliers
    window: Rows
    resolution: Floats
    adaptive: bool = False  # whether it has an `Adaptation`
    dirty: tuple[str, ...] = ()  # the variables for which rows were left out, unasked
    conditions: tuple[str, ...] = ()
    left_out_readings: Floats | None = None  # None if there are none, or an earlier release did not keep them

    @property
    def rows(self) -> Rows:
        """Its window. Rows of a reference file are numbered so that none is taken for one of the stream's."""
        is_from_a_file = self.window.numbers[-1] > self.row
        return self.window.before_the_stream() if is_from_a_file else self.window

    def model(self) -> Model:
        """Fit it again, which takes as long as it did the first time."""
        return offload.fitted(self._model, self.window, self.region)

    def _model(self) -> Model:
        with np.errstate(over="ignore", invalid="ignore"):
            return Model(self.window, self.region, self.lags, self.resolution, self.adaptive)

    def differs_from(self, model: Model) -> str | None:
        """How a model that was fitted again differs from the stored figures."""
        figures = model.figures()
        for key, name in ("n", "n"), ("rank", "r_n"), ("threshold", "cut-off"):
            if not math.isclose(stored := self.figures[key], now := figures[key], rel_tol=_SAME):
                return f"its {name} was {stored:.6g}, and this release fits {now:.6g} to the same rows"
        return None

    def to_json(self) -> dict[str, Any]:
        fields = self._fields()
        figures: dict[str, Any] = fields.pop("figures")
        return fields | figures | {"time": rfc3339(self.time)}

    def stored(self) -> Stored:
        arrays = {**self.window.arrays("model"), "model.resolution": self.resolution}
        if self.left_out_readings is not None:
            arrays["model.left_out"] = self.left_out_readings
        return Stored(self._fields(), arrays)

    @classmethod
    def from_stored(cls, stored: Stored) -> Self:
        fields = dict(stored.fields)
        fields.update({name: tuple(fields.get(name, ())) for name in _LISTS})
        fields["region"] = RegionSettings.model_validate(fields["region"])
        window = Rows.from_stored(stored, "model", variables := len(fields["variables"]))
        if "model.left_out" in stored.arrays:
            fields["left_out_readings"] = stored.array("model.left_out", (None, variables))
        return cls(**fields, window=window, resolution=stored.array("model.resolution", (variables,)))

    def _fields(self) -> dict[str, Any]:
        fields = {name: value for name, value in vars(self).items() if name not in _ARRAYS}
        lists = {name: list(fields[name]) for name in _LISTS}
        return fields | lists | {"region": dict(self.region)}
