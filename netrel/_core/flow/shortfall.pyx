"""The demand that a maximum flow leaves unmet, in any state and at any step of a profile.

The flow is Dinic's. An element that is restored only adds room, so its flow goes on from there.
"""

cimport cython
from libc.math cimport INFINITY
from libcpp.vector cimport vector

from netrel._core.base.arrays cimport array_of
from netrel._core.base.graph cimport Arc, Graph
from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.types cimport i32, i64, u8

import numpy as np

cdef enum:  # a variable's level; those above are derated
    WHOLE = 0
    FAILED = 1


cdef struct Relief:  # what is left of a shortfall if one variable is restored
    i64 row, variable
    double rest


RELIEF = np.dtype([("row", "i8"), ("variable", "i8"), ("rest", "f8")])


def window_sums(
    const double[::1] chances, const double[::1] table, const i64[::1] starts, const i64[::1] stops,
    const i64[::1] totals
):
    """For each row, the sum of chances[x] * table[total - x] over its range. Below zero is zero."""
    cdef double[::1] sums = np.zeros(starts.shape[0])
    cdef Guard guard = Guard()
    cdef Py_ssize_t row, x, start, stop
    cdef double total
    with nogil:
        for row in range(starts.shape[0]):
            start = max(starts[row], 0)
            stop, total = min(stops[row], <i64>chances.shape[0], totals[row] + 1), 0
            for x in range(start, stop):
                total += chances[x] * table[totals[row] - x]
            sums[row] = total
            tick(guard, max(stop - start, 1))
    return np.asarray(sums)


