from libcpp.pair cimport pair
from libcpp.vector cimport vector

from netrel._core.base.graph cimport Graph
from netrel._core.base.types cimport i32, i64, u8
from netrel._core.supply.restoration cimport Restorer


cdef class Backfeed:
    cdef Restorer restorer
    cdef Graph graph
    cdef const double[::1] capacity  # per edge
    cdef const u8[::1] is_fuse
    cdef const double[::1] demand  # per vertex
    cdef const double[::1] customers
    cdef const double[::1] stages  # the times, in their order
    cdef double slack  # a flow that is only rounding
    cdef readonly i32 overloaded  # the edge that cannot carry its load with nothing failed, or -1
    cdef readonly i32 strained  # a fault after which those who keep their supply are too many
    cdef readonly i32 unproved  # a fault for which the search has ended early

    cdef double now
    cdef vector[double] flow  # per edge, from its tail to its head
    cdef vector[pair[i32, double]] changes  # of the flow, to be undone
    cdef vector[double] surplus  # per vertex
    cdef vector[i32] unbalanced
    cdef vector[u8] energised
    cdef vector[i64] seen
    cdef vector[i32] path, queue
    cdef i64 searches

    cdef vector[i32] waiting, reached
    cdef vector[i32] section, fed_by  # per vertex, as is the next
    cdef vector[double] wanted
    cdef i32 bottleneck
    cdef vector[u8] choice, best  # per section
    cdef double best_demand, best_customers
    cdef i64 trials

    # Delays the restorer's times, as far as the limits demand.
    cdef int limit(self) except -1 nogil
