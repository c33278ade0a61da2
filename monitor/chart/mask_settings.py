"""An entry of a line's `masks`."""

from typing import Self

from pydantic import model_validator

from monitor.chart.daily_hours import DAY, DailyHours
from monitor.settings import Name, Names, RowsOrDuration, Span


class Mask(DailyHours):
    """Masks by a column, or else by the time of day."""

    column: Name | None = None
    """The column to test. A row is masked when any of the conditions holds."""
    equals: Names = ()
    """Mask these values."""
    unless: Names = ()
    """Mask every value but these."""
    below: float | None = None
    """Mask numbers below this."""
    above: float | None = None
    """Mask numbers above this."""
    settle: RowsOrDuration = Span(rows=0)
    """Also mask this many rows, or this long, afterwards."""

    @model_validator(mode="after")
    def _has_condition(self) -> Self:
        tests = bool(self.equals or self.unless) or self.below is not None or self.above is not None
        if self.is_set and (self.column or tests):
            raise ValueError("a mask goes by a column or by the time of day; write two masks")
        if not (self.is_set or self.column):
            raise ValueError("say which rows to mask, with a `column`, or with `from` and `to`")
        if self.column and not tests:
            raise ValueError("say which rows to mask, with equals, unless, below or above")
        if self.is_set and len(self.weekdays) == 7 and self.span[1] - self.span[0] == DAY:
            raise ValueError("this masks every row: give fewer hours or days")
        if self.below is not None and self.above is not None and self.below > self.above:
            raise ValueError("this masks every row: `below` must be less than `above`")
        if self.settle == Span():
            raise ValueError("`settle` must be a number of rows or a duration")
        return self
