"""Keeping control characters from a file's name, or any other user's text, off the terminal."""

import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO, cast

# C0 and C1 but for tabs and line ends, the marks that reverse text, and undecodable bytes.
_CONTROL = re.compile(
    r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\udc80-\udcff]|\r(?!\n)"
)


def harmless(text: str) -> str:
    """The text with each control character spelled out, as in `\\x1b`."""
    return _CONTROL.sub(lambda control: ascii(control[0])[1:-1], text)


class _Filtered:
    def __init__(self, stream: TextIO) -> None:
        # rich looks for this name, so the progress bar's own escape sequences get through.
        self.rich_proxied_file = stream

    def write(self, text: str) -> int:
        self.rich_proxied_file.write(harmless(text))
        return len(text)

    def writelines(self, lines: Iterable[str]) -> None:
        for line in lines:
            self.write(line)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.rich_proxied_file, name)


@contextmanager
def filtered_streams() -> Iterator[None]:
    """Whatever is printed or logged meanwhile is made `harmless`."""
    out, err = (stream and cast(TextIO, _Filtered(stream)) for stream in (sys.stdout, sys.stderr))
    with redirect_stdout(out), redirect_stderr(err):
        yield
