"""The algebra of the criterion "some component has enough nodes", for the frontier method.

A state is a partition of the boundary nodes into connected blocks, with a size for each block. If
few nodes are needed, a block counts up to that number. If few may be lost, it counts only until it
is too large to lose, and the state keeps the number of nodes lost so far.

A key holds the number of lost nodes, and then the leader and the size of each slot.
"""

cimport cython
from libc.string cimport memset

from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.keyset cimport BATCH
from netrel._core.base.types cimport bit_length, get_field, i32, put_field, u64
from netrel._core.base.unionfind cimport find, reset_sets, unite
from netrel._core.frontier.algebra cimport (
    COUNT, FAILS, JOIN, LOSE, MAX_SLOTS, WORKS, Algebra, Effect, Layout, Operand, decided,
)
from netrel._core.planning.problem cimport Problem


cdef struct SizeState:  # an unpacked state, over the slots of the join
    u64 status  # the status bits of its key
    i32 lost  # the nodes that are down, or in small blocks that have left the boundary
    i32 leader[MAX_SLOTS]  # per slot: the lowest slot of its block
    i32 size[MAX_SLOTS]  # at a leader: the nodes of its block, up to the cap; zero elsewhere


@cython.final
cdef class Sizes(Algebra):
    """The algebra whose states are partitions of the boundary, with a size for each block."""

    cdef i32 most_lost  # the most nodes that may be lost while the network works
    cdef i32 cap  # the size at which a block is full, and stops counting
    cdef bint counts_lost  # a full block is too large to lose, but not yet known to be enough
    cdef int size_bits  # in a key, for each size and for the number of lost nodes
    cdef SizeState* loaded  # the current batch of the large operand

    def __init__(self, Problem problem, Guard guard):
        super().__init__(problem, guard)
        self.most_lost = problem.node_leaves - problem.min_nodes
        self.cap = min(problem.min_nodes, self.most_lost + 1)
        self.counts_lost = self.cap < problem.min_nodes
        self.size_bits = bit_length(self.cap)
        self.loaded = <SizeState*>guard.resize(NULL, BATCH * sizeof(SizeState))

    cdef int key_bits(self, int slots) noexcept nogil:
        return self.size_bits + slots * (bit_length(slots) + self.size_bits)

    cdef int describe_leaf(
        self, Layout layout, const i32* nodes, Effect effect, u64* key
    ) except -1 nogil:
        """Write one state of a leaf, which may join its two nodes, or count or lose its node."""
        cdef SizeState state
        state.lost = effect == LOSE and self.counts_lost
        state.leader[0] = 0
        state.leader[1] = effect != JOIN
        state.size[0] = effect == COUNT
        state.size[1] = 0
        self.pack(&state, layout, key)
        return 0

    cdef int load(self, const u64* keys, int count) except -1 nogil:
        """Unpack a batch of the large operand's states into `loaded`."""
        cdef int i
        for i in range(count):
            self.unpack(keys + i * self.join.large.layout.words, &self.join.large, self.loaded + i)
        return 0

    cdef int combine(self, const u64* key, int count, u64* results) except -1 nogil:
        """Write the key that each loaded state gives with one state of the small operand."""
        cdef SizeState small, state
        cdef int words = self.join.result.words
        cdef int i
        cdef u64* result
        self.unpack(key, &self.join.small, &small)
        memset(results, 0, count * words * sizeof(u64))
        for i in range(count):
            result = results + i * words
            result[0] = decided(self.loaded[i].status | small.status)
            if not result[0]:
                self.merge(self.loaded + i, &small, &state)
                result[0] = self.classify(&state)
            if not result[0]:
                self.pack(&state, self.join.result, result)
        return tick(self.guard, count * self.join.slots)

    cdef inline void merge(
        self, const SizeState* large, const SizeState* small, SizeState* state
    ) noexcept nogil:
        """Set `state` to the union of two partitions, and add up the sizes and the lost nodes."""
        cdef int slot
        cdef i32 leader
        state.lost = large.lost + small.lost
        for slot in range(self.join.slots):
            state.leader[slot] = large.leader[slot]
            state.size[slot] = 0
        for slot in range(self.join.slots):
            unite(state.leader, slot, small.leader[slot])
        for slot in range(self.join.slots):
            leader = state.leader[slot] = find(state.leader, slot)
            state.size[leader] = min(
                self.cap, state.size[leader] + large.size[slot] + small.size[slot]
            )

    cdef inline u64 classify(self, SizeState* state) noexcept nogil:
        """Forget the blocks that leave the boundary. Return WORKS, FAILS, or zero if undecided."""
        cdef i32 staying = 0  # the nodes in blocks that are not full, and stay on the boundary
        cdef i32 full = 0  # the blocks that are full
        cdef i32 full_and_closed = 0  # those of them that leave the boundary
        cdef int slot
        for slot in range(self.join.slots):
            if state.size[slot] == self.cap:
                full += 1
                full_and_closed += slot >= self.join.result.slots
            elif slot < self.join.result.slots:
                staying += state.size[slot]
            elif self.counts_lost:
                state.lost += state.size[slot]
        if not self.counts_lost:
            return WORKS if full else 0
        if state.lost > self.most_lost or (full_and_closed and full > 1):
            return FAILS
        if not full_and_closed:
            return 0
        # The one large block has all the nodes that are nowhere else.
        if self.join.node_leaves - state.lost - staying >= self.problem.min_nodes:
            return WORKS
        return FAILS

    cdef inline void pack(self, const SizeState* state, Layout layout, u64* key) noexcept nogil:
        """Write the slots that stay into a key, whose bits for them must be zero."""
        cdef int width = bit_length(layout.slots) + self.size_bits
        cdef int slot
        put_field(key, layout.start, self.size_bits, state.lost)
        for slot in range(layout.slots):
            put_field(
                key, layout.start + self.size_bits + slot * width, width,
                <u64>state.leader[slot] << self.size_bits | state.size[slot],
            )

    cdef void unpack(self, const u64* key, const Operand* operand, SizeState* state) noexcept nogil:
        """Read an operand's key into `state`. A slot that the operand lacks is an empty block."""
        cdef int width = bit_length(operand.layout.slots) + self.size_bits
        cdef int slot
        cdef int start = operand.layout.start + self.size_bits
        state.status = key[0] & (FAILS | WORKS)
        state.lost = <i32>get_field(key, operand.layout.start, self.size_bits)
        reset_sets(state.leader, self.join.slots)
        memset(state.size, 0, self.join.slots * sizeof(i32))
        for slot in range(operand.layout.slots):
            state.size[operand.slot[slot]] = <i32>get_field(key, start, self.size_bits)
            state.leader[operand.slot[slot]] = operand.slot[
                get_field(key, start + self.size_bits, width - self.size_bits)
            ]
            start += width
