"""Reads Excel workbooks, with openpyxl: a sheet for each kind of table."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from decimal import Decimal
from functools import lru_cache
from pathlib import Path
from typing import Any
from xml.parsers import expat

import numpy as np

from netrel._sheets.cells import Exact, Measured
from netrel._sheets.columns import KINDS, simplify
from netrel._sheets.parsing import SheetOptions
from netrel._sheets.source import MAX_CELLS, MAX_COLUMNS, Grid, ParsedSheet, problem
from netrel._support.budget import format_bytes
from netrel._support.extras import require
from netrel._support.messages import warn
from netrel.errors import InputError, NetrelError
from netrel.io.spreadsheets.delimited import read_rows
from netrel.io.spreadsheets.headers import find_header
from netrel.io.spreadsheets.rows import Rows
from netrel.io.text import MAX_FILE_BYTES

_MAX_ROWS = 1 << 20  # Excel's own limit
_PROSE = ("notes", "note", "readme", "info", "about", "cover", "title")
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]{1,3})([0-9]{1,7}):[A-Z]{1,3}([0-9]{1,7})"')
_UNCOMPUTED = re.compile(
    rb'<c r="([A-Z]+[0-9]+)"(?![^>]*t="str")[^>]*><f\b[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)


def read_workbook(
    path: Path, data: bytes, kind: str, options: SheetOptions
) -> dict[str, ParsedSheet]:
    """The table of one kind. With that of the links come those of the other named sheets."""
    sheets = _sheets(path, data)
    named = {
        own: next((title for title in sheets if simplify(title) in about.sheets.split()), None)
        for own, about in KINDS.items()
    }
    if named[kind] is None:
        taken = {title for own, title in named.items() if own not in (kind, kind.split()[0])}
        free = [title for title in sheets if title not in taken] or list(sheets)
        headed = (title for title in free if find_header(sheets[title], options.vocabulary(kind)))
        named[kind] = next(headed, free[0])
    tables = read_rows(sheets[str(named[kind])], kind, options)
    if kind != "link":
        return tables
    for own, title in named.items():
        if title and title != named[kind] and own != "option":  # those are no part of a network
            if own in tables:
                raise problem(sheets[title].place, None, f"another sheet has rows for {own}s too")
            tables |= read_rows(sheets[title], own, options)
    for title in sheets:
        if title not in named.values() and simplify(title) not in _PROSE:
            known = ", ".join(about.sheets.split()[0] for about in KINDS.values())
            warn(f"{path}: the sheet {title!r} is not read. There is one each for {known}")
    return tables


def _sheets(path: Path, data: bytes) -> dict[str, Rows]:
    """Those that are not empty."""
    with _reading(path), zipfile.ZipFile(io.BytesIO(data)) as archive:
        _check_archive(path, archive)
        openpyxl = require("openpyxl", f"{path}: a workbook", "excel")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        found = {}
        for sheet in book.worksheets:
            place = Grid(f"{path}, sheet {sheet.title!r}")
            cells = _cells(place, sheet)
            # In its economical mode, openpyxl tells nothing of formulas and of merged cells.
            _complete(place, cells, archive.read(sheet._worksheet_path))
            if any(map(any, cells)):
                found[sheet.title] = Rows(place, cells, np.arange(1, len(cells) + 1), "")
    if not found:
        raise problem(path, None, "the workbook is empty")
    return found


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            yield
    except (NetrelError, MemoryError):
        raise
    except Exception as error:  # a damaged file may raise anything in zipfile, zlib or openpyxl
        cause = f"this is a damaged workbook, or another archive ({error!s:.100})"
        raise problem(path, None, cause) from None


def _check_archive(path: Path, archive: zipfile.ZipFile) -> None:
    names = archive.namelist()
    if "[Content_Types].xml" not in names or "xl/workbook.bin" in names:
        what = "an OpenDocument file" if "content.xml" in names else "an archive"
        what = "an .xlsb workbook" if "xl/workbook.bin" in names else what
        raise problem(
            path, None, f"this is {what}; save it as an .xlsx workbook or CSV, or unpack it"
        )
    if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
        raise problem(
            path, None, f"unpacked, it is over the limit of {format_bytes(MAX_FILE_BYTES)}"
        )
    for name in names:
        with archive.open(name) as member:
            if _declares_type(member):
                raise problem(
                    path, None, "XML entities are refused, as they can expand without limit"
                )


def _declares_type(member: Any) -> bool:
    """Whether an XML file has a DOCTYPE, which is where entities would be."""
    found = []

    def stop(declared: bool) -> None:
        found.append(declared)
        raise StopIteration

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler = lambda *_: stop(True)
    parser.StartElementHandler = lambda *_: stop(False)
    with suppress(StopIteration, expat.ExpatError):  # a picture is no XML
        parser.ParseFile(member)
    return any(found)


def _cells(place: Grid, sheet: Any) -> list[list[str]]:
    sheet.reset_dimensions()  # some programs state them wrongly
    rows, count = [], 0
    for number, row in enumerate(sheet.iter_rows(), start=1):
        count += len(row)
        if number > _MAX_ROWS or count > MAX_CELLS:
            raise problem(place, number, "the sheet has too many rows or cells")
        if any(cell.value is not None for cell in row[MAX_COLUMNS:]):
            raise problem(place, number, f"the sheet has over {MAX_COLUMNS:,} columns")
        rows.append([_text(cell) for cell in row[:MAX_COLUMNS]])
    return rows


def _text(cell: Any) -> str:
    """As the spreadsheet shows it, with all its digits."""
    value = cell.value
    if value is None or isinstance(value, str | bool):
        return "" if value is None else str(value)
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds() / 3600:.15e} h"
    if not isinstance(value, int | float):
        return str(value).removesuffix(" 00:00:00")
    style = re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")
    if "%" in style:
        return Exact(f"{Decimal(repr(value)).scaleb(2):f}%")
    text = repr(value)
    if value % 1 == 0 and abs(value) < 1e16:
        text = str(int(value)).zfill(len(style) if set(style) == {"0"} else 0)
    if not (unit := _unit_in(cell.number_format or "")):
        return Exact(text)
    measured = Measured(text)
    measured.unit = unit
    return measured


@lru_cache(256)
def _unit_in(style: str) -> str:
    """The text that a number format puts behind the digits of a positive number."""
    behind = ""
    for quoted, escaped, bare in re.findall(
        r'"([^"]*)"|\\(.)|\[[^]]*]|[_*].|(General|.)', style[:255]
    ):
        if bare == ";":
            break
        behind = "" if bare in ("0", "#", "?", "General") else behind + quoted + escaped + bare
    return behind.strip() if re.search(r"[^\W\d]|[%‰‱]", behind) else ""


def _complete(place: Grid, rows: list[list[str]], xml: bytes) -> None:
    """A cell that is merged over several rows holds for each."""
    if formula := _UNCOMPUTED.search(xml):
        raise InputError(
            f"{place}, cell {formula[1].decode()}: this formula has no stored result, and none is "
            "computed; open the workbook in a spreadsheet and save it"
        )
    work = 0
    for letters, top, bottom in _MERGED.findall(xml):
        column = sum((code - 64) * 26**power for power, code in enumerate(letters[::-1])) - 1
        first, *others = rows[max(int(top) - 1, 0) : int(bottom)] or [[]]
        if (work := work + len(others)) > 10 * _MAX_ROWS:
            raise problem(place, None, "too many cells are merged")
        for row in others if column < len(first) else ():
            if any(row):
                row += [""] * (column + 1 - len(row))
                row[column] = first[column]
