"""The routes that look back: rows, their chart, alerts, and a period's summary."""

import math
import time
from dataclasses import replace
from typing import Annotated, Literal
from urllib.parse import quote

from pydantic import Field
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response, StreamingResponse
from starlette.routing import Route

from monitor.chart.input.batch import rfc3339
from monitor.chart.settings import Interval
from monitor.chart.transforms.angles import SteadyScale
from monitor.outputs.row_export import rows_csv, rows_json
from monitor.outputs.spreadsheet import alerts_csv, summary_csv
from monitor.outputs.status import LineStatus
from monitor.store.row_history import NO_LAST_ROW, Selection
from monitor.store.store import Store
from monitor.web.alerts import alerts_json, current_alerts, find_alert, usual_words
from monitor.web.controls import Controls
from monitor.web.cycle_view import start_of_group
from monitor.web.history_view import thinned_view
from monitor.web.periods import period_seconds, shared_zone
from monitor.web.report import summary_html
from monitor.web.requests import Id, find_even_if_removed
from monitor.web.summary import summary
from monitor.web.views import Json, flag_view, model_view

_SHIFT_SECONDS = 8 * 3600
_MOST_CHARTED_ALERTS = 1000
_CSV = "text/csv; charset=utf-8"


class _Rows(Interval):
    from_row: Id = 0
    to_row: Id = NO_LAST_ROW
    alert: str | None = None


class _RowPage(_Rows):
    limit: Annotated[int, Field(ge=1, le=10_000)] = 1000
    format: Literal["json", "csv"] = "json"


class _Chart(_Rows):
    points: Annotated[int, Field(ge=10, le=10_000)] = 1500


class _Alerts(Interval):
    line: str | None = None
    open: bool | None = None
    limit: Annotated[int, Field(ge=1, le=1_000_000)] = 1000
    format: Literal["json", "csv"] = "json"


class _Summary(Interval):
    line: str | None = None
    format: Literal["json", "csv", "html"] = "json"


