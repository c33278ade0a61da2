"""Knowing a file again after it has been renamed, copied, packed with gzip or moved with its folder."""

import sys
import time
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, cast

from monitor.sources.tables.feed import HEAD, Feed, PipeFeed
from monitor.sources.tables.listing import order_of, stamp_of
from monitor.sources.tables.losses import Losses
from monitor.sources.tables.parts import RANDOM_NAME, PartOrder, Rank

if TYPE_CHECKING:
    from monitor.sources.tables.typed import TypedFeed

MOST_BOOKMARKS = 100  # of a pattern's files
_MOST_OF_ONE_PATH = 5


class Bookmark(NamedTuple):
    """How far a file was read, with checksums of its first bytes and of the last that were read."""

    name: str  # below the pattern's folder
    offset: int
    head: int
    tail: int
    size: int = -1  # on disk, of an archive that has been read to its end

    @classmethod
    def of(cls, name: str, feed: Feed) -> "Bookmark":
        return cls(name, feed.offset, zlib.crc32(feed.head), zlib.crc32(feed.tail))

    def may_be_in(self, start: bytes) -> bool:
        return zlib.crc32(start[: self.offset]) == self.head

    def find(self, feed: Feed, any_head: bool = False) -> Feed | None:
        """The feed, moved to the bookmark. If this is another file's bookmark, it closes the feed."""
        found = False
        try:
            if not isinstance(feed, PipeFeed) and (any_head or self.may_be_in(feed.peek(HEAD))):
                feed.skip_to(self.offset)
                found = (feed.offset, zlib.crc32(feed.tail)) == (self.offset, self.tail)
        finally:
            if not found:
                feed.close()
        return feed if found else None


class FinishedFiles:
    """The files that have been left: bookmarks of the last ones, and a place in the order for all before."""

    def __init__(self, state: dict[str, Any], same_path: bool, folder: Path | None, parts: PartOrder) -> None:
        """`folder` is a pattern's, and None for a single path."""
        self.bookmarks = [Bookmark(*fields) for fields in state.get("done", [])]
        self._folder, self._parts, own = folder, parts, state if same_path else {}
        self._forgotten: str | None = own.get("forgotten")
        # Of a data set: the last forgotten part, and the last time at which any of them was changed.
        self._part = Rank(*own["forgotten_part"]) if "forgotten_part" in own else None
        self._changed: float = own.get("forgotten_changed", 0.0)
        # Earlier releases went by name there too, which says nothing of random names that come later.
        self._named_until: float = own.get("named_until", time.time())

    def state(self) -> dict[str, Any]:
        if not self.bookmarks and not self._forgotten:
            return {}
        state: dict[str, Any] = {"done": list(map(list, self.bookmarks)), "forgotten": self._forgotten}
        if self._forgotten:
            state["named_until"] = self._named_until
        if self._part:
            state |= {"forgotten_part": list(self._part), "forgotten_changed": self._changed}
        return state

    def add(self, bookmark: Bookmark) -> None:
        self.bookmarks.append(bookmark)
        if len(self.bookmarks) <= (MOST_BOOKMARKS if self._folder else _MOST_OF_ONE_PATH):
            return
        oldest = self.bookmarks.pop(0).name
        if not self._folder:
            return
        ranks, others = self._parts.ranks, [each.name for each in self.bookmarks]
        if not ranks and all(order_of(oldest) < order_of(name) for name in others):
            self._forgotten = max(oldest, self._forgotten or oldest, key=order_of)
        rank = ranks.get(oldest)
        if rank and (rank.start or all(rank.key < ranks[name].key for name in others if name in ranks)):
            self._part = max(rank, self._part or rank, key=lambda each: each.key)
            self._changed = max(self._changed, stamp_of(self._folder / oldest).modified)

    def reopen(self, name: str, feed: Feed) -> None:
        """The file that this feed reads on from a bookmark is done no longer. A part is never renamed."""
        at = Bookmark.of(name, feed)
        self.bookmarks = [
            each
            for each in self.bookmarks
            if each._replace(name=each.name if feed.typed else name, size=-1) != at
        ]

    def is_forgotten(self, name: str, modified: float) -> bool:
        rank = self._parts.ranks.get(name)
        if self._forgotten is not None and order_of(name) <= order_of(self._forgotten):
            is_newer = rank and RANDOM_NAME.search(name) and modified > self._named_until
            if not is_newer:
                return True
        if not (rank and self._part and self._folder and self.is_among_the_forgotten(name)):
            return False
        if modified > self._changed and stamp_of(self._folder / self._part.name).modified > self._changed:
            self._changed = time.time()  # the whole folder was copied
        return modified <= self._changed or not rank.start

    def is_among_the_forgotten(self, name: str) -> bool:
        """Whether a part has its place among those that have no bookmarks any more."""
        rank = self._parts.ranks.get(name)
        return bool(rank and self._part and rank.key <= self._part.key)

    def past_repeats(
        self, name: str, first: Bookmark, feed: Feed, opened: Callable[[], Feed], losses: Losses
    ) -> Feed:
        """For a new part with no dates, whose `feed` is past the rows of `first`: a feed at its new rows.

        Those are known only if it holds the later parts too, in the order in which they were read.
        """
        parts, is_sure = self.bookmarks[self.bookmarks.index(first) :], len(self.bookmarks) == 1
        for count in range(len(parts), 1, -1):
            end = sum(each.offset for each in parts[:count])
            if further := first._replace(offset=end, tail=parts[count - 1].tail).find(
                opened(), any_head=True
            ):
                feed.close()
                feed, is_sure = further, count == len(parts)
                break
        if not is_sure and feed.peek(1):
            start = (typed := cast("TypedFeed", feed)).row
            feed.skip_to(sys.maxsize)
            cause = (
                f"repeats the rows of {first.name}, and its last {typed.row - start:,} rows may be repeats "
                "too. They are passed over. Only rows with a date can be told from old ones: set `time`"
            )
            losses.add(name, typed.row - start, cause)
        return feed
