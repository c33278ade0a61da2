"""One product's centre and scatter, learnt part by part. It knows nothing of charts.

A part is measured from the mean of those before it, and divided by √(1 + 1/n) for that mean's error. On a
steady normal process such deviations are independent (Hawkins' self-starting chart, Quesenberry's Q).
Scatter is the mean move from part to part, which a shift hardly changes.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.compiled import kernel

FIRST_PARTS = 8  # that give a centre. Its error is then a third of σ.
_MOST_PARTS = 300  # after which a centre stays, so that it follows no drift
_PROVING_MOVES = 50  # within which a product's scatter may prove different. A later change is a fault.
_POOLED_MOVES = 1000  # after which the pooled scatter stays
_LEAST_PRODUCTS = 3  # that can outvote the first
_SIGMA = 0.886  # of a mean move, for normal data
_CLIP, _FAR = 2.0, 4.0  # σ: a part counts towards a centre as at most the first, and beyond the second not
_LONGEST_MOVE = 3.0  # mean moves; a longer one counts as this long
# A scatter differs from this ratio on, and from so many standard errors: for now, and for good.
_DIFFERENT, _LIKELY, _PROVED = 1.4, 2.3, 3.5
_NARROWER = 0.6  # of those errors count for less scatter: a skewed process has calm spells by chance
_WIDE = 2.0  # times the pooled scatter, from which a product's own is worth telling
_ROUNDING = 1 / 6  # of a gauge's step. A part that near is on the centre, so that ties stay ties.
_LARGEST = 1e300

# The rows of a state. It has a column for each variable.
_CENTRE, _PARTS, _LAST, _MOVE, _MOVES, _OWN_RATIO, _IS_WIDE, _IS_DOUBTFUL, _TARGET, _SEEN, _FIRST = range(11)
SLOTS = _FIRST + FIRST_PARTS
# Of the pool. Deviations keep the units of the first products: the last is how far it has moved from those.
_POOLED_MOVE, _POOLED_COUNT, _STEP, _LOG_SCALE = range(POOL_SLOTS := 4)


class Followed(NamedTuple):
    frames: Floats  # (n, 2, p) what each reading is measured from, or NaN, and what it is divided by
    centre: "Centre"  # after those rows, as is the next
    pool: Floats


@dataclass(frozen=True, eq=False)
class Centre:
    """The pooled scatter is an array of (POOL_SLOTS, p) that all products share, and begins as zeros."""

    state: Floats

    @classmethod
    def new(cls, targets: Floats) -> Self:
        """`targets` is NaN for a variable whose centre is to be learnt."""
        state = np.zeros((SLOTS, len(targets)))
        state[_CENTRE] = state[_TARGET] = targets
        state[_PARTS], state[_LAST] = np.where(np.isnan(targets), 0, np.inf), np.nan
        return cls(state)

    def follow(self, readings: Floats, pool: Floats, held: Bools) -> Followed:
        """The `held` variables are in a fault, and teach nothing.

        It stops after a row that completes a variable's first parts or proves it wide, and before one that
        has a centre for none of its readings if the first row had, or the other way round.
        """
        state, pool = self.state.copy(), pool.copy()
        frames = np.empty((len(readings), 2, len(held)))
        count = _follow(np.ascontiguousarray(readings), state, pool, held, frames)
        return Followed(frames[:count], type(self)(state), pool)

    def aimed_at(self, targets: Floats) -> Self:
        """A variable whose target has been edited begins again."""
        old = self.state[_TARGET]
        is_same = (old == targets) | (np.isnan(old) & np.isnan(targets))
        return self if is_same.all() else type(self)(np.where(is_same, self.state, self.new(targets).state))

    def afresh(self, variables: Bools) -> Self:
        """These are learnt again from the next parts, even if they have a target."""
        blank = self.new(np.full(len(variables), np.nan)).state
        blank[_TARGET] = self.state[_TARGET]
        return type(self)(np.where(variables, blank, self.state))

    def with_those_of(self, earlier: "Centre", variables: Bools) -> Self:
        """These variables are as they were, unless their target has been edited since."""
        return type(self)(np.where(variables, earlier.state, self.state)).aimed_at(self.state[_TARGET])

    def moved_to(self, j: int, readings: Floats) -> Self:
        """This variable takes the level of these parts, which are at least `FIRST_PARTS`."""
        state, level = self.state.copy(), np.median(np.clip(readings, -_LARGEST, _LARGEST))
        state[[_CENTRE, _PARTS, _SEEN], j] = level, min(len(readings), _MOST_PARTS), FIRST_PARTS
        return type(self)(state)

    def widened_to(self, j: int, readings: Floats, pool: Floats) -> Self:
        """This variable takes the scatter of these parts if it is greater, but for one wild part."""
        state = self.state.copy()
        move = np.sort(np.abs(np.diff(np.clip(readings, -_LARGEST, _LARGEST))))[:-2].mean()
        if _SIGMA * move > _DIFFERENT * _sigma(state, pool, j):
            state[[_MOVE, _MOVES, _IS_WIDE], j] = move, _MOST_PARTS, 1
            state[_OWN_RATIO, j] = _ratio(state, pool, j)
        return type(self)(state)

    def is_off(self, j: int, readings: Floats, pool: Floats) -> bool:
        """Whether these parts run further from a centre that was learnt than its error explains.

        Few processes run exactly on a target, so they must be further from one.
        """
        away = abs(np.median(np.clip(readings, -_LARGEST, _LARGEST)) - self.centres[j])
        return bool(away > (_FAR if self.is_on_target[j] else _CLIP) * _sigma(self.state, pool, j))

    def at_changeover(self, faulty: Bools) -> Self:
        """A centre that is learnt while its variable is `faulty` serves only until the product next runs."""
        state = self.afresh(self.is_doubtful & ~faulty & ~self.is_on_target).state
        state[_IS_DOUBTFUL] = faulty & (self.is_doubtful | self.is_starting)
        return type(self)(state)

    @property
    def centres(self) -> Floats:
        """NaN where there is none yet."""
        return np.asarray(self.state[_CENTRE])

    @property
    def first_parts(self) -> Floats:
        return self.state[_FIRST:]

    @property
    def is_starting(self) -> Bools:
        return np.asarray(self.state[_SEEN] < FIRST_PARTS)

    @property
    def is_on_target(self) -> Bools:
        return np.asarray(np.isinf(self.state[_PARTS]))

    @property
    def is_doubtful(self) -> Bools:
        return np.asarray(self.state[_IS_DOUBTFUL] != 0)

    @property
    def is_wide(self) -> Bools:
        return np.asarray(self.state[_IS_WIDE] != 0)

    @property
    def ratios(self) -> Floats:
        """Its scatter over the pooled one, where it has proved different, and else 0."""
        return np.asarray(self.state[_OWN_RATIO])

    @cached_property
    def summary(self) -> tuple[list[float], list[bool], list[float]]:
        """`centres`, `is_on_target` and `ratios`, which a line is asked for after every batch."""
        return self.centres.tolist(), self.is_on_target.tolist(), self.ratios.tolist()

    def far_first_parts(self, pool: Floats) -> Floats:
        """(FIRST_PARTS, p): 1 or -1 for those that were too far from the centre to count, and else 0."""
        reach = _FAR * np.array([_sigma(self.state, pool, j) for j in range(pool.shape[1])])
        away = self.first_parts - self.centres
        is_known = pool[_POOLED_COUNT] > FIRST_PARTS  # the very first product has nothing to be measured by
        return np.asarray(np.sign(away) * (np.abs(away) > reach) * is_known)


def typical(pool: Floats, centres: list[Centre]) -> Floats:
    """The pool, moved to the middle of these products if the ones that began it have proved the exception."""
    if len(centres) < _LEAST_PRODUCTS or (pool[_POOLED_COUNT] >= _POOLED_MOVES).all():
        return pool
    states, pool = np.array([each.state for each in centres]), pool.copy()
    for j in np.flatnonzero((pool[_POOLED_COUNT] < _POOLED_MOVES) & (pool[_STEP] > 0)).tolist():
        if len(known := [state for state in states if state[_MOVES, j]]) >= _LEAST_PRODUCTS:
            signs = [np.sign(_ratio(state, pool, j) - 1) * _differs(state, pool, j) for state in known]
            if max(signs.count(1), signs.count(-1)) > len(known) / 2:
                ratio = float(np.median([_ratio(state, pool, j) for state in known]))
                pool[_POOLED_MOVE, j] = max(pool[_POOLED_MOVE, j], pool[_STEP, j] / 2) * ratio
                pool[_LOG_SCALE, j] += math.log(ratio)
    return pool


@kernel(nogil=False)
def _follow(readings: Floats, state: Floats, pool: Floats, held: Bools, frames: Floats) -> int:
    was_judged = False
    for i in range(len(readings)):
        is_judged = is_news = False
        for j in range(len(held)):
            is_judged |= state[_PARTS, j] > 0 and readings[i, j] == readings[i, j]
        if i and is_judged != was_judged:
            return i
        was_judged = is_judged
        for j in range(len(held)):
            value, centre = readings[i, j], state[_CENTRE, j]
            frames[i, 0, j] = value if abs(value - centre) < _ROUNDING * pool[_STEP, j] else centre
            error = math.sqrt(1 + 1 / max(state[_PARTS, j], 1))
            frames[i, 1, j] = _scale(state, pool, j) * error * math.exp(pool[_LOG_SCALE, j])
            if value == value:
                is_news |= _learn(min(max(value, -_LARGEST), _LARGEST), state, pool, j, held[j])
        if is_news:
            return i + 1
    return len(readings)


@kernel(nogil=False)
def _learn(value: float, state: Floats, pool: Floats, j: int, is_held: bool) -> bool:
    """Returns whether this part completes the first ones, or proves the product wide."""
    move, state[_LAST, j], seen = abs(value - state[_LAST, j]), value, int(state[_SEEN, j])
    if move > 0 and not (is_held or 0 < 0.9 * pool[_STEP, j] < move):
        pool[_STEP, j] = move
    if seen < FIRST_PARTS:
        state[_FIRST + seen, j], state[_SEEN, j] = value, seen + 1
        if seen + 1 == FIRST_PARTS:
            _start(state, pool, j)
        return seen + 1 == FIRST_PARTS
    # A centre that was learnt during the fault has nothing to lose, and its error would keep the alert open.
    if state[_PARTS, j] < _MOST_PARTS and (state[_IS_DOUBTFUL, j] or not is_held):
        away, sigma = value - state[_CENTRE, j], _sigma(state, pool, j)
        if abs(away) <= _FAR * sigma:
            state[_PARTS, j] += 1
            state[_CENTRE, j] += min(max(away, -_CLIP * sigma), _CLIP * sigma) / state[_PARTS, j]
    if is_held:
        return False
    was_wide = state[_IS_WIDE, j]
    usual = max(
        state[_MOVE, j] * _differs(state, pool, j), pool[_POOLED_MOVE, j] * (not state[_OWN_RATIO, j])
    )
    usual = max(usual, pool[_STEP, j])
    _add_moves(min(move, _LONGEST_MOVE * usual), 1, state, pool, j)
    return bool(state[_IS_WIDE, j] > was_wide)


@kernel(nogil=False)
def _start(state: Floats, pool: Floats, j: int) -> None:
    first = state[_FIRST:, j].copy()
    moves = np.abs(first[1:] - first[:-1])
    if not state[_IS_DOUBTFUL, j]:
        usual = max(_middle(moves), pool[_POOLED_MOVE, j], pool[_STEP, j])
        _add_moves(np.minimum(moves, _LONGEST_MOVE * usual).mean(), len(moves), state, pool, j)
    if not state[_PARTS, j]:
        # Of two levels with as many parts each, the earlier.
        middle, sigma, total = _middle(first[:-1]), _sigma(state, pool, j), 0.0
        for value in first:
            if abs(value - middle) <= _FAR * sigma:
                state[_PARTS, j] += 1
                total += min(max(value - middle, -_CLIP * sigma), _CLIP * sigma)
        state[_CENTRE, j] = middle + total / state[_PARTS, j]


@kernel(nogil=False)
def _middle(values: Floats) -> float:
    """Of an odd number. `np.median` takes seconds to compile."""
    for value in values:
        if (values < value).sum() <= len(values) // 2 < (values <= value).sum():
            return float(value)
    return math.nan


@kernel(nogil=False)
def _add_moves(mean: float, count: int, state: Floats, pool: Floats, j: int) -> None:
    if state[_MOVES, j] < (_MOST_PARTS if state[_OWN_RATIO, j] else _PROVING_MOVES):
        state[_MOVES, j] += count
        state[_MOVE, j] += (mean - state[_MOVE, j]) * count / state[_MOVES, j]
        errors = _errors(state, pool, j)
        if state[_OWN_RATIO, j] or errors > (_LIKELY if state[_MOVES, j] == _PROVING_MOVES else _PROVED):
            state[_OWN_RATIO, j] = _ratio(state, pool, j)
        if state[_OWN_RATIO, j] > _WIDE:
            state[_IS_WIDE, j] = 1
    if pool[_POOLED_COUNT, j] < _POOLED_MOVES and not _differs(state, pool, j):
        pool[_POOLED_COUNT, j] += count
        pool[_POOLED_MOVE, j] += (mean - pool[_POOLED_MOVE, j]) * count / pool[_POOLED_COUNT, j]


@kernel(nogil=False)
def _ratio(state: Floats, pool: Floats, j: int) -> float:
    """A gauge hides a scatter of under half its step."""
    least = pool[_STEP, j] / 2
    return float(max(state[_MOVE, j], least) / max(pool[_POOLED_MOVE, j], least)) if least else 1.0


@kernel(nogil=False)
def _errors(state: Floats, pool: Floats, j: int) -> float:
    """By how many standard errors the scatter differs, if enough to matter. They allow for some skew."""
    if state[_MOVES, j] < FIRST_PARTS - 1 or not pool[_POOLED_COUNT, j]:
        return 0.0
    size = math.log(_ratio(state, pool, j))
    error = math.sqrt(1 / state[_MOVES, j] + 1 / pool[_POOLED_COUNT, j])
    return max(size, -_NARROWER * size) / error * (abs(size) > math.log(_DIFFERENT))


@kernel(nogil=False)
def _differs(state: Floats, pool: Floats, j: int) -> bool:
    return bool(state[_OWN_RATIO, j] or _errors(state, pool, j) > _LIKELY)


@kernel(nogil=False)
def _scale(state: Floats, pool: Floats, j: int) -> float:
    """A scatter from few parts is widened for its own error."""
    return _ratio(state, pool, j) * (1 + 2 / state[_MOVES, j]) if _differs(state, pool, j) else 1.0


@kernel(nogil=False)
def _sigma(state: Floats, pool: Floats, j: int) -> float:
    return float(_SIGMA * max(pool[_POOLED_MOVE, j], pool[_STEP, j] / 2) * _scale(state, pool, j))
