"""Finds the minimum cut between the root and every node, by one preflow that moves among them.

Each cut is the value of a maximum flow, which is found by shortest augmenting paths, as in the
Edmonds-Karp algorithm. But the flow that has arrived at one node stays there as an excess. The next
node draws on the nearest excess, so most flow need not come from the root again.
"""

from libcpp.vector cimport vector

from netrel._core.base.graph cimport Arc, Graph
from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.types cimport i32, i64, u8
from netrel._core.sampling.min_cut cimport UNCUTTABLE
from netrel._core.supply.searches cimport (
    LocalSearch, begin_search, has_met, has_unexpanded, meet, next_to_expand, prepare_search,
)

import numpy as np

cdef const i64 ROOT_EXCESS = 1LL << 60  # more than all nodes together can draw
cdef const i64 WORK_PER_PATH_NODE = 6  # reported to the guard, in the search for an augmenting path


def least_cuts(Graph graph, const i32[::1] capacity):
    """Return the capacity of the minimum cut between node 0 and each node, at most UNCUTTABLE.

    `capacity` has an entry for each link. The root gets UNCUTTABLE, and so does a node that no
    chain of links joins to it.
    """
    cdef i64[::1] cuts = np.full(graph.node_count, UNCUTTABLE, np.int64)
    cdef Preflow flow = Preflow(graph, capacity)
    cdef vector[i32] stack = [0]
    cdef vector[u8] was_stacked = vector[u8](graph.node_count)
    cdef i32 sink, neighbour, i
    was_stacked[0] = True
    with nogil:
        while not stack.empty():  # depth first, so that the flow has not far to move
            sink = stack.back()
            stack.pop_back()
            if sink != 0:
                cuts[sink] = flow.maximum_flow_to(sink)
            for i in range(graph.first_arc[sink], graph.first_arc[sink + 1]):
                neighbour = graph.arcs[i].node
                if not was_stacked[neighbour]:
                    was_stacked[neighbour] = True
                    stack.push_back(neighbour)
    return np.asarray(cuts)


cdef class Preflow:
    """A flow from node 0 in which any node may keep an excess.

    An *entry* is a link in one direction: 2 * link from its tail to its head, and 2 * link + 1
    back. So `entry ^ 1` is the opposite of an entry.
    """

    cdef Graph graph
    cdef Guard guard
    cdef vector[i32] residual  # per entry: the capacity that is left
    cdef vector[i64] excess  # per node: the flow that has arrived and stays there
    cdef vector[i64] cut_bound  # per node: the least cut around it that is known so far
    cdef LocalSearch search  # for an augmenting path, backwards from the sink
    cdef vector[i32] towards_sink  # per node that the search met: the next entry on its path

    def __init__(self, Graph graph, const i32[::1] capacity):
        cdef i32 link, backward_capacity
        self.graph = graph
        self.guard = Guard()
        self.cut_bound.assign(graph.node_count, 0)
        for link in range(graph.link_count):
            backward_capacity = 0 if graph.one_way[link] else capacity[link]
            self.residual.push_back(capacity[link])
            self.residual.push_back(backward_capacity)
            self.cut_bound[graph.heads[link]] += capacity[link]
            self.cut_bound[graph.tails[link]] += backward_capacity
        self.excess.assign(graph.node_count, 0)
        self.excess[0] = ROOT_EXCESS
        self.towards_sink.resize(graph.node_count)
        prepare_search(&self.search, graph.node_count)

    cdef i64 maximum_flow_to(self, i32 sink) except -1 nogil:
        """Move as much excess to `sink` as can get there, and return it: the sink's minimum cut."""
        cdef i64 bound = min(self.cut_bound[sink], <i64>UNCUTTABLE)
        cdef i32 start, node
        while self.excess[sink] < bound:
            start = self.nearest_excess(sink)
            if start < 0:  # all that the search met lies behind this cut
                for node in self.search.met:
                    self.cut_bound[node] = min(self.cut_bound[node], self.excess[sink])
                break
            self.augment(start, sink, bound - self.excess[sink])
        return min(self.excess[sink], bound)

    cdef i32 nearest_excess(self, i32 sink) except -2 nogil:
        """Search backwards from `sink`, and return the nearest node with an excess, or -1."""
        cdef i32 node, i, entry
        cdef Arc arc
        begin_search(&self.search, sink)
        while has_unexpanded(&self.search):
            node = next_to_expand(&self.search)
            tick(self.guard, WORK_PER_PATH_NODE)
            for i in range(self.graph.first_arc[node], self.graph.first_arc[node + 1]):
                arc = self.graph.arcs[i]
                entry = 2 * arc.link + (self.graph.tails[arc.link] == node)  # it leads to `node`
                if self.residual[entry] and not has_met(&self.search, arc.node):
                    self.towards_sink[arc.node] = entry
                    if self.excess[arc.node]:
                        return arc.node
                    meet(&self.search, arc.node)
        return -1

    cdef void augment(self, i32 start, i32 sink, i64 wanted) noexcept nogil:
        """Move up to `wanted` of the excess at `start` to `sink`, along the last search's path."""
        cdef i64 amount = min(wanted, self.excess[start])
        cdef i32 node = start
        cdef i32 entry
        while node != sink:
            amount = min(amount, <i64>self.residual[self.towards_sink[node]])
            node = self.next_on_path(node)
        node = start
        while node != sink:
            entry = self.towards_sink[node]
            self.residual[entry] -= <i32>amount
            self.residual[entry ^ 1] += <i32>amount
            node = self.next_on_path(node)
        self.excess[start] -= amount
        self.excess[sink] += amount

    cdef inline i32 next_on_path(self, i32 node) noexcept nogil:
        """Return the next node on the path from a node to the sink."""
        cdef i32 link = self.towards_sink[node] >> 1
        return self.graph.tails[link] + self.graph.heads[link] - node  # the link's other end
