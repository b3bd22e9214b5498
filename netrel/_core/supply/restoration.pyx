"""Follows one fault: what it trips, and when each vertex has supply again.

The zone is the set of vertices that the fault reaches. It shrinks as switches are opened, and the
rest is fed again as tripped and standby devices are closed.

The times at which devices operate are not gone through one by one. Each vertex has two times:

- It leaves the zone at the maximum, over the paths from the fault, of the earliest opening of a
  device on the path.
- It has supply again at the minimum, over the routes from a source, of the latest isolation or
  closing on the route.

Both are bottleneck path problems, which are solved as in Dijkstra's algorithm. No search goes far
beyond the vertices that lose their supply. `restoration.pxd` explains the terms and the arrays.
"""

cimport cython
from libc.math cimport INFINITY, NAN, isnan
from libcpp.algorithm cimport sort

from netrel._core.base.graph cimport Arc
from netrel._core.base.guard cimport tick
from netrel._core.supply.feeds cimport number_subtrees
from netrel._core.supply.searches cimport (
    begin_search, has_met, has_unexpanded, meet, next_to_expand, prepare_search,
)

cdef const double NO_WAIT = -1  # the time at which a vertex is back if nobody notices its outage

# The key of a route in the queue of `restore` has three fields. From the lowest bit on, they are
# the vertex, the edge that leads to it, and a flag for an edge that is not STANDBY.
cdef enum:
    ROUTE_FIELD_BITS = 31  # they hold any i32 that is not negative
    ROUTE_FIELD_MASK = 0x7FFFFFFF

# The work that is reported to the guard.
cdef const i64 WORK_PER_FOLLOWED_FAULT = 20
cdef const i64 WORK_PER_DEAD_VERTEX = 40
cdef const i64 WORK_PER_RECLOSED_VERTEX = 20
cdef const i64 WORK_PER_VERTEX_IN_QUESTION = 10  # in a backward search for supply


