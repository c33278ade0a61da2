"""A line's state and alerts on an MQTT broker, for SCADA screens.

Each line has its own connection, because a connection has only one last will.
"""

import asyncio
import json
import time
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from hashlib import sha256
from secrets import token_hex
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.reasoncodes import ReasonCode

from monitor.chart.input.batch import rfc3339
from monitor.errors import ConfigError
from monitor.outputs.notify.destination import Destination, UndeliveredError
from monitor.outputs.notify.message import Json, Origin, opening
from monitor.outputs.notify.settings import MqttReceiverSettings
from monitor.outputs.notify.sinks import Sink
from monitor.outputs.status import LineStatus
from monitor.sources.mqtt.client import UNSUPPORTED_VERSION, explain, hang_up, new_client, refusal

_KEEPALIVE = 30  # seconds. A broker gives up on a silent client after one and a half times as long.
_RESEND_EVERY = 10.0  # seconds. It also keeps the connection alive, so no ping is needed.
_POLL = 0.005  # seconds
_OFFLINE = {
    "state": "offline",
    "in_alert": None,
    "open_alerts": None,
    "unacknowledged": None,
    "shelved": None,
    "source_connected": None,
    "rows": None,
    "flagged": None,
    "last_time": None,
    "updated": None,
}

_Publication = tuple[str, bytes, bool]  # a topic, its payload, and whether the broker retains it


