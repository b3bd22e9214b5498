from libcpp.vector cimport vector

from netrel._core.base.graph cimport Graph
from netrel._core.base.guard cimport Guard
from netrel._core.base.types cimport i32, i64, u8


cdef class Feeding:
    cdef Graph graph
    cdef Guard guard
    cdef vector[i32] blocks  # per vertex: how many faults hold it out
    cdef vector[u8] fed
    cdef vector[i32] changed  # the vertices that the last call cut off, or brought back
    cdef i64 present  # faults

    # The tree by which vertices are fed without a fault. Those fed through one follow its entry.
    cdef vector[i32] entry, size
    cdef vector[i32] shadows  # a Fenwick tree: per entry, the blocked vertices on its way

    cdef vector[i64] safe_in, tried_in  # per vertex: the last search, and the last trial
    cdef i64 searches, trials
    cdef vector[i32] trial
    cdef vector[vector[i32]] alone  # per key: what that fault cuts off when it is the only one
    cdef vector[u8] known
    cdef i64 room  # for more of those

    # A fault that always blocks the same vertices has a key, and any other has -1.
    cdef int block(self, const i32* vertices, size_t count, i32 key) except -1 nogil
    cdef int unblock(self, const i32* vertices, size_t count) except -1 nogil
