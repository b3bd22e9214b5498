"""The algebra of directed networks, for the frontier method.

A state says which boundary nodes the root has reached, which of the others lead to which, and what
is still needed. A need belongs to a target that is not yet reached: it is the set of boundary nodes
that lead to that target. Only the minimal needs matter. Their number varies, so a key holds the
number of a shared list of them. With a single target, the key holds the one need itself.

After the needs, a key has a row of bits for each slot, with the slots that lead to it. A join
closes this relation transitively by Warshall's algorithm, through the nodes that its operands
share.
"""

cimport cython
from libc.string cimport memset
from libcpp.algorithm cimport sort
from libcpp.vector cimport vector

from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.keyset cimport BATCH, KeySet
from netrel._core.base.types cimport (
    bit, get_field, i32, low_bits, lowest_bit, open_gaps, put_field, u64,
)
from netrel._core.frontier.algebra cimport (
    FAILS, JOIN, LEAD_BACKWARD, LEAD_FORWARD, PROBED, TARGET, WORKS, Algebra, Effect, Join, Layout,
    Operand, decided,
)
from netrel._core.planning.problem cimport Problem

cdef enum:
    MAX_REACH_SLOTS = 60  # in a join, so that a set of slots fits a word, and a key MAX_WORDS
    LIST_BITS = 31  # in a key, for the number of its list of needs


cdef struct ReachState:  # an unpacked state; its sets are masks over the slots of the join
    u64 status  # the status bits of its key
    u64 reached  # the slots that the root reaches
    # Per slot: the other slots that lead to it; none once it is reached.
    u64 sources[MAX_REACH_SLOTS]
    size_t first_need  # its needs are need_pool[first_need : last_need]
    size_t last_need


