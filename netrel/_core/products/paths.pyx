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
    double length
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
    cdef i64 max_size, most_links
    cdef const double[::1] lengths, rest  # None, unless the paths must be short
    cdef double limit
    cdef vector[PathNode] path
    cdef vector[u8] status
    cdef vector[i32] freed

    def __init__(
        self, Graph graph, i32 target, const i64[::1] least, const u8[::1] counted, i64 max_size
    ):
        self.graph, self.least, self.counted, self.max_size = graph, least, counted, max_size
        self.lengths = None
        self.status.assign(graph.node_count, FREE)
        if counted[target] + least[target] <= max_size:
            self.enter(target, -1, counted[target], 0)

    def keep_short(
        self, const double[::1] lengths, double limit, const double[::1] rest, i64 most_links
    ):
        """`rest` is as `least`, by the lengths. The paths are then listed from the target on."""
        self.lengths, self.limit, self.rest, self.most_links = lengths, limit, rest, most_links

    cdef inline bint is_short(self, const Arc* arc, double* length) noexcept nogil:
        if self.lengths is None:
            return True
        length[0] += self.lengths[arc.link]
        return length[0] + self.rest[arc.node] <= self.limit and (
            <i64>self.path.size() + self.least[arc.node] <= self.most_links
        )

    cdef inline int enter(self, i32 node, i32 link, i64 size, double length) except -1 nogil:
        self.status[node] = ON_PATH
        self.path.push_back(PathNode(node, link, self.graph.first_arc[node], size, length, False))
        return 0

    cdef bint advance(self) except -1 nogil:
        if self.path.empty():
            return False
        cdef PathNode* step = &self.path.back()
        cdef Arc* arc
        cdef double length
        cdef i64 size
        if self.least[step.node] == 0:
            self.report()
            step.fruitful = True
        else:
            while step.arc < self.graph.first_arc[step.node + 1]:
                arc = &self.graph.arcs[step.arc]
                step.arc += 1
                if arc.inward and self.status[arc.node] == FREE:
                    size, length = step.size + 1 + self.counted[arc.node], step.length
                    if size + self.least[arc.node] <= self.max_size and self.is_short(arc, &length):
                        self.enter(arc.node, arc.link, size, length)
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
        cdef size_t count = self.path.size(), i
        cdef bint turned = self.lengths is None
        cdef i32 node
        for i in range(1, count):
            self.members.push_back(self.path[count - i if turned else i].link)
        for i in range(count):
            node = self.path[count - 1 - i if turned else i].node
            if self.counted[node]:
                self.members.push_back(self.graph.link_count + node)
        self.work += self.path.size()
        return self.close_set()
