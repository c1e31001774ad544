"""From a file to its text, whatever the encoding and the line ends."""

import codecs
from os import PathLike

from flatheat.basics.errors import RequestError
from flatheat.basics.paths import as_path

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


class InputError(RequestError):
    """Input that cannot be used. The message says where, why, and what to do.

    Examples
    --------
    >>> try:
    ...     read_text("absent.csv")
    ... except InputError as error:
    ...     print(error)
    absent.csv: no such file
    """


def read_bytes(path: str | PathLike[str]) -> bytes:
    """The content of a file, or an InputError that says why there is none."""
    try:
        return as_path(path, "the file").read_bytes()
    except RequestError as error:
        raise InputError(str(error)) from None
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    except ValueError:
        raise InputError(f"{str(path)!r} is not the name of a file") from None


def read_text(path: str | PathLike[str]) -> str:
    """The text of a file, whatever its encoding and line ends.

    Parameters
    ----------
    path
        A file on this machine.

    Returns
    -------
    str
        As `decode` gives it.

    Raises
    ------
    InputError
        If the file cannot be read, or is not text.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("note.txt").write_text("20 °C", encoding="utf-16")
    >>> read_text("note.txt")
    '20 °C'
    """
    return decode(read_bytes(path), str(path))


def decode(data: bytes, name: str) -> str:
    r"""The text in some bytes, whatever their encoding and line ends.

    The encoding is the one that a byte-order mark names, else UTF-16 if every other byte is zero,
    else UTF-8 if the bytes are valid as such, else Windows-1252.

    Parameters
    ----------
    data
        The content of a file.
    name
        What messages call it.

    Returns
    -------
    str
        With no byte-order mark, and with "\n" for every line end.

    Raises
    ------
    InputError
        If the bytes are not text, or are damaged.

    Examples
    --------
    >>> decode(b"20 \xb0C\r\n", "note.txt")
    '20 °C\n'
    """
    if encoding := _marked_encoding(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as error:
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            raise InputError(
                f"{name}, line {line}: the file starts as {encoding.upper()} but is damaged or "
                "cut short here; save it again"
            ) from None
    else:
        text = data.decode("utf-8" if is_unicode(data) else "cp1252", "replace")
    # DOS programs end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if (zero := text.find("\0")) >= 0:
        line = text.count("\n", 0, zero) + 1
        raise InputError(f"{name}, line {line}: binary data, not text; save the file as UTF-8 text")
    return text


def is_unicode(data: bytes) -> bool:
    """If not, nothing says which code page the bytes are in, and `decode` assumes one."""
    try:
        data.decode(_marked_encoding(data) or "utf-8")
    except UnicodeDecodeError:
        return False
    return True


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
