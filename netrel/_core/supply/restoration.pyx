"""Follows one fault: what it trips, and when each vertex has supply again.

The zone is the set of vertices that the fault reaches. It shrinks as switches are opened, and the
rest is fed again as tripped and standby devices are closed.

The stages are not gone through one by one. A vertex leaves the zone when the quickest device on the
slowest way to it has opened, and is back when the slowest step of the quickest route is done. Both
are bottleneck path problems, which are solved as in Dijkstra's algorithm. `restoration.pxd`
explains the arrays.
"""

cimport cython
from libc.math cimport INFINITY, NAN, isnan
from libcpp.algorithm cimport sort

from netrel._core.base.graph cimport Arc
from netrel._core.base.guard cimport tick


@cython.final
cdef class Restorer:
    """A graph with devices on its edges, in which one fault after another can be followed.

    A time below zero means that nobody notices an interruption, and an infinite one that the vertex
    waits for the repair. `restoration.pxd` explains the arguments.
    """

    def __init__(
        self, Graph graph, const u8[::1] mode, const double[::1] time, const double[::1] chance,
        const u8[::1] blocked, const i32[::1] dominator, const i32[::1] first,
        const i32[::1] seeds, const double[::1] usual, Guard guard
    ):
        cdef i32 edge
        self.graph, self.mode, self.time, self.chance = graph, mode, time, chance
        self.blocked, self.dominator, self.guard = blocked, dominator, guard
        self.first, self.seeds, self.usual = first, seeds, usual
        self.operation.assign(graph.link_count, UNASKED)
        self.supply.assign(graph.node_count, UNTOUCHED)
        self.release.assign(graph.node_count, -INFINITY)
        self.back.assign(graph.node_count, INFINITY)
        self.via.assign(graph.node_count, -1)
        self.is_tripped.assign(graph.link_count, False)
        self.reclosed.assign(graph.node_count, 0)
        self.section.assign(graph.node_count, 0)
        self.visited.assign(graph.node_count, 0)
        for edge in range(graph.link_count):
            self.has_standby |= mode[edge] == STANDBY
            self.has_switches |= mode[edge] == SWITCH or mode[edge] == PROTECTIVE
        with nogil:
            grow_feeding_tree(self)

    def reclosing_times(self, const i32[::1] faults, double[::1] last, double[::1] temporary):
        """Fill in two times for each fault, with all devices working.

        `last` is when the last device that has tripped is closed again. `temporary` is the length
        of the interruption if the fault is temporary, or NaN if that differs between the vertices.
        """
        cdef Py_ssize_t i
        cdef i32 edge
        self.ideal = True
        with nogil:
            for i in range(faults.shape[0]):
                self.follow(faults[i])
                last[i] = 0
                for edge in self.tripped:
                    last[i] = max(last[i], self.time_of(edge))
                self.reclose()
                temporary[i] = common_reclosing_time(self)

    cdef int follow(self, i32 fault) except -1 nogil:
        """Find what a fault does: fill `dead`, `tripped`, `supply`, `release`, `back` and `via`."""
        cdef i32 vertex
        for vertex in self.dead:
            self.supply[vertex], self.via[vertex] = UNTOUCHED, -1
            self.release[vertex], self.back[vertex] = -INFINITY, INFINITY
        self.dead.clear()
        self.fault = fault
        self.passed_protection = False
        spread_zone(self)
        find_cut_off(self)
        find_tripped(self)
        if self.passed_protection:
            add_first_trips(self)
        if self.has_standby or self.has_switches:
            add_dark_vertices(self)
            restore(self)
        return tick(self.guard, 40 * self.dead.size() + 20)

    cdef int reclose(self) except -1 nogil:
        """Fill `reclosed` for the fault that was last followed, taken as a temporary one.

        A vertex is back when all that has tripped on one of its routes is closed again. No standby
        device is closed. This is Dijkstra's search, with a route as slow as its slowest device.
        """
        cdef const Arc* arc
        cdef i32 vertex, i
        cdef double now
        for vertex in self.dead:
            self.reclosed[vertex] = INFINITY
        for vertex in self.dead:
            for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
                arc = &self.graph.arcs[i]
                if arc.inward and is_live(self, arc.node):
                    offer_reclosing(self, arc.link, vertex, 0)
        while not self.events.empty():
            now, vertex = -self.events.top().first, <i32>self.events.top().second
            self.events.pop()
            if now > self.reclosed[vertex]:
                continue
            for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
                arc = &self.graph.arcs[i]
                if arc.outward and self.is_dead(arc.node):
                    offer_reclosing(self, arc.link, arc.node, now)
        return tick(self.guard, 20 * self.dead.size())

    cdef bint works(self, i32 edge) except -1 nogil:
        """Return whether an edge's device works.

        An undecided device that may stick is taken to operate, and is noted in `asked`, so that the
        caller can also try the case that it sticks.
        """
        if self.chance[edge] == 1:
            return True
        if self.ideal:
            return self.chance[edge] > 0 or self.mode[edge] == STANDBY
        if self.operation[edge] == UNASKED:
            if self.chance[edge] == 0:
                self.inoperable.push_back(edge)
                return False
            self.operation[edge] = OPERATES
            self.asked.push_back(edge)
        return self.operation[edge] == OPERATES

    cdef double time_of(self, i32 edge) noexcept nogil:
        """Return the switching time of an edge's device, for the current fault."""
        return self.usual[self.fault] if isnan(self.time[edge]) else self.time[edge]

    cdef bint is_dead(self, i32 vertex) noexcept nogil:
        """Return whether a vertex is in the zone or cut off, just after the trip."""
        return self.supply[vertex] == IN_ZONE or self.supply[vertex] == CUT_OFF

    cdef bint has_tripped(self, i32 edge) noexcept nogil:
        return self.is_tripped[edge]


