"""Lists the pairs of states that a join meets, and finds the state that each pair leads to.

The pairs are cut into chunks, in an order that depends on the tables alone. Any thread can work a
chunk out, since that changes nothing but the chunk. `pairing.pxd` defines batches, rows, blocks and
chunks, and explains their arrays.
"""

cimport cython
from libc.string cimport memcpy, memset

from netrel._core.base.guard cimport tick
from netrel._core.base.keyset cimport BATCH
from netrel._core.frontier.algebra cimport LANES, MAX_WORDS, STATUS_BITS
from netrel._core.frontier.grouping cimport PROBED_CODE, Group, failed_nodes, state_at
from netrel._core.frontier.states cimport value_of
from netrel._core.frontier.truncation cimport floor_power_of_two
from netrel._core.planning.thresholds cimport Threshold

from netrel._core.base.guard import OverBudget
from netrel._core.planning.thresholds import THRESHOLDS

cdef enum:
    CHUNK_ROWS = 512  # the most rows that a chunk has room for
    WORK_PER_BLOCK = 2  # what listing a block counts as

# A group whose shared nodes are less likely than this is skipped, since dividing by its chance
# could overflow. It weighs no more than that, and the callers' bounds allow for such amounts.
cdef double NEGLIGIBLE_CHANCE = 1e-290

cdef Threshold BATCH_STATES = THRESHOLDS["states in a batch"]
cdef Threshold FULL_CHUNK = THRESHOLDS["rows in a chunk"]


@cython.final
cdef class Pairing:
    """The current join: its operands, and its pairs of states as blocks and chunks."""

    def __init__(self, Guard guard):
        self.guard = guard
        self.large_groups = Grouping(guard)
        self.small_groups = Grouping(guard)

    cdef int begin(self, bint probing) except -1 nogil:
        """List the pairs that can occur, as blocks and chunks.

        A group of the large operand meets the small operand's unprobed group with the same failed
        nodes. Unless it is probed itself, it also meets the probed one.
        """
        cdef u64 shared = self.failures.in_large & self.failures.in_small
        cdef u64 in_join = self.failures.in_join
        cdef bint by_weight = self.truncation is not None
        cdef const Group* group
        cdef size_t number
        self.large_groups.build(
            self.large, in_join, self.failures.in_large, shared, probing, by_weight
        )
        self.small_groups.build(
            self.small, in_join, self.failures.in_small, shared, probing, by_weight
        )
        if by_weight:
            self.truncation.begin(self.large, self.small, self.small_groups, not shared)
        self.blocks.clear()
        for number in range(self.large_groups.count):
            group = self.large_groups.groups + number
            list_blocks(self, group, self.small_groups.find(group.code & ~<u64>PROBED_CODE))
            if not group.code & PROBED_CODE:
                list_blocks(self, group, self.small_groups.find(group.code | PROBED_CODE))
        return list_chunks(self)

    cdef i64 work_of(self, size_t chunk) noexcept nogil:
        """Return the work of a chunk, if none of its pairs is dropped."""
        cdef size_t number = 0
        cdef const PairBlock* block
        cdef i64 work = 0
        if chunk:
            number = self.chunk_ends[chunk - 1]
        while number < self.chunk_ends[chunk]:
            block = &self.blocks[number]
            work += (self.pair_work * block.count + WORK_PER_ROW) * (block.last - block.first)
            number += 1
        return work


cdef inline int rows_in_a_chunk() noexcept nogil:
    """Return the most rows in a chunk: the threshold, as far as the buffers allow."""
    return min(<int>FULL_CHUNK.size, <int>CHUNK_ROWS)


