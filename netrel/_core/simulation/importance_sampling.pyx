"""Importance sampling of the first failure of a network whose rates are constant.

When a network fails, the elements that are down hold a minimal cut, and a fixed rule picks one.
Its elements failed in some order, and each then stayed down: a *chain*. A run proposes a chain,
element by element, and weights it by its rate, while all other elements fail and are repaired as
they really do. The run counts if the rule picks that very chain when the network first fails.
Every history is so counted once, which makes the estimate unbiased.

Two things are left to chance, since proposals would seldom be in time for them. An element that is
*commonly* down is no member of a chain, unless it is the last. And the last may also fail of its
own accord; its weight then allows for both ways.

No weight depends on the cycles of the other elements. Steering every event would multiply the
weight with each of those, until rare runs carried all of it.
"""

cimport cython
from libc.math cimport expm1, log, log1p
from libcpp.algorithm cimport sort
from libcpp.vector cimport vector

from netrel._core.base.arrays cimport array_of
from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.rng cimport Rng, next_uniform, seed_stream
from netrel._core.base.sumtree cimport choose, set_weight
from netrel._core.base.types cimport bit, bit_length, i64, u8, u64
from netrel._core.structures.cache cimport CachedStructure, set_slot, works_now

import numpy as np

# A long chain is seldom a minimal cut. It goes on only by chance, and then weighs that much more.
cdef size_t LONG_CHAIN = 12
cdef double GOING_ON = 0.9

cdef enum:
    UP
    DOWN
    HELD  # down, as a member of the chain


cdef struct Hit:
    double time
    i64 cause
    double weight


HIT = np.dtype([("time", "f8"), ("cause", "i8"), ("weight", "f8")])


@cython.final
cdef class ImportanceSampler:
    """`rates` has a row per slot: failure rate, repair rate, pull, and one if commonly down.

    A chain's elements are picked by pull. The network must work with everything up.
    """

    cdef CachedStructure cached
    cdef Guard guard
    cdef Rng rng
    cdef const double[:, ::1] rates
    cdef size_t size
    cdef vector[double] changing  # sum trees: the rate at which each element changes,
    cdef vector[double] pulling  # and the pulls of those that are up
    cdef vector[u8] state
    cdef vector[u8] is_touched
    cdef vector[size_t] touched  # the slots that have been down in this run
    cdef double horizon
    cdef double now
    cdef size_t slot  # of the last event
    cdef vector[Hit] hits
    cdef readonly i64 events

    def __init__(
        self, CachedStructure cached, const double[:, ::1] rates, double horizon, u64 seed,
        u64 stream, Guard guard
    ):
        cdef Py_ssize_t slot
        self.cached, self.rates, self.horizon, self.guard = cached, rates, horizon, guard
        self.size = bit(bit_length(rates.shape[0] - 1))
        self.changing.assign(2 * self.size, 0)
        self.pulling.assign(2 * self.size, 0)
        self.state.resize(rates.shape[0])
        self.is_touched.assign(rates.shape[0], False)
        for slot in range(rates.shape[0]):
            self.put(slot, UP)
        seed_stream(&self.rng, seed, stream)

    def simulate(self, i64 count):
        """The runs that count."""
        cdef i64 _
        with nogil:
            for _ in range(count):
                self.one_run()
                self.restore()
        return array_of(self.hits.data(), self.hits.size() * sizeof(Hit), HIT)

    cdef int one_run(self) except -1 nogil:
        cdef double weight = 1, mending = 0  # the rate at which the chain would break
        cdef double span, gap, rate, share
        cdef size_t length = 0
        self.now = 0
        while length < LONG_CHAIN or next_uniform(&self.rng) < GOING_ON:
            # The gap is drawn in proportion to the chance that the chain holds so long.
            span = time_held(mending, self.horizon - self.now)
            gap = span * next_uniform(&self.rng)
            gap = -log1p(-mending * gap) / mending if mending * gap > 1e-17 else gap
            weight *= span / (1 if length < LONG_CHAIN else GOING_ON)
            if self.survives_until(min(self.now + gap, self.horizon)):
                if not self.pulling[1]:
                    return 0
                self.happens(choose(self.pulling.data(), self.size, next_uniform(&self.rng)))
            rate, share = self.rates[self.slot, 0], self.rates[self.slot, 2]
            share /= share + self.pulling[1]
            self.put(self.slot, HELD)
            if not works_now(self.cached):
                weight *= rate / (share + rate * time_held(mending, self.horizon - self.now))
                if weight > 0 and self.chain_is_the_cut():
                    self.hits.push_back(Hit(self.now, self.cached.elements[self.slot], weight))
                return 0
            if self.rates[self.slot, 3]:
                return 0
            weight *= rate / share
            mending += self.rates[self.slot, 1]
            length += 1
        return 0

    cdef bint survives_until(self, double end) except -1 nogil:
        while self.changing[1] > 0:
            self.now -= log(next_uniform(&self.rng)) / self.changing[1]
            if self.now >= end:
                break
            self.happens(choose(self.changing.data(), self.size, next_uniform(&self.rng)))
            if self.state[self.slot] == DOWN and not works_now(self.cached):
                return False
        self.now = end
        return True

    cdef inline int happens(self, size_t slot) except -1 nogil:
        self.slot = slot
        self.put(slot, DOWN if self.state[slot] == UP else UP)
        self.events += 1
        return tick(self.guard, 16 + <i64>self.cached.structure.effort // 8)

    cdef bint chain_is_the_cut(self) except -1 nogil:
        """The rule: in the order of the slots, put up each element that the failure can spare."""
        cdef size_t slot
        cdef bint needed
        sort(self.touched.begin(), self.touched.end())
        for slot in self.touched:
            if self.state[slot] != UP:
                set_slot(self.cached, slot, True)
                needed = works_now(self.cached)
                if needed != (self.state[slot] == HELD) and not self.rates[slot, 3]:
                    return False
                set_slot(self.cached, slot, not needed)
        return True

    cdef int put(self, size_t slot, u8 state) except -1 nogil:
        if state != UP and not self.is_touched[slot]:
            self.is_touched[slot] = True
            self.touched.push_back(slot)
        self.state[slot] = state
        cdef double rate = 0 if state == HELD else self.rates[slot, <int>(state == DOWN)]
        set_weight(self.changing.data(), self.size, slot, rate)
        set_weight(self.pulling.data(), self.size, slot, self.rates[slot, 2] if state == UP else 0)
        return set_slot(self.cached, slot, state == UP)

    cdef int restore(self) except -1 nogil:
        cdef size_t slot
        for slot in self.touched:
            self.is_touched[slot] = False
            self.put(slot, UP)
        self.touched.clear()
        return 0


cdef inline double time_held(double mending, double left) noexcept nogil:
    """How long a chain is expected to hold, of the time that is left."""
    return -expm1(-mending * left) / mending if mending * left > 1e-17 else left
