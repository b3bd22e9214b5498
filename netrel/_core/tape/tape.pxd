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

    cdef u32 new_values(self, size_t count) except 0 nogil  # the number of the first
    cdef Term* new_run(self, u32 factor, u32 length) except NULL nogil  # its terms, to be filled
