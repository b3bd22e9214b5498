"""The views of results about a whole network: its reliability and its histories."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from netrel.analyses.question import Question
from netrel.analyses.results import AvailabilityResult, ReliabilityResult, Result, with_ends_apart
from netrel.output.figures import ratio_ends
from netrel.output.periods import Spread
from netrel.output.sections import Section, cells_of
from netrel.output.study_views import of_table
from netrel.output.summary import Lines, fields_of, headline, line, opening

if TYPE_CHECKING:
    from netrel.analyses.cut_spectrum.result import CutSpectrum
    from netrel.analyses.disjoint_products.result import DisjointProducts
    from netrel.analyses.importance.analysis import ImportanceResult
    from netrel.analyses.simulate.outages import Outages
    from netrel.analyses.simulate.result import SimulationResult
    from netrel.analyses.simulate.trace import Trace
    from netrel.analyses.survival_signature.result import SurvivalSignature

# The figures of the cycle of failure and repair, in the order that `headline` takes.
_CYCLE = ("unavailability", "frequency", "mean_down", "mean_up")
_OUTAGE_FIELDS = (
    "mean_unavailability",
    "mean_interval",
    "frequency",
    "frequency_interval",
    "mean_up",
    "mean_down",
    "longest",
)


def _over_time(question: Question, fields: dict[str, Any], rows: int | None) -> list[Section]:
    """Return sections that show probabilities as they are, and not as shares of a year.

    If the field ``t`` has several times, the fields that depend on it form a table.
    """
    question = question._replace(instant=True)
    if np.ndim(fields.get("t", 0)) != 1:
        return opening(question, [], fields, quotes="")
    fields = with_ends_apart(fields)
    arrays = {"t": fields["t"]}  # The time is the first column.
    arrays |= {name: value for name, value in fields.items() if np.ndim(value) == 1}
    scalars = {name: value for name, value in fields.items() if name not in arrays}
    cells = cells_of({name: values[:rows] for name, values in arrays.items()}, question)
    table = Section.of_columns(cells, len(fields["t"]))
    return [*opening(question, [], scalars, quotes=""), table]


def _mean_period_intervals(down_ends: Any, frequency_ends: Any) -> dict[str, Any]:
    """Return the intervals of the mean times up and down, as fields.

    They follow from the intervals of the unavailability and of the frequency.
    """
    up_ends = (1 - down_ends[1], 1 - down_ends[0])
    return {
        "mean_up_interval": ratio_ends(up_ends, frequency_ends),
        "mean_down_interval": ratio_ends(down_ends, frequency_ends),
    }


def of_reliability(result: ReliabilityResult | ImportanceResult, rows: int | None) -> list[Section]:
    """Return the sections of `reliability`. A long-run figure with units is a time a year."""
    question = result._question
    fields = fields_of(result)
    # Without repair, a probability is no share of time.
    if not question.time_unit or question.unrepaired is not None:
        return _over_time(question, fields, rows)
    figures = {"unavailability": result.unreliability}
    lead = headline(question, figures, ends=(result.interval, None), works=result.reliability)
    return opening(question, lead, fields, quotes="reliability unreliability")


def of_availability(result: AvailabilityResult, rows: int | None) -> list[Section]:
    """Return the sections of `availability`, in the steady state or over time."""
    question = result._question
    fields = fields_of(result)
    if question.time_unit and result.t is None and not np.ndim(result.unavailability):
        cycle = {name: fields.get(name) for name in _CYCLE}
        ends = (result.interval, result.frequency_interval)
        lead = headline(question, cycle, ends, works=result.availability)
        return opening(question, lead, fields, quotes=" ".join(("availability", *_CYCLE)))
    if result.frequency_interval is not None and result.t is None:
        fields |= _mean_period_intervals(result.interval, result.frequency_interval)
    elif result.method != "exact" and result.frequency is not None:
        # Nothing says how far off these two are.
        del fields["mean_up"], fields["mean_down"]
    return _over_time(question, fields, rows)


def of_importance(result: ImportanceResult, rows: int | None) -> list[Section]:
    """Return the sections of `importance`: the reliability, and a table per kind of element."""
    tables = [result.risks] if result._only_nodes_fail else [result.links, result.risks]
    if result._nodes_fail:
        tables.append(result.nodes)
    sections = of_reliability(result, rows)
    for table in tables:
        if table:
            sections += of_table(table, rows)
    return sections


def _outage_fields(outages: Outages) -> dict[str, Any]:
    """Return the averages of the simulated outages, with their intervals."""
    intervals = _mean_period_intervals(outages.mean_interval, outages.frequency_interval)
    return {name: getattr(outages, name) for name in _OUTAGE_FIELDS} | intervals


def of_outages(outages: Outages, rows: int | None) -> list[Section]:
    """Return the sections of a simulation's `outages`, in the unit of the data."""
    return _over_time(Question(), fields_of(outages) | _outage_fields(outages), rows)


