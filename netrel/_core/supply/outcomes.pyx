"""Adds up the interruptions of faults, over the ways in which their devices may stick.

An outcome branches at each device that it needed: that one sticks, and those before it work.
Branches are followed exactly down to a least chance. The lighter ones are pooled, and sampled.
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


cdef struct Burden:  # per unit of time
    double downtime
    double frequency
    double brief  # the frequency of the interruptions that are no longer than a limit


# When a vertex is back: after a permanent fault, and after a temporary one.
ctypedef pair[double, double] Waits


cdef struct Indices:
    double of[3]  # SAIDI, SAIFI and the unserved demand


def switching_steps(Restorer restorer, i32 fault):
    """With all devices working: the edges that trip, and for each dead vertex its own number, when
    it leaves the zone, when it is back, and by which edge."""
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
    """Fault f has the causes from first[f] to first[f + 1], with a row each in `causes`: the rate,
    the time to repair, and the rate of temporary faults.

    `weights` has a vertex's share of the customers and its demand. Interruptions up to `brief` are
    counted apart, and if `momentary` only so. With a `curve` of lengths and their prices, an
    interruption's price takes the place of its length.

    The first axis of each sum is for all outcomes, the sampled ones, and the squares of those.
    """

    cdef Restorer restorer
    cdef Backfeed backfeed
    cdef const i32[::1] first
    cdef const double[:, ::1] causes, weights, curve
    cdef double brief
    cdef bint momentary, ranked, has_choices
    cdef readonly object of_vertices, of_causes, of_edges, of_indices
    cdef double[:, :, ::1] vertex_sums, cause_sums, edge_sums
    cdef double[:, ::1] index_sums
    cdef readonly i64 samples
    cdef Rng rng

    cdef double least  # chance of a branch that is followed exactly
    cdef i32 revived  # an inoperable device that is tried as if it worked, or -1
    cdef bint has_temporary  # whether the fault in hand may be a temporary one
    cdef Indices ideal, mean, squares  # of the fault in hand
    cdef vector[i32] awaits_repair  # per vertex: the last fault whose repair it had to wait for
    cdef vector[i32] decided  # the devices whose states make the branch
    cdef vector[pair[Waits, i32]] order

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
        cdef Py_ssize_t i
        with nogil:
            for i in range(faults.shape[0]):
                self.least = least[i]
                self.add_fault(faults[i])

    cdef int add_fault(self, i32 fault) except -1 nogil:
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
        self.restorer.follow(fault)
        return self.restorer.reclose() if self.has_temporary else 0

    cdef inline Waits waits_of(self, i32 vertex) noexcept nogil:
        cdef double reclosed = self.restorer.reclosed[vertex] if self.has_temporary else 0
        return Waits(self.restorer.back[vertex], reclosed)

    cdef int branch(self, double chance, bint sampled) except -1 nogil:
        """All outcomes that agree with the devices decided so far."""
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
        """Some of the light branches, picked at even steps, take the chance of them all."""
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
        """A device that never works has no such outcomes, so the fault is followed again."""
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
        """On a vertex that is back at some time."""
        cdef Burden found = Burden(0, 0, 0)
        cdef double back = waits.first
        if back >= 0:
            if with_repair:
                self.count(&found, self.causes[cause, 0], min(back, self.causes[cause, 1]))
            self.count(&found, self.causes[cause, 2], waits.second)
        return found

    cdef inline void count(self, Burden* burden, double rate, double length) noexcept nogil:
        if length <= self.brief:
            burden.brief += rate
        if rate and (length > self.brief or not self.momentary):
            if self.curve is not None:
                length = price_of(length, &self.curve[0, 0], &self.curve[1, 0], self.curve.shape[1])
            burden.downtime += rate * length
            burden.frequency += rate

    cdef Burden of_fault(self, Waits waits, bint with_repair) noexcept nogil:
        cdef Burden found = Burden(0, 0, 0), own
        cdef i32 cause, fault = self.restorer.fault
        for cause in range(self.first[fault], self.first[fault + 1]):
            own = self.of_cause(cause, waits, with_repair)
            found = Burden(
                found.downtime + own.downtime,
                found.frequency + own.frequency,
                found.brief + own.brief,
            )
        return found

    cdef Indices totals(self) noexcept nogil:
        """Of the outcome in hand, with the repair."""
        cdef Waits waits = Waits(-1, 0)
        cdef Burden burden = Burden(0, 0, 0)
        cdef Indices found
        cdef i32 vertex
        found.of[0] = found.of[1] = found.of[2] = 0
        for vertex in self.restorer.dead:
            if self.restorer.feeder[vertex] >= 0:
                if self.waits_of(vertex) != waits:
                    waits = self.waits_of(vertex)
                    burden = self.of_fault(waits, True)
                weigh(&found, burden, self.weights[vertex, 0], self.weights[vertex, 1])
        return found

    cdef int add_vertices(self, double chance, bint sampled) except -1 nogil:
        """Those that are back at the same time are taken together."""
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
        cdef Waits waits = self.order[start].first
        cdef bint spared = waits.first != AWAITS_REPAIR
        if not spared:
            waits.first = INFINITY
        cdef double share = 0, demand = 0
        cdef Burden burden = self.of_fault(waits, spared)
        cdef i32 fault = self.restorer.fault, vertex, cause, k
        cdef Indices own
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
            own.of[0] = own.of[1] = own.of[2] = 0
            weigh(&own, self.of_cause(cause, waits, spared), share, demand)
            for k in range(3):
                tally(self.cause_sums, cause, k, chance * own.of[k], sampled)


cdef inline void weigh(Indices* indices, Burden burden, double share, double demand) noexcept nogil:
    indices.of[0] += share * burden.downtime
    indices.of[1] += share * burden.frequency
    indices.of[2] += demand * burden.downtime


cdef inline void tally(
    double[:, :, ::1] sums, i32 place, i32 figure, double amount, bint sampled
) noexcept nogil:
    sums[0, place, figure] += amount
    if sampled:
        sums[1, place, figure] += amount
        sums[2, place, figure] += amount * amount
