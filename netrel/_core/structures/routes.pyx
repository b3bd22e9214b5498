"""Keeps track of whether every target is reached from a source, while elements fail and return.

While the network works, a forest of routes from the sources to the targets proves it, and only a
failure on a route matters. The node that it orphans searches backwards for the nearest route that
is still rooted. If there is none, what the search saw is a cut-off region that proves failure, and
only a repair into that region matters: the search then goes on from there.
"""

cimport cython
from libcpp.vector cimport vector

from netrel._core.base.graph cimport Arc, Graph
from netrel._core.base.types cimport i32, i64
from netrel._core.structures.structure cimport Structure, node_is_up, usable

cdef enum:  # in place of the link by which a node's route arrives
    OFF_ROUTE = -1  # no route uses the node
    ORPHAN = -2  # the node needs a route, but has lost it or has none yet
    SOURCE = -3  # a route starts at the node


cdef struct RouteNode:  # a node's place in the forest of routes, and its marks from searches
    i32 link  # by which its route arrives
    i32 parent  # the other end of that link, or -1
    i32 children  # the number of nodes whose parent it is
    bint is_source
    bint is_target
    bint queued  # it is in the list of orphans
    i64 rooted_in  # the epoch in which its route was last followed to a source
    i64 seen_in  # the last search that reached it
    i64 unrooted_in  # the last search that followed its route to an orphan
    i32 onward_link  # the first link on its way to the orphan, in the search that last reached it
    i32 onward_node  # the other end of that link


