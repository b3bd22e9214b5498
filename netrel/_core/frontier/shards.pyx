"""Adds up the pairs of a large join shard by shard, where nothing is recorded or dropped.

A hash of its key chooses a state's shard. A shard fits the cache and belongs to one thread, which
adds its terms in the order of the pairs. So the bits are the same for any number of threads.

This is a hash aggregation with radix partitioning (Manegold, Boncz and Kersten, "Optimizing
main-memory join on modern hardware"). It goes in rounds, each of two phases. First the threads
combine some chunks of pairs, and sort each chunk by shard. Then they add each shard's pairs to its
states, in a hash table. `shards.pxd` explains the arrays.
"""

cimport cython
from libc.string cimport memcpy, memset

from netrel._core.base.guard cimport tick
from netrel._core.base.types cimport bit, bit_length, prefetch, u8
from netrel._core.frontier.pairing cimport CHUNK_PAIRS, Chunk, Combiner, Row, make_chunk
from netrel._core.frontier.pipeline cimport yield_thread
from netrel._core.frontier.states cimport fit_table
from netrel._core.planning.thresholds cimport Threshold

from functools import partial

from netrel._core.planning.thresholds import THRESHOLDS

cdef Threshold WORTH_SHARDING = THRESHOLDS["shards"]
cdef Threshold SHARD_STATES = THRESHOLDS["states in a shard"]
cdef Threshold USUAL_ROUND = THRESHOLDS["chunks in a round"]
cdef size_t PREFETCH_CHUNKS = 2  # how many chunks ahead a shard's pairs are prefetched

cdef enum:
    CACHE_LINE_WORDS = 8
    # A round loads all states again, so it should have several times as many pairs as states.
    ROUND_PAIRS_PER_STATE = 5
    ROUND_MEMORY_DIVISOR = 8  # a round takes at most the free memory divided by this,
    LEAST_ROUND_DIVISOR = 4  # but at least the usual number of chunks divided by this
    SPARE_TABLE_BITS = 2  # a hash table starts at most a quarter full, so that probes are short
    LEAST_TABLE_STATES = 255  # a hash table is sized for at least this many states


@cython.final
cdef class Shards:
    """The buffers and counters with which the threads make a large join, shard by shard."""

    def __init__(self, Pairing pairing, Pipeline pipeline, Guard guard):
        self.pairing = pairing
        self.pipeline = pipeline
        self.guard = guard

    cdef bint is_worthwhile(self) noexcept nogil:
        """Return whether the current join is large enough to be made in shards."""
        return WORTH_SHARDING.is_reached(self.pairing.large.count)

    cdef int join(self, StateTable* result) except -1 nogil:
        """Make the current join, round by round, and put its keys and weights in `result`."""
        cdef size_t total = self.pairing.chunk_ends.size()
        cdef size_t shard
        self.words = result.layout.words
        cdef size_t full_shards = self.pairing.large.count // <size_t>SHARD_STATES.size
        self.shard_bits = min(bit_length(full_shards | 1), <int>MOST_SHARD_BITS)
        for shard in range(MOST_SHARDS):
            self.shard_states[shard].count = 0
        self.first_chunk = 0
        while self.first_chunk < total:
            begin_round(self, total - self.first_chunk)
            with gil:
                run_round(self)
            self.first_chunk += self.round_chunks
        return gather(self, result)


