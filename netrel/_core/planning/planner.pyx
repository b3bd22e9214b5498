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
from netrel._core.planning.plan cimport Forecast, JoinPlan, PlanDraft
from netrel._core.planning.problem cimport Problem
from netrel._core.planning.reductions cimport Reductions
from netrel._core.planning.tree cimport Tree

# The constants below are heuristic. They affect which plan is found and how soon, but any plan
# gives the same probabilities.

# The budget of the search.
cdef double PLANNING_SHARE = 0.2  # of the engine's estimated work, that planning may add to it
cdef double MOST_WORK = 2e8  # about two seconds
cdef double REAL_GAIN = 0.9  # a tree is progress if it costs less than this share of the last such
cdef double STALL_FACTOR = 6  # the search has stalled once its work has grown so much without gain
cdef double RESTART_STALL_FACTOR = 24  # the same for restarts, since few of them gain anything
# Above this cost, the budget is multiplied by a negative power of (cost / FULL_BUDGET_COST).
cdef double FULL_BUDGET_COST = 1e5
cdef double STALLED_POWER = -0.25
cdef double RESTART_POWER = -0.08
cdef double HOPELESS_COST = 1e22  # no search brings a plan of this cost within reach
cdef int HOPELESS_ROUNDS = 3  # the rounds that such a plan gets, in case its first orders were bad
cdef double MOST_RESTART_COST = 1e13  # no restart brings a plan of this cost within reach

# The rounds. They grow with the work so far, since slow cooling finds more.
cdef double ANNEALING_SHARE = 0.25  # of the work so far, that a round spends on annealing a tree
cdef double ORDERS_SHARE = 0.7  # of that annealing work, that the round spends on new orders too
cdef double MOST_LAG = 30  # a tree that costs this many times the other kind is not annealed
# The relative loss that annealing accepts at most, about half of the time.
cdef double TEMPERATURE = 0.8
cdef double LOW_TEMPERATURE = 0.1  # for a path, which a higher temperature would break up

# The restarts, and the shares of its work that each spends on its stages.
cdef double FIRST_RESTART_ORDERS = 25  # the work of the first restart, in elimination orders
cdef double RESTART_GROWTH = 1.15  # from the work of one restart to that of the next
cdef double RESTART_ORDERS_SHARE = 0.4
cdef double FIRST_ANNEALING_SHARE = 0.25
cdef double LATER_ANNEALING_SHARE = 0.35
# A new tree is annealed again only while its cost is within these factors of the best.
cdef double SECOND_ANNEALING_LAG = 3
cdef double THIRD_ANNEALING_LAG = 1.5

# The heuristics of the elimination orders.
cdef Heuristic MINIMUM_FILL = Heuristic(
    greedy_degree=MAX_WIDTH, by_fill=True, narrowness=0, noise=0.01
)
cdef Heuristic PLAIN_SWEEP = Heuristic(greedy_degree=0, by_fill=False, narrowness=0.01, noise=0)
cdef int MINIMUM_DEGREE_PERIOD = 4  # one random order in this many goes by degree, and not by fill
cdef double MOST_NARROWNESS = 2
cdef int MOST_DEGREE_BEFORE_SWEEP = 5  # a random sweep may start greedily, up to this degree

cdef double FOLD_PAIRS = 6  # the pairs of states in a typical reduction


def make_plan(
    Problem problem,
    double runs=1,
    double max_failures=0,
    double most_work=MOST_WORK,
    u64 seed=0,
    rivals=None,
):
    """Return a JoinPlan for a problem whose tables will be gone through about `runs` times.

    A positive `max_failures` says that states which need more failures than that will be dropped.
    The search ends after `most_work`, or after its first order if that takes more. `seed` chooses
    its random streams. If every tree is too wide, the plan is not `feasible`.

    `rivals` stands for other methods that may do the job. Once the search has taken the work
    `rivals.worth_asking_at`, it calls `rivals.least_work()`, and takes no more than its usual share
    of that.
    """
    cdef Reductions reductions = Reductions(problem, Guard())
    cdef PlanDraft draft = PlanDraft(problem)
    cdef double folded_pairs = FOLD_PAIRS * reductions.joins.size()
    draft.pairs = Forecast(folded_pairs, folded_pairs)
    draft.peak = Forecast(FOLD_PAIRS, FOLD_PAIRS)
    if not reductions.core.link_count:  # the reductions have joined everything
        draft.joins = reductions.joins
        return JoinPlan(draft)

    cdef TreeSearch search = TreeSearch(reductions, runs, max_failures, min(most_work, MOST_WORK))
    if rivals is not None:
        search.rivals = rivals
        search.ask_rivals_at = rivals.worth_asking_at
    seed_stream(&search.elimination.rng, seed, 0)
    seed_stream(&search.rng, seed, 1)
    with nogil:
        search.run()
    draft.work = search.spent()
    # The limit counts as binding if the search has used half of it.
    draft.hurried = most_work <= min(2 * search.spent(), MOST_WORK)
    if search.best().cost == INFINITY:
        draft.width_exceeded = MAX_WIDTH
        draft.peak = draft.pairs = Forecast(INFINITY, INFINITY)
    else:
        assemble(search.best(), draft)
    return JoinPlan(draft)


