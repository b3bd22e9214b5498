"""Reads the options of `improve` from a table.

Each row has an option's name and one change. The columns that a row fills say what that change is:

- ``from`` and ``to`` add a link.
- ``link`` or ``node`` alone renews that element, which gives it new data.
- ``link`` and ``node`` together add or change a device.
- ``id`` without any of those changes the device that has this id.

In this module, `cells` are the filled cells of one row, by their fields.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from netrel._support import checks, units
from netrel._support.message_parts import Message, Phrase
from netrel._support.messages import first_few, warn
from netrel._support.typing import Id
from netrel.errors import InputError
from netrel.io.analysis_rows import settle_rows
from netrel.io.dispatch import further_table
from netrel.io.events.reading import FACTOR
from netrel.io.events.sheet import shares_of_lines
from netrel.io.option_costs import cost_of_links, km_of_cost_unit
from netrel.io.tables import amounts
from netrel.io.tables.cells import is_missing, read_flag
from netrel.io.tables.equipment import kind_of
from netrel.io.tables.frames import read_plain
from netrel.io.tables.options import SheetOptions
from netrel.io.tables.rates import DATA, point_out_unread
from netrel.io.tables.references import required_id
from netrel.io.tables.schema import HARDNESS, KINDS
from netrel.io.tables.source import ParsedSheet, problem
from netrel.model.components import CHANCES, FIELDS, LIVES, TEMPORARY
from netrel.model.equipment import Device
from netrel.model.ids import as_typed
from netrel.model.network import Network, system_of
from netrel.model.options import SIZES, Option, like_the_others
from netrel.model.system import System

_KIND = KINDS["option"]
# The fields that a row may give for a device and for a link, beside those that name the element.
_OF_DEVICES = tuple(name for name in KINDS["device"].fields if name not in ("link", "node", "id"))
_OF_LINKS = tuple(
    name
    for name in KINDS["link"].fields
    if name in _KIND.fields and name not in KINDS["link"].labels
)


@dataclass
class _OptionDraft:
    """An option whose rows are still being gathered."""

    name: str
    cost: float  # as the table gives it, which may be per length
    row: int  # its first row in the table
    add: list[tuple[Id, Id, dict[str, Any]]] = field(default_factory=list)  # the new links
    # The new data of the renewed elements by their ids, under "link" and "node".
    changes: dict[str, dict[Id, Any]] = field(default_factory=lambda: {"link": {}, "node": {}})
    devices: list[Device] = field(default_factory=list)


def read_options(
    source: Any,
    network: Network,
    *,
    encoding: str | None = None,
    options: SheetOptions | None = None,
    in_events: bool = False,
) -> list[Option]:
    """Return the options in a table of any form, each checked against the network.

    An option's first row has its name, its cost and one change. Further rows with that name and no
    cost add more changes. A cost per length is for all links that the option adds or renews. With
    `in_events`, the options are for a study of hazard events, in which a row may leave out the
    failure data.
    """
    options = options or SheetOptions()
    if isinstance(source, Mapping | list):
        table = read_plain(source, "option", options)
    else:
        table = further_table("option", source, encoding, options)
    point_out_unread(table, "option")
    system = system_of(network)
    for size in filter(table.gives, SIZES):
        _restate_sizes(table, size, system.units.of_amount(size))
    if "median" in table.fields:
        _check_unit_of_median(table, system)
    columns = {name: _cells(table, name) for name in _KIND.fields if name in table.fields}
    drafts: dict[str, _OptionDraft] = {}
    for row in range(table.count):
        cells = {name: values[row] for name, values in columns.items() if values[row] is not None}
        name = cells.pop("name")
        cost = cells.pop("cost", None)
        draft = _draft_for_row(drafts, table, row, name, cost)
        cells = _without_missing(cells, system)
        if in_events:
            cells |= _defaults_in_events(cells)
        try:
            _add_change(draft, system, cells)
        except InputError as error:
            raise error.within(f"{table.where(row)}: option {draft.name!r}") from None
    settle_rows(table)
    km_of_unit = km_of_cost_unit(table) if drafts else None
    return [_finished(draft, table, network, km_of_unit) for draft in drafts.values()]


def _check_unit_of_median(table: ParsedSheet, system: System) -> None:
    """Refuse a column `median` whose unit differs from that of the network's links."""
    table_unit = table.fields["median"].unit
    network_unit = system.links.attributes.spelled("median")[1]
    if table_unit and network_unit and table_unit != network_unit:
        cause = f"the median is in {table_unit}, but the network's in {network_unit}"
        raise problem(table.place, None, cause)


