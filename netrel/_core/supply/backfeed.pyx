"""Limits a restoration to what a maximum flow can carry.

The flow of the healthy network is found once. Each fault changes it near by, and is then undone.
The load blocks to bring back are chosen by branch and bound, with the flow to all as the bound.

A *load block*, or block for short, is a set of waiting vertices that no device can separate, so
they come back together. The manual calls it a section. Flow is sent along the shortest augmenting
paths of `base/augmenting.pxd`. `backfeed.pxd` explains the arrays.
"""

cimport cython
from libc.math cimport INFINITY

from netrel._core.base.augmenting cimport (
    STEP_ALLOWED, STEP_BARRED, STEP_ENDS_PATH, find_augmenting_path, path_capacity,
    prepare_path_finder, was_reached,
)
from netrel._core.base.graph cimport Arc
from netrel._core.base.guard cimport tick
from netrel._core.supply.restoration cimport AT_ONCE, JOINT, PROTECTIVE, STANDBY

# The sets of blocks that are tried for one stage of one fault. The choice is a knapsack problem,
# so a full search could take exponential time.
cdef i64 MOST_TRIALS = 2000


cdef enum BlockChoice:  # what the branch and bound has decided about a block
    UNDECIDED
    TAKEN  # it is brought back
    LEFT  # it stays without supply


@cython.final
cdef class Backfeed:
    """A flow over a restorer's graph, by which its restorations are held to the edges' capacities.

    The constructor finds the flow of the healthy network, and sets `overloaded` if there is none
    that serves everybody. `backfeed.pxd` explains its arguments, which are kept as fields.
    """

    def __init__(
        self, Restorer restorer, const double[::1] capacity, const u8[::1] is_fuse,
        const double[::1] demand, const double[::1] customers, const double[::1] stages,
        double slack
    ):
        cdef i32 vertex_count = restorer.graph.node_count
        self.overloaded = -1
        self.strained = -1
        self.unproved = -1
        self.restorer = restorer
        self.graph = restorer.graph
        self.root = vertex_count - 1
        self.capacity = capacity
        self.is_fuse = is_fuse
        self.demand = demand
        self.customers = customers
        self.stages = stages
        self.slack = slack
        self.now = -INFINITY
        self.flow.resize(self.graph.link_count)
        self.residual.resize(2 * self.graph.link_count)
        self.surplus.assign(vertex_count, 0)
        self.energised.assign(vertex_count, False)
        self.block.assign(vertex_count, -1)
        self.fed_by.resize(vertex_count)
        self.unserved.assign(vertex_count, 0)
        with nogil:
            prepare_path_finder(&self.finder, self.graph)
            find_healthy_flow(self)

    cdef int limit(self) except -1 nogil:
        """Delay the restoration after the restorer's last fault, as far as the limits demand.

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
                if not self.energised[vertex] and self.restorer.restored_at[vertex] <= self.now:
                    self.waiting.push_back(vertex)
            if not self.waiting.empty():
                make_up_deficits(self)
                bring_back(self)
        for vertex in self.restorer.dead:
            if not self.energised[vertex]:
                self.restorer.restored_at[vertex] = INFINITY
                self.energised[vertex] = True
        for vertex in self.unbalanced:
            self.surplus[vertex] = 0
        self.unbalanced.clear()
        return undo(self, 0)


cdef int find_healthy_flow(Backfeed self) except -1 nogil:
    """Serve all vertices that have supply with nothing failed, as one block that is TAKEN."""
    cdef i32 edge, vertex
    for edge in range(self.graph.link_count):
        set_flow(self, edge, 0)
    self.energised[self.root] = True
    for vertex in range(self.root):
        if self.restorer.feeder[vertex] >= 0:
            self.waiting.push_back(vertex)
            self.block[vertex] = 0
    self.choice.assign(1, TAKEN)
    energise(self)
    if serve(self, TAKEN):
        self.overloaded = self.bottleneck
    for vertex in range(self.graph.node_count):
        self.energised[vertex] = not self.restorer.is_out_for_good[vertex]
        self.block[vertex] = -1
    self.changes.clear()
    return 0


cdef inline double load_of(Backfeed self, i32 vertex) noexcept nogil:
    """Return a vertex's demand, or zero if it has no supply even before the fault."""
    return self.demand[vertex] if self.restorer.feeder[vertex] >= 0 else 0


