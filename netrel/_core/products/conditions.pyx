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

cdef enum:  # what a search counts as, for the guard
    WORK_PER_SEARCH = 16
    SETS_PER_WORK = 256  # the sets of one variable's column that one unit of work covers


@cython.final
cdef class Conditions:
    """A finder of the conditions of each of `sets`. `columns` is that bit matrix transposed."""

    def __init__(self, const u64[:, ::1] sets, const u64[:, ::1] columns, Guard guard):
        self.sets = sets
        self.columns = columns
        self.guard = guard
        self.words = sets.shape[1]

    cdef bint find(self, size_t number) except -1 nogil:
        """Fill `minimal` for the set `number`. Return False if an earlier set lies within it."""
        self.minimal.clear()
        tick(self.guard, WORK_PER_SEARCH + self.columns.shape[0] * (1 + number // SETS_PER_WORK))
        if not self.find_singles(number):
            return False
        self.list_candidates(number)
        # A constant length lets the compiler drop the loops over words.
        return minimise(self, 1) if self.words == 1 else minimise(self, self.words)

    cdef bint find_singles(self, size_t number) except -1 nogil:
        """Fill `singles` for the set `number`. Return False if some remainder is empty."""
        cdef size_t blocks = number // 64 + 1
        cdef size_t block
        cdef const u64* column
        cdef int variable, i
        cdef u64 word
        self.has_one.assign(blocks, 0)
        self.has_one[blocks - 1] = ~low_bits(number % 64)  # so that later sets never look small
        self.has_two = self.has_one
        cdef u64* has_one = self.has_one.data()
        cdef u64* has_two = self.has_two.data()
        for variable in range(self.columns.shape[0]):
            if not has(&self.sets[number, 0], variable):
                column = &self.columns[variable, 0]
                for block in range(blocks):
                    has_two[block] |= has_one[block] & column[block]
                    has_one[block] |= column[block]
        self.singles.assign(self.words, 0)
        for block in range(blocks):
            if ~has_one[block]:
                return False
            word = ~has_two[block]
            while word:
                for i in range(self.words):
                    self.singles[i] |= self.sets[64 * block + lowest_bit(word), i]
                word &= word - 1
        return True

    cdef int list_candidates(self, size_t number) except -1 nogil:
        """List the one-variable remainders as conditions, and those left over as candidates."""
        cdef size_t blocks = number // 64 + 1
        cdef size_t at = 0
        cdef size_t block
        cdef u64* absorbed = self.has_one.data()  # a bit per earlier set; the buffer is free again
        cdef const u64* column
        cdef int words = self.words
        cdef int variable, i
        cdef u64 word
        self.has_one.assign(blocks, 0)
        absorbed[blocks - 1] = ~low_bits(number % 64)
        for variable in range(self.columns.shape[0]):
            if has(self.singles.data(), variable) and not has(&self.sets[number, 0], variable):
                self.minimal.resize(self.minimal.size() + words, 0)
                self.minimal[self.minimal.size() - words + (variable >> 6)] = bit(variable & 63)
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
                        self.sets[64 * block + lowest_bit(word), i] & ~self.sets[number, i]
                    )
                self.candidates[at] = size_of(&self.candidates[at + 1], words)
                at += 1 + words
                word &= word - 1
        return 0


cdef inline bint minimise(Conditions self, int words) except -1 nogil:
    """Move the minimal candidates to `minimal`, and return True.

    It takes the smallest candidate, strikes out all that contain it, and repeats.
    """
    cdef size_t count = self.candidates.size() // (1 + words)
    cdef size_t kept, j
    cdef u64* rows = self.candidates.data()
    cdef const u64* taken
    cdef u64 best  # size << 32 | row of the smallest candidate
    while count:
        best = <u64>-1
        for j in range(count):
            best = min(best, rows[j * (1 + words)] << 32 | j)
        taken = rows + (best & low_bits(32)) * (1 + words) + 1
        self.minimal.insert(self.minimal.end(), taken, taken + words)
        taken = self.minimal.data() + self.minimal.size() - words
        kept = 0
        for j in range(count):
            copy_set(rows + kept * (1 + words), rows + j * (1 + words), 1 + words)
            kept += not is_subset(taken, rows + j * (1 + words) + 1, words)
        tick(self.guard, count * words)
        count = kept
    return True
