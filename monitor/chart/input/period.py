"""Rows by their dates and times, in the line's time zone."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.chart.input.rows import Rows
from monitor.chart.settings import Period

_DAY, _QUARTER_HOUR = 86400, 900  # clocks change on a quarter of an hour
_FIRST, _LAST = -6e10, 2.5e11  # about the years 70 and 9890: those that `datetime` can take in any zone


def within(period: Period, times: Floats, zone: str) -> Bools:
    """A row with no time is in no period."""
    start, end = period.seconds(zone)
    inside: Bools = (times >= start) & (times < end)
    for left_out in period.exclude:
        start, end = left_out.seconds(zone)
        inside &= (times < start) | (times >= end)
    return inside


def rows_in(period: Period, rows: Rows, zone: str) -> Rows:
    if not period.is_dated:
        return rows
    return rows[:0] if rows.times is None else rows[within(period, rows.times, zone)]


def covered(times: Floats) -> list[float]:
    """The first and the last of these times, or nothing."""
    times = times[(times > _FIRST) & (times < _LAST)]
    return [float(times.min()), float(times.max())] if len(times) else []


def too_short(have: int, need: int, times: Floats, zone: str, what: str = "the data") -> str:
    """Of a period that has so many good rows, among rows at these times."""
    dates = [f"{datetime.fromtimestamp(time, ZoneInfo(zone)):%Y-%m-%d %H:%M:%S}" for time in covered(times)]
    covers = f"covers {dates[0]} to {dates[1]} ({zone})" if dates else "has no times that can be read"
    return f"the period has {have} good rows, and the region needs at least {need}; {what} {covers}"


def hours_of_day(times: Floats, zone: str) -> Floats:
    """On the plant's clocks."""
    return on_the_clock(times, zone) % _DAY / 3600


def on_the_clock(times: Floats, zone: str) -> Floats:
    """What the plant's clocks show, in seconds since they showed 1970. NaN for a time that is none."""
    times = np.where((times > _FIRST) & (times < _LAST), times, np.nan)
    if zone != "UTC":
        quarters, which = np.unique(np.nan_to_num(times) // _QUARTER_HOUR, return_inverse=True)
        moments = (datetime.fromtimestamp(each * _QUARTER_HOUR, ZoneInfo(zone)) for each in quarters.tolist())
        offsets = [offset.total_seconds() if (offset := each.utcoffset()) else 0.0 for each in moments]
        times = times + np.array(offsets)[which]
    return times