@cython.final
cdef class Restorer:
    """A graph with devices on its edges, in which one fault after another can be followed.

    Times count from the fault. A time below zero means that nobody notices an interruption, and an
    infinite one that the vertex waits for the repair.

    Parameters
    ----------
    graph : Graph
        Its last vertex is the root, which has an edge to each source.
    mode : array of bytes
        The Mode of each edge.
    switching_time : array of float
        The switching time of each edge's device, or NaN for the fault's default time. An edge from
        the root has the time for which a temporary fault lasts if it is cleared at that source.
    chance_to_work : array of float
        The probability that each edge's device operates when it is called on.
    is_out_for_good : array of bool
        Flags the vertices that are down before any fault, and are never repaired.
    dominator : array of int
        Each vertex's immediate dominator, with all devices closed and all directions allowed.
    first_seed, seeds : arrays of int
        Fault f starts at the vertices seeds[first_seed[f] : first_seed[f + 1]].
    default_time : array of float
        For each fault, the switching time of the devices that have none.
    guard : Guard
        Holds the kernel to its budgets.
    """

    def __init__(
        self, Graph graph, const u8[::1] mode, const double[::1] switching_time,
        const double[::1] chance_to_work, const u8[::1] is_out_for_good, const i32[::1] dominator,
        const i32[::1] first_seed, const i32[::1] seeds, const double[::1] default_time, Guard guard
    ):
        cdef i32 edge
        self.graph = graph
        self.guard = guard
        self.mode = mode
        self.switching_time = switching_time
        self.chance_to_work = chance_to_work
        self.is_out_for_good = is_out_for_good
        self.dominator = dominator
        self.first_seed = first_seed
        self.seeds = seeds
        self.default_time = default_time

        self.operation.assign(graph.link_count, NOT_CALLED_ON)
        self.is_tripped.assign(graph.link_count, False)
        self.status.assign(graph.node_count, UNTOUCHED)
        self.isolated_at.assign(graph.node_count, -INFINITY)
        self.restored_at.assign(graph.node_count, INFINITY)
        self.restored_via.assign(graph.node_count, -1)
        self.reclosed_at.assign(graph.node_count, 0)
        self.section_of.assign(graph.node_count, 0)
        prepare_search(&self.search, graph.node_count)
        for edge in range(graph.link_count):
            self.has_standby |= mode[edge] == STANDBY
            self.has_switches |= mode[edge] == SWITCH or mode[edge] == PROTECTIVE
        with nogil:
            grow_feeding_tree(self)

    def reclosing_times(self, const i32[::1] faults, double[::1] last, double[::1] temporary):
        """Fill in two times for each fault, if every device operates that has any chance to.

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
                    last[i] = max(last[i], self.switching_time_of(edge))
                self.reclose()
                temporary[i] = common_reclosing_time(self)
        self.ideal = False

    cdef int follow(self, i32 fault) except -1 nogil:
        """Find what a permanent fault does: who is dead, what trips, and when each is back."""
        cdef i32 vertex
        for vertex in self.dead:
            self.status[vertex] = UNTOUCHED
            self.isolated_at[vertex] = -INFINITY
            self.restored_at[vertex] = INFINITY
            self.restored_via[vertex] = -1
        self.dead.clear()
        self.fault = fault
        self.passed_protection = False

        spread_zone(self)
        find_cut_off(self)
        find_tripped(self)
        if self.passed_protection:
            add_first_trips(self)
        if self.has_standby or self.has_switches:
            add_unfed_neighbours(self)
            restore(self)
        return tick(self.guard, WORK_PER_DEAD_VERTEX * self.dead.size() + WORK_PER_FOLLOWED_FAULT)

    cdef int reclose(self) except -1 nogil:
        """Fill `reclosed_at` for the fault that was last followed, taken as a temporary one.

        A vertex is back when all that has tripped on one of its routes is closed again. No standby
        device is closed. This is Dijkstra's search, with a route as slow as its slowest device.
        """
        cdef const Arc* arc
        cdef i32 vertex, i
        cdef double now
        for vertex in self.dead:
            self.reclosed_at[vertex] = INFINITY
        for vertex in self.dead:
            for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
                arc = &self.graph.arcs[i]
                if arc.inward and is_live(self, arc.node):
                    offer_reclosing(self, arc.link, vertex, 0)
        while not self.queue.empty():
            now = -self.queue.top().first
            vertex = <i32>self.queue.top().second
            self.queue.pop()
            if now > self.reclosed_at[vertex]:  # a later entry has replaced this one
                continue
            for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
                arc = &self.graph.arcs[i]
                if arc.outward and self.is_dead(arc.node):
                    offer_reclosing(self, arc.link, arc.node, now)
        return tick(self.guard, WORK_PER_RECLOSED_VERTEX * self.dead.size())

    cdef bint works(self, i32 edge) except -1 nogil:
        """Return whether an edge's device operates.

        An undecided device that may stick is taken to operate, and is noted in
        `assumed_to_operate`, so that the caller can also try the case that it sticks.

        `ideal` asks for the best outcome, which tells who waits for the repair in any case. Then a
        normally closed device operates if it has any chance to. A standby device always operates,
        even with a chance of zero. That is because the figures of the repairs count on its route,
        so the wait that it causes by sticking must count as an addition to the best outcome.
        """
        if self.chance_to_work[edge] == 1:
            return True
        if self.ideal:
            return self.chance_to_work[edge] > 0 or self.mode[edge] == STANDBY
        if self.operation[edge] == NOT_CALLED_ON:
            if self.chance_to_work[edge] == 0:
                self.inoperable.push_back(edge)
                return False
            self.operation[edge] = OPERATES
            self.assumed_to_operate.push_back(edge)
        return self.operation[edge] == OPERATES

    cdef double switching_time_of(self, i32 edge) noexcept nogil:
        """Return the switching time of an edge's device, for the current fault."""
        cdef double time = self.switching_time[edge]
        return self.default_time[self.fault] if isnan(time) else time

    cdef bint is_dead(self, i32 vertex) noexcept nogil:
        """Return whether a vertex is in the zone or cut off, just after the trip."""
        return self.status[vertex] == IN_ZONE or self.status[vertex] == CUT_OFF

    cdef bint has_tripped(self, i32 edge) noexcept nogil:
        """Return whether an edge's protective device has opened, or should have."""
        return self.is_tripped[edge]


cdef inline bint is_live(Restorer self, i32 vertex) noexcept nogil:
    """Return whether a vertex had supply before the fault, and keeps it."""
    return self.feeder[vertex] >= 0 and not self.is_dead(vertex)


cdef int grow_feeding_tree(Restorer self) except -1 nogil:
    """Fill `feeder` and `subtrees`, by a breadth-first search with standby devices open."""
    cdef i32 root = self.graph.node_count - 1
    cdef vector[i32] reached
    cdef i32 vertex, i
    cdef const Arc* arc
    cdef size_t position = 0
    self.feeder.assign(self.graph.node_count, -1)
    self.feeder[root] = root
    reached.push_back(root)
    while position < reached.size():
        vertex = reached[position]
        position += 1
        for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            arc = &self.graph.arcs[i]
            if arc.outward and self.feeder[arc.node] < 0 and not self.is_out_for_good[arc.node]:
                if self.mode[arc.link] != STANDBY:
                    self.feeder[arc.node] = vertex
                    reached.push_back(arc.node)
    return number_subtrees(reached, self.feeder, self.subtrees)


