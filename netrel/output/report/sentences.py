"""The report's sentences: the headline, the assumptions, and the method with its error."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from netrel._support.messages import counted, first_few
from netrel.methods.settings import SINGLE_FAULT
from netrel.model.elements import Elements
from netrel.model.topology import ATTRIBUTE, NOT_READ
from netrel.output.figures import HOURS, Measure, capital, is_loose, ratio_ends
from netrel.output.numbers import amount, fall, show, written_out
from netrel.output.report.findings import Findings
from netrel.output.report.measures import NEGLIGIBLE, Measures
from netrel.output.summary import LIMITED, named

_MOST_SOURCES = 60  # to name
_METHODS = {
    "exact": "an exact calculation, which includes failures that overlap",
    "bounds": "guaranteed bounds, which include failures that overlap",
    "sampling": "random sampling, which includes failures that overlap",
    SINGLE_FAULT: "counting one fault at a time, which leaves out failures that overlap",
}


class Tile(NamedTuple):
    name: str
    number: str
    unit: str
    remark: str


def titles_of(side: Elements) -> list[str]:
    """Each id, with the name beside it."""
    return list(map(named, side.ids.ids, side.ids.names))


def _between(measure: Measure, interval: tuple[float, float] | None) -> str | None:
    """None if there is no error to speak of."""
    if interval is None or interval[1] - interval[0] <= NEGLIGIBLE * interval[1]:
        return None
    low, high = (end * measure.factor for end in interval)
    digits = next((n for n in range(3, 9) if written_out(low, n) != written_out(high, n)), 3)
    return f"between {written_out(low, digits)} and {written_out(high, digits)}"


def tiles(found: Findings) -> list[Tile]:
    supply, measures = found.supply, Measures.of(found.supply)

    def tile(measure: Measure, value: float, *remarks: str | None) -> Tile:
        remark = ", ".join(filter(None, remarks))
        return Tile(measure.name, measure.number(value), measure.unit, remark)

    down, often, long = measures.downtime, measures.frequency, measures.duration
    short = down.factor == HOURS and 0 < supply.saidi * HOURS < 2
    error = _between(down, supply.saidi_interval)
    minutes = measures.saving.text(supply.saidi) if short and not error else None
    shown = [tile(down, supply.saidi, "SAIDI" if often else None, minutes, error)]
    if supply.supplied_saidi is not None:
        part = down._replace(name="Without supply, where joined to a source")
        shown.insert(0, tile(part, supply.supplied_saidi, "without the fragments"))
    if often and long and supply.saifi is not None and supply.caidi is not None:
        error = _between(often, supply.saifi_interval)
        shown += [tile(often, supply.saifi, "SAIFI", error)]
        ends = ratio_ends(supply.saidi_interval, supply.saifi_interval)
        if ends is None or ends[1] < np.inf:
            shown.append(tile(long, supply.caidi, "CAIDI", _between(long, ends)))
        if supply.momentary is not None and supply.maifi is not None:
            brief = often._replace(name="Momentary interruptions")
            shown.append(tile(brief, supply.maifi, "MAIFI", _between(brief, supply.maifi_interval)))
    nines = int(-np.log10(supply.saidi)) if supply.saidi > 0 else 0
    asai = f"{100 * supply.asai:.{min(nines, 12)}f}" if nines else written_out(100 * supply.asai)
    low, high = (
        f"{100 * (1 - end):.{min(nines, 12)}f}" for end in (supply.saidi_interval or (0, 0))[::-1]
    )
    ends = f"between {low} and {high}" * (low != high)
    if often:
        return [*shown, Tile("With supply", asai, "% of the time", f"ASAI, {ends}".rstrip(", "))]
    return [*shown, Tile("Chance of supply", asai, "%", ends)]


def lead(found: Findings, worst: int, first: int | None) -> list[str]:
    """`worst` is the worst-served node, and `first` the element whose renewal gains most."""
    system, measures, supply = found.system, Measures.of(found.supply), found.supply
    down, who = measures.downtime, capital(measures.average)

    def fares(share: str) -> str:
        if measures.frequency:
            return f"is without supply for {down.with_unit(share)}"
        return f"has a {down.with_unit(share)} chance of being without supply"

    low, high = supply.saidi_interval or (0, 0)
    ends = is_loose(supply.saidi, (high - low) / 2) and _between(down, (low, high))
    said = [f"{who} {fares(ends or down.number(supply.saidi))}."]
    if supply.supplied_saidi is not None:
        said = [
            f"Where the network is joined to a source, {measures.average} "
            f"{fares(down.number(supply.supplied_saidi))}. But "
            f"{written_out(100 * (supply.unsupplied_share or 0))}% lie on fragments with no "
            "source, "
            f"which raises that to {down.text(supply.saidi)}; check the map for missing joints."
        ]
    node = supply.nodes[system.node_ids[worst]]
    if is_loose(node.unavailability, node.error or 0):
        said.append("The estimates are too loose to tell which node is served worst.")
    elif node.unavailability > 0:
        title = titles_of(system.nodes)[worst]
        said.append(f"The worst-served node, {title}, {fares(down.number(node.unavailability))}.")
    if supply.unserved_demand and measures.demand.unit.endswith("a year"):
        lost = _between(measures.demand, supply.unserved_demand_interval)
        lost = lost or measures.demand.number(supply.unserved_demand)
        said.append(f"In all, {measures.demand.with_unit(lost)} are not delivered.")
    if first is not None and found.ranking.saidi > 0:
        kind, name = system.element(first)
        title = [title for side in system.sides for title in titles_of(side)][first]
        gain = found.gains[kind][name]
        if is_loose(gain.saidi, gain.saidi_error or 0):
            said.append("The estimates are too loose to tell what to renew first.")
        elif (share := gain.saidi / found.ranking.saidi) > 0:
            said.append(
                f"If {kind} {title} never {'struck' if kind == 'risk' else 'failed'}, the average "
                f"would be {fall(1, max(1 - share, 0))} lower."
            )
    return said


def size(found: Findings) -> str:
    system = found.system
    parts = [counted(len(system.nodes), "node"), counted(len(system.links), "link")]
    if km := float(np.nansum(found.kilometres)):
        parts.append(f"{written_out(km)} km")
    if found.supply.weight == "customers":
        parts.append(f"{amount(found.customers.counts.sum())} customers")
    parts.append(counted(len(found.customers.sources), "source"))
    kinds = Counter(device.kind for device in system.devices.given)
    parts += [counted(count, kind) for kind, count in kinds.items()]
    if len(system.risks):
        parts.append(counted(len(system.risks), "shared risk"))
    return " · ".join(parts)


def sources(found: Findings) -> str:
    titles, roots = titles_of(found.system.nodes), found.customers.sources.tolist()
    listed = first_few([titles[node] for node in roots], _MOST_SOURCES)
    return f"the node{'s' * (len(roots) > 1)} {listed}"


def account(found: Findings) -> list[tuple[str, ...]]:
    """For each file: what was used, what was kept as an attribute, and what was not read."""
    files: dict[str, tuple[list[str], ...]] = {}
    for file, part, name, read_as, unit in found.system.topology.reading.account:
        used, kept, unread = files.setdefault(file, ([], [], []))
        name = name if part == "column" else f"{part} {name}"
        if read_as in (ATTRIBUTE, NOT_READ):
            (kept if read_as == ATTRIBUTE else unread).append(name)
        elif name.startswith(read_as):
            used.append(name if not unit or "(" in name else f"{name} ({unit})")
        else:
            used.append(f"{name} as {read_as}")
    return [
        (file, *(first_few([*dict.fromkeys(names)], _MOST_SOURCES, "; ") for names in own))
        for file, own in files.items()
    ]


def assumptions(found: Findings) -> list[str]:
    system, supply, limited = found.system, found.supply, found.supply._question.limited
    weights = {
        "customers": "The averages count each node by its number of customers.",
        "nodes": "Every node that is not a source counts as one customer.",
        "given": "The averages count each node by a weight that was given for this study.",
    }
    said = [
        "A node has supply while a working route leads to it from a working source. "
        + (
            f"After a fault, {LIMITED}."
            if limited
            else "Pressure, voltage and capacity are not checked."
        ),
        (
            ""
            if limited
            else "Any one source can supply all that it reaches, for as long as needed. "
        )
        + "A tank that counts as a source never runs dry.",
        weights.get(supply.weight, f"Each node's {supply.weight} stands for its customers."),
        f"{str(supply.isolation).capitalize()}.",
        "Elements fail and are repaired independently of each other"
        + (", except through the shared risks." if len(system.risks) else "."),
    ]
    if system.has_devices:
        sure = (system.devices.chances == 1).all()
        said.append(
            "Valves and switchgear always work when they are needed."
            if sure
            else "Each device works with its own chance, for each fault anew."
        )
    said += [f"{capital(words)}." for _, words in supply._question.remarks]
    if system.nodes.perfect.all():
        said.append("Nodes have no failures of their own.")
    if not Measures.of(found.supply).frequency:
        said.append(
            "The data are probabilities. They do not tell how frequent or how long outages are."
        )
    elif system.time_unit is None:
        said.append("The data state no unit of time, so times are in whatever unit they use.")
    else:
        said.append("The figures are long-run averages, and a year has 8,760 hours.")
    return said


def method(found: Findings) -> list[str]:
    supply, measures, down = (
        found.supply,
        Measures.of(found.supply),
        Measures.of(found.supply).downtime,
    )
    said = [f"The figures come from {_METHODS[supply.method]}."]
    if supply.samples:
        seed = "" if found.seed is None else f", with the seed {found.seed}"
        said.append(f"There were {supply.samples:,} samples{seed}.")
    if supply.saidi_interval and supply.error is not None:
        sure = "With 95% confidence" if supply.samples else "For these data"
        if between := _between(down, supply.saidi_interval):
            said.append(f"{sure}, the average lies {down.with_unit(between)}.")
        said.append(f"{sure}, a node's figure is off by at most {down.text(supply.error)}.")
    elif supply.method == "exact":
        said.append("The calculation adds no error beyond rounding.")
    if not supply.converged:
        said.append("The calculation ended before it reached the precision that was asked for.")
    if supply.switching_saidi is not None:
        said.append(
            f"Switching and its limits account for {down.text(supply.switching_saidi)} of the "
            "average."
        )
    if supply.unserved_demand is not None:
        total, unit = written_out(found.customers.demand.sum()), supply._question.demand_unit
        said.append(
            f"The demand not served averages {written_out(supply.unserved_demand)} out of {total}"
            + (f" {unit}." if unit else ", in the unit of the data.")
        )
    if found.ranking.method != supply.method:
        said.append(f"The ranking comes from {_METHODS[found.ranking.method]}.")
    if found.plan and found.plan.method != supply.method:
        said.append(f"The plan rests on {_METHODS[found.plan.method]}.")
    if measures.frequency:
        said.append(f"As a share of time, SAIDI is {show(supply.saidi)}.")
    return [*said, "No figure is surer than the failure data, whose own error is not included."]
