# The limit that the capacities of edges put on a restoration. `backfeed.pyx` explains the method.
#
# Other kernels call `limit` after the restorer has followed a fault. Python reads the three
# readonly fields, and all other fields are the kernel's working memory.

from libcpp.vector cimport vector

from netrel._core.base.augmenting cimport PathFinder
from netrel._core.base.graph cimport Graph
from netrel._core.base.types cimport i32, i64, u8
from netrel._core.supply.restoration cimport Restorer


cdef struct FlowChange:  # an entry of the log by which changes of the flow are undone
    i32 edge
    double flow_before


cdef class Backfeed:
    cdef readonly i32 overloaded  # the edge that cannot carry its load with nothing failed, or -1
    cdef readonly i32 strained  # a fault that overloads the edges of those still supplied, or -1
    cdef readonly i32 unproved  # a fault for which the choice of blocks ended early, or -1

    # The problem.
    cdef Restorer restorer
    cdef Graph graph  # the restorer's
    cdef i32 root  # the vertex of all supply
    cdef const double[::1] capacity  # per edge
    cdef const u8[::1] is_fuse  # per edge: its device cannot be opened to separate two blocks
    cdef const double[::1] demand  # per vertex
    cdef const double[::1] customers  # per vertex
    cdef const double[::1] stages  # the switching times, rising
    cdef double slack  # the largest flow that counts as mere rounding

    # The flow.
    cdef double now  # the time of the current stage
    cdef vector[double] flow  # per edge, from its tail to its head
    cdef vector[double] residual  # two entries per edge, which `set_flow` derives from `flow`
    cdef vector[FlowChange] changes  # since the flow was that of the healthy network
    cdef vector[double] surplus  # per vertex: what arrives beyond its needs; negative for a deficit
    cdef vector[i32] unbalanced  # the vertices that may have a surplus or a deficit
    cdef vector[u8] energised  # per vertex: flow may pass it
    cdef PathFinder finder

    # The choice of load blocks at the current stage.
    cdef vector[i32] waiting  # the dead vertices that could be back by now but for the limits
    cdef vector[i32] reached  # those that the current choice energises, in order from the supply
    cdef vector[i32] block  # per vertex: its block, or -1 unless it is waiting
    cdef vector[i32] fed_by  # per reached vertex: the edge that energised it
    cdef vector[double] unserved  # per vertex: the demand that is still to be brought to it
    cdef vector[i32] stack  # of the search in `find_blocks`
    cdef i32 bottleneck  # a full edge that stopped the last `serve` which fell short
    cdef vector[u8] choice  # per block: its current BlockChoice
    cdef vector[u8] best_choice  # per block: its BlockChoice in the best set so far
    cdef double best_demand  # that the best set restores; -1 while there is none
    cdef double best_customers  # that the best set restores
    cdef i64 trials  # the sets tried so far

    # Delay the times at which the restorer brings vertices back, as far as the limits demand.
    cdef int limit(self) except -1 nogil
