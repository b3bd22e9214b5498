"""Lines and tables, laid out as text for a terminal or as HTML for a notebook."""

import html
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from netrel._support.typing import Floats
from netrel.analyses.question import Question
from netrel.analyses.results import nines
from netrel.output.figures import main_figure, measure_of, saving, too_loose, wording
from netrel.output.numbers import show

_UNKNOWN = "?"
_LEGEND = f"{_UNKNOWN} stands for a figure that rests on too loose an estimate"


class Section(NamedTuple):
    """A part of what a result shows: lines of a name and a value, or else a table."""

    rows: Sequence[Sequence[Any]]
    is_table: bool = False  # its first row is then the header
    left_out: int = 0

    @classmethod
    def table(cls, rows: Sequence[Sequence[Any]], limit: int | None) -> "Section":
        shown = rows[: None if limit is None else limit + 1]
        return cls(shown, True, len(rows) - len(shown))

    @classmethod
    def of_columns(cls, columns: Mapping[str, Sequence[Any]], count: int) -> "Section":
        """The first rows of a table that has `count`. A heading ends at its first tab."""
        body = list(zip(*columns.values(), strict=True))
        return cls([[name.partition("\t")[0] for name in columns], *body], True, count - len(body))

    def _remarks(self) -> list[str]:
        unknown = self.is_table and any(cell is _UNKNOWN for row in self.rows for cell in row)
        return [f"... and {self.left_out} more"] * (self.left_out > 0) + [_LEGEND] * unknown

    def text(self) -> str:
        shown = [list(map(show, row)) for row in self.rows]
        widths = [max(map(len, column)) for column in zip(*shown, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in shown]
        return "\n".join(lines + self._remarks())

    def html(self) -> str:
        lines = []
        for number, row in enumerate(self.rows):
            heads = [(number if self.is_table else n) == 0 < len(row) - 1 for n in range(len(row))]
            cells = zip(map(("td", "th").__getitem__, heads), map(show, row), strict=True)
            lines.append("".join(f"<{tag}>{html.escape(cell)}</{tag}>" for tag, cell in cells))
        lines += [f"<td>{remark}</td>" for remark in self._remarks()]
        return f"<table><tr>{'</tr><tr>'.join(lines)}</tr></table>"


def cells_of(columns: Mapping[str, Floats], question: Question) -> dict[str, list[Any]]:
    """Columns of figures, under headings with units if there are any."""
    found, loose = {}, too_loose(columns)
    for field, values in columns.items():
        heading, cells = field, values.tolist()
        measure = measure_of(field, question, columns.get(main_figure(field), values))
        if question.time_unit and (measure.unit or not question.instant):
            if field == "availability":
                field, values = "nines", nines(columns["unavailability"])
            words = wording(field)
            name = saving(field) if "saidi_if_down" in columns else None
            name = name or words.heading or words.acronym or words.name
            heading = f"{measure.heading(name)}\t{field}"
            cells = cells if field == "level" else list(map(measure.number, values.tolist()))
        elif field == "t" and question.time_unit:
            heading = f"t ({question.time_unit}s)"
        unknown = np.broadcast_to(loose.get(field, False), len(cells))
        found[heading] = [_UNKNOWN if no else cell for no, cell in zip(unknown, cells, strict=True)]
    return dict(sorted(found.items(), key=lambda column: column[0] == "nines\tnines"))
