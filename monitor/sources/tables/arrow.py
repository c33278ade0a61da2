"""A table in memory, read by the rules for files."""

from collections.abc import Iterator, Sequence
from typing import Any

from monitor.chart.input.batch import Columns
from monitor.sources.protocol import Source, SourceSettings
from monitor.sources.tables.settings import FormatSettings
from monitor.sources.tables.single import SingleTable
from monitor.sources.tables.source import TableSource
from monitor.sources.tables.typed import TypedFeed, TypedTable, flat


def open_table(
    table: Any, columns: Columns, settings: SourceSettings | None = None, name: str = "the table"
) -> Source:
    """A passive source over a `pyarrow.Table`, wide or long, with the format keys of `settings`.

    >>> import pyarrow as pa
    >>> source = open_table(pa.table({"Weight [g]": ["85,5", "Bad"]}), Columns(("weight",)))
    >>> source.read(0).values.tolist(), source.read(0)
    ([[85.5], [nan]], None)
    """
    settings = FormatSettings.like(settings)
    return TableSource(_InMemory(table, name, columns, settings), columns, settings, {})


def typed_table(table: Any, name: str, columns: Columns, settings: FormatSettings) -> TypedTable:
    data = flat(table)

    def batches(row: int, names: Sequence[str], size: int) -> Iterator[Any]:
        return (data.slice(start, size) for start in range(row, len(data), size))

    return TypedTable(TypedFeed(data.column_names, len(data), batches), name, columns, settings)


class _InMemory(SingleTable):
    def __init__(self, data: Any, name: str, columns: Columns, settings: FormatSettings) -> None:
        self._data, self.path, self._columns, self._settings = data, name, columns, settings
        self.table = next(self.ahead(0))

    def ahead(self, timeout: float) -> Iterator[TypedTable]:
        yield typed_table(self._data, self.path, self._columns, self._settings)

    def progress(self) -> float | None:
        return self.table.feed.share() if self.table else None
