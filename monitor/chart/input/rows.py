"""Good rows that a chart holds on to."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.chart.state import Stored
from monitor.frozen import frozen

_MOST_PARTS = 64


@frozen
class Rows:
    """In arrival order, with enough about each to tell whether it came straight after the one before.

    The last six fields are None where they would say nothing, so that a plain line pays nothing for them.
    """

    values: Floats  # (n, p) what is judged. Finite once prepared; before that, NaN where a value is missing.
    numbers: Ints  # (n,) each row's number in its source
    after_gap: Bools  # (n,) time passed before it in which rows were due
    times: Floats | None = None  # (n,) of a line that has times; NaN where one cannot be read
    measured: Floats | None = None  # (n, p) the values before they were adjusted and filled in
    filled: Bools | None = None  # (n, p) the values that are stand-ins, and are not judged
    conditions: Floats | None = None  # (n, c), as `input.conditions` gives them
    # On a pooled line, whose `values` are deviations:
    frames: Floats | None = None  # (n, 2, p) the centre that each is from, and what it was divided by
    products: Ints | None = None  # (n,) a number that stands for each row's product

    @classmethod
    def none(cls, variables: int) -> Self:
        return cls(np.empty((0, variables)), np.empty(0, np.int64), np.empty(0, bool))

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        times = measured = filled = None
        if any(part.times is not None for part in parts):
            times = np.concatenate([np.full(len(p), np.nan) if p.times is None else p.times for p in parts])
        if any(part.measured is not None for part in parts):
            measured = np.concatenate([part.readings for part in parts])
        if any(part.filled is not None for part in parts):
            filled = np.concatenate([part.stand_ins for part in parts])
        others: list[Any] = [
            np.concatenate(arrays) if (arrays := [each for each in column if each is not None]) else None
            for column in zip(*((part.conditions, part.frames, part.products) for part in parts), strict=True)
        ]
        return cls(
            np.concatenate([part.values for part in parts]),
            np.concatenate([part.numbers for part in parts]),
            np.concatenate([part.after_gap for part in parts]),
            times,
            measured,
            filled,
            *others,
        )

    @classmethod
    def from_stored(cls, stored: Stored, name: str, variables: int) -> Self:
        values = stored.array(f"{name}.values", (None, variables))
        n = len(values)
        shapes: dict[str, tuple[int | None, ...]] = {
            "times": (n,),
            "measured": values.shape,
            "filled": values.shape,
            "conditions": (n, None),
        }
        shapes |= {"frames": (n, 2, variables), "products": (n,)}
        optional = {
            field: stored.array(f"{name}.{field}", shape)
            for field, shape in shapes.items()
            if f"{name}.{field}" in stored.arrays
        }
        numbers, after_gap = (stored.array(f"{name}.{field}", (n,)) for field in ("numbers", "after_gap"))
        return cls(values, numbers, after_gap, **optional)

    def arrays(self, name: str) -> dict[str, Any]:
        """The same for the same rows, whatever batches they came in."""
        rows = self
        if self.conditions is None and self.frames is None and not self.stand_ins.any():
            rows = replace(self, measured=None, filled=None)
        elif not self.stand_ins.any():
            rows = replace(self, filled=None)
        arrays = {field: array for field, array in vars(rows).items() if array is not None}
        if not len(self):
            arrays = {field: arrays[field] for field in ("values", "numbers", "after_gap")}
        return {f"{name}.{field}": array for field, array in arrays.items()}

    @property
    def readings(self) -> Floats:
        """The values as they were measured, with NaN for those that were missing."""
        return self.values if self.measured is None else self.measured

    @property
    def stand_ins(self) -> Bools:
        return np.zeros(self.values.shape, bool) if self.filled is None else self.filled

    @property
    def judged(self) -> Floats:
        """The values, with NaN for the stand-ins."""
        return self.values if self.filled is None else np.where(self.filled, np.nan, self.values)

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, which: slice | Bools) -> Self:
        arrays: list[Any] = [array if array is None else array[which] for array in vars(self).values()]
        return type(self)(*arrays)

    def as_measured(self) -> Self:
        """As they were before they were prepared. On a pooled line they were deviations by then."""
        if self.frames is None:
            return replace(self, values=self.readings, measured=None, filled=None)
        with np.errstate(over="ignore"):
            deviations = np.clip((self.readings - self.frames[:, 0]) / self.frames[:, 1], -1e308, 1e308)
        return replace(self, values=deviations, filled=None)

    def as_readings(self, deviations: Floats) -> Floats:
        """(n, k, p): what k deviations would be as readings, in each row's product."""
        assert self.frames is not None
        with np.errstate(over="ignore"):
            return np.asarray(self.frames[:, :1] + self.frames[:, 1:] * deviations)

    @property
    def are_of_the_last_product(self) -> Bools:
        if self.products is None:
            return np.ones(len(self), bool)
        return np.asarray(self.products == self.products[-1:])

    def history(self) -> Ints:
        """For each row, how many rows lead up to it with none missing."""
        index = np.arange(len(self))
        broken = self.after_gap.copy()
        broken[1:] |= self.numbers[1:] != self.numbers[:-1] + 1
        return index - np.maximum.accumulate(index * broken)

    def before_the_stream(self) -> Self:
        """Numbered below zero, so that no row of the stream seems to follow them."""
        return replace(self, numbers=self.numbers - self.numbers.max(initial=0) - 2)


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

    def last_values(self) -> Floats:
        return np.asarray(self._parts[-1].values[-1])

    def forget(self, unwanted: Callable[[Ints], Bools]) -> None:
        """Drop the rows whose numbers it marks."""
        rows = self.rows()
        self._parts = [rows[~unwanted(rows.numbers)]]
        self._held = len(self._parts[0])
