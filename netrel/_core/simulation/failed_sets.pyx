"""Keeps the set of elements that are down, and finds the one minimal cut that stands for it.

The cut is found greedily: in the order of the slots, put up each element without which the network
still fails. With the most reliable elements first, that leaves a likely cut. It needs nothing but
the structure function. `failed_sets.pxd` explains the terms and the arrays.
"""

cimport cython
from libc.math cimport log
from libcpp.algorithm cimport sort, upper_bound

from netrel._core.base.arrays cimport array_of
from netrel._core.base.guard cimport tick
from netrel._core.base.keyset cimport KeySet
from netrel._core.base.rng cimport next_uniform, seed_stream
from netrel._core.structures.cache cimport set_slot, works_now

import numpy as np

# The work that is reported to the guard. A structure's `effort` is the work of one full evaluation.
# Most steps need none, so each is charged with a share of it.
cdef const i64 WORK_PER_DRAWN_SET = 16
cdef const i64 WORK_PER_SET_SLOT = 8
cdef const i64 SET_SLOTS_PER_EVALUATION = 32
cdef const i64 WORK_PER_TRIED_SLOT = 16  # in the search for a cut
cdef const i64 TRIED_SLOTS_PER_EVALUATION = 16


@cython.final
cdef class FailedSet:
    """A state of a structure, kept as the list of its slots that are down. All start up."""

    def __init__(self, CachedStructure cached, u64 seed, u64 stream, Guard guard):
        self.cached = cached
        self.guard = guard
        self.position.assign(cached.elements.size(), -1)
        seed_stream(&self.rng, seed, stream)

    def cuts(
        self, const i32[::1] members, const i64[::1] ends, const double[::1] hazards, i64 draws
    ):
        """Find cuts by holding each given set down, and drawing the other slots `draws` times.

        `members` lists the slots of the given sets in turn, and set k ends at ends[k]. `hazards`
        holds the running sums of -log(probability of staying up) over the slots.

        Returns the slots of the distinct cuts, where each cut ends, and how often each was found.
        """
        cdef KeySet cut_hashes = KeySet(self.guard)  # it numbers the distinct cuts
        cdef vector[i32] cut_slots
        cdef vector[i64] cut_ends, counts
        cdef i64 trial, given, number, i
        cdef u64 cut_hash
        with nogil:
            for trial in range(ends.shape[0] * draws):
                given = trial // draws
                for i in range(ends[given - 1] if given else 0, ends[given]):
                    self.set_state(members[i], False)
                self.draw(hazards)
                if self.find_cut():
                    cut_hash = hash_of_slots(self.cut)
                    number = cut_hashes.add(&cut_hash)
                    if <size_t>number == counts.size():  # it is a new one
                        cut_slots.insert(cut_slots.end(), self.cut.begin(), self.cut.end())
                        cut_ends.push_back(cut_slots.size())
                        counts.push_back(0)
                    counts[number] += 1
                self.clear()
        return (
            array_of(cut_slots.data(), cut_slots.size() * sizeof(i32), np.int32),
            array_of(cut_ends.data(), cut_ends.size() * sizeof(i64), np.int64),
            array_of(counts.data(), counts.size() * sizeof(i64), np.int64),
        )

    cdef int set_state(self, i32 slot, bint up) except -1 nogil:
        """Set a slot up or down."""
        cdef bint was_up = self.position[slot] < 0
        if up == was_up:
            return 0
        if up:  # the last of `down` takes its position
            self.down[self.position[slot]] = self.down.back()
            self.position[self.down.back()] = self.position[slot]
            self.position[slot] = -1
            self.down.pop_back()
        else:
            self.position[slot] = <i32>self.down.size()
            self.down.push_back(slot)
        set_slot(self.cached, slot, up)
        cdef i64 effort = <i64>self.cached.structure.effort
        return tick(self.guard, WORK_PER_SET_SLOT + effort // SET_SLOTS_PER_EVALUATION)

    cdef int clear(self) except -1 nogil:
        """Set all slots up."""
        while not self.down.empty():
            self.set_state(self.down.back(), True)
        return 0

    cdef int draw(self, const double[::1] cumulative_hazards) except -1 nogil:
        """Set more slots down at random, each independently by its hazard."""
        cdef double hazard_passed = 0
        cdef i64 slot = next_failing(&self.rng, cumulative_hazards, &hazard_passed)
        while slot < cumulative_hazards.shape[0]:
            self.set_state(<i32>slot, False)
            hazard_passed = cumulative_hazards[slot]
            slot = next_failing(&self.rng, cumulative_hazards, &hazard_passed)
        return tick(self.guard, WORK_PER_DRAWN_SET)

    cdef bint find_cut(self) except -1 nogil:
        """Fill `cut` with the minimal cut of the current state. Return False if the network works.

        The state is left as it was.
        """
        cdef size_t i
        cdef i32 slot
        cdef i64 effort
        if works_now(self.cached):
            return False
        sort(self.down.begin(), self.down.end())
        self.cut.clear()
        self.redundant.clear()
        for i in range(self.down.size()):
            slot = self.down[i]
            self.position[slot] = <i32>i  # the sorting has moved it
            set_slot(self.cached, slot, True)
            if works_now(self.cached):
                set_slot(self.cached, slot, False)
                self.cut.push_back(slot)
            else:
                self.redundant.push_back(slot)
            effort = <i64>self.cached.structure.effort
            tick(self.guard, WORK_PER_TRIED_SLOT + effort // TRIED_SLOTS_PER_EVALUATION)
        for slot in self.redundant:
            set_slot(self.cached, slot, False)
        return True


cdef i64 next_failing(
    Rng* rng, const double[::1] cumulative_hazards, double* hazard_passed
) noexcept nogil:
    """Return the next slot that fails, or the number of slots if none does.

    The slots' hazards lie end to end. An exponential step moves `hazard_passed` along them, and the
    slot in which it lands fails. So one draw skips all the slots that stay up.
    """
    cdef double* first = <double*>&cumulative_hazards[0]
    hazard_passed[0] -= log(next_uniform(rng))
    return upper_bound(first, first + cumulative_hazards.shape[0], hazard_passed[0]) - first
