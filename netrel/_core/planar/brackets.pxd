# The states of half a front, as words of brackets.
#
# A word has a bracket for each strand, from the far end of the half to the near end. Two strands
# that are paired within the half are two matching brackets. Every other strand is a bracket that
# stays open, and the *height* of a word is the number of those. Their *depths* count them from 1,
# beginning at the far end. In a Word, bit i is set if bracket i opens.

from libcpp.vector cimport vector

from netrel._core.base.types cimport bit_count, u32

ctypedef u32 Word

cdef enum:
    MOST_BRACKETS = 30  # of a word. The halves of the widest front have fewer.


cdef enum ColumnChange:  # what an instruction does to the word of each column
    CLOSE_AT_DEPTH  # an open bracket closes, and so is paired with the open one before it
    PREPEND_OPEN  # a bracket is added at the far end, and stays open
    PREPEND_PAIRED  # a bracket is added at the far end, and paired with the first open one
    COLUMN_CHANGES  # their number


cdef class Words:
    # By length and height: the number of words, and the words in the order of their ranks. A list
    # is made when it is first needed.
    cdef size_t counts[MOST_BRACKETS + 1][MOST_BRACKETS + 3]
    cdef vector[vector[Word]] lists
    # By change, length, height and depth: the rank of what each word becomes. Likewise.
    cdef vector[vector[vector[u32]]] images

    # Return the words of a length and a height, in the order of their ranks.
    cdef const Word* listed(self, int length, int height) except NULL nogil
    # Return the rank of a word among those of its length and height.
    cdef u32 rank(self, Word word, int length) noexcept nogil
    # Return the rank of each word after a change. Only CLOSE_AT_DEPTH has a `depth` above 1.
    cdef const u32* changed(
        self, ColumnChange change, int length, int height, int depth
    ) except NULL nogil


cdef inline bint opens(Word word, int position) noexcept nogil:
    return word >> position & 1


cdef inline Word flipped(Word word, int position) noexcept nogil:
    """Return a word with the bracket at `position` turned around."""
    return word ^ (<Word>1 << position)


cdef inline Word first_brackets(Word word, int count) noexcept nogil:
    return word & ((<Word>1 << count) - 1)


cdef inline int height_of(Word word, int length) noexcept nogil:
    """Return the height of the first `length` brackets of a word."""
    return 2 * bit_count(first_brackets(word, length)) - length


cdef inline Word with_pair(Word word, int position) noexcept nogil:
    """Return a word with two matching brackets put in at `position`."""
    return first_brackets(word, position) | (word >> position << 2 | 1) << position


cdef inline Word without_two(Word word, int position) noexcept nogil:
    """Return a word without the bracket at `position` and the next one."""
    return first_brackets(word, position) | word >> (position + 2) << position


cdef inline int partner_of(Word word, int length, int position) noexcept nogil:
    """Return the position of the bracket that matches the one at `position`, or -1 for none."""
    cdef int direction = 1 if opens(word, position) else -1
    cdef int balance = 0
    while 0 <= position < length:
        balance += 2 * opens(word, position) - 1
        if balance == 0:
            return position
        position += direction
    return -1
