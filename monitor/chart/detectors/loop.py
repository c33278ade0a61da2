"""The compiled loop that moves the alert and drift statistics on, row by row.

Its constants and kernels share this file because numba's cache notices a change only in a kernel's own file.
"""

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.chart.model.baseline import LEVEL_WEIGHT, REACH
from monitor.chart.model.limits import WEIGHT
from monitor.compiled import kernel

TALLY_ROWS = 1000
FIRST_REVIEW, REVIEW_EVERY = 40, 200  # rows of an alert that are over a limit
_CALM_ROWS, _WARY_CALM_ROWS = 10, 40  # running, to end an alert; the more for a faint one that came back
_WARY_ROWS = 400  # after a faint alert
_FADED = 4.5  # by which the CUSUM must have fallen: odds of 90 to 1 that the fault is over
JUMP_ROWS = 5  # that a jump must last
_JUMP_WEIGHT, _LATELY_WEIGHT = 0.025, 0.01
_FLAG_WEIGHT, _FAR_WEIGHT = 0.05, 0.25
_MANY_FROM, _MANY_UNTIL, _STARK_FROM = 0.15, 0.05, 0.6  # the recent flagged share, over the expected one

# Places in the state of the whole line and in that of each variable...
ALERT, FAULTY, GROSS, CREEPING, CUSUM, CALM_RUN, FLAG_SHARE, STARK, UNREVIEWED, WARY = range(10)
FAR_SHARE, TALLIED, TALLIED_FLAGS = range(10, 13)
SMOOTHED, LEVEL, DRIFTING, LAST, RUN, BEFORE, JUMPED, SINCE, AGE, ROUGHER, SCATTERING, LATELY = range(12)
# ...and in their limits.
MEWMA_LIMIT, CUSUM_LIMIT, ALARM_RATIO, FAR_LENGTH, FAR_EVIDENCE, SCATTER = range(6)
SCORE_CENTRE, CENTRE, SPREAD, DRIFT, CREEP, STUCK, JUMP, MEDIAN, ROUGHNESS = range(9)


