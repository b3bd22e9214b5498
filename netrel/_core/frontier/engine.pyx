"""The frontier engine: it joins tables in the order of a plan until two states are left.

This is the frontier method (Kawahara, Inoue, Iwashita and Minato, "Frontier-based search for
enumerating all constrained subgraphs with compressed representation"), on a tree of joins in place
of a single sweep. A table stands for a part of the network, and maps each state of the part's
boundary nodes to a weight. A single element is a leaf. Joining two tables multiplies every pair of
states, and forgets the nodes whose leaves are now all inside.

The algebra says which state a pair of states leads to. The engine either multiplies their weights
at once or records the step on a tape. Failing is a state like any other, so nothing is subtracted.
"""

cimport cython
from libc.string cimport memcpy, memset
from libcpp.vector cimport vector

from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.keyset cimport BATCH, KeySet
from netrel._core.base.types cimport i32, u32, u64
from netrel._core.frontier.algebra cimport WORKS, Algebra
from netrel._core.frontier.boundaries cimport lay_out_join, make_leaf
from netrel._core.frontier.omissions cimport Omission, Omissions
from netrel._core.frontier.pairing cimport WORK_PER_ROW, Chunk, Combiner, Pairing, Row
from netrel._core.frontier.pipeline cimport Pipeline
from netrel._core.frontier.shards cimport Shards
from netrel._core.frontier.states cimport StateTable, fit_table, value_of
from netrel._core.frontier.truncation cimport Truncation
from netrel._core.planning.plan cimport JoinPlan
from netrel._core.planning.problem cimport PARTITIONS, REACHABILITY, SIZES, Problem
from netrel._core.planning.thresholds cimport Threshold
from netrel._core.tape.tape cimport ONE, Pass, Recomputer, Tape, TapePosition, Term

from functools import partial

from netrel._core.base.guard import OverBudget, OverWork
from netrel._core.frontier.partitions import Partitions
from netrel._core.frontier.reachability import Reachability
from netrel._core.frontier.sizes import Sizes
from netrel._core.planning.thresholds import THRESHOLDS
from netrel.errors import SelfCheckError

ALGEBRAS = {PARTITIONS: Partitions, REACHABILITY: Reachability, SIZES: Sizes}

cdef Threshold WORK_FORECAST = THRESHOLDS["forecast of work"]
cdef Threshold MEMORY_FORECAST = THRESHOLDS["forecast of memory"]
cdef Threshold LARGE_TABLE = THRESHOLDS["large table"]
cdef int MOST_THREADS = 4  # more would only wait for the one that adds up
cdef int WORK_PER_STEP = 30  # what any step of a plan counts as, in pairs of partitions


def evaluate(
    JoinPlan plan, const double[::1] up, const double[::1] down, Guard guard, int threads=1
):
    """Return the weight of the working states and that of the failing states.

    `up` and `down` hold the weights of each variable. Nothing is recorded.
    """
    cdef Engine engine = Engine(plan, guard, threads)
    engine.weigh(up, down)
    engine.shards = Shards(engine.pairing, engine.pipeline, guard)
    engine.run()
    return engine.totals()


def record(JoinPlan plan, Guard guard, Guard tape_guard, int threads=1, bint gaps=False):
    """Return the whole computation as a Tape, whose memory belongs to `tape_guard`.

    With `gaps`, a join for which the tape has no room is left out, and made again in every replay.
    """
    cdef Engine engine = Engine(plan, guard, threads)
    engine.tape = engine.term_target = Tape(plan.problem.variable_count, tape_guard)
    if gaps and has_self_contained_keys(plan.problem):
        engine.omissions = Omissions(tape_guard)
        engine.scratch = Tape(0, guard)
        engine.tape.recomputer = partial(Rejoining, plan, engine.omissions, threads)
    engine.run()
    return engine.tape


