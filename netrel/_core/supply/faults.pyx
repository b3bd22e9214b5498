"""Finds what each further fault would cut off from the root, for all faults at once.

A fault of one vertex cuts off the vertices that it dominates, so sums over the dominator tree serve
all such faults. A fault of several vertices gets a search of its own. `faults.pxd` explains the
arrays.
"""

cimport cython

from netrel._core.base.arrays cimport array_of
from netrel._core.base.graph cimport Arc
from netrel._core.base.guard cimport tick

import numpy as np


cdef enum Mark:
    CLEAR
    SUSPECT  # it was fed through the fault
    FAULTY  # the fault takes it out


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
        self.graph, self.first, self.members, self.guard = graph, first, members, guard
        self.tree, self.count = Dominators(graph, graph.node_count - 1), <i32>down.shape[0]
        self.down.assign(self.count, False)
        self.blocked.assign(graph.node_count, 0)
        self.marks.assign(graph.node_count, CLEAR)
        with nogil:
            for fault in range(self.count):
                self.set_down(fault, down[fault] != 0)
            self.survey()

    def reached(self):
        """Return a flag for each vertex: whether the root reaches it."""
        return array_of(self.tree.number.data(), self.graph.node_count * sizeof(i32), np.int32) >= 0

    def burdens(self, const double[::1] amounts):
        """Return, for each vertex, the sum of `amounts` over the faults that would cut it off."""
        cdef double[::1] result = np.zeros(self.graph.node_count)
        with nogil:
            self.add_up_burdens(&amounts[0], &result[0])
        return np.asarray(result)

    def losses(self, const double[::1] weights):
        """Return, for each fault, the sum of `weights` over the vertices that it would cut off."""
        cdef double[::1] result = np.zeros(self.count)
        with nogil:
            self.add_up_losses(&weights[0], &result[0])
        return np.asarray(result)

    def cut_off(self, i32 fault):
        """Return the vertices that one further fault would cut off, its own included."""
        search_around(self, fault)
        return np.array(self.lost, np.int32)

    cdef void set_down(self, i32 fault, bint down) noexcept nogil:
        """Add or remove a fault. `survey` must follow before any question."""
        cdef i32 i
        if self.down[fault] != down:
            self.down[fault] = down
            for i in range(self.first[fault], self.first[fault + 1]):
                self.blocked[self.members[i]] += 1 if down else -1

    cdef int survey(self) except -1 nogil:
        """Compute the dominator tree for the faults that are down now."""
        self.tree.find(self.blocked.data())
        self.feeder.clear()
        return tick(self.guard, 20 * self.graph.node_count)

    cdef int find_lost(self, i32 fault) except -1 nogil:
        """Fill `lost` with the vertices that one further fault would cut off."""
        return search_around(self, fault)

    cdef int add_up_burdens(self, const double* amounts, double* burdens) except -1 nogil:
        """Fill `burdens` for each vertex, by passing the faults' `amounts` down the dominator tree.
        """
        cdef i32 fault, vertex, w
        self.sums.assign(self.tree.vertex.size(), 0)
        for fault in range(self.count):
            w = sole_member(self, fault)
            if w > 0:
                self.sums[w] += amounts[fault]
        for vertex in range(self.graph.node_count):
            burdens[vertex] = 0
        for w in range(1, <i32>self.sums.size()):
            self.sums[w] += self.sums[self.tree.nearest[w]]
            burdens[self.tree.vertex[w]] = self.sums[w]
        for fault in range(self.count):
            if has_several(self, fault) and amounts[fault]:
                search_around(self, fault)
                for vertex in self.lost:
                    burdens[vertex] += amounts[fault]
        return 0

    cdef int add_up_losses(self, const double* weights, double* losses) except -1 nogil:
        """Fill `losses` for each fault, by adding the vertices' `weights` up the dominator tree."""
        cdef i32 fault, vertex, w
        self.sums.assign(self.tree.vertex.size(), 0)
        for w in range(<i32>self.sums.size() - 1, 0, -1):
            self.sums[w] += weights[self.tree.vertex[w]]
            self.sums[self.tree.nearest[w]] += self.sums[w]
        for fault in range(self.count):
            w = sole_member(self, fault)
            losses[fault] = self.sums[w] if w > 0 else 0
            if has_several(self, fault):
                search_around(self, fault)
                for vertex in self.lost:
                    losses[fault] += weights[vertex]
        return 0


