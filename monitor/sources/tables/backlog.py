"""The files of a path or a pattern, and which of them still have bytes to read."""

import logging
import math
import time
from collections import deque
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

from monitor.chart.input.batch import Columns
from monitor.sources.tables.bookmarks import Bookmark, FinishedFiles
from monitor.sources.tables.feed import HEAD, Feed, PipeFeed, Unfinished
from monitor.sources.tables.known_rows import LastRows, Spans
from monitor.sources.tables.listing import Listing, Stamp, stamp_of
from monitor.sources.tables.losses import Losses
from monitor.sources.tables.parts import PartOrder
from monitor.sources.tables.settings import FormatSettings
from monitor.sources.tables.table import AnyTable, naming, open_path, table_of

_WRITING = 5.0  # seconds after its last change for which a half-written file holds up the later ones
_LONG_LISTING = 20  # a backlog of more files is not listed again for each

State = dict[str, Any]

log = logging.getLogger(__name__)


class OpenFile(NamedTuple):
    name: str
    inode: int
    table: AnyTable


class Unread(NamedTuple):
    path: Path
    feed: Feed  # at the first byte that has not been read
    earlier: State | None  # its table's state there


class Backlog:
    """`grace` is the seconds that a writer gets to finish with a file."""

    def __init__(
        self, path: Path, columns: Columns, settings: FormatSettings, state: State, follow: bool, grace: float
    ) -> None:
        self._columns, self._settings, self._follow, self._grace = columns, settings, follow, grace
        same_path = state.get("path") == path.name
        own = state if same_path else {}
        self.listing = Listing(path, follow, *own.get("rotated", ()))
        self._parts = PartOrder(columns, settings)
        self.listing.arrange = self._parts.arrange
        folder, is_pattern = self.listing.folder, self.listing.is_pattern
        self.done = FinishedFiles(state, same_path, folder if is_pattern else None, self._parts)
        self.known = (Spans if is_pattern else LastRows)(own.get("known", {}))
        self.losses = Losses(folder, own)
        self.unchanged: dict[Path, Stamp] = {}  # files that had nothing to read
        self.unfinished: Path | None = None  # the last file that was tried, if it is half written
        self.has_recognised = False  # a file by one of the bookmarks
        self.total = 0  # bytes on disk, unless the files are followed
        self._queue: deque[Path] = deque()  # what is left of the last listing
        self._listed = -math.inf

    def open(self, path: Path) -> Feed:
        return open_path(path, self._columns, self._settings)

    def table(self, feed: Feed, earlier: State | None, name: str = "") -> AnyTable:
        return table_of(feed, name, self._columns, self._settings, earlier, lenient=self._follow)

    def next(self, earlier: State | None, current: OpenFile | None = None) -> Unread | None:
        """The first file with bytes that have not been read, besides the `current` one.

        `earlier` is the state of the last table that was left.
        """
        now = time.monotonic()
        stale = len(self._queue) < _LONG_LISTING or now > self._listed + self._grace
        if not self._queue or (self._follow and stale):
            self._queue, self._listed = deque(files := self.listing.files()), now
            self.unchanged = {path: self.unchanged[path] for path in files if path in self.unchanged}
            self.total = 0 if self._follow else sum(stamp_of(path).size for path in files)
        while self._queue:
            path = self._queue[0]
            stamp = stamp_of(path)
            if self._follow and stamp == Stamp() and self._parts.ranks:
                self._queue.clear()  # its rows may have moved to a part that is not listed yet
                return None
            known = stamp == self.unchanged.get(path) if self._follow else path in self.unchanged
            if not known and not (current and stamp.inode == current.inode):
                # A file that is not found was rotated just now.
                with suppress(FileNotFoundError), naming(path, FileNotFoundError):
                    if self._follow and _is_being_packed(path, self._grace):
                        return None
                    try:
                        self.unfinished = None
                        if found := self._unread(path, stamp, earlier, current):
                            return found
                    except Unfinished:
                        if not self._follow:
                            raise
                        self.unfinished = path
                        if len(self._queue) == 1 or abs(time.time() - stamp.modified) < _WRITING:
                            self._queue.clear()
                            return None
                        log.warning("%s: the Parquet file has no end; it is passed over until it has", path)
                self.unchanged[path] = stamp
            self._queue.popleft()
        return None

    def _unread(
        self, path: Path, stamp: Stamp, earlier: State | None, current: OpenFile | None
    ) -> Unread | None:
        name, size = self.listing.name_of(path), stamp.size
        if self.done.is_forgotten(name, stamp.modified) or (not size and path.is_file()):
            return None
        feed = self.open(path)
        if isinstance(feed, PipeFeed):
            return Unread(path, feed, earlier)
        with closing(feed):
            start = feed.peek(HEAD)
        own = [Bookmark.of(current.name, current.table.feed)] if current and current.table.rows else []
        likely = [each for each in [*self.done.bookmarks, *own] if each.may_be_in(start)]
        for bookmark in sorted(likely, key=lambda each: -each.offset):
            if (bookmark.name, bookmark.size) == (name, size):
                self.has_recognised = True
                return None
            if later := bookmark.find(self.open(path)):
                self.has_recognised = True
                if not later.peek(1):
                    later.close()
                    return None
                if later.typed and bookmark.name != name and not current and not self.known.rows():
                    later = self.done.past_repeats(
                        name, bookmark, later, lambda: self.open(path), self.losses
                    )
                if current or later.typed:
                    return Unread(path, later, None)
                return Unread(path, later, self._state_at(path, bookmark, earlier))
        return Unread(path, self.open(path), earlier)

    def _state_at(self, path: Path, bookmark: Bookmark, earlier: State | None) -> State | None:
        """For a file that has grown since it was left. Its header may have changed on the way there."""
        if bookmark is self.done.bookmarks[-1] and (earlier or {}).get("offset") == bookmark.offset:
            return earlier
        with closing(self.open(path)) as whole:

            def pull(size: int) -> bytes:
                whole.use(data := whole.peek(min(size, bookmark.offset - whole.offset)))
                return data

            table = self.table(Feed(pull), earlier)
            while table.next(()) is not None:
                pass
            return table.state()


def _is_being_packed(path: Path, grace: float) -> bool:
    return path.suffix == ".gz" and abs(time.time() - path.stat().st_ctime) < grace
