"""Sweeps an acyclic network forward for its reliability, and backward for the importances.

If each arc is taken after all arcs into its tail, no later arc can change whether that tail is
reached. So all that matters of the past is which boundary nodes are reached. This is the
transfer-matrix method of directed percolation, on any graph.

A *state* has one bit for each boundary node, and is the index into a *table* of 2 ** width numbers.
Every step works on its tables in place, and nothing is subtracted in either direction.
"""

cimport cython
from libcpp.vector cimport vector

from netrel._core.acyclic.steps cimport CLOSE, FEED, OPEN, REQUIRE, THIN, Step
from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.types cimport bit, bit_count, i32, low_bits, open_gaps, u64


cdef extern from "netrel/_core/acyclic/faces.h" nogil:
    cdef struct Face:
        double* first
        u64 fixed

    cdef enum Operation:
        TRANSFER
        MIX
        COPY
        FILL
        SUM
        DOT

    double operate(Operation operation, Face one, Face other, u64 count, double x, double y)


cdef enum:  # the columns of the figures of a step's element
    BIRNBAUM
    FAILS_IF_UP  # without the states that have failed before the step
    WORKS_IF_DOWN

# The entries between two ticks. Sums are made block by block, which also keeps their rounding low.
cdef u64 BLOCK = 1 << 12
cdef u64 ENTRIES_PER_TICK = 4


cdef struct Move:  # what an element does: it may flip one bit of the states that it acts on
    u64 fixed  # the bits that tell those states
    u64 before  # their values in those states
    u64 after  # and their values after the flip
    double stays  # the chance of no flip
    double flips


cdef inline Move move_of(const Step* step, const double* up, const double* down) noexcept nogil:
    """Return the move of a step of the kind FEED or THIN."""
    cdef u64 node = bit(step.position)
    cdef u64 tail = bit(step.tail_position) if step.tail_position >= 0 else 0
    cdef double is_up = up[step.element]
    cdef double is_down = down[step.element]
    if step.kind == THIN:
        return Move(fixed=node, before=node, after=0, stays=is_up, flips=is_down)
    return Move(fixed=tail | node, before=tail, after=tail | node, stays=is_down, flips=is_up)


cdef inline Face face(const double* table, u64 fixed, u64 values) noexcept nogil:
    """Return the entries of a table in whose index the `fixed` bits have these `values`."""
    return Face(first=<double*>table + values, fixed=fixed)


cdef inline Face whole(const double* table) noexcept nogil:
    return face(table, 0, 0)


cdef inline u64 without_bit(u64 mask, int position) noexcept nogil:
    """Return a mask from which one position is cut out, so that the higher bits move down."""
    return (mask & low_bits(position)) | (mask >> (position + 1) << position)


