"""What the results about many conditions show: events, and the steps of a load."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from netrel._presentation.figures import Measure
from netrel._presentation.numbers import rounded
from netrel._presentation.sections import Section
from netrel._presentation.study_views import of_table
from netrel._presentation.summary import Lines, assumptions
from netrel._support.units import of_amount, ratio

if TYPE_CHECKING:
    from netrel._question import Question
    from netrel.hazards.result import HazardResult
    from netrel.loads.result import AdequacyResult


def _how(result: Any) -> Lines:
    lines: Lines = [("method", result.method)]
    lines += (
        [("samples", f"{result.samples:,}; the intervals are at 95%")] if result.samples else []
    )
    return lines + [("converged", False)] * (not result.converged)


def of_hazard(result: HazardResult, rows: int | None) -> list[Section]:
    question = result._question
    measure = Measure("", str(question.events))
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
    sides = result.nodes, result.links, result.risks
    tables: list[Any] = [result.events]
    tables += [own for own in sides if any(c.any() for c in own._known().values())]
    return [Section(lead), Section(about), *(of_table(table, rows)[0] for table in tables)]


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
    return [Section(lead), Section(about), *(_of_losses(table, energy, rows) for table in tables)]


def _of_losses(table: Any, energy: Measure, rows: int | None) -> Section:
    order, ids = table._ranking()[:rows], table._ids
    columns: dict[str, Any] = {ids.kind: [str(ids.ids[place]) for place in order]}
    for name, values in table._known().items():
        measure = energy if name.startswith("eens") else Measure("LOLE", short="h")
        heading = measure.heading(measure.name) if "error" not in name else f"error\t{name}"
        columns[heading] = [rounded(value * measure.factor) for value in values[order].tolist()]
    return Section.of_columns(
        dict(sorted(columns.items(), key=lambda c: c[0][:4] == "LOLE" or "lole" in c[0])),
        len(table),
    )
