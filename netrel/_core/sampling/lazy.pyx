"""Crude Monte Carlo by a breadth-first search that draws only the links that it meets.

This pays where searches soon die out, since the links beyond them are never drawn.

The unlikely arcs out of a node form a *pool*, which is drawn as a whole. Let an arc be up if it
gets at least one *hit*, and let its hits have a Poisson distribution with the mean -log(1 - p).
Then it is up with probability p. The hits of a whole pool have a Poisson distribution too, and each
falls on an arc in proportion to that arc's mean. So the time for a pool depends on its hits, and
not on its arcs. An arc that is hit twice only leads to a node that has been reached already.

The hits are counted by multiplying uniform numbers (Knuth, "Seminumerical algorithms"), and placed
by Walker's alias method (Vose, "A linear algorithm for generating random numbers with a given
distribution").

A single small search would spend its time on branches that the processor cannot predict. So 64
searches, the *lanes*, share one queue, and the loops over that queue do without such branches.
"""

cimport cython
from libc.math cimport exp, log1p
from libcpp.vector cimport vector

from netrel._core.base.graph cimport Arc, Graph
from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.rng cimport Rng, next_uniform, seed_stream
from netrel._core.base.types cimport i32, i64, u8, u64

cdef double POOL_BELOW = 0.4  # a likelier arc gets so many hits that a draw of its own is cheaper
cdef double MOST_MEAN_HITS = 500  # of a pool, so that its chance of no hit cannot underflow
cdef int WORK_PER_VISIT = 3  # an arc that is drawn alone counts as 1
cdef int WORK_PER_HIT = 2

cdef enum:
    SEARCH_LANES = 64  # the bits of a word
    MOST_PENDING = 256  # enough hits to keep the processor busy, and few enough for its cache


cdef struct LazyNode:
    double no_hit  # the probability that its pool gets no hit
    u64 reached_in  # a bit for each lane whose search has reached it
    i32 first_single  # its arcs outside the pool are singles[first_single : end_single]
    i32 end_single
    i32 first_column  # its pool is columns[first_column : first_column + column_count]
    i32 column_count


cdef struct LaneVisit:  # a node that the search of one lane has reached
    i32 node
    i32 lane


cdef struct PendingHit:  # a visit whose pool has at least one more hit to place
    LaneVisit visit
    double product  # of the uniform numbers so far, which is above the node's `no_hit`


cdef struct SingleArc:  # an arc that gets a draw of its own
    double up  # the probability that its link is up
    i32 node  # where it leads


