# The set of the elements that are down, and the minimal cut that stands for it. A slot is the
# number of an element in the CachedStructure.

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
    cdef vector[i32] place  # per slot: its index in `down`, or -1 if it is up
    cdef vector[i32] cut  # the last minimal cut that was found, by rising slot
    cdef vector[i32] spared  # the slots that are down, but not in that cut

    cdef int put(self, i32 slot, bint up) except -1 nogil
    cdef int clear(self) except -1 nogil
    # Put more slots down at random. `hazards` has the running sums of -log(chance to stay up).
    cdef int draw(self, const double[::1] hazards) except -1 nogil
    cdef bint find_cut(self) except -1 nogil  # False if the network works


cdef inline u64 with_slot(u64 name, i32 slot) noexcept nogil:
    """Return the name of a set after a slot is added to it.

    A set's name is a 64-bit hash: the exclusive or of those of its slots. The empty set has zero.
    """
    return name ^ scramble(<u64>slot + 0x9E3779B97F4A7C15ULL)


cdef inline u64 name_of(vector[i32]& slots) noexcept nogil:
    """Return the name of a set of slots, which does not depend on their order."""
    cdef u64 name = 0
    cdef i32 slot
    for slot in slots:
        name = with_slot(name, slot)
    return name


# The first slot after the sum `passed` that fails, or the number of slots; `passed` moves to its
# failure.
cdef i64 next_failing(Rng* rng, const double[::1] hazards, double* passed) noexcept nogil