def truncate(
    JoinPlan plan, const double[::1] up, const double[::1] down, double threshold, Guard guard,
    Guard tape_guard=None, int threads=1
):
    """Run the engine without the pairs of states that are lighter than about `threshold`.

    Returns
    -------
    works, fails : float
        The weights of the working and of the failing states that were kept.
    dropped, dropped_working : float
        Upper bounds on the probability of what was dropped, and on that of its working part.
    pairs : float
        The number of pairs that were kept.
    tape : Tape or None
        A tape of the kept pairs, if `tape_guard` is given.
    """
    cdef Engine engine = Engine(plan, guard, threads)
    engine.weigh(up, down)
    engine.truncation = Truncation(plan.problem, up, down, threshold, guard)
    if tape_guard is not None:
        engine.tape = engine.term_target = Tape(plan.problem.variable_count, tape_guard)
    engine.run()
    works, fails = engine.totals()
    dropped = engine.truncation.total_dropped
    dropped_working = engine.stack[0].dropped_unfailed
    return works, fails, dropped, dropped_working, engine.truncation.pairs, engine.tape


cdef bint has_self_contained_keys(Problem problem):
    """Return whether a key means the same to every instance of the problem's algebra.

    Only then can threads share a join, or a replay make it again. With several targets, the keys of
    a directed network point into the lists of the one algebra that made them.
    """
    return problem.family != REACHABILITY or problem.probing or problem.terminal_count == 2


