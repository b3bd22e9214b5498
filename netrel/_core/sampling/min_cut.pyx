"""The minimum cut of a graph, while ever more nodes are held on its two sides.

A maximum flow is kept by augmenting paths, and every change to it is logged so that it can be
undone. The paths, here called routes, are sought breadth first from both ends in turn, so a search
costs what the smaller side does. `min_cut.pxd` explains the arrays.

That is why it does not use the search of `base/augmenting.pxd`, which starts from one end. With
that search, sampling every node's supply in a grid of 30 by 30 nodes takes twice as long.
"""

cimport cython
from libcpp.algorithm cimport reverse

from netrel._core.base.augmenting cimport augment, path_capacity, push_flow
from netrel._core.base.graph cimport Arc
from netrel._core.base.guard cimport tick

cdef enum:
    AUGMENTING = -1  # in place of a tier: a route must have residual capacity


@cython.final
cdef class MinCut:
    """A maximum flow from the nodes held on the near side to those held on the far side.

    At the start, node 0 is held on the near side. `capacity` and `tier` have an entry for each
    link.
    """

    def __init__(self, Graph graph, const i32[::1] capacity, const u8[::1] tier, Guard guard):
        cdef i32 link
        self.graph = graph
        self.tier = tier
        self.guard = guard
        for link in range(graph.link_count):
            self.residual.push_back(capacity[link])
            self.residual.push_back(0 if graph.one_way[link] else capacity[link])
        self.side.assign(graph.node_count, FREE)
        self.seen_in.assign(graph.node_count, 0)
        self.via.resize(graph.node_count)
        self.hold(0, NEAR, UNCUTTABLE)

    cdef int hold(self, i32 node, int side, i64 limit) except -1 nogil:
        """Hold a free node on a side, and augment the flow until it is maximal or reaches `limit`.

        If it reaches `limit`, the next step must be an undo.
        """
        cdef SearchFront fronts[2]
        cdef Arc* arc
        cdef i32 i
        self.side[node] = side
        self.held[side].push_back(node)
        for i in range(self.graph.first_arc[node], self.graph.first_arc[node + 1]):
            arc = &self.graph.arcs[i]
            if self.side[arc.node] == 1 - side and (arc.inward if side == FAR else arc.outward):
                self.members.push_back(arc.link)
        while self.value < limit:
            # The flow was maximal, so any more must start or end at the new node.
            fronts[side] = SearchFront(seeds=&node, seed_count=1, position=0)
            fronts[1 - side] = whole_side(self, 1 - side)
            if not find_route(self, fronts, AUGMENTING):
                break
            push_along_route(self, limit - self.value)
        return 0

    cdef CutMark mark(self) noexcept nogil:
        """Return the current state, for `undo`."""
        return CutMark(
            push_count=self.pushes.size(), near_count=self.held[<int>NEAR].size(),
            far_count=self.held[<int>FAR].size(), member_count=self.members.size(),
            value=self.value,
        )

    cdef int undo(self, CutMark mark) except -1 nogil:
        """Take back all flow that was pushed since `mark`, and free the nodes held since."""
        cdef int side
        while self.pushes.size() > mark.push_count:
            push_flow(self.residual.data(), self.pushes.back().entry ^ 1, self.pushes.back().amount)
            self.pushes.pop_back()
        for side in range(2):
            while self.held[side].size() > (mark.far_count if side == FAR else mark.near_count):
                self.side[self.held[side].back()] = FREE
                self.held[side].pop_back()
        self.members.resize(mark.member_count)
        self.value = mark.value
        return 0

    cdef bint find_path(self, int tier, vector[i32]& nodes) except -1 nogil:
        """Fill `nodes` with the free nodes of a short path between the sides, far end first.

        The path passes no member, and no link above `tier`. Return False if there is none.
        """
        cdef SearchFront fronts[2]
        cdef size_t i
        fronts[<int>NEAR] = whole_side(self, NEAR)
        fronts[<int>FAR] = whole_side(self, FAR)
        if not find_route(self, fronts, tier):
            return False
        nodes.clear()
        for i in range(self.route.size() - 1):
            nodes.push_back(end_of(self, self.route[i], NEAR))
        return True


