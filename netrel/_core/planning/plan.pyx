"""The order in which the engine joins tables."""

cimport cython
from libc.math cimport log, pow

from netrel._core.base.types cimport u64
from netrel._core.planning.problem cimport Leaf
from netrel._core.planning.scope cimport Scope, entry_node, leaf_scope, merge_scopes

cdef double STEP_PAIRS = 40  # that could be joined in the time that any step takes


@cython.final
cdef class Plan:
    """A binary tree over the leaves of a problem. A node is forgotten once all its leaves met."""

    def __cinit__(self, Problem problem):
        self.problem = problem

    @property
    def feasible(self):
        """False if the planner found no tree narrow enough to write down."""
        return not self.program.empty()

    @property
    def memory(self):
        """The estimated bytes of the largest table, if the network is planar."""
        return self.peak.planar * BYTES_PER_STATE

    @property
    def steps(self):
        return self.program.size()

    cdef int foresee(self, size_t join, Forecast states, Forecast pairs) except -1:
        self.forecasts.resize(join + 1)
        self.pair_forecasts.resize(join + 1)
        self.forecasts[join], self.pair_forecasts[join] = states, pairs
        self.pairs += pairs.planar
        self.dense_pairs += pairs.dense
        self.peak.planar = max(self.peak.planar, states.planar)
        self.peak.dense = max(self.peak.dense, states.dense)
        return 0

    cdef double density(self, i32 join, size_t states) noexcept nogil:
        cdef Forecast forecast = self.forecasts[join]
        if forecast.dense <= 4 * forecast.planar:  # the table says little about which holds
            return 0
        return min(max(
            log(states / forecast.planar) / log(forecast.dense / forecast.planar), 0.0
        ), 1.0)

    cdef double revised_memory(self, double density) noexcept nogil:
        return between(self.peak, density) * BYTES_PER_STATE

    cdef double pairs_after(self, size_t step, double density) noexcept nogil:
        cdef double pairs = 0
        cdef size_t later
        for later in range(step + 1, self.program.size()):
            if self.program[later] < 0:
                pairs += between(self.pair_forecasts[~self.program[later]], density)
        return pairs

    cdef int schedule(self, vector[Pair]& joins) except -1 nogil:
        """Adopt a tree, whose root is the last join."""
        self.forecasts.resize(joins.size())
        self.pair_forecasts.resize(joins.size())
        write_program(self, joins)
        measure_progress(self)
        return find_last_steps(self)


cdef inline double between(Forecast forecast, double density) noexcept nogil:
    if forecast.dense <= forecast.planar:
        return forecast.planar
    return forecast.planar * pow(forecast.dense / forecast.planar, density)


cdef int write_program(Plan plan, vector[Pair]& joins) except -1 nogil:
    cdef i32 leaf_count = <i32>plan.problem.leaves.size(), table
    cdef vector[i32] waiting, height
    cdef Pair pair
    height.assign(leaf_count, 0)
    for pair in joins:
        height.push_back(1 + max(height[pair.left], height[pair.right]))
    waiting.push_back(<i32>height.size() - 1)
    while not waiting.empty():
        table = waiting.back()
        waiting.pop_back()
        if table < leaf_count:
            plan.program.push_back(table)
            continue
        pair = joins[table - leaf_count]
        if height[pair.left] < height[pair.right]:  # the deeper side first keeps the stack low
            pair = Pair(pair.right, pair.left)
        waiting.push_back(~(table - leaf_count))
        waiting.push_back(pair.right)
        waiting.push_back(pair.left)
    return 0


cdef int measure_progress(Plan plan) except -1 nogil:
    cdef double done = 0, total = plan.pairs + STEP_PAIRS * plan.program.size()
    cdef i32 step
    for step in plan.program:
        done += STEP_PAIRS + (plan.pair_forecasts[~step].planar if step < 0 else 0)
        plan.progress.push_back(<float>(done / total))
    return 0


cdef int find_last_steps(Plan plan) except -1 nogil:
    cdef vector[Scope] stack
    cdef Scope merged, finished
    cdef size_t step, depth = 0
    cdef Leaf leaf
    cdef u64 entry
    plan.last_step.assign(plan.problem.node_count, -1)
    for step in range(plan.program.size()):
        if plan.program[step] >= 0:
            depth += 1
            stack.resize(max(stack.size(), depth))
            leaf = plan.problem.leaves[plan.program[step]]
            leaf_scope(leaf.first, leaf.second, stack[depth - 1])
            continue
        depth -= 1
        merge_scopes(
            stack[depth - 1], stack[depth], plan.problem.occurrences.data(), merged, finished
        )
        stack[depth - 1].swap(merged)
        plan.width = max(plan.width, <int>stack[depth - 1].size())
        for entry in finished:
            plan.last_step[entry_node(entry)] = <i32>step
    return 0
