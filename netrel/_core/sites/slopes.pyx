"""Random heights of a graph's nodes, which rise steadily from one rim of the graph to the other.

A sweep that follows such heights has a short and straight border. Which rim is best depends on the
graph, so each draw starts from another: a far node, the path between two such nodes, or all the
nodes that are furthest from some node. The height is the distance from there, and half of the draws
smooth it. `slopes.pxd` explains the arrays.
"""

cimport cython

from netrel._core.base.guard cimport tick
from netrel._core.base.rng cimport next_below

cdef enum:  # the kinds of rim
    FAR_NODE
    FAR_PATH
    FAR_LAYER
    RIM_KINDS  # their number

cdef int MOST_SMOOTHINGS = 40  # the rounds in which a height moves towards its neighbours' mean
cdef int TICKS_PER_LINK = 2  # of a search or of such a round


@cython.final
cdef class Slopes:
    """A maker of heights for one graph."""

    def __init__(self, Graph graph, Guard guard):
        self.graph = graph
        self.guard = guard
        self.height.resize(graph.node_count)

    cdef int draw(self, Rng* rng) except -1 nogil:
        """Fill in `height` anew."""
        cdef int kind = <int>next_below(rng, RIM_KINDS)
        cdef i32 node, _
        cdef vector[i32] rim
        rim.push_back(far_node(self, rng))
        if kind == FAR_LAYER:
            for node in self.reached:
                if self.distance[node] == self.distance[rim[0]] and node != rim[0]:
                    rim.push_back(node)
        elif kind == FAR_PATH:
            search_from_node(self, far_node(self, rng))
            extend_to_start(self, rim)
        search_from(self, rim)

        # What the search has not reached comes last. The sweep takes it by its own rules.
        for node in range(self.graph.node_count):
            self.height[node] = self.graph.node_count
        for node in self.reached:
            self.height[node] = self.distance[node]
        if next_below(rng, 2):
            for _ in range(<i32>next_below(rng, MOST_SMOOTHINGS)):
                smooth_heights(self)
        return 0


cdef int search_from(Slopes slopes, const vector[i32]& starts) except -1 nogil:
    """Fill in `distance` and `reached` by a breadth-first search. No path gives the distance -1."""
    cdef size_t position = 0
    cdef i32 node, arc, neighbour
    slopes.distance.assign(slopes.graph.node_count, -1)
    slopes.reached = starts
    for node in slopes.reached:
        slopes.distance[node] = 0
    while position < slopes.reached.size():
        node = slopes.reached[position]
        position += 1
        for arc in range(slopes.graph.first_arc[node], slopes.graph.first_arc[node + 1]):
            neighbour = slopes.graph.arcs[arc].node
            if slopes.distance[neighbour] < 0:
                slopes.distance[neighbour] = slopes.distance[node] + 1
                slopes.reached.push_back(neighbour)
    return tick(slopes.guard, TICKS_PER_LINK * slopes.graph.link_count)


cdef int search_from_node(Slopes slopes, i32 start) except -1 nogil:
    """Search from a single node."""
    cdef vector[i32] starts
    starts.push_back(start)
    return search_from(slopes, starts)


cdef i32 far_node(Slopes slopes, Rng* rng) except -1 nogil:
    """Search from a random node, and return the last one that is reached."""
    search_from_node(slopes, <i32>next_below(rng, slopes.graph.node_count))
    return slopes.reached.back()


cdef int extend_to_start(Slopes slopes, vector[i32]& path) except -1 nogil:
    """Extend a path by a shortest way from its end to the start of the last search, if any."""
    cdef i32 node = path.back()
    cdef i32 arc
    while slopes.distance[node] > 0:
        arc = slopes.graph.first_arc[node]
        while slopes.distance[slopes.graph.arcs[arc].node] >= slopes.distance[node]:
            arc += 1
        node = slopes.graph.arcs[arc].node
        path.push_back(node)
    return 0


cdef int smooth_heights(Slopes slopes) except -1 nogil:
    """Replace each node's height by the mean of its own and its neighbours'."""
    cdef const i32* first_arc = slopes.graph.first_arc.data()
    cdef double total
    cdef i32 node, arc
    for node in slopes.reached:
        total = slopes.height[node]
        for arc in range(first_arc[node], first_arc[node + 1]):
            total += slopes.height[slopes.graph.arcs[arc].node]
        slopes.height[node] = total / (1 + first_arc[node + 1] - first_arc[node])
    return tick(slopes.guard, TICKS_PER_LINK * slopes.graph.link_count)
