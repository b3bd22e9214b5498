"""What the results of a study show: supply, rankings, plans, pairs and segments."""

from __future__ import annotations

import math
from collections.abc import Collection
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from netrel._support.messages import first_few
from netrel._support.units import ratio
from netrel.model.ids import label
from netrel.output.figures import (
    Ends,
    aim_of,
    capital,
    measure_of,
    quoted,
    ratio_ends,
    weight_measure,
)
from netrel.output.numbers import amount, fall, rounded
from netrel.output.sections import Section, cells_of
from netrel.output.summary import (
    Lines,
    assumptions,
    fields_of,
    headline,
    line,
    named,
    opening,
    unserved,
)

if TYPE_CHECKING:
    from netrel.analyses.fit_rates.result import RateFit, RateTable
    from netrel.analyses.pairs.analysis import Pairs
    from netrel.analyses.question import Question
    from netrel.analyses.segments.analysis import SegmentNumbers, Segments
    from netrel.analyses.supply.analysis import SupplyResult
    from netrel.analyses.table import Table
    from netrel.planning.improve import Plan
    from netrel.planning.ranking import SupplyImportanceResult

_INDICES = (
    "saidi saifi caidi asai unserved_demand repair_saidi repair_saifi switching_saidi "
    "switching_saifi maifi cost"
)
_ABOUT_A_PLAN = "chosen", "cost", "budget", "optimal", "method"


def first_rows(table: Table[Any], rows: int | None) -> tuple[list[int], dict[str, Any]]:
    """Their places by rank, and the columns of their ids and names."""
    ids, order = table._ids, table._ranking()[:rows]
    columns: dict[str, Any] = {ids.kind: [str(ids.ids[position]) for position in order]}
    if any(names := [ids.names[position] for position in order]):
        columns["name"] = names
    return order, columns


def of_table(
    table: Table[Any], rows: int | None, without: Collection[str] = (), **more: Any
) -> list[Section]:
    """Show a table `without` some of its figures, and with `more` columns of amounts."""
    order, columns = first_rows(table, rows)
    figures = {
        name: column[order] for name, column in table._known().items() if name not in without
    }
    for heading, cells in cells_of(figures, table._question).items():
        columns[heading.replace("per unit", f"per {table._per}")] = cells
    columns |= {name: list(map(amount, values[order])) for name, values in more.items()}
    return [Section.of_columns(columns, len(table))]


def _indices(result: SupplyResult | SupplyImportanceResult) -> dict[str, Any]:
    """The weight and the isolation stand among the assumptions."""
    told = (
        "weight",
        "isolation",
        "momentary",
        "supplied_saidi",
        "supplied_saifi",
        "unsupplied_share",
        *["maifi"] * (getattr(result, "momentary", 0) is None),
    )
    return {k: v for k, v in fields_of(result).items() if k not in told}


def _cut_off(question: Question, share: float, ends: Ends | None = None) -> Any:
    """The lead where the data have no units."""
    counted = question.weight in ("customers", "nodes")
    low, high, mean = (
        rounded(one * (question.total if counted else 100)) for one in (*(ends or (0, 0)), share)
    )
    mean = mean if low == high else f"Between {low} and {high}"
    if counted:
        return [(f"{mean} of {amount(question.total)} {question.weight} are cut off, on average",)]
    return [(f"{mean}% of the {weight_measure(question).name} is cut off, on average",)]


def _without_fragments(result: SupplyResult) -> Any:
    """Those that are out all the time would swamp the figures that follow."""
    question, saidi = result._question, result.supplied_saidi or 0
    own = quoted("saidi", saidi, question) if question.time_unit else f"{rounded(100 * saidi)}%"
    if question.time_unit and result.supplied_saifi is not None:
        own += f", interruptions {quoted('saifi', result.supplied_saifi, question)}"
    share = f"{rounded(100 * (result.unsupplied_share or 0))}%"
    text = (
        f"without supply {own}. The figures below include the {share} on fragments with no source"
    )
    return ("Supplied part", text) if question.time_unit else (f"Supplied part: {text}",)


