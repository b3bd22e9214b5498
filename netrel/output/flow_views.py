"""The view of `flow_availability`: the main figures, and the levels or the ranked elements."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from netrel._support.typing import Floats, Integers
from netrel.analyses.question import Question
from netrel.output.numbers import amount, show
from netrel.output.sections import Section, cells_of
from netrel.output.study_views import first_rows
from netrel.output.summary import Lines, fields_of, headline, opening, unserved

if TYPE_CHECKING:
    from netrel.analyses.flow_availability.ranking import GainTable
    from netrel.analyses.flow_availability.result import FlowResult

# The columns of the table of levels. Each interval follows its figure.
_COLUMNS = (
    *("level", "availability", "unavailability", "interval_low", "interval_high"),
    *("frequency", "frequency_interval_low", "frequency_interval_high", "mean_up", "mean_down"),
)
# To fill a table of limited length, so many levels are put into words, which takes some 20 ms.
_MOST_COMPARED = 2000
# The two rankings: the figure, and what it is the gain of.
_RANKINGS = {
    "unserved_demand": "If it never failed",
    "unserved_per_capacity": "With more capacity, or more of a limited supply",
}


def of_flow(result: FlowResult, rows: int | None, *, ranked: bool = False) -> list[Section]:
    """Return the sections of `flow_availability`, with the levels or else the `ranked` elements."""
    question = result._question
    fields = fields_of(result)
    lead: Lines = []
    if question.time_unit and result.t is None:
        lead = _lead(result)
        fields["total_demand"] = _amount_in_words(result.total_demand, question)
    elif result.unserved_interval is not None:
        fields["unserved_interval"] = result.unserved_interval
    shortage = result._shortage
    if shortage is not None:
        fields["intact"] = f"meets {shortage.met}"
        fields["bottleneck"] = shortage.bottleneck or shortage.cause

    question = question._replace(instant=not lead)
    tables = _rankings(result, rows) if ranked else [_levels(result, question, rows)]
    return [*opening(question, lead, fields, quotes="unserved_demand"), *tables]


def _amount_in_words(value: float, question: Question) -> str:
    return f"{amount(value)} {question.demand_unit or ''}".rstrip()


def _lead(result: FlowResult) -> Lines:
    """Return the main figures of the full demand, and of the most that the intact network meets."""
    question = result._question
    lead = _headline(result, result._total_units, "the full demand")
    shortage = result._shortage
    if shortage is not None:
        lead = lead[:1]  # The shortage never ends, so it has no frequency and no length.
        if shortage.units:
            level = _amount_in_words(shortage.units * result._quantities.unit, question)
            lead += _headline(result, shortage.units, level)
    return lead + unserved(question, result.unserved_demand, result.unserved_interval)


def _headline(result: FlowResult, units: int, level_in_words: str) -> Lines:
    """Return the lines for how long, how often and for what periods one level is not met."""
    at_level = {name: float(values[units]) for name, values in result._columns().items()}

    def ends_of(interval: str) -> tuple[float, float] | None:
        if f"{interval}_low" not in at_level:
            return None
        return at_level[f"{interval}_low"], at_level[f"{interval}_high"]

    names = ["unavailability"]
    if "frequency" in at_level:
        names += ["frequency", "mean_down"]
    figures = {name: at_level[name] for name in names}
    ends = (ends_of("interval"), ends_of("frequency_interval"))
    (_, time_short), *others = headline(result._question, figures, ends, at_level["availability"])
    return [(f"Short of {level_in_words}", time_short), *others]


def _levels(result: FlowResult, question: Question, rows: int | None) -> Section:
    """Return the table of the levels, from the full demand down.

    A level is left out if its figures read the same as those of the level above it.
    """
    by_unit = result._columns()
    columns = {name: by_unit[name][::-1] for name in _COLUMNS if name in by_unit}
    changes = _rows_that_change([values for name, values in columns.items() if name != "level"])
    compared = changes if rows is None else changes[: max(rows, _MOST_COMPARED)]
    cells = cells_of({name: values[compared] for name, values in columns.items()}, question)

    _, *figures = cells.values()
    distinct = _rows_that_change([np.array(list(map(show, column))) for column in figures])
    shown = {heading: [column[row] for row in distinct[:rows]] for heading, column in cells.items()}
    return Section.of_columns(shown, len(distinct) + len(changes) - len(compared))


def _rows_that_change(columns: list[Floats] | list[Any]) -> Integers:
    """Return the first row, and each row that differs in any column from the one before."""
    differs = np.zeros(len(columns[0]), bool)
    differs[0] = True
    for values in columns:
        differs[1:] |= values[1:] != values[:-1]
    return np.flatnonzero(differs)


def _rankings(result: FlowResult, rows: int | None) -> list[Section]:
    """Return both rankings, each with a table for every kind of element of which some gain."""
    sections = []
    for figure, title in _RANKINGS.items():
        of_kinds = (_ranking(table, figure, rows) for table in result._gain_tables)
        tables = [table for table in of_kinds if table is not None]
        sections += [
            Section([(title if tables else f"{title}, no single element is found to gain",)]),
            *tables,
        ]
    return sections


def _ranking(table: GainTable, figure: str, rows: int | None) -> Section | None:
    """Return the elements that gain by one figure, with its error; None if none gains."""
    gaining = int(np.count_nonzero(table.column(figure)))
    if not gaining:
        return None
    order, names = first_rows(table, gaining if rows is None else min(rows, gaining), by=figure)
    known = table._known()
    figures = {name: known[name][order] for name in (figure, f"{figure}_error") if name in known}
    cells = cells_of(figures, table._question, is_ranking=True)
    return Section.of_columns(names | cells, gaining)
