"""Standard input, in the place of a `Tail` of files."""

from collections.abc import Iterator
from functools import cache
from typing import Any

from monitor.chart.input.batch import Columns
from monitor.sources.tables.feed import PipeFeed
from monitor.sources.tables.settings import FormatSettings
from monitor.sources.tables.table import Table, naming


@cache
def _standard_input() -> PipeFeed:
    """One for the process, so that a reload loses none of what has been taken from the pipe."""
    return PipeFeed(0)


class StandardInput:
    path, follow = "standard input", False

    def __init__(self, columns: Columns, settings: FormatSettings, state: dict[str, Any]) -> None:
        self._columns, self._settings, self._feed = columns, settings, _standard_input()
        earlier = state.get("table") if state.get("path") == self.path else None
        with naming(self.path):
            self.table: Table | None = Table(self._feed, self.path, columns, settings, earlier, lenient=True)
        self._earlier, self.continues = earlier, bool(self._feed.offset)

    def state(self) -> dict[str, Any]:
        return {"path": self.path, "table": self.table.state() if self.table else self._earlier}

    def ahead(self, patience: float) -> Iterator[Table]:
        yield Table(
            self._feed.again(patience), "", self._columns, self._settings, self._earlier, lenient=True
        )

    def advance(self) -> bool:
        if self.table and self.table.finished:
            self._earlier, self.table = self.table.state(), None
        return False

    def stamp(self) -> None:
        return None

    def problem(self) -> None:
        return None

    def progress(self) -> None:
        return None

    def lose(self) -> None:
        pass

    def close(self) -> None:
        pass
