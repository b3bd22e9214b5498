"""Takes a pandapower network as it is switched, without importing pandapower."""

import json
from collections.abc import Iterator
from typing import Any

from netrel._model.attributes import Units
from netrel._support.notices import warn
from netrel._support.typing import Id
from netrel._tables.source import Grid, Source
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
_LOADS = {
    "load": ("p_mw",),
    "asymmetric_load": ("p_a_mw", "p_b_mw", "p_c_mw"),
    "ward": ("ps_mw", "pz_mw"),
    "xward": ("ps_mw", "pz_mw"),
}


def read_pandapower(case: Any) -> Source:
    if not all(hasattr(case, name) for name in ("bus", "line", "ext_grid")):
        raise InputError(f"from_pandapower takes a pandapowerNet, not {type(case).__name__}")
    if any(True for name in ("vsc", "line_dc") for _ in _in_service(case, name)):
        warn("the converters and the lines of the DC grid (vsc, line_dc) are left out")
    nodes = _buses(case)
    switches = dict(_in_service(case, "switch"))
    opened = {(s["et"], s["element"], s["bus"]) for s in switches.values() if not s["closed"]}
    links = [*_branches(case, opened), *_windings(case, opened, nodes)]
    links += [
        (row["bus"], row["element"], _about("switch", index, row) | {"p": 1.0})
        for index, row in switches.items()
        if row["et"] == "b" and row["closed"]
    ]
    links = [link for link in links if link[0] in nodes and link[1] in nodes]
    return Source.of_rows(
        Grid("the pandapower network"),
        [[link[0] for link in links], [link[1] for link in links]],
        [link[2] for link in links],
        [{"id": name} | node for name, node in nodes.items()],
        Units(length="km"),
    )


def _in_service(case: Any, table: str) -> Iterator[tuple[int, _Row]]:
    """Its rows, without their empty cells."""
    frame = case.get(table)
    if frame is not None and len(frame):
        rows = frame.astype(object).where(frame.notna(), None).to_dict("index")
        for index, row in rows.items():
            if row.get("in_service") is not False:
                yield index, {name: value for name, value in row.items() if value is not None}


def _about(table: str, index: int, row: _Row) -> _Row:
    return {"id": (table, index), "type": table, "name": row.get("name") or None}


def _buses(case: Any) -> dict[Id, _Row]:
    buses: dict[Id, _Row] = {}
    older = dict(_in_service(case, "bus_geodata"))
    for index, row in _in_service(case, "bus"):
        about = {"type": "bus", "name": row.get("name"), "vn_kv": row.get("vn_kv"), "demand": 0.0}
        buses[index] = about | _place(row.get("geo"), older.get(index, {}))
    for table, columns in _LOADS.items():
        for _, row in _in_service(case, table):
            load = sum(row.get(name, 0) for name in columns) * row.get("scaling", 1)
            _add(buses, row["bus"], "demand" if load >= 0 else "supply", abs(load))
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
            data |= {"length": row.get("length_km"), "std_type": row.get("std_type")}
            data |= {"construction": row.get("type")} if table == "line" else {}
            yield row[first], row[second], data | {"parallel": row.get("parallel")}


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
