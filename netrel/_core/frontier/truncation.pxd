# The accounts of a run that drops light pairs of states, so that its results are bounds.

from libc.string cimport memcpy
from libcpp.vector cimport vector

from netrel._core.base.guard cimport Guard
from netrel._core.base.types cimport i32, u32, u64
from netrel._core.frontier.algebra cimport Join
from netrel._core.frontier.grouping cimport Grouping
from netrel._core.frontier.states cimport StateTable
from netrel._core.planning.problem cimport Leaf, Problem


# The threshold of a truncated run, and its bounds on what was dropped.
cdef class Truncation:
    cdef Problem problem
    cdef Guard guard
    cdef double threshold  # about the least weight of a pair that is kept
    cdef vector[double] chances  # node v is up with probability [2 * v], and down with [2 * v + 1]
    cdef double total_dropped  # the chance of all that was dropped is at most this
    cdef double pairs  # the number of pairs that were kept

    # The current join.
    cdef double least_weight  # the weight that a pair must have
    cdef double dropped  # the weight of the pairs dropped so far
    cdef double* suffix_sums  # per position in the small operand: its group's weight from there on
    cdef double* carries  # per state of the result: what rounding has left out of its weight
    cdef size_t carry_room  # the entries allocated in `carries`

    # Include the probabilities of a leaf's boundary nodes in the weights of its states.
    cdef void weigh_leaf(self, Leaf leaf, StateTable* table) noexcept nogil
    # Prepare for a join. Its operands are independent if they share no failing node.
    cdef int begin(
        self, const StateTable* large, const StateTable* small, Grouping small_groups,
        bint are_independent
    ) except -1 nogil
    # Return the probability that the `shared` failing nodes of a join are as `failed` says.
    cdef double chance_of(self, const Join* join, u64 shared, u64 failed) noexcept nogil
    # Add weights[i] * factor to sums[numbers[i]] for each i, and keep the rounding errors. The
    # states from `first_new` up to `total` have no weight yet.
    cdef int add(
        self, double* sums, size_t first_new, size_t total, const u32* numbers,
        const double* weights, int count, double factor
    ) except -1 nogil
    # Finish a join: correct the weights of `result`, and update the bounds on what was dropped.
    cdef void end(
        self, const StateTable* large, const StateTable* small, bint are_independent,
        StateTable* result, const u64* keys, size_t count
    ) noexcept nogil


cdef inline double floor_power_of_two(double weight) noexcept nogil:
    """Return the power of two at or below a weight. States are sorted by this alone."""
    cdef u64 bits
    memcpy(&bits, &weight, sizeof(double))
    bits &= <u64>0x7FF << 52  # keeps the 11 bits of the exponent, and clears the mantissa
    memcpy(&weight, &bits, sizeof(double))
    return weight
