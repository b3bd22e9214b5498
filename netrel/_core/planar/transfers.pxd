# Where the states of a front lie in an array, and where an instruction sends each row of them.
#
# A state is a word for each half, and a number of marked loops. Each such loop leaves two strands
# unpaired, which are the open brackets nearest to the far ends. The other open brackets of one half
# are paired with those of the other half, depth by depth from the near end.
#
# Take a front of eight strands, a to h, which is split in the middle. Strands a and b are those of
# a marked loop, c is paired with h, d with e, and f with g. The left half a b c d is the word
# "((((", of height 4. The right half is read from h to e, and is the word "(()(", of height 2. Two
# strands of each half are paired across, and the state lies in the block with 1 loop and heights 4
# and 2.
#
# The array starts with the two outcomes. Then comes a *block* for each number of loops and each two
# heights. It is a matrix, with a row for each word of one half and a column for each of the other.

from libcpp.vector cimport vector

from netrel._core.base.types cimport i32, u32
from netrel._core.planar.brackets cimport Words
from netrel._core.planar.schedule cimport Instruction, Shape

cdef enum:  # the first entries of an array of states, in which the decided states are gathered
    FAILED_ENTRY
    WORKING_ENTRY
    OUTCOME_ENTRIES  # their number

cdef enum:  # what a transfer has in place of a target row
    UNCHANGED = -1  # the states stay as they are
    DECIDED = -2  # they become an outcome


cdef struct BlockKey:
    int loops
    int row_height
    int column_height


cdef struct Block:
    BlockKey key
    size_t row_count
    size_t column_count
    size_t offset  # of its first entry in the array
    i32 first_row  # the number of its first row, counting those of all blocks


cdef class BlockLayout:
    cdef Shape shape
    cdef vector[Block] blocks
    cdef vector[i32] block_numbers  # by key
    cdef size_t entry_count  # including the outcomes
    cdef i32 row_count

    # Lay out the states of a shape.
    cdef int arrange(self, Shape shape, Words words) except -1 nogil
    # Return the block of a key, which must exist.
    cdef const Block* block(self, BlockKey key) noexcept nogil


# The states of one row all go to one row, so an instruction is a transfer for each row.
cdef struct Transfer:
    size_t source  # the offset of the row
    size_t length  # its number of columns
    size_t target  # the offset from which its images are counted, or that of its outcome
    const u32* columns  # per column: its image, counted from `target`. NULL means the same number.
    i32 target_row  # or UNCHANGED or DECIDED
    i32 next_source  # the next row with the same target row, or -1


cdef class Transfers:
    cdef Words words
    cdef int all_marks  # of the whole sweep
    cdef BlockLayout sources
    cdef BlockLayout targets
    cdef vector[Transfer] of_row  # per row of `sources`
    cdef vector[i32] first_source  # per row of `targets`: the first row that goes there, or -1

    # Find the layouts and the transfers of an instruction. A CROSS gets those of the case in which
    # its two strands are joined, a pull gets those of its push, and TRANSPOSE only the layouts.
    cdef int prepare(self, Instruction instruction) except -1 nogil
