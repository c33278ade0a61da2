"""What a column holds, going by its name and its first cells: the time, tags, numbers or a recipe."""

import re
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from monitor.arrays import Floats
from monitor.chart.input.batch import Columns, Defect
from monitor.sources.cells.heading import heading_of
from monitor.sources.cells.names import fold, words_of
from monitor.sources.cells.numerals import numeral_of, split_unit
from monitor.sources.cells.settings import CellSettings
from monitor.sources.cells.shapes import shape_of
from monitor.sources.cells.time_parts import is_plain_pair, roles_of
from monitor.sources.cells.times import Times, walls_by_order
from monitor.sources.tables.header import QUALITIES, TAGS, VALUES, names_a_machine

Cells = dict[str, list[str]]

_TIME_NAME = re.compile(
    r"time|date|stamp|zeit|datum|epoch|elapsed|heure|fecha|tiempo|tempo|temps($|[(\[])|tijd|czas|ticks|время|дата"
    r"|時[刻間]|时间|日[時期付]|시[간각]|일시|^(ts|t|at|when|m?jd|dt|utc|unix|posix)($|[(\[/])"
    r"|^(created|recorded|logged|measured|updated|inserted)(at|on)?$"
)
_UNNAMED = re.compile(r"(column|unnamed:?)?\d*")
_YEAR_2000 = 946_684_800
_LARGEST = {"year": 2100, "month": 12, "day": 31, "day_of_year": 366, "hour": 24, "minute": 59, "second": 60}
_LARGEST |= {"millisecond": 999, "microsecond": 999_999, "hhmm": 2400, "hhmmss": 240_000}
_LARGEST["nanosecond"] = 999_999_999
_OF_DAY = ("hour", "minute", "second", "hhmm", "hhmmss")
_CALENDAR = re.compile(
    r"(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?|[ap]m|q[1-4]|\d{4}-?[wq]?\d\d?|jan(uary)?|feb(ruary)?"
    r"|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(tember)?|oct(ober)?|nov(ember)?|dec(ember)?"
)
_CALENDAR_NAMES = "weekday dayofweek dow week weekend wochentag woche kw quarter season weekofyear weekno"
_LABEL_NAMES = (
    "label labels class anomaly fault failure attack alarm status state result verdict quality target"
)
_LABEL_NAMES += " event error outcome defect condition comment note remark file filename"
_RECIPE_NAME = re.compile(
    r"produ[ckit]|re[cz]e?[ip]|recette|grade|^part|teil|materi|arti[ck]|^sku|^item|model|variant|program|tool"
    r"|werkzeug|mou?ld|^die|format|^size|colou?r|farbe|alloy|sorte|formula|^typ|^mode|betriebsart|^job"
    r"|品[種种番名目]|製品|产品|型[号番]|配方|제품|품[목종번]|продукт|издели|марка"
)
_LABELS = re.compile(
    r"n?ok|ng|n?\.?i\.?o\.?|good|bad|pass(ed)?|fail(ed|ure)?|(ab)?normal|anomal\w+|attack|fault\w*|healthy"
    r"|broken|recovering|alarm|warning|reject\w*|scrap|.*(failure|fault|defect)s?|benign|nominal|train|test"
)


def is_number(text: str) -> bool:
    return numeral_of(split_unit(text)[0]).defect == Defect.NONE


def mostly(cells: Sequence[str], test: Callable[[str], Any]) -> bool:
    filled = [cell for cell in cells[:500] if numeral_of(cell).defect in (Defect.NONE, Defect.UNREADABLE)]
    return sum(bool(test(cell)) for cell in filled) > 0.7 * len(filled)


def holds_numbers(cells: Sequence[str]) -> bool:
    """With one unit or none: 12A, 7B and 3C are names."""
    units = Counter(split_unit(cell)[1] for cell in cells[:500] if is_number(cell))
    return mostly(cells, is_number) and max(units.values()) > units.total() / 2


