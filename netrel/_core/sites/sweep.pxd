# The table of states between two steps of a sweep over nodes.

from netrel._core.base.guard cimport Guard
from netrel._core.base.types cimport u32, u64

cdef enum:  # the numbers of the states that every table starts with
    FAILED
    WORKING
    FIRST_UNDECIDED


cdef struct Successors:  # the numbers of the states that one state leads to in the next table
    u32 if_up
    u32 if_down  # the same as `if_up`, if the node cannot fail


cdef class StateList:
    cdef Guard guard  # owns the three arrays
    cdef readonly size_t count  # of the states
    cdef int most_groups  # in any one state
    cdef int words  # in a key
    cdef u64* keys  # per state: its groups in falling order, as fields of bits, and then zeros
    cdef double* chances  # per state
    cdef Successors* arrivals  # per state of the table before; NULL unless it was asked for
    cdef size_t arrival_count
