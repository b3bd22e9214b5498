"""The switching plan of one fault: which devices to operate when, and who is back then."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from netrel._arrays.coupling import Coupling, Lists
from netrel._core.base.guard import Guard
from netrel._core.supply.outcomes import switching_steps
from netrel._engine.restoration.switchgear import (
    NO_WAIT,
    PROTECTIVE,
    SWITCH,
    Switchgear,
    modes_of,
    usual_times,
)
from netrel._support.typing import Flags, Floats, Indices


class Operations(NamedTuple):
    """Of one step, by their numbers."""

    isolate: list[int]  # devices
    connect: list[int]
    back: list[int]  # nodes


class Planner:
    """With every device that can be operated at all. `times` are NaN where there are none."""

    def __init__(self, coupling: Coupling, sources: Indices, times: Floats) -> None:
        system = coupling.system
        self._gear = gear = Switchgear(system, sources)
        self._standby, self._modes = system.devices.standby, modes_of(system)
        if not system.devices.protective.any():
            times = np.where(np.isnan(times), NO_WAIT, times)
        nothing = np.zeros(system.element_count, bool)
        self._restorer = gear.restorer(times, usual_times(coupling, times), nothing, Guard())
        count, edges = gear.graph.node_count, np.arange(len(gear.tails), dtype=np.int32)
        self._edges = Lists.of(np.append(gear.tails, gear.heads), np.append(edges, edges), count)
        self._nodes = Lists.of(gear.of_nodes, np.arange(len(system.nodes), dtype=np.int32), count)

    def plan(self, cause: int, fed: Flags) -> tuple[list[int], dict[float, Operations]]:
        """The devices that trip, and the steps by their times. Only the `fed` nodes count."""
        gear = self._gear
        tripped, rows = switching_steps(self._restorer, int(gear.coupling.fault[cause]))
        dead = {vertex: own for vertex, *own in rows}
        steps: dict[float, Operations] = defaultdict(lambda: Operations([], [], []))
        needed: set[int] = set()  # the vertices on the ways to those who are back
        for vertex, (_, back, _) in dead.items():
            nodes = [node for node in self._nodes.row(vertex).tolist() if fed[node]]
            if nodes and back < np.inf:
                steps[back].back.extend(nodes)
                while vertex in dead and vertex not in needed:
                    needed.add(vertex)
                    vertex = self._across(int(dead[vertex][2]), vertex)
        for vertex in needed:
            _, back, via = dead[vertex]
            for edge in self._edges.row(vertex).tolist():
                device, other = int(gear.device[edge]), dead.get(self._across(edge, vertex))
                if device < 0:
                    continue
                if edge == via and (self._standby[device] or edge in tripped):
                    steps[back].connect.append(device)
                elif other and other[0] > back and self._modes[device] in (PROTECTIVE, SWITCH):
                    steps[back].isolate.append(device)
        return gear.device[tripped].tolist(), dict(sorted(steps.items()))

    def _across(self, edge: int, vertex: int) -> int:
        return int(self._gear.tails[edge] + self._gear.heads[edge] - vertex)
