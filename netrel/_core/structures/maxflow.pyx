"""Keeps a maximum flow up to date while elements fail and return.

The flow through an element that fails is sent around it as far as possible, and the rest is taken
back. So a change costs a few short searches, and one that carries no flow costs none.

Flow is sent along shortest augmenting paths, which breadth-first searches find.
"""

cimport cython
from libc.string cimport memcmp
from libcpp.vector cimport vector

from netrel._core.base.graph cimport Arc, Graph
from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.types cimport i32, i64, u8
from netrel._core.structures.structure cimport Structure


@cython.final
cdef class MaxFlow(Structure):
    """The structure function "at least `needed` flows from the supply to the demand".

    `pipes` is the flow network: a graph of one-way arcs, whose last two nodes are the supply and
    the demand. `capacity` has an entry for each arc. Element e of `graph` owns the arcs from
    owned[e] to owned[e + 1] - 1, which carry nothing while it is down. No more flow than `needed`
    is sought.
    """

    cdef Graph pipes
    cdef const i64[::1] capacity
    cdef const i32[::1] owned
    cdef i64 needed
    cdef i64 value  # of the current flow
    cdef bint may_grow  # the current flow is not known to be a maximum one
    cdef vector[u8] applied  # per element: the state that the flow is for
    cdef vector[i64] room  # residual capacities: [2 * arc] forwards; [2 * arc + 1] back, its flow
    cdef vector[i64] seen_in  # per node: the last search that reached it
    cdef vector[i32] via  # per node: the entry of `room` by which that search reached it
    cdef vector[i32] queue  # of the current search
    cdef i64 search  # the number of the current search
    cdef Guard guard

    def __init__(
        self, Graph graph, Graph pipes, const i64[::1] capacity, const i32[::1] owned, i64 needed
    ):
        super().__init__(graph)
        self.pipes, self.capacity, self.owned, self.needed = pipes, capacity, owned, needed
        self.applied, self.may_grow, self.guard = self.up, True, Guard()
        self.room = [amount for size in capacity for amount in (size, 0)]
        self.seen_in.assign(pipes.node_count, 0)
        self.via.resize(pipes.node_count)
        self.effort = 8 * pipes.link_count

    cdef bint works(self) except -1 nogil:
        return self.level() >= self.needed

    cdef i64 level(self) except -1 nogil:
        """Apply the changes since the last call, and return the maximum flow, up to `needed`.

        The changed elements are found by comparing `up` with `applied`, 64 at a time.
        """
        cdef i32 element, pipe, start, count
        cdef bint up
        for up in range(1, -1, -1):  # repairs first, as they may give a failure's flow a way round
            for start in range(0, self.element_count, 64):
                count = min(64, self.element_count - start)
                if not memcmp(&self.up[start], &self.applied[start], count):
                    continue
                for element in range(start, start + count):
                    if self.up[element] == up != self.applied[element]:
                        self.applied[element] = up
                        for pipe in range(self.owned[element], self.owned[element + 1]):
                            self.switch(pipe, up)
        if self.may_grow and self.value < self.needed:
            start = self.pipes.node_count - 2
            self.value += self.push(start, start + 1, self.needed - self.value)
        self.may_grow = self.value == self.needed  # it was not sought further
        return self.value

    cdef int switch(self, i32 pipe, bint up) except -1 nogil:
        """Open or close an arc, and keep the flow valid.

        The flow that a closed arc carried is sent from its tail to its head by other ways. What
        cannot be is taken back, on both sides of the arc.
        """
        cdef i32 tail = self.pipes.tails[pipe], head = self.pipes.heads[pipe]
        cdef i64 lost = self.room[2 * pipe + 1]
        self.room[2 * pipe], self.room[2 * pipe + 1] = up * self.capacity[pipe], 0
        self.may_grow |= up
        lost -= self.push(tail, head, lost)
        self.push(tail, self.pipes.node_count - 2, lost)
        self.push(self.pipes.node_count - 1, head, lost)
        self.value -= lost
        return 0

    cdef i64 push(self, i32 start, i32 end, i64 most) except -1 nogil:
        """Send up to `most` from `start` to `end` along augmenting paths, and return how much went.
        """
        cdef i64 left = 0 if start == end else most, amount
        cdef i32 node
        while left and self.find_route(start, end):
            amount, node = left, end
            while node != start:
                amount = min(amount, self.room[self.via[node]])
                node = self.before(node)
            node = end
            while node != start:
                self.room[self.via[node]] -= amount
                self.room[self.via[node] ^ 1] += amount
                node = self.before(node)
            left -= amount
        return most - left

    cdef inline i32 before(self, i32 node) noexcept nogil:
        """Return the node from which the last search reached a node."""
        cdef i32 pipe = self.via[node] >> 1
        return self.pipes.tails[pipe] + self.pipes.heads[pipe] - node

    cdef bint find_route(self, i32 start, i32 end) except -1 nogil:
        """Search the residual graph breadth first, fill `via`, and return whether `end` is reached.
        """
        cdef size_t position = 0
        cdef i32 node, i, entry
        cdef Arc* arc
        self.search += 1
        self.seen_in[start] = self.search
        self.queue.assign(1, start)
        while position < self.queue.size() and self.seen_in[end] != self.search:
            node = self.queue[position]
            position += 1
            for i in range(self.pipes.first_arc[node], self.pipes.first_arc[node + 1]):
                arc = &self.pipes.arcs[i]
                entry = 2 * arc.link + arc.inward
                if self.room[entry] and self.seen_in[arc.node] != self.search:
                    self.seen_in[arc.node], self.via[arc.node] = self.search, entry
                    self.queue.push_back(arc.node)
        tick(self.guard, 2 * self.queue.size())
        return self.seen_in[end] == self.search