cdef inline bint is_live(Restorer self, i32 vertex) noexcept nogil:
    """Return whether a vertex had supply before the fault, and keeps it."""
    return self.feeder[vertex] >= 0 and not self.is_dead(vertex)


cdef int grow_feeding_tree(Restorer self) except -1 nogil:
    """Fill `feeder`, `entry` and `size`, by a breadth-first search with standby devices open."""
    cdef i32 root = self.graph.node_count - 1, vertex, i
    cdef vector[i32] order, next_entry
    cdef const Arc* arc
    cdef size_t position = 0
    self.feeder.assign(root + 1, -1)
    self.feeder[root] = root
    order.push_back(root)
    while position < order.size():
        vertex = order[position]
        position += 1
        for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            arc = &self.graph.arcs[i]
            if arc.outward and self.feeder[arc.node] < 0 and not self.blocked[arc.node]:
                if self.mode[arc.link] != STANDBY:
                    self.feeder[arc.node] = vertex
                    order.push_back(arc.node)
    self.size.assign(root + 1, 1)
    self.entry.assign(root + 1, 0)
    next_entry.assign(root + 1, 1)
    for i in range(<i32>order.size() - 1, 0, -1):
        self.size[self.feeder[order[i]]] += self.size[order[i]]
    for i in range(1, <i32>order.size()):
        vertex = order[i]
        self.entry[vertex] = next_entry[self.feeder[vertex]]
        next_entry[self.feeder[vertex]] += self.size[vertex]
        next_entry[vertex] = self.entry[vertex] + 1
    return 0


cdef inline int join_zone(Restorer self, i32 vertex, double until) except -1 nogil:
    """Note that a vertex is in the zone `until` some time, unless it is known to stay longer."""
    if until > self.release[vertex] and not self.blocked[vertex]:
        if self.supply[vertex] != IN_ZONE:
            self.supply[vertex] = IN_ZONE
            self.dead.push_back(vertex)
        self.release[vertex] = until
        self.events.push(pair[double, i64](until, vertex))
    return 0


