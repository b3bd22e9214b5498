"""Lists the simple paths to a target from any of the sources.

The search runs backwards from the target, depth first. A node from which it found nothing stays
blocked until a node beyond it is freed, so no dead end is entered twice. That is the blocking of
Johnson, "Finding all the elementary circuits of a directed graph".
"""

cimport cython
from libcpp.vector cimport vector

from netrel._core.base.graph cimport Arc, Graph
from netrel._core.base.types cimport i32, i64, u8
from netrel._core.products.listing cimport Lister

cdef enum:  # the status of a node in the search
    FREE
    ON_PATH
    BLOCKED


cdef struct PathNode:  # a node of the current path, which is a frame of the depth-first search
    i32 node
    i32 link  # by which it was entered
    i32 arc  # the next of its arcs to try
    i64 size  # the number of elements of the path so far
    double length  # of the path so far, if paths must be short
    bint leads_to_source  # a path was found from here, or missed only for its size or length


@cython.final
cdef class Paths(Lister):
    """A lister of the simple paths to `target` that have at most `max_size` elements.

    A listed path holds its links from the source on, and then its nodes that `counted` flags.

    `least` holds, for each node, a lower bound on the elements of a path from a source up to that
    node and without it. Zero marks the sources.
    """

    cdef Graph graph
    cdef const u8[::1] counted  # per node: it is an element of the paths that pass it
    cdef const i64[::1] least  # per node: at least this many elements lie before it on a path
    cdef i64 max_size

    # The limits of `keep_short`.
    cdef const double[::1] lengths  # per link; None if there are no such limits
    cdef const double[::1] rest  # per node: a lower bound on its length from a source
    cdef double limit  # on the length of a path
    cdef i64 most_links
    cdef bint skips_detours
    cdef vector[double] length_to  # per node on the path: the length of the path up to it

    cdef vector[PathNode] path  # the current path, from the target backwards
    cdef vector[u8] status  # per node: FREE, ON_PATH or BLOCKED
    cdef vector[i32] freed  # scratch: the nodes whose neighbours are still to be unblocked

    def __init__(
        self, Graph graph, i32 target, const i64[::1] least, const u8[::1] counted, i64 max_size
    ):
        self.graph = graph
        self.least = least
        self.counted = counted
        self.max_size = max_size
        self.lengths = None
        self.status.assign(graph.node_count, FREE)
        self.length_to.resize(graph.node_count)
        if counted[target] + least[target] <= max_size:
            self.enter(target, link=-1, size=counted[target], length=0)

    def keep_short(
        self, const double[::1] lengths, double limit, const double[::1] rest, i64 most_links
    ):
        """List only the paths of at most the length `limit`, and of at most `most_links` links.

        `lengths` has an entry for each link, and `rest` holds a lower bound on each node's length
        from a source. The elements of a path are then listed from the target on.
        """
        self.lengths = lengths
        self.limit = limit
        self.rest = rest
        self.most_links = most_links

    def skip_detours(self):
        """After `keep_short`, leave out each path of which a stretch can give way to a single link.

        That link must be no longer than the stretch, so a path with fewer nodes is short too.
        """
        self.skips_detours = True

    cdef bint is_detour(self, i32 node, double length) noexcept nogil:
        """Return whether a link joins a node to an earlier part of the path within `length`."""
        cdef i32 i
        cdef Arc* arc
        for i in range(self.graph.first_arc[node], self.graph.first_arc[node + 1]):
            arc = &self.graph.arcs[i]
            if arc.outward and self.status[arc.node] == ON_PATH:
                if arc.node != self.path.back().node:
                    if self.length_to[arc.node] + self.lengths[arc.link] <= length:
                        return True
        return False

    cdef inline bint is_short(self, const Arc* arc, double* length) noexcept nogil:
        """Add an arc's length to `length`, and return whether the path can still be short."""
        if self.lengths is None:
            return True
        length[0] += self.lengths[arc.link]
        if self.skips_detours and self.is_detour(arc.node, length[0]):
            return False
        return length[0] + self.rest[arc.node] <= self.limit and (
            <i64>self.path.size() + self.least[arc.node] <= self.most_links
        )

    cdef inline int enter(self, i32 node, i32 link, i64 size, double length) except -1 nogil:
        """Extend the current path by a link to a node."""
        self.status[node] = ON_PATH
        self.length_to[node] = length
        self.path.push_back(PathNode(node, link, self.graph.first_arc[node], size, length, False))
        return 0

    cdef bint advance(self) except -1 nogil:
        """Take one step: report a path that has reached a source, go deeper, or backtrack."""
        if self.path.empty():
            return False
        cdef PathNode* step = &self.path.back()
        cdef Arc* arc
        cdef double length
        cdef i64 size
        if self.least[step.node] == 0:
            self.report()
            step.leads_to_source = True
        else:
            while step.arc < self.graph.first_arc[step.node + 1]:
                arc = &self.graph.arcs[step.arc]
                step.arc += 1
                if arc.inward and self.status[arc.node] == FREE:
                    size = step.size + 1 + self.counted[arc.node]
                    length = step.length
                    if size + self.least[arc.node] <= self.max_size and self.is_short(arc, &length):
                        self.enter(arc.node, arc.link, size, length)
                        return True
                    step.leads_to_source |= self.least[arc.node] <= self.max_size
        self.leave()
        return True

    cdef int leave(self) except -1 nogil:
        """Take the last node off the path. It stays blocked unless it leads to a source."""
        cdef PathNode step = self.path.back()
        self.path.pop_back()
        self.status[step.node] = BLOCKED
        if step.leads_to_source and not self.path.empty():
            self.path.back().leads_to_source = True
            self.unblock(step.node)
        return 0

    cdef inline int unblock(self, i32 node) except -1 nogil:
        """Free a node, and all the blocked nodes that it leads to through blocked nodes."""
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
        """Hand over the links and the counted nodes of the current path."""
        cdef size_t count = self.path.size()
        cdef size_t i
        cdef bint from_source = self.lengths is None  # else they are listed from the target on
        cdef i32 node
        for i in range(1, count):
            self.members.push_back(self.path[count - i if from_source else i].link)
        for i in range(count):
            node = self.path[count - 1 - i if from_source else i].node
            if self.counted[node]:
                self.members.push_back(self.graph.link_count + node)
        self.work += self.path.size()
        return self.close_set()
