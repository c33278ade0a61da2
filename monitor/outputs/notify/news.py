"""Which of a line's events are news to a receiver, and which are history. No I/O, and no clock."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

from monitor.chart.input.batch import rfc3339
from monitor.chart.output.events import Alert
from monitor.outputs.notify.message import Json, opening, worsening
from monitor.outputs.status import LineStatus

CLOCK_SLACK = 300.0  # seconds by which a row's time may be behind this machine's
SETTLE = 0.5  # seconds for which a line must be caught up, and an old alert open, before they count as "now"
LONGEST_WAIT = (
    60.0  # seconds after which an open alert, or a source that gives no row, is no longer waited for
)
_USUAL_LAG = 1000  # rows that may wait, or come between two looks, in a line that keeps up
_MOST_ANNOUNCED = 1000  # alerts that end on another Kafka replica are never closed here


@dataclass(frozen=True)
class ReceiverState:
    """What is stored with a receiver's cursor."""

    input: str  # what the line reads; other input is a first read again
    since: float  # when the receiver began to follow that input
    caught_up: bool  # whether the line has been through the rows that were there then
    announced: Sequence[int] = ()  # the alerts whose opening is queued or sent, and whose closing is not
    worsenings: Mapping[str, int] = field(default_factory=dict)  # how many of each of those it was told of

    def told(self) -> dict[int, int]:
        """The announced alerts, each with the number of its worsenings that the receiver knows of."""
        return {id_: self.worsenings.get(str(id_), 0) for id_ in self.announced}

    def with_told(self, told: Mapping[int, int]) -> "ReceiverState":
        announced = list(told)[-_MOST_ANNOUNCED:]
        worsenings = {str(id_): told[id_] for id_ in announced if told[id_]}
        return replace(self, announced=announced, worsenings=worsenings)

    def as_told(self, alerts: Iterable[Alert]) -> list[Alert]:
        """Without the worsenings that are held back, so that repeating an alert does not announce them."""
        return [
            replace(alert, worsened_rows=alert.worsened_rows[: self.worsenings.get(str(alert.id), 0)])
            for alert in alerts
        ]

    def is_recent(self, event: Json) -> bool:
        if event["time"] is None:
            return self.caught_up
        return datetime.fromisoformat(event["time"]).timestamp() >= self.since - CLOCK_SLACK


def sift(
    memory: ReceiverState, events: Iterable[Json], kinds: Sequence[str], history: bool
) -> tuple[ReceiverState, list[Json]]:
    """The events to deliver. An alert is told whole or not at all."""
    told, news = memory.told(), []
    for event in events:
        alert, shelved = event["detail"], event.get("shelved")
        wanted = (history or memory.is_recent(event)) and not shelved
        if event["type"] == "flag":
            news += [event] * wanted
            continue
        id_, worsenings = alert["id"], len(alert.get("worsened_rows", ()))
        if id_ not in told:
            if not wanted or alert["kind"] not in kinds:
                continue
            if event["type"] != "alert_opened":
                news.append(opening(alert, event["recorded"]))
        elif event["type"] != "alert_closed" and (shelved or worsenings <= told[id_]):
            continue
        news.append(event)
        told[id_] = worsenings
        if event["type"] == "alert_closed":
            del told[id_]
    return memory.with_told(told), news


def announce(
    memory: ReceiverState, alerts: Iterable[Alert], kinds: Sequence[str], now: float
) -> tuple[ReceiverState, list[Json]]:
    """Tell of the alerts that are open now, although their opening or worsening was history, or shelved."""
    told, news = memory.told(), []
    for alert in alerts:
        if alert.kind in kinds and told.get(alert.id, -1) < len(alert.worsened_rows):
            event = worsening if alert.id in told else opening
            news.append(event(alert.to_json(), rfc3339(now)))
            told[alert.id] = len(alert.worsened_rows)
    return memory.with_told(told) if news else memory, news


class Present:
    """Tells from a line's status whether it has caught up with its source, and what is open now.

    A followed file or a pipe reports no backlog, and one block of it can take the line many seconds. So it
    must also have reached its end, or give a few rows at a time, or have given none for `silence` seconds.
    """

    def __init__(self, silence: float = 0) -> None:
        self._silence, self._trickling = silence, False
        self.caught_up = False
        self.open: tuple[Alert, ...] = ()
        self.lasting: list[Alert] = []  # those that are not merely being read past
        self._rows = 0
        self._rows_at = self._behind_at = 0.0
        self._seen_at: dict[int, float] = {}

    def look(self, status: LineStatus | None, now: float) -> None:
        if status is None or status.overview is None:
            self.caught_up, self.open, self.lasting, self._rows = False, (), [], 0
            return
        rows, source = status.overview.rows, status.source
        # Before the first row, a source may count as read what the line's first, slow batch is still at.
        starting, racing = not self._rows, rows - self._rows > _USUAL_LAG
        if rows != self._rows:
            self._rows, self._rows_at, self._trickling = rows, now, not (starting or racing)
        backlog = source and (source.lag > _USUAL_LAG or (source.progress or 1) < 0.999)
        if status.halt or starting or racing or (backlog and now - self._rows_at < LONGEST_WAIT):
            self._behind_at = now
        at_end = (source and source.reached_end) or self._trickling or now - self._rows_at >= self._silence
        self.caught_up = status.ended or (at_end and now - self._behind_at >= SETTLE)
        self.open = status.overview.open_alerts
        if not (self.open or self._seen_at):
            return
        self._seen_at = {alert.id: self._seen_at.get(alert.id, now) for alert in self.open}
        if status.shelved:  # what is still open is announced when the shelving ends
            self.lasting = []
            return
        needed = 0 if status.ended else SETTLE if self.caught_up else LONGEST_WAIT
        self.lasting = [alert for alert in self.open if now - self._seen_at[alert.id] >= needed]