def seconds_of(names: Sequence[str], cells: Cells) -> Floats:
    """In any order of day and month, for most intervals lie within a day."""

    def any_order(text: str) -> None:
        times.order = next(iter(walls_by_order(text)), None)

    times = Times(Columns((), time=tuple(names)), CellSettings(), any_order)
    count = min(len(cells[name]) for name in names)
    texts = times.texts([cells[name][:count] for name in names])
    sure = (orders for orders in map(walls_by_order, texts[:: 1 + count // 100]) if len(orders) == 1)
    times.order = next(iter(next(sure, ())), None)
    return times.read(texts)


def time_columns(cells: Cells) -> tuple[str, ...]:
    named = sorted(cells, key=lambda name: not _TIME_NAME.search(fold(name)))
    dates = [name for name in named if mostly(cells[name], _is_date)]
    clocks = [name for name in named if mostly(cells[name], _is_clock)]
    parts = time_parts(cells)
    halves = [name for name in cells if mostly(cells[name], lambda cell: cell.lower() in ("am", "pm"))][:1]
    fraction = [parts[role] for role in ("millisecond", "microsecond", "nanosecond") if role in parts][:1]
    if timed := [name for name in dates if mostly(cells[name], _has_clock)]:
        return _with_zone((timed[0], *halves, *fraction), cells)
    if unnamed := _unnamed_parts(cells):
        return unnamed
    partial = parts.values() if clocks or len(parts) > 1 else ()  # a day of the month is no count of days
    counts = [n for n in named if n not in partial and _may_count_time(n, cells) and _runs_on([n], cells)]
    days: list[tuple[str, ...]] = [
        (name,) for name in dates or [name for name in counts if re.search("dat[eu]|fecha", fold(name))]
    ]
    for roles in ("year", "month", "day"), ("year", "day_of_year"):
        if all(role in parts for role in roles):
            days.append(tuple(parts[role] for role in roles))
    for day in days[:1]:
        if clocks:
            clock = next((name for name in clocks if _runs_on([*day, name], cells)), clocks[0])
            return _with_zone((*day, clock, *halves, *fraction), cells)
        if "hour" in parts:
            finer = [parts[role] for role in ("minute", "second") if role in parts and "minute" in parts]
            return (*day, parts["hour"], *finer, *(halves or fraction * (len(finer) == 2)))
        daily = len(set(zip(*(cells[name] for name in day), strict=False))) > len(cells[day[0]]) / 1.5
        for name in [] if daily else named:  # with a row a day, any small number would seem to run on
            likely = _TIME_NAME.search(fold(name)) or roles_of([name])[0] in _OF_DAY
            if not likely or name in day:
                continue
            if clock_settings((*day, name), cells) or _runs_on([*day, name], cells):
                return (*day, name)
        return day
    of_day = [name for name in clocks if _runs_on([name], cells)]
    if not counts and not of_day and {"hour", "minute"} <= parts.keys():
        return tuple(parts[role] for role in ("hour", "minute", "second") if role in parts)
    if counts and fraction and all(len(cell) == 10 and cell.isdecimal() for cell in cells[counts[0]]):
        return (counts[0], *fraction)
    return tuple((counts or of_day)[:1])


def clock_settings(time: Sequence[str], cells: Cells) -> dict[str, str]:
    """The key that is needed to read whole numbers beside a date: hours, 930 for 09:30, or seconds."""
    if len(time) != 2 or not is_plain_pair(time) or not all(map(str.isdecimal, clock := cells[time[1]])):
        return {}
    rows = list(zip(cells[time[0]], (int(cell[:9]) for cell in clock), strict=False))
    steps = [b - a for (day, a), (same, b) in pairwise(rows) if day == same]
    width, most = max(map(len, clock), default=0), max((number for _, number in rows), default=0)
    if not any(steps) or sum(step < 0 for step in steps) > len(steps) / 50:  # a cycle time, perhaps
        return {}
    if width <= 2:
        return {"time_unit": "hours"} if most <= 24 else {}
    if any(number % 100 > 59 or number // 100 % 100 > 59 for _, number in rows):
        return {"time_unit": "minutes" if most <= 1440 else "seconds"} if most <= 86400 else {}
    if len(set(map(len, clock))) > 1 and all(re.fullmatch(r"(19|20)\d{6}", day) for day, _ in rows):
        return {"time_format": "%Y%m%d %H%M" + "%S" * (most > 2400)}
    return {}


def _with_zone(time: tuple[str, ...], cells: Cells) -> tuple[str, ...]:
    """With the column that gives each time's offset, if there is one."""

    def is_zone(cell: str) -> bool:
        shape = shape_of(f"2000-01-01 00:00 {cell}")
        return bool(shape and shape.zone is not None) and not (is_number(cell) and len(cell) != 5)

    for name, role in zip(cells, roles_of(list(cells)), strict=True):
        if role == "zone" and mostly(cells[name], is_zone) and _runs_on([*time, name], cells):
            return (*time, name)
    return time


def _unnamed_parts(cells: Cells) -> tuple[str, ...]:
    """In a file with no header: a year, then a month, a day and so on, or a date and a clock in digits."""
    names = [name for name in cells if _UNNAMED.fullmatch(fold(name))]
    for start, name in enumerate(names[:3]):
        if mostly(cells[name], re.compile(r"(19|20)\d\d").fullmatch):
            for end in range(min(start + 6, len(names)), start + 2, -1):
                whole = all("".join(cells[each]).isdecimal() for each in names[start:end])
                if whole and _runs_on(names[start:end], cells, least_known=0.99):
                    return tuple(names[start:end])
        if mostly(cells[name], re.compile(r"20\d{6}").fullmatch):
            pair = names[start : start + 2]
            if len(set(map(len, cells[pair[-1]]))) == 1 and _runs_on(pair, cells, least_known=0.99):
                return tuple(pair)
    return ()


def unread_time(cells: Cells) -> tuple[str, str] | None:
    """A column that seems to hold the time in a form that is not known, and one of its cells."""
    for name, column in cells.items():
        timelike = r".*\d\d:\d\d.*" if not _TIME_NAME.search(fold(name)) else r".*\d.*"
        if mostly(column, re.compile(timelike).fullmatch) and not holds_numbers(column):
            return name, next(filter(None, column))
    return None


def time_parts(cells: Cells) -> dict[str, str]:
    """The columns that hold a year, an hour or the like, by that role."""
    found: dict[str, str] = {}
    for name, role in zip(cells, roles_of(list(cells)), strict=True):
        numbers = [numeral_of(cell).value for cell in cells[name][:500] if is_number(cell)]
        whole = role == "second" or not any(number % 1 for number in numbers)
        fits = numbers and whole and 0 <= min(numbers) <= max(numbers) <= _LARGEST.get(role, -1)
        if fits or (role == "month" and mostly(cells[name], _is_month)):
            found.setdefault(role, name)
    if "second" in found and "minute" not in found and not "".join(cells[found["second"]]).isdecimal():
        del found["second"]
    if "hour" not in found and "max" in map(fold, cells):  # then min is a minimum
        found.pop("minute", None)
    # By itself, a letter is more often a height or a diameter.
    return {
        role: name for role, name in found.items() if len(name) > 1 or not name.isascii() or len(found) > 2
    }


def why_no_number(name: str, cells: Sequence[str]) -> str:
    """Why a column that holds no numbers is left out."""
    if not any(numeral_of(cell).defect in (Defect.NONE, Defect.UNREADABLE) for cell in cells):
        return "empty"
    if is_of_time(name, cells):
        return "other times"
    if set(words_of(name)) & set(_LABEL_NAMES.split()) or any(
        _LABELS.fullmatch(fold(cell)) for cell in set(cells)
    ):
        return "ids or labels"
    return "text"


def is_of_time(name: str, cells: Sequence[str]) -> bool:
    if fold(name) in _CALENDAR_NAMES.split():
        return True
    if holds_numbers(cells):
        return False
    named = len(name) > 2 and roles_of([name])[0] in ("year", "month", "day", "hour") and fold(name) != "tag"
    return named or mostly(cells, lambda cell: shape_of(cell) or _CALENDAR.fullmatch(cell.lower()))


def names_a_product(name: str) -> bool:
    return bool(_RECIPE_NAME.search(fold(name)))


def may_be_recipe(name: str, cells: Sequence[str]) -> bool:
    """Whether it is named like a product, and keeps a value for many rows. Labels come in blocks too, and
    have any name and any values."""
    changes = sum(earlier != later for earlier, later in pairwise(cells))
    named = names_a_product(name) or names_a_machine(name)
    return named and 0 < changes <= len(cells) / 50 and all(cells)


def second_key(cells: Cells, timed: Sequence[str]) -> str | None:
    """A column that tells apart the rows of one time, as a machine's name or a cavity's number does."""
    moments = list(zip(*(cells[name] for name in timed), strict=False))
    if len(set(moments)) > len(moments) / 1.9:
        return None
    for name in sorted(cells, key=lambda name: not names_a_machine(name)):
        column = cells[name]
        few = name not in timed and len(set(column)) * len(set(moments)) <= 1.2 * len(moments)
        if few and len(set(zip(moments, column, strict=False))) > 0.95 * len(moments) > 0:
            plain = holds_numbers(column) or why_no_number(name, column) == "text"
            of_time = _TIME_NAME.search(fold(name)) or any(roles_of([name])) or is_of_time(name, column)
            if plain and len(set(moments)) > 5 and not of_time:
                return name
    return None


def long_columns(cells: Cells, timed: Sequence[str]) -> dict[str, str]:
    """The columns of tags, values and qualities, if the table has one reading a line."""
    others = {fold(name): name for name in cells if name not in timed}

    def usual(names: str) -> list[str]:
        return [others[name] for name in names.split() if name in others]

    numeric = [name for name in others.values() if holds_numbers(cells[name])]
    general = usual(VALUES) or [name for name in usual("state data measurement amount") if name in numeric]
    for value in (general or numeric * (len(numeric) == 1))[:1]:
        for tag, by_name in _possible_tags(
            cells, [name for name in others.values() if name != value], usual(TAGS)
        ):
            tags, text = cells[tag], tag not in numeric
            moments = list(zip(*(cells[name] for name in timed), strict=False))
            together = bool(timed) and len(set(zip(moments, tags, strict=False))) > 1.5 * len(set(moments))
            in_turn = sum(earlier != later for earlier, later in pairwise(tags)) > len(tags) / 2
            named_as_long = by_name and general and (text or together)
            laid_out_as_long = text and (together or (general and in_turn))
            if named_as_long or laid_out_as_long:
                qualities = [name for name in usual(QUALITIES) if name not in (tag, value)]
                return {"tag": tag, "value": value} | ({"quality": qualities[0]} if qualities else {})
    return {}


def _possible_tags(cells: Cells, names: Sequence[str], usual: Sequence[str]) -> Iterator[tuple[str, bool]]:
    counts = {name: len(set(cells[name])) for name in names}
    rest = [name for name in names if why_no_number(name, cells[name]) == "text" and counts[name] > 1]
    for name in [*usual, *sorted(rest, key=counts.__getitem__, reverse=True)]:
        if name in counts and counts[name] <= len(cells[name]) / 2:
            yield name, name in usual


def _is_date(text: str) -> bool:
    shape = shape_of(text)
    return bool(shape and shape.spans and not shape.dateless) and numeral_of(text).defect != Defect.NONE


def _is_month(text: str) -> bool:
    return text.isalpha() and bool(shape_of(f"1 {text} 2000"))


def _is_clock(text: str) -> bool:
    if shape := shape_of(text):
        return shape.dateless
    shape = shape_of(f"2000-01-01|{text}")
    return bool(shape and "minute" in shape.spans)


def _has_clock(text: str) -> bool:
    shape = shape_of(text)
    return bool(shape and "hour" in shape.spans and not re.search(r"[ T]0?0:00(:00(\.0+)?)?( AM)?$", text))


def _may_count_time(name: str, cells: Cells) -> bool:
    if not holds_numbers(cells[name]):
        return False
    if _UNNAMED.fullmatch(fold(name)) or mostly(cells[name], re.compile(r"20\d{12}").fullmatch):
        # Its size must show it.
        first = next(filter(is_number, cells[name]))
        return (
            numeral_of(first).value > 1e8
            and _YEAR_2000 < seconds_of([name], {name: [first]})[0] < time.time()
        )
    words = words_of(name)
    return bool(_TIME_NAME.search(fold(name)) or (len(words) == 1 < len(name) and heading_of(words).unit))


def _runs_on(names: Sequence[str], cells: Cells, least_known: float = 0.7) -> bool:
    """A cycle time goes up and down, where the time of day only goes up, or down if the newest is first."""
    seconds = seconds_of(names, cells)
    known = seconds[seconds == seconds]
    if len(known) <= least_known * len(seconds):
        return False
    steps = np.diff(known)
    if not steps.any():
        return bool(known[0] > 1e8)
    rising = (steps[steps != 0] > 0).mean()
    return bool(rising > 0.9 or (rising < 0.1 and known[0] > 1e8))
