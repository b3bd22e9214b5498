"""Draws a graph in the plane without crossings, in linear time, if that can be done.

This is the left-right test (Brandes, "The left-right planarity test"). A depth-first search splits
the links into those of its tree and *back links*, which return to an ancestor. The graph is planar
if each back link can be put to the left or to the right of the tree without crossing another.

NetworkX has the same test, but importing it takes longer than a whole sweep of a small network.
"""

cimport cython
from libcpp.algorithm cimport sort
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from netrel._core.base.arrays cimport array_of
from netrel._core.base.graph cimport Arc, Graph
from netrel._core.base.types cimport i32, i64, u8

import numpy as np


cdef struct Interval:  # back links that must lie on one side, chained by `reference` from `high`
    i32 low  # the one that returns nearest to the root, or -1 if there is none
    i32 high  # the one that returns farthest from the root


cdef struct Conflict:  # two intervals that must lie on opposite sides
    Interval left
    Interval right


def rotation_of(Graph graph):
    """Return the order of the links around each node in a drawing, or None if there is no drawing.

    The graph must be connected, and have neither loops nor parallel links. Link e has the *dart* 2e
    at its tail, and the dart 2e + 1 at its head. The result holds for each dart the next one
    counterclockwise around its node.
    """
    cdef LeftRightTest test = LeftRightTest(graph)
    cdef bint is_planar
    with nogil:
        test.orient()
        is_planar = test.choose_sides()
        if is_planar:
            test.draw()
    if not is_planar:
        return None
    return array_of(test.following.data(), test.following.size() * sizeof(i32), np.int32)


