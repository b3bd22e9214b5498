"""Bounds on the shortfall of a flow network, from the likeliest sets of failures.

This is the decomposition of Doulliez and Jamoulle, "Transportation networks with random arc
capacities". A *part* is a set of states in which some variables are down, some are up, and the rest
are free. A maximum flow of its best state stays a maximum flow, whatever fails that it does not
use. So the part is *decided* while all the variables in use are up. Its other states are split into
disjoint parts by the first of those variables that is down, and each of them repairs the flow.

A part that is lighter than a threshold is left *open*. Its shortfall is at least that of the part
from which it came. It exceeds that by at most the flow that its failed variables have carried.

Shortfalls are sorted into *classes* by some limits. A *loss* is a shortfall beyond the last limit.

The steps of a load curve form a binary tree of *groups*. A flow that meets the largest demands of a
group with its smallest supplies serves all its steps. Only where there is no such flow is a group
halved. The halves of group g are 2g + 1 and 2g + 2.
"""

cimport cython
from libcpp.vector cimport vector

from netrel._core.base.graph cimport Graph
from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.types cimport i32, i64, u8
from netrel._core.flow.repairable cimport RepairableFlow

import numpy as np

cdef size_t MOST_FAILURES = 1000  # in one part; each takes a frame of the stack
cdef int WORK_PER_USED_VARIABLE = 4  # what splitting by one variable counts as


cdef struct Chances:  # of one variable
    double up
    double down
    double flux[2]  # how often it fails, and how often it is repaired


# The probability of a set of states, and its two slopes. Slope k is the rate at which it would grow
# if each variable's chance to be down grew at its flux[k]. That is inflow[k] - outflow[k].
cdef struct Mass:
    double chance
    double inflow[2]  # from the variables that are down in the set
    double outflow[2]  # from those that are up


cdef struct PartTotals:  # the sums over the parts of one group and one class of shortfalls
    Mass decided
    Mass open
    double shortfall  # the least shortfall of each part times its chance, if losses are followed
    double excess  # the most that the open parts can add to that


cdef struct Use:  # a free variable that a flow uses
    i32 variable
    double carried  # the flow that its failure would displace


MASS = np.dtype([("chance", "f8"), ("inflow", "f8", 2), ("outflow", "f8", 2)])
PART_TOTALS = np.dtype([("decided", MASS), ("open", MASS), ("shortfall", "f8"), ("excess", "f8")])


cdef inline Mass certain_mass(double chance) noexcept nogil:
    """Return a mass without slopes: that of all states for a chance of 1, and of none for 0."""
    cdef Mass result
    cdef int k
    result.chance = chance
    for k in range(2):
        result.inflow[k] = 0
        result.outflow[k] = 0
    return result


cdef inline Mass with_down(const Mass* mass, const Chances* chances) noexcept nogil:
    """Return the mass of those states of a set in which one more variable is down."""
    cdef Mass result
    cdef int k
    result.chance = mass.chance * chances.down
    for k in range(2):
        result.inflow[k] = mass.inflow[k] * chances.down + mass.chance * chances.flux[k]
        result.outflow[k] = mass.outflow[k] * chances.down
    return result


cdef inline void keep_up(Mass* mass, const Chances* chances) noexcept nogil:
    """Reduce a mass to those of its states in which one more variable is up."""
    cdef int k
    for k in range(2):
        mass.inflow[k] *= chances.up
        mass.outflow[k] = mass.outflow[k] * chances.up + mass.chance * chances.flux[k]
    mass.chance *= chances.up


cdef inline void add_mass(Mass* total, const Mass* mass) noexcept nogil:
    """Add one mass to another."""
    cdef int k
    total.chance += mass.chance
    for k in range(2):
        total.inflow[k] += mass.inflow[k]
        total.outflow[k] += mass.outflow[k]


