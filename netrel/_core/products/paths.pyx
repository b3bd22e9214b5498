"""Lists the simple paths to a target from any of the sources.

The search runs backwards from the target. As in Johnson's search for cycles, a node from which it
found nothing stays blocked until a node beyond it is freed, so no dead end is entered twice.
"""

cimport cython
from libcpp.vector cimport vector

from netrel._core.base.graph cimport Arc, Graph
from netrel._core.base.types cimport i32, i64, u8
from netrel._core.products.listing cimport Lister

cdef enum:
    FREE
    ON_PATH
    BLOCKED


cdef struct PathNode:
    i32 node
    i32 link  # by which it was entered
    i32 arc  # the next to try
    i64 size  # the elements of the path so far
    bint fruitful  # a path was found from here, or missed only for its size


@cython.final
cdef class Paths(Lister):
    """A path holds its links from the source on, then its nodes that are `counted`.

    `least` is, per node, a lower bound on the elements of a path from a source up to and without
    it: zero marks the sources.
    """

    cdef Graph graph
    cdef const u8[::1] counted
    cdef const i64[::1] least
    cdef i64 max_size
    cdef vector[PathNode] path
    cdef vector[u8] status
    cdef vector[i32] freed

    def __init__(
        self, Graph graph, i32 target, const i64[::1] least, const u8[::1] counted, i64 max_size
    ):
        self.graph, self.least, self.counted, self.max_size = graph, least, counted, max_size
        self.status.assign(graph.node_count, FREE)
        if counted[target] + least[target] <= max_size:
            self.enter(target, -1, counted[target])

    cdef inline int enter(self, i32 node, i32 link, i64 size) except -1 nogil:
        self.status[node] = ON_PATH
        self.path.push_back(PathNode(node, link, self.graph.first_arc[node], size, False))
        return 0

    cdef bint advance(self) except -1 nogil:
        if self.path.empty():
            return False
        cdef PathNode* step = &self.path.back()
        cdef Arc* arc
        cdef i64 size
        if self.least[step.node] == 0:
            self.report()
            step.fruitful = True
        else:
            while step.arc < self.graph.first_arc[step.node + 1]:
                arc = &self.graph.arcs[step.arc]
                step.arc += 1
                if arc.inward and self.status[arc.node] == FREE:
                    size = step.size + 1 + self.counted[arc.node]
                    if size + self.least[arc.node] <= self.max_size:
                        self.enter(arc.node, arc.link, size)
                        return True
                    step.fruitful |= self.least[arc.node] <= self.max_size
        self.leave()
        return True

    cdef int leave(self) except -1 nogil:
        cdef PathNode step = self.path.back()
        self.path.pop_back()
        self.status[step.node] = BLOCKED
        if step.fruitful and not self.path.empty():
            self.path.back().fruitful = True
            self.unblock(step.node)
        return 0

    cdef inline int unblock(self, i32 node) except -1 nogil:
        cdef i32 i
        cdef Arc* arc
        self.status[node] = FREE
        while True:
            for i in range(self.graph.first_arc[node], self.graph.first_arc[node + 1]):
                arc = &self.graph.arcs[i]
                if self.status[arc.node] == BLOCKED and arc.outward:
                    self.status[arc.node] = FREE
                    self.freed.push_back(arc.node)
            if self.freed.empty():
                return 0
            node = self.freed.back()
            self.freed.pop_back()

    cdef int report(self) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.path.size() - 1, 0, -1):
            self.members.push_back(self.path[i].link)
        for i in range(self.path.size() - 1, -1, -1):
            if self.counted[self.path[i].node]:
                self.members.push_back(self.graph.link_count + self.path[i].node)
        self.work += self.path.size()
        return self.close_set()
