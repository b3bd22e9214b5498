"""Elimination orders for the planner: the orders in which nodes leave the boundary.

The greedy phase is the minimum-fill or the minimum-degree heuristic, with random noise. It gives
bushy trees of joins. A sweep grows one region roughly breadth first, and gives a path. An order may
start greedily and sweep the rest. Bodlaender and Koster compare the greedy heuristics in "Treewidth
computations I. Upper bounds". `elimination.pxd` explains the arrays.
"""

cimport cython
from libc.math cimport INFINITY, exp

from netrel._core.base.bundles cimport pair_key
from netrel._core.base.guard cimport tick
from netrel._core.base.rng cimport next_below, next_uniform, seed_stream
from netrel._core.base.types cimport u64

cdef enum:  # the stages of a node
    UNTOUCHED
    ON_BOUNDARY
    ELIMINATED

cdef int COUNT_FILL_UP_TO = 24  # above this degree, all pairs of neighbours count as missing
cdef double DEGREE_WEIGHT = 0.25  # in a node's cost, beside its fill, which has a weight of one
cdef double NOT_QUEUED = 1  # a score that matches no entry of the queue, since those are negative

cdef enum:  # what each step counts as, in pairs of states
    WORK_PER_LINK = 4
    WORK_PER_ENQUEUE = 12
    WORK_PER_VISIT = 6
    WORK_PER_ADVANCE = 10


@cython.final
cdef class Elimination:
    """A maker of elimination orders for one graph, which counts the work that they take."""

    def __init__(self, Graph graph, Guard guard):
        self.graph = graph
        self.guard = guard
        self.links = KeySet(guard)
        seed_stream(&self.rng, 0, 0)

    cdef bint make(self, Heuristic heuristic, int max_width) except -1 nogil:
        """Fill in `order`. Return False if a sweep's boundary grew beyond `max_width` nodes."""
        self.heuristic = heuristic
        restart(self)
        if heuristic.greedy_degree > 0:
            eliminate_greedily(self, min(heuristic.greedy_degree, max_width))
        return sweep(self, max_width)


cdef inline int count_work(Elimination self, size_t work) except -1 nogil:
    """Count work, both for the planner's own budget and for the guard."""
    self.work += work
    return tick(self.guard, work)


cdef int restart(Elimination self) except -1 nogil:
    """Forget the last order and the links that it filled in, and start again from the graph."""
    cdef i32 count = self.graph.node_count
    cdef i32 node, link
    self.order.clear()
    self.neighbours.resize(count)
    self.degree.assign(count, 0)
    self.stage.assign(count, UNTOUCHED)
    self.links.reset(1, 2 * self.graph.link_count)
    for node in range(count):
        self.neighbours[node].clear()
    for link in range(self.graph.link_count):
        connect(self, self.graph.tails[link], self.graph.heads[link])
    return 0


cdef int connect(Elimination self, i32 first, i32 second) except -1 nogil:
    """Make two nodes neighbours, unless they are already."""
    cdef u64 key = pair_key(first, second)
    cdef size_t next_number = self.links.count
    if <size_t>self.links.add(&key) == next_number:
        self.neighbours[first].push_back(second)
        self.neighbours[second].push_back(first)
        self.degree[first] += 1
        self.degree[second] += 1
    return count_work(self, WORK_PER_LINK)


cdef vector[i32]* remaining_neighbours(Elimination self, i32 node) noexcept nogil:
    """Remove the eliminated nodes from a node's list of neighbours, and return the list."""
    cdef vector[i32]* neighbours = &self.neighbours[node]
    cdef size_t kept = 0
    cdef size_t i
    for i in range(neighbours.size()):
        if self.stage[neighbours[0][i]] != ELIMINATED:
            neighbours[0][kept] = neighbours[0][i]
            kept += 1
    while neighbours.size() > kept:
        neighbours.pop_back()
    return neighbours


cdef int enqueue(Elimination self, i32 node, int max_degree) except -1 nogil:
    """Queue a node by what eliminating it would cost now, unless its degree is above `max_degree`.

    Any earlier entry of the node becomes stale, since it no longer matches the node's score.
    """
    cdef int degree = self.degree[node]
    cdef double cost = degree
    self.score[node] = NOT_QUEUED
    if degree > max_degree or node >= self.graph.node_count - self.staying_count:
        return 0
    if self.heuristic.by_fill:
        cost = DEGREE_WEIGHT * degree + missing_links(self, node)
    cost = (1 + cost) * self.factor[node]
    self.score[node] = -cost * (1 + self.heuristic.noise * next_uniform(&self.rng))
    self.queue.push(pair[double, i32](self.score[node], node))
    return count_work(self, WORK_PER_ENQUEUE)


