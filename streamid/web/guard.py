"""Keep other sites that are open in the same browser away from the server."""

import json
import secrets
import time
from dataclasses import dataclass

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from streamid import LockedOutError

_LARGEST_BODY = 2**16
_HEADERS = {
    "content-security-policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "x-content-type-options": "nosniff",
    "referrer-policy": "no-referrer",
    "cache-control": "no-store",
}


def refusal_of(cause: Exception | str) -> dict[str, object]:
    """Return why a request is not served. For a wait, add the Unix time `until` it ends."""
    if isinstance(cause, LockedOutError):
        return {"error": str(cause), "until": time.time() + cause.seconds}
    return {"error": str(cause)}


def refusal(status: int, cause: Exception | str) -> Response:
    """Return a refusal as a response."""
    return Response(json.dumps(refusal_of(cause)), status, media_type="application/json")


@dataclass
class Guard:
    """The guard checks each request.

    The Host header stops DNS rebinding, the Origin header stops other pages, and the token stops
    other programs.
    """

    app: ASGIApp
    port: int
    token: str

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Serve one request, or refuse it."""

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        if scope["type"] == "http":
            app = self._objection(Headers(scope=scope), scope["path"]) or self.app
            await app(scope, receive, with_headers)

    def _objection(self, headers: Headers, path: str) -> Response | None:
        host = headers.get("host", "").lower()
        if host not in (f"127.0.0.1:{self.port}", f"localhost:{self.port}"):
            return refusal(403, f"The Host header must be 127.0.0.1:{self.port}.")
        if headers.get("origin", f"http://{host}") != f"http://{host}":
            return refusal(403, "Requests from other sites are refused.")
        given = headers.get("authorization", "").encode()
        valid = secrets.compare_digest(given, f"Bearer {self.token}".encode())
        if path.startswith("/api") and not valid:
            return refusal(
                401, "Send the token that the server printed, as `Authorization: Bearer`."
            )
        if "transfer-encoding" in headers or int(headers.get("content-length", 0)) > _LARGEST_BODY:
            return refusal(413, f"A request states its length, of at most {_LARGEST_BODY} bytes.")
        return None
