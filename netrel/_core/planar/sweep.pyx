"""Runs the sweep of a planar network forward for its probabilities, and backward for importances.

This is the transfer-matrix method on non-crossing pairings (Blöte and Nightingale, "Critical
behaviour of the two-dimensional Potts model with a continuous number of states"). The forward pass
carries the *chance* of each state. The backward pass carries its *prospect*, which is the chance of
one outcome given that state. Their scalar product at a link is the chance of that outcome.

A *step* is the passing of one link, with all the instructions that follow before the next link.
"""

cimport cython
from libc.string cimport memcpy, memset
from libcpp.vector cimport vector

from netrel._core.base.guard cimport Guard, tick
from netrel._core.planar.moves cimport states_of_front
from netrel._core.planar.phases cimport (
    CROSS_BACKWARD, CROSS_FORWARD, DELIVER, FETCH, FLIP, SUM_DECIDED, Phases, RowSums
)
from netrel._core.planar.rows cimport accumulate
from netrel._core.planar.schedule cimport (
    CAP_IN_ROWS, CROSS_IN_ROWS, PULL_FAR, PULL_NEAR, TRANSPOSE, Instruction, Shape, SweepPlan
)
from netrel._core.planar.transfers cimport (
    DECIDED, FAILED_ENTRY, OUTCOME_ENTRIES, WORKING_ENTRY, Transfer, Transfers
)
from netrel._core.tape.passes cimport Wide

import numpy as np

cdef size_t DOUBLES_PER_TICK = 8


