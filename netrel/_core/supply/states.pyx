"""Random states of the links, and each node's account of being cut off from the root in them.

Each state is one trial: an estimate of every node's unavailability and frequency of interruptions.
The states are drawn and searched 64 at a time, one to a bit. `states.pxd` explains the arrays.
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

import numpy as np


@cython.final
cdef class States:
    """A batch of 64 random states of a graph, with the sums over all trials so far.

    The root is node 0, and only links fail. `down` and `flux` hold each link's probability of being
    down and its frequency of failures. `shares` holds each node's share of the customers.
    """

    def __init__(
        self, Graph graph, const double[::1] down, const double[::1] flux,
        const double[::1] shares, u64 seed, u64 stream, Guard guard
    ):
        self.graph, self.down, self.flux, self.shares = graph, down, flux, shares
        self.guard = guard
        self.accounts = <Account*>guard.resize(NULL, graph.node_count * sizeof(Account))
        memset(self.accounts, 0, graph.node_count * sizeof(Account))
        self.up.resize(graph.link_count)
        self.wet.assign(graph.node_count, 0)
        self.queued.assign(graph.node_count, False)
        self.sums = np.zeros((2, 3, graph.node_count))
        seed_stream(&self.rng, seed, stream)

    def results(self):
        """Return each node's sum, norm and largest value over the trials, and each trial's mean.

        The norm is the root of the sum of squares, and the mean is over the customers. Both arrays
        have a first axis for the unavailability and the frequency.
        """
        indices = array_of(self.indices.data(), self.indices.size() * sizeof(double), float)
        return np.asarray(self.sums), indices.reshape(-1, 2).T

    def sample(self, i64 rounds, const u8[::1] fast):
        """Add `rounds` rounds of crude Monte Carlo, each of 64 trials.

        Interruptions are counted by the repairs that would end them. Those of a `fast` link are too
        short to be met, so they are counted by the failures that would start them.
        """
        rates = np.where(fast, self.flux, 0) / np.maximum(1 - np.asarray(self.down), 1e-300)
        cdef vector[double] running = rates.cumsum().tolist()
        cdef i64 _
        with nogil:
            for _ in range(rounds):
                self.draw()
                count_outages(self, fast)
                if not running.empty() and running.back() > 0:
                    count_failures(self, running)
                self.settle()

    cdef int draw(self) except -1 nogil:
        """Fill `up` with 64 new random states, and `reached` with what the root reaches in them."""
        cdef i32 link
        for link in range(self.graph.link_count):
            self.up[link] = ~bits_below(&self.rng, self.down[link])
        self.reached.assign(self.graph.node_count, 0)
        self.flood(0, <u64>-1, self.reached.data())
        self.reached = self.wet
        return tick(self.guard, 8 * self.graph.link_count)

    cdef int flood(self, i32 start, u64 lanes, const u64* closed) except -1 nogil:
        """Search from `start` in `lanes` along links that are up, and fill `wet` and `flooded`.

        The search enters no node in the lanes that `closed` has for that node.
        """
        cdef size_t position = 0
        cdef i32 node, i
        cdef const Arc* arc
        cdef u64 fresh
        for node in self.flooded:
            self.wet[node] = 0
        self.flooded.assign(1, start)
        self.queue.assign(1, start)
        self.wet[start] = lanes
        while position < self.queue.size():
            node = self.queue[position]
            position += 1
            self.queued[node] = False
            for i in range(self.graph.first_arc[node], self.graph.first_arc[node + 1]):
                arc = &self.graph.arcs[i]
                fresh = self.wet[node] & self.up[arc.link]
                fresh &= ~(self.wet[arc.node] | closed[arc.node])
                if fresh and arc.outward:
                    if not self.wet[arc.node]:
                        self.flooded.push_back(arc.node)
                    self.wet[arc.node] |= fresh
                    if not self.queued[arc.node]:
                        self.queued[arc.node] = True
                        self.queue.push_back(arc.node)
        return tick(self.guard, 6 * self.queue.size())

    cdef int settle(self) except -1 nogil:
        """End a round: add the accounts to `sums` and `indices`, and clear them."""
        cdef double means[2 * LANES]
        cdef const Account* account
        cdef i32 node
        cdef int lane
        memset(means, 0, sizeof(means))
        for node in range(self.graph.node_count):
            account = self.accounts + node
            add_to_sums(self, 0, node, account.down)
            add_to_sums(self, 1, node, account.frequency)
            for lane in range(LANES if self.shares[node] else 0):
                means[2 * lane] += self.shares[node] * account.down[lane]
                means[2 * lane + 1] += self.shares[node] * account.frequency[lane]
        for lane in range(2 * LANES):
            self.indices.push_back(means[lane])
        memset(self.accounts, 0, self.graph.node_count * sizeof(Account))
        return tick(self.guard, 64 * self.graph.node_count)


cdef inline void add_to_sums(States self, int kind, i32 node, const double* values) noexcept nogil:
    """Add a node's 64 values of one kind to its sum, its norm and its largest value."""
    cdef double total = 0, squares = 0, largest = 0
    cdef int lane
    for lane in range(LANES):
        total += values[lane]
        largest = max(largest, values[lane])
    if not total > 1e-300:
        return
    cdef double scale = 1 / total  # so that no square underflows
    for lane in range(LANES):
        squares += (values[lane] * scale) * (values[lane] * scale)
    self.sums[kind, 0, node] += total
    self.sums[kind, 1, node] = hypot(self.sums[kind, 1, node], total * sqrt(squares))
    self.sums[kind, 2, node] = max(self.sums[kind, 2, node], largest)


cdef inline void add_amount(double* sums, double amount, u64 lanes) noexcept nogil:
    """Add one amount to the sums of the lanes in the mask."""
    while lanes:
        sums[lowest_bit(lanes)] += amount
        lanes &= lanes - 1


cdef int count_outages(States self, const u8[::1] fast) except -1 nogil:
    """Credit each node with being cut off, and with the rate of the repairs that would end that.

    The repairs of `fast` links are left to `count_failures`.
    """
    cdef i32 node, restored, i
    cdef const Arc* arc
    cdef u64 lanes
    for node in range(self.graph.node_count):
        add_amount(self.accounts[node].down, 1, ~self.reached[node])
        for i in range(self.graph.first_arc[node], self.graph.first_arc[node + 1]):
            arc = &self.graph.arcs[i]
            lanes = self.reached[arc.node] & ~self.reached[node] & ~self.up[arc.link]
            if lanes and arc.inward and self.flux[arc.link] and not fast[arc.link]:
                self.flood(node, lanes, self.reached.data())
                for restored in self.flooded:
                    add_amount(
                        self.accounts[restored].frequency,
                        self.flux[arc.link] / self.down[arc.link], self.wet[restored],
                    )
    return 0


cdef int count_failures(States self, vector[double]& running) except -1 nogil:
    """Fail one fast link in each lane, and credit the nodes that this cuts off.

    `running` holds the running sums of the fast links' rates, by which the link is chosen. The
    credit is the total rate. This spoils `up`.
    """
    cdef vector[u64] nothing
    cdef size_t link
    cdef i32 node
    cdef int lane
    for lane in range(LANES):
        link = upper_bound(
            running.begin(), running.end() - 1, running.back() * next_uniform(&self.rng)
        ) - running.begin()
        self.up[link] &= ~bit(lane)
    nothing.assign(self.graph.node_count, 0)
    self.flood(0, <u64>-1, nothing.data())
    for node in range(self.graph.node_count):
        add_amount(
            self.accounts[node].frequency, running.back(), self.reached[node] & ~self.wet[node]
        )
    return 0
