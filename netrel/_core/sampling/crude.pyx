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
    """Plain Monte Carlo for any structure whose level is at most `top`.

    `down` is the chance of each of `elements` to be down. Where `tried` says so, an element is
    flipped, to see between which levels it decides: 1 when it is down, and 2 either
    way, but only in a `share` of the states.
    """

    cdef Structure structure
    cdef const i32[::1] elements
    cdef const double[::1] down
    cdef const u8[::1] tried
    cdef i64 top
    cdef double share
    cdef Guard guard

    def __init__(
        self, Structure structure, const i32[::1] elements, const double[::1] down,
        const u8[::1] tried, i64 top, Guard guard, double share=1
    ):
        self.structure, self.elements, self.down = structure, elements, down
        self.tried, self.top, self.guard, self.share = tried, top, guard, share

    def sample(self, i64 count, u64 seed, u64 stream, const double[::1] until_first=None):
        """The level of each state, and rows of (place in `elements`, level if down, if up).

        The chances `until_first` replace `down` until an element that could be up is drawn down.
        """
        cdef const double[::1] first_down = self.down if until_first is None else until_first
        cdef bint struck, up
        result = np.empty(count, np.int64)
        cdef i64[::1] levels = result
        cdef vector[i64] decisive
        cdef Py_ssize_t i, place
        cdef Rng rng
        seed_stream(&rng, seed, stream)
        with nogil:
            for i in range(count):
                struck = False
                for place in range(self.elements.shape[0]):
                    up = next_uniform(&rng) >= (self.down[place] if struck else first_down[place])
                    struck |= not up and self.down[place] < 1
                    set_element(self.structure, self.elements[place], up)
                levels[i] = self.structure.level()
                for place in range(self.tried.shape[0]):
                    if self.tried[place] == 1 or (
                        self.tried[place] and (self.share == 1 or next_uniform(&rng) < self.share)
                    ):
                        self.flip(place, levels[i], decisive)
                tick(self.guard, <i64>self.structure.effort)
        rows = array_of(decisive.data(), decisive.size() * sizeof(i64), np.int64)
        return result, rows.reshape(-1, 3)

    cdef inline int flip(self, Py_ssize_t place, i64 level, vector[i64]& decisive) except -1 nogil:
        cdef bint up = self.structure.up[self.elements[place]]
        if (self.tried[place] == 1 or level == 0) if up else level == self.top:
            return 0
        set_element(self.structure, self.elements[place], not up)
        cdef i64 other = self.structure.level()
        set_element(self.structure, self.elements[place], up)
        if other != level:
            decisive.push_back(place)
            decisive.push_back(min(level, other))
            decisive.push_back(max(level, other))
        return tick(self.guard, <i64>self.structure.effort // 8)
