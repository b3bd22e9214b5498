# The joins that a tape leaves out, with what is needed to make them again.

from libcpp.vector cimport vector

from netrel._core.base.guard cimport Guard
from netrel._core.base.types cimport i32, u32
from netrel._core.frontier.pairing cimport Pairing
from netrel._core.frontier.states cimport StateTable
from netrel._core.tape.tape cimport Tape


cdef struct Omission:  # all that it takes to make a join again
    i32 step  # the join's place in the plan's program
    u32 first_value  # the tape's value for the first state of its result
    StateTable large  # the two operands, with copies of their keys and no weights
    StateTable small


# The joins that one tape has left out.
cdef class Omissions:
    cdef Guard guard  # the tape's, which owns the copies of the keys
    cdef vector[Omission] joins  # one for each of the tape's gaps

    # Leave a gap for a join if the tape has no room for it, and tell whether it did.
    cdef bint omit(self, Tape tape, i32 step, Pairing pairing) except -1 nogil