cdef inline void set_flow(Backfeed self, i32 edge, double flow) noexcept nogil:
    """Set an edge's flow, and its residual capacities in both directions.

    The flow is kept apart from those, because an infinite capacity would hide it.
    """
    cdef double capacity = self.capacity[edge]
    cdef double capacity_back = 0 if self.graph.one_way[edge] else capacity
    self.flow[edge] = flow
    self.residual[2 * edge] = capacity - flow
    self.residual[2 * edge + 1] = capacity_back + flow


cdef inline int shift_flow(Backfeed self, i32 entry, double amount) except -1 nogil:
    """Send an amount through an entry of `residual`, and log the change."""
    cdef i32 edge = entry >> 1
    cdef bint is_backwards = entry & 1
    self.changes.push_back(FlowChange(edge=edge, flow_before=self.flow[edge]))
    set_flow(self, edge, self.flow[edge] + (-amount if is_backwards else amount))
    return 0


cdef int undo(Backfeed self, size_t kept) except -1 nogil:
    """Take back all changes of the flow but the first `kept`."""
    while self.changes.size() > kept:
        set_flow(self, self.changes.back().edge, self.changes.back().flow_before)
        self.changes.pop_back()
    return 0


cdef inline bint conducts(Backfeed self, i32 edge) except -1 nogil:
    """Return whether an edge is closed by now: a standby or tripped device needs its time."""
    cdef u8 mode = self.restorer.mode[edge]
    if mode == STANDBY:
        return self.restorer.switching_time_of(edge) <= self.now and self.restorer.works(edge)
    if mode == PROTECTIVE and self.restorer.has_tripped(edge):
        return self.restorer.switching_time_of(edge) <= self.now
    return True


cdef inline int ends_at_root(void* backfeed, i32 edge, i32 vertex) except -1 nogil:
    """The PathRule of a search for the root, over energised vertices and edges that conduct."""
    if not (<Backfeed>backfeed).energised[vertex] or not conducts(<Backfeed>backfeed, edge):
        return STEP_BARRED
    return STEP_ENDS_PATH if vertex == (<Backfeed>backfeed).root else STEP_ALLOWED


cdef inline int ends_at_root_or_deficit(void* backfeed, i32 edge, i32 vertex) except -1 nogil:
    """The PathRule `ends_at_root`, but a path may also end at a vertex with a deficit."""
    cdef int verdict = ends_at_root(backfeed, edge, vertex)
    cdef bint has_deficit = (<Backfeed>backfeed).surplus[vertex] < -(<Backfeed>backfeed).slack
    return STEP_ENDS_PATH if verdict == STEP_ALLOWED and has_deficit else verdict


cdef double bring_from_root(Backfeed self, i32 vertex, double amount) except -1 nogil:
    """Send an amount from the root to a vertex, and return what could not be sent."""
    cdef i32 end
    while amount > self.slack:
        end = find_augmenting_path(
            &self.finder, self.residual.data(), self.slack, &vertex, 1, True, ends_at_root,
            <void*>self,
        )
        tick(self.restorer.guard, 3 * self.finder.expanded)
        if end < 0:
            return amount
        amount -= send_along_path(self, amount)
    return 0


cdef double drain_surplus(Backfeed self, i32 vertex, double amount) except -1 nogil:
    """Send an amount from a vertex to deficits or to the root, and return what could not go."""
    cdef double sent
    cdef i32 end
    while amount > self.slack:
        end = find_augmenting_path(
            &self.finder, self.residual.data(), self.slack, &vertex, 1, False,
            ends_at_root_or_deficit, <void*>self,
        )
        tick(self.restorer.guard, 3 * self.finder.expanded)
        if end < 0:
            return amount
        if self.surplus[end] < 0:
            sent = send_along_path(self, min(amount, -self.surplus[end]))
            self.surplus[end] += sent
        else:
            sent = send_along_path(self, amount)
        amount -= sent
    return 0


cdef double send_along_path(Backfeed self, double most) except -1 nogil:
    """Send as much along the last path found as it can take, up to `most`. Return how much."""
    cdef double amount = path_capacity(self.residual.data(), self.finder.path, most)
    cdef i32 entry
    for entry in self.finder.path:
        shift_flow(self, entry, amount)
    return amount


