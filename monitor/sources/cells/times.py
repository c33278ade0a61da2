"""Written times into seconds since 1970. NaN stands for a time that cannot be read."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from itertools import islice
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Bools, Floats, Ints
from monitor.chart.input.batch import Columns
from monitor.sources.cells.counts import LABVIEW, LEAST_EPOCH, SERIALS, Count, by_size
from monitor.sources.cells.digits import SAMPLED, by_format, format_of_digits
from monitor.sources.cells.heading import Heading, heading_of, unit_of
from monitor.sources.cells.numerals import numeral_of, split_unit
from monitor.sources.cells.settings import CellSettings, DateOrder
from monitor.sources.cells.shapes import LONGEST, Shape, field_of, shape_of
from monitor.sources.cells.time_parts import is_plain_pair, joined, joined_for_format
from monitor.sources.cells.zone import Zone

_MANY = 40  # fewer times than this are quicker one by one
_MOST_SHAPES = 64
_YEAR_1, _YEAR_10000 = -62_135_596_800, 253_402_300_800
_DAY = 86400
_UNITS = {"nanoseconds": 1e-9, "microseconds": 1e-6, "milliseconds": 1e-3, "seconds": 1}
_UNITS |= {"minutes": 60, "hours": 3600, "days": _DAY}


def time_text(cell: Any) -> str:
    """Any cell as the text of a time."""
    if isinstance(cell, str):
        return cell.strip().strip("'")
    if isinstance(cell, datetime):
        return cell.isoformat()
    return "" if isinstance(cell, list | dict) or cell is None else str(cell)


def walls_by_order(text: str, orders: Sequence[DateOrder] = ()) -> dict[DateOrder, float]:
    """The time on the wall for each of `orders`, or of the likely ones, in which the date exists."""
    shape = shape_of(text)
    if not shape or not shape.orders:
        return {}
    walls = {order: shape.wall(text, order) for order in orders or shape.orders}
    return {order: wall for order, (wall, valid) in walls.items() if valid}


class Times:
    """Reads one stream's times, in order.

    `doubted(text)` is called for a date that needs an order which is not known. It may set `order`. If it
    does not, a date with dots is read day first, and any other with several `walls_by_order` is unreadable.
    """

    def __init__(
        self,
        columns: Columns,
        settings: CellSettings,
        doubted: Callable[[str], None],
        state: dict[str, Any] | None = None,
    ) -> None:
        state = state or {}
        self.order: DateOrder | None = settings.date_order or state.get("order")
        self._doubted = doubted
        self._timezone, self._settings = columns.timezone, settings
        self._format: str | None = settings.time_format or state.get("format")
        self._elapsed: bool | None = state.get("elapsed")  # whether small numbers count from a start
        self._last_clock: float | None = state.get("clock")  # of times without a date
        self._zone = Zone(columns.timezone, state.get("zone"))
        self._sentinels = [set(settings.sentinels(name)) for name in columns.time]
        self._names: Sequence[str] = ()
        self.under(columns.time)

    def under(self, names: Sequence[str], units: str = "") -> None:
        """Go by the names that the data gives its time columns, and by the text of a row of units."""
        if (*names, units) == self._names:
            return
        self._names, self._parts = (*names, units), names
        if len(names) == 2 and is_plain_pair(names) and self._settings.time_unit:
            self._parts = [names[0], self._settings.time_unit]  # a date, and a count from its midnight
        self._plain, heading = is_plain_pair(self._parts), heading_of(self._names)
        if heading.abbreviated and self._timezone != "UTC":
            heading = replace(heading, east=None, zone="")
        if len(names) > 1:  # then a unit is that of one part
            heading = replace(heading, unit=None)
        self._heading, self._given = heading, _given_count(self._settings, self._timezone, heading)
        self._zone.move_to(heading.zone or self._timezone)

    def state(self) -> dict[str, Any]:
        state: dict[str, Any] = {"order": self.order, "elapsed": self._elapsed, "zone": self._zone.state()}
        state |= {"format": None if self._settings.time_format else self._format, "clock": self._last_clock}
        return {key: value for key, value in state.items() if value is not None}

    def forms(self) -> dict[str, Any]:
        """The state for a reader that starts afresh on times in the same form."""
        return {key: value for key, value in self.state().items() if key not in ("zone", "clock")}

    @property
    def has_unit(self) -> bool:
        """Whether the times say what they count, if they are counts from a start."""
        return bool(self._given or self._heading.unit or self._last_clock is not None)

    def assumes_utc(self, text: str) -> bool:
        """Whether this time is read as UTC only because nothing names another zone."""
        if self._timezone != "UTC" or self._heading.zone or self._heading.east is not None:
            return False
        shape = shape_of(text)
        return bool(shape and shape.spans and not shape.dateless and shape.zone is None)

    @property
    def takes_bytes(self) -> bool:
        """Whether `many` may be given cells that `texts` has not seen."""
        return self._plain and not any(self._sentinels) and not self._settings.time_format

    def texts(self, columns: Sequence[Sequence[Any]]) -> list[str]:
        """One text for each row, from the time's column or columns."""
        parts = [list(map(time_text, cells)) for cells in columns]
        for part, sentinels in zip(parts, self._sentinels, strict=False):
            if sentinels:
                part[:] = ["" if text in sentinels else text for text in part]
        if len(parts) == 1:
            return parts[0]
        if form := self._settings.time_format:
            return joined_for_format(form, parts)
        return joined(self._parts, parts)

    def read(self, texts: Sequence[str]) -> Floats:
        if len(texts) < _MANY or self._format:
            self._look_at(texts)
            return np.array(list(map(self.one, texts)), dtype=np.float64)
        encoded = np.array([text.encode(errors="replace")[: 2 * LONGEST] for text in texts])
        return self.many(encoded.view(np.uint8).reshape(len(texts), -1))

    def one(self, text: str) -> float:
        wall, local = self._wall(text)
        if local and self._heading.east is not None:
            wall, local = wall - self._heading.east, False
        return self._zone.one(wall, local)

    def moments(self, seconds: Floats, local: bool) -> Floats:
        """From times that need no reading. If `local`, they are on the wall."""
        seconds = np.where((seconds >= _YEAR_1) & (seconds < _YEAR_10000), seconds, np.nan)
        return self._in_utc(seconds, np.full(len(seconds), local))

    def many(self, table: NDArray[np.uint8]) -> Floats:
        """From UTF-8 text, a row for each time, padded with zeros."""
        texts = np.ascontiguousarray(table).view(f"V{table.shape[1]}")[:, 0]
        if not (texts[1:_MANY] == texts[:_MANY][:-1]).any():
            return self._in_utc(*self._walls(table))
        new = np.append(True, texts[1:] != texts[:-1])  # in long form, each time comes once for each tag
        walls, local = self._walls(table[new])
        which = np.cumsum(new) - 1
        return self._in_utc(walls[which], local[which])

    def _walls(self, table: NDArray[np.uint8]) -> tuple[Floats, Bools]:
        def text(row: int) -> str:
            return time_text(table[row].tobytes().rstrip(b"\0").decode(errors="replace"))

        walls, local = np.full(len(table), np.nan), np.zeros(len(table), np.bool_)
        self._look_at(map(text, range(len(table))))
        done = 0
        while done < len(table) and (self._elapsed is None or self._format):
            walls[done], local[done] = self._wall(text(done))
            done += 1
        digits = table - np.uint8(48)
        shapes = table - digits * (digits < 10)
        left, singly = np.arange(done, len(table)), []
        for _ in range(_MOST_SHAPES):
            if not len(left):
                break
            same = shapes[left] == shapes[left[0]]
            alike = np.ones(len(left), np.bool_) if same.all() else same.all(axis=1)
            rows, left = left[alike], left[~alike]
            sample = text(rows[0])
            shape = shape_of(sample)
            if shape is None:
                singly += [rows] * bool(self._elapsed)  # it may be a count with its unit
                continue
            if len(sample) != np.count_nonzero(table[rows[0]]) or self._needs_each(shape, digits, rows):
                singly.append(rows)
            elif shape.spans:
                wall, valid = shape.wall(digits[rows], self.order)
                walls[rows], local[rows] = np.where(valid, wall, np.nan), shape.zone is None
                if shape.compact:  # what is no compact date may be a count
                    singly.append(rows[~valid])
            else:
                numbers = np.where(table[rows] == ord(","), np.uint8(ord(".")), table[rows])
                walls[rows], local[rows] = self._counted(
                    numbers.view(f"S{table.shape[1]}")[:, 0].astype(float)
                )
        for row in np.sort(np.concatenate([left, *singly])).tolist():
            walls[row], local[row] = self._wall(text(row))
        return walls, local

    def _in_utc(self, walls: Floats, local: Bools) -> Floats:
        if self._heading.east is not None:
            walls, local = walls - local * self._heading.east, np.zeros_like(local)
        return self._zone.many(walls, local)

    def _look_at(self, first: Iterable[str]) -> None:
        if self._elapsed is None and not (self._format or self._given or self._heading.unit):
            self._format = format_of_digits(list(islice(first, SAMPLED)))

    def _needs_each(self, shape: Shape, digits: NDArray[np.uint8], rows: Ints) -> bool:
        if shape.orders and not self.order:  # but 01/01/2025 is the same either way
            a, b = (field_of(digits[rows], shape.spans[name]) for name in "ab")
            return len(shape.orders) > 2 or bool((a != b).any())
        if shape.dateless:
            return True
        return bool((self._given or self._elapsed) and shape.compact)  # then eight digits are no date

    def _wall(self, text: str) -> tuple[float, bool]:
        """The seconds, and whether they are still on the local clock."""
        if self._format:
            return by_format(text, self._format, self._settings.time_origin)
        shape = shape_of(text)
        if shape is None:
            return self._with_unit(text), False
        if shape.dateless:
            seconds, valid = shape.wall(text, None)
            if self._heading.minutes_first and "second" not in shape.spans:
                seconds /= 60
            return self._time_of_day(seconds, valid), False
        if shape.spans and not ((self._given or self._elapsed) and shape.compact):
            order = self.order or (self._choose(text, shape) if shape.orders else None)
            wall, valid = shape.wall(text, order)
            if valid and (order or not shape.orders):
                self._elapsed = self._elapsed or False
                return wall, shape.zone is None
            if not shape.compact:
                return math.nan, False
            if (wall := _with_short_year(text)) is not None:
                self._elapsed = False
                return wall, True
        number = float(text.replace(",", "."))
        if self._elapsed is None and self._heading.unit and number:
            self._elapsed = number < self._heading.unit_below
        elif self._elapsed is None and number > 0:
            self._elapsed = number < LEAST_EPOCH and not SERIALS[0] <= number < SERIALS[1]
        if LEAST_EPOCH <= number < LABVIEW[0] and not (self._given or self._elapsed):
            return number, False  # the usual case, without NumPy
        wall, local = self._counted(np.array([number]))
        return float(wall[0]), bool(local[0])

    def _with_unit(self, text: str) -> float:
        """Such as `100 ms`, in a stream with no dates."""
        number, word = split_unit(text)
        if not word or self._elapsed is False or not (unit := unit_of(word)):
            return math.nan
        self._elapsed = True
        return (numeral_of(number).value if "," not in number else math.nan) * unit

    def _time_of_day(self, seconds: float, valid: bool) -> float:
        """In a stream with no dates, the first day is 1 January 1970, and the next starts at midnight."""
        if not valid or self._elapsed is False:
            return math.nan
        if self._last_clock is not None and seconds <= _DAY:
            day = self._last_clock // _DAY * _DAY
            seconds += day + _DAY * (day + seconds < self._last_clock - _DAY / 2)
        self._last_clock = seconds
        return seconds

    def _choose(self, text: str, shape: Shape) -> DateOrder | None:
        possible = walls_by_order(text)
        if len(possible) == 1:
            if min(possible.values()) < 0:  # 12/30/1899 is a program's word for no date, in its own order
                return next(iter(possible))
            if shape.may_start_with_year:
                self._doubted(text)
            self.order = self.order or next(iter(possible))
        elif len(set(possible.values())) == 1:
            return next(iter(possible))
        elif possible:
            self._doubted(text)
        return self.order or ("day_first" if shape.dotted else None)

    def _counted(self, numbers: Floats) -> tuple[Floats, Bools]:
        numbers = np.where(np.abs(numbers) < 1e20, numbers, np.nan)
        unit = self._heading.unit or 1
        by_heading = Count(unit) if self._elapsed is not False and unit != 1 else None
        if count := self._given or by_heading:
            seconds = count.seconds(numbers)
            seconds[(seconds < _YEAR_1) | (seconds >= _YEAR_10000)] = np.nan
            return seconds, np.full(len(numbers), count.local)
        seconds, local = by_size(numbers)
        small = (numbers < LEAST_EPOCH) & (numbers > -LEAST_EPOCH) & (self._elapsed is not False)
        return np.where(small, numbers, seconds), local & ~small


def _given_count(settings: CellSettings, timezone: str, heading: Heading) -> Count | None:
    """What the settings or the heading say that a number counts, whatever its size."""
    if not (settings.time_unit or settings.time_origin):
        return heading.count
    unit = _UNITS[settings.time_unit] if settings.time_unit else heading.unit or 1
    if not settings.time_origin:
        return Count(unit, heading.count.origin if heading.count else 0)
    origin = datetime.fromisoformat(settings.time_origin)
    local = unit == _DAY and not origin.tzinfo  # days are counted on the calendar
    zone = origin.tzinfo or (UTC if local else ZoneInfo(timezone))
    return Count(unit, origin.replace(tzinfo=zone).timestamp(), local)


def _with_short_year(digits: str) -> float | None:
    """The wall time of yymmddHHMMSS. As milliseconds it would be before 1993."""
    text = "20" + digits
    if len(digits) != 12 or digits[:2] >= "70" or not (shape := shape_of(text)):
        return None
    wall, valid = shape.wall(text, None)
    return wall if valid else None
