"""The HTTP client: who is shown a token, when a read is tried again, and which proxy is taken."""

import ipaddress
import os
import random
import socket
import time
import urllib.request
import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

import httpx

from .errors import RequestError

PAUSES = (0.25, 0.5, 1, 2, 4)
"""Seconds before each new try of a read. Tuned: together they outlast a server's restart."""
RETRY_SECONDS = 90
"""No new try starts later than this after the first."""
MOST_REDIRECTS = 20

_BUSY = {408, 429, 502, 503, 504}


class Site:
    """A web server that may ask for a token.

    No request bears the token until this very origin has refused one without it, and no header
    goes along when a redirect leaves the origin. So a server that only redirects never sees it.

    `token` is the caller's choice for this server. So is $FLATHEAT_TOKEN, if
    $FLATHEAT_TOKEN_ORIGIN names it. If that is unset, $FLATHEAT_TOKEN goes to any server that asks
    as flatheat does, with a warning if `is_stranger`: a cube's URL may have come from anyone.
    """

    def __init__(
        self,
        url: str,
        token: str | None = None,
        headers: Mapping[str, str] | None = None,
        is_stranger: bool = False,
    ) -> None:
        self.headers = {name.lower(): value for name, value in (headers or {}).items()}
        """What each request to this origin bears."""
        self._origin, self._token = origin_of(url), token and _bearer(token)
        self._is_stranger, self._has_answered = is_stranger, False
        self._clients = {self._origin: web_client(url)}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_clients": {}}

    def request(
        self, method: str, url: str, follow: bool = False, **options: Any
    ) -> httpx.Response:
        """With these options of `httpx.Client.request`. It follows redirects if told to."""
        had_token = "authorization" in self.headers
        response = self._followed(method, url, follow, options)
        if not had_token and (token := self._token_for(response)):
            self.headers = self.headers | {"authorization": token}
            response = self._followed(method, url, follow, options)
        return response

    def why_no_token(self, response: httpx.Response) -> str:
        """A clause to add to a refusal, if there is a token that this request could not bear."""
        if response.status_code != 401 or "authorization" in response.request.headers:
            return ""
        if _has_left(response, self._origin):
            return (
                f"; no token follows a redirect, so if you trust {origin_of(str(response.url))}, "
                "give its own URL"
            )
        if os.environ.get("FLATHEAT_TOKEN") and (owner := _token_origin()):
            return f"; $FLATHEAT_TOKEN was not sent, since $FLATHEAT_TOKEN_ORIGIN is {owner}"
        return ""

    def _token_for(self, response: httpx.Response) -> str | None:
        """The token, if this answer is a refusal that earns it. Some servers hide behind 404."""
        ours = "flatheat-version" in response.headers
        if response.status_code not in ((401,) if ours else (401, 403, 404)):
            return None
        if _has_left(response, self._origin):
            return None
        if self._token or not (token := os.environ.get("FLATHEAT_TOKEN")):
            return self._token
        if owner := _token_origin():
            return _bearer(token) if owner == self._origin else None
        if ours and self._is_stranger:
            warnings.warn(
                f"sending $FLATHEAT_TOKEN to {self._origin}, which asked for it; set "
                "FLATHEAT_TOKEN_ORIGIN to your server's URL, so that no other gets the token",
                stacklevel=2,
            )
        return _bearer(token) if ours else None

    def _followed(
        self, method: str, url: str, follow: bool, options: dict[str, Any]
    ) -> httpx.Response:
        history: list[httpx.Response] = []
        headers = self.headers
        while len(history) <= MOST_REDIRECTS:
            response = self._retried(method, url, options | {"headers": headers})
            response.history = history
            if not (follow and response.next_request):
                return response
            history, target = [*history, response], response.next_request.url
            if origin_of(str(target)) != origin_of(url):
                headers = {}  # For good, even if a later redirect comes back.
            elif not target.userinfo:
                target = target.copy_with(userinfo=response.url.userinfo)
            url = str(target)
        raise httpx.TooManyRedirects("it redirects without end")

    def _retried(self, method: str, url: str, options: dict[str, Any]) -> httpx.Response:
        """Only a read can safely be sent again. Where nothing ever listened, the URL is wrong."""
        origin, deadline = origin_of(url), time.monotonic() + RETRY_SECONDS
        client = self._clients.get(origin) or self._clients.setdefault(origin, web_client(url))
        pauses = iter(PAUSES if method == "GET" else ())
        while True:
            pause = next(pauses, RETRY_SECONDS) * random.uniform(1, 1.5)  # Not all clients at once.
            try:
                response = client.request(method, url, **options)
            except (httpx.NetworkError, httpx.TimeoutException, httpx.RemoteProtocolError) as error:
                absent = isinstance(error, httpx.ConnectError | httpx.ConnectTimeout)
                if (absent and not self._has_answered) or time.monotonic() + pause >= deadline:
                    raise
            else:
                self._has_answered = True
                if (asked := response.headers.get("retry-after", "")).isdecimal():
                    pause = max(pause, int(asked))
                if not _may_pass(response) or time.monotonic() + pause >= deadline:
                    return response
            time.sleep(pause)


