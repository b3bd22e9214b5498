"""The cells of an Excel workbook as they are shown, read with openpyxl's parts.

Its own worksheets pad every row, read a whole one before any limit can be checked, and tell nothing
of formulas or merged cells in their economical mode.
"""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from decimal import Decimal
from functools import cache, lru_cache
from operator import eq, ge, gt, le, lt, ne
from pathlib import Path
from typing import IO, Any, NamedTuple
from xml.parsers import expat

import numpy as np

from netrel._support.budget import format_bytes
from netrel._support.extras import require
from netrel._support.library_warnings import diverting_warnings
from netrel._support.units import plain_value
from netrel.errors import InputError, NetrelError
from netrel.io.spreadsheets.rows import Rows
from netrel.io.tables.cells import Exact, Measured
from netrel.io.tables.source import MAX_CELLS, MAX_COLUMNS, Grid, Place, check_size, problem
from netrel.io.text import MAX_FILE_BYTES

MAX_ROWS = 1 << 20  # Excel's own limit
MAX_ROW_BYTES = 8_000_000  # also of the parts that describe the workbook and its styles
_MAIN = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"
_FORMULA, _VALUE = f"{_MAIN}f", f"{_MAIN}v"
_RECALCULATE = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")
_STYLE_PART = re.compile(r'"([^"]*)"|\\(.)|\[([^]]*)]|[_*].|(General|[eE][+-]|.)')
_RELATIONS = {">=": ge, "<=": le, "<>": ne, ">": gt, "<": lt, "=": eq}
# They warn of styles and extensions that would be lost if the workbook were saved again.
_MODULES_THAT_WARN = (
    "openpyxl.packaging.relationship",
    "openpyxl.reader.workbook",
    "openpyxl.styles.stylesheet",
    "openpyxl.worksheet._reader",
    "openpyxl.worksheet.header_footer",
)
_OPEN_AND_SAVE = "open the workbook in a spreadsheet, have it recalculated, and save it"


@dataclass
class Worksheet:
    rows: Rows
    hidden: bool
    hidden_rows: int = 0
    # These two are about formulas, and matter only if the sheet is read.
    fault: InputError | None = None
    doubt: str = ""

    @property
    def place(self) -> Place:
        return self.rows.place


def worksheets(path: Path, data: bytes) -> dict[str, Worksheet]:
    """Those that are not empty, by their titles."""
    found = {}
    with _reading(path), zipfile.ZipFile(io.BytesIO(data)) as archive:
        _check_archive(path, archive)
        book = _Book(path, data)
        for title, part, state in book.parts:
            with archive.open(part) as xml:
                sheet = book.sheet(Grid(f"{path}, sheet {title!r}"), xml, state != "visible")
            if sheet.fault or any(map(any, sheet.rows.cells)):
                found[title] = sheet
    if not found:
        raise problem(path, None, "the workbook is empty")
    return found


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        with diverting_warnings(*_MODULES_THAT_WARN):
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
        described = re.search(r"(?:styles|workbook|Types\])\.xml|workbook\.xml\.rels", name)
        if described and archive.getinfo(name).file_size > MAX_ROW_BYTES:
            cause = f"its part {name!r:.60} is over the limit of {format_bytes(MAX_ROW_BYTES)}"
            raise problem(path, None, cause)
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


class _Metered:
    """A stream that refuses to go on if no row has ended for too long."""

    def __init__(self, place: Grid, stream: IO[bytes]) -> None:
        self.place, self.stream, self.row, self.unused = place, stream, 0, 0

    def read(self, size: int) -> bytes:
        self.unused += size
        if self.unused > MAX_ROW_BYTES:
            cause = f"this row is over the limit of {format_bytes(MAX_ROW_BYTES)}"
            raise problem(self.place, self.row + 1, f"{cause}, or of {MAX_COLUMNS:,} columns")
        return self.stream.read(size)


