"""Several partitions as one stream, in the order of the messages' timestamps."""

from bisect import bisect_left
from collections.abc import Iterable
from operator import attrgetter
from typing import NamedTuple

_PARTITION_WAIT = 2.0  # seconds that the others wait for a partition that gives nothing


class Message(NamedTuple):
    stamp: int  # milliseconds
    partition: int
    offset: int
    key: bytes | None
    value: bytes | None


_STAMP = attrgetter("stamp")


class Merge:
    """Holds a message back while another partition may still give an earlier one.

    A backlog comes a partition at a time. Messages of one millisecond leave together, so that the rows' own
    times can order them.
    """

    def __init__(self, partitions: Iterable[int], now: float) -> None:
        self.held: dict[int, list[Message]] = {partition: [] for partition in partitions}
        self._ends: dict[int, int] = {}
        self._newest = dict.fromkeys(self.held, -1)
        self._heard = dict.fromkeys(self.held, now)  # of those that are not at their end

    @property
    def at_end(self) -> bool:
        return not self._heard

    def add(self, message: Message, now: float) -> None:
        partition = message.partition
        if message.stamp < self._newest[partition]:  # a partition's own order always holds
            message = message._replace(stamp=self._newest[partition])
        self._newest[partition], self._heard[partition] = message.stamp, now
        self.held[partition].append(message)

    def drained(self) -> dict[int, int]:
        """The next offsets where nothing is left. A transaction's marker takes one, and is no message."""
        return {p: end for p, end in self._ends.items() if p not in self._heard and not self.held[p]}

    def end(self, partition: int, offset: int) -> None:
        self._ends[partition] = offset
        self._heard.pop(partition, None)

    def release(self, now: float) -> list[Message]:
        awaited = [self._newest[p] for p, heard in self._heard.items() if now - heard < _PARTITION_WAIT]
        released: list[Message] = []
        for held in self.held.values():
            count = len(held)
            if awaited and len(self.held) > 1:
                count = bisect_left(held, min(awaited), key=_STAMP)
            released += held[:count]
            del held[:count]
        return sorted(released, key=_STAMP)
