from libcpp.atomic cimport atomic

from netrel._core.base.guard cimport Guard
from netrel._core.base.types cimport u32, u64
from netrel._core.frontier.pairing cimport Pairing
from netrel._core.frontier.pipeline cimport Flag, Pipeline
from netrel._core.frontier.states cimport StateTable

cdef enum:
    MOST_SHARDS = 256


cdef struct Entries:  # each is the words of a key, and then its weight
    u64* data
    size_t count
    size_t room  # in words


cdef class Shards:
    cdef Pairing pairing
    cdef Pipeline pipeline  # lends its threads
    cdef Guard guard
    cdef list adders  # one for each thread
    cdef int words  # in a key
    cdef int bits  # of a hash, that choose the shard
    cdef Entries states[MOST_SHARDS]

    # The current round: some chunks, each with its pairs in the order of their shards.
    cdef size_t first_chunk
    cdef size_t chunks
    cdef Entries pairs
    cdef u32* starts  # per chunk and shard
    cdef Flag claimed  # tasks: first the chunks, and then the shards
    cdef Flag done
    cdef atomic[int] allocating

    # Whether the current join has so many states that they would not fit the cache.
    cdef bint suit(self) noexcept nogil
    # Make the join, and put its keys and weights in `result`.
    cdef int join(self, StateTable* result) except -1 nogil
