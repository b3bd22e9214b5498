"""A structure function that remembers its recent answers.

A network with few failing elements is in the same few states most of the time, so their answers
are remembered, and the structure hears of changes only when a new state must be judged.
"""

cimport cython

from netrel._core.base.types cimport lowest_bit

cdef size_t MOST_REMEMBERED = 62  # slots: a bit is for the answer, and all ones marks a free place


@cython.final
cdef class CachedStructure:
    """A structure seen through `elements` alone, which are numbered as slots.

    `cache.pxd` explains the fields, and has the functions that set slots and ask for the answer.
    """

    def __init__(self, Structure structure, const i32[::1] elements):
        self.structure = structure
        self.elements = list(elements)
        self.remembers = self.elements.size() <= MOST_REMEMBERED
        self.answers.assign(self.remembers << ANSWER_BITS, <u64>-1)

    cdef bint look(self) except -1 nogil:
        """Bring the structure up to date, ask it whether the network works, and cache the answer.
        """
        cdef int slot
        while self.shown != self.down:
            slot = lowest_bit(self.shown ^ self.down)
            self.shown ^= bit(slot)
            set_element(self.structure, self.elements[slot], not self.down & bit(slot))
        cdef bint works = self.structure.works()
        self.answers[answer_place(self.down)] = self.down << 1 | works
        return works
