# The set of the elements that are down, and the minimal cut that stands for it.
#
# A *slot* is the number of an element in the CachedStructure. Its *hazard* is minus the logarithm
# of its probability to stay up, and an array of `cumulative_hazards` has the running sums of those.

from libcpp.vector cimport vector

from netrel._core.base.guard cimport Guard
from netrel._core.base.rng cimport Rng, scramble
from netrel._core.base.types cimport i32, i64, u64
from netrel._core.structures.cache cimport CachedStructure


cdef class FailedSet:
    cdef CachedStructure cached
    cdef Guard guard
    cdef Rng rng
    cdef vector[i32] down  # the slots that are down, in any order
    cdef vector[i32] position  # per slot: its index in `down`, or -1 if it is up
    cdef vector[i32] cut  # the last minimal cut that was found, by rising slot
    cdef vector[i32] redundant  # the slots that were down then, but not in that cut

    # Set a slot up or down.
    cdef int set_state(self, i32 slot, bint up) except -1 nogil

    # Set all slots up.
    cdef int clear(self) except -1 nogil

    # Set more slots down at random, each independently by its hazard.
    cdef int draw(self, const double[::1] cumulative_hazards) except -1 nogil

    # Fill `cut` for the current state. Return False if the network works, and so has no cut.
    cdef bint find_cut(self) except -1 nogil


# Return the next slot that fails, or the number of slots if none does. `hazard_passed` is the point
# on the scale of `cumulative_hazards` from which to go on, and it moves to that slot's failure.
cdef i64 next_failing(
    Rng* rng, const double[::1] cumulative_hazards, double* hazard_passed
) noexcept nogil


cdef inline u64 hash_with_slot(u64 set_hash, i32 slot) noexcept nogil:
    """Return the hash of a set after a slot is added to it.

    This is Zobrist hashing: a set has the exclusive or of its slots' hashes. The empty set has 0.
    """
    cdef u64 offset = 0x9E3779B97F4A7C15ULL  # that of SplitMix64; without it, slot 0 would get zero
    return set_hash ^ scramble(<u64>slot + offset)


cdef inline u64 hash_of_slots(vector[i32]& slots) noexcept nogil:
    """Return the hash of a set of slots, which does not depend on their order."""
    cdef u64 set_hash = 0
    cdef i32 slot
    for slot in slots:
        set_hash = hash_with_slot(set_hash, slot)
    return set_hash
