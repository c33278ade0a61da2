"""Following scored rows one by one, for the changes that open and close alerts."""

from typing import NamedTuple

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.chart.baseline import LEVEL_WEIGHT, REACH, Baseline
from monitor.chart.limits import WEIGHT
from monitor.chart.model import Model
from monitor.chart.settings import AlertSettings
from monitor.compiled import kernel

TALLY_ROWS = 1000
FIRST_REVIEW, _REVIEW_EVERY = 40, 200  # rows of an alert that are over a limit
_CALM_ROWS, _WARY_CALM_ROWS = 10, 40  # running, to end an alert; the more for a faint one that came back
_WARY_ROWS = 400  # after a faint alert
_FADED = 4.5  # by which the CUSUM must have fallen: odds of 90 to 1 that the fault is over
_JUMP_ROWS = 5  # that a jump must last
_JUMP_WEIGHT, _LATELY_WEIGHT = 0.025, 0.01
_FLAG_WEIGHT, _FAR_WEIGHT = 0.05, 0.25
_MANY_FROM, _MANY_UNTIL, _STARK_FROM = 0.15, 0.05, 0.6  # the recent flagged share, over the expected one

# Places in the state of the whole line and in that of each variable...
_ALERT, _FAULTY, _GROSS, _CREEPING, _CUSUM, _CALM_RUN, _FLAG_SHARE, _STARK, _UNREVIEWED, _WARY = range(10)
_FAR_SHARE, _TALLIED, _TALLIED_FLAGS = range(10, 13)
_SMOOTHED, _LEVEL, _DRIFTING, _LAST, _RUN, _BEFORE, _JUMPED, _SINCE, _AGE, _ROUGHER, _SCATTERING, _LATELY = (
    range(12)
)
# ...and in their limits.
_MEWMA_LIMIT, _CUSUM_LIMIT, _ALARM_RATIO, _FAR_LENGTH, _FAR_EVIDENCE, _SCATTER = range(6)
_SCORE_CENTRE, _CENTRE, _SPREAD, _DRIFT, _CREEP, _STUCK, _JUMP, _MEDIAN, _ROUGHNESS = range(9)


class Scored(NamedTuple):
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

    def follow(self, scored: Scored, start: int) -> int:
        """Go on from this index. Returns the index of the first row that changes anything below, or n."""
        return _follow(*scored, start, self.whole, self.each, self._root, self._limits, self._limits_each)

    @property
    def out_of_control(self) -> bool:
        return bool(self.whole[_ALERT])

    @property
    def faulty(self) -> bool:
        """Whether rows like the last one must not be learnt."""
        return bool(self.whole[_FAULTY])

    @property
    def drift(self) -> Floats:
        """Each drifting variable's level over its limit, and 0 for the others."""
        return np.asarray(self.each[_DRIFTING] * self.each[_LEVEL] / self._limits_each[_DRIFT])

    @property
    def scatter(self) -> Floats:
        """The same for the variables whose scatter has grown."""
        return np.asarray(self.each[_SCATTERING] * self.each[_ROUGHER] / self._limits[_SCATTER])

    @property
    def jump(self) -> Floats:
        """For each variable that has jumped and stayed there, the jump in its limits; 0 for the others."""
        return np.asarray((self.each[_AGE] >= _JUMP_ROWS) * self.each[_JUMPED] / self._limits_each[_JUMP])

    @property
    def stuck(self) -> Bools:
        return np.asarray(self.each[_RUN] >= self._limits_each[_STUCK])

    def take_review(self) -> bool:
        """Whether it is time to look again at what is behind a long alert."""
        if due := bool(self.whole[_UNREVIEWED] >= _REVIEW_EVERY):
            self.whole[_UNREVIEWED] = 0
        return due

    def take_tally(self) -> int | None:
        """The flags among the last `TALLY_ROWS` rows outside gross faults, each time that many have come."""
        if self.whole[_TALLIED] < TALLY_ROWS:
            return None
        flags = int(self.whole[_TALLIED_FLAGS])
        self.whole[_TALLIED:] = 0
        return flags

    def pause(self) -> None:
        """Forget the alerts, and keep the slow level: drift that is still there is reported again."""
        self.whole[:_TALLIED] = 0
        self.each[[_SMOOTHED, _DRIFTING, _SCATTERING, _RUN, _JUMPED, _AGE]] = 0


