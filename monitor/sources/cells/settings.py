"""The keys that decide what a cell leaves open."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, WithJsonSchema, field_serializer, field_validator

from monitor.chart.input.batch import Columns
from monitor.errors import near_matches
from monitor.settings import Names, Settings
from monitor.sources.protocol import Conflict

DateOrder = Literal["day_first", "month_first", "year_first"]

_EVERY_COLUMN = "*"
_VALUES = {"type": ["array", "string", "number"], "items": {"type": ["string", "number"]}}


def _by_column(value: Any) -> Any:
    return value if isinstance(value, dict) else {_EVERY_COLUMN: value}


class CellSettings(Settings):
    """A source's settings inherit these to offer them."""

    decimal: Literal["point", "comma"] | None = None
    """The decimal mark, which decides numbers such as 1,234. Default: what the other numbers show."""
    date_order: DateOrder | None = None
    """Decides dates such as 01/02/2025. Default: what the other dates show."""
    time_unit: Literal["seconds", "milliseconds"] | None = None
    """What a time that is a bare number counts. Default: what its size shows."""
    missing: Annotated[
        dict[str, Names],
        BeforeValidator(_by_column),
        WithJsonSchema({"anyOf": [_VALUES, {"type": "object", "additionalProperties": _VALUES}]}),
    ] = {}  # noqa: RUF012 (pydantic copies it)
    """Values that stand for no value, such as [-9999], or a list for each column: {weight: [0]}."""

    @field_validator("decimal", mode="before")
    @classmethod
    def _mark_or_name(cls, value: Any) -> Any:
        return {".": "point", ",": "comma"}.get(value, value) if isinstance(value, str) else value

    @field_serializer("missing")
    def _as_lists(self, missing: dict[str, tuple[str, ...]]) -> dict[str, list[str]]:
        return {name: list(values) for name, values in missing.items()}

    def sentinels(self, column: str) -> tuple[str, ...]:
        return self.missing.get(_EVERY_COLUMN, ()) + self.missing.get(column, ())

    def cell_conflicts(self, columns: Columns) -> list[Conflict]:
        """For the source's own `conflicts`."""
        known = (*columns.variables, *columns.time, *columns.numbers)
        return [
            (("missing", name), f"the line does not read this column; use one of {', '.join(choices)}")
            for name in self.missing
            if name not in (*known, _EVERY_COLUMN)
            for choices in [near_matches(name, known) or columns.variables]
        ]
