"""Reads a pandapower network with its switches, without importing pandapower.

A pandapower network is a dict of pandas tables, such as "bus", "line" and "switch". In the table
of switches, the column "et" says what kind of element a switch joins its bus to: "b" for another
bus, "l" for a line, and "t" or "t3" for a transformer. The column "element" has its index.
"""

import json
import math
import re
from collections.abc import Iterator
from functools import partial
from typing import Any

from netrel._support import checks
from netrel._support.typing import Id
from netrel._support.units import plain_value
from netrel.errors import InputError
from netrel.io.tables.cells import read_number
from netrel.io.tables.columns import simplify
from netrel.io.tables.likely_errors import point_out_circuits, point_out_misspellings
from netrel.io.tables.source import Account, Grid, ParsedSheet, Source
from netrel.model.attributes import Units
from netrel.model.components import FIELDS

_Row = dict[str, Any]
_Link = tuple[Id, Id, _Row]  # the two ends, and the attributes
_OpenEnds = set[tuple[str, int, int]]  # the "et", "element" and "bus" of each open switch

# For each table of branches: the columns of its ends, and its letter in the table of switches.
_BRANCHES = {
    "line": ("from_bus", "to_bus", "l"),
    "impedance": ("from_bus", "to_bus", ""),
    "tcsc": ("from_bus", "to_bus", ""),
    "dcline": ("from_bus", "to_bus", ""),
    "trafo": ("hv_bus", "lv_bus", "t"),
}
# The columns that the network expresses in another way. All others become attributes.
_NOT_ATTRIBUTES = frozenset(
    {"from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus", "bus", "element", "et", "closed"}
    | {"in_service", "geo", "length_km", "type", "id"}
)
# For each table of loads or generators: its columns of active power, and their sign as a load.
_POWERS = {
    "load": (("p_mw",), 1),
    "asymmetric_load": (("p_a_mw", "p_b_mw", "p_c_mw"), 1),
    "ward": (("ps_mw", "pz_mw"), 1),
    "xward": (("ps_mw", "pz_mw"), 1),
    "motor": (("pn_mech_mw",), 1),
    "storage": (("p_mw",), 1),
    "gen": (("p_mw",), -1),
    "sgen": (("p_mw",), -1),
    "asymmetric_sgen": (("p_a_mw", "p_b_mw", "p_c_mw"), -1),
}
# What the account of the reading says that each table is used for.
_USES = {
    "bus": "nodes",
    "bus_geodata": "x and y",
    "ext_grid": "sources",
    "switch": "devices",
    **dict.fromkeys((*_BRANCHES, "trafo3w"), "links"),
    **dict.fromkeys(_POWERS, "demand or supply"),
}
# Tables that cannot change who is connected, what fails or how much is demanded.
_HARMLESS = re.compile(r"measurement|\w+_cost|group|svc|ssc|\w*(characteristic|geodata|curve)\w*")
_PLACE = Grid("the pandapower network")


def read_pandapower(case: Any, *, switches: bool, switching_time: float | str | None) -> Source:
    """Return the tables of the nodes, links and devices that are in service in a pandapower case.

    If `switches` is False there are no devices, and what an open switch disconnects is left out.
    """
    if not all(hasattr(case, name) for name in ("bus", "line", "ext_grid")):
        raise InputError(f"from_pandapower takes a pandapowerNet, not {type(case).__name__}")
    nodes = _buses(case)
    switch_rows = dict(_in_service(case, "switch"))
    links = _links(case, nodes, switch_rows, cut_at_open_switches=not switches)
    source = Source.of_rows(
        _PLACE,
        ends=[[tail for tail, _, _ in links], [head for _, head, _ in links]],
        links=[attributes for _, _, attributes in links],
        nodes=[{"id": name} | node for name, node in nodes.items()],
        units=Units(length="km", demand="MW"),
    )
    for kind, table in source.tables.items():
        point_out_misspellings(kind, table)
    if "parallel" in source.tables["link"].fields:
        point_out_circuits(source.tables["link"], "parallel")
    source.account = _account(case, sum(node.get("demand", 0) for node in nodes.values()))
    # Further tables may name any branch of the case, whether it is in service or not.
    source.left_out = [
        (name, index)
        for name in (*_BRANCHES, "trafo3w")
        for index in getattr(case.get(name), "index", ())
    ]
    source.lengths_are_stated = True
    devices = _devices(switch_rows, links, switching_time) if switches else {}
    if devices:
        source.tables["device"] = ParsedSheet.of_rows(
            Grid("the pandapower switches"),
            rows=list(devices.values()),
            lines=list(devices),
            kind="device",
        )
    return source


