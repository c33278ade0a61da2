"""What a line reports: events, alerts, and the variables behind them. Each converts to plain JSON."""

from dataclasses import dataclass, field
from typing import Any, Literal

from monitor.chart.input.batch import rfc3339

AlertKind = Literal["out_of_control", "drift", "no_data", "sensor_fault", "out_of_spec"]
EventType = Literal[
    "flag",
    "alert_opened",
    "alert_worsened",
    "alert_closed",
    "model",
    "refit_failed",
    "rebaseline",
    "rollback",
    "accepted",
    "acknowledged",
    "shelved",
    "unshelved",
    "reloaded",
    "warning",
]
Direction = Literal[
    "high",
    "low",
    "wider",
    "stuck",
    "interpolated",
    "unreadable",
    "silent",
    "smoother",
    "long",
    "short",
    "missing",
    "unexpected",
]
Given = Literal["other_variables", "earlier_rows", "target"]
FigureName = Literal["mean", "share", "move", "stretch", "length"]

_WORDS: dict[str | None, str] = {
    "interpolated": "runs in a perfectly straight line, as when a historian fills a gap",
    "wider": "varies more than usual",
    "smoother": "varies less than usual",
    "other_variables": " for the other variables",
    "earlier_rows": " for the rows before",
}


@dataclass(frozen=True)
class Contribution:
    """One variable's part in a flag or an alert, in the user's units."""

    variable: str
    direction: Direction
    share: float  # from 0 to 1
    value: float | None = None
    usual_low: float | None = None  # the middle 95% of such values in the model's window, or the baseline's
    usual_median: float | None = None
    usual_high: float | None = None
    given: Given | None = None  # what it is high or low for, if not alone. An alert's range allows for that.
    unit: str | None = None
    expected_low: float | None = None  # as the usual range, but only where conditions have set that
    expected_high: float | None = None
    at: str | None = None  # those conditions, in words. For a stretch or a length, the place in its cycle.
    figure: FigureName | None = None  # what `value` and its usual range are of, if not of single readings
    rows: int | None = None  # how many good rows `value` is taken from
    first_row: int | None = None  # of those
    last_row: int | None = None

    def __str__(self) -> str:
        text = f"{self.variable} {_WORDS.get(self.direction, f'is {self.direction}')}"
        text += _WORDS.get(self.given, "") + f" {self.at}" * bool(self.at and self._is_of_a_cycle)
        if self.value is None:
            return text + self._place
        if self.direction == "stuck":
            return f"{text} at {self.value:.12g}{self._unit}{self._place}"
        numbers = [self.value, self.usual_low, self.usual_median, self.usual_high]
        known = [number for number in numbers if number is not None]
        if len(known) < len(numbers):
            return text
        figures = self._as_share(known) if self.figure == "share" else self._as_amount(known)
        return f"{text}: {figures}{self._place}"

    def _as_share(self, shares: list[float]) -> str:
        value, low, median, high = distinctly(*(100 * share for share in shares), least_digits=2)
        reach = f"down to {low}%" if self.direction == "low" else f"up to {high}%"
        return f"{value}% of the last {self.rows} rows, usually {median}% and {reach}"

    def _as_amount(self, numbers: list[float]) -> str:
        value, low, _, high = distinctly(*numbers)
        value += self._unit
        if self._is_of_a_cycle:
            value = "mean " * (self.figure == "stretch" and self.rows != 1) + value
        elif self.figure:
            value = f"mean{' move' * (self.figure == 'move')} {value} over {self.rows} rows"
        elif self.direction == "wider":
            value = f"it reached {value}"
        is_expected = self.expected_low is not None or (self.given and self.rows)
        verb = "allowed" if self.given == "target" else "expected" if is_expected else "usually"
        conditions = f" {self.at}" * bool(self.at and not self._is_of_a_cycle)
        return f"{value}, {verb} {low if low == high else f'{low} to {high}'}{conditions}"

    @property
    def _is_of_a_cycle(self) -> bool:
        return self.figure in ("stretch", "length")

    @property
    def _unit(self) -> str:
        return f" {self.unit}" * bool(self.unit)

    @property
    def _place(self) -> str:
        if self.first_row is None:
            return ""
        return (
            f" (row {self.first_row})" if self.rows == 1 else f" (rows {self.first_row} to {self.last_row})"
        )


def describe(contributions: tuple[Contribution, ...]) -> str:
    more = len(contributions) - 3
    return "; ".join(map(str, contributions[:3])) + f"; and {more} more" * (more > 0)


