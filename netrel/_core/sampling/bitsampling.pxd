# Bit-parallel sampling. A block is 512 samples, and a lane is the bit position of one sample.

from libc.math cimport log, log1p
from libc.string cimport memset
from libcpp.vector cimport vector

from netrel._core.base.graph cimport Graph
from netrel._core.base.guard cimport Guard
from netrel._core.base.rng cimport Rng, bits_below, next_uniform
from netrel._core.base.types cimport bit, i32, i64, u8, u64


cdef extern from "netrel/_core/sampling/spread.h" nogil:
    enum:
        BLOCK_WORDS  # the 64-bit words of a block

    cdef struct Bits:  # one bit for each sample of a block
        u64 word[BLOCK_WORDS]

    cdef struct Hop:  # a way into a node
        i32 start "from"  # the node that it comes from
        i32 link

    cdef struct Sweep:  # the arguments of a relaxation
        i32 node_count
        const i32* first_hop  # the hops into node v are hops[first_hop[v] : first_hop[v + 1]]
        const Hop* hops
        const Bits* link_up  # per link: the lanes in which it can be passed
        const Bits* node_up  # per node: the lanes in which it can be entered
        Bits* reached  # per node: the lanes in which it is reached so far

    # A relaxation is one sweep over the nodes. It extends `reached`, and returns whether another
    # sweep is needed.
    ctypedef bint (*Relaxation)(const Sweep& sweep, bint backwards) noexcept
    # Return the version for the widest vectors that the processor has, up to `most_bits`.
    Relaxation best_relaxation(int most_bits)

cpdef enum:
    BLOCK = 512  # samples


cdef class BitSampler:
    cdef Graph graph
    cdef const u8[::1] terminal  # per node: the root must reach it
    cdef const double[::1] down  # the probability of being down, per link and then per node
    cdef Guard guard
    cdef Relaxation relax  # the version for this processor
    cdef Rng rng
    cdef vector[i32] first_hop  # with `hops`: the ways into each node, as in Sweep
    cdef vector[Hop] hops
    cdef Bits* up  # per link and then per node: the lanes in which it is up
    cdef Bits* reached  # per node: the lanes in which the root reaches it

    # Fill `up` with a new block of random states.
    cdef int draw(self) except -1 nogil
    # Fill `reached` for the states in `up`.
    cdef int spread(self) except -1 nogil
    # Return in how many of the first `wanted` lanes some terminal is not reached.
    cdef i64 count_failures(self, i64 wanted) noexcept nogil


cdef inline void set_all_lanes(Bits* bits, size_t count) noexcept nogil:
    """Set every bit of `count` Bits to one."""
    memset(bits, 0xFF, count * sizeof(Bits))


cdef inline void draw_bits(Rng* rng, double down, Bits* up) noexcept nogil:
    """Fill `up` with independent bits, each of which is zero with probability `down`.

    Rare failures are placed by drawing the geometric gap from each one to the next.
    """
    cdef double gaps_below = 0.03  # for a rarer failure it is cheaper to draw where the next one is
    cdef double gap_scale, next_failure
    cdef int k, lane
    if down >= gaps_below:
        for k in range(BLOCK_WORDS):
            up.word[k] = ~bits_below(rng, down)
        return
    set_all_lanes(up, 1)
    if down > 0:
        gap_scale = 1 / log1p(-down)
        next_failure = log(next_uniform(rng)) * gap_scale
        while next_failure < 64 * BLOCK_WORDS:
            lane = <int>next_failure
            up.word[lane >> 6] ^= bit(lane & 63)
            next_failure = lane + 1 + log(next_uniform(rng)) * gap_scale
