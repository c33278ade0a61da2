"""Long work, such as a fit, takes turns.

Threads that all want the GIL spend their time passing it around, and OpenBLAS ends the process once a few
hundred are inside it together.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

MOST_INSIDE = 32
_PATIENCE, _MOST_PATIENCE = 0.05, 0.25  # seconds


class Turnstile:
    """Work that outlasts the patience goes on beside what follows it."""

    def __init__(self) -> None:
        self._queue = threading.Lock()  # so that only the first in line is woken
        self._changed = threading.Condition()
        self._inside: dict[object, float] = {}  # when each came in, in that order
        self._barred = False

    @contextmanager
    def turn(self) -> Iterator[None]:
        token = object()
        with self._queue, self._changed:
            while True:
                self._changed.wait_for(lambda: not self._barred and len(self._inside) < MOST_INSIDE)
                # The more stay inside, the longer it waits: they share the same cores.
                if not self._wait_for_newest(min(_PATIENCE * len(self._inside), _MOST_PATIENCE)):
                    break
            self._inside[token] = time.monotonic()
        try:
            yield
        finally:
            with self._changed:
                del self._inside[token]
                self._changed.notify_all()

    @contextmanager
    def ahead_of_the_queue(self) -> Iterator[None]:
        """A turn for one thread's short work, which gets it however many are inside."""
        with self._changed:
            self._barred = True
            while self._wait_for_newest(_PATIENCE):
                pass
        try:
            yield
        finally:
            with self._changed:
                self._barred = False
                self._changed.notify_all()

    def _wait_for_newest(self, patience: float) -> bool:
        """Returns whether there was a reason to wait."""
        if not self._inside or (left := max(self._inside.values()) + patience - time.monotonic()) <= 0:
            return False
        self._changed.wait(left)
        return True
