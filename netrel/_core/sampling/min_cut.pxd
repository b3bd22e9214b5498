from libcpp.vector cimport vector

from netrel._core.base.graph cimport Graph
from netrel._core.base.guard cimport Guard
from netrel._core.base.types cimport i32, i64, u8

cdef enum:  # the side of a cut that a node is held on
    NEAR  # the root's
    FAR
    FREE

cpdef enum:
    UNCUTTABLE = 1 << 24  # a capacity, and the value of a flow that no cut can stop


cdef struct Push:  # of flow along a link in one direction
    i32 entry
    i32 amount


cdef struct Mark:  # a state to return to
    size_t pushes
    size_t near
    size_t far
    size_t members
    i64 value


cdef struct Front:  # one end of a search from both sides
    const i32* seeds  # are taken from the last on
    size_t seed_count
    size_t position  # in its queue


cdef class MinCut:
    cdef Graph graph
    cdef Guard guard
    cdef const u8[::1] tier  # per link
    cdef vector[u8] side  # per node
    cdef vector[i32] held[2]  # the nodes on each side, oldest first
    cdef vector[i32] members  # the links that lead from a near node to a far one
    cdef i64 value  # of the least cut that keeps the held nodes on their sides
    cdef vector[i32] room  # per link: forwards, then backwards
    cdef vector[Push] pushes

    cdef i64 search  # counts by two; seen_in adds the side that has reached a node
    cdef vector[i64] seen_in
    cdef vector[i32] via  # per node: the entry of `room` by which the search reached it
    cdef vector[i32] queue[2]
    cdef vector[i32] route  # the entries of the last route, from its far end to its near end

    # Hold a free node on a side. If the value reaches `limit` it stays there, and the next step
    # must be an undo.
    cdef int hold(self, i32 node, int side, i64 limit) except -1 nogil
    cdef Mark mark(self) noexcept nogil
    cdef int undo(self, Mark mark) except -1 nogil
    # The free nodes of a short path from the near side to the far side, from its far end on. It
    # passes no member, and no link above `tier`.
    cdef bint find_path(self, int tier, vector[i32]& nodes) except -1 nogil