def _links(
    case: Any, nodes: dict[Id, _Row], switch_rows: dict[int, _Row], *, cut_at_open_switches: bool
) -> list[_Link]:
    """Return the branches, windings and bus-to-bus switches whose two ends are in service.

    Each transformer of three windings is added to `nodes`.
    """
    cuts = {}
    if cut_at_open_switches:
        cuts = {index: row for index, row in switch_rows.items() if not row["closed"]}
    open_ends = {(row["et"], row["element"], row["bus"]) for row in cuts.values()}
    links = [*_branches(case, open_ends, nodes), *_windings(case, open_ends, nodes)]
    for index, row in switch_rows.items():
        if row["et"] == "b" and index not in cuts:
            attributes = _link_attributes("switch", index, row, nodes)
            if row.keys().isdisjoint(FIELDS):  # a switch without failure data never fails
                attributes["p"] = 1.0
            links.append((row["bus"], row["element"], attributes))
    return [link for link in links if link[0] in nodes and link[1] in nodes]


def _account(case: Any, total_demand: float) -> Account:
    """Return the account of the case's tables, and warn of those that matter but are not read.

    This goes through the case's own tables, so that one of a later pandapower is noticed.
    """
    account = Account()
    for name, frame in case.items():
        if not hasattr(frame, "iloc") or not len(frame) or name.startswith(("res_", "_")):
            continue
        if name in _USES:
            account.add(_PLACE, "table", name, _USES[name])
            continue
        rows = _rows_that_matter(case, name, total_demand) if hasattr(frame, "columns") else []
        effect = ""
        if rows and not _HARMLESS.fullmatch(name):
            effect = (
                f", so whatever its {len(rows):,} rows connect, protect, demand or supply is left "
                "out. Put that into the tables of lines, switches, loads or generators"
            )
        account.pass_over(_PLACE, "table", name, effect)
    _point_out_columns(case, account)
    return account


def _rows_that_matter(case: Any, table: str, total_demand: float) -> list[_Row]:
    """Return the rows in service of an unread table, without tap controllers and small shunts."""
    rows = [row for _, row in _in_service(case, table)]
    if table == "shunt":  # its losses matter only where they stand for a load
        losses = sum(abs(row.get("p_mw", 0) * row.get("step", 1)) for row in rows)
        one_percent_of_demand = total_demand / 100
        return rows if losses > one_percent_of_demand else []
    if table == "controller":
        return [row for row in rows if "Tap" not in type(row.get("object")).__name__]
    return rows


def _kind_of_switch(row: _Row) -> str:
    """Return the kind of device that a switch's column "type" stands for."""
    switch_type = str(row.get("type")).lower()
    if switch_type == "cb" or switch_type.startswith("cb_"):
        return "breaker"
    for kind in ("fuse", "recloser", "breaker"):
        if kind in switch_type:
            return kind
    return "switch"


def _point_out_columns(case: Any, account: Account) -> None:
    """Account for the user's own columns, in the tables whose columns do not become attributes."""
    for table in ("ext_grid", "switch", *_POWERS):
        frame = case.get(table)
        if frame is None or not len(frame):
            continue
        is_switch = table == "switch"
        read_columns = ("switching_time", "p") if is_switch else ("customers",)
        for name in frame.columns[frame.notna().any()]:
            column = f"{table}.{name}"
            resemblance = re.search("customer|switchingtime|operable", simplify(str(name)))
            if name in read_columns:
                account.add(_PLACE, "column", column, name)
            # A switch between two buses is a link, so its failure data do count.
            elif name in FIELDS and not (is_switch and (frame["et"] == "b").all()):
                effect = ", as only buses and branches fail. Give these data to its bus or its line"
                account.pass_over(_PLACE, "column", column, effect)
            elif resemblance:
                meant = {"customer": "customers", "operable": "p"}.get(
                    resemblance[0], "switching_time"
                )
                effect = f". If it is meant to count, name it {meant!r}, with any unit in its cells"
                account.pass_over(_PLACE, "column", column, effect)


