"""Keeps track of whether some component has enough nodes, whatever the directions.

Breadth-first searches answer the question, and their forest is kept as a proof. A new search is
needed only after a change that may break the proof.
"""

cimport cython
from libcpp.vector cimport vector

from netrel._core.base.graph cimport Arc, Graph
from netrel._core.base.types cimport i32
from netrel._core.structures.structure cimport Structure, node_is_up, usable

cdef enum:
    UNSEEN = -2  # in place of a link in `via`: no search has reached the node
    START = -1  # a search started at the node


@cython.final
cdef class LargestComponentSearch(Structure):
    """The structure function "some component has at least `min_nodes` nodes".

    A yes holds until an element of the large tree fails. A no holds until a link joins two trees,
    or a node returns.
    """

    cdef i32 min_nodes
    cdef bint stale  # the forest no longer proves `answer`
    cdef bint answer  # of the last search
    cdef vector[i32] via  # per node: the link by which the search reached it
    cdef vector[i32] tree  # per node: where that search started
    cdef vector[i32] queue  # the nodes that the current search has reached
    cdef i32 large_tree  # if the answer is yes: the start of the tree that is large enough

    def __init__(self, Graph graph, i32 min_nodes):
        super().__init__(graph)
        self.min_nodes = min_nodes
        self.stale = True

    cdef int link_changed(self, i32 link, bint now_usable) except -1 nogil:
        """Mark the answer stale if the link joins two trees, or breaks the large one."""
        cdef i32 tail = self.graph.tails[link]
        cdef i32 head = self.graph.heads[link]
        if self.stale or now_usable == self.answer:
            return 0
        if now_usable:
            self.stale = self.tree[tail] != self.tree[head]
        elif self.tree[tail] == self.large_tree:
            self.stale = link == self.via[tail] or link == self.via[head]
        return 0

    cdef int node_changed(self, i32 node, bint up) except -1 nogil:
        """Mark the answer stale if the node may make a large tree, or breaks the large one."""
        if not self.stale and up != self.answer:
            self.stale = up or self.tree[node] == self.large_tree
        return 0

    cdef bint works(self) except -1 nogil:
        """Return the answer, after searching again if it is stale."""
        cdef i32 start
        if not self.stale:
            return self.answer
        self.stale = False
        self.answer = False
        self.via.assign(self.graph.node_count, UNSEEN)
        self.tree.assign(self.graph.node_count, -1)
        for start in range(self.graph.node_count):
            if self.via[start] == UNSEEN and node_is_up(self, start) and self.grow(start):
                self.answer = True
                self.large_tree = start
                break
        return self.answer

    cdef bint grow(self, i32 start) except -1 nogil:
        """Grow a tree from `start`, and return whether it gets to `min_nodes` nodes."""
        cdef size_t position = 0
        cdef i32 node, i
        cdef Arc arc
        self.queue.assign(1, start)
        self.via[start] = START
        self.tree[start] = start
        while position < self.queue.size() and self.queue.size() < <size_t>self.min_nodes:
            node = self.queue[position]
            position += 1
            for i in range(self.graph.first_arc[node], self.graph.first_arc[node + 1]):
                arc = self.graph.arcs[i]
                if usable(self, arc.link) and self.via[arc.node] == UNSEEN:
                    self.via[arc.node] = arc.link
                    self.tree[arc.node] = start
                    self.queue.push_back(arc.node)
        return self.queue.size() >= <size_t>self.min_nodes
