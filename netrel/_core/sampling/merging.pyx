"""Permutation Monte Carlo with merging (Elperin, Gertsbakh and Lomonosov).

Let each link come up at an exponential time, so that by time one it is up with its own p. Only
links between components matter, and the order of the merges that they make hardly depends on how
rare failures are. Given that order, the network fails if a sum of exponential waits exceeds one.
"""

cimport cython
from libc.math cimport exp, log

from netrel._core.base.rng cimport next_uniform
from netrel._core.base.unionfind cimport find, reset_sets, unite


@cython.final
cdef class Merging:
    def __init__(self, Graph graph, const u8[::1] terminal, const double[::1] rates):
        self.graph, self.terminal, self.rates = graph, terminal, rates
        self.parent.resize(graph.node_count)
        self.marked.resize(graph.node_count)

    cdef int start(self) except -1 nogil:
        """Nothing is merged. The caller then merges each link, or adds it to the waiting."""
        cdef i32 node
        reset_sets(self.parent.data(), self.graph.node_count)
        self.waiting.clear()
        self.apart = 0
        for node in range(self.graph.node_count):
            self.marked[node] = self.terminal[node]
            self.apart += self.terminal[node]
        return 0

    cdef void merge(self, i32 link) noexcept nogil:
        cdef i32 one = find(self.parent.data(), self.graph.tails[link])
        cdef i32 other = find(self.parent.data(), self.graph.heads[link])
        if unite(self.parent.data(), one, other):
            self.apart -= self.marked[one] & self.marked[other]
            self.marked[min(one, other)] = self.marked[one] | self.marked[other]

    cdef double chance_to_stay_apart(self, Rng* rng) except -1 nogil:
        """An unbiased estimate, for terminals that are apart now."""
        cdef double total, left
        cdef size_t i
        self.totals.clear()
        while self.apart > 1:
            total = keep_useful(self)
            if total == 0:
                return 1
            self.totals.push_back(total)
            left, i = total * next_uniform(rng), 0
            while i + 1 < self.waiting.size() and left >= self.rates[self.waiting[i]]:
                left -= self.rates[self.waiting[i]]
                i += 1
            self.merge(self.waiting[i])
        return chance_to_exceed_one(self.totals, rng)


cdef double keep_useful(Merging self) noexcept nogil:
    """Drop the waiting links that lie within a component, and return the rate of the rest."""
    cdef i32* parent = self.parent.data()
    cdef size_t kept = 0
    cdef double total = 0
    cdef i32 link
    for link in self.waiting:
        if find(parent, self.graph.tails[link]) != find(parent, self.graph.heads[link]):
            self.waiting[kept] = link
            kept += 1
            total += self.rates[link]
    while self.waiting.size() > kept:
        self.waiting.pop_back()
    return total


cdef double chance_to_exceed_one(vector[double]& rates, Rng* rng) noexcept nogil:
    """For a sum of exponential waits with falling rates.

    The closed form cancels badly. Instead all waits but the last are drawn, stretched so that the
    sum has mean one, and weighted. That is unbiased, and has only positive terms.
    """
    cdef double last = rates.back(), stretch = saddle_point(rates), elapsed = 0, log_weight = 0
    cdef size_t i
    for i in range(rates.size() - 1):
        elapsed -= log(next_uniform(rng)) / (rates[i] - stretch)
        log_weight += log(rates[i] / (rates[i] - stretch))
    return exp(log_weight - stretch * elapsed - last * max(1 - elapsed, 0.0))


cdef double saddle_point(vector[double]& rates) noexcept nogil:
    """By how much to lower all rates. Any amount is right, so a few of Newton's steps will do."""
    cdef double shift = rates.back() - 1, mean, slope, rate
    cdef int _
    for _ in range(4):
        if shift <= 0:
            return 0
        mean = slope = 0
        for rate in rates:
            mean += 1 / (rate - shift)
            slope += 1 / ((rate - shift) * (rate - shift))
        shift -= mean * (mean - 1) / slope
    return max(min(shift, rates.back() - 1), 0.0)
