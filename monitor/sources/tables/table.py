"""One file, from bytes to blocks of cells."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, cast

from monitor.chart.input.batch import Columns
from monitor.errors import DataError
from monitor.sources.tables import delimited, jsonl, search
from monitor.sources.tables.block import Block
from monitor.sources.tables.code_pages import code_page_of_cells
from monitor.sources.tables.feed import Feed, FileFeed, is_parquet, open_feed
from monitor.sources.tables.header import Header, WantedColumns
from monitor.sources.tables.settings import FormatSettings
from monitor.sources.tables.text import (
    CODE_PAGES,
    DEFAULT_CODE_PAGE,
    Codec,
    detect_encoding,
    first_line,
    lines_of,
    whole_lines,
)
from monitor.sources.tables.workbook import ZIP, open_workbook

if TYPE_CHECKING:
    from monitor.sources.tables.typed import TypedTable

AnyTable: TypeAlias = "Table | TypedTable"

LONGEST_LINE = 4 << 20
MOST_EMPTY_LINES = 2_000_000  # running; a spreadsheet may save all its million rows
CHUNK = 2 << 20
FIRST_CHUNK = 32 << 10
_BLANK = " \t\r\n\0"
# Left out of a state, which is stored at every commit.
_USUAL: dict[str, Any] = {
    "skipping": False,
    "partly": False,
    "encoding": "utf-8",
    "code_page": DEFAULT_CODE_PAGE,
}

log = logging.getLogger(__name__)


class _PlacedError(DataError):
    """It names its file."""


class Unreachable(_PlacedError):
    """The system cannot read the file, at least for now."""


class naming:
    """Put the file's name before the message of an error. A class, because `contextmanager` is slow."""

    def __init__(self, name: object, *passing: type[OSError]) -> None:
        self._name, self._passing = name, passing

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if error is None or isinstance(error, (_PlacedError, *self._passing)):
            return
        if isinstance(error, DataError):
            raise _PlacedError(f"{self._name}: {error}") from None
        if isinstance(error, OSError):
            raise Unreachable(f"{self._name}: cannot be read: {error.strerror or error}") from None


def open_path(path: Path, columns: Columns, settings: FormatSettings) -> Feed:
    """The text of a plain file, a gzip file or a workbook, or the rows of a Parquet file."""

    def suits(sheet: Feed) -> bool:
        try:
            table = Table(sheet, "", columns, settings)
            return table.begin() if columns.variables else any(table.guess_names() or ())
        except DataError:
            return False

    feed = open_feed(path)
    if isinstance(feed, FileFeed) and feed.peek(len(ZIP)) == ZIP:
        feed.close()
        return open_workbook(path, settings.sheet, suits)
    if isinstance(feed, FileFeed) and is_parquet(feed.peek(5)):
        from monitor.sources.tables.parquet import open_parquet

        feed.close()
        return open_parquet(path)
    return feed


def table_of(
    feed: Feed,
    name: str,
    columns: Columns,
    settings: FormatSettings,
    earlier: dict[str, Any] | None = None,
    *,
    lenient: bool = False,
) -> AnyTable:
    if not feed.typed:
        return Table(feed, name, columns, settings, earlier, lenient=lenient)
    from monitor.sources.tables.typed import TypedFeed, TypedTable

    return TypedTable(cast(TypedFeed, feed), name, columns, settings, earlier)


