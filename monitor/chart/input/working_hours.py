"""When rows are expected: within the `schedule`, and outside the masks that go by the time of day."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Self
from zoneinfo import ZoneInfo

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.chart.daily_hours import DAY, DailyHours
from monitor.chart.input.period import covered, on_the_clock
from monitor.chart.settings import LineSettings

_EPOCH = datetime(1970, 1, 1)
_EPOCH_WEEKDAY = 3
_LONGEST = 366 * DAY  # that is looked back over

Stretch = tuple[float, float]


@dataclass(frozen=True)
class WorkingHours:
    zone: str
    schedule: tuple[DailyHours, ...]
    pauses: tuple[DailyHours, ...]

    @classmethod
    def of(cls, settings: LineSettings) -> Self | None:
        """None for a line that works all the time."""
        pauses = tuple(mask for mask in settings.masks if mask.is_set)
        return cls(settings.timezone, settings.schedule, pauses) if settings.schedule or pauses else None

    def is_off(self, time: float) -> bool:
        """Whether this moment is outside the schedule."""
        return bool(self.schedule) and not _stretches(self.schedule, self.zone, time, time + 1e-3)

    def is_paused(self, time: float) -> bool:
        return any(holds_at(pause, np.array([time]), self.zone)[0] for pause in self.pauses)

    def between(self, start: float, end: float) -> list[Stretch]:
        """The unbroken stretches of working time from `start` to `end`, in order."""
        start = max(start, end - _LONGEST)
        if covered(np.array([start, end])) != [start, end]:  # no calendar has them
            return [(start, end)]
        working = _stretches(self.schedule, self.zone, start, end) if self.schedule else [(start, end)]
        return list(_without(working, _stretches(self.pauses, self.zone, start, end)))


def holds_at(hours: DailyHours, times: Floats, zone: str) -> Bools:
    """By what the clocks show, so an hour that comes twice is within them twice. No time is within none."""
    start, end = hours.span
    with np.errstate(invalid="ignore"):
        day, since_start = np.divmod(on_the_clock(times, zone) - start, DAY)
        return np.isin((day + _EPOCH_WEEKDAY) % 7, hours.weekdays) & (since_start < end - start)


def _stretches(every: tuple[DailyHours, ...], zone: str, start: float, end: float) -> list[Stretch]:
    """Those that meet or overlap are joined."""
    days = range(int(start // DAY) - 2, int(end // DAY) + 2)  # of any zone, and those that run overnight
    found: list[Stretch] = []
    for first, last in sorted(each for day in days for each in _beginning_on(day, every, zone)):
        first, last = max(first, start), min(last, end)
        if first >= last:
            continue
        if found and first <= found[-1][1]:
            found[-1] = found[-1][0], max(found[-1][1], last)
        else:
            found.append((first, last))
    return found


@lru_cache(maxsize=4096)
def _beginning_on(day: int, every: tuple[DailyHours, ...], zone: str) -> list[Stretch]:
    """A time that the clocks show twice is the first, and one that they skip is as if they had not moved."""

    def moment(seconds: int) -> float:
        return (_EPOCH + timedelta(day, seconds)).replace(tzinfo=ZoneInfo(zone)).timestamp()

    spans = (hours.span for hours in every if (day + _EPOCH_WEEKDAY) % 7 in hours.weekdays)
    return [(moment(start), moment(end)) for start, end in spans]


def _without(stretches: list[Stretch], pauses: list[Stretch]) -> Iterator[Stretch]:
    for start, end in stretches:
        for pause, resume in pauses:
            if start < resume and pause < end:
                if start < pause:
                    yield start, pause
                start = resume
        if start < end:
            yield start, end
