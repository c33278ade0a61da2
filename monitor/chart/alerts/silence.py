"""no_data alerts: raised while a silence lasts, or afterwards if only the rows' times show it."""

from dataclasses import dataclass, replace
from datetime import datetime
from itertools import accumulate
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from monitor.arrays import Bools
from monitor.chart.input.batch import rfc3339
from monitor.chart.input.clock import Clock, Timing
from monitor.chart.input.working_hours import Stretch, WorkingHours
from monitor.chart.output.events import Change, Contribution
from monitor.chart.settings import LineSettings

_START_UP = 300.0  # seconds that a line has for its first row as work resumes, unless its limit is shorter


@dataclass
class SilenceState:
    """Plain JSON."""

    raised_at: int = -1  # the row that the last live alert waited for
    after_mask: bool = False  # whether the last row followed a masked one


class Silence:
    def __init__(self, settings: LineSettings, memory: dict[str, Any] | None = None) -> None:
        after = settings.alerts.no_data_after
        self.limit = (after.seconds or np.inf) if after else None
        self.hours, self._zone = WorkingHours.of(settings), ZoneInfo(settings.timezone)
        self.memory = SilenceState(**(memory or {}))
        share = 1 / len(settings.variables)
        self._sensors = tuple(Contribution(name, "silent", share) for name in settings.variables)

    def is_paused(self, clock: Clock) -> bool:
        """Whether the newest row is of a time of day that is masked."""
        return bool(self.hours and clock.now and self.hours.is_paused(clock.now))

    def lasting(
        self, seconds: float, now: float | None, row: int, clock: Clock, is_open: bool
    ) -> list[Change]:
        """An alert that is open ends with the working hours, and another opens when they begin again."""
        limit, resumed = self.limit or clock.usual_silence, None
        if self.hours and now and self.hours.is_off(now):
            why = "the working hours are over, and no row has come"
            return [Change(row, "no_data", why_ended=why, past=(row, clock.now and now))] * is_open
        if is_open or seconds <= limit:
            return []
        if self.hours and now:
            working = self.hours.between(now - seconds, now)
            if now not in _overdue_at(working, limit):
                return []
            if self.memory.raised_at == row:
                resumed = row, clock.now and working[-1][0]
        self.memory.raised_at = row
        last = clock.now and _local_time(clock.now, self._zone)
        message = f"no data since {last}" if last else f"no data for {describe_duration(seconds)}"
        return [Change(row, "no_data", None, message, self._sensors, past=resumed)]

    def ended(self, first_row: int, timing: Timing, stopped: Bools | None, was_masked: bool) -> list[Change]:
        """Rows have come. A silence that follows a row which a column masks is planned downtime."""
        memory = self.memory
        is_raised = memory.raised_at == first_row
        changes = [Change(first_row, "no_data", why_ended="rows are coming")] if is_raised else []
        # Whether the row before each row was masked, from the last row of the previous batch on.
        after_mask = [memory.after_mask, was_masked]
        if stopped is not None:
            after_mask += stopped[:-1].tolist()
        for proved_at, row, start, end, limit in timing.silences.tolist():
            index = int(proved_at) - first_row
            is_planned = index < len(after_mask) and after_mask[index]
            working = self.hours.between(start, end) if self.hours else [(start, end)]
            if row != memory.raised_at and not is_planned and _overdue_at(working, limit):
                message = f"no data for {describe_duration(sum(last - first for first, last in working))}"
                message += " of working time" * (working != [(start, end)])
                opened = Change(
                    int(proved_at), "no_data", None, message, self._sensors, past=(int(row), start)
                )
                changes += [
                    opened,
                    replace(opened, message=None, why_ended="rows are coming", past=(int(row), end)),
                ]
        memory.after_mask = len(timing.elapsed) + 1 == len(after_mask) and after_mask[-1]
        return changes


def _local_time(time: float, zone: ZoneInfo) -> str | None:
    try:
        return f"{datetime.fromtimestamp(time, zone):%Y-%m-%d %H:%M:%S %Z}"
    except (OverflowError, ValueError):  # historians write the years 1 and 9999 for "no time"
        return rfc3339(time)


def _overdue_at(working: list[Stretch], limit: float) -> list[float]:
    """Of the stretches of working time in a silence, the ends of those by which it is too long."""
    so_far = accumulate(end - start for start, end in working)
    return [
        end
        for (start, end), silent in zip(working, so_far, strict=True)
        if silent > limit and end - start > min(limit, _START_UP)
    ]


def describe_duration(seconds: float) -> str:
    """
    >>> describe_duration(45), describe_duration(600), describe_duration(9000), describe_duration(400000)
    ('45 s', '10 min', '2.5 h', '4.6 days')
    """
    if seconds < 120:
        return f"{seconds:.3g} s"
    if seconds < 7200:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h" if seconds < 172_800 else f"{seconds / 86400:.1f} days"
