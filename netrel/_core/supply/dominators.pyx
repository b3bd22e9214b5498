"""The dominator tree, by the Semi-NCA method.

Georgiadis, Tarjan and Werneck, "Finding dominators in practice". `dominators.pxd` explains the
arrays.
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
    cdef vector[i32] blocked = vector[i32](graph.node_count)
    cdef size_t w
    tree.find(blocked.data())
    for w in range(tree.vertex.size()):
        result[tree.vertex[w]] = tree.vertex[max(tree.nearest[w], 0)]
    return np.asarray(result)


@cython.final
cdef class Dominators:
    """The dominator tree of a graph, which `find` computes anew for each set of blocked vertices.

    A vertex dominates those that the root cannot reach without it.
    """

    def __init__(self, Graph graph, i32 root):
        self.graph, self.root = graph, root

    cdef int find(self, const i32* blocked) except -1 nogil:
        """Compute the tree without the vertices whose entry in `blocked` is not zero.

        The semidominators are found in reverse order of the search. A vertex's immediate dominator
        is then the nearest common ancestor of its parent and its semidominator.
        """
        cdef i32 count, w
        search(self, blocked)
        count = <i32>self.vertex.size()
        self.ancestor = self.nearest  # both begin as the parents in the search
        self.semi.resize(count)
        for w in range(count):
            self.semi[w] = w
        self.label = self.semi
        for w in range(count - 1, 0, -1):
            find_semidominator(self, w)
        for w in range(1, count):
            while self.nearest[w] > self.semi[w]:
                self.nearest[w] = self.nearest[self.nearest[w]]
        return 0


cdef inline int visit(Dominators self, i32 vertex, i32 parent) except -1 nogil:
    """Give a vertex the next number. `parent` is the number of the vertex that the search came
    from.
    """
    self.number[vertex] = <i32>self.vertex.size()
    self.vertex.push_back(vertex)
    self.nearest.push_back(parent)
    self.cursor.push_back(self.graph.first_arc[vertex])
    return 0


cdef int search(Dominators self, const i32* blocked) except -1 nogil:
    """Number the vertices depth first from the root, and leave each one's parent in `nearest`."""
    cdef const Arc* arc
    cdef i32 here = 0
    self.number.assign(self.graph.node_count, -1)
    self.vertex.clear()
    self.nearest.clear()
    self.cursor.clear()
    visit(self, self.root, -1)
    while here >= 0:
        if self.cursor[here] == self.graph.first_arc[self.vertex[here] + 1]:
            here = self.nearest[here]
            continue
        arc = &self.graph.arcs[self.cursor[here]]
        self.cursor[here] += 1
        if arc.outward and self.number[arc.node] < 0 and not blocked[arc.node]:
            visit(self, arc.node, here)
            here = self.number[arc.node]
    return 0


cdef inline int find_semidominator(Dominators self, i32 w) except -1 nogil:
    """Find the semidominator of number w. Those of all higher numbers must be known."""
    cdef i32 i, before, vertex = self.vertex[w]
    for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
        before = self.number[self.graph.arcs[i].node]
        if before >= 0 and self.graph.arcs[i].inward:
            if before > w:
                compress(self, before, w)
            self.semi[w] = min(self.semi[w], self.label[before] if before > w else before)
    self.label[w] = self.semi[w]
    return 0


cdef inline int compress(Dominators self, i32 v, i32 w) except -1 nogil:
    """Compress the path from v up through the numbers above w, and label v with its least semi."""
    while self.ancestor[v] > w:
        self.stack.push_back(v)
        v = self.ancestor[v]
    while not self.stack.empty():
        v = self.stack.back()
        self.stack.pop_back()
        self.label[v] = min(self.label[v], self.label[self.ancestor[v]])
        self.ancestor[v] = self.ancestor[self.ancestor[v]]
    return 0
