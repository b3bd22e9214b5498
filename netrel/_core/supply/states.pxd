from libcpp.vector cimport vector

from netrel._core.base.graph cimport Graph
from netrel._core.base.guard cimport Guard
from netrel._core.base.rng cimport Rng
from netrel._core.base.types cimport i32, u8, u64

cdef enum:
    LANES = 64  # states at a time, one to a bit


cdef struct Account:  # of one node, per lane
    double down[LANES]
    double frequency[LANES]


cdef class States:
    cdef Graph graph
    cdef const double[::1] down  # per link
    cdef const double[::1] flux
    cdef const double[::1] shares  # per node: of the customers
    cdef Guard guard
    cdef Rng rng
    cdef vector[u64] up  # per link
    cdef vector[u64] reached  # per node
    cdef Account* accounts

    # The last flood.
    cdef vector[u64] wet  # per node; zero but for `flooded`
    cdef vector[i32] flooded
    cdef vector[i32] queue
    cdef vector[u8] queued

    cdef double[:, :, ::1] sums
    cdef vector[double] indices

    cdef int draw(self) except -1 nogil  # fill `up` and `reached`
    # From a node along links that are up, but into no node in the lanes that `closed` has for it.
    cdef int flood(self, i32 start, u64 lanes, const u64* closed) except -1 nogil
    cdef int settle(self) except -1 nogil  # add the accounts to the sums, and clear them


cdef inline void add_where(double* sums, const double* amounts, u64 lanes) noexcept nogil:
    cdef int lane
    if lanes == <u64>-1:
        for lane in range(LANES):
            sums[lane] += amounts[lane]
    else:
        for lane in range(LANES):
            sums[lane] += amounts[lane] * <double><int>(lanes >> lane & 1)
