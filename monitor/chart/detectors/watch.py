"""A chart's alert statistics: their limits, and what they show."""

from typing import NamedTuple

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.chart.detectors import loop
from monitor.chart.model.baseline import Baseline
from monitor.chart.model.model import Model
from monitor.chart.settings import AlertSettings


class DetectorInput(NamedTuple):
    """Rows as a model saw them. Those that it could not score have NaN for `evidence`."""

    values: Floats
    scores: Floats  # bounded
    lengths: Floats  # of the scores, before they were bounded
    evidence: Floats
    flagged: Bools


class Watch:
    def __init__(self, variables: int, state: tuple[Floats, Floats] | None = None) -> None:
        self.whole, self.each = map(np.copy, state or (np.zeros(13), np.zeros((12, variables))))

    def aim(self, model: Model, baseline: Baseline, settings: AlertSettings) -> None:
        """Take the limits from these. The statistics carry on."""
        limits, every = model.limits, settings.false_alert_every
        self._root = limits.root
        self._limits = np.array(
            [
                limits.mewma(every),
                limits.cusum(every),
                model.alarm_ratio,
                limits.far,
                limits.far_evidence,
                settings.drift_limit,
            ]
        )
        stuck = baseline.stuck_rows
        if settings.stuck_rows:
            stuck = np.where(np.isfinite(baseline.spread), settings.stuck_rows, np.inf)
        drift, creep = baseline.drift_limits(settings.drift_limit), baseline.creep_limits()
        jump = np.full(len(stuck), np.inf)
        if model.lags:  # 0.7 of the usual range is 2.7σ
            jump = np.maximum(0.7 * (model.usual[2] - model.usual[0]), np.maximum(2 * baseline.step, 1e-300))
        self._limits_each = np.array(
            [
                limits.centre,
                baseline.centre,
                baseline.spread,
                drift,
                creep,
                stuck,
                jump,
                model.usual[1],
                baseline.roughness,
            ]
        )

    def follow(self, scored: DetectorInput, start: int) -> int:
        """Go on from this index. Returns the index of the first row that changes anything below, or n."""
        return loop.follow(*scored, start, self.whole, self.each, self._root, self._limits, self._limits_each)

    @property
    def out_of_control(self) -> bool:
        return bool(self.whole[loop.ALERT])

    @property
    def faulty(self) -> bool:
        """Whether rows like the last one must not be learnt."""
        return bool(self.whole[loop.FAULTY])

    @property
    def drift(self) -> Floats:
        """Each drifting variable's level over its limit, and 0 for the others."""
        return np.asarray(self.each[loop.DRIFTING] * self.each[loop.LEVEL] / self._limits_each[loop.DRIFT])

    @property
    def scatter(self) -> Floats:
        """The same for the variables whose scatter has grown."""
        return np.asarray(self.each[loop.SCATTERING] * self.each[loop.ROUGHER] / self._limits[loop.SCATTER])

    @property
    def jump(self) -> Floats:
        """For each variable that has jumped and stayed there, the jump in its limits; 0 for the others."""
        return np.asarray(
            (self.each[loop.AGE] >= loop.JUMP_ROWS) * self.each[loop.JUMPED] / self._limits_each[loop.JUMP]
        )

    @property
    def stuck(self) -> Bools:
        return np.asarray(self.each[loop.RUN] >= self._limits_each[loop.STUCK])

    def take_review(self) -> bool:
        """Whether it is time to look again at what is behind a long alert."""
        if due := bool(self.whole[loop.UNREVIEWED] >= loop.REVIEW_EVERY):
            self.whole[loop.UNREVIEWED] = 0
        return due

    def take_tally(self) -> int | None:
        """The flags among the last `TALLY_ROWS` rows outside gross faults, each time that many have come."""
        if self.whole[loop.TALLIED] < loop.TALLY_ROWS:
            return None
        flags = int(self.whole[loop.TALLIED_FLAGS])
        self.whole[loop.TALLIED :] = 0
        return flags

    def pause(self) -> None:
        """Forget the alerts, and keep the slow level: drift that is still there is reported again."""
        self.whole[: loop.TALLIED] = 0
        self.each[[loop.SMOOTHED, loop.DRIFTING, loop.SCATTERING, loop.RUN, loop.JUMPED, loop.AGE]] = 0
