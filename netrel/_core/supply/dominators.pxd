# The dominator tree of a graph with a root.
#
# A vertex *dominates* those that the root cannot reach without it. The vertices that are reached
# are numbered in the order of a depth-first search, so a dominator's number is the lower.

from libcpp.vector cimport vector

from netrel._core.base.graph cimport Graph
from netrel._core.base.types cimport i32


cdef class Dominators:
    cdef Graph graph
    cdef i32 root

    # The tree, as `compute` leaves it.
    cdef vector[i32] number  # per vertex: its number, or -1 if it is not reached
    cdef vector[i32] vertex  # per number: its vertex
    cdef vector[i32] dominator  # per number: the number of its immediate dominator; -1 for the root

    # The working arrays. All but the last have an entry per number.
    cdef vector[i32] next_arc  # the next arc that the depth-first search follows from there
    cdef vector[i32] semidominator
    cdef vector[i32] ancestor  # the upper end of its compressed path in the tree of the search
    cdef vector[i32] least_on_path  # the least semidominator on that path
    cdef vector[i32] path  # the numbers on the path that is being compressed

    # Compute the tree without the vertices whose entry in `block_counts` is not zero.
    cdef int compute(self, const i32* block_counts) except -1 nogil
