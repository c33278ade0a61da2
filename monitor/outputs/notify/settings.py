"""A line's `notify` section."""

import re
from email.headerregistry import Address
from importlib.util import find_spec
from typing import Annotated, Literal, get_args
from urllib.parse import quote, urlsplit

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, field_validator

from monitor.chart.output.events import AlertKind
from monitor.loopback import is_loopback
from monitor.secrets import OptionalTls, Secret
from monitor.settings import Duration, LocalPath, Name, Settings, as_list
from monitor.sources.mqtt.settings import BrokerSettings, MqttOptions, host_conflicts, plain_topic
from monitor.sources.protocol import Conflict, SourceSettings

_OWN_LABELS = ("line", "kind", "alert", "recipe")
_SUBMISSION_PORT, IMPLICIT_TLS_PORT = 587, 465
_ADDRESS = r"[\w!#$%&'*+/=?^`{|}~-]+(?:\.[\w!#$%&'*+/=?^`{|}~-]+)*@[\w-]+(?:\.[\w-]+)*"
_MAILBOX = re.compile(rf'(?:"?(?P<name>[^<>@"]*?)"? *<)?(?P<address>{_ADDRESS})(?(name)>)', re.ASCII)


def checked_url(url: str) -> str:
    """Its error never repeats the URL, which may be a secret."""
    try:
        parts = urlsplit(url)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and url.split() == [url]:
            return url
    except ValueError:
        pass
    raise ValueError("give a URL that starts with http:// or https:// and has no spaces")


def mailbox(text: str) -> Address:
    """
    >>> mailbox("Shift lead <lead@plant.example>").addr_spec
    'lead@plant.example'
    """
    is_plain = text.isprintable() and "=?" not in text and len(text) < 320
    if not (is_plain and (match := _MAILBOX.fullmatch(text.strip()))):
        raise ValueError("give one address, such as shift@plant.example; write several as a list")
    return Address(match["name"] or "", *match["address"].split("@"))


def _checked_mailbox(text: str) -> str:
    mailbox(text)
    return text


def _without_end_slash(topic: str) -> str:
    if topic.startswith("$") or not topic.strip("/"):
        raise ValueError("give a topic such as plant/spc; those that start with $ are the broker's own")
    return topic.rstrip("/")


Url = Annotated[
    Annotated[str, AfterValidator(checked_url), Tag("plain")] | Annotated[Secret, Tag("hidden")],
    Discriminator(lambda value: "hidden" if isinstance(value, dict | Secret) else "plain"),
]
Kinds = tuple[AlertKind, ...]
Urls = tuple[Url, ...]
Mailbox = Annotated[str, AfterValidator(_checked_mailbox)]
Mailboxes = tuple[Mailbox, ...]


class _Receiver(Settings):
    type: str
    name: Annotated[Name, Field(max_length=100)] | None = None
    """Names it in logs and metrics, and keeps its place through changes. Default: the type."""
    kinds: Annotated[
        Kinds, Field(min_length=1), BeforeValidator(as_list, json_schema_input_type=Kinds | AlertKind)
    ] = get_args(AlertKind)
    """The kinds of alert that it is told of. Default: all."""


class HttpSettings(_Receiver):
    token: Secret | None = None
    """Sent as a bearer token."""
    tls: OptionalTls = None
    """For https: the authorities to trust, and this client's certificate."""
    timeout: Annotated[Duration, Field(gt=0)] = 10.0
    """How long to wait for an answer before trying again."""


class AlertmanagerSettings(HttpSettings):
    type: Literal["alertmanager"]
    url: Annotated[
        Urls, Field(min_length=1, repr=False), BeforeValidator(as_list, json_schema_input_type=Urls | Url)
    ]
    """Such as http://alertmanager:9093. For a cluster, list every peer."""
    labels: dict[str, Name] = Field(default_factory=dict)
    """More labels to route by. They may replace `severity` and `alertname`."""
    resend_every: Annotated[Duration, Field(gt=0)] = 30.0
    """How often an open alert is sent again. Keep it well below Alertmanager's `resolve_timeout`."""
    hold_late: Duration = 45.0
    """How long an alert fires that ended before it could be sent. Keep it above `group_wait`."""

    @field_validator("labels")
    @classmethod
    def _legal_names(cls, labels: dict[str, str]) -> dict[str, str]:
        for name in labels:
            if not re.fullmatch(r"(?!__)[A-Za-z_][A-Za-z0-9_]*", name):
                raise ValueError(f"{name!r} is no label name; use a letter, then letters, digits and _")
            if name in _OWN_LABELS:
                raise ValueError(f"the label {name!r} tells alerts apart; choose another name")
        return labels


class WebhookSettings(HttpSettings):
    type: Literal["webhook"]
    url: Annotated[Url, Field(repr=False)]
    """Where to POST each message. If it holds a secret, write {env: NAME} or {file: PATH}."""
    text_only: bool = False
    """Send the `text` field alone, for chat tools that refuse fields they do not know."""
    history: bool = False
    """Also send alerts that had ended before this receiver was added."""


class TeamsSettings(HttpSettings):
    type: Literal["teams"]
    url: Annotated[Url, Field(repr=False)]
    """The address of a Teams workflow's webhook. It is a secret, so write {env: NAME} or {file: PATH}."""
    history: bool = False
    """Also send alerts that had ended before this receiver was added."""


