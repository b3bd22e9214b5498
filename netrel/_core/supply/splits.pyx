"""What one more valve would gain at every joint, in one pass.

A fault takes out its zone, and the parts of the graph that hang on that. A valve matters only on a
bridge of the zone: then each half keeps its supply when the other fails, if it has a feed of its
own. Directions are ignored.

A joint is an edge of the graph, and a zone is a set of vertices that JOINED joints hold together.
One depth-first search in each zone finds its bridges, by low points. Another, over the zones, finds
the parts that hang on each: those that the root reaches only through it.
"""

cimport cython
from libcpp.vector cimport vector

from netrel._core.base.graph cimport Arc, Graph
from netrel._core.base.types cimport i32, u8


cdef enum JointState:  # as in planning/suggestions/districts.py
    MISSING  # there is no connection
    JOINED  # a fault passes it
    PARTED  # supply passes it, but a valve stops a fault


cdef struct Place:  # a vertex, in the order of a depth-first search of its zone
    # `parent` is the place from which the search came, by `joint`. `cursor` is the next arc to
    # follow. `low` is the low point: the earliest place that one joint from its subtree leads to.
    i32 vertex, parent, joint, cursor, low
    # These are summed over its subtree.
    i32 feeds  # the borders that lead to the root without this zone
    double weight, amount  # the vertices' customers, and their amounts
    double touched, enclosed  # the weight of the hanging parts with some border in it, and with all


cdef struct Border:  # a PARTED joint, seen from one of its two zones
    i32 place, joint, beyond  # its end in this zone, the joint, and the other zone


cdef struct Zone:
    # `first_place` and `first_border` start its ranges in `places` and `borders`. The rest serve
    # the search over the zones: `cursor` is the next border to follow, `number` its order or -1,
    # `low` its low point, `parent` the zone before it, and `child` the one being searched.
    i32 first_place, first_border, cursor, number, low, parent, child
    double weight  # with all that was reached through it
    # If it hangs on its parent: the first and the last place there that it borders on, and the
    # common ancestor of all such places.
    i32 first_seen, last_seen, top


@cython.final
cdef class Splits:
    """The buffers for weighing every joint of a graph whose last vertex is the root.

    `weights` holds the customers of each vertex.
    """

    cdef Graph graph
    cdef const double[::1] weights
    cdef vector[Place] places  # zone after zone
    cdef vector[Zone] zones  # with one more, which ends the ranges
    cdef vector[Border] borders  # zone after zone
    cdef vector[i32] place_of, zone_of  # per vertex
    cdef vector[i32] behind  # per joint: the child of its upper zone that leads to its lower one

    def __init__(self, Graph graph, const double[::1] weights):
        self.graph, self.weights = graph, weights
        self.behind.resize(graph.link_count)

    def survey(
        self,
        const u8[:, ::1] states,
        const u8[:, ::1] if_bought,
        const double[:, ::1] amounts,
        double[::1] gains,
    ):
        """Return the cost: the sum of each vertex's amount times the weight that its fault cuts
        off.

        The cost is summed over the stages, each of which is a row of the first three arrays.
        `states` and `if_bought` hold a JointState for each joint, and `amounts` a number for each
        vertex. For each joint that is JOINED, `gains` grows by the fall in cost if it were as in
        `if_bought`.
        """
        cdef double cost = 0, unreached
        cdef i32 stage, zone
        for stage in range(states.shape[0]):
            list_zones(self, &states[stage, 0], &amounts[stage, 0])
            list_borders(self, &states[stage, 0])
            unreached = search_zones(self)
            for zone in range(<i32>self.zones.size() - 1):
                cost += weigh_zone(self, zone, unreached, &if_bought[stage, 0], &gains[0])
        return cost


cdef int list_zones(Splits self, const u8* states, const double* amounts) except -1:
    """Fill `zones` and `places` for one stage."""
    cdef i32 start
    cdef Zone zone
    zone.number, zone.first_seen, zone.weight = -1, -1, 0
    self.places.clear()
    self.zones.clear()
    self.place_of.assign(self.graph.node_count, -1)
    self.zone_of.resize(self.graph.node_count)
    for start in range(self.graph.node_count - 1, -1, -1):  # the root's zone comes first
        if self.place_of[start] < 0:
            zone.first_place = <i32>self.places.size()
            self.zones.push_back(zone)
            search_zone(self, start, states, amounts)
    zone.first_place = <i32>self.places.size()
    self.zones.push_back(zone)
    return 0


cdef i32 add_place(Splits self, i32 vertex, i32 parent, i32 joint, double amount) except -1:
    """Give a vertex the next place in the latest zone, and return that place."""
    cdef i32 at = <i32>self.places.size()
    cdef i32 first = self.graph.first_arc[vertex]
    self.places.push_back(
        Place(vertex, parent, joint, first, at, 0, self.weights[vertex], amount, 0, 0)
    )
    self.place_of[vertex], self.zone_of[vertex] = at, <i32>self.zones.size() - 1
    self.zones[self.zone_of[vertex]].weight += self.weights[vertex]
    return at


