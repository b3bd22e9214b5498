"""A structure function that remembers its recent answers.

A network with few failing elements is in the same few states most of the time, so their answers
are remembered, and the structure hears of changes only when a new state must be judged.
"""

cimport cython

from netrel._core.base.types cimport lowest_bit, u8

import numpy as np

cdef u64 NO_ANSWER = <u64>-1  # marks a free place in the cache
cdef size_t MOST_CACHED_SLOTS = 62  # one bit is for the answer, and no entry may equal NO_ANSWER


@cython.final
cdef class CachedStructure:
    """A structure seen through `elements` alone, which are numbered as slots.

    `cache.pxd` explains the fields, and has the functions that set slots and ask for the answer.
    """

    def __init__(self, Structure structure, const i32[::1] elements):
        self.structure = structure
        self.elements = list(elements)
        self.has_cache = self.elements.size() <= MOST_CACHED_SLOTS
        if self.has_cache:
            self.answers.assign(1 << ANSWER_BITS, NO_ANSWER)

    def test(self, const u8[:, ::1] states):
        """Return whether the network works in each row of `states`, which flags the slots up."""
        result = np.empty(states.shape[0], np.bool_)
        cdef Py_ssize_t row, slot
        for row in range(states.shape[0]):
            for slot in range(states.shape[1]):
                set_slot(self, slot, states[row, slot] != 0)
            result[row] = works_now(self)
        return result

    cdef bint ask_structure(self) except -1 nogil:
        """Bring the structure up to date, and return its answer after caching it."""
        cdef int slot
        while self.down_in_structure != self.down:
            slot = lowest_bit(self.down_in_structure ^ self.down)
            self.down_in_structure ^= bit(slot)
            set_element(self.structure, self.elements[slot], not self.down & bit(slot))
        cdef bint works = self.structure.works()
        self.answers[answer_place(self.down)] = self.down << 1 | works
        return works