def of_supply(result: SupplyResult, rows: int | None) -> list[Section]:
    question, fields, more = result._question, _indices(result), {}
    ends = result.saidi_interval, result.saifi_interval
    if question.time_unit:
        indices = {name: getattr(result, name) for name in ("saidi", "saifi", "caidi")}
        lead = headline(question, indices, ends, result.asai)
        for row, name in enumerate(("saidi", "saifi")):
            if (part := getattr(result, f"switching_{name}")) and row < len(lead):
                own = f", of which switching {quoted(name, part, question)}"
                lead[row] = lead[row][0], lead[row][1] + own
        if "maifi" in fields:
            lead.insert(2, line("maifi", fields["maifi"], question, result.maifi_interval))
        lead += unserved(question, result.unserved_demand, result.unserved_demand_interval)
        if result.cost is not None:
            lead.append(line("cost", result.cost, question, result.cost_interval))
        for name in fields.keys() & {"error", "frequency_error"}:
            fields[name] = f"at most {quoted(name, fields[name], question)} at any node"
        if result.weight != "nodes":  # the worst nodes often serve nobody, as at a pump
            weight = weight_measure(question)
            more = {weight.heading(weight.name): question.customers}
    else:
        lead = _cut_off(question, result.saidi, ends[0])
        fields |= {"caidi_interval": ratio_ends(*ends)} if result.saifi_interval else {}
    if result.supplied_saidi is not None:
        lead.insert(0, _without_fragments(result))
    return [
        *opening(question, lead, fields, _INDICES),
        *of_table(result.nodes, rows, without=(), **more),
    ]


def of_ranking(result: SupplyImportanceResult, rows: int | None) -> list[Section]:
    meaning = "how far each index would fall if the element never failed, and SAIDI while it is out"
    question, fields = result._question.remarking("below", meaning), _indices(result)
    lead = _cut_off(question, result.saidi, result.saidi_interval)
    if question.time_unit:
        known = [name for name in ("saidi", "saifi") if name in fields]
        lead = [line(k, fields[k], question, fields.get(f"{k}_interval")) for k in known]
        lead += unserved(question, result.unserved_demand, result.unserved_demand_interval)
    sections = opening(question, lead, fields, _INDICES)
    return sections + [of_table(table, rows)[0] for table in result._tables().values() if table]


def _set_in_words(names: tuple[Any, ...], earlier: tuple[Any, ...]) -> str:
    """A long list that only grows is not repeated."""
    if len(earlier) > 4 and set(earlier) < set(names):
        return "those above, and " + ", ".join(label(one) for one in names if one not in earlier)
    return ", ".join(map(label, names)) or "none"


def _proof_of(plan: Plan) -> str:
    if plan.candidates is None:
        return "yes" if plan.optimal else "not proved"
    return f"{'yes,' if plan.optimal else 'not proved; the best found'} among {plan.candidates}"


def of_plan(plan: Plan, rows: int | None) -> list[Section]:
    question, aim = plan._question, aim_of(plan.minimize)
    measure = measure_of(plan.minimize, question, plan.before)
    less = f", {fall(plan.before, plan.after)} less" if plan.after < plan.before else ""
    lead: Lines = [
        (capital(aim), f"from {measure.number(plan.before)} to {measure.text(plan.after)}{less}")
    ]
    if plan.payback is not None and question.time_unit:
        years = rounded(plan.payback * ratio(question.time_unit, "year"))
        lead.append(("Payback", f"{years} years, without interest"))
    fields = fields_of(plan) | {
        "chosen": ", ".join(map(label, plan.chosen)) or "none",
        "cost": amount(plan.cost),
        "budget": amount(plan.budget) if plan.budget < math.inf else "none",
        "optimal": _proof_of(plan),
    }
    cell = measure.number if question.time_unit or question.events else float
    alone = [("option", "cost", measure.heading("gain alone"), "chosen")] + [
        (label(name), amount(one.cost), cell(one.gain), "yes" if name in plan.chosen else "")
        for name in plan.alone.ranked()
        for one in [plan.alone[name]]
    ]
    curve = [("money", *map(measure.heading, ("gain", aim)), "best set found")] + [
        (amount(cost), cell(plan.before - to), cell(to), _set_in_words(names, earlier.chosen))
        for earlier, (cost, to, names) in pairwise([plan.curve[0], *plan.curve])
    ]
    sections = opening(question, lead, {k: fields[k] for k in _ABOUT_A_PLAN}, "")
    return [*sections, Section.table(alone, rows), Section.table(curve, rows)]


