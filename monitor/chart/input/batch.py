"""Rows on their way from a source to a line."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from enum import IntEnum
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from monitor.arrays import Bools, Floats, Ints, Texts
from monitor.frozen import frozen

_EPOCH = datetime(1970, 1, 1)  # with no zone, which would take as long to write as the rest

TIME_PROBLEMS = ("unreadable", "repeated", "late", "future")
LAST_STEP = " last step"  # in `Batch.numbers`, 1 where a record's arrays end. No column's name starts so.


class Defect(IntEnum):
    """Why a cell holds no number. The lower-case name is the `reason` that the row is counted under."""

    NONE = 0
    EMPTY = 1
    NAN = 2
    INFINITE = 3
    UNREADABLE = 4
    MISSING = 5  # a historian's word for "no value", or a configured sentinel
    BAD_QUALITY = 6
    STALE = 7  # a held value that has grown too old
    MALFORMED = 8  # the whole row or message could not be split into cells


# Within a reader, these take the place of a `Defect` for readings such as <0.5 and >5. See `Batch.marked`.
BELOW, ABOVE = 254, 255
SIGNS = {-1: "<", 1: ">"}  # for `Batch.censored`


@dataclass(frozen=True)
class Columns:
    """What a line wants a source to read."""

    variables: tuple[str, ...]
    time: tuple[str, ...] = ()
    timezone: str = "UTC"
    texts: tuple[str, ...] = ()  # the recipe, and masks by value
    numbers: tuple[str, ...] = ()  # masks by number; may repeat a variable or a text column
    in_cycles: bool = False  # so a record whose variables are arrays is a row for each of their steps


@frozen
class Batch:
    """n rows of p variables, in arrival order. Every data row is here, the bad ones too."""

    values: Floats  # (n, p) float64; NaN wherever `defects` is not 0, finite elsewhere
    defects: Ints  # (n, p) uint8 `Defect`
    times: Floats  # (n,) seconds since 1970, UTC; NaN where there is none or it cannot be read
    texts: Mapping[str, Texts] = field(default_factory=dict)  # (n,) each, trimmed; "" where empty
    numbers: Mapping[str, Floats] = field(default_factory=dict)  # (n,) each; NaN where unreadable
    censored: Ints | None = None  # (n, p) int8: -1 for a reading such as <0.5, 1 for >5; or None

    @classmethod
    def marked(
        cls,
        values: Floats,
        marks: Ints,
        times: Floats,
        texts: Mapping[str, Texts],
        numbers: Mapping[str, Floats],
    ) -> Self:
        """From a reader's marks, each of which is a `Defect`, `BELOW` or `ABOVE`."""
        if not np.count_nonzero(at_a_limit := marks >= BELOW):
            return cls(values, marks, times, texts, numbers)
        censored = (marks == ABOVE).astype(np.int8) - (marks == BELOW)
        return cls(values, marks * ~at_a_limit, times, texts, numbers, censored)

    @classmethod
    def of(
        cls,
        values: ArrayLike,
        times: ArrayLike | None = None,
        texts: Mapping[str, ArrayLike] | None = None,
        numbers: Mapping[str, ArrayLike] | None = None,
    ) -> Self:
        """A batch from numbers that are already in memory."""
        table = np.array(values, dtype=np.float64, order="C", ndmin=2)
        defects = (np.isnan(table) * Defect.NAN + np.isinf(table) * Defect.INFINITE).astype(np.uint8)
        table[defects != 0] = np.nan
        return cls(
            table,
            defects,
            np.full(len(table), np.nan) if times is None else np.asarray(times, dtype=np.float64),
            {name: np.asarray(column, dtype=np.str_) for name, column in (texts or {}).items()},
            {name: np.asarray(column, dtype=np.float64) for name, column in (numbers or {}).items()},
        )

    @classmethod
    def concatenate(cls, batches: list[Self]) -> Self:
        """One batch from one or more, in order."""
        censored = None
        if any(batch.censored is not None for batch in batches):
            censored = np.concatenate(
                [np.zeros(b.values.shape, np.int8) if b.censored is None else b.censored for b in batches]
            )
        return cls(
            np.concatenate([batch.values for batch in batches]),
            np.concatenate([batch.defects for batch in batches]),
            np.concatenate([batch.times for batch in batches]),
            {name: np.concatenate([batch.texts[name] for batch in batches]) for name in batches[0].texts},
            {name: np.concatenate([batch.numbers[name] for batch in batches]) for name in batches[0].numbers},
            censored,
        )

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice | Bools | Ints) -> Self:
        return type(self)(
            self.values[rows],
            self.defects[rows],
            self.times[rows],
            {name: column[rows] for name, column in self.texts.items()},
            {name: column[rows] for name, column in self.numbers.items()},
            None if self.censored is None else self.censored[rows],
        )


def censored_by_row(censored: Ints | None, variables: tuple[str, ...]) -> dict[int, dict[str, str]]:
    """For each row that has a reading at an instrument's limit, those variables with their < or >."""
    found: dict[int, dict[str, str]] = {}
    if censored is not None:
        for (index, column), side in zip(
            np.argwhere(censored).tolist(), censored[censored != 0].tolist(), strict=True
        ):
            found.setdefault(index, {})[variables[column]] = SIGNS[side]
    return found


def rfc3339(seconds: float | None) -> str | None:
    """A time as every output writes it.

    >>> rfc3339(1.5), rfc3339(float("nan"))
    ('1970-01-01T00:00:01.500000Z', None)
    """
    if seconds is None:
        return None
    try:
        moment = _EPOCH + timedelta(0, float(seconds))
    except (ValueError, OverflowError):
        return None
    return moment.isoformat() + "Z"
