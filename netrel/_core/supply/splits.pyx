"""What one more valve would gain at every joint, in one pass.

A *joint* is an edge of the graph, and a *zone* is a set of vertices that JOINED joints hold
together. A fault takes out its zone, and the *hanging parts* of the graph: those that the root
reaches only through that zone. A valve matters only on a bridge of the zone: then each side keeps
its supply when the other fails, if it has a feed of its own. Directions are ignored.

Both are found by the low points of a depth-first search, as in the algorithms of Hopcroft and
Tarjan for bridges and articulation points. One search in each zone finds its bridges. Another, over
the zones, finds the parts that hang on each.
"""

cimport cython
from libcpp.vector cimport vector

from netrel._core.base.graph cimport Arc, Graph
from netrel._core.base.types cimport i32, u8


cdef enum JointState:  # as in planning/suggestions/districts.py
    MISSING  # there is no connection
    JOINED  # a fault passes it
    PARTED  # supply passes it, but a valve stops a fault


# A vertex in the depth-first tree of its zone. Places are numbered in the order of that search.
cdef struct Place:
    i32 vertex
    i32 parent  # the place from which the search came, or -1
    i32 joint  # by which it came
    i32 next_arc  # that the search follows from here
    i32 low  # its low point: the earliest place that one other joint from its subtree leads to

    # These start as its own, and `weigh_zone` sums them over its subtree.
    i32 feeds  # the borders that lead to the root without this zone
    double weight  # the customers of the vertices
    double amount  # of the vertices' faults
    double touched_weight  # of the hanging parts that have some border in the subtree
    double enclosed_weight  # of the hanging parts that have all their borders in the subtree


cdef struct Border:  # a PARTED joint, seen from one of its two zones
    i32 place  # its end in this zone
    i32 joint
    i32 other_zone


cdef struct Zone:
    i32 first_place  # its places end where those of the next zone start
    i32 first_border  # and so do its borders

    # The depth-first search over the zones.
    i32 number  # its position in the order of that search, or -1 if it is not reached
    i32 low  # its low point: the least number that a border from its subtree leads to
    i32 parent  # the zone from which the search came, or -1
    i32 child  # the zone to which the search has last gone on
    i32 next_border  # that the search follows from here
    double weight  # the customers in its subtree

    # If its subtree is a hanging part: the places of its parent that it borders on.
    i32 first_contact  # or -1 while none is known
    i32 last_contact
    i32 contacts_ancestor  # the lowest common ancestor of them all


@cython.final
cdef class Splits:
    """The buffers for weighing every joint of a graph whose last vertex is the root.

    `weights` holds the customers of each vertex.
    """

    cdef Graph graph
    cdef const double[::1] weights
    cdef vector[Zone] zones  # the root's comes first, and an empty one at the end closes the ranges
    cdef vector[Place] places  # zone after zone
    cdef vector[Border] borders  # zone after zone
    cdef vector[i32] place_of, zone_of  # per vertex
    # Per PARTED joint: the child of its earlier zone in whose subtree its later zone lies.
    cdef vector[i32] child_behind

    def __init__(self, Graph graph, const double[::1] weights):
        self.graph = graph
        self.weights = weights
        self.child_behind.resize(graph.link_count)

    def survey(
        self,
        const u8[:, ::1] states,
        const u8[:, ::1] if_bought,
        const double[:, ::1] amounts,
        double[::1] gains,
    ):
        """Return the cost of all faults, and add to `gains` what a valve at each joint would save.

        The cost is the sum of each vertex's amount times the weight that its fault cuts off. It is
        summed over the stages of a restoration, each of which is a row of the first three arrays.
        `states` and `if_bought` hold a JointState for each joint, and `amounts` a number for each
        vertex. For each joint that is JOINED, `gains` grows by the fall in cost if it were as in
        `if_bought`.
        """
        cdef double cost = 0
        cdef double unreached_weight
        cdef i32 stage, zone
        for stage in range(states.shape[0]):
            list_zones(self, &states[stage, 0], &amounts[stage, 0])
            list_borders(self, &states[stage, 0])
            unreached_weight = search_over_zones(self)
            for zone in range(zone_count(self)):
                cost += weigh_zone(self, zone, unreached_weight, &if_bought[stage, 0], &gains[0])
        return cost


