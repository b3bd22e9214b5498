"""Crude Monte Carlo for every node's supply, with bit-parallel breadth-first searches.

Each random state of the links is one trial: an estimate of every node's unavailability and
frequency of interruptions. The states are drawn and searched 64 at a time, one to a bit.
`states.pxd` explains the arrays. `districts` uses the same states for importance sampling.
"""

cimport cython
from libc.math cimport hypot, sqrt
from libc.string cimport memset
from libcpp.algorithm cimport upper_bound

from netrel._core.base.arrays cimport array_of
from netrel._core.base.graph cimport Arc
from netrel._core.base.guard cimport tick
from netrel._core.base.rng cimport bits_below, next_uniform, seed_stream
from netrel._core.base.types cimport bit, i64, lowest_bit
from netrel._core.supply.sums cimport (
    FIGURE_COUNT, FREQUENCY, LARGEST, NORM, STATISTIC_COUNT, TOTAL, UNAVAILABILITY,
)

import numpy as np

cdef const double LEAST_DIVISOR = 1e-300  # its reciprocal is still finite

# The work that is reported to the guard.
cdef const i64 WORK_PER_DRAWN_LINK = 8
cdef const i64 WORK_PER_QUEUED_NODE = 6


@cython.final
cdef class States:
    """A round of 64 random states of a graph, with the sums over all trials so far.

    The root is node 0, and only links fail. `down` and `flux` hold each link's probability of being
    down and its frequency of failures. `shares` holds each node's share of the customers.
    """

    def __init__(
        self, Graph graph, const double[::1] down, const double[::1] flux,
        const double[::1] shares, u64 seed, u64 stream, Guard guard
    ):
        cdef size_t size_of_estimates = graph.node_count * sizeof(LaneEstimates)
        self.graph = graph
        self.guard = guard
        self.down = down
        self.failure_frequency = flux
        self.shares = shares
        self.estimates = <LaneEstimates*>guard.resize(NULL, size_of_estimates)
        memset(self.estimates, 0, size_of_estimates)
        self.up.resize(graph.link_count)
        self.reached_lanes.assign(graph.node_count, 0)
        self.is_queued.assign(graph.node_count, False)
        self.sums = np.zeros((FIGURE_COUNT, STATISTIC_COUNT, graph.node_count))
        seed_stream(&self.rng, seed, stream)

    def results(self):
        """Return each node's sum, norm and largest value over the trials, and each trial's mean.

        The norm is the root of the sum of squares, and the mean is over the customers. Both arrays
        have a first axis for the unavailability and the frequency.
        """
        means = array_of(self.trial_means.data(), self.trial_means.size() * sizeof(double), float)
        return np.asarray(self.sums), means.reshape(-1, FIGURE_COUNT).T

    def sample(self, i64 rounds, const u8[::1] fast):
        """Add `rounds` rounds of crude Monte Carlo, each of 64 trials.

        Interruptions are counted by the repairs that would end them. Those of a `fast` link are too
        short to be met, so they are counted by the failures that would start them.
        """
        up_chances = np.maximum(1 - np.asarray(self.down), LEAST_DIVISOR)
        fast_rates = np.where(fast, self.failure_frequency, 0) / up_chances
        cdef vector[double] cumulative_rates = fast_rates.cumsum().tolist()
        cdef bint has_fast_links = not cumulative_rates.empty() and cumulative_rates.back() > 0
        cdef i64 _
        with nogil:
            for _ in range(rounds):
                self.draw()
                count_outages(self, fast)
                if has_fast_links:
                    count_fast_failures(self, cumulative_rates)
                self.end_round()

    cdef int draw(self) except -1 nogil:
        """Fill `up` with 64 new random states, and `supplied` with what the root reaches."""
        cdef i32 link
        for link in range(self.graph.link_count):
            self.up[link] = ~bits_below(&self.rng, self.down[link])
        self.supplied.assign(self.graph.node_count, 0)  # for the search, this closes no node
        self.search(0, all_lanes(), self.supplied.data())
        self.supplied = self.reached_lanes
        return tick(self.guard, WORK_PER_DRAWN_LINK * self.graph.link_count)

    cdef int search(self, i32 start, u64 lanes, const u64* closed) except -1 nogil:
        """Fill `reached_lanes` and `reached_nodes`, by a search from `start` in `lanes`.

        The search follows the links that are up. It enters no node in the lanes that `closed` has
        for that node.
        """
        cdef size_t position = 0
        cdef i32 node, i
        cdef const Arc* arc
        cdef u64 new_lanes
        for node in self.reached_nodes:
            self.reached_lanes[node] = 0
        self.reached_nodes.assign(1, start)
        self.queue.assign(1, start)
        self.reached_lanes[start] = lanes
        while position < self.queue.size():
            node = self.queue[position]
            position += 1
            self.is_queued[node] = False
            for i in range(self.graph.first_arc[node], self.graph.first_arc[node + 1]):
                arc = &self.graph.arcs[i]
                new_lanes = self.reached_lanes[node] & self.up[arc.link]
                new_lanes &= ~(self.reached_lanes[arc.node] | closed[arc.node])
                if new_lanes and arc.outward:
                    if not self.reached_lanes[arc.node]:
                        self.reached_nodes.push_back(arc.node)
                    self.reached_lanes[arc.node] |= new_lanes
                    if not self.is_queued[arc.node]:
                        self.is_queued[arc.node] = True
                        self.queue.push_back(arc.node)
        return tick(self.guard, WORK_PER_QUEUED_NODE * self.queue.size())

    cdef int end_round(self) except -1 nogil:
        """Add the round's `estimates` to `sums` and `trial_means`, and clear them."""
        cdef double means[LANES][FIGURE_COUNT]
        cdef const LaneEstimates* estimates
        cdef double share
        cdef i32 node
        cdef int lane, figure
        memset(means, 0, sizeof(means))
        for node in range(self.graph.node_count):
            estimates = &self.estimates[node]
            add_round(self, UNAVAILABILITY, node, estimates.unavailability)
            add_round(self, FREQUENCY, node, estimates.frequency)
            share = self.shares[node]
            if share:
                for lane in range(LANES):
                    means[lane][UNAVAILABILITY] += share * estimates.unavailability[lane]
                    means[lane][FREQUENCY] += share * estimates.frequency[lane]
        for lane in range(LANES):
            for figure in range(FIGURE_COUNT):
                self.trial_means.push_back(means[lane][figure])
        memset(self.estimates, 0, self.graph.node_count * sizeof(LaneEstimates))
        return tick(self.guard, LANES * self.graph.node_count)


