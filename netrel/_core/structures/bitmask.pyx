"""Connectivity of up to 64 nodes, by a breadth-first search with each set of nodes in one word.

The search is so cheap that every question is answered from scratch.
"""

cimport cython

from netrel._core.base.graph cimport Graph
from netrel._core.base.types cimport bit, bit_count, i32, lowest_bit, u64
from netrel._core.structures.structure cimport Structure

MAX_NODES = 64  # the bits of a word


@cython.final
cdef class Bitmask(Structure):
    """The structure function of connectivity, for a small network.

    With a positive `min_nodes`, the network works if some component has that many nodes, whatever
    the directions. Otherwise it works if every target is reached from some source.
    """

    cdef u64 sources  # a mask over the nodes, as are `targets` and `nodes_up`
    cdef u64 targets
    cdef u64 nodes_up
    cdef int min_nodes
    cdef u64 successors[64]  # per node: the mask of the nodes that a usable link leads to
    cdef i32 usable_links[64][64]  # [tail][head]: how many usable links lead from one to the other

    def __init__(self, Graph graph, const i32[::1] sources, const i32[::1] targets, int min_nodes):
        cdef i32 i
        super().__init__(graph)
        self.min_nodes = min_nodes
        for i in range(sources.shape[0]):
            self.sources |= bit(sources[i])
        for i in range(targets.shape[0]):
            self.targets |= bit(targets[i])
        for i in range(graph.node_count):
            self.node_changed(i, True)
        for i in range(graph.link_count):
            self.link_changed(i, True)

    cdef int link_changed(self, i32 link, bint now_usable) except -1 nogil:
        """Count a link in or out, in each direction in which it can be passed."""
        self.count_arc(self.graph.tails[link], self.graph.heads[link], now_usable)
        if self.min_nodes or not self.graph.one_way[link]:
            self.count_arc(self.graph.heads[link], self.graph.tails[link], now_usable)
        return 0

    cdef inline void count_arc(self, i32 tail, i32 head, bint now_usable) noexcept nogil:
        """Count an arc in or out, and update `successors` if it is the first or the last."""
        self.usable_links[tail][head] += 1 if now_usable else -1
        if self.usable_links[tail][head] == (1 if now_usable else 0):
            self.successors[tail] ^= bit(head)

    cdef int node_changed(self, i32 node, bint up) except -1 nogil:
        self.nodes_up ^= bit(node)
        return 0

    cdef bint works(self) except -1 nogil:
        """Search from the sources, or else search one component after another for a large one."""
        cdef u64 remaining = self.nodes_up
        cdef u64 component
        if not self.min_nodes:
            return not self.targets & ~self.reach(self.sources & remaining)
        while bit_count(remaining) >= self.min_nodes:
            component = self.reach(bit(lowest_bit(remaining)))
            if bit_count(component) >= self.min_nodes:
                return True
            remaining &= ~component
        return False

    cdef inline u64 reach(self, u64 reached) noexcept nogil:
        """Return the mask of the given nodes and of all that they lead to."""
        cdef u64 waiting = reached
        cdef u64 further = 0
        while waiting:
            while waiting:
                further |= self.successors[lowest_bit(waiting)]
                waiting &= waiting - 1
            waiting = further & ~reached
            reached |= further
        return reached
