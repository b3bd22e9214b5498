"""How far a set of vertices may be short without a loss, where some shortfall is tolerated.

That is so for a level below the total demand. If the network is short even at its best, that
*standing* shortfall uses up a part of what is tolerated, whatever happens elsewhere.
"""

import numpy as np

from netrel._core.base.guard import Guard
from netrel._support.typing import Indices
from netrel.methods.flow.arcs import FlowArcs
from netrel.methods.flow.states import best_state
from netrel.model.arrays.quantities import DEMAND


class Allowances:
    """The allowances of the sets of vertices of one network, which are 0 if nothing is tolerated.

    As in the search, a set is the bytes of an int32 array of its vertices, in rising order.
    """

    def __init__(self, arcs: FlowArcs, guard: Guard) -> None:
        self._tolerated = arcs.tolerated
        if not self._tolerated:
            return
        is_demand = arcs.kind == DEMAND
        self._demands = np.bincount(arcs.tails[is_demand], arcs.amount[is_demand], arcs.size)
        kernel = arcs.kernel(guard)
        kernel.tolerated = 0
        best = best_state(arcs.variables)
        first = np.zeros(1, np.int64)  # the only row, and the only step
        self._standing = float(kernel.shortfalls(best, first, first)[0])
        self._is_always_short = kernel.short_sides(best, first)[0]

    def of(self, vertices: Indices) -> float:
        """Return a shortfall of these vertices beyond which there is surely a loss.

        The shortfalls of two sets without a common vertex add up at least. So the standing one
        counts against the allowance of a set that has no part in it.
        """
        if not self._tolerated or self._is_always_short[vertices].any():
            return self._tolerated
        return self._tolerated - self._standing

    def able_to_lose(self, sets: list[bytes]) -> list[bytes]:
        """Return the sets whose demand exceeds their allowance."""
        if not self._tolerated:
            return sets
        return [
            vertices
            for vertices, members in zip(sets, map(_members, sets), strict=True)
            if self._demands[members].sum() > self.of(members)
        ]

    def bottlenecks_among(self, parts: list[bytes]) -> list[bytes]:
        """Return the sets that are worth a tilt, given the connected parts of one short side.

        The parts that share the standing shortfall are one set. If more than one further unit may
        be lost, it can take several parts to make a loss, so their union is a set too.
        """
        if not self._tolerated:
            return parts
        standing = [part for part in parts if self._is_always_short[_members(part)].any()]
        others = [part for part in parts if not self._is_always_short[_members(part)].any()]
        sets = [*others, _union(standing)]
        if self._tolerated - self._standing > 1:
            sets.append(_union(parts))
        return self.able_to_lose([vertices for vertices in sets if vertices])


def _members(vertices: bytes) -> Indices:
    """Return a set as an array."""
    return np.frombuffer(vertices, np.int32)


def _union(sets: list[bytes]) -> bytes:
    """Return the union of sets that have no vertex in common."""
    return np.sort(_members(b"".join(sets))).tobytes()