cdef inline int join_zone(Restorer self, i32 vertex, double until) except -1 nogil:
    """Note that a vertex is in the zone `until` some time, unless it is known to stay longer."""
    if until > self.isolated_at[vertex] and not self.is_out_for_good[vertex]:
        if self.status[vertex] != IN_ZONE:
            self.status[vertex] = IN_ZONE
            self.dead.push_back(vertex)
        self.isolated_at[vertex] = until
        self.queue.push(QueueEntry(until, vertex))
    return 0


cdef int spread_zone(Restorer self) except -1 nogil:
    """Find the zone of the fault, and the time at which each of its vertices leaves it.

    Those that stay in it longest come first, so that few devices need to be asked.

    The search stops at a device behind which lies a dominated neighbour: one whose routes from the
    root all pass the current vertex. That neighbour is cut off until the vertex is restored,
    whether the device opens or sticks, and so is all that the fault could reach through it. Asking
    the device would only double the cases that the caller must try.
    """
    cdef i32 root = self.graph.node_count - 1
    cdef i32 vertex, i
    cdef const Arc* arc
    cdef double until
    for i in range(self.first_seed[self.fault], self.first_seed[self.fault + 1]):
        join_zone(self, self.seeds[i], INFINITY)
    while not self.queue.empty():
        until = self.queue.top().first
        vertex = <i32>self.queue.top().second
        self.queue.pop()
        if until < self.isolated_at[vertex]:  # a later entry has replaced this one
            continue
        for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            arc = &self.graph.arcs[i]
            if arc.node == root or self.is_out_for_good[arc.node]:
                continue
            if self.isolated_at[arc.node] >= until:
                continue
            if self.mode[arc.link] == JOINT or self.dominator[arc.node] != vertex:
                join_zone(self, arc.node, passes_until(self, arc.link, until))
    return 0


cdef inline double passes_until(Restorer self, i32 edge, double until) except? 0 nogil:
    """Return until when the fault passes an edge, if it reaches that edge `until` some time.

    Minus infinity means that it never passes.
    """
    cdef u8 mode = self.mode[edge]
    if mode == JOINT:
        return until
    if mode == STANDBY:
        return -INFINITY
    if mode == SWITCH:  # it is called on only if it can shorten the stay
        if self.switching_time_of(edge) >= until or not self.works(edge):
            return until
        return self.switching_time_of(edge)
    if self.works(edge):
        return -INFINITY
    if mode == AT_ONCE:
        return until
    self.passed_protection = True  # a protective device that sticks can still be opened by hand
    return until if self.switching_time_of(edge) >= until else self.switching_time_of(edge)


cdef int find_cut_off(Restorer self) except -1 nogil:
    """Add to `dead` the vertices outside the zone that lose their supply.

    Whoever was fed by a dead vertex looks for another feed, and no further than it must.
    """
    cdef size_t position = 0
    cdef i32 vertex, neighbour, i
    list_lost_ranges(self)
    while position < self.dead.size():
        vertex = self.dead[position]
        position += 1
        for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            neighbour = self.graph.arcs[i].node
            if self.feeder[neighbour] == vertex and self.status[neighbour] == UNTOUCHED:
                look_for_feed(self, neighbour)
    for vertex in self.fed_otherwise:
        if self.status[vertex] == FED_OTHERWISE:
            self.status[vertex] = UNTOUCHED
    self.fed_otherwise.clear()
    return 0


cdef int list_lost_ranges(Restorer self) except -1 nogil:
    """Fill `lost_ranges` with the preorder numbers of all that was fed through the zone."""
    cdef size_t kept = 0
    cdef Subtree subtree
    cdef i32 vertex
    cdef size_t i
    self.lost_ranges.clear()
    for vertex in self.dead:
        if self.feeder[vertex] >= 0 and self.status[self.feeder[vertex]] != IN_ZONE:
            subtree = self.subtrees[vertex]
            self.lost_ranges.push_back(pair[i32, i32](subtree.start, subtree.start + subtree.size))
    sort(self.lost_ranges.begin(), self.lost_ranges.end())
    for i in range(self.lost_ranges.size()):  # drop the ranges that lie within an earlier one
        if not kept or self.lost_ranges[i].first >= self.lost_ranges[kept - 1].second:
            self.lost_ranges[kept] = self.lost_ranges[i]
            kept += 1
    self.lost_ranges.resize(kept)
    return 0


