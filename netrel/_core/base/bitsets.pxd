# Sets as arrays of 64-bit words, and the probabilities of their members all occurring.
#
# Member m is bit m % 64 of word m // 64, and `words` is the length of a set. Callers pass a
# constant length where they can, so that the compiler drops the loops.

from netrel._core.base.types cimport bit, bit_count, lowest_bit, u64


# The probabilities of an event and of its complement. Neither is computed by subtraction from the
# other, so both keep their digits.
cdef struct Chance:
    double yes
    double no


cdef inline Chance both(Chance first, Chance second) noexcept nogil:
    """Return the Chance that two independent events both occur."""
    return Chance(first.yes * second.yes, first.no + first.yes * second.no)


cdef inline Chance all_of(
    Chance given, u64 word, const Chance* chances
) noexcept nogil:
    """Return the Chance that the event `given` occurs, and also that of every set bit of `word`.

    `chances` has an entry for each bit, and all events are independent.
    """
    while word:
        given = both(given, chances[lowest_bit(word)])
        word &= word - 1
    return given


cdef inline Chance chance_of(const u64* members, const Chance* chances, int words) noexcept nogil:
    """Return the Chance that the independent events of all members of a set occur."""
    cdef Chance product = Chance(1, 0)
    cdef int i
    for i in range(words):
        product = all_of(product, members[i], chances + 64 * i)
    return product


cdef inline bint has(const u64* members, int member) noexcept nogil:
    """Return whether a set has a member."""
    return (members[member >> 6] & bit(member & 63)) != 0


cdef inline bint is_subset(const u64* small, const u64* large, int words) noexcept nogil:
    """Return whether every member of `small` is in `large`."""
    cdef u64 outside = 0
    cdef int i
    for i in range(words):
        outside |= small[i] & ~large[i]
    return not outside


cdef inline bint overlap(const u64* first, const u64* second, int words) noexcept nogil:
    """Return whether two sets have a common member."""
    cdef u64 common = 0
    cdef int i
    for i in range(words):
        common |= first[i] & second[i]
    return common != 0


cdef inline int size_of(const u64* members, int words) noexcept nogil:
    """Return the number of members of a set."""
    cdef int size = 0
    cdef int i
    for i in range(words):
        size += bit_count(members[i])
    return size


cdef inline void copy_set(u64* target, const u64* source, int words) noexcept nogil:
    """Copy a set. The two may overlap if `target` is not after `source`."""
    cdef int i
    for i in range(words):
        target[i] = source[i]
