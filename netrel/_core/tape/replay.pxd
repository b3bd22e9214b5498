# The working memory for evaluating a tape, and its derivatives, on one kind of weight.

from netrel._core.base.guard cimport Guard
from netrel._core.tape.passes cimport Modulus
from netrel._core.tape.tape cimport Pass, Recomputer, Tape, TapePosition


cdef enum Kind:  # of weight; PLAIN is one double, and `passes.pxd` explains the others
    PLAIN
    BATCH
    RESIDUES
    DUAL
    WIDE
    WIDE_PAIR
    HYPERDUAL


cdef class Replay(Pass):
    cdef Tape tape
    cdef Guard guard
    cdef Kind kind
    cdef readonly Py_ssize_t lanes
    cdef int variable_count  # the tape's first variables, whose weights the caller gives
    cdef Modulus modulus
    cdef double* values  # value v of the tape has its lane k at [v * lanes + k]
    cdef double* adjoints  # the derivative by each value, laid out alike; NULL until needed
    cdef Recomputer recomputer  # None for a tape without gaps
    cdef bint is_backward  # the current pass is the backward one

    # Return the bytes of `values`, which are also those of `adjoints`.
    cdef size_t size(self) noexcept nogil
    # Write the inputs of one lane.
    cdef void set_lane(
        self, size_t lane, const double[::1] up, const double[::1] down
    ) noexcept nogil
    # Compute the values `works` and `fails` from the inputs.
    cdef int run_forward(self) except -1 nogil
    # Compute the adjoints of the inputs from those of `works` and `fails`.
    cdef int run_backward(self) except -1 nogil
