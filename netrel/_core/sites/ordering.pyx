"""The search for an order of the nodes in which a sweep has few states.

An order is grown greedily up a random slope, so that its border stays short. The promising ones are
then improved by *sifting*, which moves one node at a time to its best place (Rudell, "Dynamic
variable ordering for ordered binary decision diagrams"). The cost of an order is the sum of the
states that `border.pyx` estimates after each node.

The search counts its work and reads no clock, so the same graph always gets the same order.
"""

cimport cython
from libc.math cimport INFINITY
from libcpp.algorithm cimport reverse, sort
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from netrel._core.base.arrays cimport array_of
from netrel._core.base.graph cimport Graph
from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.rng cimport Rng, next_uniform, seed_stream
from netrel._core.base.types cimport i32
from netrel._core.sites.border cimport Border
from netrel._core.sites.schedule cimport MOST_SLOTS
from netrel._core.sites.slopes cimport Slopes

import numpy as np

# The constants below are heuristic. Any order gives the same probabilities.
cdef int ORDERS_PER_ROUND = 8  # of which the best is sifted
cdef double MOST_SIFTING_LAG = 30  # unless it costs this many times the best of the earlier rounds
cdef double SIFTING_GAIN = 0.9  # sifting goes on while two passes leave at most this share
cdef double SLIGHT_SHARE = 0.02  # of an order's mean states: nodes at such borders are not moved
cdef double MOST_RISE = 2  # a node is moved no further once it multiplies the states by this
cdef double LEAST_GAIN = 1e-3  # of a move, relative to the states there; far above any rounding
cdef double MOST_COST = 1e13  # an order is given up here, since no sifting would bring it in reach
cdef size_t MOST_BORDER_NODES = 4 * MOST_SLOTS  # the same for the nodes on both sides of a border
# The greedy choice weighs a node's height and its new crossing links against its new border nodes.
cdef double MOST_HEIGHT_WEIGHT = 6
cdef double MOST_LINK_WEIGHT = 1


cdef struct Order:
    vector[i32] nodes
    vector[double] states  # estimated, after each of those nodes
    double cost  # their sum; infinite if the order is not complete