cdef double serve(Backfeed self, u8 choice) except -1 nogil:
    """Send their demand to the reached blocks with this choice. Return what cannot be carried.

    The demands are first passed up the tree by which they were reached, so few searches remain.
    """
    cdef double missing = 0
    cdef double passed_up, unsent
    cdef i32 vertex, edge, feeder, entry
    cdef size_t i
    for i in range(self.reached.size(), 0, -1):
        vertex = self.reached[i - 1]
        edge = self.fed_by[vertex]
        feeder = self.graph.tails[edge] + self.graph.heads[edge] - vertex  # the other end
        if self.choice[self.block[vertex]] == choice:
            self.unserved[vertex] += load_of(self, vertex)
        if self.unserved[vertex] and self.block[feeder] >= 0:
            entry = 2 * edge + (feeder != self.graph.tails[edge])  # from the feeder to the vertex
            passed_up = min(self.unserved[vertex], self.residual[entry])
            shift_flow(self, entry, passed_up)
            self.unserved[vertex] -= passed_up
            self.unserved[feeder] += passed_up
    for vertex in self.reached:
        if self.unserved[vertex]:
            unsent = bring_from_root(self, vertex, self.unserved[vertex])
            self.unserved[vertex] = 0
            if unsent and not missing:
                self.bottleneck = full_edge(self)
            missing += unsent
    return missing


cdef i32 full_edge(Backfeed self) except -2 nogil:
    """Return a full edge that stopped the last search for the root, or -1."""
    cdef const Arc* arc
    cdef i32 position, vertex, i
    for position in range(self.finder.queued):
        vertex = self.finder.queue[position]
        for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            arc = &self.graph.arcs[i]
            if arc.inward and not was_reached(&self.finder, arc.node) and self.energised[arc.node]:
                if conducts(self, arc.link):
                    return arc.link
    return -1


cdef int shed(Backfeed self) except -1 nogil:
    """Take all flow out of the dead vertices, and lead around them what went through."""
    cdef const Arc* arc
    cdef double flow, inflow
    cdef i32 vertex, i
    for vertex in self.restorer.dead:
        self.energised[vertex] = False
    for vertex in self.restorer.dead:
        for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            arc = &self.graph.arcs[i]
            flow = self.flow[arc.link]
            if not flow:
                continue
            shift_flow(self, 2 * arc.link, -flow)
            if self.energised[arc.node] and arc.node != self.root:
                inflow = flow if vertex == self.graph.heads[arc.link] else -flow
                self.surplus[arc.node] += inflow
                self.unbalanced.push_back(arc.node)
    for vertex in self.unbalanced:
        if self.surplus[vertex] > 0:
            self.surplus[vertex] = drain_surplus(self, vertex, self.surplus[vertex])
    if not make_up_deficits(self):
        self.strained = self.restorer.fault
    return 0


cdef bint make_up_deficits(Backfeed self) except -1 nogil:
    """Send flow from the root to each vertex with a deficit, and return whether all are served."""
    cdef bint all_served = True
    cdef i32 vertex
    for vertex in self.unbalanced:
        if self.surplus[vertex] < 0:
            self.surplus[vertex] = -bring_from_root(self, vertex, -self.surplus[vertex])
            all_served &= self.surplus[vertex] == 0
    return all_served


cdef int bring_back(Backfeed self) except -1 nogil:
    """Restore the best set of waiting vertices that can be carried, and note their time.

    All are first tried as one block. Most often that succeeds, and then there is no need to ask
    where the blocks end.
    """
    cdef i32 vertex
    for vertex in self.waiting:
        self.block[vertex] = 0
    self.choice.assign(1, TAKEN)
    self.best_demand = -1
    self.best_customers = -1
    self.trials = 0
    choose_blocks(self)
    if self.best_demand < 0:
        find_blocks(self)
        choose_blocks(self)
    self.choice = self.best_choice
    energise(self)
    serve(self, TAKEN)
    serve(self, UNDECIDED)
    for vertex in self.reached:
        self.restorer.restored_at[vertex] = self.now
    for vertex in self.waiting:
        self.block[vertex] = -1
    return 0


cdef inline bint separates_blocks(Backfeed self, i32 edge) except -1 nogil:
    """Return whether an edge is a border between blocks: its device can be open by now."""
    cdef u8 mode = self.restorer.mode[edge]
    if mode == JOINT:
        return False
    if mode == STANDBY:
        return True
    if self.is_fuse[edge] or (mode != AT_ONCE and self.restorer.switching_time_of(edge) > self.now):
        return False
    return mode == PROTECTIVE or self.restorer.works(edge)


