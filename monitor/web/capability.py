"""The route of a capability study, from the rows that the service has kept."""

from dataclasses import replace
from datetime import datetime
from typing import Literal

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Route

from monitor.capability.parts import Choice, parse_where
from monitor.capability.report import model_facts, report
from monitor.capability.study import chosen_parts, study
from monitor.chart.model.model import ModelRecord
from monitor.chart.settings import Interval, LineSettings, Period
from monitor.errors import InputError
from monitor.store.row_history import Selection
from monitor.store.store import Store
from monitor.web.controls import Controls
from monitor.web.history import download
from monitor.web.kept_parts import baseline_parts, kept_model, kept_parts
from monitor.web.periods import local_text
from monitor.web.report import capability_html
from monitor.web.requests import find_line


class _Query(Interval):
    recipe: str | None = None
    where: tuple[str, ...] = ()
    format: Literal["json", "html", "page"] = "json"


def capability_route(service: Controls, store: Store) -> Route:
    def capability(request: Request) -> Response:
        line, given = find_line(service, request.path_params["line"]), request.query_params
        query = _Query.model_validate({**given, "where": given.getlist("where")})
        if (running := service.running(line.name)) is None or line.overview is None:
            raise HTTPException(404, "the line is not running here")
        settings, period = running.settings, Period.model_validate({"from": query.start, "to": query.to})
        choice = Choice(period, query.recipe, parse_where(list(query.where)))
        for column in choice.where.keys() - set(settings.columns.texts):
            raise InputError(f"{line.name} does not keep the column {column!r}; name it under `keep`")
        # Rows without times are placed by when they came, so the store chooses the period.
        choice.check(settings.model_copy(update={"time": settings.time or ("arrival",)}))
        every = kept_parts(
            store, settings, Selection(*period.seconds(settings.timezone)), replace(choice, period=Period())
        )
        recipes, studies, models = {each.name: each for each in line.overview.recipes}, [], {}
        for name, parts in chosen_parts(settings, every, choice).items():
            now = recipes.get(name)
            record = kept_model(store, settings, (shared := now or recipes.get(None)) and shared.model)
            studies.append(study(settings, name, parts, baseline_parts(store, settings, now and now.chosen)))
            models[name] = model_facts(settings, record, _last_change(store, settings, name, record))
        summary, shown = report(settings, choice, "the rows that the service has kept", studies, models)
        if query.format == "html":
            return HTMLResponse(capability_html(shown), 200, download(f"{line.name}-capability.html"))
        return JSONResponse(shown if query.format == "page" else summary)

    return Route("/api/lines/{line}/capability", capability)


def _last_change(store: Store, settings: LineSettings, recipe: str | None, record: ModelRecord | None) -> str:
    """The last rebaseline or rollback by a person, among the events that are kept."""
    told = "by nobody, as far as the kept events go"
    for event in store.events(settings.line, ("rebaseline", "rollback"), limit=1000):
        if event["detail"].get("recipe") == recipe and "by" in event["detail"]:
            when = local_text(datetime.fromisoformat(event["recorded"]).timestamp(), settings.timezone)
            told = f"{when} {settings.timezone}: {event['message']}" + "; no name was given" * (
                not event["detail"]["by"]
            )
    is_own_doing = record and record.reason in ("refit", "accepted")
    return told + ". The line has since made this model by itself" * bool(is_own_doing)