@cython.final
cdef class Reachability(Algebra):
    """The algebra whose states say which boundary nodes lead to which, and to the targets."""

    # Linked lists that share their cells. A cell is a key of two words: a need, and the rest of the
    # list. A list is known by its first cell's number plus one, and zero is the empty list.
    cdef KeySet need_lists
    cdef bint one_target  # a state has at most one need, so `need_lists` is not used
    cdef u64 absent_in_large  # the slots of the join that the large operand lacks
    cdef u64 absent_in_small  # those that the small operand lacks
    cdef ReachState* loaded  # the current batch of the large operand
    cdef vector[u64] need_pool  # the needs of the loaded states, and then of the small operand's
    cdef vector[u64] needs  # of the state being built

    def __init__(self, Problem problem, Guard guard):
        super().__init__(problem, guard)
        self.max_slots = MAX_REACH_SLOTS
        self.need_lists = KeySet(guard, words=2)
        self.loaded = <ReachState*>guard.resize(NULL, BATCH * sizeof(ReachState))
        self.one_target = problem.probing or problem.terminal_count == 2

    cdef int key_bits(self, int slots) noexcept nogil:
        return self.need_bits(slots) + slots * slots

    cdef inline int need_bits(self, int slots) noexcept nogil:
        """Return the bits that a key has for its needs."""
        # A single target has at most one need, which is stored as it is.
        return slots if self.one_target else LIST_BITS

    cdef int describe_leaf(
        self, Layout layout, const i32* nodes, Effect effect, u64* key
    ) except -1 nogil:
        """Write one state of a leaf: its arcs, the root if it has it, and a need for each target.
        """
        cdef ReachState state
        cdef int slot
        state.status = state.reached = 0
        state.sources[0] = bit(1) if effect == JOIN or effect == LEAD_BACKWARD else 0
        state.sources[1] = bit(0) if effect == JOIN or effect == LEAD_FORWARD else 0
        self.needs.clear()
        for slot in range(layout.slots):
            if nodes[slot] == self.problem.root:
                state.reached |= bit(slot)
            elif self.problem.terminal[nodes[slot]] or effect == TARGET:
                self.needs.push_back(bit(slot))
        self.close_transitively(&state, layout.slots, low_bits(layout.slots))
        return self.pack(&state, layout, key)

    cdef int begin(self, const Join* join) except -1 nogil:
        """Prepare for a join: find the slots that each operand lacks."""
        self.join = join
        self.absent_in_large = absent_mask(&join.large, join.slots)
        self.absent_in_small = absent_mask(&join.small, join.slots)
        return 0

    cdef int load(self, const u64* keys, int count) except -1 nogil:
        """Unpack a batch of the large operand's states into `loaded` and `need_pool`."""
        cdef int i
        self.need_pool.clear()
        for i in range(count):
            self.unpack(
                keys + i * self.join.large.layout.words, &self.join.large, self.absent_in_large,
                &self.loaded[i],
            )
        return 0

    cdef int combine(self, const u64* key, int count, u64* results) except -1 nogil:
        """Write the key that each loaded state gives with one state of the small operand."""
        cdef ReachState small
        cdef int words = self.join.result.words
        cdef int i
        self.unpack(key, &self.join.small, self.absent_in_small, &small)
        memset(results, 0, count * words * sizeof(u64))
        for i in range(count):
            self.combine_pair(&self.loaded[i], &small, results + i * words)
        self.need_pool.resize(small.first_need)
        return tick(self.guard, count * self.join.slots)

    cdef int combine_pair(
        self, const ReachState* large, const ReachState* small, u64* key
    ) except -1 nogil:
        """Write the key of the union of two states into `key`, which must hold zeros."""
        cdef ReachState state
        cdef int slots = self.join.slots
        cdef int slot
        cdef size_t i
        state.status = large.status | small.status
        key[0] = decided(state.status)
        if key[0]:
            return 0
        state.reached = large.reached | small.reached
        for slot in range(slots):
            state.sources[slot] = large.sources[slot] | small.sources[slot]
        self.needs.clear()
        for i in range(large.first_need, large.last_need):
            self.needs.push_back(self.need_pool[i])
        for i in range(small.first_need, small.last_need):
            self.needs.push_back(self.need_pool[i])
        if self.one_target and self.needs.size() == 2:  # both operands have the target
            self.needs[0] |= self.needs[1]
            self.needs.pop_back()
        # Each operand is closed already, so a new path changes sides, at a shared node.
        cdef u64 shared = low_bits(slots) & ~(self.absent_in_large | self.absent_in_small)
        self.close_transitively(&state, slots, shared)
        key[0] = self.classify(&state)
        if not key[0]:
            key[0] = state.status
            self.pack(&state, self.join.result, key)
        return 0

    cdef void close_transitively(self, ReachState* state, int slots, u64 through) noexcept nogil:
        """Close a state under the paths that pass the slots `through`, and drop the needs now met.

        The needs are those in `self.needs`. The expression -(mask >> middle & 1) is all ones if the
        mask has the slot `middle`, and zero if not.
        """
        cdef u64 further
        cdef int middle, slot
        cdef size_t kept = 0
        cdef size_t i
        while through:
            middle = lowest_bit(through)
            through &= through - 1
            further = state.sources[middle]
            for slot in range(slots):
                state.sources[slot] |= further & -(state.sources[slot] >> middle & 1)
            for i in range(self.needs.size()):
                self.needs[i] |= further & -(self.needs[i] >> middle & 1)
        for slot in range(slots):
            if state.sources[slot] & state.reached:
                state.reached |= bit(slot)
        for i in range(self.needs.size()):
            if not self.needs[i] & state.reached:
                self.needs[kept] = self.needs[i]
                kept += 1
        while self.needs.size() > kept:
            self.needs.pop_back()

    cdef inline u64 classify(self, const ReachState* state) noexcept nogil:
        """Return WORKS or FAILS if a joined state is decided, and zero if it is not.

        It works if it has all targets and no need is left. It fails if the root's reach, or a need,
        has no node that stays on the boundary.
        """
        cdef u64 staying = low_bits(self.join.result.slots)
        cdef u64 need
        cdef bint has_targets = self.join.has_all_terminals and (
            state.status & PROBED or not self.problem.probing
        )
        if has_targets and self.needs.empty():
            return WORKS
        if self.join.has_root and not state.reached & staying:
            return FAILS
        for need in self.needs:
            if not need & staying:
                return FAILS
        return 0

    cdef int pack(self, const ReachState* state, Layout layout, u64* key) except -1 nogil:
        """Write the slots that stay, and `self.needs`, into a key.

        A slot's own bit in its row says that it is reached.
        """
        cdef int slots = layout.slots
        cdef int start = layout.start + self.need_bits(slots)
        cdef int slot
        cdef u64 staying = low_bits(slots)
        cdef u64 waiting = 0  # the need of a single target
        cdef u64 row
        if not self.one_target:
            put_field(key, layout.start, LIST_BITS, self.list_of_needs(staying))
        elif not self.needs.empty():
            # Once any of these nodes is reached the network works, so their other paths are moot.
            waiting = self.needs[0] & staying
            put_field(key, layout.start, slots, waiting)
        for slot in range(slots):
            if state.reached & bit(slot):
                row = bit(slot)
            elif waiting & bit(slot):
                row = 0
            else:
                row = state.sources[slot] & staying & ~waiting & ~bit(slot)
            put_field(key, start + slot * slots, slots, row)
        return 0

    cdef u64 list_of_needs(self, u64 staying) except? 0 nogil:
        """Return the number of the list of the minimal needs, cut down to the slots `staying`.

        The needs are sorted and the cells are shared, so equal sets of needs get the same number.
        """
        cdef u64 cell[2]  # a need, and the list of those before it
        cdef size_t i, earlier
        for i in range(self.needs.size()):
            self.needs[i] &= staying
        sort(self.needs.begin(), self.needs.end())  # a subset comes before its supersets
        cell[1] = 0
        for i in range(self.needs.size()):
            cell[0] = self.needs[i]
            for earlier in range(i):
                if not self.needs[earlier] & ~cell[0]:
                    break
            else:
                cell[1] = self.need_lists.add(cell) + 1
        return cell[1]

    cdef int unpack(
        self, const u64* key, const Operand* operand, u64 absent, ReachState* state
    ) except -1 nogil:
        """Read an operand's key into `state`, over the join's slots. Its needs go to `need_pool`.

        `absent` is the mask of the join's slots that the operand lacks.
        """
        cdef int slots = operand.layout.slots
        cdef int slot
        cdef int start = operand.layout.start + self.need_bits(slots)
        cdef u64 needs = get_field(key, operand.layout.start, self.need_bits(slots))
        cdef u64 row
        state.status = key[0] & (FAILS | WORKS | PROBED)
        state.reached = 0
        memset(state.sources, 0, self.join.slots * sizeof(u64))
        for slot in range(slots):
            row = get_field(key, start + slot * slots, slots)
            if row & bit(slot):
                state.reached |= bit(operand.slot[slot])
            else:
                state.sources[operand.slot[slot]] = open_gaps(row, absent)
        state.first_need = self.need_pool.size()
        cdef const u64* cell
        if self.one_target:
            if needs:
                self.need_pool.push_back(open_gaps(needs, absent))
        else:
            while needs:  # the number of a list
                cell = self.need_lists.keys + 2 * (needs - 1)
                self.need_pool.push_back(open_gaps(cell[0], absent))
                needs = cell[1]
        state.last_need = self.need_pool.size()
        return 0


cdef u64 absent_mask(const Operand* operand, int slots) noexcept nogil:
    """Return the mask of those of a join's `slots` slots that an operand lacks."""
    cdef u64 absent = low_bits(slots)
    cdef int slot
    for slot in range(operand.layout.slots):
        absent &= ~bit(operand.slot[slot])
    return absent
