"""Adds up the interruptions of faults, over the ways in which their devices may stick.

This is an event tree for each fault. An outcome branches at each device that it needed: that device
sticks, and those before it work. Branches are followed exactly down to a least probability. The
lighter ones are thinned by systematic sampling, which keeps the sums unbiased.
"""

cimport cython
from libc.math cimport INFINITY, ceil
from libcpp.algorithm cimport sort
from libcpp.pair cimport pair
from libcpp.vector cimport vector

from netrel._core.base.rng cimport Rng, next_uniform, seed_stream
from netrel._core.base.types cimport i32, i64, u8, u64
from netrel._core.supply.backfeed cimport Backfeed
from netrel._core.supply.prices cimport price_of
from netrel._core.supply.restoration cimport OPERATES, STICKS, NOT_CALLED_ON, Restorer

import numpy as np

# In place of a time: out until the repair, even if all devices work. No real time is below -1.
cdef const double AWAITS_REPAIR = -2
# A quotient that exceeds a whole number by less than this share does so only through rounding.
cdef const double QUOTIENT_ROUNDING = 1e-9

cdef enum:  # the columns of `causes`
    PERMANENT_RATE
    REPAIR_TIME
    TEMPORARY_RATE

cdef enum:  # the columns of `weights`
    CUSTOMER_SHARE
    VERTEX_DEMAND

cdef enum:  # the rows of `curve`
    CURVE_LENGTHS
    CURVE_PRICES

cdef enum:  # the first axis of each array of sums
    SUM_OF_ALL  # over all outcomes
    SUM_OF_SAMPLED  # over the sampled outcomes
    SQUARES_OF_SAMPLED
    SUM_KIND_COUNT

cdef enum:  # the last axis of `of_vertices`: the fields of a Burden
    BURDEN_DOWNTIME
    BURDEN_FREQUENCY
    BURDEN_BRIEF_FREQUENCY
    BURDEN_FIELD_COUNT

cdef enum:  # the last axis of the other arrays of sums
    SAIDI
    SAIFI
    UNSERVED_DEMAND
    INDEX_COUNT


cdef struct Burden:  # what faults do to one vertex, per unit of time
    double downtime  # or the cost, if there is a curve of prices
    double frequency
    double brief_frequency  # of the interruptions that are no longer than a limit


cdef struct SupplyIndices:
    double of[INDEX_COUNT]


# When a vertex is back: `first` after a permanent fault, and `second` after a temporary one. It is
# a pair, so that it can be compared and sorted.
ctypedef pair[double, double] Waits


def switching_steps(Restorer restorer, i32 fault):
    """Follow one fault with its devices working, and return the steps of its restoration.

    Returns the edges that trip, and a row for each dead vertex: its number, when it leaves the
    zone, when it is back, and by which edge.
    """
    cdef i32 edge, vertex
    restorer.ideal = False
    restorer.follow(fault)
    for edge in restorer.assumed_to_operate:
        restorer.operation[edge] = NOT_CALLED_ON
    restorer.assumed_to_operate.clear()
    rows = [
        (
            vertex, restorer.isolated_at[vertex], restorer.restored_at[vertex],
            restorer.restored_via[vertex],
        )
        for vertex in restorer.dead
    ]
    return restorer.tripped, rows


