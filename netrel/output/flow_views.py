"""The view of `flow_availability`: the main figures, and the levels or the ranked elements."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from netrel._support.typing import Flags, Floats, Integers
from netrel.analyses.question import Question
from netrel.output.figures import Ends
from netrel.output.numbers import amount, show
from netrel.output.sections import Section, cells_of
from netrel.output.study_views import first_rows
from netrel.output.summary import Lines, fields_of, headline, opening, unserved

if TYPE_CHECKING:
    from netrel.analyses.flow_availability.ranking import GainTable
    from netrel.analyses.flow_availability.result import FlowResult

# The figures in the table of levels, and the name of the interval of each that has one.
_COLUMNS = ("level", "availability", "unavailability", "frequency", "mean_up", "mean_down")
_INTERVALS = {"unavailability": "interval", "frequency": "frequency_interval"}
# A level gets a row if one of these figures has changed by this share, which shows in three digits.
_COMPARED = ("availability", "unavailability", "frequency")
_LEAST_CHANGE = 0.005
# The relative width of an interval that is lost in the digits of a figure with a unit, or without.
_NARROW_WITH_UNIT = 1e-3
_NARROW_WITHOUT_UNIT = 1e-6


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
        if not lead:
            fields["standing_deficit"] = result.total_demand - result.intact_level
            fields["from_failures"], _ = _unserved_through_failures(result)

    question = question._replace(instant=not lead)
    tables = _rankings(result, rows) if ranked else _levels(result, question, rows)
    return [*opening(question, lead, fields, quotes="unserved_demand"), *tables]


def _amount_in_words(value: float, question: Question) -> str:
    return f"{amount(value)} {question.demand_unit or ''}".rstrip()


def _lead(result: FlowResult) -> Lines:
    """Return the main figures of the full demand, and of the most that the intact network meets."""
    question = result._question
    lead = _headline(result, result._total_units, "the full demand")
    all_unserved = unserved(question, result.unserved_demand, result.unserved_interval)
    if result._shortage is None:
        return lead + all_unserved

    lead = lead[:1]  # The shortage never ends, so it has no frequency and no length.
    if result.intact_level:
        level = _amount_in_words(result.intact_level, question)
        time_short, *others = _headline(result, result._intact_units, level)
        lead += [time_short, *((f"{name} at {level}", text) for name, text in others)]
    ((_, standing),) = unserved(question, result.total_demand - result.intact_level)
    ((_, from_failures),) = unserved(question, *_unserved_through_failures(result))
    return [*lead, *all_unserved, ("Standing deficit", standing), ("From failures", from_failures)]


def _unserved_through_failures(result: FlowResult) -> tuple[float, Ends | None]:
    """Return the unserved demand that the intact network would meet, and any interval of it."""
    down = result._by_unit["unavailability"][: result._intact_units + 1]
    demand = float(down.sum() * result._quantities.unit)
    if result.unserved_interval is None:
        return demand, None
    deficit = result.total_demand - result.intact_level
    low, high = (max(end - deficit, 0.0) for end in result.unserved_interval)
    return demand, (min(low, demand), max(high, demand))  # despite the rounding of the difference


def _columns(result: FlowResult) -> dict[str, Floats]:
    """Return the result's columns, with no doubt left at the levels that can never be met."""
    columns = result._columns()
    never_met = np.arange(result._total_units + 1) > result._intact_units
    for figure, interval in _INTERVALS.items():
        for end in (f"{interval}_low", f"{interval}_high"):
            if end in columns:
                columns[end] = np.where(never_met, columns[figure], columns[end])
    return columns


def _headline(result: FlowResult, units: int, level_in_words: str) -> Lines:
    """Return the lines for how long, how often and for what periods one level is not met."""
    at_level = {name: float(values[units]) for name, values in _columns(result).items()}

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


def _levels(result: FlowResult, question: Question, rows: int | None) -> list[Section]:
    """Return the table of the levels at which the figures change, from the full demand down.

    If those are more than `rows`, it has the largest steps, and a line above it says so.
    """
    columns = {name: values[::-1] for name, values in _columns(result).items()}
    steps = _steps([columns[name] for name in _COMPARED if name in columns])
    shown = steps
    sections = []
    if rows is not None and len(steps) > rows:
        shown = steps[_largest_steps(columns["unavailability"][steps], rows)]
        sections.append(Section([("The levels with the largest steps",)]))
    cells = _level_cells({name: values[shown] for name, values in columns.items()}, question)
    return [*sections, Section.of_columns(cells, len(steps))]


