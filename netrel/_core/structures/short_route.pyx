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
        self.source = source
        self.lengths = lengths
        self.limit = limit
        self.most_hops = most_hops
        self.counts_hops = most_hops >= 0
        self.length_to_target = rest
        self.hops_to_target = rest_hops
        self.on_route.assign(self.element_count, False)
        self.expansions.assign(graph.node_count, LastExpansion(search=0, hops=0))
        self.stale = True

    cdef int link_changed(self, i32 link, bint now_usable) except -1 nogil:
        """Mark the answer stale after a failure on the route, or a repair if there is none."""
        if now_usable:
            self.stale |= not self.has_route
        elif self.on_route[link]:
            self.stale = True
        return 0

    cdef int node_changed(self, i32 node, bint up) except -1 nogil:
        """Treat the node's element as `link_changed` treats a link."""
        return self.link_changed(self.graph.link_count + node, up)

    cdef bint can_enter(self, i32 link, i32 node) noexcept nogil:
        """Return whether a search may pass a link into a node. The link is -1 where it starts."""
        return usable(self, link) if link >= 0 else node_is_up(self, node)

    cdef bint works(self) except -1 nogil:
        """Return whether there is a short route. If that is stale, search and keep the route."""
        cdef i32 label, element
        if not self.stale:
            return self.has_route
        for element in self.route:
            self.on_route[element] = False
        self.route.clear()
        label = self.find(at_source(self))
        self.stale = False
        self.has_route = label >= 0
        while label >= 0:
            self.route.push_back(self.graph.link_count + self.labels[label].node)
            if self.labels[label].link >= 0:
                self.route.push_back(self.labels[label].link)
            label = self.labels[label].before
        for element in self.route:
            self.on_route[element] = True
        return self.has_route

    cdef i32 find(self, Label start) except -2 nogil:
        """Search on from the label `start`, and return the label that reaches a target, or -1."""
        cdef Label label
        cdef i32 number
        self.searches += 1
        self.labels.clear()
        self.heap.clear()
        offer_label(self, Label(start.length, start.node, start.hops, link=-1, before=-1))
        while not self.heap.empty():
            number = pop_least_bound(self.heap)
            label = self.labels[number]
            # A link is looked at only now, since most that are offered are never needed.
            if is_worth_expanding(self, label) and self.can_enter(label.link, label.node):
                if self.hops_to_target[label.node] == 0:
                    return number
                self.expansions[label.node] = LastExpansion(self.searches, label.hops)
                expand_label(self, label, number)
        return -1


cdef inline bint is_worth_expanding(ShortRoute self, Label label) noexcept nogil:
    """Return whether this search has not yet expanded a label's node with so few hops."""
    cdef LastExpansion last = self.expansions[label.node]
    return last.search != self.searches or label.hops < last.hops


cdef inline int expand_label(ShortRoute self, Label label, i32 number) except -1 nogil:
    """Expand label `number`: offer_label a new label for each link that leads out of its node."""
    cdef i32 hops = label.hops + 1 if self.counts_hops else label.hops
    cdef i32 i
    cdef const Arc* arc
    cdef double length
    for i in range(self.graph.first_arc[label.node], self.graph.first_arc[label.node + 1]):
        arc = &self.graph.arcs[i]
        if arc.outward:
            length = label.length + self.lengths[arc.link]
            offer_label(self, Label(length, arc.node, hops, link=arc.link, before=number))
    return 0


cdef inline int offer_label(ShortRoute self, Label label) except -1 nogil:
    """Push a label onto the heap, if it is worth expanding and may reach a target in the limits."""
    cdef double bound = label.length + self.length_to_target[label.node]
    cdef OpenLabel entry = OpenLabel(bound=bound, label=<i32>self.labels.size())
    cdef size_t place = self.heap.size()
    if bound > self.limit or not is_worth_expanding(self, label):
        return 0
    if self.counts_hops and label.hops + self.hops_to_target[label.node] > self.most_hops:
        return 0
    self.labels.push_back(label)
    self.heap.push_back(entry)
    while place and self.heap[(place - 1) // 2].bound >= bound:  # the newest wins a tie
        self.heap[place] = self.heap[(place - 1) // 2]
        place = (place - 1) // 2
    self.heap[place] = entry
    return 0


cdef inline i32 pop_least_bound(vector[OpenLabel]& heap) noexcept nogil:
    """Pop the heap's entry with the least bound, and return the number of its label."""
    cdef i32 best = heap[0].label
    cdef OpenLabel last = heap.back()
    cdef size_t size = heap.size() - 1
    cdef size_t place = 0
    cdef size_t child = 1
    while child < size:
        # Take the lesser of the two children, by a sum and not by an unpredictable branch.
        child += child + 1 < size and heap[child + 1].bound < heap[child].bound
        if last.bound <= heap[child].bound:
            break
        heap[place] = heap[child]
        place = child
        child = 2 * place + 1
    heap[place] = last
    heap.pop_back()
    return best
