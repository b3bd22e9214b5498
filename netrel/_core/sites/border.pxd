# The border between the swept nodes and the others, with an estimate of the states that it has.

from libcpp.vector cimport vector

from netrel._core.base.graph cimport Graph
from netrel._core.base.guard cimport Guard
from netrel._core.base.types cimport i32, u8


cdef class Border:
    cdef Graph graph
    cdef Guard guard  # counts the work
    cdef vector[u8] is_swept  # per node
    cdef vector[i32] crossing  # per node: its links to the other side
    cdef vector[i32] hubs_beside  # per node: its neighbours that were left out of the graph
    cdef vector[i32] nodes  # those with a crossing link, on both sides and in no order
    cdef vector[i32] place  # per such node: its index in `nodes`
    cdef vector[double] looseness  # scratch, per such node: its factor in the bits of its links
    cdef vector[double] link_bits  # per link: its bits before the factors below
    # The factors of a crossing link's bits, by a count at one of its ends.
    cdef vector[double] by_more_crossings
    cdef vector[double] by_fewer_crossings
    cdef vector[double] by_lateral_links

    # Make all nodes unswept.
    cdef void clear(self) noexcept nogil
    # Move a node to the other side.
    cdef int flip(self, i32 node) except -1 nogil
    # Return the estimated states of a sweep that has come this far. They may be infinite.
    cdef double states(self) except -1 nogil
