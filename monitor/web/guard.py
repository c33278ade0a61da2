"""Who may use which route. It stands before all of them, so a new route cannot be left unguarded."""

from hmac import compare_digest

from starlette.datastructures import Headers
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from monitor.loopback import is_loopback
from monitor.web.access import TOKEN, Access

_DATA = ("/api", "/metrics")  # the health routes and the page's own files hold none


class Guard:
    def __init__(self, app: ASGIApp, access: Access, listening_on: str) -> None:
        self._app, self._access, self._loopback = app, access, is_loopback(listening_on)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = self._refusal(scope) if scope["type"] == "http" else None
        await (refusal or self._app)(scope, receive, send)

    def _refusal(self, scope: Scope) -> Response | None:
        changes = scope["method"] not in ("GET", "HEAD")
        if not changes and not (self._access.guard_reads and scope["path"].startswith(_DATA)):
            return None
        headers = Headers(scope=scope)
        if self._access.token:  # no other site's page can know it
            return _without_token(headers, self._access.token)
        cause = (
            _foreign(headers, scope["scheme"])
            if self._loopback
            else f"routes that change anything are off beyond loopback until the service is given {TOKEN}"
        )
        return JSONResponse({"error": cause}, 403) if cause else None


def _without_token(headers: Headers, token: str) -> Response | None:
    scheme, _, given = headers.get("authorization", "").partition(" ")
    if scheme.lower() != "bearer":
        cause = (
            f"this route needs the token: send `Authorization: Bearer TOKEN`, or set {TOKEN} for a command"
        )
    elif not compare_digest(given.strip().encode(), token.encode()):
        cause = f"the token is wrong; use the one that the service was given in {TOKEN}"
    else:
        return None
    return JSONResponse({"error": cause}, 401, {"WWW-Authenticate": 'Bearer realm="depth-monitor"'})


def _foreign(headers: Headers, scheme: str) -> str | None:
    """Why the request may come from another site's page in a browser."""
    host = headers.get("host", "")
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    # Another site can point its own name at 127.0.0.1, and is then of the same origin as the service.
    if not is_loopback(name):
        return "changes must be addressed to localhost or a loopback address"
    own_origin = headers.get("origin") in (None, f"{scheme}://{host}")
    if not own_origin or headers.get("sec-fetch-site") not in (None, "same-origin", "none"):
        return "changes from another site's page are refused"
    return None
