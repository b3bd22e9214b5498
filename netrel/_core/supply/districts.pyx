"""Importance sampling of every node's supply, for networks whose nodes are seldom cut off.

A node that is cut off lies in one *district*: all that could reach it without passing a supplied
node. Each node in turn is the target of a tree of cuts, with the nodes before it held on the near
side. So each district is sampled for its first node alone, and is credited to all its nodes. The
most reliable nodes go first: then no sample outweighs the true figure of any node that it touches.

The tree of cuts is that of `sampling/cut_tree`, which gives its source. A cut's *near* side is the
root's, its *far* side is cut off, and its *members* are the links between the two. All other links
take their states from one of the 64 random states of `states.pxd`, each of which is a *lane*: one
bit of a word.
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
from netrel._core.supply.states cimport LANES, States, add_in_lanes, all_lanes
from netrel._core.supply.sums cimport FIGURE_COUNT, FREQUENCY, UNAVAILABILITY

import numpy as np

cdef const i32 UNREACHED = 0x7FFFFFFF  # the largest i32: the level of a node that is not reached

# The work that is reported to the guard.
cdef const i64 WORK_PER_LEVELLED_NODE = 32
cdef const i64 WORK_PER_DISTRICT_NODE = 16  # for a node in a district, or in a search around it


cdef struct Levels:  # of one node: the number of links on a shortest working path from the root
    i32 in_lane[LANES]


cdef struct Credit:  # what the samples of one cut add to a figure of each node that it cuts off
    double in_lane[LANES]
    double total  # over the lanes


@cython.final
cdef class DistrictSampler(CutTree):
    """A tree of cuts whose leaves are credited to the estimates of the nodes that they cut off."""

    cdef States states  # the 64 random states, and the nodes' estimates in them
    cdef Graph graph
    cdef Levels* levels  # per node
    cdef bint shares_districts  # each is the same for all its nodes, as without one-way links

    # The current target.
    cdef i32 target  # the node whose cuts are being sampled
    cdef i64 samples_per_lane
    cdef vector[u8] unused_lanes  # a lane for each sample that has not yet reached a leaf
    cdef double added_to_means[FIGURE_COUNT]  # by its samples, to the means over the customers

    # The current cut.
    cdef vector[i32] district  # its nodes
    cdef vector[u64] is_outside  # per node: no lanes if it is in the district, and else all lanes
    cdef Levels district_level  # the lowest level of any node in the district

    def sample(self, States states, const i32[::1] targets, const i64[::1] repeats, bint shared):
        """Make one round of 64 trials, with repeats[i] samples of targets[i] in each.

        The trials go to the sums of `states`. If districts are `shared`, which needs a graph
        without one-way links, each sample counts for all nodes of its district.

        Returns a row for each target: what it has added to the customers' mean unavailability, and
        to their mean frequency.
        """
        cdef double[:, ::1] added = np.zeros((targets.shape[0], FIGURE_COUNT))
        cdef Py_ssize_t i
        self.states = states
        self.graph = states.graph
        self.shares_districts = shared
        self.levels = <Levels*>states.guard.resize(NULL, self.graph.node_count * sizeof(Levels))
        self.is_outside.assign(self.graph.node_count, all_lanes())
        with nogil:
            states.draw()
            self.find_levels()
            for i in range(targets.shape[0]):
                self.sample_target(targets[i], repeats[i])
                added[i, UNAVAILABILITY] = self.added_to_means[UNAVAILABILITY]
                added[i, FREQUENCY] = self.added_to_means[FREQUENCY]
            states.end_round()
        return np.asarray(added)

    cdef int sample_target(self, i32 target, i64 samples_per_lane) except -1 nogil:
        """Sample the cuts around one target.

        If districts are shared, the target then stays on the near side of all later cuts.
        """
        cdef Marks before = self.mark()
        cdef i64 sample
        self.target = target
        self.samples_per_lane = samples_per_lane
        self.added_to_means[UNAVAILABILITY] = 0
        self.added_to_means[FREQUENCY] = 0
        self.unused_lanes.clear()
        for sample in range(LANES * samples_per_lane):
            self.unused_lanes.push_back(sample % LANES)
        if self.hold(target, FAR):
            self.descend(LANES * samples_per_lane, 0, 0, 0)  # no odds, tier or depth at the top
        self.undo(before)
        if self.shares_districts:
            self.hold(target, NEAR)
        return 0

    cdef int find_levels(self) except -1 nogil:
        """Fill `levels`, by a breadth-first search in all lanes at once."""
        cdef vector[u64] seen  # per node: the lanes in which it has a level
        cdef vector[u64] front, next_front  # per node: the lanes in which it is on those levels
        cdef vector[i32] front_nodes, next_nodes  # the nodes that have some such lane
        cdef i32 level = 0
        cdef i32 node, i
        cdef const Arc* arc
        cdef u64 lanes
        for node in range(self.graph.node_count):
            set_level(&self.levels[node], all_lanes(), UNREACHED if node else 0)
        seen.assign(self.graph.node_count, 0)
        front = next_front = seen
        seen[0] = front[0] = all_lanes()
        front_nodes.push_back(0)
        while not front_nodes.empty():
            level += 1
            for node in front_nodes:
                for i in range(self.graph.first_arc[node], self.graph.first_arc[node + 1]):
                    arc = &self.graph.arcs[i]
                    lanes = front[node] & self.states.up[arc.link] & ~seen[arc.node]
                    if lanes and arc.outward:
                        if not next_front[arc.node]:
                            next_nodes.push_back(arc.node)
                        next_front[arc.node] |= lanes
                        seen[arc.node] |= lanes
                        set_level(&self.levels[arc.node], lanes, level)
                front[node] = 0
            tick(self.states.guard, WORK_PER_LEVELLED_NODE * front_nodes.size())
            front_nodes.swap(next_nodes)
            front.swap(next_front)
            next_nodes.clear()
        return 0

    cdef int visit(self, i64 samples, double odds) except -1 nogil:
        """Credit a leaf's district, in the lanes where the near ends of all members have supply.

        The tree calls this. `odds` is minus the logarithm of the probability of the leaf.
        """
        cdef double weights[LANES]
        cdef u64 lanes = self.assign_lanes(samples, exp(odds) / self.samples_per_lane, weights)
        cdef i32 link, node
        self.find_district()
        for link in self.cut.members:
            lanes = self.supplied_around_district(self.end_of(link, NEAR), lanes)
        if lanes:
            self.credit_district(lanes, weights)
        for node in self.district:
            self.is_outside[node] = all_lanes()
        return 0

    cdef u64 assign_lanes(self, i64 samples, double weight, double* weights) except? 0 nogil:
        """Give each sample a random one of `unused_lanes`, and return the lanes that they got.

        `weights` receives the sum of the samples' weights in each lane.
        """
        cdef u64 lanes = 0
        cdef size_t picked
        cdef u8 lane
        cdef i64 _
        memset(weights, 0, LANES * sizeof(double))
        for _ in range(samples):
            picked = next_below(&self.rng, self.unused_lanes.size())
            lane = self.unused_lanes[picked]
            weights[lane] += weight
            lanes |= bit(lane)
            self.unused_lanes[picked] = self.unused_lanes.back()
            self.unused_lanes.pop_back()
        return lanes

    cdef inline i32 end_of(self, i32 link, int side) noexcept nogil:
        """Return the end of a member of the cut that is held on `side`."""
        cdef i32 tail = self.graph.tails[link]
        return tail if self.cut.side[tail] == side else self.graph.heads[link]

    cdef int find_district(self) except -1 nogil:
        """Fill `district`, `is_outside` and `district_level` for the current cut.

        The district has the nodes that are held on the far side, and the free nodes that lead to
        them.
        """
        cdef size_t position = 0
        cdef const Arc* arc
        cdef i32 node, i
        cdef int lane
        self.district = self.cut.held[<int>FAR]
        for node in self.district:
            self.is_outside[node] = 0
        self.district_level = self.levels[self.target]
        while position < self.district.size():
            node = self.district[position]
            position += 1
            for lane in range(LANES):
                self.district_level.in_lane[lane] = min(
                    self.district_level.in_lane[lane], self.levels[node].in_lane[lane]
                )
            for i in range(self.graph.first_arc[node], self.graph.first_arc[node + 1]):
                arc = &self.graph.arcs[i]
                if arc.inward and self.is_outside[arc.node] and self.cut.side[arc.node] == FREE:
                    self.is_outside[arc.node] = 0
                    self.district.push_back(arc.node)
        return tick(self.states.guard, WORK_PER_DISTRICT_NODE * self.district.size())

    cdef u64 supplied_around_district(self, i32 start, u64 lanes) except? 0 nogil:
        """Return those of `lanes` in which the root reaches `start` without passing the district.

        It does if a working path leads to `start` from a node that is no farther from the root than
        any node of the district, so the backward search for one stays close. The search borrows the
        arrays of `States.search`.
        """
        cdef u64* reached_lanes = self.states.reached_lanes.data()
        cdef vector[i32]* queue = &self.states.reached_nodes
        cdef u64 possible = lanes & self.states.supplied[start]
        cdef u64 proved = 0
        cdef u64 unproved, onward
        cdef size_t position = 0
        cdef const Arc* arc
        cdef i32 node, i
        for node in queue[0]:
            reached_lanes[node] = 0
        queue.assign(1, start)
        reached_lanes[start] = possible
        while position < queue.size() and proved != possible:
            node = queue[0][position]
            position += 1
            unproved = reached_lanes[node] & ~proved
            proved |= lanes_within(&self.levels[node], &self.district_level, unproved)
            for i in range(self.graph.first_arc[node], self.graph.first_arc[node + 1]):
                arc = &self.graph.arcs[i]
                onward = unproved & ~proved & self.states.up[arc.link] & self.is_outside[arc.node]
                if arc.inward and onward & ~reached_lanes[arc.node]:
                    reached_lanes[arc.node] |= onward
                    queue.push_back(arc.node)
        tick(self.states.guard, WORK_PER_DISTRICT_NODE * position)
        return proved

    cdef int credit_district(self, u64 lanes, const double* weights) except -1 nogil:
        """Add the current cut to the unavailability and the frequency of its district's nodes.

        An interruption ends with the repair of a member from which the node can be reached.
        """
        cdef Credit credit
        cdef double frequency
        cdef i32 link, node
        set_credit(&credit, weights, self.chance_down_except(-1))
        for node in self.district:
            self.credit_node(UNAVAILABILITY, node, &credit, lanes)
        for link in self.cut.members:
            frequency = self.states.failure_frequency[link]
            if frequency:
                set_credit(&credit, weights, frequency * self.chance_down_except(link))
                self.states.search(self.end_of(link, FAR), lanes, self.is_outside.data())
                for node in self.states.reached_nodes:
                    self.credit_node(FREQUENCY, node, &credit, self.states.reached_lanes[node])
        return 0

    cdef inline void credit_node(
        self, int figure, i32 node, const Credit* credit, u64 lanes
    ) noexcept nogil:
        """Add a credit to a node's estimates of one figure, in some lanes.

        If districts are not shared, only the target is credited.
        """
        if not (self.shares_districts or node == self.target):
            return
        if figure == FREQUENCY:
            add_in_lanes(self.states.estimates[node].frequency, credit.in_lane, lanes)
        else:
            add_in_lanes(self.states.estimates[node].unavailability, credit.in_lane, lanes)
        self.added_to_means[figure] += self.states.shares[node] * credit.total

    cdef double chance_down_except(self, i32 left_out) noexcept nogil:
        """Return the probability that all members of the cut are down, but for one link or -1."""
        cdef double chance = 1
        cdef i32 link
        for link in self.cut.members:
            if link != left_out:
                chance *= self.states.down[link]
        return chance


cdef inline void set_credit(Credit* credit, const double* weights, double factor) noexcept nogil:
    """Set a credit to the weight of each lane times `factor`."""
    cdef int lane
    credit.total = 0
    for lane in range(LANES):
        credit.in_lane[lane] = weights[lane] * factor
        credit.total += credit.in_lane[lane]


cdef inline void set_level(Levels* levels, u64 lanes, i32 level) noexcept nogil:
    """Set a node's level in some lanes."""
    while lanes:
        levels.in_lane[lowest_bit(lanes)] = level
        lanes &= lanes - 1


cdef inline u64 lanes_within(const Levels* levels, const Levels* limits, u64 lanes) noexcept nogil:
    """Return those of `lanes` in which a node is reached, and on a level within the limit."""
    cdef u64 within = 0
    cdef int lane
    cdef i32 level
    while lanes:
        lane = lowest_bit(lanes)
        level = levels.in_lane[lane]
        within |= <u64>(level < UNREACHED and level <= limits.in_lane[lane]) << lane
        lanes &= lanes - 1
    return within
