"""An HTTP client that takes a proxy only where one can help."""

import ipaddress
import socket
import urllib.request
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

import httpx

from .errors import RequestError


def web_client(url: str, **options: Any) -> httpx.Client:
    """A client for the server at `url`, with these options of `httpx.Client`."""
    try:
        proxy = proxy_for(url)
    except ValueError as error:
        raise RequestError(f"this is not the URL of a server ({error})") from None
    try:
        # Given a transport, httpx looks for no proxy of its own.
        return httpx.Client(transport=httpx.HTTPTransport(proxy=proxy), **options)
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
