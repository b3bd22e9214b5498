"""Lines and tables, laid out as text for a terminal or as HTML for a notebook."""

import html
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from netrel._support.message_parts import Message
from netrel._support.typing import Floats
from netrel.analyses.question import Question
from netrel.analyses.results import nines
from netrel.output.figures import main_figure, measure_of, saving, too_loose, wording
from netrel.output.numbers import show

_UNKNOWN = "?"
_LEGEND = f"{_UNKNOWN} stands for a figure that rests on too loose an estimate"
_NINES_HEADING = "nines\tnines"


class Section(NamedTuple):
    """A part of what a result shows: lines of a name and a value, or else a table."""

    rows: Sequence[Sequence[Any]]
    is_table: bool = False  # Its first row is then the header.
    left_out: int = 0  # the number of further rows that are not shown

    @classmethod
    def table(cls, rows: Sequence[Sequence[Any]], limit: int | None) -> "Section":
        """Return a table of the header, which is the first row, and at most `limit` more rows."""
        shown = rows[: None if limit is None else limit + 1]
        return cls(shown, is_table=True, left_out=len(rows) - len(shown))

    @classmethod
    def of_columns(cls, columns: Mapping[str, Sequence[Any]], count: int) -> "Section":
        """Return a table from columns that hold the first of its `count` rows.

        A heading ends at its first tab. What follows only keeps equal headings apart as keys.
        """
        header = [name.partition("\t")[0] for name in columns]
        body = list(zip(*columns.values(), strict=True))
        return cls([header, *body], is_table=True, left_out=count - len(body))

    def reworded(self, reword: Callable[[Message], str]) -> "Section":
        """Return the section with each cell that is a `Message` in other words."""
        rows = [
            [reword(cell) if isinstance(cell, Message) else cell for cell in row]
            for row in self.rows
        ]
        return self._replace(rows=rows)

    def _remarks(self) -> list[str]:
        """Return the lines below a table: the count of rows left out, and the legend."""
        remarks = []
        if self.left_out > 0:
            remarks.append(f"... and {self.left_out} more")
        if self.is_table and any(cell is _UNKNOWN for row in self.rows for cell in row):
            remarks.append(_LEGEND)
        return remarks

    def text(self) -> str:
        """Return the section as plain text, with its columns aligned."""
        cells = [list(map(show, row)) for row in self.rows]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
        return "\n".join(lines + self._remarks())

    def html(self) -> str:
        """Return the section as an HTML table.

        The headings are the first row of a table, or else the first cell of each line. A cell
        that is alone in its row is never a heading.
        """
        lines = []
        for row_number, row in enumerate(self.rows):
            cells = []
            for column_number, cell in enumerate(row):
                is_first = row_number == 0 if self.is_table else column_number == 0
                tag = "th" if is_first and len(row) > 1 else "td"
                cells.append(f"<{tag}>{html.escape(show(cell))}</{tag}>")
            lines.append("".join(cells))
        lines += [f"<td>{remark}</td>" for remark in self._remarks()]
        return f"<table><tr>{'</tr><tr>'.join(lines)}</tr></table>"


def cells_of(
    columns: Mapping[str, Floats],
    question: Question,
    per: str | None = None,
    *,
    is_ranking: bool = False,
) -> dict[str, list[Any]]:
    """Return columns of figures as cells for `Section.of_columns`, by their headings.

    If the data have a unit of time, the figures are converted and rounded, and the headings are
    words with units. A long-run availability then becomes its number of nines, in the last column.
    A figure that rests on too loose an estimate becomes a question mark. `per` is what a figure
    per unit is divided by, such as "km". In a ranking, an index is what would be saved.
    """
    loose_rows = too_loose(columns)
    is_ranking |= "saidi_if_down" in columns
    table = {}
    for field, values in columns.items():
        measure = measure_of(field, question, columns.get(main_figure(field), values))
        heading = field
        cells = values.tolist()
        if question.time_unit and (measure.unit or not question.instant):
            if field == "availability":
                field = "nines"
                values = nines(columns["unavailability"])
            heading = f"{measure.heading(_column_title(field, is_ranking, per))}\t{field}"
            if field != "level":
                cells = [measure.number(value) for value in values.tolist()]
        elif field == "t" and question.time_unit:
            heading = f"t ({question.time_unit}s)"
        hidden = np.broadcast_to(loose_rows.get(field, False), len(cells))
        table[heading] = [
            _UNKNOWN if is_hidden else cell for is_hidden, cell in zip(hidden, cells, strict=True)
        ]
    if _NINES_HEADING in table:
        table[_NINES_HEADING] = table.pop(_NINES_HEADING)  # moves it to the end
    return table


def _column_title(field: str, is_ranking: bool, per: str | None) -> str:
    """Return the short name of a field for a table. In a ranking, an index is what is saved."""
    words = wording(field)
    saved = saving(field, per) if is_ranking else None
    return saved or words.heading or words.acronym or words.name
