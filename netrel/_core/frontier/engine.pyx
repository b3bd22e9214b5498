"""The table engine: it joins tables in the order of a plan until two states are left.

The algebra says which state a pair of states leads to. The engine either multiplies their weights
at once or records the step on a tape. Failing is a state like any other, so nothing is subtracted.
"""

cimport cython
from libc.string cimport memcpy, memset
from libcpp.vector cimport vector

from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.keyset cimport BATCH, KeySet
from netrel._core.base.types cimport i32, u32, u64
from netrel._core.frontier.algebra cimport MAX_WORDS, STATUS_BITS, WORKS, Algebra, Join
from netrel._core.frontier.boundaries cimport Failures, lay_out_join, make_leaf
from netrel._core.frontier.grouping cimport Group, Grouping, failed_nodes, state_at
from netrel._core.frontier.states cimport StateTable, fit_table, value_of
from netrel._core.frontier.truncation cimport Truncation, octave_of
from netrel._core.planning.plan cimport Plan
from netrel._core.planning.problem cimport PARTITIONS, REACHABILITY, SIZES
from netrel._core.tape.tape cimport ONE, Tape, Term

from netrel._core.base.guard import OverBudget, OverWork
from netrel._core.frontier.partitions import Partitions
from netrel._core.frontier.reachability import Reachability
from netrel._core.frontier.sizes import Sizes

ALGEBRAS = {PARTITIONS: Partitions, REACHABILITY: Reachability, SIZES: Sizes}

# States; smaller tables cost too little to risk a wrong forecast of the work, or of the memory.
cdef size_t TELLING = 1 << 14, VERY_TELLING = 1 << 20
cdef size_t SMALL_TABLE = 1024  # up to here, copying states is cheaper than handing over buffers


def evaluate(Plan plan, const double[::1] up, const double[::1] down, Guard guard):
    """The weight of the working states and that of the failing ones. Nothing is recorded."""
    cdef Engine engine = Engine(plan, guard)
    engine.weigh(up, down)
    engine.run()
    return engine.totals()


def record(Plan plan, Guard guard, Guard tape_guard):
    """The whole computation as a Tape, whose memory belongs to `tape_guard`."""
    cdef Engine engine = Engine(plan, guard)
    engine.tape = Tape(plan.problem.variable_count, tape_guard)
    engine.run()
    return engine.tape


def truncate(
    Plan plan, const double[::1] up, const double[::1] down, double threshold, Guard guard,
    Guard tape_guard=None
):
    """A run without the pairs of states that are lighter than about `threshold`.

    Returns the two weights; bounds on the chance of what was dropped, and on that of its working
    part; the number of pairs kept; and a tape of those if there is a guard for it.
    """
    cdef Engine engine = Engine(plan, guard)
    engine.weigh(up, down)
    engine.truncation = Truncation(plan.problem, up, down, threshold, guard)
    if tape_guard is not None:
        engine.tape = Tape(plan.problem.variable_count, tape_guard)
    engine.run()
    lost = engine.truncation.lost, engine.stack[0].lost_alive
    return *engine.totals(), *lost, engine.truncation.pairs, engine.tape


cdef struct Batch:  # states of the large operand, which meet those of the small one together
    int count
    u64 keys[BATCH * MAX_WORDS]
    u64 failed[BATCH]  # their bits for failed nodes, as the result has them
    double weights[BATCH]
    double tails[BATCH + 1]  # if states are dropped: the weight from each on
    u32 values[BATCH]
    u64 results[BATCH * MAX_WORDS]
    u32 numbers[BATCH]  # of the results, in the new table