@cython.final
cdef class Outcomes:
    """The sums of the interruptions of faults, over all outcomes of their devices.

    Parameters
    ----------
    restorer : Restorer
        Follows each fault.
    backfeed : Backfeed or None
        Limits each restoration by the capacities.
    first, causes : arrays
        Fault f has the causes from first[f] to first[f + 1] - 1. Each has a row in `causes`: its
        rate, its time to repair, and its rate of temporary faults.
    weights : array of float
        A row for each vertex: its share of the customers, and its demand.
    brief : float
        Interruptions of at most this length are counted in a frequency of their own.
    momentary : bool
        Whether those brief interruptions are left out of all other figures.
    ranked : bool
        Whether `of_causes` and `of_edges` are wanted.
    seed : int
        For the sampling of light branches.
    curve : array of float, or None
        A row of lengths and a row of their prices. An interruption's price then takes the place of
        its length.

    Attributes
    ----------
    of_vertices : array of float
        The Burden on each vertex. It leaves out the permanent faults whose repair the vertex awaits
        even if all devices work.
    of_indices, of_causes : arrays of float
        The indices that follow from those burdens, in all and by cause: SAIDI, SAIFI and the
        unserved demand.
    of_edges : array of float
        How much lower the indices would be if each edge's device always worked.
    samples : int
        The number of outcomes that were sampled.

    The first axis of each array has three entries: the sum over all outcomes, that over the sampled
    ones, and that of the squares of the sampled ones.
    """

    cdef Restorer restorer
    cdef Backfeed backfeed
    cdef Rng rng
    cdef const i32[::1] first_cause
    cdef const double[:, ::1] causes, weights, curve
    cdef double longest_brief
    cdef bint omits_brief
    cdef bint ranked
    cdef bint may_deviate  # from the ideal outcome: a device may stick, or a limit may bind

    cdef readonly object of_vertices, of_causes, of_edges, of_indices
    cdef readonly i64 samples
    # Typed views of the four arrays above.
    cdef double[:, :, ::1] vertex_sums, cause_sums, edge_sums
    cdef double[:, ::1] index_sums

    # The current fault.
    cdef double least_chance  # of a branch that is followed exactly
    cdef bint has_temporary  # it may be a temporary one
    cdef SupplyIndices ideal  # with all devices working
    cdef SupplyIndices excess  # over `ideal`: its expectation, summed over the outcomes so far
    cdef SupplyIndices excess_squares  # the sum of the squares of the sampled terms of `excess`
    cdef vector[i32] awaited_fault  # per vertex: the last fault whose repair it had to wait for
    cdef i32 made_operable  # an inoperable device that is tried as if it worked, or -1

    # The current outcome.
    cdef vector[i32] decided  # the devices whose states make its branch
    cdef vector[pair[Waits, i32]] by_waits  # the interrupted vertices, sorted by their waits

    def __init__(
        self, Restorer restorer, Backfeed backfeed, const i32[::1] first,
        const double[:, ::1] causes, const double[:, ::1] weights, double brief, bint momentary,
        bint ranked, u64 seed, const double[:, ::1] curve
    ):
        self.restorer = restorer
        self.backfeed = backfeed
        self.first_cause = first
        self.causes = causes
        self.weights = weights
        self.curve = curve
        self.longest_brief = brief
        self.omits_brief = momentary
        self.ranked = ranked
        self.may_deviate = backfeed is not None or np.min(restorer.chance_to_work, initial=1) < 1
        self.made_operable = -1

        vertex_count = weights.shape[0]
        ranked_causes = causes.shape[0] if ranked else 0
        ranked_edges = restorer.graph.link_count if ranked else 0
        self.of_vertices = np.zeros((SUM_KIND_COUNT, vertex_count, BURDEN_FIELD_COUNT))
        self.vertex_sums = self.of_vertices
        self.cause_sums = self.of_causes = np.zeros((SUM_KIND_COUNT, ranked_causes, INDEX_COUNT))
        self.edge_sums = self.of_edges = np.zeros((SUM_KIND_COUNT, ranked_edges, INDEX_COUNT))
        self.index_sums = self.of_indices = np.zeros((SUM_KIND_COUNT, INDEX_COUNT))
        self.awaited_fault.assign(weights.shape[0], -1)
        seed_stream(&self.rng, seed, 0)

    def add(self, const i32[::1] faults, const double[::1] least):
        """Add some faults to the sums.

        The branches of faults[i] whose probability is below least[i] are sampled.
        """
        cdef Py_ssize_t i
        with nogil:
            for i in range(faults.shape[0]):
                self.least_chance = least[i]
                self.add_fault(faults[i])

    cdef int add_fault(self, i32 fault) except -1 nogil:
        """Add all outcomes of one fault, after following it once with all devices working."""
        cdef i32 vertex, cause
        self.has_temporary = False
        for cause in range(self.first_cause[fault], self.first_cause[fault + 1]):
            self.has_temporary |= self.causes[cause, TEMPORARY_RATE] > 0

        self.restorer.ideal = True
        self.follow(fault)
        for vertex in self.restorer.dead:
            if self.restorer.restored_at[vertex] == INFINITY:
                self.awaited_fault[vertex] = fault
        self.restorer.ideal = False
        self.restorer.inoperable.clear()
        if not self.may_deviate:
            return self.record(1, False)

        if self.ranked:
            self.ideal = self.indices_of_outcome()
        self.go_through_tree()
        if self.ranked:
            self.rank_inoperable_devices()
        return 0

    cdef int follow(self, i32 fault) except -1 nogil:
        """Let the restorer follow a fault, also as a temporary one if it can be that."""
        self.restorer.follow(fault)
        if self.has_temporary:
            self.restorer.reclose()
        return 0

    cdef inline Waits waits_of(self, i32 vertex) noexcept nogil:
        """Return when a vertex is back, after a permanent fault and after a temporary one."""
        cdef double reclosed_at = self.restorer.reclosed_at[vertex] if self.has_temporary else 0
        return Waits(self.restorer.restored_at[vertex], reclosed_at)

    cdef int go_through_tree(self) except -1 nogil:
        """Record all outcomes of the current fault, and sum their `excess` anew."""
        self.excess = zero_indices()
        self.excess_squares = zero_indices()
        return self.branch(1, False)

    cdef int branch(self, double chance, bint sampled) except -1 nogil:
        """Record all outcomes that agree with the devices decided so far.

        `chance` is the weight of this branch, and `sampled` says that a draw has chosen it or one
        above it. The devices that its restoration newly needs make the branches below it.
        """
        cdef vector[double] chances  # that each new device is the first to stick, and that none is
        cdef vector[u8] is_sampled  # for each of `chances`
        cdef size_t device_count, i
        cdef i32 edge
        self.follow(self.restorer.fault)
        if self.backfeed is not None:
            self.backfeed.limit()
        for edge in self.restorer.assumed_to_operate:
            self.decided.push_back(edge)
            chances.push_back(chance * (1 - self.restorer.chance_to_work[edge]))
            chance *= self.restorer.chance_to_work[edge]
        device_count = self.restorer.assumed_to_operate.size()
        self.restorer.assumed_to_operate.clear()
        chances.push_back(chance)
        is_sampled.assign(chances.size(), False)
        self.thin_out(chances, is_sampled)

        if chances[device_count]:  # all work, which is the outcome that has just been followed
            self.record(chances[device_count], sampled or is_sampled[device_count])
        for i in reversed(range(device_count)):
            edge = self.decided.back()
            if chances[i]:
                self.restorer.operation[edge] = STICKS
                self.branch(chances[i], sampled or is_sampled[i])
            self.restorer.operation[edge] = NOT_CALLED_ON
            self.decided.pop_back()
        return 0

    cdef void thin_out(self, vector[double]& chances, vector[u8]& is_sampled) noexcept nogil:
        """Let a systematic sample of the light branches take the probability of them all.

        The light branches are laid end to end, and picked at even steps from a random start. The
        others of them get zero, and all of them are flagged in `is_sampled`. Nothing is done unless
        there are fewer picks than light branches.
        """
        cdef double light_chance = 0
        cdef size_t light_count = 0
        cdef size_t i
        for i in range(chances.size()):
            if chances[i] < self.least_chance:
                light_count += 1
                light_chance += chances[i]
        if not light_chance:
            return
        cdef double picks = ceil(light_chance / self.least_chance * (1 - QUOTIENT_ROUNDING))
        if picks >= light_count:
            return

        cdef double step = light_chance / picks
        cdef double until_next_pick = step * next_uniform(&self.rng)
        for i in range(chances.size()):
            if chances[i] < self.least_chance:
                until_next_pick -= chances[i]
                chances[i] = 0
                is_sampled[i] = True
                while until_next_pick < 0:
                    until_next_pick += step
                    chances[i] += step

    cdef int record(self, double chance, bint sampled) except -1 nogil:
        """Add the current outcome to the sums, with the weight `chance`."""
        cdef bint is_real = self.made_operable < 0
        cdef SupplyIndices indices
        cdef double excess
        cdef i32 index
        self.samples += sampled
        if is_real:
            self.add_vertices(chance, sampled)
        if not (self.ranked and self.may_deviate):
            return 0
        indices = self.indices_of_outcome()
        for index in range(INDEX_COUNT):
            excess = chance * (indices.of[index] - self.ideal.of[index])
            self.excess.of[index] += excess
            if sampled:
                self.excess_squares.of[index] += excess * excess
            if is_real:
                self.add_gains(index, excess, sampled)
        return 0

    cdef inline void add_gains(self, i32 index, double excess, bint sampled) noexcept nogil:
        """Add to each decided device's sums by how much this outcome's `excess` would fall.

        If the device always worked, the outcomes in which it sticks would be gone. Those in which
        it operates would be likelier, by the reciprocal of its chance to work.
        """
        cdef double gain
        cdef i32 edge
        for edge in self.decided:
            gain = excess
            if self.restorer.operation[edge] == OPERATES:
                gain *= 1 - 1 / self.restorer.chance_to_work[edge]
            add_outcome(self.edge_sums, edge, index, gain, sampled)

    cdef int rank_inoperable_devices(self) except -1 nogil:
        """Find the gain of each device that never works, by following the fault as if it did.

        Such a device has no outcomes in which it works, from which `add_gains` could tell its gain.
        """
        cdef vector[i32] inoperable = self.restorer.inoperable
        cdef SupplyIndices real_excess = self.excess
        cdef SupplyIndices real_squares = self.excess_squares
        cdef i32 edge, index
        sort(inoperable.begin(), inoperable.end())
        for edge in inoperable:
            if edge == self.made_operable:  # it is listed more than once
                continue
            self.made_operable = edge
            self.restorer.operation[edge] = OPERATES
            self.go_through_tree()
            self.restorer.operation[edge] = NOT_CALLED_ON
            for index in range(INDEX_COUNT):
                self.edge_sums[SUM_OF_ALL, edge, index] += (
                    real_excess.of[index] - self.excess.of[index]
                )
                self.edge_sums[SQUARES_OF_SAMPLED, edge, index] += (
                    real_squares.of[index] + self.excess_squares.of[index]
                )
        self.made_operable = -1
        return 0

    cdef inline Burden burden_of_cause(
        self, i32 cause, Waits waits, bint with_permanent
    ) noexcept nogil:
        """Return the burden of one cause on a vertex with these waits.

        Its permanent faults count only `with_permanent`, and then last no longer than the repair.
        """
        cdef Burden burden = Burden(0, 0, 0)
        cdef double length
        if waits.first >= 0:  # or else nobody notices the fault
            if with_permanent:
                length = min(waits.first, self.causes[cause, REPAIR_TIME])
                self.add_interruptions(&burden, self.causes[cause, PERMANENT_RATE], length)
            self.add_interruptions(&burden, self.causes[cause, TEMPORARY_RATE], waits.second)
        return burden

    cdef inline void add_interruptions(
        self, Burden* burden, double rate, double length
    ) noexcept nogil:
        """Add interruptions of one length, which come at `rate`, to a burden."""
        cdef double length_or_price = length
        if length <= self.longest_brief:
            burden.brief_frequency += rate
        if rate and (length > self.longest_brief or not self.omits_brief):
            if self.curve is not None:
                length_or_price = price_of(
                    length, &self.curve[CURVE_LENGTHS, 0], &self.curve[CURVE_PRICES, 0],
                    self.curve.shape[1],
                )
            burden.downtime += rate * length_or_price
            burden.frequency += rate

    cdef Burden burden_of_fault(self, Waits waits, bint with_permanent) noexcept nogil:
        """Return the burden of all causes of the current fault on a vertex with these waits."""
        cdef i32 fault = self.restorer.fault
        cdef Burden total = Burden(0, 0, 0)
        cdef Burden part
        cdef i32 cause
        for cause in range(self.first_cause[fault], self.first_cause[fault + 1]):
            part = self.burden_of_cause(cause, waits, with_permanent)
            total.downtime += part.downtime
            total.frequency += part.frequency
            total.brief_frequency += part.brief_frequency
        return total

    cdef SupplyIndices indices_of_outcome(self) noexcept nogil:
        """Return the indices of the current outcome, including those who wait for the repair."""
        cdef SupplyIndices indices = zero_indices()
        # The burden is kept while the waits stay the same. These first waits bring none.
        cdef Waits waits = Waits(-1, 0)
        cdef Burden burden = Burden(0, 0, 0)
        cdef i32 vertex
        for vertex in self.restorer.dead:
            if self.restorer.feeder[vertex] >= 0:  # it had supply before the fault
                if self.waits_of(vertex) != waits:
                    waits = self.waits_of(vertex)
                    burden = self.burden_of_fault(waits, True)
                add_to_indices(
                    &indices, burden, self.weights[vertex, CUSTOMER_SHARE],
                    self.weights[vertex, VERTEX_DEMAND],
                )
        return indices

    cdef int add_vertices(self, double chance, bint sampled) except -1 nogil:
        """Add the current outcome to the sums of the vertices, the causes and the indices.

        Vertices that are back at the same times are taken together.
        """
        cdef SupplyIndices indices = zero_indices()
        cdef size_t start = 0
        cdef size_t end
        cdef Waits waits
        cdef double amount
        cdef i32 vertex, index
        self.by_waits.clear()
        for vertex in self.restorer.dead:
            if self.restorer.feeder[vertex] >= 0:  # it had supply before the fault
                waits = self.waits_of(vertex)
                if self.awaited_fault[vertex] == self.restorer.fault:
                    waits.first = AWAITS_REPAIR
                self.by_waits.push_back(pair[Waits, i32](waits, vertex))
        sort(self.by_waits.begin(), self.by_waits.end())
        cdef size_t count = self.by_waits.size()
        for end in range(1, count + 1):
            if end == count or self.by_waits[end].first != self.by_waits[start].first:
                self.add_group(start, end, chance, sampled, &indices)
                start = end

        for index in range(INDEX_COUNT):
            amount = chance * indices.of[index]
            self.index_sums[SUM_OF_ALL, index] += amount
            if sampled:
                self.index_sums[SUM_OF_SAMPLED, index] += amount
                self.index_sums[SQUARES_OF_SAMPLED, index] += amount * amount
        return 0

    cdef void add_group(
        self, size_t start, size_t end, double chance, bint sampled, SupplyIndices* indices
    ) noexcept nogil:
        """Add the vertices by_waits[start:end], which have the same waits, to the sums.

        Their burden is also added to `indices`, without the factor `chance`.
        """
        cdef Waits waits = self.by_waits[start].first
        cdef bint with_permanent = waits.first != AWAITS_REPAIR
        if not with_permanent:
            waits.first = INFINITY
        cdef Burden burden = self.burden_of_fault(waits, with_permanent)
        if not (burden.frequency or burden.brief_frequency):
            return

        cdef double share = 0
        cdef double demand = 0
        cdef i32 vertex
        cdef size_t i
        for i in range(start, end):
            vertex = self.by_waits[i].second
            share += self.weights[vertex, CUSTOMER_SHARE]
            demand += self.weights[vertex, VERTEX_DEMAND]
            add_burden(self.vertex_sums, vertex, burden, chance, sampled)
        add_to_indices(indices, burden, share, demand)
        if not self.ranked:
            return

        cdef i32 fault = self.restorer.fault
        cdef SupplyIndices of_cause
        cdef i32 cause, index
        for cause in range(self.first_cause[fault], self.first_cause[fault + 1]):
            of_cause = zero_indices()
            burden = self.burden_of_cause(cause, waits, with_permanent)
            add_to_indices(&of_cause, burden, share, demand)
            for index in range(INDEX_COUNT):
                add_outcome(self.cause_sums, cause, index, chance * of_cause.of[index], sampled)


