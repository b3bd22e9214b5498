"""Searches for an order of an acyclic graph's arcs in which few nodes need a bit at once.

The search *opens* the nodes one by one, in any order. A node is *settled* once it is open and the
tails of all arcs into it are settled. An arc is taken as soon as its tail is settled and its head
is open. The *boundary* consists of the open nodes that have arcs left. So a node may wait there for
its heads, as in a topological order of the nodes, but it may also wait for its tails. That keeps
the boundary small both where paths fan out and where they merge.

The boundary depends only on the set of open nodes. A beam search keeps the most promising sets of
each size, and extends each of them by every node that its boundary is waiting for.
"""

cimport cython
from libc.math cimport ldexp
from libcpp.algorithm cimport sort
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from netrel._core.base.arrays cimport array_of
from netrel._core.base.graph cimport Arc, Graph
from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.rng cimport scramble
from netrel._core.base.types cimport i32, i64, u8, u64

import numpy as np

# The constants below are heuristic. Any order gives the same probabilities.

# Scores are whole numbers, so that a set has the same score on whatever way it is reached.
cdef i32 SCORE_PER_BIT = 1 << 20
cdef int MOST_ARCS_TO_FOLLOW = 64  # a node with more arcs proposes none of its neighbours
# The beam is cut to its best set once its sets lie so far apart that it takes this many openings,
# for each set, to visit them all.
cdef size_t MOST_OPENINGS_PER_VISIT = 64

cdef int TICKS_PER_ARC = 2
cdef int TICKS_PER_EXTENSION = 25  # to score and sort it


def is_acyclic(Graph graph):
    """Return whether a graph of one-way links has no cycle."""
    cdef vector[i32] nodes, heights
    sort_by_height(graph, nodes, heights)
    return <i32>nodes.size() == graph.node_count


def order_arcs(
    Graph graph, size_t beam_size, double per_height, double bonus, int most_width, Guard guard
):
    """Return the arcs of an acyclic graph in a cheap order, each after all those into its tail.

    The beam holds the `beam_size` sets of the lowest score. A boundary node with k arcs left scores
    1 - bonus / k, so a bonus favours nodes that are nearly done. Each open node also scores
    `per_height` for each arc of the longest path from it. A negative value thus favours a search by
    breadth, and a positive one by depth.

    The result is None if the boundary outgrows `most_width`.
    """
    cdef OpenSet empty = OpenSet(graph, round(bonus * SCORE_PER_BIT), guard)
    cdef BeamSearch search = BeamSearch(empty, beam_size, round(per_height * SCORE_PER_BIT))
    cdef vector[i32] arcs
    cdef i32 _size
    with nogil:
        for _size in range(graph.node_count):
            search.extend_beam()
            if search.least_width > most_width:
                with gil:
                    return None
        search.list_arcs(arcs)
    return array_of(arcs.data(), arcs.size() * sizeof(i32), np.int32)


cdef int sort_by_height(Graph graph, vector[i32]& nodes, vector[i32]& heights) except -1 nogil:
    """List the nodes by rising height, which is the most arcs of a path from them.

    This is Kahn's algorithm ("Topological sorting of large networks"), from the sinks. It leaves
    out the nodes that lead to a cycle.
    """
    cdef vector[i32] heads_left
    cdef i32 link, node, place
    cdef size_t done = 0
    cdef Arc arc
    heads_left.assign(graph.node_count, 0)
    heights.assign(graph.node_count, 0)
    for link in range(graph.link_count):
        heads_left[graph.tails[link]] += 1
    for node in range(graph.node_count):
        if not heads_left[node]:
            nodes.push_back(node)
    while done < nodes.size():
        node = nodes[done]
        done += 1
        for place in range(graph.first_arc[node], graph.first_arc[node + 1]):
            arc = graph.arcs[place]
            if arc.inward:
                heads_left[arc.node] -= 1
                if not heads_left[arc.node]:
                    heights[arc.node] = heights[node] + 1
                    nodes.push_back(arc.node)
    return 0


cdef struct Progress:  # of one node
    bint is_open
    i32 unsettled_tails  # the arcs into it whose tails are not settled
    i32 unopened_heads  # the arcs out of it whose heads are not open
    i32 place  # in the boundary, or -1
    i64 score  # what it adds to that of the boundary


