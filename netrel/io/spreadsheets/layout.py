"""Decides which rows are data, for every table in a text or in a workbook."""

import re
from operator import itemgetter
from typing import Any

import numpy as np

from netrel._support import units
from netrel._support.files import label_text
from netrel._support.messages import and_more, warn
from netrel.io.spreadsheets.headers import Header
from netrel.io.spreadsheets.rows import Rows, fill_gaps, stripped
from netrel.io.tables.cells import is_missing, is_number
from netrel.io.tables.columns import Column, Vocabulary, split_header
from netrel.io.tables.source import Sheet, check_size, problem, where

_TYPE = re.compile(
    r"(?i)|[-=:\s]+|<?(?:u?int|integer|long|float|double|dbl|real|num|number|numeric|decimal|"
    r"str|string|text|char|chr|character|varchar|object|bool|boolean|factor|id)[0-9]{0,2}"
    r"(?:\([0-9]+\))?>?|[(\[].*[)\]]"
)
MAY_BE_NO_DATA = " #\t\xa0"  # the first characters of rows that need a closer look


def sheet_under(rows: Rows, header: Header, vocabulary: Vocabulary) -> Sheet:
    names, body = header.cells, data_rows(rows, header.row + 1, header.cells, header.row)
    columns = vocabulary.interpret(names)
    cells, lines = _with_plain_rows(rows, columns_of(rows, body, len(names)), rows.lines[body])
    ends = [c.index for c in columns if c.known and c.name in vocabulary.about.labels]
    while body:
        # A header that is merged over the row of units stands in that too.
        first = [own[0] * (own[0] != name) for own, name in zip(cells, header.cells, strict=True)]
        if _describes_columns(first, cells, columns, ends):
            _point_out_other_units(rows, int(lines[0]), first, columns)
        elif body[0] == header.row + 1 and _has_unknown_units(first, columns, ends):
            first = [cell and f"({_bare(cell)})" for cell in first]
            warn(
                f"{where(rows.place, lines[0])}: this row has no id, and seems to give the units "
                f"{' '.join(filter(None, first)):.100}, not all of which netrel knows. It is read "
                "as part of the header"
            )
        else:
            break
        columns = vocabulary.interpret(names := _with_units(names, first, columns))
        body, lines, cells = body[1:], lines[1:], [column[1:] for column in cells]
        if body and body[0] > header.row + 3:
            break
    if vocabulary.kind == "link":
        places = [c.index for c in columns if c.known and c.name in ("from", "to")]
        _point_out_skipped(rows, header, body, cells, places)
    line = int(rows.lines[header.row])
    return Sheet(rows.place, line, columns, cells, lines, rows.delimiter)


def _with_plain_rows(rows: Rows, cells: list[list[str]], lines: Any) -> tuple[list[list[str]], Any]:
    if not rows.plain:
        return cells, lines
    later = rows.lines[-1] + 1 + np.arange(len(rows.plain[0]))
    for column in filter(any, rows.plain[len(cells) :]):
        line = next(line for line, cell in zip(later, column, strict=True) if cell)
        raise problem(rows.place, line, "a cell has no header; is a delimiter unquoted?")
    for first, rest in zip(cells, rows.plain, strict=False):
        rest[:0] = first
    return rows.plain[: len(cells)], np.append(lines, later)


def is_a_link(rows: Rows, header: Header) -> bool:
    """Whether a row such as "u v" or "source target" is a link in a list that has no header."""
    names = header.cells
    if len(names) != 2 or rows.is_remark(header.row) or names == ["from", "to"]:
        return False
    return any(name in column for column in rows.plain or () for name in names) or any(
        stripped(cell) in names and rows.trimmed(row) != names and not rows.is_remark(row)
        for row, cells in enumerate(rows.cells)
        for cell in cells[:2]
    )


