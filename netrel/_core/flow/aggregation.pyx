"""Series-parallel aggregation of a flow network, after Malinowski's paper.

This module finds which states (Φ, Ψ) each module can have, and which state each pair of its parts'
states leads to. Φ is the flow that a module can pass on, and Ψ the demand that it satisfies. Both
are clipped to what the rest of the network can send or use. The paper's matrix over Φ and Ψ is kept
as the list of its cells that can occur.

`aggregation.pxd` explains the arrays, and `probabilities.pyx` gives the probabilities of the
states.
"""

cimport cython
from libc.string cimport memcpy, memset

from netrel._core.base.arrays cimport array_of
from netrel._core.base.guard cimport tick
from netrel._core.base.keyset cimport BATCH

import numpy as np

cdef double CELLS_PER_PAIR = 16  # past this a matrix is mostly empty, and hashing is quicker
cdef double MOST_CELLS = 1 << 26  # 256 MB; a larger matrix is hashed too


@cython.final
cdef class Aggregation:
    """A tree of modules. They are numbered as they are added, and the last is the whole network."""

    def __init__(self, Guard guard):
        self.guard = guard
        self.hashed = KeySet(guard)

    def single(self, i32 variable, i32 feeds, i32 serves):
        """Add a component with Φ = `feeds` and Ψ = `serves` while it is up, and return its number.

        While it is down, both are zero. If `variable` is -1, it is never down.
        """
        cdef FlowModule module = blank_module(SINGLE, -1, -1)
        module.variable = variable
        module.count = 2 if variable >= 0 else 1
        allocate_states(&module, self.guard)
        module.feeds[0] = feeds
        module.serves[0] = serves
        return self.add(module)

    def join(self, Rule rule, i32 first, i32 second, i32 inflow, i32 outflow):
        """Add two modules joined in SERIES or in PARALLEL, and return the new module's number.

        `inflow` is the most that can come from upstream, and `outflow` the most that can be used
        downstream.
        """
        if rule == PARALLEL and self.modules[first].count > self.modules[second].count:
            first, second = second, first  # the inner loop is the second's
        cdef FlowModule module = blank_module(rule, first, second)
        module.inflow = inflow
        module.outflow = outflow
        with nogil:
            self.find_states(&module)
        return self.add(module)

    def listed(
        self, i32 first, i32 second, const u32[::1] targets, size_t count,
        const i32[:, ::1] amounts=None
    ):
        """Add a module of `count` states whose rule is given as a table, and return its number.

        `targets` holds the state for each pair, with a row for each state of the first part.
        `amounts` has Φ and Ψ of each state, as two rows. Only with them can the module be joined in
        series or in parallel.
        """
        cdef FlowModule module = blank_module(LISTED, first, second)
        module.count = count
        if amounts is not None:
            allocate_states(&module, self.guard)
            memcpy(module.feeds, &amounts[0, 0], 2 * count * sizeof(i32))
        module.targets = <u32*>self.guard.resize(NULL, targets.shape[0] * sizeof(u32))
        memcpy(module.targets, &targets[0], targets.shape[0] * sizeof(u32))
        return self.add(module)

    def states(self, i32 number):
        """Return Φ and Ψ of each state of a module, as two rows.

        A listed module must have been given them. A `number` of -1 stands for the last module.
        """
        cdef FlowModule* module = &self.modules.back() if number < 0 else &self.modules[number]
        return array_of(module.feeds, 2 * module.count * sizeof(i32), np.int32).reshape(2, -1)

    cdef int add(self, FlowModule module) except -1 nogil:
        """Append a module, count its states and pairs, and return its number."""
        module.start = self.state_count
        self.state_count += module.count
        if module.rule != SINGLE:
            self.pair_count += (
                <double>self.modules[module.first].count * self.modules[module.second].count
            )
        self.modules.push_back(module)
        return <int>self.modules.size() - 1

    cdef int find_states(self, FlowModule* module) except -1 nogil:
        """Fill in the states of a series or parallel module, by going through all pairs."""
        cdef FlowModule* first = &self.modules[module.first]
        cdef FlowModule* second = &self.modules[module.second]
        cdef size_t i, j
        cdef u64 key
        size_matrix(module, first, second)
        self.prepare(module)
        for i in range(first.count):
            if module.cells:
                self.find_keys(module, i)
                for j in range(second.count):
                    self.matrix[self.keys[j]] = 1  # this cell can occur
            else:
                self.targets(module, i)  # which adds the new keys to `hashed`
        for key in range(<u64>module.cells):
            if self.matrix[key]:
                self.hashed.add(&key)
        module.count = self.hashed.count
        allocate_states(module, self.guard)
        for i in range(module.count):
            module.feeds[i] = <i32>(self.hashed.keys[i] // module.width)
            module.serves[i] = <i32>(self.hashed.keys[i] % module.width)
        return 0

    cdef int prepare(self, const FlowModule* module) except -1 nogil:
        """Set up the map from keys to the states of a module, which `targets` needs."""
        cdef size_t count = self.modules[module.second].count
        cdef size_t i
        cdef u64 key
        if module.rule == LISTED:
            return 0
        self.keys = <u64*>self.guard.resize(self.keys, count * sizeof(u64))
        self.row = <u32*>self.guard.resize(self.row, count * sizeof(u32))
        self.matrix = <u32*>self.guard.resize(self.matrix, module.cells * sizeof(u32))
        memset(self.matrix, 0, module.cells * sizeof(u32))
        self.hashed.reset(1, 0)
        for i in range(module.count):
            key = module.feeds[i] * module.width + module.serves[i]
            if module.cells:
                self.matrix[key] = <u32>i
            else:
                self.hashed.add(&key)
        return 0

    cdef const u32* targets(self, const FlowModule* module, size_t state) except NULL nogil:
        """Return the module's state for one `state` of its first part with each of its second.

        The module must have been prepared, and the next call overwrites the result.
        """
        cdef size_t count = self.modules[module.second].count
        cdef size_t j = 0
        if module.rule == LISTED:
            tick(self.guard, count)
            return module.targets + state * count
        self.find_keys(module, state)
        if module.cells:
            for j in range(count):
                self.row[j] = self.matrix[self.keys[j]]
            return self.row
        while j < count:
            self.hashed.add_batch(self.keys + j, <int>min(count - j, <size_t>BATCH), self.row + j)
            j += BATCH
        return self.row

    cdef int find_keys(self, const FlowModule* module, size_t state) except -1 nogil:
        """Fill `keys` for one `state` of the first part with each state of the second.

        These are equations 28 to 30 of Malinowski's paper. In parallel, Φ and Ψ add up. In series,
        with X upstream of Y, Φ = min(max(Φx - Ψy, 0), Φy) and Ψ = Ψx + min(Φx, Ψy).
        """
        cdef const FlowModule* second = &self.modules[module.second]
        cdef i32 feeds = self.modules[module.first].feeds[state]
        cdef i32 serves = self.modules[module.first].serves[state]
        cdef FlowModule copy = module[0]  # the compiler knows that no store below changes a copy
        cdef u64* keys = self.keys
        cdef size_t count = second.count
        cdef size_t j
        cdef i32 taken
        if module.rule == PARALLEL:
            for j in range(count):
                keys[j] = key_of(&copy, feeds + second.feeds[j], serves + second.serves[j])
        else:
            for j in range(count):
                taken = min(feeds, second.serves[j])
                keys[j] = key_of(&copy, min(feeds - taken, second.feeds[j]), serves + taken)
        return tick(self.guard, 4 + count)


cdef inline u64 key_of(const FlowModule* module, i32 feeds, i32 serves) noexcept nogil:
    """Return the key of the cell (Φ, Ψ), after clipping both to the module's inflow and outflow."""
    serves = min(serves, module.inflow)
    feeds = min(min(feeds, module.outflow), module.inflow - serves)
    return <u64><u32>feeds * <u32>module.width + <u32>serves


cdef FlowModule blank_module(Rule rule, i32 first, i32 second) noexcept nogil:
    """Return a module of two parts that has no states yet."""
    return FlowModule(
        rule=rule, variable=-1, first=first, second=second, count=0, start=0, feeds=NULL,
        serves=NULL, inflow=0, outflow=0, width=0, cells=0, targets=NULL,
    )


cdef int allocate_states(FlowModule* module, Guard guard) except -1 nogil:
    """Allocate a module's `feeds` and `serves` in one piece, filled with zeros."""
    module.feeds = <i32*>guard.resize(NULL, 2 * module.count * sizeof(i32))
    module.serves = module.feeds + module.count
    memset(module.feeds, 0, 2 * module.count * sizeof(i32))
    return 0


cdef void size_matrix(
    FlowModule* module, const FlowModule* first, const FlowModule* second
) noexcept nogil:
    """Set the size of a module's matrix, by Theorem 3 of the paper, or choose hashing instead."""
    cdef i64 first_feeds = largest(first.feeds, first.count)
    cdef i64 second_feeds = largest(second.feeds, second.count)
    cdef i64 first_serves = largest(first.serves, first.count)
    cdef i64 second_serves = largest(second.serves, second.count)
    cdef i64 most_feeds
    if module.rule == PARALLEL:
        most_feeds = first_feeds + second_feeds
    else:
        most_feeds = min(first_feeds, second_feeds)
    module.width = 1 + min(first_serves + second_serves, module.inflow)
    module.cells = (1 + min(most_feeds, module.outflow)) * module.width
    if module.cells > min(CELLS_PER_PAIR * first.count * second.count, MOST_CELLS):
        module.cells = 0


cdef inline i32 largest(const i32* values, size_t count) noexcept nogil:
    """Return the largest of `count` values, or zero if there is none."""
    cdef i32 most = 0
    cdef size_t i
    for i in range(count):
        most = max(most, values[i])
    return most
