# A large join, split into shards by the hashes of its resulting states.

from libcpp.atomic cimport atomic

from netrel._core.base.guard cimport Guard
from netrel._core.base.types cimport u32, u64
from netrel._core.frontier.pairing cimport Pairing
from netrel._core.frontier.pipeline cimport Flag, Pipeline
from netrel._core.frontier.states cimport StateTable

cdef enum:
    MOST_SHARDS = 256


cdef struct Entries:  # a growing array; an entry is the words of a key, and then its weight
    u64* data
    size_t count  # of entries
    size_t room  # the words allocated


cdef class Shards:
    cdef Pairing pairing
    cdef Pipeline pipeline  # lends its threads
    cdef Guard guard
    cdef list adders  # one for each thread
    cdef int words  # in a key
    cdef int bits  # of a hash, that choose the shard
    cdef Entries states[MOST_SHARDS]  # per shard: the resulting states so far

    # The current round: some chunks, each with its pairs in the order of their shards.
    cdef size_t first_chunk
    cdef size_t chunks  # the number of chunks in the round
    cdef Entries pairs  # each pair's resulting key and weight, with room for CHUNK_PAIRS per chunk
    cdef u32* starts  # per chunk: where each shard starts among its pairs, and where the last ends
    cdef Flag claimed  # the tasks taken: first one for each chunk, and then one for each shard
    cdef Flag done  # the chunks that are sorted
    cdef atomic[int] allocating  # a spin lock on the guard

    # Return whether the current join has so many states that they would not fit the cache.
    cdef bint suit(self) noexcept nogil
    # Make the join, and put its keys and weights in `result`.
    cdef int join(self, StateTable* result) except -1 nogil
