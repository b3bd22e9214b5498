"""Keeps a maximum flow up to date while elements fail and return.

The flow through an element that fails is sent around it as far as possible, and the rest is taken
back. So a change costs a few short searches, and one that carries no flow costs none.

Flow is sent along the shortest augmenting paths of `base/augmenting.pxd`.
"""

cimport cython
from libc.string cimport memcmp
from libcpp.vector cimport vector

from netrel._core.base.augmenting cimport PathFinder, prepare_path_finder, send_flow
from netrel._core.base.graph cimport Graph
from netrel._core.base.guard cimport Guard
from netrel._core.base.types cimport i32, i64, u8
from netrel._core.structures.structure cimport Structure

cdef enum:
    COMPARED_AT_ONCE = 64  # elements; their flags fill a cache line, and few of them change


@cython.final
cdef class MaxFlow(Structure):
    """The structure function "at least `needed` flows from the supply to the demand".

    `flow_network` is a graph of one-way arcs, whose last two nodes are the supply and the demand.
    `capacity` has an entry for each arc. The arcs from first_arc[e] to first_arc[e + 1] - 1 carry
    nothing while element e of `graph` is down. No more flow than `needed` is sought.
    """

    cdef Graph flow_network
    cdef i32 source  # the node of all supply
    cdef i32 sink  # the node of all demand
    cdef const i64[::1] capacity  # per arc
    cdef const i32[::1] first_arc  # per element, and one more: the first of the arcs that it closes
    cdef i64 needed
    cdef i64 value  # of the current flow
    cdef bint may_grow  # the current flow is not known to be a maximum one
    cdef vector[u8] applied  # per element: whether it is up in the state that the flow is for
    cdef vector[i64] residual  # [2 * arc] forwards; [2 * arc + 1] backwards, which is its flow
    cdef PathFinder finder
    cdef readonly Guard guard

    def __init__(
        self,
        Graph graph,
        Graph flow_network,
        const i64[::1] capacity,
        const i32[::1] first_arc,
        i64 needed,
    ):
        cdef i32 arc
        super().__init__(graph)
        self.flow_network = flow_network
        self.source = flow_network.node_count - 2
        self.sink = flow_network.node_count - 1
        self.capacity = capacity
        self.first_arc = first_arc
        self.needed = needed
        self.may_grow = True
        self.applied = self.up
        self.residual.assign(2 * flow_network.link_count, 0)
        for arc in range(flow_network.link_count):
            self.residual[2 * arc] = capacity[arc]
        prepare_path_finder(&self.finder, flow_network)
        self.guard = Guard()
        self.effort = 8 * flow_network.link_count  # a few searches of the whole flow network

    cdef bint works(self) except -1 nogil:
        return self.level() >= self.needed

    cdef i64 level(self) except -1 nogil:
        """Apply the changes since the last call, and return the maximum flow, up to `needed`."""
        self.apply_changes(True)  # repairs first, as they may give a failure's flow a way round
        self.apply_changes(False)
        if self.may_grow and self.value < self.needed:
            self.value += self.send(self.source, self.sink, self.needed - self.value)
        self.may_grow = self.value == self.needed  # it was not sought further
        return self.value

    cdef inline int apply_changes(self, bint up) except -1 nogil:
        """Switch the arcs of the elements that have come up, or else of those that went down."""
        cdef i32 end = 0
        cdef i32 start, element
        while end < self.element_count:
            start = end
            end = min(start + COMPARED_AT_ONCE, self.element_count)
            if memcmp(&self.up[start], &self.applied[start], end - start) == 0:
                continue
            for element in range(start, end):
                if self.up[element] == up and self.applied[element] != up:
                    self.switch_element(element, up)
        return 0

    cdef inline int switch_element(self, i32 element, bint up) except -1 nogil:
        """Open all arcs of an element, or close them."""
        cdef i32 arc
        self.applied[element] = up
        for arc in range(self.first_arc[element], self.first_arc[element + 1]):
            if up:
                self.open_arc(arc)
            else:
                self.close_arc(arc)
        return 0

    cdef inline void open_arc(self, i32 arc) noexcept nogil:
        """Give a closed arc its capacity back."""
        self.residual[2 * arc] = self.capacity[arc]
        self.may_grow = True

    cdef int close_arc(self, i32 arc) except -1 nogil:
        """Close an arc, and keep the flow valid.

        The flow that it carried is sent from its tail to its head by other ways. What cannot be is
        taken back, on both sides of the arc.
        """
        cdef i32 tail = self.flow_network.tails[arc]
        cdef i32 head = self.flow_network.heads[arc]
        cdef i64 lost = self.residual[2 * arc + 1]
        self.residual[2 * arc] = 0
        self.residual[2 * arc + 1] = 0
        lost -= self.send(tail, head, lost)
        self.send(tail, self.source, lost)
        self.send(self.sink, head, lost)
        self.value -= lost
        return 0

    cdef i64 send(self, i32 start, i32 end, i64 most) except -1 nogil:
        """Send up to `most` from the node `start` to the node `end`, and return how much went."""
        return send_flow(&self.finder, self.residual.data(), start, end, most, self.guard)
