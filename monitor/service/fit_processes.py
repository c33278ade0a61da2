"""Processes that fit models, so that hundreds of fits do not take the interpreter from the lines."""

import gc
import logging
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import TypeVar

from monitor.installed import code_digest

_MOST_PROCESSES = 2  # the main loop cannot keep more of them busy
_BUSY_SECONDS = 5.0  # that a fit waits for a process
_REPLACE_SECONDS = 30.0  # between replacements, so that a process that cannot live costs little
_BYTES = 1 << 20  # of a pipe and its buffer: a model in one read, since each queues for the interpreter

T = TypeVar("T")

log = logging.getLogger(__name__)


class FitProcesses:
    """They hold no state, and end when their pipe closes, as it does if the service is killed.

    A fit that none of them delivers is computed here instead, with the same result. A process that has
    ended is replaced at the next fit.
    """

    def __init__(self) -> None:
        self._all: list[subprocess.Popen[bytes]] = []
        self._idle: SimpleQueue[subprocess.Popen[bytes]] = SimpleQueue()
        self._changing = threading.Lock()
        self._wanted = 0
        self._code: str | None = None  # the digest of the code that was installed at the start
        self._next_replacement = 0.0

    def start(self) -> None:
        with self._changing:
            if self._code is None:
                self._code, self._wanted = code_digest(), min(_MOST_PROCESSES, os.cpu_count() or 1)
                self._start_missing()

    def run(self, fit: Callable[[], T]) -> T:
        if len(self._all) < self._wanted:
            self._replace_ended()
        with suppress(Empty):
            if self._all and (result := self._ask(self._idle.get(timeout=_BUSY_SECONDS), fit)):
                return result
        return fit()

    def close(self) -> None:
        with self._changing:
            self._wanted = 0
        for process in list(self._all):
            _end(process)

    def _replace_ended(self) -> None:
        with self._changing:
            if not self._wanted or time.monotonic() < self._next_replacement:
                return
            self._next_replacement = time.monotonic() + _REPLACE_SECONDS
            if code_digest() == self._code:
                self._start_missing()
            else:  # a new process would fit with other code than the service scores with
                self._wanted = 0
                log.warning("depth-monitor has been upgraded; until a restart, fits may take longer")

    def _start_missing(self) -> None:
        command, pipe = [sys.executable, "-P", "-m", __name__], subprocess.PIPE
        env = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        with suppress(OSError):
            while len(self._all) < self._wanted:
                process = subprocess.Popen(
                    command, _BYTES, stdin=pipe, stdout=pipe, env=env, process_group=0, pipesize=_BYTES
                )
                self._all.append(process)
                self._idle.put(process)

    def _ask(self, process: subprocess.Popen[bytes], fit: Callable[[], T]) -> T | None:
        assert process.stdin and process.stdout
        try:
            process.stdin.write(pickle.dumps(fit))
            process.stdin.flush()
            result: T | None = pickle.load(process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            self._all.remove(process)
            _end(process)
            if self._wanted:
                log.warning("a process that fits models has ended, and will be replaced; no fit is lost")
            return None
        self._idle.put(process)
        return result


def _end(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    with suppress(OSError, ValueError), process:  # which closes its pipes
        pass


def _serve() -> None:
    """An error is answered with None, so that the service meets it itself."""
    gc.set_threshold(50_000)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # systemd sends it here too, while lines finish their fits
    with suppress(AttributeError, OSError):
        os.nice(5)  # scoring rows comes first
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            fit, result = pickle.load(sys.stdin.buffer), pickle.dumps(None)
            with suppress(Exception):
                result = pickle.dumps(fit())
            sys.stdout.buffer.write(result)
            sys.stdout.buffer.flush()
    os._exit(0)


if __name__ == "__main__":
    _serve()
