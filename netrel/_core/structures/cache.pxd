# A structure function with a direct-mapped cache of its answers.

from libcpp.vector cimport vector

from netrel._core.base.types cimport bit, i32, u64
from netrel._core.structures.structure cimport Structure, set_element


# A structure seen through its failing elements alone, which are numbered as slots.
cdef class CachedStructure:
    cdef Structure structure
    cdef vector[i32] elements  # per slot: its element in the structure
    cdef bint remembers  # there are few enough slots for a state to fit a word
    cdef u64 down  # the mask of the slots that are down, if it remembers
    cdef u64 shown  # the mask of the slots that the structure knows to be down
    cdef vector[u64] answers  # the cache; an entry is a mask times two, plus one if it works

    cdef bint look(self) except -1 nogil


cdef enum:
    ANSWER_BITS = 12  # log2 of the entries in the cache


cdef inline int set_slot(CachedStructure cached, u64 slot, bint up) except -1 nogil:
    """Set a slot up or down. With a cache, the structure is not told until it must be asked."""
    if not cached.remembers:
        return set_element(cached.structure, cached.elements[slot], up)
    cached.down = cached.down & ~bit(<int>slot) | <u64>(not up) << slot
    return 0


cdef inline size_t answer_place(u64 down) noexcept nogil:
    """Return the index in the cache for the mask of a state, by a multiplicative hash."""
    return (down * 0x9E3779B97F4A7C15ULL) >> (64 - ANSWER_BITS)


cdef inline bint works_now(CachedStructure cached) except -1 nogil:
    """Return whether the network works, from the cache if it holds the current state."""
    if not cached.remembers:
        return cached.structure.works()
    cdef u64 known = cached.answers[answer_place(cached.down)]
    return known & 1 if known >> 1 == cached.down else cached.look()