cdef inline i32 zone_count(Splits self) noexcept:
    """Return the number of zones, without the empty one at the end."""
    return <i32>self.zones.size() - 1


cdef int list_zones(Splits self, const u8* states, const double* amounts) except -1:
    """Fill `zones` and `places` for one stage."""
    cdef i32 start
    self.places.clear()
    self.zones.clear()
    self.place_of.assign(self.graph.node_count, -1)
    self.zone_of.resize(self.graph.node_count)
    for start in range(self.graph.node_count - 1, -1, -1):  # the root's zone comes first
        if self.place_of[start] < 0:
            add_zone(self)
            search_within_zone(self, start, states, amounts)
    return add_zone(self)


cdef inline int add_zone(Splits self) except -1:
    """Append a zone that has no places yet."""
    cdef Zone zone
    zone.first_place = <i32>self.places.size()
    zone.number = -1
    zone.weight = 0
    zone.first_contact = -1
    self.zones.push_back(zone)
    return 0


cdef i32 add_place(Splits self, i32 vertex, i32 parent, i32 joint, double amount) except -1:
    """Give a vertex the next place in the latest zone, and return that place."""
    cdef i32 place = <i32>self.places.size()
    cdef i32 zone = <i32>self.zones.size() - 1
    self.places.push_back(
        Place(
            vertex=vertex, parent=parent, joint=joint, next_arc=self.graph.first_arc[vertex],
            low=place, feeds=0, weight=self.weights[vertex], amount=amount, touched_weight=0,
            enclosed_weight=0,
        )
    )
    self.place_of[vertex] = place
    self.zone_of[vertex] = zone
    self.zones[zone].weight += self.weights[vertex]
    return place


cdef int search_within_zone(
    Splits self, i32 start, const u8* states, const double* amounts
) except -1:
    """List the zone of `start` depth first, with the low point of each place."""
    cdef i32 current = add_place(self, start, -1, -1, amounts[start])
    cdef Place* place
    cdef Arc arc
    while current >= 0:
        place = &self.places[current]
        if place.next_arc == self.graph.first_arc[place.vertex + 1]:
            current = place.parent
            if current >= 0 and place.low < self.places[current].low:
                self.places[current].low = place.low
            continue
        arc = self.graph.arcs[place.next_arc]
        place.next_arc += 1
        if states[arc.link] == JOINED and arc.link != place.joint:
            if self.place_of[arc.node] < 0:
                current = add_place(self, arc.node, current, arc.link, amounts[arc.node])
            elif self.place_of[arc.node] < place.low:
                place.low = self.place_of[arc.node]
    return 0


cdef int list_borders(Splits self, const u8* states) except -1:
    """Fill `borders` with the PARTED joints that lead out of each zone."""
    cdef i32 zone, place, vertex, i
    cdef Arc arc
    self.borders.clear()
    for zone in range(zone_count(self)):
        self.zones[zone].first_border = <i32>self.borders.size()
        self.zones[zone].next_border = <i32>self.borders.size()
        for place in range(self.zones[zone].first_place, self.zones[zone + 1].first_place):
            vertex = self.places[place].vertex
            for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
                arc = self.graph.arcs[i]
                if states[arc.link] == PARTED and self.zone_of[arc.node] != zone:
                    self.borders.push_back(
                        Border(place=place, joint=arc.link, other_zone=self.zone_of[arc.node])
                    )
    self.zones[zone_count(self)].first_border = <i32>self.borders.size()
    return 0


cdef inline void enter_zone(Zone* zone, i32 number, i32 parent) noexcept:
    """Note that the search over the zones has come to a new one."""
    zone.number = number
    zone.low = number
    zone.parent = parent


