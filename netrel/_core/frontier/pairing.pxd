# The pairs of states that a join meets, cut into pieces.
#
# A batch is up to BATCH states from one group of the large operand. A row pairs a batch with one
# state of the small operand. A block is some consecutive rows of one batch, and a chunk is some
# consecutive blocks: the work that a thread takes at a time.

from libcpp.vector cimport vector

from netrel._core.base.guard cimport Guard
from netrel._core.base.types cimport i64, u32, u64
from netrel._core.frontier.algebra cimport Algebra, Join
from netrel._core.frontier.boundaries cimport Failures
from netrel._core.frontier.grouping cimport Grouping
from netrel._core.frontier.states cimport StateTable
from netrel._core.frontier.truncation cimport Truncation

cdef enum:
    CHUNK_PAIRS = 4096  # the most pairs in a chunk
    WORK_PER_ROW = 4  # what a row counts as, beside its pairs


cdef struct PairBlock:  # a batch of the large operand's states, and some of the small one's
    size_t start  # the batch's first position in the large operand's grouped order
    size_t first  # the block has the positions first to last - 1 in the small operand's order
    size_t last
    int count  # the states in the batch
    bint drops_rest  # the batch is too light for all the small operand's states from `last` on
    # If states are dropped, the weights of both operands include the probability of the state of
    # their shared nodes. This is that probability, by which a product is divided so that it counts
    # only once. If no states are dropped, it is 1.
    double shared_chance


cdef struct Row:  # the first `count` states of a batch, joined with one of the small operand
    size_t state  # of the small operand
    size_t batch  # where the batch starts in the chunk's `weights` and `values`
    int count
    double shared_chance  # as in PairBlock


cdef struct Chunk:  # the outcome of some blocks
    size_t first_block
    size_t last_block  # one past the last
    Row* rows  # those of all its blocks, in order
    size_t row_count
    u64* keys  # per pair: the key of the resulting state, row after row
    double* weights  # the weights of the large operand's states, batch after batch
    u32* values  # the tape's values of the same states
    double* dropped  # per block: the weight of the pairs that it dropped


# The current join. The engine sets the fields down to `small`, and `begin` fills in the rest.
cdef class Pairing:
    cdef Guard guard
    cdef Truncation truncation  # None unless states are dropped
    cdef bint weighs  # chunks need their `weights`
    cdef bint records  # chunks need their `values`
    cdef i64 pair_work  # the work that one pair counts as
    cdef Join join
    cdef Failures failures
    cdef StateTable* large
    cdef StateTable* small
    cdef Grouping large_groups
    cdef Grouping small_groups
    cdef vector[PairBlock] blocks  # all blocks of the current join
    cdef vector[size_t] chunk_ends  # per chunk: one past its last block

    # List the pairs that can occur, as blocks and chunks. The operands and the join must be set.
    cdef int begin(self, bint probing) except -1 nogil
    # Return the work of a chunk, if none of its pairs is dropped.
    cdef i64 work_of(self, size_t chunk) noexcept nogil


# One thread's algebra and buffers, with which it combines the pairs of chunks.
cdef class Combiner:
    cdef Pairing pairing
    cdef Algebra algebra
    cdef u64* keys  # of the batch that is loaded
    cdef u64* failed  # per state of the batch: its bits for failed nodes, as the result has them
    cdef double* suffix_sums  # if states are dropped: per state of the batch, the weight from it on

    # Combine the pairs of chunk `number`, and write the outcome to `chunk`.
    cdef int fill(self, Chunk* chunk, size_t number) except -1 nogil


# Allocate the arrays of a chunk, for keys of `words` words.
cdef int make_chunk(Chunk* chunk, int words, Guard guard) except -1 nogil
