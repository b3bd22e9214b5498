"""The minimum cut of a graph, while ever more nodes are held on its two sides.

A maximum flow is kept by augmenting paths, and every change to it is logged so that it can be
undone. The paths, here called routes, are sought breadth first from both ends in turn, so a search
costs what the smaller side does. `min_cut.pxd` explains the arrays.
"""

cimport cython
from libcpp.algorithm cimport reverse

from netrel._core.base.graph cimport Arc
from netrel._core.base.guard cimport tick

cdef enum:
    RESIDUAL = -1  # in place of a tier: a route must have room for flow


@cython.final
cdef class MinCut:
    """A maximum flow from the nodes held on the near side to those held on the far side.

    At the start, node 0 is held on the near side. `capacity` and `tier` have an entry for each
    link.
    """

    def __init__(self, Graph graph, const i32[::1] capacity, const u8[::1] tier, Guard guard):
        cdef i32 link
        self.graph, self.tier, self.guard = graph, tier, guard
        for link in range(graph.link_count):
            self.room.push_back(capacity[link])
            self.room.push_back(0 if graph.one_way[link] else capacity[link])
        self.side.assign(graph.node_count, FREE)
        self.seen_in.assign(graph.node_count, 0)
        self.via.resize(graph.node_count)
        self.hold(0, NEAR, UNCUTTABLE)

    cdef int hold(self, i32 node, int side, i64 limit) except -1 nogil:
        """Hold a free node on a side, and augment the flow until it is maximal or reaches `limit`.

        If it reaches `limit`, the next step must be an undo.
        """
        cdef Front fronts[2]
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
            fronts[side], fronts[1 - side] = Front(&node, 1, 0), whole_side(self, 1 - side)
            if not find_route(self, fronts, RESIDUAL):
                break
            push_along_route(self, limit - self.value)
        return 0

    cdef Mark mark(self) noexcept nogil:
        """Return the current state, for `undo`."""
        return Mark(
            self.pushes.size(), self.held[<int>NEAR].size(), self.held[<int>FAR].size(),
            self.members.size(), self.value,
        )

    cdef int undo(self, Mark mark) except -1 nogil:
        """Take back all flow that was pushed since `mark`, and free the nodes held since."""
        cdef int side
        while self.pushes.size() > mark.pushes:
            self.room[self.pushes.back().entry] += self.pushes.back().amount
            self.room[self.pushes.back().entry ^ 1] -= self.pushes.back().amount
            self.pushes.pop_back()
        for side in range(2):
            while self.held[side].size() > (mark.far if side == FAR else mark.near):
                self.side[self.held[side].back()] = FREE
                self.held[side].pop_back()
        self.members.resize(mark.members)
        self.value = mark.value
        return 0

    cdef bint find_path(self, int tier, vector[i32]& nodes) except -1 nogil:
        """Fill `nodes` with the free nodes of a short path between the sides, far end first.

        The path passes no member, and no link above `tier`. Return False if there is none.
        """
        cdef Front fronts[2]
        cdef size_t i
        fronts[0], fronts[1] = whole_side(self, NEAR), whole_side(self, FAR)
        if not find_route(self, fronts, tier):
            return False
        nodes.clear()
        for i in range(self.route.size() - 1):
            nodes.push_back(end_of(self, self.route[i], NEAR))
        return True


cdef inline Front whole_side(MinCut cut, int side) noexcept nogil:
    """Return a front that starts from all nodes held on a side."""
    return Front(cut.held[side].data(), cut.held[side].size(), 0)


cdef inline i32 end_of(MinCut cut, i32 entry, int side) noexcept nogil:
    """Return the node at one end of an entry, which leads from its NEAR end to its FAR end."""
    return cut.graph.heads[entry >> 1] if (entry & 1) != side else cut.graph.tails[entry >> 1]


cdef bint find_route(MinCut cut, Front* fronts, int tier) except -1 nogil:
    """Search from both fronts in turn until they meet, and fill `cut.route`.

    `tier` is the highest tier of a link that may be passed, or RESIDUAL for an augmenting path.
    Return False as soon as either front runs out.
    """
    cdef int side = FAR
    cdef Front* front
    cdef i32 node, meeting = -1
    cut.search += 2
    cut.queue[0].clear()
    cut.queue[1].clear()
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
    follow(cut, meeting, FAR)
    reverse(cut.route.begin(), cut.route.end())
    cut.route.push_back(meeting)
    follow(cut, meeting, NEAR)
    return True


cdef inline i32 expand(MinCut cut, i32 node, int side, int tier) except -2 nogil:
    """Queue a node's neighbours for one side. Return the entry that meets the other side, or -1."""
    cdef i32 first = cut.graph.first_arc[node], last = cut.graph.first_arc[node + 1], i, entry
    cdef const Arc* arc
    tick(cut.guard, 2 + last - first)
    for i in range(first, last):
        arc = &cut.graph.arcs[i]
        if cut.side[arc.node] == side or cut.seen_in[arc.node] == cut.search + side:
            continue
        entry = 2 * arc.link + ((cut.graph.tails[arc.link] == node) == (side == FAR))
        if tier == RESIDUAL:
            if not cut.room[entry]:
                continue
        elif cut.tier[arc.link] > tier or not (arc.inward if side == FAR else arc.outward):
            continue
        elif cut.side[node] != FREE and cut.side[arc.node] != FREE:  # a member
            continue
        if cut.side[arc.node] != FREE or cut.seen_in[arc.node] == cut.search + 1 - side:
            return entry
        cut.seen_in[arc.node], cut.via[arc.node] = cut.search + side, entry
        cut.queue[side].push_back(arc.node)
    return -1


cdef inline int follow(MinCut cut, i32 entry, int side) except -1 nogil:
    """Append to the route the entries from `entry` back to where one side's search began."""
    cdef i32 node = end_of(cut, entry, side)
    while cut.side[node] == FREE:
        cut.route.push_back(cut.via[node])
        node = end_of(cut, cut.via[node], side)
    return 0


cdef int push_along_route(MinCut cut, i64 most) except -1 nogil:
    """Push as much flow along the route as it has room for, up to `most`, and log it."""
    cdef i32 entry, amount = <i32>most
    for entry in cut.route:
        amount = min(amount, cut.room[entry])
    for entry in cut.route:
        cut.room[entry] -= amount
        cut.room[entry ^ 1] += amount
        cut.pushes.push_back(Push(entry, amount))
    cut.value += amount
    return tick(cut.guard, cut.route.size())
