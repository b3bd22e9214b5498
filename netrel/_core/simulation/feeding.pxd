# The vertices that have supply from the root, while faults come and go.

from libcpp.vector cimport vector

from netrel._core.base.graph cimport Graph
from netrel._core.base.guard cimport Guard
from netrel._core.base.types cimport i32, i64, u8


cdef class Feeding:
    cdef Graph graph
    cdef Guard guard
    cdef vector[i32] blocks  # per vertex: how many faults hold it out
    cdef vector[u8] fed  # per vertex: the root reaches it
    cdef vector[i32] changed  # the vertices that the last call cut off, or brought back
    cdef i64 present  # the number of faults that are there now

    # A vertex's usual route is its way in the breadth-first tree without faults. That tree is
    # numbered in preorder, so the subtree of v has the size[v] entries from entry[v] on.
    cdef vector[i32] entry, size
    # A Fenwick tree; the sum up to an entry counts the blocks on its usual route.
    cdef vector[i32] shadows

    # Per vertex: `safe_in` is the last search that found it a route, and `tried_in` is the last
    # trial that met it.
    cdef vector[i64] safe_in, tried_in
    # The numbers of the current search (for a fault) and trial (for a vertex).
    cdef i64 searches, trials
    cdef vector[i32] trial  # the vertices that the current trial has met
    cdef vector[vector[i32]] alone  # per key: what that fault cuts off when it is the only one
    cdef vector[u8] known  # per key: `alone` is filled in
    cdef i64 room  # the vertices that `alone` may still take

    # A fault that always blocks the same vertices has a key, and any other has -1.
    cdef int block(self, const i32* vertices, size_t count, i32 key) except -1 nogil
    cdef int unblock(self, const i32* vertices, size_t count) except -1 nogil
