"""Telling a path from a URL."""

import os
import re
from pathlib import Path
from typing import TypeAlias
from urllib.parse import unquote

from .errors import RequestError

Location: TypeAlias = str | os.PathLike[str]
"""A path, or a URL as a string."""


def is_url(location: Location) -> bool:
    """A path may hold `::`, which fsspec would take for a chain of protocols."""
    return isinstance(location, str) and bool(re.match(r"(\w+::)*[A-Za-z][\w+.-]*://", location))


def local_path(location: Location) -> Path | None:
    """The absolute path, or None if the location is not on this machine."""
    if not is_url(location):
        return Path(os.path.expanduser(location)).absolute()
    if url := re.match(r"file://(?:localhost(?=/))?(.*)", str(location), re.S):
        return local_path(unquote(url[1]))
    return None


def shown(url: str) -> str:
    """A URL without its password, for messages and attributes."""
    return re.sub(r"(://[^/:@]*):[^/]*@", r"\1@", url).rstrip("/")


def as_path(location: Location, what: str) -> Path:
    """The path, where a URL will not do. `what` names it in the refusal, as "the store" does.

    `Path` makes `s3://b` into `s3:/b`, so that is refused too.
    """
    text = os.fspath(location)
    if re.match(r"(\w+::)*[A-Za-z][\w+.-]+:(/|$)", text):
        url = text if "://" in text else text.replace(":/", "://", 1)
        raise RequestError(
            f"{what} must be a path on this machine, not the URL {shown(url)}; "
            "only cubes can be at a URL, and `flatheat export` sends one there"
        )
    return Path(text)