@cython.final
cdef class Engine:
    """One run of a plan, on a stack of tables.

    `evaluate`, `record` and `truncate` choose what it does by setting its optional fields.
    """

    cdef JoinPlan plan
    cdef Guard guard
    cdef Algebra algebra
    cdef Tape tape  # None unless recording
    cdef Tape term_target  # where the terms of the current join go: `tape`, or `scratch`
    cdef Tape scratch  # holds one chunk of a join that the tape leaves out
    cdef Omissions omissions  # None unless the tape may leave joins out
    cdef Pass tape_pass  # in a replay: the pass that processes each chunk in `scratch`
    cdef Truncation truncation  # None unless states are dropped
    cdef bint weighs  # the weights are multiplied at once
    cdef vector[double] inputs  # the constant one and the weights, numbered as on a tape
    # The tables that wait to be joined; at the end the result is first.
    cdef vector[StateTable] stack
    cdef size_t states_at_revision  # of the last table that the forecasts were revised for
    cdef Pairing pairing  # lists the pairs of states of the current join
    cdef Pipeline pipeline  # combines those pairs, chunk by chunk
    cdef Shards shards  # None unless it only weighs, and keeps all states
    cdef KeySet states  # the keys of the current join's result
    cdef StateTable result  # all of the current join's result but its keys

    def __cinit__(self, JoinPlan plan, Guard guard, int threads):
        factory = ALGEBRAS[plan.problem.family]
        self.plan = plan
        self.guard = guard
        self.algebra = factory(plan.problem, guard)
        self.pairing = Pairing(guard)
        self.states = KeySet(guard)
        self.pairing.pair_work = plan.problem.pair_work
        # Combining reports its work to guards of its own, so threads do not change the count.
        algebras = [self.algebra]
        if has_self_contained_keys(plan.problem):
            thread_count = min(threads, MOST_THREADS)
            algebras = [factory(plan.problem, Guard()) for _ in range(thread_count)]
        combiners = [Combiner(self.pairing, algebra) for algebra in algebras]
        self.pipeline = Pipeline(self.pairing, combiners, guard)

    cdef weigh(self, const double[::1] up, const double[::1] down):
        """Make the run multiply weights, with these up and down weights of the variables."""
        cdef i32 variable
        self.weighs = True
        self.inputs.push_back(1)
        for variable in range(self.plan.problem.variable_count):
            self.inputs.push_back(up[variable])
            self.inputs.push_back(down[variable])

    cdef run(self):
        """Follow the plan. If recording, add each final state to the tape's `works` or `fails`."""
        self.pairing.weighs = self.weighs
        self.pairing.records = self.tape is not None
        self.pairing.truncation = self.truncation
        try:
            with nogil:
                self.follow_plan()
        finally:
            self.pipeline.close()
        if self.stack[0].layout.slots:
            raise SelfCheckError("the last table has no node left on its boundary")
        cdef size_t state
        cdef u32 total
        if self.tape is not None:
            for state in range(self.stack[0].count):
                total = self.tape.works if self.ends_working(state) else self.tape.fails
                self.tape.new_run(ONE, 1)[0] = Term(value_of(&self.stack[0], state), total)

    cdef totals(self):
        """Return the weights of the working and of the failing states of the final table."""
        cdef size_t state
        cdef double works = 0
        cdef double fails = 0
        for state in range(self.stack[0].count):
            if self.ends_working(state):
                works += self.stack[0].weights[state]
            else:
                fails += self.stack[0].weights[state]
        return works, fails

    cdef inline bint ends_working(self, size_t state) noexcept:
        """Return whether a state of the final table is one in which the network works."""
        return self.stack[0].keys[state * self.stack[0].layout.words] & WORKS != 0

    cdef int follow_plan(self) except -1 nogil:
        """Execute the plan's program: each step pushes a leaf, or joins the two tables on top."""
        cdef size_t depth = 0
        cdef size_t step
        for step in range(self.plan.steps):
            if self.plan.program[step] < 0:
                depth -= 1
                self.join_tables(<i32>step, &self.stack[depth - 1], &self.stack[depth])
                self.check_forecasts(step, self.stack[depth - 1].count)
            else:
                depth += 1
                self.stack.resize(max(self.stack.size(), depth))
                self.load_leaf(self.plan.program[step], &self.stack[depth - 1])
            self.guard.progress = self.plan.progress[step]
            tick(self.guard, WORK_PER_STEP)
        return 0

    cdef inline int check_forecasts(self, size_t step, size_t states) except -1 nogil:
        """Give up now if the tables grow so fast that the rest cannot fit the budgets.

        The join at `step` has given `states` states. The plan's forecasts are revised whenever a
        large table is more than twice the size of the last that they were revised for.
        """
        if states <= 2 * self.states_at_revision or self.truncation is not None:
            return 0
        if not WORK_FORECAST.is_reached(states):
            return 0
        self.states_at_revision = states
        cdef i32 join = ~self.plan.program[step]
        cdef double density = self.plan.density(join, states)
        cdef double memory = self.plan.revised_memory(join, states)
        cdef double pairs_left = self.plan.pairs_after(step, density)
        cdef double work = self.guard.work_done() + self.pairing.pair_work * pairs_left
        with gil:
            if memory > self.guard.limit and MEMORY_FORECAST.is_reached(states):
                raise OverBudget(memory)
            if work > self.guard.most_work:
                raise OverWork(work)
        return 0

    cdef int load_leaf(self, i32 leaf, StateTable* table) except -1 nogil:
        """Fill `table` with the states of leaf number `leaf`, and with their weights if needed."""
        cdef size_t state
        make_leaf(self.plan, self.algebra, self.plan.problem.leaves[leaf], table)
        if self.weighs:
            for state in range(table.count):
                table.weights[state] = self.inputs[table.leaf_value[state]]
        if self.truncation is not None:
            self.truncation.weigh_leaf(self.plan.problem.leaves[leaf], table)
        return 0

    cdef int join_tables(self, i32 step, StateTable* lower, StateTable* upper) except -1 nogil:
        """Join the two tables on top of the stack, and leave the result in place of the lower."""
        cdef u64 shared_failing
        if lower.count < upper.count:  # the lower table is to be the large operand
            lower[0], upper[0] = upper[0], lower[0]
        if self.tape is not None:
            self.result.first_value = <u32>self.tape.value_count
        self.combine_tables(step, lower, upper)
        if self.truncation is not None:
            shared_failing = self.pairing.failures.in_large & self.pairing.failures.in_small
            self.truncation.end(
                lower, upper, not shared_failing, &self.result, self.states.keys, self.states.count
            )
        if self.tape is not None:
            self.tape.new_values(self.states.count)
        fit_table(self.guard, upper, 1)  # gives most of its memory back
        return self.keep_result(lower)

    cdef int choose_term_target(self, bint omitted) except -1 nogil:
        """Send the current join's terms to `scratch` if it is omitted, and else to the tape."""
        if omitted != (self.term_target is self.scratch):
            with gil:
                self.term_target = self.scratch if omitted else self.tape
        return 0

    cdef int combine_tables(self, i32 step, StateTable* large, StateTable* small) except -1 nogil:
        """Combine all pairs of states of two tables, into `self.states` and `self.result`."""
        cdef size_t number
        self.pairing.large = large
        self.pairing.small = small
        lay_out_join(
            self.plan, self.algebra, step, large, small, &self.pairing.join,
            &self.pairing.failures, &self.result,
        )
        self.pairing.begin(self.plan.problem.probing)
        if self.omissions is not None:
            self.choose_term_target(self.omissions.omit(self.tape, step, self.pairing))
        if self.shards is not None and self.shards.is_worthwhile():
            return self.join_in_shards()
        self.states.reset(self.result.layout.words, large.count)
        self.pipeline.begin()
        for number in range(self.pairing.chunk_ends.size()):
            self.add_chunk(self.pipeline.take(number))
            if self.scratch is not None and self.term_target is self.scratch:
                self.flush_scratch()
        return self.pipeline.end()

    cdef int join_in_shards(self) except -1 nogil:
        """Make the current join shard by shard, and leave its keys in `self.states`.

        That set only lends its buffer. Its hash slots are stale until it is reset.
        """
        self.result.keys = self.states.keys
        self.result.key_room = self.states.room
        self.shards.join(&self.result)
        self.states.keys = self.result.keys
        self.states.room = self.result.key_room
        self.states.count = self.result.count
        return 0

    cdef int flush_scratch(self) except -1 nogil:
        """Let `tape_pass`, if there is one, process the terms in `scratch`, and clear them."""
        cdef TapePosition end = TapePosition(self.scratch.run_count, self.scratch.term_count)
        if self.tape_pass is not None:
            self.tape_pass.run(self.scratch, TapePosition(0, 0), end)
        self.scratch.run_count = self.scratch.term_count = 0
        return 0

    cdef int add_chunk(self, const Chunk* chunk) except -1 nogil:
        """Number the states that a chunk's pairs lead to, and add their weights or their terms.

        For each row, `numbers` receives the resulting state of each pair.
        """
        cdef u32 numbers[BATCH]
        cdef const u64* keys = chunk.keys
        cdef const Row* row
        cdef size_t i, first_new
        for i in range(chunk.row_count):
            row = chunk.rows + i
            first_new = self.states.count
            self.states.add_batch(keys, row.count, numbers)
            keys += row.count * self.states.words
            if self.weighs:
                self.add_weights(row, chunk.weights + row.batch, numbers, first_new)
            if self.term_target is not None:
                self.add_terms(row, chunk.values + row.batch, numbers)
            tick(self.guard, self.pairing.pair_work * row.count + WORK_PER_ROW)
        if self.truncation is not None:
            for i in range(chunk.last_block - chunk.first_block):
                self.truncation.dropped += chunk.dropped[i]
        return 0

    cdef inline int add_weights(
        self, const Row* row, const double* weights, const u32* numbers, size_t first_new
    ) except -1 nogil:
        """Add the weight of each pair in a row to that of its resulting state.

        `weights` are those of the large operand's states, and `numbers` are the resulting states.
        The states from `first_new` on are new in this row, and start at zero.
        """
        cdef size_t total = self.states.count
        cdef size_t room = total + total // 2
        cdef double factor = self.pairing.small.weights[row.state] / row.shared_chance
        cdef int i
        if total > self.result.weight_room:
            self.result.weights = <double*>self.guard.resize(
                self.result.weights, room * sizeof(double)
            )
            self.result.weight_room = room
        cdef double* sums = self.result.weights
        memset(sums + first_new, 0, (total - first_new) * sizeof(double))
        if self.truncation is not None:
            return self.truncation.add(sums, first_new, total, numbers, weights, row.count, factor)
        for i in range(row.count):
            sums[numbers[i]] += weights[i] * factor
        return 0

    cdef inline int add_terms(
        self, const Row* row, const u32* values, const u32* numbers
    ) except -1 nogil:
        """Record a row as one run of terms, whose factor is the small operand's state.

        `values` are the tape's values of the large operand's states, and `numbers` are the
        resulting states.
        """
        cdef u32 factor = value_of(self.pairing.small, row.state)
        cdef Term* terms = self.term_target.new_run(factor, row.count)
        cdef u32 first_value = self.result.first_value
        cdef int i
        for i in range(row.count):
            terms[i] = Term(values[i], first_value + numbers[i])
        return 0

    cdef int keep_result(self, StateTable* table) except -1 nogil:
        """Move the result of a join into `table`.

        A large result hands over its buffers, and the old buffers of `table` serve the next join. A
        small result is copied instead.
        """
        cdef StateTable* result = &self.result
        result.count = self.states.count
        result.keys = self.states.keys
        result.key_room = self.states.room
        if result.count and not LARGE_TABLE.is_reached(result.count):
            table.layout = result.layout
            fit_table(self.guard, table, result.count)
            memcpy(table.keys, result.keys, result.count * result.layout.words * sizeof(u64))
            if self.weighs:
                memcpy(table.weights, result.weights, result.count * sizeof(double))
            swap_buffers(table, result)
        table[0], result[0] = result[0], table[0]
        self.states.keys = result.keys
        self.states.room = result.key_room
        return 0


