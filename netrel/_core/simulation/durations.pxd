# Random durations, drawn ahead in blocks for each law (probability distribution).

from libcpp.vector cimport vector

from netrel._core.base.rng cimport Rng
from netrel._core.base.types cimport i32

cpdef enum Kind:  # of a law, with the meaning of its two parameters
    FIXED  # the duration, which may be infinite
    EXPONENTIAL  # the mean
    WEIBULL  # shape, scale
    NORMAL  # mu, sigma; truncated at zero
    LOGNORMAL  # mu, sigma
    CHANCE  # the probability of zero; otherwise infinite
    FOREIGN  # drawn by a Python function


cdef struct Pool:  # durations of one law that were drawn ahead
    const double* next  # the next that is unused
    const double* end


cdef class Durations:
    cdef Rng rng
    cdef vector[i32] kinds  # per law: its Kind
    cdef vector[double] first  # per law: its first parameter
    cdef vector[double] second  # per law: its second parameter
    cdef vector[Pool] pools  # per law
    cdef vector[vector[double]] stores  # per law: the block that its pool points into
    cdef size_t most  # the most durations in one store
    cdef object foreign  # the Python function for the laws of the kind FOREIGN

    cdef int refill(self, i32 law) except -1 nogil


cdef inline double draw(Durations durations, i32 law) except -1 nogil:
    """Return the next random duration of a law."""
    cdef Pool* pool = &durations.pools[law]
    if pool.next == pool.end:
        durations.refill(law)
    pool.next += 1
    return (pool.next - 1)[0]
