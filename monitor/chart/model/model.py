"""One fit of a line, and the record from which it can be made again."""

from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.chart.input.batch import rfc3339
from monitor.chart.input.rows import Rows
from monitor.chart.model.baseline import usual_range
from monitor.chart.model.limits import Limits, evidence
from monitor.chart.model.normal_scores import NormalScores
from monitor.chart.model.outliers import gross_outliers
from monitor.chart.settings import RegionSettings
from monitor.chart.state import Stored
from monitor.chart.transforms.autoregression import Autoregression
from monitor.depth.reference import Reference
from monitor.region.spacings import p_value_of
from monitor.region.tolerance import ToleranceRegion

Reason = Literal["phase_one", "refit", "rebaseline"]


class Model:
    """The same window and settings always give the same model, so only they are stored.

    Its `points` are what the region is fitted to: the window's rows, or with lags their residuals.
    """

    def __init__(self, window: Rows, settings: RegionSettings, lags: int, resolution: Floats) -> None:
        self.window, self.settings, self.lags, self.resolution = window, settings, lags, resolution
        self.dynamics: Autoregression | None = None
        self.points = window.values
        if lags:
            gross_rows = gross_outliers(window.values)
            self.dynamics, self.points = Autoregression.fit(window, lags, gross_rows)
        reference = Reference(self.points, resolution)
        self.region = region = ToleranceRegion(**dict(settings)).fit(reference)
        self.scores = NormalScores.fit(reference)
        self.gross = gross_outliers(self.points, self.scores)
        self.usual_points = usual_range(self.points[~self.gross])
        self.usual = usual_range(window.values[~gross_rows]) if lags else self.usual_points
        self.alarm_ratio = 1 - region.expected_coverage_
        ranked = np.searchsorted(np.sort(region.depths_), region.depths_, side="right") / region.n_
        self.limits = Limits.fit(reference, self.scores, ranked)
        # By spacing. Tables, because a vectorised logarithm may round differently in another batch.
        spacings = np.arange(region.n_ + 2)
        self.is_flag, self.p_values = spacings > region.rank_, p_value_of(spacings, region.n_)
        self.evidence = evidence(self.p_values)

    @property
    def point_rows(self) -> Ints:
        """The source's row number for each of `points`."""
        return self.window.numbers[self.window.history() >= self.lags]

    def points_of(self, rows: Rows) -> tuple[Bools, Floats]:
        """Which of these rows can be scored, and the points that they are scored as."""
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
            "exact": region.exact_ and not self.lags,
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

    def model(self) -> Model:
        """Fit it again, which takes as long as it did the first time."""
        return Model(self.window, self.region, self.lags, self.resolution)

    def to_json(self) -> dict[str, Any]:
        fields = self._fields()
        figures: dict[str, Any] = fields.pop("figures")
        return fields | figures | {"time": rfc3339(self.time)}

    def stored(self) -> Stored:
        return Stored(self._fields(), {**self.window.arrays("model"), "model.resolution": self.resolution})

    @classmethod
    def from_stored(cls, stored: Stored) -> Self:
        fields = dict(stored.fields)
        fields.update({name: tuple(fields[name]) for name in ("variables", "left_out")})
        fields["region"] = RegionSettings.model_validate(fields["region"])
        window = Rows.from_arrays(stored.arrays, "model")
        return cls(**fields, window=window, resolution=stored.arrays["model.resolution"])

    def _fields(self) -> dict[str, Any]:
        fields = {name: value for name, value in vars(self).items() if name not in ("window", "resolution")}
        lists = {"variables": list(self.variables), "left_out": list(self.left_out)}
        return fields | lists | {"region": dict(self.region)}
