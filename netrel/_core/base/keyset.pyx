"""The kernels' shared hash table, which numbers keys of a fixed length in order of arrival.

It uses open addressing with linear probing, and a multiplicative hash. Keeping the keys in order of
arrival, apart from the slots, lets a caller hold values in plain arrays, and makes every result
independent of the hash function. `keyset.pxd` explains the arrays.
"""

cimport cython
from libc.string cimport memset

from netrel._core.base.guard cimport tick
from netrel._core.base.types cimport bit, bit_length, low_bits, prefetch

from netrel._core.base.guard import OverBudget

# A sparse table has fewer collisions, whose branches are what costs time; a huge one saves memory.
cdef size_t SPARSE_UP_TO = 1 << 22
cdef size_t MOST_KEYS = 1 << 31  # the 32 bits of a hash must tell twice as many slots apart
cdef int WORK_PER_REHASHED_KEY = 4


cdef inline u32 hash_of(const u64* key, int words) noexcept nogil:
    """Return the hash of a key. Its high bits choose the slot, and the bits below are the tag.

    This is Fibonacci hashing: each word is multiplied by 2**64 over the golden ratio.
    """
    cdef u64 mixed = 0
    cdef int i
    for i in range(words):
        mixed = ((mixed << 23 | mixed >> 41) ^ key[i]) * 0x9E3779B97F4A7C15ULL
    return <u32>(mixed >> 32)


cdef inline u32 tag_of(u32 hashed, int slot_bits) noexcept nogil:
    """Return the tag, which stands in a slot above the key's number and spares most comparisons."""
    return <u32>(<u64>hashed << slot_bits)


cdef inline bint same_key(const u64* first, const u64* second, int words) noexcept nogil:
    """Return whether two keys are equal."""
    cdef int i
    for i in range(words):
        if first[i] != second[i]:
            return False
    return True


cdef inline size_t probe(KeySet table, const u64* key, int words, u32 hashed) noexcept nogil:
    """Return the slot that holds `key`, or the empty slot where it belongs."""
    cdef size_t mask = low_bits(table.slot_bits)
    cdef size_t slot = hashed >> (32 - table.slot_bits)
    cdef u32 tag = tag_of(hashed, table.slot_bits)
    cdef u32 entry = table.slots[slot]
    while entry and (
        entry ^ tag > mask or not same_key(table.keys + ((entry & mask) - 1) * words, key, words)
    ):
        slot = (slot + 1) & mask
        entry = table.slots[slot]
    return slot


cdef inline void add_all(
    KeySet table, const u64* keys, int count, u32* numbers, int words
) noexcept nogil:
    """Write the number of each of `count` keys to `numbers`, and add the keys that are new.

    The table must have room for all of them. Whether a key is new cannot be foreseen, so no branch
    depends on it: every key is written after the last, and an empty slot is treated as if it
    already pointed there.
    """
    cdef u32* slots = table.slots
    cdef u64* stored = table.keys
    cdef const u64* key
    cdef size_t total = table.count
    cdef size_t mask = low_bits(table.slot_bits)
    cdef size_t slot, number
    cdef int slot_bits = table.slot_bits
    cdef int i, word
    cdef u32 tag, entry, is_new
    # All the cache misses of a batch are started before the first is waited for.
    for i in range(count):
        numbers[i] = hash_of(keys + i * words, words)
        prefetch(slots + (numbers[i] >> (32 - slot_bits)))
    for i in range(count):
        key = keys + i * words
        slot = numbers[i] >> (32 - slot_bits)
        tag = tag_of(numbers[i], slot_bits)
        for word in range(words):  # in case it is new
            stored[total * words + word] = key[word]
        while True:
            is_new = slots[slot] == 0
            entry = slots[slot] | (-is_new & (tag | <u32>(total + 1)))
            number = (entry & mask) - 1
            # The first test says that the tags are equal.
            if entry ^ tag <= mask and same_key(stored + number * words, key, words):
                break
            slot = (slot + 1) & mask
        slots[slot] = entry
        numbers[i] = <u32>number
        total += is_new
    table.count = total


@cython.final
cdef class KeySet:
    """A set of keys of `words` 64-bit words, numbered from zero. `guard` owns its memory."""

    def __cinit__(self, Guard guard, int words=1):
        self.guard = guard
        self.reset(words, 0)

    cdef int reset(self, int words, size_t expected) except -1 nogil:
        """Empty the set, and prepare it for about `expected` keys of `words` words."""
        self.words = words
        self.count = 0
        return self.rehash(expected)

    cdef int add_batch(self, const u64* keys, int count, u32* numbers) except -1 nogil:
        """Write the number of each of `count` keys to `numbers`, and add the keys that are new."""
        self.make_room(self.count + count)
        # A constant length lets the compiler drop the loops over words.
        if self.words == 1:
            add_all(self, keys, count, numbers, 1)
        elif self.words == 2:
            add_all(self, keys, count, numbers, 2)
        else:
            add_all(self, keys, count, numbers, self.words)
        return 0

    cdef i64 add(self, const u64* key) except -1 nogil:
        """Return the number of a key, and add the key if it is new."""
        cdef u32 number
        self.make_room(self.count + 1)
        add_all(self, key, 1, &number, self.words)
        return number

    cdef i64 find(self, const u64* key) noexcept nogil:
        """Return the number of a key, or -1 if it is absent."""
        cdef size_t slot = probe(self, key, self.words, hash_of(key, self.words))
        return <i64>(self.slots[slot] & low_bits(self.slot_bits)) - 1

    cdef void free(self) noexcept nogil:
        """Give the memory back to the guard. The set must be reset before it is used again."""
        self.guard.release(self.keys)
        self.guard.release(self.slots)
        self.keys = NULL
        self.slots = NULL
        self.count = self.room = self.slot_room = 0

    cdef inline int make_room(self, size_t count) except -1 nogil:
        """Grow the slots and the array of keys, if need be, to take `count` keys."""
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
        # The slots are at most a quarter full, or half full in a huge table.
        cdef int spare_bits = 2 if count < SPARSE_UP_TO else 1
        self.slot_bits = bit_length(count | 3) + spare_bits
        self.full_at = bit(self.slot_bits - spare_bits) - 1
        cdef size_t slot_count = bit(self.slot_bits)
        cdef size_t number, slot
        cdef u32 hashed
        if slot_count > self.slot_room:
            self.guard.release(self.slots)
            self.slots = NULL
            self.slots = <u32*>self.guard.resize(NULL, slot_count * sizeof(u32))
            self.slot_room = slot_count
        memset(self.slots, 0, slot_count * sizeof(u32))
        for number in range(self.count):
            hashed = hash_of(self.keys + number * self.words, self.words)
            slot = hashed >> (32 - self.slot_bits)
            while self.slots[slot]:
                slot = (slot + 1) & (slot_count - 1)
            self.slots[slot] = tag_of(hashed, self.slot_bits) | <u32>(number + 1)
            tick(self.guard, WORK_PER_REHASHED_KEY)
        return 0
