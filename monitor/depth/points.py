"""Checking the arrays that callers hand in."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from monitor.arrays import Floats
from monitor.errors import DataError


def as_reference(reference: ArrayLike) -> Floats:
    """A copy of shape (n, p). A flat sequence is n values of one variable."""
    table = _numbers(reference, "reference").copy()
    if table.ndim == 1:
        table = table[:, None]
    if table.ndim != 2 or not table.size:
        raise DataError(
            f"reference has shape {table.shape}; give one row an observation, one column a variable"
        )
    return _finite(table, "reference")


def as_points(points: ArrayLike, variables: int) -> Floats:
    """Shape (m, p). A flat sequence is one point, or m values if there is only one variable."""
    table = _numbers(points, "points")
    if table.ndim < 2:
        table = table.reshape((-1, variables) if variables == 1 or not table.size else (1, -1))
    if table.ndim != 2 or table.shape[1] != variables:
        raise DataError(f"points has shape {table.shape}; give {variables} columns, as in the reference")
    return _finite(table, "points")


def as_curves(curves: Iterable[ArrayLike], name: str, variables: int | None = None) -> list[Floats]:
    """Each of shape (steps, p). A data frame has one curve a row."""
    found: list[Floats] = []
    if not isinstance(curves, Iterable):
        raise DataError(f"{name} must be a sequence of curves")
    for index, curve in enumerate(_numbers(curves, name) if hasattr(curves, "columns") else curves):  # type: ignore[arg-type]
        table = _numbers(curve, f"{name}[{index}]")
        if table.ndim not in (1, 2) or not table.size:
            raise DataError(
                f"{name}[{index}] has shape {table.shape}; give a sequence of curves, even of one, each "
                "with one row a step and one column a variable"
            )
        found.append(table := table.reshape(len(table), -1))
        if table.shape[1] != (variables := variables or table.shape[1]):
            raise DataError(f"{name}[{index}] has {table.shape[1]} variables, and the reference {variables}")
        if np.isinf(table).any() or np.isnan(table).all():
            raise DataError(f"{name}[{index}] has an infinite value, or no value at all")
    return found


def _numbers(values: ArrayLike, name: str) -> Floats:
    try:
        table = np.asarray(values, np.float64, "C")
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} must be a table of numbers with rows of equal length: {error}") from None
    return table if table.flags.writeable else table.copy()  # or each kernel would be compiled again


def _finite(table: Floats, name: str) -> Floats:
    if np.count_nonzero(np.isfinite(table)) < table.size:
        row, column = np.argwhere(~np.isfinite(table))[0]
        raise DataError(
            f"{name} has {table[row, column]} in row {row}, column {column}; "
            "drop the rows with NaN or infinite values"
        )
    return table
