"""Outages counted one fault at a time, in time that is close to linear for any network.

Billinton and Allan, "Reliability Evaluation of Power Systems".
"""

from typing import NamedTuple

import numpy as np

from netrel._arrays.coupling import Coupling, Lists, Merged
from netrel._arrays.weights import Cycles
from netrel._core.base.graph import Graph
from netrel._core.base.guard import Guard
from netrel._core.supply.faults import Faults
from netrel._model.system import System
from netrel._support.messages import and_more, warn
from netrel._support.typing import Flags, Floats, Indices
from netrel.errors import InputError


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
        self._arcs = tails.astype(np.int32), heads.astype(np.int32), one_way
        self._members = _members(merged)

    def faults(self, down: Flags, guard: Guard) -> Faults:
        """With the flagged causes down."""
        present = self.coupling.per_fault(down) > 0
        return Faults(Graph(self.size, *self._arcs), *self._members, present, guard)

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
        self._faults = self._graph.faults(down, guard)
        self.supplied = self._faults.reached()[self._graph.vertex]  # per node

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


class Switching:
    """The interruptions of those whom a fault cuts off only until it is isolated."""

    def __init__(
        self, repairs: FaultEffects, sources: Indices, cycles: Cycles, has_rates: bool, guard: Guard
    ) -> None:
        system = repairs.coupling.system
        devices, self._repairs = system.devices, repairs
        # What is down for good has been isolated long before the next fault.
        down = cycles.up[0] == 0
        isolating = repairs.coupling.hit_by(down)[repairs.coupling.beside_devices()].any(axis=0)
        zones = Coupling(system, devices.protective | devices.standby | isolating)
        merged = Merged(zones, without=devices.links[devices.standby])
        self._trips = FaultEffects(merged, sources, down, guard)
        self._fed = self._trips.supplied & repairs.supplied
        rates, downtimes = repairs_of(cycles, has_rates)
        matters = (self.losses(np.ones(len(self._fed))) > 0) & (rates + downtimes > 0)
        if matters.any() and not has_rates:
            raise InputError(
                "the switching after a breaker or a fuse has opened needs failure rates and repair "
                "times, but the elements have only probabilities"
            )
        times = _switching_times(repairs.coupling, matters) if matters.any() else 0
        rates = np.where(matters, rates, 0)
        self.of_causes = Amounts(rates, np.minimum(rates * times, downtimes))

    def of_nodes(self) -> Amounts:
        found = (
            _excess(self._trips.burdens(amounts), self._repairs.burdens(amounts)) * self._fed
            for amounts in self.of_causes
        )
        return Amounts(*found)

    def losses(self, weights: Floats) -> Floats:
        """Per cause: the sum of the weights of the nodes that it interrupts so."""
        return _excess(*(s.losses(weights * self._fed) for s in (self._trips, self._repairs)))


def _excess(whole: Floats, part: Floats) -> Floats:
    """Two sums of the same terms in another order differ by their rounding."""
    return np.where(whole - part > 1e-12 * whole, whole - part, 0)


def _switching_times(coupling: Coupling, matters: Flags) -> Floats:
    """Per cause, the longest among the devices around it. A fuse or a breaker need not have one."""
    system = coupling.system
    devices, times = system.devices, system.devices.times_in(system.time_unit)
    sides = coupling.beside_devices()
    bounding = sides[0] != sides[1]
    longest = np.full(coupling.count, np.nan)
    for side in sides:
        np.fmax.at(longest, side[bounding], times[bounding])
    struck = coupling.hit_by(matters)[sides]
    lacking = (struck & (~devices.protective | np.isnan(longest)[sides])).any(axis=0)
    if (lacking := lacking & bounding & np.isnan(times)).any():
        if (lacking & ~devices.protective).any():  # their times may serve the others too
            lacking &= ~devices.protective
        raise InputError(
            f"{devices.given[lacking.argmax()]._describe()}{and_more(lacking.sum())} has no "
            "switching_time, which supply needs: customers wait for it after a fault"
        )
    found = np.zeros(len(matters))
    np.fmax.at(found, coupling.causes, longest[coupling.hits])
    return found


def point_out_standby(system: System, sources: Indices, loads: Flags, guard: Guard) -> None:
    devices = system.devices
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
            "only through a standby device. It counts as supplied, and with no switching of its own"
        )


def point_out_overlaps(
    outages: FaultEffects, repairs: Amounts, switching: Switching | None
) -> None:
    downtime = outages.burdens(repairs.downtime)
    downtime += 0 if switching is None else switching.of_nodes().downtime
    if (over := downtime > 1).any():
        node = outages.coupling.system.nodes.ids.describe(int(over.argmax()))
        warn(
            f"counted one fault at a time, {node}{and_more(over.sum())} is out for more than all "
            "the time. Faults overlap too much here for that count, so it overstates the time out "
            "and what any change would gain. Check the units of the rates and the repair times"
        )
