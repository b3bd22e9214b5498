from libcpp.vector cimport vector

from netrel._core.base.graph cimport Graph
from netrel._core.base.types cimport i32


# A vertex dominates those that the root cannot reach without it. The vertices that are reached
# are numbered in the order of a depth-first search, so a dominator's number is the lower.
cdef class Dominators:
    cdef Graph graph
    cdef i32 root
    cdef vector[i32] number  # per vertex; -1 if it is not reached
    cdef vector[i32] vertex  # per number, as are the rest
    cdef vector[i32] nearest  # the immediate dominator
    cdef vector[i32] semi, label, ancestor, cursor, stack

    cdef int find(self, const i32* blocked) except -1 nogil  # without the vertices that are blocked
