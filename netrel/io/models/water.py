"""A model of a water network, from an EPANET file or from WNTR."""

from statistics import fmean
from typing import Any, NamedTuple

from netrel._support.messages import counted, first_few, warn
from netrel._support.units import CUSTOMARY_FLOWS
from netrel.errors import InputError
from netrel.io.tables.source import Account, Grid, ParsedSheet, Place, Source
from netrel.model.arrays.courses import GEOMETRY, as_text
from netrel.model.attributes import Units
from netrel.model.lengths import DEGREE
from netrel.model.topology import AVERAGE_DEMAND, NOTABLE

MAP_UNITS = {"FEET": "ft", "METERS": "m", "DEGREES": DEGREE}
EMITTERS = ", so what the emitters draw is no part of the demands; add it to them if it counts"


class WaterOptions(NamedTuple):
    """None leaves it to the reader, which then says where it matters."""

    skip_closed: bool = False
    one_way: bool = False
    average_demand: bool | None = None
    isolation_valves: bool | None = None


class WaterModel:
    def __init__(self) -> None:
        self.nodes: dict[str, dict[str, Any]] = {}
        self.links: dict[str, dict[str, Any]] = {}
        self.ends: dict[str, tuple[str, str]] = {}
        self.mean_demands: dict[str, float] = {}  # with their patterns and the multiplier
        self.regulators: set[str] = set()  # valves that reduce or sustain pressure
        self.throttles: list[str] = []  # valves of the type TCV
        self.controlled: set[str] = set()  # links that a control or a rule may open
        self.vertices: dict[str, list[tuple[float, float]]] = {}  # between the ends of links
        self.node_lines: dict[str, int] = {}
        self.link_lines: dict[str, int] = {}
        self.account = Account()

    def source(self, place: Place, units: Units, options: WaterOptions) -> Source:
        closed = dict.fromkeys(name for name, link in self.links.items() if link["closed"])
        self._point_out_closed(place, list(closed), options)
        kept = [name for name in self.links if not (options.skip_closed and name in closed)]
        for name, link in self.links.items() if options.one_way else ():
            passes_one_way = link["type"] == "pump" or name in self.regulators
            link["directed"] = passes_one_way or link.get("check_valve", False)
        for name, between in self.vertices.items():
            ends = [self.nodes[end] for end in self.ends[name]]
            if between and all("y" in node for node in ends):
                start, end = ((node["x"], node["y"]) for node in ends)
                self.links[name][GEOMETRY] = as_text([start, *between, end])
        undecided = self._settle_demands(place, options.average_demand)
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
        source.account, source.mean_demands = self.account, {**undecided}
        source.left_out = [*closed] if options.skip_closed else []
        if wells:
            source.remarks.append(f"junctions with a negative demand are sources: {wells!r:.100}")
        self._add_valves(source, place, options.isolation_valves)
        return source

    def _point_out_closed(self, place: Place, closed: list[str], options: WaterOptions) -> None:
        if options.skip_closed:
            if opened := [name for name in closed if name in self.controlled]:
                warn(
                    f"{place}: the controls are not read, so the closed links "
                    f"{first_few(opened, 3, text=repr)} are left out, though those may open them"
                )
            return
        aside = {*self.controlled, *(self.throttles if options.isolation_valves else ())}
        shut = [name for name in closed if name not in aside and self.links[name]["type"] != "pump"]
        if shut:
            warn(
                f"{place}: closed links count as routes, as they could be opened: "
                f"{first_few(shut, 3, text=repr)}. To leave them out, give skip_closed=True"
            )

    def _settle_demands(self, place: Place, average: bool | None) -> dict[Any, tuple[float, float]]:
        """Returns the base and mean demands, if only an analysis can tell whether they matter."""
        pairs = {
            name: (self.nodes[name]["demand"], mean) for name, mean in self.mean_demands.items()
        }
        for name, mean in self.mean_demands.items() if average else ():
            self.nodes[name]["demand"] = mean
        if average is not None:
            return {}
        base, mean = (sum(max(pair[side], 0) for pair in pairs.values()) for side in (0, 1))
        if abs(mean - base) <= NOTABLE * base:
            return {name: pair for name, pair in pairs.items() if pair[0] != pair[1]}
        warn(
            f"{place}: the base demands are read, which add up to {base:.4g}. With their patterns "
            f"and the multiplier they average {mean:.4g}, which changes the lost demand, and any "
            f"index that is weighted by demand. {AVERAGE_DEMAND}"
        )
        return {}

    def _add_valves(self, source: Source, place: Place, wanted: bool | None) -> None:
        if wanted and not self.throttles:
            warn(f"{place}: the model has no valves of the type TCV to make devices of")
        elif wanted:
            rows = [
                {"link": name, "node": self.ends[name][0], "standby": self.links[name]["closed"]}
                for name in self.throttles
            ]
            lines = [self.link_lines.get(name, -1) for name in self.throttles]
            source.tables["device"] = ParsedSheet.of_rows(place, rows, lines, "device")
        elif self.throttles and wanted is None:
            source.without_devices = (
                f"{place}: the model has {counted(len(self.throttles), 'valve')} of the type TCV, "
                "read as links that isolate nothing. If they are its isolation valves, give "
                "isolation_valves=True; if not, isolation_valves=False"
            )


def read_wntr(model: Any, options: WaterOptions) -> Source:
    if not hasattr(model, "junction_name_list"):
        raise InputError(f"from_wntr takes a WaterNetworkModel, not {type(model).__name__}")
    water, place = WaterModel(), Grid("the WNTR model")
    # WNTR puts a node without coordinates at the origin.
    placed = any(any(node.coordinates or ()) for _, node in model.nodes())
    for name, node in model.nodes():
        at = dict(zip("xy", map(float, node.coordinates), strict=False)) if placed else {}
        water.nodes[name] = _node(node) | at
    water.mean_demands = _mean_demands(model)
    for name, link in model.links():
        water.ends[name] = link.start_node_name, link.end_node_name
        water.vertices[name] = [(float(x), float(y)) for x, y in link.vertices]
        water.links[name] = {"id": name} | _link(link)
        if getattr(link, "valve_type", "") in ("PRV", "PSV") and link.initial_status.name != "Open":
            water.regulators.add(name)
        water.throttles += [name] * (getattr(link, "valve_type", "") == "TCV")
    for _, control in model.controls():
        water.controlled.update(action.target()[0].name for action in control.actions())
    for name in ("controls", "curves", "sources"):
        if next(iter(getattr(model, name)()), None):
            water.account.pass_over(place, "table", name)
    if any(junction.emitter_coefficient for _, junction in model.junctions()):
        water.account.pass_over(place, "column", "emitter_coefficient", EMITTERS)
    units = Units(length="m", diameter="m", coordinate=_map_unit(model), demand="m3/s")
    return water.source(place, units, options)


def _mean_demands(model: Any) -> dict[str, float]:
    means = {name: fmean(own.multipliers) for name, own in model.patterns() if len(own.multipliers)}
    return {
        name: model.options.hydraulic.demand_multiplier
        * sum(
            part.base_value * means.get(getattr(part.pattern, "name", ""), 1)
            for part in junction.demand_timeseries_list
        )
        for name, junction in model.junctions()
    }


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
