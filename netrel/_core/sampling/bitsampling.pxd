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

    cdef struct Spread:  # the arguments of a relaxation
        i32 node_count
        const i32* first_hop  # the hops into node v are hops[first_hop[v] : first_hop[v + 1]]
        const Hop* hops
        const Bits* link_up  # per link: the lanes in which it can be passed
        const Bits* node_up  # per node: the lanes in which it can be entered
        Bits* reached  # per node: the lanes in which it is reached so far

    # A relaxation is one sweep over the nodes, backwards if the flag is set. It extends `reached`,
    # and returns whether another sweep is needed.
    ctypedef bint (*Relaxation)(const Spread&, bint) noexcept
    # Return the version for the widest vectors that the processor has, up to `most_bits`.
    Relaxation best_relaxation(int most_bits)

cpdef enum:
    BLOCK = 512  # samples


cdef class BitSampler:
    cdef Graph graph
    cdef const u8[::1] terminal  # per node: the root must reach it
    cdef const double[::1] down  # the probability of being down, per link and then per node
    cdef Guard guard
    cdef Relaxation relax
    cdef Rng rng
    cdef vector[i32] first_hop  # as in Spread
    cdef vector[Hop] hops
    cdef Bits* up  # per link and then per node: the lanes in which it is up
    cdef Bits* reached  # per node: the lanes in which the root reaches it

    cdef int draw(self) except -1 nogil  # fill `up`
    cdef int spread(self) except -1 nogil  # fill `reached`
    # Return in how many of the first `wanted` lanes some terminal is not reached.
    cdef i64 count_failures(self, i64 wanted) noexcept nogil


cdef inline void draw_bits(Rng* rng, double down, Bits* up) noexcept nogil:
    """Fill `up` with independent bits, each of which is zero with probability `down`.

    Rare failures are placed by drawing the geometric gap from each one to the next.
    """
    cdef double scale, place
    cdef int k
    if down >= 0.03:  # for a rarer failure it is cheaper to draw where the next one is
        for k in range(BLOCK_WORDS):
            up.word[k] = ~bits_below(rng, down)
        return
    memset(up, 255, sizeof(Bits))
    if down > 0:
        scale = 1 / log1p(-down)
        place = log(next_uniform(rng)) * scale
        while place < 64 * BLOCK_WORDS:
            k = <int>place
            up.word[k >> 6] ^= bit(k & 63)
            place = k + 1 + log(next_uniform(rng)) * scale