@cython.final
cdef class OpenSet:
    """A set of open nodes with its boundary. Nodes can be added and removed in any order."""

    cdef Guard guard
    cdef Graph graph
    cdef vector[Progress] nodes
    cdef vector[i32] boundary
    cdef i64 score  # of the boundary
    cdef i32 bonus  # as in `order_arcs`, but in whole points

    def __init__(self, Graph graph, i32 bonus, Guard guard):
        cdef i32 link
        cdef Progress untouched = Progress(
            is_open=False, unsettled_tails=0, unopened_heads=0, place=-1, score=0
        )
        self.guard = guard
        self.graph = graph
        self.bonus = bonus
        self.nodes.assign(graph.node_count, untouched)
        for link in range(graph.link_count):
            self.nodes[graph.tails[link]].unopened_heads += 1
            self.nodes[graph.heads[link]].unsettled_tails += 1

    cdef inline bint is_settled(self, i32 node) noexcept nogil:
        return self.nodes[node].is_open and not self.nodes[node].unsettled_tails

    cdef int set_open(self, i32 node, bint is_open) except -1 nogil:
        """Add a node to the set, or remove it."""
        cdef int change = -1 if is_open else 1
        cdef i32 first = self.graph.first_arc[node]
        cdef i32 stop = self.graph.first_arc[node + 1]
        cdef i32 place
        cdef const Arc* arc
        self.nodes[node].is_open = is_open
        self.update(node)
        for place in range(first, stop):
            arc = &self.graph.arcs[place]
            if arc.inward:
                self.nodes[arc.node].unopened_heads += change
                self.update(arc.node)
        if not self.nodes[node].unsettled_tails:
            self.tell_heads(node, change)
        return tick(self.guard, TICKS_PER_ARC * (1 + stop - first))

    cdef int tell_heads(self, i32 node, int change) except -1 nogil:
        """Pass on that a node has become settled (`change` is -1), or is so no longer (1).

        The recursion passes only through nodes of the boundary, so it is shallow.
        """
        cdef i32 first = self.graph.first_arc[node]
        cdef i32 stop = self.graph.first_arc[node + 1]
        cdef i32 place
        cdef const Arc* arc
        cdef bint was_settled
        for place in range(first, stop):
            arc = &self.graph.arcs[place]
            if arc.outward:
                was_settled = self.is_settled(arc.node)
                self.nodes[arc.node].unsettled_tails += change
                self.update(arc.node)
                if self.is_settled(arc.node) != was_settled:
                    self.tell_heads(arc.node, change)
        return tick(self.guard, TICKS_PER_ARC * (stop - first))

    cdef inline int update(self, i32 node) except -1 nogil:
        """Bring the boundary and its score in line with one node's progress."""
        cdef Progress* progress = &self.nodes[node]
        cdef i32 arcs_left = progress.unsettled_tails + progress.unopened_heads
        self.score -= progress.score
        progress.score = 0
        if progress.is_open and arcs_left:
            progress.score = SCORE_PER_BIT - self.bonus // arcs_left
            self.score += progress.score
            if progress.place < 0:
                progress.place = self.boundary.size()
                self.boundary.push_back(node)
        elif progress.place >= 0:
            self.boundary[progress.place] = self.boundary.back()
            self.nodes[self.boundary.back()].place = progress.place
            self.boundary.pop_back()
            progress.place = -1
        return 0


cdef struct Opening:  # the last opening on the way to a set
    i32 node
    i32 previous  # the index of the opening before, or -1


cdef struct Candidate:  # a set of open nodes, and the best way to it that is known
    Opening last
    i32 width  # of its boundary
    i32 highest_left  # the nodes that come later in `by_height` are all open
    i64 height_score  # the part of its score that does not depend on the boundary
    i64 score
    u64 fingerprint  # of the set
    double cost  # the sum of 2 ** width on the way


