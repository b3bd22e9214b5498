"""The one view of a graph that the kernels share: incidence lists in flat arrays."""

cimport cython


@cython.final
cdef class Graph:
    """A graph whose nodes and links are numbered from zero, with the arcs at each node.

    `tails`, `heads` and `one_way` have an entry for each link, and are copied. A graph can be
    pickled. `graph.pxd` explains the arrays.
    """

    def __init__(
        self, i32 node_count, const i32[::1] tails, const i32[::1] heads, const u8[::1] one_way
    ):
        cdef i32 link
        self.node_count = node_count
        self.link_count = <i32>tails.shape[0]
        with nogil:
            for link in range(self.link_count):
                self.tails.push_back(tails[link])
                self.heads.push_back(heads[link])
                self.one_way.push_back(one_way[link])
            self.index_arcs()

    def __reduce__(self):
        import numpy as np

        ends = np.array([self.tails, self.heads], np.int32).reshape(2, -1)
        return Graph, (self.node_count, *ends, np.array(self.one_way, bool))

    cdef int index_arcs(self) except -1 nogil:
        """Build `first_arc` and `arcs`, by a counting sort of the links' ends by node."""
        cdef i32 link, node, tail, head
        cdef bint two_way
        cdef vector[i32] next_free  # per node: where its next arc goes
        self.first_arc.assign(self.node_count + 1, 0)
        for link in range(self.link_count):
            if self.tails[link] != self.heads[link]:
                self.first_arc[self.tails[link] + 1] += 1
                self.first_arc[self.heads[link] + 1] += 1
        for node in range(self.node_count):
            self.first_arc[node + 1] += self.first_arc[node]
        self.arcs.resize(self.first_arc[self.node_count])
        next_free = self.first_arc
        for link in range(self.link_count):
            tail = self.tails[link]
            head = self.heads[link]
            if tail != head:
                two_way = not self.one_way[link]
                self.arcs[next_free[tail]] = Arc(node=head, link=link, outward=True, inward=two_way)
                self.arcs[next_free[head]] = Arc(node=tail, link=link, outward=two_way, inward=True)
                next_free[tail] += 1
                next_free[head] += 1
        return 0