def of_simulation(
    result: SimulationResult, _: int | None, limit: float | None = None
) -> list[Section]:
    """Return the sections of `simulate`: the first failure, and any outages after it.

    With a `limit` on the time down, they start with the chance of exceeding it.
    """
    question = result._question
    setting = result._setting
    fields = _first_failure_fields(result)
    lead: Lines = []
    if setting.rare:
        words = "biased towards failure, and each weighted by how likely it really is"
        question = question.remarking("runs", words)
    elif setting.carry_on and question.time_unit:
        words = "over the time up to the horizon, from a start with everything new"
        question = question.remarking("averages", words)
        lead = _outage_lines(result.outages, question)
    elif setting.carry_on:
        fields |= _outage_fields(result.outages)
    if limit is not None:
        lead.insert(0, Spread.of_downtime(result.outages, limit).line())
    return [Section(lead), *opening(question, [], fields, quotes="")]


def _first_failure_fields(result: SimulationResult) -> dict[str, Any]:
    """Return a simulation's counts, its reliability at the horizon and its mean time to failure."""
    fields = {name: getattr(result, name) for name in ("method", "horizon", "runs", "failures")}
    fields["reliability"] = result.reliability()
    fields["unreliability"] = result.unreliability()
    if fields["reliability"] < 0.5:  # Only the smaller probability gets its interval.
        fields["reliability_interval"] = result.band()
    else:
        fields["interval"] = result.interval()
    if not result.converged:
        fields["converged"] = False

    mean = result.mean_time_to_failure
    if result.censored:
        time_unit = result._question.time_unit
        unit = f" {time_unit}s" if time_unit else ""
        fields["mean_time_to_failure"] = f"at least {mean:.6g}{unit} (censored by the horizon)"
    else:
        fields["mean_time_to_failure"] = mean
        fields["mean_time_interval"] = result.mean_time_interval
    return fields


def _outage_lines(outages: Outages, question: Question) -> Lines:
    """Return the headline of the simulated outages, and the line for the longest of them."""
    cycle = {
        "unavailability": outages.mean_unavailability,
        "frequency": outages.frequency,
        "mean_down": outages.mean_down,
        "mean_up": outages.mean_up,
    }
    ends = (outages.mean_interval, outages.frequency_interval)
    lines = headline(question, cycle, ends, works=outages.mean_availability)
    return [*lines, line("longest", outages.longest, question)]


def of_simulation_in_full(
    result: SimulationResult, rows: int | None, limit: float | None
) -> list[Section]:
    """Return the sections of `simulate`, with the tables of the curve and of the causes.

    This is for the command line, where the user cannot ask for those later.
    """
    causes = [(str(cause or "none"), share) for cause, share in result.cause_shares().items()]
    cause_rows = [("ended by", "share"), *causes] if causes else []
    tables = [Section.table(result._rows(), rows), Section.table(cause_rows, rows)]
    return of_simulation(result, rows, limit) + tables


def of_trace(result: Trace, rows: int | None) -> list[Section]:
    """Return the sections of one simulated history: its assumptions and its events."""
    about = opening(result._question, [], {}, quotes="")
    ending = Section([] if result.complete else [("(cut short)",)])
    return [*about, Section.table(result._rows(), rows), ending]


def of_spectrum(result: CutSpectrum, rows: int | None) -> list[Section]:
    """Return the sections of `cut_spectrum`: its fields and its table."""
    return [_field_section(result), Section.table(result._rows(), rows)]


def of_signature(result: SurvivalSignature, rows: int | None) -> list[Section]:
    """Return the sections of `survival_signature`. The entries with fewest failures come first."""
    entries = result._by_failures()
    shown = entries[:rows]
    table = Section(result._rows_of(shown), is_table=True, left_out=len(entries) - len(shown))
    return [_field_section(result), table]


def of_products(result: DisjointProducts, rows: int | None) -> list[Section]:
    """Return the sections of `disjoint_products`: its fields and its formula."""
    lines = result.to_text(rows).split("\n")
    return [_field_section(result), Section([(text,) for text in lines])]


def _field_section(result: Result) -> Section:
    """Return a section with one line for each field, without any conversion of units."""
    return Section(list(fields_of(result).items()))
