"""Keeps track of the vertices that a root reaches, while faults come and go.

A fault on its own is looked up. Among others, each neighbour of what is lost searches backwards,
breadth first, until it meets a vertex whose usual route is whole. A Fenwick tree tells that in
logarithmic time. So the work stays near the fault.

`feeding.pxd` explains the terms and the arrays.
"""

cimport cython

from netrel._core.base.graph cimport Arc
from netrel._core.base.guard cimport tick
from netrel._core.supply.feeds cimport has_fed_neighbour, number_subtrees, spread_supply
from netrel._core.supply.searches cimport (
    begin_search, has_met, has_unexpanded, meet, next_to_expand, prepare_search,
)

# A vertex in a remembered loss takes 4 bytes. So the losses get an eighth of the guard's limit, and
# at most 64 MB.
cdef const size_t LIMIT_PER_REMEMBERED_LOSS = 32
cdef const size_t MOST_REMEMBERED_LOSSES = 1 << 24

# The work that is reported to the guard.
cdef const i64 WORK_PER_BLOCKING = 10  # or unblocking
cdef const i64 WORK_PER_CHANGED_VERTEX = 4
cdef const i64 WORK_PER_SEARCHED_VERTEX = 10


@cython.final
cdef class Feeding:
    """The set of vertices that `root` reaches, kept up to date as faults block and free vertices.

    The vertices flagged `blocked` are out for good. `keys` is the number of faults whose lone
    effect may be remembered.
    """

    def __init__(self, Graph graph, i32 root, const u8[::1] blocked, size_t keys, Guard guard):
        cdef size_t affordable = guard.limit // LIMIT_PER_REMEMBERED_LOSS
        cdef i32 vertex
        self.graph = graph
        self.guard = guard
        self.cache_room = min(affordable, <size_t>MOST_REMEMBERED_LOSSES)
        with nogil:
            for vertex in range(graph.node_count):
                self.block_counts.push_back(blocked[vertex] != 0)
            # The Fenwick tree counts from 1, and a subtree may end just past the last number.
            self.route_blocks.assign(graph.node_count + 2, 0)
            self.rerouted_in.assign(graph.node_count, 0)
            prepare_search(&self.search, graph.node_count)
            self.lone_losses.resize(keys)
            self.knows_lone_loss.assign(keys, False)
            find_usual_routes(self, root)

    def reached(self):
        """Return a list with a flag for each vertex: whether it has supply now."""
        return [flag != 0 for flag in self.is_fed]

    cdef int block(self, const i32* vertices, size_t count, i32 key) except -1 nogil:
        """Add a fault that blocks `count` vertices, and list in `changed` all that lose supply.

        A fault that always blocks the same vertices has a `key`, and any other has NO_KEY.
        """
        cdef bint is_lone = key != NO_KEY and self.fault_count == 0
        cdef i32 vertex
        cdef size_t i
        self.fault_count += 1
        self.changed.clear()
        for i in range(count):
            vertex = vertices[i]
            change_blocks(self, vertex, 1)
            if self.is_fed[vertex]:
                self.is_fed[vertex] = False
                self.changed.push_back(vertex)

        if is_lone and self.knows_lone_loss[key]:
            self.changed = self.lone_losses[key]
            for vertex in self.changed:
                self.is_fed[vertex] = False
        else:
            cut_off_dependants(self)
            if is_lone and self.cache_room >= <i64>self.changed.size():
                self.lone_losses[key] = self.changed
                self.knows_lone_loss[key] = True
                self.cache_room -= self.changed.size()
        return tick(self.guard, WORK_PER_BLOCKING + WORK_PER_CHANGED_VERTEX * self.changed.size())

    cdef int unblock(self, const i32* vertices, size_t count) except -1 nogil:
        """Remove a fault that blocked `count` vertices, and list in `changed` all that are back."""
        cdef i32 vertex
        cdef size_t i
        self.fault_count -= 1
        self.changed.clear()
        for i in range(count):
            change_blocks(self, vertices[i], -1)
        for i in range(count):
            vertex = vertices[i]
            if self.block_counts[vertex] or self.is_fed[vertex]:
                continue
            if has_fed_neighbour(self.graph, self.is_fed.data(), vertex):
                self.is_fed[vertex] = True
                self.changed.push_back(vertex)
        spread_supply(self.graph, self.block_counts.data(), self.is_fed.data(), self.changed, NULL)
        return tick(self.guard, WORK_PER_BLOCKING + WORK_PER_CHANGED_VERTEX * self.changed.size())


