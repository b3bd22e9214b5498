"""Outages counted one fault at a time, in time that is close to linear for any network.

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
    """A vertex for every link and node of a wiring, and a root. It can be pickled."""

    def __init__(self, merged: Merged, sources: Indices) -> None:
        wiring, self.coupling = merged.wiring, merged.coupling
        links, fed = len(wiring.links), np.unique(merged.node[sources])
        self.size, self.vertex = len(merged.group) + 1, links + merged.node
        own = np.arange(links)
        tails = np.concatenate([links + wiring.tails, own, np.full(len(fed), self.size - 1)])
        heads = np.concatenate([own, links + wiring.heads, links + fed])
        one_way = np.concatenate([wiring.one_way, wiring.one_way, np.ones(len(fed), bool)])
        self.graph = Graph(self.size, tails.astype(np.int32), heads.astype(np.int32), one_way)
        self.members = _members(merged)

    def faults(self, down: Flags, guard: Guard) -> Faults:
        """With the flagged causes down."""
        present = self.coupling.per_fault(down) > 0
        return Faults(self.graph, *self.members, present, guard)

    def on_vertices(self, amounts: Floats) -> Floats:
        """From amounts per node of the network."""
        return np.asarray(np.bincount(self.vertex, amounts, self.size), float)


def _members(merged: Merged) -> Lists:
    """The vertices of each fault."""
    coupling, failing = merged.coupling, np.flatnonzero(merged.group >= 0).astype(np.int32)
    own, groups = Lists.of(merged.group[failing], failing, coupling.count), len(coupling.group)
    risks = [own.row(group) for group in coupling.hits[groups:].tolist()]
    owners = np.repeat(coupling.fault[coupling.causes[groups:]], [len(part) for part in risks] or 0)
    count = coupling.count + len(coupling.system.risks)
    return Lists.of(np.append(merged.group[failing], owners), np.hstack([failing, *risks]), count)


class FaultEffects:
    """Who is cut off by what, with everything else up but what is `down` for good."""

    def __init__(self, merged: Merged, sources: Indices, down: Flags, guard: Guard) -> None:
        self.coupling, self._graph = merged.coupling, FaultGraph(merged, sources)
        self._take_down(down, guard)

    def _take_down(self, down: Flags, guard: Guard) -> None:
        self._down, self._faults = down, self._graph.faults(down, guard)
        self.supplied = self._faults.reached()[self._graph.vertex]  # per node

    def while_down(self, causes: list[int], guard: Guard) -> "FaultEffects":
        """Return the effects of one more fault, while these causes are down too."""
        down = self._down.copy()
        down[causes] = True
        other = copy.copy(self)
        other._take_down(down, guard)
        return other

    def burdens(self, amounts: Floats) -> Floats:
        """Per node: the sum of the amounts of the causes that cut it off."""
        return self._faults.burdens(self.coupling.per_fault(amounts))[self._graph.vertex]

    def losses(self, weights: Floats) -> Floats:
        """Per cause: the sum of the weights of the nodes that it cuts off."""
        return self._faults.losses(self._graph.on_vertices(weights))[self.coupling.fault]

    def cut_off(self, fault: int) -> Indices:
        lost = np.isin(self._graph.vertex, self._faults.cut_off(fault))
        return np.flatnonzero(lost).astype(np.int32)


class Amounts(NamedTuple):
    """Of each cause, or of each node: interruptions, and time out, per unit of time."""

    frequency: Floats
    downtime: Floats


def repairs_of(cycles: Cycles, has_rates: bool) -> Amounts:
    """The failure rate, and that times the mean time to repair. Without rates, the chance."""
    up = np.where(cycles.up[0] > 0, cycles.up[0], np.inf)
    return Amounts(cycles.failures[0] / up, cycles.down[0] / up if has_rates else cycles.down[0])


def one_at_a_time(outages: FaultEffects, cycles: Cycles, has_rates: bool) -> Amounts:
    """Of each node. The sum of its faults' times is capped at all the time."""
    frequency, downtime = map(outages.burdens, repairs_of(cycles, has_rates))
    return Amounts(frequency, np.where(outages.supplied, np.minimum(downtime, 1), 1))


def repair_outages(system: System, sources: Indices, cycles: Cycles, guard: Guard) -> FaultEffects:
    return FaultEffects(Merged(Coupling(system)), sources, cycles.up[0] == 0, guard)


def point_out_devices(system: System, sources: Indices, loads: Flags, guard: Guard) -> None:
    """Times that count for nothing, or are lacking, and loads that only a standby device feeds."""
    devices = system.devices

    def first(flags: Flags) -> str:
        return f"{devices.given[flags.argmax()]._describe()}{and_more(flags.sum())}"

    if not devices.protective.any():
        if (timed := (devices.times > 0) & ~devices.standby).any():
            warn(
                f"{first(timed)} has a switching_time, which does not count: without a breaker, a "
                "fuse or a recloser, a fault takes out only its own segment from the start",
                NetrelWarning
                if (timed & (devices.kinds != KINDS.index("valve"))).any()
                else NetrelNote,
            )
        if (timeless := devices.standby & np.isnan(devices.times)).any():
            warn(f"{first(timeless)} has no switching_time, so nobody waits for it", NetrelNote)
    if not devices.standby.any():
        return
    coupling, nothing = Coupling(system), np.zeros(system.element_count, bool)
    ever, usually = (
        FaultEffects(Merged(coupling, without=links), sources, nothing, guard).supplied
        for links in (None, devices.links[devices.standby])
    )
    if (waiting := loads & ever & ~usually).any():
        warn(
            f"{system.nodes.ids.describe(int(waiting.argmax()))}{and_more(waiting.sum())} is fed "
            "only through a standby device. It counts as supplied, and with no switching of its "
            "own. In supply, devices that stick do not affect it either"
        )


def point_out_overlaps(outages: FaultEffects, repairs: Amounts, added: Floats | float) -> None:
    """`added` is each node's time out beyond the repairs."""
    downtime = outages.burdens(repairs.downtime) + added
    if (over := downtime > 1).any():
        node = outages.coupling.system.nodes.ids.describe(int(over.argmax()))
        warn(
            f"counted one fault at a time, {node}{and_more(over.sum())} is out for more than all "
            "the time. Faults overlap too much here for that count, so it overstates the time out "
            "and what any change would gain. Check the units of the rates and the repair times"
        )
