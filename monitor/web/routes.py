"""The HTTP routes. Handlers that wait or work are plain functions, which starlette runs on other threads."""

from collections.abc import Sequence
from typing import Annotated, Any, TypeVar

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from pydantic import BaseModel, ConfigDict, Field, ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.routing import BaseRoute, Route

from monitor.chart.output.events import EventType
from monitor.chart.output.results import Results
from monitor.errors import InputError, RunError
from monitor.outputs.metrics import Collector, exposition
from monitor.outputs.status import LineStatus
from monitor.store.store import Store
from monitor.web.access import Access
from monitor.web.controls import Controls
from monitor.web.guard import Guard
from monitor.web.observations import observations_route
from monitor.web.page import page_routes
from monitor.web.requests import find_line, read_body

_MOST_BODY_BYTES = 64 * 1024


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid")


_Id = Annotated[int, Field(ge=0, lt=2**63)]
_Note = Annotated[str, Field(max_length=2000)]
_Form = TypeVar("_Form", bound=_Strict)


class _EventQuery(_Strict):
    line: str | None = None
    type: list[EventType] = []
    after: _Id | None = None
    limit: Annotated[int, Field(ge=1, le=10_000)] = 1000


class _Rebaseline(_Strict):
    note: _Note = ""
    recipe: str | None = None


class _Rollback(_Strict):
    model: _Id
    note: _Note = ""


def make_app(
    service: Controls, store: Store, listening_on: str, collectors: Sequence[Collector] = ()
) -> Starlette:
    process = CollectorRegistry()
    ProcessCollector(registry=process)

    def find(request: Request) -> LineStatus:
        return find_line(service, request.path_params["line"])

    def metrics(request: Request) -> Response:
        text = exposition(service.status(), collectors) + generate_latest(process)
        return Response(text, media_type="text/plain; version=0.0.4")

    async def ready(request: Request) -> Response:
        now = service.status()
        if reason := now.not_ready:
            return PlainTextResponse(f"not ready: {reason}\n", 503)
        # Still 200: a proxy that took the service out would also take away the page that gives the cause.
        count = sum(not line.source.connected for line in now.lines if line.source)
        aside = f", but {count} of {len(now.lines)} lines cannot read their source" if count else ""
        return PlainTextResponse(f"ready{aside}\n")

    def lines(request: Request) -> Response:
        return JSONResponse([line.summary() for line in service.status().lines])

    def status(request: Request) -> Response:
        now = service.status()
        problems = {"store_problem": now.store_problem, "config_errors": now.config_errors}
        return JSONResponse(
            {"ready": not now.not_ready, **problems, "lines": [line.detail() for line in now.lines]}
        )

    def line(request: Request) -> Response:
        return JSONResponse(find(request).detail())

    def models(request: Request) -> Response:
        return JSONResponse(store.models(find(request).name))

    def events(request: Request) -> Response:
        given = request.query_params
        query = _EventQuery.model_validate({**given, "type": given.getlist("type")})
        found = store.events(query.line, query.type, query.after, query.limit)
        # A removed line's events can still be read.
        if query.line is not None and not found and not store.events(query.line, limit=1):
            find_line(service, query.line)
        return JSONResponse(found)

    async def reload(request: Request) -> Response:
        changes = await run_in_threadpool(service.reload)
        if errors := changes["errors"]:
            return JSONResponse({"error": "\n".join(errors), **changes}, 400)
        return JSONResponse(changes)

    async def rebaseline(request: Request) -> Response:
        name, body = find(request).name, await _body(request, _Rebaseline)
        return _outcome(await run_in_threadpool(service.rebaseline, name, body.note, body.recipe))

    async def rollback(request: Request) -> Response:
        name, body = find(request).name, await _body(request, _Rollback)
        return _outcome(await run_in_threadpool(service.rollback, name, body.model, body.note))

    routes: Sequence[BaseRoute] = [
        observations_route(service),  # first, as it is by far the busiest
        *page_routes(service, store),
        Route("/metrics", metrics),
        Route("/-/healthy", _healthy),
        Route("/-/ready", ready),
        Route("/api/status", status),
        Route("/api/lines", lines),
        Route("/api/lines/{line}", line),
        Route("/api/lines/{line}/models", models),
        Route("/api/events", events),
        Route("/-/reload", reload, methods=["POST"]),
        Route("/api/lines/{line}/rebaseline", rebaseline, methods=["POST"]),
        Route("/api/lines/{line}/rollback", rollback, methods=["POST"]),
    ]
    refusals: Any = dict.fromkeys([HTTPException, ValidationError, InputError, RunError], _refusal)
    guard = Middleware(Guard, Access.from_environment(), listening_on)
    return Starlette(routes=routes, middleware=[guard], exception_handlers=refusals)


async def _healthy(request: Request) -> Response:
    return PlainTextResponse("healthy\n")


async def _body(request: Request, form: type[_Form]) -> _Form:
    body = await read_body(request, _MOST_BODY_BYTES)
    if body is None:
        raise HTTPException(413, f"the body is larger than {_MOST_BODY_BYTES} bytes")
    return form.model_validate_json(body or b"{}")


def _outcome(results: Results) -> Response:
    return JSONResponse({"events": [event.to_json() for event in results.events]})


async def _refusal(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return JSONResponse({"error": error.detail}, error.status_code, error.headers)
    if isinstance(error, ValidationError):
        faults = [
            f"{fault['loc'][0] if fault['loc'] else 'body'}: {fault['msg']}" for fault in error.errors()
        ]
        return JSONResponse({"error": "; ".join(faults)}, 400)
    return JSONResponse({"error": str(error)}, 400 if isinstance(error, InputError) else 503)
