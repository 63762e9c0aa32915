"""Who may get in. Every request passes here first."""

import re
import secrets
from dataclasses import dataclass, field

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LOOPBACK = "127.0.0.1"
HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


def _secret() -> str:
    return secrets.token_urlsafe(24)


@dataclass
class Access:
    """The secrets of one run of the server. They are never written to disk."""

    port: int
    token: str = field(default_factory=_secret)
    # Other users of a machine can read a browser's command line, so that gets a one-time code.
    launch_code: str | None = field(default_factory=_secret)

    @property
    def address(self) -> str:
        return f"http://{LOOPBACK}:{self.port}/?token={self.token}"

    @property
    def launch_address(self) -> str:
        return f"http://{LOOPBACK}:{self.port}/?launch={self.launch_code}"

    @property
    def hosts(self) -> set[str]:
        port = "" if self.port == 80 else f":{self.port}"
        return {LOOPBACK + port, f"localhost{port}"}


class Guard:
    """Host stops DNS rebinding, Origin other sites' pages, and the token everyone else."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                for name, value in HEADERS.items():
                    MutableHeaders(scope=message).setdefault(name, value)
            await send(message)

        if scope["type"] == "http":
            await (self._answer(Request(scope)) or self._app)(scope, receive, with_headers)

    def _answer(self, request: Request) -> Response | None:
        """None lets the request through."""
        access, host, path = self._access, request.headers.get("host"), request.scope["path"]
        if host not in access.hosts:
            return _refusal(403, f"This workbench answers only at {LOOPBACK}:{access.port}.")
        if request.headers.get("origin", f"http://{host}") != f"http://{host}":
            return _refusal(403, "This workbench answers only its own page.")
        if path == "/" and _matches(request.query_params.get("launch"), access.launch_code):
            access.launch_code = None
            return RedirectResponse(f"/?token={access.token}", 303)
        is_page = path == "/" or path.startswith("/static/")  # These hold nothing of the user's.
        if is_page or _matches(_token(request), access.token):
            return None
        return _refusal(401, "Open the address that `shelfprice serve` printed, with its token.")


def _token(request: Request) -> str | None:
    """A link cannot set a header, so a GET may carry the token in its address."""
    if header := request.headers.get("authorization"):
        return header.removeprefix("Bearer ")
    if request.method != "GET":
        return None
    # In a report's path, it also reaches the pages that the report links to.
    in_path = re.match(r"/report/([^/]+)/", request.scope["path"])
    return in_path[1] if in_path else request.query_params.get("token")


def _matches(given: str | None, secret: str | None) -> bool:
    if given is None or secret is None:
        return False
    return secrets.compare_digest(given.encode(errors="replace"), secret.encode())


def _refusal(status: int, message: str) -> Response:
    return JSONResponse({"error": message}, status)
