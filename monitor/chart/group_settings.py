"""What a line's file says of rows that belong together: subgroups and cycles."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from monitor.settings import Duration, Name, Names, Settings

DEFAULT_REFERENCE_GROUPS, DEFAULT_REFERENCE_CYCLES, LEAST_GROUPS = 25, 30, 10
MOST_PARTS = 1000  # of a subgroup


class SubgroupSettings(Settings):
    column: Name | None = None
    """The column that names the sample. A subgroup ends where the name changes."""
    size: Annotated[int, Field(ge=2, le=MOST_PARTS)] | None = None
    """How many rows make a subgroup. With `column`, it is judged as soon as it has this many."""
    across: dict[Name, Names] = Field(default_factory=dict)
    """For a sheet with one sample a row: each measurement's name, and the variables that hold its parts."""
    close_after: Duration | None = None
    """How long an unfinished subgroup waits for its next part. Default: 20 usual intervals, and 1h."""

    @model_validator(mode="after")
    def _says_how(self) -> Self:
        counts = {len(columns) for columns in self.across.values()}
        if not (self.column or self.size or self.across):
            raise ValueError("say which rows belong together, with `column`, `size` or `across`")
        if self.across and self.size:
            raise ValueError("with `across` each row is a whole subgroup; remove `size`")
        if len(counts) > 1 or min(counts, default=2) < 2:
            raise ValueError("give each measurement in `across` the same number of columns, and two or more")
        if self.close_after == 0:
            raise ValueError("`close_after` must be more than 0, such as 30m")
        return self

    @property
    def most_rows(self) -> int:
        return 1 if self.across else self.size or MOST_PARTS


class CycleSettings(Settings):
    column: Name
    """The column that names the batch or cycle. One ends where the name changes."""
    phase: Name | None = None
    """The column that names each row's phase. Cycles are then compared phase by phase."""
    max_rows: Annotated[int, Field(ge=10, le=1_000_000)] = 50_000
    """A cycle that reaches this many rows is closed, with a warning."""
    close_after: Duration | None = None
    """How long an unfinished cycle waits for its next row. Default: 20 usual intervals, and 1h."""

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if self.phase == self.column:
            raise ValueError("`phase` must be another column than `column`")
        if self.close_after == 0:
            raise ValueError("`close_after` must be more than 0, such as 30s")
        return self

    @property
    def most_rows(self) -> int:
        return self.max_rows