cdef inline bint keeps_its_feed(Restorer self, i32 vertex) noexcept nogil:
    """Return whether a vertex's route in the feeding tree avoids the zone.

    It does if its number is in none of `lost_ranges`. A bisection finds the last range that starts
    no later.
    """
    cdef i32 number = self.subtrees[vertex].start
    cdef size_t low = 0
    cdef size_t high = self.lost_ranges.size()
    cdef size_t middle
    while low < high:
        middle = (low + high) // 2
        if self.lost_ranges[middle].first <= number:
            low = middle + 1
        else:
            high = middle
    return low == 0 or number >= self.lost_ranges[low - 1].second


cdef int look_for_feed(Restorer self, i32 start) except -1 nogil:
    """Search backwards from a vertex for one with supply.

    If there is none, all the vertices that the search met are cut off.
    """
    cdef size_t position = 0
    cdef bint is_fed = False
    cdef const Arc* arc
    cdef i32 vertex, i
    self.status[start] = IN_QUESTION
    self.in_question.assign(1, start)
    while position < self.in_question.size() and not is_fed:
        vertex = self.in_question[position]
        position += 1
        for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            arc = &self.graph.arcs[i]
            if not arc.inward or self.mode[arc.link] == STANDBY or self.feeder[arc.node] < 0:
                continue
            if self.status[arc.node] == FED_OTHERWISE:
                is_fed = True
            elif self.status[arc.node] == UNTOUCHED:
                is_fed |= keeps_its_feed(self, arc.node)
                self.status[arc.node] = IN_QUESTION
                self.in_question.push_back(arc.node)
    for vertex in self.in_question:
        self.status[vertex] = UNTOUCHED if is_fed else CUT_OFF
        if not is_fed:
            self.dead.push_back(vertex)
    if is_fed:
        self.status[start] = FED_OTHERWISE
        self.fed_otherwise.push_back(start)
    return tick(self.guard, WORK_PER_VERTEX_IN_QUESTION * self.in_question.size())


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
        if self.status[vertex] != IN_ZONE:  # the zone comes first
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
    cdef vector[i32] members  # of the latest section
    cdef vector[i32] onward  # the vertices behind devices that stuck, whose sections are to come
    cdef i64 faulted_section
    cdef i32 start, i
    self.section_count += 1
    faulted_section = self.section_count
    for i in range(self.first_seed[self.fault], self.first_seed[self.fault + 1]):
        list_section(self, self.seeds[i], members)
    call_on_devices(self, members, faulted_section, onward)
    while not onward.empty():
        start = onward.back()
        onward.pop_back()
        if self.section_of[start] < faulted_section:  # it was last listed for an earlier fault
            self.section_count += 1
            members.clear()
            list_section(self, start, members)
            call_on_devices(self, members, faulted_section, onward)
    return 0


cdef int list_section(Restorer self, i32 start, vector[i32]& members) except -1 nogil:
    """Append the part of the zone that `start` reaches without a protective or standby device.

    Its vertices join the latest section.
    """
    cdef i64 section = self.section_count
    cdef size_t position = members.size()
    cdef const Arc* arc
    cdef i32 vertex, i
    if self.status[start] != IN_ZONE or self.section_of[start] == section:
        return 0
    self.section_of[start] = section
    members.push_back(start)
    while position < members.size():
        vertex = members[position]
        position += 1
        for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            arc = &self.graph.arcs[i]
            if self.mode[arc.link] == PROTECTIVE or self.mode[arc.link] == STANDBY:
                continue
            if self.status[arc.node] == IN_ZONE and self.section_of[arc.node] != section:
                self.section_of[arc.node] = section
                members.push_back(arc.node)
    return 0


cdef int call_on_devices(
    Restorer self, vector[i32]& members, i64 faulted_section, vector[i32]& onward
) except -1 nogil:
    """Trip the devices that feed a section, and append to `onward` where the fault passes on.

    Each device takes two searches, because a fault spreads along one-way edges in both directions,
    while supply follows their direction. The first search ignores directions. If it finds no
    source, all that lies behind the device depends on these sections anyway, and is passed over.
    The second search follows the directions, since only a device that carries supply trips.
    """
    cdef const Arc* arc
    cdef i32 vertex, i
    for vertex in members:
        for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            arc = &self.graph.arcs[i]
            if self.mode[arc.link] != PROTECTIVE or self.dominator[arc.node] == vertex:
                continue
            if not reaches_supply(self, arc.node, faulted_section, any_direction=True):
                continue
            if reaches_supply(self, arc.node, faulted_section, any_direction=False):
                note_trip(self, arc.link)
            if self.status[arc.node] == IN_ZONE and not self.works(arc.link):
                onward.push_back(arc.node)
    return 0