cdef inline SupplyIndices zero_indices() noexcept nogil:
    """Return the indices of no interruption at all."""
    cdef SupplyIndices indices
    cdef int index
    for index in range(INDEX_COUNT):
        indices.of[index] = 0
    return indices


cdef inline void add_to_indices(
    SupplyIndices* indices, Burden burden, double share, double demand
) noexcept nogil:
    """Add a burden to the indices, for vertices with this share of the customers and demand."""
    indices.of[SAIDI] += share * burden.downtime
    indices.of[SAIFI] += share * burden.frequency
    indices.of[UNSERVED_DEMAND] += demand * burden.downtime


cdef inline void add_burden(
    double[:, :, ::1] sums, i32 vertex, Burden burden, double chance, bint sampled
) noexcept nogil:
    """Add the burden of an outcome with the weight `chance` to a vertex's sums."""
    add_outcome(sums, vertex, BURDEN_DOWNTIME, chance * burden.downtime, sampled)
    add_outcome(sums, vertex, BURDEN_FREQUENCY, chance * burden.frequency, sampled)
    add_outcome(sums, vertex, BURDEN_BRIEF_FREQUENCY, chance * burden.brief_frequency, sampled)


cdef inline void add_outcome(
    double[:, :, ::1] sums, i32 row, i32 figure, double amount, bint sampled
) noexcept nogil:
    """Add one outcome's amount to the sums of a figure of a vertex, a cause or an edge."""
    sums[SUM_OF_ALL, row, figure] += amount
    if sampled:
        sums[SUM_OF_SAMPLED, row, figure] += amount
        sums[SQUARES_OF_SAMPLED, row, figure] += amount * amount