def _steps(figures: list[Floats]) -> Integers:
    """Return the first row, and each row in which a figure differs visibly from the last such."""
    table = np.column_stack(figures)
    # There may be millions of rows, so only those that enter a new narrow class are compared.
    with np.errstate(divide="ignore"):
        classes = np.floor(np.log(np.abs(table)) / (_LEAST_CHANGE / 10))
    candidates = 1 + np.flatnonzero((classes[1:] != classes[:-1]).any(axis=1))

    steps = [0]
    last = table[0].tolist()
    for row, values in zip(candidates.tolist(), table[candidates].tolist(), strict=True):
        pairs = zip(values, last, strict=True)
        if not all(math.isclose(new, old, rel_tol=_LEAST_CHANGE) for new, old in pairs):
            steps.append(row)
            last = values
    return np.array(steps)


def _largest_steps(unavailability: Floats, count: int) -> Integers:
    """Return, in order, `count` rows: the first, and those at which the unavailability falls most.

    A fall is weighted by its share of the figure above it. The share alone would favour levels that
    are hardly ever missed, and the fall alone would overlook where a shortfall becomes rare.
    """
    above = unavailability[:-1]
    fall = above - unavailability[1:]
    share = np.divide(fall, above, out=np.zeros_like(fall), where=above > 0)
    sizes = np.append(np.inf, fall * share)
    return np.sort(np.argsort(-sizes, kind="stable")[:count])


def _level_cells(columns: dict[str, Floats], question: Question) -> dict[str, list[Any]]:
    """Return the cells of some levels by heading. An interval follows its figure, if it shows."""
    ends = [f"{interval}_{end}" for interval in _INTERVALS.values() for end in ("low", "high")]
    names = [name for name in (*_COLUMNS, *ends) if name in columns]
    cells = cells_of({name: columns[name] for name in names}, question)
    headings = {heading.rpartition("\t")[-1]: heading for heading in cells}

    for figure, interval in _INTERVALS.items():
        low, high = f"{interval}_low", f"{interval}_high"
        if low not in columns:
            continue
        values = cells[headings[figure]]
        lows = map(show, cells.pop(headings[low]))
        highs = map(show, cells.pop(headings[high]))
        widths = columns[high] - columns[low]
        for row, (low_text, high_text) in enumerate(zip(lows, highs, strict=True)):
            narrow = _NARROW_WITH_UNIT if isinstance(values[row], str) else _NARROW_WITHOUT_UNIT
            if low_text != high_text and widths[row] > narrow * columns[figure][row]:
                values[row] = f"{show(values[row])} ({low_text} to {high_text})"
    return cells


def _rankings(result: FlowResult, rows: int | None) -> list[Section]:
    """Return both rankings, each with a table for every kind of element of which some gain.

    The elements with a limited supply have tables of their own in the second.
    """
    never_failing = []
    larger = []
    for table, by_supply in zip(result._gain_tables, result._gains_by_supply(), strict=True):
        never_failing += _ranking(table, "unserved_demand", np.ones_like(by_supply), rows)
        larger += _ranking(table, "unserved_per_capacity", ~by_supply, rows)
        larger += _ranking(table, "unserved_per_capacity", by_supply, rows, more_of="supply")
    return [
        *_titled("If it never failed", never_failing),
        *_titled("With more capacity, or more of a limited supply", larger),
    ]


def _titled(title: str, tables: list[Section]) -> list[Section]:
    """Return the tables of a ranking below their title, which also says if there are none."""
    line = title if tables else f"{title}, no single element is found to gain"
    return [Section([(line,)]), *tables]


def _ranking(
    table: GainTable, figure: str, among: Flags, rows: int | None, more_of: str = "capacity"
) -> list[Section]:
    """Return a table of the flagged elements that gain by one figure, or no table if none does."""
    gains = among & (table.column(figure) != 0)
    gaining = int(np.count_nonzero(gains))
    if not gaining:
        return []
    count = gaining if rows is None else min(rows, gaining)
    order, names = first_rows(table, count, last=~gains, by=figure)
    known = table._known()
    figures = {name: known[name][order] for name in (figure, f"{figure}_error") if name in known}
    (heading, savings), *errors = cells_of(figures, table._question, is_ranking=True).items()
    cells = {heading.replace("more capacity", f"more {more_of}"): savings}
    if more_of == "supply" and heading == figure:  # Without units, a heading is the field's name.
        cells = {f"{figure} (of supply)": savings}
    if errors:
        ((_, cells["error"]),) = errors  # in the unit of the column before it
    return [Section.of_columns(names | cells, gaining)]
