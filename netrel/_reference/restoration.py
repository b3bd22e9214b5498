"""The restoration of supply after one fault, stage by stage, as `docs/restoration.md` defines it.

`restoration` is the twin of the kernel `supply.restoration`, and with `capacity` that of
`supply.backfeed`. `outcomes` lists the sets of stuck devices that `supply.outcomes` branches on.

A fault first takes out its *zone*: all that it reaches without passing a standby device, or a
protective device that works. It does pass a protective device that sticks. In a network without any
protective device, every valve or switch that works bounds the zone too.

Then each switching time starts a stage, in which more devices may be operated: to shrink the zone,
to close a standby device, or to close a device that has tripped.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import networkx as nx

from netrel._reference.isolation import directions, spread, supplied, taken_out
from netrel.model.equipment import KINDS
from netrel.model.system import System

_ROUNDING = 1e-9  # a flow that falls short of a demand by less than this carries it


def outcomes(system: System) -> Iterator[tuple[float, set[int]]]:
    """Yield the probability of each set of devices that can stick together, and that set."""
    p = system.devices.chances.tolist()
    may_stick = [device for device in range(len(p)) if p[device] < 1]
    for flags in itertools.product([False, True], repeat=len(may_stick)):
        stuck = set(itertools.compress(may_stick, flags))
        chance = math.prod(1 - p[device] if device in stuck else p[device] for device in may_stick)
        if chance:
            yield chance, stuck


def restoration(
    system: System, sources: Sequence[int], cause: int, stuck: set[int], *, capacity: bool = False
) -> tuple[dict[int, float], dict[int, float]]:
    """Return when each interrupted node is back, after a permanent and after a temporary fault.

    The element `cause` fails, and the devices in `stuck` do not work. The time is infinite for a
    node that must wait for the repair. With `capacity`, a node is back only if a flow can carry it.
    """
    fault = _StagedFault(system, sources, cause, stuck)
    return fault.times_back_if_permanent(capacity), fault.times_back_if_temporary()


class _StagedFault:
    """One fault, with one set of stuck devices.

    Attributes
    ----------
    times
        Each device's switching time.
    standby, protective
        The devices that are normally open, and the others that are meant to trip.
    operable
        The normally closed devices that can be opened. A stuck protective device is among them,
        since it still acts as a switch.
    immediate
        The devices that bound the fault from the start.
    zone
        The links and nodes that the fault takes out at first.
    interrupted, uninterrupted
        The nodes that lose their supply at first, and those that keep it.
    tripped
        The protective devices that the fault opens, or calls on in vain.
    """

    def __init__(self, system: System, sources: Sequence[int], cause: int, stuck: set[int]) -> None:
        self.system = system
        self.sources = sources
        self.cause = cause
        self.stuck = stuck
        self.link_count = len(system.links)

        devices = system.devices
        self.times: list[float] = devices.times_in(system.time_unit).tolist()
        self.standby = set(devices.standby.nonzero()[0].tolist())
        self.protective = set(devices.protective.nonzero()[0].tolist()) - self.standby
        normally_closed = set(range(len(devices.links))) - self.standby
        self.operable = (normally_closed - stuck) | self.protective
        if devices.protective.any():
            self.immediate = self.standby | (self.protective - stuck)
        else:  # as in a water network, where the zone is the segment from the start
            self.immediate = self.standby | self.operable

        self.zone = taken_out(system, cause, sorted(self.immediate))
        live = self._live(out=self.zone)
        self.uninterrupted = self._nodes_among(live)
        self.interrupted = self._nodes_among(self._live(out=set())) - self.uninterrupted
        self.tripped = self._called_on() | {
            device
            for device in self.protective - stuck
            if self._sides(device) & self.zone and self._sides(device) & live
        }

    def times_back_if_permanent(self, capacity: bool) -> dict[int, float]:
        """Return when switching brings each interrupted node back, or infinity if it does not."""
        back_at = dict.fromkeys(self.interrupted, math.inf)
        served = set(self.uninterrupted)
        for time in sorted(set(self.times)):
            ready = self._ready_at(time)
            isolating = self.immediate | (self.operable & ready)
            closed_again = ready - (self.stuck & self.standby)
            still_open = (self.standby | self.tripped) - closed_again
            out = taken_out(self.system, self.cause, sorted(isolating)) | self._links_of(still_open)
            restored = (supplied(self.system, self.sources, out) & self.interrupted) - served
            if capacity:
                restored = self._best_that_can_be_carried(restored, served, out, ready)
            back_at |= dict.fromkeys(restored, time)
            served |= restored
        return back_at

    def times_back_if_temporary(self) -> dict[int, float]:
        """Return when closing the tripped devices brings each interrupted node back.

        The fault clears by itself, and no standby device is closed for it. A source within the
        zone is out for the longest time of any protective device.
        """
        protective_times = itertools.compress(self.times, self.system.devices.protective)
        source_outage = max(protective_times, default=0.0)
        back_at: dict[int, float] = {}
        for time in sorted({0.0, *self.times}):
            sources = [
                node
                for node in self.sources
                if self.link_count + node not in self.zone or source_outage <= time
            ]
            still_open = self.standby | (self.tripped - self._ready_at(time))
            fed = supplied(self.system, sources, self._links_of(still_open))
            for node in fed & self.interrupted:
                back_at.setdefault(node, time)
        return back_at

    def _called_on(self) -> set[int]:
        """Return the protective devices that the fault calls on to trip, stuck ones included.

        A *protection section* is bounded by protective and standby devices. The fault calls on the
        devices around its own that have supply on their other side. Past a stuck device, it enters
        the next protection section.
        """
        boundaries = sorted(self.standby | self.protective)
        faulted_section = taken_out(self.system, self.cause, boundaries)
        called = set()
        sections = [faulted_section]
        for section in sections:  # the list grows as the fault passes stuck devices
            live = self._live(out=faulted_section | section)
            connected = self._connected_to_sources(out=faulted_section | section)
            for device in self.protective:
                sides = self._sides(device)
                if not sides & section:
                    continue
                if sides & live:
                    called.add(device)
                if sides & connected and device in self.stuck:
                    next_section = spread(self.system, sides - section, boundaries)
                    if next_section not in sections:
                        sections.append(next_section)
        return called

    def _best_that_can_be_carried(
        self, reachable: set[int], served: set[int], out: set[int], ready: set[int]
    ) -> set[int]:
        """Return the best union of load blocks that a flow can carry, beside the `served` nodes.

        Only the nodes in `reachable` can come back at this stage. The best set has the most demand,
        then the most customers, and then the most nodes.
        """
        demand = self._node_attribute("demand")
        customers = self._node_attribute("customers")
        blocks = self._load_blocks(reachable, ready)
        best: set[int] = set()
        best_rank = (0.0, 0.0, 0)
        for size in range(1, len(blocks) + 1):
            for chosen in itertools.combinations(blocks, size):
                nodes = set[int]().union(*chosen)
                # No flow passes through a node that stays out.
                left_out = self.interrupted - served - nodes
                unusable = out | {self.link_count + node for node in left_out}
                nodes &= supplied(self.system, self.sources, unusable)

                added_demand = sum(demand[node] for node in nodes)
                flow_before = self._maximum_flow(served, unusable)
                flow_after = self._maximum_flow(served | nodes, unusable)
                is_carried = flow_after - flow_before > added_demand - _ROUNDING
                rank = (added_demand, sum(customers[node] for node in nodes), len(nodes))
                if is_carried and rank > best_rank:
                    best = nodes
                    best_rank = rank
        return best

    def _load_blocks(self, nodes: set[int], ready: set[int]) -> set[frozenset[int]]:
        """Split nodes into *load blocks*, which no device that can be opened now separates.

        A fuse is never opened to shed load.
        """
        kinds = self.system.devices.kinds
        fuses = {device for device in self.operable if KINDS[kinds[device]] == "fuse"}
        immediate_switches = self.immediate - self.protective
        boundaries = sorted(((self.operable & ready) | immediate_switches | self.standby) - fuses)
        blocks = (spread(self.system, [self.link_count + node], boundaries) for node in nodes)
        return {frozenset(self._nodes_among(block)) & nodes for block in blocks}

    def _maximum_flow(self, loads: set[int], out: set[int]) -> float:
        """Return how much of the demand of the nodes in `loads` the sources can satisfy."""
        graph: nx.DiGraph[object] = nx.DiGraph()
        graph.add_nodes_from(["supply", "demand"])
        for link in range(self.link_count):
            capacity = self.system.links.attributes[link].get("capacity", math.inf)
            for start, end in directions(self.system, link):
                if not {link, self.link_count + start, self.link_count + end} & out:
                    midpoint = (link, start)  # which keeps parallel links apart
                    graph.add_edge(start, midpoint, capacity=capacity)
                    graph.add_edge(midpoint, end)
        attributes = self.system.nodes.attributes
        for node in self.sources:
            if self.link_count + node not in out:
                graph.add_edge("supply", node, capacity=attributes[node].get("supply", math.inf))
        for node in loads:
            graph.add_edge(node, "demand", capacity=attributes[node].get("demand", 0))
        return float(nx.maximum_flow_value(graph, "supply", "demand"))

    def _live(self, out: set[int]) -> set[int]:
        """Return the links and nodes that have supply without `out`, with standby devices open."""
        devices = self.system.devices
        nodes = supplied(self.system, self.sources, out | self._links_of(self.standby))
        open_ends = {(devices.links[device], devices.nodes[device]) for device in self.standby}
        links = {
            link
            for link in range(self.link_count)
            for start, _ in directions(self.system, link)
            if link not in out and start in nodes and (link, start) not in open_ends
        }
        return links | {self.link_count + node for node in nodes}

    def _connected_to_sources(self, out: set[int]) -> set[int]:
        """Return what `_live` would if every link could be passed in both directions."""
        root = -1  # which is no element's number
        graph: nx.Graph[int] = nx.Graph((root, self.link_count + node) for node in self.sources)
        for ends in (self.system.tails, self.system.heads):
            graph.add_edges_from(enumerate((self.link_count + ends).tolist()))
        for device in self.standby:
            link, node = sorted(self._sides(device))
            graph.remove_edges_from([(link, node)])
        graph.remove_nodes_from(out)
        return set(nx.node_connected_component(graph, root)) - {root}

    def _ready_at(self, time: float) -> set[int]:
        """Return the devices whose switching time has come."""
        return {device for device, needed in enumerate(self.times) if needed <= time}

    def _sides(self, device: int) -> set[int]:
        """Return the two elements between which a device sits: a link, and one of its end nodes."""
        devices = self.system.devices
        return {int(devices.links[device]), self.link_count + int(devices.nodes[device])}

    def _links_of(self, devices: set[int]) -> set[int]:
        return {int(self.system.devices.links[device]) for device in devices}

    def _nodes_among(self, elements: set[int]) -> set[int]:
        return {element - self.link_count for element in elements if element >= self.link_count}

    def _node_attribute(self, name: str) -> list[float]:
        return [value or 0 for value in self.system.nodes.attributes.column(name)]
