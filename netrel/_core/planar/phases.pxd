# One pass over the rows of an array of states, which threads can share.

from libcpp.atomic cimport atomic
from libcpp.vector cimport vector

from netrel._core.planar.transfers cimport Block, Transfers
from netrel._core.tape.passes cimport Wide


cdef enum PhaseKind:
    # These go through the rows of the transfers' sources.
    CROSS_FORWARD  # mixes each state with its image, in `sources`
    CROSS_BACKWARD  # mixes each prospect with that of its image, in `sources`
    SUM_DECIDED  # sums the rows of `sources` that become an outcome
    FETCH  # gives each state in `sources` the value of its image in `targets`
    # These go through the rows of the targets.
    DELIVER  # gives each state in `targets` the sum of those in `sources` whose image it is
    FLIP  # transposes each block of `sources` into `targets`


cdef struct Task:  # some rows of one block
    const Block* block
    size_t start
    size_t stop


cdef struct RowSums:  # of a row's chances times its prospects, for each state of a link
    Wide if_kept
    Wide if_joined


cdef class Phases:
    cdef Transfers transfers
    cdef bint double_double  # the numbers are double-doubles, and not doubles
    cdef object executor  # of the other threads, or None
    cdef int other_threads
    cdef size_t shared_from  # the entries of an array from which the other threads take part

    # The arguments of the current phase. Without `double_double`, only the high part of a Wide
    # counts.
    cdef PhaseKind kind
    cdef void* sources
    cdef void* targets
    cdef const void* chances  # for CROSS_BACKWARD: the states' chances before the link
    cdef Wide keeping  # the chance that the link leaves a state as it is
    cdef Wide joining  # the chance that it joins its two strands
    # Its results, per row of the sources. The phases that go forward give only the sum of each row
    # that is DECIDED, in `if_joined`.
    cdef vector[RowSums] row_sums

    cdef vector[Task] tasks
    cdef atomic[size_t] next_task

    # Run a phase with the present transfers.
    cdef int run(self, PhaseKind kind, void* sources, void* targets) except -1 nogil
