from libc.string cimport memcpy
from libcpp.vector cimport vector

from netrel._core.base.guard cimport Guard
from netrel._core.base.types cimport i32, u32, u64
from netrel._core.frontier.algebra cimport Join
from netrel._core.frontier.grouping cimport Grouping
from netrel._core.frontier.states cimport StateTable
from netrel._core.planning.problem cimport Leaf, Problem


cdef class Truncation:
    cdef Problem problem
    cdef Guard guard
    cdef double threshold
    cdef vector[double] chances  # per node: up, then down
    cdef double lost  # the chance of all that was dropped is at most this
    cdef double pairs  # that were kept

    # The current join.
    cdef double least  # the weight that a pair must have
    cdef double dropped
    cdef double* tails  # per place among the small operand's groups: the weight from there on
    cdef double* carries  # per state of the result: what rounding has left out of its weight
    cdef size_t carry_room

    cdef void weigh_leaf(self, Leaf leaf, StateTable* table) noexcept nogil
    cdef int begin(
        self, const StateTable* large, const StateTable* small, Grouping small_groups,
        bint independent
    ) except -1 nogil
    # The chance that the `shared` failing nodes of a join are as `failed` says.
    cdef double chance_of(self, const Join* join, u64 shared, u64 failed) noexcept nogil
    cdef int add(
        self, double* sums, size_t known, size_t total, const u32* numbers, const double* weights,
        int count, double factor
    ) except -1 nogil
    cdef void end(
        self, const StateTable* large, const StateTable* small, bint independent,
        StateTable* result, const u64* keys, size_t count
    ) noexcept nogil


cdef inline double octave_of(double weight) noexcept nogil:
    """The power of two at or below a weight. States are sorted by this alone."""
    cdef u64 bits
    memcpy(&bits, &weight, 8)
    bits &= <u64>0x7FF << 52
    memcpy(&weight, &bits, 8)
    return weight
