"""Finds a cheap tree of joins, taking time in proportion to the work that it may save.

After the series and parallel reductions, the search builds trees from randomised elimination
orders, improves them by simulated annealing, and keeps the one of least estimated cost. Then it
plans the costly regions of that tree afresh.

Effort is counted in operations, not on a clock, and the core is numbered by its structure. So a
network always gets the same tree, in whatever order its links are listed. Work and cost share one
unit: the pairs of states that the engine could join in that time.
"""

cimport cython
from libc.math cimport INFINITY, pow

from netrel._core.base.guard cimport Guard
from netrel._core.base.rng cimport Rng, next_below, next_uniform, seed_stream
from netrel._core.base.types cimport i32, u64
from netrel._core.planning.annealing cimport anneal
from netrel._core.planning.assembly cimport assemble
from netrel._core.planning.cost_model cimport MAX_WIDTH, CostModel
from netrel._core.planning.elimination cimport MOST_BIAS, Elimination, Heuristic
from netrel._core.planning.plan cimport Forecast, JoinPlan, PlanDraft
from netrel._core.planning.problem cimport Problem
from netrel._core.planning.reductions cimport Reductions
from netrel._core.planning.restarts cimport Restarts
from netrel._core.planning.tree cimport Tree

# The constants below are heuristic. They affect which plan is found and how soon, but any plan
# gives the same probabilities.

# The budget of the search.
cdef double PLANNING_SHARE = 0.2  # of the engine's estimated work, that planning may add to it
# The same of a rival's work. It is less, since that search is wasted unless it beats the rival.
cdef double RIVAL_SHARE = 0.04
cdef double MOST_WORK = 2e8  # about two seconds
cdef double REAL_GAIN = 0.9  # a tree is progress if it costs less than this share of the last such
cdef double STALL_FACTOR = 6  # the search has stalled once its work has grown so much without gain
cdef double RESTART_STALL_FACTOR = 24  # the same for restarts, since few of them gain anything
cdef double LEAST_STALL_WORK = 1e6  # for restarts, the last gain counts as this much later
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

# The turns between rounds and restarts.
cdef double OPENING_ORDERS = 3  # the work of the rounds before any restart, in elimination orders
cdef double ROUNDS_SHARE = 0.15  # of all work, that the rounds get beyond that

# The heuristics of the elimination orders.
cdef Heuristic MINIMUM_FILL = Heuristic(
    greedy_degree=MAX_WIDTH, by_fill=True, narrowness=0, noise=0.01, bias=0, anchor=-1,
    starts_at_anchor=False,
)
cdef Heuristic PLAIN_SWEEP = Heuristic(
    greedy_degree=0, by_fill=False, narrowness=2, noise=0, bias=0, anchor=-1, starts_at_anchor=False
)
cdef Heuristic BREADTH_FIRST_SWEEP = Heuristic(
    greedy_degree=0, by_fill=False, narrowness=0.01, noise=0, bias=0, anchor=-1,
    starts_at_anchor=True,
)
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
    `rivals.worth_asking_at`, it calls `rivals.least_work` with the cost of its best tree. It then
    takes only a small share of the work that this returns.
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
    seed_stream(&search.restarts.elimination.rng, seed, 2)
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


