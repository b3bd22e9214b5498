"""Sums over all pairs of disjoint sets of nodes, with the chance that no arc leads between them.

This is the step that takes 3^n products in Buzacott, "A recursive algorithm for finding reliability
measures related to the connection of nodes in a graph". Tables are as in `tables.pyx`. With
cut(A, B) for the product of `down[v, w]` over all v in A and w in B, the convolution is

    sums[S] = the sum of left[A] * right[B] * cut(A, B) over all splits of S into A and B,

and the transposed convolution is

    sums[A] = the sum of left[A + B] * right[B] * cut(A, B) over all B that are disjoint from A.

The first few nodes are *low*, and the others *high*. A *block* of a table holds the sets that have
the same high nodes. For one pair of blocks, cut(A, B) is the product of a factor for the low nodes
of A, a factor for those of B, and the cut between those low nodes. That last factor is the same for
all pairs of blocks. So a *batch* of pairs goes through one list of terms, each pair in its own lane
of the vector registers. A block of zeros is left out.
"""

cimport cython

from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.types cimport bit, bit_count, bit_length, i32, i64, lowest_bit, u8
from netrel._core.subsets.tables cimport fill_products


cdef extern from "netrel/_core/subsets/terms.h" nogil:
    enum:
        LANE_COUNT

    struct Lanes:
        double lane[LANE_COUNT]

    struct Term:
        double weight
        i32 left
        i32 right

    struct Summation:
        i32 sum_count
        i32* first_term
        Term* terms
        Lanes* left
        Lanes* right
        Lanes* sums

    void sum_terms(const Summation& job) noexcept


cdef enum:
    MOST_NODES = 62  # a set is a signed 64-bit number
    LEAST_HIGH_NODES = 5  # they make 243 pairs of blocks, which repay the listing of the terms

# Larger blocks gain nothing more, because a batch of them no longer fits the cache.
MOST_LOW_NODES = 8


def convolve(
    const double[::1] left,
    const double[::1] right,
    const double[:, :] down,
    double[::1] sums,
    Guard guard,
    *,
    bint transposed=False,
    int share=0,
    int shares=1,
):
    """Add the convolution of two tables, or the transposed one, to `sums`.

    `sums` may be shorter than the tables, and then gets only the first sets. Threads can each take
    one of several `shares` of its blocks. The order of each sum does not depend on those shares.
    """
    cdef _Convolution convolution = _Convolution(left, right, down, sums, transposed, guard)
    with nogil:
        convolution.run(share, shares)


