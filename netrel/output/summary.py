"""What a result says above its tables: the main figures, the method, and what was assumed."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from netrel._support.messages import first_few
from netrel._support.typing import Id
from netrel.analyses.question import MOST_NAMED, Question
from netrel.analyses.results import Result, nines
from netrel.model.ids import label
from netrel.model.topology import NOT_READ, Entry
from netrel.output.figures import (
    FIGURES,
    Ends,
    capital,
    measure_of,
    ratio_ends,
)
from netrel.output.numbers import amount, show
from netrel.output.sections import Section

Lines = list[tuple[str, Any]]  # the name and the value of each line
LIMITED = "customers are brought back as far as a maximum flow allows, which is no load flow"


def named(name: Id, text: str) -> str:
    """Return an element's id, followed by its descriptive `text` in brackets if it has one."""
    return f"{label(name)} ({text})" if text else label(name)


def reading_of(entry: Entry) -> str:
    """Return the words that say how a column, or another part of an input file, was read."""
    use = NOT_READ if entry.read_as == NOT_READ else f"read as {entry.read_as}"
    unit = f" ({entry.unit})" if entry.unit else ""
    return f"{entry.name!r} of {entry.place} is {use}{unit}"


def line(field: str, value: float, question: Question, ends: Ends | None = None) -> tuple[str, str]:
    """Return the name and the text of the line for one figure.

    An example is "Without supply" and "1.58 hours a year per customer (SAIDI)".
    """
    measure = measure_of(field, question, value)
    text = measure.text(value)
    acronym = FIGURES[field].acronym
    if acronym:
        if field != "caidi":
            text += " per customer"
        text += f" ({acronym})"
    return capital(measure.name), text + measure.between(ends)


def headline(
    question: Question,
    figures: Mapping[str, float | None],
    ends: tuple[Ends | None, Ends | None],
    works: float,
) -> Lines:
    """Return the lines for the main figures of a result, and a last line for its availability.

    `figures` are, in this order, a share of time out of service, and perhaps its frequency, the
    mean time out and the mean time in service. `ends` are the intervals of the first two. A mean
    that these do not bound is left out. `works` is the availability.
    """
    share_ends, frequency_ends = ends
    up_ends = share_ends and (1 - share_ends[1], 1 - share_ends[0])
    mean_down_ends = ratio_ends(share_ends, frequency_ends)
    mean_up_ends = ratio_ends(up_ends, frequency_ends)
    intervals = (share_ends, frequency_ends, mean_down_ends, mean_up_ends)
    lines: Lines = [
        line(field, value, question, interval)
        for (field, value), interval in zip(figures.items(), intervals, strict=False)
        if value is not None and (interval is None or interval[1] < np.inf)
    ]
    share = next(iter(figures.values())) or 0
    if share == 0 and share_ends and share_ends[1]:  # No outage was seen, but there may be some.
        return lines[:1]
    return [*lines, ("Availability", _availability_text(works, share, share_ends))]


def _availability_text(availability: float, unavailability: float, ends: Ends | None) -> str:
    """Return the availability in words, as precisely as the unavailability's `ends` allow."""
    least, most = ends or (unavailability, unavailability)
    fewest_nines = f"{nines(most):.2f}"
    most_nines = f"{nines(least):.2f}"
    if fewest_nines != most_nines:
        if least:
            return f"between {fewest_nines} and {most_nines} nines"
        return f"at least {fewest_nines} nines"
    if show(least) != show(most):
        return f"{fewest_nines} nines"
    return f"{show(availability)} ({fewest_nines} nines)" if unavailability else "100%"


def unserved(question: Question, demand: float | None, ends: Ends | None = None) -> Lines:
    """Return the line for the unserved demand, or no line if there is no such figure."""
    if demand is None:
        return []
    name, text = line("unserved_demand", demand, question, ends)
    if not question.demand_unit:
        text += ", in the unit of the data"
    return [(name, text)]


