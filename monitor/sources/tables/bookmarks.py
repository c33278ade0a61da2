"""Knowing a file again after it has been renamed, copied, packed with gzip or moved with its folder."""

import zlib
from typing import Any, NamedTuple

from monitor.sources.tables.feed import HEAD, Feed, PipeFeed
from monitor.sources.tables.listing import order_of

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

    def find(self, feed: Feed) -> Feed | None:
        """The feed, moved to the bookmark. If this is another file's bookmark, it closes the feed."""
        found = False
        try:
            if not isinstance(feed, PipeFeed) and self.may_be_in(feed.peek(HEAD)):
                feed.skip_to(self.offset)
                found = (feed.offset, zlib.crc32(feed.tail)) == (self.offset, self.tail)
        finally:
            if not found:
                feed.close()
        return feed if found else None


class Done:
    """The files that have been left: bookmarks of the last ones, and a name for all that came before."""

    def __init__(self, state: dict[str, Any], same_path: bool, is_pattern: bool) -> None:
        self.bookmarks = [Bookmark(*fields) for fields in state.get("done", [])]
        self._forgotten: str | None = state.get("forgotten") if same_path else None
        self._is_pattern = is_pattern

    def state(self) -> dict[str, Any]:
        if not self.bookmarks and not self._forgotten:
            return {}
        return {"done": list(map(list, self.bookmarks)), "forgotten": self._forgotten}

    def add(self, bookmark: Bookmark) -> None:
        self.bookmarks.append(bookmark)
        if len(self.bookmarks) > (MOST_BOOKMARKS if self._is_pattern else _MOST_OF_ONE_PATH):
            oldest = self.bookmarks.pop(0).name
            if self._is_pattern and all(order_of(oldest) < order_of(each.name) for each in self.bookmarks):
                self._forgotten = max(oldest, self._forgotten or oldest, key=order_of)

    def reopen(self, feed: Feed) -> None:
        """The file that this feed reads on from a bookmark is done no longer."""
        at = Bookmark.of("", feed)
        self.bookmarks = [each for each in self.bookmarks if each._replace(name="", size=-1) != at]

    def is_forgotten(self, name: str) -> bool:
        return self._forgotten is not None and order_of(name) <= order_of(self._forgotten)
