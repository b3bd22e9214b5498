"""Lists the minimal sets of links that lead from the sources to all of several targets.

These are the Steiner trees whose leaves are all targets, and the spanning trees if every node is a
target. With one-way links they are arborescences, and with several sources they are forests.

The search is plain backtracking. The targets take turns, and each one that is not yet in the tree
grows a *branch* backwards, until that meets the earlier branches or a source. A tree splits into
such branches in just one way, so it is listed once. A branch enters a node only if a route leads on
from there, and a finished branch never keeps a later target from the tree. So there is no dead end,
and without a limit on the size the delay between two trees is polynomial.
"""

cimport cython
from libcpp.algorithm cimport sort
from libcpp.vector cimport vector

from netrel._core.base.graph cimport Arc, Graph
from netrel._core.base.types cimport i32, i64, u8
from netrel._core.products.listing cimport Lister
from netrel._core.products.tolls cimport TollRoutes

cdef i64 TICKS_PER_SORTED_MEMBER = 4  # of a tree that is handed over


cdef struct TreeNode:  # a node of the tree, which is a frame of the depth-first search
    i32 node
    i32 link  # by which it is fed, or -1 for a source
    i32 route_arc  # its arc from which a route is known to lead to the tree; that is tried first
    i32 tried  # how many of its arcs have been tried


cdef struct RouteStep:  # how the search for a route came to a node
    i32 node  # from this one
    i32 arc  # by this arc of it


