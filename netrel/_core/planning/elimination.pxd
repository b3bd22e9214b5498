# Elimination orders of the core's nodes, from which the planner builds its trees of joins.

from libcpp.queue cimport priority_queue
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from netrel._core.base.graph cimport Graph
from netrel._core.base.guard cimport Guard
from netrel._core.base.keyset cimport KeySet
from netrel._core.base.rng cimport Rng
from netrel._core.base.types cimport i32, u8


cdef enum:
    MOST_BIAS = 1  # of a random order: the nodes' costs get factors of up to e to this power


cdef struct Heuristic:  # how to make one elimination order
    int greedy_degree  # nodes of up to this degree go first, cheapest first; the rest is swept
    bint by_fill  # cheapest means the fewest new links, not the fewest neighbours
    double narrowness  # how much a sweep prefers a small boundary to breadth-first order
    double noise  # the size of the random changes to the costs, which make orders differ
    double bias  # the same for random factors that stay with their nodes throughout the order
    i32 anchor  # a sweep starts far from this node; -1 for a random one
    bint starts_at_anchor  # it starts at that node instead


# Makes elimination orders for one graph, one after another.
cdef class Elimination:
    cdef Graph graph
    cdef i32 staying_count  # the last so many nodes of the graph are never eliminated greedily
    cdef Guard guard
    cdef Rng rng
    cdef double work  # done so far, in pairs of states that the engine could have joined
    cdef vector[i32] order  # the result of `make`: all nodes, in the order of their elimination

    # The state of the order that is being made.
    cdef Heuristic heuristic
    cdef KeySet links  # those of the graph, and those that eliminations have filled in
    cdef vector[vector[i32]] neighbours  # per node; the list may still hold eliminated nodes
    cdef vector[i32] degree  # per node: its neighbours that the greedy phase has not eliminated
    cdef vector[u8] stage  # per node: UNTOUCHED, ON_BOUNDARY or ELIMINATED
    cdef vector[double] factor  # per node: what the bias multiplies its cost by
    cdef vector[double] score  # per node: minus its cost, as in its one valid entry in `queue`
    cdef priority_queue[pair[double, i32]] queue  # (score, node), the cheapest on top
    cdef vector[i32] boundary  # of a sweep, oldest first
    cdef vector[i32] untouched  # per node: its neighbours that a sweep has not reached

    # Fill in `order`. Return False if it was given up, for a boundary of more than `max_width`
    # nodes.
    cdef bint make(self, Heuristic heuristic, int max_width) except -1 nogil
