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

Lines = list[tuple[str, Any]]
LIMITED = "customers are brought back as far as a maximum flow allows, which is no load flow"


def named(name: Id, text: str) -> str:
    return f"{label(name)} ({text})" if text else label(name)


def reading_of(entry: Entry) -> str:
    use = NOT_READ if entry.read_as == NOT_READ else f"read as {entry.read_as}"
    return f"{entry.name!r} of {entry.file} is {use}{f' ({entry.unit})' if entry.unit else ''}"


def line(field: str, value: float, question: Question, ends: Ends | None = None) -> tuple[str, str]:
    """Such as "Without supply" and "1.58 hours a year per customer (SAIDI)"."""
    measure, index = measure_of(field, question, value), FIGURES[field].acronym
    whose = f"{' per customer' * (field != 'caidi')} ({index})" * bool(index)
    return capital(measure.name), measure.text(value) + whose + measure.between(ends)


def headline(
    question: Question,
    figures: Mapping[str, float | None],
    ends: tuple[Ends | None, Ends | None],
    works: float,
) -> Lines:
    """`figures` are a share of time out, and maybe its frequency and the mean periods out and in.

    `ends` are those of the intervals of the first two. A mean that they do not bound is left out.
    """
    (share, often), down = ends, next(iter(figures.values())) or 0
    rest = share and (1 - share[1], 1 - share[0])
    intervals = share, often, ratio_ends(share, often), ratio_ends(rest, often)
    lines: Lines = [
        line(field, value, question, own)
        for (field, value), own in zip(figures.items(), intervals, strict=False)
        if value is not None and (own is None or own[1] < np.inf)
    ]
    if down == 0 and share and share[1]:  # no outage was seen, but there may be some
        return lines[:1]
    low, high = (f"{nines(end):.2f}" for end in reversed(share or (down, down)))
    if low != high:
        words = f"between {low} and {high}" if share and share[0] else f"at least {low}"
        return [*lines, ("Availability", f"{words} nines")]
    if share and show(share[0]) != show(share[1]):
        return [*lines, ("Availability", f"{low} nines")]
    return [*lines, ("Availability", f"{show(works)} ({low} nines)" if down else "100%")]


def unserved(question: Question, demand: float | None, ends: Ends | None = None) -> Lines:
    if demand is None:
        return []
    name, text = line("unserved_demand", demand, question, ends)
    return [(name, text if question.demand_unit else f"{text}, in the unit of the data")]


def fields_of(result: Result) -> dict[str, Any]:
    """Those that are worth showing, without its tables."""
    shown = {
        name: value
        for name, value in result._fields().items()
        if value is not None and not isinstance(value, Mapping)
    }
    for name in ("reliability", "availability"):
        # An interval close to one has no digits, so only that of the smaller side is shown.
        if f"{name}_interval" in shown:
            small = np.asarray(shown[name]) < 0.5
            if shown["method"] == "exact" or not small.any():
                del shown[f"{name}_interval"]
            elif small.all():
                del shown["interval"]
    if shown.get("method") == "exact":
        shown.pop("interval", None)
    if shown.get("converged"):
        del shown["converged"]
    return shown


def opening(
    question: Question, lead: Lines, fields: Mapping[str, Any], quotes: str
) -> list[Section]:
    """If there is a `lead` with units, the fields that it `quotes` are not repeated."""
    if lead and question.time_unit:
        hidden = {*quotes.split(), *(name for name in fields if name.endswith("interval"))}
        rest = [_with_unit(*one, question) for one in fields.items() if one[0] not in hidden]
        return [Section(lead), Section(rest + assumptions(question))]
    units = {"time_unit": question.time_unit}
    units |= {"demand_unit": question.demand_unit} if "unserved_demand" in fields else {}
    instant = question._replace(instant=True, demand_unit=None)
    rest = [_with_unit(*one, instant) for one in {**fields, **units}.items() if one[1] is not None]
    return [Section(lead), Section(rest), Section(assumptions(question))]


def _with_unit(field: str, value: Any, question: Question) -> tuple[str, Any]:
    measure = measure_of(field, question, value if isinstance(value, float) else 1)
    if measure.unit and isinstance(value, tuple):
        return field, f"{measure.number(value[0])} to {measure.text(value[1])}"
    return field, measure.text(value) if measure.unit and isinstance(value, float) else value


def assumptions(question: Question) -> Lines:
    """A question about the whole network that has no units is too plain to need any."""
    if question.time_unit is None and question.customers is None and question.events is None:
        return []

    def listed(nodes: tuple[Id, ...]) -> str:
        return first_few(nodes, MOST_NAMED, text=lambda id: named(id, question.names[id]))

    dry = "tanks never run dry" if question.tanks else "they never run out"
    if count := question.reserves:
        dry = f"{count:,} with a reserve can run dry, and the others never do"
    route = LIMITED if question.limited else "a route to any source is enough"
    level = f"{amount(question.level or 0)} {question.demand_unit or ''}".rstrip()
    lines = {
        "sources": listed(question.sources),
        "supply": question.sources and not question.route and f"{route}; {dry}",
        "targets" if question.sources else "terminals": listed(question.terminals),
        "route": question.route,
        "customers": question.weight and _customers(question),
        "in service": question.level is not None and f"while at least {level} of the demand is met",
        "amounts": question.resolution and f"rounded to multiples of {question.resolution:g}",
        "isolation": question.isolation,
        "repairs": question.unrepaired and f"none, up to {question.unrepaired}",
    }
    return [*((topic, words) for topic, words in lines.items() if words), *question.remarks]


def _customers(question: Question) -> str:
    total = amount(question.total)
    return {
        "nodes": f"one at each node that is no source, {total} in all",
        "given": f"the weights that were given, {total} in all",
        "customers": f"{total}, from the nodes' attribute 'customers'",
    }.get(str(question.weight), f"the nodes' attribute {question.weight!r} stands for them")
