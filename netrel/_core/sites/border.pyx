"""An estimate of the states of a sweep over nodes, from the links that cross its border.

Each crossing link adds some *bits*, and the states are two to the power of their sum. A link adds
less if its ends have other crossing links or common neighbours, which do much the same. It also
adds less if its ends have *lateral* links, which stay on their side of the border, since nodes that
those join cannot be in different groups. The estimate is the same for a sweep in the opposite
direction.

The constants were fitted to the tables of lattices, unit-disk graphs and random graphs. They only
affect the order of a sweep and what it is forecast to cost. `border.pxd` explains the arrays.
"""

cimport cython
from libc.math cimport INFINITY, exp, exp2, log, pow

from netrel._core.base.graph cimport Arc
from netrel._core.base.guard cimport tick
from netrel._core.sites.schedule cimport MOST_SLOTS

cdef double LONE_LINK_BITS = 1.6  # of a link whose ends have no other crossing or lateral link
cdef double CONSTANT_BITS = -1
# A link's bits are multiplied by a power of each of these counts.
cdef double MORE_CROSSINGS_POWER = -0.6  # the crossing links at the end that has more of them
cdef double FEWER_CROSSINGS_POWER = 0.17  # those at the other end
cdef double CROWDING = 0.35  # by which that power falls, times the logarithm of the count
cdef double LATERAL_POWER = -0.1  # one more than the lateral links, at each end
cdef double TRIANGLES_POWER = -0.22  # one more than the common neighbours

cdef int TICKS_PER_ARC = 1


@cython.final
cdef class Border:
    """A division of a graph's nodes into the swept ones and the others."""

    def __init__(self, Graph graph, const i32[::1] hubs_beside, Guard guard):
        cdef i32 most_neighbours = 0
        cdef i32 node, count
        self.graph = graph
        self.guard = guard
        for node in range(graph.node_count):
            self.hubs_beside.push_back(hubs_beside[node])
            count = graph.first_arc[node + 1] - graph.first_arc[node] + hubs_beside[node]
            most_neighbours = max(most_neighbours, count)
        self.place.resize(graph.node_count)
        self.looseness.resize(graph.node_count)
        self.is_swept.resize(graph.node_count)
        self.crossing.resize(graph.node_count)

        cdef double logarithm
        for count in range(most_neighbours + 1):
            logarithm = log(max(count, 1))
            self.by_more_crossings.push_back(exp(MORE_CROSSINGS_POWER * logarithm))
            self.by_fewer_crossings.push_back(
                exp((FEWER_CROSSINGS_POWER - CROWDING * logarithm) * logarithm)
            )
            self.by_lateral_links.push_back(pow(1 + count, LATERAL_POWER))
        weigh_links(self)

    cdef void clear(self) noexcept nogil:
        """Make all nodes unswept."""
        cdef i32 node
        self.nodes.clear()
        for node in range(self.graph.node_count):
            self.is_swept[node] = False
            self.crossing[node] = 0

    cdef int flip(self, i32 node) except -1 nogil:
        """Move a node to the other side."""
        cdef i32 first = self.graph.first_arc[node]
        cdef i32 degree = self.graph.first_arc[node + 1] - first
        cdef i32 arc, neighbour, change
        self.is_swept[node] = not self.is_swept[node]
        set_crossing(self, node, degree - self.crossing[node])
        for arc in range(first, first + degree):
            neighbour = self.graph.arcs[arc].node
            change = 1 if self.is_swept[neighbour] != self.is_swept[node] else -1
            set_crossing(self, neighbour, self.crossing[neighbour] + change)
        return tick(self.guard, 2 * TICKS_PER_ARC * (degree + 1))

    cdef double states(self) except -1 nogil:
        """Return the estimated states, or infinity if neither side would fit the slots."""
        cdef const i32* first_arc = self.graph.first_arc.data()
        cdef const Arc* arcs = self.graph.arcs.data()
        cdef const u8* is_swept = self.is_swept.data()
        cdef const i32* crossing = self.crossing.data()
        cdef size_t swept_count = 0
        cdef size_t arc_count = 0
        cdef i32 node, arc, other, lateral
        for node in self.nodes:
            lateral = self.hubs_beside[node]
            for arc in range(first_arc[node], first_arc[node + 1]):
                other = arcs[arc].node
                lateral += (is_swept[other] == is_swept[node]) & (crossing[other] > 0)
            self.looseness[node] = self.by_lateral_links[lateral]
            swept_count += is_swept[node]
            arc_count += first_arc[node + 1] - first_arc[node]
        tick(self.guard, TICKS_PER_ARC * arc_count)
        if min(swept_count, self.nodes.size() - swept_count) > MOST_SLOTS:
            return INFINITY

        cdef double bits = CONSTANT_BITS
        for node in self.nodes:
            if not is_swept[node]:
                continue
            for arc in range(first_arc[node], first_arc[node + 1]):
                other = arcs[arc].node
                if not is_swept[other]:
                    bits += (
                        self.link_bits[arcs[arc].link]
                        * self.by_more_crossings[max(crossing[node], crossing[other])]
                        * self.by_fewer_crossings[min(crossing[node], crossing[other])]
                        * self.looseness[node]
                        * self.looseness[other]
                    )
        return exp2(bits)


cdef int weigh_links(Border border) except -1:
    """Fill in `link_bits`. Each link's triangles are counted over its end of the lower degree."""
    cdef const i32* first_arc = border.graph.first_arc.data()
    cdef const Arc* arcs = border.graph.arcs.data()
    cdef vector[i32] beside  # per node: the last node so far that it is a neighbour of
    cdef i32 node, arc, other, onward, triangles
    beside.assign(border.graph.node_count, -1)
    border.link_bits.resize(border.graph.link_count)
    for node in range(border.graph.node_count):
        for arc in range(first_arc[node], first_arc[node + 1]):
            beside[arcs[arc].node] = node
        for arc in range(first_arc[node], first_arc[node + 1]):
            other = arcs[arc].node
            if first_arc[other + 1] - first_arc[other] > first_arc[node + 1] - first_arc[node]:
                continue
            triangles = 0
            for onward in range(first_arc[other], first_arc[other + 1]):
                triangles += beside[arcs[onward].node] == node
            border.link_bits[arcs[arc].link] = LONE_LINK_BITS
            if triangles:
                border.link_bits[arcs[arc].link] *= pow(1 + triangles, TRIANGLES_POWER)
            tick(border.guard, first_arc[other + 1] - first_arc[other])
    return 0


cdef inline int set_crossing(Border border, i32 node, i32 count) except -1 nogil:
    """Set a node's number of crossing links, and list the node for as long as it has any."""
    cdef i32 last
    if count and not border.crossing[node]:
        border.place[node] = <i32>border.nodes.size()
        border.nodes.push_back(node)
    elif border.crossing[node] and not count:
        last = border.nodes.back()
        border.nodes[border.place[node]] = last
        border.place[last] = border.place[node]
        border.nodes.pop_back()
    border.crossing[node] = count
    return 0
