"""What `Network.replace` does: links are removed, then added, and then data are changed."""

import difflib
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from netrel._core.base import pruning
from netrel._core.base.graph import Graph
from netrel._core.base.guard import check_time
from netrel._support.messages import and_more, warn
from netrel._support.typing import Flags, Id, Indices
from netrel._support.units import Quantity
from netrel.errors import InputError, UnknownIdError
from netrel.model.attributes import AMOUNTS, AttributeTable, ByRow
from netrel.model.components import FIELDS, SUPERSEDES, Component
from netrel.model.devices import Devices, listed
from netrel.model.elements import Elements
from netrel.model.equipment import Device
from netrel.model.export import component_fields
from netrel.model.failure_input import (
    add_from_attributes,
    by_position,
    from_argument,
    is_by_id,
    with_unit,
)
from netrel.model.failure_units import InputFailures, spare_transformers
from netrel.model.failures import Failures
from netrel.model.graphs import NO_ATTRIBUTES, directions, indexed, listed_links
from netrel.model.ids import Ids
from netrel.model.lengths import unit_of_alias
from netrel.model.risks import Risks
from netrel.model.system import System
from netrel.model.topology import LinkIds, Topology, pair_numbers

_Changes = dict[int, Mapping[str, Any]]  # of attributes, by position
_OTHER_NAMES = {"mtbf": "mttf", "lambda": "failure_rate", "mu": "repair_rate"}
_OTHER_NAMES |= {"repair_time": "mttr", "availability": "p", "reliability": "p"}


def changed(
    system: System, links: Any, nodes: Any, add: Any, remove: Any, equipment: tuple[Any, Any]
) -> System:
    """`equipment` holds the devices and the risks to append."""
    old = replace(system.topology, takes_plain_times=False)
    topology, places, failures = _changed(old, system.sides[:2], links, nodes, add, remove)
    ids = failures[0].ids
    kept, added = system.devices.on(places), Devices.of(equipment[0], topology, ids)
    _point_out_doubles(kept, added)
    devices = kept.followed_by(added)
    own = Risks(list(system.risks.ids.ids), system.risks.failures, system.members)
    risks = own.on(places.tolist() if own.ids else []).with_more(equipment[1], ids, topology.nodes)
    return System.of(topology, failures, devices, risks, usual=system.time_unit)


def _point_out_doubles(kept: Devices, added: Devices) -> None:
    if not (doubtful := added.chances < 1).any():
        return
    old, new = (
        (own.links.astype(np.int64) << 32) + 8 * own.nodes + own.kinds for own in (kept, added)
    )
    if (doubled := np.isin(new, old) & doubtful).any():
        warn(
            f"{added.given[doubled.argmax()]._describe()}{and_more(doubled.sum())} stands beside "
            "one of its kind, and either is enough. To replace that, give remove_devices too"
        )


def without_devices(system: System, unwanted: Any) -> System:
    own, given = system.listed_devices(), dict.fromkeys(listed(unwanted, Device))
    for device in given.keys() - {*own}:
        raise InputError(f"remove_devices: the network has no {device!r}")
    return replace(
        system, devices=system.devices.without(np.array([d in given for d in own], bool))
    )


def supplied_part(system: System, sources: Any) -> System:
    listed = system.sources if sources is None else sources
    one = isinstance(listed, str) or not isinstance(listed, Iterable)
    starts = np.zeros(len(system.nodes), bool)
    starts[[system.nodes.ids.position(node) for node in ([listed] if one else listed)]] = True
    if not starts.any():
        raise InputError("the network marks no node as a source, so name the sources")
    graph = Graph(len(starts), system.tails, system.heads, system.one_way)
    wanted = pruning.reachable(graph, starts, False)
    return system if wanted.all() else _with_only(system, wanted)


def _with_only(system: System, wanted: Flags) -> System:
    """These nodes, with the links between them."""
    gone = np.flatnonzero(~(wanted[system.tails] & wanted[system.heads])).tolist()
    system = changed(system, None, None, None, [system.link_ids[n] for n in gone], (None, None))
    kept, number = (
        np.flatnonzero(wanted),
        np.where(wanted, wanted.cumsum() - 1, -1).astype(np.int32),
    )
    old, rows = system.topology, list(system.topology.node_attributes)
    attributes = ByRow([rows[node] for node in kept.tolist()])
    nodes = Ids("node", [old.nodes.ids[node] for node in kept.tolist()], attributes)
    tails, heads = number[old.tails], number[old.heads]
    topology = replace(old, nodes=nodes, node_attributes=attributes, tails=tails, heads=heads)
    failures = (
        _restated(
            LinkIds(topology),
            old.link_attributes,
            system.links.failures.take(np.arange(len(old.tails))),
            None,
            {},
        ),
        _restated(nodes, attributes, system.nodes.failures.take(kept), None, {}),
    )
    members = [
        own._replace(nodes=tuple(int(number[n]) for n in own.nodes if wanted[n]))
        for own in system.members
    ]
    risks = Risks(list(system.risks.ids.ids), system.risks.failures, members).on(
        list(range(len(old.tails)))
    )
    devices = system.devices._replace(nodes=number[system.devices.nodes])
    return System.of(topology, failures, devices, risks, usual=system.time_unit)