@cython.final
cdef class Engine:
    cdef Plan plan
    cdef Guard guard
    cdef Algebra algebra
    cdef Tape tape  # None unless recording
    cdef Truncation truncation  # None unless states are dropped
    cdef bint weighs
    cdef vector[double] inputs  # the constant one and the weights, numbered as on a tape
    cdef vector[StateTable] stack
    cdef Batch* batch
    cdef size_t largest  # table that the forecasts were revised for

    # The current join.
    cdef Join join
    cdef Failures failures
    cdef StateTable* large
    cdef StateTable* small
    cdef Grouping large_groups
    cdef Grouping small_groups
    cdef KeySet states  # the keys of its result
    cdef StateTable result  # the rest of its result

    def __cinit__(self, Plan plan, Guard guard):
        self.plan = plan
        self.guard = guard
        self.algebra = ALGEBRAS[plan.problem.family](plan.problem, guard)
        self.large_groups = Grouping(guard)
        self.small_groups = Grouping(guard)
        self.states = KeySet(guard)
        self.batch = <Batch*>guard.resize(NULL, sizeof(Batch))

    cdef weigh(self, const double[::1] up, const double[::1] down):
        cdef i32 variable
        self.weighs = True
        self.inputs.push_back(1)
        for variable in range(self.plan.problem.variable_count):
            self.inputs.push_back(up[variable])
            self.inputs.push_back(down[variable])

    cdef run(self):
        with nogil:
            self.follow_plan()
        cdef size_t state
        if self.tape is not None:
            for state in range(self.stack[0].count):
                self.tape.new_run(ONE, 1)[0] = Term(
                    value_of(&self.stack[0], state),
                    self.tape.works if self.ends_working(state) else self.tape.fails,
                )

    cdef totals(self):
        cdef size_t state
        sums = [0.0, 0.0]
        for state in range(self.stack[0].count):
            sums[not self.ends_working(state)] += self.stack[0].weights[state]
        return tuple(sums)

    cdef inline bint ends_working(self, size_t state) noexcept:
        return self.stack[0].keys[state * self.stack[0].layout.words] & WORKS != 0

    cdef int follow_plan(self) except -1 nogil:
        cdef size_t step, depth = 0
        for step in range(self.plan.program.size()):
            if self.plan.program[step] < 0:
                depth -= 1
                self.join_tables(<i32>step, &self.stack[depth - 1], &self.stack[depth])
                self.look_ahead(step, self.stack[depth - 1].count)
            else:
                depth += 1
                self.stack.resize(max(self.stack.size(), depth))
                self.load_leaf(self.plan.program[step], &self.stack[depth - 1])
            tick(self.guard, 100)
        return 0

    cdef inline int look_ahead(self, size_t step, size_t states) except -1 nogil:
        """Give up now if the tables grow so fast that the rest cannot fit the budgets."""
        if states <= max(TELLING, 2 * self.largest) or self.truncation is not None:
            return 0
        self.largest = states
        cdef double density = self.plan.density(~self.plan.program[step], states)
        cdef double memory = self.plan.revised_memory(density)
        cdef double work = self.guard.work_done() + self.plan.pairs_after(step, density)
        with gil:
            if memory > self.guard.limit and states > VERY_TELLING:
                raise OverBudget(memory)
            if work > self.guard.most_work:
                raise OverWork(work)
        return 0

    cdef int load_leaf(self, i32 leaf, StateTable* table) except -1 nogil:
        cdef size_t state
        make_leaf(self.plan, self.algebra, self.plan.problem.leaves[leaf], table)
        if self.weighs:
            for state in range(table.count):
                table.weights[state] = self.inputs[table.leaf_value[state]]
        if self.truncation is not None:
            self.truncation.weigh_leaf(self.plan.problem.leaves[leaf], table)
        return 0

    cdef int join_tables(self, i32 step, StateTable* lower, StateTable* upper) except -1 nogil:
        """Join two tables, and leave the result in place of the lower."""
        if lower.count < upper.count:
            lower[0], upper[0] = upper[0], lower[0]
        self.large, self.small = lower, upper
        lay_out_join(
            self.plan, self.algebra, step, lower, upper, &self.join, &self.failures, &self.result
        )
        self.algebra.begin(&self.join)
        self.group_states(self.large_groups, lower, self.failures.in_large)
        self.group_states(self.small_groups, upper, self.failures.in_small)
        self.states.reset(self.join.result.words, lower.count)
        if self.tape is not None:
            self.result.first_value = <u32>self.tape.value_count
        cdef bint independent = not self.failures.in_large & self.failures.in_small
        if self.truncation is not None:
            self.truncation.begin(lower, upper, self.small_groups, independent)
        cdef size_t number
        for number in range(self.large_groups.count):
            self.join_group(self.large_groups.groups + number)
        if self.truncation is not None:
            self.truncation.end(
                lower, upper, independent, &self.result, self.states.keys, self.states.count
            )
        if self.tape is not None:
            self.tape.new_values(self.states.count)
        fit_table(self.guard, upper, 1)
        return self.keep_result(lower)

    cdef int group_states(
        self, Grouping grouping, const StateTable* table, u64 present
    ) except -1 nogil:
        return grouping.build(
            table, self.failures.everywhere, present,
            self.failures.in_large & self.failures.in_small, self.plan.problem.probing,
            self.truncation is not None,
        )

    cdef int join_group(self, const Group* group) except -1 nogil:
        cdef const Group* plain = self.small_groups.find(group.code & ~<u64>1)
        cdef const Group* probed = NULL
        cdef size_t start = group.start
        if not group.code & 1:
            probed = self.small_groups.find(group.code | 1)
        while start < group.stop:
            self.load_batch(start, <int>min(group.stop - start, <size_t>BATCH))
            self.meet_group(plain)
            self.meet_group(probed)
            start += BATCH
        return 0

    cdef int load_batch(self, size_t start, int count) except -1 nogil:
        cdef Batch* batch = self.batch
        cdef const StateTable* table = self.large
        cdef int words = table.layout.words, i, word
        cdef size_t state
        batch.count = count
        if self.large_groups.whole:
            memcpy(batch.keys, table.keys + start * words, count * words * sizeof(u64))
        else:
            for i in range(count):
                state = self.large_groups.order[start + i]
                for word in range(words):
                    batch.keys[i * words + word] = table.keys[state * words + word]
        memset(batch.keys + count * words, 0, (-count & 15) * words * sizeof(u64))
        if self.weighs:
            for i in range(count):
                batch.weights[i] = table.weights[state_at(self.large_groups, start + i)]
        if self.tape is not None:
            for i in range(count):
                batch.values[i] = value_of(table, state_at(self.large_groups, start + i))
        if self.failures.staying:
            for i in range(count):
                batch.failed[i] = self.failed_bits(self.large_groups, batch.keys[i * words])
        return self.algebra.load(batch.keys, count)

    cdef inline u64 failed_bits(self, Grouping grouping, u64 first_word) noexcept nogil:
        return (failed_nodes(grouping, first_word) & self.failures.staying) << STATUS_BITS

    cdef int meet_group(self, const Group* group) except -1 nogil:
        cdef size_t position
        if group == NULL:
            return 0
        if self.truncation is not None:
            return self.meet_heavy(group)
        for position in range(group.start, group.stop):
            self.meet_state(state_at(self.small_groups, position), self.batch.count, 1)
        return 0

    cdef int meet_heavy(self, const Group* group) except -1 nogil:
        """Both sides fall in weight, so each state meets less of the batch than the one before."""
        cdef Batch* batch = self.batch
        cdef int count = batch.count, i
        cdef size_t position, state
        cdef double weight, dropped = 0
        # Both weights hold the chance of the shared nodes' states, which a pair has only once.
        cdef double twice = self.truncation.chance_of(
            &self.join, self.failures.in_large & self.failures.in_small, group.code >> 1
        )
        if twice < 1e-290:  # the group is no likelier, and such specks are allowed for at the end
            return 0
        batch.tails[count] = 0
        for i in range(count - 1, -1, -1):
            batch.tails[i] = batch.tails[i + 1] + batch.weights[i]
        for position in range(group.start, group.stop):
            state = state_at(self.small_groups, position)
            weight = octave_of(self.small.weights[state]) / twice
            while count and octave_of(batch.weights[count - 1]) * weight < self.truncation.least:
                count -= 1
            if not count:
                dropped += self.truncation.tails[position] / twice * batch.tails[0]
                break
            dropped += self.small.weights[state] / twice * batch.tails[count]
            self.meet_state(state, count, twice)
        self.truncation.dropped += dropped
        return tick(self.guard, batch.count)

    cdef inline int meet_state(self, size_t state, int count, double twice) except -1 nogil:
        """Join one state of the small operand with the first `count` states of the batch."""
        cdef Batch* batch = self.batch
        cdef const u64* key = self.small.keys + state * self.small.layout.words
        cdef size_t known = self.states.count
        cdef int words = self.join.result.words, i
        cdef u64 failed
        self.algebra.combine(key, count, batch.results)
        if self.failures.staying:
            failed = self.failed_bits(self.small_groups, key[0])
            for i in range(count):
                batch.results[i * words] |= batch.failed[i] | failed
        self.states.add_batch(batch.results, count, batch.numbers)
        if self.weighs:
            self.add_weights(self.small.weights[state] / twice, count, known)
        if self.tape is not None:
            self.add_terms(value_of(self.small, state), count)
        return tick(self.guard, count + 16)

    cdef inline int add_weights(self, double factor, int count, size_t known) except -1 nogil:
        cdef size_t total = self.states.count, room = total + total // 2
        cdef const Batch* batch = self.batch
        cdef int i
        if total > self.result.weight_room:
            self.result.weights = <double*>self.guard.resize(
                self.result.weights, room * sizeof(double)
            )
            self.result.weight_room = room
        cdef double* weights = self.result.weights
        memset(weights + known, 0, (total - known) * sizeof(double))
        if self.truncation is not None:
            return self.truncation.add(
                weights, known, total, batch.numbers, batch.weights, count, factor
            )
        for i in range(count):
            weights[batch.numbers[i]] += batch.weights[i] * factor
        return 0

    cdef inline int add_terms(self, u32 factor, int count) except -1 nogil:
        cdef Term* terms = self.tape.new_run(factor, count)
        cdef u32 first_value = self.result.first_value
        cdef int i
        for i in range(count):
            terms[i] = Term(self.batch.values[i], first_value + self.batch.numbers[i])
        return 0

    cdef int keep_result(self, StateTable* table) except -1 nogil:
        """Move the result into `table`, whose old buffers serve the next join."""
        cdef StateTable* result = &self.result
        result.count = self.states.count
        result.keys, result.key_room = self.states.keys, self.states.room
        if 0 < result.count <= SMALL_TABLE:
            table.layout = result.layout
            fit_table(self.guard, table, result.count)
            memcpy(table.keys, result.keys, result.count * result.layout.words * sizeof(u64))
            if self.weighs:
                memcpy(table.weights, result.weights, result.count * sizeof(double))
            swap_buffers(table, result)
        table[0], result[0] = result[0], table[0]
        self.states.keys, self.states.room = result.keys, result.key_room
        return 0


cdef inline void swap_buffers(StateTable* first, StateTable* second) noexcept nogil:
    first.keys, second.keys = second.keys, first.keys
    first.key_room, second.key_room = second.key_room, first.key_room
    first.weights, second.weights = second.weights, first.weights
    first.weight_room, second.weight_room = second.weight_room, first.weight_room
