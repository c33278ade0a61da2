"""Hours that come round each day, or on some days of the week: an entry of `schedule`, or a mask's times."""

import re
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, model_validator

from monitor.settings import Settings, as_list, text_or

DAY = 86400
Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
_IN_FULL = "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"


def _time_of_day(value: Any) -> int:
    if match := re.fullmatch(r"(\d\d?):([0-5]\d)(?::([0-5]\d))?", str(value).strip()):
        hours, minutes, seconds = (int(part or 0) for part in match.groups())
        if (time := 3600 * hours + 60 * minutes + seconds) <= DAY:
            return time
    raise ValueError('give a time of day from "00:00" to "24:00"')


def _written(time: int) -> str:
    return f"{time // 3600:02}:{time // 60 % 60:02}:{time % 60:02}"


def _weekdays(value: Any) -> Any:
    if value is None:
        return None
    names = [each.lower() if isinstance(each, str) else each for each in as_list(value)]
    return [name[:3] if name in _IN_FULL else name for name in names]


TimeOfDay = Annotated[int, PlainValidator(_time_of_day), PlainSerializer(_written), text_or("integer")]
"""Seconds after midnight. An editor's YAML 1.1 reads 22:00 as a number."""

_Weekdays = Annotated[tuple[Weekday, ...], Field(min_length=1)]


class DailyHours(Settings):
    days: Annotated[
        _Weekdays | None, BeforeValidator(_weekdays, json_schema_input_type=_Weekdays | Weekday | None)
    ] = None
    """The days on which these hours begin. Default: every day."""
    start: TimeOfDay | None = Field(None, alias="from")
    """When they begin, on the clocks of the line's time zone. Without `from` and `to`, the whole day."""
    to: TimeOfDay | None = None
    """When they end: on the next day, unless that is after `from`."""

    @model_validator(mode="after")
    def _both_ends(self) -> Self:
        if (self.start is None) != (self.to is None):
            raise ValueError("give both `from` and `to`, or neither for whole days")
        if self.start == DAY:
            raise ValueError('a day begins at "00:00"; give that as `from`')
        return self

    @property
    def is_set(self) -> bool:
        return bool(self.days) or self.start is not None

    @property
    def weekdays(self) -> list[int]:
        """Monday is 0."""
        return [number for number, day in enumerate(get_args(Weekday)) if not self.days or day in self.days]

    @property
    def span(self) -> tuple[int, int]:
        """The seconds from a day's midnight to their start and their end, as a clock counts them."""
        start, end = self.start or 0, self.to or 0
        return start, end if end > start else end + DAY


class Shift(DailyHours):
    @model_validator(mode="after")
    def _says_when(self) -> Self:
        if not self.is_set:
            raise ValueError("say when the line works, with `days`, or `from` and `to`")
        return self


Schedule = Annotated[
    tuple[Shift, ...],
    BeforeValidator(
        lambda value: [] if value is None else as_list(value),
        json_schema_input_type=tuple[Shift, ...] | Shift | None,
    ),
]