cdef int spread_zone(Restorer self) except -1 nogil:
    """Find the zone of the fault, and the time at which each of its vertices leaves it.

    Those that stay in it longest come first, so that few devices need to be asked.
    """
    cdef i32 root = self.graph.node_count - 1, vertex, i
    cdef const Arc* arc
    cdef double until
    for i in range(self.first[self.fault], self.first[self.fault + 1]):
        join_zone(self, self.seeds[i], INFINITY)
    while not self.events.empty():
        until, vertex = self.events.top().first, <i32>self.events.top().second
        self.events.pop()
        if until < self.release[vertex]:
            continue
        for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            arc = &self.graph.arcs[i]
            if arc.node == root or self.release[arc.node] >= until or self.blocked[arc.node]:
                continue
            # What only this vertex can feed waits for it, whatever the device between them does.
            if self.mode[arc.link] == JOINT or self.dominator[arc.node] != vertex:
                join_zone(self, arc.node, passes_until(self, arc.link, until))
    return 0


cdef inline double passes_until(Restorer self, i32 edge, double until) except? 0 nogil:
    """Return until when the fault is beyond an edge, if it is before the edge `until` some time.

    Minus infinity means that it never passes.
    """
    cdef u8 mode = self.mode[edge]
    if mode == JOINT:
        return until
    if mode == STANDBY or (mode != SWITCH and self.works(edge)):
        return -INFINITY
    self.passed_protection |= mode == PROTECTIVE
    if mode == AT_ONCE or self.time_of(edge) >= until or (mode == SWITCH and not self.works(edge)):
        return until
    return self.time_of(edge)


cdef int find_cut_off(Restorer self) except -1 nogil:
    """Add to `dead` the vertices outside the zone that lose their supply.

    Whoever was fed by a dead vertex looks for another feed, and no further than it must.
    """
    cdef size_t position = 0
    cdef i32 vertex, other, i
    list_spans(self)
    while position < self.dead.size():
        vertex = self.dead[position]
        position += 1
        for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            other = self.graph.arcs[i].node
            if self.feeder[other] == vertex and self.supply[other] == UNTOUCHED:
                look_for_feed(self, other)
    for vertex in self.others:
        if self.supply[vertex] == FED_OTHERWISE:
            self.supply[vertex] = UNTOUCHED
    self.others.clear()
    return 0


cdef int list_spans(Restorer self) except -1 nogil:
    """Fill `spans` with the entries of all that was fed through the zone, as disjoint ranges."""
    cdef size_t kept = 0, i
    cdef i32 vertex
    self.spans.clear()
    for vertex in self.dead:
        if self.feeder[vertex] >= 0 and self.supply[self.feeder[vertex]] != IN_ZONE:
            self.spans.push_back(pair[i32, i32](self.entry[vertex], self.size[vertex]))
    sort(self.spans.begin(), self.spans.end())
    for i in range(self.spans.size()):
        if not kept or (
            self.spans[i].first >= self.spans[kept - 1].first + self.spans[kept - 1].second
        ):
            self.spans[kept] = self.spans[i]
            kept += 1
    self.spans.resize(kept)
    return 0


cdef inline bint keeps_its_feed(Restorer self, i32 vertex) noexcept nogil:
    """Return whether a vertex's route in the feeding tree avoids the zone, by bisecting `spans`."""
    cdef size_t low = 0, high = self.spans.size(), middle
    while low < high:
        middle = (low + high) // 2
        if self.spans[middle].first <= self.entry[vertex]:
            low = middle + 1
        else:
            high = middle
    return not low or self.entry[vertex] >= self.spans[low - 1].first + self.spans[low - 1].second


cdef int look_for_feed(Restorer self, i32 start) except -1 nogil:
    """Search backwards from a vertex for one with supply. If there is none, all it met are cut off.
    """
    cdef size_t position = 0
    cdef bint is_fed = False
    cdef const Arc* arc
    cdef i32 vertex, i
    self.supply[start] = ON_TRIAL
    self.trial.assign(1, start)
    while position < self.trial.size() and not is_fed:
        vertex = self.trial[position]
        position += 1
        for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            arc = &self.graph.arcs[i]
            if not arc.inward or self.mode[arc.link] == STANDBY or self.feeder[arc.node] < 0:
                continue
            if self.supply[arc.node] == FED_OTHERWISE:
                is_fed = True
            elif self.supply[arc.node] == UNTOUCHED:
                is_fed |= keeps_its_feed(self, arc.node)
                self.supply[arc.node] = ON_TRIAL
                self.trial.push_back(arc.node)
    for vertex in self.trial:
        self.supply[vertex] = UNTOUCHED if is_fed else CUT_OFF
        if not is_fed:
            self.dead.push_back(vertex)
    if is_fed:
        self.supply[start] = FED_OTHERWISE
        self.others.push_back(start)
    return tick(self.guard, 10 * self.trial.size())


