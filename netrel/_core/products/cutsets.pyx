"""Lists the minimal cuts of any monotone structure, by growing size."""

cimport cython
from libcpp.vector cimport vector

from netrel._core.base.types cimport i32, i64
from netrel._core.products.listing cimport Lister
from netrel._core.structures.structure cimport Structure, set_element


@cython.final
cdef class Cutsets(Lister):
    """Tries the combinations of `elements`, but none that extends a cut."""

    cdef Structure structure
    cdef vector[i32] candidates
    cdef vector[i32] harmless  # the candidates that are no cut alone
    cdef vector[size_t] chosen  # positions among the candidates; these are down
    cdef size_t position  # the next to try
    cdef i64 size  # that is being listed
    cdef i64 max_size
    cdef bint survived  # some combination of this size works, so larger cuts may exist

    def __init__(self, Structure structure, const i32[::1] elements, i64 max_size):
        self.structure, self.max_size = structure, max_size
        self.candidates = list(elements)

    cdef bint advance(self) except -1 nogil:
        if self.size > self.max_size:
            return False
        if self.size == 0:
            self.survived = self.structure.works()
            if not self.survived:
                self.close_set()
            self.next_size()
        elif self.position + self.size - self.chosen.size() <= self.candidates.size():
            self.try_next()
        elif self.chosen.empty():
            self.next_size()
        else:
            self.take_back()
        return True

    cdef void next_size(self) noexcept nogil:
        if self.size == 1:
            self.candidates.swap(self.harmless)
        self.size = self.size + 1 if self.survived else self.max_size + 1
        self.survived, self.position = False, 0

    cdef int try_next(self) except -1 nogil:
        self.chosen.push_back(self.position)
        set_element(self.structure, self.candidates[self.position], False)
        self.position += 1
        self.work += <i64>self.structure.effort // 4
        cdef bint works = self.structure.works()
        if <i64>self.chosen.size() < self.size:
            return 0 if works else self.take_back()
        self.survived |= works
        if works and self.size == 1:
            self.harmless.push_back(self.candidates[self.chosen[0]])
        if not works and self.is_minimal():
            self.report()
        return self.take_back()

    cdef int take_back(self) except -1 nogil:
        self.position = self.chosen.back() + 1
        self.chosen.pop_back()
        return set_element(self.structure, self.candidates[self.position - 1], True)

    cdef bint is_minimal(self) except -1 nogil:
        """Without its last element the set is known to work, and so is each of a pair."""
        cdef size_t i
        cdef bint needed = True
        for i in range(self.chosen.size() - 1 if self.size > 2 else 0):
            set_element(self.structure, self.candidates[self.chosen[i]], True)
            needed = self.structure.works()
            set_element(self.structure, self.candidates[self.chosen[i]], False)
            if not needed:
                break
        return needed

    cdef int report(self) except -1 nogil:
        cdef size_t position
        for position in self.chosen:
            self.members.push_back(self.candidates[position])
        return self.close_set()
