"""CSV that comes in a message, read by the rules for files."""

import csv
import json
from typing import Any

from monitor.chart.input.batch import Columns
from monitor.errors import DataError
from monitor.sources.cells.converter import Converter
from monitor.sources.cells.numerals import numeral_of
from monitor.sources.cells.paths import ABSENT
from monitor.sources.cells.settings import CellSettings
from monitor.sources.tables.block import SURVEYED_ROWS
from monitor.sources.tables.feed import feed_of
from monitor.sources.tables.settings import FormatSettings
from monitor.sources.tables.table import Table


def csv_records(payload: bytes, columns: Columns, settings: CellSettings) -> list[Any]:
    """A dict for each row, and `ABSENT` for each that is malformed."""
    table = Table(feed_of(payload), "", columns, FormatSettings(type="csv"), lenient=True)
    converter, records = Converter(columns, settings), []
    try:
        if table.begin() and table.header.long:
            return _as_written(payload)
        while (block := table.next()) is not None:
            rows: list[Any] = [
                dict(zip(converter.names, row, strict=True)) for row in zip(*block.columns, strict=True)
            ]
            for row in block.malformed:
                rows[row] = ABSENT
            records += rows
    except DataError:
        return _as_written(payload)
    # Each message shows its own decimal mark, so that no row depends on what other senders wrote.
    whole, numbers = [record for record in records if record is not ABSENT], converter.numbers
    numbers.learn([[record[name] for record in whole[:SURVEYED_ROWS]] for name in numbers.names])
    for name, mark in zip(numbers.names, numbers.marks, strict=True):
        if settings.decimal or name in columns.texts:
            continue
        for record in whole:
            cell = record[name] or ""
            if mark and ("," in cell or mark == ",") and (numeral := numeral_of(cell)).doubt:
                record[name] = numeral.value if numeral.doubt == mark else round(numeral.value * 1000)
    return records


def _as_written(payload: bytes) -> list[Any]:
    """For a header that lacks some of the columns: the rows are then counted as empty, or refused by name."""
    lines = payload.decode(json.detect_encoding(payload), "replace").strip().splitlines() or [""]
    try:
        return list(csv.DictReader(lines, delimiter=max(",;\t", key=lines[0].count), restkey="")) or [ABSENT]
    except csv.Error:
        return [ABSENT]
