"""A line's sense of time, taken from its rows. No time, however wrong, keeps a row from being scored."""

from typing import NamedTuple

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.chart.input.batch import TIME_PROBLEMS
from monitor.compiled import kernel

# Places in the clock's state.
_NOW, _ELAPSED, _INTERVAL, _LEAP, _LEAP_ROW, _LATE_TIME, _LATE_RUN = range(7)
_UNREADABLE, _REPEATED, _LATE, _FUTURE = range(7, 11)
_RUN, _LONGEST_RUN = range(11, 13)  # rows since time last stepped on, and the most that lately shared a time
_STEPS, _PACE_SECONDS, _PACE_ROWS = range(13, 16)  # a count of ordinary steps, and fading sums over them
CLOCK_SLOTS = 16

_GAP = 2.5  # usual intervals after which the earlier rows predict nothing
_SILENCE = 20  # usual intervals
_LEAST_SILENCE = 300.0
_SILENCE_WITHOUT_TIMES = 3600.0
_FIRST_LEAP = 31 * 86400.0  # stands in for a silence until there is a usual interval
_SET_BACK_AFTER = 5  # late rows running
_YEAR = 366 * 86400.0
_UNSET_BEFORE = 1_009_843_200.0  # 2002: a clock that has lost its time starts in 1970, 1980, 2000 or 2001

# Rows that share a coarse time look like a frozen clock, so only a run far longer than usual counts as one.
_FROZEN_RUNS = 3  # times the longest usual run
_LEAST_FROZEN_ROWS = 100
_FIRST_FROZEN_ROWS = 1000  # until runs are known: above ten rows a second with times in whole minutes
_FIRST_PACE = 1.0  # seconds a row; a guess, for a clock that has never run
_STEPS_TO_KNOW = 3  # the first run that is seen may be part of one
_RUN_MEMORY = 0.9999  # a step: with times in whole minutes, it outlasts a weekend of sparse rows
_PACE_MEMORY = 0.99  # a step


class Timing(NamedTuple):
    elapsed: Floats  # seconds up to each row, estimated while the clock is frozen; it never falls
    seconds: Floats  # of running time for each row: as `elapsed` grows, but a stop counts as a short gap
    after_gap: Bools
    # For each: the row that proved it, the row that ended it, its first and its last time, and the limit.
    silences: Floats


class Clock:
    """Believes a time that steps on. A leap is believed once the next row follows it, and so is a step back
    once several have.

    While the times are frozen or unreadable, elapsed time goes on at the usual pace for each row, so that
    masks still settle and refits still fall due.
    """

    def __init__(self, state: Floats | None = None) -> None:
        self.state = np.zeros(CLOCK_SLOTS) if state is None else state.copy()
        if state is None:
            self.state[[_NOW, _LEAP]] = np.nan

    @property
    def now(self) -> float | None:
        now = float(self.state[_NOW])
        return None if now != now else now

    @property
    def elapsed(self) -> float:
        return float(self.state[_ELAPSED])

    @property
    def problems(self) -> dict[str, int]:
        counts = self.state[_UNREADABLE : _FUTURE + 1].tolist()
        return dict(zip(TIME_PROBLEMS, map(int, counts), strict=True))

    @property
    def usual_silence(self) -> float:
        """How long rows may stay away before that is remarkable."""
        interval = float(self.state[_INTERVAL])
        return max(_SILENCE * interval, _LEAST_SILENCE) if interval else _SILENCE_WITHOUT_TIMES

    def elapsed_at(self, time: float) -> float:
        """About what `Timing.elapsed` would come to, if this time were believed."""
        step = time - self.state[_NOW]
        if not step > 0:
            frozen = self.state[_RUN] >= _LEAST_FROZEN_ROWS and self.state[_RUN] >= _frozen_after(self.state)
            step = _pace(self.state) if frozen else 0
        return float(self.state[_ELAPSED] + step)

    def advance(self, times: Floats, first_row: int, has_times: bool, silence: float | None) -> Timing:
        """`silence` is the shortest to report, or None for the usual one."""
        times = np.array(times, np.float64)
        return Timing(*_advance(self.state, times, first_row, has_times, silence or 0.0))


