"""The one place where a file's bytes become text."""

import codecs
import re
from pathlib import Path

from netrel._support.budget import format_bytes
from netrel._support.messages import warn
from netrel.errors import FileError, MissingFileError, NetrelNote
from netrel.io.tables.source import problem

MAX_FILE_BYTES = 500_000_000

_MARKS = (  # UTF-32 first: its little-endian mark starts like UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_DECLARED = re.compile(rb"""<\?xml[^>]{0,80}encoding=["']([\w-]{1,40})""")


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            size = path.stat().st_size
            too_long = size > MAX_FILE_BYTES
            # A read sets aside all that it is asked for, so only a pipe is asked for the limit.
            data = b"" if too_long else file.read(size + 1)
            if len(data) > size:
                data += file.read(MAX_FILE_BYTES - size)
    except FileNotFoundError:
        raise MissingFileError(f"{path}: no such file") from None
    except OSError as error:
        raise FileError(f"{path}: {error.strerror or error}") from None
    if too_long or len(data) > MAX_FILE_BYTES:
        raise problem(path, None, f"the file is over the limit of {format_bytes(MAX_FILE_BYTES)}")
    return data


def text_of(path: Path, data: bytes, encoding: str | None) -> str:
    """The text with plain line ends.

    Unless an encoding is given, a byte-order mark decides it, or a declaration at the start.
    """
    if encoding is None and (found := _DECLARED.match(data)):
        # If the declaration could be read as single bytes, it cannot be right about wider ones.
        encoding = None if re.match(rb"(?i)utf-?(16|32)", found[1]) else found[1].decode()
    text = decode(path, data, encoding).lstrip("\ufeff").rstrip("\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        start = text.index("\0")
        # Zeros at the end may stand for lost rows, unless the file has said that it is over.
        if not re.search(r"(?im)^[ \t]*\[END\]", text[:start]):
            line = text.count("\n", 0, start) + 1
            raise problem(path, line, "this is not a text file, or its encoding has to be given")
        text = text[:start]
    if not text or text.isspace():
        raise problem(path, None, "the file is empty")
    return text


def decode(path: Path, data: bytes, encoding: str | None) -> str:
    stated = encoding or _evident_encoding(data)
    try:
        return data.decode(stated or "utf-8")
    except LookupError:
        raise problem(path, None, f"unknown encoding {encoding!r}") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        if stated:
            raise problem(path, line, f"the text is not valid {stated}") from None
    # Only the spelling of ids depends on the code page, and distinct ones stay distinct.
    warn(
        f"{path}, line {line}: not UTF-8, so read as Windows-1252; give the encoding if it is not",
        NetrelNote,
    )
    return data.decode("latin-1").translate(_WINDOWS_1252)


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 and not even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and not odd.count(0):
        return "utf-16-be"
    return None


# Python's codec refuses five bytes that Windows lets through.
_WINDOWS_1252 = {b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(128, 160)}
