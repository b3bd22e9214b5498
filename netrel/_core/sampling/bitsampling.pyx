"""Monte Carlo for whether a root reaches all terminals, on 512 samples at a time."""

cimport cython
from libc.math cimport log, log1p
from libc.string cimport memset
from libcpp.vector cimport vector

from netrel._core.base.arrays cimport array_of
from netrel._core.base.graph cimport Arc, Graph
from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.rng cimport Rng, next_uniform, next_word, seed_stream
from netrel._core.base.types cimport bit, bit_count, i32, i64, low_bits, lowest_bit, u8, u64
from netrel._core.sampling.merging cimport Merging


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

cdef double SKIP_BELOW = 0.03  # for a rarer failure it is cheaper to draw where the next one is


@cython.final
cdef class BitSampler:
    """The root is node 0, and nodes are visited by number. `down` is per link, then per node.

    With a `merging`, a sample that fails is handed to it, and has the weight that it finds.
    """

    cdef Graph graph
    cdef const u8[::1] terminal
    cdef const double[::1] down
    cdef Merging merging
    cdef Guard guard
    cdef Relaxation relax
    cdef Rng rng
    cdef vector[i32] first_hop
    cdef vector[Hop] hops
    cdef Bits* up  # per element; what is reached follows
    cdef vector[double] weights

    def __init__(
        self, Graph graph, const u8[::1] terminal, const double[::1] down, Merging merging,
        Guard guard, int vector_bits=512
    ):
        cdef i32 node, i
        cdef Arc arc
        self.graph, self.terminal, self.down = graph, terminal, down
        self.merging, self.guard, self.relax = merging, guard, best_relaxation(vector_bits)
        self.up = <Bits*>guard.resize(NULL, (down.shape[0] + graph.node_count) * sizeof(Bits))
        for node in range(graph.node_count):
            self.first_hop.push_back(<i32>self.hops.size())
            for i in range(graph.first_arc[node], graph.first_arc[node + 1]):
                arc = graph.arcs[i]
                if arc.inward:
                    self.hops.push_back(Hop(arc.node, arc.link))
        self.first_hop.push_back(<i32>self.hops.size())

    def sample(self, i64 count, u64 seed, u64 stream):
        """How many samples failed; and their weights, if there is a merging."""
        cdef i64 failures = 0
        seed_stream(&self.rng, seed, stream)
        self.weights.clear()
        with nogil:
            while count > 0:
                failures += self.one_block(count)
                count -= 64 * BLOCK_WORDS
        return failures, array_of(self.weights.data(), self.weights.size() * sizeof(double), float)

    cdef i64 one_block(self, i64 wanted) except -1 nogil:
        cdef Bits* reached = self.up + self.down.shape[0]
        cdef Py_ssize_t element
        cdef i64 failures = 0
        cdef u64 failed
        cdef int k
        for element in range(self.down.shape[0]):
            draw_bits(&self.rng, self.down[element], self.up + element)
        self.spread(reached)
        for k in range(min((wanted + 63) // 64, BLOCK_WORDS)):
            failed = 0
            for element in range(self.graph.node_count):
                failed |= ~reached[element].word[k] if self.terminal[element] else 0
            failed &= low_bits(<int>(wanted - 64 * k)) if wanted - 64 * k < 64 else <u64>-1
            failures += bit_count(failed)
            while failed and self.merging is not None:
                self.weigh(k, lowest_bit(failed))
                failed &= failed - 1
        return failures

    cdef int spread(self, Bits* reached) except -1 nogil:
        cdef Spread spread = Spread(
            self.graph.node_count, self.first_hop.data(), self.hops.data(), self.up,
            self.up + self.graph.link_count, reached,
        )
        cdef bint back = False
        memset(reached, 0, self.graph.node_count * sizeof(Bits))
        reached[0] = spread.node_up[0]
        tick(self.guard, 16 * self.down.shape[0])
        while self.relax(spread, back):
            back = not back
            tick(self.guard, self.hops.size())
        return 0

    cdef int weigh(self, int word, int place) except -1 nogil:
        cdef i32 link
        self.merging.start()
        for link in range(self.graph.link_count):
            if self.up[link].word[word] & bit(place):
                self.merging.merge(link)
            else:
                self.merging.waiting.push_back(link)
        self.weights.push_back(self.merging.chance_to_stay_apart(&self.rng))
        return tick(self.guard, 4 * self.graph.link_count * (1 + self.merging.totals.size() // 16))


cdef inline void draw_bits(Rng* rng, double down, Bits* up) noexcept nogil:
    cdef double scale, place
    cdef int k
    if down >= SKIP_BELOW:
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


cdef inline u64 bits_below(Rng* rng, double chance) noexcept nogil:
    """Compares 64 uniform numbers with a chance, digit by binary digit, until all are decided."""
    cdef u64 below = 0, undecided = <u64>-1, digits, own
    while undecided and chance > 0:
        own = -<u64>(chance >= 0.5)
        chance = 2 * chance - (chance >= 0.5)
        digits = next_word(rng)
        below |= undecided & own & ~digits
        undecided &= ~(digits ^ own)
    return below