def _restate_sizes(table: ParsedSheet, size: str, network_unit: str | None) -> None:
    """Convert the capacities or the supplies to the network's unit, or warn if one unit is missing.

    The network's unit may not be the one that its file had.
    """
    table_unit = table.fields[size].unit
    if table_unit and not network_unit:
        plural = "capacities" if size == "capacity" else "supplies"
        warn(
            f"{table.place}: these {plural} are in {table_unit}, and those of the network have "
            "no unit; the numbers are compared as they stand"
        )
    elif network_unit and not table_unit:
        amounts.point_out_plain(table, size, "compared with the network's", network_unit)
    elif network_unit:
        failed_at = amounts.convert(table, size, network_unit)
        if failed_at:
            raise InputError(
                f"{failed_at}: {table_unit!r} cannot be converted to the network's {network_unit!r}"
            )


def _cells(table: ParsedSheet, name: str) -> list[Any]:
    """Return the values of one field, with their units, and with None for each empty cell."""
    if name in HARDNESS:
        divisor = 100 if table.fields[name].unit == "%" and name != "median" else 1
        return [None if cell is None else cell / divisor for cell in table.column(name)]
    if name in ("name", "cost", *SIZES):
        return table.column(name)
    if name in _KIND.labels:
        return [None if cell is None else as_typed(cell) or None for cell in table.column(name)]
    return table.column_with_unit(name)


def _without_missing(cells: dict[str, Any], system: System) -> dict[str, Any]:
    """Return a row without the labels such as "NA", which R and pandas write in an empty cell.

    Such a word names an element if the network has one of that name, and the row needs it.
    """
    doubtful = {name for name in cells if name in _KIND.labels and is_missing(cells[name])}
    plain = {name: cell for name, cell in cells.items() if name not in doubtful}
    ids_of = dict.fromkeys(("from", "to", "node"), system.nodes.ids) | {"link": system.links.ids}
    known = {
        name
        for name in doubtful & ids_of.keys()
        if ids_of[name].find_typed(cells[name]) is not None
    }
    if "from" in plain or "to" in plain:
        needed = known & {"from", "to"}
    elif "link" in plain or "node" in plain:
        # The row is a device unless it has the data of a renewal.
        is_device = plain.keys() <= {"link", "node", "id", *_OF_DEVICES}
        needed = known & {"link", "node"} if is_device else set()
        if needed and not _parts_at(system, cells["link"], cells["node"]):
            needed = set()
    else:
        needed = set() if "id" in plain else known & {"link", "node"}
    return plain | {name: cells[name] for name in needed}


def _parts_at(system: System, line: str, node: str) -> list[Id]:
    """Return the ids of those parts of a line that end at a node. A link is its own only part."""
    links = system.links.ids
    link = links.find_typed(line)
    parts = links.parts_of(line) if link is None else [link]
    position = system.nodes.ids.find_typed(node)
    return [
        links.ids[part] for part in parts if position in (system.tails[part], system.heads[part])
    ]


def _draft_for_row(
    drafts: dict[str, _OptionDraft], table: ParsedSheet, row: int, name: str, cost: Any
) -> _OptionDraft:
    """Return the option that a row belongs to: a new one if the row has a cost, or its namesake."""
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
        return drafts.setdefault(as_typed(name), _OptionDraft(name, cost, row))
    raise table.problem(row, cause, "cost")


def _defaults_in_events(cells: dict[str, Any]) -> dict[str, Any]:
    """Return the cells that a row gets by default in a study of hazard events.

    There a new link needs no failure data, and an element that is given no data withstands all.
    """
    if "from" in cells:
        return {"p": 1} if cells.keys().isdisjoint(FIELDS) else {}
    return {FACTOR: 0} if len(cells) == 1 and "id" not in cells else {}


def _add_change(draft: _OptionDraft, system: System, cells: dict[str, Any]) -> None:
    """Add the change that one row describes to its option."""
    named = [name for name in ("from", "to", "link", "node") if name in cells]
    if named == ["from", "to"]:
        _add_link(draft, system, cells)
    elif named == ["link", "node"]:
        _add_device(draft, system, cells)
    elif named in (["link"], ["node"]):
        _add_renewal(draft, system, named[0], cells)
    elif not named and "id" in cells:
        _change_device(draft, system, cells)
    else:
        raise InputError(
            "fill in 'from' and 'to' for a new link, 'link' or 'node' for a renewal, or both of "
            f"those for a device; this row has {' and '.join(map(repr, named)) or 'none of them'}"
        )


