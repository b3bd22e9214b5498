from libc.math cimport log, log1p
from libc.string cimport memset
from libcpp.vector cimport vector

from netrel._core.base.graph cimport Graph
from netrel._core.base.guard cimport Guard
from netrel._core.base.rng cimport Rng, bits_below, next_uniform
from netrel._core.base.types cimport bit, i32, i64, u8, u64


cdef extern from "netrel/_core/sampling/spread.h" nogil:
    enum:
        BLOCK_WORDS

    cdef struct Bits:
        u64 word[BLOCK_WORDS]

    cdef struct Hop:
        i32 start "from"
        i32 link

    cdef struct Spread:
        i32 node_count
        const i32* first_hop
        const Hop* hops
        const Bits* link_up
        const Bits* node_up
        Bits* reached

    ctypedef bint (*Relaxation)(const Spread&, bint) noexcept
    Relaxation best_relaxation(int most_bits)

cpdef enum:
    BLOCK = 512  # samples


cdef class BitSampler:
    cdef Graph graph
    cdef const u8[::1] terminal
    cdef const double[::1] down
    cdef Guard guard
    cdef Relaxation relax
    cdef Rng rng
    cdef vector[i32] first_hop
    cdef vector[Hop] hops
    cdef Bits* up  # per element
    cdef Bits* reached  # per node

    cdef int draw(self) except -1 nogil  # fill `up`
    cdef int spread(self) except -1 nogil  # fill `reached`
    cdef i64 count_failures(self, i64 wanted) noexcept nogil


cdef inline void draw_bits(Rng* rng, double down, Bits* up) noexcept nogil:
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
