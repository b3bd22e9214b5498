"""Reads a table from text, whatever separates its cells."""

import re
from dataclasses import replace
from pathlib import Path

from netrel.io.spreadsheets import headers, layout
from netrel.io.spreadsheets.headless import edge_list
from netrel.io.spreadsheets.number_formats import with_shown_units
from netrel.io.spreadsheets.rows import Rows, split, split_under
from netrel.io.tables.cells import is_number
from netrel.io.tables.columns import KINDS, is_as_saved, simplify
from netrel.io.tables.options import SheetOptions
from netrel.io.tables.parsing import UNITS_IN_CELLS, table_of
from netrel.io.tables.selection import only
from netrel.io.tables.source import ParsedSheet, Sheet, problem

_DELIMITERS = (",", ";", "\t", "|", None)  # None stands for any white space
_ELEMENTS = ("link", "node", "device", "risk")
_TRIAL = 200_000  # characters that are split by each delimiter in turn
_EXCEL_HINT = re.compile(r'"?sep=([^"\n])"?\n')


def read_delimited(
    path: Path, text: str, kind: str, options: SheetOptions
) -> dict[str, ParsedSheet]:
    vocabulary = options.vocabulary(kind)
    delimiters: tuple[str | None, ...] = _DELIMITERS
    if hint := _EXCEL_HINT.match(text):
        delimiters, text = (hint[1],), "\n" + text[hint.end() :]
    first_lines = re.match(rf"(?:.*\n){{,{headers.WITHIN + headers.LOOKAHEAD}}}.*", text)
    start = first_lines[0] if first_lines else text
    if len(start) > _TRIAL:  # the limits are checked once the delimiter is known
        start = start[: max(start.rfind("\n", 0, _TRIAL), start.find("\n", 0, 10 * _TRIAL), 0)]
    found = []
    for delimiter in delimiters if options.header is not False or kind != "link" else ():
        trial = split(path, start, delimiter, trial=True)
        if header := headers.find_header(trial, vocabulary):
            found.append((header, trial))
    if found:
        header, trial = max(found, key=lambda pair: pair[0].merit)
        rows = split_under(path, text, trial, header.row)
        if kind != "link" or options.header or not layout.is_a_link(rows, header):
            return tables_of(layout.sheet_under(rows, header, vocabulary), kind, options)
    rows = split(path, text, _delimiter_of_first_row(text, delimiters))
    return tables_of(edge_list(rows, vocabulary, options.header), kind, options)


def is_all_rows(text: str, tables: dict[str, ParsedSheet]) -> bool:
    """Tell whether a text has only a header and these tables' rows: no title, remark or total."""
    has_header = any(column.header for column in tables["link"].origins[0].columns)
    lines_read = has_header + sum(table.count for table in tables.values())
    if text.count("\n") + (not text.endswith("\n")) <= lines_read:
        return True
    unquoted = re.sub(r'"[^"]*"', "cell", text)  # a quoted cell may have several lines
    filled_lines = re.findall(r"(?m)^[,;\t| ]*+\S", unquoted)
    return len(filled_lines) <= lines_read + bool(_EXCEL_HINT.match(text))


def read_rows(rows: Rows, kind: str, options: SheetOptions) -> dict[str, ParsedSheet]:
    """The same for cells that are split already."""
    vocabulary = options.vocabulary(kind)
    header = headers.find_header(rows, vocabulary)
    if header is None or (kind == "link" and options.header is False):
        return tables_of(edge_list(rows, vocabulary, options.header), kind, options)
    return tables_of(layout.sheet_under(rows, header, vocabulary), kind, options)


def _delimiter_of_first_row(text: str, delimiters: tuple[str | None, ...]) -> str | None:
    lines = (found[0] for found in re.finditer(r"(?m)^[^\S\n]*+[^#\s].*", text))
    first = next(lines, "").partition(" #")[0]
    if first.strip().isdigit():  # a count
        first = next(lines, "").partition(" #")[0]
    delimiter = next((mark for mark in delimiters if mark and mark in first), None)
    words = first.split()
    if delimiter == "," and len(words) == 3 and first.count(",") == 1:
        return None if is_number(words[2]) and "," in words[2] else ","
    return delimiter


def tables_of(sheet: Sheet, kind: str, options: SheetOptions) -> dict[str, ParsedSheet]:
    sheets = _apart(sheet, options) if kind == "link" else {kind: sheet}
    if sheet.delimiter == "":  # of a workbook
        sheets = {k: with_shown_units(own, KINDS[k], UNITS_IN_CELLS) for k, own in sheets.items()}
    tables = {k: table_of(own, options.vocabulary(k), options) for k, own in sheets.items()}
    headers = [c.header for c in sheet.columns]
    tables[kind].as_saved = sheet.delimiter in (",", "\t") and is_as_saved(headers)
    return tables


def _apart(sheet: Sheet, options: SheetOptions) -> dict[str, Sheet]:
    """A column "element" may say of each row whether it is a link, a node, a device or a risk."""
    marker = next((c for c in sheet.columns if simplify(c.header) == "element"), None)
    kinds = [cell.lower() for cell in sheet.cells[marker.index]] if marker else []
    if marker is None or not ("node" in kinds or _has_equipment(sheet, kinds)):
        return {"link": sheet}
    rows: dict[str, list[int]] = {kind: [] for kind in _ELEMENTS}
    for row, kind in enumerate(kinds):
        if kind not in rows:
            cause = f"expected 'link' or 'node', or else 'device' or 'risk', not {kind!r:.60}"
            raise problem(sheet.place, sheet.lines[row], cause, marker.label)
        rows[kind].append(row)
    links = only(sheet, rows.pop("link"))
    columns = [column for column in sheet.columns if column is not marker]
    used = [column for column in columns if column.known or any(links.cells[column.index])]
    parts = {"link": replace(links, columns=used)}
    for kind in filter(rows.get, rows):
        part, vocabulary = only(sheet, rows[kind]), options.vocabulary(kind)
        names = [""] * len(sheet.cells)
        names[marker.index] = marker.header
        for column in columns:
            if any(part.cells[column.index]):
                names[column.index] = column.header
        if not vocabulary.is_header(names):
            needed = "a link and a node" if kind == "device" else "an id"
            raise problem(sheet.place, part.lines[0], f"a {kind}'s row needs {needed}")
        own = [column for column in vocabulary.interpret(names) if column.index != marker.index]
        parts[kind] = replace(part, columns=own)
    return parts


def _has_equipment(sheet: Sheet, kinds: list[str]) -> bool:
    """A row that has ends is a link, whatever it is called."""
    starts = next(sheet.cells[c.index] for c in sheet.columns if c.name == "from")
    return any(kind in _ELEMENTS[2:] and not starts[row] for row, kind in enumerate(kinds))
