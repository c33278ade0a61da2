"""Bytes from a file, an archive or a pipe, which can be looked at before they are used up."""

import gzip
import io
import os
import select
import stat
import time
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO, cast

from monitor.errors import DataError

HEAD = 4096  # with the last bytes that were used, the first ones tell one file from another
TAIL = 256
_GZIP = b"\x1f\x8b"
_PARQUET = b"PAR1\x15"
_RECALLED = 1 << 20
_MOST_AHEAD = 32 << 20
_MOST_HELD = 64 << 20
_TICK = 2 * 10**9  # nanoseconds: the coarsest clock of a file system
_LONGEST_LOOK = 3.0  # seconds, for a logger that writes a few rows a second never pauses


class Rewritten(Exception):
    """What has been read is no longer in the file."""


class Unfinished(DataError):
    def __init__(self) -> None:
        super().__init__("the Parquet file has no end: it is still being written, or was cut short")


def is_parquet(start: bytes) -> bool:
    """Whether a file that starts so is Parquet, or may yet turn out to be."""
    return bool(start) and _PARQUET.startswith(start[: len(_PARQUET)])


class Feed:
    """Bytes that `pull(size)` gives once each: b"" at their end, and None if none are ready."""

    typed = False  # whether it is a `TypedFeed`, whose module is slow to import
    may_be_parquet = False  # whether its owner sees to that

    def __init__(self, pull: Callable[[int], bytes | None], close: Callable[[], None] = lambda: None) -> None:
        self.offset, self.head, self.tail = 0, b"", b""
        self.exhausted = False  # the last `peek` reached the end
        self.growing = False  # even so, more may come
        self.close = close
        self.share: Callable[[], float] = lambda: 0.0  # how much has been read
        self._pull, self._buffer, self._ended = pull, bytearray(), False

    def peek(self, size: int) -> bytes:
        """Up to `size` bytes from `offset`."""
        while len(self._buffer) < size and not self._ended:
            if (more := self._pull(size - len(self._buffer))) is None:
                break
            self._buffer += more
            self._ended = not more
        self.exhausted = self._ended and len(self._buffer) <= size
        return bytes(self._buffer[:size])

    def use(self, data: bytes) -> None:
        """Move past these bytes, with which the last `peek` began."""
        self.offset += len(data)
        if len(self.head) < HEAD:
            self.head += data[: HEAD - len(self.head)]
        self.tail = (self.tail + data[-TAIL:])[-TAIL:]
        del self._buffer[: len(data)]

    def rows_begin(self) -> None:
        """What has been used so far was the header."""

    def skip_to(self, offset: int) -> None:
        """It stops short if the bytes end first."""
        while self.offset < offset and (data := self.peek(min(offset - self.offset, 1 << 20))):
            self.use(data)


def feed_of(data: bytes) -> Feed:
    return Feed(io.BytesIO(data).read)


def _is_recent(changed: int) -> bool:
    """Whether the file's next change may get the same time."""
    return abs(time.time_ns() - changed) < _TICK


