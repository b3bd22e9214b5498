"""Crude Monte Carlo: the level of a structure in random states."""

cimport cython
from libcpp.vector cimport vector

from netrel._core.base.arrays cimport array_of
from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.rng cimport Rng, next_uniform, seed_stream
from netrel._core.base.types cimport i32, i64, u8, u64
from netrel._core.structures.structure cimport Structure, set_element

import numpy as np


@cython.final
cdef class CrudeSampler:
    """A sampler of independent states, for any structure whose level is at most `top`.

    `down` holds the probability that each of `elements` is down. `tried` says for each whether it
    is also flipped in every state in which it is down, to see between which levels it decides.
    """

    cdef Structure structure
    cdef const i32[::1] elements
    cdef const double[::1] down  # per place in `elements`
    cdef const u8[::1] tried  # per place; empty if nothing is flipped
    cdef i64 top_level
    cdef Guard guard

    def __init__(
        self, Structure structure, const i32[::1] elements, const double[::1] down,
        const u8[::1] tried, i64 top, Guard guard
    ):
        self.structure = structure
        self.elements = elements
        self.down = down
        self.tried = tried
        self.top_level = top
        self.guard = guard

    def sample(self, i64 count, u64 seed, u64 stream, const double[::1] until_first=None):
        """Return the level of each of `count` random states, and the flips that changed a level.

        Each such flip is a row (place in `elements`, level if down, level if up). In each state,
        the probabilities `until_first` replace `down` until an element that could be up is drawn
        down.
        """
        cdef const double[::1] first_down = self.down if until_first is None else until_first
        cdef bint any_down, up
        result = np.empty(count, np.int64)
        cdef i64[::1] levels = result
        cdef vector[i64] decisive
        cdef Py_ssize_t i, place
        cdef Rng rng
        seed_stream(&rng, seed, stream)
        with nogil:
            for i in range(count):
                any_down = False
                for place in range(self.elements.shape[0]):
                    up = next_uniform(&rng) >= (self.down[place] if any_down else first_down[place])
                    any_down |= not up and self.down[place] < 1
                    set_element(self.structure, self.elements[place], up)
                levels[i] = self.structure.level()
                for place in range(self.tried.shape[0]):
                    if self.tried[place] and not self.structure.up[self.elements[place]]:
                        self.flip(place, levels[i], decisive)
                tick(self.guard, <i64>self.structure.effort)
        rows = array_of(decisive.data(), decisive.size() * sizeof(i64), np.int64)
        return result, rows.reshape(-1, 3)

    cdef inline int flip(self, Py_ssize_t place, i64 level, vector[i64]& decisive) except -1 nogil:
        """Repair an element for a moment. If that raised `level`, append a row to `decisive`."""
        if level == self.top_level:
            return 0
        set_element(self.structure, self.elements[place], True)
        cdef i64 repaired = self.structure.level()
        set_element(self.structure, self.elements[place], False)
        if repaired != level:
            decisive.push_back(place)
            decisive.push_back(min(level, repaired))
            decisive.push_back(max(level, repaired))
        return tick(self.guard, <i64>self.structure.effort // 8)
