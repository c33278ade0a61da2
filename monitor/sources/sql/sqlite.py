"""Reading a SQLite file without leaving anything beside it.

In WAL mode even a read-only connection makes FILE-wal and FILE-shm if they are not there. They then belong to
the reader, and a writer of another user can no longer write. So SQLite is left to use these files only while
they exist, and otherwise reads the main file alone, which then holds every row. A shared lock, as any reader
takes, keeps the last writer from deleting them between the look and the read.
"""

import os
import re
import sqlite3
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, TypeVar

import sqlalchemy as sa

from monitor.sources.sql.errors import Unavailable

T = TypeVar("T")
_Stamp = tuple[int, int] | None  # a file's size and time, if it is there

_SHARED_START, _SHARED_BYTES = 0x4000_0002, 510  # what SQLite's readers lock
_READ_VERSION = 19  # the place of a byte in the header, which is 2 in WAL mode
_PASSING_SECONDS = 1.0  # for a writer that is just opening the file, or recovering its log
_PAUSE_SECONDS = 0.005
_MOUNTS = Path("/proc/self/mountinfo")

# Closing a file drops all of the process's locks on it, so its lines take turns.
_turns: defaultdict[Path, threading.Lock] = defaultdict(threading.Lock)


class _Locked(Exception):
    """A writer has the file."""


class _TransientError(Exception):
    """It may pass in a moment. The message says what to do if it does not."""


class SqliteFile:
    def __init__(self, path: Path, timeout: float) -> None:
        self._given, self._timeout, self._uri = path, timeout, ""
        self.engine = sa.create_engine("sqlite://", creator=self._connect, poolclass=sa.NullPool)

    def ask(self, work: Callable[[sa.Connection], T]) -> T:
        """`work` may be called again."""
        path, started = self._given.resolve(), time.monotonic()
        if not path.is_file():
            raise Unavailable("there is no such file")
        while True:
            try:
                with _turns[path], path.open("rb", buffering=0) as file:
                    return self._try(path, file, work)
            except _Locked:
                if time.monotonic() - started > self._timeout:
                    raise Unavailable(
                        f"a writer has kept it locked for {self._timeout:g} s (`source.timeout`); "
                        "have the writer commit sooner, and not use `PRAGMA locking_mode=EXCLUSIVE`"
                    ) from None
            except _TransientError as error:
                if time.monotonic() - started > min(self._timeout, _PASSING_SECONDS):
                    raise Unavailable(str(error)) from None
            except PermissionError:
                raise Unavailable("this user may not read it; add the user to the file's group") from None
            time.sleep(_PAUSE_SECONDS)

    def _try(self, path: Path, file: BinaryIO, work: Callable[[sa.Connection], T]) -> T:
        _lock_shared(file)
        in_wal_mode = file.read(_READ_VERSION + 1)[_READ_VERSION:] == b"\2"
        before = _stamps(path)
        if not (in_wal_mode or before[1]):
            file.close()  # here a shared lock makes a writer wait, and SQLite's own lasts less long
        alone = not file.closed and _stands_alone(path, *before[1:])
        self._uri = f"{path.as_uri()}?mode=ro" + "&immutable=1" * alone
        try:
            with self.engine.connect() as connection:
                answer = work(connection)
                if not alone or _stamps(path) == before:
                    return answer
        except (sa.exc.DBAPIError, sqlite3.Error) as error:
            if not alone or _stamps(path) == before:
                _raise_if_passing(path, getattr(error, "orig", error))
                raise
        raise _Locked  # a writer came, and may have changed pages that were being read

    def _connect(self) -> sqlite3.Connection:
        # SQLite must not wait for a writer, which may itself be waiting for the shared lock to go.
        connection = sqlite3.connect(self._uri, timeout=0, uri=True)
        connection.text_factory = lambda data: data.decode("utf-8", "surrogateescape")
        return connection


def _lock_shared(file: BinaryIO) -> None:
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.lockf(file, fcntl.LOCK_SH | fcntl.LOCK_NB, _SHARED_BYTES, _SHARED_START)
        except (BlockingIOError, PermissionError):
            raise _Locked from None


def _beside(path: Path) -> tuple[Path, Path]:
    return Path(f"{path}-wal"), Path(f"{path}-shm")


def _stamps(path: Path) -> list[_Stamp]:
    stamps: list[_Stamp] = []
    for each in (path, *_beside(path)):
        try:
            status = each.stat()
            stamps.append((status.st_size, status.st_mtime_ns))
        except FileNotFoundError:
            stamps.append(None)
    return stamps


def _stands_alone(path: Path, log: _Stamp, index: _Stamp) -> bool:
    """Whether the main file of a database in WAL mode is to be read without its log."""
    if log and index:
        return False
    if log and log[0]:  # it holds rows, which SQLite reads only through an index
        if sys.platform == "win32" or os.geteuid() in (0, path.stat().st_uid):
            return False  # the index that SQLite makes will belong to the file's owner
        raise _TransientError(
            f"it has {path.name}-wal and no {path.name}-shm, and one that this user made would stop its "
            "writer; start the writer, or open the file once as its owner"
        )
    if _is_mount_point(path):
        raise Unavailable(
            f"it is in WAL mode and is mounted by itself, so its newest rows in {path.name}-wal cannot be "
            "seen; mount its folder, which may be read-only"
        )
    return True


def _is_mount_point(path: Path) -> bool:
    with suppress(OSError):
        escaped = re.sub(rb"[ \t\n\\]", lambda match: b"\\%03o" % ord(match[0]), bytes(path))
        mounts = _MOUNTS.read_bytes().splitlines()
        return any(mount.split(b" ")[4] == escaped for mount in mounts)
    return False


def _raise_if_passing(path: Path, error: BaseException) -> None:
    code = getattr(error, "sqlite_errorname", "")
    if code.startswith(("SQLITE_BUSY", "SQLITE_PROTOCOL")):
        raise _Locked
    if not code.startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN")):
        return
    if hidden := [each.name for each in _beside(path) if each.exists() and not os.access(each, os.R_OK)]:
        raise _TransientError(
            f"this user may not read {hidden[0]}; give it the database's group, "
            "and run `chmod g+s` on the folder so that new files get that group too"
        )
    raise _TransientError(
        f"a writer left it unfinished, and a reader may not mend that ({error}); "
        "start the writer, or open the file once as its owner"
    )
