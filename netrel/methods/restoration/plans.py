"""The switching plan of one fault: which devices to operate when, and who is back then.

The kernel says when each vertex of the `Switchgear` graph is back, and by which edge. This module
finds the operations that bring that about. The *zone* is what is still joined to the fault.
"""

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
    """One step of a switching plan. Devices and nodes are given by their numbers."""

    isolate: list[int]  # the devices to open
    connect: list[int]  # the devices to close
    back: list[int]  # the nodes that then have supply again


class _VertexOutage(NamedTuple):
    """The course of the outage of one vertex."""

    release: float  # when the vertex leaves the zone
    back: float  # when it is supplied again; infinite if it waits for the repair
    via: int  # the edge by which it is fed then


class _SwitchingState(NamedTuple):
    """The state of the network while a plan is worked out."""

    outages: dict[int, _VertexOutage]  # of the vertices that the fault takes out
    is_open: dict[int, bool]  # for the edges that have been operated
    restored: set[int]  # the vertices that are back


class Planner:
    """Works out the switching plan of any fault, with every device that can be operated at all.

    `times` are those of `times_with_fuse_defaults`.
    """

    def __init__(self, coupling: Coupling, sources: Indices, times: Floats) -> None:
        system = coupling.system
        gear = Switchgear(system, sources)
        self._gear = gear
        self._standby = system.devices.standby
        self._modes = modes_of(system)
        if not system.devices.protective.any():
            times = np.where(np.isnan(times), NO_WAIT, times)
        nothing_down = np.zeros(system.element_count, bool)
        self._restorer = gear.restorer(times, usual_times(coupling, times), nothing_down, Guard())

        vertex_count = gear.graph.node_count
        edges = np.arange(len(gear.tails), dtype=np.int32)
        ends = np.append(gear.tails, gear.heads)
        self._edges_at = Lists.of(ends, np.append(edges, edges), vertex_count)
        nodes = np.arange(len(system.nodes), dtype=np.int32)
        self._nodes_at = Lists.of(gear.of_nodes, nodes, vertex_count)

    def plan(self, cause: int, fed: Flags) -> tuple[list[int], dict[float, Operations]]:
        """Return the devices that trip when a cause fails, and the steps by their times.

        Only the nodes that `fed` flags are worth bringing back.
        """
        gear = self._gear
        tripped, rows = switching_steps(self._restorer, int(gear.coupling.fault[cause]))
        outages = {vertex: _VertexOutage(release, back, via) for vertex, release, back, via in rows}
        back_at: dict[float, list[int]] = defaultdict(list)
        for vertex, outage in outages.items():
            if outage.back < np.inf and fed[self._nodes_at.row(vertex)].any():
                back_at[outage.back].append(vertex)

        state = _SwitchingState(outages, is_open=dict.fromkeys(tripped, True), restored=set())
        steps = {}
        for time, vertices in sorted(back_at.items()):
            nodes = [node for vertex in vertices for node in self._nodes_at.row(vertex).tolist()]
            step = Operations(isolate=[], connect=[], back=[node for node in nodes if fed[node]])
            for vertex in vertices:
                for on_the_way in self._way_to(vertex, state):
                    self._energise(on_the_way, time, step, state)
            steps[time] = step
        tripped_devices = gear.device[tripped]
        can_work = gear.system.devices.chances[tripped_devices] > 0
        return tripped_devices[can_work].tolist(), steps

    def _way_to(self, vertex: int, state: _SwitchingState) -> list[int]:
        """Return the vertices without supply through which a vertex is fed, ending with itself."""
        way = []
        while vertex in state.outages and vertex not in state.restored:
            way.append(vertex)
            vertex = self._across(state.outages[vertex].via, vertex)
        return way[::-1]

    def _energise(self, start: int, time: float, step: Operations, state: _SwitchingState) -> None:
        """Bring a vertex back at `time`, and add the operations that this takes to `step`.

        Supply runs on through all that is closed, so the zone must be parted from all of that.
        """
        if start in state.restored:
            return
        gear = self._gear
        via = state.outages[start].via
        if self._is_open(via, state):
            state.is_open[via] = False
            step.connect.append(int(gear.device[via]))

        state.restored.add(start)
        reached = [start]
        for vertex in reached:  # a breadth-first search: the list grows meanwhile
            for edge in self._edges_at.row(vertex).tolist():
                other = self._across(edge, vertex)
                is_out = other in state.outages and other not in state.restored
                if not is_out or self._is_open(edge, state):
                    continue
                outage = state.outages[other]
                device = gear.device[edge]
                can_feed = gear.tails[edge] == vertex or not gear.one_way[edge]
                if outage.back <= time and can_feed:
                    state.restored.add(other)
                    reached.append(other)
                elif outage.release > time and device >= 0 and self._modes[device] != AT_ONCE:
                    state.is_open[edge] = True
                    step.isolate.append(int(device))

    def _is_open(self, edge: int, state: _SwitchingState) -> bool:
        """Return whether an edge is open. Before any operation, only standby devices are."""
        device = self._gear.device[edge]
        return state.is_open.get(edge, device >= 0 and self._standby[device])

    def _across(self, edge: int, vertex: int) -> int:
        """Return the other end of an edge."""
        return int(self._gear.tails[edge] + self._gear.heads[edge] - vertex)
