"""Finds the header among a table's first rows."""

import re
from typing import NamedTuple

from netrel._support.files import label_text
from netrel.io.spreadsheets.rows import Rows
from netrel.io.tables.cells import is_number
from netrel.io.tables.columns import Vocabulary
from netrel.io.tables.source import MAX_COLUMNS

WITHIN = 50  # rows; a title and notes may stand above it
LOOKAHEAD = 20  # rows of data that a header is held against


class Header(NamedTuple):
    merit: tuple[int, ...]  # the greater is the likelier
    row: int
    cells: list[str]


def find_header(rows: Rows, vocabulary: Vocabulary) -> Header | None:
    """A title or a remark may have the words of a header, so all that do are compared."""
    count = min(len(rows.cells), WITHIN + LOOKAHEAD)
    widths = {row: len(rows.trimmed(row)) for row in range(count) if not rows.is_remark(row)}
    found = (_as_header(rows, row, widths, vocabulary) for row in range(min(count, WITHIN)))
    return max(filter(None, found), default=None)


def _as_header(
    rows: Rows, row: int, widths: dict[int, int], vocabulary: Vocabulary
) -> Header | None:
    cells, remark, spaced = _names(rows, row), row not in widths, rows.delimiter is None
    if not 0 < len(cells) <= MAX_COLUMNS:
        return None
    columns = vocabulary.interpret(cells)
    key = vocabulary.key_of(columns)
    if key is None or (len(key) == 2 and len(cells) == 3 and is_number(cells[2])):
        return None  # a row such as "u v 0.9" is a link
    places = [column.index for column in columns if column.known and column.name in key] or [0]
    known, adjacent = sum(column.known for column in columns), places[-1] - places[0] < 2
    widest = max([w for at, w in widths.items() if at > row and w][:LOOKAHEAD], default=len(cells))
    fits = widest == len(cells) if spaced else min(len(cells), 2) <= widest <= len(cells)
    if remark:  # as NumPy writes a header, and as people write sentences
        first = not any(width == widest > 1 for at, width in widths.items() if at < row)
        wordy = spaced and not (adjacent and (places[0] == 0 or known > 2))
        if not fits or not first or wordy:
            return None
    return Header(
        (not remark, not spaced and len(cells) > 1, known, fits, adjacent, len(cells), -row),
        row,
        cells,
    )


def _names(rows: Rows, row: int) -> list[str]:
    cells = [label_text(cell) for cell in rows.trimmed(row)]
    if rows.is_remark(row):
        cells[0] = cells[0].lstrip("#").strip()
        cells = cells[1:] if rows.delimiter is None and not cells[0] else cells
    if rows.delimiter is not None:
        return cells
    names: list[str] = []
    for cell in cells[: MAX_COLUMNS + 1]:  # a unit in brackets belongs to the word before it
        if names and cell[:1] in ("(", "["):
            names[-1] += f" {cell}"
        else:
            names.append(cell)
    return names


def named_in_remark(remark: str, width: int, vocabulary: Vocabulary) -> list[str] | None:
    """The columns of an edge list, if a remark such as "# i j q" or "# columns: u, v, q" tells."""
    text = remark[:500].lstrip("# \t").rpartition(":")[2].strip()
    words = re.split(r"\s*[,;\t|]\s*" if re.search(r"[,;\t|]", text) else r"\s+(?![(\[])", text)
    if len(words) < 3 or not (len(words) == width or vocabulary.is_header(words[:2])):
        return None
    names = ["from", "to", *words[2:]]
    fields = {c.index: c.name for c in vocabulary.interpret(names) if c.known}
    return names if fields.get(2, "to") not in ("from", "to") and len(names) >= width else None
