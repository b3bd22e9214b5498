"""The restoration after one fault, stage by stage and for every state of the devices."""

import itertools
import math
from collections.abc import Iterator, Sequence

import networkx as nx

from netrel._reference.isolation import spread, supplied, taken_out
from netrel.model.equipment import KINDS
from netrel.model.system import System


def outcomes(system: System) -> Iterator[tuple[float, set[int]]]:
    """Each set of devices that stick, with its chance."""
    chances = system.devices.chances.tolist()
    unsure = [device for device, p in enumerate(chances) if p < 1]
    for flags in itertools.product([False, True], repeat=len(unsure)):
        stuck = set(itertools.compress(unsure, flags))
        if chance := math.prod(1 - chances[d] if d in stuck else chances[d] for d in unsure):
            yield chance, stuck


def restoration(
    system: System, sources: Sequence[int], cause: int, stuck: set[int], *, capacity: bool = False
) -> tuple[dict[int, float], dict[int, float]]:
    """Return when each interrupted node is back, after a permanent and after a temporary fault."""
    devices, links = system.devices, len(system.links)
    times, every = devices.times_in(system.time_unit), set(range(len(devices.links)))
    standby = {d for d in every if devices.standby[d]}
    protective = {d for d in every - standby - stuck if devices.protective[d]}
    operable = {d for d in every - standby if d not in stuck or devices.protective[d]}
    at_once = standby | (protective if devices.protective.any() else operable)

    def links_of(some: set[int]) -> set[int]:
        return {int(devices.links[d]) for d in some}

    zone = taken_out(system, cause, sorted(at_once))
    before, live = (_live(system, sources, out, standby) for out in (set(), zone))
    sides = {d: {int(devices.links[d]), links + int(devices.nodes[d])} for d in protective}
    tripped = {d for d, own in sides.items() if own & zone and own & live}
    tripped |= _first_trips(system, sources, cause, stuck)
    back = {element - links: math.inf for element in before - live if element >= links}
    served = {element - links for element in live if element >= links}
    for time in sorted(set(times.tolist())):
        ready = {d for d in every if times[d] <= time}
        out = taken_out(system, cause, sorted(at_once | (operable & ready)))
        out |= links_of((standby | tripped) - (ready - (stuck & standby)))
        found = (supplied(system, sources, out) & back.keys()) - served
        if capacity:
            parting = (operable & (ready | at_once) - protective) | (protective & ready) | standby
            fuses = {d for d in every - standby if devices.kinds[d] == KINDS.index("fuse")}
            found = _best(system, sources, out, served, found, sorted(parting - fuses), set(back))
        back |= dict.fromkeys(found, time)
        served |= found

    at_source = times[devices.protective].max(initial=0)
    reclosed: dict[int, float] = {}
    for time in sorted({0, *times.tolist()}, reverse=True):
        feeding = [node for node in sources if links + node not in zone or at_source <= time]
        still_open = standby | {d for d in tripped if times[d] > time}
        fed = supplied(system, feeding, links_of(still_open))
        reclosed |= dict.fromkeys(fed & back.keys(), time)
    return back, reclosed


def _first_trips(system: System, sources: Sequence[int], cause: int, stuck: set[int]) -> set[int]:
    """Return the protective devices that a fault calls on, from one section to the next."""
    devices, links = system.devices, len(system.links)
    every = range(len(devices.links))
    standby = {d for d in every if devices.standby[d]}
    protective = {d for d in every if devices.protective[d]} - standby
    bounds = sorted(standby | protective)
    faulted = taken_out(system, cause, bounds)
    sections, called = [faulted], set()
    for section in sections:
        avoided = faulted | section
        live = _live(system, sources, avoided, standby)
        joined = _joined_to_sources(system, sources, avoided, standby)
        for device in protective:
            sides = {int(devices.links[device]), links + int(devices.nodes[device])}
            if sides & section and sides & live:
                called.add(device)
            if sides & section and sides & joined and device in stuck:
                beyond = spread(system, list(sides - section), bounds)
                if beyond not in sections:
                    sections.append(beyond)
    return called


def _joined_to_sources(
    system: System, sources: Sequence[int], out: set[int], opened: set[int]
) -> set[int]:
    """Return the links and nodes that hang together with a source, whatever the directions."""
    devices, links = system.devices, len(system.links)
    graph: nx.Graph[int] = nx.Graph((-1, links + node) for node in sources)
    for ends in (system.tails, system.heads):
        graph.add_edges_from(enumerate((links + ends).tolist()))
    graph.remove_edges_from((int(devices.links[d]), links + int(devices.nodes[d])) for d in opened)
    graph.remove_nodes_from(out)
    return set(nx.node_connected_component(graph, -1))


def _live(system: System, sources: Sequence[int], out: set[int], opened: set[int]) -> set[int]:
    """The links and nodes with supply, while some devices are open."""
    devices, links = system.devices, len(system.links)
    nodes = supplied(system, sources, out | {int(devices.links[d]) for d in opened})
    gaps = {(devices.links[d], devices.nodes[d]) for d in opened}
    found = {links + node for node in nodes}
    for link, ends in enumerate(zip(system.tails.tolist(), system.heads.tolist(), strict=True)):
        feeding = ends[: 1 if system.one_way[link] else 2]
        if link not in out and any(end in nodes and (link, end) not in gaps for end in feeding):
            found.add(link)
    return found


def _best(
    system: System,
    sources: Sequence[int],
    out: set[int],
    served: set[int],
    waiting: set[int],
    parting: list[int],
    interrupted: set[int],
) -> set[int]:
    """The whole sections with the most demand, and then customers, that can be carried."""
    links = len(system.links)
    demand, customers = (
        [value or 0 for value in system.nodes.attributes.column(name)]
        for name in ("demand", "customers")
    )
    sections = {
        frozenset(e - links for e in spread(system, [links + node], parting)) & waiting
        for node in waiting
    }
    best: tuple[float, float, set[int]] = 0, 0, set()
    for size in range(1, len(sections) + 1):
        for chosen in itertools.combinations(sections, size):
            nodes = set().union(*chosen)
            unfed = out | {links + node for node in interrupted - served - nodes}
            nodes &= supplied(system, sources, unfed)
            worth = sum(demand[n] for n in nodes), sum(customers[n] for n in nodes), nodes
            flows = [_flow(system, sources, unfed, own) for own in (served, served | nodes)]
            if flows[1] - flows[0] > worth[0] - 1e-9 and (*worth[:2], len(nodes)) > (
                *best[:2],
                len(best[2]),
            ):
                best = worth
    return best[2]


def _flow(system: System, sources: Sequence[int], out: set[int], loads: set[int]) -> float:
    graph: nx.DiGraph[object] = nx.DiGraph()
    graph.add_nodes_from(["root", "sink"])
    links, nodes = len(system.links), system.nodes.attributes
    for link, (tail, head) in enumerate(
        zip(system.tails.tolist(), system.heads.tolist(), strict=True)
    ):
        if not {link, links + tail, links + head} & out:
            limit = system.links.attributes[link].get("capacity", math.inf)
            for start, end in [(tail, head), (head, tail)][: 1 if system.one_way[link] else 2]:
                graph.add_edge(start, (link, start), capacity=limit)
                graph.add_edge((link, start), end)
    for node in (node for node in sources if links + node not in out):
        graph.add_edge("root", node, capacity=nodes[node].get("supply", math.inf))
    for node in loads:
        graph.add_edge(node, "sink", capacity=nodes[node].get("demand", 0))
    return float(nx.maximum_flow_value(graph, "root", "sink"))
