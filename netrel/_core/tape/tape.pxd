# A tape is a recorded computation: a list of steps of the form value[t] += value[s] * value[f].

from libcpp.vector cimport vector

from netrel._core.base.guard cimport Guard
from netrel._core.base.types cimport u32

# The values of a tape are numbered: first the constant one, then the up and the down weight of each
# variable, and then all that is computed, such as the states of the frontier engine's tables.
cdef enum:
    ONE = 0  # the number of the value that holds the constant one


cdef inline u32 weight_value(int variable, bint down) noexcept nogil:
    """Return the number of the value that holds a variable's up weight, or its down weight."""
    return 1 + 2 * variable + down


cdef struct Term:  # value[target] += value[source] * value[the run's factor]
    u32 source  # the number of the value that is read
    u32 target  # the number of the value that the product is added to


cdef struct Run:  # consecutive terms with a common factor
    u32 factor  # the number of the value that multiplies each term's source
    u32 length  # the number of terms


cdef struct TapePosition:  # a place between two runs
    size_t run  # the number of runs before the position
    size_t term  # the number of terms before the position


# A recorded computation. A recorder calls `new_values` and `new_run`, and adds its final products
# to the values `works` and `fails`.
cdef class Tape:
    cdef Guard guard  # owns `terms` and `runs`
    cdef readonly int variable_count  # each variable has an up and a down weight
    cdef readonly size_t value_count  # including the constant one and the weights
    cdef readonly size_t term_count
    cdef size_t run_count
    cdef Term* terms  # the terms of all runs, one run after another
    cdef Run* runs  # in the order of evaluation
    cdef size_t term_room  # the terms that are allocated
    cdef size_t run_room  # the runs that are allocated
    cdef u32 works  # the value that ends up as the weight of the working states
    cdef u32 fails  # the value that ends up as the weight of the failing states
    cdef vector[TapePosition] gaps  # the positions where terms were left out, to spare memory
    cdef object recomputer  # if there are gaps: a function from a Guard to a Recomputer

    # Reserve `count` consecutive values, and return the number of the first.
    cdef u32 new_values(self, size_t count) except 0 nogil
    # Append a run, and return its terms for the caller to fill in before the next call.
    cdef Term* new_run(self, u32 factor, u32 length) except NULL nogil


# A sweep over a tape's terms, forward or backward.
cdef class Pass:
    # Process the terms between two positions of a tape.
    cdef int run(self, Tape tape, TapePosition start, TapePosition stop) except -1 nogil


# Supplies the terms that a tape has left out.
cdef class Recomputer:
    # Recompute the terms of gap number `gap`, and let `tape_pass` process them, a few at a time.
    # Their order does not matter.
    cdef int fill(self, size_t gap, Pass tape_pass) except -1 nogil
