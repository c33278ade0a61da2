"""What every Kafka client here is configured with, and what its errors mean."""

from contextlib import suppress
from typing import Any

from confluent_kafka import Consumer, KafkaError, KafkaException

from monitor.sources.kafka.settings import KafkaOptions

BROKER_TIMEOUT = 5.0  # seconds, for a broker's answer
CHECK_EVERY = 10.0  # seconds between looks at a topic, which also notice a broker that hangs

_ADVICE = {
    KafkaError._AUTHENTICATION: "check `username`, `password` and `mechanism`",
    KafkaError._SSL: "check `tls`",
    KafkaError.TOPIC_AUTHORIZATION_FAILED: "grant this user access to the topic",
    KafkaError.GROUP_AUTHORIZATION_FAILED: "grant this user access to the group, or set `group`",
    KafkaError.INVALID_SESSION_TIMEOUT: "set a `session_timeout` that the broker allows",
}


class NoTopicError(ConnectionError):
    pass


def client_config(settings: KafkaOptions) -> dict[str, Any]:
    """librdkafka's settings, or `ConfigError` if a secret or a certificate cannot be read."""
    protocol = "ssl" if settings.tls else "plaintext"
    config: dict[str, Any] = {
        "bootstrap.servers": ",".join(settings.brokers),
        "client.id": "depth-monitor",
        "security.protocol": f"sasl_{protocol}" if settings.password else protocol,
        "socket.keepalive.enable": True,
        "reconnect.backoff.max.ms": 5000,
        "enable.metrics.push": False,
        "log_level": 0,  # it would write to standard error, at every attempt
    }
    if settings.password:
        config |= {
            "sasl.mechanism": settings.mechanism.upper(),
            "sasl.username": settings.username,
            "sasl.password": settings.password.reveal(),
        }
    if tls := settings.tls:
        tls.context()  # says more clearly than librdkafka which file cannot be used
        given = {
            "ssl.ca.location": tls.ca or "probe",
            "ssl.certificate.location": tls.certificate,
            "ssl.key.location": tls.key or tls.certificate,
            "ssl.key.password": tls.key_password and tls.key_password.reveal(),
            "ssl.endpoint.identification.algorithm": "https",
        }
        config |= {name: str(value) for name, value in given.items() if value}
    return config


def explain(error: KafkaError | Exception) -> str:
    cause = error.args[0] if isinstance(error, KafkaException) else error
    if not isinstance(cause, KafkaError):
        return str(cause)
    # The time that an attempt took would make each repeat of one fault look new.
    text = cause.str().partition(" (after ")[0]
    return f"{text}; {_ADVICE[cause.code()]}" if cause.code() in _ADVICE else text


class Reader:
    """A consumer that commits nothing, and remembers what went wrong with its connections."""

    def __init__(self, settings: KafkaOptions, own: dict[str, Any] | None = None) -> None:
        self.has_controller = False  # without one, as in a mock cluster, admin requests only time out
        self._faults = faults = list[KafkaError]()
        self.consumer = Consumer(
            client_config(settings)
            | {
                "group.id": settings.group_id,  # required, though only `subscribe` joins the group
                "enable.auto.commit": False,
                "enable.auto.offset.store": False,
                "enable.partition.eof": True,
                "auto.offset.reset": "error",
                "fetch.wait.max.ms": 100,  # also how soon a partition's end is known
                "fetch.queue.backoff.ms": 10,
                "queued.max.messages.kbytes": 4096,
                "error_cb": faults.append,
            }
            | (own or {})
        )

    @property
    def troubled(self) -> bool:
        """Whether a connection has failed since `partitions` last had an answer."""
        return bool(self._faults)

    def partitions(self, topic: str) -> int:
        """How many the topic has, or `ConnectionError` with the cause."""
        # A short wait first, so that a refusal is reported at once and only silence takes long.
        for timeout in (0.5, BROKER_TIMEOUT):
            with suppress(KafkaException):
                cluster = self.consumer.list_topics(topic, timeout)
                break
            if not self.consumer.assignment():
                self.consumer.poll(0)  # calls `error_cb`
            causes = [fault for fault in self._faults if fault.code() != KafkaError._ALL_BROKERS_DOWN]
            # One broker's failure is no reason to give up early: another may only be slow.
            if causes and (len(causes) < len(self._faults) or timeout == BROKER_TIMEOUT):
                raise ConnectionError(explain(causes[-1]))
        else:
            raise ConnectionError("no broker answers; check `brokers`, and whether they want `tls`")
        self._faults.clear()
        found, self.has_controller = cluster.topics[topic], cluster.controller_id in cluster.brokers
        if found.error and found.error.code() != KafkaError.UNKNOWN_TOPIC_OR_PART:
            raise ConnectionError(explain(found.error))
        if not found.partitions:
            raise NoTopicError(f"there is no topic {topic}; create it, or check its name")
        return len(found.partitions)

    def close(self) -> None:
        with suppress(KafkaException):
            self.consumer.close()
