"""Stays with the file that is being read, so that each row is read once through rotations and restarts."""

import logging
import math
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from monitor.chart.input.batch import Columns
from monitor.errors import DataError
from monitor.sources.tables.backlog import Backlog, OpenFile, State
from monitor.sources.tables.bookmarks import Bookmark
from monitor.sources.tables.feed import HEAD, Feed, FileFeed, PipeFeed, Unfinished
from monitor.sources.tables.listing import Stamp, siblings, stamp_of
from monitor.sources.tables.settings import FormatSettings
from monitor.sources.tables.table import AnyTable, naming

GRACE = 1.0  # seconds for a writer to finish with a file that has been rotated
_IDLE_A_CHECK = 50  # times as long as it took to see whether a file was overwritten, before the next look

log = logging.getLogger(__name__)


class Tail:
    """The files of one path or pattern, in turn. `table` is the one that is being read."""

    def __init__(
        self, path: Path, columns: Columns, settings: FormatSettings, state: State, follow: bool
    ) -> None:
        self.path, self.follow = path, follow
        self.table: AnyTable | None = None
        self._same_path = state.get("path") == path.name
        self._continues = self._same_path and follow
        self._backlog = backlog = Backlog(path, columns, settings, state, follow, GRACE)
        self._listing, self._done = backlog.listing, backlog.done
        self.known, self.losses = backlog.known, backlog.losses
        self._is_pattern = self._listing.is_pattern
        own = state if self._same_path else {}
        self._may_repeat = follow or bool(own)  # a single look at files reads whatever they hold
        # A file is unchecked until its new rows are known. If it is lost meanwhile, it is sought here.
        self._unchecked: tuple[Bookmark, State | None] | None = None
        self._was_unchecked: bool = own.get("unchecked", False)
        self._contents: list[Any] | None = own.get("contents")  # of the file that is sought
        self.was_overwritten = False
        self._check_due: float | None = None  # of whether it has been

        # The last file that was entered.
        self._here, self._name, self._inode = path, "", state.get("inode", 0)
        self._sought = Bookmark(*state["at"]) if state.get("at") else None  # of a file to find again
        self._earlier: State | None = state.get("table")
        self._leaving: float | None = None  # since when a writer has been given time
        self._looked = -math.inf  # for a later file
        self._passed = self._own = 0  # bytes on disk: before this file, and in it

    def state(self) -> State:
        at = self._sought
        if self.table and not isinstance(self.table.feed, PipeFeed):
            at = Bookmark.of(self._name, self.table.feed)
        rare = {
            "known": self.known.state(),
            "unchecked": self.unchecked or (bool(self._sought) and self._was_unchecked),
            "contents": self._contents_of(self.table) if self.table else self._contents,
        }
        return {
            "path": self.path.name,
            "at": at and [at.name, at.offset, at.head, at.tail],
            "inode": self._inode,
            "table": self.table.state() if self.table else self._earlier,
            "rotated": [self._listing.since, self._listing.form],
            **self._done.state(),
            **self.losses.state(),
            **{key: value for key, value in rare.items() if value},
        }

    @property
    def continues(self) -> bool:
        """Whether the state is known to be of this input."""
        return self._continues or self._backlog.has_recognised

    @property
    def name(self) -> str:
        return self._name

    @property
    def age(self) -> float:
        """Seconds since the file was last changed."""
        return abs(time.time() - stamp_of(self._here).modified)

    @property
    def is_late(self) -> bool:
        return self._done.is_among_the_forgotten(self._name)

    @property
    def unchecked(self) -> bool:
        return self._unchecked is not None

    def checked(self) -> None:
        self._unchecked, self.was_overwritten = None, False

    def copy(self) -> Feed:
        """Another feed of this file, from its start."""
        return self._backlog.open(self._here)

    def stamp(self) -> Stamp | None:
        """One stat, which changes when the followed file does. None where a stat cannot tell."""
        if not self.follow:
            return None
        if not self.table:
            return stamp_of(self.path)
        stamp = stamp_of(self._here)
        settled = self.table.feed.growing and self._leaving is None
        return stamp if settled and stamp.inode == self._inode else None

    def progress(self) -> float | None:
        if self.follow or not self.table or isinstance(self.table.feed, PipeFeed):
            return None
        read = self._passed + self._own * self.table.feed.share()
        return min(read / max(self._backlog.total, self._own, 1), 1.0)

    def problem(self) -> str | None:
        if not self.table and self._backlog.unfinished:
            return f"{self._backlog.unfinished}: waiting for the end of the Parquet file to be written"
        if not self.table:
            return None if self._listing.files() else f"{self.path}: waiting for the file to appear"
        if self.table.begun or isinstance(self.table.feed, PipeFeed):
            return None
        return f"{self.table.name}: waiting for a header that names the line's columns"

    def ahead(self, timeout: float) -> Iterator[AnyTable]:
        """This file from its start, and the later ones, for looking only."""
        assert self.table
        here, earlier = self._here, self.table.earlier
        if isinstance(pipe := self.table.feed, PipeFeed):
            yield self.glance(pipe.again(timeout), earlier)
            return

        def paths() -> Iterator[Path]:
            yield here
            files = self._listing.files()
            yield from files[files.index(here) + 1 :] if here in files else files

        for path in paths():
            with (
                suppress(FileNotFoundError),
                naming(path, FileNotFoundError),
                suppress(Unfinished),
                closing(self._backlog.open(path)) as feed,
            ):
                feed.growing = self.follow and isinstance(feed, FileFeed)
                yield (table := self.glance(feed, earlier))
                earlier = table.state()

    def advance(self) -> bool:
        """Call when `table` has nothing to read. Whether it may have now, or is another."""
        table = self.table
        if self._sought and (self._resume(self._sought) or self._sought):
            return self.table is not None
        if table and not table.finished:
            return self._read_again(table) or self._may_finish(table)
        if table:
            self._leave(table)
        before = self._generations()
        if found := self._backlog.next(self._earlier):
            if self._generations() != before:  # it was rotated meanwhile, so this may not be the next
                found.feed.close()
                return True
            self._enter(*found)
        elif not self.follow and not self._name and not self.continues:
            if not self._is_pattern:
                self.path.stat()  # for the system's own reason
            if self.path.is_dir():
                raise DataError(
                    "is a directory with no .parquet file; give a file, or a pattern such as *.csv"
                )
            raise DataError(
                "is empty; it needs a header and rows" if self._listing.files() else "matches no file"
            )
        return found is not None

    def lose(self) -> None:
        """Call when the file cannot be read on. It is sought again, for a copy may hold its last rows."""
        if table := self.table:
            self._was_unchecked = self.unchecked
            self._contents = None if self.unchecked else self._contents_of(table)
            self._sought, self._earlier = self._unchecked or (
                Bookmark.of(self._name, table.feed),
                table.state(),
            )
            self._unchecked = None
            self.table, self._same_path, self._leaving = None, True, time.monotonic()
            with suppress(OSError):
                table.feed.close()

    def close(self) -> None:
        if self.table:
            self.table.feed.close()

    def _generations(self) -> list[int]:
        """The inodes of a followed path and its copies, which a rotation changes."""
        rotates = self.follow and not self._is_pattern
        return [stamp_of(path).inode for path in self._listing.files()] if rotates else []

    def glance(self, feed: Feed, earlier: State | None) -> AnyTable:
        return self._backlog.table(feed, earlier)

    def _contents_of(self, table: AnyTable) -> list[Any] | None:
        return table.feed.state() if self.follow and isinstance(table.feed, FileFeed) else None

    def _enter(self, path: Path, feed: Feed, earlier: State | None, may_repeat: bool = True) -> None:
        feed.growing, stamp = self.follow and isinstance(feed, FileFeed), stamp_of(path)
        self._here, self._name, self._looked = path, self._listing.name_of(path), -math.inf
        self._inode = feed.inode if isinstance(feed, FileFeed) else stamp.inode
        self._done.reopen(self._name, feed)
        may_repeat = may_repeat and self._may_repeat and not isinstance(feed, PipeFeed)
        self._unchecked = (Bookmark.of(self._name, feed), earlier) if may_repeat else None
        self._passed, self._own = self._passed + self._own, stamp.size
        self._listing.since = self._listing.since or math.nextafter(stamp.modified, math.inf)
        try:
            with naming(path):
                self.table = self._backlog.table(feed, earlier, str(path))
        except DataError:
            feed.close()
            raise

    def _read_again(self, table: AnyTable) -> bool:
        """Go back to the top of a file that has been overwritten in place, as a circular log is."""
        feed, now = table.feed, time.monotonic()
        if not (isinstance(feed, FileFeed) and feed.growing and table.rows and feed.may_be_overwritten()):
            self._check_due = None
            return False
        # A file's time may change just before it grows.
        self._check_due = self._check_due or now + GRACE / 10
        if now < self._check_due or stamp_of(self._here).inode != self._inode:
            return False
        is_overwritten = feed.is_overwritten()
        self._check_due = now + _IDLE_A_CHECK * (time.monotonic() - now)
        if is_overwritten and not self.known.rows():
            cause = (
                "was overwritten in place, and those rows are not read. Only rows with a date can be told "
                "from old ones: set `time`, or have the logger add rows at the end"
            )
            self.losses.add(self._name, 1, cause)
        elif is_overwritten:
            top, self.was_overwritten = self._backlog.open(self._here), True
            feed.close()
            self._enter(self._here, top, table.state())
        return is_overwritten

    def _may_finish(self, table: AnyTable) -> bool:
        """Let a growing file end once there is another to read, and its writer has had time to finish."""
        if not table.feed.growing:
            return False
        now = time.monotonic()
        if self._leaving is None:
            if not self._has_successor(table, now):
                return False
            # A pattern comes back to a file that grows later, and no writer holds on through two rotations.
            at_once = not table.feed.peek(1) and (self._is_pattern or len(self._listing.files()) > 2)
            self._leaving = now - GRACE if at_once else now
        if now < self._leaving + GRACE:
            return False
        table.feed.growing = False
        table.finished = not table.begun and not table.feed.peek(HEAD).strip()
        return True

    def _has_successor(self, table: AnyTable, now: float) -> bool:
        if not self._is_pattern:
            stamp = stamp_of(self.path)
            return bool(stamp.size) and stamp.inode != self._inode
        if now < self._looked + GRACE / 2:
            return False
        self._looked = now
        if found := self._backlog.next(self._earlier, OpenFile(self._name, self._inode, table)):
            found.feed.close()
        return found is not None

    def _leave(self, table: AnyTable) -> None:
        bookmark, path = Bookmark.of(self._name, table.feed), self._here
        self._earlier, self.table, self._leaving = table.state(), None, None
        stamp, self._unchecked, self._contents = stamp_of(path), None, None
        if isinstance(table.feed, FileFeed):
            self._listing.since = max(self._listing.since, table.feed.modified())
        table.feed.close()
        for moved in siblings(self.path, self._inode) if self.follow and not self._is_pattern else []:
            if stamp_of(moved).inode == self._inode:
                self._listing.note_copy(moved)
        if not self.follow or (not table.rows and stamp[:2] == (self._inode, table.feed.offset)):
            self._backlog.unchanged[path] = stamp
        if isinstance(table.feed, PipeFeed):
            return
        if not isinstance(table.feed, FileFeed):
            bookmark, self._backlog.unchanged[path] = bookmark._replace(size=stamp.size), stamp
        if table.rows:  # a header alone would be found in any file
            self._done.add(bookmark)

    def _resume(self, bookmark: Bookmark) -> bool:
        """Find the file that was being read. It stays `_sought` while it may yet come back."""
        here, files = self._listing.folder / bookmark.name, self._listing.files()
        nearby = siblings(here, self._inode) if self._same_path and self.follow else []
        is_other = {path: stamp_of(path).inode != self._inode for path in [*files, *nearby]}
        had_rows = bool((self._earlier or {}).get("rows"))
        for path in sorted(is_other, key=lambda path: (is_other[path], path != here)):
            if not bookmark.offset or (is_other[path] and not had_rows):
                break
            # Only if the file itself cannot be read would it be wrong to go on without it.
            feed = None
            with suppress(DataError, FileNotFoundError if path == here else OSError):
                try:
                    feed = self._found(bookmark, path, had_rows and not is_other[path])
                except Unfinished:  # it is being written again, and may be known once it is whole
                    self._done.add(bookmark)
                    had_rows = False
            if feed:
                self._sought, self._leaving, self._continues = None, None, True
                if path != self.path:
                    self._listing.note_copy(path)
                elif rotated := files[:-1]:  # older than this, though a move of the folder has touched them
                    self._listing.since = math.nextafter(stamp_of(rotated[-1]).modified, math.inf)
                self._enter(path, feed, self._earlier, self._was_unchecked or not isinstance(feed, FileFeed))
                return True
        if self.follow and (not files or (self._leaving and time.monotonic() < self._leaving + GRACE)):
            return False
        if had_rows:
            log.info("%s: not the file that was read before, so it is read from its start", self.path)
        self._sought = self._leaving = None
        self._earlier = self._earlier if self._same_path and self.follow else None
        return False

    def _found(self, bookmark: Bookmark, path: Path, is_same_file: bool) -> Feed | None:
        """A followed file is known by its last rows alone, since its first ones may have been overwritten."""
        feed = bookmark.find(self._backlog.open(path))
        if not feed and self.follow and is_same_file and self._contents:
            feed = bookmark.find(self._backlog.open(path), any_head=True)
            if isinstance(feed, FileFeed):
                feed.is_suspect = True
        if isinstance(feed, FileFeed) and self._contents:
            feed.restore(self._contents)
        return feed