cdef int find_usual_routes(Feeding self, i32 root) except -1 nogil:
    """Feed the network without faults, and number the tree of its routes in preorder."""
    cdef vector[i32] feeder
    feeder.resize(self.graph.node_count)
    self.is_fed.assign(self.graph.node_count, False)
    self.is_fed[root] = True
    self.changed.assign(1, root)
    spread_supply(
        self.graph, self.block_counts.data(), self.is_fed.data(), self.changed, feeder.data()
    )
    return number_subtrees(self.changed, feeder, self.subtrees)


cdef inline void change_blocks(Feeding self, i32 vertex, i32 change) noexcept nogil:
    """Add `change` to the count of blocks on a vertex, and on each usual route that passes it."""
    cdef Subtree subtree = self.subtrees[vertex]
    self.block_counts[vertex] += change
    add_to_routes_from(self, subtree.start, change)
    add_to_routes_from(self, subtree.start + subtree.size, -change)


cdef inline void add_to_routes_from(Feeding self, i32 number, i32 change) noexcept nogil:
    """Add `change` to the blocks on the usual routes of all preorder numbers from `number` on."""
    cdef i32 index = number + 1
    while index < <i32>self.route_blocks.size():
        self.route_blocks[index] += change
        index += index & -index


cdef inline bint has_usual_route(Feeding self, i32 vertex) noexcept nogil:
    """Return whether no fault blocks a vertex's usual route."""
    cdef i32 index = self.subtrees[vertex].start + 1
    cdef i32 blocks = 0
    while index:
        blocks += self.route_blocks[index]
        index &= index - 1
    return blocks == 0


cdef inline bint keeps_supply(Feeding self, i32 vertex) noexcept nogil:
    """Return whether a vertex is known to keep its supply after the newest fault."""
    return self.rerouted_in[vertex] == self.searched_faults or has_usual_route(self, vertex)


cdef int cut_off_dependants(Feeding self) except -1 nogil:
    """Extend `changed` by all vertices that had their supply only through those in it."""
    cdef size_t position = 0
    cdef const Arc* arc
    cdef i32 vertex, i
    self.searched_faults += 1
    while position < self.changed.size():
        vertex = self.changed[position]
        position += 1
        for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            arc = &self.graph.arcs[i]
            if arc.outward and self.is_fed[arc.node] and not keeps_supply(self, arc.node):
                seek_route(self, arc.node)
    return 0


cdef int seek_route(Feeding self, i32 start) except -1 nogil:
    """Search backwards from a vertex for one that keeps its supply.

    If there is none, all the vertices that the search met are cut off, and join `changed`.
    """
    cdef const Arc* arc
    cdef i32 vertex, i
    begin_search(&self.search, start)
    while has_unexpanded(&self.search):
        vertex = next_to_expand(&self.search)
        for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            arc = &self.graph.arcs[i]
            if arc.inward and self.is_fed[arc.node] and not has_met(&self.search, arc.node):
                if keeps_supply(self, arc.node):
                    self.rerouted_in[start] = self.searched_faults
                    return tick(self.guard, WORK_PER_SEARCHED_VERTEX * self.search.met.size())
                meet(&self.search, arc.node)
    for vertex in self.search.met:
        self.is_fed[vertex] = False
        self.changed.push_back(vertex)
    return 0