def origin_of(url: str) -> str:
    """The scheme, host and port, spelt one way: `http://lab.example:8642`."""
    try:
        parts = httpx.URL(url)
    except httpx.InvalidURL as error:
        raise RequestError(f"this is not the URL of a server ({error})") from None
    port = parts.port or {"http": 80, "https": 443}.get(parts.scheme)
    return f"{parts.scheme}://{f'[{parts.host}]' if ':' in parts.host else parts.host}:{port}"


def with_scheme(url: str) -> str:
    """A server may be given as `host:port`."""
    return (url if "://" in url else f"http://{url}").rstrip("/")


def _token_origin() -> str | None:
    if not (url := os.environ.get("FLATHEAT_TOKEN_ORIGIN", "").strip()):
        return None
    try:
        return origin_of(with_scheme(url))
    except RequestError:
        raise RequestError(
            "$FLATHEAT_TOKEN_ORIGIN is not a URL; give one like http://lab.example:8642"
        ) from None


def _bearer(token: str) -> str:
    if not (token.isascii() and token.strip().isprintable()):
        raise RequestError("the token must be printable ASCII")
    return f"Bearer {token.strip()}"


def _has_left(response: httpx.Response, origin: str) -> bool:
    return any(origin_of(str(step.url)) != origin for step in [*response.history, response])


def _may_pass(response: httpx.Response) -> bool:
    """Whether a failure may be gone in a moment. flatheat's own 500 means damage, which stays."""
    is_foreign = "flatheat-version" not in response.headers
    return response.status_code in _BUSY or (response.status_code == 500 and is_foreign)


def web_client(url: str) -> httpx.Client:
    """A plain client for the server at `url`."""
    try:
        proxy = proxy_for(url)
    except ValueError as error:
        raise RequestError(f"this is not the URL of a server ({error})") from None
    try:
        # Given a transport, httpx looks for no proxy of its own.
        return httpx.Client(transport=httpx.HTTPTransport(proxy=proxy))
    except (ImportError, ValueError, httpx.InvalidURL) as error:
        raise RequestError(
            f"cannot use the proxy that the environment names ({error}); "
            f"correct it, or add {urlsplit(url).hostname} to no_proxy"
        ) from None


def proxy_for(url: str) -> str | None:
    """The one that `http_proxy` and its like name, but never for a server on this machine.

    A proxy would see the token, and its own loopback is not ours.
    """
    parts = urlsplit(url)
    if _is_this_machine(parts.hostname or "") or urllib.request.proxy_bypass(parts.netloc):
        return None
    proxies = urllib.request.getproxies()
    proxy = proxies.get(parts.scheme) or proxies.get("all")
    return proxy and (proxy if "://" in proxy else f"http://{proxy}")


def _is_this_machine(host: str) -> bool:
    host = host.rstrip(".")
    if host in ("localhost", socket.gethostname().lower()) or host.endswith(".localhost"):
        return True
    with suppress(OSError, ValueError):  # Short forms, such as 127.1.
        host = socket.inet_ntoa(socket.inet_aton(host))
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return False
    address = getattr(address, "ipv4_mapped", None) or address
    return address.is_loopback or address.is_unspecified
