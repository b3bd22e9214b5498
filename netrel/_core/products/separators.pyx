"""Lists the minimal cuts between a source and a target, with a bounded delay between two.

A near side grows from the source. Each link that leaves it is cut, or else its far end joins the
side. A choice stands only while every link that was cut still leads to the target around the side,
and then cutting all that is left gives a minimal cut: no branch is a dead end.

If the size of the cuts is limited, a maximum flow (`base/augmenting.pxd`) ends the branches that
hold no cut so small.
"""

cimport cython
from libcpp.vector cimport vector

from netrel._core.base.augmenting cimport (
    STEP_ALLOWED, STEP_ENDS_PATH, PathFinder, augment, find_augmenting_path, prepare_path_finder,
)
from netrel._core.base.graph cimport Arc, Graph
from netrel._core.base.types cimport i32, i64, u8
from netrel._core.products.listing cimport Lister


cdef struct CutLink:  # a link that was cut, and the state before that
    i32 link
    size_t side_size  # the number of nodes that the near side had


@cython.final
cdef class Separators(Lister):
    """A lister of the minimal cuts between `source` and `target` of at most `max_size` links.

    All links of the graph are one-way. `elements` holds the element that each stands for, or -1 if
    it cannot be cut.
    """

    cdef Graph graph
    cdef const i32[::1] elements  # per link
    cdef i32 target
    cdef i64 max_size
    cdef vector[i32] side  # the nodes of the near side, in order of joining
    cdef vector[u8] is_near  # per node: it is in the side
    cdef vector[u8] leads_to_target  # per node: it reaches the target without entering the side
    cdef vector[u8] is_cut  # per link
    cdef vector[CutLink] cut_links  # a stack, for backtracking
    cdef vector[i32] queue  # of the search in `mark_leads_to_target`
    cdef bint extends_to_cut  # the present state can be completed to a minimal cut

    # The flow of `can_be_small`, in which a link that can be cut has a capacity of one.
    cdef vector[i32] capacities  # the residual capacities with no flow, and with no link cut
    cdef vector[i32] residual
    cdef vector[u8] is_far  # per node: it must stay outside the side
    cdef PathFinder finder

    def __init__(self, Graph graph, const i32[::1] elements, i32 source, i32 target, i64 max_size):
        cdef i32 unlimited = graph.link_count  # no flow is as large
        cdef i32 link
        self.graph = graph
        self.elements = elements
        self.target = target
        self.max_size = max_size
        self.is_near.assign(graph.node_count, False)
        self.is_cut.assign(graph.link_count, False)
        self.capacities.assign(2 * graph.link_count, 0)
        for link in range(graph.link_count):
            self.capacities[2 * link] = 1 if elements[link] >= 0 else unlimited
        prepare_path_finder(&self.finder, graph)
        self.extends_to_cut = self.join(source)

    cdef bint advance(self) except -1 nogil:
        """Take one step: complete the state to a cut if it can be, or else reverse the last choice.

        A reversed choice leaves its link uncut, so the link's head joins the side.
        """
        cdef CutLink cut_link
        if self.extends_to_cut:
            self.cut_the_rest()
            self.extends_to_cut = False
            return True
        if self.cut_links.empty():
            return False
        cut_link = self.cut_links.back()
        self.cut_links.pop_back()
        self.is_cut[cut_link.link] = False
        while self.side.size() > cut_link.side_size:
            self.is_near[self.side.back()] = False
            self.side.pop_back()
        self.extends_to_cut = self.join(self.graph.heads[cut_link.link])
        return True

    cdef int cut_the_rest(self) except -1 nogil:
        """Cut every link from the side towards the target, and report the cut if it is small."""
        cdef i32 node, i
        cdef Arc arc
        cdef CutLink cut_link
        for node in self.side:
            for i in range(self.graph.first_arc[node], self.graph.first_arc[node + 1]):
                arc = self.graph.arcs[i]
                if arc.outward and self.leads_to_target[arc.node] and not self.is_cut[arc.link]:
                    self.is_cut[arc.link] = True
                    self.cut_links.push_back(CutLink(arc.link, self.side.size()))
        if <i64>self.cut_links.size() > self.max_size:
            return 0
        for cut_link in self.cut_links:
            self.members.push_back(self.elements[cut_link.link])
        return self.close_set()

    cdef bint join(self, i32 node) except -1 nogil:
        """Add a node to the side, with all that must follow it. Return False if no cut is left."""
        cdef size_t position = self.side.size()
        cdef CutLink cut_link
        if <i64>self.cut_links.size() > self.max_size:
            return False
        self.is_near[node] = True
        self.side.push_back(node)
        self.leads_to_target.assign(self.graph.node_count, True)
        self.extend_side(position)  # over the links that cannot be cut
        if self.is_near[self.target]:
            return False
        self.mark_leads_to_target()
        for cut_link in self.cut_links:
            if not self.leads_to_target[self.graph.heads[cut_link.link]]:
                return False
        self.extend_side(0)  # and over those that it would be useless to cut
        return self.max_size >= self.graph.link_count or self.can_be_small()

    cdef int extend_side(self, size_t position) except -1 nogil:
        """Extend the side, from side[position] on, over links that cannot or need not be cut."""
        cdef i32 node, i
        cdef Arc arc
        while position < self.side.size():
            node = self.side[position]
            position += 1
            for i in range(self.graph.first_arc[node], self.graph.first_arc[node + 1]):
                arc = self.graph.arcs[i]
                if arc.outward and not self.is_near[arc.node]:
                    if self.elements[arc.link] < 0 or not self.leads_to_target[arc.node]:
                        self.is_near[arc.node] = True
                        self.side.push_back(arc.node)
        return 0

    cdef int mark_leads_to_target(self) except -1 nogil:
        """Fill `leads_to_target`, by a search backwards from the target that avoids the side."""
        cdef size_t position = 0
        cdef i32 node, i
        cdef Arc arc
        self.leads_to_target.assign(self.graph.node_count, False)
        self.leads_to_target[self.target] = True
        self.queue.assign(1, self.target)
        while position < self.queue.size():
            node = self.queue[position]
            position += 1
            for i in range(self.graph.first_arc[node], self.graph.first_arc[node + 1]):
                arc = self.graph.arcs[i]
                if arc.inward and not (self.is_near[arc.node] or self.leads_to_target[arc.node]):
                    self.leads_to_target[arc.node] = True
                    self.queue.push_back(arc.node)
        self.work += 2 * self.graph.link_count
        return 0

    cdef bint can_be_small(self) except -1 nogil:
        """Return whether a maximum flow leaves room for a cut of at most `max_size` links.

        Each of some disjoint paths from the side needs one more link cut. The paths may end at the
        target, or beyond a link that was cut, since that node must stay outside the side too.
        """
        cdef i64 least_size = self.cut_links.size()
        cdef CutLink cut_link
        self.residual = self.capacities
        self.is_far.assign(self.graph.node_count, False)
        self.is_far[self.target] = True
        for cut_link in self.cut_links:
            self.residual[2 * cut_link.link] = 0
            self.is_far[self.graph.heads[cut_link.link]] = True
        while least_size <= self.max_size and self.add_disjoint_path():
            least_size += 1
        return least_size <= self.max_size

    cdef bint add_disjoint_path(self) except -1 nogil:
        """Send one more unit of flow from the side to a far node, and return whether it went."""
        cdef i32 end = find_augmenting_path(
            &self.finder, self.residual.data(), <i32>0, self.side.data(), self.side.size(), False,
            ends_at_far_node, self.is_far.data(),
        )
        self.work += 2 * self.graph.link_count
        if end < 0:
            return False
        augment(self.residual.data(), self.finder.path, <i32>1)
        return True


cdef inline int ends_at_far_node(void* is_far, i32 link, i32 node) except -1 nogil:
    """The PathRule of a search for any node that is flagged in the array `is_far`."""
    return STEP_ENDS_PATH if (<u8*>is_far)[node] else STEP_ALLOWED
