"""Refuses a table that is too long for a budget, before any of it is read.

Reading runs in long calls of NumPy and pandas, which cannot be stopped at a deadline.
"""

import os
from collections.abc import Mapping, Sized
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from netrel._core.base.guard import OutOfTime
from netrel._support.budget import GRACE, Budget
from netrel.io.dispatch import TableFile

_ROWS_PER_SECOND = 3e6  # a nominal speed, so that a refusal does not depend on the machine
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_BLOCK = 1 << 20  # bytes of a file that are read at a time


def require_room_for(table: Any, bytes_per_row: float, budget: Budget) -> None:
    """Raise what a kernel raises at its limit, if a table's rows alone would exceed the budget.

    `table` is anything that `table_for_analysis` takes. One of unknown length passes.
    """
    rows = _row_count(TableFile.of(table).path)
    budget.require(rows * bytes_per_row)
    if rows / _ROWS_PER_SECOND > (budget.seconds or float("inf")) + GRACE:
        raise OutOfTime


def _row_count(table: Any) -> int:
    """Return about how many rows a table has, or zero if that cannot be told without reading it."""
    if isinstance(table, str | os.PathLike):
        return _line_count(Path(table))
    if isinstance(table, Mapping):
        table = next(iter(table.values()), ())
    with suppress(TypeError):  # an array without dimensions has no length
        return len(table) if isinstance(table, Sized) else 0
    return 0


def _line_count(path: Path) -> int:
    """Return the lines of a text file, or zero. Its reader reports a file that cannot be read."""
    with suppress(OSError, ValueError):
        if path.suffix.lower() in _TEXT_SUFFIXES and path.is_file():
            with path.open("rb") as file:
                return sum(block.count(b"\n") for block in iter(partial(file.read, _BLOCK), b""))
    return 0
