"""The subscription, on a thread of its own.

asyncua can reconnect by itself, but would hide the gap, in which a silent node is not an unchanged one.
"""

import asyncio
import logging
import threading
import time
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import numpy as np
from asyncua import Client, ua

from monitor.errors import ConfigError, RunError
from monitor.sources.live import Backoff, Complaints, Inbox, Link
from monitor.sources.opcua.sampling import Change, Report
from monitor.sources.opcua.security import Credentials
from monitor.sources.opcua.settings import OpcuaOptions

_PUBLISHING = 0.1
_NODE_QUEUE = 1000  # with a server's default of 1, all but the last change between two reports are lost
_OVERFLOW = 0x480  # in a status code: the node's queue was full
_PATIENCE = 5.0
_SESSION = 30.0  # a PLC allows few sessions, and keeps a killed client's for this long
_MOST_REPORTS, _MOST_CHANGES = 10_000, 200_000
_TRUST = "check that the server trusts `security.certificate`, and that `server_certificate` is its own"
_ADVICE = {
    "BadUserAccessDenied": "check `username` and `password`",
    "BadIdentityTokenRejected": "check `username` and `password`",
    "BadIdentityTokenInvalid": "check `username` and `password`",
    "BadSecurityPolicyRejected": "check `security.policy` and `security.mode`",
    "BadSecurityChecksFailed": _TRUST,
    "BadCertificateUntrusted": _TRUST,
}

# It logs a traceback for every failed try. `Link` says the same in a line, at a limited rate.
logging.getLogger("asyncua").setLevel(logging.CRITICAL)