@kernel(nogil=False, _nrt=False)
def _follow(
    values: Floats,
    scores: Floats,
    lengths: Floats,
    evidence: Floats,
    flagged: Bools,
    start: int,
    whole: Floats,
    each: Floats,
    root: Floats,
    limits: Floats,
    limits_each: Floats,
) -> int:
    for i in range(start, len(values)):
        was_alert, was_faulty, scored = whole[_ALERT], whole[_FAULTY], evidence[i] == evidence[i]
        far = flagged[i] and lengths[i] > limits[_FAR_LENGTH]
        changed = stuck = jumped = False
        for j in range(values.shape[1]):
            if each[_AGE, j] or far:
                jumped |= _jump(values[i, j], each, j, limits_each)
            was_stuck = each[_RUN, j] >= limits_each[_STUCK, j]
            each[_RUN, j] = each[_RUN, j] + 1 if values[i, j] == each[_LAST, j] else 1
            is_stuck = each[_RUN, j] >= limits_each[_STUCK, j]
            stuck |= is_stuck
            changed |= is_stuck != was_stuck
            if not whole[_GROSS] and not is_stuck and limits_each[_SPREAD, j] < np.inf:
                changed |= _drift(values[i, j], each, j, limits[_SCATTER], limits_each)
            each[_LAST, j] = values[i, j]
        if scored:
            whole[_FAR_SHARE] += _FAR_WEIGHT * (far - whole[_FAR_SHARE])
            step = limits[_FAR_EVIDENCE] if far else evidence[i]
            _judge(_mewma(scores, i, each, root, limits_each), step, flagged[i], jumped, whole, each, limits)
        if whole[_ALERT] and not was_alert:
            first = 0
            for j in range(values.shape[1]):
                first = j if abs(each[_SMOOTHED, j]) > abs(each[_SMOOTHED, first]) else first
            whole[_CREEPING] = abs(each[_LEVEL, first]) > limits_each[_CREEP, first]
        # An alert that comes out of the blue is a fault. One that a creeping variable walks into is followed,
        # unless it is gross: to stop learning there would lock such a process out for good.
        whole[_FAULTY] = stuck or (whole[_ALERT] != 0 and (whole[_GROSS] != 0 or not whole[_CREEPING]))
        changed |= whole[_ALERT] != was_alert or whole[_FAULTY] != was_faulty
        if changed or whole[_TALLIED] >= TALLY_ROWS or whole[_UNREVIEWED] >= _REVIEW_EVERY:
            return i
    return len(values)


@kernel(nogil=False, _nrt=False)
def _drift(value: float, each: Floats, j: int, scatter_limit: float, limits_each: Floats) -> bool:
    """Move a variable's slow level and roughness on. Returns whether either began or ceased to drift."""
    away = min(max((value - limits_each[_CENTRE, j]) / limits_each[_SPREAD, j], -REACH), REACH)
    move = min(abs(value - each[_LAST, j]) / limits_each[_ROUGHNESS, j], REACH)
    each[_LEVEL, j] += LEVEL_WEIGHT * (away - each[_LEVEL, j])
    each[_LATELY, j] += _LATELY_WEIGHT * (away - each[_LATELY, j])
    each[_ROUGHER, j] += LEVEL_WEIGHT * (move - 1 - each[_ROUGHER, j])
    drifting = abs(each[_LEVEL, j]) > limits_each[_DRIFT, j] / (1 + each[_DRIFTING, j])
    scattering = each[_ROUGHER, j] > scatter_limit / (1 + each[_SCATTERING, j])
    changed = drifting != each[_DRIFTING, j] or scattering != each[_SCATTERING, j]
    each[_DRIFTING, j], each[_SCATTERING, j] = drifting, scattering
    return bool(changed)