def _changed(
    old: Topology, sides: tuple[Elements, Elements], links: Any, nodes: Any, add: Any, remove: Any
) -> tuple[Topology, Indices, tuple[InputFailures, InputFailures]]:
    """The new topology, each old link's position in it or -1, and the data."""
    kept = _remaining(old, sides[0].ids, remove)
    added = list(listed_links(() if add is None else add))
    new = _rewired(old, kept, added) if added or len(kept) < len(old.tails) else old
    ids = sides[0].ids if new is old else LinkIds(new)
    of_links = sides[0].failures.take(kept).followed_by(Failures.none(len(added)))
    of_nodes = sides[1].failures.followed_by(Failures.none(len(new.nodes) - len(old.nodes)))
    if added:
        add_from_attributes(
            of_links, ids, new.link_attributes, np.arange(len(ids)) >= len(kept), None
        )

    links, link_changes = _apart(ids, links)
    nodes, node_changes = _apart(new.nodes, nodes)
    fresh = {len(kept) + number: link[2] for number, link in enumerate(added)}
    _point_out_misspellings(ids, old.link_attributes, fresh | link_changes)
    _point_out_misspellings(new.nodes, old.node_attributes, node_changes)
    if link_changes or node_changes:
        new = _with_attributes(new, link_changes, node_changes)
        ids = LinkIds(new)
    before = None if nodes is None or is_by_id(nodes) else of_nodes.take(np.arange(len(of_nodes)))
    found = (
        _restated(ids, new.link_attributes, of_links, links, link_changes),
        _restated(new.nodes, new.node_attributes, of_nodes, nodes, node_changes),
    )
    if before is not None:
        spare_transformers(new, found[1], before)
    moved = np.isin(new.tails, list(node_changes)) | np.isin(new.heads, list(node_changes))
    moved[list(link_changes)] = True
    of_links.failing[moved & (of_links.per_km >= 0)] = np.nan  # the length may be another now
    renumbered = np.full(len(old.tails), -1, np.int32)
    renumbered[kept] = np.arange(len(kept))
    return new, renumbered, found


def _remaining(topology: Topology, ids: Ids, remove: Any) -> Indices:
    one = isinstance(remove, str) or not isinstance(remove, Iterable)
    if isinstance(remove, tuple) and all(isinstance(part, str | int) for part in remove):
        one = ids.find(remove) is not None and None in map(ids.find, remove)
    keep = np.ones(len(ids), bool)
    for name in () if remove is None else [remove] if one else remove:
        try:
            keep[ids.position(name)] = False
        except UnknownIdError as error:
            is_node = any(name == node for node in topology.nodes.ids)
            cause = f"{name!r} is a node, and only links can be removed" if is_node else error
            raise UnknownIdError(f"remove: {cause}") from None
    return np.flatnonzero(keep).astype(np.int32)


def _rewired(old: Topology, kept: Indices, added: list[Any]) -> Topology:
    starts, ends = [link[0] for link in added], [link[1] for link in added]
    starts, ends = ([_own_id(old.nodes, name) for name in side] for side in (starts, ends))
    nodes, tails, heads = indexed(old.nodes.ids, starts, ends)
    fresh = ByRow([dict(link[2]) for link in added])
    one_way = directions(fresh, starts, ends, None, len(old.tails) > 0 and bool(old.one_way.all()))
    of_nodes = old.node_attributes
    if len(nodes) > len(of_nodes):
        of_nodes = ByRow([*of_nodes, *[NO_ATTRIBUTES] * (len(nodes) - len(of_nodes))])
    rows, by_ends, places = list(old.link_attributes), LinkIds(old).by_ends, kept.tolist()
    keys = old.keys or [name[2] if len(name) == 3 else 0 for name in by_ends]
    now = {link: place for place, link in enumerate(places)}
    # A link that gains a parallel one gains a key too, and must still be found without it.
    former = {name: link for link, name in enumerate(by_ends) if len(name) == 2 and added}
    return Topology(
        Ids("node", nodes, of_nodes),
        of_nodes,
        np.append(old.tails[kept], tails),
        np.append(old.heads[kept], heads),
        np.append(old.one_way[kept], one_way),
        ByRow([*map(rows.__getitem__, places), *fresh]),
        [*map(keys.__getitem__, places), *_new_keys(old, keys, tails, heads)],
        old.units,
        {name: now[link] for name, link in {**former, **old.former_ids}.items() if link in now},
        reading=old.reading._replace(kept=None),
    )


