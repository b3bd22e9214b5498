"""What a command hands back: its answer in each form that can be printed, drawn or saved.

Options such as --limit ask for more than a result shows by itself. Those additions live here, so
that a result is the same whether a command or a program asked for it.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from netrel.analyses.question import Question
from netrel.analyses.rankings import Rankings
from netrel.analyses.results import Result, Shown, Tabular
from netrel.output.display import sections_of, text_of
from netrel.output.flags import as_flags
from netrel.output.sections import Section


class PlainTable(Tabular):
    """A header and rows that no result of the library holds, for CSV."""

    def __init__(self, rows: list[Sequence[Any]], question: Question | None = None) -> None:
        self._header_and_rows = rows
        self._question = question or Question()

    def _rows(self) -> list[Sequence[Any]]:
        return self._header_and_rows


@dataclass(frozen=True, kw_only=True)
class Printout:
    """A command's answer. Only the form that is asked for gets computed.

    Attributes
    ----------
    result
        The result of the analysis. It gives JSON its units, and is what `Command.draw` draws.
    text
        A function that returns the text, given the most rows to show in a table.
    fields
        A function that returns the fields for JSON.
    table
        A function that returns the table for CSV, if that is not the result's main table.
    layers
        The results that --layers saves.
    draw
        A function that draws on the blank figure of --plot, in place of `Command.draw`.
    """

    result: Tabular
    text: Callable[[int | None], str]
    fields: Callable[[], dict[str, Any]]
    table: Callable[[], Tabular] | None = None
    layers: Sequence[Shown] = ()
    draw: Callable[[Any], None] | None = None

    @classmethod
    def of(cls, result: Any) -> "Printout":
        """Return the printout of a result of the library, with nothing added."""
        return cls(
            result=result,
            text=lambda top: terminal_text(sections_of(result, top)),
            fields=result.to_dict,
            layers=[result],
        )

    @classmethod
    def with_rankings(
        cls, result: Result, view: Callable[[int | None], list[Section]], **more: Any
    ) -> "Printout":
        """Return the printout of a result, with what each link, node and risk could save.

        `view` gives the sections for the most rows in a table, and `more` are further JSON fields.
        """
        rankings = Rankings(result)
        return cls(
            result=result,
            text=lambda top: terminal_text(view(top)),
            fields=lambda: result.to_dict() | more | rankings.records(),
            table=lambda: rankings,
            layers=[result],
        )


class SectionedText(str):
    """The text of some sections, which keeps those `sections` so that a page can lay them out."""

    sections: Sequence[Section]


def terminal_text(sections: Iterable[Section]) -> SectionedText:
    """Return the sections as text, with the command's options in place of Python's arguments."""
    reworded = [section.reworded(as_flags) for section in sections]
    text = SectionedText(text_of(reworded))
    text.sections = reworded
    return text
