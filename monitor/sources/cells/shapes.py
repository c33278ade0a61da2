"""Where the fields of a written time stand.

A time's shape is its text with every digit turned into 0. A file has few shapes, so the patterns run once for
each, and the same arithmetic then serves one time or an array of them.
"""

import re
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.sources.cells.settings import DateOrder

LONGEST = 80
APART = "|"  # stands between a date cell and a time cell

_ZEROS = str.maketrans("123456789\u00a0\u202f−", "000000000  -")
_MONTH_NAMES = (  # English, German, French, Spanish, Italian, Portuguese, Dutch
    "jan jän ene gen", "feb fév fev", "mar mär mrz mrt maa", "apr avr abr", "may mai mag mei", "jun juin giu",
    "jul juil lug", "aug aoû aou ago", "sep set", "oct okt ott out", "nov", "dec dez déc dic",
)  # fmt: skip
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2, "eest": 3, "jst": 9}
_ZONES |= {"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}

_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_DATES = (
    r"(?P<year>0000)(?:[-/.年]|\. )(?P<month>00?)(?:[-/.月]|\. )(?P<day>00?)[.日]?",
    r"(?P<a>00?)(?P<between>[-/.]) ?(?P<b>00?)(?P=between) ?(?P<year>0000|00)\.?",
    rf"(?P<day>00?)(?:st|nd|rd|th)?[-/. ]*{_NAME}[-/, ]*(?P<year>0000|00)",
    rf"{_NAME}[-/ ]*(?P<day>00?)(?:st|nd|rd|th)?[-/, ]+(?P<year>0000|00)",
    rf"(?P<year>0000)[-/ ]{_NAME}[-/ ](?P<day>00?)",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)",
    r"(?P<serial>00000)(?:[.,]0+)?(?=\|)",
)
_ZONE = (
    rf" ?(?P<zone>{'|'.join(_ZONES)})?"
    r"(?: ?(?P<sign>[-+])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?)?"
    r"(?: ?\[[\w/+-]+\]| \(?[a-z]{3,4}\)?(?<=t))?"
)
_FRACTION = r"(?:[.,:](?P<fraction>0{1,9})0*)?"
_HALF = r"(?: ?(?P<half>[ap])\.? ?m\.?)?"
_CLOCKS = (
    rf"(?P<hour>00?)[:.h-](?P<minute>00?)(?:[:.-](?P<second>00?){_FRACTION})?{_HALF}(?: uhr)?{_ZONE}",
    rf"(?P<hour>00)(?P<minute>00)(?:(?P<second>00){_FRACTION})?{_ZONE}",
    r"(?P<hour>00?) ?(?P<half>[ap])\.?m\.?",
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
# Spreadsheets pad a date cell with midnight, and a time cell with their first day.
_BETWEEN = r"(?:(?:[ t]00?:00(?::00(?:\.0+)?)?(?: am)?)?\|(?:0000-00-00[ t])?|,? +(?:at |- )?|[t_:-])"
_DAY_SHARE = r"\|(?P<share>0(?:[.,]0{1,15})?)0*"
_COMPACT = (8, 12, 14, 17)  # digits in a date with no marks: to the day, minute, second or millisecond
_NUMBER = re.compile(r"0+(?:[.,]0*)?(?:e\+?0+)?")


@dataclass(frozen=True)
class Shape:
    spans: dict[str, slice]  # of the digits of each field; none for a bare number
    month: int = 0  # where it is named
    half: str = ""  # a or p
    zone: int | None = None  # hours east, where the text gives a zone or an offset
    sign: int = 0  # of the offset
    orders: tuple[DateOrder, ...] = ()  # those that the date allows, if it leaves them open
    dotted: bool = False
    compact: bool = False  # digits alone, which may be a count instead

    def wall(self, written: str | NDArray[np.uint8], order: DateOrder | None) -> tuple[Any, Any]:
        """Seconds since 1970, in UTC if there is a `zone`, and whether that time exists.

        Of one text, or of an array with a row of digits for each time.
        """
        if isinstance(written, str):
            at: dict[str, Any] = {name: int(written[span]) for name, span in self.spans.items()}
        else:
            at = {name: field_of(written, span) for name, span in self.spans.items()}
        widths = self._widths
        if "serial" in at:
            days, valid = at["serial"] - 25569, True
        else:
            year, month, day = at["year"], at.get("month", self.month), at.get("day", 0)
            if order == "year_first" and widths["year"] == 2 and self.orders:
                year, month, day = at["a"], at["b"], year
            elif self.orders:
                month, day = (at["a"], at["b"]) if order == "month_first" else (at["b"], at["a"])
            if widths["year"] == 2:
                year = year + 1900 + 100 * (year < 70)
            first, length = _one_month(year, month) if isinstance(written, str) else _month(year, month)
            days = first + day - 1
            valid = (year >= 1) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= length)
            if self.compact:
                valid = valid & (year >= 1900) & (year < 2200)
        hour, minute, second = at.get("hour", 0), at.get("minute", 0), at.get("second", 0)
        if self.half:
            valid = valid & ((hour <= 12) | (self.half == "p")) & (hour < 24)
            hour = hour % 12 + 12 * (self.half == "p")
        clock = hour * 3600 + minute * 60 + second
        east = (self.zone or 0) * 60 + self.sign * (at.get("zone_hour", 0) * 60 + at.get("zone_minute", 0))
        valid = valid & (minute < 60) & (second <= 60) & (clock <= 86400) & (abs(east) <= 18 * 60)
        fraction = at.get("fraction", 0) / 10 ** widths.get("fraction", 0)
        if "share" in at:
            fraction = (at["share"] / 10 ** widths["share"] * 86_400_000 + 0.5) // 1 / 1000
        return days * 86400 + clock - east * 60 + fraction, valid

    @property
    def may_start_with_year(self) -> bool:
        """25/03/14 is seldom written year first, so that order is taken only where the file shows it."""
        return len(self.orders) == 2 and self._widths["a"] == self._widths["year"] == 2

    @cached_property
    def _widths(self) -> dict[str, int]:
        return {name: span.stop - span.start for name, span in self.spans.items()}


