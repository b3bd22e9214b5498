"""Turns the moves of a sweep into instructions, and counts their work.

`schedule.pxd` explains the halves of the front, and the instructions.
"""

cimport cython
from libc.math cimport sqrt

from netrel._core.planar.moves cimport CAP, CROSS, CUP, MARK, ROTATE, states_of_front

MOVE_NAMES = {CROSS: "cross", CUP: "cup", CAP: "cap", MARK: "mark", ROTATE: "rotate"}
cdef Move NO_MOVE = Move(CUP, 0, 0, False)  # for an instruction that only rearranges the halves

# By so many strands may one half be longer than the other. Short rows are slow, but each strand
# that is handed over costs a pass.
cdef int MOST_IMBALANCE = 4

# The work of an instruction, as measured
cdef double WORK_PER_STATE = 0.035
cdef double WORK_PER_ROW = 4
cdef double WORK_PER_INSTRUCTION = 40
# The rows of all matrices, divided by the square root of the states. Marked loops add matrices.
cdef double ROWS_PER_ROOT = 2
cdef double ROWS_PER_LOOP = 1


@cython.final
cdef class SweepPlan:
    """A whole sweep across a network, as moves and as instructions."""

    @property
    def described_moves(self):
        """The moves for the twin: each as (name, position, link, whether the gap is on a node)."""
        return [
            (MOVE_NAMES[move.kind], move.position, move.link, move.on_node) for move in self.moves
        ]

    cdef int schedule(self, const vector[Move]& moves) except -1 nogil:
        cdef Move move
        cdef size_t number
        self.moves = moves
        self.instructions.clear()
        self.shape = Shape(0, 0, 0)
        self.rows_are_left = True
        self.most_states = self.work = self.width = 0
        for number in range(moves.size()):
            move = moves[number]
            if move.kind == CUP:
                schedule_cup(self, move)
            elif move.kind == MARK or move.kind == ROTATE:
                schedule_at_end(self, move)
            else:
                schedule_at_pair(self, move)
            while abs(length_of(self, True) - length_of(self, False)) > MOST_IMBALANCE:
                lengthen(self, left=length_of(self, True) < length_of(self, False))
        self.marks = self.shape.marks
        return 0


cdef inline int length_of(SweepPlan plan, bint left) noexcept nogil:
    """Return the number of strands in the left half, or in the right half."""
    return plan.shape.row_strands if left == plan.rows_are_left else plan.shape.column_strands


cdef inline int strand_count(Shape shape) noexcept nogil:
    return shape.row_strands + shape.column_strands


cdef int schedule_at_pair(SweepPlan plan, Move move) except -1 nogil:
    """Schedule a CROSS or a CAP. If its strands are in different halves, the shorter gets both."""
    if move.position + 1 == length_of(plan, True):
        lengthen(plan, left=length_of(plan, True) < length_of(plan, False))
    cdef bint left = move.position < length_of(plan, True)
    make_rows(plan, left)
    if not left:
        move.position = strand_count(plan.shape) - 2 - move.position
    return add_instruction(plan, CROSS_IN_ROWS if move.kind == CROSS else CAP_IN_ROWS, move)


cdef int schedule_cup(SweepPlan plan, Move move) except -1 nogil:
    """Schedule a CUP, in the half of the strand before it. The next move crosses that strand."""
    cdef bint left = move.position <= length_of(plan, True)
    make_rows(plan, left)
    if not left:
        move.position = strand_count(plan.shape) - move.position
    return add_instruction(plan, CUP_IN_ROWS, move)


cdef int schedule_at_end(SweepPlan plan, Move move) except -1 nogil:
    """Schedule a MARK or a ROTATE."""
    cdef bint left = move.position == 0
    if not length_of(plan, left):
        lengthen(plan, left)
    if move.kind == ROTATE:
        return add_instruction(plan, PUSH_FAR if left == plan.rows_are_left else PULL_FAR, move)
    make_rows(plan, left)
    return add_instruction(plan, MARK_IN_ROWS, move)


cdef int lengthen(SweepPlan plan, bint left) except -1 nogil:
    """Give the left or the right half the nearest strand of the other."""
    return add_instruction(plan, PULL_NEAR if left == plan.rows_are_left else PUSH_NEAR, NO_MOVE)


cdef int make_rows(SweepPlan plan, bint left) except -1 nogil:
    """Make the left or the right half that of the rows."""
    if left != plan.rows_are_left:
        plan.rows_are_left = left
        add_instruction(plan, TRANSPOSE, NO_MOVE)
    return 0


cdef int add_instruction(SweepPlan plan, Operation operation, Move move) except -1 nogil:
    """Append an instruction, and count its work."""
    cdef Shape before = plan.shape
    cdef Shape after = shape_after(before, operation)
    plan.instructions.push_back(
        Instruction(operation, move.position, move.link, move.on_node, before, after, plan.work)
    )
    plan.shape = after

    cdef double states_before = states_of_front(strand_count(before), before.marks)
    cdef double states = max(states_before, states_of_front(strand_count(after), after.marks))
    cdef int most_loops = min(after.marks, strand_count(after) // 2)
    cdef double rows = (ROWS_PER_ROOT + ROWS_PER_LOOP * most_loops) * sqrt(states)
    plan.work += WORK_PER_STATE * states + WORK_PER_ROW * rows + WORK_PER_INSTRUCTION
    plan.most_states = max(plan.most_states, states)
    plan.width = max(plan.width, strand_count(after) // 2)
    return 0


cdef Shape shape_after(Shape shape, Operation operation) noexcept nogil:
    """Return the shape that an operation leaves."""
    if operation == CUP_IN_ROWS:
        shape.row_strands += 2
    elif operation == CAP_IN_ROWS:
        shape.row_strands -= 2
    elif operation == MARK_IN_ROWS:
        shape.marks += 1
    elif operation == TRANSPOSE:
        shape.row_strands, shape.column_strands = shape.column_strands, shape.row_strands
    elif operation == PUSH_NEAR or operation == PUSH_FAR:
        shape.row_strands -= 1
        shape.column_strands += 1
    elif operation == PULL_NEAR or operation == PULL_FAR:
        shape.row_strands += 1
        shape.column_strands -= 1
    return shape
