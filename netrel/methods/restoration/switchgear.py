"""The devices as they act after a fault: how, when, and how surely."""

from functools import cached_property
from typing import Any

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


def modes_of(system: System) -> Indices:
    devices = system.devices
    others = np.where(
        devices.protective, PROTECTIVE, SWITCH if devices.protective.any() else AT_ONCE
    )
    return np.where(devices.standby, STANDBY, others).astype(np.int32)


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
    found = _longest_around(coupling, times)
    devices = coupling.system.devices
    if devices.absent.any():
        with_all_devices = Coupling(coupling.system, np.ones(len(devices.links), bool))
        found = np.maximum(found, _longest_around(with_all_devices, times))
    return found


def _longest_around(coupling: Coupling, times: Floats) -> Floats:
    """Return, per cause, the longest time around its segments, or else the longest of all.

    A device that never works counts too, though it lies within a segment.
    """
    sides = coupling.beside_devices()
    bounding = (sides[0] != sides[1]) | coupling.system.devices.absent
    longest = np.full(coupling.count, np.nan)
    for side in sides:
        np.fmax.at(longest, side[bounding], times[bounding])
    found = np.full(coupling.system.element_count, np.nan)
    np.fmax.at(found, coupling.causes, longest[coupling.hits])
    return np.where(np.isnan(found), np.fmax.reduce(times, initial=0), found)


def require_times(coupling: Coupling, times: Floats, matters: Flags) -> None:
    """Around the causes that matter. A fuse or a breaker need not have one if another has."""
    devices, sides = coupling.system.devices, coupling.beside_devices()
    bounding = sides[0] != sides[1]
    timed = np.bincount(sides[:, bounding & ~np.isnan(times)].ravel(), minlength=coupling.count) > 0
    lacking = (coupling.hit_by(matters)[sides] & (~devices.protective | ~timed[sides])).any(axis=0)
    lacking &= bounding & np.isnan(times)
    # The times of the switches may serve the others too.
    refuse_timeless(
        coupling.system, own if (own := lacking & ~devices.protective).any() else lacking
    )


def refuse_timeless(system: System, lacking: Flags) -> None:
    if lacking.any():
        raise InputError(
            f"{system.devices.given[lacking.argmax()]._describe()}{and_more(lacking.sum())} has no "
            "switching_time, which supply needs: customers wait for it after a fault"
        )


class Switchgear:
    """A graph whose edges are the devices, and the joints between links and nodes that matter.

    Its *faults* are the segments that all devices make, even inoperable ones, and then the risks.

    Attributes
    ----------
    vertex
        Per link and node. The last vertex is the root, which feeds the sources.
    device, element
        Per edge: its device or -1, and the link, or for an edge from the root the source.
    """

    def __init__(self, system: System, sources: Indices, *, whole: bool = False) -> None:
        """A `whole` graph keeps every link and node, as capacities need."""
        self.system, links = system, len(system.links)
        self.coupling = Coupling(system, np.ones(len(system.devices.links), bool))
        tails, heads, device, element, count = _joints(system)
        one_way = system.one_way[element]
        merging = (device < 0) & ~one_way & (system.has_devices and not whole)
        leaders = pruning.leaders(count, tails[merging], heads[merging])
        number = ((leaders == np.arange(count)).cumsum() - 1)[leaders].astype(np.int32)
        self.vertex, root = number[: links + len(system.nodes)], int(number.max()) + 1
        fed, kept = links + sources, ~merging
        # The edges from the root come first, so that a search for it ends at once.
        self.tails = np.append(np.full(len(fed), root, np.int32), number[tails[kept]])
        self.heads = np.append(number[fed], number[heads[kept]])
        self.device = np.append(np.full(len(fed), -1), device[kept])
        self.element = np.append(fed, element[kept])
        self.one_way = np.append(np.ones(len(fed), bool), one_way[kept])
        self.graph = Graph(root + 1, self.tails, self.heads, self.one_way)

    def on_edges(self, values: Floats | Indices | Flags, otherwise: float) -> Floats:
        """From values per device."""
        return np.append(values, otherwise).astype(float)[self.device]

    def on_vertices(self, amounts: Floats) -> Floats:
        """From amounts per node."""
        return np.asarray(np.bincount(self.of_nodes, amounts, self.graph.node_count), float)

    @property
    def of_nodes(self) -> Indices:
        return np.asarray(self.vertex[len(self.system.links) :])

    @cached_property
    def causes(self) -> Lists:
        """Of each fault."""
        fault = self.coupling.fault
        return Lists.of(fault, np.arange(len(fault), dtype=np.int32), int(fault.max()) + 1)

    def restorer(self, times: Floats, usual: Floats, down: Flags, guard: Guard) -> Restorer:
        """`times` are per device. `usual` and `down`, which is for good, are per cause."""
        return Restorer(*self.restorer_data(times, usual, down), guard)

    def restorer_data(
        self, times: Floats, usual: Floats, down: Flags
    ) -> tuple[Graph, Any, Floats, Floats, Flags, Indices, Indices, Indices, Floats]:
        system, coupling, count = self.system, self.coupling, self.graph.node_count
        # Without any device, each element fails alone.
        modes = self.on_edges(modes_of(system), JOINT if system.has_devices else AT_ONCE)
        blocked = np.zeros(count, bool)
        if down.any():
            segments = Coupling(system)
            blocked[self.vertex[segments.hit_by(down)[segments.group]]] = True
        two_way = Graph(count, self.tails, self.heads, np.zeros(len(self.tails), bool))
        start = np.empty(coupling.count, np.int32)
        start[coupling.group] = self.vertex
        of_risks = slice(len(coupling.group), None)
        owners = np.append(np.arange(coupling.count), coupling.fault[coupling.causes[of_risks]])
        seeds = np.append(start, start[coupling.hits[of_risks]])
        return (
            self.graph,
            modes.astype(np.uint8),
            self.on_edges(times, source_clearing_time(system, times)),
            self.on_edges(system.devices.chances, 1),
            blocked,
            immediate_dominators(two_way, count - 1),
            *Lists.of(owners.astype(np.int32), seeds, len(self.causes.first) - 1),
            usual[self.causes.items[self.causes.first[:-1]]],
        )


def _joints(system: System) -> tuple[Indices, Indices, Indices, Indices, int]:
    """An edge for each end of a link: tails, heads, devices, links, and the number of vertices.

    Several devices at one end stand in a row, with further vertices between them.
    """
    links, devices = len(system.links), system.devices
    own, count = np.arange(links, dtype=np.int32), links + len(system.nodes)
    tails, heads = np.append(links + system.tails, own), np.append(own, links + system.heads)
    device, element = np.full(2 * links, -1, np.int32), np.append(own, own)
    ends = devices.links + links * (system.tails[devices.links] != devices.nodes)
    device[ends] = np.arange(len(ends))
    loops = np.flatnonzero(system.tails == system.heads)
    tails[links + loops] = heads[links + loops]  # a device cuts a loop off at both its ends
    further = np.flatnonzero(device[ends] != np.arange(len(ends))).astype(np.int32)
    between, beyond = count + np.arange(len(further), dtype=np.int32), []
    for end, vertex in zip(ends[further].tolist(), between.tolist(), strict=True):
        beyond.append(heads[end])
        heads[end] = vertex
    return (
        np.append(tails, between),
        np.append(heads, np.array(beyond, np.int32)),
        np.append(device, further),
        np.append(element, devices.links[further]),
        count + len(further),
    )
