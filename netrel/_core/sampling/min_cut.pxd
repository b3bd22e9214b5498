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
    UNCUTTABLE = 1 << 24  # a capacity, and the value of a flow that no cut can stop


cdef struct Push:  # of flow along a link in one direction
    i32 entry
    i32 amount


cdef struct Mark:  # a state to return to
    size_t pushes  # the lengths of MinCut's lists at that time
    size_t near
    size_t far
    size_t members
    i64 value


cdef struct Front:  # one end of a search from both sides
    const i32* seeds  # the held nodes that it starts from, which are taken from the last on
    size_t seed_count  # the seeds that are left
    size_t position  # in its queue


cdef class MinCut:
    cdef Graph graph
    cdef Guard guard
    cdef const u8[::1] tier  # per link: its class, by which `find_path` selects links
    cdef vector[u8] side  # per node: NEAR, FAR or FREE
    cdef vector[i32] held[2]  # the nodes on each side, oldest first
    cdef vector[i32] members  # the links that lead from a near node to a far one
    cdef i64 value  # of the least cut that keeps the held nodes on their sides
    cdef vector[i32] room  # per entry: the residual capacity
    cdef vector[Push] pushes  # the log of all changes to `room`

    cdef i64 search  # the stamp of the current search; it counts by two
    cdef vector[i64] seen_in  # per node: the last search's stamp, plus the side that reached it
    cdef vector[i32] via  # per node: the entry of `room` by which the search reached it
    cdef vector[i32] queue[2]  # per side: the free nodes that its search has reached
    cdef vector[i32] route  # the entries of the last route, from its far end to its near end

    # Hold a free node on a side. If the value reaches `limit` it stays there, and the next step
    # must be an undo.
    cdef int hold(self, i32 node, int side, i64 limit) except -1 nogil
    cdef Mark mark(self) noexcept nogil
    cdef int undo(self, Mark mark) except -1 nogil
    # Fill `nodes` with the free nodes of a short path from the near side to the far side, from its
    # far end on. It passes no member, and no link above `tier`. Return False if there is none.
    cdef bint find_path(self, int tier, vector[i32]& nodes) except -1 nogil
