"""Lists the minimal cuts between a source and a target, with a bounded delay between two.

A near side grows from the source. Each link that leaves it is cut, or else its far end joins the
side. A choice stands only while every link that was cut still leads to the target around the side,
and then cutting all that is left gives a minimal cut: no branch is a dead end.
"""

cimport cython
from libcpp.vector cimport vector

from netrel._core.base.graph cimport Arc, Graph
from netrel._core.base.types cimport i32, i64, u8
from netrel._core.products.listing cimport Lister


cdef struct Choice:  # a link that was cut, and the state before that
    i32 link
    size_t side_size  # the number of nodes that the near side had


@cython.final
cdef class Separators(Lister):
    """A lister of the minimal cuts between `source` and `target` of at most `max_size` links.

    All links of the graph are one-way. `elements` holds the element that each stands for, or -1 if
    it cannot be cut.
    """

    cdef Graph graph
    cdef const i32[::1] elements
    cdef i32 target
    cdef i64 max_size
    cdef vector[i32] side  # the nodes of the near side, in order of joining
    cdef vector[u8] near  # per node: it is in the side
    cdef vector[u8] leads  # per node: it reaches the target without entering the side
    cdef vector[u8] is_far  # per node: it must stay outside the side
    cdef vector[u8] is_cut  # per link
    cdef vector[Choice] choices  # the links that are cut, as a stack for backtracking
    cdef vector[i32] queue  # of the current breadth-first search
    cdef vector[i32] flow  # per link: the routes of `can_be_small` that use it
    cdef vector[i32] via  # per node: the link by which the search for more flow came, or -1
    cdef bint valid  # the present state extends to a minimal cut

    def __init__(self, Graph graph, const i32[::1] elements, i32 source, i32 target, i64 max_size):
        self.graph, self.elements, self.target, self.max_size = graph, elements, target, max_size
        self.near.assign(graph.node_count, False)
        self.is_cut.assign(graph.link_count, False)
        self.valid = self.join(source)

    cdef bint advance(self) except -1 nogil:
        """Take one step: complete a valid state to a cut, or else reverse the last choice.

        A reversed choice leaves its link uncut, so the link's head joins the side.
        """
        cdef Choice choice
        if self.valid:
            self.cut_the_rest()
            self.valid = False
            return True
        if self.choices.empty():
            return False
        choice = self.choices.back()
        self.choices.pop_back()
        self.is_cut[choice.link] = False
        while self.side.size() > choice.side_size:
            self.near[self.side.back()] = False
            self.side.pop_back()
        self.valid = self.join(self.graph.heads[choice.link])
        return True

    cdef int cut_the_rest(self) except -1 nogil:
        """Cut every link from the side that leads to the target, and report the cut if it is small.
        """
        cdef i32 node, i
        cdef Arc arc
        cdef Choice choice
        for node in self.side:
            for i in range(self.graph.first_arc[node], self.graph.first_arc[node + 1]):
                arc = self.graph.arcs[i]
                if arc.outward and self.leads[arc.node] and not self.is_cut[arc.link]:
                    self.is_cut[arc.link] = True
                    self.choices.push_back(Choice(arc.link, self.side.size()))
        if <i64>self.choices.size() > self.max_size:
            return 0
        for choice in self.choices:
            self.members.push_back(self.elements[choice.link])
        return self.close_set()

    cdef bint join(self, i32 node) except -1 nogil:
        """Add a node to the side, with all that must follow it. Return False if no cut is left."""
        cdef size_t position = self.side.size()
        cdef Choice choice
        if <i64>self.choices.size() > self.max_size:
            return False
        self.near[node] = True
        self.side.push_back(node)
        self.leads.assign(self.graph.node_count, True)
        self.spread(position)  # over the links that cannot be cut
        if self.near[self.target]:
            return False
        self.mark_leads()
        for choice in self.choices:
            if not self.leads[self.graph.heads[choice.link]]:
                return False
        self.spread(0)  # and over those that it would be useless to cut
        return self.max_size >= self.graph.link_count or self.can_be_small()

    cdef int spread(self, size_t position) except -1 nogil:
        """Extend the side, from side[position] on, over links that cannot or need not be cut."""
        cdef i32 node, i
        cdef Arc arc
        while position < self.side.size():
            node = self.side[position]
            position += 1
            for i in range(self.graph.first_arc[node], self.graph.first_arc[node + 1]):
                arc = self.graph.arcs[i]
                if arc.outward and not self.near[arc.node]:
                    if self.elements[arc.link] < 0 or not self.leads[arc.node]:
                        self.near[arc.node] = True
                        self.side.push_back(arc.node)
        return 0

    cdef int mark_leads(self) except -1 nogil:
        """Fill `leads`, by a search backwards from the target that avoids the side."""
        cdef size_t position = 0
        cdef i32 node, i
        cdef Arc arc
        self.leads.assign(self.graph.node_count, False)
        self.leads[self.target] = True
        self.queue.assign(1, self.target)
        while position < self.queue.size():
            node = self.queue[position]
            position += 1
            for i in range(self.graph.first_arc[node], self.graph.first_arc[node + 1]):
                arc = self.graph.arcs[i]
                if arc.inward and not (self.near[arc.node] or self.leads[arc.node]):
                    self.leads[arc.node] = True
                    self.queue.push_back(arc.node)
        self.work += 2 * self.graph.link_count
        return 0

    cdef bint can_be_small(self) except -1 nogil:
        """Return whether a maximum flow leaves room for a cut of at most `max_size` links.

        Each of some disjoint routes from the side needs one more link cut. The routes may end at
        the target, or beyond a link that was cut, since that node must stay outside the side too.
        """
        cdef i64 size = self.choices.size()
        cdef Choice choice
        self.flow.assign(self.graph.link_count, 0)
        self.is_far.assign(self.graph.node_count, False)
        self.is_far[self.target] = True
        for choice in self.choices:
            self.is_far[self.graph.heads[choice.link]] = True
        while size <= self.max_size and self.add_route():
            size += 1
        return size <= self.max_size

    cdef bint add_route(self) except -1 nogil:
        """Augment `flow` by one route, and return whether there was one."""
        cdef i32 node = self.find_route(), link
        if node < 0:
            return False
        while not self.near[node]:
            link = self.via[node]
            self.flow[link] += 1 if self.graph.heads[link] == node else -1
            node = self.graph.heads[link] + self.graph.tails[link] - node
        return True

    cdef i32 find_route(self) except -2 nogil:
        """Search for an augmenting path from the side, fill `via`, and return its far end or -1."""
        cdef size_t position = 0
        cdef i32 node, i
        cdef Arc arc
        cdef bint has_room
        self.via.assign(self.graph.node_count, -1)
        self.queue = self.side
        self.work += 2 * self.graph.link_count
        while position < self.queue.size():
            node = self.queue[position]
            position += 1
            for i in range(self.graph.first_arc[node], self.graph.first_arc[node + 1]):
                arc = self.graph.arcs[i]
                has_room = self.flow[arc.link] > 0
                if arc.outward:
                    has_room = not (has_room or self.is_cut[arc.link])
                    has_room |= self.elements[arc.link] < 0
                if has_room and not self.near[arc.node] and self.via[arc.node] < 0:
                    self.via[arc.node] = arc.link
                    if self.is_far[arc.node]:
                        return arc.node
                    self.queue.push_back(arc.node)
        return -1
