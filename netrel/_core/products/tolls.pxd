# The cheapest routes through a graph whose nodes charge a small toll.

from libcpp.vector cimport vector

from netrel._core.base.graph cimport Graph
from netrel._core.base.types cimport i32, i64, u8

cdef enum:
    NO_ROUTE = 1 << 30  # the cost of a node that no route reaches; tolls can still be added to it


cdef class TollRoutes:
    cdef Graph graph
    cdef vector[u8] toll  # per node: what it costs to enter it; the owner fills this in
    cdef vector[i32] cost  # per node: the sum of the tolls on its cheapest route, its own included
    cdef vector[i32] due  # the nodes whose neighbours are tried in this round
    cdef vector[i32] due_next  # and those that paid a toll, and so wait for the next round

    # Forget all routes.
    cdef int clear(self) except -1 nogil
    # Let routes start at a node, with a cost.
    cdef int start_at(self, i32 node, i32 cost) except -1 nogil
    # Find the cheapest routes from the starts, or else to them, and return the work done.
    cdef i64 spread(self, const u8* is_closed, bint backwards) except -1 nogil
