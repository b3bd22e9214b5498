"""Random damage by events: who is cut off, and who would not be if one element had held."""

cimport cython
from libcpp.vector cimport vector

from netrel._core.base.graph cimport Graph
from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.rng cimport Rng, next_uniform, seed_stream
from netrel._core.base.types cimport i32, i64, u8, u64
from netrel._core.supply.feeds cimport can_draw, feed_onwards

import numpy as np


@cython.final
cdef class Damage:
    """The last vertex is the root. Cause c has a `fault` f, which takes out the `members` from
    first[f] to first[f + 1]. `shares` are each vertex's of the customers.

    `of_vertices` and `of_causes` have the sums of the weighted losses and gains, and of their
    squares, if those are `wanted`.
    """

    cdef Graph graph
    cdef const i32[::1] fault, first, members
    cdef const double[::1] shares
    cdef bint wanted
    cdef Guard guard
    cdef Rng rng
    cdef vector[i32] blocks, down, reached
    cdef vector[u8] fed
    cdef readonly object of_vertices, of_causes
    cdef double[:, ::1] vertex_sums, cause_sums

    def __init__(
        self, Graph graph, const i32[::1] fault, const i32[::1] first, const i32[::1] members,
        const double[::1] shares, bint wanted, u64 seed, u64 stream, Guard guard
    ):
        self.graph, self.fault, self.first, self.members = graph, fault, first, members
        self.shares, self.wanted, self.guard = shares, wanted, guard
        self.blocks.assign(graph.node_count, 0)
        self.vertex_sums = self.of_vertices = np.zeros((graph.node_count, 2))
        self.cause_sums = self.of_causes = np.zeros((fault.shape[0], 2))
        seed_stream(&self.rng, seed, stream)

    def sample(
        self, const i32[::1] causes, const double[::1] chances, const double[::1] until_first,
        i64 count, double weight
    ):
        """The share of the customers that is lost in each of some states of one event.

        The chances `until_first` hold until a cause that is not certain has been drawn.
        """
        result = np.empty(count)
        cdef double[::1] losses = result
        cdef Py_ssize_t row, i
        cdef i32 cause
        cdef bint struck
        with nogil:
            for row in range(count):
                self.down.clear()
                struck = False
                for i in range(causes.shape[0]):
                    if next_uniform(&self.rng) < (chances[i] if struck else until_first[i]):
                        struck |= chances[i] < 1
                        self.down.push_back(causes[i])
                        self.shift(causes[i], 1)
                losses[row] = self.loss(weight)
                for cause in self.down:
                    if self.wanted and losses[row]:
                        add_with_square(&self.cause_sums[cause, 0], weight * self.regained(cause))
                for cause in self.down:
                    self.shift(cause, -1)
                tick(self.guard, 4 * self.graph.node_count + causes.shape[0])
        return result

    cdef inline void shift(self, i32 cause, i32 change) noexcept nogil:
        cdef i32 i
        for i in range(self.first[self.fault[cause]], self.first[self.fault[cause] + 1]):
            self.blocks[self.members[i]] += change

    cdef double loss(self, double weight) except -1 nogil:
        cdef i32 vertex
        cdef double total = 0
        self.fed.assign(self.graph.node_count, False)
        self.fed[self.graph.node_count - 1] = True
        self.reached.assign(1, self.graph.node_count - 1)
        feed_onwards(self.graph, self.blocks.data(), self.fed.data(), self.reached, NULL)
        for vertex in range(self.graph.node_count):
            if not self.fed[vertex]:
                total += self.shares[vertex]
                add_with_square(&self.vertex_sums[vertex, 0], weight)
        return total

    cdef double regained(self, i32 cause) except -1 nogil:
        cdef double total = 0
        cdef i32 vertex, i
        self.shift(cause, -1)
        self.reached.clear()
        for i in range(self.first[self.fault[cause]], self.first[self.fault[cause] + 1]):
            vertex = self.members[i]
            if self.blocks[vertex] or self.fed[vertex]:
                continue
            if can_draw(self.graph, self.fed.data(), vertex):
                self.fed[vertex] = True
                self.reached.push_back(vertex)
        feed_onwards(self.graph, self.blocks.data(), self.fed.data(), self.reached, NULL)
        for vertex in self.reached:
            total, self.fed[vertex] = total + self.shares[vertex], False
        self.shift(cause, 1)
        tick(self.guard, 4 * self.reached.size() + 4)
        return total


cdef inline void add_with_square(double* sums, double amount) noexcept nogil:
    sums[0] += amount
    sums[1] += amount * amount