cdef int list_blocks(Pairing self, const Group* large, const Group* small) except -1 nogil:
    """Append the blocks that pair a group of the large operand with one of the small, if any.

    If states are dropped, a batch meets only the states before `stop`, which are heavy enough for
    its heaviest state. Its last block accounts for the rest, even if that block has no rows.
    """
    if small == NULL:
        return 0
    cdef PairBlock block = PairBlock(
        start=large.start, first=0, last=0, count=0, drops_rest=False, shared_chance=1
    )
    cdef size_t stop = small.stop
    cdef size_t batch = min(<size_t>BATCH_STATES.size, <size_t>BATCH)
    cdef int most_rows = rows_in_a_chunk()
    if self.truncation is not None:
        block.shared_chance = self.truncation.chance_of(
            &self.join, self.failures.in_large & self.failures.in_small, small.code >> 1
        )
        if block.shared_chance < NEGLIGIBLE_CHANCE:
            return 0
    while block.start < large.stop:
        block.count = <int>min(large.stop - block.start, batch)
        while self.truncation is not None and stop > small.start and too_light(self, &block, stop):
            stop -= 1  # both sides fall in weight, so each batch meets less than the one before
        block.last = small.start
        while True:
            block.first = block.last
            block.last = min(block.first + min(CHUNK_PAIRS // block.count, most_rows), stop)
            block.drops_rest = block.last == stop < small.stop
            self.blocks.push_back(block)
            tick(self.guard, WORK_PER_BLOCK)
            # The guard does not own the vector of blocks, which doubles its memory as it grows.
            if 2 * self.blocks.size() * sizeof(PairBlock) > self.guard.limit - self.guard.used:
                with gil:
                    raise OverBudget(self.guard.limit)
            if block.last == stop:
                break
        block.start += batch
    return 0


cdef inline bint too_light(Pairing self, const PairBlock* block, size_t stop) noexcept nogil:
    """Return whether the small operand's state before `stop` is too light for a whole batch."""
    cdef double heaviest = self.large.weights[state_at(self.large_groups, block.start)]
    cdef double weight = self.small.weights[state_at(self.small_groups, stop - 1)]
    cdef double factor = floor_power_of_two(weight) / block.shared_chance
    return floor_power_of_two(heaviest) * factor < self.truncation.least_weight


cdef int list_chunks(Pairing self) except -1 nogil:
    """Cut the list of blocks into chunks that keep within the limits on pairs and rows."""
    cdef size_t pairs = 0
    cdef size_t rows = 0
    cdef size_t number, block_rows
    self.chunk_ends.clear()
    for number in range(self.blocks.size()):
        block_rows = max(self.blocks[number].last - self.blocks[number].first, <size_t>1)
        pairs += block_rows * self.blocks[number].count
        rows += block_rows
        if pairs > CHUNK_PAIRS or rows > <size_t>rows_in_a_chunk():
            self.chunk_ends.push_back(number)
            pairs = block_rows * self.blocks[number].count
            rows = block_rows
    self.chunk_ends.push_back(self.blocks.size())
    return 0


cdef int make_chunk(Chunk* chunk, int words, Guard guard) except -1 nogil:
    """Allocate the arrays of a chunk, for keys of `words` words.

    There are spare keys, because the algebra writes up to a multiple of LANES.
    """
    cdef size_t key_count = <int>CHUNK_PAIRS + LANES
    chunk.keys = <u64*>guard.resize(chunk.keys, key_count * words * sizeof(u64))
    if chunk.rows == NULL:
        chunk.rows = <Row*>guard.resize(NULL, CHUNK_ROWS * sizeof(Row))
        chunk.dropped = <double*>guard.resize(NULL, CHUNK_ROWS * sizeof(double))
        chunk.weights = <double*>guard.resize(NULL, CHUNK_PAIRS * sizeof(double))
        chunk.values = <u32*>guard.resize(NULL, CHUNK_PAIRS * sizeof(u32))
    return 0


@cython.final
cdef class Combiner:
    """One thread's algebra and buffers, with which it combines the pairs of chunks."""

    def __init__(self, Pairing pairing, Algebra algebra):
        self.pairing = pairing
        self.algebra = algebra
        # One allocation holds `keys` and then `failed`.
        self.keys = <u64*>algebra.guard.resize(NULL, BATCH * (MAX_WORDS + 1) * sizeof(u64))
        self.failed = self.keys + <int>BATCH * MAX_WORDS
        self.suffix_sums = <double*>algebra.guard.resize(NULL, (BATCH + 1) * sizeof(double))

    cdef int fill(self, Chunk* chunk, size_t number) except -1 nogil:
        """Combine the pairs of chunk `number`, and write the outcome to `chunk`."""
        cdef const PairBlock* block
        cdef u64* results = chunk.keys
        cdef double* dropped
        cdef size_t batch = 0
        cdef size_t i
        chunk.first_block = self.pairing.chunk_ends[number - 1] if number else 0
        chunk.last_block = self.pairing.chunk_ends[number]
        chunk.row_count = 0
        for i in range(chunk.first_block, chunk.last_block):
            block = &self.pairing.blocks[i]
            load_weights(self.pairing, block, chunk, batch)
            if block.first < block.last:
                load_keys(self, block)
            dropped = chunk.dropped + (i - chunk.first_block)
            results = combine_block(self, block, chunk, batch, results, dropped)
            batch += block.count
        return 0


cdef void load_weights(
    Pairing pairing, const PairBlock* block, Chunk* chunk, size_t batch
) noexcept nogil:
    """Copy the weights and tape values of a block's batch into the chunk, from index `batch` on."""
    cdef const StateTable* table = pairing.large
    cdef size_t start = block.start
    cdef double* weights = chunk.weights + batch
    cdef u32* values = chunk.values + batch
    cdef int count = block.count
    cdef int i
    if pairing.weighs and pairing.large_groups.in_table_order:
        memcpy(weights, table.weights + start, count * sizeof(double))
    elif pairing.weighs:
        for i in range(count):
            weights[i] = table.weights[pairing.large_groups.order[start + i]]
    if pairing.records:
        for i in range(count):
            values[i] = value_of(table, state_at(pairing.large_groups, start + i))


cdef int load_keys(Combiner self, const PairBlock* block) except -1 nogil:
    """Load the keys of a block's batch into the algebra, with zeros up to a multiple of LANES."""
    cdef const StateTable* table = self.pairing.large
    cdef int words = table.layout.words
    cdef int count = block.count
    cdef int i, word
    cdef const u64* key
    if self.pairing.large_groups.in_table_order:
        memcpy(self.keys, table.keys + block.start * words, count * words * sizeof(u64))
    else:
        for i in range(count):
            key = table.keys + <size_t>self.pairing.large_groups.order[block.start + i] * words
            for word in range(words):
                self.keys[i * words + word] = key[word]
    cdef int padding = -count & (LANES - 1)
    memset(self.keys + count * words, 0, padding * words * sizeof(u64))
    if self.pairing.failures.in_result:
        for i in range(count):
            self.failed[i] = failed_bits(self.pairing, self.keys[i * words], of_small=False)
    return self.algebra.load(self.keys, count)


cdef inline u64 failed_bits(Pairing pairing, u64 first_word, bint of_small) noexcept nogil:
    """Return the bits that an operand's state sets in the result's key for its failed nodes."""
    cdef u64 failed
    if of_small:
        failed = failed_nodes(pairing.small_groups, first_word)
    else:
        failed = failed_nodes(pairing.large_groups, first_word)
    return (failed & pairing.failures.in_result) << STATUS_BITS


cdef u64* combine_block(
    Combiner self, const PairBlock* block, Chunk* chunk, size_t batch, u64* results, double* dropped
) except NULL nogil:
    """Add a block's rows to a chunk, write their keys to `results`, and return where those end.

    If states are dropped, each row ends before the first pair that is too light, and `dropped`
    receives the weight of all pairs that the block leaves out.
    """
    cdef const double* weights = chunk.weights + batch
    cdef const double* small_weights = self.pairing.small.weights
    cdef bint truncates = self.pairing.truncation is not None
    cdef int count = block.count
    cdef int i
    cdef size_t position, state
    cdef double weight
    cdef double least_weight = 0
    if truncates:
        least_weight = self.pairing.truncation.least_weight
        self.suffix_sums[count] = 0
        for i in range(count - 1, -1, -1):
            self.suffix_sums[i] = self.suffix_sums[i + 1] + weights[i]
        dropped[0] = 0
        if block.drops_rest:
            weight = self.pairing.truncation.suffix_sums[block.last] / block.shared_chance
            dropped[0] = weight * self.suffix_sums[0]
    for position in range(block.first, block.last):
        state = state_at(self.pairing.small_groups, position)
        if truncates:
            weight = floor_power_of_two(small_weights[state]) / block.shared_chance
            while floor_power_of_two(weights[count - 1]) * weight < least_weight:
                count -= 1
            dropped[0] += small_weights[state] / block.shared_chance * self.suffix_sums[count]
        combine(self, state, count, results)
        chunk.rows[chunk.row_count] = Row(state, batch, count, block.shared_chance)
        chunk.row_count += 1
        results += count * self.pairing.join.result.words
    return results


cdef inline int combine(Combiner self, size_t state, int count, u64* results) except -1 nogil:
    """Write the keys that the first `count` loaded states give with the small operand's `state`.

    The algebra leaves the bits for failed nodes zero, so they are added here.
    """
    cdef const u64* key = self.pairing.small.keys + state * self.pairing.small.layout.words
    cdef int words = self.pairing.join.result.words
    cdef int i
    cdef u64 failed
    self.algebra.combine(key, count, results)
    if self.pairing.failures.in_result:
        failed = failed_bits(self.pairing, key[0], of_small=True)
        for i in range(count):
            results[i * words] |= self.failed[i] | failed
    return 0