cdef struct AliasColumn:  # one of a pool's equally likely columns, which two arcs share
    double share  # the part of the column that belongs to the first arc
    i32 node[2]  # where the two arcs lead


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
    cdef vector[LazyNode] nodes
    cdef vector[SingleArc] singles  # of all nodes, one node after another
    cdef vector[AliasColumn] columns  # the same for the pools

    # The current searches.
    cdef i32 missing[SEARCH_LANES]  # per lane: the terminals that it has yet to reach
    cdef LaneVisit* visits  # the queue: all visits so far, and room for at least one more
    cdef size_t visit_count
    cdef size_t visit_room
    cdef PendingHit pending[MOST_PENDING]
    cdef int pending_count
    cdef Rng rng

    def __init__(self, Graph graph, const u8[::1] terminal, const double[::1] up, Guard guard):
        cdef i32 node
        self.guard = guard
        self.terminal = terminal
        for node in range(graph.node_count):
            self.terminal_count += terminal[node]
            self.add_node(graph, node, up)
        self.grow_visits()

    cdef int add_node(self, Graph graph, i32 node, const double[::1] up) except -1:
        """Append a node to `nodes`, and each of its arcs to `singles` or to its pool."""
        cdef LazyNode added
        cdef AliasColumn column
        cdef Arc arc
        cdef i32 i
        cdef double chance
        cdef double mean_hits = 0
        added.reached_in = 0
        added.first_single = <i32>self.singles.size()
        added.first_column = <i32>self.columns.size()
        for i in range(graph.first_arc[node], graph.first_arc[node + 1]):
            arc = graph.arcs[i]
            chance = up[arc.link]
            if not arc.outward or chance <= 0:
                continue
            if chance < POOL_BELOW and mean_hits < MOST_MEAN_HITS:
                column.share = -log1p(-chance)
                column.node[0] = column.node[1] = arc.node
                self.columns.push_back(column)
                mean_hits += column.share
            else:
                self.singles.push_back(SingleArc(up=chance, node=arc.node))
        added.end_single = <i32>self.singles.size()
        added.column_count = <i32>self.columns.size() - added.first_column
        added.no_hit = exp(-mean_hits)
        self.nodes.push_back(added)
        cdef AliasColumn* pool = self.columns.data() + added.first_column
        return level_columns(pool, added.column_count, mean_hits)

    def sample(self, i64 count, u64 seed, u64 stream):
        """Return how many of `count` random states fail."""
        cdef i64 failures = 0
        seed_stream(&self.rng, seed, stream)
        with nogil:
            while count > 0:
                failures += self.search(<int>min(count, <i64>SEARCH_LANES))
                count -= SEARCH_LANES
        return failures

    cdef int search(self, int lanes) except -1 nogil:
        """Search a new random state in each of `lanes` lanes, and return how many of them fail."""
        cdef size_t position = 0  # the visits before this one have been left
        cdef int failures = 0
        cdef int lane
        for lane in range(lanes):
            self.missing[lane] = self.terminal_count
            self.enter(0, lane, True)
        while position < self.visit_count or self.pending_count:
            position = self.leave_from(position)
            self.place_hits()
        for position in range(self.visit_count):
            self.nodes[self.visits[position].node].reached_in = 0
        self.visit_count = 0
        for lane in range(lanes):
            failures += self.missing[lane] > 0
        return failures

    cdef inline Py_ssize_t leave_from(self, size_t position) except -1 nogil:
        """Leave the visits from `position` on, as far as `pending` has room, and return their end.

        To leave a node is to draw its single arcs, and whether its pool has a first hit.
        """
        cdef size_t end = min(self.visit_count, position + MOST_PENDING - self.pending_count)
        cdef i64 work = WORK_PER_VISIT * (end - position)
        cdef Rng rng = self.rng  # a copy, which the compiler can keep in registers
        cdef const LazyNode* node
        cdef LaneVisit visit
        cdef SingleArc arc
        cdef double product
        cdef i32 i
        for position in range(position, end):
            visit = self.visits[position]
            self.missing[visit.lane] -= self.terminal[visit.node]
            if not self.missing[visit.lane]:
                continue
            node = &self.nodes[visit.node]
            work += node.end_single - node.first_single
            for i in range(node.first_single, node.end_single):
                arc = self.singles[i]
                self.enter(arc.node, visit.lane, next_uniform(&rng) < arc.up)
            product = next_uniform(&rng)
            self.pending[self.pending_count] = PendingHit(visit, product)
            self.pending_count += product > node.no_hit
        self.rng = rng
        tick(self.guard, work)
        return end

    cdef inline int place_hits(self) except -1 nogil:
        """Place one hit of each pending visit, and keep those visits that have another.

        The whole part of one uniform number picks the column, and its fraction picks the arc.
        """
        cdef int count = self.pending_count
        cdef int kept = 0
        cdef Rng rng = self.rng
        cdef const LazyNode* node
        cdef const AliasColumn* column
        cdef PendingHit hit
        cdef double place
        cdef i32 i, whole
        for i in range(count):
            hit = self.pending[i]
            node = &self.nodes[hit.visit.node]
            place = next_uniform(&rng) * node.column_count
            whole = <i32>place
            column = &self.columns[node.first_column + whole]
            self.enter(column.node[place - whole >= column.share], hit.visit.lane, True)
            hit.product *= next_uniform(&rng)
            self.pending[kept] = hit
            kept += hit.product > node.no_hit
        self.pending_count = kept
        self.rng = rng
        return tick(self.guard, WORK_PER_HIT * count)

    cdef inline int enter(self, i32 node, i32 lane, bint is_up) except -1 nogil:
        """Queue a visit to a node, if the arc to it is up and the lane has not reached it yet."""
        cdef u64 new_bit = (<u64>is_up << lane) & ~self.nodes[node].reached_in
        self.nodes[node].reached_in |= new_bit
        self.visits[self.visit_count] = LaneVisit(node, lane)
        self.visit_count += new_bit != 0
        if self.visit_count == self.visit_room:
            self.grow_visits()
        return 0

    cdef int grow_visits(self) except -1 nogil:
        """Make room for about twice as many visits."""
        cdef size_t room = 2 * self.visit_room + SEARCH_LANES
        self.visits = <LaneVisit*>self.guard.resize(self.visits, room * sizeof(LaneVisit))
        self.visit_room = room
        return 0


cdef int level_columns(AliasColumn* columns, i32 count, double total) except -1:
    """Turn columns of one arc each, whose shares add up to `total`, into an alias table.

    The shares are scaled to a mean of 1. Then each column that is too low is filled up from one
    that is too high. A column that is left over is full but for rounding, and has its one arc in
    both places.
    """
    cdef vector[i32] low, high
    cdef i32 i, giver
    for i in range(count):
        columns[i].share = columns[i].share / total * count
        if columns[i].share < 1:
            low.push_back(i)
        else:
            high.push_back(i)
    while not low.empty() and not high.empty():
        i = low.back()
        low.pop_back()
        giver = high.back()
        columns[i].node[1] = columns[giver].node[0]
        columns[giver].share -= 1 - columns[i].share
        if columns[giver].share < 1:
            high.pop_back()
            low.push_back(giver)
    return 0
