"""Limits a restoration to what a maximum flow can carry.

The flow of the healthy network is found once. Each fault changes it near by, and is then undone.
The sections to bring back are chosen by branch and bound, with the flow to all as the bound.

A section is a set of waiting vertices that no device can part, so they come back together. Flow is
sent along shortest augmenting paths. `backfeed.pxd` explains the arrays.
"""

cimport cython
from libc.math cimport INFINITY

from netrel._core.base.graph cimport Arc
from netrel._core.base.guard cimport tick
from netrel._core.supply.restoration cimport AT_ONCE, JOINT, PROTECTIVE, STANDBY

cdef i64 MOST_TRIALS = 2000  # sets of sections, for one stage of one fault


cdef enum Choice:  # what the branch and bound has decided about a section
    UNDECIDED
    TAKEN
    LEFT


@cython.final
cdef class Backfeed:
    """A flow over a restorer's graph, by which its restorations are held to the edges' capacities.

    The constructor finds the flow of the healthy network, and sets `overloaded` if there is none
    that serves everybody.
    """

    def __init__(
        self, Restorer restorer, const double[::1] capacity, const u8[::1] is_fuse,
        const double[::1] demand, const double[::1] customers, const double[::1] stages,
        double slack
    ):
        cdef i32 count = restorer.graph.node_count, vertex
        self.restorer, self.graph, self.capacity = restorer, restorer.graph, capacity
        self.is_fuse, self.demand, self.customers = is_fuse, demand, customers
        self.stages, self.slack, self.now = stages, slack, -INFINITY
        self.overloaded = self.strained = self.unproved = -1
        self.flow.assign(self.graph.link_count, 0)
        self.surplus.assign(count, 0)
        self.seen.assign(count, 0)
        self.path.resize(count)
        self.section.assign(count, -1)
        self.energised.resize(count)
        self.fed_by.resize(count)
        self.wanted.assign(count, 0)
        self.choice.assign(1, TAKEN)
        with nogil:
            for vertex in range(count):
                self.energised[vertex] = vertex == count - 1
                if restorer.feeder[vertex] >= 0 and vertex < count - 1:
                    self.waiting.push_back(vertex)
                    self.section[vertex] = 0
            energise(self)
            if serve(self, TAKEN):
                self.overloaded = self.bottleneck
            for vertex in range(count):
                self.energised[vertex], self.section[vertex] = not restorer.blocked[vertex], -1
            self.changes.clear()

    cdef int limit(self) except -1 nogil:
        """Delay the times of the fault that the restorer last followed, as far as the limits
        demand.

        At each stage, as much of the waiting demand comes back as can be carried. A vertex that no
        stage brings back waits for the repair. The flow is then that of the healthy network again.
        """
        cdef Py_ssize_t stage
        cdef i32 vertex
        self.now = -INFINITY
        shed(self)
        for stage in range(self.stages.shape[0]):
            self.now = self.stages[stage]
            self.waiting.clear()
            for vertex in self.restorer.dead:
                if not self.energised[vertex] and self.restorer.back[vertex] <= self.now:
                    self.waiting.push_back(vertex)
            if not self.waiting.empty():
                make_up_deficits(self)
                bring_back(self)
        for vertex in self.restorer.dead:
            if not self.energised[vertex]:
                self.restorer.back[vertex], self.energised[vertex] = INFINITY, True
        for vertex in self.unbalanced:
            self.surplus[vertex] = 0
        self.unbalanced.clear()
        return undo(self, 0)


cdef inline double load_of(Backfeed self, i32 vertex) noexcept nogil:
    """Return a vertex's demand, or zero if it has no supply even before the fault."""
    return self.demand[vertex] if self.restorer.feeder[vertex] >= 0 else 0


cdef inline int shift_flow(Backfeed self, i32 edge, double amount) except -1 nogil:
    """Add an amount to an edge's flow, and log the change."""
    self.changes.push_back(pair[i32, double](edge, self.flow[edge]))
    self.flow[edge] += amount
    return 0