class _Book:
    def __init__(self, path: Path, data: bytes) -> None:
        require("openpyxl", f"{path}: a workbook", "excel")
        from openpyxl.reader.excel import ExcelReader
        from openpyxl.styles.stylesheet import apply_stylesheet

        self._reader = reader = ExcelReader(io.BytesIO(data), read_only=True, keep_links=False)
        reader.read_manifest()
        reader.read_workbook()
        self.parts = [
            (sheet.name, relation.target, sheet.state or "visible")
            for sheet, relation in reader.parser.find_sheets()
            if "chartsheet" not in relation.Type and relation.target in reader.valid_files
        ]
        if len({part for _, part, _ in self.parts}) < len(self.parts):
            raise problem(path, None, "this is a damaged workbook: several sheets share one part")
        reader.read_strings()
        apply_stylesheet(reader.archive, reader.wb)
        described = reader.archive.read(reader.parser.workbook_part_name)
        self._stale, self._style = bool(_RECALCULATE.search(described)), cache(self._style_of)
        self._cells = 0

    def _style_of(self, number: int) -> str:
        from openpyxl.styles.numbers import BUILTIN_FORMATS, BUILTIN_FORMATS_MAX_SIZE

        book = self._reader.wb
        own = book._cell_styles[number].numFmtId if number < len(book._cell_styles) else 0
        if own < BUILTIN_FORMATS_MAX_SIZE:
            return str(BUILTIN_FORMATS.get(own, "General"))
        return str(book._number_formats[own - BUILTIN_FORMATS_MAX_SIZE])

    def sheet(self, place: Grid, xml: IO[bytes], hidden: bool) -> Worksheet:
        stream, rows, formulas = _Metered(place, xml), list[list[str]](), list[_Formula]()
        parser = self._parser(stream, formulas)
        for stream.row, cells in parser.parse():
            stream.unused = 0
            filled = [cell for cell in cells if cell["value"] is not None]
            width = max((cell["column"] for cell in filled), default=0)
            self._cells += max(width, len(cells))
            check_size(place, width, 1, stream.row)
            if stream.row > MAX_ROWS or self._cells > MAX_CELLS:
                cause = f"the limits are {MAX_ROWS:,} rows, and {MAX_CELLS:,} cells in a workbook"
                raise problem(place, stream.row, f"the sheet has too many rows or cells; {cause}")
            rows += [[] for _ in range(stream.row - len(rows))]
            row = rows[stream.row - 1]
            row += [""] * (width - len(row))
            for cell in filled:
                row[cell["column"] - 1] = _text(cell["value"], self._style(cell["style_id"] or 0))
        _fill_merged(place, rows, parser.merged_cells.mergeCell if parser.merged_cells else ())
        unseen = sum(row.get("hidden") in ("1", "true") for row in parser.row_dimensions.values())
        found = Worksheet(Rows(place, rows, np.arange(1, len(rows) + 1), ""), hidden, unseen)
        _judge_formulas(found, formulas, stale=self._stale)
        return found

    def _parser(self, stream: _Metered, formulas: list["_Formula"]) -> Any:
        from openpyxl.worksheet._reader import WorkSheetParser

        book = self._reader.wb
        dates = book.epoch, book._date_formats, book._timedelta_formats
        parser = WorkSheetParser(stream, self._reader.shared_strings, True, *dates)
        parse_cell = parser.parse_cell

        def noting_formulas(element: Any) -> Any:
            cell = parse_cell(element)
            if element.find(_FORMULA) is not None:
                result = element.findtext(_VALUE)  # only a text may be empty
                stored = cell["value"] is not None or (result == "" and element.get("t") == "str")
                zero = result in ("0", "") and element.get("t") != "b"
                formulas.append(_Formula(cell["row"], cell["column"], stored, zero))
            return cell

        parser.parse_cell = noting_formulas
        return parser


class _Formula(NamedTuple):
    row: int
    column: int
    stored: bool  # whether it has a result
    zero: bool

    def at(self, place: Place) -> str:
        from openpyxl.utils import get_column_letter

        return f"{place}, cell {get_column_letter(self.column)}{self.row}"