@cython.final
cdef class LeftRightTest:
    """The three depth-first searches of the left-right test, each from node 0."""

    cdef Graph graph
    cdef vector[i32] depth  # per node: its distance from the root in the tree
    cdef vector[i32] parent_link  # per node: the link of the tree that leads to it, or -1
    # Per link. The first search directs it from `source` to `target`.
    cdef vector[i32] source
    cdef vector[i32] target
    cdef vector[i32] lowest  # the least depth to which the link, or any link beyond it, returns
    cdef vector[i32] second_lowest  # the next such depth
    cdef vector[i32] nesting  # a link with a higher value lies inside one with a lower value
    cdef vector[i32] lowest_return  # a back link that returns to `lowest`
    cdef vector[i32] reference  # the link to whose side this link's side is relative, or -1
    cdef vector[u8] is_left  # the link is on the left, or on the other side from its reference
    cdef vector[size_t] conflicts_before  # the size of `conflicts` when the search took the link
    # The links that leave node v are outgoing[first_outgoing[v] : first_outgoing[v + 1]].
    cdef vector[i32] outgoing
    cdef vector[i32] first_outgoing
    cdef vector[Conflict] conflicts  # a stack
    cdef vector[i32] following  # per dart: the next one around its node
    cdef vector[i32] preceding  # per dart: the one before it

    def __init__(self, Graph graph):
        self.graph = graph
        self.depth.assign(graph.node_count, -1)
        self.parent_link.assign(graph.node_count, -1)
        self.source.assign(graph.link_count, -1)
        self.target = self.lowest = self.second_lowest = self.nesting = self.source
        self.lowest_return = self.reference = self.source
        self.is_left.assign(graph.link_count, False)
        self.conflicts_before.resize(graph.link_count)

    cdef inline bint is_in_tree(self, i32 link) noexcept nogil:
        return self.parent_link[self.target[link]] == link

    cdef int orient(self) except -1 nogil:
        """Make the first search, which directs the links and finds how far back each leads."""
        cdef vector[i32] next_arc = self.graph.first_arc
        cdef i32 node = 0
        cdef i32 link
        cdef Arc arc
        self.depth[0] = 0
        while True:
            if next_arc[node] == self.graph.first_arc[node + 1]:
                link = self.parent_link[node]
                if link < 0:
                    return 0
                self.report_returns(link)
                node = self.source[link]
                continue
            arc = self.graph.arcs[next_arc[node]]
            next_arc[node] += 1
            if self.source[arc.link] >= 0:
                continue
            self.source[arc.link] = node
            self.target[arc.link] = arc.node
            self.lowest[arc.link] = self.second_lowest[arc.link] = self.depth[node]
            if self.depth[arc.node] < 0:
                self.parent_link[arc.node] = arc.link
                self.depth[arc.node] = self.depth[node] + 1
                node = arc.node
            else:
                self.lowest[arc.link] = self.depth[arc.node]
                self.report_returns(arc.link)

    cdef void report_returns(self, i32 link) noexcept nogil:
        """Find the nesting of a finished link, and pass its lowest returns on to its parent."""
        cdef i32 node = self.source[link]
        cdef i32 parent = self.parent_link[node]
        cdef bint returns_twice = self.second_lowest[link] < self.depth[node]
        self.nesting[link] = 2 * self.lowest[link] + returns_twice
        if parent < 0:
            return
        cdef i32 of_link = self.lowest[link]
        cdef i32 of_parent = self.lowest[parent]
        cdef i32 second = self.second_lowest[link]
        if of_link != of_parent:
            second = min(second, max(of_link, of_parent))
        self.second_lowest[parent] = min(self.second_lowest[parent], second)
        self.lowest[parent] = min(of_link, of_parent)

    cdef int sort_outgoing(self) except -1 nogil:
        """List the links that leave each node, in the order of their nesting."""
        cdef vector[pair[i64, i32]] keyed
        cdef i64 key
        cdef i32 link, node
        self.first_outgoing.assign(self.graph.node_count + 1, 0)
        for link in range(self.graph.link_count):
            key = (<i64>self.source[link] << 32) + self.nesting[link]
            keyed.push_back(pair[i64, i32](key, link))
            self.first_outgoing[self.source[link] + 1] += 1
        sort(keyed.begin(), keyed.end())
        self.outgoing.clear()
        for link in range(self.graph.link_count):
            self.outgoing.push_back(keyed[link].second)
        for node in range(self.graph.node_count):
            self.first_outgoing[node + 1] += self.first_outgoing[node]
        return 0

    cdef bint choose_sides(self) except -1 nogil:
        """Make the second search, which relates the sides. Return False if two links cross."""
        self.sort_outgoing()
        cdef vector[i32] place = self.first_outgoing
        cdef i32 node = 0
        cdef i32 link
        while True:
            if place[node] == self.first_outgoing[node + 1]:
                link = self.parent_link[node]
                if link < 0:
                    return True
                node = self.source[link]
                self.drop_returns_to_source(link)
            else:
                link = self.outgoing[place[node]]
                place[node] += 1
                self.conflicts_before[link] = self.conflicts.size()
                if self.is_in_tree(link):
                    node = self.target[link]
                    continue
                self.lowest_return[link] = link
                self.conflicts.push_back(Conflict(Interval(-1, -1), Interval(link, link)))

            if self.lowest[link] >= self.depth[node]:  # nothing returns past this node
                continue
            if link == self.outgoing[self.first_outgoing[node]]:
                self.lowest_return[self.parent_link[node]] = self.lowest_return[link]
            elif not self.constrain(link, self.parent_link[node]):
                return False

    cdef bint constrain(self, i32 link, i32 parent) except -1 nogil:
        """Put a link's returns on one side, and those that they would cross on the other.

        Return False if that is impossible.
        """
        cdef Conflict merged = Conflict(Interval(-1, -1), Interval(-1, -1))
        cdef Conflict top
        while self.conflicts.size() > self.conflicts_before[link]:
            top = self.conflicts.back()
            self.conflicts.pop_back()
            if top.left.low >= 0:
                top = Conflict(top.right, top.left)
            if top.left.low >= 0:
                return False
            if self.lowest[top.right.low] > self.lowest[parent]:
                self.extend(&merged.right, top.right)
            else:
                self.reference[top.right.low] = self.lowest_return[parent]

        while not self.conflicts.empty():
            top = self.conflicts.back()
            if self.would_cross(top.right, link):
                top = Conflict(top.right, top.left)
            if not self.would_cross(top.left, link):
                break
            if self.would_cross(top.right, link):
                return False
            self.conflicts.pop_back()
            self.extend(&merged.right, top.right)
            self.extend(&merged.left, top.left)
        if merged.left.low >= 0 or merged.right.low >= 0:
            self.conflicts.push_back(merged)
        return True

    cdef inline bint would_cross(self, Interval interval, i32 link) noexcept nogil:
        """Return whether an interval would cross the returns of a link, if on the same side."""
        return interval.low >= 0 and self.lowest[interval.high] > self.lowest[link]

    cdef inline void extend(self, Interval* interval, Interval lower) noexcept nogil:
        """Add to an interval the links of another, which return nearer to the root."""
        if lower.low < 0:
            return
        if interval.low < 0:
            interval.high = lower.high
        else:
            self.reference[interval.low] = lower.high
        interval.low = lower.low

    cdef void drop_returns_to_source(self, i32 link) noexcept nogil:
        """Forget the back links that end at the source of a finished link of the tree.

        That link then takes the side of the highest return that is left.
        """
        cdef i32 node = self.source[link]
        cdef Conflict* top
        while not self.conflicts.empty():
            top = &self.conflicts.back()
            if self.lowest_depth(top[0]) != self.depth[node]:
                self.trim(&top.left, top.right, node)
                self.trim(&top.right, top.left, node)
                break
            if top.left.low >= 0:
                self.is_left[top.left.low] = True
            self.conflicts.pop_back()
        if self.lowest[link] >= self.depth[node]:
            return
        cdef i32 left = self.conflicts.back().left.high
        cdef i32 right = self.conflicts.back().right.high
        cdef bint left_is_higher = left >= 0 and (
            right < 0 or self.lowest[left] > self.lowest[right]
        )
        self.reference[link] = left if left_is_higher else right

    cdef inline i32 lowest_depth(self, Conflict conflict) noexcept nogil:
        """Return the least depth to which a link of a conflict returns."""
        if conflict.left.low < 0:
            return self.lowest[conflict.right.low]
        if conflict.right.low < 0:
            return self.lowest[conflict.left.low]
        return min(self.lowest[conflict.left.low], self.lowest[conflict.right.low])

    cdef void trim(self, Interval* interval, Interval opposite, i32 node) noexcept nogil:
        """Take the links that return to `node` out of an interval."""
        while interval.high >= 0 and self.target[interval.high] == node:
            interval.high = self.reference[interval.high]
        if interval.high < 0 and interval.low >= 0:
            self.reference[interval.low] = opposite.low
            self.is_left[interval.low] = True
            interval.low = -1

    cdef int settle_sides(self) except -1 nogil:
        """Make every link's side absolute, and negate the nesting of those on the left."""
        cdef vector[i32] chain
        cdef i32 start, link
        for start in range(self.graph.link_count):
            link = start
            while self.reference[link] >= 0:
                chain.push_back(link)
                link = self.reference[link]
            while not chain.empty():
                link = chain.back()
                chain.pop_back()
                self.is_left[link] ^= self.is_left[self.reference[link]]
                self.reference[link] = -1
            if self.is_left[start]:
                self.nesting[start] = -self.nesting[start]
        return 0

    cdef int draw(self) except -1 nogil:
        """Make the third search, which puts the darts around each node in their order."""
        self.settle_sides()
        self.sort_outgoing()
        self.order_outgoing_darts()
        # Per node: the dart of the tree that the search last took, and the leftmost dart that has
        # returned from there.
        cdef vector[i32] taken, leftmost
        taken.resize(self.graph.node_count)
        leftmost.resize(self.graph.node_count)
        cdef vector[i32] place = self.first_outgoing
        cdef i32 node = 0
        cdef i32 link, target, arriving
        while True:
            if place[node] == self.first_outgoing[node + 1]:
                if self.parent_link[node] < 0:
                    return 0
                node = self.source[self.parent_link[node]]
                continue
            link = self.outgoing[place[node]]
            place[node] += 1
            target = self.target[link]
            arriving = self.dart_at(link, target)
            if self.is_in_tree(link):
                taken[node] = leftmost[node] = self.dart_at(link, node)
                node = target
            elif self.is_left[link]:
                self.insert_after(self.preceding[leftmost[target]], arriving)
                leftmost[target] = arriving
            else:
                self.insert_after(taken[target], arriving)

    cdef int order_outgoing_darts(self) except -1 nogil:
        """Make a ring at each node of the dart from its parent, and then of those that leave."""
        cdef i32 node, place, dart, last
        for dart in range(2 * self.graph.link_count):
            self.following.push_back(dart)
        self.preceding = self.following
        for node in range(self.graph.node_count):
            last = self.dart_at(self.parent_link[node], node) if node else -1
            for place in range(self.first_outgoing[node], self.first_outgoing[node + 1]):
                dart = self.dart_at(self.outgoing[place], node)
                if last >= 0:
                    self.insert_after(last, dart)
                last = dart
        return 0

    cdef inline i32 dart_at(self, i32 link, i32 node) noexcept nogil:
        return 2 * link + (self.graph.heads[link] == node)

    cdef inline void insert_after(self, i32 earlier, i32 dart) noexcept nogil:
        """Put a dart into the ring around its node."""
        self.following[dart] = self.following[earlier]
        self.preceding[dart] = earlier
        self.preceding[self.following[earlier]] = dart
        self.following[earlier] = dart
