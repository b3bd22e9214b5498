"""A model of a water network, from an EPANET file or from WNTR."""

from typing import Any

from netrel._model.attributes import Units
from netrel._model.lengths import DEGREE
from netrel._sheets.source import Grid, Place, Source
from netrel._support.units import CUSTOMARY_FLOWS
from netrel.errors import InputError

MAP_UNITS = {"FEET": "ft", "METERS": "m", "DEGREES": DEGREE}


class WaterModel:
    def __init__(self) -> None:
        self.nodes: dict[str, dict[str, Any]] = {}
        self.links: dict[str, dict[str, Any]] = {}
        self.ends: dict[str, tuple[str, str]] = {}
        self.regulators: set[str] = set()  # valves that reduce or sustain pressure
        self.node_lines: dict[str, int] = {}
        self.link_lines: dict[str, int] = {}

    def source(self, place: Place, units: Units, *, skip_closed: bool, one_way: bool) -> Source:
        kept = [name for name, link in self.links.items() if not (skip_closed and link["closed"])]
        for name, link in self.links.items() if one_way else ():
            passes_one_way = link["type"] == "pump" or name in self.regulators
            link["directed"] = passes_one_way or link.get("check_valve", False)
        wells = [name for name, node in self.nodes.items() if node.get("demand", 0) < 0]
        for name in wells:
            self.nodes[name]["source"] = True
        source = Source.of_rows(
            place,
            [[self.ends[name][end] for name in kept] for end in (0, 1)],
            [self.links[name] for name in kept],
            [{"id": name} | node for name, node in self.nodes.items()],
            units,
            {
                "node": [self.node_lines.get(name, -1) for name in self.nodes],
                "link": [self.link_lines.get(name, -1) for name in kept],
            },
        )
        if wells:
            source.remarks.append(f"junctions with a negative demand are sources: {wells!r:.100}")
        return source


def read_wntr(model: Any, *, skip_closed: bool, one_way: bool) -> Source:
    if not hasattr(model, "junction_name_list"):
        raise InputError(f"from_wntr takes a WaterNetworkModel, not {type(model).__name__}")
    water = WaterModel()
    # WNTR puts a node without coordinates at the origin.
    placed = any(any(node.coordinates or ()) for _, node in model.nodes())
    for name, node in model.nodes():
        place = dict(zip("xy", map(float, node.coordinates), strict=False)) if placed else {}
        water.nodes[name] = _node(node) | place
    for name, link in model.links():
        water.ends[name] = link.start_node_name, link.end_node_name
        water.links[name] = {"id": name} | _link(link)
        if getattr(link, "valve_type", "") in ("PRV", "PSV") and link.initial_status.name != "Open":
            water.regulators.add(name)
    units = Units(length="m", diameter="m", coordinate=_map_unit(model), demand="m3/s")
    return water.source(Grid("the WNTR model"), units, skip_closed=skip_closed, one_way=one_way)


def _map_unit(model: Any) -> str | None:
    """WNTR converts lengths to metres, but leaves coordinates as the file had them."""
    customary = model.options.hydraulic.inpfile_units.upper() in CUSTOMARY_FLOWS
    from_file = str(model.name or "").lower().endswith(".inp")
    usual = "ft" if customary and from_file else None
    return MAP_UNITS.get(str(model.options.graphics.units).upper(), usual)


def _node(node: Any) -> dict[str, Any]:
    kind = node.node_type.lower()
    if kind == "junction":
        demand = sum(part.base_value for part in node.demand_timeseries_list)
        return {"type": kind, "demand": float(demand), "elevation": node.elevation}
    level = {"head": node.base_head} if kind == "reservoir" else {"elevation": node.elevation}
    return {"type": kind, "source": True, **level}


def _link(link: Any) -> dict[str, Any]:
    kind = link.link_type.lower()
    stopped = kind == "pump" and 0 in (link.base_speed, link.initial_setting)
    names = {"pipe": ("length", "diameter", "roughness", "check_valve"), "valve": ("diameter",)}
    sizes = {name: getattr(link, name) for name in names.get(kind, ())}
    return {"type": kind, "closed": stopped or link.initial_status.name == "Closed", **sizes}
