"""Finds the minimum cut between the root and every node, by one preflow that moves among them.

The flow that has arrived at one node stays there as an excess. The next node draws on the nearest
excess along augmenting paths, so most flow need not come from the root again.
"""

from libcpp.vector cimport vector

from netrel._core.base.graph cimport Arc, Graph
from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.types cimport i32, i64
from netrel._core.sampling.min_cut cimport UNCUTTABLE

import numpy as np


def least_cuts(Graph graph, const i32[::1] capacity):
    """Return the capacity of the minimum cut between node 0 and each node, at most UNCUTTABLE.

    `capacity` has an entry for each link. The root gets UNCUTTABLE, and so does a node that no
    chain of links joins to it.
    """
    result = np.full(graph.node_count, UNCUTTABLE, np.int64)
    cdef i64[::1] values = result
    cdef Preflow flow = Preflow(graph, capacity)
    cdef vector[i32] waiting = [0]
    cdef vector[bint] met = [node == 0 for node in range(graph.node_count)]
    cdef i32 sink, i
    with nogil:
        while not waiting.empty():  # depth first, so that the flow has not far to move
            sink = waiting.back()
            waiting.pop_back()
            values[sink] = flow.gather(sink) if sink else UNCUTTABLE
            for i in range(graph.first_arc[sink], graph.first_arc[sink + 1]):
                if not met[graph.arcs[i].node]:
                    met[graph.arcs[i].node] = True
                    waiting.push_back(graph.arcs[i].node)
    return result


cdef class Preflow:
    """A flow from node 0 in which any node may keep an excess."""

    cdef Graph graph
    cdef Guard guard
    cdef vector[i32] room  # residual capacities: [2 * link] forwards, [2 * link + 1] backwards
    cdef vector[i64] excess  # per node: what has arrived and stays there; the root has plenty
    cdef vector[i64] limit  # per node: the least cut around it that is known so far
    cdef vector[i64] seen_in  # per node: the last search that reached it
    cdef vector[i32] onward  # per node: the entry of `room` that leads towards the sink
    cdef vector[i32] queue  # of the current search
    cdef i64 search  # the number of the current search

    def __init__(self, Graph graph, const i32[::1] capacity):
        cdef i32 link
        self.graph, self.guard = graph, Guard()
        self.excess.assign(graph.node_count, 0)
        self.limit.assign(graph.node_count, 0)
        for link in range(graph.link_count):
            self.room.push_back(capacity[link])
            self.room.push_back(0 if graph.one_way[link] else capacity[link])
            self.limit[graph.heads[link]] += self.room[2 * link]
            self.limit[graph.tails[link]] += self.room[2 * link + 1]
        self.excess[0] = 1LL << 60
        self.seen_in.assign(graph.node_count, 0)
        self.onward.resize(graph.node_count)

    cdef i64 gather(self, i32 sink) except -1 nogil:
        """Move as much excess to `sink` as can get there, and return it: the sink's minimum cut."""
        cdef i64 most = min(self.limit[sink], <i64>UNCUTTABLE)
        cdef i32 node
        while self.excess[sink] < most:
            node = self.nearest_excess(sink)
            if node < 0:  # all that the search saw lies behind this cut
                for node in self.queue:
                    self.limit[node] = min(self.limit[node], self.excess[sink])
                break
            self.move(node, sink, most - self.excess[sink])
        return min(self.excess[sink], most)

    cdef i32 nearest_excess(self, i32 sink) except -2 nogil:
        """Search backwards from `sink`, and return the nearest node with an excess, or -1."""
        cdef size_t position = 0
        cdef i32 node, i, entry
        cdef Arc arc
        self.search += 1
        self.seen_in[sink] = self.search
        self.queue.assign(1, sink)
        while position < self.queue.size():
            node = self.queue[position]
            position += 1
            tick(self.guard, 6)
            for i in range(self.graph.first_arc[node], self.graph.first_arc[node + 1]):
                arc = self.graph.arcs[i]
                entry = 2 * arc.link + (self.graph.tails[arc.link] == node)
                if self.room[entry] and self.seen_in[arc.node] != self.search:
                    self.seen_in[arc.node], self.onward[arc.node] = self.search, entry
                    if self.excess[arc.node]:
                        return arc.node
                    self.queue.push_back(arc.node)
        return -1

    cdef void move(self, i32 start, i32 sink, i64 most) noexcept nogil:
        """Move up to `most` of the excess at `start` to `sink`, along the way of the last search.
        """
        cdef i64 amount = min(most, self.excess[start])
        cdef i32 node = start
        while node != sink:
            amount, node = min(amount, <i64>self.room[self.onward[node]]), self.after(node)
        node = start
        while node != sink:
            self.room[self.onward[node]] -= <i32>amount
            self.room[self.onward[node] ^ 1] += <i32>amount
            node = self.after(node)
        self.excess[start] -= amount
        self.excess[sink] += amount

    cdef inline i32 after(self, i32 node) noexcept nogil:
        """Return the next node on the way from a node to the sink."""
        cdef i32 link = self.onward[node] >> 1
        return self.graph.tails[link] + self.graph.heads[link] - node
