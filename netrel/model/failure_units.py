"""Makes stated failure data ready for analysis: one unit of time, and rates times lengths."""

import math
from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from netrel._support import units
from netrel._support.messages import and_more, warn
from netrel._support.typing import Flags, Floats
from netrel.errors import InputError, SlowRepairWarning
from netrel.model import lengths
from netrel.model.attributes import AttributeTable, ByColumn
from netrel.model.components import PERFECT, TEMPORARY
from netrel.model.elements import Elements
from netrel.model.failure_input import Data, add_from_attributes, from_argument, is_by_id
from netrel.model.failures import PLAIN, Failures
from netrel.model.ids import Ids
from netrel.model.lifetimes import ScipyLaw
from netrel.model.topology import LinkIds, Topology


class InputFailures(NamedTuple):
    """The failure data of the links, the nodes or the risks, as they were given."""

    ids: Ids
    failures: Failures
    by_argument: Flags


def stated(ids: Ids, attributes: AttributeTable, data: Data, unit: str | None) -> InputFailures:
    if data is None and not attributes.names:
        return InputFailures(ids, Failures.none(len(ids)), np.zeros(len(ids), bool))
    failures = from_argument(ids, attributes, data)
    by_argument = failures.has_data
    add_from_attributes(failures, ids, attributes, ~by_argument, unit)
    return InputFailures(ids, failures, by_argument)


def input_failures(
    topology: Topology, links: Data, nodes: Data
) -> tuple[InputFailures, InputFailures]:
    unit, kept = topology.units.time, topology.reading.kept
    if kept is not None and isinstance(links, list | tuple | np.ndarray) and np.ndim(links) == 1:
        links = list(compress(links, kept)) if len(links) == len(kept) else links  # as listed
    of_links = stated(LinkIds(topology), topology.link_attributes, links, unit)
    of_nodes = stated(topology.nodes, topology.node_attributes, nodes, unit)
    if not is_by_id(nodes) and _windings(topology):
        own = stated(topology.nodes, topology.node_attributes, None, unit).failures
        spare_transformers(topology, of_nodes, own)
    return of_links, of_nodes


def spare_transformers(topology: Topology, nodes: InputFailures, own: Failures) -> None:
    """Data for all nodes are meant for the buses. A transformer that is a node keeps its own."""
    has_data = own.has_data
    kept = [node for node in _windings(topology) if has_data[node]]
    nodes.failures.put(kept, own.take(np.array(kept, np.intp)))
    nodes.by_argument[kept] = False


def _windings(topology: Topology) -> dict[int, list[int]]:
    """The node of each transformer of three windings, and its links."""
    windings: dict[int, list[int]] = {}
    if "winding_of" in topology.link_attributes.names:
        for link, name in enumerate(topology.link_attributes.column("winding_of")):
            if isinstance(name, str) and (node := topology.nodes.find(name)) is not None:
                windings.setdefault(node, []).append(link)
    return windings


def settle(
    topology: Topology, sides: Sequence[InputFailures], asked: str | None, usual: str | None = None
) -> tuple[list[Elements], str | None]:
    """The links, nodes and risks, and their unit of time: as asked, or the usual, or the first."""
    links, nodes, risks = sides
    _join_windings(topology, links, nodes)
    unit = None
    if any(np.count_nonzero(side.failures.seconds >= 0) for side in sides):
        unit = _time_unit(topology, sides, asked, usual)
        for side in sides:
            _point_out_slow_repairs(side)
    if unit:
        _convert(topology, links, nodes, unit)
        risks.failures.convert(unit)
    tables = topology.link_attributes, topology.node_attributes, ByColumn(len(risks.ids), {})
    return [
        Elements(s.ids, table, s.failures) for s, table in zip(sides, tables, strict=True)
    ], unit


def _join_windings(topology: Topology, links: InputFailures, nodes: InputFailures) -> None:
    """A transformer of three windings fails as one: its node takes the data of its links."""
    if not (windings := _windings(topology)):
        return
    telling = links.by_argument | ~links.failures.perfect
    for node, own in windings.items():
        if told := [link for link in own if telling[link]]:
            nodes.failures.put([node], links.failures.take(told[:1]))
        if nodes.failures.take([node]).has_data[0]:
            links.failures.put(own, Failures.of([PERFECT]))