@cython.final
cdef class Trees(Lister):
    """A lister of the trees from `sources` to all `targets` that have at most `max_size` elements.

    A listed tree holds its links and its nodes that `counted` flags, in the order of their numbers.
    The targets must be distinct.
    """

    cdef Graph graph
    cdef vector[i32] targets
    cdef const u8[::1] counted  # per node: it is an element of the trees that it is in
    cdef vector[u8] is_source  # per node
    cdef i64 max_size
    cdef bint has_size_limit  # `max_size` is less than the number of all elements
    cdef bint has_started

    cdef vector[TreeNode] tree  # branch after branch, each from its target backwards
    cdef vector[u8] is_in_tree  # per node
    cdef vector[i32] turn_of  # per node of the tree: the position of the target of its branch
    cdef i64 size  # the elements that the targets and the other nodes of the tree account for
    # A node's toll is what it adds to the size: itself if it is counted, and the link that feeds
    # it. The targets are in the size from the start, and have no toll.
    cdef TollRoutes routes

    # The breadth-first search of `find_route`.
    cdef i64 search  # its number, so that `seen_in` needs no clearing
    cdef vector[i64] seen_in  # per node: the last search that reached it
    cdef vector[RouteStep] came_from  # per node
    cdef vector[i32] queue
    cdef vector[i32] onward_arc  # per node of the last route found: the arc by which that goes on

    def __init__(
        self, Graph graph, const i32[::1] sources, const i32[::1] targets, const u8[::1] counted,
        i64 max_size,
    ):
        cdef i32 node
        self.graph = graph
        self.targets = list(targets)
        self.counted = counted
        self.max_size = max_size
        self.has_size_limit = max_size < graph.link_count + graph.node_count
        self.is_source.assign(graph.node_count, False)
        for node in sources:
            self.is_source[node] = True
        self.routes = TollRoutes(graph)
        for node in range(graph.node_count):
            self.routes.toll[node] = counted[node] + (not self.is_source[node])
        for node in self.targets:
            self.size += self.routes.toll[node]
            self.routes.toll[node] = 0
        self.is_in_tree.assign(graph.node_count, False)
        self.turn_of.resize(graph.node_count)
        self.seen_in.assign(graph.node_count, 0)
        self.came_from.resize(graph.node_count)
        self.onward_arc.resize(graph.node_count)

    cdef bint advance(self) except -1 nogil:
        """Take one step: try the next way to feed the last node of the tree, or backtrack."""
        if not self.has_started:
            self.has_started = True
            self.start_branch(0)
            return True
        if self.tree.empty():
            return False
        cdef TreeNode* tip = &self.tree.back()
        cdef i32 turn = self.turn_of[tip.node]
        cdef i32 arcs_start = self.graph.first_arc[tip.node]
        cdef i32 degree = self.graph.first_arc[tip.node + 1] - arcs_start
        cdef i32 offset
        cdef Arc arc
        tip.tried += 1
        if tip.tried > (1 if self.is_source[tip.node] else degree):
            self.leave()
        elif self.is_source[tip.node]:
            self.start_branch(turn + 1)
        else:
            offset = (tip.route_arc - arcs_start + tip.tried - 1) % degree  # round in a circle
            arc = self.graph.arcs[arcs_start + offset]
            tip.link = arc.link
            if arc.inward:
                self.feed_from(arc.node, turn, has_route=tip.tried == 1)
        return True

    cdef int feed_from(self, i32 node, i32 turn, bint has_route) except -1 nogil:
        """End the branch of a turn at a node, or extend it to that node, if either is possible."""
        if self.is_in_tree[node]:
            if self.turn_of[node] < turn:
                self.start_branch(turn + 1)
        elif has_route or self.find_route(node, turn):
            self.enter(node, turn)
        return 0

    cdef int start_branch(self, size_t turn) except -1 nogil:
        """Start the branch of the first target from `turn` on that needs one, or else report."""
        while turn < self.targets.size() and self.is_in_tree[self.targets[turn]]:
            turn += 1
            self.work += 1
        if turn == self.targets.size():
            self.report()
        elif self.find_route(self.targets[turn], turn):
            self.enter(self.targets[turn], turn)
        else:  # No source reaches this target, so there is no tree at all.
            self.tree.clear()
        return 0

    cdef int enter(self, i32 node, i32 turn) except -1 nogil:
        """Add a node of the last route found to the branch, unless the tree would get too large."""
        self.tree.push_back(TreeNode(node, -1, self.onward_arc[node], 0))
        self.is_in_tree[node] = True
        self.turn_of[node] = turn
        self.size += self.routes.toll[node]
        if self.has_size_limit:
            if not (self.can_end_branch_in_size() and self.can_reach_targets_in_size()):
                self.leave()
        return 0

    cdef void leave(self) noexcept nogil:
        """Take the last node off the tree."""
        cdef i32 node = self.tree.back().node
        self.tree.pop_back()
        self.is_in_tree[node] = False
        self.size -= self.routes.toll[node]

    cdef bint find_route(self, i32 start, i32 turn) except -1 nogil:
        """Search backwards from a node for a source or an earlier branch, around the present one.

        Return whether there is such a route, and note a shortest one in `onward_arc`.
        """
        cdef size_t position = 0
        cdef i32 node, i
        cdef Arc arc
        self.search += 1
        self.seen_in[start] = self.search
        self.queue.assign(1, start)
        while position < self.queue.size():
            node = self.queue[position]
            position += 1
            if self.is_source[node] or self.is_in_tree[node]:
                while node != start:
                    self.onward_arc[self.came_from[node].node] = self.came_from[node].arc
                    node = self.came_from[node].node
                return True
            self.work += self.graph.first_arc[node + 1] - self.graph.first_arc[node]
            for i in range(self.graph.first_arc[node], self.graph.first_arc[node + 1]):
                arc = self.graph.arcs[i]
                if not arc.inward or self.seen_in[arc.node] == self.search:
                    continue
                if not self.is_in_tree[arc.node] or self.turn_of[arc.node] < turn:
                    self.seen_in[arc.node] = self.search
                    self.came_from[arc.node] = RouteStep(node, i)
                    self.queue.push_back(arc.node)
        return False

    cdef bint can_end_branch_in_size(self) except -1 nogil:
        """Return whether the cheapest way to end the present branch keeps within `max_size`."""
        cdef i32 tip = self.tree.back().node
        self.find_costs(self.turn_of[tip])
        cdef i64 rest = 0 if self.is_source[tip] else self.routes.cost[tip] - self.routes.toll[tip]
        return self.size + rest <= self.max_size

    cdef bint can_reach_targets_in_size(self) except -1 nogil:
        """Return whether the cheapest route to each single target keeps within `max_size`."""
        cdef i32 target
        self.find_costs(self.targets.size())
        for target in self.targets:
            if self.size + self.routes.cost[target] > self.max_size:
                return False
        return True

    cdef int find_costs(self, i32 turn) except -1 nogil:
        """Find the cheapest routes from the unused sources, and from the branches before `turn`."""
        cdef i32 node
        self.routes.clear()
        for node in range(self.graph.node_count):
            if self.is_in_tree[node]:
                if self.turn_of[node] < turn:
                    self.routes.start_at(node, 0)
            elif self.is_source[node]:
                self.routes.start_at(node, self.routes.toll[node])
        self.work += self.routes.spread(self.is_in_tree.data(), backwards=False)
        return 0

    cdef int report(self) except -1 nogil:
        """Hand over the links and the counted nodes of the tree."""
        cdef size_t start = self.members.size()
        cdef TreeNode member
        for member in self.tree:
            if member.link >= 0:
                self.members.push_back(member.link)
            if self.counted[member.node]:
                self.members.push_back(self.graph.link_count + member.node)
        sort(self.members.begin() + start, self.members.end())
        self.work += TICKS_PER_SORTED_MEMBER * (self.members.size() - start)
        return self.close_set()
