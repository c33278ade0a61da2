"""One Alertmanager peer, through its v2 API."""

import time
from collections.abc import Callable, Collection, Sequence
from datetime import datetime

from monitor.chart.input.batch import rfc3339
from monitor.outputs.notify.destination import Endpoint
from monitor.outputs.notify.message import Json
from monitor.outputs.notify.settings import AlertmanagerSettings
from monitor.outputs.notify.sinks import Sink

_NAMES = {
    "out_of_control": "LineOutOfControl",
    "drift": "LineDrift",
    "no_data": "LineNoData",
    "sensor_fault": "LineSensorFault",
}


class Alertmanager(Sink):
    """`endsAt` is always on this machine's clock: an alert that ends in the past notifies nobody."""

    destination: Endpoint
    most_messages = 100

    def __init__(self, destination: Endpoint, settings: AlertmanagerSettings) -> None:
        self.destination, self._settings = destination, settings
        self._firing: dict[int, Json] = {}  # the last message of each alert that the peer has as firing
        self._held: dict[int, float] = {}  # until when, for those among them that have ended
        self._refresh_at = 0.0

    async def send(self, messages: Sequence[Json], still_open: Collection[int]) -> None:
        now, held = time.time(), dict(self._held)
        for message in messages:
            # Alertmanager drops an alert that ends within its group's wait, as after an outage all would.
            if message["status"] == "firing" and message["alert"] not in still_open:
                held[message["alert"]] = now + self._settings.hold_late
        await self._post(messages, held)

    def needs_refresh(self, any_open: bool) -> bool:
        return (any_open and time.monotonic() >= self._refresh_at) or any(
            until <= time.time() for until in self._held.values()
        )

    async def refresh(self, open_alerts: Callable[[], list[Json]]) -> None:
        await self._post([*open_alerts(), *(self._firing[alert] for alert in self._held)], self._held)
        self._refresh_at = time.monotonic() + self._settings.resend_every

    async def withdraw(self) -> None:
        ended = [message | {"status": "resolved"} for message in self._firing.values()]
        await self._post(ended, self._held)

    async def _post(self, messages: Sequence[Json], held: dict[int, float]) -> None:
        now, latest = time.time(), {message["alert"]: message for message in messages}
        ends = {
            alert: max(held.get(alert, now), now)
            if alert in held or message["status"] == "resolved"
            else None
            for alert, message in latest.items()
        }
        if latest:
            alerts = [self._alert(message, ends[alert], now) for alert, message in latest.items()]
            await self.destination.post(alerts, path="/api/v2/alerts")
        resolved = {alert for alert, end in ends.items() if end == now}
        self._firing = {a: message for a, message in (self._firing | latest).items() if a not in resolved}
        self._held = {alert: until for alert, until in held.items() if alert not in resolved}

    def _alert(self, message: Json, end: float | None, now: float) -> Json:
        kind = message["kind"]
        labels = {
            "alertname": _NAMES[kind],
            "severity": "critical" if kind == "out_of_control" else "warning",
        }
        labels |= self._settings.labels
        # Labels are the identity, so the variables, which can change while it is open, are annotations.
        labels |= {"line": message["line"], "kind": kind, "alert": str(message["alert"])}
        if message["recipe"]:
            labels["recipe"] = message["recipe"]
        start = datetime.fromisoformat(message["start_time"] or message["recorded"]).timestamp()
        accepted = "accepted as the new normal: " * bool(message.get("accepted"))
        alert = {
            "labels": labels,
            "annotations": {
                "summary": f"{message['line']}: {accepted}{message['message']}",
                "description": message["text"],
                "variables": ", ".join(message["variables"]),
            },
            "startsAt": rfc3339(min(max(start, 1), now - 1)),  # a row's time may be in the future
            "generatorURL": message["url"],
        }
        # With no `endsAt` it fires until `resolve_timeout`, and is sent again before that.
        return alert if end is None else alert | {"endsAt": rfc3339(end)}