def of_pairs(pairs: Pairs, rows: int | None) -> list[Section]:
    ids, places = pairs._ids, tuple(side[:rows] for side in pairs._ranking)
    about: Lines = [("pairs", len(pairs)), ("method", pairs.method)]
    about += [] if pairs.converged else [("converged", False)]
    titles = [named(node, ids.names[ids.position(node)]) for node in pairs.nodes]
    ends = {
        end: [titles[n] for n in side] for end, side in zip(("from", "to"), places, strict=True)
    }
    cells = cells_of(pairs._columns(places), pairs._question)
    about += assumptions(pairs._question)
    return [Section(about), Section.of_columns(ends | cells, len(pairs))]


def of_segments(segments: Segments, rows: int | None) -> list[Section]:
    question, sides = segments._question, [side.ids for side in segments._system.sides[:2]]
    rate, body = measure_of("failure_rate", question), []
    for number in segments._ranking()[:rows]:
        *members, devices = segments._members(number)
        texts = [
            [named(one, ids.names[ids.position(one)]) for one in own]
            for own, ids in zip(members, sides, strict=True)
        ]
        texts.append([f"{label(device.link)}@{label(device.node)}" for device in devices])
        loss, failures = segments._losses[number], segments._rates[number]
        if failures is not None and question.time_unit:
            failures = rate.number(failures)
        figures = ("" if value is None else value for value in (loss, failures))
        at_first, plan = segments._interrupted[number], segments._plan_in_words(number)
        switching = (at_first, plan) if plan else ("", "")
        body.append((number, *figures, *(first_few(names, 3, " ") for names in texts), *switching))
    failing = rate.heading(rate.name) if question.time_unit else "failure_rate"
    weight = weight_measure(question)
    header = (
        "segment",
        weight.heading(weight.name),
        failing,
        "links",
        "nodes",
        "devices",
        "out at first",
        "switching plan",
    )
    columns = zip(header, *body, strict=True)
    filled = {name: cells for name, *cells in columns if name == "segment" or set(cells) != {""}}
    about = Section([("segments", len(segments)), *assumptions(question)])
    return [about, Section.of_columns(filled, len(segments))]


def of_segment_numbers(numbers: SegmentNumbers, rows: int | None) -> list[Section]:
    return [Section.table([(numbers._ids.kind, "segment"), *numbers.items()], rows)]


def of_rates(table: RateTable[Any], rows: int | None) -> list[Section]:
    """The cohorts in their order, and the links with the worst first."""
    header, *body = table._rows()
    body = body if table._keys else [body[n] for n in table._ranking()]
    shown = [
        [
            amount(c) if name == "failures" else c if isinstance(c, str) else rounded(c)
            for name, c in zip(header, row, strict=True)
        ]
        for row in body[:rows]
    ]
    columns = {name: cells for name, *cells in zip(header, *shown, strict=True)}
    return [Section.of_columns(columns, len(table))]


def of_fit(fit: RateFit, rows: int | None) -> list[Section]:
    lost = first_few(fit.unmatched, 3, "; ", text=lambda one: f"{one.place}: {one.cause}")
    about: Lines = [
        ("failures", f"{fit.failures:,}, from {fit.start} until {fit.end}"),
        ("outside", f"{fit.outside:,} are before or after that, or before their links were laid"),
        ("unmatched", f"{len(fit.unmatched):,}" + f" ({lost})" * bool(lost)),
        ("spread", f"the links of a cohort differ by {fit.spread:.0%} of its rate"),
    ]
    if test := fit.backtest:
        text = (
            f"fitted until {test.since}, the worst tenth of the length had {test.by_link:.0%} of "
            f"the {test.failures:,} failures after that; by cohorts alone, {test.by_cohort:.0%}"
        )
        about.append(("back-test", text))
    if "mttr" not in fit.cohorts._known():
        about.append(("repairs", "the records have no durations; give mttr, which supply needs"))
    return [Section(about), *of_rates(fit.cohorts, rows)]
