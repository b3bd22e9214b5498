"""Splits text into rows of cells. What the rows are is for `layout` to decide."""

import csv
import io
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from netrel._support.messages import warn
from netrel.io.tables.source import MAX_CELLS, Place, check_size, problem, where

_WORD = re.compile(r'"((?:[^"]|"")*+)"(?!\S)|(\S+)')
_REMARK = re.compile(r"#+\s")
_LONG = 50_000  # characters in a line
_WIDEST = 16_384  # cells in a row that a spreadsheet may write, though most are empty
_CELL_LIMIT_LOCK = threading.Lock()  # the csv module has one limit for all threads


@dataclass
class Rows:
    place: Place
    cells: list[Any]  # a list or a tuple of texts for each row, not yet stripped
    lines: Any  # an array: the line on which each row starts
    delimiter: str | None  # None stands for any white space, and "" for a workbook
    text: str = ""
    # The columns of the lines that follow `text`, if there can be no doubt that they are data.
    plain: list[list[str]] | None = None

    @cached_property
    def _text_lines(self) -> list[str]:
        return self.text.split("\n")

    def line_of(self, row: int) -> str:
        """As it was typed."""
        if not self.text:
            return ""
        number = int(self.lines[row])
        return (self.text.split("\n", number) if number < 99 else self._text_lines)[number - 1]

    def trimmed(self, row: int) -> list[str]:
        """Stripped, and without the empty cells at the end."""
        cells = [stripped(cell) for cell in self.cells[row]]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def is_remark(self, row: int) -> bool:
        """ "#1" may be an id, so a remark is "# ..." without quotes, or has the row to itself."""
        cells = self.trimmed(row)
        if not cells or not cells[0].startswith("#"):
            return False
        bare = self.line_of(row).lstrip().startswith("#")
        return len(cells) == 1 or (
            bare and (self.delimiter is None or bool(_REMARK.match(cells[0])))
        )


def stripped(cell: str) -> str:
    return cell.strip() if type(cell) is str else cell


def split(place: Place, text: str, delimiter: str | None, *, trial: bool = False) -> Rows:
    """In a `trial` the delimiter may be the wrong one, so nothing is said about quotes."""
    if not trial:
        _check_width(place, text, delimiter)
    if delimiter is None:
        lines = text.split("\n")
        words = _words if "#" in text or '"' in text else str.split
        return Rows(place, list(map(words, lines)), np.arange(1, len(lines) + 1), None, text)
    quote = _quotation_mark(text[:20_000], delimiter)
    reader = csv.reader(
        io.StringIO(text), delimiter=delimiter, quotechar=quote, skipinitialspace=True
    )
    with _any_cell_length():
        cells = list(map(tuple, reader))  # the garbage collector soon stops looking at tuples
    rows = Rows(place, cells, np.arange(1, len(cells) + 1), delimiter, text)
    if reader.line_num > len(cells):
        breaks = np.array(["".join(row).count("\n") for row in cells])
        rows.lines += breaks.cumsum() - breaks
        odd_quotes = text.count(quote) % 2
        for row in np.flatnonzero(breaks).tolist() if not trial else ():
            if _check_long_row(rows, row, odd_quotes):
                break
    return rows


def _check_width(place: Place, text: str, delimiter: str | None) -> None:
    """Before a row is split. Only a very long line can have too many cells to afford that."""
    start = 0
    while start + _LONG < len(text):
        if (end := text.rfind("\n", start, start + _LONG)) < 0:
            end = text.find("\n", start) % (len(text) + 1)
            bare = re.sub(r'"[^"]*+(?:"|$)', "", text[start:end])
            cells = bare.count(delimiter) + 1 if delimiter else len(bare.split(None, _LONG))
            if cells > _WIDEST:
                check_size(place, cells, 1, text.count("\n", 0, start) + 1)
        start = end + 1
    if delimiter and len(text) > MAX_CELLS:
        check_size(place, 1, text.count(delimiter))


def split_under(place: Place, text: str, start: Rows, header: int) -> Rows:
    """The whole of a text whose `start` is split. Plain lines need no list each."""
    delimiter, names = start.delimiter, start.cells[header]
    closed = len(start.cells) == start.text.count("\n") + 1 and not start.text.count('"') % 2
    if delimiter and closed:
        _check_width(place, text, delimiter)
        later = text[len(start.text) :].rstrip("\n")
        if plain := _plain_columns(later, delimiter, names):
            return replace(start, plain=plain)
    return split(place, text, delimiter)


