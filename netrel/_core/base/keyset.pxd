from netrel._core.base.guard cimport Guard
from netrel._core.base.types cimport i64, u32, u64

cdef enum:
    BATCH = 256  # the most keys that one call of add_batch takes


cdef class KeySet:
    cdef Guard guard
    cdef int words  # 64-bit words in a key
    cdef size_t count  # keys so far; they are numbered in order of arrival
    cdef u64* keys  # key i starts at keys[i * words]
    cdef size_t room  # words allocated in keys
    cdef u32* slots  # open addressing: a key's number plus one, or zero
    cdef size_t slot_room  # slots allocated
    cdef int slot_bits  # log2 of the slots in use
    cdef size_t full_at  # the count at which the slots are doubled

    cdef int reset(self, int words, size_t expected) except -1 nogil
    # Write each key's number to `numbers`, adding the keys that are new.
    cdef int add_batch(self, const u64* keys, int count, u32* numbers) except -1 nogil
    cdef i64 add(self, const u64* key) except -1 nogil
    cdef i64 find(self, const u64* key) noexcept nogil  # -1 if absent
    cdef void free(self) noexcept nogil  # give the memory back to the guard, until the next reset

    cdef int make_room(self, size_t count) except -1 nogil
    cdef int rehash(self, size_t count) except -1 nogil