cdef i32 node_at_root(Reductions reductions) noexcept:
    """Return a node of the core that is the root or lies next to it, or -1 if there is none."""
    cdef i32 node, link
    for node in range(reductions.core.node_count):
        if reductions.core_node[node] == reductions.problem.root:
            return node
    for link in range(reductions.core.link_count):
        if reductions.core_table[link] == reductions.root_table:
            return reductions.core.tails[link]
    return -1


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
    cdef Restarts restarts
    cdef Rng rng
    cdef i32 root  # the node of the core at or next to the problem's root, or -1
    cdef bint probing, directed  # as in the cost model
    cdef double share  # the work that the search may take, per unit of the best tree's cost
    cdef double most_work
    cdef bint truncates  # states are dropped, so a hard search would fit the estimates' errors
    cdef double cost_at_gain  # the cost when the search last made real progress
    cdef double spent_at_gain  # the work that it had spent by then
    cdef object rivals  # as in `make_plan`
    cdef double ask_rivals_at  # infinite if there are none, or once they have been asked

    def __init__(self, Reductions reductions, double runs, double max_failures, double most_work):
        cdef CostModel cost_model = CostModel(reductions, planar=False, max_failures=max_failures)
        self.elimination = Elimination(reductions.core, reductions.guard)
        self.bushy = Tree(reductions, cost_model)
        self.swept = Tree(reductions, cost_model)
        self.candidate = Tree(reductions, cost_model)
        self.candidate.take_links()
        self.restarts = Restarts(reductions, cost_model)
        self.root = node_at_root(reductions)
        self.probing = cost_model.probing
        self.directed = cost_model.directed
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
        return self.spent_on_rounds() + self.restarts.spent()

    cdef inline double spent_on_rounds(self) noexcept nogil:
        """Return the work of the search so far, without that of the restarts."""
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
        annealing. While the bushy tree leads, most of the work goes to restarts in its regions.
        """
        cdef int rounds = 0
        self.try_order(MINIMUM_FILL, self.bushy)
        cdef double opening_work = OPENING_ORDERS * self.spent()
        if self.least_cost() == INFINITY or self.worth_going_on():
            self.try_first_sweeps()
        cdef bint is_turn_of_round
        while self.least_cost() < HOPELESS_COST or rounds < HOPELESS_ROUNDS:
            is_turn_of_round = self.spent_on_rounds() < opening_work + ROUNDS_SHARE * self.spent()
            if self.worth_going_on() and (is_turn_of_round or not self.worth_a_restart()):
                self.run_round()
                rounds += 1
            elif self.worth_a_restart():
                self.restarts.restart(self.bushy, self.restart_budget() - self.spent())
                self.note_gain()
            else:
                break
            self.heed_rivals()
        return 0

    cdef int try_first_sweeps(self) except -1 nogil:
        """Try a sweep from the rim, and in a directed network also one with the flow from the root.

        Where the root is the only terminal, the tables need no marks until they hold it. So the
        sweep from the rim then starts far from the root.
        """
        cdef Heuristic heuristic = PLAIN_SWEEP
        if self.probing:
            heuristic.anchor = self.root
        self.try_order(heuristic, self.swept)
        if self.directed:
            heuristic = BREADTH_FIRST_SWEEP
            heuristic.anchor = self.root
            self.try_order(heuristic, self.swept)
        return 0

    cdef int heed_rivals(self) except -1 nogil:
        """Limit the search by the work of the other methods, if it is time to ask for that."""
        cdef double of_rivals
        if self.spent() >= self.ask_rivals_at:
            self.ask_rivals_at = INFINITY
            with gil:
                of_rivals = self.rivals.least_work(self.least_cost())
            self.most_work = min(self.most_work, RIVAL_SHARE * of_rivals)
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

    cdef inline double restart_budget(self) noexcept nogil:
        """Return the work up to which the search may go on with restarts.

        It falls off more slowly than the budget in `worth_going_on`, because the cost of a bushy
        tree varies much between orders, and its tables are about as dense as the model assumes.
        """
        cdef double budget = self.share * self.bushy.cost
        budget *= min(1.0, pow(self.bushy.cost / FULL_BUDGET_COST, RESTART_POWER))
        cdef double stalled_from = RESTART_STALL_FACTOR * (self.spent_at_gain + LEAST_STALL_WORK)
        return min(budget, stalled_from, self.most_work)

    cdef inline bint worth_a_restart(self) noexcept nogil:
        """Return whether the bushy tree leads, and a restart in it fits the budget."""
        if self.truncates or not self.bushy.cost < min(self.swept.cost, MOST_RESTART_COST):
            return False
        return self.restarts.fits(self.bushy, self.restart_budget() - self.spent())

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
        heuristic.bias = MOST_BIAS * next_uniform(rng)
        heuristic.starts_at_anchor = self.directed and next_below(rng, 2)
        heuristic.anchor = self.root if heuristic.starts_at_anchor else -1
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
            incumbent.take_joins(self.candidate)
        self.note_gain()
        return 0

    cdef void note_gain(self) noexcept nogil:
        """Note the cost and the work so far, if the search has made real progress."""
        if self.least_cost() < REAL_GAIN * self.cost_at_gain:
            self.cost_at_gain = self.least_cost()
            self.spent_at_gain = self.spent()
