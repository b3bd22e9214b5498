"""Adds up the interruptions of faults, over the ways in which their devices may stick.

An outcome branches at each device that it needed: that one sticks, and those before it work.
Branches are followed exactly down to a least chance. The lighter ones are pooled, and sampled.

This is an event tree for each fault. Its light branches are thinned by systematic sampling, which
keeps the sums unbiased.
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
from netrel._core.supply.restoration cimport OPERATES, STICKS, UNASKED, Restorer

import numpy as np

cdef double AWAITS_REPAIR = -2  # in place of a time: out until then, even if all devices work


cdef struct Burden:  # what faults do to one vertex, per unit of time
    double downtime  # or the cost, if there is a curve of prices
    double frequency
    double brief  # the frequency of the interruptions that are no longer than a limit


# When a vertex is back: after a permanent fault, and after a temporary one.
ctypedef pair[double, double] Waits


cdef struct Indices:
    double of[3]  # SAIDI, SAIFI and the unserved demand


def switching_steps(Restorer restorer, i32 fault):
    """Follow one fault with its devices working, and return the steps of its restoration.

    Returns the edges that trip, and a row for each dead vertex: its number, when it leaves the
    zone, when it is back, and by which edge.
    """
    cdef i32 v
    restorer.ideal = False
    restorer.follow(fault)
    for v in restorer.asked:
        restorer.operation[v] = UNASKED
    restorer.asked.clear()
    rows = [(v, restorer.release[v], restorer.back[v], restorer.via[v]) for v in restorer.dead]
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
        Interruptions of at most this length are counted apart.
    momentary : bool
        Whether those are counted only apart.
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
        The Indices that follow from those burdens, in all and by cause.
    of_edges : array of float
        How much lower the Indices would be if each edge's device always worked.
    samples : int
        The number of outcomes that were sampled.

    The first axis of each array has three entries: the sum over all outcomes, that over the sampled
    ones, and that of the squares of the sampled ones.
    """

    cdef Restorer restorer
    cdef Backfeed backfeed
    cdef const i32[::1] first
    cdef const double[:, ::1] causes, weights, curve
    cdef double brief
    # `has_choices` says that a device may stick, or that a limit may bind.
    cdef bint momentary, ranked, has_choices
    cdef readonly object of_vertices, of_causes, of_edges, of_indices
    # Typed views of those four arrays.
    cdef double[:, :, ::1] vertex_sums, cause_sums, edge_sums
    cdef double[:, ::1] index_sums
    cdef readonly i64 samples
    cdef Rng rng

    cdef double least  # the least probability of a branch that is followed exactly
    cdef i32 revived  # an inoperable device that is tried as if it worked, or -1
    cdef bint has_temporary  # whether the fault in hand may be a temporary one
    # For the fault in hand: the indices with all devices working, the expected excess over them,
    # and the sum of the squares of its sampled terms.
    cdef Indices ideal, mean, squares
    cdef vector[i32] awaits_repair  # per vertex: the last fault whose repair it had to wait for
    cdef vector[i32] decided  # the devices whose states make the branch
    cdef vector[pair[Waits, i32]] order  # scratch: the interrupted vertices, sorted by their waits

    def __init__(
        self, Restorer restorer, Backfeed backfeed, const i32[::1] first,
        const double[:, ::1] causes, const double[:, ::1] weights, double brief, bint momentary,
        bint ranked, u64 seed, const double[:, ::1] curve
    ):
        self.curve = curve
        self.restorer, self.backfeed, self.first = restorer, backfeed, first
        self.causes, self.weights, self.brief = causes, weights, brief
        self.momentary, self.ranked, self.revived = momentary, ranked, -1
        self.has_choices = backfeed is not None or np.min(restorer.chance, initial=1) < 1
        self.vertex_sums = self.of_vertices = np.zeros((3, weights.shape[0], 3))
        self.cause_sums = self.of_causes = np.zeros((3, causes.shape[0] * ranked, 3))
        self.edge_sums = self.of_edges = np.zeros((3, restorer.graph.link_count * ranked, 3))
        self.index_sums = self.of_indices = np.zeros((3, 3))
        self.awaits_repair.assign(weights.shape[0], -1)
        seed_stream(&self.rng, seed, 0)

    def add(self, const i32[::1] faults, const double[::1] least):
        """Add some faults to the sums. Branches of faults[i] that are lighter than least[i] are
        pooled.
        """
        cdef Py_ssize_t i
        with nogil:
            for i in range(faults.shape[0]):
                self.least = least[i]
                self.add_fault(faults[i])

    cdef int add_fault(self, i32 fault) except -1 nogil:
        """Add all outcomes of one fault, after following it once with all devices working."""
        cdef i32 vertex, cause, k
        self.has_temporary = False
        for cause in range(self.first[fault], self.first[fault + 1]):
            self.has_temporary |= self.causes[cause, 2] > 0
        self.restorer.ideal = True
        self.follow(fault)
        for vertex in self.restorer.dead:
            if self.restorer.back[vertex] == INFINITY:
                self.awaits_repair[vertex] = fault
        self.restorer.ideal = False
        self.restorer.inoperable.clear()
        if not self.has_choices:
            return self.record(1, False)
        if self.ranked:
            self.ideal = self.totals()
        for k in range(3):
            self.mean.of[k] = self.squares.of[k] = 0
        self.branch(1, False)
        return self.revive_each() if self.ranked else 0

    cdef int follow(self, i32 fault) except -1 nogil:
        """Let the restorer follow a fault, also as a temporary one if it can be that."""
        self.restorer.follow(fault)
        return self.restorer.reclose() if self.has_temporary else 0

    cdef inline Waits waits_of(self, i32 vertex) noexcept nogil:
        """Return when a vertex is back, after a permanent fault and after a temporary one."""
        cdef double reclosed = self.restorer.reclosed[vertex] if self.has_temporary else 0
        return Waits(self.restorer.back[vertex], reclosed)

    cdef int branch(self, double chance, bint sampled) except -1 nogil:
        """Record all outcomes that agree with the devices decided so far.

        `chance` is the weight of this branch, and `sampled` says that a draw has chosen it or one
        above it.
        """
        cdef vector[double] chances  # that each new device is the first to stick, and that none is
        cdef vector[u8] drawn
        cdef size_t i, count
        cdef i32 edge
        self.follow(self.restorer.fault)
        if self.backfeed is not None:
            self.backfeed.limit()
        for edge in self.restorer.asked:
            self.decided.push_back(edge)
            chances.push_back(chance * (1 - self.restorer.chance[edge]))
            chance *= self.restorer.chance[edge]
        count = self.restorer.asked.size()
        self.restorer.asked.clear()
        chances.push_back(chance)
        drawn.assign(count + 1, False)
        self.thin_out(chances, drawn)
        if chances[count]:
            self.record(chances[count], sampled or drawn[count])
        for i in range(count, 0, -1):
            edge = self.decided.back()
            if chances[i - 1]:
                self.restorer.operation[edge] = STICKS
                self.branch(chances[i - 1], sampled or drawn[i - 1])
            self.restorer.operation[edge] = UNASKED
            self.decided.pop_back()
        return 0

    cdef void thin_out(self, vector[double]& chances, vector[u8]& drawn) noexcept nogil:
        """Let some of the light branches, picked at even steps, take the probability of them all.

        The other light branches get zero. All light branches are then flagged in `drawn`.
        """
        cdef double pooled = 0, step, spot, picks
        cdef size_t light = 0, i
        for i in range(chances.size()):
            if chances[i] < self.least:
                light, pooled = light + 1, pooled + chances[i]
        picks = ceil(pooled / self.least * (1 - 1e-9)) if pooled else light
        if picks >= light:
            return
        step = pooled / picks
        spot = step * next_uniform(&self.rng)
        for i in range(chances.size()):
            if chances[i] < self.least:
                spot, chances[i], drawn[i] = spot - chances[i], 0, True
                while spot < 0:
                    spot, chances[i] = spot + step, chances[i] + step

    cdef int record(self, double chance, bint sampled) except -1 nogil:
        """Add the outcome in hand to the sums, with the weight `chance`."""
        cdef Indices whole
        cdef double part
        cdef i32 edge, k
        self.samples += sampled
        if self.revived < 0:
            self.add_vertices(chance, sampled)
        if not (self.ranked and self.has_choices):
            return 0
        whole = self.totals()
        for k in range(3):
            part = chance * (whole.of[k] - self.ideal.of[k])
            self.mean.of[k] += part
            self.squares.of[k] += sampled * part * part
            # If a device always worked, the outcomes in which it does would take all chance.
            for edge in self.decided:
                if self.revived < 0 and self.restorer.operation[edge] == OPERATES:
                    tally(
                        self.edge_sums,
                        edge,
                        k,
                        part * (1 - 1 / self.restorer.chance[edge]),
                        sampled,
                    )
                elif self.revived < 0:
                    tally(self.edge_sums, edge, k, part, sampled)
        return 0

    cdef int revive_each(self) except -1 nogil:
        """Find the gain of each device that never works, by following the fault as if it did.

        Such a device has no outcomes in which it works, from which `record` could tell its gain.
        """
        cdef vector[i32] inoperable = self.restorer.inoperable
        cdef Indices mean = self.mean, squares = self.squares
        cdef i32 edge, k
        sort(inoperable.begin(), inoperable.end())
        for edge in inoperable:
            if edge == self.revived:
                continue
            self.revived, self.restorer.operation[edge] = edge, OPERATES
            for k in range(3):
                self.mean.of[k] = self.squares.of[k] = 0
            self.branch(1, False)
            self.restorer.operation[edge] = UNASKED
            for k in range(3):
                self.edge_sums[0, edge, k] += mean.of[k] - self.mean.of[k]
                self.edge_sums[2, edge, k] += squares.of[k] + self.squares.of[k]
        self.revived = -1
        return 0

    cdef inline Burden of_cause(self, i32 cause, Waits waits, bint with_repair) noexcept nogil:
        """Return the burden of one cause on a vertex with these waits.

        Its permanent faults count only `with_repair`, and then last no longer than the repair.
        """
        cdef Burden burden = Burden(0, 0, 0)
        cdef double back = waits.first
        if back >= 0:
            if with_repair:
                self.count(&burden, self.causes[cause, 0], min(back, self.causes[cause, 1]))
            self.count(&burden, self.causes[cause, 2], waits.second)
        return burden

    cdef inline void count(self, Burden* burden, double rate, double length) noexcept nogil:
        """Add interruptions of one length, which come at `rate`, to a burden."""
        if length <= self.brief:
            burden.brief += rate
        if rate and (length > self.brief or not self.momentary):
            if self.curve is not None:
                length = price_of(length, &self.curve[0, 0], &self.curve[1, 0], self.curve.shape[1])
            burden.downtime += rate * length
            burden.frequency += rate

    cdef Burden of_fault(self, Waits waits, bint with_repair) noexcept nogil:
        """Return the burden of all causes of the fault in hand on a vertex with these waits."""
        cdef Burden total = Burden(0, 0, 0), part
        cdef i32 cause, fault = self.restorer.fault
        for cause in range(self.first[fault], self.first[fault + 1]):
            part = self.of_cause(cause, waits, with_repair)
            total = Burden(
                total.downtime + part.downtime,
                total.frequency + part.frequency,
                total.brief + part.brief,
            )
        return total

    cdef Indices totals(self) noexcept nogil:
        """Return the indices of the outcome in hand, including those who wait for the repair."""
        cdef Waits waits = Waits(-1, 0)
        cdef Burden burden = Burden(0, 0, 0)
        cdef Indices indices
        cdef i32 vertex
        indices.of[0] = indices.of[1] = indices.of[2] = 0
        for vertex in self.restorer.dead:
            if self.restorer.feeder[vertex] >= 0:
                if self.waits_of(vertex) != waits:
                    waits = self.waits_of(vertex)
                    burden = self.of_fault(waits, True)
                weigh(&indices, burden, self.weights[vertex, 0], self.weights[vertex, 1])
        return indices

    cdef int add_vertices(self, double chance, bint sampled) except -1 nogil:
        """Add the outcome in hand to the sums of the vertices, the causes and the indices.

        Vertices that are back at the same times are taken together.
        """
        cdef Indices added
        cdef Waits waits
        cdef size_t start = 0, i
        cdef i32 vertex, k
        self.order.clear()
        for vertex in self.restorer.dead:
            if self.restorer.feeder[vertex] >= 0:
                waits = self.waits_of(vertex)
                if self.awaits_repair[vertex] == self.restorer.fault:
                    waits.first = AWAITS_REPAIR
                self.order.push_back(pair[Waits, i32](waits, vertex))
        sort(self.order.begin(), self.order.end())
        added.of[0] = added.of[1] = added.of[2] = 0
        for i in range(1, self.order.size() + 1):
            if i == self.order.size() or self.order[i].first != self.order[start].first:
                self.add_group(start, i, chance, sampled, &added)
                start = i
        for k in range(3):
            self.index_sums[0, k] += chance * added.of[k]
            self.index_sums[1, k] += sampled * chance * added.of[k]
            self.index_sums[2, k] += sampled * (chance * added.of[k]) ** 2
        return 0

    cdef void add_group(
        self, size_t start, size_t stop, double chance, bint sampled, Indices* added
    ) noexcept nogil:
        """Add the vertices order[start:stop], which have the same waits, to the sums and to
        `added`.
        """
        cdef Waits waits = self.order[start].first
        cdef bint spared = waits.first != AWAITS_REPAIR
        if not spared:
            waits.first = INFINITY
        cdef double share = 0, demand = 0
        cdef Burden burden = self.of_fault(waits, spared)
        cdef i32 fault = self.restorer.fault, vertex, cause, k
        cdef Indices by_cause
        cdef size_t i
        if not (burden.frequency or burden.brief):
            return
        for i in range(start, stop):
            vertex = self.order[i].second
            share, demand = share + self.weights[vertex, 0], demand + self.weights[vertex, 1]
            tally(self.vertex_sums, vertex, 0, chance * burden.downtime, sampled)
            tally(self.vertex_sums, vertex, 1, chance * burden.frequency, sampled)
            tally(self.vertex_sums, vertex, 2, chance * burden.brief, sampled)
        weigh(added, burden, share, demand)
        for cause in range(self.first[fault], self.first[fault + self.ranked]):
            by_cause.of[0] = by_cause.of[1] = by_cause.of[2] = 0
            weigh(&by_cause, self.of_cause(cause, waits, spared), share, demand)
            for k in range(3):
                tally(self.cause_sums, cause, k, chance * by_cause.of[k], sampled)


cdef inline void weigh(Indices* indices, Burden burden, double share, double demand) noexcept nogil:
    """Add a burden to the indices, for vertices with this share of the customers and this demand.
    """
    indices.of[0] += share * burden.downtime
    indices.of[1] += share * burden.frequency
    indices.of[2] += demand * burden.downtime


cdef inline void tally(
    double[:, :, ::1] sums, i32 place, i32 figure, double amount, bint sampled
) noexcept nogil:
    """Add an amount to one figure's sum, and if it was `sampled` to its two further sums as well.
    """
    sums[0, place, figure] += amount
    if sampled:
        sums[1, place, figure] += amount
        sums[2, place, figure] += amount * amount
