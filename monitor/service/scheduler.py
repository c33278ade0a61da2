"""Runs every line's steps, and commits the writes of many lines in one transaction.

A line is a generator. It runs until it yields, and what it yields says when it goes on:

- None: once the other lines of its group have had a step.
- a number: after that many seconds.
- a `Write`: once that is durable. If it cannot be stored, the `yield` raises the error.
- a `Work`: when there is room for a step of that kind.
"""

import heapq
import threading
import time
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from contextvars import Context, copy_context
from dataclasses import dataclass
from enum import Enum, auto
from itertools import count
from typing import TypeVar

from monitor.chart.model import offload
from monitor.service.fit_processes import FitProcesses
from monitor.service.main_loop import Job, MainLoop
from monitor.store.store import Store
from monitor.store.write import Write

GROUP_LINES = 64  # share a transaction, and take each step together, which keeps its code in the CPU's cache
_MANY_LINES = 32  # from which fits are worth the memory of processes of their own
_ASIDE_SECONDS = 5.0  # that a line stays out of the main loop after a step has overrun
_SHORT_FITS, _SHORT_SECONDS = 6, 0.5  # of each kind at once. One that lasts longer makes room for the next.
_MOST_FITS = 16  # of each kind. OpenBLAS ends the process once a few hundred threads are inside it.
_MOST_WAITS = 512
_POLL_SECONDS_A_LINE, _SHORTEST_POLL, _LONGEST_POLL = 0.0002, 0.01, 0.25
_SLOW_POLL_SECONDS_A_LINE, _LONGEST_SLOW_POLL = 0.002, 10.0  # so running lines take a fifth of the time


class Work(Enum):
    WAIT = auto()  # for the network or a disk, on a thread outside the main loop
    FIT = auto()  # computing that rows are waiting for
    BACKGROUND = auto()  # computing that no row is waiting for yet
    START = auto()  # reading a line's state, and fitting its models again


T = TypeVar("T")
Steps = Generator[float | Write | Work | None, None, T]


@dataclass(eq=False)
class _Task:
    """Calling it takes its next step. It is in one queue at a time, so no two threads have a line."""

    steps: Steps[None]
    context: Context
    step: Callable[["_Task"], None]
    error: Exception | None = None  # of its write
    aside_until: float = 0.0

    def __call__(self) -> None:
        self.step(self)


