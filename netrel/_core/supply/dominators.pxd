# The dominator tree of a graph with a root.

from libcpp.vector cimport vector

from netrel._core.base.graph cimport Graph
from netrel._core.base.types cimport i32


# A vertex dominates those that the root cannot reach without it. The vertices that are reached
# are numbered in the order of a depth-first search, so a dominator's number is the lower.
cdef class Dominators:
    cdef Graph graph
    cdef i32 root
    cdef vector[i32] number  # per vertex: its number, or -1 if it is not reached
    cdef vector[i32] vertex  # per number: its vertex
    cdef vector[i32] nearest  # per number: the number of its immediate dominator; -1 for the root
    # Working arrays per number: the semidominator; the least semidominator on the compressed path;
    # the upper end of that path; and the next arc of the search. `stack` serves the compression.
    cdef vector[i32] semi, label, ancestor, cursor, stack

    # Compute the tree without the vertices whose entry in `blocked` is not zero.
    cdef int find(self, const i32* blocked) except -1 nogil
