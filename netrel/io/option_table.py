"""Reads the options of `improve` from a table."""

import math
import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from netrel._support import units
from netrel._support.messages import first_few, warn
from netrel._support.typing import Id
from netrel.errors import InputError
from netrel.io.dispatch import read_table
from netrel.io.events.reading import FACTOR
from netrel.io.tables import amounts
from netrel.io.tables.cells import is_missing, read_flag
from netrel.io.tables.columns import HARDNESS, KINDS
from netrel.io.tables.equipment import kind_of, known_id, with_units
from netrel.io.tables.options import SheetOptions
from netrel.io.tables.rates import DATA, point_out_unread
from netrel.io.tables.source import ParsedSheet, problem
from netrel.model.components import CHANCES, FIELDS, LIVES
from netrel.model.equipment import Device
from netrel.model.ids import Ids, as_typed
from netrel.model.network import Network, system_of
from netrel.model.options import Option, like_the_others
from netrel.model.system import System

_KIND = KINDS["option"]
# What a row of each other kind of table may say, beside the element that it is about.
_OF_DEVICES = tuple(name for name in KINDS["device"].fields if name not in ("link", "node"))
_OF_LINKS = tuple(
    name
    for name in KINDS["link"].fields
    if name in _KIND.fields and name not in KINDS["link"].labels
)


@dataclass
class _Draft:
    name: str
    cost: float
    row: int
    add: list[tuple[Id, Id, dict[str, Any]]] = field(default_factory=list)
    changes: dict[str, dict[Id, Any]] = field(default_factory=lambda: {"link": {}, "node": {}})
    devices: list[Device] = field(default_factory=list)


def read_options(
    path: str | os.PathLike[str],
    network: Network,
    *,
    encoding: str | None = None,
    options: SheetOptions | None = None,
    in_events: bool = False,
) -> list[Option]:
    """A row has a name, a cost and one change. Further rows without a cost add to their option."""
    table = read_table(Path(path), "option", options or SheetOptions(), encoding)
    point_out_unread(table, "option")
    system = system_of(network)
    if not table.count:
        raise problem(table.place, None, "the table lists no options")
    if any(value is not None for value in table.column("capacity")):
        _restate_capacities(table, system.units.of_amount("capacity"))
    if "median" in table.fields:
        own, theirs = table.fields["median"].unit, system.links.attributes.spelled("median")[1]
        if own and theirs and own != theirs:
            raise problem(
                table.place, None, f"the median is in {own}, but the network's in {theirs}"
            )
    columns = {name: _cells(table, name) for name in _KIND.fields if name in table.fields}
    drafts: dict[str, _Draft] = {}
    for row in range(table.count):
        cells = {name: values[row] for name, values in columns.items() if values[row] is not None}
        draft = _draft(drafts, table, row, cells.pop("name"), cells.pop("cost", None))
        try:
            _take(draft, system, cells | _for_events(cells) if in_events else cells)
        except InputError as error:
            raise type(error)(f"{table.where(row)}: option {draft.name!r}: {error}") from None
    return [_finished(draft, table, network) for draft in drafts.values()]


def _restate_capacities(table: ParsedSheet, unit: str | None) -> None:
    """In the `unit` of the network's, which may not be the one that its file had."""
    own = table.fields["capacity"].unit
    if own and not unit:
        warn(
            f"{table.place}: these capacities are in {own}, and those of the network have no "
            "unit; the numbers are compared as they stand"
        )
    elif unit and not own:
        amounts.point_out_plain(table, "capacity", "compared with the network's", unit)
    elif unit and (where := amounts.convert(table, "capacity", unit)):
        raise InputError(f"{where}: {own!r} cannot be converted to the network's {unit!r}")


def _cells(table: ParsedSheet, name: str) -> list[Any]:
    """With their units, and with None for what R and pandas write in an empty cell."""
    if name in HARDNESS:
        size = 100 if table.fields[name].unit == "%" and name != "median" else 1
        return [None if cell is None else cell / size for cell in table.column(name)]
    if name not in _KIND.labels:
        return table.column(name) if name in ("cost", "capacity") else with_units(table, name)
    cells = table.column(name)
    return cells if name == "name" else [None if not c or is_missing(c) else c for c in cells]


def _draft(drafts: dict[str, _Draft], table: ParsedSheet, row: int, name: str, cost: Any) -> _Draft:
    first = drafts.get(as_typed(name))
    if first is not None and cost is None:
        return first
    if first is not None:
        cause = (
            f"the option {name!r} has a cost already, in {table.where(first.row)}. Give it "
            "another name, or leave the cost empty to add this row to that option"
        )
    elif cost is None:
        cause = f"the option {name!r} has no cost"
    elif not 0 <= cost < math.inf:
        cause = f"the cost of {name!r} must be finite and not negative, not {cost:g}"
    else:
        return drafts.setdefault(as_typed(name), _Draft(name, cost, row))
    raise table.problem(row, cause, "cost")


def _for_events(cells: dict[str, Any]) -> dict[str, Any]:
    """There, a new link needs no failure data, and an element that gets nothing holds."""
    if "from" in cells:
        return {"p": 1} if cells.keys().isdisjoint(FIELDS) else {}
    return {FACTOR: 0} if len(cells) == 1 else {}


