"""Crude Monte Carlo for whether a root reaches all terminals, on 512 samples at a time.

Each element and each node has one bit for each sample of a block. Sweeps over the nodes,
alternately forwards and backwards, spread the bits for "reached" along the links that are up, until
nothing changes. `spread.h` has that loop, and `bitsampling.pxd` explains the arrays.
"""

cimport cython
from libc.string cimport memset

from netrel._core.base.graph cimport Arc
from netrel._core.base.guard cimport tick
from netrel._core.base.rng cimport seed_stream
from netrel._core.base.types cimport bit_count, low_bits

import numpy as np


@cython.final
cdef class BitSampler:
    """A sampler of the states of a graph, and of the nodes that the root reaches in them.

    The root is node 0, and the sweeps visit the nodes by number. `terminal` flags the nodes that
    must be reached. `down` holds the probability of being down for each link, and then for each
    node. `vector_bits` limits the width of the vector instructions.
    """

    def __init__(
        self, Graph graph, const u8[::1] terminal, const double[::1] down, Guard guard,
        int vector_bits=512
    ):
        cdef i32 node, i
        cdef Arc arc
        self.graph = graph
        self.terminal = terminal
        self.down = down
        self.guard = guard
        self.relax = best_relaxation(vector_bits)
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
        """Return how many of `count` random states fail."""
        cdef i64 failures = 0
        seed_stream(&self.rng, seed, stream)
        with nogil:
            while count > 0:
                self.draw()
                self.spread()
                failures += self.count_failures(count)
                count -= BLOCK
        return failures

    def cut_off(self, i64 blocks, u64 seed, u64 stream):
        """Return, for each node, in how many samples of `blocks` blocks it is not reached."""
        cdef i64[::1] counts = np.zeros(self.graph.node_count, np.int64)
        cdef i32 node
        cdef i64 _
        cdef int k
        seed_stream(&self.rng, seed, stream)
        with nogil:
            for _ in range(blocks):
                self.draw()
                self.spread()
                for node in range(self.graph.node_count):
                    for k in range(BLOCK_WORDS):
                        counts[node] += bit_count(~self.reached[node].word[k])
        return np.asarray(counts)

    cdef int draw(self) except -1 nogil:
        """Fill `up` with a new block of random states."""
        cdef Py_ssize_t element
        for element in range(self.down.shape[0]):
            draw_bits(&self.rng, self.down[element], self.up + element)
        return tick(self.guard, 16 * self.down.shape[0])

    cdef int spread(self) except -1 nogil:
        """Fill `reached` for the states in `up`."""
        cdef Sweep sweep = Sweep(
            node_count=self.graph.node_count, first_hop=self.first_hop.data(),
            hops=self.hops.data(), link_up=self.up, node_up=self.up + self.graph.link_count,
            reached=self.reached,
        )
        cdef bint backwards = False
        memset(self.reached, 0, self.graph.node_count * sizeof(Bits))
        self.reached[0] = sweep.node_up[0]
        while self.relax(sweep, backwards):
            backwards = not backwards
            tick(self.guard, self.hops.size())
        return 0

    cdef i64 count_failures(self, i64 wanted) noexcept nogil:
        """Return in how many of the first `wanted` lanes some terminal is not reached."""
        cdef i64 failures = 0
        cdef u64 failed
        cdef i32 node
        cdef int k
        for k in range(min((wanted + 63) // 64, BLOCK_WORDS)):
            failed = 0
            for node in range(self.graph.node_count):
                failed |= ~self.reached[node].word[k] if self.terminal[node] else 0
            if wanted - 64 * k < 64:  # only the first lanes of this word are wanted
                failed &= low_bits(<int>(wanted - 64 * k))
            failures += bit_count(failed)
        return failures
