"""Decides whether some target is within a given length of the source, by A* search.

The distances with everything up are its heuristic, and rule out most of the network. Where the hops
are limited too, a node is expanded again whenever it is reached with fewer. `short_route.pxd`
explains the arrays.
"""

from netrel._core.base.graph cimport Arc, Graph
from netrel._core.structures.structure cimport node_is_up, usable


cdef class ShortRoute(Structure):
    """The structure function "a route of at most the length `limit` leads to some target".

    `lengths` has an entry for each link. `rest` and `rest_hops` hold each node's least length and
    fewest links to a target, with everything up. `most_hops` limits the links of a route, unless it
    is -1.
    """

    def __init__(
        self, Graph graph, i32 source, const double[::1] lengths, double limit,
        const double[::1] rest, i32 most_hops, const i64[::1] rest_hops
    ):
        super().__init__(graph)
        self.source, self.lengths, self.limit, self.rest = source, lengths, limit, rest
        self.most_hops, self.rest_hops, self.counts_hops = most_hops, rest_hops, most_hops >= 0
        self.on_route.assign(self.element_count, False)
        self.visits.assign(graph.node_count, Visit(0, 0))
        self.stale = True

    cdef int link_changed(self, i32 link, bint now_usable) except -1 nogil:
        """Mark the answer stale after a failure on the route, or after a repair if there is none.
        """
        if now_usable:
            self.stale |= not self.found
        elif self.on_route[link]:
            self.stale = True
        return 0

    cdef int node_changed(self, i32 node, bint up) except -1 nogil:
        return self.link_changed(self.graph.link_count + node, up)

    cdef bint can_enter(self, i32 link, i32 node) noexcept nogil:
        """Return whether a search may pass a link into a node. The link is -1 where it starts."""
        return usable(self, link) if link >= 0 else node_is_up(self, node)

    cdef bint works(self) except -1 nogil:
        """Return whether there is a short route. If that is stale, search and keep the route."""
        cdef i32 label, element
        if not self.stale:
            return self.found
        for element in self.route:
            self.on_route[element] = False
        self.route.clear()
        label = self.find(at_source(self))
        self.stale, self.found = False, label >= 0
        while label >= 0:
            self.route.push_back(self.graph.link_count + self.labels[label].node)
            if self.labels[label].link >= 0:
                self.route.push_back(self.labels[label].link)
            label = self.labels[label].before
        for element in self.route:
            self.on_route[element] = True
        return self.found

    cdef i32 find(self, Label start) except -2 nogil:
        """Search on from the label `start`, and return the label that reaches a target, or -1."""
        cdef Label label
        cdef i32 number
        self.searches += 1
        self.labels.clear()
        self.leads.clear()
        offer(self, Label(start.length, start.node, start.hops, -1, -1))
        while not self.leads.empty():
            number = take_best(self.leads)
            label = self.labels[number]
            # A link is looked at only now, since most that are offered are never needed.
            if is_news(self, label) and self.can_enter(label.link, label.node):
                if self.rest_hops[label.node] == 0:
                    return number
                self.visits[label.node] = Visit(self.searches, label.hops)
                go_on(self, label, number)
        return -1


cdef inline bint is_news(ShortRoute self, Label label) noexcept nogil:
    """Return whether this search has not yet expanded a label's node with so few hops."""
    cdef Visit visit = self.visits[label.node]
    return visit.search != self.searches or label.hops < visit.hops


cdef inline int go_on(ShortRoute self, Label label, i32 number) except -1 nogil:
    """Expand label `number`: offer a new label for each link that leads out of its node."""
    cdef i32 hops = label.hops + self.counts_hops, i
    cdef const Arc* arc
    cdef double length
    for i in range(self.graph.first_arc[label.node], self.graph.first_arc[label.node + 1]):
        arc = &self.graph.arcs[i]
        if arc.outward:
            length = label.length + self.lengths[arc.link]
            offer(self, Label(length, arc.node, hops, arc.link, number))
    return 0


cdef inline int offer(ShortRoute self, Label label) except -1 nogil:
    """Push a label onto the heap, unless it is no news or cannot reach a target within the limits.
    """
    cdef Lead lead = Lead(label.length + self.rest[label.node], <i32>self.labels.size())
    cdef size_t place = self.leads.size()
    if lead.least > self.limit or not is_news(self, label):
        return 0
    if self.counts_hops and label.hops + self.rest_hops[label.node] > self.most_hops:
        return 0
    self.labels.push_back(label)
    self.leads.push_back(lead)
    while place and self.leads[(place - 1) // 2].least >= lead.least:  # the newest wins a tie
        self.leads[place] = self.leads[(place - 1) // 2]
        place = (place - 1) // 2
    self.leads[place] = lead
    return 0


cdef inline i32 take_best(vector[Lead]& heap) noexcept nogil:
    """Pop the heap's entry with the least bound, and return the number of its label."""
    cdef i32 best = heap[0].label
    cdef Lead last = heap.back()
    cdef size_t place = 0, child = 1, size = heap.size() - 1
    while child < size:
        child += child + 1 < size and heap[child + 1].least < heap[child].least
        if last.least <= heap[child].least:
            break
        heap[place] = heap[child]
        place, child = child, 2 * child + 1
    heap[place] = last
    heap.pop_back()
    return best
