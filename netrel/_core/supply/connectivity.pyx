"""Finds the minimum cut between the root and every node, by one preflow that moves among them.

Each cut is the value of a maximum flow, which is found by shortest augmenting paths, as in the
Edmonds-Karp algorithm. But the flow that has arrived at one node stays there as an excess. The next
node draws on the nearest excess, so most flow need not come from the root again.
"""

from libcpp.vector cimport vector

from netrel._core.base.augmenting cimport (
    STEP_ALLOWED, STEP_ENDS_PATH, PathFinder, augment, find_augmenting_path, path_capacity,
    prepare_path_finder,
)
from netrel._core.base.graph cimport Graph
from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.types cimport i32, i64, u8
from netrel._core.sampling.min_cut cimport UNCUTTABLE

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
    """A flow from node 0 in which any node may keep an excess."""

    cdef Graph graph
    cdef Guard guard
    cdef vector[i32] residual  # two capacities per link, as `base/augmenting.pxd` explains
    cdef vector[i64] excess  # per node: the flow that has arrived and stays there
    cdef vector[i64] cut_bound  # per node: the least cut around it that is known so far
    cdef PathFinder finder  # of augmenting paths, which it seeks backwards from the sink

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
        prepare_path_finder(&self.finder, graph)

    cdef i64 maximum_flow_to(self, i32 sink) except -1 nogil:
        """Move as much excess to `sink` as can get there, and return it: the sink's minimum cut."""
        cdef i64 bound = min(self.cut_bound[sink], <i64>UNCUTTABLE)
        cdef i32 start, node, amount, i
        while self.excess[sink] < bound:
            start = self.nearest_excess(sink)
            if start < 0:  # all that the search reached lies behind this cut
                for i in range(self.finder.queued):
                    node = self.finder.queue[i]
                    self.cut_bound[node] = min(self.cut_bound[node], self.excess[sink])
                break
            amount = <i32>min(bound - self.excess[sink], self.excess[start])
            amount = path_capacity(self.residual.data(), self.finder.path, amount)
            augment(self.residual.data(), self.finder.path, amount)
            self.excess[start] -= amount
            self.excess[sink] += amount
        return min(self.excess[sink], bound)

    cdef i32 nearest_excess(self, i32 sink) except -2 nogil:
        """Return the nearest node from which an excess can flow to `sink`, or -1.

        Its path is left in `finder`.
        """
        cdef i32 no_slack = 0
        cdef bint backwards = True
        cdef i32 start = find_augmenting_path(
            &self.finder, self.residual.data(), no_slack, &sink, 1, backwards, ends_at_excess,
            self.excess.data(),
        )
        tick(self.guard, WORK_PER_PATH_NODE * self.finder.expanded)
        return start


cdef inline int ends_at_excess(void* excess, i32 link, i32 node) except -1 nogil:
    """The PathRule of a search for any node with an excess. `excess` points to that of node 0."""
    return STEP_ENDS_PATH if (<i64*>excess)[node] else STEP_ALLOWED
