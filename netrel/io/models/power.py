"""Takes a pandapower network with its switches, without importing pandapower."""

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
_Link = tuple[Id, Id, _Row]

# For each table of branches: the columns of its ends, and its letter in the table of switches.
_BRANCHES = {
    "line": ("from_bus", "to_bus", "l"),
    "impedance": ("from_bus", "to_bus", ""),
    "tcsc": ("from_bus", "to_bus", ""),
    "dcline": ("from_bus", "to_bus", ""),
    "trafo": ("hv_bus", "lv_bus", "t"),
}
# Columns that are told in another way. All others become attributes.
_TOLD = frozenset(
    {"from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus", "bus", "element", "et", "closed"}
    | {"in_service", "geo", "length_km", "type", "id"}
)
# The columns of active power, and its sign as a load.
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
_USES = {"bus": "nodes", "bus_geodata": "x and y", "ext_grid": "sources", "switch": "devices"}
_USES |= dict.fromkeys((*_BRANCHES, "trafo3w"), "links") | dict.fromkeys(
    _POWERS, "demand or supply"
)
# Tables that cannot change who is connected, what fails or how much is demanded.
_HARMLESS = re.compile(r"measurement|\w+_cost|group|svc|ssc|\w*(characteristic|geodata|curve)\w*")
_PLACE = Grid("the pandapower network")


def read_pandapower(case: Any, *, switches: bool, switching_time: float | str | None) -> Source:
    """Without `switches` as devices, what an open one parts is left out."""
    if not all(hasattr(case, name) for name in ("bus", "line", "ext_grid")):
        raise InputError(f"from_pandapower takes a pandapowerNet, not {type(case).__name__}")
    nodes = _buses(case)
    gear = dict(_in_service(case, "switch"))
    parted = {} if switches else {index: row for index, row in gear.items() if not row["closed"]}
    opened = {(row["et"], row["element"], row["bus"]) for row in parted.values()}
    links = [*_branches(case, opened, nodes), *_windings(case, opened, nodes)]
    for index, row in gear.items():
        if row["et"] == "b" and index not in parted:
            data = _about("switch", index, row, nodes) | ({} if row.keys() & FIELDS else {"p": 1.0})
            links.append((row["bus"], row["element"], data))
    links = [link for link in links if link[0] in nodes and link[1] in nodes]
    source = Source.of_rows(
        _PLACE,
        [[link[0] for link in links], [link[1] for link in links]],
        [link[2] for link in links],
        [{"id": name} | node for name, node in nodes.items()],
        Units(length="km", demand="MW"),
    )
    for kind, table in source.tables.items():
        point_out_misspellings(kind, table)
    if "parallel" in source.tables["link"].fields:
        point_out_circuits(source.tables["link"], "parallel")
    source.account = _account(case, sum(node.get("demand", 0) for node in nodes.values()))
    source.left_out = [
        (name, index)
        for name in (*_BRANCHES, "trafo3w")
        for index in getattr(case.get(name), "index", ())
    ]
    source.lengths_are_stated = True
    if switches and (devices := _devices(gear, links, switching_time)):
        place = Grid("the pandapower switches")
        source.tables["device"] = ParsedSheet.of_rows(
            place, [*devices.values()], [*devices], "device"
        )
    return source


def _account(case: Any, demand: float) -> Account:
    """It goes through the case's own tables, so that one of a later pandapower is noticed."""
    account = Account()
    for name, frame in case.items():
        if not hasattr(frame, "iloc") or not len(frame) or name.startswith(("res_", "_")):
            continue
        if name in _USES:
            account.add(_PLACE, "table", name, _USES[name])
            continue
        rows = [row for _, row in _in_service(case, name)] if hasattr(frame, "columns") else []
        if name == "shunt":  # its losses matter only where they stand for a load
            rows *= sum(abs(row.get("p_mw", 0) * row.get("step", 1)) for row in rows) > demand / 100
        elif name == "controller":
            rows = [row for row in rows if "Tap" not in type(row.get("object")).__name__]
        effect = (
            f", so whatever its {len(rows):,} rows connect, protect, demand or supply is left out. "
            "Put that into the tables of lines, switches, loads or generators"
        )
        account.pass_over(
            _PLACE, "table", name, effect * bool(rows and not _HARMLESS.fullmatch(name))
        )
    _point_out_columns(case, account)
    return account


