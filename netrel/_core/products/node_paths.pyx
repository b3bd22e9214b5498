"""Lists the minimal sets of nodes through which the sources reach all targets, over perfect links.

If there is one target and every node counts, these are the chordless paths. In general a node is
*optional* if it is counted and is no target. Any other node is reached as soon as a neighbour is.
The optional nodes beside the reached ones are the *border*. The search backtracks over sets of
*candidates* on the border, of which every solution holds one. It chooses each in turn and excludes
those before it, so no set comes twice.

A set is minimal if each chosen node dominates a target, which means that all routes to the target
pass through it. A chosen node that dominates neither a target nor another chosen node is a *loose
end*. It needs a target of its own, and a way there through a border node that only it leads to.
Those border nodes are the candidates. If there is no loose end, the candidates are the border nodes
that lead to the nearest missing target.

With one target no branch is a dead end, so the delay between two sets is polynomial, even with a
limit on the size. With several, the loose ends may each have a way, and yet block one another.

The dominators are found as in Cooper, Harvey and Kennedy, "A simple, fast dominance algorithm".
"""

cimport cython
from libcpp.algorithm cimport sort
from libcpp.pair cimport pair
from libcpp.vector cimport vector

from netrel._core.base.graph cimport Graph
from netrel._core.base.types cimport i32, i64, u8
from netrel._core.products.listing cimport Lister
from netrel._core.products.tolls cimport NO_ROUTE, TollRoutes

cdef enum:  # the status of a node; routes pass only through those whose status is zero
    UNSEEN = 0
    ON_BORDER
    EXCLUDED  # it is on the border, and must not be chosen
    REACHED

ctypedef pair[i32, i32] Candidate  # the cost of the way from a border node to a target; that node


cdef struct NodeChoice:  # a frame of the depth-first search
    size_t first  # the position of its first candidate
    size_t next  # and of the one to choose next
    size_t seen_count  # the numbers of nodes that were seen and reached before the choice
    size_t reached_count


