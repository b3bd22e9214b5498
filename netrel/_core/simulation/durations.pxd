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


cdef struct UnusedDraws:  # the range of a law's block that has not been handed out yet
    const double* next
    const double* end


cdef class Durations:
    cdef Rng rng
    cdef vector[i32] kinds  # per law: its Kind
    cdef vector[double] first_parameter, second_parameter  # per law
    cdef object draw_foreign  # the Python function for the laws of the kind FOREIGN

    cdef vector[vector[double]] blocks  # per law: the durations that were last drawn ahead
    cdef vector[UnusedDraws] unused  # per law
    cdef size_t block_limit  # the most durations in one block, so that all blocks fit the memory

    # Draw a new block for a law whose block is used up. Only `draw_duration` needs this.
    cdef int refill(self, i32 law) except -1 nogil


cdef inline double draw_duration(Durations durations, i32 law) except -1 nogil:
    """Return the next random duration of a law."""
    cdef UnusedDraws* unused = &durations.unused[law]
    if unused.next == unused.end:
        durations.refill(law)
    cdef double duration = unused.next[0]
    unused.next += 1
    return duration
