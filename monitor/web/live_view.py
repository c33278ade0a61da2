"""What the page shows of a running line."""

from typing import get_args

from monitor.chart.output.counters import RECENT_ROWS
from monitor.chart.output.events import EventType
from monitor.outputs.status import LineStatus
from monitor.store.store import Store
from monitor.web.controls import RunningLine
from monitor.web.views import Json, flag_view, model_view, rows_view, settings_view

CURSOR = r"^[0-9a-f]*-[0-9]{1,18}-[0-9]{1,18}$"
"""The line's epoch, the next row, and the last event's id."""

_TYPES = get_args(EventType)
_LATEST = 20  # alerts, among which is the one that ended last
_OTHERS = tuple(type_ for type_ in _TYPES if type_ not in ("flag", "model"))
# Asked for apart, so that a flood of one kind does not push out the others.
_FIRST_LOAD = ((("flag",), RECENT_ROWS), (("model",), 50), (_OTHERS, 400))


def line_view(status: LineStatus, running: RunningLine | None, store: Store, cursor: str | None) -> Json:
    """How the line stands, with the rows and events since `cursor`. If `fresh`, they replace earlier ones."""
    name, epoch = status.name, running.recent.epoch if running else ""
    seen_epoch, *numbers = (cursor or "none-0-0").split("-")
    next_row, last_event = map(int, numbers)
    events = store.events(name, _TYPES, last_event, RECENT_ROWS) if seen_epoch == epoch else []
    if fresh := seen_epoch != epoch or len(events) == RECENT_ROWS:
        next_row, last_event = 0, max((event["id"] for event in store.events(limit=1)), default=0)
        found = (event for types, limit in _FIRST_LOAD for event in store.events(name, types, limit=limit))
        events = sorted((event for event in found if event["id"] <= last_event), key=lambda e: e["id"])
    elif events:
        last_event = events[-1]["id"]
    rows = running.recent.rows(next_row) if running else None
    variables = running.settings.variables if running else ()
    charts = status.overview.recipes if status.overview else ()
    recipes = [each.name for chart in charts for each in chart.products or [chart]]
    new_models = fresh or any(event["type"] == "model" for event in events)
    return {
        "cursor": f"{epoch}-{rows.row[-1] + 1 if rows else next_row}-{last_event}",
        "fresh": fresh,
        "status": _status_view(status),
        "settings": running and settings_view(running.settings, recipes=recipes),
        "span": RECENT_ROWS,
        "rows": rows_view(rows) if rows else None,
        "flags": [flag_view(event, variables) for event in events if event["type"] == "flag"],
        "events": [event for event in events if event["type"] != "flag"],
        "models": [model_view(model) for model in store.models(name)] if new_models else None,
    }


def _status_view(status: LineStatus) -> Json:
    detail = status.detail()
    del detail["alerts"]  # up to a thousand episodes, which /api/alerts tells in full
    return detail | asides_view(status)


def asides_view(status: LineStatus) -> Json:
    """What the state alone does not say."""
    overview, recovered = status.overview, None
    if overview and overview.state == "monitoring":
        ended = (
            each for each in overview.episodes[-_LATEST:] if each.kind == "out_of_control" or each.accepted
        )
        last = max(ended, key=lambda each: each.end_row or 0, default=None)
        if last and last.end_row is not None and (ago := overview.rows - last.end_row) < RECENT_ROWS:
            recovered = {"rows_ago": ago, "variables": last.variables, "accepted": last.accepted}
    # Outside the working hours a source may well be switched off.
    problem = None if status.off_hours else status.source and status.source.problem
    return {"source_problem": problem, "ended": status.ended, "recovered": recovered}