class Table:
    """`earlier` is a `state()`: this file's own if the feed is past its start, or else the last file's, whose
    header serves if this one has none.

    A table that is `lenient` never stops for one row: a line that is past a limit is a malformed row.
    """

    def __init__(
        self,
        feed: Feed,
        name: str,
        columns: Columns,
        settings: FormatSettings,
        earlier: dict[str, Any] | None = None,
        *,
        lenient: bool = False,
    ) -> None:
        earlier = None if earlier and earlier.get("typed") else earlier
        self.feed, self.name, self.rows, self.earlier = feed, name, 0, earlier
        self.finished = False
        self.splitter: delimited.Delimited | jsonl.JsonRows | None = None
        self._wanted, self._settings, self._lenient = WantedColumns.of(columns, settings), settings, lenient
        self._codec = Codec()
        self._skipping = False  # the rest of a line that is too long
        self._page_matters = bool(columns.texts and not settings.encoding)  # and has not been warned of
        self._size, self._empty_lines = FIRST_CHUNK, 0
        if feed.offset and earlier:
            earlier = _USUAL | earlier
            self.rows, self._skipping = earlier["rows"], earlier["skipping"]
            self._codec = Codec(earlier["encoding"], settings.encoding or earlier["code_page"])
            self.splitter = self._restore(earlier)
            if not self.splitter:
                raise DataError(self._wanted.complaint(earlier["names"]))

    @property
    def header(self) -> Header:
        assert self.splitter
        return self.splitter.header

    @property
    def begun(self) -> bool:
        return self.splitter is not None

    @property
    def delimiter(self) -> str:
        return self.splitter.delimiter if self.splitter else ""

    def state(self) -> dict[str, Any] | None:
        if not self.splitter:
            return self.earlier
        state = self.splitter.state()
        state["rows"], state["offset"] = self.rows, self.feed.offset
        own = {
            "skipping": self._skipping,
            "partly": min(self.splitter.header.places) < 0,
            "encoding": self._codec.encoding,
            "code_page": self._codec.code_page,
        }
        return state if own == _USUAL else state | own

    def _restore(self, state: dict[str, Any]) -> delimited.Delimited | jsonl.JsonRows | None:
        if "by_line" not in state:
            return delimited.Delimited.restore(self._wanted, state)
        header = jsonl.json_header(self._wanted, state["names"], [dict.fromkeys(state["names"], 0)])
        return jsonl.JsonRows(self._wanted, header, state["by_line"], self._lenient) if header else None

    def begin(self) -> bool:
        """Find the header, and move past it. False if it has not been written yet."""
        if self.splitter:
            return True
        for size in FIRST_CHUNK, LONGEST_LINE:
            data, text, final = self._start(size)
            last = size == LONGEST_LINE or len(data) < size
            if text is None and last:
                return False
            if text is None:
                continue
            if jsonl.looks_like_json(text):
                self._begin_json(text, final, last, full=len(data) == LONGEST_LINE)
            else:
                self._begin_delimited(data, text if final else whole_lines(text), final, last)
            if self.splitter or last:
                break
        return self.splitter is not None

    def guess_names(self) -> list[str] | None:
        """The columns that it seems to have, for when nobody has named any."""
        data, text, final = self._start(256 << 10)
        if data.count(0) > 0.9 * len(data):  # the space that a logger claimed
            _, text, final = self._start(LONGEST_LINE)
        text = text or ""
        if self._settings.column_names:
            return list(self._settings.column_names)
        if not jsonl.looks_like_json(text):
            return search.guess_names(
                text if final else whole_lines(text), self._codec, self._settings.delimiter
            )
        by_line = jsonl.is_by_line(text)
        return jsonl.keys_of(
            text if final or not by_line else whole_lines(text), final, self._codec, by_line
        )[0]

    def in_code_page(self, names: Sequence[str]) -> bytes:
        """The bytes of the lines that hold these guessed names, if they are not UTF-8."""
        lines = lines_of(self._start(256 << 10)[1] or "", search.MOST_LINES_ABOVE)
        parts = {part for name in names for part in name.split() if not part.isascii()}
        own = [line for line in lines if self._codec.needs_code_page(line)]
        named = [line for line in own if any(part in self._codec.mend(line) for part in parts)]
        return "".join(named[:5]).encode("utf-8", "surrogateescape")

    def _start(self, size: int) -> tuple[bytes, str | None, bool]:
        data = self.feed.peek(size)
        final = self.feed.exhausted and not self.feed.growing
        if not final and (len(data) < 4 or (len(data) < LONGEST_LINE and not data.strip(b"\0"))):
            return data, None, False
        if self.feed.may_be_parquet and is_parquet(data):
            return data, None, False
        given = self._settings.encoding
        page = given if given and not given.startswith(("utf-16", "utf-32")) else DEFAULT_CODE_PAGE
        self._codec = Codec(detect_encoding(data, given), page)
        return data, self._codec.decode(data), final

    def _begin_json(self, text: str, final: bool, last: bool, full: bool) -> None:
        by_line = jsonl.is_by_line(text)
        whole = text if final or not by_line else whole_lines(text)
        keys, objects = jsonl.keys_of(whole, final, self._codec, by_line)
        header = jsonl.json_header(self._wanted, keys, objects)
        if not header and objects and self.earlier and (restored := self._restore(self.earlier)):
            header = restored.header
        if header:
            self.splitter = jsonl.JsonRows(self._wanted, header, by_line, self._lenient)
        elif last and objects and (final or len(objects) >= 10):
            raise DataError(self._wanted.complaint(keys))
        elif full:
            raise self._too_long()
        elif final:
            raise DataError("is empty; it needs a JSON object for each row")

    def _begin_delimited(self, data: bytes, text: str, final: bool, last: bool) -> None:
        pages = [self._codec.code_page] if self._settings.encoding else list(CODE_PAGES)
        if len(pages) > 1 and self._codec.needs_code_page(text):
            pages.sort(key=(code_page_of_cells(data[:FIRST_CHUNK]) or "").__ne__)
        codecs = [replace(self._codec, code_page=page) for page in pages]
        if found := search.find_header(text, self._wanted, codecs, self._settings.delimiter):
            self.splitter, self._codec, used = found
            self.feed.use(data[: self._codec.size(text[:used])])
            self.feed.rows_begin()
            return
        first = next((line for line in lines_of(self._codec.mend(text[:FIRST_CHUNK])) if line.strip()), "")
        before = self._restore(self.earlier) if self.earlier and first else None
        if isinstance(before, delimited.Delimited) and before.fits(first):
            self.splitter = before  # a log that was truncated goes on without a header
        elif len(data) == LONGEST_LINE and self._codec.size(text) < LONGEST_LINE / 2:
            raise self._too_long()
        elif last or text.count("\n") > search.MOST_LINES_ABOVE:
            ended = final or len(data) == LONGEST_LINE
            search.refuse(text, self._wanted, self._codec, self._settings.delimiter, ended)

    def _too_long(self) -> DataError:
        where = f"the line after row {self.rows:,}" if self.splitter else "a line"
        return DataError(
            f"{where} is longer than the limit of {LONGEST_LINE >> 20} MB; is this a table of text?"
        )

    def next(self, marks: Sequence[str] | None = None) -> Block | None:
        """The next rows, which may be none. None if there is nothing whole to read, for now or for good.

        `marks` allows a columnar block, and gives the decimal marks of the columns that may come as numbers.
        """
        if not self.begin():
            return None
        assert self.splitter
        for size in self._size, LONGEST_LINE:
            data = self.feed.peek(size)
            final = self.feed.exhausted and not self.feed.growing
            if not data:
                self.finished = final
                return None
            text = self._codec.decode(data)
            if self._skipping:
                return self._skip(data, text)
            if not final and self.splitter.by_line:
                text = whole_lines(text)
            if text:
                block, used = Block([()] * len(self.header.places)), len(text)
                blank = _BLANK + self.delimiter * isinstance(self.splitter, delimited.Delimited)
                if text[0] not in blank or text.strip(blank):
                    block, used = self.splitter.split(text, final, self._codec, marks)
                if used:
                    self._note(block, text)
                    self.feed.use(
                        data if final and used == len(text) else data[: self._codec.size(text[:used])]
                    )
                    self._size = min(4 * self._size, CHUNK)
                    return block
            if len(data) < size:
                self.finished = final
                return None
        if not self._lenient:
            raise self._too_long()
        self._skipping, self.rows = True, self.rows + 1
        return Block([[None]] * len(self.header.places), [0], complaint=str(self._too_long()))

    def _skip(self, data: bytes, text: str) -> Block | None:
        if not text:
            return None
        line = first_line(text)
        self._skipping = not line.endswith(("\n", "\r"))
        self.feed.use(data[: self._codec.size(line)])
        return Block([()] * len(self.header.places))

    def _note(self, block: Block, text: str) -> None:
        self.rows += len(block)
        self._empty_lines = 0 if len(block) else self._empty_lines + max(text.count("\n"), text.count("\r"))
        if self._empty_lines > MOST_EMPTY_LINES and not self._lenient:
            raise DataError(
                f"after row {self.rows:,}, more than the limit of {MOST_EMPTY_LINES:,} lines running hold no "
                "row; remove them"
            )
        if self._page_matters and self.name and self._codec.needs_code_page(text):
            self._page_matters = False
            remedy = "if names look wrong, set `source.encoding`"
            log.warning("%s: not UTF-8, so it is read as %s; %s", self.name, self._codec.code_page, remedy)