cdef int undo(Backfeed self, size_t kept) except -1 nogil:
    """Take back all changes of the flow but the first `kept`."""
    while self.changes.size() > kept:
        self.flow[self.changes.back().first] = self.changes.back().second
        self.changes.pop_back()
    return 0


cdef inline double room_from(Backfeed self, i32 edge, i32 vertex) noexcept nogil:
    """Return the residual capacity of an edge, in the direction away from its end `vertex`."""
    if vertex == self.graph.tails[edge]:
        return self.capacity[edge] - self.flow[edge]
    return self.flow[edge] + (0 if self.graph.one_way[edge] else self.capacity[edge])


cdef inline bint conducts(Backfeed self, i32 edge) except -1 nogil:
    """Return whether an edge is closed by now: a standby or tripped device needs its time."""
    cdef u8 mode = self.restorer.mode[edge]
    if mode == STANDBY:
        return self.restorer.time_of(edge) <= self.now and self.restorer.works(edge)
    if mode == PROTECTIVE and self.restorer.has_tripped(edge):
        return self.restorer.time_of(edge) <= self.now
    return True


cdef i32 find_way(Backfeed self, i32 start, bint inward) except -2 nogil:
    """Search breadth first for a way with residual capacity, and return its far end or -1.

    If `inward`, the way leads from the root to `start`. Otherwise it leads from `start` to the root
    or to a vertex with a deficit. `path` receives its edges.
    """
    cdef i32 root = self.graph.node_count - 1, vertex, i
    cdef size_t position = 0
    cdef const Arc* arc
    self.searches += 1
    self.seen[start] = self.searches
    self.queue.assign(1, start)
    while position < self.queue.size():
        vertex = self.queue[position]
        position += 1
        for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            arc = &self.graph.arcs[i]
            if self.seen[arc.node] == self.searches or not self.energised[arc.node]:
                continue
            if room_from(self, arc.link, arc.node if inward else vertex) <= self.slack:
                continue
            if conducts(self, arc.link):
                self.seen[arc.node], self.path[arc.node] = self.searches, arc.link
                if arc.node == root or (not inward and self.surplus[arc.node] < -self.slack):
                    tick(self.restorer.guard, 3 * position)
                    return arc.node
                self.queue.push_back(arc.node)
    tick(self.restorer.guard, 3 * position)
    return -1


cdef double send(Backfeed self, i32 start, double amount, bint inward) except -1 nogil:
    """Send an amount to `start` if `inward`, and else away from it. Return what could not be sent.

    Each way is walked twice: first to find how much it can take, and then to move that.
    """
    cdef bint forward
    cdef i32 end, vertex, other, edge
    cdef double part
    cdef bint moving
    while amount > self.slack:
        end = find_way(self, start, inward)
        if end < 0:
            return amount
        part = amount if self.surplus[end] >= 0 or inward else min(amount, -self.surplus[end])
        for moving in range(2):
            vertex = end
            while vertex != start:
                edge = self.path[vertex]
                other = self.graph.tails[edge] + self.graph.heads[edge] - vertex
                if moving:
                    forward = (vertex == self.graph.tails[edge]) == inward
                    shift_flow(self, edge, part if forward else -part)
                else:
                    part = min(part, room_from(self, edge, vertex if inward else other))
                vertex = other
        if self.surplus[end] < 0:
            self.surplus[end] += part
        amount -= part
    return 0


cdef double serve(Backfeed self, u8 choice) except -1 nogil:
    """Send their demand to the reached sections with this choice. Return what cannot be carried.

    The demands are first passed up the tree by which they were reached, so few searches remain.
    """
    cdef double missing = 0, part
    cdef i32 vertex, edge, feeder
    cdef size_t i
    for i in range(self.reached.size(), 0, -1):
        vertex = self.reached[i - 1]
        edge = self.fed_by[vertex]
        feeder = self.graph.tails[edge] + self.graph.heads[edge] - vertex
        if self.choice[self.section[vertex]] == choice:
            self.wanted[vertex] += load_of(self, vertex)
        if self.wanted[vertex] and self.section[feeder] >= 0:
            part = min(self.wanted[vertex], room_from(self, edge, feeder))
            shift_flow(self, edge, part if feeder == self.graph.tails[edge] else -part)
            self.wanted[vertex] -= part
            self.wanted[feeder] += part
    for vertex in self.reached:
        if self.wanted[vertex]:
            part, self.wanted[vertex] = send(self, vertex, self.wanted[vertex], True), 0
            if part and not missing:
                self.bottleneck = full_edge(self)
            missing += part
    return missing


