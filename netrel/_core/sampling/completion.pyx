"""Completes sampled cuts to whole states, 512 at a time, for importance sampling.

A cut's members are down, and all other links are drawn with their true probabilities. The state
counts if the root reaches all the nodes held on the near side, and none of those on the far side.
`completion.pxd` explains the arrays.
"""

from libc.string cimport memset

from netrel._core.base.arrays cimport array_of
from netrel._core.base.guard cimport tick
from netrel._core.base.types cimport bit_count, i32, low_bits
from netrel._core.sampling.bitsampling cimport BLOCK, BLOCK_WORDS
from netrel._core.sampling.min_cut cimport FAR, NEAR


cdef class Completion:
    """A collector of sampled cuts, which completes them and keeps the weights that count."""

    def __init__(self, BitSampler sampler):
        cdef size_t nodes = sampler.graph.node_count
        self.sampler = sampler
        self.required[<int>NEAR] = <Bits*>sampler.guard.resize(NULL, 2 * nodes * sizeof(Bits))
        self.required[<int>FAR] = self.required[<int>NEAR] + nodes

    def results(self):
        """Return the weights of the samples that count. All other samples have weight zero."""
        return array_of(self.weights.data(), self.weights.size() * sizeof(double), float)

    cdef int add(self, MinCut cut, i64 samples, int repeats, double weight) except -1 nogil:
        """Give `repeats` lanes to each of `samples` samples of a cut. Finish full blocks."""
        cdef size_t size_per_side = self.sampler.graph.node_count * sizeof(Bits)
        cdef int fitting
        while samples:
            # Round up to a multiple of `repeats`, so that no sample straddles two words.
            self.free_lane += -self.free_lane & (repeats - 1)
            if self.free_lane == BLOCK:
                self.finish_block()
            if self.groups.empty():
                self.sampler.draw()
                memset(self.required[<int>NEAR], 0, size_per_side)
                memset(self.required[<int>FAR], 0, size_per_side)
            fitting = <int>min(samples, (BLOCK - self.free_lane) // repeats)
            self.groups.push_back(LaneGroup(self.free_lane, fitting, repeats, weight))
            impose_cut(self, cut, self.free_lane + fitting * repeats)
            samples -= fitting
        return 0

    cdef int finish_block(self) except -1 nogil:
        """Find the samples of the current block that count, pass them to `keep`, and empty it."""
        cdef Bits misses
        cdef LaneGroup group
        cdef int sample, lane
        cdef u64 hits
        if self.groups.empty():
            return 0
        self.sampler.spread()
        find_misses(self, &misses)
        for group in self.groups:
            for sample in range(group.samples):
                lane = group.first_lane + sample * group.repeats
                hits = ~misses.word[lane >> 6] & lane_mask(lane & 63, group.repeats)
                if hits:
                    self.keep(lane >> 6, hits, group.weight / group.repeats)
        self.groups.clear()
        self.free_lane = 0
        return 0

    cdef int keep(self, int word, u64 lanes, double weight) except -1 nogil:
        """Record a sample that counts in the `lanes` of one word, each of which has `weight`."""
        self.weights.push_back(weight * bit_count(lanes))
        return 0


cdef inline u64 lane_mask(int start, int length) noexcept nogil:
    """Return a mask of `length` bits from bit `start` on."""
    return (<u64>-1 if length == 64 else low_bits(length)) << start


cdef int impose_cut(Completion self, MinCut cut, int end) except -1 nogil:
    """Give a cut the free lanes up to `end`: set its members down, and require its held nodes."""
    cdef int word, length, side
    cdef i32 link, node
    cdef u64 lanes
    cdef Bits* up = self.sampler.up
    cdef Bits* required
    while self.free_lane < end:
        word = self.free_lane >> 6
        length = min(end - self.free_lane, 64 - (self.free_lane & 63))
        lanes = lane_mask(self.free_lane & 63, length)
        for link in cut.members:
            up[link].word[word] &= ~lanes
        for side in range(2):
            required = self.required[side]
            for node in cut.held[side]:
                required[node].word[word] |= lanes
        self.free_lane += length
        tick(self.sampler.guard, (cut.held[0].size() + cut.held[1].size()) // 4 + 8)
    return 0


cdef void find_misses(Completion self, Bits* misses) noexcept nogil:
    """Set `misses` to the lanes in which a near node is not reached, or a far node is."""
    cdef const Bits* near = self.required[<int>NEAR]
    cdef const Bits* far = self.required[<int>FAR]
    cdef const Bits* reached = self.sampler.reached
    cdef i32 node
    cdef int k
    memset(misses, 0, sizeof(Bits))
    for node in range(self.sampler.graph.node_count):
        for k in range(BLOCK_WORDS):
            misses.word[k] |= near[node].word[k] & ~reached[node].word[k]
            misses.word[k] |= far[node].word[k] & reached[node].word[k]
