"""The subscription, or the polling that stands in for one, on a thread of its own.

asyncua can reconnect by itself, but would hide the gap, in which a silent node is not an unchanged one.
"""

import asyncio
import logging
import threading
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

from asyncua import Client, ua

from monitor.errors import ConfigError, RunError
from monitor.sources.live import Backoff, Complaints, Inbox, Link
from monitor.sources.opcua.nodes import Nodes, seconds, status_of
from monitor.sources.opcua.requests import Requests
from monitor.sources.opcua.sampling import Change, Report
from monitor.sources.opcua.security import Credentials
from monitor.sources.opcua.settings import OpcuaOptions

_PUBLISHING = 0.1
_FASTEST_POLL = 0.02
_OVERFLOW = 0x480  # in a status code: the node's queue was full
_SERVER_TIMEOUT = 5.0  # seconds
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

log = logging.getLogger(__name__)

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
        self._nodes = Nodes(settings)
        self._complaints = Complaints(settings.url)
        self._backoff = Backoff(longest=5)
        self._heard, self._slack, self._first = 0.0, 0.0, True
        self._fault: str | None = None
        self._polling = False
        self._silence, self._closing = _SERVER_TIMEOUT, False
        self._loop = asyncio.new_event_loop()
        self._task = self._loop.create_task(self._stay_subscribed())
        self._thread = threading.Thread(target=self._run, name="opcua", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing = True  # asyncua can swallow a cancellation
        with suppress(RuntimeError):  # closed already
            self._loop.call_soon_threadsafe(self._task.cancel)
        self._thread.join(_SERVER_TIMEOUT)

    def _run(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop), suppress(asyncio.CancelledError):
            self._loop.run_until_complete(self._task)

    async def _stay_subscribed(self) -> None:
        while not self._closing:
            client = Client(self._settings.url, timeout=_SERVER_TIMEOUT, watchdog_intervall=_SERVER_TIMEOUT)
            client.name = client.description = "depth-monitor"
            client.session_timeout = int(_SESSION * 1000)
            try:
                Credentials.read(self._settings).give_to(client)
                await client.connect()
                await self._follow(client)
            except Exception as error:
                self.link.down(self._explain(error))
                self.tried.set()
            finally:
                with suppress(Exception):
                    await asyncio.wait_for(client.disconnect(), 1)
                client.disconnect_socket()
            await asyncio.sleep(0 if self._closing else self._backoff.pause())

    async def _follow(self, client: Any) -> None:
        requests, node_ids = Requests(client), await self._nodes.resolve(client)
        self._polling = False
        subscription, intervals = await self._subscribe(client, requests, node_ids)
        if not self._is_too_slow(intervals):
            await self._watch(client, lambda: asyncio.sleep(0.2))
            return
        settings = self._settings
        every = max(settings.sampling, _FASTEST_POLL, 0 if settings.trigger else settings.every / 2)
        log.warning(
            "%s: the server samples %s only every %g ms, so the nodes are polled every %g ms instead; "
            "to subscribe, let the server sample faster, or raise `sampling`",
            settings.url,
            self._nodes.names[intervals.index(max(intervals))],
            max(intervals) * 1000,
            every * 1000,
        )
        self._polling = self._first = True
        self._slack, self._silence = 2 * every, _SERVER_TIMEOUT + 2 * every
        await client.uaclient.delete_subscriptions([subscription])
        known: dict[int, Any] = {}

        async def poll() -> None:
            await asyncio.sleep(max(self._heard + every - time.monotonic(), 0))
            await self._poll(requests, node_ids, known)

        await self._poll(requests, node_ids, known)
        await self._watch(client, poll)

    def _is_too_slow(self, intervals: list[float]) -> bool:
        """Whether the sampling intervals that the server has granted would give wrong rows."""
        settings, slowest = self._settings, max(intervals)
        if not settings.trigger:
            return slowest > max(settings.sampling, settings.every, _PUBLISHING)
        # A node that is sampled less often than the trigger may still have the previous part's value.
        return slowest > max(settings.sampling, min(intervals[-1], _PUBLISHING))

    async def _subscribe(
        self, client: Any, requests: Requests, node_ids: list[Any]
    ) -> tuple[int, list[float]]:
        """Returns the subscription's id, and the sampling interval that each node was granted."""
        settings = self._settings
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
        self._silence = _SERVER_TIMEOUT + 2 * interval * granted.RevisedMaxKeepAliveCount
        results = await requests.monitor(granted.SubscriptionId, node_ids, settings.sampling)
        for handle, result in enumerate(results):
            if not result.StatusCode.is_good():
                node, key = self._nodes.names[handle], self._nodes.key(handle)
                raise RunError(f"the server refuses {node} ({result.StatusCode.name}); check `{key}`")
        intervals = [round(result.RevisedSamplingInterval / 1000, 6) for result in results]
        self._slack = 2 * interval + max(intervals)
        return granted.SubscriptionId, intervals

    async def _watch(self, client: Any, step: Callable[[], Awaitable[None]]) -> None:
        self.link.up()
        self.tried.set()
        since = time.monotonic()
        while not (self._fault or self._closing):
            await step()
            if client.state.name != "CONNECTED":
                raise RunError("the connection was lost")
            self._check_silence(time.monotonic())
            if time.monotonic() > since + _SERVER_TIMEOUT:
                self._backoff.reset()
        if self._fault:
            raise RunError(self._fault)

    def _check_silence(self, now: float) -> None:
        if now > self._heard + self._silence:
            self._fault = self._fault or f"the server has said nothing for {self._silence:.0f} s"

    async def _poll(self, requests: Requests, node_ids: list[Any], known: dict[int, Any]) -> None:
        # The trigger is read first, so that the values are at least as new as it is.
        answers = (await requests.read(node_ids[::-1]))[::-1]
        now, changes = time.monotonic(), list[Change]()
        for handle, data in enumerate(answers):
            if known.get(handle) != (reading := (repr(data.Value), status_of(data))):
                known[handle] = reading
                changes += self._nodes.changes(
                    handle, data, seconds(data.ServerTimestamp) or time.time(), now
                )
        if changes and (trigger := changes[-1]).tag is None:  # a server may stamp each node as it reads it
            changes = [change._replace(time=min(change.time, trigger.time)) for change in changes]
        self._report(changes, now)

    def _on_publish(self, result: Any) -> None:
        if self._polling:
            return
        now, message = time.monotonic(), result.NotificationMessage
        published = seconds(message.PublishTime) or time.time()
        changes: list[Change] = []
        for notification in message.NotificationData or ():
            if isinstance(notification, ua.StatusChangeNotification):
                self._fault = f"the server ended the subscription ({notification.Status.name})"
            for item in getattr(notification, "MonitoredItems", None) or ():
                changes += self._changes(item, published, now)
        self._report(changes, now)

    def _report(self, changes: list[Change], now: float) -> None:
        self._check_silence(now)  # if this process was suspended, an old report vouches for nothing
        self._heard = now
        if self._fault or not self.reports.offer(
            Report(changes, now, self._first, self._slack), len(changes)
        ):
            # Subscribing anew is the only way to learn the values whose changes were dropped.
            self._fault = self._fault or "the line does not keep up with the server"
            self.dropped += len(changes)
        self._first = False

    def _changes(self, item: Any, published: float, now: float) -> list[Change]:
        handle, data = item.ClientHandle, item.Value
        if status_of(data) & _OVERFLOW == _OVERFLOW:
            self.dropped += 1
            node = self._nodes.names[handle]
            self._complaints.warn(f"{node} changes faster than the server can queue; raise `sampling`")
        served = seconds(data.ServerTimestamp) or published
        seen = min(max(now - (published - served), self._heard), now)
        return list(self._nodes.changes(handle, data, served, seen))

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