def history_routes(service: Controls, store: Store) -> list[Route]:
    def find(name: str) -> LineStatus:
        return find_even_if_removed(service, store, name)

    def selected(line: LineStatus, query: _Rows) -> Selection:
        first, end = query.from_row, query.to_row
        if first > end:
            raise HTTPException(400, f"`to_row` ({end}) is below `from_row` ({first}); swap them")
        only, running = None, service.running(line.name)
        if query.alert is not None:
            alert = find_alert(store.alerts, line, query.alert).alert
            grouping = running.settings.grouping if running and alert["kind"] == "out_of_control" else None
            reach = grouping.most_rows if grouping else 0
            first = max(first, start_of_group(store, line.name, alert["start_row"], reach))
            end = end if alert["end_row"] is None else min(end, alert["end_row"])
            if (
                alert["recipe"] is not None
                and running
                and running.settings.recipe
                and not running.settings.is_pooled
            ):
                only = running.settings.recipe.column, alert["recipe"]
        return Selection(*period_seconds(query, service, line.name), first, end, only)

    def rows(request: Request) -> Response:
        line, query = find(request.path_params["line"]), _RowPage.model_validate(dict(request.query_params))
        selection = selected(line, query)
        if query.format == "csv":
            content = rows_csv(store.rows, line.name, selection, shared_zone(service, line.name))
            return StreamingResponse(content, 200, download(f"{line.name}-rows.csv"), _CSV)
        page: list[Json] = []
        for part in store.rows.read(line.name, selection):
            page += rows_json(part.between(0, part.first_row + query.limit + 1 - len(page)))
            if len(page) > query.limit:
                break
        following = page.pop()["row"] if len(page) > query.limit else None
        extent = store.rows.extent(line.name)
        kept = extent and {
            "from": rfc3339(extent.first_time),
            "to": rfc3339(extent.last_time),
            "first_row": extent.first_row,
            "last_row": extent.end_row - 1,
        }
        about: Json = {"line": line.name, "timezone": shared_zone(service, line.name), "kept": kept}
        if query.alert is not None:
            about["count"] = store.rows.count(line.name, selection)
        return JSONResponse(about | {"rows": page, "next": following})

    def chart(request: Request) -> Response:
        line, query = find(request.path_params["line"]), _Chart.model_validate(dict(request.query_params))
        return JSONResponse(_chart(service, store, line, selected(line, query), query.points))

    def alerts(request: Request) -> Response:
        query = _Alerts.model_validate(dict(request.query_params))
        lines = service.status().lines if query.line is None else [find(query.line)]
        start, end = period_seconds(query, service, query.line)
        found = current_alerts(store.alerts, lines, query.line, start, end, query.limit, query.open)
        listed = alerts_json(service, store.alerts, found)
        if query.format == "csv":
            return Response(alerts_csv(listed), 200, download("alerts.csv"), _CSV)
        return JSONResponse(listed)

    def alert(request: Request) -> Response:
        found = find_alert(store.alerts, find(request.path_params["line"]), request.path_params["id"])
        return JSONResponse(alerts_json(service, store.alerts, [found])[0])

    def causes(request: Request) -> Response:
        return JSONResponse(usual_words(store.alerts, find(request.path_params["line"]).name))

    def summarise(request: Request) -> Response:
        query = _Summary.model_validate(dict(request.query_params))
        lines = service.status().lines if query.line is None else [find(query.line)]
        start, end = period_seconds(query, service, query.line)
        end = end if math.isfinite(end) else max(time.time(), start)
        found = summary(service, store, lines, start if math.isfinite(start) else end - _SHIFT_SECONDS, end)
        found |= {"line": query.line, "timezone": shared_zone(service, query.line) or "UTC"}
        if query.format == "csv":
            return Response(summary_csv(found), 200, download("summary.csv"), _CSV)
        if query.format == "html":
            return HTMLResponse(summary_html(found), 200, download("summary.html"))
        return JSONResponse(found)

    return [
        Route("/api/lines/{line}/rows", rows),
        Route("/api/page/lines/{line}/history", chart),
        Route("/api/alerts", alerts),
        Route("/api/lines/{line}/alerts/{id}", alert),
        Route("/api/lines/{line}/causes", causes),
        Route("/api/summary", summarise),
    ]


def _chart(service: Controls, store: Store, line: LineStatus, selection: Selection, points: int) -> Json:
    kept, running = store.rows.extent(line.name), service.running(line.name)
    variables = running.settings.variables if running else ()
    # Rows that come meanwhile are left out, so that the count holds.
    selection = replace(selection, end_row=min(selection.end_row, kept.end_row if kept else 0))
    count = store.rows.count(line.name, selection)
    scale = SteadyScale(running.settings) if running else None
    rows = thinned_view(store.rows.read(line.name, selection), variables, count, points, scale)
    flags = []
    if rows and "width" not in rows and (any(rows["flagged"]) or (running and running.settings.cycle)):
        shown = set(rows["row"])
        flags = [flag for flag in store.flags(line.name, min(shown), max(shown)) if flag["row"] in shown]
    during = current_alerts(store.alerts, [line], line.name, selection.start, selection.end)
    alerts = [
        each
        for each in during
        if each.alert["start_row"] <= selection.end_row
        and (each.alert["end_row"] or NO_LAST_ROW) >= selection.first_row
    ]
    return {
        "kept": kept
        and {
            "from": kept.first_time,
            "to": kept.last_time,
            "first_row": kept.first_row,
            "last_row": kept.end_row - 1,
        },
        "count": count,
        "variables": variables,
        "rows": rows,
        "flags": [flag_view(flag, variables) for flag in flags],
        "alerts": alerts_json(service, store.alerts, alerts[-_MOST_CHARTED_ALERTS:]),
        "models": [model_view(model) for model in store.models(line.name)],
    }


def download(name: str) -> dict[str, str]:
    disposition = f"attachment; filename*=UTF-8''{quote(name, safe='')}"
    return {"Content-Disposition": disposition, "X-Content-Type-Options": "nosniff"}
