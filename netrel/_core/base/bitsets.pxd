# Sets as arrays of words. Callers pass a constant length where they can, and the loops vanish.

from netrel._core.base.types cimport bit, bit_count, lowest_bit, u64


cdef struct Chance:  # of an event and of its complement, neither made from the other
    double yes
    double no


cdef inline Chance both(Chance first, Chance second) noexcept nogil:
    return Chance(first.yes * second.yes, first.no + first.yes * second.no)


cdef inline Chance all_of(
    Chance found, u64 word, const Chance* chances
) noexcept nogil:
    """`found`, and the event of every bit of one word."""
    while word:
        found = both(found, chances[lowest_bit(word)])
        word &= word - 1
    return found


cdef inline Chance chance_of(const u64* members, const Chance* chances, int words) noexcept nogil:
    cdef Chance found = Chance(1, 0)
    cdef int i
    for i in range(words):
        found = all_of(found, members[i], chances + 64 * i)
    return found


cdef inline bint has(const u64* members, int member) noexcept nogil:
    return (members[member >> 6] & bit(member & 63)) != 0


cdef inline bint is_subset(const u64* small, const u64* large, int words) noexcept nogil:
    cdef u64 outside = 0
    cdef int i
    for i in range(words):
        outside |= small[i] & ~large[i]
    return not outside


cdef inline bint overlap(const u64* first, const u64* second, int words) noexcept nogil:
    cdef u64 common = 0
    cdef int i
    for i in range(words):
        common |= first[i] & second[i]
    return common != 0


cdef inline int size_of(const u64* members, int words) noexcept nogil:
    cdef int size = 0, i
    for i in range(words):
        size += bit_count(members[i])
    return size


cdef inline void copy_set(u64* target, const u64* source, int words) noexcept nogil:
    cdef int i
    for i in range(words):
        target[i] = source[i]
