# A large join, split into shards by the hashes of its resulting states.

from libcpp.atomic cimport atomic

from netrel._core.base.guard cimport Guard
from netrel._core.base.types cimport u32, u64
from netrel._core.frontier.pairing cimport Pairing
from netrel._core.frontier.pipeline cimport PaddedCounter, Pipeline
from netrel._core.frontier.states cimport StateTable

cdef enum:
    MOST_SHARD_BITS = 8  # so that a shard's number fits a byte
    MOST_SHARDS = 1 << MOST_SHARD_BITS


cdef struct Entries:  # a growing array; an entry is the words of a key, and then its weight
    u64* data
    size_t count  # of entries
    size_t room  # the words allocated


# Makes the joins whose states would not fit the cache.
cdef class Shards:
    cdef Pairing pairing
    cdef Pipeline pipeline  # lends its threads
    cdef Guard guard
    cdef list adders  # an Adder for each thread, the engine's first
    cdef int words  # in a key
    cdef int shard_bits  # the bits of a hash that choose the shard
    cdef Entries shard_states[MOST_SHARDS]  # per shard: the resulting states so far

    # The current round: some chunks, each with its pairs in the order of their shards.
    cdef size_t first_chunk
    cdef size_t round_chunks  # the number of chunks in the round
    cdef Entries pairs  # each pair's resulting key and weight, with room for CHUNK_PAIRS per chunk
    cdef u32* starts  # per chunk: where each shard starts among its pairs, and where the last ends
    cdef PaddedCounter claimed  # the tasks taken: one for each chunk, and then one for each shard
    cdef PaddedCounter sorted_chunks  # the number of chunks that are sorted
    cdef atomic[int] allocating  # a spin lock on the guard

    # Return whether the current join has so many states that they would not fit the cache.
    cdef bint is_worthwhile(self) noexcept nogil
    # Make the join, and put its keys and weights in `result`.
    cdef int join(self, StateTable* result) except -1 nogil
