"""Tanks: the sources that have a reserve, and so last only so long once they are cut off."""

import numpy as np

from netrel._core.base.graph import Graph
from netrel._core.base.guard import Guard
from netrel._core.simulation.feeding import Feeding
from netrel._core.simulation.periods import TANK
from netrel._support import units
from netrel._support.messages import and_more, warn
from netrel._support.typing import Flags, Floats, Indices
from netrel.errors import InputError
from netrel.methods.restoration.added import Restoration
from netrel.methods.restoration.switchgear import Switchgear
from netrel.methods.single_fault import FaultEffects
from netrel.model.arrays.coupling import Coupling, Merged
from netrel.model.arrays.reserves import reserves_of
from netrel.model.system import System


def lasting_sources(system: System, sources: Indices, down: Flags) -> tuple[Indices, Floats]:
    """Return the sources without the tanks that are always dry, and the reserve of each.

    A firm source, which is one that is no tank, has an infinite reserve.
    """
    reserves = reserves_of(system)
    describe = system.nodes.ids.describe
    unused = np.isfinite(reserves)
    unused[sources] = False
    if unused.any():
        warn(
            f"{describe(int(unused.argmax()))}{and_more(unused.sum())} has a reserve, which does "
            "not count, since it is none of the sources"
        )
    firm = sources[np.isinf(reserves[sources])]
    if not len(firm):
        raise InputError(
            "every source has a reserve, so none can fill the others; leave one without"
        )
    if len(firm) < len(sources):
        filled = FaultEffects(Merged(Coupling(system)), firm, down, Guard()).supplied[sources]
        dry = sources[~filled & np.isfinite(reserves[sources])]
        if dry.size:
            warn(
                f"{describe(int(dry[0]))}{and_more(len(dry))} has a reserve, but no source without "
                "one reaches it, so it is always dry"
            )
        sources = sources[~np.isin(sources, dry) & (reserves[sources] > 0)]
    return sources, reserves[sources]


def require_long_reserves(
    system: System, sources: Indices, reserves: Floats, restoration: Restoration
) -> None:
    """Raise `InputError` if a tank could run dry before the switching is over.

    The switching counts on every source, so each tank must outlast it.
    """
    tank = system.nodes.ids.describe(int(sources[reserves.argmin()]))
    wait = restoration.longest_wait
    if reserves.min() < wait:
        raise InputError(
            f"the reserve of {tank} is shorter than the longest switching_time, "
            f"{units.duration(wait, system.time_unit)}, and simulate_supply cannot honour one that "
            "runs out during the switching. Give it a reserve of zero, to leave it out"
        )
    devices = system.devices
    sticking = devices.standby & devices.sticking
    if np.isfinite(reserves).any() and sticking.any():
        raise InputError(
            f"{devices.given[sticking.argmax()]._describe()} is on standby and may stick, which "
            f"simulate_supply cannot honour beside the reserve of {tank}. Give it p=1"
        )


class Wiring:
    """The switchgear's graph, extended so that a tank can run dry. It can be pickled.

    The root feeds each tank through a new vertex, its outlet, which is blocked while it is dry.

    Attributes
    ----------
    root
        The vertex that feeds all sources.
    size
        The number of vertices, with the outlets.
    tanks
        A `TANK` record for each vertex whose sources are all tanks.
    """

    def __init__(self, gear: Switchgear, reserves: Floats, blocked: Flags) -> None:
        vertex_count = gear.graph.node_count
        self.root = vertex_count - 1
        # The first arcs lead to the sources. Several tanks at one vertex run dry with the last.
        reserve_at = np.zeros(vertex_count)
        np.maximum.at(reserve_at, gear.heads[: len(reserves)], reserves)
        tank_vertices = np.flatnonzero((reserve_at > 0) & (reserve_at < np.inf))
        outlets = vertex_count + np.arange(len(tank_vertices), dtype=np.int32)
        self.tanks = np.zeros(len(tank_vertices), TANK)
        self.tanks["outlet"] = outlets
        self.tanks["vertex"] = tank_vertices
        self.tanks["reserve"] = reserve_at[tank_vertices]

        # Replace each arc from the root to a tank by two: to its outlet, and on from there.
        kept = (gear.tails != self.root) | np.isinf(reserve_at[gear.heads])
        tails = np.concatenate([gear.tails[kept], np.full(len(outlets), self.root), outlets])
        heads = np.concatenate([gear.heads[kept], outlets, tank_vertices])
        one_way = np.append(gear.one_way[kept], np.ones(2 * len(outlets), bool))
        self.size = vertex_count + len(outlets)
        self._graph = Graph(self.size, tails.astype(np.int32), heads.astype(np.int32), one_way)
        self._fault_count = len(gear.causes.first) - 1
        self._blocked = blocked

    def feeding(self, guard: Guard, *, dry: bool = False) -> Feeding:
        """Return the kernel that tracks which vertices are fed; with `dry`, by no tank."""
        blocked = np.append(self._blocked, np.full(len(self.tanks), dry))
        return Feeding(self._graph, self.root, blocked, self._fault_count, guard)