cdef inline int note_trip(Restorer self, i32 edge) except -1 nogil:
    """Add an edge to `tripped`, unless it is there."""
    if not self.is_tripped[edge]:
        self.is_tripped[edge] = True
        self.tripped.push_back(edge)
    return 0


cdef int find_tripped(Restorer self) except -1 nogil:
    """List the protective devices around the zone that have supply on their other side."""
    cdef const Arc* arc
    cdef i32 vertex, edge, i
    for edge in self.tripped:
        self.is_tripped[edge] = False
    self.tripped.clear()
    for vertex in self.dead:
        if self.supply[vertex] != IN_ZONE:
            break
        for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            arc = &self.graph.arcs[i]
            if self.mode[arc.link] == PROTECTIVE and is_live(self, arc.node):
                note_trip(self, arc.link)
    return 0


cdef int add_first_trips(Restorer self) except -1 nogil:
    """Add the devices that opened, or should have, before a backup device cleared the fault.

    A protection section is what lies between protective devices. The fault calls on each device
    around its own section that is fed from the other side. Where one sticks, it goes on to the next
    section. Supply waits for all of these devices, so that sticking never shortens an outage.
    """
    cdef vector[i32] members, entries
    cdef i64 faulted
    cdef i32 i
    self.sections += 1
    faulted = self.sections
    for i in range(self.first[self.fault], self.first[self.fault + 1]):
        list_section(self, self.seeds[i], members)
    call_on_devices(self, members, faulted, entries)
    while not entries.empty():
        i = entries.back()
        entries.pop_back()
        if self.section[i] < faulted:
            self.sections += 1
            members.clear()
            list_section(self, i, members)
            call_on_devices(self, members, faulted, entries)
    return 0


cdef int list_section(Restorer self, i32 start, vector[i32]& members) except -1 nogil:
    """Append the part of the zone that `start` reaches without a protective or standby device."""
    cdef size_t position = members.size()
    cdef const Arc* arc
    cdef i32 vertex, i
    if self.supply[start] != IN_ZONE or self.section[start] == self.sections:
        return 0
    self.section[start] = self.sections
    members.push_back(start)
    while position < members.size():
        vertex = members[position]
        position += 1
        for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            arc = &self.graph.arcs[i]
            if self.mode[arc.link] == PROTECTIVE or self.mode[arc.link] == STANDBY:
                continue
            if self.supply[arc.node] == IN_ZONE and self.section[arc.node] != self.sections:
                self.section[arc.node] = self.sections
                members.push_back(arc.node)
    return 0


cdef int call_on_devices(
    Restorer self, vector[i32]& members, i64 faulted, vector[i32]& entries
) except -1 nogil:
    """Trip the devices that feed a section, and append to `entries` where the fault passes on."""
    cdef const Arc* arc
    cdef i32 vertex, i
    for vertex in members:
        for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            arc = &self.graph.arcs[i]
            if self.mode[arc.link] != PROTECTIVE or self.dominator[arc.node] == vertex:
                continue
            if not reaches_supply(self, arc.node, faulted, True):
                continue
            if reaches_supply(self, arc.node, faulted, False):
                note_trip(self, arc.link)
            if self.supply[arc.node] == IN_ZONE and not self.works(arc.link):
                entries.push_back(arc.node)
    return 0


