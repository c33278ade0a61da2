"""Good rows that a chart holds on to."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.chart.state import Stored

_MOST_PARTS = 64


@dataclass(frozen=True)
class Rows:
    """In arrival order, with enough about each to tell whether it came straight after the one before."""

    values: Floats  # (n, p), finite
    numbers: Ints  # (n,) each row's number in its source
    after_gap: Bools  # (n,) time passed before it in which rows were due

    @classmethod
    def none(cls, variables: int) -> Self:
        return cls(np.empty((0, variables)), np.empty(0, np.int64), np.empty(0, bool))

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        return cls(
            np.concatenate([part.values for part in parts]),
            np.concatenate([part.numbers for part in parts]),
            np.concatenate([part.after_gap for part in parts]),
        )

    @classmethod
    def from_stored(cls, stored: Stored, name: str, variables: int) -> Self:
        values = stored.array(f"{name}.values", (None, variables))
        return cls(
            values, *(stored.array(f"{name}.{field}", (len(values),)) for field in ("numbers", "after_gap"))
        )

    def arrays(self, name: str) -> dict[str, Any]:
        return {f"{name}.{field}": array for field, array in vars(self).items()}

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, which: slice | Bools) -> Self:
        return type(self)(self.values[which], self.numbers[which], self.after_gap[which])

    def history(self) -> Ints:
        """For each row, how many rows lead up to it with none missing."""
        index = np.arange(len(self))
        broken = self.after_gap.copy()
        broken[1:] |= self.numbers[1:] != self.numbers[:-1] + 1
        return index - np.maximum.accumulate(index * broken)

    def before_the_stream(self) -> Self:
        """Numbered below zero, so that no row of the stream seems to follow them."""
        return type(self)(self.values, self.numbers - self.numbers.max(initial=0) - 2, self.after_gap)


class Latest:
    """The last `capacity` rows that were added. Adding does not copy those that it already has."""

    def __init__(self, rows: Rows, capacity: int) -> None:
        self._parts, self._held, self._capacity = [rows], len(rows), capacity

    def __len__(self) -> int:
        return min(self._held, self._capacity)

    def add(self, rows: Rows) -> None:
        self._parts.append(rows)
        self._held += len(rows)
        if len(self._parts) > _MOST_PARTS or self._held > 2 * self._capacity:
            self.rows()

    def rows(self) -> Rows:
        if len(self._parts) > 1 or self._held > self._capacity:
            # Joined twice, because a slice would keep the whole of a large batch alive.
            self._parts = [Rows.join([Rows.join(self._parts)[-self._capacity :]])]
            self._held = len(self._parts[0])
        return self._parts[0]

    def forget_from(self, number: int) -> None:
        """Drop the rows with this number or a later one."""
        rows = self.rows()
        self._parts = [rows[rows.numbers < number]]
        self._held = len(self._parts[0])