def _plain_columns(lines: str, delimiter: str, names: list[str]) -> list[list[str]] | None:
    """None if any line has quotes, another width, or the start of a remark, a gap or the header.

    Each line follows a line break.
    """
    width, data = len(names), lines.encode("utf-8", "replace")
    telling = f"{delimiter}\n\"'#".encode()
    shape = data.translate(None, bytes(set(range(256)).difference(telling)))
    if not shape or shape != f"\n{delimiter * (width - 1)}".encode() * (len(shape) // width):
        return None
    cells = lines.replace("\n", delimiter).split(delimiter)
    columns = [cells[index::width] for index in range(1, width + 1)]
    if not lines.isascii() or any(space in lines for space in " \t\v\f" if space != delimiter):
        columns = [list(map(str.strip, column)) for column in columns]
    return columns if {"", names[0].strip()}.isdisjoint(columns[0]) else None


def _words(line: str) -> list[str]:
    """A remark keeps its mark; one that follows the cells is dropped."""
    if line.lstrip().startswith("#"):
        return line.split()
    cells = []
    for quoted, bare in _WORD.findall(line):
        if bare.startswith("#"):
            break
        cells.append(bare or quoted.replace('""', '"'))
    return cells


def _quotation_mark(start: str, delimiter: str) -> str:
    """The single one, if cells open and close with it, and none with the double one."""
    mark = re.escape(delimiter)
    opening = rf"(?:^|{mark}) *"
    if "'" not in start or re.search(opening + '"', start, re.MULTILINE):
        return '"'
    whole = start.rpartition("\n")[0] if len(start) == 20_000 and start.count("\n") > 1 else start
    rest, closed = re.subn(rf"{opening}'(?:[^'\n]|'')*+' *(?={mark}|$)", "", whole, flags=re.M)
    return "'" if closed and not re.search(opening + "'", rest, re.MULTILINE) else '"'


@contextmanager
def _any_cell_length() -> Iterator[None]:
    """A geometry may be longer than the 131,072 characters that the csv module allows."""
    with _CELL_LIMIT_LOCK:
        before = csv.field_size_limit(2**31 - 1)
        try:
            yield
        finally:
            csv.field_size_limit(before)


def _check_long_row(rows: Rows, row: int, odd_quotes: int) -> bool:
    """A stray quotation mark swallows the lines up to the next. Returns whether it has warned."""
    line, delimiter = int(rows.lines[row]), str(rows.delimiter)
    cell = next(cell for cell in rows.cells[row] if "\n" in cell)
    opening, *later = cell.split("\n")
    if opening.strip()[:1] in ("", delimiter) and delimiter in later[0]:
        cause = "a quotation mark stands alone, and joins this line to the next"
        raise problem(rows.place, line, f"{cause}; if it is a ditto mark, write the value out")
    if odd_quotes:
        raise problem(rows.place, line, "a quotation mark is not closed")
    # The lines within a cell of text have fewer delimiters than rows would, or more.
    before = rows.cells[row].index(cell)
    counts = [part.count(delimiter) for part in later]
    if before and counts[-1] >= before and set(counts[:-1]) <= {len(rows.cells[row]) - 1}:
        warn(
            f"{where(rows.place, line)}: quotation marks make one row of this line and the next "
            f"{len(later)}, which look like rows themselves; if they are, remove the marks"
        )
        return True
    return False


def fill_gaps(rows: Rows, row: int, header: int, width: int) -> list[str]:
    """A short row of a table split by white space, in which an empty cell leaves no trace."""
    line, cells = rows.line_of(row).rstrip(), list(rows.cells[row])
    words = list(_WORD.finditer(line))[: len(cells)]
    heads = [word for word in _WORD.finditer(rows.line_of(header)) if word[0] != "#"]
    evenly = all(b.start() - a.end() == 1 for a, b in pairwise(words))
    if evenly and words[0].start() == 0:
        return cells
    parts = line.split(" ")
    at = where(rows.place, rows.lines[row])
    if len(parts) == width and "  " not in rows.line_of(header).strip() and '"' not in line:
        warn(f"{at}: two spaces in a row are read as an empty cell; commas would leave no doubt")
        return parts
    pairs = zip(words, heads, strict=False)
    if all(word.start() < head.end() and head.start() < word.end() for word, head in pairs):
        return cells
    cause = f"{len(cells)} cells under {width} headers, and spaces do not tell which is empty"
    raise problem(rows.place, rows.lines[row], f"{cause}; write NA in it, or use commas")
