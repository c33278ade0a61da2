"""A database's rows, read by the rules for files: to their end, or as they are added."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from monitor.chart.input.batch import Columns
from monitor.sources.protocol import Position, Source, SourceStatus
from monitor.sources.sql.cells import block_of
from monitor.sources.sql.database import Database
from monitor.sources.sql.pages import FIRST_ROWS, Pages
from monitor.sources.sql.poller import Poller
from monitor.sources.sql.relation import Relation, Rows
from monitor.sources.sql.settings import SqlOptions
from monitor.sources.tables.block import Block
from monitor.sources.tables.single import SingleTable
from monitor.sources.tables.source import TableSource
from monitor.sources.tables.table import naming
from monitor.sources.tables.typed import TypedFeed, TypedTable

log = logging.getLogger(__name__)


class _Selection:
    """The columns that a line reads, once the database has named those that it has."""

    def __init__(self, settings: SqlOptions, columns: Columns) -> None:
        self.settings, self.columns, self._database = settings, columns, Database(settings)
        self.names: list[str] = []
        self.places: list[int] = []  # of the header's columns, in the rows of a page

    def find(self) -> tuple[Pages, list[str]]:
        """With the names of the time's columns."""
        relation = Relation(self._database, self.settings, self.columns)
        self.names = relation.names
        table = _Table(self, lambda: None)
        table.begin()
        names = [table.header.names[place] if place >= 0 else None for place in table.header.places]
        pages = Pages(relation, self.settings.cursor, [name for name in names if name is not None])
        self.places = [-1 if name is None else pages.names.index(name) for name in names]
        return pages, [name for name in table.header.time_names if name]


class _Table(TypedTable):
    """`more` gives the next rows, or None if there are none, for now or for good."""

    def __init__(self, selection: _Selection, more: Callable[[], Rows | None], ends: bool = True) -> None:
        feed = TypedFeed(selection.names, 0, lambda *_: iter(()))
        super().__init__(feed, selection.settings.place, selection.columns, selection.settings)
        self._selection, self._more, self._ends, self._rows = selection, more, ends, 0

    @property
    def rows(self) -> int:
        return self._rows

    def next(self, marks: Sequence[str] | None = None) -> Block | None:
        self.begin()
        if not (rows := self._more()):
            self.finished = self._ends
            return None
        self._rows += len(rows)
        return block_of(rows, self._selection.places, self.header.times, self._selection.settings.encoding)


def open_history(settings: SqlOptions, columns: Columns) -> Source:
    """A passive source, which ends with the last row."""
    with naming(settings.place):
        return TableSource(_History(_Selection(settings, columns)), columns, settings, {})


class _History(SingleTable):
    def __init__(self, selection: _Selection) -> None:
        self.path, self._selection, self._pages = selection.settings.place, selection, selection.find()[0]
        self._first = self._pages.page(None, FIRST_ROWS)
        self._pages.warn_of_cursor(self._first)
        self._count = self._pages.count()
        self.table = next(self.ahead(0))

    def ahead(self, timeout: float) -> Iterator[_Table]:
        yield _Table(self._selection, partial(next, self._rows(), None))

    def _rows(self) -> Iterator[Rows]:
        read = 0
        for page in self._pages.after(self._first):
            read += len(page.rows)
            yield page.rows
        if read < self._count and read < (count := self._pages.count()):
            log.warning(
                "%s: only %d of its %d rows were read; unless it changed meanwhile, %s does not come back "
                "as it is stored, so set `source.cursor` to an id",
                *(self.path, read, count, self._pages.names[0]),
            )

    def progress(self) -> float | None:
        return min(self.table.rows / max(self._count, 1), 1.0) if self.table else None


class _Arrivals(SingleTable):
    follow = True

    def __init__(self, selection: _Selection, stored: dict[str, Any]) -> None:
        settings = selection.settings
        # Not the host, and not the query's text: either may change while the rows stay the same.
        name = settings.file.name if settings.file else settings.database.rpartition("/")[2]
        self._input = [name, settings.table, settings.cursor, settings.start_after]
        self.continues = stored.get("sql") == self._input
        self.path, self.table, self._selection = settings.place, None, selection
        self._state = stored if self.continues else {}
        self._first: list[Rows] = []  # for the readers that look ahead
        self._waiting: Rows | None = None
        self._last = self.reached_end = False
        self.poller = Poller(settings, selection.find, self._state)

    def advance(self) -> bool:
        """Take the poller's next rows, if it has any."""
        self.reached_end |= self._last
        if (delivery := self.poller.take()) is None:
            return False
        self._waiting, self._state, self._last = delivery.rows, delivery.state, delivery.last
        if delivery.rows:
            if sum(map(len, self._first)) < FIRST_ROWS:
                self._first.append(delivery.rows[:FIRST_ROWS])
            self.table = self.table or _Table(self._selection, self._hand_over, ends=False)
        return True

    def _hand_over(self) -> Rows | None:
        rows, self._waiting = self._waiting, None
        return rows

    def ahead(self, timeout: float) -> Iterator[_Table]:
        yield _Table(self._selection, partial(next, iter(self._first), None))

    def state(self) -> dict[str, Any]:
        return {**self._state, "sql": self._input}

    def close(self) -> None:
        self.poller.close()


class PollingSource(TableSource):
    def __init__(self, settings: SqlOptions, columns: Columns, position: Position) -> None:
        stored = position.get("files")
        self._arrivals = _Arrivals(_Selection(settings, columns), stored if isinstance(stored, dict) else {})
        super().__init__(self._arrivals, columns, settings, position if self._arrivals.continues else {})

    def status(self) -> SourceStatus:
        return replace(self._arrivals.poller.status(), reached_end=self._arrivals.reached_end)
