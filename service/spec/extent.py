"""Refusing a spec's text that is past a limit, before a parser spends time and memory on it.

`tomllib` is quadratic in the parts of a dotted key, and both parsers make an object for every
value. The scan here works on bytes, in linear time, and is the same for TOML and JSON.
"""

import inspect
import re
import string

from flatheat.numerics.model.states import KINDS

from .. import limits

# Every closing quote is optional, so that no match fails after a long search.
QUOTED_OR_COMMENT = (
    r'"""(?:[^"\\]++|\\[\s\S]|"(?!""))*+(?:"{3,5})?'
    r"|'''[\s\S]*?(?:'{3,5}|\Z)"
    r'|"(?:[^"\\\r\n]++|\\[\s\S])*+"?'
    r"|'[^'\r\n]*+'?"
    r"|#[^\r\n]*+"
)

_STATE_KEYS = {key for make in KINDS.values() for key in inspect.signature(make).parameters}
_WORD = (string.ascii_letters + string.digits + "_-").encode()
_WORDS_TO_ZEROS = bytes.maketrans(_WORD, b"0" * len(_WORD))
_KEY_BYTES = 40
"""How far back from its `=` or `:` a key is looked for. No key of a spec is this long."""
_AXES = 6


def require_within_limits(data: bytes) -> None:
    """Raise ValueError unless this text, in an encoding that extends ASCII, is safe to parse."""
    _require(max(data.count(b"\n"), data.count(b"\r")), limits.SPEC_LINES, "lines")
    outline = _outline(data)
    _require(
        len(outline) - len(outline.translate(None, b"[{=:")),
        limits.SPEC_KEYS,
        "keys, tables and lists",
    )
    if b"." * limits.SPEC_DEPTH in outline.translate(None, _WORD + b" \t"):
        raise ValueError(f"a dotted key is nested past the limit of {limits.SPEC_DEPTH} levels")
    if b"0" * (limits.SPEC_WORD + 1) in outline.translate(_WORDS_TO_ZEROS):
        raise ValueError(f"a key or a number is past the limit of {limits.SPEC_WORD:,} characters")
    _check_lists(outline + b"}")  # A list that is never closed is counted too.


def _outline(data: bytes) -> bytes:
    """The text without comments, and with one word for each string: its own, if it is a key."""
    pieces = quoted = 0

    def shorten(match: re.Match[bytes]) -> bytes:
        nonlocal pieces, quoted
        pieces += 1
        _require(pieces, limits.SPEC_STRINGS, "strings and comments", exact=False)
        start, end = match.span()
        if data[start] == ord("#"):
            return b""
        quoted += end - start
        _require(quoted, limits.SPEC_QUOTED_BYTES, "bytes in quotes", exact=False)
        content = data[start + 1 : end - 1]
        return (
            content if content.replace(b"_", b"").isalpha() and end - start < _KEY_BYTES else b"_"
        )

    return re.sub(QUOTED_OR_COMMENT.encode(), shorten, data)


def _check_lists(outline: bytes) -> None:
    """Follow the brackets, and count the commas that stand directly within each pair."""
    open_keys: list[str] = []
    open_commas: list[int] = []
    key, position, in_state, elsewhere = "", 0, 0, 0
    for mark in re.finditer(rb"[][{}=:]", outline):
        if open_keys:
            commas = outline.count(b",", position, mark.start())
            open_commas[-1] += commas
            # The last value needs no comma, and one may follow it.
            values = open_commas[-1] + (
                mark[0] != b"]" or not _ends_in_comma(outline, mark.start())
            )
            if open_keys[-1] in _STATE_KEYS:
                in_state += commas
                _require(values, limits.STATE_POINTS, f"values in {open_keys[-1]}")
            else:
                elsewhere += commas
                _require(values, limits.AXIS_VALUES, f"values in {open_keys[-1] or 'one list'}")
            _require(in_state, 2 * limits.STATE_POINTS, "values in the initial state")
            _require(elsewhere, _AXES * limits.AXIS_VALUES, "values on the axes")
        position = mark.end()
        if mark[0] in (b"=", b":"):
            before = outline[max(0, mark.start() - _KEY_BYTES) : mark.start()]
            key = b"".join(re.findall(rb"\w+", before)[-1:]).decode().lower()
        elif mark[0] in (b"[", b"{"):
            open_keys.append(key)
            open_commas.append(0)
            key = ""
            if len(open_keys) > limits.SPEC_DEPTH:
                raise ValueError(
                    f"tables and lists are nested past the limit of {limits.SPEC_DEPTH} levels"
                )
        elif open_keys:
            del open_keys[-1], open_commas[-1]
        else:
            return  # The end, or a stray bracket at which the parser stops.


def _ends_in_comma(outline: bytes, end: int) -> bool:
    return outline[max(0, end - _KEY_BYTES) : end].rstrip().endswith(b",")


def _require(count: int, limit: int, things: str, exact: bool = True) -> None:
    if count > limit:
        raise ValueError(
            f"{f'{count:,}' if exact else 'its'} {things} are past the limit of {limit:,}"
        )
