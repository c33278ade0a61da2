"""Data frames in and verdicts out, both as Arrow tables. No data-frame library is imported."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from monitor.arrays import Bools
from monitor.chart.input.batch import SIGNS
from monitor.chart.output.results import Results, Status
from monitor.errors import InputError


def as_arrow(data: Any) -> Any:
    if hasattr(data, "iloc") and hasattr(data, "columns"):  # pandas, whose own export refuses mixed columns
        named = [(str(name), data.iloc[:, place]) for place, name in enumerate(data.columns)]
        for level, name in enumerate(data.index.names):
            if (name := "index" if name is None else str(name)) not in dict(named):
                named.append((name, data.index.get_level_values(level)))
    elif hasattr(data, "get_columns"):  # Polars, whose export has types that Arrow lacks
        named = [(column.name, column) for column in data.get_columns()]
    elif isinstance(data, Mapping):
        named = [(str(name), values) for name, values in data.items()]
    elif hasattr(data, "__arrow_c_stream__") and hasattr(data, "schema"):
        return pa.table(data)
    else:
        remedy = "give a pandas, Polars or Arrow table, a mapping from names to columns, or a file"
        if hasattr(data, "collect"):
            remedy = "call its collect() first"
        raise InputError(f"data is a {type(data).__name__}; {remedy}")
    columns = [_column(name, values) for name, values in named]
    if len(set(map(len, columns))) > 1:
        lengths = ", ".join(f"{name} has {len(values)}" for name, values in named)
        raise InputError(f"the columns of data must have the same number of values, but {lengths}")
    return pa.table(columns, [name for name, _ in named])


def _column(name: str, values: Any) -> Any:
    """One of mixed types, such as numbers and "Bad", becomes text, and is then read as in a file."""
    if isinstance(values, str) or not hasattr(values, "__len__"):
        raise InputError(f"the column {name!r} is one value; give a sequence, with a value for each row")
    try:
        return values.to_arrow() if hasattr(values, "to_arrow") else pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError):
        return pa.array([None if _is_blank(value) else str(value) for value in values], pa.string())


def _is_blank(value: Any) -> bool:
    return value is None or (not isinstance(value, str) and str(value) in ("nan", "NaT", "<NA>"))


def verdict_table(every: Sequence[Results]) -> Any:
    """The fields of `Results.rows`, with no Python for each row."""
    is_censored = any(results.censored is not None for results in every)
    return pa.concat_tables([_verdicts(results, is_censored) for results in every if len(results)])


def _verdicts(results: Results, is_censored: bool) -> Any:
    n, unscored = len(results), results.model == 0
    timeless = ~np.isfinite(results.times)
    microseconds = np.rint(np.where(timeless, 0, results.times) * 1e6).astype(np.int64)
    columns = {
        "row": np.arange(results.first_row, results.first_row + n),
        "time": pa.array(microseconds, pa.timestamp("us", "UTC"), mask=timeless),
        "status": pa.array([status.name.lower() for status in Status]).take(results.status),
        "depth": pa.array(results.depth, mask=unscored),
        "p_value": pa.array(results.p_value, mask=unscored),
        "model": pa.array(results.model, mask=unscored),
        "alert": results.alert,
        "missing": _names(results.missing, results.variables, n),
        "out_of_spec": _names(results.out_of_spec, results.variables, n),
        "unfamiliar": _names(results.unfamiliar, results.conditions, n),
    }
    if results.group is not None:
        columns["group"] = pa.array(results.group, pa.string())
    if results.mode is not None:
        columns["mode"] = pa.array(results.mode, pa.string(), mask=results.mode == "")
    if results.kept:
        texts = [pa.array(each, pa.string()) for each in results.kept.values()]
        columns["kept"] = pa.StructArray.from_arrays(texts, list(results.kept))
    if is_censored:
        columns["censored"] = _signs(results)
    return pa.table(columns)


def _signs(results: Results) -> Any:
    """A field for each variable: < or > for a reading at an instrument's limit, and otherwise null."""
    sides = results.censored
    sides = np.zeros((len(results), len(results.variables)), np.int8) if sides is None else sides
    signs = pa.array([SIGNS[-1], None, SIGNS[1]])
    return pa.StructArray.from_arrays([signs.take(column + 1) for column in sides.T], results.variables)


def _names(marked: Bools | None, names: Sequence[str], n: int) -> Any:
    """For each row, a list of the names that it has marked."""
    marked = np.zeros((n, 0), bool) if marked is None else marked
    ends = np.r_[0, marked.sum(axis=1).cumsum()].astype(np.int32)
    return pa.ListArray.from_arrays(ends, pa.array(names, pa.string()).take(marked.nonzero()[1]))