def _kind_of_switch(row: _Row) -> str:
    kind = str(row.get("type")).lower()
    named = (own for own in ("fuse", "recloser", "breaker") if own in kind)
    return "breaker" if kind == "cb" or kind.startswith("cb_") else next(named, "switch")


def _point_out_columns(case: Any, account: Account) -> None:
    """The user's own, in the tables whose columns do not become attributes."""
    for table in ("ext_grid", "switch", *_POWERS):
        frame = case.get(table)
        for name in frame.columns[frame.notna().any()] if frame is not None and len(frame) else ():
            simple, of_switch = simplify(str(name)), table == "switch"
            if name in ("switching_time", "p") if of_switch else name == "customers":
                account.add(_PLACE, "column", f"{table}.{name}", name)
            elif name in FIELDS and not (of_switch and (frame["et"] == "b").all()):
                effect = ", as only buses and branches fail. Give these data to its bus or its line"
                account.pass_over(_PLACE, "column", f"{table}.{name}", effect)
            elif meant := re.search("customer|switchingtime|operable", simple):
                own = {"customer": "customers", "operable": "p"}.get(meant[0], "switching_time")
                effect = f". If it is meant to count, name it {own!r}, with any unit in its cells"
                account.pass_over(_PLACE, "column", f"{table}.{name}", effect)


def _number(table: str, index: int, row: _Row, name: str, usual: float | None = None) -> float:
    value = row.get(name, usual)
    try:
        return checks.number(name, read_number(value) if isinstance(value, str) else value)
    except InputError as error:
        raise InputError(f"{_PLACE}, {table} {index}: {error}") from None


def _devices(gear: dict[int, _Row], links: list[_Link], time: object) -> dict[int, _Row]:
    """By the switches' indices. Those on an element that is out of service are left out."""
    tables = {"l": "line", "t": "trafo", "t3": "trafo3w"}
    present = {(*data["id"][:2], end): data["id"] for *ends, data in links for end in ends}
    devices = {}
    for index, row in gear.items():
        element = (tables[row["et"]], row["element"]) if row["et"] in tables else ("switch", index)
        if link := present.get((*element, row["bus"])):
            devices[index] = {
                "link": link,
                "node": row["bus"],
                "kind": _kind_of_switch(row),
                "standby": not row["closed"],
                "switching_time": row.get("switching_time", time),
                "p": None if row["et"] == "b" else row.get("p"),  # there it is that of the link
            }
    return devices


def _in_service(case: Any, table: str) -> Iterator[tuple[int, _Row]]:
    """Its rows, without their empty cells."""
    frame = case.get(table)
    if frame is not None and len(frame):
        rows = frame.astype(object).where(frame.notna(), None).to_dict("index")
        for index, row in rows.items():
            if row.get("in_service") is None or row["in_service"]:
                yield index, {k: plain_value(v) for k, v in row.items() if _is_given(v)}


def _is_given(value: object) -> bool:
    return value is not None and not (isinstance(value, str) and not value)


def _about(table: str, index: int, row: _Row, nodes: dict[Id, _Row]) -> _Row:
    about = {"id": (table, index), "type": table, "name": row.get("name") or None}
    return {"capacity": _rating(table, row, nodes)} | _own(row) | about


