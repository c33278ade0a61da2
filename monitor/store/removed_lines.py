"""The alerts of a line that is no longer among the line files, as after a rename.

Only the log is changed. The line's state stays as it is, so that it can carry on if its name comes back.
"""

import time
from collections.abc import Collection
from dataclasses import replace

from monitor.chart.input.batch import rfc3339
from monitor.chart.output.events import Alert, Event
from monitor.store.alert_log import LoggedAlert
from monitor.store.handling import Author, Json, acknowledgement
from monitor.store.ledger import event_row
from monitor.store.store import Store
from monitor.store.write import EventRow


def end_alerts(store: Store, lines: Collection[str]) -> None:
    """End the open alerts of all but these lines."""
    open_ones = store.alerts.during(None, -float("inf"), float("inf"), is_open=True)
    if ends := [_ended(store, each) for each in open_ones if each.line not in lines]:
        store.log(ends)


def acknowledge(store: Store, line: str, author: Author, alert: int, said: Json) -> Event:
    """It is recorded, but no line is there to learn from its verdict."""
    logged, kept = store.alerts.find(line, alert), store.rows.extent(line)
    now, message = acknowledgement(alert, logged.acknowledged if logged else None, said, author)
    event = Event("acknowledged", kept.end_row if kept else 0, None, message, now | {"alert": alert})
    store.log([event_row(line, event, time.time())], {line: {alert: now}})
    return event


def _ended(store: Store, logged: LoggedAlert) -> EventRow:
    """At the line's last row, or now if it is about silence."""
    alert, kept, now = Alert.from_json(logged.alert), store.rows.extent(logged.line), time.time()
    row = max(alert.start_row, kept.end_row if kept else 0)
    end = now if alert.kind == "no_data" or not kept else max(kept.last_time, logged.started)
    alert = replace(alert, end_row=row, end_time=rfc3339(end))
    message, detail = alert.ending("the line was removed or renamed"), alert.to_json() | {"removed": True}
    return event_row(logged.line, Event("alert_closed", row, end, message, detail), now, logged.shelved)
