"""Follows one fault: what it trips, and when each vertex has supply again.

The stages are not gone through one by one. A vertex leaves the zone when the quickest device on the
slowest way to it has opened, and is back when the slowest step of the quickest route is done.
"""

cimport cython
from libc.math cimport INFINITY, isnan
from libcpp.algorithm cimport sort

from netrel._core.base.graph cimport Arc
from netrel._core.base.guard cimport tick


@cython.final
cdef class Restorer:
    """A time below zero means that nobody notices an interruption."""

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
        for edge in range(graph.link_count):
            self.has_standby |= mode[edge] == STANDBY
            self.has_switches |= mode[edge] == SWITCH or mode[edge] == PROTECTIVE
        with nogil:
            grow_feeding_tree(self)

    def reclosing_times(self, const i32[::1] faults, double[::1] found):
        """For each, with all devices working: when the last that has tripped is closed again."""
        cdef Py_ssize_t i
        self.ideal = True
        with nogil:
            for i in range(faults.shape[0]):
                self.follow(faults[i])
                found[i] = self.reclosing

    cdef int follow(self, i32 fault) except -1 nogil:
        cdef i32 vertex
        for vertex in self.dead:
            self.supply[vertex], self.via[vertex] = UNTOUCHED, -1
            self.release[vertex], self.back[vertex] = -INFINITY, INFINITY
        self.dead.clear()
        self.fault = fault
        spread_zone(self)
        find_cut_off(self)
        find_tripped(self)
        if self.has_standby or self.has_switches:
            add_dark_vertices(self)
            restore(self)
        return tick(self.guard, 40 * self.dead.size() + 20)

    cdef bint works(self, i32 edge) except -1 nogil:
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
        return self.usual[self.fault] if isnan(self.time[edge]) else self.time[edge]

    cdef bint is_dead(self, i32 vertex) noexcept nogil:
        return self.supply[vertex] == IN_ZONE or self.supply[vertex] == CUT_OFF

    cdef bint has_tripped(self, i32 edge) noexcept nogil:
        cdef i32 tail = self.graph.tails[edge], head = self.graph.heads[edge]
        if self.mode[edge] != PROTECTIVE:
            return False
        if self.supply[tail] == IN_ZONE:
            return is_live(self, head)
        return self.supply[head] == IN_ZONE and is_live(self, tail)


cdef inline bint is_live(Restorer self, i32 vertex) noexcept nogil:
    return self.feeder[vertex] >= 0 and not self.is_dead(vertex)


cdef int grow_feeding_tree(Restorer self) except -1 nogil:
    """Breadth first. The vertices fed through v have the `size` entries from that of v on."""
    cdef i32 root = self.graph.node_count - 1, vertex, i
    cdef vector[i32] order, free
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
    free.assign(root + 1, 1)
    for i in range(<i32>order.size() - 1, 0, -1):
        self.size[self.feeder[order[i]]] += self.size[order[i]]
    for i in range(1, <i32>order.size()):
        vertex = order[i]
        self.entry[vertex] = free[self.feeder[vertex]]
        free[self.feeder[vertex]] += self.size[vertex]
        free[vertex] = self.entry[vertex] + 1
    return 0


cdef inline int join_zone(Restorer self, i32 vertex, double until) except -1 nogil:
    if until > self.release[vertex] and not self.blocked[vertex]:
        if self.supply[vertex] != IN_ZONE:
            self.supply[vertex] = IN_ZONE
            self.dead.push_back(vertex)
        self.release[vertex] = until
        self.events.push(pair[double, i64](until, vertex))
    return 0


cdef int spread_zone(Restorer self) except -1 nogil:
    """Those that stay in it longest come first, so that few devices need to be asked."""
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
    """How long a fault that is on one side of an edge for so long is on the other."""
    cdef u8 mode = self.mode[edge]
    if mode == JOINT:
        return until
    if mode == STANDBY or (mode != SWITCH and self.works(edge)):
        return -INFINITY
    if mode == AT_ONCE or self.time_of(edge) >= until or (mode == SWITCH and not self.works(edge)):
        return until
    return self.time_of(edge)


cdef int find_cut_off(Restorer self) except -1 nogil:
    """Whoever was fed by a dead vertex looks for another feed, and no further than it must."""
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
    """The entries of all that was fed through the zone, as ranges that do not overlap."""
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
    cdef size_t low = 0, high = self.spans.size(), middle
    while low < high:
        middle = (low + high) // 2
        if self.spans[middle].first <= self.entry[vertex]:
            low = middle + 1
        else:
            high = middle
    return not low or self.entry[vertex] >= self.spans[low - 1].first + self.spans[low - 1].second


cdef int look_for_feed(Restorer self, i32 start) except -1 nogil:
    """Against the flow. If it finds none, all that it has met are cut off."""
    cdef size_t position = 0
    cdef bint found = False
    cdef const Arc* arc
    cdef i32 vertex, i
    self.supply[start] = ON_TRIAL
    self.trial.assign(1, start)
    while position < self.trial.size() and not found:
        vertex = self.trial[position]
        position += 1
        for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            arc = &self.graph.arcs[i]
            if not arc.inward or self.mode[arc.link] == STANDBY or self.feeder[arc.node] < 0:
                continue
            if self.supply[arc.node] == FED_OTHERWISE:
                found = True
            elif self.supply[arc.node] == UNTOUCHED:
                found |= keeps_its_feed(self, arc.node)
                self.supply[arc.node] = ON_TRIAL
                self.trial.push_back(arc.node)
    for vertex in self.trial:
        self.supply[vertex] = UNTOUCHED if found else CUT_OFF
        if not found:
            self.dead.push_back(vertex)
    if found:
        self.supply[start] = FED_OTHERWISE
        self.others.push_back(start)
    return tick(self.guard, 10 * self.trial.size())


cdef int find_tripped(Restorer self) except -1 nogil:
    cdef i32 vertex, i
    self.tripped.clear()
    self.reclosing = 0
    for vertex in self.dead:
        if self.supply[vertex] != IN_ZONE:
            break
        for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            if self.has_tripped(self.graph.arcs[i].link):
                self.tripped.push_back(self.graph.arcs[i].link)
                self.reclosing = max(self.reclosing, self.time_of(self.tripped.back()))
    return 0


cdef int add_dark_vertices(Restorer self) except -1 nogil:
    """A route may lead through them, as through a tie that is open at both ends."""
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