cdef inline void add_round(States self, int figure, i32 node, const double* values) noexcept nogil:
    """Count a node's 64 values of one figure in its sum, its norm and its largest value."""
    cdef double total = 0
    cdef double largest = 0
    cdef int lane
    for lane in range(LANES):
        total += values[lane]
        largest = max(largest, values[lane])
    if not total > LEAST_DIVISOR:
        return
    cdef double scale = 1 / total  # so that no square underflows
    cdef double squares = 0
    for lane in range(LANES):
        squares += (values[lane] * scale) * (values[lane] * scale)
    self.sums[figure, TOTAL, node] += total
    self.sums[figure, NORM, node] = hypot(self.sums[figure, NORM, node], total * sqrt(squares))
    self.sums[figure, LARGEST, node] = max(self.sums[figure, LARGEST, node], largest)


cdef inline void add_to_each_lane(double* sums, double amount, u64 lanes) noexcept nogil:
    """Add one amount to the sums of some lanes."""
    while lanes:
        sums[lowest_bit(lanes)] += amount
        lanes &= lanes - 1


cdef int count_outages(States self, const u8[::1] fast) except -1 nogil:
    """Credit each node with being cut off, and with the rate of the repairs that would end that.

    The interruptions by `fast` links are left to `count_fast_failures`.
    """
    cdef i32 node, restored, i
    cdef const Arc* arc
    cdef double repair_rate
    cdef u64 lanes
    for node in range(self.graph.node_count):
        add_to_each_lane(self.estimates[node].unavailability, 1, ~self.supplied[node])
        for i in range(self.graph.first_arc[node], self.graph.first_arc[node + 1]):
            arc = &self.graph.arcs[i]
            # In these lanes, the repair of the link would bring the node back.
            lanes = self.supplied[arc.node] & ~self.supplied[node] & ~self.up[arc.link]
            if lanes and arc.inward and self.failure_frequency[arc.link] and not fast[arc.link]:
                repair_rate = self.failure_frequency[arc.link] / self.down[arc.link]
                self.search(node, lanes, self.supplied.data())
                for restored in self.reached_nodes:
                    add_to_each_lane(
                        self.estimates[restored].frequency, repair_rate,
                        self.reached_lanes[restored],
                    )
    return 0


cdef int count_fast_failures(States self, vector[double]& cumulative_rates) except -1 nogil:
    """Fail one fast link in each lane, and credit the nodes that this cuts off.

    `cumulative_rates` holds the running sums of the fast links' failure rates, by which the link is
    chosen. The credit is the total rate. This spoils `up`.
    """
    cdef double total_rate = cumulative_rates.back()
    cdef vector[u64] none_closed
    cdef size_t link
    cdef i32 node
    cdef int lane
    for lane in range(LANES):
        link = upper_bound(
            cumulative_rates.begin(), cumulative_rates.end() - 1,
            total_rate * next_uniform(&self.rng),
        ) - cumulative_rates.begin()
        self.up[link] &= ~bit(lane)
    none_closed.assign(self.graph.node_count, 0)
    self.search(0, all_lanes(), none_closed.data())
    for node in range(self.graph.node_count):
        add_to_each_lane(
            self.estimates[node].frequency, total_rate,
            self.supplied[node] & ~self.reached_lanes[node],
        )
    return 0
