"""Splits the text of a table into a sheet: its header and rows."""

import csv
import io
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from netrel._support.files import label_text
from netrel.io.cells import is_number
from netrel.io.columns import REQUIRED, Column, Vocabulary
from netrel.io.text import problem

Row = tuple[int, list[str]]  # a line number and the cells

_DELIMITERS = (",", ";", "\t", "|", None)  # None stands for any white space
_HEADER_WITHIN = 50  # rows; a title and notes may stand above it
MAX_COLUMNS = 1000
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\n')


@dataclass(frozen=True)
class Sheet:
    path: Path
    delimiter: str | None
    header_line: int | None
    columns: list[Column]
    rows: list[Row]


def split(path: Path, text: str, vocabulary: Vocabulary) -> Sheet:
    delimiters: tuple[str | None, ...] = _DELIMITERS
    if hint := _EXCEL_HINT.match(text):
        delimiters, text = (hint[1],), "\n" + text[hint.end() :]
    start = text[:200_000]
    found = []
    for delimiter in delimiters:
        for line, cells in _first_rows(start, delimiter):
            if len(cells) <= MAX_COLUMNS and vocabulary.is_header(cells):
                found.append((-len(cells) if delimiter else 0, line, delimiter, cells))
                break
    if not found:
        return _without_header(path, text, vocabulary, delimiters)
    _, line, delimiter, headers = min(found, key=lambda candidate: candidate[:2])
    rows = list(_rows(path, text, delimiter))
    above = [cells for number, cells in rows if number < line]
    if vocabulary.kind == "link" and _are_links(above, rows[len(above) :]):
        return _without_header(path, text, vocabulary, delimiters)
    rows = [row for row in rows[len(above) :] if row[0] > line and row[1] != headers]
    for number, cells in rows:
        if any(cells[len(headers) :]):
            cause = f"{len(cells)} cells under {len(headers)} headers; is a delimiter unquoted?"
            raise problem(path, number, cause)
    return Sheet(path, delimiter, line, vocabulary.interpret(headers), rows)


def _are_links(above: list[list[str]], rest: list[Row]) -> bool:
    """Whether a row such as "u v" or "source target" is a link in a list that has no header."""
    header = rest[0][1]
    others = [*above, *(cells for _, cells in rest[1:] if cells != header)]
    labels = {cell for cells in others for cell in cells[:2]}
    numeric = len(header) == 3 and is_number(header[2])
    return numeric or (len(header) == 2 and not labels.isdisjoint(header))


def _first_rows(text: str, delimiter: str | None) -> list[Row]:
    lines = enumerate(text.split("\n", _HEADER_WITHIN)[:_HEADER_WITHIN], start=1)
    if delimiter is None:
        return [(number, line.lstrip("# ").split()) for number, line in lines]
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for cells in itertools.islice(reader, _HEADER_WITHIN):
            rows.append((reader.line_num, [label_text(cell.strip()) for cell in cells]))
    except csv.Error:
        pass  # it is the wrong delimiter, or else reading the rows reports it
    return rows


def _rows(path: Path, text: str, delimiter: str | None) -> Iterator[Row]:
    """The rows that are neither empty nor comments."""
    if delimiter is None:
        for number, line in enumerate(text.split("\n"), start=1):
            if cells := list(itertools.takewhile(lambda cell: cell[0] != "#", line.split())):
                yield number, cells
        return
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    end, odd_quotes = 0, text.count('"') % 2
    try:
        for cells in reader:
            start, end = end + 1, reader.line_num
            cells = [label_text(cell.strip()) for cell in cells]
            if end > start and odd_quotes:
                raise problem(path, start, "a quotation mark is not closed")
            # "#1" may be an id, so a comment is "# ..." or has the line to itself.
            if any(cells) and not (cells[0][:1] == "#" and (cells[0][:2] == "# " or not cells[1:])):
                yield end, cells
    except csv.Error as error:
        raise problem(path, end + 1, f"{error}; is a quotation mark not closed?") from None


def _without_header(
    path: Path, text: str, vocabulary: Vocabulary, delimiters: tuple[str | None, ...]
) -> Sheet:
    """An edge list: every row is ``u v`` or ``u v p``."""
    first = next((line for line in text.split("\n") if line.strip()[:1] not in ("", "#")), "")
    first = first.partition(" #")[0]
    delimiter = next((mark for mark in delimiters if mark and mark in first), None)
    if delimiter == "," and len(first.split()) == 3 and first.count(",") == 1:
        delimiter = None if is_number(first.split()[2]) and "," in first.split()[2] else ","
    rows = list(_rows(path, text, delimiter))
    if not rows:
        raise problem(path, None, "the file has no links")
    if vocabulary.kind == "node" or vocabulary.mapping or _looks_like_header(rows):
        wanted = [
            repr(vocabulary.mapping.get(field) or field) for field in REQUIRED[vocabulary.kind]
        ]
        raise problem(
            path,
            rows[0][0],
            f"no header with {' and '.join(wanted)} was found, and the first row is "
            f"{rows[0][1]!r:.200}. Add a header, or map the columns",
        )
    for number, cells in rows:
        if any(cells[3:]):
            raise problem(path, number, f"expected 'u v' or 'u v p', not {cells!r:.100}")
    columns = [Column(i, "", name, True) for i, name in enumerate(("from", "to", "p"))]
    return Sheet(path, delimiter, None, columns, rows)


def _looks_like_header(rows: list[Row]) -> bool:
    """Taking an unknown header for a link would add two nodes, and change the answer."""
    first = rows[0][1]
    if len(first) < 2 or any(first[3:]):
        return True
    if any(first[2:]):
        return not is_number(first[2])
    if len(rows) == 1 or any(map(is_number, first)):
        return False
    return {cell for _, cells in rows[1:] for cell in cells[:2]}.isdisjoint(first)
