"""Importance sampling of every node's supply, for networks whose nodes are seldom cut off.

A node that is cut off lies in one *district*: all that could reach it without passing a supplied
node. Each node in turn is the target of a tree of cuts, with the nodes before it held on the near
side. So each district is sampled for its first node alone, and is credited to all its nodes. The
most reliable nodes go first: then no sample outweighs the true figure of any node that it touches.

The tree of cuts is that of `sampling/cut_tree`. The links outside a sampled cut take their states
from one of 64 plain random states, each of which is a lane: one bit of a word.
"""

cimport cython
from libc.math cimport exp
from libc.string cimport memset
from libcpp.vector cimport vector

from netrel._core.base.graph cimport Arc, Graph
from netrel._core.base.guard cimport tick
from netrel._core.base.rng cimport next_below
from netrel._core.base.types cimport bit, i32, i64, lowest_bit, u8, u64
from netrel._core.sampling.cut_tree cimport CutTree, Marks
from netrel._core.sampling.min_cut cimport FAR, FREE, NEAR
from netrel._core.supply.states cimport LANES, States, add_where

import numpy as np

cdef i32 UNREACHED = 0x7FFFFFFF  # the level of a node that the root does not reach


cdef struct Levels:  # of one node, per lane: the links on a shortest working path from the root
    i32 lane[LANES]


