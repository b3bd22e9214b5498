"""The plan: the order in which the frontier engine joins tables, with forecasts of its cost.

`plan.pxd` explains the arrays.
"""

cimport cython
from libc.math cimport log, pow, sqrt

from netrel._core.base.types cimport u8, u64
from netrel._core.planning.problem cimport REACHABILITY, Leaf
from netrel._core.planning.scope cimport Scope, entry_node, leaf_scope, merge_scopes

from netrel.errors import SelfCheckError

cdef double STEP_PAIRS = 40  # the fixed cost of any step, in pairs of states
# Unless a table's two forecasts differ by more than this factor, it says little about which holds.
cdef double TELLING_RATIO = 4
# The forecasts for a directed network can be this many times too high, where its one-way links
# happen to leave few paths.
cdef double DIRECTED_MARGIN = 4
cdef double BYTES_PER_DIRECTED_STATE = 110  # as BYTES_PER_STATE, but large tables have longer keys


@cython.final
cdef class PlanDraft:
    """A tree of joins with its estimated costs, while the planner is still working on it."""

    def __cinit__(self, Problem problem):
        self.problem = problem

    cdef int record_forecasts(self, size_t join, Forecast states, Forecast pairs) except -1:
        """Record the forecasts for one join, and include them in the total and the peak."""
        self.forecasts.resize(join + 1)
        self.pair_forecasts.resize(join + 1)
        self.forecasts[join] = states
        self.pair_forecasts[join] = pairs
        self.pairs.planar += pairs.planar
        self.pairs.dense += pairs.dense
        self.peak.planar = max(self.peak.planar, states.planar)
        self.peak.dense = max(self.peak.dense, states.dense)
        return 0


@cython.final
cdef class JoinPlan:
    """An immutable binary tree of joins over the leaves of a problem, written as a stack program.

    A node is forgotten at the join where the last of its leaves meet.
    """

    def __cinit__(self, PlanDraft draft not None):
        self.problem = draft.problem
        self.pairs = draft.pairs.planar
        self.dense_pairs = draft.pairs.dense
        self.work = draft.work
        self.hurried = draft.hurried
        self._peak = draft.peak
        if draft.joins.empty():
            self.width = draft.width_exceeded
            return

        self._forecasts = draft.forecasts
        self._forecasts.resize(draft.joins.size())
        self._pair_forecasts = draft.pair_forecasts
        self._pair_forecasts.resize(draft.joins.size())
        with nogil:
            write_program(self, draft.joins)
            require_each_leaf_once(self)
            measure_progress(self)
            find_last_steps(self)
        self.steps = self._program.size()
        self.program = self._program.data()
        self.progress = self._progress.data()
        self.last_step = self._last_step.data()

    @property
    def feasible(self):
        """False if the planner found no tree narrow enough to write down."""
        return self.steps > 0

    @property
    def memory(self):
        """A low estimate of the bytes of the largest table, by which a job may be refused."""
        return self._peak.planar * BYTES_PER_STATE / margin_of(self.problem)

    @property
    def fewest_pairs(self):
        """A low estimate of the pairs of all joins, by which a tape may be refused."""
        return self.pairs / margin_of(self.problem)

    cdef double density(self, i32 join, size_t states) noexcept nogil:
        """Return where a join's actual `states` lie between its two forecasts.

        The scale is logarithmic, from 0 at the planar forecast to 1 at the dense one.
        """
        cdef Forecast forecast = self._forecasts[join]
        if forecast.dense <= TELLING_RATIO * forecast.planar:
            return 0
        cdef double share = log(states / forecast.planar) / log(forecast.dense / forecast.planar)
        return min(max(share, 0.0), 1.0)

    cdef double revised_memory(self, i32 join, size_t states) noexcept nogil:
        """Return the estimated bytes of the largest table, now that a join has given `states`.

        A table of a directed network may lie outside its two forecasts. The largest table is then
        taken to fall short of them by the same factor, or to exceed them by its square root.
        """
        cdef double density = self.density(join, states)
        cdef double most_states = interpolate(self._peak, density)
        if self.problem.family != REACHABILITY or not self._forecasts[join].planar:
            return most_states * BYTES_PER_STATE
        cdef double excess = states / interpolate(self._forecasts[join], density)
        return most_states * min(excess, sqrt(excess)) * BYTES_PER_DIRECTED_STATE

    cdef double pairs_after(self, size_t step, double density) noexcept nogil:
        """Return the estimated pairs of all joins after `step`, at this density."""
        cdef double pairs = 0
        cdef size_t later
        for later in range(step + 1, self.steps):
            if self.program[later] < 0:
                pairs += interpolate(self._pair_forecasts[~self.program[later]], density)
        return pairs


