"""Keeps track of the vertices that a root reaches, while faults come and go.

A fault on its own is looked up. Among others, each neighbour of what is lost searches backwards,
until it meets a vertex whose usual route is whole. So the work stays near the fault.

`feeding.pxd` explains the arrays.
"""

cimport cython

from netrel._core.base.graph cimport Arc
from netrel._core.base.guard cimport tick
from netrel._core.supply.feeds cimport can_draw, feed_onwards


@cython.final
cdef class Feeding:
    """The set of vertices that `root` reaches, kept up to date as faults block and free vertices.

    The vertices flagged `blocked` are out for good. `keys` is the number of faults whose lone
    effect may be remembered.
    """

    def __init__(self, Graph graph, i32 root, const u8[::1] blocked, size_t keys, Guard guard):
        cdef i32 vertex
        self.graph, self.guard, self.room = graph, guard, min(guard.limit // 32, <size_t>1 << 24)
        with nogil:
            for vertex in range(graph.node_count):
                self.blocks.push_back(blocked[vertex] != 0)
            self.shadows.assign(graph.node_count + 2, 0)
            self.safe_in.assign(graph.node_count, 0)
            self.tried_in.assign(graph.node_count, 0)
            self.alone.resize(keys)
            self.known.assign(keys, False)
            number_usual_routes(self, root)

    def reached(self):
        """Return a list with a flag for each vertex: whether it has supply now."""
        return [flag != 0 for flag in self.fed]

    cdef int block(self, const i32* vertices, size_t count, i32 key) except -1 nogil:
        """Add a fault that blocks `count` vertices, and list in `changed` all that lose supply.

        A fault that always blocks the same vertices has a `key`, and any other has -1.
        """
        cdef bint lone = key >= 0 and not self.present
        cdef i32 vertex
        cdef size_t i
        self.present += 1
        self.changed.clear()
        for i in range(count):
            vertex = vertices[i]
            self.blocks[vertex] += 1
            shade(self, vertex, 1)
            if self.fed[vertex]:
                self.fed[vertex] = False
                self.changed.push_back(vertex)
        if lone and self.known[key]:
            self.changed = self.alone[key]
            for vertex in self.changed:
                self.fed[vertex] = False
        else:
            lose_the_rest(self)
            if lone and self.room >= <i64>self.changed.size():
                self.alone[key], self.known[key] = self.changed, True
                self.room -= self.changed.size()
        return tick(self.guard, 10 + 4 * self.changed.size())

    cdef int unblock(self, const i32* vertices, size_t count) except -1 nogil:
        """Remove a fault that blocked `count` vertices, and list in `changed` all that are back."""
        cdef i32 vertex
        cdef size_t i
        self.present -= 1
        self.changed.clear()
        for i in range(count):
            self.blocks[vertices[i]] -= 1
            shade(self, vertices[i], -1)
        for i in range(count):
            vertex = vertices[i]
            if self.blocks[vertex] or self.fed[vertex]:
                continue
            if can_draw(self.graph, self.fed.data(), vertex):
                self.fed[vertex] = True
                self.changed.push_back(vertex)
        feed_onwards(self.graph, self.blocks.data(), self.fed.data(), self.changed, NULL)
        return tick(self.guard, 10 + 4 * self.changed.size())


cdef int number_usual_routes(Feeding self, i32 root) except -1 nogil:
    """Feed the network without faults, and number the tree of its routes in preorder."""
    cdef vector[i32] feeders, next_entry
    cdef i32 count = self.graph.node_count, vertex, i
    feeders.resize(count)
    self.fed.assign(count, False)
    self.fed[root] = True
    self.changed.assign(1, root)
    feed_onwards(self.graph, self.blocks.data(), self.fed.data(), self.changed, feeders.data())
    self.size.assign(count, 0)
    self.entry.assign(count, 1)
    next_entry.assign(count, 2)
    for i in range(<i32>self.changed.size() - 1, 0, -1):
        vertex = self.changed[i]
        self.size[vertex] += 1
        self.size[feeders[vertex]] += self.size[vertex]
    for i in range(1, <i32>self.changed.size()):
        vertex = self.changed[i]
        self.entry[vertex] = next_entry[feeders[vertex]]
        next_entry[feeders[vertex]] += self.size[vertex]
        next_entry[vertex] = self.entry[vertex] + 1
    return 0


cdef inline void shade(Feeding self, i32 vertex, i32 change) noexcept nogil:
    """Add `change` to the count of blocks on the usual route of each vertex in a subtree."""
    add_from(self, self.entry[vertex], change)
    add_from(self, self.entry[vertex] + self.size[vertex], -change)


cdef inline void add_from(Feeding self, i32 entry, i32 change) noexcept nogil:
    """Add `change` to the counts of all entries from `entry` on, in the Fenwick tree."""
    while entry < <i32>self.shadows.size():
        self.shadows[entry] += change
        entry += entry & -entry


cdef inline bint has_usual_route(Feeding self, i32 vertex) noexcept nogil:
    """Return whether no fault blocks a vertex's usual route."""
    cdef i32 entry = self.entry[vertex], total = 0
    while entry:
        total += self.shadows[entry]
        entry &= entry - 1
    return total == 0


cdef inline bint is_safe(Feeding self, i32 vertex) noexcept nogil:
    """Return whether a vertex is known to keep its supply in the current search."""
    return self.safe_in[vertex] == self.searches or has_usual_route(self, vertex)


cdef int lose_the_rest(Feeding self) except -1 nogil:
    """Extend `changed` by all vertices that had their supply only through those in it."""
    cdef size_t position = 0
    cdef const Arc* arc
    cdef i32 vertex, i
    self.searches += 1
    while position < self.changed.size():
        vertex = self.changed[position]
        position += 1
        for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            arc = &self.graph.arcs[i]
            if arc.outward and self.fed[arc.node] and not is_safe(self, arc.node):
                seek_route(self, arc.node)
    return 0


cdef int seek_route(Feeding self, i32 start) except -1 nogil:
    """Search backwards from a vertex for one that is safe. If there is none, all it met are lost.
    """
    cdef size_t position = 0
    cdef const Arc* arc
    cdef i32 vertex, i
    self.trials += 1
    self.tried_in[start] = self.trials
    self.trial.assign(1, start)
    while position < self.trial.size():
        vertex = self.trial[position]
        position += 1
        for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            arc = &self.graph.arcs[i]
            if arc.inward and self.fed[arc.node] and self.tried_in[arc.node] != self.trials:
                if is_safe(self, arc.node):
                    self.safe_in[start] = self.searches
                    return tick(self.guard, 10 * self.trial.size())
                self.tried_in[arc.node] = self.trials
                self.trial.push_back(arc.node)
    for vertex in self.trial:
        self.fed[vertex] = False
        self.changed.push_back(vertex)
    return 0
