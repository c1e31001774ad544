"""From a spec's bytes to its table: TOML or JSON, as people type and paste them.

A text that is past a limit is refused before a parser spends time and memory on it: `tomllib` is
quadratic in the parts of a dotted key, and both parsers make an object for every value. The scan
for that works on bytes, in linear time, and is the same for TOML and JSON.
"""

import inspect
import json
import logging
import re
import reprlib
import tomllib
import unicodedata
from contextlib import suppress
from itertools import islice
from string import ascii_letters, digits
from typing import Any

from flatheat.numerics.model.states import KINDS

from .. import limits, readers
from ..errors import SpecError
from ..readers.text import is_unicode
from .base import plain_characters

# Every closing quote is optional, so that no match fails after a long search.
_QUOTED_OR_COMMENT = (
    r'"""(?:[^"\\]++|\\[\s\S]|"(?!""))*+(?:"{3,5})?'
    r"|'''[\s\S]*?(?:'{3,5}|\Z)"
    r'|"(?:[^"\\\r\n]++|\\[\s\S])*+"?'
    r"|'[^'\r\n]*+'?"
    r"|#[^\r\n]*+"
)

_STATE_KEYS = {key for make in KINDS.values() for key in inspect.signature(make).parameters}
_WORD = (ascii_letters + digits + "_-").encode()
_WORDS_TO_ZEROS = bytes.maketrans(_WORD, b"0" * len(_WORD))
_KEY_BYTES = 40
"""How far back from its `=` or `:` a key is looked for. No key of a spec is this long."""
_AXES = 6

_MENDED_CHARACTERS = 2**20
"""A longer text was written by a program, and is not worth parsing twice."""
_STRING = re.compile(
    rf"(?P<plain>{_QUOTED_OR_COMMENT})|[“”„«‘’](?P<curly>[^“”„«»‘’\"\n]*)[“”»‘’\"]"
)
_SLIPS = (
    (r"(?m)^[ \t]*```\w*[ \t]*$", ""),  # The fence of a block of code in Markdown.
    (r"(?i)\b(true|false)\b", lambda word: word[0].lower()),
    (r"(?<![\w.])\.(?=\d)", "0."),
    (r"(?<=\d)\.(?![\w.])", ".0"),
    (r"(?<=[^\s,\[{]),(?=\s*[]}])|\A,(?=\s*[]}])", ""),
    (r"(?mi)^([ \t]*(?:kind|engine)[ \t]*=[ \t]*)([a-z]+)[ \t]*$", r'\1"\2"'),
)
BACKSLASH = (
    "between double quotes a backslash starts an escape, such as \\r or \\t; "
    "write the path with forward slashes"
)


def read_table(data: bytes, label: str) -> dict[str, Any]:
    """Raises SpecError with the cause. Text that is valid as it stands is never changed."""
    if len(data) > limits.SPEC_BYTES:
        raise SpecError(f"{label} is past the limit of {limits.SPEC_BYTES // 2**20} MiB")
    # Text can take four times the memory of its bytes, so these are checked first if they can be.
    wide = b"\0" in data
    if not wide:
        _require_limits(data, label)
    try:
        text = readers.decode(data, label)
    except readers.InputError as error:
        raise SpecError(str(error)) from None
    if wide:
        _require_limits(text.encode(), label)
    if not text or text.isspace():
        raise SpecError(f"{label} is empty; `flatheat example demo` prints a spec to start from")
    table = _parse_or_mend(text, label, data)
    if not isinstance(table, dict):
        raise SpecError(f"{label} must be one object, with the keys initial and axes")
    if isinstance(name := table.get("name"), str) and not name.isascii() and not is_unicode(data):
        logging.getLogger(__name__).warning(
            "warning: %s is not Unicode, so its name was read as Windows-1252, which gives %r; "
            "if that is wrong, save the file as UTF-8",
            *(label, name),
        )
    return table


def _require_limits(data: bytes, label: str) -> None:
    try:
        _check_extent(data)
    except ValueError as error:
        raise SpecError(f"{label}: {error}") from None


def _parse_or_mend(text: str, label: str, data: bytes) -> Any:
    if len(text) <= _MENDED_CHARACTERS:
        with suppress(ValueError):
            return _parse(text, label)
        text = _mended(text)
        _require_limits(text.encode(), label)
    try:
        return _parse(text, label)
    except ValueError as error:
        raise SpecError(_explain(error, text, label, is_unicode(data))) from None


def _is_json(text: str, label: str) -> bool:
    return bool(re.match(r"\s*\{", text)) or label.lower().endswith(".json")


def _parse(text: str, label: str) -> Any:
    if _is_json(text, label):
        return json.loads(text, object_pairs_hook=_unique)
    return tomllib.loads(text)


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key {reprlib.repr(key)} occurs twice")
        table[key] = value
    return table


def _mended(text: str) -> str:
    """Undo what a web page, a word processor or another language's habits did outside strings."""
    text = re.sub(r"(?m)^[ \t]*//.*", "", text)
    pieces, position = [], 0
    for string in _STRING.finditer(text):
        pieces += [_mended_code(text[position : string.start()])]
        pieces += [string["plain"] or f'"{string["curly"]}"']
        position = string.end()
    return "".join([*pieces, _mended_code(text[position:])])


def _mended_code(code: str) -> str:
    code = plain_characters(code)
    for slip, mend in _SLIPS:
        code = re.sub(slip, mend, code)
    return code


def _explain(error: ValueError, text: str, label: str, unicode: bool) -> str:
    line, culprit = "", ""
    if place := re.search(r"line (\d+),? column (\d+)", str(error)):
        lines = islice(re.finditer(r"(?m)^.{0,1000}", text), int(place[1]) - 1, None)
        line = next((found[0] for found in lines), "")
        culprit = line[int(place[2]) - 1 : int(place[2])]
    form = "JSON" if _is_json(text, label) else "TOML"
    if label.lower().endswith((".yaml", ".yml")) or re.match(r"---|%YAML|\w+:(\s|$)", line):
        return (
            f"{label} looks like YAML, but a spec is TOML (`key = value`) or JSON; "
            "`flatheat example demo` prints one to start from"
        )
    cause = ""
    if not (unicode or line.isascii()):
        cause = "; the file is not Unicode, so this line may be misread; save it as UTF-8"
    elif "\\" in line and re.search(r"(?i)escape|hex value|unicode scalar", str(error)):
        cause = f"; {BACKSLASH}"
    elif culprit == "," and re.search(r"= *-?\d+,\d+\s*(#|$)", line):
        cause = "; write a decimal with a point, and a list in [brackets]"
    elif not culprit.isascii():
        cause = f"; the character there is {unicodedata.name(culprit, 'not printable').lower()}"
    elif form == "TOML" and re.match(r"\s*(name|file|sheet|\w+_column) *= *[^\s\"']", line):
        cause = "; put text in quotes"
    shown = f", in {line.strip()!r}" if 0 < len(line.strip()) < 100 else ""
    return f"{label} is not valid {form}: {str(error)[:300]}{shown}{cause}"


def _check_extent(data: bytes) -> None:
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

    return re.sub(_QUOTED_OR_COMMENT.encode(), shorten, data)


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
