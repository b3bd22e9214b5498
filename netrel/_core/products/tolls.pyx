"""Finds the cheapest routes through a graph whose nodes charge a small toll.

The searches for paths use the costs as lower bounds on the elements that a set still needs. It is a
breadth-first search in which a node without a toll is handled in the round that found it. A node is
handled again if a cheaper route to it turns up, so the costs are exact for any tolls.
"""

cimport cython

from netrel._core.base.graph cimport Arc, Graph
from netrel._core.base.types cimport i32, i64, u8


@cython.final
cdef class TollRoutes:
    """The cheapest routes in a graph. Call `clear`, `start_at` for each start, and `spread`."""

    def __init__(self, Graph graph):
        self.graph = graph
        self.toll.assign(graph.node_count, 0)

    cdef int clear(self) except -1 nogil:
        """Forget all routes."""
        self.cost.assign(self.graph.node_count, NO_ROUTE)
        self.due.clear()
        return 0

    cdef int start_at(self, i32 node, i32 cost) except -1 nogil:
        """Let routes start at a node, with a cost."""
        self.cost[node] = cost
        self.due.push_back(node)
        return 0

    cdef i64 spread(self, const u8* is_closed, bint backwards) except -1 nogil:
        """Find the cheapest routes from the starts, or else to them, and return the work done.

        A route may end at a node whose entry in `is_closed` is not zero, but not pass through it.
        """
        cdef i64 work = self.graph.node_count
        cdef i32 node, cost, i
        cdef Arc arc
        while not self.due.empty():
            node = self.due.back()
            self.due.pop_back()
            work += self.graph.first_arc[node + 1] - self.graph.first_arc[node]
            for i in range(self.graph.first_arc[node], self.graph.first_arc[node + 1]):
                arc = self.graph.arcs[i]
                cost = self.cost[node] + self.toll[arc.node]
                if cost < self.cost[arc.node] and (arc.inward if backwards else arc.outward):
                    self.cost[arc.node] = cost
                    if is_closed[arc.node]:
                        continue
                    if self.toll[arc.node]:
                        self.due_next.push_back(arc.node)
                    else:
                        self.due.push_back(arc.node)
            if self.due.empty():
                self.due.swap(self.due_next)
        return work