@kernel(nogil=False, _nrt=False)
def follow(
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
        was_alert, was_faulty, scored = whole[ALERT], whole[FAULTY], evidence[i] == evidence[i]
        far = flagged[i] and lengths[i] > limits[FAR_LENGTH]
        changed = stuck = jumped = False
        for j in range(values.shape[1]):
            if each[AGE, j] or far:
                jumped |= _jump(values[i, j], each, j, limits_each)
            was_stuck = each[RUN, j] >= limits_each[STUCK, j]
            each[RUN, j] = each[RUN, j] + 1 if values[i, j] == each[LAST, j] else 1
            is_stuck = each[RUN, j] >= limits_each[STUCK, j]
            stuck |= is_stuck
            changed |= is_stuck != was_stuck
            if not whole[GROSS] and not is_stuck and limits_each[SPREAD, j] < np.inf:
                changed |= _drift(values[i, j], each, j, limits[SCATTER], limits_each)
            each[LAST, j] = values[i, j]
        if scored:
            whole[FAR_SHARE] += _FAR_WEIGHT * (far - whole[FAR_SHARE])
            step = limits[FAR_EVIDENCE] if far else evidence[i]
            _judge(_mewma(scores, i, each, root, limits_each), step, flagged[i], jumped, whole, each, limits)
        if whole[ALERT] and not was_alert:
            first = 0
            for j in range(values.shape[1]):
                first = j if abs(each[SMOOTHED, j]) > abs(each[SMOOTHED, first]) else first
            whole[CREEPING] = abs(each[LEVEL, first]) > limits_each[CREEP, first]
        # An alert that comes out of the blue is a fault. One that a creeping variable walks into is followed,
        # unless it is gross: to stop learning there would lock such a process out for good.
        whole[FAULTY] = stuck or (whole[ALERT] != 0 and (whole[GROSS] != 0 or not whole[CREEPING]))
        changed |= whole[ALERT] != was_alert or whole[FAULTY] != was_faulty
        if changed or whole[TALLIED] >= TALLY_ROWS or whole[UNREVIEWED] >= REVIEW_EVERY:
            return i
    return len(values)


@kernel(nogil=False, _nrt=False)
def _drift(value: float, each: Floats, j: int, scatter_limit: float, limits_each: Floats) -> bool:
    """Move a variable's slow level and roughness on. Returns whether either began or ceased to drift."""
    away = min(max((value - limits_each[CENTRE, j]) / limits_each[SPREAD, j], -REACH), REACH)
    move = min(abs(value - each[LAST, j]) / limits_each[ROUGHNESS, j], REACH)
    each[LEVEL, j] += LEVEL_WEIGHT * (away - each[LEVEL, j])
    each[LATELY, j] += _LATELY_WEIGHT * (away - each[LATELY, j])
    each[ROUGHER, j] += LEVEL_WEIGHT * (move - 1 - each[ROUGHER, j])
    drifting = abs(each[LEVEL, j]) > limits_each[DRIFT, j] / (1 + each[DRIFTING, j])
    scattering = each[ROUGHER, j] > scatter_limit / (1 + each[SCATTERING, j])
    changed = drifting != each[DRIFTING, j] or scattering != each[SCATTERING, j]
    each[DRIFTING, j], each[SCATTERING, j] = drifting, scattering
    return bool(changed)


@kernel(nogil=False, _nrt=False)
def _jump(value: float, each: Floats, j: int, limits_each: Floats) -> bool:
    """Whether a jump has lasted. Residuals forget a step within a few rows, so this keeps the raw value's."""
    median, limit = limits_each[MEDIAN, j], limits_each[JUMP, j]
    if not each[AGE, j]:
        last, side = each[LAST, j], np.sign(value - median)
        lately = limits_each[CENTRE, j] + each[LATELY, j] * limits_each[SPREAD, j]
        away = abs(value - median) > abs(last - median) and abs(value - lately) > abs(last - lately)
        if not ((value - last) * side > limit and away):
            return False  # a way back is no jump
        # It may have been on a trend before, or merely at the top of a swing.
        before = (last + median) / 2 if (last - median) * side > 0 else median
        each[BEFORE, j], each[JUMPED, j], each[SINCE, j] = before, value - before, 0
    each[AGE, j] += 1
    kept = min(max((value - each[BEFORE, j]) / each[JUMPED, j], -1), 2)
    each[SINCE, j] += max(1 / each[AGE, j], _JUMP_WEIGHT) * (kept - each[SINCE, j])
    reach = limit / abs(each[JUMPED, j])
    stepped_back = kept < 0.5 and (value - each[LAST, j]) / each[JUMPED, j] < -max(0.5, 0.8 * reach)
    # Otherwise it must be back by more than its own wander could take it, and near the usual range.
    back = max(min(1 - 1.1 * reach, reach), 0.25) if each[AGE, j] > JUMP_ROWS else 0.7
    if stepped_back or not each[SINCE, j] > back:
        each[AGE, j] = 0
    return bool(each[AGE, j] >= JUMP_ROWS)


@kernel(nogil=False, _nrt=False)
def _mewma(scores: Floats, i: int, each: Floats, root: Floats, limits_each: Floats) -> float:
    count = scores.shape[1]
    for j in range(count):
        each[SMOOTHED, j] += WEIGHT * (scores[i, j] - limits_each[SCORE_CENTRE, j] - each[SMOOTHED, j])
    statistic = 0.0
    for j in range(count):
        standard = 0.0
        for k in range(count):
            standard += root[j, k] * each[SMOOTHED, k]
        statistic += standard * standard
    return statistic


@kernel(nogil=False, _nrt=False)
def _judge(
    mewma: float, evidence: float, flagged: bool, jumped: bool, whole: Floats, each: Floats, limits: Floats
) -> None:
    # The CUSUM stops at its limit and the scores are bounded, so a fault of any length is soon forgotten.
    whole[CUSUM] = min(max(whole[CUSUM] + evidence, 0), limits[CUSUM_LIMIT])
    height = max(mewma / limits[MEWMA_LIMIT], whole[CUSUM] / limits[CUSUM_LIMIT], 1.0 * jumped)
    whole[FLAG_SHARE] += _FLAG_WEIGHT * (flagged - whole[FLAG_SHARE])
    # The end of a stark fault is plain from a few rows. A faint one must fade.
    faded = mewma < limits[MEWMA_LIMIT] * 0.6 and whole[CUSUM] < limits[CUSUM_LIMIT] - _FADED
    calm = not flagged if whole[STARK] else faded and not jumped
    whole[CALM_RUN] = whole[CALM_RUN] + 1 if calm else 0
    whole[UNREVIEWED] = whole[ALERT] * (whole[UNREVIEWED] + (height >= 1))
    needed = _WARY_CALM_ROWS if whole[WARY] and not whole[STARK] else _CALM_ROWS
    if not whole[ALERT]:
        whole[WARY] = max(whole[WARY] - 1, 0)
        whole[ALERT] = height >= 1
        whole[UNREVIEWED] = whole[ALERT] * (REVIEW_EVERY - FIRST_REVIEW)
    elif whole[CALM_RUN] >= needed and mewma < limits[MEWMA_LIMIT] and not jumped:
        whole[WARY] = 0 if whole[STARK] else _WARY_ROWS
        whole[ALERT] = whole[STARK] = whole[CUSUM] = whole[FLAG_SHARE] = whole[UNREVIEWED] = 0
        for j in range(each.shape[1]):
            each[SMOOTHED, j] = 0
    elif max(whole[FLAG_SHARE] - limits[ALARM_RATIO], whole[FAR_SHARE]) > _STARK_FROM:
        whole[STARK] = 1
    many = whole[FLAG_SHARE] - limits[ALARM_RATIO] > (_MANY_UNTIL if whole[GROSS] else _MANY_FROM)
    whole[GROSS] = (many or jumped) and whole[ALERT] != 0
    if not whole[GROSS]:
        whole[TALLIED] += 1
        whole[TALLIED_FLAGS] += flagged