cdef bint is_better(const Candidate& one, const Candidate& other) noexcept nogil:
    """Order candidates by score, and so that the ways to one set are adjacent, the best first."""
    if one.score != other.score:
        return one.score < other.score
    if one.fingerprint != other.fingerprint:
        return one.fingerprint < other.fingerprint
    if one.cost != other.cost:
        return one.cost < other.cost
    return one.last.previous < other.last.previous


cdef bint has_earlier_parent(const Candidate& one, const Candidate& other) noexcept nogil:
    """Order candidates so that those which share most of their way are adjacent."""
    if one.last.previous != other.last.previous:
        return one.last.previous < other.last.previous
    return one.last.node < other.last.node


@cython.final
cdef class BeamSearch:
    """A beam search over the sets of open nodes.

    The ways to the sets form a tree of openings. A single `OpenSet` walks that tree from one set to
    the next, so that nothing as large as the graph is ever copied.
    """

    cdef Guard guard
    cdef Graph graph
    cdef size_t beam_size
    cdef i64 score_per_height
    cdef vector[i32] by_height  # the nodes, the sinks first
    cdef vector[i32] heights  # per node
    cdef vector[Opening] openings  # the tree. Its last entries are those of the beam, in order.
    cdef vector[Candidate] beam
    cdef vector[Candidate] extensions  # of the beam's sets by one node
    cdef i32 least_width  # in the beam
    cdef OpenSet current
    cdef i32 current_opening  # the last one on the way to `current`
    cdef vector[i32] to_open  # the nodes that `visit` has yet to open
    cdef vector[i32] proposed  # the nodes by which to extend `current`
    cdef vector[u8] is_proposed  # per node

    def __init__(self, OpenSet empty, size_t beam_size, i64 score_per_height):
        self.guard = empty.guard
        self.graph = empty.graph
        self.beam_size = beam_size
        self.score_per_height = score_per_height
        sort_by_height(self.graph, self.by_height, self.heights)
        self.is_proposed.assign(self.graph.node_count, False)
        self.current = empty
        self.current_opening = -1
        self.beam.resize(1)  # the empty set, whose figures are zero
        self.beam[0].highest_left = self.graph.node_count - 1

    cdef int extend_beam(self) except -1 nogil:
        """Replace the beam by the best sets that have one more node."""
        cdef i32 first_opening = <i32>self.openings.size() - <i32>self.beam.size()
        cdef size_t walked = 0
        cdef size_t number
        self.extensions.clear()
        for number in range(self.beam.size()):
            walked += self.visit(first_opening + <i32>number)
            self.extend(&self.beam[number])
        cdef bint is_scattered = walked > MOST_OPENINGS_PER_VISIT * self.beam.size()
        return self.select(1 if is_scattered else self.beam_size)

    cdef Py_ssize_t visit(self, i32 opening) except -1 nogil:
        """Make `current` the set that an opening leads to, and return how many nodes that opened.

        That set must be as large as the present one, or one node larger.
        """
        cdef i32 left = self.current_opening
        self.current_opening = opening
        self.to_open.clear()
        while left != opening:  # an opening always has a higher index than the one before it
            if left > opening:
                self.current.set_open(self.openings[left].node, False)
                left = self.openings[left].previous
            else:
                self.to_open.push_back(self.openings[opening].node)
                opening = self.openings[opening].previous
        cdef Py_ssize_t number
        for number in range(<Py_ssize_t>self.to_open.size() - 1, -1, -1):
            self.current.set_open(self.to_open[number], True)
        return self.to_open.size()

    cdef int propose(self, Candidate* parent) except -1 nogil:
        """List the nodes that the boundary is waiting for, or else the highest that is not open.

        A settled node waits for its heads, and any other for its tails. A search by depth does not
        propose those tails. It prefers low nodes, and on the way back against the arcs, the nearest
        nodes are the lowest. So it would open the node's ancestors level by level, and all of them
        would wait on the boundary.
        """
        cdef bint with_tails = self.score_per_height <= 0
        cdef i32 node, first, stop, place
        cdef const Arc* arc
        cdef bint is_settled
        self.proposed.clear()
        for node in self.current.boundary:
            first = self.graph.first_arc[node]
            stop = self.graph.first_arc[node + 1]
            if stop - first > MOST_ARCS_TO_FOLLOW:
                continue
            is_settled = self.current.is_settled(node)
            for place in range(first, stop):
                arc = &self.graph.arcs[place]
                if self.current.nodes[arc.node].is_open or self.is_proposed[arc.node]:
                    continue
                if is_settled or (with_tails and arc.inward):
                    self.is_proposed[arc.node] = True
                    self.proposed.push_back(arc.node)
        if self.proposed.empty():
            while self.current.nodes[self.by_height[parent.highest_left]].is_open:
                parent.highest_left -= 1
            self.proposed.push_back(self.by_height[parent.highest_left])
        return 0

    cdef int extend(self, Candidate* parent) except -1 nogil:
        """Add the extensions of `current`, which is the set of `parent`."""
        cdef Candidate child
        cdef i32 node
        self.propose(parent)
        child.highest_left = parent.highest_left
        for node in self.proposed:
            self.is_proposed[node] = False
            self.current.set_open(node, True)
            child.last = Opening(node=node, previous=self.current_opening)
            child.width = self.current.boundary.size()
            child.height_score = parent.height_score + self.score_per_height * self.heights[node]
            child.score = child.height_score + self.current.score
            child.fingerprint = parent.fingerprint ^ scramble(node + 1)
            child.cost = parent.cost + ldexp(1, max(parent.width, child.width))
            self.extensions.push_back(child)
            self.current.set_open(node, False)
        return tick(self.guard, TICKS_PER_EXTENSION * self.proposed.size())

    cdef int select(self, size_t count) except -1 nogil:
        """Make a new beam of the best `count` different sets among the extensions."""
        cdef Candidate candidate
        sort(self.extensions.begin(), self.extensions.end(), &is_better)
        self.beam.clear()
        self.least_width = self.extensions[0].width
        for candidate in self.extensions:
            if self.beam.empty() or candidate.fingerprint != self.beam.back().fingerprint:
                self.beam.push_back(candidate)
                self.least_width = min(self.least_width, candidate.width)
                if self.beam.size() == count:
                    break
        sort(self.beam.begin(), self.beam.end(), &has_earlier_parent)
        for candidate in self.beam:
            self.openings.push_back(candidate.last)
        return 0

    cdef int list_arcs(self, vector[i32]& arcs) except -1 nogil:
        """List the arcs in the order in which the finished search takes them.

        The arcs are sorted by three keys, which are packed into one number:

        1. `time`, the opening after which the arc's tail is settled and its head is open.
        2. `rank`, which counts the heads from the highest. So an arc follows those into its tail.
        3. `tail_stays`, which is 1 if the tail has a head that opens later. The other arcs come
           first, since they may free their tail's bit.
        """
        cdef i32 node_count = self.graph.node_count
        cdef vector[i32] opened_at, settled_at, last_head_at  # per node: times, counted in openings
        cdef i32 opening = <i32>self.openings.size() - 1
        cdef i32 time, link, tail
        opened_at.resize(node_count)
        for time in range(node_count - 1, -1, -1):
            opened_at[self.openings[opening].node] = time
            opening = self.openings[opening].previous
        last_head_at.assign(node_count, 0)
        for link in range(self.graph.link_count):
            tail = self.graph.tails[link]
            last_head_at[tail] = max(last_head_at[tail], opened_at[self.graph.heads[link]])

        cdef vector[pair[i64, i32]] keyed_arcs
        cdef i32 rank, head, place
        cdef bint tail_stays
        cdef i64 key
        cdef Arc arc
        settled_at = opened_at
        for rank in range(node_count):
            head = self.by_height[node_count - 1 - rank]
            for place in range(self.graph.first_arc[head], self.graph.first_arc[head + 1]):
                arc = self.graph.arcs[place]
                if arc.inward:
                    time = max(settled_at[arc.node], opened_at[head])
                    settled_at[head] = max(settled_at[head], time)
                    tail_stays = last_head_at[arc.node] > time
                    key = (<i64>time * node_count + rank) * 2 + tail_stays
                    keyed_arcs.push_back(pair[i64, i32](key, arc.link))
        sort(keyed_arcs.begin(), keyed_arcs.end())
        for place in range(self.graph.link_count):
            arcs.push_back(keyed_arcs[place].second)
        return 0
