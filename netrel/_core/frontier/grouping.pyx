"""Sorts the states of a table so that a join meets only pairs that can occur together.

Two states must agree on which of their shared nodes have failed, and at most one may be probed.
Each state gets a code for those two facts, and a counting sort brings equal codes together.
`grouping.pxd` explains the arrays.
"""

cimport cython
from libc.string cimport memcpy

from netrel._core.base.guard cimport tick
from netrel._core.base.keyset cimport BATCH
from netrel._core.base.types cimport bit_count, low_bits
from netrel._core.frontier.algebra cimport PROBED

cdef enum:
    MANTISSA_BITS = 52  # of a double; its biased exponent lies above them
    MOST_EXPONENT = 0x7FF  # the highest biased exponent, which is also the mask of its 11 bits
    USUAL_GROUPS = 16  # the number of codes that the hash table is first sized for


@cython.final
cdef class Grouping:
    """The states of one operand of a join, sorted into groups."""

    def __cinit__(self, Guard guard):
        self.guard = guard
        self.codes = KeySet(guard)

    cdef int build(
        self, const StateTable* table, u64 in_join, u64 in_table, u64 shared, bint probing,
        bint by_weight
    ) except -1 nogil:
        """Sort the states of `table` into groups; see `grouping.pxd` for the arguments."""
        self.failure_mask = low_bits(bit_count(in_table))
        self.absent = in_join & ~in_table
        self.has_one_group = not (shared or probing)
        self.in_table_order = self.has_one_group and not by_weight
        if not self.in_table_order:
            make_room(self, table.count)
        if by_weight:
            rank_states(table, self.order if self.has_one_group else self.ranked)
        if self.has_one_group:
            set_count(self, 1)
            self.groups[0] = Group(code=0, start=0, stop=table.count)
            return 0
        number_groups(self, table, shared)
        return sort_states(self, table.count, self.ranked if by_weight else NULL)

    cdef const Group* find(self, u64 code) noexcept nogil:
        """Return the group with this code, or NULL if there is none."""
        if self.has_one_group:
            return self.groups if code == 0 else NULL
        cdef long long number = self.codes.find(&code)
        return self.groups + number if number >= 0 else NULL


cdef int set_count(Grouping grouping, size_t count) except -1 nogil:
    """Set the number of groups, and make room for them."""
    if count > grouping.group_room:
        grouping.groups = <Group*>grouping.guard.resize(grouping.groups, 2 * count * sizeof(Group))
        grouping.group_room = 2 * count
    grouping.count = count
    return 0


cdef int make_room(Grouping grouping, size_t states) except -1 nogil:
    """Make `order`, `group_of` and `ranked` long enough for `states` states, in one allocation."""
    cdef size_t room = states + states // 2
    if states > grouping.state_room:
        grouping.order = <u32*>grouping.guard.resize(grouping.order, 3 * room * sizeof(u32))
        grouping.group_of = grouping.order + room
        grouping.ranked = grouping.order + 2 * room
        grouping.state_room = room
    return 0


cdef inline int exponent_of(const double* weight) noexcept nogil:
    """Return the 11 bits of a double's biased binary exponent."""
    cdef u64 bits
    memcpy(&bits, weight, sizeof(double))
    return bits >> MANTISSA_BITS & MOST_EXPONENT


cdef void rank_states(const StateTable* table, u32* ranked) noexcept nogil:
    """Write the states to `ranked`, heaviest first, by a counting sort on the weight's exponent.

    `places` holds the next free position for each exponent, counted down from the highest.
    """
    cdef u32 places[MOST_EXPONENT + 2]
    cdef int highest = 0
    cdef int lowest = MOST_EXPONENT
    cdef int rank
    cdef size_t state
    for state in range(table.count):
        highest = max(highest, exponent_of(table.weights + state))
        lowest = min(lowest, exponent_of(table.weights + state))
    for rank in range(highest - lowest + 2):
        places[rank] = 0
    for state in range(table.count):
        places[highest - exponent_of(table.weights + state) + 1] += 1
    for rank in range(highest - lowest):
        places[rank + 1] += places[rank]
    for state in range(table.count):
        rank = highest - exponent_of(table.weights + state)
        ranked[places[rank]] = <u32>state
        places[rank] += 1


cdef int number_groups(Grouping grouping, const StateTable* table, u64 shared) except -1 nogil:
    """Number the distinct codes of a table's states, and fill in `group_of`."""
    cdef u64 codes[BATCH]
    cdef u64 word
    cdef size_t start = 0
    cdef int count, i
    grouping.codes.reset(1, min(table.count, <size_t>USUAL_GROUPS))
    while start < table.count:
        count = <int>min(table.count - start, <size_t>BATCH)
        for i in range(count):
            word = table.keys[(start + i) * table.layout.words]
            codes[i] = (failed_nodes(grouping, word) & shared) << 1
            codes[i] |= PROBED_CODE if word & PROBED else 0
        grouping.codes.add_batch(codes, count, grouping.group_of + start)
        start += count
        tick(grouping.guard, count)
    return set_count(grouping, grouping.codes.count)


cdef int sort_states(Grouping grouping, size_t states, const u32* ranked) except -1 nogil:
    """Fill in `groups` and `order` by a counting sort of the states by group.

    Within a group the states keep the order of `ranked`, or that of the table if it is NULL.
    """
    cdef Group* groups = grouping.groups
    cdef Group* group
    cdef size_t start = 0
    cdef size_t number, state, size
    for number in range(grouping.count):
        groups[number] = Group(code=grouping.codes.keys[number], start=0, stop=0)
    for state in range(states):
        groups[grouping.group_of[state]].stop += 1
    for number in range(grouping.count):
        size = groups[number].stop
        groups[number].start = groups[number].stop = start
        start += size
    for number in range(states):
        state = number if ranked == NULL else ranked[number]
        group = groups + grouping.group_of[state]
        grouping.order[group.stop] = <u32>state
        group.stop += 1
    return tick(grouping.guard, states)
