"""Monte Carlo for damage by events: who is cut off, and who would not be if one cause had held."""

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
    """A sampler of damaged states of a graph whose last vertex is the root.

    Cause c brings about the fault f = fault[c], which takes out the vertices members[first[f] :
    first[f + 1]]. `shares` holds each vertex's share of the customers.

    `of_vertices` has a row for each vertex: the sum of the weights of the states that cut it off,
    and the sum of their squares. If `wanted`, `of_causes` has the same two sums for each cause, of
    the weighted share of the customers who would have kept their supply had it held.
    """

    cdef Graph graph
    cdef const i32[::1] fault, first, members
    cdef const double[::1] shares
    cdef bint wanted
    cdef Guard guard
    cdef Rng rng
    # `down` lists the causes that have failed, and `blocks` counts those that take each vertex out.
    # `reached` is the queue of a search.
    cdef vector[i32] blocks, down, reached
    cdef vector[u8] fed  # per vertex: the root reaches it in the current state
    cdef readonly object of_vertices, of_causes
    cdef double[:, ::1] vertex_sums, cause_sums  # typed views of the two arrays above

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
        """Draw `count` states of one event, and return the share of the customers lost in each.

        `chances` holds the probability that each of `causes` fails. In each state, `until_first`
        replaces it until a cause that is not certain has failed. Each state adds to the sums with
        `weight`.
        """
        result = np.empty(count)
        cdef double[::1] losses = result
        cdef Py_ssize_t row, i
        cdef i32 cause
        cdef bint any_down
        with nogil:
            for row in range(count):
                self.down.clear()
                any_down = False
                for i in range(causes.shape[0]):
                    if next_uniform(&self.rng) < (chances[i] if any_down else until_first[i]):
                        any_down |= chances[i] < 1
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
        """Add `change` to the count of blocks on each vertex that a cause takes out."""
        cdef i32 i
        for i in range(self.first[self.fault[cause]], self.first[self.fault[cause] + 1]):
            self.blocks[self.members[i]] += change

    cdef double loss(self, double weight) except -1 nogil:
        """Fill `fed`, add `weight` to the vertices cut off, and return their share of the
        customers.
        """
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
        """Return the share of the customers who would have supply again without one cause.

        The state is left as it was.
        """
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
    """Add an amount to sums[0], and its square to sums[1]."""
    sums[0] += amount
    sums[1] += amount * amount
