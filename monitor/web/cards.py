"""What the page shows of all lines: little enough to send for 500 of them every few seconds."""

import random
from collections.abc import Sequence
from typing import NamedTuple

from monitor.outputs.recent import Recent
from monitor.outputs.status import LineStatus
from monitor.web.controls import Controls
from monitor.web.live_view import asides_view
from monitor.web.views import Json

_REUSE_A_LINE = 0.03  # seconds, on average: 15 s among 500 lines, and less than one poll among 40


class _Sparkline(NamedTuple):
    view: Json | None
    of: tuple[str, str]  # the line's epoch and state
    until: float


class Cards:
    """Sparklines are most of the work, so the more lines there are, the longer each is used again."""

    def __init__(self, service: Controls) -> None:
        self._service = service
        self._sparklines: dict[str, _Sparkline] = {}  # replaced and never changed: any thread may ask

    def view(self, lines: Sequence[LineStatus], now: float) -> list[Json]:
        cards, sparklines = [], {}
        for status in lines:
            cards.append(card := _card(status))
            if running := self._service.running(status.name):
                sparklines[status.name] = self._sparkline(status, running.recent, len(lines), now)
                region, current = running.settings.promise, status.overview and status.overview.current
                coverage = (current.coverage if current else None) or region.coverage
                card["promise"] = {"guarantee": region.guarantee, "coverage": coverage}
                card["sparkline"] = sparklines[status.name].view
        self._sparklines = sparklines
        return cards

    def _sparkline(self, status: LineStatus, recent: Recent, lines: int, now: float) -> _Sparkline:
        old, of = self._sparklines.get(status.name), (recent.epoch, status.state)
        if old and old.view and old.of == of and now < old.until:
            return old
        # At random, so that they do not all fall due at one poll.
        return _Sparkline(recent.sparkline(), of, now + random.uniform(0.5, 1.5) * _REUSE_A_LINE * lines)


def _card(status: LineStatus) -> Json:
    card: Json = {
        "line": status.name,
        "state": status.state,
        "error": status.error and str(status.error),
        "shelved": status.shelved is not None,
        **asides_view(status),
    }
    if overview := status.overview:
        card |= {
            "rows": overview.rows,
            "scored": overview.scored,
            "alarm_ratio": overview.alarm_ratio,
            "current": overview.current and overview.current._replace(products=()).to_json(()),
            "judged_ratio": overview.judged_ratio,
            "open_alerts": [
                {
                    "kind": alert.kind,
                    "message": alert.message,
                    "acknowledged": status.handling.is_acknowledged(alert),
                }
                for alert in overview.open_alerts
            ],
            "warnings": len(overview.warnings),
            "warning": next(iter(overview.warnings), None),
        }
    return card
