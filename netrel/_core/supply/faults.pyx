"""Finds what each further fault would cut off from the root, for all faults at once.

A fault of one vertex cuts off the vertices that it dominates, so sums over the dominator tree serve
all such faults. A fault of several vertices gets a search of its own. Only the vertices below it in
a breadth-first tree can be cut off, so the search looks for other routes to those alone.
`faults.pxd` explains the arrays.
"""

cimport cython

from netrel._core.base.arrays cimport array_of
from netrel._core.base.graph cimport Arc
from netrel._core.base.guard cimport tick
from netrel._core.base.types cimport i64
from netrel._core.supply.feeds cimport spread_supply

import numpy as np

# The work that is reported to the guard.
cdef const i64 WORK_PER_TREE_VERTEX = 20
cdef const i64 WORK_PER_DOWNSTREAM_VERTEX = 20


cdef enum Exposure:  # of a vertex, to the fault that is being tried
    KEEPS_SUPPLY
    FED_THROUGH_FAULT  # and no other route to it has been found
    TAKEN_OUT  # it is one of the fault's own vertices


@cython.final
cdef class Faults:
    """A graph with some faults down, and the losses that one more fault would cause.

    The last vertex of the graph is the root. Fault f takes out the vertices members[first[f] :
    first[f + 1]]. `down` flags the faults that are there already.
    """

    def __init__(
        self, Graph graph, const i32[::1] first, const i32[::1] members, const u8[::1] down,
        Guard guard
    ):
        cdef i32 fault
        self.graph = graph
        self.guard = guard
        self.fault_count = <i32>down.shape[0]
        self.first_member = first
        self.members = members
        self.tree = Dominators(graph, root=graph.node_count - 1)
        self.is_down.assign(self.fault_count, False)
        self.block_counts.assign(graph.node_count, 0)
        self.exposure.assign(graph.node_count, KEEPS_SUPPLY)
        with nogil:
            for fault in range(self.fault_count):
                self.set_down(fault, down[fault] != 0)
            self.update_tree()

    def reached(self):
        """Return a flag for each vertex: whether the root reaches it."""
        numbers = array_of(self.tree.number.data(), self.graph.node_count * sizeof(i32), np.int32)
        return numbers >= 0

    def burdens(self, const double[::1] amounts):
        """Return, for each vertex, the sum of `amounts` over the faults that would cut it off."""
        cdef double[::1] result = np.zeros(self.graph.node_count)
        with nogil:
            self.add_up_burdens(&amounts[0], &result[0])
        return np.asarray(result)

    def losses(self, const double[::1] weights):
        """Return, for each fault, the sum of `weights` over the vertices that it would cut off."""
        cdef double[::1] result = np.zeros(self.fault_count)
        with nogil:
            self.add_up_losses(&weights[0], &result[0])
        return np.asarray(result)

    def cut_off(self, i32 fault):
        """Return the vertices that one further fault would cut off, its own included."""
        self.find_lost(fault)
        return np.array(self.lost, np.int32)

    cdef void set_down(self, i32 fault, bint down) noexcept nogil:
        """Add or remove a fault. `update_tree` must follow before any question."""
        cdef i32 i
        if self.is_down[fault] != down:
            self.is_down[fault] = down
            for i in range(self.first_member[fault], self.first_member[fault + 1]):
                self.block_counts[self.members[i]] += 1 if down else -1

    cdef int update_tree(self) except -1 nogil:
        """Compute the dominator tree for the faults that are down now."""
        self.tree.compute(self.block_counts.data())
        self.feeder.clear()
        return tick(self.guard, WORK_PER_TREE_VERTEX * self.graph.node_count)

    cdef bint is_reached(self, i32 vertex) noexcept nogil:
        """Return whether the root reaches a vertex."""
        return self.tree.number[vertex] >= 0

    cdef int find_lost(self, i32 fault) except -1 nogil:
        """Fill `lost` with those vertices fed through a fault that cannot be fed another way."""
        cdef i32 vertex
        if self.feeder.empty():
            find_feeders(self)
        list_downstream(self, fault)
        for vertex in self.downstream:
            if self.exposure[vertex] == FED_THROUGH_FAULT and has_other_feed(self, vertex):
                feed_again_from(self, vertex)
        self.lost.clear()
        for vertex in self.downstream:
            if self.exposure[vertex] != KEEPS_SUPPLY:
                self.lost.push_back(vertex)
            self.exposure[vertex] = KEEPS_SUPPLY
        return tick(self.guard, WORK_PER_DOWNSTREAM_VERTEX * self.downstream.size() + 1)

    cdef int add_up_burdens(self, const double* amounts, double* burdens) except -1 nogil:
        """Fill `burdens` for each vertex, by passing the faults' `amounts` down the tree."""
        cdef i32 fault, vertex, number
        self.tree_sums.assign(self.tree.vertex.size(), 0)
        for fault in range(self.fault_count):
            number = number_of_sole_member(self, fault)
            if number > 0:
                self.tree_sums[number] += amounts[fault]
        for vertex in range(self.graph.node_count):
            burdens[vertex] = 0
        for number in range(1, <i32>self.tree_sums.size()):
            self.tree_sums[number] += self.tree_sums[self.tree.dominator[number]]
            burdens[self.tree.vertex[number]] = self.tree_sums[number]

        for fault in range(self.fault_count):
            if member_count(self, fault) > 1 and amounts[fault]:
                self.find_lost(fault)
                for vertex in self.lost:
                    burdens[vertex] += amounts[fault]
        return 0

    cdef int add_up_losses(self, const double* weights, double* losses) except -1 nogil:
        """Fill `losses` for each fault, by adding the vertices' `weights` up the tree."""
        cdef i32 fault, vertex, number
        self.tree_sums.assign(self.tree.vertex.size(), 0)
        for number in range(<i32>self.tree_sums.size() - 1, 0, -1):
            self.tree_sums[number] += weights[self.tree.vertex[number]]
            self.tree_sums[self.tree.dominator[number]] += self.tree_sums[number]

        for fault in range(self.fault_count):
            number = number_of_sole_member(self, fault)
            losses[fault] = self.tree_sums[number] if number > 0 else 0
            if member_count(self, fault) > 1:
                self.find_lost(fault)
                for vertex in self.lost:
                    losses[fault] += weights[vertex]
        return 0


