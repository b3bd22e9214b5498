"""Makes stated failure data ready for analysis: one unit of time, and rates times lengths."""

import math
from collections.abc import Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from netrel._support import units
from netrel._support.messages import and_more, warn
from netrel._support.typing import Flags, Floats
from netrel.errors import SlowRepairWarning
from netrel.model import lengths
from netrel.model.attributes import AttributeTable, ByColumn
from netrel.model.components import PERFECT, TEMPORARY, temporary_faults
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
    by_argument: Flags  # per element: whether an argument gave its data, and not its attributes


def stated(ids: Ids, attributes: AttributeTable, data: Data, unit: str | None) -> InputFailures:
    """Return the failure data of one kind of element: from `data`, or else from the attributes.

    Plain times among the attributes are in `unit`.
    """
    if data is None and not attributes.names:
        return InputFailures(ids, Failures.none(len(ids)), np.zeros(len(ids), bool))
    failures = from_argument(ids, attributes, data)
    by_argument = failures.has_data
    add_from_attributes(failures, ids, attributes, ~by_argument, unit)
    return InputFailures(ids, failures, by_argument)


def input_failures(
    topology: Topology, links: Data, nodes: Data
) -> tuple[InputFailures, InputFailures]:
    """Return the failure data of the links and of the nodes, from arguments and attributes."""
    unit = topology.units.time
    kept = topology.reading.kept
    if kept is not None and isinstance(links, list | tuple | np.ndarray):
        links = _without_left_out(links, kept)
    link_failures = stated(LinkIds(topology), topology.link_attributes, links, unit)
    node_failures = stated(topology.nodes, topology.node_attributes, nodes, unit)
    if not is_by_id(nodes) and _windings(topology):
        from_attributes = stated(topology.nodes, topology.node_attributes, None, unit).failures
        spare_transformers(topology, node_failures, from_attributes)
    return link_failures, node_failures


def _without_left_out(values: Any, kept: Flags) -> Any:
    """Return the values of the kept links, if there is a value for every link of the input."""
    if np.ndim(values) == 1 and len(values) == len(kept):
        return list(compress(values, kept))
    return values


def spare_transformers(topology: Topology, nodes: InputFailures, former: Failures) -> None:
    """Give each transformer that is a node its `former` data back, if it has any.

    Data that an argument gives to all nodes are meant for the buses.
    """
    has_data = former.has_data
    kept = [node for node in _windings(topology) if has_data[node]]
    nodes.failures.put(kept, former.take(np.array(kept, np.intp)))
    nodes.by_argument[kept] = False


def _windings(topology: Topology) -> dict[int, list[int]]:
    """Return the links of each three-winding transformer, by the position of its node."""
    windings: dict[int, list[int]] = {}
    if "winding_of" in topology.link_attributes.names:
        for link, name in enumerate(topology.link_attributes.column("winding_of")):
            node = topology.nodes.find(name) if isinstance(name, str) else None
            if node is not None:
                windings.setdefault(node, []).append(link)
    return windings


def settle(
    topology: Topology, sides: Sequence[InputFailures], asked: str | None, usual: str | None = None
) -> tuple[list[Elements], str | None]:
    """Return the links, nodes and risks as `Elements` in one unit of time, and that unit.

    The unit is the one `asked` for, or else the `usual` one, or else the first in the data. The
    failure data in `sides` are converted in place.
    """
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
    elements = [
        Elements(links.ids, topology.link_attributes, links.failures),
        Elements(nodes.ids, topology.node_attributes, nodes.failures),
        Elements(risks.ids, ByColumn(len(risks.ids), {}), risks.failures),
    ]
    return elements, unit


def _join_windings(topology: Topology, links: InputFailures, nodes: InputFailures) -> None:
    """Make each three-winding transformer fail as a whole.

    Its node takes the data of the first of its links that has any, and the links become perfect.
    """
    windings = _windings(topology)
    if not windings:
        return
    is_stated = links.by_argument | ~links.failures.perfect
    for node, winding_links in windings.items():
        with_data = [link for link in winding_links if is_stated[link]]
        if with_data:
            nodes.failures.put([node], links.failures.take(with_data[:1]))
        if nodes.failures.take([node]).has_data[0]:
            links.failures.put(winding_links, Failures.of([PERFECT]))


class _Located(NamedTuple):
    """One element among the links, the nodes and the risks."""

    side: InputFailures
    position: int


