"""`POST /api/lines/{line}/observations`. A request waits on the event loop, and so holds no thread."""

import asyncio
import time
from functools import lru_cache

from pydantic_core import to_json
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from monitor.errors import RunError
from monitor.outputs.status import LineStatus
from monitor.sources.http import Answer, Closed, HttpSource, Refusal
from monitor.web.controls import Controls
from monitor.web.requests import find_line, read_body

LINE_TIMEOUT = 30.0  # seconds for the line to start, and again for it to commit
_POLL = 0.1
_MANY_ROWS = 500  # writing more verdicts than this would hold up the event loop
_RETRY = {"Retry-After": "1"}


def observations_route(service: Controls) -> Route:
    @lru_cache(maxsize=1)
    def statuses(poll: float) -> dict[str, LineStatus]:
        """Shared by the requests that wait through a start: hundreds that each asked would hold it up."""
        return {line.name: line for line in service.status().lines}

    def source_of(line: str) -> HttpSource | None:
        """None while the line starts."""
        running = service.running(line)
        if running and isinstance(running.source, HttpSource):
            return running.source
        if running and running.source:
            raise HTTPException(409, f"{line} takes no posted rows; its source would need `type: http`")
        status = statuses(time.monotonic() // _POLL).get(line) if running else find_line(service, line)
        if status and status.halt in ("failed", "blocked"):
            raise HTTPException(503, f"{line} is {status.halt}: {status.error}", _RETRY)
        return None

    async def answer_to(request: Request, line: str) -> Answer:
        body, key = None, request.headers.get("idempotency-key", "").strip('" ') or None
        deadline = time.monotonic() + LINE_TIMEOUT
        while True:
            if source := source_of(line):
                body = await _rows_in(request, source) if body is None else body
                try:
                    return await _committed(source, body, key)
                except Closed:  # a reload puts another in its place
                    pass
            if time.monotonic() > deadline:
                raise HTTPException(503, f"{line} is starting, and took no row; try again", _RETRY)
            await asyncio.sleep(_POLL)

    async def observations(request: Request) -> Response:
        line = request.path_params["line"]
        try:
            answer = await answer_to(request, line)
        except Refusal as refusal:
            raise HTTPException(
                refusal.status, str(refusal), _RETRY if refusal.status == 429 else None
            ) from None
        except RunError as error:
            raise HTTPException(503, str(error), _RETRY) from None
        if answer.count > _MANY_ROWS:
            return await run_in_threadpool(_response, line, answer)
        return _response(line, answer)

    return Route("/api/lines/{line}/observations", observations, methods=["POST"])


async def _rows_in(request: Request, source: HttpSource) -> bytes:
    if request.headers.get("content-encoding", "identity").lower() != "identity":
        raise source.refuse(415, "the body is compressed; send it without a Content-Encoding")
    if request.headers.get("content-type", "").lower().startswith("multipart/"):
        raise source.refuse(415, "the body is a form; send the rows themselves, as with curl --data-binary")
    most = source.settings.max_body_bytes
    if (body := await read_body(request, most)) is None:
        raise source.refuse(413, f"the body is larger than {most} bytes; split it, or raise `max_body_bytes`")
    return body


async def _committed(source: HttpSource, body: bytes, key: str | None) -> Answer:
    answer = source.submit(body, key)
    try:
        async with asyncio.timeout(LINE_TIMEOUT):
            return await asyncio.wrap_future(answer)
    except TimeoutError:
        if answer.cancel():
            raise RunError("the line is busy or cannot store its state, and took no row; try again") from None
        raise RunError(
            "the rows were taken but are not committed yet; retry only with the same Idempotency-Key"
        ) from None


def _response(line: str, answer: Answer) -> Response:
    headers = {"Idempotent-Replayed": "true"} if answer.repeat else None
    return Response(to_json({"line": line, "rows": answer.rows()}), 200, headers, "application/json")
