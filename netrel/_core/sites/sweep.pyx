"""The sweep of a network whose links are perfect, one whole node at a time.

This is a transfer-matrix method for site percolation (compare Mertens, "Exact site-percolation
probability on the square lattice"), on any graph. Its states do not say which swept nodes are up,
but only what those do for the nodes to come. Each connected set of swept nodes that are up is known
by its *group*: its neighbours on the frontier, and a mark if it holds a terminal. A state is a list
of groups.

An unmarked group only serves to connect its members, so two rules shorten the list:

- A member that is a neighbour of all other members is left out, since its own links already join it
  to each of them that is up. So a clique is left out whole.
- An unmarked group that lies within another group is left out, since that one connects its members.

The network works once one group holds all terminals. It fails once a marked group has no members.
Both outcomes are carried to the end as states, so nothing is subtracted. `sweep.pxd` explains the
arrays.
"""

cimport cython
from libc.string cimport memcpy, memset
from libcpp.vector cimport vector

from netrel._core.base.guard cimport tick
from netrel._core.base.keyset cimport BATCH, KeySet
from netrel._core.base.types cimport bit, get_field, lowest_bit, put_field
from netrel._core.sites.schedule cimport Schedule, Step

cdef enum:
    STATES_PER_BATCH = BATCH >> 1  # since each has two successors
    TICKS_PER_STATE = 25
    # The functions that make a state return its number of groups. For a decided state they return a
    # negative code instead: DECIDED + FAILED, which is -2, or DECIDED + WORKING, which is -1.
    DECIDED = -2


cdef struct Rules:  # all that decides a state's successors in one step
    Step step
    u64 mark
    const u64* neighbourhoods  # per slot


@cython.final
@cython.no_gc  # the guard must outlive the table, which gives its arrays back
cdef class StateList:
    """The states after some steps, each with its probability. It never changes once it is made."""

    def __cinit__(self, Guard guard not None):
        self.guard = guard

    def __dealloc__(self):
        self.guard.release(self.keys)
        self.guard.release(self.chances)
        self.guard.release(self.arrivals)

    @property
    def size(self):
        """The bytes of the table."""
        cdef size_t per_state = self.words * sizeof(u64) + sizeof(double)
        return self.count * per_state + self.arrival_count * sizeof(Successors)

    @property
    def totals(self):
        """The probabilities that the network is known to work, and that it is known to fail."""
        return self.chances[<int>WORKING], self.chances[<int>FAILED]


