# Random states of the links, 64 at a time, and each node's estimates in them.
#
# Each state has one bit position in every word, its *lane*. So a word is also a set of lanes. The
# 64 states make one *round* of trials.

from libcpp.vector cimport vector

from netrel._core.base.graph cimport Graph
from netrel._core.base.guard cimport Guard
from netrel._core.base.rng cimport Rng
from netrel._core.base.types cimport i32, u8, u64

cdef enum:
    LANES = 64  # the bits of a word


cdef struct LaneEstimates:  # of one node, in each trial of the round
    double unavailability[LANES]
    double frequency[LANES]  # of its interruptions


cdef class States:
    cdef Graph graph  # node 0 is the root
    cdef Guard guard
    cdef Rng rng
    cdef const double[::1] down  # per link: the probability of being down
    cdef const double[::1] failure_frequency  # per link: its failures per unit of time
    cdef const double[::1] shares  # per node: its share of the customers

    # The current round.
    cdef vector[u64] up  # per link: the lanes in which it is up
    cdef vector[u64] supplied  # per node: the lanes in which the root reaches it
    cdef LaneEstimates* estimates  # per node

    # The last `search`.
    cdef vector[u64] reached_lanes  # per node: the lanes in which the search reached it
    cdef vector[i32] reached_nodes  # the nodes for which `reached_lanes` may not be zero
    cdef vector[i32] queue  # a node enters it again whenever it is reached in further lanes
    cdef vector[u8] is_queued  # per node: it is waiting in `queue`

    # The rounds so far.
    cdef double[:, :, ::1] sums  # as in `sums.pxd`
    cdef vector[double] trial_means  # trial after trial: each figure's mean over the customers

    # Begin a round: fill `up` and `supplied`.
    cdef int draw(self) except -1 nogil

    # Search from `start` in `lanes`, along the links that are up. `closed` has for each node the
    # lanes in which the search must not enter it.
    cdef int search(self, i32 start, u64 lanes, const u64* closed) except -1 nogil

    # End a round: add `estimates` to `sums` and `trial_means`, and clear them.
    cdef int end_round(self) except -1 nogil


cdef inline u64 all_lanes() noexcept nogil:
    """Return the word in which every lane is set."""
    return <u64>-1


cdef inline void add_in_lanes(double* sums, const double* amounts, u64 lanes) noexcept nogil:
    """Add each lane's amount to its sum, in some lanes, by loops that can be vectorised."""
    cdef int lane
    if lanes == all_lanes():
        for lane in range(LANES):
            sums[lane] += amounts[lane]
    else:
        for lane in range(LANES):
            sums[lane] += amounts[lane] * <double><int>(lanes >> lane & 1)
