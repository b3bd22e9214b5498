"""Improves a tree of joins by planning its costly regions afresh: a large neighbourhood search.

Nearly all the cost of a large network lies in a few densely meshed places, where the tables are
widest. A new order for the whole network spends most of its time elsewhere, and wins only if it is
lucky in all those places at once. A new order for one region is quick, and keeps what was gained in
the others. `restarts.pxd` explains the arrays.
"""

cimport cython
from libc.math cimport INFINITY, pow

from netrel._core.base.rng cimport Rng, next_uniform
from netrel._core.planning.annealing cimport anneal
from netrel._core.planning.cost_model cimport MAX_WIDTH, CostModel
from netrel._core.planning.elimination cimport MOST_BIAS, Heuristic
from netrel._core.planning.reductions cimport Reductions

# The size of a region is drawn between these, evenly on a logarithmic scale. A smaller region is
# too hemmed in by its neighbours to gain much.
cdef double FEWEST_JOINS = 50
cdef double MOST_JOINS = 500
cdef double RESTART_WORK_PER_JOIN = 1100  # about what a restart takes, in pairs of states

# The orders of a region, which go by minimum fill.
cdef int REGION_ORDERS = 2  # their number
cdef double REGION_NOISE = 0.05  # small, since the bias already makes the orders differ

# The annealing of the best of them. No new order beats a tree that has been annealed, unless it is
# annealed too.
cdef double ANNEALING_WORK_PER_JOIN = 350  # in pairs of states
cdef double REGION_TEMPERATURE = 0.8  # the highest
# The new tree is annealed a second time, and a third, only if the ratio of its cost to the old
# tree's is below these limits.
cdef double COST_RATIO_TO_ANNEAL_TWICE = 3
cdef double COST_RATIO_TO_ANNEAL_THRICE = 1.5
cdef double LATER_ANNEALING_FACTOR = 1.5  # each of those two takes this times the work of the first


@cython.final
cdef class Restarts:
    """The maker of restarts for the trees over one core, which counts the work that they take."""

    def __init__(self, Reductions reductions, CostModel cost_model):
        self.region = Region(reductions, cost_model)
        self.elimination = Elimination(self.region.graph, reductions.guard)
        self.candidate = Tree(reductions, cost_model)
        self.best = Tree(reductions, cost_model)

    cdef double spent(self) noexcept nogil:
        """Return the work of all restarts so far."""
        return self.region.tree.work + self.elimination.work + self.candidate.work + self.best.work

    cdef bint fits(self, Tree tree, double work) noexcept nogil:
        """Return whether `work` is enough for a restart in the smallest region of a tree."""
        return work >= RESTART_WORK_PER_JOIN * min(FEWEST_JOINS, <double>tree.leaf_count)

    cdef int restart(self, Tree tree, double most_work) except -1 nogil:
        """Plan a random region of a tree afresh, in about `most_work` at most, and keep any gain.
        """
        cdef Rng* rng = &self.elimination.rng
        cdef double join_count = FEWEST_JOINS * pow(MOST_JOINS / FEWEST_JOINS, next_uniform(rng))
        self.region.cut_from(tree, <i32>min(join_count, most_work / RESTART_WORK_PER_JOIN), rng)
        try_region_orders(self)
        if self.best.cost == INFINITY:
            return 0

        cdef double old_cost = self.region.tree.cost
        cdef double work = ANNEALING_WORK_PER_JOIN * self.best.leaf_count
        anneal_best(self, work)
        if self.best.cost < COST_RATIO_TO_ANNEAL_TWICE * old_cost:
            anneal_best(self, LATER_ANNEALING_FACTOR * work)
        if self.best.cost < COST_RATIO_TO_ANNEAL_THRICE * old_cost:
            anneal_best(self, LATER_ANNEALING_FACTOR * work)
        if self.best.cost < old_cost:
            self.region.graft(self.best, tree)
        return 0


cdef int try_region_orders(Restarts self) except -1 nogil:
    """Build the trees of some random orders of the region, and keep the cheapest in `best`."""
    cdef Heuristic heuristic = Heuristic(
        greedy_degree=MAX_WIDTH, by_fill=True, narrowness=0, noise=REGION_NOISE, bias=0, anchor=-1,
        starts_at_anchor=False,
    )
    cdef i32 node
    self.elimination.staying_count = self.region.graph.node_count - self.region.inner_count
    self.candidate.copy_from(self.region.tree)
    self.best.copy_from(self.region.tree)
    self.best.cost = INFINITY
    for _ in range(REGION_ORDERS):
        heuristic.bias = MOST_BIAS * next_uniform(&self.elimination.rng)
        if not self.elimination.make(heuristic, MAX_WIDTH):
            continue
        self.order.clear()
        for node in self.elimination.order:
            self.order.push_back(self.region.core_node[node])
        self.candidate.build(self.order, self.best.cost)
        if self.candidate.cost < self.best.cost:
            self.best.take_joins(self.candidate)
    return 0


cdef int anneal_best(Restarts self, double work) except -1 nogil:
    """Anneal a copy of the best new tree for about `work`, and keep the copy if it is cheaper."""
    cdef Rng* rng = &self.elimination.rng
    self.candidate.copy_from(self.best)
    anneal(self.candidate, work, REGION_TEMPERATURE * next_uniform(rng), rng)
    if self.candidate.cost < self.best.cost:
        self.best.take_joins(self.candidate)
    return 0