def _take(draft: _Draft, system: System, cells: dict[str, Any]) -> None:
    sides = {"link": system.links.ids, "node": system.nodes.ids}
    named = [name for name in ("from", "to", "link", "node") if name in cells]
    if named == ["from", "to"]:
        _new_link(draft, system, cells)
    elif named == ["link", "node"]:
        _allow(cells, "a device", *named, *_OF_DEVICES)
        is_new = any(cells["link"] == data.get("id") for *_, data in draft.add)
        link = cells["link"] if is_new else _known(sides["link"], cells["link"])
        node = _known(sides["node"], cells["node"])
        there = [own for own in system.listed_devices() if (own.link, own.node) == (link, node)]
        usual = there[0] if there else replace(_usual_device(system, link, node), standby=False)
        draft.devices.append(_device(usual, cells))
    elif named in (["link"], ["node"]):
        (kind,) = named
        _allow(
            cells, f"a renewed {kind}", kind, *HARDNESS, *(_OF_LINKS if kind == "link" else DATA)
        )
        name, changes = cells.pop(kind), draft.changes[kind]
        parts = _parts(system.links.ids, name, cells) if kind == "link" else []
        for element in parts or [_known(sides[kind], name)]:
            if not cells:
                raise InputError(f"{kind} {element!r} gets no new failure data")
            if changes.setdefault(element, _attributes(cells)) != _attributes(cells):
                raise InputError(f"an earlier row gives {kind} {element!r} other data")
    else:
        raise InputError(
            "fill in 'from' and 'to' for a new link, 'link' or 'node' for a renewal, or both of "
            f"those for a device; this row has {' and '.join(map(repr, named)) or 'none of them'}"
        )


def _parts(lines: Ids, line: str, cells: dict[str, Any]) -> list[Id]:
    """Of a line of a map that was split. Only data that need no sharing can go to them all."""
    parts = [lines.ids[part] for part in lines.parts_of(line)]
    unshared = cells.keys() & {*CHANCES, *LIVES, "length"}
    unit = units.unit_in(str(cells.get("failure_rate")))
    if unit and units.of_rate(unit).per_km:
        unshared.discard("failure_rate")
    if len(parts) > 1 and unshared:
        raise InputError(
            f"the line {line!r} is split into {first_few(parts, 3)}; give it a failure_rate per "
            "km, or name its parts"
        )
    return parts


def _new_link(draft: _Draft, system: System, cells: dict[str, Any]) -> None:
    valves = cells.pop("valves", "no").lower()
    equipped = valves == "both" or read_flag(valves)
    allowed = ("from", "to", "id", *_OF_LINKS, *(_OF_DEVICES if equipped else ()))
    _allow(cells, "a new link" if equipped else "a new link without 'valves'", *allowed)
    start, end = (_known(system.nodes.ids, cells[name]) for name in ("from", "to"))
    if start == end:
        raise InputError(f"the new link has both its ends at node {start!r}")
    if cells.keys().isdisjoint(FIELDS):
        raise InputError("the new link has no failure data, such as failure_rate and mttr")
    data = _attributes(cells)
    if "id" in cells and system.links.ids.find_typed(cells["id"]) is not None:
        raise InputError(f"there is a link {cells['id']!r} already; give the new one another id")
    if "id" in cells or equipped:
        data["id"] = cells.get("id", f"{draft.name} ({len(draft.add) + 1})")
    if equipped:
        usual = (_usual_device(system, data["id"], node) for node in (start, end))
        of_devices = {k: cell for k, cell in cells.items() if k != "p"}  # that is the link's
        draft.devices += [_device(one, of_devices) for one in usual]
    draft.add.append((start, end, data))


def _allow(cells: dict[str, Any], what: str, *names: str) -> None:
    if others := [name for name in cells if name not in names]:
        raise InputError(f"this row is {what}, which takes no {others[0]!r}")


def _attributes(cells: dict[str, Any]) -> dict[str, Any]:
    data = {name: value for name, value in cells.items() if name in (*_OF_LINKS, *HARDNESS)}
    return data | {"length": str(data["length"])} if isinstance(data.get("length"), tuple) else data


def _known(ids: Ids, name: str) -> Id:
    return ids.ids[ids.position(known_id(ids, name))]


def _usual_device(system: System, link: Id, node: Id) -> Device:
    if not system.has_devices:
        raise InputError(
            "the network has no devices, so each element counts as isolated already; give those "
            "that there are with --device-file"
        )
    return like_the_others(system, link, node)


def _device(usual: Device, cells: dict[str, Any]) -> Device:
    given = {name: cells[name] for name in _OF_DEVICES if name in cells}
    if "kind" in given:
        given["kind"] = kind_of(given["kind"])
    if isinstance(given.get("switching_time"), tuple):
        given["switching_time"] = str(given["switching_time"])
    return replace(usual, **given)


def _finished(draft: _Draft, table: ParsedSheet, network: Network) -> Option:
    """The option is tried on the network here, while its line is still known."""
    links, nodes = (changes or None for changes in draft.changes.values())
    try:
        network.replace(links=links, nodes=nodes, add=draft.add, devices=draft.devices)
    except InputError as error:
        raise table.problem(draft.row, f"option {draft.name!r}: {error}") from None
    undecided = draft.add and not draft.devices and "valves" not in table.fields
    if undecided and system_of(network).has_devices:
        warn(
            f"{table.where(draft.row)}: the new link has no device, so it joins the segments at "
            "its ends into one. Say yes or no in a column 'valves'"
        )
    return Option(draft.name, draft.cost, draft.add, links, nodes, draft.devices)
