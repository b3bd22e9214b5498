"""Monte Carlo for damage by events: who is cut off, and who would not be if one cause had held.

This is crude Monte Carlo, with a breadth-first search from the root in each state. To tell what a
failed cause is to blame for, that search is continued from the vertices which the cause took out.
"""

cimport cython
from libcpp.vector cimport vector

from netrel._core.base.graph cimport Graph
from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.rng cimport Rng, next_uniform, seed_stream
from netrel._core.base.types cimport i32, i64, u8, u64
from netrel._core.supply.feeds cimport has_fed_neighbour, spread_supply

import numpy as np

cdef const i64 WORK_PER_FED_VERTEX = 4  # reported to the guard, in a search from the root


@cython.final
cdef class Damage:
    """A sampler of damaged states of a graph.

    Parameters
    ----------
    graph : Graph
        Its last vertex is the root.
    fault : array of int
        For each cause, the fault that it brings about.
    first, members : arrays of int
        Fault f takes out the vertices members[first[f] : first[f + 1]].
    shares : array of float
        Each vertex's share of the customers.
    wanted : bool
        Whether `of_causes` is to be filled in.
    seed, stream : int
        They choose the random stream.
    guard : Guard
        Holds the kernel to its budgets.

    Attributes
    ----------
    of_vertices : array of float
        A row for each vertex: the sum of the weights of the states that cut it off, and the sum of
        their squares.
    of_causes : array of float
        The same two sums for each cause, of the weighted share of the customers who would have kept
        their supply had the cause held.
    """

    cdef Graph graph
    cdef Guard guard
    cdef Rng rng
    cdef const i32[::1] fault_of_cause
    cdef const i32[::1] first_member, members
    cdef const double[::1] shares
    cdef bint ranks_causes

    # The current state.
    cdef vector[i32] failed_causes
    cdef vector[i32] block_counts  # per vertex: the failed causes that take it out
    cdef vector[u8] is_fed  # per vertex: the root reaches it
    cdef vector[i32] reached  # the vertices that the last search has reached

    cdef readonly object of_vertices, of_causes
    cdef double[:, ::1] vertex_sums, cause_sums  # typed views of the two arrays above

    def __init__(
        self, Graph graph, const i32[::1] fault, const i32[::1] first, const i32[::1] members,
        const double[::1] shares, bint wanted, u64 seed, u64 stream, Guard guard
    ):
        self.graph = graph
        self.guard = guard
        self.fault_of_cause = fault
        self.first_member = first
        self.members = members
        self.shares = shares
        self.ranks_causes = wanted
        self.block_counts.assign(graph.node_count, 0)
        self.vertex_sums = self.of_vertices = np.zeros((graph.node_count, 2))
        self.cause_sums = self.of_causes = np.zeros((fault.shape[0], 2))
        seed_stream(&self.rng, seed, stream)

    def sample(
        self, const i32[::1] causes, const double[::1] chances, const double[::1] until_first,
        i64 count, double weight
    ):
        """Draw `count` states of one event, and return the share of the customers lost in each.

        `chances` holds the probability that each of `causes` fails. In each state, `until_first`
        replaces it until a cause that is not certain has failed, which lets the caller draw only
        states with some damage. Each state adds to the sums with `weight`.
        """
        cdef double[::1] losses = np.empty(count)
        cdef Py_ssize_t state
        cdef i32 cause
        with nogil:
            for state in range(count):
                self.draw_causes(causes, chances, until_first)
                losses[state] = self.count_loss(weight)
                if self.ranks_causes and losses[state]:
                    for cause in self.failed_causes:
                        add_with_square(
                            &self.cause_sums[cause, 0], weight * self.regained_without(cause)
                        )
                for cause in self.failed_causes:
                    self.change_blocks(cause, -1)
                tick(self.guard, WORK_PER_FED_VERTEX * self.graph.node_count + causes.shape[0])
        return np.asarray(losses)

    cdef inline int draw_causes(
        self, const i32[::1] causes, const double[::1] chances, const double[::1] until_first
    ) except -1 nogil:
        """Draw `failed_causes`, and block their vertices. `sample` explains the arguments."""
        cdef bint has_random_failure = False
        cdef Py_ssize_t i
        self.failed_causes.clear()
        for i in range(causes.shape[0]):
            if next_uniform(&self.rng) < (chances[i] if has_random_failure else until_first[i]):
                has_random_failure |= chances[i] < 1
                self.failed_causes.push_back(causes[i])
                self.change_blocks(causes[i], 1)
        return 0

    cdef inline void change_blocks(self, i32 cause, i32 change) noexcept nogil:
        """Add `change` to the count of blocks on each vertex that a cause takes out."""
        cdef i32 fault = self.fault_of_cause[cause]
        cdef i32 i
        for i in range(self.first_member[fault], self.first_member[fault + 1]):
            self.block_counts[self.members[i]] += change

    cdef double count_loss(self, double weight) except -1 nogil:
        """Fill `is_fed`, and return the share of the customers who are cut off.

        The sums of each vertex that is cut off grow by `weight`.
        """
        cdef i32 root = self.graph.node_count - 1
        cdef double loss = 0
        cdef i32 vertex
        self.is_fed.assign(self.graph.node_count, False)
        self.is_fed[root] = True
        self.reached.assign(1, root)
        spread_supply(self.graph, self.block_counts.data(), self.is_fed.data(), self.reached, NULL)
        for vertex in range(self.graph.node_count):
            if not self.is_fed[vertex]:
                loss += self.shares[vertex]
                add_with_square(&self.vertex_sums[vertex, 0], weight)
        return loss

    cdef double regained_without(self, i32 cause) except -1 nogil:
        """Return the share of the customers who would have supply again without one cause.

        The state is left as it was.
        """
        cdef i32 fault = self.fault_of_cause[cause]
        cdef double regained = 0
        cdef i32 vertex, i
        self.change_blocks(cause, -1)
        self.reached.clear()
        for i in range(self.first_member[fault], self.first_member[fault + 1]):
            vertex = self.members[i]
            if self.block_counts[vertex] or self.is_fed[vertex]:
                continue
            if has_fed_neighbour(self.graph, self.is_fed.data(), vertex):
                self.is_fed[vertex] = True
                self.reached.push_back(vertex)
        spread_supply(self.graph, self.block_counts.data(), self.is_fed.data(), self.reached, NULL)
        for vertex in self.reached:
            regained += self.shares[vertex]
            self.is_fed[vertex] = False
        self.change_blocks(cause, 1)
        tick(self.guard, WORK_PER_FED_VERTEX * (self.reached.size() + 1))
        return regained


cdef inline void add_with_square(double* sums, double amount) noexcept nogil:
    """Add an amount to sums[0], and its square to sums[1]."""
    sums[0] += amount
    sums[1] += amount * amount