def fields_of(result: Result) -> dict[str, Any]:
    """Return the fields of a result that are worth showing, without its tables."""
    shown = {
        name: value
        for name, value in result._fields().items()
        if value is not None and not isinstance(value, Mapping)
    }
    for name in ("reliability", "availability"):
        # An interval close to one has no digits, so only that of the smaller side is shown.
        if f"{name}_interval" in shown:
            mostly_fails = np.asarray(shown[name]) < 0.5
            if shown["method"] == "exact" or not mostly_fails.any():
                del shown[f"{name}_interval"]
            elif mostly_fails.all():
                del shown["interval"]
    if shown.get("method") == "exact":
        shown.pop("interval", None)
    if shown.get("converged"):
        del shown["converged"]
    return shown


def opening(
    question: Question, lead: Lines, fields: Mapping[str, Any], quotes: str
) -> list[Section]:
    """Return the first sections of a result: the `lead`, the other `fields`, and the assumptions.

    `quotes` names the fields that the lead states, separated by spaces. If there is a lead with
    units, these fields and the intervals are not repeated. Otherwise all fields are listed, with
    probabilities as they are, followed by the units of the data.
    """
    if lead and question.time_unit:
        quoted = quotes.split()
        details = [
            _field_line(field, value, question)
            for field, value in fields.items()
            if field not in quoted and not field.endswith("interval")
        ]
        return [Section(lead), Section(details + assumptions(question))]

    listed = {**fields, "time_unit": question.time_unit}
    if "unserved_demand" in fields:
        listed["demand_unit"] = question.demand_unit
    unconverted = question._replace(instant=True, demand_unit=None)
    details = [
        _field_line(field, value, unconverted)
        for field, value in listed.items()
        if value is not None
    ]
    return [Section(lead), Section(details), Section(assumptions(question))]


def _field_line(field: str, value: Any, question: Question) -> tuple[str, Any]:
    """Return the line for a field. A number or an interval that has a unit is converted to it."""
    measure = measure_of(field, question, value if isinstance(value, float) else 1)
    if measure.unit and isinstance(value, tuple) and np.ndim(value[0]) == 0:
        return field, f"{measure.number(value[0])} to {measure.text(value[1])}"
    if measure.unit and isinstance(value, float):
        return field, measure.text(value)
    return field, value


def assumptions(question: Question) -> Lines:
    """Return the lines that say what was asked and assumed, each with its topic.

    A question about the whole network that has no units is too plain to need any, unless the
    network has switching that may have been left out.
    """
    is_plain = question.time_unit is None and question.customers is None and question.events is None
    if is_plain and not question.has_switching:
        return []

    def listed(nodes: tuple[Id, ...]) -> str:
        return first_few(nodes, MOST_NAMED, text=lambda node: named(node, question.names[node]))

    lines: Lines = [("sources", listed(question.sources))]
    if question.sources and not question.route:
        lines.append(("supply", _supply_assumption(question)))
    lines.append(("targets" if question.sources else "terminals", listed(question.terminals)))
    lines.append(("route", question.route))
    if question.weight:
        lines.append(("customers", _customer_assumption(question)))
    if question.level is not None:
        level = f"{amount(question.level or 0)} {question.demand_unit or ''}".rstrip()
        lines.append(("in service", f"while at least {level} of the demand is met"))
    if question.resolution:
        lines.append(("amounts", f"rounded to multiples of {question.resolution:g}"))
    lines.append(("isolation", question.isolation))
    if question.unrepaired:
        lines.append(("repairs", f"none, up to {question.unrepaired}"))
    stated = [(topic, words) for topic, words in lines if words]
    return [*stated, *question.remarks]


def _supply_assumption(question: Question) -> str:
    """Return the words for when a node counts as supplied, and whether sources can run dry."""
    route = LIMITED if question.limited else "a route to any source is enough"
    if question.reserves:
        return f"{route}; {question.reserves:,} with a reserve can run dry, and the others never do"
    if question.tanks:
        return f"{route}; tanks never run dry"
    return f"{route}; they never run out"


def _customer_assumption(question: Question) -> str:
    """Return the words for what stands for the customers."""
    total = amount(question.total)
    if question.weight == "nodes":
        return f"one at each node that is no source, {total} in all"
    if question.weight == "given":
        return f"the weights that were given, {total} in all"
    if question.weight == "customers":
        return f"{total}, from the nodes' attribute 'customers'"
    return f"the nodes' attribute {question.weight!r} stands for them"