@cython.final
cdef class Rejoining(Recomputer):
    """The Recomputer that makes the joins again which a tape has left out.

    A repeated join numbers its states as it did before, so its terms fit the rest of the tape.
    """

    cdef JoinPlan plan
    cdef Omissions omissions
    cdef int threads
    cdef Guard guard

    def __init__(self, JoinPlan plan, Omissions omissions, int threads, Guard guard):
        self.plan = plan
        self.omissions = omissions
        self.threads = threads
        self.guard = guard

    cdef int fill(self, size_t gap, Pass tape_pass) except -1 nogil:
        """Make the join of gap number `gap` again, and let `tape_pass` process its terms."""
        with gil:
            self.rejoin(&self.omissions.joins[gap], tape_pass)
        return 0

    cdef rejoin(self, Omission* join, Pass tape_pass):
        """Make one omitted join in a new engine, and let `tape_pass` process its terms."""
        cdef Guard guard = Guard(self.guard.limit - self.guard.used)
        cdef Engine engine = Engine(self.plan, guard, self.threads)
        engine.term_target = engine.scratch = Tape(0, guard)
        engine.tape_pass = tape_pass
        engine.pairing.records = True
        engine.result.first_value = join.first_value
        try:
            with nogil:
                engine.combine_tables(join.step, &join.large, &join.small)
        finally:
            engine.pipeline.close()


cdef inline void swap_buffers(StateTable* first, StateTable* second) noexcept nogil:
    """Exchange the memory for keys and weights between two tables, and nothing else."""
    first.keys, second.keys = second.keys, first.keys
    first.key_room, second.key_room = second.key_room, first.key_room
    first.weights, second.weights = second.weights, first.weights
    first.weight_room, second.weight_room = second.weight_room, first.weight_room
