# Random states of the links, 64 at a time, and the nodes' accounts in them. A lane is the bit
# position of one state.

from libcpp.vector cimport vector

from netrel._core.base.graph cimport Graph
from netrel._core.base.guard cimport Guard
from netrel._core.base.rng cimport Rng
from netrel._core.base.types cimport i32, u8, u64

cdef enum:
    LANES = 64  # states at a time, one to a bit


cdef struct Account:  # of one node, per lane
    double down[LANES]  # the estimate of its unavailability
    double frequency[LANES]  # the estimate of its frequency of interruptions


cdef class States:
    cdef Graph graph
    cdef const double[::1] down  # per link: the probability of being down
    cdef const double[::1] flux  # per link: the frequency of its failures
    cdef const double[::1] shares  # per node: its share of the customers
    cdef Guard guard
    cdef Rng rng
    cdef vector[u64] up  # per link: the lanes in which it is up
    cdef vector[u64] reached  # per node: the lanes in which the root reaches it
    cdef Account* accounts  # per node

    # The last flood, which is a search in many lanes at once.
    cdef vector[u64] wet  # per node: the lanes in which the flood reached it
    cdef vector[i32] flooded  # the nodes for which `wet` may not be zero
    cdef vector[i32] queue
    cdef vector[u8] queued  # per node: it is waiting in `queue`

    cdef double[:, :, ::1] sums  # [unavailability or frequency, sum or norm or largest, node]
    # Per trial: the customers' mean unavailability, and their mean frequency.
    cdef vector[double] indices

    cdef int draw(self) except -1 nogil  # fill `up` and `reached`
    # Search from a node in `lanes`, along links that are up. It enters no node in the lanes that
    # `closed` has for that node.
    cdef int flood(self, i32 start, u64 lanes, const u64* closed) except -1 nogil
    cdef int settle(self) except -1 nogil  # add the accounts to the sums, and clear them


cdef inline void add_where(double* sums, const double* amounts, u64 lanes) noexcept nogil:
    """Add each lane's amount to its sum, in the lanes of the mask."""
    cdef int lane
    if lanes == <u64>-1:
        for lane in range(LANES):
            sums[lane] += amounts[lane]
    else:
        for lane in range(LANES):
            sums[lane] += amounts[lane] * <double><int>(lanes >> lane & 1)