def data_rows(rows: Rows, start: int, names: list[str], header: int | None) -> list[int]:
    """The rows from `start` on that are not empty, remarks or the header again, at full width."""
    width, first = len(names), rows.cells[header][0] if header is not None else ""
    check_size(rows.place, width, len(rows.cells) // 10)
    odd = [
        row
        for row, cells in enumerate(rows.cells[start:], start)
        if len(cells) != width or cells[0][:1] in MAY_BE_NO_DATA or cells[0] == first
    ]
    skipped = set()
    for row in odd:
        cells = rows.trimmed(row)
        if not cells or rows.is_remark(row) or (header is not None and cells == names):
            skipped.add(row)
        elif len(rows.cells[row]) != width:
            rows.cells[row] = _at_width(rows, row, width, header)
    body = range(start, len(rows.cells))
    return [row for row in body if row not in skipped] if skipped else list(body)


def _at_width(rows: Rows, row: int, width: int, header: int | None) -> list[str]:
    cells, line = rows.trimmed(row), rows.lines[row]
    check_size(rows.place, len(cells), 1, line)
    if len(cells) > width and header is None:
        raise problem(rows.place, line, f"expected 'u v' or 'u v p', not {cells!r:.100}")
    if len(cells) > width:
        cause = f"{len(cells)} cells under {width} headers"
        raise problem(rows.place, line, cause + "; is a delimiter unquoted?" * bool(rows.text))
    if rows.delimiter and any(cell and not cell.strip(rows.delimiter) for cell in cells):
        cause = "quotation marks stand alone; if they are ditto marks, write the values out"
        raise problem(rows.place, line, cause)
    if rows.delimiter is None and header is not None:
        cells = fill_gaps(rows, row, header, width)
    return cells + [""] * (width - len(cells))


def columns_of(rows: Rows, body: list[int], width: int) -> list[list[str]]:
    check_size(rows.place, width, len(body))
    data = list(map(rows.cells.__getitem__, body))
    columns = [list(map(itemgetter(index), data)) for index in range(width)]
    for index, cells in enumerate(columns):
        joined = "".join(cells)
        if joined and joined.split(None, 1) != [joined]:
            columns[index] = cells = list(map(stripped, cells))
        if "'" in joined:
            columns[index] = list(map(label_text, cells))
    return columns


def _has_unknown_units(first: list[str], columns: list[Column], labels: list[int]) -> bool:
    """Whether a row without an id has words, and only words, under the quantities."""
    words = [first[c.index] for c in columns if c.known and first[c.index]]
    values = (re.match(r"[+-]?[0-9.,]+(?!/)|(?i:yes|no|true|false)$", word) for word in words)
    return bool(labels and words) and not any(first[at] for at in labels) and not any(values)


def _describes_columns(
    first: list[str], cells: list[list[str]], columns: list[Column], labels: list[int]
) -> bool:
    """Whether the first row gives types or units, or is a rule under the header."""
    if any(is_number(cell) for cell in first):
        return False
    for column in columns:
        cell = first[column.index]
        is_unit = column.index not in labels and _is_unit(cell)
        if column.known and not (is_unit or _TYPE.fullmatch(cell[:100])):
            return False
    names = {first[index] for index in labels} - {""}
    if any(not names.isdisjoint(cells[index][1:]) for index in labels):
        return False
    # Without an id or a unit, it is a row with gaps rather than a description.
    if not names:
        stated = (_bare(first[c.index]) for c in columns if c.known)
        return any(unit != "%" and _is_unit(unit) for unit in stated)
    return len(cells[0]) > 1 and all(_TYPE.fullmatch(c[:100]) or _is_unit(c) for c in first)


def _is_unit(cell: str) -> bool:
    return cell == "%" or units.is_unit(cell) or units.is_amount(cell)


def _bare(unit: str) -> str:
    return unit[1:-1].strip() if unit[:1] in ("(", "[") and unit[-1] in ")]" else unit


def _with_units(names: list[str], row: list[str], columns: list[Column]) -> list[str]:
    names = list(names)
    for column in columns:
        unit = _bare(row[column.index])
        # Whatever stands in brackets is meant as a unit, and must not be lost if it is unknown.
        bracketed = unit != row[column.index] and not _TYPE.fullmatch(unit) and not is_missing(unit)
        stated = bracketed or _is_unit(unit)
        if stated and not split_header(column.header)[1] and (column.known or unit != "%"):
            names[column.index] += f" ({unit})"
    return names


def _point_out_other_units(rows: Rows, line: int, row: list[str], columns: list[Column]) -> None:
    for column in columns:
        own, unit = split_header(column.header)[1], _bare(row[column.index])
        if not (column.known and own and _is_unit(unit)):
            continue
        if not units.same(own, unit) and units.amount_ratio(own, unit) != 1:
            warn(
                f"{where(rows.place, line, column.label)}: this row says {unit!r} and the header "
                f"{own!r}, which is the one that holds"
            )


def _point_out_skipped(
    rows: Rows, header: Header, body: list[int], cells: list[list[str]], ends: list[int]
) -> None:
    """A row that is taken for a title or a remark, though it has the cells of a link."""
    suspects = [row for row in range(header.row) if not rows.is_remark(row)]
    has_hashes = bool(rows.delimiter) and "#" in rows.text
    if has_hashes:
        suspects += sorted(set(range(header.row + 1, len(rows.cells))).difference(body))
    suspects = [row for row in suspects if max(ends) < len(rows.trimmed(row)) <= len(cells)]
    hashed = (
        [at for at, name in enumerate(cells[0]) if name[:1] == "#"]
        if has_hashes and 0 in ends
        else []
    )
    if not suspects and not hashed:
        return
    nodes = {name for index in ends for name in cells[index]}
    if lost := [row for row in suspects if _names_nodes(rows.trimmed(row), ends, nodes)]:
        warn(
            f"{where(rows.place, rows.lines[lost[0]])}{and_more(len(lost))}: this looks like a "
            "link, but is skipped as a title or a comment. If it is a link, put it under the "
            "header, with its first cell in quotation marks"
        )
    for at in hashed:
        if cells[0][at][1:] in nodes and rows.line_of(body[at]).startswith("#"):
            warn(
                f"{where(rows.place, rows.lines[body[at]])}: {cells[0][at]!r} is read as a node. "
                "To make a comment of the line, put a space after the #"
            )
            return


def _names_nodes(cells: list[str], ends: list[int], nodes: set[str]) -> bool:
    """A link that is switched off with a # before its first node is no news."""
    names = [cells[index] for index in ends]
    return not nodes.isdisjoint(names) and not any(name.startswith("#") for name in names)
