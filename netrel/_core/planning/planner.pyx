"""Finds a cheap tree of joins, taking time in proportion to the work that it may save.

After the series and parallel reductions, the search builds trees from randomised elimination
orders, improves them by simulated annealing, and keeps the one of least estimated cost.

Effort is counted in operations, not on a clock, so the same problem always gets the same plan. Work
and cost share one unit: the pairs of states that the engine could join in that time.
"""

cimport cython
from libc.math cimport INFINITY, pow

from netrel._core.base.guard cimport Guard
from netrel._core.base.rng cimport Rng, next_below, next_uniform, seed_stream
from netrel._core.base.types cimport u64
from netrel._core.planning.annealing cimport anneal
from netrel._core.planning.assembly cimport assemble
from netrel._core.planning.cost_model cimport MAX_WIDTH, CostModel
from netrel._core.planning.elimination cimport Elimination, Heuristic
from netrel._core.planning.plan cimport Forecast, Plan, PlanDraft
from netrel._core.planning.problem cimport Problem
from netrel._core.planning.reductions cimport Reductions
from netrel._core.planning.tree cimport Tree

cdef double SHARE = 0.2  # of the engine's estimated work, that planning may add to it
cdef double PATIENCE = 6  # a search has stalled if it gained nothing since a sixth of its work
cdef double MOST_WORK = 2e8  # about two seconds
cdef double HOPELESS = 1e22  # no search brings a plan of this cost within reach
cdef double BEYOND_LUCK = 1e13  # no fresh start brings a plan of this cost within reach
cdef double START_ORDERS = 25  # the work of the first fresh start, in elimination orders
# The relative loss that annealing accepts at most, about half of the time. Heat would break a path.
cdef double HEAT = 0.8, MILD_HEAT = 0.1
cdef double FOLD_PAIRS = 6  # in a typical reduction


def make_plan(
    Problem problem, double runs=1, double max_failures=0, double most_work=MOST_WORK, u64 seed=0
):
    """Return a Plan for a problem whose tables will be gone through about `runs` times.

    A positive `max_failures` says that states which need more failures than that will be dropped.
    The search ends after `most_work`, or after its first order if that takes more. `seed` chooses
    its random streams. If every tree is too wide, the plan is not `feasible`.
    """
    cdef Reductions reductions = Reductions(problem, Guard())
    cdef PlanDraft draft = PlanDraft(problem)
    cdef double folded_pairs = FOLD_PAIRS * reductions.joins.size()
    draft.pairs = Forecast(folded_pairs, folded_pairs)
    draft.peak = Forecast(FOLD_PAIRS, FOLD_PAIRS)
    if not reductions.core.link_count:  # the reductions have joined everything
        draft.joins = reductions.joins
        return Plan(draft)

    cdef TreeSearch search = TreeSearch(reductions, runs, max_failures, min(most_work, MOST_WORK))
    seed_stream(&search.rng, seed, 1)
    seed_stream(&search.elimination.rng, seed, 0)
    with nogil:
        search.run()
    draft.work = search.spent()
    draft.hurried = most_work <= min(2 * search.spent(), MOST_WORK)
    if search.best().cost == INFINITY:
        draft.width_exceeded = MAX_WIDTH
        draft.peak = draft.pairs = Forecast(INFINITY, INFINITY)
    else:
        assemble(search.best(), draft)
    return Plan(draft)


