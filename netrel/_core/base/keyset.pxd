# A hash set that numbers its keys in order of arrival.

from netrel._core.base.guard cimport Guard
from netrel._core.base.types cimport i64, u32, u64

cdef enum:
    BATCH = 256  # the most keys that one call of add_batch takes


# A caller keeps its values in plain arrays, under the keys' numbers. It may read `words`, `count`
# and `keys`. Adding a key may move `keys`.
cdef class KeySet:
    cdef Guard guard
    cdef int words  # 64-bit words in a key
    cdef size_t count  # keys so far; they are numbered in order of arrival
    cdef u64* keys  # key i starts at keys[i * words]
    cdef size_t room  # words allocated in keys
    cdef u32* slots  # the hash table: a tag above a key's number plus one, or zero if empty
    cdef size_t slot_room  # slots allocated
    cdef int slot_bits  # log2 of the slots in use
    cdef size_t full_at  # the count at which the slots are doubled

    # Empty the set, and prepare it for about `expected` keys of `words` words.
    cdef int reset(self, int words, size_t expected) except -1 nogil
    # Write each key's number to `numbers`, adding the keys that are new.
    cdef int add_batch(self, const u64* keys, int count, u32* numbers) except -1 nogil
    # Return a key's number. A new key is added, and gets the count of those before it.
    cdef i64 add(self, const u64* key) except -1 nogil
    # Return a key's number, or -1 if it is absent.
    cdef i64 find(self, const u64* key) noexcept nogil
    # Give the memory back to the guard. The set must be reset before it is used again.
    cdef void free(self) noexcept nogil

    # Private: they grow the arrays to take `count` keys.
    cdef int make_room(self, size_t count) except -1 nogil
    cdef int rehash(self, size_t count) except -1 nogil
