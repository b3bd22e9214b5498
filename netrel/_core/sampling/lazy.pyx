"""Crude Monte Carlo by a breadth-first search that draws only the links that it meets.

This pays where searches soon die out, since the links beyond them are never drawn.
"""

cimport cython
from libc.math cimport log, log1p
from libcpp.algorithm cimport sort
from libcpp.vector cimport vector

from netrel._core.base.graph cimport Arc, Graph
from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.rng cimport Rng, next_uniform, seed_stream
from netrel._core.base.types cimport i32, i64, u8, u64

cdef double SKIP_BELOW = 0.1  # for a rarer link it is cheaper to draw where the next one is up


cdef struct LazyArc:  # an arc out of a node
    double up  # the probability that its link is up
    double gap_scale  # 1 / log(1 - up) for a geometric skip if it is seldom up, or else zero
    i32 node  # where it leads


@cython.final
cdef class LazySampler:
    """A sampler of whether node 0 reaches all terminals, in a graph where only links fail.

    `terminal` has a flag for each node, and `up` a probability for each link. A two-arc link
    matters only the first time that the search meets it, so its two arcs can be drawn
    independently.
    """

    cdef Guard guard
    cdef const u8[::1] terminal
    cdef i32 terminal_count
    cdef vector[i32] first_arc  # node v has arcs[first_arc[v] : first_arc[v + 1]]
    cdef vector[LazyArc] arcs  # of each node, the likeliest first
    cdef vector[i64] seen_in  # per node: the last search that reached it
    cdef vector[i32] queue  # the nodes that the current search has reached, in order
    cdef i64 search  # the number of the current search
    cdef i32 queued  # the number of nodes in `queue`
    cdef Rng rng

    def __init__(self, Graph graph, const u8[::1] terminal, const double[::1] up, Guard guard):
        cdef i32 node, i
        cdef Arc arc
        cdef double chance, gap_scale
        self.guard = guard
        self.terminal = terminal
        for node in range(graph.node_count):
            self.terminal_count += terminal[node]
            self.first_arc.push_back(<i32>self.arcs.size())
            for i in range(graph.first_arc[node], graph.first_arc[node + 1]):
                arc = graph.arcs[i]
                chance = up[arc.link]
                if arc.outward and chance > 0:
                    gap_scale = 1 / log1p(-chance) if chance < SKIP_BELOW else 0
                    self.arcs.push_back(LazyArc(up=chance, gap_scale=gap_scale, node=arc.node))
            sort(self.arcs.begin() + self.first_arc.back(), self.arcs.end(), is_likelier)
        self.first_arc.push_back(<i32>self.arcs.size())
        self.seen_in.assign(graph.node_count, 0)
        self.queue.resize(graph.node_count)

    def sample(self, i64 count, u64 seed, u64 stream):
        """Return how many of `count` random states fail."""
        cdef i64 failures = 0
        cdef i64 _
        seed_stream(&self.rng, seed, stream)
        with nogil:
            for _ in range(count):
                failures += not self.reaches_all()
        return failures

    cdef inline bint reaches_all(self) except -1 nogil:
        """Search one new random state, and return whether all terminals are reached."""
        cdef i32 position = 0
        cdef i32 missing = self.terminal_count
        cdef i32 node
        cdef i64 draws = 0
        self.search += 1
        self.queued = 0
        self.enter(0)
        while position < self.queued and missing:
            node = self.queue[position]
            position += 1
            missing -= self.terminal[node]
            draws += 2 + self.leave(node)
        tick(self.guard, 2 * draws)
        return not missing

    cdef inline i32 leave(self, i32 node) noexcept nogil:
        """Draw a node's arcs, and enter the nodes behind those that are up.

        Return the work in draws, of which a skip with its logarithm counts as three.
        """
        cdef const LazyArc* arc = self.arcs.data() + self.first_arc[node]
        cdef const LazyArc* end = self.arcs.data() + self.first_arc[node + 1]
        cdef double skipped, first_up
        cdef i32 draws = 0
        while arc < end and not arc.gap_scale:
            if next_uniform(&self.rng) < arc.up:
                self.enter(arc.node)
            arc += 1
            draws += 1
        while arc < end:  # skip as if all were as likely as the first, and thin out what is hit
            skipped = log(next_uniform(&self.rng)) * arc.gap_scale
            first_up = arc.up
            draws += 3
            if skipped >= end - arc:
                break
            arc += <i32>skipped
            if arc.up == first_up or next_uniform(&self.rng) * first_up < arc.up:
                self.enter(arc.node)
            arc += 1
        return draws

    cdef inline void enter(self, i32 node) noexcept nogil:
        """Queue a node, unless this search has reached it before."""
        if self.seen_in[node] != self.search:
            self.seen_in[node] = self.search
            self.queue[self.queued] = node
            self.queued += 1


cdef bint is_likelier(const LazyArc& first, const LazyArc& second) noexcept nogil:
    """Order arcs by falling probability of being up, and then by node."""
    return first.up > second.up or (first.up == second.up and first.node < second.node)
