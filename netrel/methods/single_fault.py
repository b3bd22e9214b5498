"""Outages counted one fault at a time, in time that is close to linear for any network.

A *cause* is a link, a node or a risk. A *fault* is the failure of one segment, whichever of its
elements caused it, or the strike of one risk. The kernel `Faults` reads the nodes that each fault
cuts off from a dominator tree. Faults that overlap in time are not considered.

Billinton and Allan, "Reliability Evaluation of Power Systems".
"""

import copy
from typing import NamedTuple

import numpy as np

from netrel._core.base.graph import Graph
from netrel._core.base.guard import Guard
from netrel._core.supply.faults import Faults
from netrel._support.messages import and_more, warn
from netrel._support.typing import Flags, Floats, Indices
from netrel.errors import NetrelNote, NetrelWarning
from netrel.model.arrays.coupling import Coupling, Lists, Merged
from netrel.model.arrays.weights import Cycles
from netrel.model.equipment import KINDS
from netrel.model.system import System


class FaultGraph:
    """A graph in which every fault is the loss of some vertices. It can be pickled.

    Its vertices are the links of the merged network, then the nodes of that network, and last a
    root that feeds the sources.

    Attributes
    ----------
    size
        The number of vertices.
    vertex
        The vertex of each node of the original network.
    members
        The vertices that each fault takes out.
    """

    def __init__(self, merged: Merged, sources: Indices) -> None:
        wiring = merged.wiring
        link_count = len(wiring.links)
        self.coupling = merged.coupling
        self.size = len(merged.group) + 1
        self.vertex = link_count + merged.node

        # The edges lead from each tail to its link, from each link to its head, and from the root
        # to each source.
        links = np.arange(link_count)
        fed = np.unique(merged.node[sources])
        root = self.size - 1
        tails = np.concatenate([link_count + wiring.tails, links, np.full(len(fed), root)])
        heads = np.concatenate([links, link_count + wiring.heads, link_count + fed])
        one_way = np.concatenate([wiring.one_way, wiring.one_way, np.ones(len(fed), bool)])
        self.graph = Graph(self.size, tails.astype(np.int32), heads.astype(np.int32), one_way)
        self.members = _vertices_of_faults(merged)

    def faults(self, down: Flags, guard: Guard) -> Faults:
        """Return the kernel that analyses each fault, while the flagged causes are down."""
        present = self.coupling.per_fault(down) > 0
        return Faults(self.graph, self.members.first, self.members.items, present, guard)

    def on_vertices(self, amounts: Floats) -> Floats:
        """Return the sum at each vertex of amounts that are given per node of the network."""
        return np.asarray(np.bincount(self.vertex, amounts, self.size), float)


def _vertices_of_faults(merged: Merged) -> Lists:
    """Return the vertices that each fault takes out: first for the groups, then for the risks."""
    coupling = merged.coupling
    vertices = np.flatnonzero(merged.group >= 0).astype(np.int32)
    groups = merged.group[vertices]
    vertices_of_groups = Lists.of(groups, vertices, coupling.count)

    # The coupling pairs causes with the groups that they hit. The pairs of the risks come last.
    of_risks = slice(len(coupling.group), None)
    struck = [vertices_of_groups.row(group) for group in coupling.hits[of_risks].tolist()]
    counts = [len(part) for part in struck]
    risk_faults = np.repeat(coupling.fault[coupling.causes[of_risks]], counts or 0)

    fault_count = coupling.count + len(coupling.system.risks)
    return Lists.of(np.append(groups, risk_faults), np.hstack([vertices, *struck]), fault_count)


class FaultEffects:
    """The nodes that each single fault cuts off from the sources.

    The causes that `down` flags are down for good, and all others are up but for the one fault.
    `supplied` flags the nodes that are supplied without that fault.
    """

    def __init__(self, merged: Merged, sources: Indices, down: Flags, guard: Guard) -> None:
        self.coupling = merged.coupling
        self._graph = FaultGraph(merged, sources)
        self._take_down(down, guard)

    def _take_down(self, down: Flags, guard: Guard) -> None:
        """Analyse the faults anew, with exactly the flagged causes down for good."""
        self._down = down
        self._faults = self._graph.faults(down, guard)
        self.supplied = self._faults.reached()[self._graph.vertex]

    def while_down(self, causes: list[int], guard: Guard) -> "FaultEffects":
        """Return the effects of one more fault, while these causes are down too."""
        down = self._down.copy()
        down[causes] = True
        effects = copy.copy(self)
        effects._take_down(down, guard)
        return effects

    def burdens(self, amounts: Floats) -> Floats:
        """Return for each node the sum of the amounts of the causes that cut it off."""
        per_vertex = self._faults.burdens(self.coupling.per_fault(amounts))
        return per_vertex[self._graph.vertex]

    def losses(self, weights: Floats) -> Floats:
        """Return for each cause the sum of the weights of the nodes that it cuts off."""
        per_fault = self._faults.losses(self._graph.on_vertices(weights))
        return per_fault[self.coupling.fault]

    def cut_off(self, fault: int) -> Indices:
        """Return the nodes that a fault cuts off."""
        is_cut_off = np.isin(self._graph.vertex, self._faults.cut_off(fault))
        return np.flatnonzero(is_cut_off).astype(np.int32)


