"""Lists the minimal cuts between a source and its targets.

A near side grows from the source. Each link that leaves it is cut, or else its far end joins the
side. A choice stands only while every link that was cut still leads to the target around the side,
and then cutting all that is left gives a minimal cut: no branch is a dead end. So for one target
and no limit on the size, the delay between two cuts is polynomial.

Several targets take turns. A cut is listed in the turn of the first target that it cuts off, and
only if it needs all its links for the other targets too. The links into a target whose turn is over
are no longer cut, which spares most of the repeats.

If the size of the cuts is limited, a maximum flow (`base/augmenting.pxd`) ends the branches that
hold no cut so small. The least cut of that flow may leave a link that was cut without a way to the
target, and is then not minimal. The far side must grow to give that link a way, which takes more
flow. A few such ways are tried, and a branch ends if none keeps within the limit.
"""

cimport cython
from libc.math cimport INFINITY
from libcpp.vector cimport vector

from netrel._core.base.augmenting cimport (
    STEP_ALLOWED, STEP_ENDS_PATH, PathFinder, augment, find_augmenting_path, prepare_path_finder,
    was_reached,
)
from netrel._core.base.graph cimport Arc, Graph
from netrel._core.base.types cimport i32, i64, u8
from netrel._core.products.listing cimport Lister

# So many larger far sides are tried for one state. Their number grows exponentially with the room
# that the flow leaves, and a state with much room seldom is a dead end.
cdef i64 MOST_FAR_SIDES = 16


cdef struct CutLink:  # a link that was cut, and the state before that
    i32 link
    size_t side_size  # the number of nodes that the near side had


