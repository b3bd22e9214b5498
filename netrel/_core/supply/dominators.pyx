"""The dominator tree, by the Semi-NCA method.

Georgiadis, Tarjan and Werneck, "Finding dominators in practice". The vertices are numbered depth
first. The *semidominator* of number w is the lowest number from which a path leads to w that passes
only numbers above w. `dominators.pxd` explains the arrays.
"""

cimport cython

from netrel._core.base.graph cimport Arc

import numpy as np


def immediate_dominators(Graph graph, i32 root):
    """Return the immediate dominator of each vertex.

    The root gets itself, and a vertex that is not reached gets -1.
    """
    cdef Dominators tree = Dominators(graph, root)
    cdef i32[::1] result = np.full(graph.node_count, -1, np.int32)
    cdef vector[i32] no_blocks = vector[i32](graph.node_count)
    cdef size_t number
    tree.compute(no_blocks.data())
    result[root] = root
    for number in range(1, tree.vertex.size()):
        result[tree.vertex[number]] = tree.vertex[tree.dominator[number]]
    return np.asarray(result)


@cython.final
cdef class Dominators:
    """The dominator tree of a graph, which can be computed anew for each set of blocked vertices.

    A vertex dominates those that the root cannot reach without it.
    """

    def __init__(self, Graph graph, i32 root):
        self.graph = graph
        self.root = root

    cdef int compute(self, const i32* block_counts) except -1 nogil:
        """Compute the tree without the vertices whose entry in `block_counts` is not zero.

        The semidominators are found in reverse order of the search. A vertex's immediate dominator
        is then the nearest common ancestor of its parent and its semidominator.
        """
        cdef i32 count, number
        number_depth_first(self, block_counts)
        count = <i32>self.vertex.size()
        self.ancestor = self.dominator  # both begin as the parents in the search
        self.semidominator.resize(count)
        for number in range(count):
            self.semidominator[number] = number
        self.least_on_path = self.semidominator
        for number in range(count - 1, 0, -1):
            find_semidominator(self, number)
        for number in range(1, count):
            while self.dominator[number] > self.semidominator[number]:
                self.dominator[number] = self.dominator[self.dominator[number]]
        return 0


cdef inline int give_number(Dominators self, i32 vertex, i32 parent) except -1 nogil:
    """Give a vertex the next number. The search has come to it from the number `parent`."""
    self.number[vertex] = <i32>self.vertex.size()
    self.vertex.push_back(vertex)
    self.dominator.push_back(parent)
    self.next_arc.push_back(self.graph.first_arc[vertex])
    return 0


cdef int number_depth_first(Dominators self, const i32* block_counts) except -1 nogil:
    """Number the vertices depth first from the root, and leave each one's parent in `dominator`."""
    cdef const Arc* arc
    cdef i32 current = 0
    self.number.assign(self.graph.node_count, -1)
    self.vertex.clear()
    self.dominator.clear()
    self.next_arc.clear()
    give_number(self, self.root, -1)
    while current >= 0:
        if self.next_arc[current] == self.graph.first_arc[self.vertex[current] + 1]:
            current = self.dominator[current]  # back to the parent
            continue
        arc = &self.graph.arcs[self.next_arc[current]]
        self.next_arc[current] += 1
        if arc.outward and self.number[arc.node] < 0 and not block_counts[arc.node]:
            give_number(self, arc.node, current)
            current = self.number[arc.node]
    return 0


cdef inline int find_semidominator(Dominators self, i32 number) except -1 nogil:
    """Find the semidominator of a number. Those of all higher numbers must be known."""
    cdef i32 vertex = self.vertex[number]
    cdef i32 i, predecessor, candidate
    for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
        predecessor = self.number[self.graph.arcs[i].node]
        if predecessor >= 0 and self.graph.arcs[i].inward:
            candidate = predecessor
            if predecessor > number:
                compress_path(self, predecessor, number)
                candidate = self.least_on_path[predecessor]
            self.semidominator[number] = min(self.semidominator[number], candidate)
    self.least_on_path[number] = self.semidominator[number]
    return 0


cdef inline int compress_path(Dominators self, i32 start, i32 bound) except -1 nogil:
    """Compress the path from the number `start` towards the root, as far as it is above `bound`.

    Each number on it gets the least semidominator of the rest of that path in `least_on_path`.
    """
    cdef i32 number = start
    cdef i32 ancestor
    while self.ancestor[number] > bound:
        self.path.push_back(number)
        number = self.ancestor[number]
    while not self.path.empty():
        number = self.path.back()
        self.path.pop_back()
        ancestor = self.ancestor[number]
        self.least_on_path[number] = min(self.least_on_path[number], self.least_on_path[ancestor])
        self.ancestor[number] = self.ancestor[ancestor]
    return 0