cdef int search_zone(Splits self, i32 start, const u8* states, const double* amounts) except -1:
    """List the zone of `start` depth first, with the low point of each place."""
    cdef i32 at = add_place(self, start, -1, -1, amounts[start])
    cdef Place* place
    cdef Arc arc
    while at >= 0:
        place = &self.places[at]
        if place.cursor == self.graph.first_arc[place.vertex + 1]:
            at = place.parent
            if at >= 0 and place.low < self.places[at].low:
                self.places[at].low = place.low
            continue
        arc = self.graph.arcs[place.cursor]
        place.cursor += 1
        if states[arc.link] == JOINED and arc.link != place.joint:
            if self.place_of[arc.node] < 0:
                at = add_place(self, arc.node, at, arc.link, amounts[arc.node])
            elif self.place_of[arc.node] < place.low:
                place.low = self.place_of[arc.node]
    return 0


cdef int list_borders(Splits self, const u8* states) except -1:
    """Fill `borders` with the PARTED joints that lead out of each zone."""
    cdef i32 zone, at, i, vertex
    cdef Arc arc
    self.borders.clear()
    for zone in range(<i32>self.zones.size() - 1):
        self.zones[zone].first_border = self.zones[zone].cursor = <i32>self.borders.size()
        for at in range(self.zones[zone].first_place, self.zones[zone + 1].first_place):
            vertex = self.places[at].vertex
            for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
                arc = self.graph.arcs[i]
                if states[arc.link] == PARTED and self.zone_of[arc.node] != zone:
                    self.borders.push_back(Border(at, arc.link, self.zone_of[arc.node]))
    self.zones[self.zones.size() - 1].first_border = <i32>self.borders.size()
    return 0


cdef double search_zones(Splits self) noexcept:
    """Search the zones depth first from the root's, and return the weight that is not reached."""
    cdef i32 at = 0, count = 1
    cdef double unreached = 0
    cdef Zone* zone
    cdef Zone* other
    cdef Border border
    self.zones[0].number, self.zones[0].low, self.zones[0].parent = 0, 0, -1
    while at >= 0:
        zone = &self.zones[at]
        if zone.cursor == self.zones[at + 1].first_border:
            at = zone.parent
            if at >= 0:
                other = &self.zones[at]
                other.low, other.weight = min(other.low, zone.low), other.weight + zone.weight
            continue
        border = self.borders[zone.cursor]
        zone.cursor += 1
        other = &self.zones[border.beyond]
        if other.number < 0:
            other.number, other.low, other.parent, zone.child = count, count, at, border.beyond
            at, count = border.beyond, count + 1
        elif other.number < zone.number:
            zone.low, self.behind[border.joint] = min(zone.low, other.number), other.child
    for at in range(<i32>self.zones.size()):
        if self.zones[at].number < 0:
            unreached += self.zones[at].weight
    return unreached


cdef inline i32 common_ancestor(Splits self, i32 earlier, i32 later) noexcept:
    """Return the lowest common ancestor of two places of a zone, the earlier one given first."""
    while later > earlier:
        later = self.places[later].parent
    return later


cdef void attach_part(Splits self, Zone* part, i32 at) noexcept:
    """Note that a hanging part borders on the place `at`. Its borders must come in order.

    The sums over subtrees must count a part once, however many borders it has. So its weight is
    taken off again at the common ancestor with its previous border.
    """
    self.places[at].touched += part.weight
    if part.first_seen < 0:
        part.first_seen = at
    else:
        self.places[common_ancestor(self, part.last_seen, at)].touched -= part.weight
        self.places[part.top].enclosed -= part.weight
    part.last_seen, part.top = at, common_ancestor(self, part.first_seen, at)
    self.places[part.top].enclosed += part.weight


cdef void attach_borders(Splits self, i32 zone) noexcept:
    """Count each border of a zone as one of a hanging part, or else as a feed."""
    cdef i32 i, number = self.zones[zone].number
    cdef Border border
    for i in range(self.zones[zone].first_border, self.zones[zone + 1].first_border):
        border = self.borders[i]
        if (
            self.zones[border.beyond].number > number
            and self.zones[self.behind[border.joint]].low >= number
        ):
            attach_part(self, &self.zones[self.behind[border.joint]], border.place)
        else:
            self.places[border.place].feeds += 1


cdef double weigh_zone(
    Splits self, i32 zone, double unreached, const u8* if_bought, double* gains
) noexcept:
    """Return the cost of the faults in one zone, and add the gain of each of its bridges."""
    cdef i32 at, first = self.zones[zone].first_place, end = self.zones[zone + 1].first_place
    cdef Place* whole = &self.places[first]
    cdef Place* half
    cdef Place* above
    if self.zones[zone].number >= 0:
        attach_borders(self, zone)
    for at in range(end - 1, first, -1):
        half = &self.places[at]
        above = &self.places[half.parent]
        above.feeds += half.feeds
        above.weight, above.amount = above.weight + half.weight, above.amount + half.amount
        above.touched += half.touched
        above.enclosed += half.enclosed
    for at in range(first + 1, end):
        half = &self.places[at]
        if half.low == at and if_bought[half.joint] == PARTED:
            gains[half.joint] += gain_of_split(whole, half)
    if self.zones[zone].number < 0:
        return whole.amount * unreached
    return whole.amount * (unreached + whole.weight + whole.touched)


cdef inline double gain_of_split(const Place* whole, const Place* half) noexcept:
    """Return the fall in cost if a valve parted the subtree `half` from the rest of its zone.

    Each side that has a feed of its own is spared the faults of the other side.
    """
    cdef double gain = 0
    if half.feeds:
        gain += (whole.amount - half.amount) * (half.weight + half.touched)
    if half.feeds < whole.feeds:
        gain += half.amount * (whole.weight - half.weight + whole.touched - half.enclosed)
    return gain