cdef int reserve(Shards self, Entries* entries, size_t words) except -1 nogil:
    """Give `entries` room for at least `words` words. Threads take turns at the guard."""
    if words <= entries.room:
        return 0
    while self.allocating.exchange(1):
        yield_thread()
    try:
        entries.data = <u64*>self.guard.resize(entries.data, (words + words // 8) * sizeof(u64))
        entries.room = words + words // 8
    finally:
        self.allocating.store(0)
    return 0


cdef size_t count_states(Shards self) noexcept nogil:
    """Return the number of resulting states so far, over all shards."""
    cdef size_t count = 0
    cdef size_t shard
    for shard in range(bit(self.shard_bits)):
        count += self.shard_states[shard].count
    return count


cdef int begin_round(Shards self, size_t chunks_left) except -1 nogil:
    """Choose how many of the remaining chunks the next round takes, and make room for the pairs."""
    cdef size_t chunk_words = CHUNK_PAIRS * (self.words + 1)
    cdef size_t free_words = (self.guard.limit - self.guard.used) // sizeof(u64) + self.pairs.room
    cdef size_t states = max(count_states(self), self.pairing.large.count)
    cdef size_t usual = <size_t>USUAL_ROUND.size
    cdef size_t wanted = max(ROUND_PAIRS_PER_STATE * states // CHUNK_PAIRS, usual)
    cdef size_t affordable = free_words // ROUND_MEMORY_DIVISOR // chunk_words
    cdef size_t least = max(usual // LEAST_ROUND_DIVISOR, <size_t>1)
    self.round_chunks = min(chunks_left, max(min(wanted, affordable), least))
    reserve(self, &self.pairs, self.round_chunks * chunk_words)
    self.starts = <u32*>self.guard.resize(
        self.starts, self.round_chunks * (bit(self.shard_bits) + 1) * sizeof(u32)
    )
    self.claimed.value.store(0)
    self.sorted_chunks.value.store(0)
    return 0


cdef int run_round(Shards self) except -1:
    """Do the tasks of one round on all threads, and wait until they are done."""
    if self.adders is None:
        combiners = [self.pipeline.main_combiner, *self.pipeline.workers]
        self.adders = [Adder(combiner) for combiner in combiners]
    self.pipeline.start([partial(work_on_round, self, adder) for adder in self.adders[1:]])
    work_on_round(self, self.adders[0])
    return self.pipeline.wait()


def work_on_round(Shards self, Adder adder):
    """Do one thread's share of a round. After an error, tell the other threads to stop."""
    cdef bint is_main = adder is self.adders[0]
    try:
        with nogil:
            do_tasks(self, adder, is_main)
    except BaseException:
        self.pipeline.stopped.value.store(1)
        raise


cdef int do_tasks(Shards self, Adder adder, bint is_main) except -1 nogil:
    """Claim and do tasks until none is left: first sorting chunks, and then adding up shards.

    Only the engine's thread, for which `is_main` is true, reports the work to the guard.
    """
    cdef size_t reported = 0
    cdef size_t tasks = self.round_chunks + bit(self.shard_bits)
    cdef size_t task
    adder.combiner.algebra.begin(&self.pairing.join)
    while not self.pipeline.stopped.value.load():
        task = self.claimed.value.fetch_add(1)
        if is_main:  # the guard counts the work, and watches the clock
            while reported < min(task, self.round_chunks):
                tick(self.guard, self.pairing.work_of(self.first_chunk + reported))
                reported += 1
        if task >= tasks:
            break
        if task < self.round_chunks:
            sort_chunk(self, adder, task)
            self.sorted_chunks.value.fetch_add(1)
        elif wait_for_chunks(self):
            add_shard(self, adder, task - self.round_chunks)
    return 0


cdef bint wait_for_chunks(Shards self) noexcept nogil:
    """Wait until all chunks of the round are sorted. Return False if the work was stopped."""
    while self.sorted_chunks.value.load() < self.round_chunks:
        if self.pipeline.stopped.value.load():
            return False
        yield_thread()
    return True


cdef int gather(Shards self, StateTable* result) except -1 nogil:
    """Copy the keys and weights of all shards into `result`, one shard after another."""
    cdef size_t count = 0
    cdef size_t words = self.words
    cdef size_t shard, state, word
    cdef const u64* entry
    result.count = count_states(self)
    fit_table(self.guard, result, result.count)
    for shard in range(bit(self.shard_bits)):
        entry = self.shard_states[shard].data
        for state in range(count, count + self.shard_states[shard].count):
            result.keys[state * words] = entry[0]
            for word in range(1, words):
                result.keys[state * words + word] = entry[word]
            memcpy(result.weights + state, entry + words, sizeof(double))
            entry += words + 1
        count += self.shard_states[shard].count
    return 0


@cython.final
cdef class Adder:
    """One thread's buffers for sorting chunks and for adding up shards."""

    cdef Combiner combiner
    cdef Chunk chunk  # the one that is being sorted
    cdef int chunk_words  # the length of the keys that `chunk` has room for
    cdef u8 shard_of[CHUNK_PAIRS]  # per pair of the chunk
    # Open addressing, with each weight beside its key. The first word is inverted, which makes
    # zero an empty place, since no state both works and fails. Between shards all are empty.
    cdef Entries table
    cdef int table_bits  # log2 of the places of `table` that are in use
    cdef Entries filled  # the places in use, in order of arrival

    def __init__(self, Combiner combiner):
        self.combiner = combiner


cdef inline u64 hash_of_key(const u64* key, int words) noexcept nogil:
    """Return the hash of a key, whose top bits choose the shard, and whose next bits the slot.

    This is Fibonacci hashing: each word is multiplied by 2**64 over the golden ratio.
    """
    cdef u64 mixed = 0
    cdef int i
    for i in range(words):
        mixed = ((mixed << 23 | mixed >> 41) ^ key[i]) * 0x9E3779B97F4A7C15ULL
    return mixed


cdef int sort_chunk(Shards self, Adder adder, size_t number) except -1 nogil:
    """Combine the pairs of the round's chunk `number`, and store them sorted by shard."""
    if adder.chunk_words < self.words:
        make_chunk(&adder.chunk, self.words, adder.combiner.algebra.guard)
        adder.chunk_words = self.words
    adder.combiner.fill(&adder.chunk, self.first_chunk + number)
    if self.words == 1:  # a constant length lets the compiler drop the loops over words
        distribute(self, adder, number, 1)
    else:
        distribute(self, adder, number, self.words)
    return 0


cdef inline void distribute(Shards self, Adder adder, size_t number, int words) noexcept nogil:
    """Write the key and weight of each pair of the adder's chunk to `pairs`, sorted by shard.

    This is a stable counting sort. `places` first counts the pairs of each shard, and then holds
    its next free position.
    """
    cdef u32 places[MOST_SHARDS]
    cdef size_t shards = bit(self.shard_bits)
    cdef size_t count = 0
    cdef size_t pair = 0
    cdef size_t shard, i, word
    cdef u32* starts = self.starts + number * (shards + 1)
    cdef u64* entries = self.pairs.data + number * CHUNK_PAIRS * (words + 1)
    cdef const u64* keys = adder.chunk.keys
    cdef u8* shard_of = adder.shard_of
    cdef int shift = 64 - self.shard_bits
    cdef const double* weights
    cdef double factor, weight
    cdef u64* entry
    cdef Row row
    memset(places, 0, shards * sizeof(u32))
    for i in range(adder.chunk.row_count):
        count += adder.chunk.rows[i].count
    for i in range(count):
        shard = hash_of_key(keys + i * words, words) >> shift
        prefetch(entries + i * (words + 1))
        shard_of[i] = <u8>shard
        places[shard] += 1
    starts[0] = 0
    for shard in range(shards):
        starts[shard + 1] = starts[shard] + places[shard]
        places[shard] = starts[shard]
    for row in adder.chunk.rows[:adder.chunk.row_count]:
        factor = self.pairing.small.weights[row.state]
        weights = adder.chunk.weights + row.batch
        for i in range(<size_t>row.count):
            shard = shard_of[pair]
            weight = weights[i] * factor
            entry = entries + <size_t>places[shard] * (words + 1)
            places[shard] += 1
            for word in range(<size_t>words):
                entry[word] = keys[pair * words + word]
            memcpy(entry + words, &weight, sizeof(double))
            pair += 1


cdef int add_shard(Shards self, Adder adder, size_t shard) except -1 nogil:
    """Add one shard's pairs from all chunks of the round to its states.

    The hash table is rebuilt in a larger size whenever it could get more than half full.
    """
    cdef size_t stride = bit(self.shard_bits) + 1  # from one chunk's `starts` to the next
    cdef size_t size = self.words + 1  # the words of an entry
    cdef size_t number, count, word
    cdef const u32* starts = self.starts + shard
    cdef const u64* pairs = self.pairs.data
    cdef Entries* states = self.shard_states + shard
    cdef size_t expected = max(states.count, self.pairing.large.count >> self.shard_bits)
    load_states(self, adder, states, expected)
    for number in range(self.round_chunks):
        if number + PREFETCH_CHUNKS < self.round_chunks:
            word = starts[PREFETCH_CHUNKS * stride] * size
            while word < starts[PREFETCH_CHUNKS * stride + 1] * size:
                prefetch(pairs + PREFETCH_CHUNKS * CHUNK_PAIRS * size + word)
                word += CACHE_LINE_WORDS
        count = starts[1] - starts[0]
        if 2 * (adder.filled.count + count) > bit(adder.table_bits):
            store_states(self, adder, states)
            load_states(self, adder, states, states.count + count)
        add_entries(self, adder, pairs + starts[0] * size, count)
        starts = starts + stride
        pairs = pairs + CHUNK_PAIRS * size
    return store_states(self, adder, states)


cdef int load_states(Shards self, Adder adder, const Entries* states, size_t room) except -1 nogil:
    """Put a shard's states into the adder's empty hash table, sized for at least `room` states."""
    cdef size_t before = adder.table.room
    adder.table_bits = bit_length(room | LEAST_TABLE_STATES) + SPARE_TABLE_BITS
    reserve(self, &adder.table, bit(adder.table_bits) * (self.words + 1))
    reserve(self, &adder.filled, bit(adder.table_bits - 1) + 1)
    memset(adder.table.data + before, 0, (adder.table.room - before) * sizeof(u64))
    add_entries(self, adder, states.data, states.count)
    return 0


cdef int store_states(Shards self, Adder adder, Entries* states) except -1 nogil:
    """Move the states from the adder's hash table to `states` in order of arrival, and empty it."""
    cdef size_t size = self.words + 1
    cdef size_t state, word
    cdef u64* entry
    cdef u64* kept
    reserve(self, states, adder.filled.count * size)
    for state in range(adder.filled.count):
        entry = adder.table.data + adder.filled.data[state] * size
        kept = states.data + state * size
        kept[0] = ~entry[0]
        kept[1] = entry[1]
        entry[0] = entry[1] = 0
        for word in range(2, size):
            kept[word] = entry[word]
            entry[word] = 0
    states.count = adder.filled.count
    adder.filled.count = 0
    return 0


cdef inline void add_entries(
    Shards self, Adder adder, const u64* entries, size_t count
) noexcept nogil:
    """Add entries to the adder's hash table, with a loop of its own for keys of one word."""
    if self.words == 1:
        accumulate(adder, entries, count, self.shard_bits, 1)
    else:
        accumulate(adder, entries, count, self.shard_bits, self.words)


cdef inline void accumulate(
    Adder adder, const u64* entry, size_t count, int shard_bits, int words
) noexcept nogil:
    """Add the weight of each of `count` entries to its key's in the hash table, by linear probing.

    Whether a key is new cannot be foreseen, so no branch depends on it: the probing stops at an
    equal key or an empty place alike, and the key is always written.
    """
    cdef size_t mask = bit(adder.table_bits) - 1
    cdef size_t total = adder.filled.count
    cdef size_t slot, _
    cdef u64* table = adder.table.data
    cdef u64* filled = adder.filled.data
    cdef u64* place
    cdef u64 differs
    cdef int shift = 64 - shard_bits - adder.table_bits
    cdef int word
    cdef double weight, term
    for _ in range(count):
        slot = hash_of_key(entry, words) >> shift & mask
        while True:
            place = table + slot * (words + 1)
            differs = place[0] ^ ~entry[0]
            for word in range(1, words):
                differs |= place[word] ^ entry[word]
            if not min(differs, place[0]):  # the key is equal, or the place is empty
                break
            slot = (slot + 1) & mask
        filled[total] = slot
        total += place[0] == 0
        place[0] = ~entry[0]
        for word in range(1, words):
            place[word] = entry[word]
        memcpy(&weight, place + words, sizeof(double))
        memcpy(&term, entry + words, sizeof(double))
        weight += term
        memcpy(place + words, &weight, sizeof(double))
        entry += words + 1
    adder.filled.count = total