def field_of(digits: NDArray[np.uint8], span: slice) -> NDArray[np.int64]:
    """The number that each row of digits has there."""
    number = digits[:, span.start].astype(np.int64)
    for place in range(span.start + 1, span.stop):
        number *= 10
        number += digits[:, place]
    return number


def _month(year: Any, month: Any) -> tuple[Any, Any]:
    """Its first day, and how many days it has."""
    first = _first_day(year, month)
    return first, _first_day(year, month + 1) - first


_one_month = lru_cache(maxsize=256)(_month)


def _first_day(year: Any, month: Any) -> Any:
    """Since 1970. Counted from March, a year ends with its leap day and has 153 days in every five months."""
    year, month = year - (month < 3), (month + 9) % 12
    return year * 365 + year // 4 - year // 100 + year // 400 + (153 * month + 2) // 5 - 719468


@lru_cache(maxsize=1)
def _patterns() -> list[str]:
    forms = [f"{_WEEKDAY}{date}(?:{_BETWEEN}{clock})?" for clock in _CLOCKS for date in _DATES]
    forms += [f"{_CLOCKS[0]}(?:,? |\\|){date}" for date in _DATES[:5]]
    forms += [date + _DAY_SHARE for date in _DATES]
    forms.append(rf"{_DATES[5]}(?P<hour>00)(?P<minute>00)(?:(?P<second>00)(?P<fraction>000)?)?")
    forms.append(rf"{_WEEKDAY}{_NAME} +(?P<day>00?) {_CLOCKS[0]} (?P<year>0000)")
    return forms


def shape_of(text: str) -> Shape | None:
    """None if the text is no time."""
    return _shape(text.translate(_ZEROS)) if len(text) <= LONGEST else None


@lru_cache(maxsize=1024)
def _shape(zeros: str) -> Shape | None:
    if "0" not in zeros or len(lower := zeros.lower()) != len(zeros):
        return None
    if _NUMBER.fullmatch(lower) and not (lower.isdecimal() and len(lower) in _COMPACT):
        return Shape({})
    found = next(filter(None, (re.fullmatch(pattern, lower) for pattern in _patterns())), None)
    if not found:
        return None
    words = {name: text for name, text in found.groupdict().items() if text}
    spans = {name: slice(*found.span(name)) for name, text in words.items() if text[0] == "0"}
    if "share" in spans:
        start, end = found.span("share")
        spans["share"] = slice(min(start + 2, end - 1), end)
    name = words.get("name", "")
    months = [number for number, names in enumerate(_MONTH_NAMES, 1) if name.startswith(tuple(names.split()))]
    if name and not months:
        return None
    orders: tuple[DateOrder, ...] = ()
    if "between" in words:
        short = len(words["year"]) == len(words["a"]) == 2 and words["between"] == "-"
        orders = ("day_first", "month_first", "year_first") if short else ("day_first", "month_first")
    return Shape(
        spans,
        month=months[0] if name else 0,
        half=words.get("half", ""),
        zone=0 if "sign" in words else _ZONES.get(words.get("zone", "")),
        sign={"+": 1, "-": -1, "": 0}[words.get("sign", "")],
        orders=orders,
        dotted=words.get("between") == ".",
        compact=lower.isdecimal(),
    )
