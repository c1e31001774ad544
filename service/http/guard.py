"""Who may talk to the server. Every request passes through here first."""

import asyncio
import base64
import secrets
from collections.abc import Collection
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from flatheat.basics.release import __version__

LOOPBACK_NAMES = ("localhost", "127.0.0.1", "::1")
_NO_TOKEN = (
    "the token is missing or wrong; set FLATHEAT_TOKEN and FLATHEAT_TOKEN_ORIGIN, or give --token"
)


class Guard:
    def __init__(self, app: ASGIApp, hosts: Collection[str] | None, token: str | None) -> None:
        self._app, self._hosts, self._token = app, hosts, token
        self._headers = {
            "flatheat-version": __version__,
            "x-content-type-options": "nosniff",
            "x-frame-options": "DENY",
            "cross-origin-resource-policy": "same-origin",
            "cache-control": "no-store",
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        has_begun = False

        async def send_with_headers(message: Message) -> None:
            nonlocal has_begun
            if message["type"] == "http.response.start":
                has_begun = True
                MutableHeaders(scope=message).update(self._headers)
            await send(message)

        refusal = self._refusal(scope) if scope["type"] == "http" else None
        try:
            await (refusal or self._app)(scope, receive, send_with_headers)
        except asyncio.CancelledError:  # A server that stops cuts its long requests short.
            if has_begun or scope["type"] != "http":
                raise
            answer = _refuse(503, "the server is stopping; ask again once it is back")
            await answer(scope, receive, send_with_headers)

    def _refusal(self, scope: Scope) -> JSONResponse | None:
        headers = Headers(scope=scope)
        host = headers.get("host", "").lower()
        # A page on another site can point its own name at 127.0.0.1, but cannot hide that name.
        if self._hosts is not None and _name(host) not in self._hosts:
            return _refuse(403, "this Host is not the server's; see --allow-host")
        if headers.get("origin", f"http://{host}").lower() not in (
            f"http://{host}",
            f"https://{host}",
        ):
            return _refuse(403, "a page from another Origin may not use this server")
        # Browsers send no Origin with a plain GET. Of those, only a followed link may cross sites.
        followed_link = scope["method"] == "GET" and headers.get("sec-fetch-dest") == "document"
        if headers.get("sec-fetch-site") in ("cross-site", "same-site") and not followed_link:
            return _refuse(403, "a page from another site may not use this server")
        if self._token and not secrets.compare_digest(_presented(headers), self._token.encode()):
            refusal = _refuse(401, _NO_TOKEN)
            refusal.headers["www-authenticate"] = (
                'Basic realm="flatheat: the token is the password"'
            )
            return refusal
        return None


def _name(host: str) -> str | None:
    try:
        parts = urlsplit(f"//{host}")
        _ = parts.port
    except ValueError:
        return None
    return parts.hostname if parts.netloc == host and "@" not in host else None


def _presented(headers: Headers) -> bytes:
    """The token: as a bearer token, or as the password that a browser asks its user for."""
    scheme, _, credentials = headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return credentials.encode()
    try:
        return (
            base64.b64decode(credentials).partition(b":")[2] if scheme.lower() == "basic" else b""
        )
    except ValueError:
        return b""


def _refuse(status: int, detail: str) -> JSONResponse:
    return JSONResponse({"detail": detail}, status)
