"""The keys of an MQTT source."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from monitor.chart.input.batch import Columns
from monitor.secrets import OptionalTls, Secret
from monitor.settings import Duration, Name, Names, Settings, text_or
from monitor.sources.cells.settings import CellSettings
from monitor.sources.join import JoinSettings
from monitor.sources.live import tag_conflicts
from monitor.sources.protocol import Conflict, SourceSettings

SPARKPLUG = "spBv1.0"
_SHARED = re.compile(r"^\$(share/[^/]+|queue)/")  # a shared subscription's messages come without this


def _filter(topic: str) -> str:
    levels = topic.split("/")
    if "#" in levels[:-1] or any(len(level) > 1 and re.search("[+#]", level) for level in levels):
        raise ValueError("+ must be a whole level of a topic, and # the whole last level")
    if "\0" in topic or len(topic) > 10_000:
        raise ValueError("is no MQTT topic; remove control characters, or shorten it")
    return topic


def plain_topic(topic: str) -> str:
    if re.search("[+#]", topic):
        raise ValueError("give the whole topic, without + or #")
    return _filter(topic)


def host_conflicts(host: str) -> list[Conflict]:
    """Not a validator, whose error would quote a URL with any password in it."""
    if re.search(r"[/@\s]", host) or host.count(":") == 1:
        return [(("host",), "give the name or address alone; `port` and `tls` have their own keys")]
    return []


def _level(name: str) -> str:
    if re.search("[/+#\0]", name):
        raise ValueError("give one name, without / + or #")
    return name


_Level = Annotated[Name, AfterValidator(_level)]


class SparkplugSettings(Settings):
    group: _Level
    node: _Level
    """The edge node."""
    device: _Level | None = None
    """Default: the edge node's own metrics."""
    metrics: dict[str, Name] = {}  # noqa: RUF012 (pydantic copies it)
    """The metric for each column whose name is not its metric's."""
    rebirth: bool = True
    """Whether to ask the node for a new birth when its aliases are not known or a message was missed."""


class BrokerSettings(Settings):
    """How to reach a broker, to read from it or to publish to it."""

    host: Name
    port: Annotated[int, Field(ge=1, le=65535)] | None = None
    """Default: 1883, or 8883 with `tls`."""
    username: Name | None = None
    password: Secret | None = None
    tls: OptionalTls = None
    protocol: Annotated[Literal["5", "3.1.1"], text_or("integer")] = "5"
    """With 5, it falls back to 3.1.1 if the broker says that it must."""

    @property
    def address(self) -> tuple[str, int]:
        return self.host.strip("[]"), self.port or (8883 if self.tls else 1883)

    def broker_conflicts(self) -> list[Conflict]:
        found = host_conflicts(self.host)
        if self.password and not self.username:
            found.append((("password",), "needs a `username`; add it"))
        return found


class MqttOptions(BrokerSettings, SourceSettings, CellSettings, JoinSettings):
    """All of `MqttSettings` but `open`, so that the modules that read these keys need not import it."""

    type: Literal["mqtt"]
    topic: Names = ()
    """Where rows are published as JSON: a topic or a list of them, with + and # as wildcards."""
    tags: dict[str, Annotated[Name, AfterValidator(plain_topic)]] = {}  # noqa: RUF012
    """The topic of each column, for publishers that send one value a message."""
    value_key: Name | None = None
    """With `tags`: the path to the value in a JSON object. Default: value, v, val or the column's name."""
    quality_key: Name | None = None
    """With `tags`: the path to the quality. Default: quality or q."""
    sparkplug: SparkplugSettings | None = None
    client_id: Name | None = None
    """Names the session at the broker. Each line needs its own. Default: made up once, and kept as state."""
    session_expiry: Annotated[Duration, Field(le=2**32 - 1)] = 7 * 86400.0
    """How long an MQTT 5 broker keeps messages for the line while it is away."""

    @field_validator("topic")
    @classmethod
    def _filters(cls, topics: tuple[str, ...]) -> tuple[str, ...]:
        if any(topic.startswith(SPARKPLUG) for topic in topics):
            raise ValueError("for Sparkplug B, write `sparkplug: {group: G, node: N, device: D}` instead")
        return tuple(map(_filter, topics))

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if bool(self.topic) + bool(self.tags) + bool(self.sparkplug) != 1:
            raise ValueError("give one of `topic` (JSON rows), `tags` (a topic for each) and `sparkplug`")
        return self

    @property
    def subscriptions(self) -> list[str]:
        if self.sparkplug:  # the node's other devices too, since they share its sequence numbers
            return [f"{SPARKPLUG}/{self.sparkplug.group}/+/{self.sparkplug.node}/#"]
        return list(dict.fromkeys(self.topic or self.tags.values()))

    @property
    def place(self) -> str:
        """How logs name this source."""
        host, port = self.address
        return f"mqtt {host}:{port} {self.subscriptions[0]}"

    def reads(self, topic: str) -> bool:
        from paho.mqtt.client import topic_matches_sub

        return any(topic_matches_sub(_SHARED.sub("", each), topic) for each in self.subscriptions)

    def conflicts(self, columns: Columns) -> list[Conflict]:
        found = self.cell_conflicts(columns) + self.broker_conflicts()
        if self.tags:
            found += tag_conflicts(("tags",), self.tags, columns, "topic")
        if self.sparkplug:
            found += tag_conflicts(("sparkplug", "metrics"), self.sparkplug.metrics, columns)
        idle = {"value_key", "quality_key"} if not self.tags else set()
        idle |= {"tolerance", "hold"} if self.topic else set()
        return found + [
            ((key,), "is for `tags`, and does nothing here; remove it")
            for key in sorted(idle & self.model_fields_set)
        ]