def _number(table: str, index: int, row: _Row, name: str, default: float | None = None) -> float:
    """Return a cell of a row as a number, or raise an error that names the table and the row."""
    value = row.get(name, default)
    try:
        return checks.number(name, read_number(value) if isinstance(value, str) else value)
    except InputError as error:
        raise error.within(f"{_PLACE}, {table} {index}") from None


def _devices(
    switch_rows: dict[int, _Row], links: list[_Link], default_time: object
) -> dict[int, _Row]:
    """Return a row of the table of devices for each switch, by the switch's index.

    A switch on an element that is out of service is left out. `default_time` is the switching time
    of the switches that state none.
    """
    tables = {"l": "line", "t": "trafo", "t3": "trafo3w"}
    # The id of each link, by its table, its index in that table, and either of its ends.
    link_at = {(*data["id"][:2], end): data["id"] for *ends, data in links for end in ends}
    devices = {}
    for index, row in switch_rows.items():
        element = (tables[row["et"]], row["element"]) if row["et"] in tables else ("switch", index)
        link = link_at.get((*element, row["bus"]))
        if link:
            devices[index] = {
                "link": link,
                "node": row["bus"],
                "kind": _kind_of_switch(row),
                "standby": not row["closed"],
                "switching_time": row.get("switching_time", default_time),
                # Between two buses, "p" belongs to the link that the switch becomes.
                "p": None if row["et"] == "b" else row.get("p"),
            }
    return devices


def _in_service(case: Any, table: str) -> Iterator[tuple[int, _Row]]:
    """Yield the index and the filled cells of each row of a table that is in service."""
    frame = case.get(table)
    if frame is not None and len(frame):
        rows = frame.astype(object).where(frame.notna(), None).to_dict("index")
        for index, row in rows.items():
            if row.get("in_service") is None or row["in_service"]:
                cells = {name: plain_value(cell) for name, cell in row.items() if _is_given(cell)}
                yield index, cells


def _is_given(value: object) -> bool:
    """Tell whether a cell holds a value, which None and the empty string do not."""
    return value is not None and not (isinstance(value, str) and not value)


def _link_attributes(table: str, index: int, row: _Row, nodes: dict[Id, _Row]) -> _Row:
    """Return the attributes of the link that a row becomes. Its own capacity wins over a rating."""
    identity = {"id": (table, index), "type": table, "name": row.get("name") or None}
    return {"capacity": _rating(table, row, nodes)} | _attributes(row) | identity


def _rating(table: str, row: _Row, nodes: dict[Id, _Row]) -> float | None:
    """Return a link's rating in MVA at the nominal voltage, or None if it has none."""
    if table in ("line", "switch"):
        voltage = nodes.get(row.get("from_bus", row.get("bus")), {}).get("vn_kv", 0)
        rating = math.sqrt(3) * voltage * row.get("max_i_ka", row.get("in_ka", 0))
    else:
        rating = row.get({"trafo": "sn_mva", "dcline": "max_p_mw"}.get(table, ""), 0)
    rating *= row.get("parallel", 1) * row.get("df", 1)  # df is the derating factor
    return float(rating) if 0 < rating < math.inf else None


def _attributes(row: _Row) -> _Row:
    """Return the cells of a row that become attributes as they are."""
    return {name: value for name, value in row.items() if name not in _NOT_ATTRIBUTES}


