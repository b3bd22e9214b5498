# A minimum cut that is kept up to date while nodes are held on its sides, and that can be undone.
#
# An entry is a link in one direction: 2 * link from its tail to its head, and 2 * link + 1 back.

from libcpp.vector cimport vector

from netrel._core.base.graph cimport Graph
from netrel._core.base.guard cimport Guard
from netrel._core.base.types cimport i32, i64, u8

cdef enum:  # the side of a cut that a node is held on
    NEAR  # the root's
    FAR  # the side that is cut off
    FREE  # not held

cpdef enum:
    # A capacity, and the value of a flow that no cut can stop. Sums of a few still fit an i32.
    UNCUTTABLE = 1 << 24


cdef struct LoggedPush:  # flow that was sent through an entry
    i32 entry
    i32 amount


cdef struct CutMark:  # a state of a MinCut to return to: the lengths of its lists, and its value
    size_t push_count
    size_t near_count
    size_t far_count
    size_t member_count
    i64 value


cdef struct SearchFront:  # one end of a search from both sides
    const i32* seeds  # the held nodes that it starts from, which are taken from the last on
    size_t seed_count  # the seeds that are left
    size_t position  # in its queue


cdef class MinCut:
    cdef Graph graph
    cdef Guard guard
    cdef const u8[::1] tier  # per link: its class, by which `find_path` selects links

    # The cut, which other kernels may read.
    cdef vector[u8] side  # per node: NEAR, FAR or FREE
    cdef vector[i32] held[2]  # per side: the nodes on it, oldest first
    cdef vector[i32] members  # the links that lead from a near node to a far one
    cdef i64 value  # of the least cut that keeps the held nodes on their sides

    # The flow.
    cdef vector[i32] residual  # per entry: the residual capacity
    cdef vector[LoggedPush] pushes  # all changes to `residual`

    # The last search.
    cdef i64 search  # its stamp, which counts by two
    cdef vector[i64] seen_in  # per node: the last search's stamp, plus the side that reached it
    cdef vector[i32] via  # per node: the entry by which the search reached it
    cdef vector[i32] queue[2]  # per side: the free nodes that its search has reached
    cdef vector[i32] route  # the entries of the route found, from its far end to its near end

    # Hold a free node on a side. If the value reaches `limit` it stays there, and the next step
    # must be an undo.
    cdef int hold(self, i32 node, int side, i64 limit) except -1 nogil
    # Return the current state, for `undo`.
    cdef CutMark mark(self) noexcept nogil
    # Free the nodes that were held since `mark`, and take their flow back.
    cdef int undo(self, CutMark mark) except -1 nogil
    # Fill `nodes` with the free nodes of a short path from the near side to the far side, from its
    # far end on. It passes no member, and no link above `tier`. Return False if there is none.
    cdef bint find_path(self, int tier, vector[i32]& nodes) except -1 nogil
