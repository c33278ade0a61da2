"""The page's files, which hold no data, and the routes under /api/page that it draws from."""

import math
import threading
import time
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import BaseRoute, Route
from starlette.staticfiles import StaticFiles

from monitor.chart.cycles.model import CycleModel
from monitor.chart.model.model import Model, ModelRecord
from monitor.chart.points import measurements
from monitor.chart.transforms.angles import Angles
from monitor.store.errors import StoreError
from monitor.store.handling import Json, with_said
from monitor.store.row_history import NO_LAST_ROW
from monitor.store.store import Store
from monitor.web.assets import POLICY, STATIC, plotly_script
from monitor.web.cards import Cards
from monitor.web.controls import Controls
from monitor.web.cycle_view import kept_cycle
from monitor.web.live_view import CURSOR, line_view
from monitor.web.region_view import capability_view, points_view, region_view
from monitor.web.requests import find_line
from monitor.web.shewhart_view import shewhart_view
from monitor.web.wear_view import wear_view

_HEADERS = {
    "Content-Security-Policy": f"{POLICY}; script-src 'self'; connect-src 'self'; frame-ancestors 'self'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}
# Not left to `mimetypes`, which on Windows can call a script text/plain.
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_MODELS_CACHED = 8
_LEAST_POINTS = 300  # a new model's points are made up to this many from the rows before it

_Number = Annotated[int, Field(ge=0, lt=2**31)]


class _LineQuery(BaseModel):
    cursor: Annotated[str, Field(pattern=CURSOR)] | None = None


class _RegionQuery(BaseModel):
    model: _Number
    x: _Number = 0
    y: _Number = 0


class _CycleQuery(BaseModel):
    row: Annotated[int, Field(ge=0, le=NO_LAST_ROW)] | None = None


class _ShewhartQuery(BaseModel):
    variable: str
    recipe: str | None = None
    first_row: Annotated[int, Field(ge=0, le=NO_LAST_ROW)]
    end_row: Annotated[int, Field(ge=0, le=NO_LAST_ROW)]


def page_routes(service: Controls, store: Store) -> list[BaseRoute]:
    files = {path.name: path for path in STATIC.iterdir() if path.suffix in _TYPES}
    cards = Cards(service)
    fitting = threading.Lock()  # however many people look, the lines share the cores with one fit

    @lru_cache(_MODELS_CACHED)
    def fit(line: str, number: int) -> tuple[ModelRecord, Model]:
        stored = store.model(line, number)
        if stored is None:
            raise HTTPException(404, f"model {number} of {line} is not kept here")
        record = ModelRecord.from_stored(stored)
        return record, record.model()

    @lru_cache(_MODELS_CACHED)
    def fit_cycles(line: str, number: int, epoch: str) -> CycleModel | None:
        """None if it is not kept, or is of other columns than the line has had since it last started."""
        running, stored = service.running(line), store.model(line, number)
        record = stored and ModelRecord.from_stored(stored)
        if (
            not (running and record and "cycles" in record.figures)
            or record.variables != running.settings.variables
        ):
            return None
        return CycleModel.of(running.settings, record)

    def fitted(request: Request) -> tuple[_RegionQuery, ModelRecord, Model]:
        query = _RegionQuery.model_validate(dict(request.query_params))
        with fitting:
            return query, *fit(request.path_params["line"], query.model)

    def static(request: Request) -> Response:
        name = request.path_params.get("name", "index.html")
        if name != "plotly.js" and name not in files:
            raise HTTPException(404)
        return _file(files.get(name) or plotly_script(), request)

    def lines(request: Request) -> Response:
        now = service.status()
        problems = {"store_problem": now.store_problem, "config_errors": now.config_errors}
        shown = _with_logged_alerts(cards.view(now.lines, time.monotonic()), store)
        return JSONResponse({"lines": shown, **problems})

    def line(request: Request) -> Response:
        status = find_line(service, request.path_params["line"])
        query = _LineQuery.model_validate(dict(request.query_params))
        return JSONResponse(line_view(status, service.running(status.name), store, query.cursor))

    def region(request: Request) -> Response:
        _, record, model = fitted(request)
        return JSONResponse(region_view(record, model))

    def capability(request: Request) -> Response:
        _, record, model = fitted(request)
        if (running := service.running(request.path_params["line"])) is None:
            raise HTTPException(404, "the line is not running here")
        with fitting:
            return JSONResponse(capability_view(running.settings, record, model))

    def wear(request: Request) -> Response:
        status = find_line(service, request.path_params["line"])
        running, recipe = service.running(status.name), status.overview and status.overview.current
        if status.halt or not running or not recipe:  # its stored state may be that of another file
            return JSONResponse({"wear": None})
        with fitting:
            return JSONResponse({"wear": wear_view(store, running.settings, recipe)})

    def shewhart(request: Request) -> Response:
        status = find_line(service, request.path_params["line"])
        query = _ShewhartQuery.model_validate(dict(request.query_params))
        running = service.running(status.name)
        if not running or not status.overview or query.variable not in measurements(running.settings):
            return JSONResponse(None)
        asked = query.variable, query.recipe, range(query.first_row, query.end_row)
        with fitting:
            return JSONResponse(shewhart_view(store, running.settings, status.overview, *asked))

    def cycle(request: Request) -> Response:
        status = find_line(service, request.path_params["line"])
        row, running = (
            _CycleQuery.model_validate(dict(request.query_params)).row,
            service.running(status.name),
        )
        if not running or not status.overview or not running.settings.cycle:
            raise HTTPException(404, "no line with cycles runs here under this name")
        model_of = partial(fit_cycles, status.name, epoch=running.recent.epoch)
        with fitting:
            return JSONResponse(kept_cycle(store, running.settings, status.overview, row, model_of))

    def points(request: Request) -> Response:
        query, record, model = fitted(request)
        if max(query.x, query.y) >= len(record.variables):
            raise HTTPException(400, f"x and y count the variables, from 0 to {len(record.variables) - 1}")
        running = service.running(request.path_params["line"])
        rows = running.recent.rows() if running and running.settings.variables == record.variables else None
        if running is None or rows is None:
            return JSONResponse({"row": [], "flagged": [], "points": [[], []]})
        alike = np.isin(rows.model, _since_baseline(store.models(request.path_params["line"]), record))
        wanted = rows.model == record.number
        wanted[np.flatnonzero(alike)[-_LEAST_POINTS:]] = True
        return JSONResponse(points_view(model, rows, wanted, (query.x, query.y), Angles(running.settings)))

    return [
        Route("/", static),
        Route("/static/{name}", static),
        Route("/api/page/lines", lines),
        Route("/api/page/lines/{line}", line),
        Route("/api/page/lines/{line}/region", region),
        Route("/api/page/lines/{line}/capability", capability),
        Route("/api/page/lines/{line}/points", points),
        Route("/api/page/lines/{line}/cycle", cycle),
        Route("/api/page/lines/{line}/wear", wear),
        Route("/api/page/lines/{line}/shewhart", shewhart),
    ]


def _since_baseline(models: list[Json], record: ModelRecord) -> list[int]:
    """Its recipe's models that led up to it by refits. Earlier ones flagged rows by another normal."""
    own = [each for each in models if each["recipe"] == record.recipe and each["number"] <= record.number]
    baseline = max((each["number"] for each in own if each["reason"] != "refit"), default=0)
    return [each["number"] for each in own if each["number"] >= baseline]


def _with_logged_alerts(cards: list[Json], store: Store) -> list[Json]:
    """A line that is starting has not loaded its open alerts yet, but the log has them."""
    if starting := {
        card["line"]: card for card in cards if card["state"] == "starting" and "rows" not in card
    }:
        with suppress(StoreError):
            for each in store.alerts.during(None, -math.inf, math.inf, is_open=True):
                alert = with_said({"worsened_rows": ()} | each.alert, each.acknowledged)
                shown = {key: alert[key] for key in ("kind", "message", "acknowledged")}
                starting.get(each.line, {}).setdefault("open_alerts", []).append(shown)
    return cards


def _file(path: Path, request: Request) -> Response:
    response = StaticFiles().file_response(path, path.stat(), request.scope)
    response.headers.update({**_HEADERS, "Content-Type": f"{_TYPES[path.suffix]}; charset=utf-8"})
    return response
