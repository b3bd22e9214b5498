"""The switching plan of one fault: which devices to operate when, and who is back then."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from netrel._core.base.guard import Guard
from netrel._core.supply.outcomes import switching_steps
from netrel._support.typing import Flags, Floats, Indices
from netrel.methods.restoration.switchgear import (
    AT_ONCE,
    NO_WAIT,
    Switchgear,
    modes_of,
    usual_times,
)
from netrel.model.arrays.coupling import Coupling, Lists


class Operations(NamedTuple):
    """Of one step, by their numbers."""

    isolate: list[int]  # devices
    connect: list[int]
    back: list[int]  # nodes


class _Outage(NamedTuple):
    release: float  # when the vertex leaves the zone
    back: float
    via: int  # the edge by which it is fed then


class Planner:
    """Works out the switching plan of any fault, with every device that can be operated at all.

    `times` are those of `times_with_fuse_defaults`.
    """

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
        dead = {row[0]: _Outage(*row[1:]) for row in rows}
        waiting: dict[float, list[int]] = defaultdict(list)
        for vertex, outage in dead.items():
            if outage.back < np.inf and fed[self._nodes.row(vertex)].any():
                waiting[outage.back].append(vertex)
        switched, live, steps = dict.fromkeys(tripped, True), set[int](), {}
        for time, vertices in sorted(waiting.items()):
            back = [node for own in vertices for node in self._nodes.row(own).tolist() if fed[node]]
            steps[time] = step = Operations([], [], back)
            for vertex in vertices:
                for on_the_way in self._way_to(vertex, dead, live):
                    self._energise(on_the_way, time, step, dead, switched, live)
        called = gear.device[tripped]
        return called[gear.system.devices.chances[called] > 0].tolist(), steps

    def _way_to(self, vertex: int, dead: dict[int, _Outage], live: set[int]) -> list[int]:
        way = []
        while vertex in dead and vertex not in live:
            way.append(vertex)
            vertex = self._across(dead[vertex].via, vertex)
        return way[::-1]

    def _energise(
        self,
        start: int,
        time: float,
        step: Operations,
        dead: dict[int, _Outage],
        switched: dict[int, bool],
        live: set[int],
    ) -> None:
        """Supply runs on through all that is closed, so the zone must be parted from all of that.

        `switched` tells whether the edges that have been operated are open.
        """
        devices = self._gear.device

        def is_open(edge: int) -> bool:
            return switched.get(edge, devices[edge] >= 0 and self._standby[devices[edge]])

        if start in live:
            return
        if is_open(via := dead[start].via):
            switched[via] = False
            step.connect.append(int(devices[via]))
        live.add(start)
        for vertex in (reached := [start]):
            for edge in self._edges.row(vertex).tolist():
                other = self._across(edge, vertex)
                if other not in dead or other in live or is_open(edge):
                    continue
                if dead[other].back <= time and (
                    self._gear.tails[edge] == vertex or not self._gear.one_way[edge]
                ):
                    live.add(other)
                    reached.append(other)
                elif (
                    dead[other].release > time
                    and devices[edge] >= 0
                    and self._modes[devices[edge]] != AT_ONCE
                ):
                    switched[edge] = True
                    step.isolate.append(int(devices[edge]))

    def _across(self, edge: int, vertex: int) -> int:
        return int(self._gear.tails[edge] + self._gear.heads[edge] - vertex)
