"""Lists the minimal sets of nodes that give a short route, for `Within` over perfect links."""

import numpy as np

from netrel._core.base.guard import Guard, OverBudget, check_time
from netrel._core.products.listing import Lister
from netrel._support.typing import Flags, Indices, Integers
from netrel.analyses.minimal_sets.sets import Sets, joined
from netrel.model.arrays.corridor import short_paths
from netrel.model.arrays.resolved import Near
from netrel.model.arrays.structure import make_structure
from netrel.model.system import System

_BYTES_PER_KEY = 100  # for an entry in a Python set of bytes, beside those bytes themselves


class NodesOfShortRoutes(Lister):
    """A lister of the minimal sets of `counted` nodes that keep some route within the limits.

    A route with a chord can be minimal here, since the chord may be too long. So the search goes
    through the short routes, and keeps the nodes of each if they are new and all are needed.
    """

    def __init__(self, system: System, near: Near, counted: Flags, max_size: int) -> None:
        self._routes = short_paths(system, near, counted, system.element_count)
        self._routes.skip_detours()
        self._structure = make_structure(system, near)
        self._link_count = len(system.links)
        self._always_up = np.append(np.ones(self._link_count, bool), ~counted)  # per element
        self._max_size = max_size
        self._met: set[bytes] = set()  # the sorted nodes of the routes so far
        self._met_bytes = 0

    def take(self, most: int, guard: Guard) -> tuple[Indices, Integers]:
        """Return up to `most` further sets, as `Lister.take` does."""
        found: list[Sets] = []
        while not found and len((routes := Sets(*self._routes.take(most, guard))).ends):
            for route in np.split(routes.members, routes.ends[:-1]):
                check_time()
                nodes = route[route >= self._link_count][::-1]  # from the source on
                is_small = len(nodes) <= self._max_size
                if is_small and self._is_new(nodes, guard) and self._needs_all(nodes):
                    found.append(Sets(nodes, np.array([len(nodes)])))
        return joined(found)

    def _is_new(self, nodes: Indices, guard: Guard) -> bool:
        """Return whether no earlier route had these nodes, and remember them."""
        key = np.sort(nodes).tobytes()
        if key in self._met:
            return False
        self._met.add(key)
        self._met_bytes += _BYTES_PER_KEY + len(key)
        if self._met_bytes > guard.limit:
            raise OverBudget(self._met_bytes)
        return True

    def _needs_all(self, nodes: Indices) -> bool:
        """Return whether the nodes give no short route once any one of them is down."""
        state = self._always_up.copy()
        state[nodes] = True
        for node in nodes.tolist():
            state[node] = False
            if self._structure.test(state[None])[0]:
                return False
            state[node] = True
        return True
