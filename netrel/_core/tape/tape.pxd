from libcpp.vector cimport vector

from netrel._core.base.guard cimport Guard
from netrel._core.base.types cimport u32

# The values of a tape are numbered: the constant one, then the up and the down weight of each
# variable, then the states of all tables.
cdef enum:
    ONE = 0


cdef inline u32 weight_value(int variable, bint down) noexcept nogil:
    return 1 + 2 * variable + down


cdef struct Term:  # value[target] += value[source] * value[the run's factor]
    u32 source
    u32 target


cdef struct Run:  # consecutive terms with a common factor
    u32 factor
    u32 length


cdef struct Gap:  # a place on a tape, by the runs and the terms before it
    size_t run
    size_t term


cdef class Tape:
    cdef Guard guard
    cdef readonly int variable_count
    cdef readonly size_t value_count
    cdef readonly size_t term_count
    cdef size_t run_count
    cdef Term* terms
    cdef Run* runs
    cdef size_t term_room
    cdef size_t run_room
    cdef u32 works  # the two values that are the result
    cdef u32 fails
    cdef vector[Gap] gaps  # where terms were left out, to spare memory
    cdef object recomputer  # if there are any: makes a Recomputer from a Guard

    cdef u32 new_values(self, size_t count) except 0 nogil  # the number of the first
    cdef Term* new_run(self, u32 factor, u32 length) except NULL nogil  # its terms, to be filled


cdef class Pass:
    # Go through the terms between two places of a tape.
    cdef int run(self, Tape tape, Gap start, Gap stop) except -1 nogil


cdef class Recomputer:
    # Take a pass through the terms of one gap, a few at a time. Their order does not matter.
    cdef int fill(self, size_t gap, Pass through) except -1 nogil