cdef inline bint has_several(Faults self, i32 fault) noexcept nogil:
    """Return whether a fault takes out more than one vertex."""
    return self.first[fault + 1] - self.first[fault] > 1


cdef inline i32 sole_member(Faults self, i32 fault) noexcept nogil:
    """Return the number in the tree of a fault's only vertex.

    Return -1 if that vertex is not reached, or if the fault has not just one.
    """
    if self.first[fault + 1] - self.first[fault] != 1:
        return -1
    return self.tree.number[self.members[self.first[fault]]]


cdef int find_feeders(Faults self) except -1 nogil:
    """Fill `feeder`, breadth first, since that keeps small what hangs on each vertex."""
    cdef const Arc* arc
    cdef size_t position = 0
    cdef i32 vertex, i
    self.feeder.assign(self.graph.node_count, -1)
    self.feeder[self.tree.root] = self.tree.root
    self.lost.assign(1, self.tree.root)
    while position < self.lost.size():
        vertex = self.lost[position]
        position += 1
        for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            arc = &self.graph.arcs[i]
            if arc.outward and self.feeder[arc.node] < 0 and not self.blocked[arc.node]:
                self.feeder[arc.node] = vertex
                self.lost.push_back(arc.node)
    return 0


cdef int search_around(Faults self, i32 fault) except -1 nogil:
    """Fill `lost` with those vertices fed through a fault that cannot be fed another way."""
    cdef i32 vertex
    if self.feeder.empty():
        find_feeders(self)
    list_suspects(self, fault)
    for vertex in self.suspects:
        if self.marks[vertex] == SUSPECT and has_other_feed(self, vertex):
            clear_from(self, vertex)
    self.lost.clear()
    for vertex in self.suspects:
        if self.marks[vertex] != CLEAR:
            self.lost.push_back(vertex)
        self.marks[vertex] = CLEAR
    return tick(self.guard, 20 * self.suspects.size() + 1)


cdef int list_suspects(Faults self, i32 fault) except -1 nogil:
    """List and mark the fault's own vertices, and all that are fed through them."""
    cdef size_t position = 0
    cdef i32 vertex, other, i
    self.suspects.clear()
    for i in range(self.first[fault], self.first[fault + 1]):
        if self.feeder[self.members[i]] >= 0:
            self.marks[self.members[i]] = FAULTY
            self.suspects.push_back(self.members[i])
    while position < self.suspects.size():
        vertex = self.suspects[position]
        position += 1
        for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            other = self.graph.arcs[i].node
            if self.feeder[other] == vertex and self.marks[other] == CLEAR:
                self.marks[other] = SUSPECT
                self.suspects.push_back(other)
    return 0


cdef inline bint has_other_feed(Faults self, i32 vertex) noexcept nogil:
    """Return whether an arc leads to a vertex from one that keeps its supply."""
    cdef const Arc* arc
    cdef i32 i
    for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
        arc = &self.graph.arcs[i]
        if arc.inward and self.feeder[arc.node] >= 0 and self.marks[arc.node] == CLEAR:
            return True
    return False


cdef int clear_from(Faults self, i32 vertex) except -1 nogil:
    """Clear a suspect that has another feed, and all suspects that it leads to."""
    cdef const Arc* arc
    cdef i32 i
    self.marks[vertex] = CLEAR
    self.lost.assign(1, vertex)
    while not self.lost.empty():
        vertex = self.lost.back()
        self.lost.pop_back()
        for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            arc = &self.graph.arcs[i]
            if arc.outward and self.marks[arc.node] == SUSPECT:
                self.marks[arc.node] = CLEAR
                self.lost.push_back(arc.node)
    return 0
