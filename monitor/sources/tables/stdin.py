"""Standard input."""

import tempfile
from collections.abc import Iterator
from functools import cache
from typing import Any, BinaryIO

from monitor.chart.input.batch import Columns
from monitor.sources.tables.feed import PipeFeed, is_parquet
from monitor.sources.tables.settings import FormatSettings
from monitor.sources.tables.single import SingleTable
from monitor.sources.tables.table import AnyTable, Table, naming, table_of


@cache
def _standard_input() -> PipeFeed:
    """One for the process, so that a reload loses none of what has been taken from the pipe."""
    return PipeFeed(0, may_be_parquet=True)


class StandardInput(SingleTable):
    path = "standard input"

    def __init__(self, columns: Columns, settings: FormatSettings, state: dict[str, Any]) -> None:
        self._columns, self._settings, self._feed = columns, settings, _standard_input()
        earlier = state.get("table") if state.get("path") == self.path else None
        with naming(self.path):
            self.table = Table(self._feed, self.path, columns, settings, earlier, lenient=True)
        self._earlier, self.continues = earlier, bool(self._feed.offset)
        self._copy: BinaryIO | None = None  # of a Parquet file

    def state(self) -> dict[str, Any]:
        return {"path": self.path, "table": self.table.state() if self.table else self._earlier}

    def ahead(self, timeout: float) -> Iterator[AnyTable]:
        if self._copy:
            yield self._copied(self._copy)
        else:
            feed = self._feed.again(timeout)
            yield Table(feed, "", self._columns, self._settings, self._earlier, lenient=True)

    def advance(self) -> bool:
        if self.table and self.table.finished:
            self._earlier, self.table = self.table.state(), None
        elif self.table and not self.table.begun and is_parquet(self._feed.peek(5)):
            # Parquet is read from its end. It waits in the feed until then, so that a reload loses none.
            if (data := self._feed.whole()) is None:
                return False
            self._copy = tempfile.TemporaryFile()  # noqa: SIM115 (`close` does it)
            self._copy.write(data)
            self._copy.flush()
            self.table = self._copied(self._copy)
            return True
        return False

    def close(self) -> None:
        if self._copy:
            self._copy.close()

    def _copied(self, copy: BinaryIO) -> AnyTable:
        from monitor.sources.tables.parquet import parquet_feed

        return table_of(parquet_feed(copy, {}), self.path, self._columns, self._settings)