@cython.final
cdef class Shortfalls:
    """`arcs` are one-way, and their last two vertices are the supply and the demand.

    Each is a bundle of pipes. A pipe lies in some `arc`, and carries its `amount` times a column
    of the `profiles`. It is out while any of its `causes` has failed, and has the share
    `reduced[v, level]` if it is `derated` by v.
    """

    cdef Graph arcs
    cdef const double[::1] amount
    cdef const double[:, ::1] profiles, reduced
    cdef const i32[::1] arc, profile, first, causes, derated
    cdef double slack  # a flow that is only rounding
    cdef Guard guard
    cdef vector[u8] levels
    cdef vector[double] room, kept  # per arc: forwards, then backwards
    cdef vector[i32] distance, next_arc, queue, path
    cdef vector[Relief] reliefs

    def __init__(
        self, Graph arcs, const i32[::1] arc, const double[::1] amount, const i32[::1] profile,
        const double[:, ::1] profiles, const i32[::1] first, const i32[::1] causes,
        const i32[::1] derated, const double[:, ::1] reduced, double slack, Guard guard
    ):
        self.arcs, self.arc = arcs, arc
        self.amount, self.profile, self.profiles = amount, profile, profiles
        self.first, self.causes, self.derated, self.reduced = first, causes, derated, reduced
        self.slack, self.guard = slack, guard
        self.room.resize(2 * arcs.link_count)
        self.levels.resize(reduced.shape[0])

    def short_sides(self, const u8[:, ::1] levels, const i64[::1] steps):
        """Per row: the vertices that could still pass more on to the demand, if some is unmet."""
        result = np.zeros((levels.shape[0], self.arcs.node_count), np.bool_)
        cdef u8[:, ::1] flags = result
        cdef Py_ssize_t row, vertex
        with nogil:
            for row in range(levels.shape[0]):
                self.take(levels, row)
                if self.solve(steps[row]):
                    for vertex in range(self.arcs.node_count):
                        flags[row, vertex] = self.distance[vertex] >= 0
        return result

    def evaluate(self, const u8[:, ::1] levels, const i64[::1] steps, const i64[::1] earlier):
        """Each row's shortfall, whether it had none at its `earlier` step, and the reliefs."""
        result, fresh = np.zeros(levels.shape[0]), np.zeros(levels.shape[0], np.bool_)
        cdef double[::1] short = result
        cdef u8[::1] began = fresh
        cdef Py_ssize_t row
        self.reliefs.clear()
        with nogil:
            for row in range(levels.shape[0]):
                self.take(levels, row)
                short[row] = self.solve(steps[row])
                if short[row]:
                    self.relieve(row, steps[row])
                    began[row] = not self.solve(earlier[row])
        size = self.reliefs.size() * sizeof(Relief)
        return result, fresh, array_of(self.reliefs.data(), size, RELIEF)

    cdef inline void take(self, const u8[:, ::1] levels, Py_ssize_t row) noexcept nogil:
        cdef Py_ssize_t variable
        for variable in range(levels.shape[1]):
            self.levels[variable] = levels[row, variable]

    cdef inline double capacity(self, i32 pipe, i64 step) noexcept nogil:
        cdef i32 variable = self.derated[pipe], i
        cdef double share = self.reduced[variable, self.levels[variable]] if variable >= 0 else 1
        for i in range(self.first[pipe], self.first[pipe + 1]):
            if self.levels[self.causes[i]] == FAILED:
                return 0
        return share * self.amount[pipe] * self.profiles[step, self.profile[pipe]]

    cdef inline void add_capacities(self, i64 step) noexcept nogil:
        cdef i32 pipe
        for pipe in range(self.arc.shape[0]):
            self.room[2 * self.arc[pipe]] += self.capacity(pipe, step)

    cdef double solve(self, i64 step) except -1 nogil:
        self.room.assign(self.room.size(), 0)
        self.add_capacities(step)
        return self.fill()

    cdef int relieve(self, i64 row, i64 step) except -1 nogil:
        """Only a variable with a pipe into the short side can help."""
        cdef vector[i32] crossing = self.crossing()
        cdef i32 variable, arc
        cdef u8 level
        self.kept = self.room
        for variable in crossing:
            level, self.levels[variable] = self.levels[variable], WHOLE
            for arc in range(self.arcs.link_count):
                self.room[2 * arc + 1] = self.kept[2 * arc + 1]
                self.room[2 * arc] = -self.kept[2 * arc + 1]
            self.add_capacities(step)
            self.reliefs.push_back(Relief(row, variable, self.fill()))
            self.levels[variable] = level
        return 0

    cdef vector[i32] crossing(self) noexcept nogil:
        cdef vector[i32] found
        cdef vector[u8] listed
        cdef i32 pipe, arc, i
        listed.assign(self.levels.size(), False)
        for pipe in range(self.arc.shape[0]):
            arc = self.arc[pipe]
            if self.distance[self.arcs.heads[arc]] >= 0 > self.distance[self.arcs.tails[arc]]:
                for i in range(self.first[pipe], self.first[pipe + 1]):
                    if self.levels[self.causes[i]] != WHOLE and not listed[self.causes[i]]:
                        listed[self.causes[i]] = True
                        found.push_back(self.causes[i])
        return found

    cdef double fill(self) except -1 nogil:
        """Returns the room that is left in the arcs of the demand."""
        cdef i32 sink = self.arcs.node_count - 1, i
        cdef double unmet = 0
        while self.measure():
            self.next_arc = self.arcs.first_arc
            while self.advance():
                pass
        for i in range(self.arcs.first_arc[sink], self.arcs.first_arc[sink + 1]):
            if self.room[2 * self.arcs.arcs[i].link] > self.slack:
                unmet += self.room[2 * self.arcs.arcs[i].link]
        return unmet

    cdef inline bint has_room(self, i32 entry) noexcept nogil:
        return self.room[entry] > self.slack

    cdef bint measure(self) except -1 nogil:
        """The steps from each vertex to the demand. False if the supply has no way there."""
        cdef size_t position = 0
        cdef const Arc* arc
        cdef i32 source = self.arcs.node_count - 2, vertex, i
        self.distance.assign(self.arcs.node_count, -1)
        self.distance[source + 1] = 0
        self.queue.assign(1, source + 1)
        while position < self.queue.size() and self.queue[position] != source:
            vertex = self.queue[position]
            position += 1
            for i in range(self.arcs.first_arc[vertex], self.arcs.first_arc[vertex + 1]):
                arc = &self.arcs.arcs[i]
                if self.distance[arc.node] < 0 and self.has_room(2 * arc.link + arc.outward):
                    self.distance[arc.node] = self.distance[vertex] + 1
                    self.queue.push_back(arc.node)
        tick(self.guard, 4 * self.arc.shape[0])
        return self.distance[source] >= 0

    cdef bint advance(self) except -1 nogil:
        """Fill one shortest way. `path` holds its entries of `room`."""
        cdef i32 source = self.arcs.node_count - 2, vertex = source, entry
        cdef double amount = INFINITY
        cdef const Arc* arc
        self.path.clear()
        while vertex != source + 1:
            if self.next_arc[vertex] == self.arcs.first_arc[vertex + 1]:
                if vertex == source:
                    return False
                entry = self.path.back() >> 1
                self.path.pop_back()
                vertex = self.arcs.tails[entry] + self.arcs.heads[entry] - vertex
                self.next_arc[vertex] += 1
                continue
            arc = &self.arcs.arcs[self.next_arc[vertex]]
            entry = 2 * arc.link + arc.inward
            if self.has_room(entry) and self.distance[arc.node] == self.distance[vertex] - 1:
                self.path.push_back(entry)
                vertex = arc.node
            else:
                self.next_arc[vertex] += 1
        for entry in self.path:
            amount = min(amount, self.room[entry])
        for entry in self.path:
            self.room[entry] -= amount
            self.room[entry ^ 1] += amount
        return True
