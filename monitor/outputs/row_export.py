"""Kept rows as JSON and as CSV."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from monitor.chart.input.batch import rfc3339
from monitor.chart.output.results import LABELS
from monitor.outputs.spreadsheet import csv_lines, local_times, plain
from monitor.store.kept_rows import KeptRows
from monitor.store.row_history import RowHistory, Selection

Json = dict[str, Any]

_VERDICT = "row", "time", "status", "depth", "p_value", "model", "alert"
_LISTS = "missing", "out_of_spec", "unfamiliar"
_APPROXIMATE = "approximate_time"  # of a row that has no time of its own
_CENSORED = "censored"
_BYTE_ORDER_MARK = "\ufeff"


def rows_json(rows: KeptRows) -> Iterator[Json]:
    """Each row's verdict, with its `values` and, on a line with conditions, those and what was expected."""
    results, batch, (variables, conditions, _) = rows.results(), rows.batch(), rows.names
    numbers = {name: batch.numbers[name].tolist() for name in conditions if name in batch.numbers}
    texts = {name: batch.texts[name].tolist() for name in conditions if name in batch.texts}
    expected = None if results.expected is None else results.expected.transpose(0, 2, 1).tolist()
    placed = rows.placed.tolist()
    for index, (row, values) in enumerate(zip(results.rows(), batch.values.tolist(), strict=True)):
        if row["time"] is None:
            row[_APPROXIMATE] = rfc3339(placed[index])
        row["values"] = _by_name(variables, values)
        row["depth"], row["p_value"] = _finite(row["depth"]), _finite(row["p_value"])
        if conditions:
            words = {name: column[index] or None for name, column in texts.items()}
            known = {name: each[index] for name, each in numbers.items() if math.isfinite(each[index])}
            row["conditions"] = dict.fromkeys(numbers) | words | known
        if expected:
            bands = (_by_name(("mean", "low", "high"), band) for band in expected[index])
            row["expected"] = dict(zip(variables, bands, strict=True))
        yield row


def rows_csv(
    history: RowHistory, line: str, selection: Selection, zone: str | None = None
) -> Iterator[bytes]:
    """The rows are read twice, since the header must name the columns of all of them."""
    groups: dict[str, dict[str, None]] = {"kept": {}, "values": {}, "conditions": {}}
    is_ascii, lacks_times, is_censored, end_row = True, False, False, 0
    labels: dict[str, None] = {}
    for rows in history.read(line, selection):
        texts = rows.batch().texts
        conditions = [name for name in rows.names.conditions if name in {*texts, *rows.batch().numbers}]
        for group, names in zip(
            groups.values(), (rows.names.keep, rows.names.variables, conditions), strict=True
        ):
            group.update(dict.fromkeys(names))
        is_ascii = is_ascii and all("".join(column.tolist()).isascii() for column in texts.values())
        lacks_times |= bool(np.isnan(rows.columns["times"]).any())
        is_censored |= bool(np.any(rows.columns.get(_CENSORED)))
        results = rows.results()
        labels |= {name: None for name in LABELS if getattr(results, name) is not None}
        end_row = rows.end_row
    columns = [(group, name) for group, names in groups.items() for name in names]
    own = [*_VERDICT, *_LISTS, *[_APPROXIMATE] * lacks_times, *[_CENSORED] * is_censored, *labels]
    local = [("line", name) for name in local_times(zone, time=None)]
    header = csv_lines([_headings(own, columns + local)])
    yield (_BYTE_ORDER_MARK * (not (is_ascii and header.isascii())) + header).encode(errors="replace")
    for rows in history.read(line, replace(selection, end_row=end_row)):
        yield csv_lines(_cells(row, own, columns, zone) for row in rows_json(rows)).encode(errors="replace")


def _headings(own: list[str], columns: list[tuple[str, str]]) -> list[str]:
    """A column has the name that it has in the data, unless an earlier column has that name."""
    taken = [*own]
    for group, name in columns:
        taken.append(f"{group}.{name}" if name in taken else name)
    return taken


def _cells(row: Json, own: list[str], columns: list[tuple[str, str]], zone: str | None) -> list[object]:
    local = local_times(zone, time=row["time"]).values()
    row |= {key: plain(row.get(key)) for key in ("time", _APPROXIMATE, "status")}
    row |= {key: ", ".join(row[key]) or None for key in _LISTS}
    signs = row.get(_CENSORED, {}).items()
    row[_CENSORED] = ", ".join(f"{name} {sign}{row['values'][name]!r}" for name, sign in signs) or None
    return [
        *(row.get(key) for key in own),
        *(row.get(group, {}).get(name) for group, name in columns),
        *local,
    ]


def _by_name(names: Iterable[str], numbers: Iterable[float]) -> dict[str, float | None]:
    return {name: _finite(number) for name, number in zip(names, numbers, strict=True)}


def _finite(number: float | None) -> float | None:
    return number if number is not None and math.isfinite(number) else None
