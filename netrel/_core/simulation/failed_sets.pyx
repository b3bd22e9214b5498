"""Keeps the set of elements that are down, and finds the one minimal cut that stands for it.

The cut is found greedily: in the order of the slots, put up each element without which the network
still fails. With the most reliable elements first, that leaves a likely cut. It needs nothing but
the structure function. `failed_sets.pxd` explains the arrays.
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


@cython.final
cdef class FailedSet:
    """A state of a structure, kept as the list of its slots that are down. All start up."""

    def __init__(self, CachedStructure cached, u64 seed, u64 stream, Guard guard):
        self.cached, self.guard = cached, guard
        self.place.assign(cached.elements.size(), -1)
        seed_stream(&self.rng, seed, stream)

    def cuts(
        self, const i32[::1] members, const i64[::1] ends, const double[::1] hazards, i64 draws
    ):
        """Find cuts by holding each given set down, and drawing the other slots `draws` times.

        `members` lists the slots of the given sets in turn, and set k ends at ends[k]. `hazards`
        holds the running sums of -log(probability of staying up) over the slots.

        Returns the slots of the distinct cuts, where each cut ends, and how often each was found.
        """
        cdef KeySet names = KeySet(self.guard)
        cdef vector[i32] slots
        cdef vector[i64] stops, counts
        cdef i64 trial, given, i
        cdef u64 name
        with nogil:
            for trial in range(ends.shape[0] * draws):
                given = trial // draws
                for i in range(ends[given - 1] if given else 0, ends[given]):
                    self.put(members[i], False)
                self.draw(hazards)
                if self.find_cut():
                    name = name_of(self.cut)
                    i = names.add(&name)
                    if <size_t>i == counts.size():
                        slots.insert(slots.end(), self.cut.begin(), self.cut.end())
                        stops.push_back(slots.size())
                        counts.push_back(0)
                    counts[i] += 1
                self.clear()
        return (
            array_of(slots.data(), slots.size() * sizeof(i32), np.int32),
            array_of(stops.data(), stops.size() * sizeof(i64), np.int64),
            array_of(counts.data(), counts.size() * sizeof(i64), np.int64),
        )

    cdef int put(self, i32 slot, bint up) except -1 nogil:
        """Set a slot up or down."""
        if up == (self.place[slot] < 0):
            return 0
        if up:
            self.down[self.place[slot]] = self.down.back()
            self.place[self.down.back()] = self.place[slot]
            self.place[slot] = -1
            self.down.pop_back()
        else:
            self.place[slot] = <i32>self.down.size()
            self.down.push_back(slot)
        set_slot(self.cached, slot, up)
        return tick(self.guard, 8 + <i64>self.cached.structure.effort // 32)

    cdef int clear(self) except -1 nogil:
        """Set all slots up."""
        while not self.down.empty():
            self.put(self.down.back(), True)
        return 0

    cdef int draw(self, const double[::1] hazards) except -1 nogil:
        """Put more slots down at random, by the running sums of -log(probability of staying up)."""
        cdef double passed = 0
        cdef i64 slot = next_failing(&self.rng, hazards, &passed)
        while slot < hazards.shape[0]:
            self.put(<i32>slot, False)
            passed = hazards[slot]
            slot = next_failing(&self.rng, hazards, &passed)
        return tick(self.guard, 16)

    cdef bint find_cut(self) except -1 nogil:
        """Fill `cut` with the minimal cut of the current state. Return False if the network works.

        The state is left as it was.
        """
        cdef size_t i
        cdef i32 slot
        if works_now(self.cached):
            return False
        sort(self.down.begin(), self.down.end())
        self.cut.clear()
        self.spared.clear()
        for i in range(self.down.size()):
            slot = self.down[i]
            self.place[slot] = <i32>i
            set_slot(self.cached, slot, True)
            if works_now(self.cached):
                set_slot(self.cached, slot, False)
                self.cut.push_back(slot)
            else:
                self.spared.push_back(slot)
            tick(self.guard, 16 + <i64>self.cached.structure.effort // 16)
        for slot in self.spared:
            set_slot(self.cached, slot, False)
        return True


cdef i64 next_failing(Rng* rng, const double[::1] hazards, double* passed) noexcept nogil:
    """Return the next slot that fails, or the number of slots if none does.

    The slots' hazards lie end to end, and `hazards` holds their running sums. An exponential step
    moves `passed` along them, and the slot in which it lands fails. So one draw skips all the slots
    that stay up.
    """
    cdef double* first = <double*>&hazards[0]
    passed[0] -= log(next_uniform(rng))
    return upper_bound(first, first + hazards.shape[0], passed[0]) - first