cdef inline i32 member_count(Faults self, i32 fault) noexcept nogil:
    """Return the number of vertices that a fault takes out."""
    return self.first_member[fault + 1] - self.first_member[fault]


cdef inline i32 number_of_sole_member(Faults self, i32 fault) noexcept nogil:
    """Return the number in the dominator tree of a fault's only vertex.

    Return -1 if that vertex is not reached, or if the fault has not just one.
    """
    if member_count(self, fault) != 1:
        return -1
    return self.tree.number[self.members[self.first_member[fault]]]


cdef int find_feeders(Faults self) except -1 nogil:
    """Fill `feeder`, with -1 for the vertices that are not reached.

    The search is breadth first, since that keeps the subtrees small. Its queue is `lost`.
    """
    cdef i32 root = self.tree.root
    cdef vector[u8] is_fed
    is_fed.assign(self.graph.node_count, False)
    is_fed[root] = True
    self.feeder.assign(self.graph.node_count, -1)
    self.feeder[root] = root
    self.lost.assign(1, root)
    return spread_supply(
        self.graph, self.block_counts.data(), is_fed.data(), self.lost, self.feeder.data()
    )


cdef int list_downstream(Faults self, i32 fault) except -1 nogil:
    """List the fault's own vertices and all that are fed through them, and set their exposure."""
    cdef size_t position = 0
    cdef i32 vertex, neighbour, i
    self.downstream.clear()
    for i in range(self.first_member[fault], self.first_member[fault + 1]):
        vertex = self.members[i]
        if self.feeder[vertex] >= 0:
            self.exposure[vertex] = TAKEN_OUT
            self.downstream.push_back(vertex)
    while position < self.downstream.size():
        vertex = self.downstream[position]
        position += 1
        for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            neighbour = self.graph.arcs[i].node
            if self.feeder[neighbour] == vertex and self.exposure[neighbour] == KEEPS_SUPPLY:
                self.exposure[neighbour] = FED_THROUGH_FAULT
                self.downstream.push_back(neighbour)
    return 0


cdef inline bint has_other_feed(Faults self, i32 vertex) noexcept nogil:
    """Return whether an arc leads to a vertex from one that keeps its supply."""
    cdef const Arc* arc
    cdef i32 i
    for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
        arc = &self.graph.arcs[i]
        if arc.inward and self.feeder[arc.node] >= 0 and self.exposure[arc.node] == KEEPS_SUPPLY:
            return True
    return False


cdef int feed_again_from(Faults self, i32 start) except -1 nogil:
    """Note that `start` keeps its supply, and with it all the downstream vertices that it reaches.

    The search borrows `lost` as its stack.
    """
    cdef const Arc* arc
    cdef i32 vertex, i
    self.exposure[start] = KEEPS_SUPPLY
    self.lost.assign(1, start)
    while not self.lost.empty():
        vertex = self.lost.back()
        self.lost.pop_back()
        for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            arc = &self.graph.arcs[i]
            if arc.outward and self.exposure[arc.node] == FED_THROUGH_FAULT:
                self.exposure[arc.node] = KEEPS_SUPPLY
                self.lost.push_back(arc.node)
    return 0
