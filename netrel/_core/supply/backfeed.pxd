# The limit that the capacities of edges put on a restoration.

from libcpp.pair cimport pair
from libcpp.vector cimport vector

from netrel._core.base.graph cimport Graph
from netrel._core.base.types cimport i32, i64, u8
from netrel._core.supply.restoration cimport Restorer


cdef class Backfeed:
    cdef Restorer restorer
    cdef Graph graph
    cdef const double[::1] capacity  # per edge
    cdef const u8[::1] is_fuse  # per edge: its device cannot be opened to part two sections
    cdef const double[::1] demand  # per vertex
    cdef const double[::1] customers  # per vertex
    cdef const double[::1] stages  # the switching times, rising
    cdef double slack  # a flow that is only rounding
    cdef readonly i32 overloaded  # the edge that cannot carry its load with nothing failed, or -1
    cdef readonly i32 strained  # a fault after which those who keep their supply are too many
    cdef readonly i32 unproved  # a fault for which the search has ended early

    cdef double now  # the time of the current stage
    cdef vector[double] flow  # per edge, from its tail to its head
    # A log of (edge, its flow before), by which they are undone.
    cdef vector[pair[i32, double]] changes
    # Per vertex: the flow that arrives beyond its needs; negative for a deficit.
    cdef vector[double] surplus
    cdef vector[i32] unbalanced  # the vertices that may have a surplus or a deficit
    cdef vector[u8] energised  # per vertex: flow may pass it
    cdef vector[i64] seen  # per vertex: the last search that reached it
    # `path` holds the edge by which that search came to each vertex, and `queue` is its queue.
    cdef vector[i32] path, queue
    cdef i64 searches  # the number of the current search

    # `waiting` lists the dead vertices that could be back by now but for the limits. `reached`
    # lists those of them that the current choice of sections energises, in order from the supply.
    cdef vector[i32] waiting, reached
    # Per vertex: `section` is its section, or -1 unless it waits, and `fed_by` is the edge that
    # energised it.
    cdef vector[i32] section, fed_by
    cdef vector[double] wanted  # per vertex: the demand that is still to be brought to it
    cdef i32 bottleneck  # a full edge that stopped the last `serve` which fell short
    cdef vector[u8] choice, best  # per section: its current Choice, and that in the best set so far
    cdef double best_demand, best_customers  # that the best set restores; -1 while there is none
    cdef i64 trials  # the sets tried in the current stage

    # Delay the times at which the restorer brings vertices back, as far as the limits demand.
    cdef int limit(self) except -1 nogil
