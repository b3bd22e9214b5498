"""The views of results about many conditions: the events of a hazard, and the steps of a load."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from netrel._support.units import of_amount, ratio
from netrel.output.figures import Measure, measure_of
from netrel.output.sections import Section
from netrel.output.study_views import first_rows
from netrel.output.summary import Lines, assumptions

if TYPE_CHECKING:
    from netrel.analyses.adequacy.result import AdequacyResult
    from netrel.analyses.hazard.result import HazardResult
    from netrel.analyses.question import Question

_LITRES_PER_M3 = 1000

# The columns of a hazard's tables that are sums over the events, and their headings.
_SUMMED = {"cut_off": "cut off", "gain": "gain", "contribution": "contribution", "rate": "rate"}


def _method_lines(result: Any) -> Lines:
    """Return the lines for the method, the number of samples, and a failure to converge."""
    lines: Lines = [("method", result.method)]
    if result.samples:
        lines.append(("samples", f"{result.samples:,}; the intervals are at 95%"))
    if not result.converged:
        lines.append(("converged", False))
    return lines


def of_hazard(
    result: HazardResult, rows: int | None, shares: Sequence[float] = ()
) -> list[Section]:
    """Return the sections of `hazard`: the total loss, and the tables of events and elements.

    For each of the `shares` of the customers, a line says how often more than that is cut off.
    """
    question = result._question
    measure = measure_of("cut_off", question)
    has_customers = question.customers is not None

    total = measure.text(result.cut_off) + measure.between(result.interval)
    lead: Lines = [("Share cut off" if has_customers else "Failures", total)]
    for share in shares:
        rate = result.exceedance(share)
        text = measure.text(rate) + measure.between(rate.interval)
        lead.append((f"Over {100 * share:.4g}% at once", text))

    meaning = "each event's loss, how often each node is cut off, and the gain if an element held"
    about = [
        ("events", f"{len(result.events):,}"),
        *_method_lines(result),
        *assumptions(question),
        ("below", meaning),
    ]

    measures = {field: measure._replace(name=heading) for field, heading in _SUMMED.items()}
    loss_in_event = Measure("share cut off" if has_customers else "chance to fail")
    tables = [_of_table(result.events, measures | {"cut_off": loss_in_event}, rows)]
    for table in (result.nodes, result.links, result.risks):
        columns = table._known()
        not_all_zero = {
            field: measures[field]
            for field in measures
            if field in columns and columns[field].any()
        }
        if not_all_zero:
            tables.append(_of_table(table, not_all_zero, rows))
    return [Section(lead), Section(about), *tables]


def energy_measure(question: Question) -> Measure:
    """Return the measure of EENS, which is a demand times hours: an energy, or a volume."""
    demand_unit = question.demand_unit
    kind, size = of_amount(demand_unit or "")
    if kind == "flow":  # The size is in litres a second.
        factor = float(size) * ratio("hour", "second") / _LITRES_PER_M3
        return Measure("EENS", unit="m3", factor=factor, short="m3")
    if kind == "power":
        unit = f"{demand_unit}h"
    else:
        unit = f"{demand_unit or 'units of demand'} times hours"
    return Measure("EENS", unit, factor=1, short=unit)


def of_adequacy(result: AdequacyResult, rows: int | None, *, ranked: bool = False) -> list[Section]:
    """Return the sections of `adequacy`: its indices, and tables by time or `ranked` elements."""
    energy = energy_measure(result._question)
    lead: Lines = []
    for field, name, acronym, measure in (
        ("lole", "Time with a loss", "LOLE", Measure(unit="hours")),
        ("lole_days", "Daily peaks with a loss", "LOLE", Measure(unit="days")),
        ("eens", "Not served", "EENS", energy),
        ("lolf", "Losses", "LOLF", Measure()),
    ):
        value = getattr(result, field)
        if value is not None:
            interval = measure.between(getattr(result, f"{field}_interval"))
            lead.append((name, f"{measure.text(value)} ({acronym}){interval}"))

    about = [*_method_lines(result), *result._question.remarks]
    tables = [result.months, result.hours]
    if ranked:
        about.append(("below", "how far the figures would fall if the element never failed"))
        tables = [table for table in result._element_tables if table.column("eens").any()]
    measures = {"eens": energy, "lole": Measure("LOLE", short="h")}
    return [Section(lead), Section(about), *(_of_table(table, measures, rows) for table in tables)]


def _of_table(table: Any, measures: dict[str, Measure], rows: int | None) -> Section:
    """Return a table's first rows in the columns that have a measure, each with its error."""
    order, columns = first_rows(table, rows)
    figures = table._known()
    for field, measure in measures.items():
        error_field = "error" if field == "cut_off" and "error" in figures else f"{field}_error"
        headings = {field: measure.heading(measure.name), error_field: f"error\t{field}"}
        for name, heading in headings.items():
            if name in figures:
                columns[heading] = list(map(measure.number, figures[name][order].tolist()))
    return Section.of_columns(columns, len(table))