cdef inline SearchFront whole_side(MinCut cut, int side) noexcept nogil:
    """Return a front that starts from all nodes held on a side."""
    return SearchFront(seeds=cut.held[side].data(), seed_count=cut.held[side].size(), position=0)


cdef inline i32 end_of(MinCut cut, i32 entry, int side) noexcept nogil:
    """Return the node at one end of an entry, which leads from its NEAR end to its FAR end."""
    return cut.graph.heads[entry >> 1] if (entry & 1) != side else cut.graph.tails[entry >> 1]


cdef bint find_route(MinCut cut, SearchFront* fronts, int tier) except -1 nogil:
    """Search from both fronts in turn until they meet, and fill `cut.route`.

    `tier` is the highest tier of a link that may be passed, or AUGMENTING for an augmenting path.
    Return False as soon as either front runs out.
    """
    cdef int side = FAR
    cdef SearchFront* front
    cdef i32 meeting = -1
    cdef i32 node
    cut.search += 2
    cut.queue[<int>NEAR].clear()
    cut.queue[<int>FAR].clear()
    while meeting < 0:
        front = fronts + side
        if front.seed_count:
            front.seed_count -= 1
            node = front.seeds[front.seed_count]
        elif front.position < cut.queue[side].size():
            node = cut.queue[side][front.position]
            front.position += 1
        else:
            return False
        meeting = expand(cut, node, side, tier)
        side = 1 - side
    cut.route.clear()
    trace_route(cut, meeting, FAR)
    reverse(cut.route.begin(), cut.route.end())
    cut.route.push_back(meeting)
    trace_route(cut, meeting, NEAR)
    return True


cdef inline i32 expand(MinCut cut, i32 node, int side, int tier) except -2 nogil:
    """Queue a node's neighbours for one side. Return the entry that meets the other side, or -1."""
    cdef i32 first = cut.graph.first_arc[node]
    cdef i32 last = cut.graph.first_arc[node + 1]
    cdef i32 i, entry
    cdef const Arc* arc
    tick(cut.guard, 2 + last - first)
    for i in range(first, last):
        arc = &cut.graph.arcs[i]
        if cut.side[arc.node] == side or cut.seen_in[arc.node] == cut.search + side:
            continue
        # The entry leads towards the far side: away from `node`, or into it for the far front.
        entry = 2 * arc.link + ((cut.graph.tails[arc.link] == node) == (side == FAR))
        if tier == AUGMENTING:
            if not cut.residual[entry]:
                continue
        elif cut.tier[arc.link] > tier or not (arc.inward if side == FAR else arc.outward):
            continue
        elif cut.side[node] != FREE and cut.side[arc.node] != FREE:  # a member
            continue
        if cut.side[arc.node] != FREE or cut.seen_in[arc.node] == cut.search + 1 - side:
            return entry
        cut.seen_in[arc.node] = cut.search + side
        cut.via[arc.node] = entry
        cut.queue[side].push_back(arc.node)
    return -1


cdef inline int trace_route(MinCut cut, i32 entry, int side) except -1 nogil:
    """Append to the route the entries from `entry` back to where one side's search began."""
    cdef i32 node = end_of(cut, entry, side)
    while cut.side[node] == FREE:
        cut.route.push_back(cut.via[node])
        node = end_of(cut, cut.via[node], side)
    return 0


cdef int push_along_route(MinCut cut, i64 most) except -1 nogil:
    """LoggedPush as much flow along the route as it can take, up to `most`, and log it."""
    cdef i32 amount = path_capacity(cut.residual.data(), cut.route, <i32>most)
    cdef i32 entry
    augment(cut.residual.data(), cut.route, amount)
    for entry in cut.route:
        cut.pushes.push_back(LoggedPush(entry, amount))
    cut.value += amount
    return tick(cut.guard, cut.route.size())