def _buses(case: Any) -> dict[Id, _Row]:
    """Return the attributes of each bus in service, with its demand, supply and customers."""
    buses: dict[Id, _Row] = {}
    geodata = dict(_in_service(case, "bus_geodata"))
    for index, row in _in_service(case, "bus"):
        coordinates = _coordinates(row.get("geo"), geodata.get(index, {}))
        buses[index] = {"type": "bus", "demand": 0.0} | _attributes(row) | coordinates
    slack_buses = [row["bus"] for _, row in _in_service(case, "ext_grid")]
    for table in _POWERS:
        for index, row in _in_service(case, table):
            _add_power(buses, table, index, row)
            if row.get("slack"):
                slack_buses.append(row["bus"])
    for bus in buses.keys() & slack_buses:  # these balance the grid, so they have no limit
        buses[bus] |= {"source": True, "supply": None}
    return buses


def _add_power(buses: dict[Id, _Row], table: str, index: int, row: _Row) -> None:
    """Add one load or generator to the demand, the supply and the customers of its bus."""
    columns, sign = _POWERS[table]
    number = partial(_number, table, index, row)
    default_power = None if table == "load" else 0  # a load must state its power
    load = sign * sum(number(name, default_power) for name in columns) * number("scaling", 1)
    if table == "motor":
        load *= row.get("loading_percent", 100) / row.get("efficiency_percent", 100)
    max_output = row.get("max_p_mw", -load) if table in ("gen", "sgen") else -load
    _add(buses, row["bus"], "demand", 0 if row.get("slack") else max(load, 0))
    _add(buses, row["bus"], "supply", max(max_output, 0))
    _add(buses, row["bus"], "customers", number("customers", 0))


def _add(buses: dict[Id, _Row], bus: int, name: str, amount: float) -> None:
    """Add an amount to an attribute of a bus, unless it is zero or the bus is out of service."""
    if bus in buses and amount:
        buses[bus][name] = buses[bus].get(name, 0.0) + amount


def _coordinates(geo: Any, geodata: _Row) -> _Row:
    """Return a bus's x and y from a point in GeoJSON, or else from its row of "bus_geodata".

    That table held the coordinates before pandapower 3.
    """
    point = json.loads(geo) if isinstance(geo, str) else geo
    if isinstance(point, dict) and point.get("type") == "Point":
        return dict(zip("xy", point["coordinates"], strict=False))
    return {axis: geodata[axis] for axis in "xy" if axis in geodata}


def _branches(case: Any, open_ends: _OpenEnds, nodes: dict[Id, _Row]) -> Iterator[_Link]:
    """Yield a link for each branch that is in service and has no open end."""
    for table, (first, second, letter) in _BRANCHES.items():
        for index, row in _in_service(case, table):
            if any((letter, index, row[end]) in open_ends for end in (first, second)):
                continue
            attributes = _link_attributes(table, index, row, nodes)
            if "length_km" in row:
                attributes["length"] = row["length_km"]
            if table == "line":
                attributes["construction"] = row.get("type")
            yield row[first], row[second], attributes


def _windings(case: Any, open_ends: _OpenEnds, nodes: dict[Id, _Row]) -> list[_Link]:
    """Add each transformer of three windings to `nodes`, and return its links to its buses.

    A transformer that reaches fewer than two buses is left out. Its first link has the id
    ("trafo3w", index), and the others have their number as a third part.
    """
    links: list[_Link] = []
    for index, row in _in_service(case, "trafo3w"):
        windings = [(row[f"{side}_bus"], row.get(f"sn_{side}_mva")) for side in ("hv", "mv", "lv")]
        connected = [
            (bus, rating)
            for bus, rating in windings
            if bus in nodes and ("t3", index, bus) not in open_ends
        ]
        if len(connected) < 2:
            continue
        star_point = f"trafo3w {index}"
        shared = _link_attributes("trafo3w", index, row, nodes)
        nodes[star_point] = {"type": "trafo3w"}
        for number, (bus, rating) in enumerate(connected):
            attributes = shared | {
                "winding_of": star_point,
                "capacity": row.get("capacity", rating),
            }
            if number > 0:
                attributes |= {"id": ("trafo3w", index, number), "name": None}
            links.append((bus, star_point, attributes))
    return links
