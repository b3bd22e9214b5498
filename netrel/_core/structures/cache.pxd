# A structure function with a direct-mapped cache of its answers.

from libcpp.vector cimport vector

from netrel._core.base.types cimport bit, i32, u64
from netrel._core.structures.structure cimport Structure, set_element


# A structure seen through its failing elements alone, which are numbered as slots.
# Kernels use it through `set_slot` and `works_now`.
cdef class CachedStructure:
    cdef Structure structure
    cdef vector[i32] elements  # per slot: its element in the structure
    cdef bint has_cache  # there are few enough slots for a state to fit a word
    cdef u64 down  # the mask of the slots that are down, if there is a cache
    cdef u64 down_in_structure  # the mask of the slots that the structure knows to be down
    cdef vector[u64] answers  # the cache; an entry is a mask times two, plus one if it works

    # Return whether the network works, for a state that is not in the cache.
    cdef bint ask_structure(self) except -1 nogil


cdef enum:
    ANSWER_BITS = 12  # log2 of the entries in the cache, whose 32 KB fit the processor's quickest


cdef inline int set_slot(CachedStructure cached, u64 slot, bint up) except -1 nogil:
    """Set a slot up or down. With a cache, the structure is not told until it must be asked."""
    if not cached.has_cache:
        return set_element(cached.structure, cached.elements[slot], up)
    cdef u64 others_down = cached.down & ~bit(<int>slot)
    cached.down = others_down | (<u64>(not up) << slot)
    return 0


cdef inline size_t answer_place(u64 down) noexcept nogil:
    """Return the index in the cache for the mask of a state, by Fibonacci hashing."""
    cdef u64 multiplier = 0x9E3779B97F4A7C15ULL  # 2**64 over the golden ratio
    return (down * multiplier) >> (64 - ANSWER_BITS)


cdef inline bint works_now(CachedStructure cached) except -1 nogil:
    """Return whether the network works, from the cache if it holds the current state."""
    if not cached.has_cache:
        return cached.structure.works()
    cdef u64 entry = cached.answers[answer_place(cached.down)]
    return entry & 1 if entry >> 1 == cached.down else cached.ask_structure()