@cython.final
cdef class PlanarSweep:
    """The run of a plan for one set of weights.

    `weights` has the shape (links, 2, 2). For each link it holds the chances to be up and down,
    each as a high and a low part. The low parts count only if `double_double`. `executor` runs all
    but one of the `threads`, which take part in the passes over at least `shared_from` states.

    A table is an array with a row for each state, and a column for each part of its number. Its
    first two rows are the chances of having failed, and of working for certain.

    Attributes
    ----------
    given
        Like `weights`: the chance of the outcome if each link is up and down, from `retreat`.
    """

    cdef SweepPlan plan
    cdef const Wide* weights
    cdef object owner_of_weights
    cdef Guard guard
    cdef Transfers transfers
    cdef Phases phases
    cdef size_t parts  # the doubles in a number
    cdef vector[size_t] first_instruction  # per step, and then the number of instructions
    cdef double* chances  # the array of the forward pass
    cdef double* prospects  # that of the backward pass, or NULL
    cdef double* spare  # the array into which the next instruction writes
    cdef readonly object given

    def __cinit__(
        self,
        SweepPlan plan,
        const double[:, :, ::1] weights,
        bint double_double,
        Guard guard,
        executor=None,
        int threads=1,
        size_t shared_from=0,
    ):
        cdef size_t number
        self.plan = plan
        self.owner_of_weights = weights
        self.weights = <const Wide*>&weights[0, 0, 0]
        self.given = np.zeros((weights.shape[0], 2, 2))
        self.guard = guard
        self.parts = 2 if double_double else 1
        self.transfers = Transfers(plan.marks)
        self.phases = Phases(self.transfers, double_double, executor, threads, shared_from)
        for number in range(plan.instructions.size()):
            if plan.instructions[number].operation == CROSS_IN_ROWS:
                self.first_instruction.push_back(number)
        self.first_instruction.push_back(plan.instructions.size())
        self.chances = self.new_array()
        self.spare = self.new_array()

    cdef double* new_array(self) except NULL:
        """Return room for the states of the widest front."""
        cdef size_t entries = OUTCOME_ENTRIES + <size_t>(self.plan.most_states + 1.5)
        return <double*>self.guard.resize(NULL, entries * self.parts * sizeof(double))

    cdef size_t entries_before(self, size_t step) noexcept:
        """Return the number of entries in the table before a step, or after the last step."""
        if step == self.first_instruction.size() - 1:
            return OUTCOME_ENTRIES
        cdef Shape shape = self.plan.instructions[self.first_instruction[step]].before
        cdef double states = states_of_front(shape.row_strands + shape.column_strands, shape.marks)
        return OUTCOME_ENTRIES + <size_t>(states + 0.5)

    @property
    def sizes(self):
        """The bytes of the table before each step."""
        cdef size_t bytes_per_entry = self.parts * sizeof(double)
        steps = range(self.first_instruction.size() - 1)
        return [self.entries_before(step) * bytes_per_entry for step in steps]

    def first_table(self):
        """Return the table before the first step."""
        memset(self.chances, 0, (OUTCOME_ENTRIES + 1) * self.parts * sizeof(double))
        self.chances[OUTCOME_ENTRIES * self.parts] = 1  # a front without strands has one state
        self.go_forward(0, self.first_instruction[0])
        return self.copy_of_table(0)

    def advance(self, const double[:, ::1] table, size_t start, size_t stop):
        """Return the table before step `stop`, given that before step `start`."""
        memcpy(self.chances, &table[0, 0], table.shape[0] * self.parts * sizeof(double))
        with nogil:
            self.go_forward(self.first_instruction[start], self.first_instruction[stop])
        return self.copy_of_table(stop)

    cdef object copy_of_table(self, size_t step):
        """Return the present chances, which are those before a step, as a new array."""
        table = np.empty((self.entries_before(step), self.parts))
        cdef double[:, ::1] view = table
        memcpy(&view[0, 0], self.chances, table.nbytes)
        return table

    def begin_backward(self, bint of_failing):
        """Start a backward pass for the chance of failing, or for that of working."""
        if self.prospects == NULL:
            self.prospects = self.new_array()
        memset(self.prospects, 0, OUTCOME_ENTRIES * self.parts * sizeof(double))
        self.prospects[(FAILED_ENTRY if of_failing else WORKING_ENTRY) * self.parts] = 1

    def retreat(self, size_t step, const double[:, ::1] table):
        """Take the backward pass through a step, given the table before it, and fill in `given`."""
        cdef double[:, :, ::1] given = self.given
        cdef size_t first = self.first_instruction[step]
        cdef size_t number = self.first_instruction[step + 1] - 1
        cdef Instruction crossing = self.plan.instructions[first]
        with nogil:
            while number > first:
                self.undo(self.plan.instructions[number])
                number -= 1
            self.undo_crossing(crossing, &table[0, 0], <Wide*>&given[crossing.link, 0, 0])

    cdef int prepare(self, Instruction instruction) except -1 nogil:
        """Find an instruction's transfers, and the weights of its link if it has one."""
        self.transfers.prepare(instruction)
        if instruction.operation == CROSS_IN_ROWS:
            # Strands on either side of a node pass a link that is up, and are joined at one that is
            # down. For strands on either side of a face it is the other way round.
            self.phases.joining = self.weights[2 * instruction.link + instruction.on_node]
            self.phases.keeping = self.weights[2 * instruction.link + 1 - instruction.on_node]
        cdef size_t doubles = self.transfers.sources.entry_count * self.parts
        return tick(self.guard, 1 + doubles // DOUBLES_PER_TICK)

    cdef int go_forward(self, size_t start, size_t stop) except -1 nogil:
        """Carry out a range of instructions on the chances."""
        cdef Instruction instruction
        cdef size_t number
        for number in range(start, stop):
            instruction = self.plan.instructions[number]
            if self.prospects == NULL:  # otherwise the pass only restores states
                self.guard.progress = instruction.work_before / self.plan.work
            self.prepare(instruction)
            if instruction.operation == CROSS_IN_ROWS:
                self.phases.run(CROSS_FORWARD, self.chances, NULL)
                self.add_decided(self.phases.joining)
                continue
            if instruction.operation == CAP_IN_ROWS:
                self.phases.run(SUM_DECIDED, self.chances, NULL)
                self.add_decided(Wide(1, 0))
            if instruction.operation == TRANSPOSE:
                self.phases.run(FLIP, self.chances, self.spare)
            elif is_pull(instruction):
                self.phases.run(FETCH, self.spare, self.chances)
            else:
                self.phases.run(DELIVER, self.chances, self.spare)
            self.take_spare(&self.chances)
        return 0

    cdef int undo(self, Instruction instruction) except -1 nogil:
        """Turn the prospects after an instruction that passes no link into those before it."""
        if instruction.operation == TRANSPOSE:
            instruction.before, instruction.after = instruction.after, instruction.before
        self.prepare(instruction)
        if instruction.operation == TRANSPOSE:
            self.phases.run(FLIP, self.prospects, self.spare)
        elif is_pull(instruction):
            self.phases.run(DELIVER, self.prospects, self.spare)
        else:
            self.phases.run(FETCH, self.spare, self.prospects)
        self.take_spare(&self.prospects)
        return 0

    cdef int undo_crossing(
        self, Instruction crossing, const double* chances, Wide* given
    ) except -1 nogil:
        """Take the prospects back over a link, and write its two conditional chances to `given`."""
        cdef Wide decided = Wide(0, 0)
        cdef Wide prospect
        cdef RowSums sums
        cdef size_t entry
        self.prepare(crossing)
        self.phases.chances = chances
        self.phases.run(CROSS_BACKWARD, self.prospects, NULL)

        for entry in range(OUTCOME_ENTRIES):
            prospect = self.number_at(self.prospects, entry)
            accumulate(&decided, self.number_at(chances, entry), prospect)
        given[0] = given[1] = decided
        for sums in self.phases.row_sums:
            accumulate(&given[crossing.on_node], sums.if_joined, Wide(1, 0))
            accumulate(&given[1 - crossing.on_node], sums.if_kept, Wide(1, 0))
        return 0

    cdef void add_decided(self, Wide factor) noexcept nogil:
        """Add the rows that the last phase has summed, times a factor, to their outcomes."""
        cdef Wide outcomes[OUTCOME_ENTRIES]
        cdef const Transfer* transfer
        cdef size_t entry, row
        for entry in range(OUTCOME_ENTRIES):
            outcomes[entry] = self.number_at(self.chances, entry)
        for row in range(self.transfers.of_row.size()):
            transfer = &self.transfers.of_row[row]
            if transfer.target_row == DECIDED:
                accumulate(outcomes + transfer.target, self.phases.row_sums[row].if_joined, factor)
        for entry in range(OUTCOME_ENTRIES):
            if self.parts == 1:
                self.chances[entry] = outcomes[entry].high + outcomes[entry].low
            else:
                (<Wide*>self.chances)[entry] = outcomes[entry]

    cdef inline Wide number_at(self, const double* array, size_t entry) noexcept nogil:
        """Return an entry of an array as a double-double number."""
        return Wide(array[entry], 0) if self.parts == 1 else (<Wide*>array)[entry]

    cdef inline void take_spare(self, double** array) noexcept nogil:
        """Let the spare array, which an instruction has filled, take the place of another."""
        memcpy(self.spare, array[0], OUTCOME_ENTRIES * self.parts * sizeof(double))
        array[0], self.spare = self.spare, array[0]


cdef inline bint is_pull(Instruction instruction) noexcept nogil:
    return instruction.operation == PULL_NEAR or instruction.operation == PULL_FAR