class Scheduler:
    """Safe on any thread."""

    def __init__(self, store: Store) -> None:
        self.stopping = self._closed = False
        self._store, self._order = store, count()
        self._changed, self._no_lines = threading.Condition(threading.Lock()), threading.Event()
        self._lines: set[_Task] = set()
        self._continuing: list[Job] = []
        self._writes: list[tuple[_Task, Write]] = []
        self._sleeping: list[tuple[float, int, _Task]] = []  # a heap, by when each is due
        self._queued: dict[Work, deque[_Task]] = {work: deque() for work in Work if work is not Work.WAIT}
        self._computing: dict[_Task, tuple[Work, float]] = {}  # and when each began
        self._waits, self._processes = ThreadPoolExecutor(_MOST_WAITS, "wait"), FitProcesses()
        self._loop = MainLoop(self._next_jobs, self._continue, _keep_aside)

    def add(self, steps: Steps[None]) -> None:
        """A line's steps, which must not raise. They must end soon once `stopping` is set."""
        task = _Task(steps, Context(), self._step)
        task.context.run(offload.use, self._fit)
        with self._changed:
            self._lines.add(task)
        if len(self._lines) >= _MANY_LINES:
            self._processes.start()
        self._continue(task)

    def compute_ahead(self, job: Job) -> None:
        """For a line to call. The line goes on meanwhile."""

        def steps() -> Steps[None]:
            yield Work.BACKGROUND
            if not self.stopping:
                job()

        self._continue(_Task(steps(), copy_context(), self._step))

    def pause(self, quiet_seconds: float) -> float:
        """How long a line that has been idle for so long sleeps before it looks for rows again."""
        if held_back := self.pause_after_rows():
            return held_back
        longest = min(max(len(self._lines) * _POLL_SECONDS_A_LINE, _SHORTEST_POLL), _LONGEST_POLL)
        if quiet_seconds < _SHORTEST_POLL:  # a sender that waits for each answer comes back at once
            return max(quiet_seconds, 0.0005)
        return longest - time.monotonic() % longest  # idle lines wake together, and so share a transaction

    @property
    def is_behind(self) -> bool:
        """Whether many lines wait for a fit or to start."""
        return len(self._queued[Work.FIT]) + len(self._queued[Work.START]) > GROUP_LINES

    def pause_after_rows(self) -> float:
        """While it is behind, lines take their rows in fewer batches, and leave the time to the rest."""
        if not self.is_behind or self.stopping:
            return 0.0
        seconds = min(len(self._lines) * _SLOW_POLL_SECONDS_A_LINE, _LONGEST_SLOW_POLL)
        return seconds - time.monotonic() % seconds

    def stop(self, seconds: float) -> None:
        """A line that has not ended after so long is left where it is, and gets no further step."""
        with self._changed:
            self.stopping = True
            self._sleeping = sorted((0.0, order, task) for _, order, task in self._sleeping)
            self._changed.notify()
        self._no_lines.wait(seconds if self._lines else 0)
        with self._changed:
            self._closed = True
            self._changed.notify()
        self._waits.shutdown(wait=False, cancel_futures=True)
        self._processes.close()

    def _next_jobs(self) -> list[Job]:
        """A group of lines takes its steps and commits before the next group begins."""
        with self._changed:
            while not self._closed:
                if jobs := self._continuing or (not self._writes and self._next_group()):
                    self._continuing = []
                    return jobs
                if self._writes:
                    break
                due = self._sleeping[0][0] - time.monotonic() if self._sleeping else _SHORT_SECONDS
                self._changed.wait(min(due, _SHORT_SECONDS))
            else:
                return []
            writes, self._writes = self._writes, []
        self._commit(writes)
        return [task for task, _ in writes]

    def _next_group(self) -> list[Job]:
        now, group = time.monotonic(), list[Job]()
        while self._sleeping and self._sleeping[0][0] <= now and len(group) < GROUP_LINES:
            group.append(heapq.heappop(self._sleeping)[2])
        for work, queued in self._queued.items():
            ages = [now - began for kind, began in self._computing.values() if kind is work]
            room = min(_SHORT_FITS - sum(age < _SHORT_SECONDS for age in ages), _MOST_FITS - len(ages))
            for _ in range(min(room, len(queued))):
                self._computing[task := queued.popleft()] = work, now
                group.append(task)
        return group

    def _commit(self, writes: list[tuple[_Task, Write]]) -> None:
        errors = self._store.write_each([write for _, write in writes])
        for (task, _), error in zip(writes, errors, strict=True):
            task.error = error

    def _step(self, task: _Task, in_loop: bool = True) -> None:
        if in_loop and task.aside_until and task.aside_until > time.monotonic():
            self._step_outside(task)
            return
        error, task.error, ended, wanted = task.error, None, False, None
        try:
            wanted = (
                task.context.run(task.steps.throw, error) if error else task.context.run(next, task.steps)
            )
        except StopIteration:
            ended = True
        with self._changed:
            self._computing.pop(task, None)
            self._changed.notify()
            if ended:
                self._lines.discard(task)
                if self.stopping and not self._lines:
                    self._no_lines.set()
            elif wanted is None:
                self._continuing.append(task)
            elif isinstance(wanted, Write):
                self._writes.append((task, wanted))
            elif not isinstance(wanted, Work):
                due = time.monotonic() + (min(wanted, _LONGEST_POLL) if self.stopping else wanted)
                heapq.heappush(self._sleeping, (due, next(self._order), task))
            elif wanted is not Work.WAIT:
                self._queued[wanted].append(task)
        if wanted is Work.WAIT:
            self._step_outside(task)

    def _step_outside(self, task: _Task) -> None:
        with suppress(RuntimeError):  # the scheduler has stopped, or the step waits for a thread that exists
            self._waits.submit(self._step, task, False)

    def _continue(self, job: Job) -> None:
        with self._changed:
            self._continuing.append(job)
            self._changed.notify()

    def _fit(self, fit: Callable[[], T], is_small: bool) -> T:
        with self._loop.aside():
            return self._processes.run(fit) if is_small else fit()


def _keep_aside(job: Job) -> None:
    if isinstance(job, _Task):
        job.aside_until = time.monotonic() + _ASIDE_SECONDS