cdef double search_over_zones(Splits self) noexcept:
    """Search the zones depth first from the root's, and return the weight that is not reached."""
    cdef i32 current = 0
    cdef i32 reached_count = 1
    cdef double unreached_weight = 0
    cdef Zone* zone
    cdef Zone* parent
    cdef Zone* neighbour
    cdef Border border
    enter_zone(&self.zones[0], 0, -1)
    while current >= 0:
        zone = &self.zones[current]
        if zone.next_border == self.zones[current + 1].first_border:
            current = zone.parent
            if current >= 0:
                parent = &self.zones[current]
                parent.low = min(parent.low, zone.low)
                parent.weight += zone.weight
            continue
        border = self.borders[zone.next_border]
        zone.next_border += 1
        neighbour = &self.zones[border.other_zone]
        if neighbour.number < 0:
            enter_zone(neighbour, reached_count, current)
            reached_count += 1
            zone.child = border.other_zone
            current = border.other_zone
        elif neighbour.number < zone.number:  # an ancestor
            zone.low = min(zone.low, neighbour.number)
            self.child_behind[border.joint] = neighbour.child
    for current in range(zone_count(self)):
        if self.zones[current].number < 0:
            unreached_weight += self.zones[current].weight
    return unreached_weight


cdef inline i32 common_ancestor(Splits self, i32 earlier, i32 later) noexcept:
    """Return the lowest common ancestor of two places of a zone, the earlier one given first."""
    while later > earlier:
        later = self.places[later].parent
    return later


cdef void attach_part(Splits self, Zone* part, i32 place) noexcept:
    """Note that a hanging part borders on a place. Its borders must come in order.

    The sums over subtrees must count a part once, however many borders it has. So its weight is
    taken off again at the common ancestor with its previous border.
    """
    self.places[place].touched_weight += part.weight
    if part.first_contact < 0:
        part.first_contact = place
    else:
        self.places[common_ancestor(self, part.last_contact, place)].touched_weight -= part.weight
        self.places[part.contacts_ancestor].enclosed_weight -= part.weight
    part.last_contact = place
    part.contacts_ancestor = common_ancestor(self, part.first_contact, place)
    self.places[part.contacts_ancestor].enclosed_weight += part.weight


cdef void attach_borders(Splits self, i32 zone) noexcept:
    """Count each border of a zone as one of a hanging part, or else as a feed.

    A child's subtree is a hanging part if no border from it leads to a zone before this one.
    """
    cdef i32 number = self.zones[zone].number
    cdef Border border
    cdef i32 i
    for i in range(self.zones[zone].first_border, self.zones[zone + 1].first_border):
        border = self.borders[i]
        if (
            self.zones[border.other_zone].number > number
            and self.zones[self.child_behind[border.joint]].low >= number
        ):
            attach_part(self, &self.zones[self.child_behind[border.joint]], border.place)
        else:
            self.places[border.place].feeds += 1


cdef double weigh_zone(
    Splits self, i32 zone, double unreached_weight, const u8* if_bought, double* gains
) noexcept:
    """Return the cost of the faults in one zone, and add the gain of each of its bridges."""
    cdef i32 first = self.zones[zone].first_place
    cdef i32 end = self.zones[zone + 1].first_place
    cdef bint is_reached = self.zones[zone].number >= 0
    cdef Place* whole = &self.places[first]
    cdef Place* subtree
    cdef Place* parent
    cdef i32 place
    if is_reached:
        attach_borders(self, zone)
    for place in range(end - 1, first, -1):
        subtree = &self.places[place]
        parent = &self.places[subtree.parent]
        parent.feeds += subtree.feeds
        parent.weight += subtree.weight
        parent.amount += subtree.amount
        parent.touched_weight += subtree.touched_weight
        parent.enclosed_weight += subtree.enclosed_weight
    for place in range(first + 1, end):
        subtree = &self.places[place]
        if subtree.low == place and if_bought[subtree.joint] == PARTED:  # its joint is a bridge
            gains[subtree.joint] += gain_of_split(whole, subtree)
    if not is_reached:
        return whole.amount * unreached_weight
    return whole.amount * (unreached_weight + whole.weight + whole.touched_weight)


cdef inline double gain_of_split(const Place* whole, const Place* subtree) noexcept:
    """Return the fall in cost if a valve parted a subtree from the rest of its zone.

    Each side that has a feed of its own is spared the faults of the other side, and so are the
    hanging parts that border on it.
    """
    cdef double gain = 0
    if subtree.feeds:
        gain += (whole.amount - subtree.amount) * (subtree.weight + subtree.touched_weight)
    if subtree.feeds < whole.feeds:
        gain += subtree.amount * (
            whole.weight - subtree.weight + whole.touched_weight - subtree.enclosed_weight
        )
    return gain