@cython.final
cdef class _Convolution:
    """The arguments of `convolve`, and the batch that is being filled."""

    cdef const double[::1] left
    cdef const double[::1] right
    cdef const double[:, :] down
    cdef double[::1] sums
    cdef bint transposed
    cdef Guard guard

    cdef int low_count  # the number of low nodes
    cdef i64 block_size
    cdef i64 block_count
    cdef u8* left_is_used  # per block: whether it has an entry other than zero
    cdef u8* right_is_used

    cdef Summation summation  # the terms, and the batch's blocks with an entry per set of low nodes
    cdef Lanes* tail_factors  # per set of low nodes in A: its factor of the cut
    cdef Lanes* head_factors  # the same in B
    cdef int filled  # the number of lanes that have a pair of blocks
    cdef i64 sum_blocks[LANE_COUNT]  # per lane: the block of `sums`
    cdef i64 right_blocks[LANE_COUNT]  # per lane: the block of `right`

    def __init__(self, left, right, down, sums, bint transposed, Guard guard):
        self.left = left
        self.right = right
        self.down = down
        self.sums = sums
        self.transposed = transposed
        self.guard = guard

        cdef int node_count = bit_length(len(left)) - 1
        self.low_count = min(max(node_count - LEAST_HIGH_NODES, node_count // 2), MOST_LOW_NODES)
        self.block_size = bit(self.low_count)
        self.block_count = bit(node_count - self.low_count)
        self.left_is_used = self.flag_used_blocks(&self.left[0])
        self.right_is_used = self.flag_used_blocks(&self.right[0])

        # The five arrays of lanes start on a boundary of the cache's lines.
        cdef size_t address = <size_t>guard.resize(NULL, (5 * self.block_size + 1) * sizeof(Lanes))
        cdef Lanes* lanes = <Lanes*>(address + sizeof(Lanes) - address % sizeof(Lanes))
        self.summation.left = lanes
        self.summation.right = lanes + self.block_size
        self.summation.sums = lanes + 2 * self.block_size
        self.tail_factors = lanes + 3 * self.block_size
        self.head_factors = lanes + 4 * self.block_size
        self.list_terms()

    cdef u8* flag_used_blocks(self, const double* table) except NULL:
        """Return for each block of a table whether it has an entry other than zero."""
        cdef u8* is_used = <u8*>self.guard.resize(NULL, self.block_count)
        cdef i64 block, entry
        for block in range(self.block_count):
            is_used[block] = False
            for entry in range(block * self.block_size, (block + 1) * self.block_size):
                if table[entry] != 0:
                    is_used[block] = True
                    break
        return is_used

    cdef inline i64 open_to_right(self, i64 summed, i64 everything) noexcept nogil:
        """Return the nodes that B may have in the sum for the set `summed`, of `everything`."""
        return everything & ~summed if self.transposed else summed

    cdef inline i64 tails_of(self, i64 summed, i64 heads) noexcept nogil:
        """Return the set A of the term in which B is `heads`, in the sum for the set `summed`."""
        return summed if self.transposed else summed ^ heads

    cdef int list_terms(self) except -1:
        """List the terms of the convolution of the low nodes, with the cut as their weight."""
        cdef i64 size = self.block_size
        cdef i32* first_term = <i32*>self.guard.resize(NULL, (size + 1) * sizeof(i32))
        cdef size_t term_count = 1
        for _ in range(self.low_count):  # a node is in A, in B, or in neither
            term_count *= 3
        cdef Term* terms = <Term*>self.guard.resize(NULL, term_count * sizeof(Term))
        # cut(A, {w}) for each low node w, and then each set A
        cdef double* cuts = <double*>self.guard.resize(NULL, self.low_count * size * sizeof(double))
        cdef double factors[MOST_NODES]
        cdef int tail, head
        for head in range(self.low_count):
            for tail in range(self.low_count):
                factors[tail] = self.down[tail, head]
            fill_products(cuts + head * size, factors, self.low_count, 1)

        cdef i32 count = 0
        cdef i64 summed, candidates, tails, heads, rest
        cdef double weight
        for summed in range(size):
            first_term[summed] = count
            candidates = self.open_to_right(summed, size - 1)
            heads = candidates
            while True:
                tails = self.tails_of(summed, heads)
                weight = 1
                rest = heads
                while rest:
                    weight *= cuts[lowest_bit(rest) * size + tails]
                    rest &= rest - 1
                terms[count].weight = weight
                terms[count].left = summed ^ heads
                terms[count].right = heads
                count += 1
                if heads == 0:
                    break
                heads = (heads - 1) & candidates
        first_term[size] = count
        self.summation.sum_count = size
        self.summation.first_term = first_term
        self.summation.terms = terms
        return 0

    cdef int run(self, int share, int shares) except -1 nogil:
        """Work out one share of the blocks of `sums`.

        Blocks with as many high nodes take equally long, so each such group is dealt out in turn.
        """
        cdef int next_share[MOST_NODES]  # per number of high nodes
        cdef int group
        for group in range(MOST_NODES):
            next_share[group] = group % shares
        cdef i64 block
        for block in range((self.sums.shape[0] + self.block_size - 1) // self.block_size):
            group = bit_count(block)
            if next_share[group] == share:
                self.add_pairs_of(block)
            next_share[group] = (next_share[group] + 1) % shares
        if self.filled:
            self.finish_batch()
        return 0

    cdef int add_pairs_of(self, i64 block) except -1 nogil:
        """Put all pairs of blocks that add to one block of `sums` into batches."""
        cdef i64 candidates = self.open_to_right(block, self.block_count - 1)
        cdef i64 heads = candidates
        while True:
            if self.left_is_used[block ^ heads] and self.right_is_used[heads]:
                self.sum_blocks[self.filled] = block
                self.right_blocks[self.filled] = heads
                self.filled += 1
                if self.filled == LANE_COUNT:
                    self.finish_batch()
            if heads == 0:
                return tick(self.guard, bit(bit_count(candidates)))
            heads = (heads - 1) & candidates

    cdef int finish_batch(self) except -1 nogil:
        """Convolve the pairs of blocks in the batch, add the results to `sums`, and empty it."""
        cdef i64 left_blocks[LANE_COUNT]
        cdef int lane
        for lane in range(LANE_COUNT):
            if lane >= self.filled:  # a spare lane repeats the first, and its sums are not used
                self.sum_blocks[lane] = self.sum_blocks[0]
                self.right_blocks[lane] = self.right_blocks[0]
            left_blocks[lane] = self.sum_blocks[lane] ^ self.right_blocks[lane]

        self.find_factors()
        _gather_blocks(self.summation.left, &self.left[0], left_blocks, self.block_size)
        _gather_blocks(self.summation.right, &self.right[0], self.right_blocks, self.block_size)
        _scale_lanes(self.summation.right, self.head_factors, self.block_size)
        if self.transposed:
            sum_terms(self.summation)
            _scale_lanes(self.summation.sums, self.tail_factors, self.block_size)
        else:
            _scale_lanes(self.summation.left, self.tail_factors, self.block_size)
            sum_terms(self.summation)

        cdef const Lanes* found = self.summation.sums
        cdef double* sums
        cdef i64 start, entry
        for lane in range(self.filled):
            start = self.sum_blocks[lane] * self.block_size
            sums = &self.sums[start]
            for entry in range(min(self.block_size, self.sums.shape[0] - start)):
                sums[entry] += found[entry].lane[lane]
        self.filled = 0
        return tick(self.guard, self.summation.first_term[self.block_size])

    cdef void find_factors(self) noexcept nogil:
        """Fill `tail_factors` and `head_factors`. The former include the cut of the high nodes."""
        cdef Lanes per_tail[MOST_NODES]  # per low node v: cut({v}, the high nodes of B)
        cdef Lanes per_head[MOST_NODES]  # per low node w: cut(the high nodes of A, {w})
        cdef int lane, node
        cdef i64 tails, heads
        for lane in range(LANE_COUNT):
            heads = self.right_blocks[lane] << self.low_count
            tails = self.tails_of(self.sum_blocks[lane] << self.low_count, heads)
            self.tail_factors[0].lane[lane] = self.cut(tails, heads)
            self.head_factors[0].lane[lane] = 1
            for node in range(self.low_count):
                per_tail[node].lane[lane] = self.cut(bit(node), heads)
                per_head[node].lane[lane] = self.cut(tails, bit(node))
        _double_lanes(self.tail_factors, per_tail, self.low_count)
        _double_lanes(self.head_factors, per_head, self.low_count)

    cdef inline double cut(self, i64 tails, i64 heads) noexcept nogil:
        """Return the chance that all arcs from one set to another are down."""
        cdef double chance = 1
        cdef i64 rest
        while tails:
            rest = heads
            while rest:
                chance *= self.down[lowest_bit(tails), lowest_bit(rest)]
                rest &= rest - 1
            tails &= tails - 1
        return chance


cdef void _gather_blocks(
    Lanes* lanes, const double* table, const i64* blocks, i64 size
) noexcept nogil:
    """Copy one block of a table into each lane."""
    cdef i64 entry
    cdef int lane
    for lane in range(LANE_COUNT):
        for entry in range(size):
            lanes[entry].lane[lane] = table[blocks[lane] * size + entry]


cdef void _scale_lanes(Lanes* lanes, const Lanes* factors, i64 size) noexcept nogil:
    """Multiply each entry by its factor."""
    cdef i64 entry
    cdef int lane
    for entry in range(size):
        for lane in range(LANE_COUNT):
            lanes[entry].lane[lane] *= factors[entry].lane[lane]


cdef void _double_lanes(Lanes* table, const Lanes* factors, int count) noexcept nogil:
    """Do in each lane what `fill_products` does, from the entry of the empty set."""
    cdef i64 members, half
    cdef int node, lane
    cdef Lanes factor
    for node in range(count):
        half = bit(node)
        factor = factors[node]
        for members in range(half):
            for lane in range(LANE_COUNT):
                table[half + members].lane[lane] = table[members].lane[lane] * factor.lane[lane]
