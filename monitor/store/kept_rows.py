"""Consecutive rows of one line with their verdicts, as the journal and the history store them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from monitor.arrays import Floats
from monitor.chart.input.batch import Batch
from monitor.chart.output.results import LABELS, Results
from monitor.chart.settings import LineSettings
from monitor.chart.state import Stored
from monitor.frozen import frozen
from monitor.store.packing import Column, pack, unpack

# They are held as one table, because a journal entry of a few rows costs by its number of arrays.
_VERDICTS = {"status": "u1", "depth": "f8", "p_value": "f8", "threshold": "f8", "model": "i8", "alert": "?"}
# Columns that only some batches have, and what stands for them in the others.
_OPTIONAL: dict[str, Any] = {
    "missing": False,
    "out_of_spec": False,
    "censored": np.int8(0),
    "unfamiliar": False,
    "expected": np.nan,
}
_FILLS = _OPTIONAL | {"placed": np.nan}
_TEXT, _NUMBER = "text:", "number:"
_LABELS = {name: f" {name}" for name in LABELS}  # among the texts, under names that no column would have


class Names(NamedTuple):
    """They change when the line's file does."""

    variables: tuple[str, ...]
    conditions: tuple[str, ...]
    keep: tuple[str, ...]


@frozen
class KeptRows:
    first_row: int
    names: Names
    columns: dict[str, Column]  # each has one entry a row

    @classmethod
    def of(cls, batch: Batch, results: Results, arrival: float) -> Self:
        columns: dict[str, Column] = {"values": batch.values, "defects": batch.defects, "times": batch.times}
        columns["verdicts"] = np.array([getattr(results, name) for name in _VERDICTS], np.float64).T
        for name in _OPTIONAL:
            if (column := getattr(results, name)) is not None:
                columns[name] = column
        if np.count_nonzero(np.isnan(batch.times)):
            columns["placed"] = _placed(batch.times, arrival)
        columns |= {_NUMBER + name: column for name, column in batch.numbers.items()}
        columns |= {_TEXT + name: column for name, column in {**batch.texts, **results.kept}.items()}
        for name, key in _LABELS.items():
            if (texts := getattr(results, name)) is not None:
                columns[_TEXT + key] = texts.astype(np.str_)
        return cls(results.first_row, Names(results.variables, results.conditions, (*results.kept,)), columns)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """Each part must continue the one before it."""
        if len(parts) == 1:
            return parts[0]
        samples = {name: column for part in parts for name, column in part.columns.items()}

        def column(part: Self, name: str) -> Column:
            found = part.columns.get(name)
            return np.full((len(part), *samples[name].shape[1:]), _FILLS[name]) if found is None else found

        columns = {name: np.concatenate([column(part, name) for part in parts]) for name in samples}
        return replace(parts[0], columns=columns)

    def continues(self, earlier: Self) -> bool:
        alike = self.names == earlier.names and self.columns.keys() ^ earlier.columns.keys() <= _FILLS.keys()
        return alike and self.first_row == earlier.end_row

    def __len__(self) -> int:
        return len(self.columns["times"])

    @property
    def end_row(self) -> int:
        return self.first_row + len(self)

    @property
    def placed(self) -> Floats:
        """Where each row lies on the time axis, even if it has no time of its own."""
        times = self.columns["times"]
        return np.where(np.isnan(times), self.columns["placed"], times) if "placed" in self.columns else times

    def between(self, first_row: int, end_row: int) -> Self:
        start, stop = (max(row - self.first_row, 0) for row in (first_row, end_row))
        columns = {name: column[start:stop] for name, column in self.columns.items()}
        return type(self)(self.first_row + start, self.names, columns)

    def batch(self) -> Batch:
        values, defects, times = (self.columns[name] for name in ("values", "defects", "times"))
        texts = {name: column for name, column in self._named(_TEXT).items() if name not in _LABELS.values()}
        return Batch(values, defects, times, texts, self._named(_NUMBER), self.columns.get("censored"))

    def batch_for(self, settings: LineSettings) -> Batch | None:
        """With just the columns that the line reads now. None if the rows were kept before it had those."""
        batch, wanted = self.batch(), settings.columns
        texts = dict.fromkeys(settings.keep, np.full(len(batch), "")) | dict(batch.texts)
        has_columns = set(wanted.texts) <= texts.keys() and set(wanted.numbers) <= batch.numbers.keys()
        if self.names.variables != settings.variables or not has_columns:
            return None
        texts = {name: texts[name] for name in wanted.texts}
        numbers = {name: batch.numbers[name] for name in wanted.numbers}
        return replace(batch, texts=texts, numbers=numbers)

    def results(self) -> Results:
        """The verdicts, without the events."""
        verdicts: dict[str, Any] = {name: self.columns.get(name) for name in _OPTIONAL} | self._verdicts()
        verdicts |= {name: self.columns.get(_TEXT + key) for name, key in _LABELS.items()}
        variables, conditions, keep = self.names
        kept = {name: self.columns[_TEXT + name] for name in keep}
        times = self.columns["times"]
        return Results(
            self.first_row, times, variables=variables, conditions=conditions, kept=kept, **verdicts
        )

    def stored(self, *, packed: bool = False) -> Stored:
        """`packed` is smaller and slower to make. Nothing is rounded."""
        columns = dict(self.columns)
        if packed:
            del columns["verdicts"]
            columns = pack(columns | self._verdicts())
        texts = {} if packed else {name: columns.pop(_TEXT + name).tolist() for name in self._named(_TEXT)}
        return Stored({"first_row": self.first_row, "names": self.names, "texts": texts}, columns)

    @classmethod
    def from_stored(cls, stored: Stored) -> Self:
        """A journal entry from before format 4 has no verdicts, and serves only for `batch`."""
        fields = stored.fields
        columns: dict[str, Column] = dict(stored.arrays)
        columns |= {_TEXT + name: np.array(texts, np.str_) for name, texts in fields["texts"].items()}
        if "times" not in columns:
            columns = unpack(columns)
            columns["verdicts"] = np.array([columns.pop(name) for name in _VERDICTS], np.float64).T
        names = Names(*map(tuple, fields.get("names", ((), (), ()))))
        return cls(fields.get("first_row", 0), names, columns)

    def _verdicts(self) -> dict[str, Column]:
        columns = zip(_VERDICTS.items(), self.columns["verdicts"].T, strict=True)
        return {name: column.astype(dtype) for (name, dtype), column in columns}

    def _named(self, prefix: str) -> dict[str, Column]:
        return {name[len(prefix) :]: each for name, each in self.columns.items() if name.startswith(prefix)}


def joined(parts: Iterable[KeptRows]) -> list[KeptRows]:
    """Each part is joined to the one before it, if it continues that. Empty parts are left out."""
    runs: list[list[KeptRows]] = []
    for part in filter(len, parts):
        if runs and part.continues(runs[-1][-1]):
            runs[-1].append(part)
        else:
            runs.append([part])
    return [KeptRows.join(run) for run in runs]


def _placed(times: Floats, arrival: float) -> Floats:
    """The nearest earlier time of the batch, or else its first. If it has none, when it came.

    >>> _placed(np.array([np.nan, 5, np.nan, 7]), 99)
    array([5., 5., 5., 7.])
    """
    known = np.flatnonzero(~np.isnan(times))
    if not len(known):
        return np.full(len(times), arrival)
    return times[known[np.maximum(known.searchsorted(np.arange(len(times)), "right") - 1, 0)]]
