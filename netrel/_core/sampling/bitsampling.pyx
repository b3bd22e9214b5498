"""Monte Carlo for whether a root reaches all terminals, on 512 samples at a time."""

cimport cython
from libc.math cimport log, log1p
from libc.string cimport memset

from netrel._core.base.graph cimport Arc
from netrel._core.base.guard cimport tick
from netrel._core.base.rng cimport bits_below, next_uniform, seed_stream
from netrel._core.base.types cimport bit, bit_count, low_bits

cdef double SKIP_BELOW = 0.03  # for a rarer failure it is cheaper to draw where the next one is


@cython.final
cdef class BitSampler:
    """The root is node 0, and nodes are visited by number. `down` is per link, then per node."""

    def __init__(
        self, Graph graph, const u8[::1] terminal, const double[::1] down, Guard guard,
        int vector_bits=512
    ):
        cdef i32 node, i
        cdef Arc arc
        self.graph, self.terminal, self.down = graph, terminal, down
        self.guard, self.relax = guard, best_relaxation(vector_bits)
        self.up = <Bits*>guard.resize(NULL, (down.shape[0] + graph.node_count) * sizeof(Bits))
        self.reached = self.up + down.shape[0]
        for node in range(graph.node_count):
            self.first_hop.push_back(<i32>self.hops.size())
            for i in range(graph.first_arc[node], graph.first_arc[node + 1]):
                arc = graph.arcs[i]
                if arc.inward:
                    self.hops.push_back(Hop(arc.node, arc.link))
        self.first_hop.push_back(<i32>self.hops.size())

    def sample(self, i64 count, u64 seed, u64 stream):
        """How many samples failed."""
        cdef i64 failures = 0
        seed_stream(&self.rng, seed, stream)
        with nogil:
            while count > 0:
                self.draw()
                self.spread()
                failures += self.count_failures(count)
                count -= BLOCK
        return failures

    cdef int draw(self) except -1 nogil:
        cdef Py_ssize_t element
        for element in range(self.down.shape[0]):
            draw_bits(&self.rng, self.down[element], self.up + element)
        return tick(self.guard, 16 * self.down.shape[0])

    cdef int spread(self) except -1 nogil:
        cdef Spread spread = Spread(
            self.graph.node_count, self.first_hop.data(), self.hops.data(), self.up,
            self.up + self.graph.link_count, self.reached,
        )
        cdef bint back = False
        memset(self.reached, 0, self.graph.node_count * sizeof(Bits))
        self.reached[0] = spread.node_up[0]
        while self.relax(spread, back):
            back = not back
            tick(self.guard, self.hops.size())
        return 0

    cdef i64 count_failures(self, i64 wanted) noexcept nogil:
        cdef i64 failures = 0
        cdef u64 failed
        cdef i32 node
        cdef int k
        for k in range(min((wanted + 63) // 64, BLOCK_WORDS)):
            failed = 0
            for node in range(self.graph.node_count):
                failed |= ~self.reached[node].word[k] if self.terminal[node] else 0
            failed &= low_bits(<int>(wanted - 64 * k)) if wanted - 64 * k < 64 else <u64>-1
            failures += bit_count(failed)
        return failures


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