class Amounts(NamedTuple):
    """The interruptions and the time out per unit of time, of each cause or of each node."""

    frequency: Floats
    downtime: Floats


def repairs_of(cycles: Cycles, has_rates: bool) -> Amounts:
    """Return each cause's failure rate, and as its downtime that rate times its mean repair time.

    Without rates, the downtime is the probability of being down. A cause that is never up has a
    failure rate of zero.
    """
    up = np.where(cycles.up[0] > 0, cycles.up[0], np.inf)
    failure_rate = cycles.failures[0] / up
    downtime = cycles.down[0] / up if has_rates else cycles.down[0]
    return Amounts(failure_rate, downtime)


def one_at_a_time(outages: FaultEffects, cycles: Cycles, has_rates: bool) -> Amounts:
    """Return each node's interruptions and time out, summed over the faults that cut it off.

    The time out is capped at 1, which is all the time. A node that is never supplied gets 1 too.
    """
    repairs = repairs_of(cycles, has_rates)
    frequency = outages.burdens(repairs.frequency)
    downtime = outages.burdens(repairs.downtime)
    return Amounts(frequency, np.where(outages.supplied, np.minimum(downtime, 1), 1))


def repair_outages(system: System, sources: Indices, cycles: Cycles, guard: Guard) -> FaultEffects:
    """Return which nodes each fault cuts off until it is repaired, once all switching is done."""
    never_up = cycles.up[0] == 0
    return FaultEffects(Merged(Coupling(system)), sources, never_up, guard)


def point_out_devices(system: System, sources: Indices, loads: Flags, guard: Guard) -> None:
    """Warn of devices that may not act as the user expects.

    The warnings are about switching times that do not count or are lacking, and about nodes among
    the `loads` that only a standby device feeds.
    """
    if not system.devices.protective.any():
        _point_out_switching_times(system)
    if system.devices.standby.any():
        _point_out_standby_loads(system, sources, loads, guard)


def _point_out_switching_times(system: System) -> None:
    """Warn of times that do not count or are lacking, in a network without protective devices."""
    devices = system.devices

    def describe(flags: Flags) -> str:
        first = devices.given[flags.argmax()]
        return f"{first._describe()}{and_more(flags.sum())}"

    timed = (devices.times > 0) & ~devices.standby
    if timed.any():
        only_valves = (devices.kinds[timed] == KINDS.index("valve")).all()
        warn(
            f"{describe(timed)} has a switching_time, which does not count: without a breaker, a "
            "fuse or a recloser, a fault takes out only its own segment from the start",
            NetrelNote if only_valves else NetrelWarning,
        )
    untimed = devices.standby & np.isnan(devices.times)
    if untimed.any():
        warn(f"{describe(untimed)} has no switching_time, so nobody waits for it", NetrelNote)


def _point_out_standby_loads(system: System, sources: Indices, loads: Flags, guard: Guard) -> None:
    """Warn of loads that need a standby device even when nothing has failed."""
    coupling = Coupling(system)
    nothing_down = np.zeros(system.element_count, bool)

    def supplied_without(links: Indices | None) -> Flags:
        return FaultEffects(Merged(coupling, without=links), sources, nothing_down, guard).supplied

    standby_links = system.devices.links[system.devices.standby]
    dependent = loads & supplied_without(None) & ~supplied_without(standby_links)
    if dependent.any():
        node = system.nodes.ids.describe(int(dependent.argmax()))
        warn(
            f"{node}{and_more(dependent.sum())} is fed "
            "only through a standby device. It counts as supplied, and with no switching of its "
            "own. In supply, devices that stick do not affect it either"
        )


def point_out_overlaps(outages: FaultEffects, repairs: Amounts, added: Floats | float) -> None:
    """Warn if the faults of a node add up to more than all the time.

    `repairs` are the amounts of the causes, and `added` is each node's time out beyond the repairs.
    """
    downtime = outages.burdens(repairs.downtime) + added
    overcounted = downtime > 1
    if overcounted.any():
        node = outages.coupling.system.nodes.ids.describe(int(overcounted.argmax()))
        warn(
            f"counted one fault at a time, {node}{and_more(overcounted.sum())} is out for more "
            "than all the time. Faults overlap too much here for that count, so it overstates the "
            "time out and what any change would gain. Check the units of the rates and the repair "
            "times"
        )