cdef i32 full_edge(Backfeed self) except -2 nogil:
    """Return a full edge that stopped the last search, or -1."""
    cdef const Arc* arc
    cdef i32 vertex, i
    for vertex in self.queue:
        for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            arc = &self.graph.arcs[i]
            if arc.inward and self.seen[arc.node] != self.searches and self.energised[arc.node]:
                if conducts(self, arc.link):
                    return arc.link
    return -1


cdef int shed(Backfeed self) except -1 nogil:
    """Take all flow out of the dead vertices, and lead around them what went through."""
    cdef i32 root = self.graph.node_count - 1, vertex, i
    cdef const Arc* arc
    cdef double inflow
    for vertex in self.restorer.dead:
        self.energised[vertex] = False
    for vertex in self.restorer.dead:
        for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            arc = &self.graph.arcs[i]
            inflow = self.flow[arc.link] * (1 if vertex == self.graph.heads[arc.link] else -1)
            if inflow:
                shift_flow(self, arc.link, -self.flow[arc.link])
                if self.energised[arc.node] and arc.node != root:
                    self.surplus[arc.node] += inflow
                    self.unbalanced.push_back(arc.node)
    for vertex in self.unbalanced:
        if self.surplus[vertex] > 0:
            self.surplus[vertex] = send(self, vertex, self.surplus[vertex], False)
    if not make_up_deficits(self):
        self.strained = self.restorer.fault
    return 0


cdef bint make_up_deficits(Backfeed self) except -1 nogil:
    """Send flow from the root to each vertex with a deficit, and return whether all are served."""
    cdef bint all_served = True
    cdef i32 vertex
    for vertex in self.unbalanced:
        if self.surplus[vertex] < 0:
            self.surplus[vertex] = -send(self, vertex, -self.surplus[vertex], True)
            all_served &= self.surplus[vertex] == 0
    return all_served


cdef int bring_back(Backfeed self) except -1 nogil:
    """Restore the best set of waiting vertices that can be carried, and note their time.

    All are first tried as one section. Most often that succeeds, and then there is no need to ask
    where the sections end.
    """
    cdef i32 vertex
    for vertex in self.waiting:
        self.section[vertex] = 0
    self.choice.assign(1, TAKEN)
    self.best_demand, self.best_customers, self.trials = -1, -1, 0
    choose_sections(self)
    if self.best_demand < 0:
        find_sections(self)
        choose_sections(self)
    self.choice = self.best
    energise(self)
    serve(self, TAKEN)
    serve(self, UNDECIDED)
    for vertex in self.reached:
        self.restorer.back[vertex] = self.now
    for vertex in self.waiting:
        self.section[vertex] = -1
    return 0


cdef inline bint parts_sections(Backfeed self, i32 edge) except -1 nogil:
    """Return whether an edge is a border between sections: its device can be open by now."""
    cdef u8 mode = self.restorer.mode[edge]
    if mode == JOINT or mode == STANDBY:
        return mode == STANDBY
    if self.is_fuse[edge] or (mode != AT_ONCE and self.restorer.time_of(edge) > self.now):
        return False
    return mode == PROTECTIVE or self.restorer.works(edge)


cdef int find_sections(Backfeed self) except -1 nogil:
    """Split the waiting vertices into sections, which start out UNDECIDED.

    The sections are numbered from 1. Number 0 marks the vertices that have none yet.
    """
    cdef const Arc* arc
    cdef i32 start, vertex, i
    for start in self.waiting:
        if self.section[start]:
            continue
        self.section[start] = <i32>self.choice.size()
        self.choice.push_back(UNDECIDED)
        self.queue.assign(1, start)
        while not self.queue.empty():
            vertex = self.queue.back()
            self.queue.pop_back()
            for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
                arc = &self.graph.arcs[i]
                if self.section[arc.node] == 0 and not parts_sections(self, arc.link):
                    self.section[arc.node] = self.section[start]
                    self.queue.push_back(arc.node)
    return 0


