"""Graph searches that find the parts of a network which cannot matter.

They are connected components by union-find, distances by breadth-first search and by Dijkstra's
algorithm, and biconnected components by depth-first search.
"""

from libcpp.pair cimport pair
from libcpp.queue cimport priority_queue
from libcpp.vector cimport vector

from netrel._core.base.graph cimport Arc, Graph
from netrel._core.base.types cimport i32, i64, u8
from netrel._core.base.unionfind cimport find, reset_sets, unite

import numpy as np


def leaders(i32 node_count, const i32[::1] tails, const i32[::1] heads):
    """Return, for each node, the lowest node that the given links connect it to."""
    result = np.empty(node_count, np.int32)
    cdef i32[::1] parent = result
    cdef i32 link, node
    with nogil:
        reset_sets(&parent[0], node_count)
        for link in range(tails.shape[0]):
            unite(&parent[0], tails[link], heads[link])
        for node in range(node_count):
            parent[node] = find(&parent[0], node)
    return result


def distances(Graph graph, const i32[::1] starts, i64 far, bint backward=False):
    """Return the fewest links from any start to each node, or with `backward` to any start.

    A node that is further than `far`, or out of reach, gets `far`.
    """
    result = np.full(graph.node_count, far, np.int64)
    cdef i64[::1] distance = result
    cdef vector[i32] queue = np.asarray(starts).tolist()
    cdef size_t position = 0
    cdef i32 node, i
    cdef Arc arc
    with nogil:
        for node in queue:
            distance[node] = 0
        while position < queue.size():
            node = queue[position]
            position += 1
            for i in range(graph.first_arc[node], graph.first_arc[node + 1]):
                arc = graph.arcs[i]
                if arc.inward if backward else arc.outward:
                    if distance[arc.node] > distance[node] + 1:
                        distance[arc.node] = distance[node] + 1
                        queue.push_back(arc.node)
    return result


def shortest(Graph graph, const i32[::1] starts, const double[::1] lengths, bint backward):
    """Return the least length from any start to each node, or with `backward` to any start.

    `lengths` has an entry for each link. The result is infinite where no route leads. This is
    Dijkstra's algorithm, with negated lengths because the queue gives its largest entry first.
    """
    result = np.full(graph.node_count, np.inf)
    cdef double[::1] distance = result
    cdef priority_queue[pair[double, i32]] waiting
    cdef double length
    cdef i32 node, i
    cdef Arc arc
    with nogil:
        for i in range(starts.shape[0]):
            waiting.push(pair[double, i32](0, starts[i]))
        while not waiting.empty():
            length = -waiting.top().first
            node = waiting.top().second
            waiting.pop()
            if length < distance[node]:
                distance[node] = abs(length)  # so that a start gets 0.0, and not -0.0
                for i in range(graph.first_arc[node], graph.first_arc[node + 1]):
                    arc = graph.arcs[i]
                    if arc.inward if backward else arc.outward:
                        waiting.push(pair[double, i32](-length - lengths[arc.link], arc.node))
    return result


def reachable(Graph graph, starts, bint backward):
    """Flag the nodes that a flagged start reaches, or with `backward` those that reach one."""
    far = graph.node_count
    return distances(graph, np.flatnonzero(starts).astype(np.int32), far, backward) < far


cdef struct Visit:  # a node in the depth-first search
    i32 parent  # in the search's tree; -1 for the root
    i32 depth  # -1 until visited
    i32 low  # the least depth that one link from its subtree leads to
    i32 next_arc  # the next of its arcs to follow
    bint has_terminal  # its subtree holds a terminal


def nodes_between(Graph graph, const u8[::1] terminal, i32 root):
    """Flag the nodes in blocks that lie between the terminal `root` and another terminal.

    A block is a biconnected component, whatever the directions. The search is that of Hopcroft
    and Tarjan, without recursion.
    """
    result = np.zeros(graph.node_count, np.bool_)
    cdef u8[::1] keep = result
    cdef vector[Visit] visits
    cdef vector[i32] order
    cdef Visit visit
    cdef i32 node
    with nogil:
        search_depth_first(graph, &terminal[0], root, visits, order)
        for node in order:
            visit = visits[node]
            if visit.has_terminal:
                keep[node] = True
            elif visit.low < visit.depth - 1:  # in the same block as its parent's own link
                keep[node] = keep[visit.parent]
    return result


cdef int search_depth_first(
    Graph graph, const u8* terminal, i32 root, vector[Visit]& visits, vector[i32]& order
) except -1 nogil:
    """Search from `root`, fill `visits` for each node, and list the nodes in `order`, in preorder.

    `terminal` has a flag for each node.
    """
    cdef i32 node = root
    cdef i32 other
    cdef Visit* visit
    cdef Visit unvisited = Visit(parent=-1, depth=-1, low=0, next_arc=0, has_terminal=False)
    visits.assign(graph.node_count, unvisited)
    visits[root] = Visit(
        parent=-1, depth=0, low=0, next_arc=graph.first_arc[root], has_terminal=True
    )
    order.push_back(root)
    while node >= 0:
        visit = &visits[node]
        if visit.next_arc == graph.first_arc[node + 1]:
            node = visit.parent
            if node >= 0:
                visits[node].low = min(visits[node].low, visit.low)
                visits[node].has_terminal |= visit.has_terminal
            continue
        other = graph.arcs[visit.next_arc].node
        visit.next_arc += 1
        if visits[other].depth >= 0:
            visit.low = min(visit.low, visits[other].depth)
        else:
            visits[other] = Visit(
                parent=node,
                depth=visit.depth + 1,
                low=visit.depth,
                next_arc=graph.first_arc[other],
                has_terminal=terminal[other],
            )
            order.push_back(other)
            node = other
    return 0
