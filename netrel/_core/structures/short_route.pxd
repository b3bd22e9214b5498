# The search for a route within a limit on length, and perhaps on hops.

from libcpp.vector cimport vector

from netrel._core.base.types cimport i32, i64, u8
from netrel._core.structures.structure cimport Structure


cdef struct Label:  # a way from the source to some node
    double length
    i32 node, hops  # where it ends, and its number of links if those are limited
    i32 link, before  # its last link and the label before that, or -1 where the search starts


cdef struct Lead:  # an entry of the search's heap
    double least  # a lower bound on the length of a whole route that goes on from the label
    i32 label


cdef struct Visit:  # the last expansion of a node
    i64 search  # the number of the last search that expanded the node
    i32 hops  # the fewest hops with which that search did


cdef class ShortRoute(Structure):
    cdef i32 source, most_hops
    cdef bint counts_hops  # `most_hops` is a limit
    # `lengths` is per link, and `rest` holds each node's least length to a target.
    cdef const double[::1] lengths, rest
    cdef const i64[::1] rest_hops  # per node: its fewest links to a target; zero marks the targets
    cdef double limit  # on the length of a route
    cdef vector[i32] route  # the links and nodes of the route that `works` last found
    cdef vector[u8] on_route  # per element: it is in `route`
    cdef bint stale, found  # a new search is needed; and the answer of the last one
    cdef vector[Label] labels  # all that the last search made
    cdef vector[Lead] leads  # a binary heap of the labels still to be expanded, least first
    cdef vector[Visit] visits  # per node
    cdef i64 searches  # the number of the current search

    cdef bint can_enter(self, i32 link, i32 node) noexcept nogil  # the link is -1 at the source
    cdef i32 find(self, Label start) except -2 nogil  # the label that reaches a target, or -1


cdef inline Label at_source(ShortRoute routes) noexcept nogil:
    """Return the label of the empty way at the source."""
    return Label(0, routes.source, 0, -1, -1)
