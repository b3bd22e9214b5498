"""The devices as they act after a fault: how, when, and how surely.

The functions settle each device's mode and switching time. `Switchgear` turns the network into the
graph on which the kernels follow a fault. A *cause* is a link, a node or a risk, and an *absent*
device is one that never works.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from netrel._core.base import pruning
from netrel._core.base.graph import Graph
from netrel._core.base.guard import Guard
from netrel._core.supply.dominators import immediate_dominators
from netrel._core.supply.restoration import Restorer
from netrel._support.messages import and_more
from netrel._support.typing import Flags, Floats, Indices
from netrel.errors import InputError
from netrel.methods.restoration.causes import Causes
from netrel.model.arrays.coupling import Coupling, Lists
from netrel.model.equipment import KINDS
from netrel.model.system import System

JOINT, AT_ONCE, PROTECTIVE, SWITCH, STANDBY = range(5)  # as in _core/supply/restoration.pxd
NO_WAIT = -1.0  # the time of a standby device that counts as if it were closed


class RestorerData(NamedTuple):
    """The arguments of the kernel `Restorer`, in its order, without the guard."""

    graph: Graph
    modes: Any  # a byte per edge
    times: Floats  # per edge
    chances: Floats  # per edge: the probability that it works when it is called on
    blocked: Flags  # per vertex: whether it is out for good
    dominators: Indices  # per vertex: its immediate dominator, if all edges are two-way
    first_seeds: Indices  # these two list the vertices at which each fault strikes
    seeds: Indices
    usual: Floats  # per fault: the time of the devices that have none


def modes_of(system: System) -> Indices:
    """Return how each device acts after a fault.

    A device that is neither standby nor protective is a switch, which opens after its time. In a
    network without any protective device, it opens at once.
    """
    devices = system.devices
    mode_of_others = SWITCH if devices.protective.any() else AT_ONCE
    if_closed = np.where(devices.protective, PROTECTIVE, mode_of_others)
    return np.where(devices.standby, STANDBY, if_closed).astype(np.int32)


def timeless_fuses(system: System) -> Flags:
    """Flag the fuses that have no switching time."""
    devices = system.devices
    return np.asarray((devices.kinds == KINDS.index("fuse")) & np.isnan(devices.times))


def any_fuse_may_be_waited_for(system: System, causes: Causes) -> bool:
    """Return whether customers may wait for a fuse even if no switch lies behind it.

    They do after a temporary fault, which needs no repair, and they may if a device sticks.
    """
    return bool(causes.temporary.any() or system.devices.sticking.any())


def times_with_fuse_defaults(system: System, unit: str | None, causes: Causes | None) -> Floats:
    """Return each device's switching time in `unit`, with a default for the fuses that have none.

    The default is the longest stated time. If all stated times are zero, as those of reclosers
    are, and customers may wait for a fuse, it is the longest mean repair time. A time that is
    still unknown is NaN. `causes` is None for a network without failure data.
    """
    times = system.devices.times_in(unit)
    if np.isnan(times).all():
        return times
    default = np.nanmax(times)
    if default == 0 and causes is not None and any_fuse_may_be_waited_for(system, causes):
        default = causes.repairs.max()
    return np.where(timeless_fuses(system), default if default > 0 else np.nan, times)


def source_clearing_time(system: System, times: Floats) -> float:
    """Return how long a temporary fault lasts if no protective device clears it.

    That is the longest time of any protective device. One without a time may take any other's.
    """
    filled = np.where(np.isnan(times), np.fmax.reduce(times, initial=0), times)
    return float(filled[system.devices.protective].max(initial=0))


def usual_times(coupling: Coupling, times: Floats) -> Floats:
    """Return, per cause, the time of the devices that have none.

    That is the longest time around the cause's segment. A device that never works lends its time
    as if it did, so that the others do not become quicker when it fails for good.
    """
    per_cause = _longest_around(coupling, times)
    devices = coupling.system.devices
    if devices.absent.any():
        with_all_devices = Coupling(coupling.system, np.ones(len(devices.links), bool))
        per_cause = np.maximum(per_cause, _longest_around(with_all_devices, times))
    return per_cause


def _longest_around(coupling: Coupling, times: Floats) -> Floats:
    """Return, per cause, the longest time around its segments, or else the longest of all.

    A device that never works counts too, though it lies within a segment.
    """
    sides = coupling.beside_devices()
    bounding = (sides[0] != sides[1]) | coupling.system.devices.absent
    longest = np.full(coupling.count, np.nan)
    for side in sides:
        np.fmax.at(longest, side[bounding], times[bounding])
    per_cause = np.full(coupling.system.element_count, np.nan)
    np.fmax.at(per_cause, coupling.causes, longest[coupling.hits])
    return np.where(np.isnan(per_cause), np.fmax.reduce(times, initial=0), per_cause)


def require_times(coupling: Coupling, times: Floats, matters: Flags) -> None:
    """Raise InputError if a device around the segment of a cause that `matters` has no time.

    A protective device need not have one if another device around that segment has.
    """
    devices = coupling.system.devices
    sides = coupling.beside_devices()
    bounding = sides[0] != sides[1]
    timeless = np.isnan(times)
    beside_timed = sides[:, bounding & ~timeless].ravel()
    segment_has_time = np.bincount(beside_timed, minlength=coupling.count) > 0
    side_matters = coupling.hit_by(matters)[sides]
    needs_time = (side_matters & (~devices.protective | ~segment_has_time[sides])).any(axis=0)
    lacking = needs_time & bounding & timeless
    # The switches are named first, because their times may serve the others too.
    lacking_switches = lacking & ~devices.protective
    refuse_timeless(coupling.system, lacking_switches if lacking_switches.any() else lacking)


def refuse_timeless(system: System, lacking: Flags) -> None:
    """Raise InputError about a missing switching time, if any device is flagged."""
    if lacking.any():
        raise InputError(
            f"{system.devices.given[lacking.argmax()]._describe()}{and_more(lacking.sum())} has no "
            "switching_time, which supply needs: customers wait for it after a fault"
        )


class Switchgear:
    """A graph whose edges are the devices, and the joints between links and nodes that matter.

    Links and nodes with a two-way joint and no device between them are merged into one vertex. A
    `whole` graph keeps them all apart, as capacities need, and so does that of a network without
    devices.

    Its *faults* are the segments that all devices make, even inoperable ones, and then the risks.

    Attributes
    ----------
    vertex
        The vertex of each link and node. The graph's last vertex is a root that feeds the sources.
    device, element
        Per edge: its device or -1, and its link, or for an edge from the root the source.
    """

    def __init__(self, system: System, sources: Indices, *, whole: bool = False) -> None:
        self.system = system
        self.coupling = Coupling(system, np.ones(len(system.devices.links), bool))
        link_count = len(system.links)
        tails, heads, device, link, unmerged_count = _joints(system)
        one_way = system.one_way[link]

        merging = (device < 0) & ~one_way & (system.has_devices and not whole)
        leaders = pruning.leaders(unmerged_count, tails[merging], heads[merging])
        is_leader = leaders == np.arange(unmerged_count)
        vertex = (is_leader.cumsum() - 1)[leaders].astype(np.int32)
        self.vertex = vertex[: link_count + len(system.nodes)]
        root = int(vertex.max()) + 1

        # The edges from the root come first, so that a search for it ends at once.
        fed = link_count + sources
        kept = ~merging
        self.tails = np.append(np.full(len(fed), root, np.int32), vertex[tails[kept]])
        self.heads = np.append(vertex[fed], vertex[heads[kept]])
        self.device = np.append(np.full(len(fed), -1), device[kept])
        self.element = np.append(fed, link[kept])
        self.one_way = np.append(np.ones(len(fed), bool), one_way[kept])
        self.graph = Graph(root + 1, self.tails, self.heads, self.one_way)

    def on_edges(self, values: Floats | Indices | Flags, otherwise: float) -> Floats:
        """Return values per device as values per edge, with `otherwise` where there is none."""
        return np.append(values, otherwise).astype(float)[self.device]

    def on_vertices(self, amounts: Floats) -> Floats:
        """Return the sum at each vertex of amounts that are given per node."""
        return np.asarray(np.bincount(self.of_nodes, amounts, self.graph.node_count), float)

    @property
    def of_nodes(self) -> Indices:
        """The vertex of each node."""
        return np.asarray(self.vertex[len(self.system.links) :])

    @cached_property
    def causes(self) -> Lists:
        """The causes of each fault."""
        fault = self.coupling.fault
        return Lists.of(fault, np.arange(len(fault), dtype=np.int32), int(fault.max()) + 1)

    def restorer(self, times: Floats, usual: Floats, down: Flags, guard: Guard) -> Restorer:
        """Return the kernel that follows a fault.

        `times` has each device's switching time. For each cause, `usual` has the time that devices
        without one take after it, and `down` says whether it is down for good.
        """
        return Restorer(*self.restorer_data(times, usual, down), guard)

    def restorer_data(self, times: Floats, usual: Floats, down: Flags) -> RestorerData:
        """Return the arguments of the kernel that `restorer` makes, but for its guard."""
        system = self.system
        vertex_count = self.graph.node_count
        # Without any device, each element fails alone.
        modes = self.on_edges(modes_of(system), JOINT if system.has_devices else AT_ONCE)
        blocked = np.zeros(vertex_count, bool)
        if down.any():
            segments = Coupling(system)
            blocked[self.vertex[segments.hit_by(down)[segments.group]]] = True
        two_way = Graph(vertex_count, self.tails, self.heads, np.zeros(len(self.tails), bool))
        root = vertex_count - 1
        seeds = self._seeds()
        first_causes = self.causes.items[self.causes.first[:-1]]
        return RestorerData(
            graph=self.graph,
            modes=modes.astype(np.uint8),
            times=self.on_edges(times, source_clearing_time(system, times)),
            chances=self.on_edges(system.devices.chances, 1),
            blocked=blocked,
            dominators=immediate_dominators(two_way, root),
            first_seeds=seeds.first,
            seeds=seeds.items,
            usual=usual[first_causes],
        )

    def _seeds(self) -> Lists:
        """Return for each fault one vertex in each segment that it strikes."""
        coupling = self.coupling
        of_segments = np.empty(coupling.count, np.int32)
        of_segments[coupling.group] = self.vertex
        # The coupling pairs causes with the segments that they hit. The risks' pairs come last.
        of_risks = slice(len(coupling.group), None)
        faults = np.append(np.arange(coupling.count), coupling.fault[coupling.causes[of_risks]])
        vertices = np.append(of_segments, of_segments[coupling.hits[of_risks]])
        return Lists.of(faults.astype(np.int32), vertices, len(self.causes.first) - 1)


def _joints(system: System) -> tuple[Indices, Indices, Indices, Indices, int]:
    """Return a graph with a vertex for each link and each node, and an edge for each end of a link.

    The result has each edge's tail, head, device or -1, and link, and then the number of vertices.
    Several devices at one end stand in a row, with further vertices between them.
    """
    devices = system.devices
    link_count = len(system.links)
    vertex_count = link_count + len(system.nodes)

    # The edges at the links' tails come first, and then those at their heads.
    links = np.arange(link_count, dtype=np.int32)
    tails = np.append(link_count + system.tails, links)
    heads = np.append(links, link_count + system.heads)
    link = np.append(links, links)
    is_at_head = system.tails[devices.links] != devices.nodes
    edge_of_device = np.where(is_at_head, link_count + devices.links, devices.links)
    all_devices = np.arange(len(edge_of_device))
    device = np.full(2 * link_count, -1, np.int32)
    device[edge_of_device] = all_devices

    # A device cuts a loop off at both its ends, so the loop's second edge joins nothing.
    second_edges = link_count + np.flatnonzero(system.tails == system.heads)
    tails[second_edges] = heads[second_edges]

    # A device whose edge another has taken gets a new edge, from a new vertex to the old head.
    further = np.flatnonzero(device[edge_of_device] != all_devices).astype(np.int32)
    new_vertices = vertex_count + np.arange(len(further), dtype=np.int32)
    old_heads = []
    for edge, vertex in zip(edge_of_device[further].tolist(), new_vertices.tolist(), strict=True):
        old_heads.append(heads[edge])
        heads[edge] = vertex
    return (
        np.append(tails, new_vertices),
        np.append(heads, np.array(old_heads, np.int32)),
        np.append(device, further),
        np.append(link, devices.links[further]),
        vertex_count + len(further),
    )
