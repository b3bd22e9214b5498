"""What temporary faults cost, as the protective devices that they trip are automated.

A *zone* is all that lies between protective devices and open ties. A temporary fault in a zone
interrupts it, and all that is fed through it, until one of the zone's *feeders* is closed again:
a protective device at its edge whose other side keeps its supply. Switches and ties play no part.
"""

import numpy as np

from netrel._arrays.coupling import Coupling, Merged
from netrel._core.base import pruning
from netrel._core.base.graph import Graph
from netrel._core.base.guard import Guard
from netrel._core.supply.dominators import immediate_dominators
from netrel._engine.restoration.switchgear import PROTECTIVE, STANDBY, Switchgear, modes_of
from netrel._engine.single_fault import FaultEffects
from netrel._support.estimates import ABOVE
from netrel._support.typing import Flags, Floats, Indices, Integers
from netrel.decisions.advice.search import Chosen
from netrel.decisions.aims import Aim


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
    joints, new_time
        Per candidate: its edge. And the switching time of a candidate that is bought.
    """

    def __init__(
        self,
        gear: Switchgear,
        aim: Aim,
        down: Flags,
        times: Floats,
        joints: Integers,
        new_time: float,
    ) -> None:
        self._aim, self._times, self._joints, self._new_time = aim, times, joints, new_time
        modes = gear.on_edges(modes_of(gear.system), -1)
        from_root = np.arange(len(modes)) < len(aim.fed_from(gear.system))
        self._protective = modes == PROTECTIVE
        inner = ~self._protective & (modes != STANDBY) & ~from_root
        zone_of = pruning.leaders(gear.graph.node_count, gear.tails[inner], gear.heads[inner])
        stakes = _stakes(gear, aim, down)
        self._stakes = np.bincount(zone_of[gear.vertex], stakes, gear.graph.node_count)
        edges = np.flatnonzero(self._protective | from_root)
        self._feeders, self._fed_zones = _feeders(gear, zone_of, edges)
        self._at_source = from_root[self._feeders]

    def _waits(self, chosen: Chosen) -> Floats:
        """Return for each zone how long a temporary fault in it lasts; zero if it is not fed."""
        times = self._times.copy()
        times[self._joints[list(chosen)]] = self._new_time
        # A fault that is cleared at the source takes the longest time of any protective device.
        longest = times[self._protective].max(initial=0)
        waits = np.full(len(self._stakes), np.inf)
        np.minimum.at(
            waits, self._fed_zones, np.where(self._at_source, longest, times[self._feeders])
        )
        return np.where(np.isinf(waits), 0, waits)

    def _burden(self, waits: Floats) -> Floats:
        """Return what an interruption of each length adds to the index, for each unit of weight."""
        momentary = self._aim.rules.momentary
        counts = waits > (-1 if momentary is None else momentary * ABOVE)
        return counts * (np.ones(len(waits)) if self._aim.figure == "saifi" else waits)

    def value(self, chosen: Chosen) -> float:
        """Return the temporary faults' part of the index, with these candidates automated."""
        return float(self._stakes @ self._burden(self._waits(chosen)))

    def best_additions(self, chosen: Chosen, count: int) -> list[int]:
        """Return up to `count` candidates that would lower the value most, each on its own."""
        waits = self._waits(chosen)
        savings = self._burden(waits) - self._burden(np.minimum(waits, self._new_time))
        of_feeders = (self._stakes * savings)[self._fed_zones]
        gains = np.bincount(self._feeders, of_feeders, len(self._times))[self._joints]
        best = np.argsort(-gains, kind="stable")[:count]
        return [int(candidate) for candidate in best[gains[best] > 0]]


def _stakes(gear: Switchgear, aim: Aim, down: Flags) -> Floats:
    """Return for each link and node its rate of temporary faults, times the weight they cut off."""
    system, devices = gear.system, gear.system.devices
    zones = Coupling(system, devices.protective | devices.standby)
    without_ties = Merged(zones, without=devices.links[devices.standby])
    effects = FaultEffects(without_ties, aim.fed_from(system), down, Guard())
    stakes = system.temporary * ~down * effects.losses(aim.weights(system) * effects.supplied)
    return np.asarray(stakes[: len(gear.vertex)])


def _feeders(gear: Switchgear, zone_of: Indices, edges: Integers) -> tuple[Integers, Indices]:
    """Return those of the `edges` between zones that feed a zone, and the zone that each feeds.

    An edge that can feed the zones on both its sides is listed twice.
    """
    tails, heads = zone_of[gear.tails[edges]], zone_of[gear.heads[edges]]
    one_way, count = gear.one_way[edges], gear.graph.node_count
    dominator = immediate_dominators(Graph(count, tails, heads, one_way), count - 1)
    backwards = ~one_way
    edges = np.append(edges, edges[backwards])
    beyond, fed = np.append(tails, heads[backwards]), np.append(heads, tails[backwards])
    # The zone beyond loses its supply too if all its routes lead through the faulted one.
    feeds = (beyond != fed) & (dominator[beyond] != fed)
    return edges[feeds], fed[feeds]