cdef bint reaches_supply(Restorer self, i32 start, i64 faulted, bint any_direction) except -1 nogil:
    """Return whether a source has a route to `start` that avoids the faulted and the latest
    section.

    With `any_direction`, the route may pass one-way edges backwards.
    """
    cdef size_t position = 0
    cdef const Arc* arc
    cdef i32 vertex, i
    self.searches += 1
    self.visited[start] = self.searches
    self.trial.assign(1, start)
    while position < self.trial.size():
        vertex = self.trial[position]
        position += 1
        if is_live(self, vertex):
            return True
        if self.blocked[vertex] or self.section[vertex] in (faulted, self.sections):
            continue
        tick(self.guard, 10)
        for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            arc = &self.graph.arcs[i]
            if self.mode[arc.link] == STANDBY or self.visited[arc.node] == self.searches:
                continue
            if arc.inward or any_direction:
                self.visited[arc.node] = self.searches
                self.trial.push_back(arc.node)
    return False


cdef inline int offer_reclosing(Restorer self, i32 edge, i32 target, double now) except -1 nogil:
    """Note that supply reaches one end of an edge at a time, and may go on to `target`."""
    if self.mode[edge] == STANDBY:
        return 0
    if self.is_tripped[edge] or self.graph.tails[edge] == self.graph.node_count - 1:
        now = max(now, self.time_of(edge))
    if now < self.reclosed[target]:
        self.reclosed[target] = now
        self.events.push(pair[double, i64](-now, target))
    return 0


cdef double common_reclosing_time(Restorer self) noexcept nogil:
    """Return the time at which all who were interrupted are back, or NaN if they differ."""
    cdef double common = -1
    cdef i32 vertex
    for vertex in self.dead:
        if self.feeder[vertex] >= 0:
            if common >= 0 and self.reclosed[vertex] != common:
                return NAN
            common = self.reclosed[vertex]
    return max(common, 0)


cdef int add_dark_vertices(Restorer self) except -1 nogil:
    """Add to `dead` the vertices next to it that had no supply even before the fault.

    A route may lead through them, as through a tie that is open at both ends.
    """
    cdef size_t position = 0
    cdef i32 vertex, other, i
    while self.has_standby and position < self.dead.size():
        vertex = self.dead[position]
        position += 1
        for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            other = self.graph.arcs[i].node
            if self.feeder[other] < 0 and not self.blocked[other] and not self.is_dead(other):
                self.supply[other] = CUT_OFF
                self.dead.push_back(other)
    return 0


cdef inline int offer_route(Restorer self, i32 edge, i32 target, double now) except -1 nogil:
    """Queue the time at which supply can pass an edge to `target`, if it is before the edge `now`.

    The entry's key holds a bit for not being a standby device, then the edge, and then the target.
    """
    now = max(now, self.release[target])
    if self.mode[edge] == STANDBY or self.has_tripped(edge):
        now = max(now, self.time_of(edge))
    if now < INFINITY and self.via[target] < 0:
        # Of routes that are equally quick, those that need no standby device come first.
        self.events.push(
            pair[double, i64](
                -now, <i64>(self.mode[edge] != STANDBY) << 62 | <i64>edge << 31 | target
            )
        )
    return 0


cdef int restore(Restorer self) except -1 nogil:
    """Fill `back` and `via` for the dead vertices, in the order in which they get supply again."""
    cdef const Arc* arc
    cdef i32 vertex, edge, i
    cdef double now
    cdef i64 key
    for vertex in self.dead:
        for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            arc = &self.graph.arcs[i]
            if arc.inward and is_live(self, arc.node):
                offer_route(self, arc.link, vertex, -1)
    while not self.events.empty():
        now, key = -self.events.top().first, self.events.top().second
        self.events.pop()
        vertex, edge = <i32>(key & 0x7FFFFFFF), <i32>(key >> 31 & 0x7FFFFFFF)
        if self.via[vertex] >= 0 or (self.mode[edge] == STANDBY and not self.works(edge)):
            continue
        self.back[vertex], self.via[vertex] = now, edge
        for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            arc = &self.graph.arcs[i]
            if arc.outward and self.is_dead(arc.node):
                offer_route(self, arc.link, arc.node, now)
    return 0