cdef int energise(Backfeed self) except -1 nogil:
    """Energise all waiting vertices that the supply reaches outside the sections that are LEFT.

    `reached` receives them, in order from the supply.
    """
    cdef size_t position = 0
    cdef const Arc* arc
    cdef i32 vertex, i
    self.reached.clear()
    for vertex in self.waiting:
        for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            arc = &self.graph.arcs[i]
            if arc.inward and self.section[arc.node] < 0 and has_supply(self, arc.node):
                reach_by(self, arc.link, vertex)
    while position < self.reached.size():
        vertex = self.reached[position]
        position += 1
        for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            arc = &self.graph.arcs[i]
            if arc.outward and self.section[arc.node] >= 0:
                reach_by(self, arc.link, arc.node)
    return 0


cdef inline bint has_supply(Backfeed self, i32 vertex) noexcept nogil:
    """Return whether a vertex is energised, and either was fed before or has been brought back."""
    return self.energised[vertex] and (
        self.restorer.feeder[vertex] >= 0 or self.restorer.is_dead(vertex)
    )


cdef inline int reach_by(Backfeed self, i32 edge, i32 vertex) except -1 nogil:
    """Energise a vertex through an edge, if that conducts and the vertex's section is not LEFT."""
    cdef bint wanted = not self.energised[vertex] and self.choice[self.section[vertex]] != LEFT
    if wanted and conducts(self, edge):
        self.energised[vertex], self.fed_by[vertex] = True, edge
        self.reached.push_back(vertex)
    return 0


cdef int choose_sections(Backfeed self) except -1 nogil:
    """Search the choices of the undecided sections by branch and bound, for the `best` set."""
    cdef i32 section = try_choice(self)
    if section >= 0:
        self.choice[section] = TAKEN
        choose_sections(self)
        self.choice[section] = LEFT
        choose_sections(self)
        self.choice[section] = UNDECIDED
    return 0


cdef i32 try_choice(Backfeed self) except -2 nogil:
    """Try the current choice, and return the section to decide next, or -1 to end this branch.

    If all that is reached can be served and that beats the best set, it becomes the best. Otherwise
    the demand that can be carried is a bound for the branch. The flow is left as it was.
    """
    cdef double carried = 0, customers = 0, missing = 0
    cdef size_t kept = self.changes.size()
    cdef i32 vertex, section = -1
    self.trials += 1
    if self.trials > MOST_TRIALS and self.best_demand >= 0:
        self.unproved = self.restorer.fault
        return -1
    tick(self.restorer.guard, 10 * self.waiting.size())
    energise(self)
    for vertex in self.reached:
        carried, customers = carried + load_of(self, vertex), customers + self.customers[vertex]
        if section < 0 and self.choice[self.section[vertex]] == UNDECIDED and load_of(self, vertex):
            section = self.section[vertex]
    if beats_best(self, carried, customers) and reaches_all_taken(self) and not serve(self, TAKEN):
        missing = serve(self, UNDECIDED)
        if not missing:
            self.best, self.best_demand, self.best_customers = self.choice, carried, customers
    undo(self, kept)
    for vertex in self.reached:
        self.energised[vertex] = False
    return section if missing and beats_best(self, carried - missing, customers) else -1


cdef bint reaches_all_taken(Backfeed self) noexcept nogil:
    """Return whether every vertex with a load is energised, in the sections that are TAKEN."""
    cdef i32 vertex
    for vertex in self.waiting:
        if self.section[vertex] and self.choice[self.section[vertex]] == TAKEN:
            if load_of(self, vertex) and not self.energised[vertex]:
                return False
    return True


cdef inline bint beats_best(Backfeed self, double demand, double customers) noexcept nogil:
    """Return whether a set is better than the best so far: by demand, and then by customers."""
    if abs(demand - self.best_demand) <= self.slack:
        return customers > self.best_customers
    return demand > self.best_demand