cdef bint reaches_supply(
    Restorer self, i32 start, i64 faulted_section, bint any_direction
) except -1 nogil:
    """Return whether a source has a route to `start` that avoids two protection sections.

    They are the faulted section and the latest one. With `any_direction`, the route may pass
    one-way edges backwards.
    """
    cdef const Arc* arc
    cdef i32 vertex, i
    begin_search(&self.search, start)
    while has_unexpanded(&self.search):
        vertex = next_to_expand(&self.search)
        if is_live(self, vertex):
            return True
        if self.is_out_for_good[vertex]:
            continue
        if self.section_of[vertex] in (faulted_section, self.section_count):
            continue
        tick(self.guard, WORK_PER_VERTEX_IN_QUESTION)
        for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            arc = &self.graph.arcs[i]
            if self.mode[arc.link] == STANDBY or has_met(&self.search, arc.node):
                continue
            if arc.inward or any_direction:
                meet(&self.search, arc.node)
    return False


cdef inline int offer_reclosing(Restorer self, i32 edge, i32 target, double now) except -1 nogil:
    """Note that supply reaches one end of an edge at the time `now`, and may go on to `target`."""
    cdef i32 root = self.graph.node_count - 1
    if self.mode[edge] == STANDBY:
        return 0
    if self.is_tripped[edge] or self.graph.tails[edge] == root:
        now = max(now, self.switching_time_of(edge))
    if now < self.reclosed_at[target]:
        self.reclosed_at[target] = now
        self.queue.push(QueueEntry(-now, target))  # negated, so that the earliest comes first
    return 0


cdef double common_reclosing_time(Restorer self) noexcept nogil:
    """Return the time at which all who were interrupted are back, or NaN if they differ."""
    cdef double common = -1  # until the first vertex is seen
    cdef i32 vertex
    for vertex in self.dead:
        if self.feeder[vertex] >= 0:
            if common >= 0 and self.reclosed_at[vertex] != common:
                return NAN
            common = self.reclosed_at[vertex]
    return max(common, 0)


cdef int add_unfed_neighbours(Restorer self) except -1 nogil:
    """Add to `dead` the vertices next to it that had no supply even before the fault.

    A route may lead through them, as through a tie that is open at both ends.
    """
    cdef size_t position = 0
    cdef i32 vertex, neighbour, i
    while self.has_standby and position < self.dead.size():
        vertex = self.dead[position]
        position += 1
        for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            neighbour = self.graph.arcs[i].node
            if self.feeder[neighbour] >= 0 or self.is_out_for_good[neighbour]:
                continue
            if not self.is_dead(neighbour):
                self.status[neighbour] = CUT_OFF
                self.dead.push_back(neighbour)
    return 0


cdef inline int offer_route(Restorer self, i32 edge, i32 target, double now) except -1 nogil:
    """Queue the time at which supply can pass an edge to `target`, if it reaches the edge `now`.

    Of routes that are equally quick, those that need no standby device have the higher keys, and so
    come first.
    """
    cdef bint is_standby = self.mode[edge] == STANDBY
    cdef i64 key
    now = max(now, self.isolated_at[target])
    if is_standby or self.has_tripped(edge):
        now = max(now, self.switching_time_of(edge))
    if now < INFINITY and self.restored_via[target] < 0:
        key = not is_standby
        key = key << ROUTE_FIELD_BITS | edge
        key = key << ROUTE_FIELD_BITS | target
        self.queue.push(QueueEntry(-now, key))
    return 0


cdef int restore(Restorer self) except -1 nogil:
    """Fill `restored_at` and `restored_via` for the dead vertices, the earliest first."""
    cdef const Arc* arc
    cdef i32 vertex, edge, i
    cdef double now
    cdef i64 key
    for vertex in self.dead:
        for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            arc = &self.graph.arcs[i]
            if arc.inward and is_live(self, arc.node):
                offer_route(self, arc.link, vertex, NO_WAIT)
    while not self.queue.empty():
        now = -self.queue.top().first
        key = self.queue.top().second
        self.queue.pop()
        vertex = <i32>(key & ROUTE_FIELD_MASK)
        edge = <i32>(key >> ROUTE_FIELD_BITS & ROUTE_FIELD_MASK)
        if self.restored_via[vertex] >= 0 or (self.mode[edge] == STANDBY and not self.works(edge)):
            continue
        self.restored_at[vertex] = now
        self.restored_via[vertex] = edge
        for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            arc = &self.graph.arcs[i]
            if arc.outward and self.is_dead(arc.node):
                offer_route(self, arc.link, arc.node, now)
    return 0
