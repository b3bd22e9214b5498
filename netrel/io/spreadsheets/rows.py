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

# A cell of a table that is split by white space: a text in quotation marks, or a word.
_WORD = re.compile(r'"((?:[^"]|"")*+)"(?!\S)|(\S+)')
_REMARK = re.compile(r"#+\s")
_LONG_LINE = 50_000  # the cells of a line with more characters are counted before it is split
_WIDEST = 16_384  # cells in a row that a spreadsheet may write, though most are empty
_EARLY_LINES = 99  # a line before this one is found without splitting the whole text
_QUOTE_SAMPLE = 20_000  # how many characters at the start decide the quotation mark
_MAX_CELL_LENGTH = 2**31 - 1  # the greatest limit that the csv module takes on every platform
_CELL_LIMIT_LOCK = threading.Lock()  # the csv module has one limit for all threads


@dataclass
class Rows:
    """The rows of a text or a worksheet, split into cells but not yet interpreted."""

    place: Place
    cells: list[Any]  # a list or a tuple of texts for each row, not yet stripped
    lines: Any  # an array: the line on which each row starts
    delimiter: str | None  # None stands for any white space, and "" for a workbook
    text: str = ""  # that `cells` were split from; it is empty for a workbook
    # The columns of the lines that follow `text`, if there can be no doubt that they are data.
    plain: list[list[str]] | None = None

    @cached_property
    def _text_lines(self) -> list[str]:
        return self.text.split("\n")

    def line_of(self, row: int) -> str:
        """Return the line on which a row starts, as it was typed, or "" for a workbook."""
        if not self.text:
            return ""
        number = int(self.lines[row])
        lines = self.text.split("\n", number) if number < _EARLY_LINES else self._text_lines
        return lines[number - 1]

    def trimmed(self, row: int) -> list[str]:
        """Return a row's cells, stripped, and without the empty cells at the end."""
        cells = [stripped(cell) for cell in self.cells[row]]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def is_remark(self, row: int) -> bool:
        """Tell whether a row is a comment.

        An id may be "#1". So a first cell that starts with # makes a comment only if it has the
        row to itself, or if it has no quotation marks and reads "# ...". In a table that is split
        by white space, the space after the # is not needed.
        """
        cells = self.trimmed(row)
        if not cells or not cells[0].startswith("#"):
            return False
        if len(cells) == 1:
            return True
        is_unquoted = self.line_of(row).lstrip().startswith("#")
        return is_unquoted and (self.delimiter is None or bool(_REMARK.match(cells[0])))


def stripped(cell: str) -> str:
    """Return a cell without white space around it. A workbook's number keeps its type."""
    return cell.strip() if type(cell) is str else cell


def split(place: Place, text: str, delimiter: str | None, *, trial: bool = False) -> Rows:
    """Split a text into rows of cells, at a delimiter, or at white space if that is None.

    In a `trial` the delimiter may be the wrong one, so neither widths nor quotes are checked.
    """
    if not trial:
        _check_width(place, text, delimiter)
    if delimiter is None:
        lines = text.split("\n")
        words = _words if "#" in text or '"' in text else str.split
        return Rows(place, list(map(words, lines)), np.arange(1, len(lines) + 1), None, text)
    quote = _quotation_mark(text[:_QUOTE_SAMPLE], delimiter)
    reader = csv.reader(
        io.StringIO(text), delimiter=delimiter, quotechar=quote, skipinitialspace=True
    )
    with _any_cell_length():
        cells = list(map(tuple, reader))  # the garbage collector soon stops looking at tuples
    rows = Rows(place, cells, np.arange(1, len(cells) + 1), delimiter, text)
    if reader.line_num > len(cells):  # some quoted cells have several lines
        breaks = np.array(["".join(row).count("\n") for row in cells])
        rows.lines += breaks.cumsum() - breaks
        if not trial:
            has_open_quote = text.count(quote) % 2 == 1
            for row in np.flatnonzero(breaks).tolist():
                has_warned = _check_long_row(rows, row, has_open_quote)
                if has_warned:
                    break
    return rows


def _check_width(place: Place, text: str, delimiter: str | None) -> None:
    """Refuse a text with far too many cells, before splitting it takes the memory for them.

    Only a very long line can have too many cells, so the text is crossed in long strides.
    """
    start = 0
    while start + _LONG_LINE < len(text):
        end = text.rfind("\n", start, start + _LONG_LINE)
        if end < 0:  # a very long line starts here
            end = text.find("\n", start)
            if end < 0:
                end = len(text)
            unquoted = re.sub(r'"[^"]*+(?:"|$)', "", text[start:end])
            if delimiter:
                width = unquoted.count(delimiter) + 1
            else:
                width = len(unquoted.split(None, _LONG_LINE))
            if width > _WIDEST:
                check_size(place, width, 1, text.count("\n", 0, start) + 1)
        start = end + 1
    if delimiter and len(text) > MAX_CELLS:
        check_size(place, 1, text.count(delimiter))


def split_under(place: Place, text: str, start: Rows, header: int) -> Rows:
    """Split the whole of a text, whose first lines are split already in `start`.

    `header` is the number of the header's row. If all later lines are plain data, they go straight
    into the columns of `Rows.plain`, so that no row needs a container of its own.
    """
    delimiter = start.delimiter
    has_one_row_per_line = len(start.cells) == start.text.count("\n") + 1
    has_closed_quotes = start.text.count('"') % 2 == 0
    if delimiter and has_one_row_per_line and has_closed_quotes:
        _check_width(place, text, delimiter)
        later = text[len(start.text) :].rstrip("\n")
        plain = _plain_columns(later, delimiter, start.cells[header])
        if plain:
            return replace(start, plain=plain)
    return split(place, text, delimiter)


