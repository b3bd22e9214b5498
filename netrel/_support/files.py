"""The one writer of files, which keeps inputs and older files safe, and the text of a table."""

import csv
import io
import os
import re
import shutil
import stat
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from netrel.errors import FileError, InputError

# A spreadsheet may run a cell as a formula if it starts with one of these.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_SPLITS = re.compile("[\r;\t]")  # the marks at which other programs may split a line or a cell
_STREAMS = re.compile(
    "/dev/(?P<stdout>stdout)|/dev/stderr|/(?:dev|proc/self)/fd/(?P<number>[0-9]+)"
)

JOURNALS = ("-wal", "-shm", "-journal")  # what SQLite appends to the name of an open database
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx")
# Files that hold several tables, by their first bytes. To replace one would lose them all.
_CONTAINERS = {
    b"SQLite format 3\0": "a GeoPackage or another database",
    b"PK\x03\x04": "a workbook or an archive",
    b"\xd0\xcf\x11\xe0": "a workbook",
}
_MAGIC_BYTES = max(map(len, _CONTAINERS))


class FileIdentity(NamedTuple):
    """What tells a file from all others, under any name and through any link.

    A new file may get the inode of a deleted one, so the size and the time count too.
    """

    device: int
    inode: int
    size: int
    modified: int


class InputFile(NamedTuple):
    """A file that was read, and that no output may replace."""

    identity: FileIdentity
    path: str  # without links
    # The format in which its network may be saved over it, since that would lose nothing.
    rewritable_as: str | None = None

    def is_at(self, path: str | os.PathLike[str]) -> bool:
        """Tell whether a path names this file, even if the file was edited after it was read."""
        identity = _identity(path)
        if identity is None:
            return False
        if identity == self.identity:
            return True
        return identity.inode == self.identity.inode and os.path.realpath(path) == self.path


def cell_text(value: object) -> str:
    """Return a value as the text of a table's cell.

    A label that looks like a formula gets an apostrophe, which stops a spreadsheet from running it.
    """
    if isinstance(value, str):
        return f"'{value}" if value.lstrip("'").startswith(FORMULA_STARTS) else value
    return "" if value is None else str(value)


def label_text(cell: str) -> str:
    """Return the label in a cell, without the apostrophe that `cell_text` may have added."""
    return cell[1:] if cell[:1] == "'" and cell.lstrip("'").startswith(FORMULA_STARTS) else cell


def csv_text(rows: Iterable[Sequence[object]], delimiter: str = ",") -> str:
    """Return rows as the text of a CSV file. A row that could be misread is quoted in full."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    quoting = csv.writer(text, delimiter=delimiter, lineterminator="\n", quoting=csv.QUOTE_ALL)
    for row in rows:
        cells = list(map(cell_text, row))
        # A line that starts with a bare # is a comment, and other programs split at other marks.
        if cells and (cells[0].startswith("#") or _SPLITS.search("".join(cells))):
            quoting.writerow(cells)
        else:
            writer.writerow(cells)
    return text.getvalue()


def identify_inputs(*given: object, rewritable_as: str | None = None) -> tuple[InputFile, ...]:
    """Identify the files among these arguments, with the files that belong to them."""
    inputs = []
    for argument in given:
        if isinstance(argument, str | os.PathLike):
            for path in (argument, *_companions(argument)):
                identity = _identity(path)
                if identity is not None:
                    inputs.append(InputFile(identity, os.path.realpath(path), rewritable_as))
    return tuple(inputs)


def _companions(path: str | os.PathLike[str]) -> list[str]:
    """Return the paths that may belong to a file: a database's journals, a shapefile's parts."""
    paths = [f"{os.path.realpath(path)}{suffix}" for suffix in JOURNALS]
    stem, suffix = os.path.splitext(path)
    if suffix.lower() == ".shp":
        paths += [stem + part for part in _SHAPEFILE_PARTS]
        paths += [stem + part.upper() for part in _SHAPEFILE_PARTS]
    return paths


def _identity(path: str | os.PathLike[str]) -> FileIdentity | None:
    """Return the identity of a regular file, or None for anything else or a missing file."""
    with suppress(OSError, ValueError):
        status = os.stat(path)
        if stat.S_ISREG(status.st_mode):
            return FileIdentity(status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns)
    return None


def is_stream(path: str | os.PathLike[str]) -> bool:
    """Tell whether this is a name such as /dev/stdout."""
    return bool(_STREAMS.fullmatch(os.path.abspath(path)))


def _stream_descriptor(path: str | os.PathLike[str]) -> int | None:
    """Return the file descriptor that a name such as /dev/stdout stands for, or else None."""
    stream = _STREAMS.fullmatch(os.path.abspath(path))
    if stream is None:
        return None
    if stream["number"]:
        return int(stream["number"])
    return 1 if stream["stdout"] else 2


def same_target(path: str | os.PathLike[str], other: str | os.PathLike[str]) -> bool:
    """Tell whether saving to one path would replace what was saved to the other."""
    if os.path.exists(path):
        return (
            not is_stream(path)
            and _identity(path) is not None
            and _identity(path) == _identity(other)
        )
    return os.path.normcase(os.path.realpath(path)) == os.path.normcase(os.path.realpath(other))


def check_target(
    path: str | os.PathLike[str], inputs: Iterable[InputFile] = (), saving: str | None = None
) -> None:
    """Refuse a target that is one of the inputs, or that plainly cannot be written.

    `saving` is the format, if it is a network that is to be saved.
    """
    identity = _identity(path)
    for source in inputs:
        if source.is_at(path) and (saving is None or saving != source.rewritable_as):
            raise InputError(
                f"{path}: the output would replace a file that it is made from; name another"
            )
    if is_stream(path):
        return
    target = os.path.realpath(path)
    if os.path.isdir(target):
        raise FileError(f"{path}: cannot be written: it is a folder")
    if not os.path.isdir(os.path.dirname(target)):
        raise FileError(f"{path}: cannot be written: its folder does not exist")
    if identity and not os.access(target, os.W_OK):
        raise FileError(f"{path}: cannot be written: it is read-only")


def refuse_container(path: str | os.PathLike[str]) -> None:
    """Refuse to replace a workbook or a database, whose other sheets or layers would be lost."""
    start = b""
    if _identity(path) and not is_stream(path):
        with suppress(OSError), open(path, "rb") as file:
            start = file.read(_MAGIC_BYTES)
    for magic, what in _CONTAINERS.items():
        if start.startswith(magic):
            cause = f"it is {what}, all of which would be lost; name another file"
            raise FileError(f"{path}: cannot be written: {cause}")


def write_whole(
    path: str | os.PathLike[str],
    data: bytes,
    check: Callable[[Path], None] | None = None,
    *,
    inputs: Iterable[InputFile] = (),
) -> None:
    """Save a file. It appears whole or not at all, and an older one stays until then.

    `check` sees the finished draft, and may raise an error. None of the `inputs` is replaced.
    """
    check_target(path, inputs)
    refuse_container(path)
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".netrel-{os.urandom(8).hex()}")
    try:
        descriptor = _stream_descriptor(path)
        if descriptor is not None:  # it is not opened anew, as it may be a file to append to
            with open(descriptor, "wb", closefd=False) as file:
                file.write(data)
            return
        if target.exists() and not target.is_file():  # a device or a pipe must not be replaced
            target.write_bytes(data)
            return
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if check is not None:
            check(draft)
        with suppress(FileNotFoundError):
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise FileError(f"{path}: cannot be written: {error.strerror or error}") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def plain(value: Any) -> Any:
    """Return a value as Python's own numbers, lists and dicts, which any format can hold."""
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    return value
