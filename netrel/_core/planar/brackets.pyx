"""Lists and ranks the words of brackets that stand for half a front.

Of the words of one length and height, those that end in a closing bracket come first. Each of the
two kinds is in the order of what precedes that last bracket. `brackets.pxd` explains the words.
"""

cimport cython

from netrel._core.planar.moves cimport paths_to

cdef int HEIGHTS = MOST_BRACKETS + 3  # for which there are counts


@cython.final
cdef class Words:
    """The tables of the words of all lengths and heights."""

    def __cinit__(self):
        cdef int length, height
        for length in range(MOST_BRACKETS + 1):
            for height in range(HEIGHTS):
                self.counts[length][height] = <size_t>(paths_to(length, height) + 0.5)
        self.lists.resize((MOST_BRACKETS + 1) * HEIGHTS)
        self.images.resize(self.lists.size())

    cdef const Word* listed(self, int length, int height) except NULL nogil:
        cdef vector[Word]* words = &self.lists[length * HEIGHTS + height]
        cdef const Word* shorter
        cdef size_t i
        if not words.empty():
            return words.data()
        if length == 0:
            words.push_back(0)
            return words.data()
        if height + 1 < length:
            shorter = self.listed(length - 1, height + 1)
            for i in range(self.counts[length - 1][height + 1]):
                words.push_back(shorter[i])
        if height > 0:
            shorter = self.listed(length - 1, height - 1)
            for i in range(self.counts[length - 1][height - 1]):
                words.push_back(flipped(shorter[i], length - 1))
        return words.data()

    cdef u32 rank(self, Word word, int length) noexcept nogil:
        cdef size_t rank = 0
        cdef int height = 0
        cdef int position
        for position in range(length):
            height += 2 * opens(word, position) - 1
            rank += opens(word, position) * self.counts[position][height + 1]
        return <u32>rank

    cdef const u32* changed(
        self, ColumnChange change, int length, int height, int depth
    ) except NULL nogil:
        cdef vector[vector[u32]]* of_words = &self.images[length * HEIGHTS + height]
        if of_words.empty():
            of_words.resize(COLUMN_CHANGES * (height + 2))
        cdef vector[u32]* ranks = &of_words[0][depth * COLUMN_CHANGES + change]
        if not ranks.empty():
            return ranks.data()

        cdef const Word* words = self.listed(length, height)
        cdef Word word
        cdef size_t i
        for i in range(self.counts[length][height]):
            word = words[i]
            if change != PREPEND_OPEN:
                word = flipped(word, open_at_depth(word, length, height, depth))
            if change == CLOSE_AT_DEPTH:
                ranks.push_back(self.rank(word, length))
            else:
                ranks.push_back(self.rank(word << 1 | 1, length + 1))
        return ranks.data()


cdef inline int open_at_depth(Word word, int length, int height, int depth) noexcept nogil:
    """Return the position of the bracket that stays open at a depth."""
    while height >= depth:
        length -= 1
        height -= 2 * opens(word, length) - 1
    return length