@cython.final
cdef class Decomposition:
    """A flow network with variables that are up or down, ready to be decomposed for any chances.

    After an exception it cannot be used again.

    Parameters
    ----------
    arcs : Graph
        The one-way arcs. The last two vertices are the supply and the demand.
    amount, column : arrays with an entry for each arc
        In group g, arc a carries at most amount[a] * factors[g, column[a]].
    factors, shares : arrays with a row for each group
        The group's hardest factors, and its share of all the steps.
    first, members, reduced : arrays
        While variable v is down, the amount of each of members[first[v] : first[v + 1]] is at most
        reduced[v].
    slack : float
        The largest amount that counts as mere rounding.
    guard : Guard
        Holds the saved flows, and counts the work.
    """

    # The network, as the constructor takes it.
    cdef const double[::1] amount, shares, reduced
    cdef const i32[::1] column, first, members
    cdef const double[:, ::1] factors
    cdef double slack
    cdef Guard guard
    cdef RepairableFlow flow  # between runs, that of the intact network in the group of all steps

    # The arguments of the current run.
    cdef const Chances* chances
    cdef const i32[::1] order
    cdef const double[::1] limits
    cdef double threshold
    cdef double duration
    cdef bint follows_losses

    # The current part.
    cdef vector[u8] is_free  # per variable
    cdef vector[i32] failed  # the variables that are down
    cdef vector[Use] uses  # the variables that each level of the recursion splits by, in turn
    cdef vector[u8] witness  # per arc: it is on the way of the further unit that `relief` counts

    # The results of the current run.
    cdef PartTotals* totals
    cdef double* relief  # per arc, or NULL if it is not wanted
    cdef readonly double open_weight  # the weights of all open parts together
    cdef readonly double heaviest  # the largest of those weights
    cdef readonly i64 parts  # the number of parts that were explored

    def __init__(
        self, Graph arcs, const double[::1] amount, const i32[::1] column,
        const double[:, ::1] factors, const double[::1] shares, const i32[::1] first,
        const i32[::1] members, const double[::1] reduced, double slack, Guard guard
    ):
        self.amount = amount
        self.column = column
        self.factors = factors
        self.shares = shares
        self.first = first
        self.members = members
        self.reduced = reduced
        self.slack = slack
        self.guard = guard
        self.flow = RepairableFlow(arcs, slack, guard)
        self.is_free.assign(reduced.shape[0], True)
        self.witness.assign(amount.shape[0], False)
        with nogil:
            self.solve_afresh(0)

    def single_shortfalls(self):
        """Return what each variable's failure alone adds to the shortfall of the first group."""
        cdef double[::1] added = np.zeros(self.reduced.shape[0])
        cdef double intact = self.flow.shortfall()
        cdef i32 variable
        with nogil:
            for variable in range(self.reduced.shape[0]):
                self.flow.save()
                if self.take_out(variable, 0):
                    added[variable] = self.flow.shortfall() - intact
                self.flow.restore()
        return np.asarray(added)

    def run(
        self, const double[:, ::1] chances, const i32[::1] order, const double[::1] limits,
        double threshold, double duration, bint follows_losses, double[::1] relief=None
    ):
        """Decompose the states, and return PART_TOTALS with a row per group and a column per class.

        Parameters
        ----------
        chances : array of float
            A row for each variable, with the fields of `Chances`.
        order : array of int32
            The variables that can fail, in the order in which they split a part.
        limits : array of float
            Ascending amounts. The class of a shortfall is the number of limits that it exceeds.
        threshold, duration : float
            A part is explored if its weight reaches the threshold. The weight is its chance, or
            what its slopes move within the duration if that is more, times its share of the steps.
        follows_losses : bool
            Whether a part with a loss is split too, to find how large its shortfall is.
        relief : array of float, optional
            Receives, for each arc, the chance of the decided states in which one more unit of its
            amount would deliver one more. This needs whole amounts and a single step.
        """
        result = np.zeros((self.shares.shape[0], limits.shape[0] + 1), PART_TOTALS)
        cdef double[:, ::1] numbers = result.view(np.float64)
        self.totals = <PartTotals*>&numbers[0, 0]
        self.chances = <const Chances*>&chances[0, 0] if chances.shape[0] else NULL
        self.relief = &relief[0] if relief is not None else NULL
        self.order = order
        self.limits = limits
        self.threshold = threshold
        self.duration = duration
        self.follows_losses = follows_losses
        self.open_weight = 0
        self.heaviest = 0
        self.parts = 0
        with nogil:
            tick(self.guard, numbers.shape[0] * numbers.shape[1])
            self.explore(certain_mass(1), 0, self.flow.shortfall())
        return result

    cdef int explore(self, Mass mass, i32 group, double shortfall) except -1 nogil:
        """Add the current part to the totals. The current flow is that of its best state."""
        cdef bint has_halves = 2 * group + 1 < self.shares.shape[0]
        cdef PartTotals* totals = self.totals_of(group, shortfall)
        self.parts += 1
        if shortfall and has_halves:
            self.explore_half(mass, 2 * group + 1, shortfall)
            self.explore_half(mass, 2 * group + 2, shortfall)
            return 0
        if self.follows_losses or shortfall <= self.limits[self.limits.shape[0] - 1]:
            return self.split(mass, group, shortfall, totals)
        add_mass(&totals.decided, &mass)
        return 0

    cdef int split(
        self, Mass mass, i32 group, double shortfall, PartTotals* totals
    ) except -1 nogil:
        """Split the current part by the free variables that its flow uses."""
        cdef vector[i32] bottlenecks
        cdef size_t start = self.uses.size()
        cdef size_t i
        cdef double share = self.shares[group]
        cdef Mass left_open = certain_mass(0)  # the later uses are free in these parts
        cdef double excess = 0
        cdef double open_weight = 0
        cdef double weight
        cdef const Chances* chances
        cdef Mass part
        cdef Use use
        cdef i32 arc
        if self.relief != NULL and shortfall:
            self.flow.find_bottlenecks(bottlenecks, self.witness)
            self.list_uses(group)
            self.witness.assign(self.witness.size(), False)
        else:
            self.list_uses(group)

        for i in range(start, self.uses.size()):
            use = self.uses[i]
            chances = &self.chances[use.variable]
            self.is_free[use.variable] = False
            part = with_down(&mass, chances)
            weight = share * self.weight_of(&part)
            # This variable is free in the parts that were left open before it. So it is down in a
            # share of their states, and may there displace all that it carries.
            excess += left_open.chance * chances.down * use.carried
            if weight >= self.threshold and self.failed.size() < MOST_FAILURES:
                self.explore_failure(part, group, shortfall, use.variable)
            else:
                add_mass(&left_open, &part)
                open_weight += weight
                self.heaviest = max(self.heaviest, weight)
                excess += part.chance * use.carried  # here it is down in every state
            keep_up(&mass, chances)
        add_mass(&totals.decided, &mass)
        add_mass(&totals.open, &left_open)
        totals.shortfall += (mass.chance + left_open.chance) * shortfall
        totals.excess += excess
        self.open_weight += open_weight
        for arc in bottlenecks:
            if not self.is_reduced(arc):
                self.relief[arc] += mass.chance

        for i in range(start, self.uses.size()):
            self.is_free[self.uses[i].variable] = True
        self.uses.resize(start)
        return 0

    cdef int explore_failure(
        self, Mass mass, i32 group, double shortfall, i32 variable
    ) except -1 nogil:
        """Explore the part in which one more variable is down."""
        self.flow.save()
        self.failed.push_back(variable)
        if self.take_out(variable, group):
            shortfall = self.flow.shortfall()
        self.explore(mass, group, shortfall)
        self.failed.pop_back()
        self.flow.restore()
        return 0

    cdef int explore_half(self, Mass mass, i32 half, double shortfall) except -1 nogil:
        """Explore the current part in one half of its group, whose own `shortfall` is given.

        A light half is left open. The flow of the group then bounds the shortfalls of its steps.
        """
        cdef double weight = self.shares[half] * self.weight_of(&mass)
        cdef size_t start = self.uses.size()
        cdef size_t i
        cdef PartTotals* totals
        if not self.shares[half]:
            return 0
        if weight >= self.threshold or self.failed.empty():
            self.flow.save()
            self.solve_afresh(half)
            self.explore(mass, half, self.flow.shortfall())
            self.flow.restore()
            return 0
        self.list_uses((half - 1) // 2)
        for i in range(start, self.uses.size()):
            shortfall += self.chances[self.uses[i].variable].down * self.uses[i].carried
        self.uses.resize(start)
        totals = self.totals_of(half, 0)
        add_mass(&totals.open, &mass)
        totals.excess += mass.chance * shortfall
        self.open_weight += weight
        self.heaviest = max(self.heaviest, weight)
        return 0

    cdef int list_uses(self, i32 group) except -1 nogil:
        """Append to `uses`, in order, the free variables whose failure would displace some flow."""
        cdef const double* residual = self.flow.residual
        cdef size_t start = self.uses.size()
        cdef double carried, displaced
        cdef i32 variable, arc, place, i
        for place in range(self.order.shape[0]):
            variable = self.order[place]
            if not self.is_free[variable]:
                continue
            carried = 0
            for i in range(self.first[variable], self.first[variable + 1]):
                arc = self.members[i]
                # The residual of the reverse arc is the arc's flow. A witness counts as carrying
                # one unit more, so that the way for that unit is there in all decided states.
                displaced = residual[2 * arc + 1] + self.witness[arc]
                if self.reduced[variable]:
                    displaced -= self.reduced[variable] * self.factors[group, self.column[arc]]
                if displaced > self.slack:
                    carried += displaced
            if carried:
                self.uses.push_back(Use(variable, carried))
        return tick(
            self.guard, self.order.shape[0] + WORK_PER_USED_VARIABLE * (self.uses.size() - start)
        )

    cdef bint take_out(self, i32 variable, i32 group) except -1 nogil:
        """Repair the flow after the failure of a variable. Return whether less is now delivered."""
        cdef bint delivers_less = False
        cdef double capacity
        cdef i32 arc, i
        for i in range(self.first[variable], self.first[variable + 1]):
            arc = self.members[i]
            capacity = self.reduced[variable] * self.factors[group, self.column[arc]]
            delivers_less |= self.flow.lower(arc, capacity)
        return delivers_less

    cdef int solve_afresh(self, i32 group) except -1 nogil:
        """Find a maximum flow for the best state of the current part, in another group."""
        cdef double* residual = self.flow.residual
        cdef i32 arc, variable
        for arc in range(self.amount.shape[0]):
            residual[2 * arc] = self.amount[arc] * self.factors[group, self.column[arc]]
            residual[2 * arc + 1] = 0
        for variable in self.failed:
            self.take_out(variable, group)
        tick(self.guard, self.amount.shape[0])
        return self.flow.maximise()

    cdef bint is_reduced(self, i32 arc) noexcept nogil:
        """Return whether an arc is a member of a variable that is down."""
        cdef i32 variable, i
        for variable in self.failed:
            for i in range(self.first[variable], self.first[variable + 1]):
                if self.members[i] == arc:
                    return True
        return False

    cdef inline double weight_of(self, const Mass* mass) noexcept nogil:
        """Return the weight by which a mass is compared with the threshold."""
        cdef double slopes = mass.inflow[0] + mass.inflow[1] + mass.outflow[0] + mass.outflow[1]
        cdef double moved = self.duration * slopes
        return max(mass.chance, moved)

    cdef PartTotals* totals_of(self, i32 group, double shortfall) noexcept nogil:
        """Return the totals of a group for the class of a shortfall, by bisection."""
        cdef Py_ssize_t low = 0
        cdef Py_ssize_t high = self.limits.shape[0]
        cdef Py_ssize_t middle
        while low < high:
            middle = (low + high) // 2
            if shortfall > self.limits[middle]:
                low = middle + 1
            else:
                high = middle
        return self.totals + group * (self.limits.shape[0] + 1) + low
