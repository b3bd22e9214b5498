"""Lists small cuts, and weighs the new links that would bridge them.

Here a *cut* is a set of faults that cuts some vertices off from the root, and those vertices are
its *region*. The caller puts a few faults down. Each further fault that would then cut something
off completes a cut, together with those of the few that border on its region. Cuts are told apart
by Zobrist hashing: the exclusive or of a random word for each of their faults.
"""

cimport cython
from libcpp.unordered_set cimport unordered_set
from libcpp.vector cimport vector

from netrel._core.base.bitsets cimport lowest_bit
from netrel._core.base.graph cimport Graph
from netrel._core.base.guard cimport tick
from netrel._core.base.types cimport i32, i64, u8, u64
from netrel._core.supply.faults cimport Faults

import numpy as np

cdef const i64 WORK_PER_NUMBERED_VERTEX = 20  # reported to the guard, in `Regions.parts`
cdef const i32 SUPPLIED_PART = 0
cdef const i32 CUTS_PER_WORD = 64


cdef enum Location:  # of a vertex, with respect to the fault that is being tried
    ELSEWHERE
    IN_REGION  # the fault cuts it off
    IN_FAULT  # the fault takes it out


@cython.final
cdef class Regions:
    """A collector of distinct cuts, each a set of faults that cuts some region off.

    `weights` has an entry for each vertex, and a region without weight does not count. `keys` has
    the random word of each fault.

    The attribute `cuts` lists pairs: the faults of a cut, and the weight of its region when it was
    first seen.
    """

    cdef Faults faults
    cdef Graph graph
    cdef const double[::1] weights
    cdef const u64[::1] fault_hashes
    cdef unordered_set[u64] cut_hashes  # of the cuts so far
    cdef vector[u8] location  # per vertex: its Location
    cdef vector[i32] cut  # the faults of the cut that is being put together
    cdef readonly list cuts

    def __init__(self, Faults faults, const double[::1] weights, const u64[::1] keys):
        self.faults = faults
        self.graph = faults.graph
        self.weights = weights
        self.fault_hashes = keys
        self.location.assign(self.graph.node_count, ELSEWHERE)
        self.cuts = []

    def complete(self, const i32[::1] failed):
        """Add to `cuts` those that one further fault makes with some of the faults `failed`."""
        cdef i32 fault, vertex
        cdef double weight
        set_all_down(self, failed, True)
        self.faults.update_tree()
        for fault in range(self.faults.fault_count):
            if not self.faults.is_down[fault]:
                weight = mark_region(self, fault)
                if weight > 0:
                    note_cut(self, fault, failed, weight)
                for vertex in self.faults.lost:
                    self.location[vertex] = ELSEWHERE
        set_all_down(self, failed, False)

    def parts(self, const i32[::1] failed):
        """Return the part of each vertex, while the faults `failed` are down.

        It is -1 for a vertex that is out, and 0 for one with supply. The connected parts without
        supply are numbered from 1.
        """
        cdef i32[::1] part_of = np.full(self.graph.node_count, -1, np.int32)
        cdef i32 root = self.graph.node_count - 1
        cdef i32 last_part = SUPPLIED_PART
        cdef i32 vertex
        set_all_down(self, failed, True)
        spread_part(self, root, SUPPLIED_PART, &part_of[0])
        for vertex in range(self.graph.node_count):
            if part_of[vertex] < 0 and not self.faults.block_counts[vertex]:
                last_part += 1
                spread_part(self, vertex, last_part, &part_of[0])
        set_all_down(self, failed, False)
        tick(self.faults.guard, WORK_PER_NUMBERED_VERTEX * self.graph.node_count)
        return np.asarray(part_of)


cdef void set_all_down(Regions self, const i32[::1] failed, bint down) noexcept:
    """Set all the faults `failed` down, or up again."""
    cdef Py_ssize_t i
    for i in range(failed.shape[0]):
        self.faults.set_down(failed[i], down)


cdef double mark_region(Regions self, i32 fault) except -1:
    """Set the location of all that a fault cuts off, and return the weight of its region."""
    cdef double weight = 0
    cdef i32 vertex, i
    self.faults.find_lost(fault)
    for vertex in self.faults.lost:
        self.location[vertex] = IN_REGION
    for i in range(self.faults.first_member[fault], self.faults.first_member[fault + 1]):
        vertex = self.faults.members[i]
        if self.location[vertex] == IN_REGION:
            self.location[vertex] = IN_FAULT
    for vertex in self.faults.lost:
        if self.location[vertex] == IN_REGION:
            weight += self.weights[vertex]
    return weight


cdef bint lies_between(Regions self, i32 fault) noexcept:
    """Return whether a fault borders both on the region and on what keeps its supply."""
    cdef bint borders_region = False
    cdef bint borders_supply = False
    cdef i32 i, j, vertex, neighbour
    for i in range(self.faults.first_member[fault], self.faults.first_member[fault + 1]):
        vertex = self.faults.members[i]
        for j in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            neighbour = self.graph.arcs[j].node
            if self.location[neighbour] == IN_REGION:
                borders_region = True
            elif self.location[neighbour] == ELSEWHERE and self.faults.is_reached(neighbour):
                borders_supply = True
    return borders_region and borders_supply


cdef int note_cut(Regions self, i32 last, const i32[::1] failed, double weight) except -1:
    """Add the cut of the fault `last` and those `failed` that border on its region, if new."""
    cdef u64 cut_hash = self.fault_hashes[last]
    cdef Py_ssize_t i
    self.cut.assign(1, last)
    for i in range(failed.shape[0]):
        if lies_between(self, failed[i]):
            self.cut.push_back(failed[i])
            cut_hash ^= self.fault_hashes[failed[i]]
    cdef bint is_new = self.cut_hashes.insert(cut_hash).second
    if is_new:
        self.cuts.append((self.cut, weight))
    return 0


cdef int spread_part(Regions self, i32 start, i32 part, i32* part_of) except -1:
    """Put into `part` all vertices without a part that `start` reaches past no fault.

    The supplied part follows the directions. Any other part is all that holds together.
    """
    cdef vector[i32] stack = vector[i32](1, start)
    cdef i32 vertex, neighbour, i
    part_of[start] = part
    while not stack.empty():
        vertex = stack.back()
        stack.pop_back()
        for i in range(self.graph.first_arc[vertex], self.graph.first_arc[vertex + 1]):
            neighbour = self.graph.arcs[i].node
            if part_of[neighbour] < 0 and not self.faults.block_counts[neighbour]:
                if part != SUPPLIED_PART or self.graph.arcs[i].outward:
                    part_of[neighbour] = part
                    stack.push_back(neighbour)
    return 0


def bridged_stakes(
    const u64[:, ::1] fed,
    const u64[:, ::1] lost,
    const double[::1] stakes,
    const i32[::1] starts,
    const i32[::1] ends,
):
    """Return, for each new link, the sum of the stakes of the cuts that it would bridge.

    Link i leads from the node starts[i] to the node ends[i]. It bridges a cut that leaves its start
    fed and its end lost. `fed` and `lost` have a row for each node, with a bit for each cut.
    `stakes` has for each cut what is gained by bridging it.
    """
    cdef double[::1] sums = np.zeros(starts.shape[0])
    cdef Py_ssize_t link, word
    cdef u64 bridged
    with nogil:
        for link in range(starts.shape[0]):
            for word in range(fed.shape[1]):
                bridged = fed[starts[link], word] & lost[ends[link], word]
                while bridged:
                    sums[link] += stakes[CUTS_PER_WORD * word + lowest_bit(bridged)]
                    bridged &= bridged - 1
    return np.asarray(sums)
