"""A maximum flow that is repaired when a capacity falls, and can be taken back to an earlier state.

The flow that an arc can no longer carry is sent round it by shortest augmenting paths. What finds
no way round goes back to the supply, and is taken from the demand. The flow is then a maximum one
again, because the vertices that the last search reached are one side of a saturated cut.

`repairable.pxd` explains the fields.
"""

cimport cython
from libc.string cimport memcpy
from libcpp.vector cimport vector

from netrel._core.base.augmenting cimport (
    STEP_ALLOWED,
    STEP_BARRED,
    FlowStep,
    augment,
    ends_at_node,
    find_augmenting_path,
    path_capacity,
    prepare_path_finder,
    trace_path,
    was_reached,
)
from netrel._core.base.graph cimport Graph
from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.types cimport i32, u8

cdef int WORK_PER_VERTEX = 6  # what it counts as when a search tries the steps from one vertex
cdef int ENTRIES_PER_WORK = 16  # so many residual capacities are copied in one unit of work


cdef inline int avoids_vertex(void* barred, i32 link, i32 node) except -1 nogil:
    """The PathRule of a search that never ends, and avoids the vertex to which `barred` points."""
    return STEP_BARRED if node == (<i32*>barred)[0] else STEP_ALLOWED


@cython.final
cdef class RepairableFlow:
    """A flow through one-way `arcs`, from the last vertex but one to the last."""

    def __init__(self, Graph arcs, double slack, Guard guard):
        self.arcs = arcs
        self.source = arcs.node_count - 2
        self.sink = arcs.node_count - 1
        self.slack = slack
        self.guard = guard
        prepare_path_finder(&self.finder, arcs)
        self.try_cancelling_first()
        for arc in range(arcs.link_count):
            if arcs.heads[arc] == self.sink:
                self.demands.push_back(arc)
        self.frame_size = 2 * arcs.link_count
        self.frame_room = 1
        self.frames = <double*>guard.resize(NULL, self.frame_size * sizeof(double))
        self.residual = self.frames

    cdef int try_cancelling_first(self) except -1 nogil:
        """Put each vertex's backward steps before its forward steps.

        A path then cancels the flow of a two-way link before it uses the opposite arc. So no link
        is in use only because flow circles through it.
        """
        cdef vector[FlowStep] steps = self.finder.steps
        cdef i32 place = 0
        cdef i32 vertex, is_backward, i
        for vertex in range(self.arcs.node_count):
            for is_backward in range(1, -1, -1):
                for i in range(self.finder.first_step[vertex], self.finder.first_step[vertex + 1]):
                    if steps[i].entry & 1 == is_backward:
                        self.finder.steps[place] = steps[i]
                        place += 1
        return 0

    cdef int save(self) except -1 nogil:
        """Remember the current flow and capacities, for the matching call of `restore`."""
        cdef size_t frame_bytes = self.frame_size * sizeof(double)
        if self.saved_count + 1 == self.frame_room:
            self.frames = <double*>self.guard.resize(self.frames, 2 * self.frame_room * frame_bytes)
            self.frame_room *= 2
        self.saved_count += 1
        self.residual = self.frames + self.saved_count * self.frame_size
        memcpy(self.residual, self.residual - self.frame_size, frame_bytes)
        return tick(self.guard, self.frame_size // ENTRIES_PER_WORK)

    cdef void restore(self) noexcept nogil:
        """Go back to the flow and the capacities of the last call of `save`."""
        self.saved_count -= 1
        self.residual -= self.frame_size

    cdef int maximise(self) except -1 nogil:
        """Make the flow a maximum one. Each search serves all the demands that it reaches."""
        cdef bint has_grown = True
        cdef i32 arc
        cdef double amount
        while has_grown:
            has_grown = False
            self.search_all(self.source, backwards=False)
            for arc in self.demands:
                if self.residual[2 * arc] <= self.slack:
                    continue
                if not was_reached(&self.finder, self.arcs.tails[arc]):
                    continue
                trace_path(&self.finder, self.arcs.tails[arc])
                amount = path_capacity(self.residual, self.finder.path, self.residual[2 * arc])
                if amount > self.slack:
                    self.finder.path.push_back(2 * arc)
                    augment(self.residual, self.finder.path, amount)
                    has_grown = True
                tick(self.guard, 2 * self.finder.path.size())
        return 0

    cdef bint lower(self, i32 arc, double capacity) except -1 nogil:
        """Cap an arc, and keep the flow a maximum one. Return whether less is now delivered."""
        cdef double flow = self.residual[2 * arc + 1]
        cdef double room = self.residual[2 * arc]
        cdef double stranded
        if flow <= capacity:
            self.residual[2 * arc] = min(room, capacity - flow)
            return False
        self.residual[2 * arc] = 0
        self.residual[2 * arc + 1] = capacity
        stranded = self.send(self.arcs.tails[arc], self.arcs.heads[arc], flow - capacity)
        if stranded <= self.slack:
            return False
        self.send(self.arcs.tails[arc], self.source, stranded)
        self.send(self.sink, self.arcs.heads[arc], stranded)
        return True

    cdef double send(self, i32 start, i32 end, double amount) except -1 nogil:
        """Send an amount from one vertex to another, and return the part that finds no way."""
        cdef double sent
        cdef i32 reached
        if start == end:
            return 0
        while amount > self.slack:
            reached = find_augmenting_path(
                &self.finder, self.residual, self.slack, &start, 1, False, ends_at_node, &end
            )
            tick(self.guard, WORK_PER_VERTEX * self.finder.expanded + self.finder.queued)
            if reached < 0:
                break
            sent = path_capacity(self.residual, self.finder.path, amount)
            augment(self.residual, self.finder.path, sent)
            amount -= sent
        return amount

    cdef double shortfall(self) noexcept nogil:
        """Return the demand that the flow leaves unmet."""
        cdef double unmet = 0
        cdef i32 arc
        for arc in self.demands:
            if self.residual[2 * arc] > self.slack:
                unmet += self.residual[2 * arc]
        return unmet

    cdef int search_all(self, i32 origin, bint backwards) except -1 nogil:
        """Reach all that the source can send more to, or `backwards` all that can feed the sink."""
        cdef i32 barred = self.source if backwards else self.sink
        find_augmenting_path(
            &self.finder, self.residual, self.slack, &origin, 1, backwards, avoids_vertex, &barred
        )
        return tick(self.guard, WORK_PER_VERTEX * self.finder.expanded)

    cdef int find_bottlenecks(self, vector[i32]& bottlenecks, vector[u8]& witness) except -1 nogil:
        """List the arcs that lie in every minimum cut, so that more of each would deliver more.

        `witness` flags those arcs, and the arcs whose room leads to them or away from them.
        """
        cdef vector[u8] is_fed
        cdef i32 arc
        self.search_all(self.source, backwards=False)
        self.flag_search_tree(witness)
        for arc in range(self.arcs.link_count):
            is_fed.push_back(was_reached(&self.finder, self.arcs.tails[arc]))
        self.search_all(self.sink, backwards=True)
        self.flag_search_tree(witness)
        for arc in range(self.arcs.link_count):
            if is_fed[arc] and was_reached(&self.finder, self.arcs.heads[arc]):
                bottlenecks.push_back(arc)
                witness[arc] = True
        return tick(self.guard, 2 * self.arcs.link_count)

    cdef void flag_search_tree(self, vector[u8]& witness) noexcept nogil:
        """Flag the arcs whose spare capacity the last search has used."""
        cdef i32 entry, i
        for i in range(1, self.finder.queued):
            entry = self.finder.came_from[self.finder.queue[i]].entry
            if entry & 1 == 0:
                witness[entry >> 1] = True
