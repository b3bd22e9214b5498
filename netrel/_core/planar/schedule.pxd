# The instructions that carry out a sweep's moves on an array of states.
#
# The front is split into two halves. The states form matrices, with a row for each state of one
# half, and a column for each state of the other. Each half is read from its *far* end, which is an
# end of the front, to its *near* end, where the halves meet. A move can only be made in the half of
# the rows, so further instructions swap the halves, or hand a strand from one to the other.

from libcpp.vector cimport vector

from netrel._core.base.types cimport i32
from netrel._core.planar.moves cimport Move


cdef enum Operation:
    # The moves of `moves.pxd`, at a position in the half of the rows
    CROSS_IN_ROWS
    CUP_IN_ROWS
    CAP_IN_ROWS
    MARK_IN_ROWS  # always at the far end
    TRANSPOSE  # the halves swap their roles
    PUSH_NEAR  # the strand at the near end goes from the half of the rows to that of the columns
    PUSH_FAR  # the same at the far end
    PULL_NEAR  # the inverse of PUSH_NEAR
    PULL_FAR  # the inverse of PUSH_FAR


cdef struct Shape:  # all that decides how the states are laid out
    int row_strands
    int column_strands
    int marks  # that have been passed


cdef struct Instruction:
    Operation operation
    int position
    i32 link  # as in Move
    bint on_node  # as in Move
    Shape before
    Shape after
    double work_before  # of all earlier instructions


cdef class SweepPlan:
    cdef vector[Move] moves
    cdef vector[Instruction] instructions
    cdef Shape shape  # after the last instruction
    cdef bint rows_are_left  # after the last instruction
    cdef readonly int marks  # of the whole sweep; zero if all nodes are terminals
    cdef readonly int width  # the most nodes on the front
    cdef readonly double most_states  # of a front
    cdef readonly double work  # of one forward pass, in the unit of WORK_PER_SECOND

    # Make this the plan of a finished sweep.
    cdef int schedule(self, const vector[Move]& moves) except -1 nogil
