from libcpp.vector cimport vector

from netrel._core.base.rng cimport Rng
from netrel._core.base.types cimport i32

cpdef enum Kind:  # with the meaning of a law's two parameters
    FIXED  # the duration, which may be infinite
    EXPONENTIAL  # the mean
    WEIBULL  # shape, scale
    NORMAL  # mu, sigma; truncated at zero
    LOGNORMAL  # mu, sigma
    CHANCE  # the probability of zero; otherwise infinite
    FOREIGN  # drawn by a Python function


cdef struct Pool:  # durations of one law that were drawn ahead
    const double* next
    const double* end


cdef class Durations:
    cdef Rng rng
    cdef vector[i32] kinds
    cdef vector[double] first
    cdef vector[double] second
    cdef vector[Pool] pools
    cdef vector[vector[double]] stores  # what the pools point into
    cdef size_t most  # durations in one store
    cdef object foreign

    cdef int refill(self, i32 law) except -1 nogil


cdef inline double draw(Durations durations, i32 law) except -1 nogil:
    cdef Pool* pool = &durations.pools[law]
    if pool.next == pool.end:
        durations.refill(law)
    pool.next += 1
    return (pool.next - 1)[0]