@cython.final
cdef class TreeSearch:
    """The randomised search for a cheap tree of joins over the core.

    It keeps the best bushy tree and the best path apart, since annealing seldom leads from one kind
    to the other.
    """

    cdef Elimination elimination
    cdef Tree bushy  # the best tree from greedy orders
    cdef Tree swept  # the best tree from sweeps
    cdef Tree candidate  # the tree that is being built or annealed
    cdef Tree restarted  # the best tree of the current restart, which may replace `bushy`
    cdef Rng rng
    cdef double share  # the work that the search may take, per unit of the best tree's cost
    cdef double most_work
    cdef bint truncates  # states are dropped, so a hard search would fit the estimates' errors
    cdef double cost_at_gain  # the cost when the search last made real progress
    cdef double spent_at_gain  # the work that it had spent by then
    cdef object rivals  # as in `make_plan`
    cdef double ask_rivals_at  # infinite if there are none, or once they have been asked

    def __init__(self, Reductions reductions, double runs, double max_failures, double most_work):
        cost_model = CostModel(reductions, planar=False, max_failures=max_failures)
        self.elimination = Elimination(reductions.core, reductions.guard)
        self.bushy = Tree(reductions, cost_model)
        self.swept = Tree(reductions, cost_model)
        self.candidate = Tree(reductions, cost_model)
        self.restarted = Tree(reductions, cost_model)
        self.share = PLANNING_SHARE * runs
        self.most_work = most_work
        self.cost_at_gain = self.spent_at_gain = INFINITY
        self.truncates = max_failures > 0
        self.ask_rivals_at = INFINITY

    cdef Tree best(self):
        """Return the cheapest tree so far. Its cost is infinite if all were too wide."""
        return self.bushy if self.bushy.cost <= self.swept.cost else self.swept

    cdef inline double spent(self) noexcept nogil:
        """Return the work of the search so far."""
        return self.elimination.work + self.candidate.work

    cdef inline double least_cost(self) noexcept nogil:
        return min(self.bushy.cost, self.swept.cost)

    cdef inline bint worth_going_on(self) noexcept nogil:
        """Return whether the search is within its budget, which shrinks once it has stalled."""
        cdef double budget = self.share * self.least_cost()
        cdef double stalled_from = STALL_FACTOR * self.spent_at_gain
        if self.spent() > stalled_from:
            # Count only on what a planar network would cost, which falls behind as tables grow.
            budget *= min(1.0, pow(self.least_cost() / FULL_BUDGET_COST, STALLED_POWER))
            budget *= pow(stalled_from / self.spent(), 2)
        return self.spent() < min(budget, self.most_work)

    cdef int run(self) except -1 nogil:
        """Search for as long as it is worth it.

        First come one minimum-fill order and one sweep. Then rounds of random orders alternate with
        annealing, and last come restarts for the bushy tree.
        """
        cdef int rounds = 0
        self.try_order(MINIMUM_FILL, self.bushy)
        cdef double restart_work = FIRST_RESTART_ORDERS * self.spent()
        if self.least_cost() == INFINITY or self.worth_going_on():
            self.try_order(PLAIN_SWEEP, self.swept)
        while self.worth_going_on():
            if self.least_cost() >= HOPELESS_COST and rounds >= HOPELESS_ROUNDS:
                break
            self.run_round()
            self.heed_rivals()
            rounds += 1
        while not self.truncates and self.worth_a_restart(restart_work):
            self.restart(restart_work)
            self.heed_rivals()
            restart_work *= RESTART_GROWTH
        return 0

    cdef int heed_rivals(self) except -1 nogil:
        """Limit the search by the work of the other methods, if it is time to ask for that."""
        if self.spent() >= self.ask_rivals_at:
            self.ask_rivals_at = INFINITY
            with gil:
                self.most_work = min(self.most_work, PLANNING_SHARE * self.rivals.least_work())
        return 0

    cdef int run_round(self) except -1 nogil:
        """Try some random orders, and then anneal each of the two trees unless it lags far."""
        cdef double annealing_work = ANNEALING_SHARE * self.spent()
        self.try_orders(self.spent() + ORDERS_SHARE * annealing_work)
        if self.bushy.cost < MOST_LAG * self.swept.cost and self.worth_going_on():
            self.refine(self.bushy, annealing_work)
        if self.swept.cost < MOST_LAG * self.bushy.cost and self.worth_going_on():
            self.refine(self.swept, annealing_work)
        return 0

    cdef inline bint worth_a_restart(self, double work) noexcept nogil:
        """Return whether at least half of a restart that takes `work` fits the budget.

        The budget falls off more slowly than in `worth_going_on`, because the cost of a bushy tree
        varies much between orders, and its tables are about as dense as the cost model assumes.
        """
        cdef double cost = self.bushy.cost
        cdef double budget = self.share * cost
        budget *= min(1.0, pow(cost / FULL_BUDGET_COST, RESTART_POWER))
        budget = min(budget, RESTART_STALL_FACTOR * (self.spent_at_gain + work), self.most_work)
        return cost < min(self.swept.cost, MOST_RESTART_COST) and self.spent() + work / 2 < budget

    cdef int restart(self, double work) except -1 nogil:
        """Build and anneal a new bushy tree in about `work`, and keep it if it beats the old one.

        No new order beats a tree that has been annealed, unless it is annealed too. The new tree
        gets more annealing only while it comes close.
        """
        cdef double until = self.spent() + RESTART_ORDERS_SHARE * work
        self.restarted.cost = INFINITY
        while self.spent() < until:
            self.try_order(self.random_heuristic(bushy=True), self.restarted)
        if self.restarted.cost == INFINITY:
            return 0
        self.refine(self.restarted, FIRST_ANNEALING_SHARE * work)
        if self.restarted.cost < SECOND_ANNEALING_LAG * self.bushy.cost:
            self.refine(self.restarted, LATER_ANNEALING_SHARE * work)
        if self.restarted.cost < THIRD_ANNEALING_LAG * self.bushy.cost:
            self.refine(self.restarted, LATER_ANNEALING_SHARE * work)
        self.candidate.copy_from(self.restarted)
        return self.keep_if_better(self.bushy)

    cdef int try_orders(self, double until) except -1 nogil:
        """Try random orders of both kinds until the work spent reaches `until`."""
        while self.spent() < until and self.worth_going_on():
            if next_below(&self.rng, 2):
                self.try_order(self.random_heuristic(bushy=True), self.bushy)
            else:
                self.try_order(self.random_heuristic(bushy=False), self.swept)
        return 0

    cdef Heuristic random_heuristic(self, bint bushy) noexcept nogil:
        """Return a random heuristic: wholly greedy if `bushy`, and else mostly a sweep."""
        cdef Rng* rng = &self.rng
        cdef Heuristic heuristic
        heuristic.by_fill = next_below(rng, MINIMUM_DEGREE_PERIOD) > 0
        # A product of two uniform numbers is mostly small.
        heuristic.narrowness = MOST_NARROWNESS * next_uniform(rng) * next_uniform(rng)
        heuristic.noise = next_uniform(rng) * next_uniform(rng)
        if bushy:
            heuristic.greedy_degree = MAX_WIDTH
        else:
            heuristic.greedy_degree = <int>next_below(rng, MOST_DEGREE_BEFORE_SWEEP + 1)
        return heuristic

    cdef int try_order(self, Heuristic heuristic, Tree incumbent) except -1 nogil:
        """Build the tree of one elimination order, and put it in `incumbent` if it is cheaper."""
        if self.elimination.make(heuristic, MAX_WIDTH):
            self.candidate.build(self.elimination.order, incumbent.cost)
            self.keep_if_better(incumbent)
        return 0

    cdef int refine(self, Tree incumbent, double work) except -1 nogil:
        """Anneal a copy of `incumbent` for about `work`, and keep the copy if it is cheaper."""
        cdef bint is_gentle = self.truncates or incumbent is self.swept
        cdef double temperature = LOW_TEMPERATURE if is_gentle else TEMPERATURE
        self.candidate.copy_from(incumbent)
        anneal(self.candidate, work, temperature * next_uniform(&self.rng), &self.rng)
        return self.keep_if_better(incumbent)

    cdef int keep_if_better(self, Tree incumbent) except -1 nogil:
        """Move the candidate into `incumbent` if it is cheaper, and note any real progress."""
        if self.candidate.cost < incumbent.cost:
            incumbent.parts.swap(self.candidate.parts)
            incumbent.scopes.swap(self.candidate.scopes)
            incumbent.cost = self.candidate.cost
        if incumbent.cost < REAL_GAIN * self.cost_at_gain:
            self.cost_at_gain = incumbent.cost
            self.spent_at_gain = self.spent()
        return 0