@cython.final
cdef class Separators(Lister):
    """A lister of the minimal sets of links that cut some of the `targets` off from `source`.

    All links of the graph are one-way. `elements` holds the element that each stands for, or -1 if
    it cannot be cut. If there are several targets, each must be reachable. The cuts have from
    `min_size` to `max_size` links. The search gives up after `most_work`, which is in the guard's
    units.
    """

    cdef readonly bint passed_over_larger  # some branch was left because its cuts are too large
    cdef readonly bint gave_up

    cdef Graph graph
    cdef vector[i32] elements  # per link
    cdef i32 source
    cdef vector[i32] targets
    cdef size_t turn  # the position of the present target
    cdef i32 target
    cdef i64 min_size
    cdef i64 max_size
    cdef double work_left
    cdef vector[i32] side  # the nodes of the near side, in order of joining
    cdef vector[u8] is_near  # per node: it is in the side
    cdef vector[u8] leads_to_target  # per node: it reaches the target without entering the side
    cdef vector[u8] is_cut  # per link
    cdef vector[CutLink] cut_links  # a stack, for backtracking
    cdef vector[i32] queue  # of the search in `spread`
    # Per node, in `suits_other_targets`: every link of the cut leads to it around the side.
    cdef vector[u8] is_behind_all
    cdef vector[u8] leads_to_other  # as `leads_to_target`, for another target
    cdef bint extends_to_cut  # the present state can be completed to a minimal cut

    # The flow of `can_be_small`, in which a link that can be cut has a capacity of one.
    cdef vector[i32] capacities  # the residual capacities with no flow, and with no link cut
    cdef vector[i32] residual
    cdef vector[u8] is_far  # per node: it must stay outside the side
    cdef vector[u8] is_met  # per node: it is marked by `spread_beyond_flow`
    cdef i64 trials_left  # of far sides, for the present state
    cdef PathFinder finder

    def __init__(
        self, Graph graph, const i32[::1] elements, i32 source, const i32[::1] targets,
        i64 max_size, *, i64 min_size=0, double most_work=INFINITY,
    ):
        cdef i32 link
        self.graph = graph
        self.source = source
        self.targets = list(targets)
        self.target = targets[0]
        self.min_size = min_size
        self.max_size = max_size
        self.work_left = most_work
        self.is_near.assign(graph.node_count, False)
        self.is_met.resize(graph.node_count)
        self.is_cut.assign(graph.link_count, False)
        self.capacities.assign(2 * graph.link_count, 0)
        for link in range(graph.link_count):
            self.elements.push_back(elements[link])
            self.capacities[2 * link] = 1
            if elements[link] < 0:
                self.protect(link)
        prepare_path_finder(&self.finder, graph)
        self.extends_to_cut = self.join(source)

    cdef inline void protect(self, i32 link) noexcept nogil:
        """Make a link one that cannot be cut."""
        self.elements[link] = -1
        self.capacities[2 * link] = self.graph.link_count  # no flow is as large

    cdef inline void count_search(self) noexcept nogil:
        """Count the work of one search through the graph."""
        self.work += 2 * self.graph.link_count
        self.work_left -= 2 * self.graph.link_count

    cdef bint advance(self) except -1 nogil:
        """Take one step: complete the state to a cut if it can be, or else reverse the last choice.

        A reversed choice leaves its link uncut, so the link's head joins the side.
        """
        cdef CutLink cut_link
        if self.work_left < 0:
            self.gave_up = True
            return False
        if self.extends_to_cut:
            self.cut_the_rest()
            self.extends_to_cut = False
            return True
        if self.cut_links.empty():
            return self.next_turn()
        cut_link = self.cut_links.back()
        self.cut_links.pop_back()
        self.is_cut[cut_link.link] = False
        self.shrink_side(cut_link.side_size)
        self.extends_to_cut = self.join(self.graph.heads[cut_link.link])
        return True

    cdef bint next_turn(self) except -1 nogil:
        """Start afresh with the next target, and return False if there is none."""
        cdef i32 i
        if self.turn + 1 == self.targets.size():
            return False
        for i in range(self.graph.first_arc[self.target], self.graph.first_arc[self.target + 1]):
            if self.graph.arcs[i].inward:
                self.protect(self.graph.arcs[i].link)
        self.turn += 1
        self.target = self.targets[self.turn]
        self.work += self.side.size()
        self.shrink_side(0)
        self.extends_to_cut = self.join(self.source)
        return True

    cdef inline void shrink_side(self, size_t size) noexcept nogil:
        """Keep only the first `size` nodes of the side."""
        while self.side.size() > size:
            self.is_near[self.side.back()] = False
            self.side.pop_back()

    cdef int cut_the_rest(self) except -1 nogil:
        """Cut every link from the side towards the target, and report the cut if it counts."""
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
            self.passed_over_larger = True
            return 0
        if <i64>self.cut_links.size() < self.min_size or not self.suits_other_targets():
            return 0
        for cut_link in self.cut_links:
            self.members.push_back(self.elements[cut_link.link])
        return self.close_set()

    cdef bint suits_other_targets(self) except -1 nogil:
        """Return whether the present cut is new, and is minimal for all targets together.

        The side is now all that the source still reaches. The cut is new if the side has every
        earlier target. It is minimal if each of its links leads to every target that it cuts off,
        since restoring any one link then reaches them all.
        """
        cdef size_t turn
        cdef i32 other
        if self.targets.size() == 1:
            return True
        for turn in range(self.turn):
            if not self.is_near[self.targets[turn]]:
                return False
        self.is_behind_all.assign(self.graph.node_count, False)
        self.spread(self.target, self.is_behind_all.data(), backwards=False)
        for turn in range(self.turn + 1, self.targets.size()):
            other = self.targets[turn]
            if not (self.is_near[other] or self.is_behind_all[other]):
                if not self.cut_leads_to(other, self.leads_to_other):
                    return False
                self.spread(other, self.is_behind_all.data(), backwards=False)
        return True

    cdef bint join(self, i32 node) except -1 nogil:
        """Add a node to the side, with all that must follow it. Return False if no cut is left."""
        cdef size_t position = self.side.size()
        if <i64>self.cut_links.size() > self.max_size:
            return False
        self.is_near[node] = True
        self.side.push_back(node)
        self.leads_to_target.assign(self.graph.node_count, True)
        self.extend_side(position)  # over the links that cannot be cut
        if self.is_near[self.target]:
            return False
        if not self.cut_leads_to(self.target, self.leads_to_target):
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

    cdef bint cut_leads_to(self, i32 goal, vector[u8]& leads_to_goal) except -1 nogil:
        """Flag the nodes that lead to `goal` around the side. Return whether all cut links do."""
        cdef CutLink cut_link
        leads_to_goal.assign(self.graph.node_count, False)
        self.spread(goal, leads_to_goal.data(), backwards=True)
        for cut_link in self.cut_links:
            if not leads_to_goal[self.graph.heads[cut_link.link]]:
                return False
        return True

    cdef inline int spread(self, i32 start, u8* is_marked, bint backwards) except -1 nogil:
        """Mark `start` and the nodes that it reaches around the side, or else that reach it."""
        cdef size_t position = 0
        cdef i32 node, i
        cdef Arc arc
        is_marked[start] = True
        self.queue.assign(1, start)
        while position < self.queue.size():
            node = self.queue[position]
            position += 1
            for i in range(self.graph.first_arc[node], self.graph.first_arc[node + 1]):
                arc = self.graph.arcs[i]
                if arc.inward if backwards else arc.outward:
                    if not (self.is_near[arc.node] or is_marked[arc.node]):
                        is_marked[arc.node] = True
                        self.queue.push_back(arc.node)
        self.count_search()
        return 0

    cdef bint can_be_small(self) except -1 nogil:
        """Return whether the present state may lead to a cut of at most `max_size` links."""
        cdef CutLink cut_link
        self.residual = self.capacities
        self.is_far.assign(self.graph.node_count, False)
        self.is_far[self.target] = True
        for cut_link in self.cut_links:
            self.residual[2 * cut_link.link] = 0
            self.is_far[self.graph.heads[cut_link.link]] = True
        self.trials_left = MOST_FAR_SIDES
        cdef bint can_be_small = self.has_small_cut(self.cut_links.size())
        self.passed_over_larger |= not can_be_small
        return can_be_small

    cdef bint has_small_cut(self, i64 least_size) except -1 nogil:
        """Return False if no minimal cut within `max_size` keeps all far nodes outside the side.

        Each of some disjoint paths from the side to a far node needs one more link cut.
        `least_size` counts the links that were cut, and the paths that the flow has so far.
        """
        cdef vector[i32] ways_out, residual
        cdef i32 node
        while least_size <= self.max_size and self.add_disjoint_path():
            least_size += 1
        if least_size > self.max_size:
            return False
        cdef i32 stranded = self.stranded_node()
        if stranded < 0:
            return True
        if least_size == self.max_size:  # Any further far node would add a path.
            return False
        self.find_ways_out(stranded, ways_out)
        residual = self.residual
        for node in ways_out:
            self.trials_left -= 1
            self.is_far[node] = True
            if self.trials_left < 0 or self.has_small_cut(least_size):
                return True
            self.is_far[node] = False
            self.residual = residual
        return False

    cdef int spread_beyond_flow(self, i32 start, bint backwards) except -1 nogil:
        """Spread as `spread` does into `is_met`, but only on the far side of the flow's least cut.

        Of all least cuts, that is the one with the largest far side. Adding this far side to that
        of any other cut does not make the other cut larger, so no small cut is overlooked.
        """
        cdef i32 node
        for node in range(self.graph.node_count):
            self.is_met[node] = was_reached(&self.finder, node)
        return self.spread(start, self.is_met.data(), backwards)

    cdef i32 stranded_node(self) except -2 nogil:
        """Return the head of a cut link that the flow's least cut parts from the target, or -1."""
        cdef CutLink cut_link
        self.spread_beyond_flow(self.target, backwards=True)
        for cut_link in self.cut_links:
            if not self.is_met[self.graph.heads[cut_link.link]]:
                return self.graph.heads[cut_link.link]
        return -1

    cdef int find_ways_out(self, i32 stranded, vector[i32]& ways_out) except -1 nogil:
        """List the nodes before the flow's least cut at which a stranded node's way could go on."""
        cdef i32 node, i
        cdef Arc arc
        self.spread_beyond_flow(stranded, backwards=False)
        for node in self.queue:
            for i in range(self.graph.first_arc[node], self.graph.first_arc[node + 1]):
                arc = self.graph.arcs[i]
                if arc.outward and was_reached(&self.finder, arc.node):
                    if self.is_met[arc.node] and not self.is_near[arc.node]:
                        self.is_met[arc.node] = False  # so that it is listed once
                        ways_out.push_back(arc.node)
        return 0

    cdef bint add_disjoint_path(self) except -1 nogil:
        """Send one more unit of flow from the side to a far node, and return whether it went."""
        cdef i32 end = find_augmenting_path(
            &self.finder, self.residual.data(), <i32>0, self.side.data(), self.side.size(), False,
            ends_at_far_node, self.is_far.data(),
        )
        self.count_search()
        if end < 0:
            return False
        augment(self.residual.data(), self.finder.path, <i32>1)
        return True


cdef inline int ends_at_far_node(void* is_far, i32 link, i32 node) except -1 nogil:
    """The PathRule of a search for any node that is flagged in the array `is_far`."""
    return STEP_ENDS_PATH if (<u8*>is_far)[node] else STEP_ALLOWED
