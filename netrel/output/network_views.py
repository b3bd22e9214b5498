"""What the results about a whole network show: its reliability, its flows and its histories."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from netrel.analyses.question import Question
from netrel.analyses.results import AvailabilityResult, ReliabilityResult, Result
from netrel.output.figures import ratio_ends
from netrel.output.periods import Spread
from netrel.output.sections import Section, cells_of
from netrel.output.study_views import of_table
from netrel.output.summary import Lines, fields_of, headline, line, opening, unserved

if TYPE_CHECKING:
    from netrel.analyses.cut_spectrum.result import CutSpectrum
    from netrel.analyses.disjoint_products.result import DisjointProducts
    from netrel.analyses.flow_availability.result import FlowResult
    from netrel.analyses.importance.analysis import ImportanceResult
    from netrel.analyses.simulate.outages import Outages
    from netrel.analyses.simulate.result import SimulationResult
    from netrel.analyses.simulate.trace import Trace

_CYCLE = "unavailability", "frequency", "mean_down", "mean_up"


def with_ends_apart(figures: dict[str, Any]) -> dict[str, Any]:
    """Each interval as two figures, so that it can stand in columns."""
    apart = {}
    for name, value in figures.items():
        if name.endswith("interval"):
            apart[f"{name}_low"], apart[f"{name}_high"] = value
        else:
            apart[name] = value
    return apart


def _over_time(question: Question, fields: dict[str, Any], rows: int | None) -> list[Section]:
    """With a row for each time, if there are several."""
    question = question._replace(instant=True)
    if np.ndim(fields.get("t", 0)) != 1:
        return opening(question, [], fields, "")
    fields = with_ends_apart(fields)
    arrays = {"t": fields["t"]} | {k: v for k, v in fields.items() if np.ndim(v) == 1}
    cells = cells_of({name: values[:rows] for name, values in arrays.items()}, question)
    rest = {name: value for name, value in fields.items() if name not in arrays}
    return [*opening(question, [], rest, ""), Section.of_columns(cells, len(fields["t"]))]


def _of_periods(share: Any, frequency: Any) -> dict[str, Any]:
    """The intervals of the mean periods, from those of the time out and of the frequency."""
    up = 1 - share[1], 1 - share[0]
    return {
        "mean_up_interval": ratio_ends(up, frequency),
        "mean_down_interval": ratio_ends(share, frequency),
    }


def of_reliability(result: ReliabilityResult | ImportanceResult, rows: int | None) -> list[Section]:
    question, fields = result._question, fields_of(result)
    if not question.time_unit or question.unrepaired is not None:  # that is no share of time
        return _over_time(question, fields, rows)
    share = {"unavailability": result.unreliability}
    lead = headline(question, share, (result.interval, None), result.reliability)
    return opening(question, lead, fields, "reliability unreliability")


def of_availability(result: AvailabilityResult, rows: int | None) -> list[Section]:
    question, fields = result._question, fields_of(result)
    ends = result.interval, result.frequency_interval
    if question.time_unit and result.t is None and not np.ndim(result.unavailability):
        cycle = {name: fields[name] for name in _CYCLE}
        lead = headline(question, cycle, ends, result.availability)
        return opening(question, lead, fields, " ".join(("availability", *_CYCLE)))
    if result.frequency_interval is not None and result.t is None:
        fields |= _of_periods(*ends)
    elif result.method != "exact":  # nothing says how far off these are
        del fields["mean_up"], fields["mean_down"]
    return _over_time(question, fields, rows)


def of_importance(result: ImportanceResult, rows: int | None) -> list[Section]:
    tables = result.links, result.risks, *([result.nodes] if result._nodes_fail else [])
    return of_reliability(result, rows) + [of_table(table, rows)[0] for table in tables if table]


def of_flow(result: FlowResult, rows: int | None) -> list[Section]:
    question, fields, lead = result._question, fields_of(result), []
    columns = result._columns(
        ("availability", "unavailability", "frequency", "mean_up", "mean_down")
    )
    columns = {name: values[::-1] for name, values in columns.items()}
    low, high = result._interval()
    short = (low.sum() * result._quantities.unit, high.sum() * result._quantities.unit)
    if question.time_unit and result.t is None and "frequency" in columns:
        top = {name: float(columns[name][0]) for name in _CYCLE[: 1 if result.samples else 3]}
        lead = headline(question, top, ((low[-1], high[-1]), None), columns["availability"][0])
        lead[0] = "Short of the full demand", lead[0][1]
        lead += unserved(question, result.unserved_demand, short)
        fields["total_demand"] = f"{result.total_demand:g} {question.demand_unit or ''}".rstrip()
    elif result.samples:
        fields["unserved_demand_interval"] = short
    question = question._replace(instant=not lead)
    table = Section.of_columns(
        cells_of({k: v[:rows] for k, v in columns.items()}, question), len(low)
    )
    return [*opening(question, lead, fields, "unserved_demand"), table]


def _of_outages(found: Outages) -> dict[str, Any]:
    names = (
        "mean_unavailability mean_interval frequency frequency_interval mean_up mean_down longest"
    )
    periods = _of_periods(found.mean_interval, found.frequency_interval)
    return {name: getattr(found, name) for name in names.split()} | periods


def of_outages(found: Outages, rows: int | None) -> list[Section]:
    return _over_time(Question(), fields_of(found) | _of_outages(found), rows)


def of_simulation(result: SimulationResult, _: int | None) -> list[Section]:
    question, setting, lead = result._question, result._setting, Lines()
    fields = {name: getattr(result, name) for name in ("method", "horizon", "runs", "failures")}
    fields |= {"reliability": result.reliability(), "unreliability": result.unreliability()}
    small = result.reliability() < 0.5
    fields |= {"reliability_interval": result.band()} if small else {"interval": result.interval()}
    fields |= {} if result.converged else {"converged": False}
    fields["mean_time_to_failure"] = mean = result.mean_time_to_failure
    if result.censored:
        unit = f" {question.time_unit}s" if question.time_unit else ""
        fields["mean_time_to_failure"] = f"at least {mean:.6g}{unit} (censored by the horizon)"
    else:
        fields["mean_time_interval"] = result.mean_time_interval
    if setting.rare:
        words = "steered to fail, and each weighted by how likely it really is"
        question = question.remarking("runs", words)
    elif setting.carry_on and question.time_unit:
        words = "over the time up to the horizon, from a start with everything new"
        question, found = question.remarking("averages", words), result.outages
        values = found.mean_unavailability, found.frequency, found.mean_down, found.mean_up
        ends = found.mean_interval, found.frequency_interval
        cycle = dict(zip(_CYCLE, values, strict=True))
        lead = headline(question, cycle, ends, found.mean_availability)
        lead.append(line("longest", found.longest, question))
    elif setting.carry_on:
        fields |= _of_outages(result.outages)
    if result._limit is not None:
        lead.insert(0, Spread.of_downtime(result.outages, result._limit).line())
    return [Section(lead), *opening(question, [], fields, "")]


def of_simulation_in_full(result: SimulationResult, rows: int | None) -> list[Section]:
    """With the curve and the causes, for a terminal that cannot ask for them later."""
    causes = [(str(cause or "none"), share) for cause, share in result.cause_shares().items()]
    tables: list[Any] = [result._rows(), causes and [("ended by", "share"), *causes]]
    return of_simulation(result, rows) + [Section.table(table, rows) for table in tables]


def of_trace(result: Trace, rows: int | None) -> list[Section]:
    end = Section([] if result.complete else [("(cut short)",)])
    return [*opening(result._question, [], {}, ""), Section.table(result._rows(), rows), end]


def of_spectrum(result: CutSpectrum, rows: int | None) -> list[Section]:
    return [*_of_fields(result, rows), Section.table(result._rows(), rows)]


def of_products(result: DisjointProducts, rows: int | None) -> list[Section]:
    lines = result.to_text(rows).split("\n")
    return [*_of_fields(result, rows), Section([(text,) for text in lines])]


def _of_fields(result: Result, _: int | None) -> list[Section]:
    return [Section(list(fields_of(result).items()))]