def _rating(table: str, row: _Row, nodes: dict[Id, _Row]) -> float | None:
    """In MVA, at the nominal voltage; None if there is none."""
    if table in ("line", "switch"):
        voltage = nodes.get(row.get("from_bus", row.get("bus")), {}).get("vn_kv", 0)
        rating = math.sqrt(3) * voltage * row.get("max_i_ka", row.get("in_ka", 0))
    else:
        rating = row.get({"trafo": "sn_mva", "dcline": "max_p_mw"}.get(table, ""), 0)
    rating *= row.get("parallel", 1) * row.get("df", 1)
    return float(rating) if 0 < rating < math.inf else None


def _own(row: _Row) -> _Row:
    return {name: value for name, value in row.items() if name not in _TOLD}


def _buses(case: Any) -> dict[Id, _Row]:
    buses: dict[Id, _Row] = {}
    older = dict(_in_service(case, "bus_geodata"))
    for index, row in _in_service(case, "bus"):
        about = {"type": "bus", "demand": 0.0} | _own(row)
        buses[index] = about | _place(row.get("geo"), older.get(index, {}))
    feeding = [row["bus"] for _, row in _in_service(case, "ext_grid")]
    for table, (columns, sign) in _POWERS.items():
        for index, row in _in_service(case, table):
            number = partial(_number, table, index, row)
            powers = (number(name, None if table == "load" else 0) for name in columns)
            load = sign * sum(powers) * number("scaling", 1)
            if table == "motor":
                load *= row.get("loading_percent", 100) / row.get("efficiency_percent", 100)
            most = row.get("max_p_mw", -load) if table in ("gen", "sgen") else -load
            _add(buses, row["bus"], "demand", 0 if row.get("slack") else max(load, 0))
            _add(buses, row["bus"], "supply", max(most, 0))
            _add(buses, row["bus"], "customers", number("customers", 0))
            feeding += [row["bus"]] if row.get("slack") else []
    for bus in buses.keys() & feeding:  # these balance the grid, so they have no limit
        buses[bus] |= {"source": True, "supply": None}
    return buses


def _add(buses: dict[Id, _Row], bus: int, name: str, amount: float) -> None:
    if bus in buses and amount:
        buses[bus][name] = buses[bus].get(name, 0.0) + amount


def _place(geo: Any, older: _Row) -> _Row:
    """From a point in GeoJSON, or from the table that held it before pandapower 3."""
    point = json.loads(geo) if isinstance(geo, str) else geo
    if isinstance(point, dict) and point.get("type") == "Point":
        return dict(zip("xy", point["coordinates"], strict=False))
    return {axis: older[axis] for axis in "xy" if axis in older}


def _branches(
    case: Any, opened: set[tuple[str, int, int]], nodes: dict[Id, _Row]
) -> Iterator[_Link]:
    for table, (first, second, letter) in _BRANCHES.items():
        for index, row in _in_service(case, table):
            if any((letter, index, row[end]) in opened for end in (first, second)):
                continue
            data = _about(table, index, row, nodes)
            data |= {"length": row["length_km"]} if "length_km" in row else {}
            data |= {"construction": row.get("type")} if table == "line" else {}
            yield row[first], row[second], data


def _windings(case: Any, opened: set[tuple[str, int, int]], nodes: dict[Id, _Row]) -> list[_Link]:
    """A transformer of three windings is a node, which is added, with a link to each bus."""
    links: list[_Link] = []
    for index, row in _in_service(case, "trafo3w"):
        sides = [(row[f"{side}_bus"], row.get(f"sn_{side}_mva")) for side in ("hv", "mv", "lv")]
        buses = [
            side for side in sides if side[0] in nodes and ("t3", index, side[0]) not in opened
        ]
        if len(buses) < 2:
            continue
        star, data = f"trafo3w {index}", _about("trafo3w", index, row, nodes)
        nodes[star] = {"type": "trafo3w"}
        for number, (bus, rating) in enumerate(buses):
            name = {"id": ("trafo3w", index, number), "name": None} if number else {}
            links.append(
                (
                    bus,
                    star,
                    data | name | {"winding_of": star, "capacity": row.get("capacity", rating)},
                )
            )
    return links