cdef int missing_links(Elimination self, i32 node) except -1 nogil:
    """Return a node's fill: the number of pairs of its neighbours that have no link yet."""
    cdef int degree = self.degree[node]
    cdef int missing = 0
    cdef int i, j
    cdef u64 key
    if degree > COUNT_FILL_UP_TO:
        return degree * (degree - 1) // 2
    cdef const i32* neighbours = remaining_neighbours(self, node).data()
    for i in range(degree):
        for j in range(i):
            key = pair_key(neighbours[i], neighbours[j])
            missing += self.links.find(&key) < 0
    count_work(self, degree * degree // 2)
    return missing


cdef int eliminate_greedily(Elimination self, int max_degree) except -1 nogil:
    """Eliminate the cheapest node and link all its neighbours, for as long as a node qualifies."""
    cdef pair[double, i32] best
    cdef const i32* neighbours
    cdef i32 node, i, j
    self.score.resize(self.graph.node_count)
    self.factor.assign(self.graph.node_count, 1)
    for node in range(self.graph.node_count):
        if self.heuristic.bias:
            self.factor[node] = exp(self.heuristic.bias * next_uniform(&self.rng))
        enqueue(self, node, max_degree)
    while not self.queue.empty():
        best = self.queue.top()
        self.queue.pop()
        node = best.second
        if self.stage[node] == ELIMINATED or best.first != self.score[node]:
            continue
        self.stage[node] = ELIMINATED
        self.order.push_back(node)
        neighbours = remaining_neighbours(self, node).data()
        for i in range(self.degree[node]):
            self.degree[neighbours[i]] -= 1
            for j in range(i):
                connect(self, neighbours[i], neighbours[j])
        for i in range(self.degree[node]):
            enqueue(self, neighbours[i], max_degree)
    return 0


cdef bint sweep(Elimination self, int max_width) except -1 nogil:
    """Eliminate the remaining nodes as one growing region per component.

    Return False as soon as the region's boundary has more than `max_width` nodes.
    """
    cdef i32 count = self.graph.node_count
    cdef i32 offset = <i32>next_below(&self.rng, count)
    cdef i32 i, node
    if self.heuristic.anchor >= 0:
        offset = self.heuristic.anchor
    self.untouched = self.degree
    self.boundary.clear()
    for i in range(count):
        node = (offset + i) % count
        if self.stage[node] != UNTOUCHED:
            continue
        if not self.heuristic.starts_at_anchor:
            node = peripheral_node(self, node)
        add_to_boundary(self, node)
        while not self.boundary.empty():
            advance_sweep(self, max_width)
            if self.boundary.size() > <size_t>max_width:
                return False
    return True


cdef i32 peripheral_node(Elimination self, i32 start) except -1 nogil:
    """Return the last node of a breadth-first search, which lies on the rim of its component."""
    cdef vector[i32] visited
    cdef size_t position = 0
    cdef i32 node
    visited.push_back(start)
    self.stage[start] = ON_BOUNDARY
    while position < visited.size():
        for node in remaining_neighbours(self, visited[position])[0]:
            if self.stage[node] == UNTOUCHED:
                self.stage[node] = ON_BOUNDARY
                visited.push_back(node)
        position += 1
    for node in visited:
        self.stage[node] = UNTOUCHED
    count_work(self, WORK_PER_VISIT * visited.size())
    return visited.back()


cdef int add_to_boundary(Elimination self, i32 node) except -1 nogil:
    """Put a node on the sweep's boundary."""
    cdef i32 other
    self.stage[node] = ON_BOUNDARY
    self.boundary.push_back(node)
    for other in self.neighbours[node]:
        self.untouched[other] -= 1
    return 0


cdef int advance_sweep(Elimination self, int max_width) except -1 nogil:
    """Eliminate one node of the boundary, and put its untouched neighbours on the boundary.

    A node without untouched neighbours is taken at once. Otherwise the choice prefers a node that
    is old and brings in few new ones.
    """
    cdef size_t count = self.boundary.size()
    cdef size_t best = 0
    cdef size_t position
    cdef double least = INFINITY
    cdef double cost
    cdef i32 node, other
    cdef bint too_wide
    for position in range(count):
        node = self.boundary[position]
        if self.untouched[node] == 0:
            best = position
            break
        cost = <double>position / count + self.heuristic.noise * next_uniform(&self.rng)
        too_wide = self.untouched[node] > max_width
        cost += self.heuristic.narrowness * self.untouched[node] + too_wide
        if cost < least:
            best = position
            least = cost
    node = self.boundary[best]
    self.boundary.erase(self.boundary.begin() + best)
    self.stage[node] = ELIMINATED
    self.order.push_back(node)
    for other in self.neighbours[node]:
        if self.stage[other] == UNTOUCHED:
            add_to_boundary(self, other)
    return count_work(self, WORK_PER_ADVANCE + count)
