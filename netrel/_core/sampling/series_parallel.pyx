"""Series, parallel and pendant reductions on probabilities, for undirected networks.

They shrink a network before it is sampled, and keep the probability that its terminals are
connected.
"""

cimport cython
from libcpp.vector cimport vector

from netrel._core.base.arrays cimport array_of
from netrel._core.base.bitsets cimport Chance, both
from netrel._core.base.bundles cimport Bundles, Detached, bundle_between, clear_bundles, detach
from netrel._core.base.graph cimport Graph
from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.keyset cimport KeySet
from netrel._core.base.types cimport i32, u8

import numpy as np


def reduce_network(Graph graph, u8[::1] terminal, double[:, ::1] chances):
    """Reduce a network as far as series, parallel and pendant reductions go.

    `chances` has a row (up, down) for each link, and then for each node. Terminals are known to be
    up. `terminal` and the rows of the nodes are changed in place.

    Returns the ends of the links that are left, their rows (up, down), and the pair (up, down) of
    an independent factor that must work too.
    """
    cdef ReducedGraph reduction = ReducedGraph(graph, terminal, chances)
    cdef vector[i32] ends
    cdef vector[Chance] kept
    cdef size_t link
    with nogil:
        reduction.run()
        for link in range(reduction.links.listed.size()):
            if reduction.links.listed[link].alive:
                ends.push_back(reduction.links.listed[link].ends[0])
                ends.push_back(reduction.links.listed[link].ends[1])
                kept.push_back(reduction.link_chances[link])
    return (
        array_of(ends.data(), ends.size() * sizeof(i32), np.int32).reshape(-1, 2),
        array_of(kept.data(), kept.size() * sizeof(Chance), float).reshape(-1, 2),
        (reduction.factor.yes, reduction.factor.no),
    )


@cython.final
cdef class ReducedGraph:
    """A network while it is being reduced. It works in the caller's arrays for the nodes."""

    cdef Guard guard
    cdef KeySet pairs  # numbers the links by their ends
    cdef Bundles links  # the current graph, which has no parallel links
    cdef vector[Chance] link_chances  # per bundle: of being up and down
    cdef Chance* node_chances  # per node: of being up and down
    cdef u8* terminal  # per node
    cdef i32 terminal_count
    cdef Chance factor  # that all which was removed with pendant terminals is up

    def __init__(self, Graph graph, u8[::1] terminal, double[:, ::1] chances):
        cdef Chance* given = <Chance*>&chances[0, 0]
        cdef i32 link
        self.guard = Guard()
        self.factor = Chance(1, 0)
        self.pairs = KeySet(self.guard)
        self.terminal = &terminal[0]
        self.terminal_count = np.count_nonzero(terminal)
        self.node_chances = given + graph.link_count
        clear_bundles(&self.links, graph.node_count)
        with nogil:
            for link in range(graph.link_count):
                self.connect(graph.tails[link], graph.heads[link], given[link])

    cdef int connect(self, i32 first, i32 second, Chance chance) except -1 nogil:
        """Add a link, in parallel with the one that may be there."""
        cdef size_t number = bundle_between(&self.links, self.pairs, first, second)
        if number < self.link_chances.size():
            self.link_chances[number] = either(self.link_chances[number], chance)
        else:
            self.link_chances.push_back(chance)
        return tick(self.guard, 20)

    cdef int run(self) except -1 nogil:
        """Remove nodes for as long as one qualifies and at least two terminals are left."""
        cdef vector[i32] waiting
        cdef i32 start, node, most_links
        for start in range(<i32>self.links.degree.size()):
            waiting.push_back(start)
            while not waiting.empty() and self.terminal_count > 1:
                node = waiting.back()
                waiting.pop_back()
                most_links = 1 if self.terminal[node] else 2
                if 0 < self.links.degree[node] <= most_links:
                    self.remove(node, waiting)
        return 0

    cdef int remove(self, i32 node, vector[i32]& waiting) except -1 nogil:
        """Take out a node with one link, or a node with two links that is no terminal."""
        cdef Chance through = self.node_chances[node]
        cdef Detached removed
        cdef int i
        detach(&self.links, node, &removed, waiting)
        for i in range(removed.count):
            through = both(through, self.link_chances[removed.bundle[i]])
        if removed.count == 2:
            self.connect(removed.neighbour[0], removed.neighbour[1], through)
        elif self.terminal[node]:
            self.move_terminal(node, removed.neighbour[0], through)
        return 0

    cdef void move_terminal(self, i32 node, i32 neighbour, Chance link) noexcept nogil:
        """Make the neighbour of a pendant terminal a terminal in its place.

        The link and the neighbour must both be up, so their probabilities move into `factor`.
        """
        self.factor = both(self.factor, both(link, self.node_chances[neighbour]))
        self.node_chances[neighbour] = Chance(1, 0)
        if self.terminal[neighbour]:
            self.terminal_count -= 1
        self.terminal[node] = False
        self.terminal[neighbour] = True


cdef inline Chance either(Chance first, Chance second) noexcept nogil:
    """Return the probabilities that at least one of two independent events occurs, and neither."""
    return Chance(first.yes + first.no * second.yes, first.no * second.no)