cdef double apply(
    Guard guard, Operation operation, Face one, Face other, int width, double x=0, double y=0
) except -1 nogil:
    """Do an operation of `faces.h` on two faces of 2 ** width entries, and return its sum."""
    cdef u64 count = min(bit(width), BLOCK)
    cdef u64 done = 0
    cdef double total = 0
    cdef Face block, other_block
    while done < bit(width):
        block = face(one.first, one.fixed, open_gaps(done, one.fixed))
        other_block = face(other.first, other.fixed, open_gaps(done, other.fixed))
        total += operate(operation, block, other_block, count, x, y)
        tick(guard, 1 + count // ENTRIES_PER_TICK)
        done += count
    return total


cdef inline int fill(Guard guard, Face entries, int width, double value) except -1 nogil:
    apply(guard, FILL, entries, entries, width, value)
    return 0


cdef double step_forward(
    Guard guard, const Step* step, const double* up, const double* down, double* chances
) except -1 nogil:
    """Take one step with the chances of the states, and return the chance of failing in it.

    That chance is zero for every kind of step but REQUIRE.
    """
    cdef Move move
    if step.kind == OPEN:
        fill(guard, whole(chances + bit(step.width)), step.width, 0)
        return 0
    if step.kind == FEED or step.kind == THIN:
        move = move_of(step, up, down)
        apply(
            guard,
            TRANSFER,
            face(chances, move.fixed, move.before),
            face(chances, move.fixed, move.after),
            step.width - bit_count(move.fixed),
            move.stays,
            move.flips,
        )
        return 0

    cdef u64 node = bit(step.position)
    cdef Face reached = face(chances, node, node)
    cdef Face missed = face(chances, node, 0)
    cdef int width = step.width - 1
    cdef double failing = 0
    if step.kind == REQUIRE:
        failing = apply(guard, SUM, missed, missed, width)
    else:
        apply(guard, MIX, reached, missed, width, 1, 1)
    apply(guard, COPY, whole(chances), reached, width)  # no entry is overwritten before it is read
    return failing


def sweep_forward(
    const i32[:, ::1] steps,
    const double[::1] up,
    const double[::1] down,
    double[::1] chances,
    double[::1] failing,
    Guard guard,
):
    """Take some steps, and put the chance of failing in each of them in `failing`.

    `chances` begins with the table before the steps, and afterwards with the table after them. It
    must have room for the widest table between.
    """
    cdef Py_ssize_t number
    with nogil:
        for number in range(steps.shape[0]):
            failing[number] = step_forward(
                guard, <const Step*>&steps[number, 0], &up[0], &down[0], &chances[0]
            )


@cython.final
cdef class BackwardSweep:
    """The chances of the network's outcomes given each state, from the last step to the first.

    An element's Birnbaum importance is the chance that it flips a bit which is *critical*, so that
    the network works with that bit and fails without it. As a difference of two entries of `fails`,
    that chance would lose its digits. So each bit has a table for it, which has a recursion of its
    own.

    Let C[b](s) be the chance that bit b is critical in the state s before a step, and let C' and
    works' be the tables after the step. The step acts on bit n, and its element is up with the
    chance p and down with q. The state s + n is s with that bit set, and s - n is s without it. In
    all cases but the following, C[b](s) = C'[b](s). Here b is any bit that the step does not name.

        FEED from t  C[n](s) = q C'[n](s)                      if t is reached
                     C[t](s) = C'[t](s) + p C'[n](s + t)       if n is not reached
                     C[b](s) = q C'[b](s) + p C'[b](s + n)     if t is reached, and n is not
        THIN         C[n](s) = p C'[n](s)
                     C[b](s) = p C'[b](s) + q C'[b](s - n)     if n is reached
        CLOSE        C[n](s) = 0
        REQUIRE      C[n](s) = works'(s)
                     C[b](s) = 0                               if n is not reached

    The root is always reached, and has no bit. The importance of the step's element is the sum of
    P(s) C'[n](s) over the states s whose bit n the element can flip.

    The tables have room for `width` bits. With the spare one, they take (5 + width) / 2 * 2**width
    numbers of the guard's memory.
    """

    cdef Guard guard
    cdef const double[::1] up
    cdef const double[::1] down
    cdef double* fails  # per state: the chance to fail in the steps that follow
    cdef double* works  # and the chance not to
    # Per bit, and per state of the other bits: the chance that the bit is critical. The tables
    # beyond the present width are free.
    cdef vector[double*] critical
    cdef double* spare

    def __init__(self, const double[::1] up, const double[::1] down, int width, Guard guard):
        cdef size_t size = sizeof(double) << width
        self.guard = guard
        self.up = up
        self.down = down
        self.fails = <double*>guard.resize(NULL, size)
        self.works = <double*>guard.resize(NULL, size)
        self.spare = <double*>guard.resize(NULL, size // 2)
        for _ in range(width):
            self.critical.push_back(<double*>guard.resize(NULL, size // 2))
        self.fails[0] = 0
        self.works[0] = 1

    def undo(self, const i32[:, ::1] steps, const double[::1] chances, double[:, ::1] figures):
        """Go back over the steps that precede those undone so far, and fill in their `figures`.

        `chances` is the table before the first of them. The tables before the others are computed
        from it, and are all held at once.
        """
        cdef const Step* first = <const Step*>&steps[0, 0]
        cdef Py_ssize_t count = steps.shape[0]
        cdef vector[double*] tables  # per step: the chances before it
        cdef Py_ssize_t number
        with nogil:
            tables.push_back(<double*>&chances[0])
            for number in range(count - 1):
                tables.push_back(self.table_after(first + number, tables.back()))
            for number in range(count - 1, -1, -1):
                self.undo_step(first + number, tables[number], &figures[number, 0])
                if number:
                    self.guard.release(tables[number])

    cdef double* table_after(self, const Step* step, const double* before) except NULL nogil:
        """Return a new table with the chances of the states after a step."""
        cdef int width = step.width + (step.kind == OPEN)
        cdef double* table = <double*>self.guard.resize(NULL, sizeof(double) << width)
        apply(self.guard, COPY, whole(table), whole(before), step.width)
        step_forward(self.guard, step, &self.up[0], &self.down[0], table)
        return table

    cdef int undo_step(
        self, const Step* step, const double* chances, double* figures
    ) except -1 nogil:
        """Go back over one step. OPEN needs nothing, as each table begins with the half to keep."""
        cdef Move move
        if step.kind == CLOSE or step.kind == REQUIRE:
            self.restore_bit(step)
        elif step.kind != OPEN:
            move = move_of(step, &self.up[0], &self.down[0])
            self.measure(step, move, chances, figures)
            self.undo_move(step, move)
        return 0

    cdef inline Face critical_face(self, int position, u64 fixed, u64 values) noexcept nogil:
        """Return a face of one bit's table in `critical`. The masks are those of whole states."""
        return face(
            self.critical[position], without_bit(fixed, position), without_bit(values, position)
        )

    cdef int measure(
        self, const Step* step, Move move, const double* chances, double* figures
    ) except -1 nogil:
        """Work out the figures of a step's element, from the chances of the states before it."""
        figures[<int>BIRNBAUM] = apply(
            self.guard,
            DOT,
            face(chances, move.fixed, move.before),
            self.critical_face(step.position, move.fixed, move.before),
            step.width - bit_count(move.fixed),
        )
        cdef bint flips_if_up = step.kind == FEED
        figures[<int>FAILS_IF_UP] = self.mean(self.fails, step, move, chances, flips_if_up)
        figures[<int>WORKS_IF_DOWN] = self.mean(self.works, step, move, chances, not flips_if_up)
        return 0

    cdef double mean(
        self, const double* table, const Step* step, Move move, const double* chances, bint flips
    ) except -1 nogil:
        """Return the mean of a table after a move, given that it flips its bit or does not."""
        if not flips:
            return apply(self.guard, DOT, whole(chances), whole(table), step.width)
        cdef int width = step.width - bit_count(move.fixed)
        cdef Face flipped = face(table, move.fixed, move.after)
        cdef double total = 0
        cdef u64 tail
        total += apply(self.guard, DOT, face(chances, move.fixed, move.before), flipped, width)
        total += apply(self.guard, DOT, face(chances, move.fixed, move.after), flipped, width)
        if step.tail_position >= 0:  # the states in which the tail is not reached stay as they are
            tail = bit(step.tail_position)
            total += apply(
                self.guard, DOT, face(chances, tail, 0), face(table, tail, 0), step.width - 1
            )
        return total

    cdef int undo_move(self, const Step* step, Move move) except -1 nogil:
        """Turn the tables after a move into those before it."""
        cdef int position
        cdef Move seen  # the move, in the index of a table that lacks one bit
        self.average(self.fails, step.width, move)
        self.average(self.works, step.width, move)
        for position in range(step.width):
            if not move.fixed & bit(position):
                seen = move
                seen.fixed = without_bit(move.fixed, position)
                seen.before = without_bit(move.before, position)
                seen.after = without_bit(move.after, position)
                self.average(self.critical[position], step.width - 1, seen)

        # The tail is also critical if the arc is up, and the head is critical and not reached.
        cdef int width = step.width - bit_count(move.fixed)
        cdef Face of_node = self.critical_face(step.position, move.fixed, move.before)
        cdef Face of_tail
        if step.tail_position >= 0:
            of_tail = self.critical_face(step.tail_position, move.fixed, move.before)
            apply(self.guard, MIX, of_tail, of_node, width, 1, move.flips)
        # The node's earlier bit only counts if the move does not overrule it.
        apply(self.guard, MIX, of_node, of_node, width, move.stays, 0)
        return 0

    cdef int average(self, double* table, int width, Move move) except -1 nogil:
        """Give each state that a move acts on the mean of the two entries that it can lead to."""
        apply(
            self.guard,
            MIX,
            face(table, move.fixed, move.before),
            face(table, move.fixed, move.after),
            width - bit_count(move.fixed),
            move.stays,
            move.flips,
        )
        return 0

    cdef int restore_bit(self, const Step* step) except -1 nogil:
        """Put back the bit that a step of the kind CLOSE or REQUIRE took away."""
        cdef int width = step.width - 1  # after the step
        cdef bint is_required = step.kind == REQUIRE
        cdef double* of_node = self.critical[width]
        cdef int position
        self.critical.erase(self.critical.begin() + width)
        self.critical.insert(self.critical.begin() + step.position, of_node)
        if is_required:
            apply(self.guard, COPY, whole(of_node), whole(self.works), width)
        else:
            fill(self.guard, whole(of_node), width, 0)

        cdef u64 node = bit(step.position)
        self.widen(self.fails, width, node, is_required, 1)
        self.widen(self.works, width, node, is_required, 0)
        for position in range(step.width):
            if position != step.position:
                self.widen(
                    self.critical[position], width - 1, without_bit(node, position), is_required, 0
                )
        return 0

    cdef int widen(
        self, double* table, int width, u64 node, bint is_required, double if_failed
    ) except -1 nogil:
        """Insert the bit `node` into a table of `width` bits.

        The entries do not depend on that bit, except that a required node which is not reached
        makes them `if_failed`.
        """
        apply(self.guard, COPY, whole(self.spare), whole(table), width)
        apply(self.guard, COPY, face(table, node, node), whole(self.spare), width)
        if is_required:
            return fill(self.guard, face(table, node, 0), width, if_failed)
        apply(self.guard, COPY, face(table, node, 0), whole(self.spare), width)
        return 0