@cython.final
cdef class NodePaths(Lister):
    """A lister of the minimal sets of `counted` nodes by which `sources` reach all `targets`.

    A set has at most `max_size` nodes, which come in the order in which they are reached. The
    targets must be distinct.
    """

    cdef Graph graph
    cdef vector[i32] targets
    cdef const u8[::1] counted  # per node
    cdef i64 most_chosen  # the limit on the size, less the counted targets
    cdef TollRoutes routes  # in which an optional node has a toll of one, and any other none
    cdef i32 root  # the number of an imagined node that leads to all sources

    cdef vector[NodeChoice] choices  # one for each chosen node
    cdef vector[Candidate] candidates  # those of all choices, one after another
    cdef vector[u8] status  # per node
    cdef vector[i32] seen  # the nodes that are not UNSEEN, in the order of their being seen
    cdef vector[i32] seen_from  # per seen node: the reached node, or the root, that first saw it
    cdef vector[i32] reached  # in the order of their being reached
    cdef vector[i32] place  # per reached node: its position among those; the root has -1
    cdef bint is_new  # the present state has not been examined yet

    # What `examine` works out. These arrays have an entry for the root too.
    cdef vector[i32] dominator  # per reached node: the last other node on all routes to it
    # Per reached node, and per border node that could be a candidate: the last chosen node on all
    # routes to it, which may be itself, or else the root.
    cdef vector[i32] owner
    cdef vector[u8] is_loose  # per reached node: it is a loose end
    cdef vector[i32] way_count  # per loose end: how many candidates it has

    def __init__(
        self, Graph graph, const i32[::1] sources, const i32[::1] targets, const u8[::1] counted,
        i64 max_size,
    ):
        cdef i32 node
        self.graph = graph
        self.targets = list(targets)
        self.counted = counted
        self.most_chosen = max_size
        self.routes = TollRoutes(graph)
        self.routes.toll = list(counted)
        for node in self.targets:
            self.most_chosen -= counted[node]
            self.routes.toll[node] = 0

        self.root = graph.node_count
        self.status.assign(graph.node_count, UNSEEN)
        self.seen_from.resize(graph.node_count)
        self.place.assign(graph.node_count + 1, -1)
        self.dominator.assign(graph.node_count + 1, self.root)
        self.owner.assign(graph.node_count + 1, self.root)
        self.is_loose.resize(graph.node_count + 1)
        self.way_count.resize(graph.node_count + 1)
        for node in sources:
            self.see(node, self.root)
        self.see_neighbours(0)
        self.is_new = self.most_chosen >= 0

    cdef bint advance(self) except -1 nogil:
        """Take one step: examine a new state, choose the next candidate, or backtrack."""
        if self.is_new:
            self.is_new = False
            self.examine()
            return True
        if self.choices.empty():
            return False
        cdef NodeChoice* choice = &self.choices.back()
        self.undo(choice)
        if choice.next > choice.first:
            self.status[self.candidates[choice.next - 1].second] = EXCLUDED
        if choice.next < self.candidates.size():
            self.reach(self.candidates[choice.next].second)
            self.see_neighbours(choice.reached_count)
            choice.next += 1
            self.is_new = True
        else:
            while self.candidates.size() > choice.first:
                self.status[self.candidates.back().second] = ON_BORDER
                self.candidates.pop_back()
            self.choices.pop_back()
        return True

    cdef void undo(self, const NodeChoice* choice) noexcept nogil:
        """Forget the nodes that were seen and reached after a choice."""
        while self.reached.size() > choice.reached_count:
            self.reached.pop_back()
        while self.seen.size() > choice.seen_count:
            self.status[self.seen.back()] = UNSEEN
            self.seen.pop_back()

    cdef inline bint is_optional(self, i32 node) noexcept nogil:
        """Return whether a node is counted and is no target. Just those nodes have a toll."""
        return self.routes.toll[node] != 0

    cdef inline int see(self, i32 node, i32 seen_from) except -1 nogil:
        """Put an unseen node on the border if it is optional, and else reach it."""
        if self.status[node] != UNSEEN:
            return 0
        self.status[node] = ON_BORDER
        self.seen.push_back(node)
        self.seen_from[node] = seen_from
        return 0 if self.is_optional(node) else self.reach(node)

    cdef inline int reach(self, i32 node) except -1 nogil:
        """Add a node of the border to the reached ones."""
        self.status[node] = REACHED
        self.place[node] = self.reached.size()
        self.reached.push_back(node)
        return 0

    cdef int see_neighbours(self, size_t position) except -1 nogil:
        """See all that the nodes from reached[position] on lead to, with no further choice."""
        cdef i32 node, i
        while position < self.reached.size():
            node = self.reached[position]
            position += 1
            for i in range(self.graph.first_arc[node], self.graph.first_arc[node + 1]):
                if self.graph.arcs[i].outward:
                    self.see(self.graph.arcs[i].node, node)
        return 0

    cdef int examine(self) except -1 nogil:
        """Report the chosen nodes if they are a solution, or else open a choice if one can help."""
        cdef i64 missing_count = 0
        cdef i32 missing = -1  # one of the targets that are not reached
        cdef i32 target
        for target in self.targets:
            if self.status[target] != REACHED:
                missing_count += 1
                missing = target
        self.find_dominators()
        cdef i64 loose_count = self.find_loose_ends()
        # Each loose end must come to dominate a missing target, since further nodes only add routes
        # to the reached ones. No two can share a target, since neither dominates the other.
        if loose_count > missing_count:
            return 0
        if missing_count == 0:
            return self.report()
        if missing_count > 1:
            missing = self.nearest_missing_target()
            if missing < 0:
                return 0
        self.routes.clear()
        for target in self.targets:
            if self.status[target] != REACHED and (loose_count or target == missing):
                self.routes.start_at(target, 0)
        self.work += self.routes.spread(self.status.data(), backwards=True)
        return self.open_choice(self.tightest_loose_end() if loose_count else self.root)

    cdef int find_dominators(self) except -1 nogil:
        """Fill in `dominator`, by correcting the tree of the search until nothing changes."""
        cdef bint has_changed = True
        cdef i32 node, dominator
        for node in self.reached:
            self.dominator[node] = self.seen_from[node]
        while has_changed:
            has_changed = False
            for node in self.reached:
                dominator = self.dominator_of_entries(node, self.dominator[node])
                has_changed |= dominator != self.dominator[node]
                self.dominator[node] = dominator
        return 0

    cdef i32 dominator_of_entries(self, i32 node, i32 common) noexcept nogil:
        """Return the last node that dominates `common`, and all reached nodes that enter `node`."""
        cdef i32 other, i
        for i in range(self.graph.first_arc[node], self.graph.first_arc[node + 1]):
            other = self.graph.arcs[i].node
            self.work += 1
            if not self.graph.arcs[i].inward or self.status[other] != REACHED:
                continue
            while other != common:  # A node is reached after all its dominators.
                self.work += 1
                if self.place[other] > self.place[common]:
                    other = self.dominator[other]
                else:
                    common = self.dominator[common]
        return common

    cdef i64 find_loose_ends(self) noexcept nogil:
        """Fill in `owner` and `is_loose` for the reached nodes, and count the loose ends."""
        cdef i64 count = 0
        cdef i32 node
        for node in self.reached:
            self.owner[node] = self.owner[self.dominator[node]]
            self.is_loose[node] = self.is_optional(node)
            if self.is_optional(node):
                self.is_loose[self.owner[node]] = False
                self.owner[node] = node
        for node in self.targets:
            if self.status[node] == REACHED:
                self.is_loose[self.owner[node]] = False
        for node in self.reached:
            count += self.is_loose[node]
        return count

    cdef inline bint is_affordable(self, i32 node) noexcept nogil:
        """Return whether the last routes found include one for a node, within the limit on size."""
        cdef i32 cost = self.routes.cost[node]
        return cost != NO_ROUTE and <i64>self.choices.size() + cost <= self.most_chosen

    cdef i32 nearest_missing_target(self) except -2 nogil:
        """Return the missing target that is cheapest to reach, or -1 if any is not affordable."""
        cdef i32 nearest = -1
        cdef i32 node
        self.routes.clear()
        for node in self.seen:
            if self.status[node] == ON_BORDER:
                self.routes.start_at(node, 1)
        self.work += self.routes.spread(self.status.data(), backwards=False)
        for node in self.targets:
            if self.status[node] == REACHED:
                continue
            if not self.is_affordable(node):
                return -1
            if nearest < 0 or self.routes.cost[node] < self.routes.cost[nearest]:
                nearest = node
        return nearest

    cdef inline bint leads_on(self, i32 node) noexcept nogil:
        """Return whether a node may be chosen, and has a way to a target through unseen nodes."""
        return self.status[node] == ON_BORDER and self.is_affordable(node)

    cdef i32 tightest_loose_end(self) noexcept nogil:
        """Fill in `owner` for the border, and return the loose end with the fewest candidates."""
        cdef i32 tightest = -1
        cdef i32 node
        for node in self.reached:
            self.way_count[node] = 0
        self.way_count[self.root] = 0
        for node in self.seen:
            if self.leads_on(node):
                self.owner[node] = self.owner[self.dominator_of_entries(node, self.seen_from[node])]
                self.way_count[self.owner[node]] += 1
        for node in self.reached:
            if self.is_loose[node]:
                if tightest < 0 or self.way_count[node] < self.way_count[tightest]:
                    tightest = node
        return tightest

    cdef int open_choice(self, i32 loose_end) except -1 nogil:
        """Open a choice among the candidates of a loose end, or among all if that is the root.

        The candidate that is nearest to a target comes first.
        """
        cdef size_t first = self.candidates.size()
        cdef i32 node
        for node in self.seen:
            if self.leads_on(node) and (loose_end == self.root or self.owner[node] == loose_end):
                self.candidates.push_back(Candidate(self.routes.cost[node], node))
        sort(self.candidates.begin() + first, self.candidates.end())
        self.choices.push_back(NodeChoice(first, first, self.seen.size(), self.reached.size()))
        return 0

    cdef int report(self) except -1 nogil:
        """Hand over the counted nodes that are reached."""
        cdef i32 node
        for node in self.reached:
            if self.counted[node]:
                self.members.push_back(self.graph.link_count + node)
        return self.close_set()