class EmailSettings(_Receiver):
    type: Literal["email"]
    host: Name
    """The SMTP server."""
    port: Annotated[int, Field(ge=1, le=65535)] = _SUBMISSION_PORT
    """On 465, the connection is TLS from its start."""
    starttls: bool | None = None
    """Default: required on port 587, with `tls` and with a password, and otherwise used if it is offered."""
    tls: OptionalTls = None
    """The authorities to trust, and this client's certificate."""
    username: Name | None = None
    """Default: the address in `from`."""
    password: Secret | None = None
    sender: Mailbox = Field(alias="from")
    """Such as spc@plant.example, or Line monitor <spc@plant.example>."""
    to: Annotated[
        Mailboxes, Field(min_length=1), BeforeValidator(as_list, json_schema_input_type=Mailboxes | Mailbox)
    ]
    """One address, or a list."""
    timeout: Annotated[Duration, Field(gt=0)] = 60.0
    """How long to wait for each answer. A server that takes longer over a mail gets it again."""
    history: bool = False
    """Also send alerts that had ended before this receiver was added."""

    @property
    def needs_tls(self) -> bool:
        return bool(self.starttls or self.tls or self.password or self.port == _SUBMISSION_PORT)

    def conflicts(self) -> list[Conflict]:
        found = host_conflicts(self.host)
        is_plain = self.starttls is False and self.port != IMPLICIT_TLS_PORT
        if is_plain and self.password and not is_loopback(self.host.strip("[]")):
            found.append((("starttls",), "the password would cross the network unencrypted; set it to true"))
        if is_plain and self.tls:
            found.append((("tls",), "has no effect with `starttls: false`; remove one of the two"))
        if self.username and not self.password:
            found.append((("username",), "needs a `password`; add it as {env: NAME} or {file: PATH}"))
        return found


class MqttReceiverSettings(BrokerSettings, _Receiver):
    type: Literal["mqtt"]
    topic: Annotated[Name, AfterValidator(plain_topic), AfterValidator(_without_end_slash)] = "depth-monitor"
    """The line publishes to TOPIC/LINE/state, TOPIC/LINE/alerts and TOPIC/LINE/events."""
    client_id: Name | None = None
    """Each line needs its own, and not its source's. Default: made from the topic and the line's name."""
    timeout: Annotated[Duration, Field(gt=0)] = 10.0
    """How long to wait for the broker before trying again."""
    history: bool = False
    """Also publish the events of alerts that had ended before this receiver was added."""

    def topic_of(self, line: str) -> str:
        """The line's name is one level, so what has a meaning in a topic is written as in a URL."""
        level = "".join(quote(c, safe="") if c in "/+#%" or not c.isprintable() else c for c in line)
        return f"{self.topic}/{level}"


class FeedSettings(_Receiver):
    type: Literal["jsonl"]
    path: LocalPath
    """The file to append to. Several lines may share it."""
    flags: bool = False
    """Also write each flagged row."""
    history: bool = True
    """Also write what had happened before this receiver was added."""


Receiver = (
    AlertmanagerSettings
    | WebhookSettings
    | TeamsSettings
    | EmailSettings
    | MqttReceiverSettings
    | FeedSettings
)
_Tagged = Annotated[Receiver, Field(discriminator="type")]
Receivers = Annotated[
    tuple[_Tagged, ...],
    BeforeValidator(
        lambda value: [] if value is None else as_list(value),
        json_schema_input_type=tuple[_Tagged, ...] | _Tagged | None,
    ),
]


def named(receivers: tuple[Receiver, ...]) -> list[tuple[int, str, Receiver]]:
    """Each receiver's place in the section and its name. Every Alertmanager peer is a receiver of its own."""
    found: list[tuple[int, str, Receiver]] = []
    for index, receiver in enumerate(receivers):
        name = receiver.name or receiver.type
        if isinstance(receiver, AlertmanagerSettings):
            found += [
                (index, name + f"-{peer}" * (peer > 1), receiver.model_copy(update={"url": (url,)}))
                for peer, url in enumerate(receiver.url, 1)
            ]
        else:
            found.append((index, name, receiver))
    return found


def source_conflicts(receivers: tuple[Receiver, ...], source: SourceSettings, line: str) -> list[Conflict]:
    """For a line that publishes to the broker that it reads."""
    found: list[Conflict] = []
    if not (isinstance(source, MqttOptions) and find_spec("paho")):
        return found
    for index, receiver in enumerate(receivers):
        if isinstance(receiver, MqttReceiverSettings) and receiver.address == source.address:
            topics = [f"{receiver.topic_of(line)}/{name}" for name in ("state", "alerts", "events")]
            if own := next(filter(source.reads, topics), None):
                found.append(((index, "topic"), f"the line would read {own} as rows; choose another topic"))
            if receiver.client_id and receiver.client_id == source.client_id:
                found.append(((index, "client_id"), "is the source's too; give each its own"))
    return found


def conflicts(receivers: tuple[Receiver, ...]) -> list[tuple[tuple[str | int, ...], str]]:
    found: list[tuple[tuple[str | int, ...], str]] = []
    names = set()
    for index, name, receiver in named(receivers):
        if name in names:
            found.append(((index,), f"two receivers are called {name!r}; give this one another `name`"))
        names.add(name)
        if isinstance(receiver, MqttReceiverSettings):
            found += [((index, *key), remedy) for key, remedy in receiver.broker_conflicts()]
            if not find_spec("paho"):
                found.append(((index, "type"), "needs paho-mqtt; run: pip install 'depth-monitor[mqtt]'"))
        if isinstance(receiver, EmailSettings):
            found += [((index, *key), remedy) for key, remedy in receiver.conflicts()]
        if isinstance(receiver, HttpSettings) and receiver.tls:
            url = receiver.url[0] if isinstance(receiver.url, tuple) else receiver.url
            if isinstance(url, str) and urlsplit(url).scheme == "http":
                found.append(((index, "tls"), "has no effect on http://; use https://, or remove it"))
    return found