def distinctly(value: float, low: float, median: float, high: float, *, least_digits: int = 4) -> list[str]:
    """As few digits as show the range: 1000000.2 and 1000000.9 must not both read 1e+06. Nor
    may a value that is just outside read the same as the range's end."""
    numbers = value, low, median, high
    away = abs(value - median) or abs(value)
    slack = (high - low if high - low > away / 1e6 else away) / 50
    near = slack / 1000 * (low <= value <= high)
    whole_digits = len(f"{max(map(abs, numbers)):.0f}")
    for digits in range(whole_digits if least_digits < whole_digits < 16 else least_digits, 18):
        texts = [f"{number:.{digits}g}" for number in numbers]
        others = list(zip(texts[1:], numbers[1:], strict=True))
        apart = all(text != texts[0] or abs(number - value) <= near for text, number in others)
        if apart and all(abs(float(text) - number) <= slack for text, number in others):
            break
    return texts


@dataclass(frozen=True)
class Trend:
    """How a variable that has passed its `max_drift` is moving, in its units and after conditions."""

    variable: str
    level: float  # at `row`
    target: float  # the variable's `target`, or else the baseline's median
    row: int  # at which the trend was measured
    time: str | None  # of that row, in RFC 3339
    per_row: float
    per_day: float | None  # None on a line without times
    limit: float | None = None  # the specification limit that it is heading for, if it has one ahead
    rows_to_limit: int | None = None
    limit_time: str | None = None


@dataclass(frozen=True)
class Alert:
    """An episode that a person should act on."""

    id: int  # from 1, within the line
    kind: AlertKind
    start_row: int
    start_time: str | None  # RFC 3339
    message: str
    contributions: tuple[Contribution, ...] = ()
    recipe: str | None = None
    end_row: int | None = None
    end_time: str | None = None
    accepted: bool = False  # it ended because the change became the new normal, and not because it recovered
    kept: dict[str, str] = field(default_factory=dict)  # the `keep` columns of the row at which it was raised
    worsened_rows: tuple[int, ...] = ()  # at which it got clearly worse; the message tells of the last
    trend: Trend | None = None

    @property
    def variables(self) -> list[str]:
        return [contribution.variable for contribution in self.contributions]

    def ending(self, why: str) -> str:
        names = f" ({', '.join(self.variables[:3])})" if self.kind != "no_data" else ""
        return f"{self.kind.replace('_', ' ')}{names} since row {self.start_row} ended: {why}"

    def to_json(self) -> dict[str, Any]:
        contributions = [dict(vars(contribution)) for contribution in self.contributions]
        return vars(self) | {
            "contributions": contributions,
            "variables": self.variables,
            "worsened_rows": list(self.worsened_rows),
            "trend": self.trend and dict(vars(self.trend)),
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Alert":
        fields = {key: value for key, value in stored.items() if key not in ("variables", "removed")}
        fields["contributions"] = tuple(Contribution(**each) for each in stored["contributions"])
        fields["worsened_rows"] = tuple(stored.get("worsened_rows", ()))
        fields["trend"] = Trend(**stored["trend"]) if stored.get("trend") else None
        return cls(**fields)


@dataclass(frozen=True)
class Change:
    """What one cause of alerts has become at a row. With no message, it has ended."""

    row: int
    kind: AlertKind
    recipe: str | None = None
    message: str | None = None
    contributions: tuple[Contribution, ...] = ()
    cause: str = ""  # tells apart alerts of one kind and recipe that can be open together
    why_ended: str = "recovered"
    accepted: bool = False  # it has ended because the change is the new normal
    past: tuple[int, float | None] | None = None  # the row and time of it, if `row` only proved it
    worsened: bool = False  # the message and the contributions replace those of the open alert
    trend: Trend | None = None
    product: str | None = None  # that is running on a pooled line, whose alerts go on over a changeover
    restated: bool = False  # as `worsened`, but it is only better known, so nobody is told again
    kept: dict[str, str] | None = None  # the `keep` columns, if not those of `row`

    def order(self) -> tuple[int, str]:
        return self.row, self.kind

    @property
    def key(self) -> str:
        return f"{self.kind} {self.cause} {self.recipe or ''}"


@dataclass(frozen=True)
class Event:
    """Something that happened at a row.

    `detail` holds, by type: for `flag`, the row's `values`, `depth`, `p_value`, `model`, `missing`,
    `kept` and `contributions`; for the three alert types, `Alert.to_json()`; for `model`,
    `ModelRecord.to_json()`; for `rebaseline` and `rollback`, the `note`; for `accepted`, the `variables`, the
    new `model` and the `previous_model`; for `warning`, its `topic`.
    """

    type: EventType
    row: int
    time: float | None  # the row's time, in seconds since 1970
    message: str
    detail: dict[str, Any] = field(default_factory=dict)

    def to_json(self) -> dict[str, Any]:
        return {
            "type": self.type,
            "row": self.row,
            "time": rfc3339(self.time),
            "message": self.message,
            "detail": self.detail,
        }