class MqttPublisher(Sink):
    _origin: Origin  # `observe` comes before any other call
    most_messages = 10  # paho sends 20 ahead of their acknowledgements

    def __init__(self, settings: MqttReceiverSettings) -> None:
        self.destination = Destination()
        self._settings = settings
        self._version_5 = settings.protocol == "5"
        self._status: LineStatus | None = None  # None while this process does not run the line
        self._published: object = None
        self._resend_at = 0.0
        self._client: Client | None = None
        self._has_will = False
        self._answers: list[ReasonCode] = []

    @property
    def _topic(self) -> str:
        return self._settings.topic_of(self._origin.line)

    def observe(self, origin: Origin, status: LineStatus | None) -> None:
        self._origin = origin
        if status:  # a line that was removed has none, and is still this process's to withdraw
            self._status = None if status.halt in ("starting", "standby") else status

    def needs_refresh(self, any_open: bool) -> bool:
        if self._status is None:
            return self._has_will
        return self._essentials(self._status) != self._published or time.monotonic() >= self._resend_at

    async def refresh(self, open_alerts: Callable[[], list[Json]]) -> None:
        if (status := self._status) is None:
            self.close()
            return
        alerts = self._open_alerts(status)
        await self._publish(
            [
                (f"{self._topic}/alerts", _encode(alerts), True),
                (f"{self._topic}/state", _encode(self._state(status, alerts)), True),
            ]
        )
        self._published, self._resend_at = self._essentials(status), time.monotonic() + _RESEND_EVERY

    async def send(self, messages: Sequence[Json], still_open: Collection[int]) -> None:
        await self._publish([(f"{self._topic}/events", _encode(message), False) for message in messages])

    async def withdraw(self) -> None:
        """An empty retained message clears its topic, and a proper goodbye cancels the will."""
        if self._status:
            await self._publish([(f"{self._topic}/{name}", b"", True) for name in ("alerts", "state")])
            assert self._client
            hang_up(self._client)
        self.close()

    def close(self) -> None:
        """Without a goodbye, so that the broker publishes the will."""
        if self._client and (stream := self._client.socket()):
            with suppress(OSError):
                stream.close()
        self._client, self._has_will, self._published = None, False, None

    def _essentials(self, status: LineStatus) -> object:
        """What is published as soon as it changes. The counts wait for the next resend."""
        alerts = status.overview.open_alerts if status.overview else ()
        shown = [
            (alert.id, alert.variables, alert.worsened_rows, status.handling.is_acknowledged(alert))
            for alert in alerts
        ]
        return status.state, _source_connected(status), bool(status.shelved), shown

    def _open_alerts(self, status: LineStatus) -> list[Json]:
        alerts = status.overview.open_alerts if status.overview else ()
        wanted = [alert for alert in alerts if alert.kind in self._settings.kinds]
        return [
            self._origin.message(opening(alert.to_json(), None))
            | {"acknowledged": status.handling.is_acknowledged(alert)}
            for alert in wanted
        ]

    def _state(self, status: LineStatus, alerts: list[Json]) -> Json:
        overview = status.overview
        return {
            "line": status.name,
            "state": status.state,
            "in_alert": bool(alerts),
            "open_alerts": len(alerts),
            "unacknowledged": sum(not alert["acknowledged"] for alert in alerts),
            "shelved": bool(status.shelved),
            "source_connected": _source_connected(status),
            "rows": overview.rows if overview else None,
            "flagged": overview.flagged if overview else None,
            "last_time": rfc3339(overview.last_time) if overview else None,
            "updated": rfc3339(time.time()),
        }

    async def _publish(self, publications: Sequence[_Publication]) -> None:
        """Returns once the broker has acknowledged them all."""
        try:
            async with asyncio.timeout(self._settings.timeout):
                if self._client is None or self._has_will != bool(self._status):
                    await self._connect()
                assert self._client
                for topic, payload, retain in publications:
                    self._client.publish(topic, payload, 1, retain)
                refused = await self._refusal(len(publications))
            if refused:
                raise UndeliveredError(
                    f"the broker refused {self._topic}/# ({refused}); check its access rules"
                )
        except BaseException as error:
            self.close()
            if isinstance(error, TimeoutError):
                raise UndeliveredError(f"no answer within {self._settings.timeout:g} s") from None
            if isinstance(error, OSError | ConfigError | UnicodeError):
                raise UndeliveredError(explain(error)) from None
            raise

    async def _connect(self) -> None:
        self.close()
        runs_line = bool(self._status)
        self._client, self._has_will = await asyncio.to_thread(self._open, runs_line), runs_line
        self._answers = answers = []

        def note(_: Client, __: Any, ___: Any, reason: ReasonCode, ____: Any) -> None:
            answers.append(reason)

        self._client.on_connect = self._client.on_publish = note
        if refused := await self._refusal(1):
            self._version_5 &= refused.value != UNSUPPORTED_VERSION
            raise UndeliveredError(refusal(refused))

    def _open(self, runs_line: bool) -> Client:
        # Under one client id, a replica that takes the line over ends the former owner's connection. That
        # one's will then comes before the new state, and not after it.
        own_id = self._settings.client_id or f"depthmonitor{sha256(self._topic.encode()).hexdigest()[:11]}"
        client_id = own_id if runs_line else f"depthmonitor{token_hex(5)}"
        client = new_client(self._settings, client_id, self._version_5, clean=True)
        if runs_line:
            will = _encode({"line": self._origin.line} | _OFFLINE)
            client.will_set(f"{self._topic}/state", will, 1, retain=True)
        client.connect(*self._settings.address, _KEEPALIVE)
        return client

    async def _refusal(self, count: int) -> ReasonCode | None:
        """Wait for this many answers. Returns one that is a refusal, if there is any."""
        client, answers = self._client, self._answers
        while len(answers) < count:
            if client is None or not client.socket():
                raise UndeliveredError(
                    "the broker hung up; check `tls`, `protocol` and its access rules, "
                    "and that no other service publishes this line under the same `topic`"
                )
            client.loop_write()
            await asyncio.sleep(_POLL)
            for _ in range(count):
                client.loop_read()
        refused = next((answer for answer in answers if answer.is_failure), None)
        answers.clear()
        return refused


def _source_connected(status: LineStatus) -> bool:
    return bool(status.source and status.source.connected)


def _encode(content: object) -> bytes:
    return json.dumps(content, ensure_ascii=False).encode(errors="backslashreplace")
