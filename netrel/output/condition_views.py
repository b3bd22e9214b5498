"""What the results about many conditions show: events, and the steps of a load."""

from __future__ import annotations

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


def _how(result: Any) -> Lines:
    lines: Lines = [("method", result.method)]
    lines += (
        [("samples", f"{result.samples:,}; the intervals are at 95%")] if result.samples else []
    )
    return lines + [("converged", False)] * (not result.converged)


def of_hazard(result: HazardResult, rows: int | None) -> list[Section]:
    question = result._question
    measure = measure_of("cut_off", question)
    name = "Failures" if question.customers is None else "Share cut off"
    lead: Lines = [(name, measure.text(result.cut_off) + measure.between(result.interval))]
    for share in result._shares:
        found = result.exceedance(share)
        lead.append(
            (
                f"Over {100 * share:.4g}% at once",
                measure.text(found) + measure.between(found.interval),
            )
        )
    meaning = "each event's loss, how often each node is cut off, and the gain if an element held"
    about = [
        ("events", f"{len(result.events):,}"),
        *_how(result),
        *assumptions(question),
        ("below", meaning),
    ]
    summed = {"cut_off": "cut off", "gain": "gain", "contribution": "contribution", "rate": "rate"}
    measures = {field: measure._replace(name=words) for field, words in summed.items()}
    own = Measure("chance to fail" if question.customers is None else "share cut off")
    tables = [_of_table(result.events, measures | {"cut_off": own}, rows)]
    for table in (result.nodes, result.links, result.risks):
        known = table._known()
        if shown := {f: m for f, m in measures.items() if f in known and known[f].any()}:
            tables.append(_of_table(table, shown, rows))
    return [Section(lead), Section(about), *tables]


def energy_measure(question: Question) -> Measure:
    """Of a demand times hours."""
    unit = question.demand_unit
    kind, size = of_amount(unit or "")
    if kind == "flow":
        return Measure("EENS", "m3", float(size) * ratio("hour", "second") / 1000, "m3")
    own = f"{unit}h" if kind == "power" else f"{unit or 'units of demand'} times hours"
    return Measure("EENS", own, 1, own)


def of_adequacy(result: AdequacyResult, rows: int | None) -> list[Section]:
    energy = energy_measure(result._question)
    lead: Lines = [
        (
            words,
            measure.text(value)
            + f" ({name.upper()[:4]})"
            + measure.between(getattr(result, f"{name}_interval")),
        )
        for name, words, measure in (
            ("lole", "Time with a loss", Measure("", "hours")),
            ("lole_days", "Daily peaks with a loss", Measure("", "days")),
            ("eens", "Not served", energy),
            ("lolf", "Losses", Measure()),
        )
        if (value := getattr(result, name)) is not None
    ]
    about, tables = [*_how(result), *result._question.remarks], [result.months, result.hours]
    if result._ranked:
        about.append(("below", "how far the figures would fall if the element never failed"))
        tables = [table for table in result._tables if table.column("eens").any()]
    measures = {"eens": energy, "lole": Measure("LOLE", short="h")}
    return [Section(lead), Section(about), *(_of_table(table, measures, rows) for table in tables)]


def _of_table(table: Any, measures: dict[str, Measure], rows: int | None) -> Section:
    """The columns that have a measure, each followed by its error."""
    (order, columns), known = first_rows(table, rows), table._known()
    for field, measure in measures.items():
        error = "error" if field == "cut_off" and "error" in known else f"{field}_error"
        for name, heading in ((field, measure.heading(measure.name)), (error, f"error\t{field}")):
            if name in known:
                columns[heading] = list(map(measure.number, known[name][order].tolist()))
    return Section.of_columns(columns, len(table))