@cython.final
cdef class Sweep:
    """The maker of the tables of one schedule, for one probability of each node.

    With `traced`, each table remembers where the states of the one before have gone.
    """

    cdef Schedule schedule
    cdef const double[::1] up  # per step, as is the next
    cdef const double[::1] down
    cdef Guard guard
    cdef bint traced
    cdef KeySet found  # the keys of the table that is being made
    cdef vector[u64] batch  # the keys of the successors of some states
    cdef vector[u64] groups  # of one state
    cdef vector[u64] new_groups  # of one of its successors

    def __init__(
        self, Schedule schedule, const double[::1] up, const double[::1] down, Guard guard,
        bint traced=False,
    ):
        self.schedule = schedule
        self.up = up
        self.down = down
        self.guard = guard
        self.traced = traced
        self.found = KeySet(guard)

    def first_table(self):
        """Return the table before the first step, where the state without groups is certain."""
        cdef StateList table = StateList(self.guard)
        cdef u64 no_groups = 0
        self.open_table(table, 1, 1)
        table.chances[self.found.add(&no_groups)] = 1
        self.close_table(table)
        return table

    def advance(self, StateList table, size_t start, size_t stop):
        """Return the table before the step `stop`, given that before the step `start`."""
        cdef StateList following
        cdef size_t step
        for step in range(start, stop):
            following = StateList(self.guard)
            with nogil:
                self.take_step(step, table, following)
            table = following
        return table

    cdef int open_table(self, StateList table, int words, size_t most_undecided) except -1 nogil:
        """Start a table with the two decided states, and with zeros for all probabilities."""
        cdef size_t size = (FIRST_UNDECIDED + most_undecided) * sizeof(double)
        cdef int state
        table.words = words
        table.chances = <double*>self.guard.resize(NULL, size)
        memset(table.chances, 0, size)
        self.found.reset(words, most_undecided // 2)
        self.batch.resize(BATCH * words)
        for state in range(FIRST_UNDECIDED):
            write_key(NULL, DECIDED + state, 0, words, self.batch.data())
            self.found.add(self.batch.data())
        return 0

    cdef int close_table(self, StateList table) except -1 nogil:
        """Give a table the keys that were found, and free the room that it has not used."""
        table.count = self.found.count
        table.chances = <double*>self.guard.resize(table.chances, table.count * sizeof(double))
        cdef size_t size = table.count * table.words * sizeof(u64)
        table.keys = <u64*>self.guard.resize(NULL, size)
        memcpy(table.keys, self.found.keys, size)
        return 0

    cdef int take_step(self, size_t step, StateList before, StateList after) except -1 nogil:
        """Fill the empty table `after` with what the states of `before` lead to."""
        cdef int width = self.schedule.width
        cdef Rules rules = Rules(
            self.schedule.steps[step],
            self.schedule.mark,
            self.schedule.neighbourhoods.data() + step * width,
        )
        cdef int most_groups = before.most_groups + 1
        self.groups.resize(most_groups)
        self.new_groups.resize(most_groups)
        self.open_table(after, (most_groups * (width + 1) + 63) // 64, 2 * before.count)
        if self.traced:
            after.arrivals = <Successors*>self.guard.resize(NULL, before.count * sizeof(Successors))
            after.arrival_count = before.count

        cdef size_t first = FIRST_UNDECIDED
        cdef int count
        while first < before.count:
            count = <int>min(before.count - first, <size_t>STATES_PER_BATCH)
            self.write_successors(&rules, before, first, count, after)
            self.add_successors(step, before, first, count, after)
            tick(self.guard, TICKS_PER_STATE * count)
            first += count

        # These come last, so that the many small terms above are not rounded to a large sum.
        cdef u32 state
        for state in range(FIRST_UNDECIDED):
            after.chances[state] += before.chances[state]
            if self.traced:
                after.arrivals[state] = Successors(state, state)
        return self.close_table(after)

    cdef void write_successors(
        self, const Rules* rules, StateList before, size_t first, int count, StateList after
    ) noexcept nogil:
        """Fill `batch` with two keys for each of `count` states: if the node is up, and if down."""
        cdef u64* groups = self.groups.data()
        cdef u64* new_groups = self.new_groups.data()
        cdef u64* new_key = self.batch.data()
        cdef const u64* key = before.keys + first * before.words
        cdef int bits = self.schedule.width + 1
        cdef int words = after.words
        cdef int most_groups = after.most_groups
        cdef int group_count, new_count, _
        for _ in range(count):
            group_count = read_key(key, before.most_groups, bits, groups)
            new_count = groups_if_up(rules, groups, group_count, new_groups)
            most_groups = max(most_groups, new_count)
            write_key(new_groups, new_count, bits, words, new_key)
            if rules.step.can_fail:
                new_count = groups_if_down(rules, groups, group_count, new_groups)
                most_groups = max(most_groups, new_count)
            write_key(new_groups, new_count, bits, words, new_key + words)
            key += before.words
            new_key += 2 * words
        after.most_groups = most_groups

    cdef int add_successors(
        self, size_t step, StateList before, size_t first, int count, StateList after
    ) except -1 nogil:
        """Number the keys in `batch`, and add to each the probability of getting there."""
        cdef Successors successors[STATES_PER_BATCH]
        cdef double up = self.up[step]
        cdef double down = self.down[step]
        cdef double chance
        cdef int i
        self.found.add_batch(self.batch.data(), 2 * count, <u32*>&successors[0])
        for i in range(count):
            chance = before.chances[first + i]
            after.chances[successors[i].if_up] += up * chance
            after.chances[successors[i].if_down] += down * chance
        if self.traced:
            memcpy(after.arrivals + first, successors, count * sizeof(Successors))
        return 0


cdef inline int read_key(const u64* key, int most_groups, int bits, u64* groups) noexcept nogil:
    """Unpack the groups of an undecided state, which have `bits` each, and return their number."""
    cdef int count = 0
    cdef int i
    for i in range(most_groups):
        groups[i] = get_field(key, i * bits, bits)
        count += groups[i] != 0
    return count


cdef inline void write_key(
    const u64* groups, int count, int bits, int words, u64* key
) noexcept nogil:
    """Pack a state into a key. `count` is its number of groups, or the code of a decided state.

    A decided state's key has only bit 64 + `count` set: bit 62 for FAILED, and bit 63 for WORKING.
    No other state has such a key. Its first group lies in the bits below 62 (see MOST_SLOTS), and
    if that group is empty, so are all the others.
    """
    cdef int i
    key[0] = bit(64 + count) if count < 0 else 0
    for i in range(1, words):
        key[i] = 0
    for i in range(count):
        put_field(key, i * bits, bits, groups[i])


cdef inline int groups_if_up(
    const Rules* rules, const u64* groups, int count, u64* new_groups
) noexcept nogil:
    """Write the state that follows if the node is up, and return its number of groups or its code.

    The groups that have the node merge into one, which gains the node's later neighbours.
    """
    cdef u64 own = rules.step.own
    cdef u64 merged = 0
    cdef u64 group
    cdef bint has_node
    cdef int kept = 0
    cdef int i
    for i in range(count):  # without a branch, since none could be foreseen
        group = groups[i]
        has_node = (group & own) != 0
        merged |= group & -<u64>has_node
        new_groups[kept] = group
        kept += not has_node
    merged = (merged & ~own) | rules.step.onward
    if rules.step.has_all_terminals and (kept == 0 or new_groups[0] < rules.mark):
        return DECIDED + WORKING  # no other group is marked, since such a group would be first
    return insert_group(rules, merged, new_groups, kept)


cdef inline int groups_if_down(
    const Rules* rules, const u64* groups, int count, u64* new_groups
) noexcept nogil:
    """Write the state that follows if the node is down; return its number of groups or its code."""
    cdef u64 own = rules.step.own
    cdef int kept = 0
    cdef int i
    for i in range(count):
        new_groups[kept] = groups[i]
        kept += (groups[i] & own) == 0
    if kept == count:
        return kept
    for i in range(count):
        if groups[i] & own:
            kept = insert_group(rules, groups[i] & ~own, new_groups, kept)
            if kept < 0:  # the network has failed
                break
    return kept


cdef inline int insert_group(const Rules* rules, u64 group, u64* groups, int count) noexcept nogil:
    """Add a group to a state by the two rules, and return its new number of groups or its code."""
    cdef u64 members = group & ~rules.mark
    cdef int i
    if group == rules.mark:
        return DECIDED + FAILED
    if group == members:
        group &= ~common_neighbours(rules.neighbourhoods, members)
        if not group:
            return count
        for i in range(count):
            if not group & ~groups[i]:
                return count

    # Keep the groups that do not lie within the new one, and sort that one in among them.
    cdef u64 other
    cdef int kept = 0
    for i in range(count):
        other = groups[i]
        groups[kept] = other
        kept += (other & ~members) != 0
    for i in range(kept):
        other = groups[i]
        groups[i] = max(other, group)
        group = min(other, group)
    groups[kept] = group
    return kept + 1


cdef inline u64 common_neighbours(const u64* neighbourhoods, u64 members) noexcept nogil:
    """Return the members of a set that are neighbours of all its other members."""
    cdef u64 common = members
    while members and common:
        common &= neighbourhoods[lowest_bit(members)]
        members &= members - 1
    return common
