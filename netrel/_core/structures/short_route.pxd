# The search for a route within a limit on length, and perhaps on hops.

from libcpp.vector cimport vector

from netrel._core.base.types cimport i32, i64, u8
from netrel._core.structures.structure cimport Structure


cdef struct Label:  # a path from the source to some node
    double length
    i32 node  # where it ends
    i32 hops  # its number of links if those are limited, and otherwise zero
    i32 link  # its last link, or -1 where the search starts
    i32 before  # the number of the label before that link, or -1


cdef struct OpenLabel:  # an entry of the search's heap
    double bound  # the least length of a whole route that goes on from the label
    i32 label


cdef struct LastExpansion:  # of a node
    i64 search  # the number of the last search that expanded the node
    i32 hops  # the fewest hops with which that search did


cdef class ShortRoute(Structure):
    # The question.
    cdef i32 source
    cdef const double[::1] lengths  # per link
    cdef double limit  # on the length of a route
    cdef i32 most_hops  # the limit on its links, or -1
    cdef bint counts_hops  # `most_hops` is a limit
    cdef const double[::1] length_to_target  # per node: the least, with everything up
    cdef const i64[::1] hops_to_target  # per node: the fewest; zero marks the targets

    # The last answer of `works`.
    cdef bint has_route
    cdef bint stale  # a change since may have made it wrong
    cdef vector[i32] route  # the links and nodes of the route, as elements
    cdef vector[u8] on_route  # per element: it is in `route`

    # The last search.
    cdef i64 searches  # its number
    cdef vector[Label] labels  # all that it made
    cdef vector[OpenLabel] heap  # the labels still to be expanded, least bound first
    cdef vector[LastExpansion] expansions  # per node

    # Whether a search may pass `link` into `node`. The link is -1 where the search starts.
    cdef bint can_enter(self, i32 link, i32 node) noexcept nogil
    # Search on from `start`, and return the number of the label that reaches a target, or -1.
    cdef i32 find(self, Label start) except -2 nogil


cdef inline Label at_source(ShortRoute routes) noexcept nogil:
    """Return the label of the empty path at the source."""
    return Label(length=0, node=routes.source, hops=0, link=-1, before=-1)
