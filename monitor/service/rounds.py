"""Serving many lines' small batches in rounds, with one transaction for many lines.

Waking a line's own thread for each batch costs several times more than scoring a few rows does. So while many
lines take rows, their threads sleep, and wake only for what a round must not wait for.
"""

import threading
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Protocol

from monitor.service.turnstile import Turnstile
from monitor.store.store import Store, Write

CROWD = 32  # lines that took rows in the last second; fewer are quicker on their own threads
_GROUP = 96  # lines that share a transaction
_SQUAD = 16  # lines that go through the stages together
_PERIOD_A_LINE, _LONGEST_PERIOD = 0.0002, 0.1  # seconds, as are the next two
_PATIENCE = 0.1  # with one stage, after which the round goes on without that line
_SLOW = 0.01  # for a visit
_MOST_SLOW_VISITS = 3  # fewer may have been waiting for the GIL


class NeedsItsThread(Exception):
    """The line leaves the rounds, and its own thread carries on from where the visit got to."""


class Member(Protocol):
    def visit(self) -> Iterator[Write | None]:
        """Process the rows that have come, in stages. The last yields what is to be committed, if anything.

        A few lines go through each stage together, which keeps both its code and their data in the
        processor's caches.
        """

    def conclude(self, write: Write | None) -> None:
        """That is durable."""


@dataclass(eq=False)
class _Seat:
    """Whoever takes it from the queue has the line alone, and must put it back or call `leave`."""

    member: Member
    write: Write | None = None
    seconds: float = 0.0  # of this visit
    slow_visits: int = 0  # running
    error: Exception | None = None
    left: threading.Event = field(default_factory=threading.Event)

    def leave(self, error: Exception | None = None) -> None:
        self.error = None if isinstance(error, NeedsItsThread) else error
        self.left.set()


class _Visits:
    """One group's. They have a thread of their own, so that a file on a share that hangs stops no other."""

    def __init__(self, seats: list[_Seat]) -> None:
        self._lock = threading.Lock()
        self._waiting = deque((seat, seat.member.visit()) for seat in seats)
        self._squad: deque[tuple[_Seat, Iterator[Write | None]]] = deque()
        self._finished: list[_Seat] = []
        self._thread: threading.Thread | None = None
        self._stage_began = 0.0

    def make(self) -> list[_Seat]:
        """The seats whose visit is complete. The others have left, or will when their stage returns."""
        while thread := self._start_afresh():
            while thread.is_alive() and (left := self._stage_began + _PATIENCE - time.monotonic()) > 0:
                thread.join(left)
        return self._finished

    def _start_afresh(self) -> threading.Thread | None:
        with self._lock:
            self._thread, self._stage_began = None, time.monotonic()
            if self._squad or self._waiting:
                thread = threading.Thread(target=self._run, name="visits", daemon=True)
                try:
                    thread.start()
                    self._thread = thread
                except RuntimeError:  # the system allows no more threads, but each line has its own
                    for seat, _ in (*self._squad, *self._waiting):
                        seat.leave()
            return self._thread

    def _run(self) -> None:
        me = threading.current_thread()
        while True:
            with self._lock:
                if self._thread is not me or not (self._squad or self._waiting):
                    return
                if not self._squad:
                    self._squad.extend(
                        self._waiting.popleft() for _ in range(min(len(self._waiting), _SQUAD))
                    )
                seat, stages = self._squad.popleft()
                self._stage_began = began = time.monotonic()
            done = False
            try:
                seat.write = next(stages)
            except StopIteration:
                done = True
            except Exception as error:
                seat.leave(error)
                continue
            seat.seconds += time.monotonic() - began
            with self._lock:
                if self._thread is not me:
                    seat.slow_visits = _MOST_SLOW_VISITS
                    seat.leave()
                elif done:
                    self._finished.append(seat)
                else:
                    self._squad.append((seat, stages))


class Rounds:
    def __init__(self, store: Store) -> None:
        self.turnstile = Turnstile()
        self._store = store
        self._lock = threading.Lock()
        self._queue: deque[_Seat] = deque()
        self._seated = 0
        self._outside: dict[int, float] = {}  # when each other line last took rows, in that order
        self._running = False

    def attend(self, member: Member) -> bool:
        """For a line that has just taken rows. In a crowd, this returns once the line needs its thread again.

        Returns whether the line held up a round, and raises what went wrong in a visit.
        """
        with self._lock:
            self._outside.pop(id(member), None)
            if self._crowd() + 1 < CROWD:
                self._outside[id(member)] = time.monotonic()
                return False
            if not self._running:
                threading.Thread(target=self._run, name="rounds", daemon=True).start()
                self._running = True
            self._queue.append(seat := _Seat(member))
            self._seated += 1
        seat.left.wait()
        with self._lock:
            self._seated -= 1
            self._outside[id(member)] = time.monotonic()
        if seat.error:
            raise seat.error
        return seat.slow_visits >= _MOST_SLOW_VISITS

    def _crowd(self) -> int:
        stale = time.monotonic() - 1
        while self._outside and self._outside[oldest := next(iter(self._outside))] < stale:
            del self._outside[oldest]
        return self._seated + len(self._outside)

    def _run(self) -> None:
        try:
            while self._go_round():
                pass
        finally:
            with self._lock:
                while self._queue:
                    self._queue.popleft().leave()
                self._running = False

    def _go_round(self) -> bool:
        """Visit each line once, if there is still a crowd."""
        with self._lock:
            crowd, due = self._crowd(), len(self._queue)
        if not due or crowd < CROWD // 2:
            return False
        began = time.monotonic()
        for first in range(0, due, _GROUP):
            with self.turnstile.ahead_of_the_queue():
                visited = _Visits([self._queue.popleft() for _ in range(min(due - first, _GROUP))]).make()
            self._commit(visited)
        time.sleep(max(began + min(crowd * _PERIOD_A_LINE, _LONGEST_PERIOD) - time.monotonic(), 0))
        return True

    def _commit(self, seats: list[_Seat]) -> None:
        try:
            self._store.write(*(seat.write for seat in seats if seat.write))
        except Exception:  # each line tries again, and knows what to do if that fails too
            for seat in seats:
                seat.leave()
            return
        for seat in seats:
            seat.slow_visits = seat.slow_visits + 1 if seat.seconds > _SLOW else 0
            write, seat.write, seat.seconds = seat.write, None, 0.0
            try:
                seat.member.conclude(write)
            except Exception as error:
                seat.leave(error)
                continue
            if seat.slow_visits >= _MOST_SLOW_VISITS:
                seat.leave()
            else:
                self._queue.append(seat)
