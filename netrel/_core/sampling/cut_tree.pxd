# The tree of cuts, which importance sampling descends. `cut_tree.pyx` explains the method.

from libcpp.vector cimport vector

from netrel._core.base.rng cimport Rng
from netrel._core.base.types cimport i32, i64
from netrel._core.sampling.min_cut cimport Mark, MinCut

cpdef enum:
    UNITS_PER_NAT = 16  # a capacity of this much divides a cut's chance to be sampled by e
    TIERS = 4  # the classes of links by reliability; tier 0 is the most reliable


cdef struct Branch:
    i64 value  # the capacity of its least cut
    i64 samples  # the number that it is allotted
    double share  # the probability with which a sample takes it


cdef struct Marks:  # a state to return to, for both flows
    Mark own  # for CutTree.cut
    Mark optimist


cdef class CutTree:
    cdef MinCut cut  # holds the nodes of the current branch on their sides
    cdef MinCut optimist  # the same graph with randomly lowered capacities, or None
    cdef bint consults  # the optimist is in use here, and so holds the same nodes
    cdef Rng rng
    cdef bint greedy  # all samples take the branch with the least cut
    cdef bint stratified  # the samples are spread evenly, and so not independent
    cdef int deepest  # the depth at which a loop takes over from the recursion

    # Send samples down the tree. Each node of the tree is first offered to `stops_at`, and the
    # samples that arrive at a leaf go to `visit`. `odds` is minus the logarithm of the probability
    # with which a sample takes the branches that lead there.
    cdef int grow(self, const i32[::1] targets, i64 samples) except -1
    cdef int descend(self, i64 samples, double odds, int tier, int depth) except -1 nogil
    cdef int branch(
        self, vector[i32]& nodes, int side, i64 samples, double odds, int tier, int depth
    ) except -1 nogil
    cdef Marks mark(self) noexcept nogil
    cdef bint hold(self, i32 node, int side) except -1 nogil  # False if no cut is left
    cdef int undo(self, Marks marks) except -1 nogil
    cdef bint stops_at(self, i64 samples, double odds, bint new_tier) except -1 nogil
    cdef int visit(self, i64 samples, double odds) except -1 nogil
