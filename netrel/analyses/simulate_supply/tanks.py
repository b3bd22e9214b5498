"""The sources that last only so long."""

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
    """Without the tanks that are always dry; and each one's reserve, which may be infinite."""
    reserves, describe = reserves_of(system), system.nodes.ids.describe
    idle = np.isfinite(reserves)
    idle[sources] = False
    if idle.any():
        warn(
            f"{describe(int(idle.argmax()))}{and_more(idle.sum())} has a reserve, which does not "
            "count, since it is none of the sources"
        )
    firm = sources[np.isinf(reserves[sources])]
    if not len(firm):
        raise InputError(
            "every source has a reserve, so none can fill the others; leave one without"
        )
    if len(firm) < len(sources):
        filled = FaultEffects(Merged(Coupling(system)), firm, down, Guard()).supplied[sources]
        if (dry := sources[~filled & np.isfinite(reserves[sources])]).size:
            warn(
                f"{describe(int(dry[0]))}{and_more(len(dry))} has a reserve, but no source without "
                "one reaches it, so it is always dry"
            )
        sources = sources[~np.isin(sources, dry) & (reserves[sources] > 0)]
    return sources, reserves[sources]


def require_long_reserves(
    system: System, sources: Indices, reserves: Floats, restoration: Restoration
) -> None:
    """The switching counts on every source, so a tank must outlast it."""
    devices, tank = system.devices, system.nodes.ids.describe(int(sources[reserves.argmin()]))
    if reserves.min() < (wait := restoration.longest_wait):
        raise InputError(
            f"the reserve of {tank} is shorter than the longest switching_time, "
            f"{units.duration(wait, system.time_unit)}, and simulate_supply cannot honour one that "
            "runs out during the switching. Give it a reserve of zero, to leave it out"
        )
    if np.isfinite(reserves).any() and (sticking := devices.standby & devices.sticking).any():
        raise InputError(
            f"{devices.given[sticking.argmax()]._describe()} is on standby and may stick, which "
            f"simulate_supply cannot honour beside the reserve of {tank}. Give it p=1"
        )


class Wiring:
    """The switchgear's graph, with an outlet between the root and each tank. It can be pickled."""

    def __init__(self, gear: Switchgear, reserves: Floats, blocked: Flags) -> None:
        self.root, count = gear.graph.node_count - 1, gear.graph.node_count
        lasts = np.zeros(count)  # the tanks of one segment run dry with the last of them
        np.maximum.at(lasts, gear.heads[: len(reserves)], reserves)
        vertices = np.flatnonzero((lasts > 0) & (lasts < np.inf))
        self.tanks = np.zeros(len(vertices), TANK)
        outlets = count + np.arange(len(vertices), dtype=np.int32)
        self.tanks["outlet"], self.tanks["vertex"] = outlets, vertices
        self.tanks["reserve"] = lasts[vertices]
        kept = (gear.tails != self.root) | np.isinf(lasts[gear.heads])
        tails = np.concatenate([gear.tails[kept], np.full(len(outlets), self.root), outlets])
        heads = np.concatenate([gear.heads[kept], outlets, vertices])
        one_way = np.append(gear.one_way[kept], np.ones(2 * len(outlets), bool))
        self.size, self._faults = count + len(outlets), len(gear.causes.first) - 1
        self._graph = Graph(self.size, tails.astype(np.int32), heads.astype(np.int32), one_way)
        self._blocked = blocked

    def feeding(self, guard: Guard, *, dry: bool = False) -> Feeding:
        blocked = np.append(self._blocked, np.full(len(self.tanks), dry))
        return Feeding(self._graph, self.root, blocked, self._faults, guard)