@cython.final
cdef class TreeSearch:
    """The randomised search for a cheap tree of joins over the core.

    It keeps the best bushy tree and the best path apart, since annealing seldom leads from one kind
    to the other.
    """

    cdef Elimination elimination
    cdef Tree bushy  # the best tree from greedy orders
    cdef Tree swept  # the best tree from sweeps
    cdef Tree spare  # the tree that is being built or annealed
    cdef Tree rival  # the best tree of the current fresh start, which may replace `bushy`
    cdef Rng rng
    cdef double share  # the work that the search may take, per unit of the best tree's cost
    cdef double most_work
    cdef int rounds  # of orders and annealing so far
    cdef bint rough  # states are dropped, so a hard search would fit the estimates' errors
    cdef double cost_at_gain  # the cost when the search last made real progress
    cdef double spent_at_gain  # and the work that it had spent by then

    def __init__(self, Reductions reductions, double runs, double max_failures, double most_work):
        cost_model = CostModel(reductions, planar=False, max_failures=max_failures)
        self.elimination = Elimination(reductions.core, reductions.guard)
        self.bushy = Tree(reductions, cost_model)
        self.swept = Tree(reductions, cost_model)
        self.spare = Tree(reductions, cost_model)
        self.rival = Tree(reductions, cost_model)
        self.share, self.most_work = SHARE * runs, most_work
        self.cost_at_gain = self.spent_at_gain = INFINITY
        self.rough = max_failures > 0

    cdef Tree best(self):
        return self.bushy if self.bushy.cost <= self.swept.cost else self.swept

    cdef inline double spent(self) noexcept nogil:
        """Return the work of the search so far."""
        return self.elimination.work + self.spare.work

    cdef inline double least_cost(self) noexcept nogil:
        return min(self.bushy.cost, self.swept.cost)

    cdef inline bint worth_going_on(self) noexcept nogil:
        """Return whether the search is within its budget, which shrinks once it has stalled."""
        cdef double budget = self.share * self.least_cost()
        if self.spent() > PATIENCE * self.spent_at_gain:
            # Count only on what a planar network would cost, which falls behind as tables grow.
            budget *= min(1.0, pow(self.least_cost() / 1e5, -0.25))
            budget *= pow(PATIENCE * self.spent_at_gain / self.spent(), 2)
        return self.spent() < min(budget, self.most_work)

    cdef int run(self) except -1 nogil:
        """Search for as long as it is worth it.

        First come one minimum-fill order and one sweep. Then rounds of random orders alternate with
        annealing, and last come fresh starts for the bushy tree.
        """
        cdef double stride
        self.try_order(Heuristic(MAX_WIDTH, True, 0, 0.01), self.bushy)
        cdef double one_order = self.spent()
        if self.least_cost() == INFINITY or self.worth_going_on():
            self.try_order(Heuristic(0, False, 0.01, 0), self.swept)
        while self.worth_going_on() and (self.least_cost() < HOPELESS or self.rounds < 3):
            stride = self.spent() / 4  # ever longer rounds, since slow cooling finds more
            self.try_orders(self.spent() + 0.7 * stride)
            if self.bushy.cost < 30 * self.swept.cost and self.worth_going_on():
                self.refine(self.bushy, stride)
            if self.swept.cost < 30 * self.bushy.cost and self.worth_going_on():
                self.refine(self.swept, stride)
            self.rounds += 1
        stride = START_ORDERS * one_order
        while not self.rough and self.worth_a_fresh_start(stride):
            self.start_afresh(stride)
            stride *= 1.15
        return 0

    cdef inline bint worth_a_fresh_start(self, double work) noexcept nogil:
        """Return whether a fresh start that takes `work` fits the budget.

        The budget falls off more slowly than in `worth_going_on`, because a bushy tree is a matter
        of luck, and its tables are about as dense as the cost model assumes.
        """
        cdef double cost = self.bushy.cost
        cdef double budget = self.share * cost * min(1.0, pow(cost / 1e5, -0.08))
        budget = min(budget, 4 * PATIENCE * (self.spent_at_gain + work), self.most_work)
        return cost < min(self.swept.cost, BEYOND_LUCK) and self.spent() + work / 2 < budget

    cdef int start_afresh(self, double work) except -1 nogil:
        """Build and anneal a rival to the bushy tree in about `work`, and keep the better one.

        No new order beats a tree that has been annealed, unless it is annealed too. The rival gets
        more annealing only while it comes close.
        """
        cdef double until = self.spent() + 0.4 * work
        self.rival.cost = INFINITY
        while self.spent() < until:
            self.try_order(self.some_heuristic(bushy=True), self.rival)
        if self.rival.cost == INFINITY:
            return 0
        self.refine(self.rival, 0.25 * work)
        if self.rival.cost < 3 * self.bushy.cost:
            self.refine(self.rival, 0.35 * work)
        if self.rival.cost < 1.5 * self.bushy.cost:
            self.refine(self.rival, 0.35 * work)
        self.spare.copy_from(self.rival)
        return self.keep_if_better(self.bushy)

    cdef int try_orders(self, double until) except -1 nogil:
        """Try random orders of both kinds until the work spent reaches `until`."""
        while self.spent() < until and self.worth_going_on():
            if next_below(&self.rng, 2):
                self.try_order(self.some_heuristic(bushy=True), self.bushy)
            else:
                self.try_order(self.some_heuristic(bushy=False), self.swept)
        return 0

    cdef Heuristic some_heuristic(self, bint bushy) noexcept nogil:
        """Return a random heuristic: wholly greedy if `bushy`, and else mostly a sweep."""
        cdef Rng* rng = &self.rng
        cdef Heuristic heuristic
        heuristic.by_fill = next_below(rng, 4) > 0
        heuristic.thrift = 2 * next_uniform(rng) * next_uniform(rng)
        heuristic.noise = next_uniform(rng) * next_uniform(rng)
        heuristic.greedy_degree = MAX_WIDTH if bushy else <int>next_below(rng, 6)
        return heuristic

    cdef int try_order(self, Heuristic heuristic, Tree holder) except -1 nogil:
        """Build the tree of one elimination order, and put it in `holder` if it is cheaper."""
        if self.elimination.make(heuristic, MAX_WIDTH):
            self.spare.build(self.elimination.order, holder.cost)
            self.keep_if_better(holder)
        return 0

    cdef int refine(self, Tree holder, double work) except -1 nogil:
        """Anneal a copy of `holder` for about `work`, and keep the copy if it is cheaper."""
        self.spare.copy_from(holder)
        cdef double heat = MILD_HEAT if self.rough or holder is self.swept else HEAT
        anneal(self.spare, work, heat * next_uniform(&self.rng), &self.rng)
        return self.keep_if_better(holder)

    cdef int keep_if_better(self, Tree holder) except -1 nogil:
        """Move the spare tree into `holder` if it is cheaper, and note a gain of over 10%."""
        if self.spare.cost < holder.cost:
            holder.parts.swap(self.spare.parts)
            holder.scopes.swap(self.spare.scopes)
            holder.cost = self.spare.cost
        if holder.cost < 0.9 * self.cost_at_gain:
            self.cost_at_gain, self.spent_at_gain = holder.cost, self.spent()
        return 0