@kernel(nogil=False)
def _advance(
    state: Floats, times: Floats, first_row: int, has_times: bool, silence: float
) -> tuple[Floats, Floats, Bools, Floats]:
    elapsed, after_gap = np.empty(len(times)), np.zeros(len(times), np.bool_)
    seconds, silences, found = np.empty(len(times)), np.empty((len(times), 5)), 0
    for i in range(len(times)):
        time, leap, interval = times[i], state[_LEAP], state[_INTERVAL]
        before = state[_ELAPSED]
        usual = max(_SILENCE * interval, _LEAST_SILENCE) if interval else _FIRST_LEAP
        if time != time:
            state[_UNREADABLE] += has_times
        elif state[_NOW] != state[_NOW]:
            state[_NOW], state[_RUN] = time, 0
        elif time == leap:
            state[_REPEATED] += 1
        else:
            if time > leap:
                if _is_put_right(state, leap):
                    state[_NOW] = leap - interval
                elif leap - state[_NOW] > (silence or usual):
                    silences[found, 0], silences[found, 1] = first_row + i, state[_LEAP_ROW]
                    silences[found, 2], silences[found, 3] = state[_NOW], leap
                    silences[found, 4] = silence or usual
                    found += 1
                _step_to(state, leap)
            elif time < leap:
                state[_FUTURE] += 1
            state[_LEAP] = np.nan
            step = time - state[_NOW]
            after_gap[i] = 0 < _GAP * interval < step
            if step > min(silence or usual, usual):
                state[_LEAP], state[_LEAP_ROW] = time, first_row + i
            elif step > 0:
                state[_LATE] += time < _UNSET_BEFORE < state[_LATE_TIME] - _YEAR
                _step_to(state, time)
            elif step == 0:
                state[_REPEATED] += 1
            else:
                state[_LATE] += 1
                state[_LATE_RUN] = (
                    state[_LATE_RUN] + 1 if time > state[_LATE_TIME] else max(state[_LATE_RUN], 1)
                )
                state[_LATE_TIME] = time
                if state[_LATE_RUN] >= _SET_BACK_AFTER:
                    # The time that was left is kept, to know the leap that goes back to it.
                    state[_NOW], state[_LATE_RUN], state[_LATE_TIME] = time, 0, state[_NOW]
        state[_RUN] += 1
        if state[_RUN] > _frozen_after(state):
            state[_ELAPSED] += _pace(state)
        elapsed[i] = state[_ELAPSED]
        seconds[i] = min(elapsed[i] - before, _GAP * (interval or _FIRST_PACE))
    return elapsed, seconds, after_gap, silences[:found]


@kernel(nogil=False, _nrt=False)
def _is_put_right(state: Floats, leap: float) -> bool:
    """Whether a leap is from a clock that had not been set, or mostly undoes a step back."""
    now, left = state[_NOW], state[_LATE_TIME]
    return bool(now < _UNSET_BEFORE < leap - _YEAR or 0 < leap - left < left - now)


@kernel(nogil=False)
def _step_to(state: Floats, time: float) -> None:
    step, interval = time - state[_NOW], state[_INTERVAL]
    run, frozen_after = state[_RUN], _frozen_after(state)
    frozen = run > frozen_after
    # The rows of a freeze have had their time. To count it again would cut short a mask's settling.
    state[_ELAPSED] += max(step - (run - 1) * _pace(state), 0.0) if frozen else step
    if run and step <= _GAP * interval:
        # Bounded, since a clock that stood still and then went on from there also ends in an ordinary step.
        usual_run = min(run, max(frozen_after, _FIRST_FROZEN_ROWS))
        state[_LONGEST_RUN] = max(usual_run, _RUN_MEMORY * state[_LONGEST_RUN])
        if not frozen:
            state[_STEPS] += 1
            state[_PACE_SECONDS] = _PACE_MEMORY * state[_PACE_SECONDS] + step
            state[_PACE_ROWS] = _PACE_MEMORY * state[_PACE_ROWS] + run
    # Quick to rise and slow to fall, so that the pauses between bursts of rows count as usual.
    state[_INTERVAL] = min(max(step, 0.97 * interval), 1.5 * interval) if interval else step
    state[_NOW], state[_LATE_RUN], state[_RUN] = time, 0, 0


@kernel(nogil=False, _nrt=False)
def _frozen_after(state: Floats) -> float:
    """How many rows may go by without a step in time."""
    least = _LEAST_FROZEN_ROWS if state[_STEPS] >= _STEPS_TO_KNOW else _FIRST_FROZEN_ROWS
    return float(max(_FROZEN_RUNS * state[_LONGEST_RUN], least))


@kernel(nogil=False, _nrt=False)
def _pace(state: Floats) -> float:
    """The usual seconds for each row."""
    return float(state[_PACE_SECONDS] / state[_PACE_ROWS]) if state[_STEPS] else _FIRST_PACE