cdef inline double margin_of(Problem problem) noexcept:
    """Return the factor by which the planar forecasts of a problem may be too high."""
    return DIRECTED_MARGIN if problem.family == REACHABILITY else 1


cdef inline double interpolate(Forecast forecast, double density) noexcept nogil:
    """Interpolate geometrically from the planar estimate, at density 0, to the dense one at 1."""
    if forecast.dense <= forecast.planar:
        return forecast.planar
    return forecast.planar * pow(forecast.dense / forecast.planar, density)


cdef int write_program(JoinPlan plan, vector[Pair]& joins) except -1 nogil:
    """List the tree in post-order, so that each join comes after its two operands."""
    cdef i32 leaf_count = plan.problem.leaf_count
    cdef i32 table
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
            plan._program.push_back(table)
            continue
        pair = joins[table - leaf_count]
        if height[pair.left] < height[pair.right]:  # the deeper side first keeps the stack low
            pair = Pair(pair.right, pair.left)
        waiting.push_back(~(table - leaf_count))
        waiting.push_back(pair.right)
        waiting.push_back(pair.left)
    return 0


cdef int require_each_leaf_once(JoinPlan plan) except -1 nogil:
    """Raise an error if the program leaves out an element of the problem, or repeats one."""
    cdef vector[u8] is_loaded
    cdef i32 distinct = 0
    cdef i32 loads = 0
    cdef i32 instruction
    is_loaded.assign(plan.problem.leaf_count, False)
    for instruction in plan._program:
        if instruction >= 0:
            loads += 1
            distinct += not is_loaded[instruction]
            is_loaded[instruction] = True
    if not loads == distinct == plan.problem.leaf_count:
        with gil:
            raise SelfCheckError("the plan takes each element exactly once")
    return 0


cdef int measure_progress(JoinPlan plan) except -1 nogil:
    """Find the share of the estimated work that is done after each step."""
    cdef double done = 0
    cdef double total = plan.pairs + STEP_PAIRS * plan._program.size()
    cdef i32 instruction
    for instruction in plan._program:
        done += STEP_PAIRS + (plan._pair_forecasts[~instruction].planar if instruction < 0 else 0)
        plan._progress.push_back(<float>(done / total))
    return 0


cdef int find_last_steps(JoinPlan plan) except -1 nogil:
    """Run the program on the boundaries alone, to find the width and each node's last step."""
    cdef vector[Scope] stack
    cdef Scope merged, finished
    cdef size_t depth = 0
    cdef size_t step
    cdef Leaf leaf
    cdef u64 entry
    plan._last_step.assign(plan.problem.node_count, -1)
    for step in range(plan._program.size()):
        if plan._program[step] >= 0:
            depth += 1
            stack.resize(max(stack.size(), depth))
            leaf = plan.problem.leaves[plan._program[step]]
            leaf_scope(leaf.first, leaf.second, stack[depth - 1])
            continue
        depth -= 1
        merge_scopes(stack[depth - 1], stack[depth], plan.problem.occurrences, merged, finished)
        stack[depth - 1].swap(merged)
        plan.width = max(plan.width, <int>stack[depth - 1].size())
        for entry in finished:
            plan._last_step[entry_node(entry)] = <i32>step
    return 0
