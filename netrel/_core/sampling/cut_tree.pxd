# The tree of cuts, which importance sampling descends. `cut_tree.pyx` explains the method.

from libcpp.vector cimport vector

from netrel._core.base.rng cimport Rng
from netrel._core.base.types cimport i32, i64
from netrel._core.sampling.min_cut cimport CutMark, MinCut

cpdef enum:
    UNITS_PER_NAT = 16  # a capacity of this much divides a cut's chance to be sampled by e
    TIERS = 4  # the classes of links by reliability; tier 0 is the most reliable


cdef struct Branch:  # one of the ways on from a node of the tree
    i64 value  # the capacity of its least cut
    i64 samples  # the number that it is allotted
    double share  # the probability with which a sample takes it


cdef struct Marks:  # a state of a CutTree to return to
    CutMark cut
    CutMark perturbed


# In the methods, `samples` is the number of samples at the current node of the tree. `log_weight`
# is minus the logarithm of the probability with which a sample takes the branches that lead there.
# `tier` is the lowest that may still have an open path, and `depth` is that of the recursion.
cdef class CutTree:
    cdef MinCut cut  # holds the nodes of the current branch on their sides
    cdef MinCut perturbed  # the same graph with randomly lowered capacities, or None
    cdef bint uses_perturbed  # in this part of the tree; it then holds the same nodes as `cut`
    cdef Rng rng
    cdef bint greedy  # all samples take the branch with the least cut
    cdef bint stratified  # the samples are spread evenly, and so not independent
    cdef int deepest  # the depth at which a loop takes over from the recursion

    # Send samples down from the top of the tree, which branches on the first target that is missed.
    cdef int grow(self, const i32[::1] targets, i64 samples) except -1
    # Send samples down from the current node.
    cdef int descend(self, i64 samples, double log_weight, int tier, int depth) except -1 nogil
    # Share samples out among the branches that hold one of `nodes` on `side`, and descend.
    cdef int branch(
        self, vector[i32]& nodes, int side, i64 samples, double log_weight, int tier, int depth
    ) except -1 nogil

    # Hold a node on a side, NEAR or FAR. Return False if no cut is left.
    cdef bint hold(self, i32 node, int side) except -1 nogil
    # Return the current state, for `undo`.
    cdef Marks mark(self) noexcept nogil
    # Free the nodes that were held since `marks`.
    cdef int undo(self, Marks marks) except -1 nogil

    # A subclass may end the samples at an inner node, by returning True. `new_tier` says that the
    # paths of a tier have just run out.
    cdef bint stops_at(self, i64 samples, double log_weight, bint new_tier) except -1 nogil
    # A subclass must deal with the samples that arrive at a leaf, whose cut is `cut.members`.
    cdef int visit(self, i64 samples, double log_weight) except -1 nogil
