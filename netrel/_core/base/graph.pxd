# A graph as incidence lists in flat arrays (compressed sparse rows).

from libcpp.vector cimport vector

from netrel._core.base.types cimport i32, u8


cdef struct Arc:  # a link, seen from one of its ends
    i32 node  # the other end
    i32 link
    bint outward  # it can be travelled from here to the other end
    bint inward  # it can be travelled from the other end to here


cdef class Graph:
    cdef readonly i32 node_count
    cdef readonly i32 link_count
    cdef vector[i32] tails  # per link: the node where it starts
    cdef vector[i32] heads  # per link: the node where it ends
    cdef vector[u8] one_way  # per link: it leads from its tail to its head only
    cdef vector[i32] first_arc  # node v's arcs are arcs[first_arc[v] : first_arc[v + 1]]
    cdef vector[Arc] arcs  # each link has one at either end, except that a self-loop has none

    # Build `first_arc` and `arcs` from the arrays of the links.
    cdef int index_arcs(self) except -1 nogil
