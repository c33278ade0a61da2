"""What is remembered of the last model that was chosen or accepted: refits do not move it."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.chart.model.model import Model
from monitor.chart.state import Stored
from monitor.chart.transforms import made_up
from monitor.chart.transforms.outliers import gauge_steps
from monitor.chart.transforms.summaries import (
    LONG_ROWS,
    long_run_variance,
    pulled_in,
    roughness,
    stretch_means,
    varies_by_stretch,
)
from monitor.depth.deviations import Deviations

LEVEL_WEIGHT = 1 / 500  # of each row in the slow level that drift is judged on
REACH = 6.0  # in spreads; a value further out counts as this far
_HOME = 0.6  # in spreads, and as a ratio of roughness
_SWING_MARGIN = 3.0  # a history shows only a small part of how far a variable wanders
_WIDEST = np.array([[5.0], [3.0]])  # drift limits that `REACH` still lets the level and the roughness pass


@dataclass(frozen=True)
class Baseline:
    """Each array has an entry for each variable."""

    centre: Floats
    spread: Floats  # a standard deviation that outliers do not inflate; infinite for a constant
    noise: Floats  # in spreads: the standard error of the slow level against `centre`
    usual: Floats  # (3, p) the 2.5%, 50% and 97.5% quantiles
    step: Floats  # the gauge's resolution; 0 for a constant
    roughness: Floats  # half a step at least; infinite for a constant
    stuck_rows: Floats  # equal values running that cannot be chance; infinite where no number is
    straight: Floats  # (2, p) the same for values in a straight line, and the step that they are written in
    swing: Floats  # (2, p) the most that a stretch was off in level, in spreads, and in roughness
    chosen: Floats  # (2, p) the median and the spread in the last baseline that a person chose

    @classmethod
    @np.errstate(over="ignore", invalid="ignore")
    def fit(cls, model: Model) -> Self:
        window, usual = model.window, model.usual
        n, values = len(window), window.values
        deviations = Deviations.of(values)
        unit, away = deviations.unit, deviations.rows
        moving = np.abs(away).max(axis=0) * unit > 4 * np.spacing(np.abs(deviations.median))
        spread = np.maximum(pulled_in(away).std(axis=0), np.where(deviations.tied, 0.5, 1e-3))
        standard = np.clip(away / spread, -REACH, REACH)
        memory = long_run_variance(standard)
        step = np.where(moving, gauge_steps(values if window.frames is None else window.readings), 0)
        runs = made_up.limits(window.readings)
        rough = np.where(moving, np.maximum(roughness(values), step / 2), np.inf)
        moves = np.minimum(np.minimum(np.abs(np.diff(values, axis=0)), 1e300) / rough, REACH)
        levels, scatter = (stretch_means(each, min(LONG_ROWS, n - 1)) for each in (standard, moves))
        swing = np.array([np.abs(levels - standard.mean(axis=0)).max(axis=0), scatter.max(axis=0) - 1])
        unsteady = np.array([varies_by_stretch(standard), varies_by_stretch(moves)]) & model.wanders.any()
        return cls(
            deviations.median + standard.mean(axis=0) * spread * unit,
            np.where(moving, spread * unit, np.inf),
            np.sqrt(memory * (1 / n + LEVEL_WEIGHT / 2)),
            usual,
            step,
            rough,
            np.where(moving, runs[0], np.inf),
            runs[1:],
            swing * unsteady,
            np.array([usual[1], np.where(moving, spread * unit, np.inf)]),
        )

    @classmethod
    def from_stored(cls, stored: Stored, variables: int) -> Self:
        shapes = dict.fromkeys(cls.__dataclass_fields__, (variables,)) | {
            "usual": (3, variables),
            "swing": (2, variables),
            "chosen": (2, variables),
            "straight": (2, variables),
        }
        return cls(**{name: stored.array(f"baseline.{name}", shape) for name, shape in shapes.items()})

    def arrays(self) -> dict[str, Any]:
        return {f"baseline.{name}": array for name, array in vars(self).items()}

    def moved(self, variables: Bools, new: Self, present: Floats, steps: Floats, wanders: Bools) -> Self:
        """With these variables as in `new`, at the level and roughness of `present`, and with these steps."""
        with np.errstate(over="ignore", invalid="ignore"):
            centre, rough = np.median(present, axis=0), np.maximum(new.roughness, roughness(present))
            # A variable that wanders has now been seen to go this far.
            went = np.array([np.abs(centre - self.centre) / self.spread, rough / self.roughness - 1])
            went = np.fmax(went, self.swing) * np.array([self.spread / new.spread, np.ones(len(centre))])
            swing = np.where(wanders & np.isfinite(went), np.maximum(went, new.swing), new.swing)
        new = replace(new, chosen=np.where(np.isfinite(self.chosen[1]), self.chosen, new.chosen))
        new = replace(
            new, centre=np.nan_to_num(centre), roughness=rough, step=np.maximum(new.step, steps), swing=swing
        )
        return type(self)(
            **{name: np.where(variables, vars(new)[name], old) for name, old in vars(self).items()}
        )

    def drift_limits(self, least: float) -> Floats:
        """(2, p), as `swing` is. A variable that wandered in the baseline must go further."""
        limits: Floats = np.maximum(np.minimum(_SWING_MARGIN * self.swing, _WIDEST), least)
        limits[0] = np.maximum(limits[0], np.minimum(5 * self.noise, 3))
        return limits

    def is_home(self, recent: Floats, window: Floats) -> bool:
        """Whether recent rows are like the baseline, although refits have come to a window that is not."""
        with np.errstate(over="ignore", invalid="ignore"):
            now, followed = (
                np.abs(np.median(v, axis=0) - self.usual[1]) / self.spread for v in (recent, window)
            )
            rough_now, rough_followed = (
                np.maximum(roughness(v), self.step / 2) / self.roughness for v in (recent, window)
            )
            moved = followed > np.maximum(2 * now, _HOME)
            narrowed = (rough_followed < _HOME * np.minimum(rough_now, 1)) & (rough_now > _HOME)
        return bool((now < _HOME).all() and (rough_now < 1 / _HOME).all() and (moved | narrowed).any())