def _judge_formulas(sheet: Worksheet, formulas: list[_Formula], *, stale: bool) -> None:
    """Programs that compute none store nothing, or else 0 and a request to recalculate."""
    lacking = next((formula for formula in formulas if not formula.stored), None)
    zeros = [formula for formula in formulas if formula.zero]
    if lacking or (stale and formulas and len(zeros) == len(formulas)):
        sheet.fault = InputError(
            f"{(lacking or zeros[0]).at(sheet.place)}: this formula has no stored result, and none "
            f"is computed; {_OPEN_AND_SAVE}"
        )
    elif zeros and (stale or len(zeros) == len(formulas) > 1):
        sheet.doubt = (
            f"{zeros[0].at(sheet.place)}: this formula is read as its stored 0, but may never have "
            f"been computed; {_OPEN_AND_SAVE}"
        )


def _fill_merged(place: Grid, rows: list[list[str]], merged: Any) -> None:
    """A cell that is merged over several rows holds for each."""
    work = 0
    for cells in merged:
        column = cells.min_col - 1
        first, *others = rows[cells.min_row - 1 : cells.max_row] or [[]]
        if (work := work + len(others)) > 10 * MAX_ROWS:
            raise problem(place, None, f"over {10 * MAX_ROWS:,} cells are merged")
        for row in others if column < len(first) else ():
            if any(row):
                row += [""] * (column + 1 - len(row))
                row[column] = first[column]


def _text(value: Any, style: str) -> str:
    """As the spreadsheet shows it, with all its digits."""
    if isinstance(value, str | bool):
        return str(value)
    if isinstance(value, datetime.datetime) and "h" in style and not re.search("[dy]", style):
        # Thirty hours under the format h:mm pass for a date. Excel's count has a day too many.
        value -= datetime.datetime(1899, 12, 30 + (value < datetime.datetime(1900, 3, 1)))
    if isinstance(value, datetime.time | datetime.timedelta):
        return str(plain_value(value))
    if not isinstance(value, int | float):
        return str(value).removesuffix(" 00:00:00")
    sections = _sections(style)
    _, before, digits, unit = next((s for s in sections if s.holds(value)), sections[-1])
    if "%" in digits:
        return Exact(f"{Decimal(repr(value)).scaleb(2):f}%")
    if unit and digits.endswith(","):  # each such comma shows thousands
        value /= 1000 ** (len(digits) - len(digits.rstrip(",")))
    text = repr(value)
    if value % 1 == 0 and abs(value) < 1e16:
        text = str(int(value)).zfill(len(digits) if set(digits) == {"0"} else 0)
    if not (before or unit):
        return Exact(text)
    measured = Measured(text)
    measured.unit, measured.shown = unit.strip(), f"{before}{text}{unit}".strip()
    return measured


class _Section(NamedTuple):
    """Of a number format. The texts around the digits count only if they have letters."""

    condition: str
    before: str
    digits: str
    behind: str

    def holds(self, value: float) -> bool:
        found = self.condition and re.fullmatch(r"([<>=]+) *(-?[0-9]+\.?[0-9]*)", self.condition)
        return not found or bool(_RELATIONS.get(found[1], eq)(value, float(found[2])))


@lru_cache(256)
def _sections(style: str) -> list[_Section]:
    sections = [["", "", "", ""]]
    for quoted, escaped, bracketed, bare in _STYLE_PART.findall(style[:255]):
        own = sections[-1]
        if bare == ";":
            sections.append(["", "", "", ""])
        elif bracketed[:1] in ("<", ">", "="):
            own[0] = bracketed
        elif bare in ("0", "#", "?", "General", "%") or (
            bare[:1] in (*",.eE",) and own[2] and not own[3]
        ):
            own[2:] = own[2] + own[3] + bare, ""
        else:
            own[3 if own[2] else 1] += quoted + escaped + bare
    return [
        _Section(condition, _with_letters(before), digits, _with_letters(behind))
        for condition, before, digits, behind in sections
    ]


def _with_letters(text: str) -> str:
    return text if re.search(r"[^\W\d]|[%‰‱]", text) else ""