def _add_device(draft: _OptionDraft, system: System, cells: dict[str, Any]) -> None:
    """Add a device on a link of the network, or on a link that this option adds.

    What the row leaves out is taken from the device that is there, or else from the usual ones.
    """
    _allow_only(cells, "a device", "link", "node", "id", *_OF_DEVICES)
    is_on_new_link = any(cells["link"] == data.get("id") for _, _, data in draft.add)
    node = required_id(system.nodes.ids, cells["node"])
    link = cells["link"] if is_on_new_link else _link_at(system, cells["link"], cells["node"])
    existing = [
        device for device in system.listed_devices() if (device.link, device.node) == (link, node)
    ]
    template = (
        existing[0] if existing else replace(_usual_device(system, link, node), standby=False)
    )
    draft.devices.append(replace(_device(template, cells), id=cells.get("id", template.id)))


def _link_at(system: System, name: str, node: str) -> Id:
    """Return the id of the link that a cell names, or of that line's part at `node`."""
    links = system.links.ids
    if links.find_typed(name) is not None or not links.parts_of(name):
        return required_id(links, name)
    parts = _parts_at(system, name, node)
    if not parts:
        raise InputError(f"no part of the line {name!r} ends at node {node!r}")
    if len(parts) > 1:
        raise InputError(
            f"the line {name!r} runs through node {node!r}; name the part that gets the device, "
            f"{first_few(parts, 2, ' or ', repr)}"
        )
    return parts[0]


def _change_device(draft: _OptionDraft, system: System, cells: dict[str, Any]) -> None:
    """Change the device that a row names by its own id."""
    _allow_only(cells, "a change to a device", "id", *_OF_DEVICES)
    name = cells["id"]
    devices = system.listed_devices()
    namesakes = [
        device for device in devices if device.id is not None and as_typed(device.id) == name
    ]
    if len(namesakes) != 1:
        count = f"{len(namesakes)} devices have" if namesakes else "no device has"
        raise InputError(
            f"{count} the id {name!r}. Name a device by 'link' and 'node', and a link to renew by "
            "'link'"
        )
    if len(cells) == 1:
        raise InputError(f"the device {name!r} gets no new {' or '.join(_OF_DEVICES)}")
    draft.devices.append(_device(namesakes[0], cells))


def _add_renewal(draft: _OptionDraft, system: System, kind: str, cells: dict[str, Any]) -> None:
    """Give new data to a "link" or a "node", or to all parts of a line that was split."""
    is_link = kind == "link"
    fields = _OF_LINKS if is_link else (*DATA, *SIZES)
    _allow_only(cells, f"a renewed {kind}", kind, *HARDNESS, *fields)
    name = cells.pop(kind)
    ids = system.links.ids if is_link else system.nodes.ids
    parts = ids.parts_of(name)
    elements = [ids.ids[part] for part in parts] or [required_id(ids, name)]
    shares = [1.0] * len(elements)
    if len(parts) > 1 and _must_be_shared(cells):
        shares = shares_of_lines(system)[parts].tolist()
    changes = draft.changes[kind]
    for element, share in zip(elements, shares, strict=True):
        if not cells:
            raise InputError(f"{kind} {element!r} gets no new failure data")
        data = _attributes(cells if share == 1 else _for_part(cells, share))
        if changes.setdefault(element, data) != data:
            raise InputError(f"an earlier row gives {kind} {element!r} other data")


def _must_be_shared(cells: dict[str, Any]) -> set[str]:
    """Return the fields of a row that hold for a whole line, and not for each of its parts."""
    names = cells.keys() & {*CHANCES, *LIVES, TEMPORARY, "length", "supply"}
    for name in names & {"failure_rate", TEMPORARY}:
        unit = units.unit_in(str(cells[name]))
        if unit and units.of_rate(unit).per_km:
            names.remove(name)
    return names


def _for_part(cells: dict[str, Any], share: float) -> dict[str, Any]:
    """Return the data of a part with this share of a line's length, from those of the whole line.

    The parts in series then fail as the line would.
    """
    shared = dict(cells)
    for name in _must_be_shared(cells):
        value = cells[name]
        number, unit = (units.split(value) if isinstance(value, str) else None) or (value, None)
        if isinstance(number, units.Quantity):
            number, unit = number
        if name == "life" or not isinstance(number, int | float):
            raise InputError(
                f"this line is split, and its {name} cannot be shared among its parts; give it a "
                "failure_rate, or name its parts"
            )
        if name in CHANCES:
            chance = checks.probability(name, number)
            number = chance**share if name == "p" else _chance_of_part(chance, share)
        else:
            number = number / share if name == "mttf" else number * share
        shared[name] = str(units.Quantity(number, unit)) if unit else number
    return shared


