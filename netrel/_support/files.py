"""Writing files safely."""

import csv
import io
import os
import re
import shutil
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from netrel.errors import FileError

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_SPLITS = re.compile("[\r;\t]")
_STREAMS = re.compile("/dev/(stdout)|/dev/(stderr)|/(?:dev|proc/self)/fd/([0-9]+)")


def cell_text(value: object) -> str:
    """A value as a cell of a table. An apostrophe stops a spreadsheet from running a label."""
    if isinstance(value, str):
        return f"'{value}" if value.lstrip("'").startswith(FORMULA_STARTS) else value
    return "" if value is None else str(value)


def label_text(cell: str) -> str:
    """Without the apostrophe that `cell_text` adds."""
    return cell[1:] if cell[:1] == "'" and cell.lstrip("'").startswith(FORMULA_STARTS) else cell


def csv_text(rows: Iterable[Sequence[object]], delimiter: str = ",") -> str:
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    quoting = csv.writer(text, delimiter=delimiter, lineterminator="\n", quoting=csv.QUOTE_ALL)
    for row in rows:
        cells = list(map(cell_text, row))
        # A line that starts with a bare # is a comment, and other programs split at other marks.
        odd = cells and (cells[0].startswith("#") or _SPLITS.search("".join(cells)))
        (quoting if odd else writer).writerow(cells)
    return text.getvalue()


def write_whole(
    path: str | os.PathLike[str], data: bytes, check: Callable[[Path], None] | None = None
) -> None:
    """The file appears whole or not at all, and an older one stays until then.

    `check` sees the finished draft, and may raise an error.
    """
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".netrel-{os.urandom(8).hex()}")
    try:
        if stream := _STREAMS.fullmatch(os.path.abspath(path)):  # it may be a file to append to
            number = int(stream[3] or (1 if stream[1] else 2))
            with open(number, "wb", closefd=False) as file:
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
    """As Python's own numbers, lists and dicts, which any format takes."""
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    return value