def _plain_columns(lines: str, delimiter: str, names: list[str]) -> list[list[str]] | None:
    """Return the columns of lines that are all plain data, and otherwise None.

    A line is not plain if it has a quotation mark, a # or another width than the header `names`,
    or if its first cell is empty or repeats the header. Each line follows a line break.
    """
    width = len(names)
    # Delete all but the telling characters. Plain lines then leave one pattern, over and over.
    telling = f"{delimiter}\n\"'#".encode()
    others = bytes(set(range(256)).difference(telling))
    shape = lines.encode("utf-8", "replace").translate(None, others)
    shape_of_line = f"\n{delimiter * (width - 1)}".encode()
    if not shape or shape != shape_of_line * (len(shape) // width):
        return None
    # The leading line break makes an empty cell at index 0.
    cells = lines.replace("\n", delimiter).split(delimiter)
    columns = [cells[index::width] for index in range(1, width + 1)]
    if not lines.isascii() or any(space in lines for space in " \t\v\f" if space != delimiter):
        columns = [list(map(str.strip, column)) for column in columns]
    return columns if {"", names[0].strip()}.isdisjoint(columns[0]) else None


def _words(line: str) -> list[str]:
    """Split a line at white space, except inside quotation marks.

    A line that is a remark keeps its mark. A remark that follows the cells is dropped.
    """
    if line.lstrip().startswith("#"):
        return line.split()
    cells = []
    for quoted, bare in _WORD.findall(line):
        if bare.startswith("#"):
            break
        cells.append(bare or quoted.replace('""', '"'))
    return cells


def _quotation_mark(start: str, delimiter: str) -> str:
    """Return the quotation mark of a text that starts so.

    It is the single mark if some cells open with that, all of those also close with it, and no cell
    opens with the double mark. Otherwise it is the double mark.
    """
    mark = re.escape(delimiter)
    cell_start = rf"(?:^|{mark}) *"
    if "'" not in start or re.search(cell_start + '"', start, re.MULTILINE):
        return '"'
    if len(start) == _QUOTE_SAMPLE and start.count("\n") > 1:
        start = start.rpartition("\n")[0]  # its last line may be cut off
    quoted_cell = rf"{cell_start}'(?:[^'\n]|'')*+' *(?={mark}|$)"
    rest, quoted_count = re.subn(quoted_cell, "", start, flags=re.MULTILINE)
    return "'" if quoted_count and not re.search(cell_start + "'", rest, re.MULTILINE) else '"'


@contextmanager
def _any_cell_length() -> Iterator[None]:
    """Lift the csv module's limit on the length of a cell, for the time of the block.

    A geometry may be longer than the 131,072 characters that the module allows.
    """
    with _CELL_LIMIT_LOCK:
        before = csv.field_size_limit(_MAX_CELL_LENGTH)
        try:
            yield
        finally:
            csv.field_size_limit(before)


def _check_long_row(rows: Rows, row: int, has_open_quote: bool) -> bool:
    """Check a row of several lines for a stray quotation mark, and tell whether it gave a warning.

    Such a mark swallows all lines up to the next mark. A clear case is refused.
    """
    line = int(rows.lines[row])
    delimiter = str(rows.delimiter)
    cell = next(cell for cell in rows.cells[row] if "\n" in cell)
    opening, *later = cell.split("\n")
    if opening.strip()[:1] in ("", delimiter) and delimiter in later[0]:
        cause = "a quotation mark stands alone, and joins this line to the next"
        raise problem(rows.place, line, f"{cause}; if it is a ditto mark, write the value out")
    if has_open_quote:
        raise problem(rows.place, line, "a quotation mark is not closed")
    # The lines within a cell of text have fewer delimiters than rows would, or more.
    cells_before = rows.cells[row].index(cell)
    *inner_counts, last_count = (part.count(delimiter) for part in later)
    inner_lines_are_rows = set(inner_counts) <= {len(rows.cells[row]) - 1}
    if cells_before and last_count >= cells_before and inner_lines_are_rows:
        warn(
            f"{where(rows.place, line)}: quotation marks make one row of this line and the next "
            f"{len(later)}, which look like rows themselves; if they are, remove the marks"
        )
        return True
    return False


def fill_gaps(rows: Rows, row: int, header: int, width: int) -> list[str]:
    """Return the cells of a short row in a table that is split by white space.

    There an empty cell leaves no trace, so the spacing must tell which cells are missing. If it
    does not, the row is refused. The caller pads the result with empty cells at the end.
    """
    line = rows.line_of(row).rstrip()
    header_line = rows.line_of(header)
    cells = list(rows.cells[row])
    words = list(_WORD.finditer(line))[: len(cells)]
    has_single_spaces = all(right.start() - left.end() == 1 for left, right in pairwise(words))
    if has_single_spaces and words[0].start() == 0:
        return cells
    # If single spaces separate the headers, two spaces in a row may enclose an empty cell.
    parts = line.split(" ")
    if len(parts) == width and "  " not in header_line.strip() and '"' not in line:
        warn(
            f"{where(rows.place, rows.lines[row])}: two spaces in a row are read as an empty cell; "
            "commas would leave no doubt"
        )
        return parts
    # In an aligned table, the last cells are the missing ones if each word is under its header.
    headings = [word for word in _WORD.finditer(header_line) if word[0] != "#"]
    pairs = zip(words, headings, strict=False)
    if all(
        word.start() < heading.end() and heading.start() < word.end() for word, heading in pairs
    ):
        return cells
    cause = f"{len(cells)} cells under {width} headers, and spaces do not tell which is empty"
    raise problem(rows.place, rows.lines[row], f"{cause}; write NA in it, or use commas")
