"""The source over files, and over standard input."""

import logging
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from monitor.chart.input.batch import Batch, Columns
from monitor.chart.output.results import Results
from monitor.errors import DataError
from monitor.sources.cells.converter import Converter, column_names
from monitor.sources.cells.times import Times
from monitor.sources.protocol import Position, SourceStatus
from monitor.sources.tables.block import SURVEYED_ROWS, Block
from monitor.sources.tables.feed import PipeFeed, Rewritten
from monitor.sources.tables.listing import Stamp
from monitor.sources.tables.long import LongRows
from monitor.sources.tables.repeats import Repeats
from monitor.sources.tables.settings import FormatSettings
from monitor.sources.tables.single import SingleTable
from monitor.sources.tables.survey import PIPE_TIMEOUT, settle_date_order
from monitor.sources.tables.table import AnyTable, Unreachable, naming
from monitor.sources.tables.tail import Tail
from monitor.sources.tables.wide import WideRows

POLL = 0.05  # seconds between stats of a followed file
FULL_LOOK = 0.5  # seconds between looks for what its stat does not show, such as a pattern's next file
_MOST_FRUITLESS = 20  # blocks without a row, after which a read that is out of time gives up

log = logging.getLogger(__name__)


class TableSource:
    def __init__(
        self, files: Tail | SingleTable, columns: Columns, settings: FormatSettings, position: Position
    ) -> None:
        self._files, self._columns, self._settings = files, columns, settings
        self._stored: dict[str, Any] = position.get("rows", {})
        self._rows: WideRows | LongRows | None = None
        self._sorted: Iterator[Batch] | None = None
        self._status, self._reached_end = SourceStatus(), False
        self._nothing = Converter(columns, settings).batch([[]] * len(column_names(columns)))
        self._warned_of: str | None = None  # the last file with a malformed row
        self._drained: Stamp | None = None  # the followed file, when it last had nothing more to read
        self._look_due = 0.0
        self._position: Position | None = position or None
        self._tail = files if isinstance(files, Tail) else None
        self._repeats = self._tail and Repeats(self._tail, self._fresh_times, columns.timezone)

    def read(self, timeout: float) -> Batch | None:
        deadline = time.monotonic() + timeout
        while (batch := self._poll(deadline)) is self._nothing and (left := deadline - time.monotonic()) > 0:
            table = self._files.table
            if table and isinstance(table.feed, PipeFeed):
                table.feed.wait(left)
            else:
                time.sleep(min(left, POLL))
        return batch

    def _poll(self, deadline: float) -> Batch | None:
        """What `read` gives without waiting."""
        stamp = self._files.stamp()  # first, so that whatever is written meanwhile changes it
        if stamp and stamp == self._drained and time.monotonic() < self._look_due:
            return self._nothing
        if self._drained and stamp != self._drained:  # a file that has grown by every poll is never idle
            self._reached_end = True
        batch, problem, self._drained = None, None, None
        try:
            fruitless = 0
            while (batch := self._next()) is not None and not len(batch):
                if time.monotonic() >= deadline and (fruitless := fruitless + 1) >= _MOST_FRUITLESS:
                    break
        except Unreachable as error:
            if not self._files.follow:
                raise
            self._files.lose()  # a share that has dropped out, or a file that is not ours to read yet
            batch, problem = None, str(error)
        table = self._files.table
        if batch is not None:
            if stamp and table and stamp.size == table.feed.offset:
                self._drained = stamp
        elif self._files.follow:
            self._drained, self._look_due, self._reached_end = stamp, time.monotonic() + FULL_LOOK, True
        elif self._sorted is not None or not table:
            self._report(None)
            self._position, self._status = None, replace(self._status, progress=1.0)
            return self._rows.flush() if self._rows else None
        self._report(problem or self._files.problem())
        return self._nothing if batch is None else batch

    def _next(self) -> Batch | None:
        """The rows of the next block in any file, which may be none. None if there is no block."""
        while True:
            table = self._files.table
            try:
                with naming(table.name if table else self._files.path):
                    batch = self._take(table) if table else None
                    if batch is not None or self._sorted is not None:
                        return batch
                    moved = self._files.advance()
            except Rewritten:
                if not self._files.follow:
                    remedy = "read a copy, or set `source.follow`"
                    raise DataError(f"{self._files.path}: was rewritten while being read; {remedy}") from None
                self._files.lose()
                moved = True
            if moved or table is not self._files.table:
                self._position = None
            if not moved:
                return None

    def _take(self, table: AnyTable) -> Batch | None:
        if not table.begin():
            return None
        if self._rows is None and not table.feed.peek(1) and table.feed.growing and not self._stored:
            return None  # there is nothing to survey yet
        rows = self._rows or self._start(table)
        if isinstance(rows, LongRows) != table.header.long:
            raise DataError("one file is in long form and another is not; give each form a line of its own")
        if self._sorted is not None:
            self._position = None
            return next(self._sorted, None)
        if self._tail and self._repeats and self._tail.unchecked:
            blocks, self._position = self._repeats.new_blocks(table), None
            if self._tail.unchecked:
                return None
            if blocks is not None:
                return Batch.concatenate(
                    [self._nothing, *(self._batch(rows, table, each) for each in blocks)]
                )
        block = table.next(rows.marks if rows.survey.done else None)
        return None if block is None else self._batch(rows, table, block)

    def _batch(self, rows: WideRows | LongRows, table: AnyTable, block: Block) -> Batch:
        self._position, block.header = None, block.header or table.header
        if len(block):
            rows.survey.look(table.delimiter, block)
        batch = rows.batch(table, block)
        if self._tail and len(block):
            self._tail.losses.rows_came()
            if not self._settings.time_origin:  # counts from an origin come again with each run
                self._tail.known.add(self._tail.name, block, rows.seconds)
        if block.complaint and self._warned_of != table.name:
            self._warned_of = table.name
            log.warning("%s: %s; such rows count as malformed", table.name, block.complaint)
        return batch

    def _start(self, table: AnyTable) -> WideRows | LongRows:
        # What was decided about other input says nothing about this one.
        state = self._stored if self._files.continues else {}
        if not table.header.long:
            self._rows = WideRows(self._columns, self._settings, table.header, self._ahead, state)
            return self._rows
        rows = self._rows = LongRows(self._columns, self._settings, table.header, self._ahead, state)
        ends = not self._files.follow and not isinstance(table.feed, PipeFeed)
        if state.get("sorted_to") is not None or (not state and rows.check(complete=ends)):
            if not ends:
                log.warning(
                    "%s: its readings come tag by tag, and can be sorted only in a file that ends", table.name
                )
                return rows
            rows.survey.look(table.delimiter)
            while not table.rows and table.next() is not None:  # so that the position knows the file again
                pass
            self._sorted = rows.sorted(table.name)
        return rows

    def _fresh_times(self) -> Times:
        def settle(text: str) -> None:
            assert self._files.table
            settle_date_order(times, text, self._files.table.header.time_names, self._ahead(PIPE_TIMEOUT))

        assert self._rows
        times = Times(self._columns, self._settings, settle, self._rows.times.forms())
        return times

    def _ahead(self, timeout: float) -> Iterator[Block]:
        for table in self._files.ahead(timeout):
            # An error ahead is raised when the reading gets there, unless this is the reading.
            with suppress(Rewritten, *[DataError] * (self._sorted is None)):
                while (block := table.next(None if table.rows < SURVEYED_ROWS else ())) is not None:
                    block.header = block.header or table.header
                    yield block

    def _report(self, problem: str | None) -> None:
        """`problem` is what keeps it from reading."""
        if problem and problem != self._status.problem:
            log.warning("%s", problem)
        loss, dropped = (self._tail.losses.problem(), self._tail.losses.dropped) if self._tail else (None, 0)
        self._status = SourceStatus(
            not problem, 0, dropped, self._files.progress(), problem or loss, self._reached_end
        )

    def position(self) -> Position:
        if self._position is None:
            self._position = {
                "files": self._files.state(),
                "rows": self._rows.state() if self._rows else self._stored,
            }
        return self._position

    def acknowledge(self, results: Results) -> None:
        pass

    def status(self) -> SourceStatus:
        return self._status

    def close(self) -> None:
        self._files.close()