@cython.final
cdef class Routes(Structure):
    """The structure function "every target is reached from some source", kept incrementally.

    A node is rooted if its chain of parents ends at a working source.
    """

    cdef vector[RouteNode] nodes
    cdef vector[i32] orphans  # a stack of the nodes that may need a new route
    cdef vector[i32] region  # the nodes that the last search has reached, in order
    cdef size_t searched  # the first so many nodes of the region have no usable link from outside
    cdef bint cut_off  # the region holds a target, and its searched part holds no rooted node
    cdef i64 epoch  # counts the times that a node was orphaned
    cdef i64 search  # the number of the last search

    def __init__(self, Graph graph, const i32[::1] sources, const i32[::1] targets):
        cdef RouteNode unused = RouteNode(
            link=OFF_ROUTE, parent=-1, children=0, is_source=False, is_target=False, queued=False,
            rooted_in=0, seen_in=0, unrooted_in=0, onward_link=-1, onward_node=-1,
        )
        cdef Py_ssize_t i
        super().__init__(graph)
        self.nodes.assign(graph.node_count, unused)
        for i in range(sources.shape[0]):
            self.nodes[sources[i]].is_source = True
        for i in range(targets.shape[0]):
            self.nodes[targets[i]].is_target = True
            self.orphan(targets[i])

    cdef int link_changed(self, i32 link, bint now_usable) except -1 nogil:
        """Extend a cut-off region by a repair into it, or orphan the node behind a failure."""
        cdef i32 tail = self.graph.tails[link]
        cdef i32 head = self.graph.heads[link]
        if now_usable:
            if self.cut_off and self.in_region(head) and not self.in_region(tail):
                self.enter(tail, link, head)
            elif self.cut_off and self.in_region(tail) and not self.in_region(head):
                if not self.graph.one_way[link]:
                    self.enter(head, link, tail)
        elif self.nodes[head].link == link:
            self.orphan(head)
        elif self.nodes[tail].link == link:
            self.orphan(tail)
        return 0

    cdef int node_changed(self, i32 node, bint up) except -1 nogil:
        """Orphan a source that fails, and give up a cut-off region in which a source returns."""
        if not up and self.nodes[node].link == SOURCE:
            self.orphan(node)
        elif up and self.nodes[node].is_source and self.in_region(node):
            self.cut_off = False
        return 0

    cdef bint works(self) except -1 nogil:
        """Reconnect the orphans, and return False as soon as a target proves to be cut off."""
        cdef i32 node
        # The region's own links may have failed since, so a new route needs a new search.
        if self.cut_off and self.searched < self.region.size() and self.find_anchor() >= 0:
            self.cut_off = False
        while not self.cut_off and not self.orphans.empty():
            node = self.orphans.back()
            if self.nodes[node].link == ORPHAN:
                self.reconnect(node)
            else:
                self.orphans.pop_back()
                self.nodes[node].queued = False
        return not self.cut_off

    cdef inline bint in_region(self, i32 node) noexcept nogil:
        """Return whether the last search has reached a node."""
        return self.nodes[node].seen_in == self.search

    cdef int orphan(self, i32 node) except -1 nogil:
        """Cut a node off from its parent, and queue it to be reconnected."""
        self.epoch += 1
        if not self.nodes[node].queued:
            self.nodes[node].queued = True
            self.orphans.push_back(node)
        self.reroute(node, ORPHAN, -1)
        return 0

    cdef inline void reroute(self, i32 node, i32 link, i32 parent) noexcept nogil:
        """Give a node another parent, and drop the branch that led only to it."""
        cdef RouteNode* nodes = self.nodes.data()
        cdef i32 old_parent = nodes[node].parent
        nodes[node].link = link
        nodes[node].parent = parent
        if parent >= 0:
            nodes[parent].children += 1
        while old_parent >= 0:
            node = old_parent
            old_parent = -1
            nodes[node].children -= 1
            if not (nodes[node].children or nodes[node].is_target):
                old_parent = nodes[node].parent
                nodes[node].link = OFF_ROUTE
                nodes[node].parent = -1
                nodes[node].rooted_in = 0

    cdef int reconnect(self, i32 orphan) except -1 nogil:
        """Search backwards from an orphan, and lay a new route to it if there is one.

        If there is none and the search met a target, the network is cut off. Otherwise the orphan
        is abandoned.
        """
        cdef i32 node
        self.search += 1
        self.region.clear()
        self.searched = 0
        self.enter(orphan, -1, -1)
        node = self.find_anchor()
        if node >= 0:
            self.lay_route(node, orphan)
            return 0
        for node in self.region:
            if self.nodes[node].is_target:
                self.cut_off = True
                return 0
        return self.abandon(orphan)

    cdef inline int enter(self, i32 node, i32 onward_link, i32 onward_node) except -1 nogil:
        """Add a node to the region, with the next link and node on its way to the orphan."""
        cdef RouteNode* entered = &self.nodes[node]
        entered.seen_in = self.search
        entered.onward_link = onward_link
        entered.onward_node = onward_node
        self.region.push_back(node)
        return 0

    cdef i32 find_anchor(self) except -2 nogil:
        """Extend the region against the links' directions, until it meets an anchor.

        An anchor is a node where a route can start. Return that node, or -1 if there is none.
        """
        cdef i32 node, i
        cdef Arc arc
        while self.searched < self.region.size():
            node = self.region[self.searched]
            self.searched += 1
            if self.is_anchor(node):
                return node
            for i in range(self.graph.first_arc[node], self.graph.first_arc[node + 1]):
                arc = self.graph.arcs[i]
                if arc.inward and usable(self, arc.link) and not self.in_region(arc.node):
                    self.enter(arc.node, arc.link, node)
        return -1

    cdef inline bint is_anchor(self, i32 start) noexcept nogil:
        """Return whether a route can start from a node: it is a working source, or rooted in one.

        A working source becomes the start of a route at once.
        """
        cdef RouteNode* nodes = self.nodes.data()
        cdef i32 node = start
        if nodes[start].is_source and node_is_up(self, start):
            self.reroute(start, SOURCE, -1)
            return True
        while (
            nodes[node].link >= 0
            and nodes[node].rooted_in != self.epoch
            and nodes[node].unrooted_in != self.search
        ):
            node = nodes[node].parent
        cdef bint rooted = nodes[node].link == SOURCE or nodes[node].rooted_in == self.epoch
        while start != node:  # remember the answer, so that no route is followed twice
            if rooted:
                nodes[start].rooted_in = self.epoch
            else:
                nodes[start].unrooted_in = self.search
            start = nodes[start].parent
        return rooted

    cdef inline void lay_route(self, i32 node, i32 orphan) noexcept nogil:
        """Make the way that the search found from an anchor `node` the route of the orphan."""
        cdef RouteNode* nodes = self.nodes.data()
        while node != orphan:
            self.reroute(nodes[node].onward_node, nodes[node].onward_link, node)
            node = nodes[node].onward_node

    cdef int abandon(self, i32 node) except -1 nogil:
        """Drop an orphan that cannot be reached. Its children may yet be, so orphan them."""
        cdef i32 i
        cdef Arc arc
        for i in range(self.graph.first_arc[node], self.graph.first_arc[node + 1]):
            arc = self.graph.arcs[i]
            if self.nodes[arc.node].link == arc.link:
                self.orphan(arc.node)
        self.nodes[node].link = OFF_ROUTE
        return 0