def _own_id(nodes: Ids, name: Any) -> Any:
    """A label stands for its node. A name that only looks like an id would make a second one."""
    try:
        found, alike = nodes.find(name), nodes.find_typed(name)
    except TypeError:
        return name  # it is refused with its link
    if found is None and (alike is not None or nodes.with_label(name)):
        nodes.position(name)
    return name if found is None else nodes.ids[found]


def _new_keys(old: Topology, keys: list[Id], tails: Indices, heads: Indices) -> list[int]:
    """For each added link, the first number that no link between its nodes has had."""
    before, pairs = pair_numbers(old.tails, old.heads), pair_numbers(tails, heads)
    used = {(int(before[link]), keys[link]) for link in np.flatnonzero(np.isin(before, pairs))}
    found = []
    first_free: dict[int, int] = {}
    for pair in pairs.tolist():
        key = first_free.get(pair, 0)
        while (pair, key) in used:
            key += 1
        found.append(key)
        first_free[pair] = key + 1
    return found


def _apart(ids: Ids, data: Any) -> tuple[Any, _Changes]:
    """The failure data in an argument, and the changes of attributes."""
    if not isinstance(data, Mapping):
        return data, {}
    given = by_position(ids, data).items()
    changes = {place: value for place, value in given if isinstance(value, Mapping)}
    for place, change in changes.items():
        if "id" in change:
            raise ids.error(place, "an id cannot be changed")
    return {ids.ids[place]: value for place, value in given if place not in changes}, changes


def _point_out_misspellings(ids: Ids, known: AttributeTable, changes: _Changes) -> None:
    """A new attribute that is almost a field of failure data would change nothing."""
    places = {name: place for place, change in changes.items() for name in change}
    for name in [name for name in places if name not in FIELDS and name not in known.names]:
        text = re.split(r"[(\[]", str(name).lower())[0].strip()
        close = difflib.get_close_matches(text, FIELDS, 1, 0.75 if text[:1] == "m" else 0.8)
        starts = (field for field in FIELDS[2:6] if text.startswith(f"{field}_"))
        close += [text] * (text != name and text in AMOUNTS)
        if field := _OTHER_NAMES.get(text) or next(iter(close), None) or next(starts, None):
            warn(
                f"{ids.describe(places[name])}: {name!r} becomes an attribute, and is not read as "
                f"{field!r}; rename it if it is"
            )


def _with_attributes(topology: Topology, of_links: _Changes, of_nodes: _Changes) -> Topology:
    one_way = topology.one_way.copy()
    for link, change in of_links.items():
        start, end = topology.ends(link)
        one_way[link] = directions(ByRow([change]), [start], [end], None, one_way[link])[0]
    node_attributes = _updated(topology.node_attributes, of_nodes)
    return replace(
        topology,
        nodes=Ids("node", topology.nodes.ids, node_attributes),
        node_attributes=node_attributes,
        link_attributes=_updated(topology.link_attributes, of_links),
        one_way=one_way,
    )


def _updated(attributes: AttributeTable, changes: _Changes) -> AttributeTable:
    if not changes:
        return attributes
    rows = list(attributes)
    for place, change in changes.items():
        rows[place] = _merged(rows[place], change)
    return ByRow(rows)


def _merged(old: Mapping[str, Any], change: Mapping[str, Any]) -> dict[str, Any]:
    """None removes an attribute. A new length, by any name, takes the place of the others."""
    obsolete = {field for name in change for field in SUPERSEDES.get(name, (name,))}
    lengths = [
        n for n, v in change.items() if v is not None and (n == "length" or unit_of_alias(n))
    ]
    if lengths:
        obsolete |= {"length", *filter(unit_of_alias, old)}
    kept = {name: value for name, value in old.items() if name not in obsolete}
    return kept | {name: value for name, value in change.items() if value is not None}


def _restated(
    ids: Ids, attributes: AttributeTable, failures: Failures, data: Any, changes: _Changes
) -> InputFailures:
    given = from_argument(ids, attributes, data)
    by_argument = given.has_data
    rows = np.flatnonzero(by_argument)
    failures.put(rows, given.take(rows))
    for place, change in changes.items():
        if fields := {name: value for name, value in change.items() if name in FIELDS}:
            check_time()
            try:
                merged = _merged(_fields_with_units(failures, place), fields)
                failures.put([place], Failures.of([Component(**merged) if merged else None]))
            except InputError as error:
                raise ids.error(place, str(error)) from None
            by_argument[place] = True
    return InputFailures(ids, failures, by_argument)


def _fields_with_units(failures: Failures, place: int) -> dict[str, Any]:
    component = failures.component(place)
    unit = component._unit if component else None
    fields = {k: with_unit(k, v, unit) for k, v in component_fields(component).items()}
    if unit and failures.per_km[place] >= 0:
        fields["failure_rate"] = Quantity(float(failures.per_km[place]), f"1/km/{unit}")
    return fields