def _chance_of_part(q: float, share: float) -> float:
    """Return 1 - (1 - q) ** share, without the loss of precision at a small q."""
    return -math.expm1(share * math.log1p(-q)) if q < 1 else q


def _add_link(draft: _OptionDraft, system: System, cells: dict[str, Any]) -> None:
    """Add a new link, with a device at each end if the row's cell `valves` asks for them."""
    valves = cells.pop("valves", "no").lower()
    equipped = valves == "both" or read_flag(valves)
    if equipped:
        _allow_only(cells, "a new link", "from", "to", "id", *_OF_LINKS, *_OF_DEVICES)
    else:
        _allow_only(cells, "a new link without 'valves'", "from", "to", "id", *_OF_LINKS)
    start, end = (required_id(system.nodes.ids, cells[name]) for name in ("from", "to"))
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
        # In this row, "p" belongs to the link.
        device_cells = {name: cell for name, cell in cells.items() if name != "p"}
        for node in (start, end):
            draft.devices.append(_device(_usual_device(system, data["id"], node), device_cells))
    draft.add.append((start, end, data))


def _allow_only(cells: dict[str, Any], what: str, *names: str) -> None:
    """Refuse a row that fills other fields than `names`. `what` says what the row describes."""
    for name in cells:
        if name not in names:
            raise InputError(f"this row is {what}, which takes no {name!r}")


def _attributes(cells: dict[str, Any]) -> dict[str, Any]:
    """Return the cells that become attributes of an element. A length with a unit becomes text."""
    data = {name: value for name, value in cells.items() if name in (*_OF_LINKS, *HARDNESS)}
    if isinstance(data.get("length"), tuple):
        data["length"] = str(data["length"])
    return data


def _usual_device(system: System, link: Id, node: Id) -> Device:
    """Return a device like the network's others at this place. The network must have some."""
    if not system.has_devices:
        raise InputError(
            Message(
                "the network has no devices, so each element counts as isolated already; give "
                "those that there are with ",
                Phrase("devices=, or a device file", "--device-file"),
            )
        )
    return like_the_others(system, link, node)


def _device(template: Device, cells: dict[str, Any]) -> Device:
    """Return the device `template` with the fields that a row gives."""
    given = {name: cells[name] for name in _OF_DEVICES if name in cells}
    if "kind" in given:
        given["kind"] = kind_of(given["kind"])
    if isinstance(given.get("switching_time"), tuple):
        given["switching_time"] = str(given["switching_time"])
    return replace(template, **given)


def _finished(
    draft: _OptionDraft, table: ParsedSheet, network: Network, km_of_unit: float | None
) -> Option:
    """Return a draft as an option, once it is tried on the network.

    Trying it here lets an error name the option's line in the table. `km_of_unit` is the length
    that the draft's cost is for, or None for a lump sum.
    """
    links = draft.changes["link"] or None
    nodes = draft.changes["node"] or None
    places = {(device.link, device.node) for device in draft.devices}
    replaced = [old for old in network.devices if (old.link, old.node) in places] if places else []
    try:
        cleared = network.replace(remove_devices=replaced) if replaced else network
        changed = cleared.replace(links=links, nodes=nodes, add=draft.add, devices=draft.devices)
    except InputError as error:
        raise table.problem(draft.row, Message(f"option {draft.name!r}: ", error)) from None
    cost = draft.cost
    if km_of_unit is not None:
        cost = _cost_by_length(draft, table, system_of(changed), km_of_unit)
    undecided = draft.add and not draft.devices and "valves" not in table.fields
    if undecided and system_of(network).has_devices:
        warn(
            f"{table.where(draft.row)}: the new link has no device, so it joins the segments at "
            "its ends into one. Say yes or no in a column 'valves'"
        )
    return Option(draft.name, cost, draft.add, links, nodes, draft.devices)


def _cost_by_length(
    draft: _OptionDraft, table: ParsedSheet, changed: System, km_of_unit: float
) -> float:
    """Return the whole cost of a draft's links. `changed` is the network with the draft bought."""
    ids = changed.links.ids
    renewed = [ids.position(link) for link in draft.changes["link"]]
    added = range(len(ids) - len(draft.add), len(ids))  # new links come last
    try:
        return cost_of_links(draft.cost, km_of_unit, changed, [*renewed, *added])
    except InputError as error:
        cause = Message(f"option {draft.name!r}: ", error)
        raise table.problem(draft.row, cause, "cost") from None
