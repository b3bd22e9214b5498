from libcpp.vector cimport vector

from netrel._core.base.guard cimport Guard
from netrel._core.base.types cimport i64, u32, u64
from netrel._core.frontier.algebra cimport Algebra, Join
from netrel._core.frontier.boundaries cimport Failures
from netrel._core.frontier.grouping cimport Grouping
from netrel._core.frontier.states cimport StateTable
from netrel._core.frontier.truncation cimport Truncation

cdef enum:
    CHUNK_PAIRS = 4096


cdef struct PairBlock:  # a batch of the large operand's states, and some of the small one's
    size_t start  # places among the groups of each
    size_t first
    size_t last
    int count
    bint drops_rest  # the batch is too light for all the small operand's states from `last` on
    double twice  # the chance that both weights hold, and that a pair has only once


cdef struct Row:  # the first `count` states of a batch, joined with one of the small operand
    size_t state
    size_t batch  # where the weights and values of those are
    int count
    double twice


cdef struct Chunk:  # the outcome of some blocks
    size_t first_block
    size_t last_block
    Row* rows
    size_t row_count
    u64* keys  # of the results, row after row
    double* weights
    u32* values
    double* dropped  # per block


cdef class Pairing:
    cdef Guard guard
    cdef Truncation truncation  # None unless states are dropped
    cdef bint weighs
    cdef bint records
    cdef i64 pair_work
    cdef Join join
    cdef Failures failures
    cdef StateTable* large
    cdef StateTable* small
    cdef Grouping large_groups
    cdef Grouping small_groups
    cdef vector[PairBlock] blocks
    cdef vector[size_t] chunk_ends  # in the blocks

    # Once the operands and the join are set: list the pairs that can occur, as blocks and chunks.
    cdef int begin(self, bint probing) except -1 nogil
    cdef i64 work_of(self, size_t chunk) noexcept nogil  # if no pair is dropped


cdef class Combiner:
    cdef Pairing pairing
    cdef Algebra algebra
    cdef u64* keys  # of the batch that is loaded
    cdef u64* failed  # its bits for failed nodes, as the result has them
    cdef double* tails  # if states are dropped: its weight from each state on

    cdef int fill(self, Chunk* chunk, size_t number) except -1 nogil


cdef int make_chunk(Chunk* chunk, int words, Guard guard) except -1 nogil