def _time_unit(
    topology: Topology, sides: Sequence[InputFailures], asked: str | None, usual: str | None
) -> str | None:
    plain = _first(sides, [side.failures.seconds == PLAIN for side in sides])
    with_units = [side.failures.seconds > 0 for side in sides]
    first = _first(sides, with_units)
    if first is None:
        return asked if plain else None
    side, position = first
    own = next(k for k, v in units.SECONDS.items() if v == side.failures.seconds[position])
    unit = asked or usual or (not side.by_argument[position] and topology.units.time) or own
    if plain is None:
        return unit
    own_sides = zip(sides[:2], with_units, strict=False)  # a file's risks arrive as arguments
    by_header = not any((s.by_argument & u).any() for s, u in own_sides)
    cause = f"its times have no unit, but those of {side.ids.describe(position)} have one"
    remedy = "give all times and rates units, as in '8 h' and '0.2/year'"
    if not (topology.takes_plain_times and by_header):
        raise plain[0].ids.error(plain[1], f"{cause}; {remedy}")
    if not asked:
        warn(f"{plain[0].ids.describe(plain[1])}: {cause}. They are taken in {unit}s; {remedy}")
    return unit


def _first(sides: Sequence[InputFailures], flags: list[Flags]) -> tuple[InputFailures, int] | None:
    found = zip(sides, flags, strict=True)
    return next(((side, int(own.argmax())) for side, own in found if own.any()), None)


def _point_out_slow_repairs(side: InputFailures) -> None:
    """Numbers with units are taken as meant, unless most elements would mostly be down."""
    # The mean of one of SciPy's laws takes an integration, which a hint is not worth.
    up, down = side.failures.means(lambda law: math.nan if isinstance(law, ScipyLaw) else law.mean)
    slow = (down > up) & (down < np.inf)
    if not slow.any():
        return
    plain = slow & (side.failures.seconds == PLAIN)
    advice = "Plain numbers are all in one unit of time; if these are not, give their units"
    if not plain.any():
        if 2 * slow.sum() <= (up < np.inf).sum():
            return
        advice = "So nearly everything is down. Check the units"
    slow = plain if plain.any() else slow
    first = int(slow.argmax())
    warn(
        f"{side.ids.describe(first)}{and_more(slow.sum())}: a repair takes longer "
        f"({down[first]:g}) than a life lasts ({up[first]:g}). {advice}, as in "
        "'0.2/year' and '8 h'",
        SlowRepairWarning,
    )


def _convert(topology: Topology, links: InputFailures, nodes: InputFailures, unit: str) -> None:
    links.failures.convert(unit)
    nodes.failures.convert(unit)
    if (wrong := nodes.failures.per_km >= 0).any():
        cause = "failure_rate is per length, but a node has no length"
        raise nodes.ids.error(int(wrong.argmax()), cause)
    data = links.failures
    if (wanted := (data.per_km >= 0) & ~data.has_life).any():
        with np.errstate(over="ignore"):
            found = lengths.kilometres(topology, links.ids, wanted)
            data.failing[wanted] = data.per_km[wanted] * found
    for side in (links, nodes):
        if (huge := np.isinf(side.failures.failing)).any():
            raise side.ids.error(int(huge.argmax()), "failure_rate is too large")


def temporary_rates(topology: Topology, side: Elements, unit: str | None) -> Floats:
    """From the attribute, which is written as a failure rate is. Zero where there is none."""
    if TEMPORARY not in side.attributes.names:
        return np.zeros(len(side))
    stated = ByColumn(len(side), {"failure_rate": side.attributes.values(TEMPORARY)})
    data = Failures.none(len(side))
    try:
        add_from_attributes(data, side.ids, stated, np.ones(len(side), bool), topology.units.time)
    except InputError as error:
        raise InputError(str(error).replace("failure_rate", TEMPORARY)) from None
    if (wrong := (data.seconds == PLAIN) if unit else (data.seconds > 0)).any():
        own, theirs = ("no", "one") if unit else ("a", "none")
        cause = f"{TEMPORARY} has {own} unit, but the failure data have {theirs}; give all units"
        raise side.ids.error(int(wrong.argmax()), cause)
    if unit:
        data.convert(unit)
    if (by_length := data.per_km >= 0).any():
        if side.ids.kind == "node":
            raise side.ids.error(int(by_length.argmax()), f"{TEMPORARY} is per length")
        found = lengths.kilometres(topology, side.ids, by_length)
        data.failing[by_length] = data.per_km[by_length] * found
    return np.nan_to_num(data.failing)