def _time_unit(
    topology: Topology, sides: Sequence[InputFailures], asked: str | None, usual: str | None
) -> str | None:
    """Return the unit of time for a network, or None if it has none.

    Plain times beside times with units are refused. The exception is a topology that
    `takes_plain_times`, if all units of links and nodes come from its table.
    """
    first_plain = _first(sides, [side.failures.seconds == PLAIN for side in sides])
    with_units = [side.failures.seconds > 0 for side in sides]
    first_with_unit = _first(sides, with_units)
    if first_with_unit is None:
        return asked if first_plain else None

    side, position = first_with_unit
    seconds = side.failures.seconds[position]
    unit_of_first = next(name for name, length in units.SECONDS.items() if length == seconds)
    unit_of_table = None if side.by_argument[position] else topology.units.time
    unit = asked or usual or unit_of_table or unit_of_first
    if first_plain is None:
        return unit

    # The risks are passed over, because even those of a file arrive as arguments.
    links_and_nodes = zip(sides[:2], with_units, strict=False)
    units_in_arguments = any(
        (failures.by_argument & has_unit).any() for failures, has_unit in links_and_nodes
    )
    cause = f"its times have no unit, but those of {side.ids.describe(position)} have one"
    remedy = "give all times and rates units, as in '8 h' and '0.2/year'"
    if units_in_arguments or not topology.takes_plain_times:
        raise first_plain.side.ids.error(first_plain.position, f"{cause}; {remedy}")
    if not asked:
        element = first_plain.side.ids.describe(first_plain.position)
        warn(f"{element}: {cause}. They are taken in {unit}s; {remedy}")
    return unit


def _first(sides: Sequence[InputFailures], flags: list[Flags]) -> _Located | None:
    """Return the first element that is flagged, or None. `flags` has an array for each side."""
    for side, flagged in zip(sides, flags, strict=True):
        if flagged.any():
            return _Located(side, int(flagged.argmax()))
    return None


def _point_out_slow_repairs(side: InputFailures) -> None:
    """Warn of repairs that take longer than the time to failure, which suggests mixed-up units.

    Times with units are taken as meant, unless this holds for most of the elements that can fail.
    """
    # The mean of one of SciPy's laws takes an integration, which a hint is not worth.
    mttf, mttr = side.failures.means(
        lambda law: math.nan if isinstance(law, ScipyLaw) else law.mean
    )
    slow = (mttr > mttf) & (mttr < np.inf)
    if not slow.any():
        return
    slow_and_plain = slow & (side.failures.seconds == PLAIN)
    if slow_and_plain.any():
        slow = slow_and_plain
        advice = "Plain numbers are all in one unit of time; if these are not, give their units"
    elif 2 * slow.sum() > (mttf < np.inf).sum():
        advice = "So nearly everything is down. Check the units"
    else:
        return
    first = int(slow.argmax())
    warn(
        f"{side.ids.describe(first)}{and_more(slow.sum())}: a repair takes longer "
        f"({mttr[first]:g}) than a life lasts ({mttf[first]:g}). {advice}, as in "
        "'0.2/year' and '8 h'",
        SlowRepairWarning,
    )


def _convert(topology: Topology, links: InputFailures, nodes: InputFailures, unit: str) -> None:
    """Convert the links' and nodes' data to `unit`, and multiply rates per length by lengths."""
    links.failures.convert(unit)
    nodes.failures.convert(unit)
    per_length = nodes.failures.per_km >= 0
    if per_length.any():
        cause = "failure_rate is per length, but a node has no length"
        raise nodes.ids.error(int(per_length.argmax()), cause, field="failure_rate")
    data = links.failures
    needs_length = (data.per_km >= 0) & ~data.has_life
    if needs_length.any():
        with np.errstate(over="ignore"):
            kilometres = lengths.kilometres(topology, links.ids, needs_length)
            data.failing[needs_length] = data.per_km[needs_length] * kilometres
    for side in (links, nodes):
        overflowed = np.isinf(side.failures.failing)
        if overflowed.any():
            first = int(overflowed.argmax())
            raise side.ids.error(first, "failure_rate is too large", field="failure_rate")


def temporary_rates(topology: Topology, side: Elements, unit: str | None) -> Floats:
    """Return each element's rate of temporary faults in `unit`, or zero if it has none.

    The attribute ``temporary_rate`` is written as a failure rate is, so it may be per length.
    """
    if TEMPORARY not in side.attributes.names:
        return np.zeros(len(side))
    # The attribute is read as if it were the failure rate.
    table = ByColumn(len(side), {"failure_rate": side.attributes.values(TEMPORARY)})
    data = Failures.none(len(side))
    everywhere = np.ones(len(side), bool)
    add_from_attributes(
        data, side.ids, table, everywhere, topology.units.time, make_component=temporary_faults
    )
    mismatched = data.seconds == PLAIN if unit else data.seconds > 0
    if mismatched.any():
        it_has, they_have = ("no", "one") if unit else ("a", "none")
        raise side.ids.error(
            int(mismatched.argmax()),
            f"{TEMPORARY} has {it_has} unit, but the failure data have {they_have}; give all units",
        )
    if unit:
        data.convert(unit)
    by_length = data.per_km >= 0
    if by_length.any():
        if side.ids.kind == "node":
            raise side.ids.error(int(by_length.argmax()), f"{TEMPORARY} is per length")
        kilometres = lengths.kilometres(topology, side.ids, by_length)
        data.failing[by_length] = data.per_km[by_length] * kilometres
    return np.nan_to_num(data.failing)
