from libcpp.vector cimport vector

from netrel._core.base.types cimport i32, i64, u8
from netrel._core.structures.structure cimport Structure


cdef struct Label:  # a way from the source
    double length
    i32 node, hops
    i32 link, before  # its last link, and the label before that


cdef struct Lead:
    double least  # length of a whole route that goes on from the label
    i32 label


cdef struct Visit:
    i64 search  # the last that has left the node
    i32 hops  # the fewest with which it did


cdef class ShortRoute(Structure):
    cdef i32 source, most_hops
    cdef bint counts_hops
    cdef const double[::1] lengths, rest
    cdef const i64[::1] rest_hops
    cdef double limit
    cdef vector[i32] route  # the elements of the last one that was found
    cdef vector[u8] on_route
    cdef bint stale, found
    cdef vector[Label] labels
    cdef vector[Lead] leads
    cdef vector[Visit] visits
    cdef i64 searches

    cdef bint can_enter(self, i32 link, i32 node) noexcept nogil  # the link is -1 at the source
    cdef i32 find(self, Label start) except -2 nogil  # the label that reaches a target, or -1


cdef inline Label at_source(ShortRoute routes) noexcept nogil:
    return Label(0, routes.source, 0, -1, -1)
