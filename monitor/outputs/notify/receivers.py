"""From a receiver's settings to its sink."""

from typing import Any, TypeVar, cast
from weakref import WeakValueDictionary

from monitor.outputs.notify.alertmanager import Alertmanager, Peer
from monitor.outputs.notify.destination import Destination, Endpoint, File
from monitor.outputs.notify.settings import (
    AlertmanagerSettings,
    EmailSettings,
    FeedSettings,
    MqttReceiverSettings,
    Receiver,
    TeamsSettings,
)
from monitor.outputs.notify.sinks import Feed, Sink, Teams, Webhook
from monitor.outputs.notify.smtp import Email, Mailing

D = TypeVar("D", bound=Destination)


class Destinations:
    """One for each distinct address, for as long as a line uses it."""

    def __init__(self) -> None:
        self._known: WeakValueDictionary[tuple[Any, ...], Destination] = WeakValueDictionary()

    def sink(self, receiver: Receiver) -> Sink:
        if isinstance(receiver, MqttReceiverSettings):
            from monitor.outputs.notify.mqtt import MqttPublisher  # paho is an extra

            return MqttPublisher(receiver)
        if isinstance(receiver, FeedSettings):
            return Feed(self._shared(File, receiver.path.resolve()))
        if isinstance(receiver, EmailSettings):
            return Email(self._shared(Mailing, receiver))
        access = receiver.token, receiver.tls, receiver.timeout
        if isinstance(receiver, AlertmanagerSettings):
            return Alertmanager(self._shared(Peer, receiver.url[0], *access), receiver)
        if isinstance(receiver, TeamsSettings):
            return Teams(self._shared(Endpoint, receiver.url, *access))
        return Webhook(self._shared(Endpoint, receiver.url, *access), receiver.text_only)

    def _shared(self, kind: type[D], *address: object) -> D:
        return cast(D, self._known.setdefault((kind, *address), kind(*address)))
