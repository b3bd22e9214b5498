"""Takes a pandapower network with its switches, without importing pandapower."""

import json
from collections.abc import Iterator
from typing import Any

from netrel._model.attributes import Units
from netrel._sheets.likely_errors import point_out_misspellings
from netrel._sheets.source import Grid, ParsedSheet, Source
from netrel._support.messages import warn
from netrel._support.typing import Id
from netrel.components import FIELDS
from netrel.errors import InputError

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
_LOADS = {
    "load": ("p_mw",),
    "asymmetric_load": ("p_a_mw", "p_b_mw", "p_c_mw"),
    "ward": ("ps_mw", "pz_mw"),
    "xward": ("ps_mw", "pz_mw"),
}


def read_pandapower(case: Any, *, switches: bool, switching_time: float | str | None) -> Source:
    """Without `switches` as devices, what an open one parts is left out."""
    if not all(hasattr(case, name) for name in ("bus", "line", "ext_grid")):
        raise InputError(f"from_pandapower takes a pandapowerNet, not {type(case).__name__}")
    if any(True for name in ("vsc", "line_dc") for _ in _in_service(case, name)):
        warn("the converters and the lines of the DC grid (vsc, line_dc) are left out")
    nodes = _buses(case)
    gear = dict(_in_service(case, "switch"))
    parted = {} if switches else {index: row for index, row in gear.items() if not row["closed"]}
    opened = {(row["et"], row["element"], row["bus"]) for row in parted.values()}
    links = [*_branches(case, opened), *_windings(case, opened, nodes)]
    for index, row in gear.items():
        if row["et"] == "b" and index not in parted:
            perfect = {} if row.keys() & FIELDS else {"p": 1.0}
            links.append((row["bus"], row["element"], _about("switch", index, row) | perfect))
    links = [link for link in links if link[0] in nodes and link[1] in nodes]
    source = Source.of_rows(
        Grid("the pandapower network"),
        [[link[0] for link in links], [link[1] for link in links]],
        [link[2] for link in links],
        [{"id": name} | node for name, node in nodes.items()],
        Units(length="km", demand="MW"),
    )
    for kind, table in source.tables.items():
        point_out_misspellings(kind, table)
    if switches and (devices := _devices(gear, links, switching_time)):
        place = Grid("the pandapower switches")
        source.tables["device"] = ParsedSheet.of_rows(
            place, [*devices.values()], [*devices], "device"
        )
    return source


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
                "kind": "breaker" if str(row.get("type")).upper() == "CB" else "switch",
                "standby": not row["closed"],
                "switching_time": row.get("switching_time", time),
            }
    return devices


def _in_service(case: Any, table: str) -> Iterator[tuple[int, _Row]]:
    """Its rows, without their empty cells."""
    frame = case.get(table)
    if frame is not None and len(frame):
        rows = frame.astype(object).where(frame.notna(), None).to_dict("index")
        for index, row in rows.items():
            if row.get("in_service") is not False:
                yield index, {name: value for name, value in row.items() if _is_given(value)}


def _is_given(value: object) -> bool:
    return value is not None and not (isinstance(value, str) and not value)


def _about(table: str, index: int, row: _Row) -> _Row:
    return _own(row) | {"id": (table, index), "type": table, "name": row.get("name") or None}


def _own(row: _Row) -> _Row:
    return {name: value for name, value in row.items() if name not in _TOLD}


def _buses(case: Any) -> dict[Id, _Row]:
    buses: dict[Id, _Row] = {}
    older = dict(_in_service(case, "bus_geodata"))
    for index, row in _in_service(case, "bus"):
        about = {"type": "bus", "demand": 0.0} | _own(row)
        buses[index] = about | _place(row.get("geo"), older.get(index, {}))
    for table, columns in _LOADS.items():
        for _, row in _in_service(case, table):
            load = sum(row.get(name, 0) for name in columns) * row.get("scaling", 1)
            _add(buses, row["bus"], "demand" if load >= 0 else "supply", abs(load))
            if isinstance(row.get("customers"), int | float):
                _add(buses, row["bus"], "customers", row["customers"])
    feeding = [row["bus"] for _, row in _in_service(case, "ext_grid")]
    for table in ("gen", "sgen"):
        for _, row in _in_service(case, table):
            most = row.get("max_p_mw", row.get("p_mw", 0) * row.get("scaling", 1))
            _add(buses, row["bus"], "supply", max(most, 0))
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


def _branches(case: Any, opened: set[tuple[str, int, int]]) -> Iterator[_Link]:
    for table, (first, second, letter) in _BRANCHES.items():
        for index, row in _in_service(case, table):
            if any((letter, index, row[end]) in opened for end in (first, second)):
                continue
            data = _about(table, index, row)
            data |= {"length": row["length_km"]} if "length_km" in row else {}
            data |= {"construction": row.get("type")} if table == "line" else {}
            yield row[first], row[second], data


def _windings(case: Any, opened: set[tuple[str, int, int]], nodes: dict[Id, _Row]) -> list[_Link]:
    """A transformer of three windings is a node, which is added, with a link to each bus."""
    links: list[_Link] = []
    for index, row in _in_service(case, "trafo3w"):
        buses = [row[f"{side}_bus"] for side in ("hv", "mv", "lv")]
        buses = [bus for bus in buses if bus in nodes and ("t3", index, bus) not in opened]
        if len(buses) < 2:
            continue
        star, data = f"trafo3w {index}", _about("trafo3w", index, row)
        nodes[star] = {"type": "trafo3w"}
        for number, bus in enumerate(buses):
            name = {"id": ("trafo3w", index, number), "name": None} if number else {}
            links.append((bus, star, data | name | {"winding_of": star}))
    return links
