"""Finds the conditions that keep a set disjoint from those before it, for disjoint products.

The remainder of an earlier set is what it has beyond the current set. Given that the current set
holds, an earlier one holds just if its remainder does. The conditions are the minimal remainders: a
remainder absorbs any other that contains it.

Remainders of one variable absorb most others. They are found, and applied, for 64 sets at a time,
so that few remainders are ever looked at singly. `conditions.pxd` explains the arrays.
"""

cimport cython

from netrel._core.base.bitsets cimport copy_set, has, is_subset, size_of
from netrel._core.base.guard cimport tick
from netrel._core.base.types cimport bit, low_bits, lowest_bit


@cython.final
cdef class Conditions:
    """A finder of the conditions of each of `sets`. `columns` is the transpose of that bit matrix.
    """

    def __init__(self, const u64[:, ::1] sets, const u64[:, ::1] columns, Guard guard):
        self.sets, self.columns, self.guard, self.words = sets, columns, guard, sets.shape[1]

    cdef bint find(self, size_t own) except -1 nogil:
        """Fill `found` for the set number `own`. Return False if an earlier set lies within it."""
        self.found.clear()
        tick(self.guard, 16 + self.columns.shape[0] * (1 + own // 256))
        if not self.find_singles(own):
            return False
        self.gather(own)
        return minimise(self, 1) if self.words == 1 else minimise(self, self.words)

    cdef bint find_singles(self, size_t own) except -1 nogil:
        """Fill `singles` for the set number `own`. Return False if some remainder is empty."""
        cdef size_t blocks = own // 64 + 1, block
        cdef const u64* column
        cdef int variable, i
        cdef u64 word
        self.once.assign(blocks, 0)
        self.once[blocks - 1] = ~low_bits(own % 64)  # the later sets are out of it
        self.twice = self.once
        cdef u64* once = self.once.data()
        cdef u64* twice = self.twice.data()
        for variable in range(self.columns.shape[0]):
            if not has(&self.sets[own, 0], variable):
                column = &self.columns[variable, 0]
                for block in range(blocks):
                    twice[block] |= once[block] & column[block]
                    once[block] |= column[block]
        self.singles.assign(self.words, 0)
        for block in range(blocks):
            if ~once[block]:
                return False
            word = ~twice[block]
            while word:
                for i in range(self.words):
                    self.singles[i] |= self.sets[64 * block + lowest_bit(word), i]
                word &= word - 1
        return True

    cdef int gather(self, size_t own) except -1 nogil:
        """List the one-variable remainders as conditions, and those that they leave as candidates.
        """
        cdef size_t blocks = own // 64 + 1, block, at = 0
        cdef u64* absorbed = self.once.data()
        cdef const u64* column
        cdef int variable, i, words = self.words
        cdef u64 word
        self.once.assign(blocks, 0)
        absorbed[blocks - 1] = ~low_bits(own % 64)
        for variable in range(self.columns.shape[0]):
            if has(self.singles.data(), variable) and not has(&self.sets[own, 0], variable):
                self.found.resize(self.found.size() + words, 0)
                self.found[self.found.size() - words + (variable >> 6)] = bit(variable & 63)
                column = &self.columns[variable, 0]
                for block in range(blocks):
                    absorbed[block] |= column[block]
        self.candidates.clear()
        for block in range(blocks):
            word = ~absorbed[block]
            while word:
                self.candidates.push_back(0)
                for i in range(words):
                    self.candidates.push_back(
                        self.sets[64 * block + lowest_bit(word), i] & ~self.sets[own, i]
                    )
                self.candidates[at] = size_of(&self.candidates[at + 1], words)
                at += 1 + words
                word &= word - 1
        return 0


cdef inline bint minimise(Conditions self, int words) except -1 nogil:
    """Move the minimal candidates to `found`, and return True.

    It takes the smallest candidate, strikes out all that contain it, and repeats.
    """
    cdef size_t count = self.candidates.size() // (1 + words), kept, j
    cdef u64* rows = self.candidates.data()
    cdef const u64* taken
    cdef u64 best
    while count:
        best = <u64>-1
        for j in range(count):
            best = min(best, rows[j * (1 + words)] << 32 | j)
        taken = rows + (best & low_bits(32)) * (1 + words) + 1
        self.found.insert(self.found.end(), taken, taken + words)
        taken = self.found.data() + self.found.size() - words
        kept = 0
        for j in range(count):
            copy_set(rows + kept * (1 + words), rows + j * (1 + words), 1 + words)
            kept += not is_subset(taken, rows + j * (1 + words) + 1, words)
        tick(self.guard, count * words)
        count = kept
    return True
