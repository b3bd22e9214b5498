"""The one hash table: it numbers keys of a fixed length in order of arrival.

Keeping the keys in that order, apart from the slots, lets a caller hold values in plain arrays,
and makes every result independent of the hash function.
"""

cimport cython
from libc.string cimport memset

from netrel._core.base.guard cimport tick
from netrel._core.base.types cimport bit, bit_length, prefetch

from netrel._core.base.guard import OverBudget

# A sparse table has fewer collisions, whose branches are what costs time; a huge one saves memory.
cdef size_t SPARSE_UP_TO = 1 << 22
cdef size_t MOST_KEYS = 1 << 31


cdef inline size_t home_slot(const u64* key, int words, int slot_bits) noexcept nogil:
    cdef u64 mixed = 0
    cdef int i
    for i in range(words):
        mixed = ((mixed << 23 | mixed >> 41) ^ key[i]) * 0x9E3779B97F4A7C15ULL
    return mixed >> (64 - slot_bits)


cdef inline bint same_key(const u64* first, const u64* second, int words) noexcept nogil:
    cdef int i
    for i in range(words):
        if first[i] != second[i]:
            return False
    return True


cdef inline size_t probe(
    const u32* slots, size_t mask, const u64* known, const u64* key, int words, size_t slot
) noexcept nogil:
    """The slot that holds `key`, or the empty one where it belongs."""
    while slots[slot] and not same_key(known + <size_t>(slots[slot] - 1) * words, key, words):
        slot = (slot + 1) & mask
    return slot


cdef inline void add_all(
    KeySet table, const u64* keys, int count, u32* numbers, int words
) noexcept nogil:
    cdef u32* slots = table.slots
    cdef u64* known = table.keys
    cdef size_t total = table.count, mask = bit(table.slot_bits) - 1, slot
    cdef int slot_bits = table.slot_bits, i, word
    # All the cache misses of a batch are started before the first is waited for.
    for i in range(count):
        numbers[i] = <u32>home_slot(keys + i * words, words, slot_bits)
        prefetch(slots + numbers[i])
    for i in range(count):
        slot = probe(slots, mask, known, keys + i * words, words, numbers[i])
        if not slots[slot]:
            for word in range(words):
                known[total * words + word] = keys[i * words + word]
            total += 1
            slots[slot] = <u32>total
        numbers[i] = slots[slot] - 1
    table.count = total


@cython.final
cdef class KeySet:
    def __cinit__(self, Guard guard, int words=1):
        self.guard = guard
        self.reset(words, 0)

    cdef int reset(self, int words, size_t expected) except -1 nogil:
        self.words = words
        self.count = 0
        return self.rehash(expected)

    cdef int add_batch(self, const u64* keys, int count, u32* numbers) except -1 nogil:
        self.make_room(self.count + count)
        # A constant length lets the compiler drop the loops over words.
        if self.words == 1:
            add_all(self, keys, count, numbers, 1)
        else:
            add_all(self, keys, count, numbers, self.words)
        return 0

    cdef i64 add(self, const u64* key) except -1 nogil:
        cdef u32 number
        self.make_room(self.count + 1)
        add_all(self, key, 1, &number, self.words)
        return number

    cdef i64 find(self, const u64* key) noexcept nogil:
        cdef size_t slot = home_slot(key, self.words, self.slot_bits)
        slot = probe(self.slots, bit(self.slot_bits) - 1, self.keys, key, self.words, slot)
        return <i64>self.slots[slot] - 1

    cdef void free(self) noexcept nogil:
        self.guard.release(self.keys)
        self.guard.release(self.slots)
        self.keys = NULL
        self.slots = NULL
        self.count = self.room = self.slot_room = 0

    cdef inline int make_room(self, size_t count) except -1 nogil:
        cdef size_t room = (count + count // 2) * self.words
        if count > self.full_at:
            self.rehash(count)
        if count * self.words > self.room:
            self.keys = <u64*>self.guard.resize(self.keys, room * sizeof(u64))
            self.room = room
        return 0

    cdef int rehash(self, size_t count) except -1 nogil:
        """Lay out the keys again, in enough slots for `count` of them."""
        if count >= MOST_KEYS:
            with gil:
                raise OverBudget(count * self.words * sizeof(u64))
        cdef int spare_bits = 2 if count < SPARSE_UP_TO else 1
        self.slot_bits = bit_length(count | 3) + spare_bits
        self.full_at = bit(self.slot_bits - spare_bits) - 1
        cdef size_t slot_count = bit(self.slot_bits), number, slot
        if slot_count > self.slot_room:
            self.guard.release(self.slots)
            self.slots = NULL
            self.slots = <u32*>self.guard.resize(NULL, slot_count * sizeof(u32))
            self.slot_room = slot_count
        memset(self.slots, 0, slot_count * sizeof(u32))
        for number in range(self.count):
            slot = home_slot(self.keys + number * self.words, self.words, self.slot_bits)
            while self.slots[slot]:
                slot = (slot + 1) & (slot_count - 1)
            self.slots[slot] = <u32>(number + 1)
            tick(self.guard, 4)
        return 0