cdef int find_blocks(Backfeed self) except -1 nogil:
    """Split the waiting vertices into blocks, which start out UNDECIDED.

    The blocks are numbered from 1. Number 0 marks the vertices that have none yet.
    """
    cdef const Arc* arc
    cdef i32 start, vertex, i
    for start in self.waiting:
        if self.block[start]:
            continue
        self.block[start] = <i32>self.choice.size()
        self.choice.push_back(UNDECIDED)
        self.stack.assign(1, start)
        while not self.stack.empty():
            vertex = self.stack.back()
            self.stack.pop_back()
            for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
                arc = &self.graph.arcs[i]
                if self.block[arc.node] == 0 and not separates_blocks(self, arc.link):
                    self.block[arc.node] = self.block[start]
                    self.stack.push_back(arc.node)
    return 0


cdef int energise(Backfeed self) except -1 nogil:
    """Energise all waiting vertices that the supply reaches outside the blocks that are LEFT.

    `reached` receives them, in order from the supply.
    """
    cdef size_t position = 0
    cdef const Arc* arc
    cdef i32 vertex, i
    self.reached.clear()
    for vertex in self.waiting:
        for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            arc = &self.graph.arcs[i]
            if arc.inward and self.block[arc.node] < 0 and has_supply(self, arc.node):
                reach_by(self, arc.link, vertex)
    while position < self.reached.size():
        vertex = self.reached[position]
        position += 1
        for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            arc = &self.graph.arcs[i]
            if arc.outward and self.block[arc.node] >= 0:
                reach_by(self, arc.link, arc.node)
    return 0


cdef inline bint has_supply(Backfeed self, i32 vertex) noexcept nogil:
    """Return whether a vertex is energised, and either was fed before or has been brought back."""
    return self.energised[vertex] and (
        self.restorer.feeder[vertex] >= 0 or self.restorer.is_dead(vertex)
    )


cdef inline int reach_by(Backfeed self, i32 edge, i32 vertex) except -1 nogil:
    """Energise a vertex through an edge, if that conducts and the vertex's block is not LEFT."""
    if self.energised[vertex] or self.choice[self.block[vertex]] == LEFT:
        return 0
    if conducts(self, edge):
        self.energised[vertex] = True
        self.fed_by[vertex] = edge
        self.reached.push_back(vertex)
    return 0


cdef int choose_blocks(Backfeed self) except -1 nogil:
    """Search the choices of the undecided blocks by branch and bound, for the best set."""
    cdef i32 block = try_choice(self)
    if block >= 0:
        self.choice[block] = TAKEN
        choose_blocks(self)
        self.choice[block] = LEFT
        choose_blocks(self)
        self.choice[block] = UNDECIDED
    return 0


cdef i32 try_choice(Backfeed self) except -2 nogil:
    """Try the current choice, and return the block to decide next, or -1 to end this branch.

    If all that is reached can be served and that beats the best set, it becomes the best. Otherwise
    the demand that can be carried is a bound for the branch. The flow is left as it was.
    """
    cdef double demand = 0
    cdef double customers = 0
    cdef double missing = 0
    cdef size_t changes_before = self.changes.size()
    cdef i32 next_block = -1
    cdef i32 vertex, block
    self.trials += 1
    if self.trials > MOST_TRIALS and self.best_demand >= 0:
        self.unproved = self.restorer.fault
        return -1
    tick(self.restorer.guard, 10 * self.waiting.size())
    energise(self)
    for vertex in self.reached:
        demand += load_of(self, vertex)
        customers += self.customers[vertex]
        block = self.block[vertex]
        if next_block < 0 and self.choice[block] == UNDECIDED and load_of(self, vertex):
            next_block = block
    if beats_best(self, demand, customers) and reaches_all_taken(self) and serve(self, TAKEN) == 0:
        missing = serve(self, UNDECIDED)
        if not missing:
            self.best_choice = self.choice
            self.best_demand = demand
            self.best_customers = customers
    undo(self, changes_before)
    for vertex in self.reached:
        self.energised[vertex] = False
    return next_block if missing and beats_best(self, demand - missing, customers) else -1


cdef bint reaches_all_taken(Backfeed self) noexcept nogil:
    """Return whether every vertex with a load is energised, in the blocks that are TAKEN."""
    cdef i32 vertex
    for vertex in self.waiting:
        if self.block[vertex] and self.choice[self.block[vertex]] == TAKEN:
            if load_of(self, vertex) and not self.energised[vertex]:
                return False
    return True


cdef inline bint beats_best(Backfeed self, double demand, double customers) noexcept nogil:
    """Return whether a set is better than the best so far: by demand, and then by customers."""
    if abs(demand - self.best_demand) <= self.slack:
        return customers > self.best_customers
    return demand > self.best_demand
