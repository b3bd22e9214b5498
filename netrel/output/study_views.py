"""The views of a study's results: supply, rankings, plans, pairs and segments."""

from __future__ import annotations

import math
from collections.abc import Collection
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from netrel._support.message_parts import Message, Phrase
from netrel._support.messages import counted, first_few
from netrel._support.typing import Flags
from netrel._support.units import ratio
from netrel.analyses.own_ids import DEVICE_ID, LINE_ID
from netrel.model.arrays.courses import GEOMETRY
from netrel.model.equipment import device_label
from netrel.model.ids import label
from netrel.model.network import system_of
from netrel.output.figures import (
    RESTATED,
    Ends,
    Measure,
    aim_of,
    capital,
    loss_measure,
    measure_of,
    of_supplied_part,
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
    from netrel.analyses.pairs.analysis import Pairs
    from netrel.analyses.question import Question
    from netrel.analyses.segments.analysis import SegmentNumbers, Segments
    from netrel.analyses.supply.analysis import SupplyResult
    from netrel.analyses.table import Table
    from netrel.planning.improve import Plan
    from netrel.planning.ranking import SupplyImportanceResult

# The fields that the lead of a supply study stands for, separated by spaces as `opening` wants.
_INDICES = (
    "saidi saifi caidi asai unserved_demand repair_saidi repair_saifi switching_saidi "
    "switching_saifi maifi cost"
)
# The fields that stand among the assumptions, or in the line about fragments with no source.
_STATED_ELSEWHERE = (
    "weight",
    "isolation",
    "momentary",
    "supplied_saidi",
    "supplied_saifi",
    "unsupplied_share",
)
_MOST_REPEATED = 4  # the options of a set that the next row of a plan's curve lists again
_MOST_LISTED = 3  # the items that one cell or line names
MOST_DEVICES_LISTED = 100  # around a segment. A crew needs them all, and no real one has more.
# These place a point to a metre or better, in degrees and on a national grid.
_COORDINATE_DIGITS = 8
_SUPPLIED_PART_ONLY = Phrase("Network.supplied_part()", "--supplied-part")


def first_rows(
    table: Table[Any], rows: int | None, last: Flags | None = None, by: str | None = None
) -> tuple[list[int], dict[str, Any]]:
    """Return the positions of a table's top-ranked rows, and the columns of their ids and names.

    The rows are ranked `by` a figure, which is the first by default. Those that are flagged in
    `last` rank below all others.
    """
    ids = table._ids
    order = table._ranking(by)
    if last is not None and last.any():
        order = np.array(order)[np.argsort(last[order], kind="stable")].tolist()
    order = order[:rows]
    columns: dict[str, Any] = {ids.kind: [str(ids.ids[position]) for position in order]}
    names = [ids.names[position] for position in order]
    if any(names):
        columns["name"] = names
    return order, columns


def of_table(
    table: Table[Any],
    rows: int | None,
    without: Collection[str] = (),
    last: Flags | None = None,
    **more: Any,
) -> list[Section]:
    """Return the one section that shows a table's top-ranked rows.

    The figures named in `without` are left out. `more` adds columns of amounts, by their headings.
    The rows that are flagged in `last` rank below all others.
    """
    order, columns = first_rows(table, rows, last)
    hidden = (*without, *RESTATED)
    figures = {name: column[order] for name, column in table._known().items() if name not in hidden}
    is_ranking = any(declared.is_ranking for declared in table._declared_tables())
    columns |= cells_of(figures, table._question, table._per, is_ranking=is_ranking)
    for heading, amounts in more.items():
        columns[heading] = list(map(amount, amounts[order]))
    return [Section.of_columns(columns, len(table))]


def _index_fields(result: SupplyResult | SupplyImportanceResult) -> dict[str, Any]:
    """Return the fields of a supply study to show."""
    fields = fields_of(result)
    return {name: value for name, value in fields.items() if name not in _STATED_ELSEWHERE}


def _cut_off_lead(question: Question, share: float, ends: Ends | None = None) -> Any:
    """Return the lead for data without units: how many, or what share, are cut off on average."""
    countable = question.weight in ("customers", "nodes")
    scale = question.total if countable else 100
    low, high = (rounded(end * scale) for end in ends or (0, 0))
    size = rounded(share * scale) if low == high else f"Between {low} and {high}"
    if countable:
        return [(f"{size} of {amount(question.total)} {question.weight} are cut off, on average",)]
    return [(f"{size}% of the {weight_measure(question).name} is cut off, on average",)]


def _supplied_part_line(
    question: Question, saidi: float, saifi: float | None, unsupplied_share: float
) -> Any:
    """Return the line with the indices of only those customers who are joined to a source.

    Customers on fragments with no source are out all the time, and swamp the figures that follow.
    """
    if question.time_unit:
        indices = quoted("saidi", saidi, question)
        if saifi is not None:
            indices += f", interruptions {quoted('saifi', saifi, question)}"
    else:
        indices = f"{rounded(100 * saidi)}%"
    share = f"{rounded(100 * unsupplied_share)}%"
    text = (
        f"without supply {indices}. "
        f"The figures below include the {share} on fragments with no source"
    )
    return ("Supplied part", text) if question.time_unit else (f"Supplied part: {text}",)


def of_supply(result: SupplyResult, rows: int | None) -> list[Section]:
    """Return the sections of `supply`: the indices, the assumptions and the worst-served nodes."""
    question = result._question
    fields = _index_fields(result)
    if result.momentary is None:  # MAIFI is then zero by definition.
        fields.pop("maifi", None)
    weight_column = {}
    if question.time_unit:
        lead = _index_lines(result, maifi=fields.get("maifi"))
        for name in ("error", "frequency_error"):
            if name in fields:
                fields[name] = f"at most {quoted(name, fields[name], question)} at any node"
        if result.weight != "nodes":  # The worst nodes often serve nobody, as at a pump.
            weight = weight_measure(question)
            weight_column = {weight.heading(weight.name): question.customers}
    else:
        lead = _cut_off_lead(question, result.saidi, result.saidi_interval)
        if result.saifi_interval:
            fields["caidi_interval"] = ratio_ends(result.saidi_interval, result.saifi_interval)
    if result.supplied_saidi is not None:
        supplied = (result.supplied_saidi, result.supplied_saifi, result.unsupplied_share or 0)
        lead.insert(0, _supplied_part_line(question, *supplied))
        unfed = counted(int(result._on_fragments.sum()), "node")
        question = question.remarking("unfed", f"{unfed} with no supply at all, listed last")
    return [
        *opening(question, lead, fields, quotes=_INDICES),
        *of_table(result.nodes, rows, without=(), last=result._on_fragments, **weight_column),
    ]


def _index_lines(result: SupplyResult, maifi: float | None) -> Lines:
    """Return the lead of `supply` for data with units: the indices, unserved demand and cost."""
    question = result._question
    indices = {"saidi": result.saidi, "saifi": result.saifi, "caidi": result.caidi}
    ends = (result.saidi_interval, result.saifi_interval)
    lines = headline(question, indices, ends, works=result.asai)
    for row, index in enumerate(("saidi", "saifi")):
        switching = getattr(result, f"switching_{index}")
        if switching and row < len(lines):
            name, text = lines[row]
            lines[row] = (name, f"{text}, of which switching {quoted(index, switching, question)}")
    if maifi is not None:  # It follows SAIDI and SAIFI.
        lines.insert(2, line("maifi", maifi, question, result.maifi_interval))
    lines += unserved(question, result.unserved_demand, result.unserved_demand_interval)
    if result.cost is not None:
        lines.append(line("cost", result.cost, question, result.cost_interval))
    return lines


def basis_of(ranking: SupplyImportanceResult) -> str:
    """Return the words on whose average a ranking is about; empty if all can be supplied."""
    part = ranking._supplied_part
    if part is None:
        return ""
    return (
        "the rows are about the average of all, including the "
        f"{rounded(100 * part.unsupplied_share)}% with no source. For the supplied part alone, "
        f"SAIDI and SAIFI would fall {rounded(part.change('saidi', 1))} times as far"
    )


def of_ranking(result: SupplyImportanceResult, rows: int | None) -> list[Section]:
    """Return the sections of `supply_importance`: the indices, and a table for each kind."""
    meaning = "how far each index would fall if the element never failed, and SAIDI while it is out"
    question = result._question.remarking("below", meaning)
    if basis := basis_of(result):
        question = question.remarking("average", basis)
    fields = _index_fields(result)
    if question.time_unit:
        lead = [
            line(index, fields[index], question, fields.get(f"{index}_interval"))
            for index in ("saidi", "saifi")
            if index in fields
        ]
        lead += unserved(question, result.unserved_demand, result.unserved_demand_interval)
    else:
        lead = _cut_off_lead(question, result.saidi, result.saidi_interval)
    if part := result._supplied_part:
        saidi = part.figure("saidi", result.saidi)
        saifi = result.saifi and part.figure("saifi", result.saifi)
        lead.insert(0, _supplied_part_line(question, saidi, saifi, part.unsupplied_share))
    sections = opening(question, lead, fields, quotes=_INDICES)
    for table in result._tables().values():
        if table:
            sections += of_table(table, rows)
    return sections


def _set_in_words(names: tuple[Any, ...], earlier: tuple[Any, ...]) -> str:
    """Return the names of a set of options, without repeating a long `earlier` subset."""
    if len(earlier) > _MOST_REPEATED and set(earlier) < set(names):
        return "those above, and " + ", ".join(label(name) for name in names if name not in earlier)
    return ", ".join(map(label, names)) or "none"


def _proof_of(plan: Plan) -> str:
    """Return the words for whether the plan is optimal, and among which candidates."""
    if plan.candidates is None:
        return "yes" if plan.optimal else "not proved"
    if plan.optimal:
        return f"yes, among {plan.candidates}"
    return f"not proved; the best found among {plan.candidates}"


def _change_in_words(plan: Plan) -> str:
    """Return the plan's effect, such as "from 3.17 to 2.63 hours a year, 17.2% less"."""
    measure = measure_of(plan.minimize, plan._question, plan.before)
    change = f"from {measure.number(plan.before)} to {measure.text(plan.after)}"
    if plan.after < plan.before:
        change += f", {fall(plan.before, plan.after)} less"
    return change


def of_plan(plan: Plan, rows: int | None) -> list[Section]:
    """Return the sections of a plan: its effect, each option alone, and the gain for each sum."""
    question = plan._question
    shown = plan._as_shown()
    aim = capital(aim_of(plan.minimize))
    lead: Lines = [(aim, _change_in_words(plan))]
    if plan._supplied_part:
        lead.insert(0, (of_supplied_part(aim), _change_in_words(shown)))
        remark = Message(
            f"{rounded(100 * plan._supplied_part.unsupplied_share)}% lie on fragments with no "
            "source. The tables leave them out, as ",
            _SUPPLIED_PART_ONLY,
            " does everywhere",
        )
        question = question.remarking("unfed", remark)
    if plan.payback is not None and question.time_unit:
        years = rounded(plan.payback * ratio(question.time_unit, "year"))
        lead.append(("Payback", f"{years} years, without interest"))

    fields = {
        "chosen": ", ".join(map(label, plan.chosen)) or "none",
        "cost": amount(plan.cost),
        "budget": amount(plan.budget) if plan.budget < math.inf else "none",
        "optimal": _proof_of(plan),
        "method": plan.method,
    }
    return [*opening(question, lead, fields, quotes=""), *_plan_tables(shown, rows)]


def _plan_tables(plan: Plan, rows: int | None) -> list[Section]:
    """Return the table of each option alone, and that of the best set for each sum of money."""
    question = plan._question
    measure = measure_of(plan.minimize, question, plan.before)
    aim = aim_of(plan.minimize)
    if plan._supplied_part:
        aim = of_supplied_part(aim)
    elif plan.minimize == "cut_off":
        measure = loss_measure(question)
        aim = measure.name
    as_cell = measure.number if question.time_unit or question.events else float

    alone: list[tuple[Any, ...]] = [("option", "cost", measure.heading("gain alone"), "chosen")]
    for name in plan.alone.ranked():
        effect = plan.alone[name]
        chosen = "yes" if name in plan.chosen else ""
        alone.append((label(name), amount(effect.cost), as_cell(effect.gain), chosen))
    sites = [_site_in_words(plan, name) for name in plan.alone.ranked()]
    if any(sites):
        alone = [(*row, site) for row, site in zip(alone, ["where", *sites], strict=True)]

    header = ("money", measure.heading("gain"), measure.heading(aim))
    curve: list[tuple[Any, ...]] = [(*header, "best set found")]
    for earlier, step in pairwise([plan.curve[0], *plan.curve]):
        gain = plan.before - step.after
        options = _set_in_words(step.chosen, earlier.chosen)
        curve.append((amount(step.cost), as_cell(gain), as_cell(step.after), options))
    return [Section.table(alone, rows), Section.table(curve, rows)]


def _site_in_words(plan: Plan, option: Any) -> str:
    """Return where an option goes, as in "V-77 on line M7 at (512040, 181220)", if known."""
    row = plan.alone._ids.position(option)
    site = {name: cells[row] for name, cells in plan.alone._own_ids.items()}
    words = []
    if site.get(DEVICE_ID):
        words.append(site[DEVICE_ID])
    if site.get(LINE_ID):
        words.append(f"on line {site[LINE_ID]}")
    # Only on a map are the names of the nodes made up, so that a crew needs their coordinates.
    if GEOMETRY not in system_of(plan.network).links.attributes.names:
        return " ".join(words)
    if site.get("to_x") is not None:
        words.append(f"from {_point(site['x'], site['y'])} to {_point(site['to_x'], site['to_y'])}")
    elif site.get("x") is not None:
        words.append(f"at {_point(site['x'], site['y'])}")
    return " ".join(words)


def _point(x: float, y: float) -> str:
    """Return coordinates as text."""
    return f"({x:.{_COORDINATE_DIGITS}g}, {y:.{_COORDINATE_DIGITS}g})"


def of_pairs(pairs: Pairs, rows: int | None) -> list[Section]:
    """Return the sections of `pairs`: the method, the assumptions and the worst pairs."""
    about: Lines = [("pairs", len(pairs)), ("method", pairs.method)]
    if not pairs.converged:
        about.append(("converged", False))
    about += assumptions(pairs._question)

    titles = [_titled(node, pairs._ids) for node in pairs.nodes]
    origins, destinations = (positions[:rows] for positions in pairs._ranking)
    columns: dict[str, Any] = {
        "from": [titles[position] for position in origins],
        "to": [titles[position] for position in destinations],
    }
    columns |= cells_of(pairs._columns((origins, destinations)), pairs._question)
    return [Section(about), Section.of_columns(columns, len(pairs))]


def _titled(element: Any, ids: Any) -> str:
    """Return an element's id, with the name that `ids` has for it."""
    return named(element, ids.names[ids.position(element)])


def of_segments(segments: Segments, rows: int | None) -> list[Section]:
    """Return the sections of `segments`: the top-ranked ones, without columns that are empty."""
    question = segments._question
    rate = measure_of("failure_rate", question)
    weight = weight_measure(question)
    header = (
        "segment",
        # If the nodes are what is counted, the column of their names has that heading already.
        "nodes cut off" if weight.name == "nodes" else weight.heading(weight.name),
        rate.heading(rate.name) if question.time_unit else "failure_rate",
        "links",
        "nodes",
        "devices",
        "out at first",
        "switching plan",
    )
    body = [_segment_row(segments, number, rate) for number in segments._ranking()[:rows]]
    columns = {
        name: cells
        for name, *cells in zip(header, *body, strict=True)
        if name == "segment" or set(cells) != {""}
    }
    about = Section([("segments", len(segments)), *assumptions(question)])
    return [about, Section.of_columns(columns, len(segments))]


def _segment_row(segments: Segments, number: int, rate: Measure) -> tuple[Any, ...]:
    """Return the cells of one segment, with an empty text for whatever is not known."""
    system = segments._system
    links, nodes, devices = segments._members(number)
    link_names = [_titled(link, system.links.ids) for link in links]
    node_names = [_titled(node, system.nodes.ids) for node in nodes]
    between_devices = ", " if any(device.id is not None for device in devices) else " "

    loss = segments._losses[number]
    failures = segments._rates[number]
    if failures is not None and segments._question.time_unit:
        failures = rate.number(failures)
    out_at_first = segments._interrupted[number]
    switching_plan = segments._plan_in_words(number)
    return (
        number,
        "" if loss is None else loss,
        "" if failures is None else failures,
        first_few(link_names, _MOST_LISTED, " "),
        first_few(node_names, _MOST_LISTED, " "),
        first_few(devices, MOST_DEVICES_LISTED, between_devices, text=device_label),
        out_at_first if switching_plan else "",
        switching_plan or "",
    )


def of_segment_numbers(numbers: SegmentNumbers, rows: int | None) -> list[Section]:
    """Return the table of the segment to which each link, or each node, belongs."""
    return [Section.table([(numbers._ids.kind, "segment"), *numbers.items()], rows)]