class FileFeed(Feed):
    """A file that may grow, or be truncated and written again."""

    def __init__(self, file: BinaryIO) -> None:
        super().__init__(file.read, file.close)
        self._file, self.inode = file, os.fstat(file.fileno()).st_ino
        self.share = lambda: self.offset / max(os.fstat(file.fileno()).st_size, 1)
        self.held: bytes | None = None  # a copy of the file, which `peek` gives for as long as it is set
        # Where the rows begin, and their checksum up to `offset`. That is not known after a skip.
        self._rows_from, self._checksum = 0, cast(int | None, 0)
        self._peeked = self._accounted = 0  # times of change: the last seen, and the last with new rows
        self.is_suspect = False

    def peek(self, size: int) -> bytes:
        if self.held is not None:
            self.exhausted = len(self.held) - self.offset <= size
            return self.held[self.offset : self.offset + size]
        # Asking for no more than there is keeps a poll from allocating a whole chunk.
        status = os.fstat(self._file.fileno())
        there, self._peeked = status.st_size - self.offset, status.st_mtime_ns
        self._file.seek(self.offset - len(self.tail))
        data = self._file.read(len(self.tail) + max(min(size, there), 0))
        if not data.startswith(self.tail):
            raise Rewritten
        self.exhausted = there <= size
        return data[len(self.tail) :]

    def use(self, data: bytes) -> None:
        super().use(data)
        self._accounted = self._peeked
        if self._checksum is not None:
            self._checksum = zlib.crc32(data, self._checksum)

    def rows_begin(self) -> None:
        """A logger may keep a count in its header."""
        self._rows_from, self._checksum = self.offset, 0

    def hold(self) -> None:
        """Set `held`, unless the file is large, so that two readings of it give the same rows."""
        if os.fstat(self._file.fileno()).st_size <= _MOST_HELD:
            rest = self.peek(_MOST_HELD)
            self.held, self.is_suspect = bytes(self.offset) + rest, _is_recent(self._peeked)

    def state(self) -> list[int | None]:
        return [self._rows_from, self._checksum, self._accounted]

    def restore(self, state: list[Any]) -> None:
        self._rows_from, self._checksum, self._accounted = state

    def may_be_overwritten(self) -> bool:
        """A quick look, for when there is nothing new at the end."""
        if self.is_suspect or os.fstat(self._file.fileno()).st_mtime_ns != self._accounted:
            return True
        self._file.seek(0)
        return self._file.read(len(self.head))[self._rows_from :] != self.head[self._rows_from :]

    def is_overwritten(self) -> bool:
        """Whether the rows that were read have changed since the last call. It reads them all."""
        changed, checksum = os.fstat(self._file.fileno()).st_mtime_ns, 0
        self._file.seek(self._rows_from)
        for start in range(self._rows_from, self.offset, 1 << 20):
            checksum = zlib.crc32(self._file.read(min(self.offset - start, 1 << 20)), checksum)
        self.peek(0)  # raises `Rewritten` if it was truncated meanwhile
        earlier, self._checksum, self._accounted = self._checksum, checksum, changed
        self.is_suspect = _is_recent(changed)
        self._file.seek(0)
        self.head = self._file.read(len(self.head))
        return earlier not in (None, checksum)

    def modified(self) -> float:
        return os.fstat(self._file.fileno()).st_mtime

    def skip_to(self, offset: int) -> None:
        offset = min(offset, os.fstat(self._file.fileno()).st_size)
        self._checksum = None
        self._file.seek(0)
        self.head = self._file.read(min(offset, HEAD))
        self._file.seek(max(offset - TAIL, 0))
        self.offset, self.tail = offset, self._file.read(min(offset, TAIL))


class PipeFeed(Feed):
    """Standard input, or a named pipe. It recalls its first bytes, because it cannot be opened again."""

    def __init__(self, descriptor: int, may_be_parquet: bool = False) -> None:
        super().__init__(self._ready)
        self.may_be_parquet = may_be_parquet
        self._descriptor, self._recalled = descriptor, b""
        self._timeout = self._give_up = 0.0

    def wait(self, timeout: float) -> bool:
        """Whether bytes, or their end, came in time."""
        return os.name == "nt" or bool(select.select([self._descriptor], [], [], timeout)[0])

    def use(self, data: bytes) -> None:
        if len(self._recalled) < _RECALLED:
            self._recalled += data
        super().use(data)

    def whole(self) -> bytearray | None:
        """Take all that is left, once its end has come."""
        while not self._ended and self.wait(0):
            self._buffer += (more := os.read(self._descriptor, 1 << 16))
            self._ended = not more
        if not self._ended:
            return None
        data, self._buffer = self._buffer, bytearray()
        return data

    def again(self, timeout: float) -> Feed:
        """The first bytes, and those that come soon, without a pause longer than `timeout` seconds."""
        self._timeout, self._give_up = timeout, time.monotonic() + _LONGEST_LOOK
        try:
            feed = feed_of(self._recalled + self.peek(_MOST_AHEAD if timeout else _RECALLED))
        finally:
            self._timeout = 0.0
        feed.growing = not self.exhausted
        return feed

    def _ready(self, size: int) -> bytes | None:
        if os.name == "nt" and (b"\n" in self._buffer):  # there a read waits, however little has come
            return None
        timeout = self._timeout if time.monotonic() < self._give_up else 0.0
        return os.read(self._descriptor, min(size, 1 << 16)) if self.wait(timeout) else None


def open_feed(path: Path) -> Feed:
    """A file's bytes, unpacked if it is gzip. Raises `OSError`."""
    file = path.open("rb", buffering=0)
    status = os.fstat(file.fileno())
    if not stat.S_ISREG(status.st_mode):
        pipe = PipeFeed(file.fileno())
        pipe.close = file.close
        return pipe
    packed = file.read(2) == _GZIP
    file.seek(0)
    if not packed:
        return FileFeed(file)
    archive = gzip.GzipFile(fileobj=file)

    def pull(size: int) -> bytes:
        try:
            return archive.read1(min(size, 1 << 20))
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise DataError(f"the gzip file is damaged or cut short ({error}); copy it again") from None

    feed = Feed(pull, file.close)
    feed.share = lambda: file.tell() / max(status.st_size, 1)
    return feed