@kernel(nogil=False, _nrt=False)
def _jump(value: float, each: Floats, j: int, limits_each: Floats) -> bool:
    """Whether a jump has lasted. Residuals forget a step within a few rows, so this keeps the raw value's."""
    median, limit = limits_each[_MEDIAN, j], limits_each[_JUMP, j]
    if not each[_AGE, j]:
        last, side = each[_LAST, j], np.sign(value - median)
        lately = limits_each[_CENTRE, j] + each[_LATELY, j] * limits_each[_SPREAD, j]
        away = abs(value - median) > abs(last - median) and abs(value - lately) > abs(last - lately)
        if not ((value - last) * side > limit and away):
            return False  # a way back is no jump
        # It may have been on a trend before, or merely at the top of a swing.
        before = (last + median) / 2 if (last - median) * side > 0 else median
        each[_BEFORE, j], each[_JUMPED, j], each[_SINCE, j] = before, value - before, 0
    each[_AGE, j] += 1
    kept = min(max((value - each[_BEFORE, j]) / each[_JUMPED, j], -1), 2)
    each[_SINCE, j] += max(1 / each[_AGE, j], _JUMP_WEIGHT) * (kept - each[_SINCE, j])
    reach = limit / abs(each[_JUMPED, j])
    stepped_back = kept < 0.5 and (value - each[_LAST, j]) / each[_JUMPED, j] < -max(0.5, 0.8 * reach)
    # Otherwise it must be back by more than its own wander could take it, and near the usual range.
    back = max(min(1 - 1.1 * reach, reach), 0.25) if each[_AGE, j] > _JUMP_ROWS else 0.7
    if stepped_back or not each[_SINCE, j] > back:
        each[_AGE, j] = 0
    return bool(each[_AGE, j] >= _JUMP_ROWS)


@kernel(nogil=False, _nrt=False)
def _mewma(scores: Floats, i: int, each: Floats, root: Floats, limits_each: Floats) -> float:
    count = scores.shape[1]
    for j in range(count):
        each[_SMOOTHED, j] += WEIGHT * (scores[i, j] - limits_each[_SCORE_CENTRE, j] - each[_SMOOTHED, j])
    statistic = 0.0
    for j in range(count):
        standard = 0.0
        for k in range(count):
            standard += root[j, k] * each[_SMOOTHED, k]
        statistic += standard * standard
    return statistic


@kernel(nogil=False, _nrt=False)
def _judge(
    mewma: float, evidence: float, flagged: bool, jumped: bool, whole: Floats, each: Floats, limits: Floats
) -> None:
    # The CUSUM stops at its limit and the scores are bounded, so a fault of any length is soon forgotten.
    whole[_CUSUM] = min(max(whole[_CUSUM] + evidence, 0), limits[_CUSUM_LIMIT])
    height = max(mewma / limits[_MEWMA_LIMIT], whole[_CUSUM] / limits[_CUSUM_LIMIT], 1.0 * jumped)
    whole[_FLAG_SHARE] += _FLAG_WEIGHT * (flagged - whole[_FLAG_SHARE])
    # The end of a stark fault is plain from a few rows. A faint one must fade.
    faded = mewma < limits[_MEWMA_LIMIT] * 0.6 and whole[_CUSUM] < limits[_CUSUM_LIMIT] - _FADED
    calm = not flagged if whole[_STARK] else faded and not jumped
    whole[_CALM_RUN] = whole[_CALM_RUN] + 1 if calm else 0
    whole[_UNREVIEWED] = whole[_ALERT] * (whole[_UNREVIEWED] + (height >= 1))
    needed = _WARY_CALM_ROWS if whole[_WARY] and not whole[_STARK] else _CALM_ROWS
    if not whole[_ALERT]:
        whole[_WARY] = max(whole[_WARY] - 1, 0)
        whole[_ALERT] = height >= 1
        whole[_UNREVIEWED] = whole[_ALERT] * (_REVIEW_EVERY - FIRST_REVIEW)
    elif whole[_CALM_RUN] >= needed and mewma < limits[_MEWMA_LIMIT] and not jumped:
        whole[_WARY] = 0 if whole[_STARK] else _WARY_ROWS
        whole[_ALERT] = whole[_STARK] = whole[_CUSUM] = whole[_FLAG_SHARE] = whole[_UNREVIEWED] = 0
        for j in range(each.shape[1]):
            each[_SMOOTHED, j] = 0
    elif max(whole[_FLAG_SHARE] - limits[_ALARM_RATIO], whole[_FAR_SHARE]) > _STARK_FROM:
        whole[_STARK] = 1
    many = whole[_FLAG_SHARE] - limits[_ALARM_RATIO] > (_MANY_UNTIL if whole[_GROSS] else _MANY_FROM)
    whole[_GROSS] = (many or jumped) and whole[_ALERT] != 0
    if not whole[_GROSS]:
        whole[_TALLIED] += 1
        whole[_TALLIED_FLAGS] += flagged
