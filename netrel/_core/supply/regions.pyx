"""Lists small sets of faults that cut a region off, and weighs the new links that would bridge
them.
"""

cimport cython
from libcpp.unordered_set cimport unordered_set
from libcpp.vector cimport vector

from netrel._core.base.bitsets cimport lowest_bit
from netrel._core.base.graph cimport Graph
from netrel._core.base.guard cimport tick
from netrel._core.base.types cimport i32, u8, u64
from netrel._core.supply.faults cimport Faults

import numpy as np


cdef enum Standing:  # of a vertex, with respect to the last fault
    ELSEWHERE
    IN_REGION  # the fault cuts it off
    IN_FAULT  # the fault takes it out


@cython.final
cdef class Regions:
    """A collector of distinct cuts, each a set of faults that cuts some region off.

    `weights` has an entry for each vertex. `keys` has a random word for each fault, and the
    exclusive or of those names a cut.
    """

    cdef Faults faults
    cdef Graph graph
    cdef const double[::1] weights
    cdef const u64[::1] keys
    cdef unordered_set[u64] seen  # the names of the cuts so far
    cdef vector[u8] standing  # per vertex
    cdef vector[i32] cut  # scratch: the faults of one cut
    cdef readonly list cuts  # pairs of a cut's faults and the weight that it was seen to cut off

    def __init__(self, Faults faults, const double[::1] weights, const u64[::1] keys):
        self.faults, self.graph, self.weights, self.keys = faults, faults.graph, weights, keys
        self.standing.assign(self.graph.node_count, ELSEWHERE)
        self.cuts = []

    def complete(self, const i32[::1] failed):
        """Add to `cuts` the cuts that one further fault makes with some of those that have
        `failed`.
        """
        cdef i32 fault, vertex
        cdef double weight
        switch_faults(self, failed, True)
        self.faults.survey()
        for fault in range(self.faults.count):
            if not self.faults.down[fault]:
                weight = mark_region(self, fault)
                if weight > 0:
                    note_cut(self, fault, failed, weight)
                for vertex in self.faults.lost:
                    self.standing[vertex] = ELSEWHERE
        switch_faults(self, failed, False)

    def parts(self, const i32[::1] failed):
        """Return the part of each vertex, while the faults `failed` are down.

        It is -1 for a vertex that is out, and 0 for one with supply. The connected parts without
        supply are numbered from 1.
        """
        cdef i32[::1] part = np.full(self.graph.node_count, -1, np.int32)
        cdef i32 vertex, count = 1
        switch_faults(self, failed, True)
        spread_part(self, self.graph.node_count - 1, 0, &part[0])
        for vertex in range(self.graph.node_count):
            if part[vertex] < 0 and not self.faults.blocked[vertex]:
                spread_part(self, vertex, count, &part[0])
                count += 1
        switch_faults(self, failed, False)
        tick(self.faults.guard, 20 * self.graph.node_count)
        return np.asarray(part)


cdef void switch_faults(Regions self, const i32[::1] failed, bint down) noexcept:
    """Set all the faults `failed` down, or up again."""
    cdef Py_ssize_t i
    for i in range(failed.shape[0]):
        self.faults.set_down(failed[i], down)


cdef double mark_region(Regions self, i32 fault) except -1:
    """Set the standing of what a fault cuts off, and return the weight of that beyond itself."""
    cdef i32 vertex, i
    cdef double weight = 0
    self.faults.find_lost(fault)
    for vertex in self.faults.lost:
        self.standing[vertex] = IN_REGION
    for i in range(self.faults.first[fault], self.faults.first[fault + 1]):
        if self.standing[self.faults.members[i]] == IN_REGION:
            self.standing[self.faults.members[i]] = IN_FAULT
    for vertex in self.faults.lost:
        if self.standing[vertex] == IN_REGION:
            weight += self.weights[vertex]
    return weight


cdef bint lies_between(Regions self, i32 fault) noexcept:
    """Return whether a fault borders both on the region and on what keeps its supply."""
    cdef bint inner = False, outer = False
    cdef i32 i, j, vertex, other
    for i in range(self.faults.first[fault], self.faults.first[fault + 1]):
        vertex = self.faults.members[i]
        for j in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            other = self.graph.arcs[j].node
            inner |= self.standing[other] == IN_REGION
            outer |= self.standing[other] == ELSEWHERE and self.faults.tree.number[other] >= 0
    return inner and outer


cdef int note_cut(Regions self, i32 last, const i32[::1] failed, double weight) except -1:
    """Add the cut of the fault `last` and those `failed` that border on its region, if it is new.
    """
    cdef u64 key = self.keys[last]
    cdef Py_ssize_t i
    self.cut.assign(1, last)
    for i in range(failed.shape[0]):
        if lies_between(self, failed[i]):
            self.cut.push_back(failed[i])
            key ^= self.keys[failed[i]]
    if self.seen.insert(key).second:
        self.cuts.append((self.cut, weight))
    return 0


cdef int spread_part(Regions self, i32 vertex, i32 number, i32* part) except -1:
    """Give `number` to all unnumbered vertices that `vertex` reaches past no fault.

    Supply, which is part 0, follows the directions. Any other part is all that holds together.
    """
    cdef vector[i32] stack = vector[i32](1, vertex)
    cdef i32 i, other
    part[vertex] = number
    while not stack.empty():
        vertex = stack.back()
        stack.pop_back()
        for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            other = self.graph.arcs[i].node
            if part[other] < 0 and not self.faults.blocked[other]:
                if number or self.graph.arcs[i].outward:
                    part[other] = number
                    stack.push_back(other)
    return 0


def bridged_stakes(
    const u64[:, ::1] fed,
    const u64[:, ::1] lost,
    const double[::1] stakes,
    const i32[::1] starts,
    const i32[::1] ends,
):
    """Return, for each pair of nodes, the stakes of the cuts that feed its start and lose its end.

    `fed` and `lost` have a row for each node, with a bit for each cut. `stakes` has an entry for
    each cut, and pair i is (starts[i], ends[i]).
    """
    cdef double[::1] sums = np.zeros(starts.shape[0])
    cdef Py_ssize_t pair, word
    cdef u64 bits
    with nogil:
        for pair in range(starts.shape[0]):
            for word in range(fed.shape[1]):
                bits = fed[starts[pair], word] & lost[ends[pair], word]
                while bits:
                    sums[pair] += stakes[64 * word + lowest_bit(bits)]
                    bits &= bits - 1
    return np.asarray(sums)