@cython.final
cdef class DistrictSampler(CutTree):
    """A tree of cuts whose leaves are credited to the accounts of the nodes that they cut off."""

    cdef States states  # the 64 random states, and the nodes' accounts
    cdef Graph graph
    cdef Levels* levels  # per node
    cdef bint shared  # a district is the same for all its nodes, as it is without one-way links
    cdef i32 target  # the node whose cuts are being sampled
    cdef i64 repeats  # samples of the target in each lane
    cdef vector[u8] lanes_left  # a lane for each of its samples that has not yet reached a leaf
    cdef double importance[2]  # what its samples add to the customers' mean time out and frequency

    # The current cut.
    cdef vector[i32] district  # its nodes
    cdef vector[u64] outside  # per node: zero if it is in the district, and else all lanes
    cdef Levels nearest  # per lane: the lowest level of a node in the district

    def sample(self, States states, const i32[::1] targets, const i64[::1] repeats, bint shared):
        """Make one round of 64 trials, with repeats[i] samples of targets[i] in each.

        The trials go to the sums of `states`. Returns a row for each target: what it has added to
        the customers' mean unavailability, and to their mean frequency.
        """
        result = np.zeros((targets.shape[0], 2))
        cdef double[:, ::1] added = result
        cdef Py_ssize_t i
        self.states, self.graph, self.shared = states, states.graph, shared
        self.levels = <Levels*>states.guard.resize(NULL, self.graph.node_count * sizeof(Levels))
        self.outside.assign(self.graph.node_count, <u64>-1)
        with nogil:
            states.draw()
            self.find_levels()
            for i in range(targets.shape[0]):
                self.sample_target(targets[i], repeats[i])
                added[i, 0], added[i, 1] = self.importance[0], self.importance[1]
            states.settle()
        return result

    cdef int sample_target(self, i32 target, i64 repeats) except -1 nogil:
        """Sample the cuts around one target. If districts are shared, then hold it on the near
        side.
        """
        cdef Marks start = self.mark()
        cdef i64 sample
        self.target, self.repeats, self.importance[0], self.importance[1] = target, repeats, 0, 0
        self.lanes_left.clear()
        for sample in range(LANES * repeats):
            self.lanes_left.push_back(sample % LANES)
        if self.hold(target, FAR):
            self.descend(LANES * repeats, 0, 0, 0)
        self.undo(start)
        if self.shared:
            self.hold(target, NEAR)
        return 0

    cdef int find_levels(self) except -1 nogil:
        """Fill `levels`, by a breadth-first search in all lanes at once."""
        cdef vector[u64] seen, front, coming
        cdef vector[i32] nodes, next_nodes
        cdef i32 level = 0, node, i
        cdef const Arc* arc
        cdef u64 lanes
        for node in range(self.graph.node_count):
            set_level(self.levels + node, <u64>-1, UNREACHED if node else 0)
        seen.assign(self.graph.node_count, 0)
        front = coming = seen
        seen[0] = front[0] = <u64>-1
        nodes.push_back(0)
        while not nodes.empty():
            level += 1
            for node in nodes:
                for i in range(self.graph.first_arc[node], self.graph.first_arc[node + 1]):
                    arc = &self.graph.arcs[i]
                    lanes = front[node] & self.states.up[arc.link] & ~seen[arc.node]
                    if lanes and arc.outward:
                        if not coming[arc.node]:
                            next_nodes.push_back(arc.node)
                        coming[arc.node] |= lanes
                        seen[arc.node] |= lanes
                        set_level(self.levels + arc.node, lanes, level)
                front[node] = 0
            tick(self.states.guard, 32 * nodes.size())
            nodes.swap(next_nodes)
            front.swap(coming)
            next_nodes.clear()
        return 0

    cdef int visit(self, i64 samples, double odds) except -1 nogil:
        """Credit a leaf's district, in the lanes where the near ends of all members have supply."""
        cdef double weights[LANES]
        cdef u64 lanes = self.share_out(samples, exp(odds) / self.repeats, weights)
        cdef i32 link, node
        self.find_district()
        for link in self.cut.members:
            lanes = self.supplied_around(self.end_of(link, NEAR), lanes)
        if lanes:
            self.credit(lanes, weights)
        for node in self.district:
            self.outside[node] = <u64>-1
        return 0

    cdef u64 share_out(self, i64 samples, double weight, double* weights) except? 0 nogil:
        """Give the samples random lanes of those that the target has left, and return their mask.

        `weights` receives the sum of the samples' weights in each lane.
        """
        cdef u64 lanes = 0
        cdef size_t place
        cdef i64 _
        memset(weights, 0, LANES * sizeof(double))
        for _ in range(samples):
            place = next_below(&self.rng, self.lanes_left.size())
            weights[self.lanes_left[place]] += weight
            lanes |= bit(self.lanes_left[place])
            self.lanes_left[place] = self.lanes_left.back()
            self.lanes_left.pop_back()
        return lanes

    cdef inline i32 end_of(self, i32 link, int side) noexcept nogil:
        """Return the end of a member of the cut that is held on `side`."""
        cdef i32 tail = self.graph.tails[link]
        return tail if self.cut.side[tail] == side else self.graph.heads[link]

    cdef int find_district(self) except -1 nogil:
        """Fill `district`, `outside` and `nearest`: the far nodes, and the free that lead to them.
        """
        cdef size_t position = 0
        cdef const Arc* arc
        cdef i32 node, i
        cdef int lane
        self.district = self.cut.held[<int>FAR]
        for node in self.district:
            self.outside[node] = 0
        self.nearest = self.levels[self.target]
        while position < self.district.size():
            node = self.district[position]
            position += 1
            for lane in range(LANES):
                self.nearest.lane[lane] = min(self.nearest.lane[lane], self.levels[node].lane[lane])
            for i in range(self.graph.first_arc[node], self.graph.first_arc[node + 1]):
                arc = &self.graph.arcs[i]
                if arc.inward and self.outside[arc.node] and self.cut.side[arc.node] == FREE:
                    self.outside[arc.node] = 0
                    self.district.push_back(arc.node)
        return tick(self.states.guard, 16 * self.district.size())

    cdef u64 supplied_around(self, i32 start, u64 lanes) except? 0 nogil:
        """Return those of `lanes` in which the root reaches `start` without passing the district.

        It does if a working path leads to `start` from a node that is no farther from the root than
        any node of the district, so the search stays close. The search borrows the arrays of the
        states' last flood.
        """
        cdef vector[u64]* wet = &self.states.wet
        cdef vector[i32]* queue = &self.states.flooded
        cdef u64 wanted = lanes & self.states.reached[start], proved = 0, fresh, unproved
        cdef size_t position = 0
        cdef const Arc* arc
        cdef i32 node, i
        for node in queue[0]:
            wet[0][node] = 0
        queue.assign(1, start)
        wet[0][start] = wanted
        while position < queue.size() and proved != wanted:
            node = queue[0][position]
            position += 1
            unproved = wet[0][node] & ~proved
            proved |= at_most(self.levels + node, &self.nearest, unproved)
            for i in range(self.graph.first_arc[node], self.graph.first_arc[node + 1]):
                arc = &self.graph.arcs[i]
                fresh = unproved & ~proved & self.states.up[arc.link] & self.outside[arc.node]
                if arc.inward and fresh & ~wet[0][arc.node]:
                    wet[0][arc.node] |= fresh
                    queue.push_back(arc.node)
        tick(self.states.guard, 16 * position)
        return proved

    cdef int credit(self, u64 lanes, const double* weights) except -1 nogil:
        """Add the current cut to the unavailability and the frequency of its district's nodes.

        An interruption ends with the repair of a member from which the node can be reached.
        """
        cdef double amounts[LANES + 1]
        cdef i32 link, node
        scaled(amounts, weights, self.members_down(-1))
        for node in self.district:
            self.book(0, node, amounts, lanes)
        for link in self.cut.members:
            if self.states.flux[link]:
                scaled(amounts, weights, self.states.flux[link] * self.members_down(link))
                self.states.flood(self.end_of(link, FAR), lanes, self.outside.data())
                for node in self.states.flooded:
                    self.book(1, node, amounts, self.states.wet[node])
        return 0

    cdef inline void book(
        self, int kind, i32 node, const double* amounts, u64 lanes
    ) noexcept nogil:
        """Add amounts to a node's account, in some lanes: unavailability for kind 0, else
        frequency.

        If districts are not shared, only the target is credited.
        """
        if not (self.shared or node == self.target):
            return
        if kind:
            add_where(self.states.accounts[node].frequency, amounts, lanes)
        else:
            add_where(self.states.accounts[node].down, amounts, lanes)
        self.importance[kind] += self.states.shares[node] * amounts[<int>LANES]

    cdef double members_down(self, i32 but) noexcept nogil:
        """Return the probability that all members of the cut are down, except the link `but`."""
        cdef double chance = 1
        cdef i32 link
        for link in self.cut.members:
            chance *= 1 if link == but else self.states.down[link]
        return chance


cdef inline void scaled(double* amounts, const double* weights, double factor) noexcept nogil:
    """Set `amounts` to the weight of each lane times `factor`, followed by the sum of those."""
    cdef int lane
    amounts[<int>LANES] = 0
    for lane in range(LANES):
        amounts[lane] = weights[lane] * factor
        amounts[<int>LANES] += amounts[lane]


cdef inline void set_level(Levels* levels, u64 lanes, i32 level) noexcept nogil:
    """Set a node's level in some lanes."""
    while lanes:
        levels.lane[lowest_bit(lanes)] = level
        lanes &= lanes - 1


cdef inline u64 at_most(const Levels* levels, const Levels* limits, u64 lanes) noexcept nogil:
    """Return those of `lanes` in which a node is reached, and on a level within the limit."""
    cdef u64 within = 0
    cdef int lane
    while lanes:
        lane = lowest_bit(lanes)
        within |= <u64>(UNREACHED > levels.lane[lane] <= limits.lane[lane]) << lane
        lanes &= lanes - 1
    return within
