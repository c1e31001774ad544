"""Where a cube's files are: in a folder, on a web server, or on any file system of fsspec's."""

import posixpath
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from flatheat.basics.paths import Location, local_path, shown

from .errors import DamagedError, RequestError, StoreError

if TYPE_CHECKING:
    import httpx
    from fsspec import AbstractFileSystem

Options: TypeAlias = Mapping[str, Any] | None
"""fsspec's `storage_options`. For HTTP they are `headers` and `token`."""

HTTP_SECONDS = 60
"""How long a web server may stay silent."""


class UnreachableError(StoreError):
    """The place that a URL names does not answer, or refuses."""


def file_system(url: str, options: Options) -> tuple["AbstractFileSystem", str]:
    """The file system of a URL, and the path within it."""
    import fsspec

    try:
        return fsspec.core.url_to_fs(url.rstrip("/"), **(options or {}))
    except ImportError as error:
        if re.search(r"\bs3a?://", url):
            raise RequestError(
                "s3:// needs the extra `s3`; run `pip install '.[s3]'` in flatheat's folder, "
                "or `pip install s3fs`"
            ) from None
        raise RequestError(f"{shown(url)} needs a package that is missing: {error}") from None
    except (ValueError, TypeError) as error:
        raise RequestError(f"cannot use the URL {shown(url)}: {error}") from None
    except OSError as error:
        raise UnreachableError(f"cannot reach {shown(url)}: {error}") from error


@contextmanager
def reaching(url: str) -> Iterator[None]:
    """Each file system has errors of its own, with no common base. A missing file passes."""
    try:
        yield
    except (FileNotFoundError, RequestError, StoreError):
        raise
    except Exception as error:
        raise UnreachableError(
            f"cannot reach {shown(url)}: {str(error) or type(error).__name__}"
        ) from error


class Folder:
    def __init__(self, path: Path) -> None:
        self.name, self._path = str(path), path

    def read(self, key: str) -> bytes:
        return (self._path / key).read_bytes()


class FsspecFolder:
    def __init__(self, url: str, options: Options) -> None:
        self.name = shown(url)
        self._system, self._path = file_system(url, options)

    def read(self, key: str) -> bytes:
        with reaching(self.name):
            return self._system.cat_file(posixpath.join(self._path, key))


class WebFolder:
    """Unlike fsspec's HTTP, this passes on a flatheat server's own account of a failure."""

    def __init__(self, url: str, options: Options) -> None:
        from flatheat.basics.web import Site

        self.name, self._url = shown(url), url.rstrip("/")
        if unknown := set(options or ()) - {"headers", "token"}:
            raise RequestError(
                f"an HTTP URL takes the options `headers` and `token`, not `{min(unknown)}`"
            )
        self._site = Site(url, **(options or {}), is_stranger=True)
        self.is_flatheat = False
        """Whether the latest answer was a flatheat server's."""

    def read(self, key: str) -> bytes:
        response = self._get(key)
        self.is_flatheat = ours = "flatheat-version" in response.headers
        if response.status_code == 200:
            return response.content
        detail, cause = f"status {response.status_code}", None
        with suppress(ValueError, LookupError, TypeError):
            if ours:
                detail, cause = response.json()["detail"], response.json().get("error")
        if response.status_code in (404, 410):
            raise FileNotFoundError(detail)
        if cause == "DamagedError":
            raise DamagedError(detail)
        kind = RequestError if response.is_client_error else UnreachableError
        raise kind(f"cannot read {self.name}: {detail}{self._site.why_no_token(response)}")

    def _get(self, key: str) -> "httpx.Response":
        import httpx

        url = f"{self._url}/{key}"
        with reaching(self.name):
            try:
                return self._site.request("GET", url, follow=True, timeout=HTTP_SECONDS)
            except (httpx.InvalidURL, httpx.UnsupportedProtocol, ValueError) as error:
                raise RequestError(f"cannot use the URL {self.name}: {error}") from None


def folder_at(location: Location, options: Options = None) -> Folder | FsspecFolder | WebFolder:
    """Its `read` raises FileNotFoundError for a file that is not there."""
    if path := local_path(location):
        return Folder(path)
    url = str(location)
    return (WebFolder if re.match("(?i)https?://", url) else FsspecFolder)(url, options)
