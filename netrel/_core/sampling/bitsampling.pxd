from libcpp.vector cimport vector

from netrel._core.base.graph cimport Graph
from netrel._core.base.guard cimport Guard
from netrel._core.base.rng cimport Rng
from netrel._core.base.types cimport i32, i64, u8, u64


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

cdef enum:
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