@cython.final
cdef class OrderSearch:
    """A randomised search for a good order of a graph's nodes, which can be taken up again.

    `hubs_beside` counts each node's perfect neighbours that were left out of the graph.
    """

    cdef Graph graph
    cdef Guard guard
    cdef Border border
    cdef Slopes slopes
    cdef Rng rng
    cdef Order best
    cdef Order best_of_round
    cdef Order candidate
    cdef double ticks_per_state  # that the search may take, for each state of the best order
    cdef double most_ticks

    def __init__(self, Graph graph, const i32[::1] hubs_beside):
        self.graph = graph
        self.guard = Guard()
        self.border = Border(graph, hubs_beside, self.guard)
        self.slopes = Slopes(graph, self.guard)
        self.best.cost = INFINITY
        seed_stream(&self.rng, 0, 0)

    @property
    def cost(self):
        """The estimated states of the best order over all steps, or infinity if there is none."""
        return self.best.cost

    @property
    def order(self):
        """The nodes in the best order. Its reverse has the same estimates."""
        return array_of(self.best.nodes.data(), self.best.nodes.size() * sizeof(i32), np.int32)

    @property
    def states(self):
        """The estimated states after each node of that order."""
        return array_of(self.best.states.data(), self.best.states.size() * sizeof(double), float)

    def run(self, double ticks_per_state, double most_ticks):
        """Search on until the ticks of all runs reach the lesser of two limits.

        One is `most_ticks`, and the other is `ticks_per_state` for each state of the best order.
        """
        self.ticks_per_state = ticks_per_state
        self.most_ticks = most_ticks
        with nogil:
            while self.may_go_on():
                self.run_round()

    cdef bint may_go_on(self) noexcept nogil:
        """Return whether the search is within both of its limits."""
        return self.guard.work_done() < min(self.ticks_per_state * self.best.cost, self.most_ticks)

    cdef int run_round(self) except -1 nogil:
        """Grow some orders, and sift the best of them."""
        cdef double limit = min(MOST_SIFTING_LAG * self.best.cost, MOST_COST)
        cdef int _
        self.best_of_round.cost = INFINITY
        for _ in range(ORDERS_PER_ROUND):
            if self.may_go_on():
                self.grow(min(limit, self.best_of_round.cost))
                keep_cheaper(&self.best_of_round, &self.candidate)
                keep_cheaper(&self.best, &self.candidate)

        cdef double cost_before = INFINITY
        while self.best_of_round.cost < SIFTING_GAIN * cost_before and self.may_go_on():
            cost_before = self.best_of_round.cost
            for _ in range(2):
                self.sift(&self.best_of_round)
                turn_round(&self.best_of_round)
            keep_cheaper(&self.best, &self.best_of_round)
        return 0

    cdef int grow(self, double limit) except -1 nogil:
        """Make a new candidate, but give it up once its cost reaches `limit`."""
        cdef Order* order = &self.candidate
        cdef double height_weight = MOST_HEIGHT_WEIGHT * next_uniform(&self.rng) ** 2
        cdef double link_weight = MOST_LINK_WEIGHT * next_uniform(&self.rng)
        cdef vector[pair[double, i32]] by_height
        cdef size_t lowest = 0  # the place in `by_height` before which all nodes are swept
        cdef i32 node, _
        self.slopes.draw(&self.rng)
        for node in range(self.graph.node_count):
            by_height.push_back(pair[double, i32](self.slopes.height[node], node))
        sort(by_height.begin(), by_height.end())

        self.border.clear()
        order.nodes.clear()
        order.states.clear()
        order.cost = 0
        for _ in range(self.graph.node_count):
            node = self.choose(height_weight, link_weight)
            if node < 0:
                while self.border.is_swept[by_height[lowest].second]:
                    lowest += 1
                node = by_height[lowest].second
            self.border.flip(node)
            order.nodes.push_back(node)
            order.states.push_back(self.border.states())
            order.cost += order.states.back()
            if order.cost >= limit or self.border.nodes.size() > MOST_BORDER_NODES:
                order.cost = INFINITY
                break
        return 0

    cdef i32 choose(self, double height_weight, double link_weight) except -2 nogil:
        """Return the unswept node on the border that is best swept next, or -1 if there is none."""
        cdef const i32* first_arc = self.graph.first_arc.data()
        cdef const i32* crossing = self.border.crossing.data()
        cdef double least = INFINITY
        cdef double score
        cdef i32 chosen = -1
        cdef i32 node, arc, other, degree, new_nodes
        for node in self.border.nodes:
            if self.border.is_swept[node]:
                continue
            degree = first_arc[node + 1] - first_arc[node]
            if crossing[node] == degree:  # it only takes links off the border
                return node
            new_nodes = 0
            for arc in range(first_arc[node], first_arc[node + 1]):
                other = self.graph.arcs[arc].node
                if self.border.is_swept[other]:
                    new_nodes -= crossing[other] == 1
                else:
                    new_nodes += crossing[other] == 0
            score = new_nodes + link_weight * (degree - 2 * crossing[node])
            score += height_weight * self.slopes.height[node]
            if score < least:
                least = score
                chosen = node
            tick(self.guard, degree)
        return chosen

    cdef int sift(self, Order* order) except -1 nogil:
        """Move each node in turn to the later place where it lowers the cost most, if any."""
        cdef double slight = SLIGHT_SHARE * order.cost / order.nodes.size()
        cdef size_t place = 0
        self.border.clear()
        while place < order.nodes.size() and self.may_go_on():
            if order.states[place] < slight or not self.postpone(order, place):
                self.border.flip(order.nodes[place])
                place += 1
        order.cost = 0
        for place in range(order.nodes.size()):
            order.cost += order.states[place]
        return 0

    cdef bint postpone(self, Order* order, size_t place) except -1 nogil:
        """Move the node at `place` to a later one if that lowers the cost, and return whether.

        The border must lie just before that node, and is left there.
        """
        cdef vector[double] new_states  # after each of the nodes that it has let pass
        cdef double gain = 0
        cdef double best_gain = LEAST_GAIN * order.states[place]
        cdef size_t best_count = 0
        cdef size_t later, passed
        cdef size_t reach = 2 * (self.border.nodes.size() + 1)  # about four layers of the sweep
        for later in range(place + 1, min(place + reach, order.nodes.size())):
            self.border.flip(order.nodes[later])
            new_states.push_back(self.border.states())
            gain += order.states[later - 1] - new_states.back()
            if gain > best_gain:
                best_gain = gain
                best_count = new_states.size()
            if new_states.back() > MOST_RISE * order.states[later - 1]:
                break
        for passed in range(new_states.size()):
            self.border.flip(order.nodes[place + 1 + passed])

        cdef i32 node = order.nodes[place]
        for passed in range(best_count):
            order.nodes[place + passed] = order.nodes[place + passed + 1]
            order.states[place + passed] = new_states[passed]
        order.nodes[place + best_count] = node
        return best_count > 0


cdef int keep_cheaper(Order* incumbent, const Order* challenger) except -1 nogil:
    """Replace an order by another, if that costs less."""
    if challenger.cost < incumbent.cost:
        incumbent[0] = challenger[0]
    return 0


cdef void turn_round(Order* order) noexcept nogil:
    """Reverse a complete order. It meets the same borders, and still ends with the empty one."""
    reverse(order.nodes.begin(), order.nodes.end())
    reverse(order.states.begin(), order.states.end() - 1)
