"""What temporary faults cost, as the protective devices that they trip are automated.

A *zone* is all that lies between protective devices and open ties. Its *supply devices* are the
protective devices at its edge whose other side keeps its supply when the zone is out. A temporary
fault in a zone interrupts the zone, and all that is fed through it, until one of its supply
devices is closed again. Switches and ties play no part.
"""

import numpy as np

from netrel._core.base import pruning
from netrel._core.base.graph import Graph
from netrel._core.base.guard import Guard
from netrel._core.supply.dominators import immediate_dominators
from netrel._support.estimates import ABOVE
from netrel._support.typing import Flags, Floats, Indices, Integers
from netrel.methods.restoration.switchgear import (
    PROTECTIVE,
    STANDBY,
    Switchgear,
    modes_of,
    source_clearing_time,
)
from netrel.methods.single_fault import FaultEffects
from netrel.model.arrays.coupling import Coupling, Merged
from netrel.planning.aims import Aim
from netrel.planning.search import Chosen


class ReclosingModel:
    """The part of an index that comes from temporary faults, for any set of automated devices.

    Parameters
    ----------
    gear, aim
        The network's devices as a graph, and the index.
    down
        Per element: whether it is down for good.
    times
        Per edge of `gear`: the switching time of its device.
    candidate_edges
        Per candidate: its edge in `gear`.
    new_time
        The switching time of a candidate that is bought.
    guard
        The limits for the kernel that finds whom each fault cuts off.
    """

    def __init__(
        self,
        gear: Switchgear,
        aim: Aim,
        down: Flags,
        times: Floats,
        candidate_edges: Integers,
        new_time: float,
        guard: Guard,
    ) -> None:
        self._system = gear.system
        self._aim = aim
        self._times = times
        self._new_time = new_time
        self._candidate_edges = candidate_edges
        with_device = np.flatnonzero(gear.device >= 0)
        self._device_edges = with_device[np.argsort(gear.device[with_device])]

        modes = gear.on_edges(modes_of(gear.system), -1)
        from_root = np.arange(len(modes)) < len(aim.fed_from(gear.system))
        protective = modes == PROTECTIVE
        inner = ~protective & (modes != STANDBY) & ~from_root
        zone_of = pruning.leaders(gear.graph.node_count, gear.tails[inner], gear.heads[inner])
        rates = _interruption_rates(gear, aim, down, guard)
        self._zone_rates = np.bincount(zone_of[gear.vertex], rates, gear.graph.node_count)
        edges = np.flatnonzero(protective | from_root)
        self._supply_edges, self._fed_zones = _supply_edges(gear, zone_of, edges)
        self._at_source = from_root[self._supply_edges]

    def _waits(self, chosen: Chosen) -> Floats:
        """Return for each zone how long a temporary fault in it lasts; infinity if it is unfed."""
        times = self._times.copy()
        times[self._candidate_edges[list(chosen)]] = self._new_time
        source_time = source_clearing_time(self._system, times[self._device_edges])
        closing_times = np.where(self._at_source, source_time, times[self._supply_edges])
        waits = np.full(len(self._zone_rates), np.inf)
        np.minimum.at(waits, self._fed_zones, closing_times)
        return waits

    def _index_per_interruption(self, waits: Floats) -> Floats:
        """Return what an interruption of each length adds to the index, for each unit of weight."""
        counts = np.isfinite(waits)  # a zone that is not fed has nobody to interrupt
        if self._aim.rules.momentary is not None:
            counts &= waits > self._aim.rules.momentary * ABOVE
        return np.where(counts, 1.0 if self._aim.figure == "saifi" else waits, 0.0)

    def value(self, chosen: Chosen) -> float:
        """Return the temporary faults' part of the index, with these candidates automated."""
        return float(self._zone_rates @ self._index_per_interruption(self._waits(chosen)))

    def best_additions(self, chosen: Chosen, count: int) -> list[int]:
        """Return up to `count` candidates that would lower the value most, each on its own."""
        waits = self._waits(chosen)
        before = self._index_per_interruption(waits)
        after = self._index_per_interruption(np.minimum(waits, self._new_time))
        savings = (self._zone_rates * (before - after))[self._fed_zones]
        gains = np.bincount(self._supply_edges, savings, len(self._times))[self._candidate_edges]
        best = np.argsort(-gains, kind="stable")[:count]
        return [int(candidate) for candidate in best[gains[best] > 0]]


def _interruption_rates(gear: Switchgear, aim: Aim, down: Flags, guard: Guard) -> Floats:
    """Return for each link and node its rate of temporary faults, times the weight they cut off."""
    system, devices = gear.system, gear.system.devices
    zones = Coupling(system, devices.protective | devices.standby)
    without_ties = Merged(zones, without=devices.links[devices.standby])
    effects = FaultEffects(without_ties, aim.fed_from(system), down, guard)
    rates = system.temporary * ~down * effects.losses(aim.weights(system) * effects.supplied)
    return np.asarray(rates[: len(gear.vertex)])


def _supply_edges(gear: Switchgear, zone_of: Indices, edges: Integers) -> tuple[Integers, Indices]:
    """Return those of the `edges` between zones that feed a zone, and the zone that each feeds.

    An edge that can feed the zones on both its sides is listed twice.
    """
    tails, heads = zone_of[gear.tails[edges]], zone_of[gear.heads[edges]]
    one_way = gear.one_way[edges]
    count = gear.graph.node_count
    dominator = immediate_dominators(Graph(count, tails, heads, one_way), count - 1)
    backwards = ~one_way
    edges = np.append(edges, edges[backwards])
    beyond, fed = np.append(tails, heads[backwards]), np.append(heads, tails[backwards])
    # The zone beyond loses its supply too if all its routes lead through the faulted one.
    feeds = (beyond != fed) & (dominator[beyond] != fed)
    return edges[feeds], fed[feeds]