class Session:
    def __init__(self, settings: OpcuaOptions) -> None:
        Credentials.read(settings)  # what is missing at the start is a mistake in the config
        self.link = Link(settings.url)
        self.reports: Inbox[Report] = Inbox(_MOST_REPORTS, _MOST_CHANGES)
        self.dropped = 0
        self.tried = threading.Event()
        self._settings = settings
        # The trigger comes last, so that a server that stamps values as it samples stamps it last.
        self._nodes: list[tuple[str | None, str]] = [*settings.nodes.items()]
        self._nodes += [(None, settings.trigger)] if settings.trigger else []
        self._complaints = Complaints(settings.url)
        self._backoff = Backoff(longest=5)
        self._heard, self._slack, self._first = 0.0, 0.0, True
        self._fault: str | None = None
        self._silence, self._closing = _PATIENCE, False
        self._loop = asyncio.new_event_loop()
        self._task = self._loop.create_task(self._stay_subscribed())
        self._thread = threading.Thread(target=self._run, name="opcua", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing = True  # asyncua can swallow a cancellation
        with suppress(RuntimeError):  # closed already
            self._loop.call_soon_threadsafe(self._task.cancel)
        self._thread.join(_PATIENCE)

    def _run(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop), suppress(asyncio.CancelledError):
            self._loop.run_until_complete(self._task)

    async def _stay_subscribed(self) -> None:
        while not self._closing:
            client = Client(self._settings.url, timeout=_PATIENCE, watchdog_intervall=_PATIENCE)
            client.name = client.description = "depth-monitor"
            client.session_timeout = int(_SESSION * 1000)
            try:
                Credentials.read(self._settings).give_to(client)
                await client.connect()
                await self._subscribe(client)
                await self._watch(client)
            except Exception as error:
                self.link.down(self._explain(error))
                self.tried.set()
            finally:
                with suppress(Exception):
                    await asyncio.wait_for(client.disconnect(), 1)
                client.disconnect_socket()
            await asyncio.sleep(0 if self._closing else self._backoff.pause())

    async def _subscribe(self, client: Any) -> None:
        settings = self._settings
        node_ids = [await _resolve(client, node) for _, node in self._nodes]
        interval = _PUBLISHING if settings.trigger else min(_PUBLISHING, settings.every)
        wanted = ua.CreateSubscriptionParameters(
            RequestedPublishingInterval=interval * 1000,
            RequestedLifetimeCount=int(_SESSION / interval),
            RequestedMaxKeepAliveCount=2,
            MaxNotificationsPerPublish=0,
            PublishingEnabled=True,
        )
        self._heard, self._first, self._fault = time.monotonic(), True, None
        granted = await client.uaclient.create_subscription(wanted, self._on_publish)
        interval = granted.RevisedPublishingInterval / 1000
        self._slack = 2 * interval + settings.sampling
        self._silence = _PATIENCE + 2 * interval * granted.RevisedMaxKeepAliveCount
        items = [_item(handle, node_id, settings.sampling) for handle, node_id in enumerate(node_ids)]
        results = await client.uaclient.create_monitored_items(
            ua.CreateMonitoredItemsParameters(granted.SubscriptionId, ua.TimestampsToReturn.Both, items)
        )
        for (tag, node), result in zip(self._nodes, results, strict=True):
            if not result.StatusCode.is_good():
                key = f"nodes.{tag}" if tag else "trigger"
                raise RunError(f"the server refuses {node} ({result.StatusCode.name}); check `{key}`")
        self._slack = 2 * interval + max(result.RevisedSamplingInterval for result in results) / 1000

    async def _watch(self, client: Any) -> None:
        self.link.up()
        self.tried.set()
        since = time.monotonic()
        while not (self._fault or self._closing):
            await asyncio.sleep(0.2)
            if client.state.name != "CONNECTED":
                raise RunError("the connection was lost")
            self._check_silence(time.monotonic())
            if time.monotonic() > since + _PATIENCE:
                self._backoff.reset()
        if self._fault:
            raise RunError(self._fault)

    def _check_silence(self, now: float) -> None:
        if now > self._heard + self._silence:
            self._fault = self._fault or f"the server has said nothing for {self._silence:.0f} s"

    def _on_publish(self, result: Any) -> None:
        now, message = time.monotonic(), result.NotificationMessage
        published = _seconds(message.PublishTime) or time.time()
        changes = []
        for notification in message.NotificationData or ():
            if isinstance(notification, ua.StatusChangeNotification):
                self._fault = f"the server ended the subscription ({notification.Status.name})"
            for item in getattr(notification, "MonitoredItems", None) or ():
                changes.append(self._change(item, published, now))
        self._check_silence(now)  # if this process was suspended, an old report vouches for nothing
        self._heard = now
        if self._fault or not self.reports.offer(
            Report(changes, now, self._first, self._slack), len(changes)
        ):
            # Subscribing anew is the only way to learn the values whose changes were dropped.
            self._fault = self._fault or "the line does not keep up with the server"
            self.dropped += len(changes)
        self._first = False

    def _change(self, item: Any, published: float, now: float) -> Change:
        (tag, node), data = self._nodes[item.ClientHandle], item.Value
        code = data.StatusCode.value if data.StatusCode else 0
        if code & _OVERFLOW == _OVERFLOW:
            self.dropped += 1
            self._complaints.warn(f"{node} changes faster than the server can queue; raise `sampling`")
        served = _seconds(data.ServerTimestamp) or published
        seen = min(max(now - (published - served), self._heard), now)
        # Uncertain is not good either: its top two bits are 01.
        return Change(
            tag, _seconds(data.SourceTimestamp) or served, _value(data.Value), code >> 30 == 0, seen
        )

    def _explain(self, error: Exception) -> str:
        if isinstance(error, RunError | ConfigError):
            return str(error)
        if isinstance(error, ua.UaStatusCodeError):
            name = ua.StatusCode(error.code).name
            return f"the server answered {name}" + (f"; {_ADVICE[name]}" if name in _ADVICE else "")
        if isinstance(error, ConnectionRefusedError):
            return "the connection was refused; check `url`"
        if isinstance(error, AssertionError) and self._settings.security:  # how asyncua takes a refusal
            return f"the server refused the secure channel; {_TRUST}"
        cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
        return (
            f"cannot connect ({cause}); {_TRUST if self._settings.security else 'check `url` and `security`'}"
        )


async def _resolve(client: Any, node: str) -> Any:
    """A namespace's index may change when the server restarts. Its URI does not."""
    if node.startswith("nsu="):
        uri, _, rest = node.removeprefix("nsu=").partition(";")
        namespaces = await client.get_namespace_array()
        if uri not in namespaces:
            raise RunError(f"the server has no namespace {uri}; it has {', '.join(namespaces)}")
        node = f"ns={namespaces.index(uri)};{rest}"
    return ua.NodeId.from_string(node)


def _item(handle: int, node_id: Any, sampling: float) -> Any:
    return ua.MonitoredItemCreateRequest(
        ItemToMonitor=ua.ReadValueId(NodeId=node_id, AttributeId=ua.AttributeIds.Value),
        MonitoringMode=ua.MonitoringMode.Reporting,
        RequestedParameters=ua.MonitoringParameters(
            ClientHandle=handle, SamplingInterval=sampling * 1000, QueueSize=_NODE_QUEUE, DiscardOldest=True
        ),
    )


def _seconds(moment: datetime | None) -> float | None:
    """None for no time, which OPC UA also writes as the year 1601."""
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() if moment and moment.year > 1601 else None


def _value(variant: Any) -> Any:
    value = variant.Value if variant else None
    if isinstance(value, float) and variant.VariantType == ua.VariantType.Float:
        return float(str(np.float32(value)))  # 85.2, as an export would have it
    return value.Text if isinstance(value, ua.LocalizedText) else value
