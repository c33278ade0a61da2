"""From messages to rows: whole rows as JSON, or one tag a topic."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.chart.input.batch import Batch, Columns
from monitor.sources.cells.converter import as_text
from monitor.sources.cells.paths import decode
from monitor.sources.join import Join, Reading, is_good
from monitor.sources.live import Complaints, Spelling
from monitor.sources.mqtt.client import Message
from monitor.sources.mqtt.settings import MqttOptions
from monitor.sources.records import ABSENT, Decoder, json_records, lookup

Sift = Callable[[Sequence[Message], Floats], Bools]
"""Which messages are new, given their times."""

_TIME_KEYS = ("timestamp", "time", "ts", "t")


class Payloads(Protocol):
    dropped: int
    """Messages that were lost or unusable, and that no row stands for."""

    def connected(self) -> None:
        """Messages may have been lost before this."""

    def rows(self, messages: Sequence[Message], sift: Sift) -> Batch: ...

    def quiet(self, seconds: float) -> Batch | None:
        """Any row that was only waiting, now that the broker has sent nothing for so long."""

    def state(self) -> dict[str, Any]: ...


class JsonRows:
    dropped = 0  # a malformed message is a malformed row

    def __init__(self, settings: MqttOptions, columns: Columns, state: dict[str, Any]) -> None:
        self._decoder = Decoder(columns, settings, state)
        self._complaints = Complaints(settings.place)
        self._spelling = Spelling(settings.place, columns)

    def connected(self) -> None:
        pass

    def rows(self, messages: Sequence[Message], sift: Sift) -> Batch:
        records: list[Any] = []
        counts = []
        for message in messages:
            found = json_records(message.payload)
            found = [ABSENT] if found is None else self._decoder.steps(found)
            if found and not isinstance(found[0], dict):
                self._complaints.malformed(message.topic, message.payload)
            records += found
            counts.append(len(found))
        self._spelling.check(records)
        batch = self._decoder.records(records)
        if not records:
            return batch
        # A message has the time of its last row.
        times = batch.times
        if counts.count(1) < len(counts):
            times = np.where(counts, times[np.cumsum(counts) - 1], np.nan)
        new = sift(messages, times)
        return batch if new.all() else batch[np.repeat(new, counts)]

    def quiet(self, seconds: float) -> None:
        return None

    def state(self) -> dict[str, Any]:
        return self._decoder.state()


class TagRows:
    def __init__(self, settings: MqttOptions, columns: Columns, state: dict[str, Any]) -> None:
        self.dropped = 0
        self._settings = settings
        self._decoder = Decoder(columns, settings, state.get("times"))
        self._join = Join(columns, settings, state.get("join"), cells=settings)
        self._time, self._texts = columns.time, set(columns.texts) - set(columns.variables)
        self._tags: dict[str, list[str]] = {}
        for tag, topic in settings.tags.items():
            self._tags.setdefault(topic, []).append(tag)
        self._complaints = Complaints(settings.place)

    def connected(self) -> None:
        pass

    def rows(self, messages: Sequence[Message], sift: Sift) -> Batch:
        contents = [_content(message.payload) for message in messages]
        times = [self._time_of(content) for content in contents]
        readings = []
        new = sift(messages, np.array(times)).tolist()
        for message, content, time, is_new in zip(messages, contents, times, new, strict=True):
            if is_new and message.payload:  # an empty one only clears a retained message
                readings += self._readings(message, content, message.arrival if math.isnan(time) else time)
        return self._join.add(readings)

    def quiet(self, seconds: float) -> Batch | None:
        return self._join.flush() if self._join.pending and seconds > self._settings.tolerance else None

    def state(self) -> dict[str, Any]:
        return {"join": self._join.state(), "times": self._decoder.state()}

    def _time_of(self, content: Any) -> float:
        if not isinstance(content, dict):
            return math.nan
        if len(self._time) > 1:
            return float(self._decoder.records([content]).times[0])
        cell = _first(content, (*self._time, *_TIME_KEYS))
        return math.nan if cell is ABSENT else self._decoder.time(cell)

    def _readings(self, message: Message, content: Any, time: float) -> list[Reading]:
        value_key, quality_key = self._settings.value_key, self._settings.quality_key
        readings = []
        for tag in self._tags.get(message.topic, ()):
            value, quality = content, ABSENT
            if isinstance(content, dict | list):
                value = _first(content, (value_key,) if value_key else (tag, "value", "v", "val"))
                quality = _first(content, (quality_key,) if quality_key else ("quality", "q"))
            if content is ABSENT and tag in self._texts:  # text that only starts like JSON, such as [A]-7
                value = message.payload.decode("utf-8-sig", "replace")
            if value is ABSENT:
                self.dropped += 1
                expected = f"a value, or a JSON object with `{value_key or 'value'}` (see `value_key`)"
                self._complaints.malformed(message.topic, message.payload, expected)
            else:
                readings.append(Reading(tag, time, value, quality is ABSENT or is_good(as_text(quality))))
        return readings


def _content(payload: bytes) -> Any:
    try:
        text = payload.decode("utf-8-sig").strip()
    except UnicodeDecodeError:
        return ABSENT
    # Anything else stays text, so that 1.234 and the recipe 010 are read as a file's cells would be.
    return decode(text) if text.startswith(("{", "[", '"')) or text in ("true", "false", "null") else text


def _first(content: Any, keys: Sequence[str]) -> Any:
    return next((found for key in keys if (found := lookup(content, key)) is not ABSENT), ABSENT)
