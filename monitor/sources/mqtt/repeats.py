"""Knowing a message again, from a memory small enough to be stored with every commit.

A message with a time is known by its topic and payload. One without is also known by its packet id, and
counts as a repeat only where the broker may be sending it again: equal payloads are then normal. A new
session uses the same packet ids again, so each session's are kept apart.

A broker that crashes goes back to its last save, and may replay more than is remembered. So just after
connecting, and until the first new message, a time inside the stretch that has been forgotten marks a repeat
too. At any other moment an old time is a late row or a clock that was set back, and counts.
"""

from base64 import b64decode, b64encode
from collections import deque
from collections.abc import Sequence
from hashlib import blake2b
from typing import Any, NamedTuple

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.sources.mqtt.client import Message

_REMEMBERED = 16_384
_STORED = 512  # or the last few batches if they are more: their acknowledgements may not have arrived
_BATCHES = 4
_LATEST = 64  # are stored apart, so that the others stay one text, which a journal need not repeat
_REPLAY_WAIT = 10.0  # a replay comes at once, so after this many idle seconds none is coming
_FEW = 32  # messages
_EDGE_FROM = 255  # of the oldest times that are remembered


class _Earlier(NamedTuple):
    digests: str
    edge: float | None
    wanted: int  # how many digests were to be stored
    messages: int  # how many had come, up to the last of these


class Repeats:
    def __init__(self, position: dict[str, Any]) -> None:
        state, earlier = position.get("repeats", {}), position.get("earlier", "")
        self.guessed = 0  # messages that were taken for repeats by their time alone
        self._digests = np.frombuffer(b64decode(earlier) + b64decode(state.get("digests", "")), "<u8")
        self._times: Floats = np.full(len(self._digests), state.get("edge"), np.float64)
        self._first: float | None = state.get("first")
        self._count: int = state.get("count", 0)
        self._session: int = state.get("session", 0)
        self._batches = deque([len(self._digests)], _BATCHES)
        self._replaying, self._resumed, self._waited = False, False, 0.0
        self._state: dict[str, Any] | None = {"repeats": state, "earlier": earlier}
        self._earlier: _Earlier | None = None

    def connected(self, resumed: bool) -> None:
        self._replaying, self._resumed, self._waited = True, resumed, 0.0
        if self._count and not resumed:
            self._session, self._state = self._session + 1, None

    def idle(self, seconds: float) -> None:
        self._waited += seconds
        if self._waited > _REPLAY_WAIT:
            self._replaying = self._resumed = False

    def sift(self, messages: Sequence[Message], times: Floats) -> Bools:
        """Which of the messages are new; it then remembers those. `times` is NaN for one that has none."""
        timed = ~np.isnan(times)
        digests = np.frombuffer(b"".join(map(self._digest, messages, timed.tolist())), "<u8")
        known = _among(digests, self._digests)
        if len(set(digests.tolist())) < len(digests):
            later = np.ones(len(messages), bool)
            later[np.unique(digests, return_index=True)[1]] = False
            known |= later & timed
        if not timed.all():
            known &= timed | [bool(m.packet_id) and (m.redelivered or self._resumed) for m in messages]
        new = ~known
        if self._replaying or any(message.retained for message in messages):
            new &= ~self._forgotten(messages, times, new & timed)
        self._remember(digests[new], times[new])
        return new

    def state(self) -> dict[str, Any]:
        """Its part of the position."""
        if self._state is None:
            earlier, wanted = self._earlier, max(_STORED, sum(self._batches))
            if earlier is None or earlier.wanted != wanted or self._count - earlier.messages > _LATEST:
                digests, times = self._digests[-wanted:], self._times[-wanted:]
                earlier = self._earlier = _Earlier(_text(digests), _edge(times), wanted, self._count)
            latest = self._digests[len(self._digests) - (self._count - earlier.messages) :]
            state = {"digests": _text(latest), "edge": earlier.edge, "first": self._first}
            state |= {"count": self._count, "session": self._session}
            self._state = {"repeats": state, "earlier": earlier.digests}
        return self._state

    def _forgotten(self, messages: Sequence[Message], times: Floats, unknown: Bools) -> Bools:
        old = np.zeros(len(times), bool)
        if self._count > len(self._digests) and self._first is not None and (edge := _edge(self._times)):
            old = unknown & (times >= self._first) & (times < edge)
        suspect = np.array([message.retained for message in messages])
        if self._replaying:
            news = np.flatnonzero(unknown & ~old & ~suspect)
            self._replaying = not len(news)
            suspect[: news[0] if len(news) else None] = True
        old &= suspect
        self.guessed += int(np.count_nonzero(old))
        return old

    def _remember(self, digests: Any, times: Floats) -> None:
        if not len(digests):
            return
        if self._first is None and len(known := times[~np.isnan(times)]):
            self._first = float(known.min())
        self._digests = np.concatenate([self._digests, digests])[-_REMEMBERED:]
        self._times = np.concatenate([self._times, times])[-_REMEMBERED:]
        self._count += len(digests)
        self._batches.append(len(digests))
        self._state = None

    def _digest(self, message: Message, timed: bool) -> bytes:
        head = message.topic if timed else f"{message.topic}#{self._session}#{message.packet_id}"
        return blake2b(head.encode() + b"\0" + message.payload, digest_size=8).digest()


def _text(digests: Any) -> str:
    return b64encode(digests.tobytes()).decode()


def _among(digests: Any, remembered: Any) -> Bools:
    if len(digests) <= _FEW:  # `isin` takes longer to choose its method
        return np.array([np.count_nonzero(remembered == each) for each in digests], bool)
    return np.isin(digests, remembered[np.isin(remembered, digests)])  # it sorts the second, and that is long


def _edge(times: Floats) -> float | None:
    """A time that the forgotten messages lie before. A median, so that no wild time can move it."""
    oldest = np.sort(times[~np.isnan(times)][:_EDGE_FROM])
    return float(oldest[len(oldest) // 2]) if len(oldest) else None
