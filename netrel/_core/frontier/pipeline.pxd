# A ring buffer of chunks, which worker threads fill ahead of the engine's own thread.

from libcpp.atomic cimport atomic

from netrel._core.base.guard cimport Guard
from netrel._core.frontier.pairing cimport Chunk, Combiner, Pairing


cdef extern from "<thread>" nogil:
    void yield_thread "std::this_thread::yield"() noexcept

cdef enum:
    RING_SIZE = 32  # chunks that may be under way


cdef struct PaddedCounter:  # an atomic counter with a cache line of its own
    atomic[size_t] value
    char padding[56]  # fills up the line's 64 bytes


# Hands the engine the chunks of a join in their order.
cdef class Pipeline:
    cdef Pairing pairing
    cdef Guard guard
    cdef Combiner main_combiner  # that of the engine's thread
    cdef list workers  # a combiner for each other thread
    cdef object executor  # the pool of the other threads; None until it is needed
    cdef list futures  # the jobs that were last started
    cdef bint is_shared  # the other threads take part in the current join
    # Chunk n is at place n % RING_SIZE, or at place 0 if the join is not shared.
    cdef Chunk chunks[RING_SIZE]
    cdef int words[RING_SIZE]  # per place: the length of the keys that it has room for
    cdef size_t chunk_count  # of the current join
    cdef PaddedCounter claimed  # the number of chunks that some thread has taken
    cdef PaddedCounter consumed  # the number of chunks that the engine is done with
    cdef PaddedCounter stopped  # nonzero after an error or `close`
    cdef PaddedCounter ready[RING_SIZE]  # one more than the number of the chunk that a place holds

    # Start on the pairing's current join.
    cdef int begin(self) except -1 nogil
    # Return a finished chunk. Chunks must be taken in order, and each call frees the one before.
    cdef Chunk* take(self, size_t number) except NULL nogil
    # Finish the current join.
    cdef int end(self) except -1 nogil
    # Start each job on one of the other threads.
    cdef int start(self, list jobs) except -1
    # Wait for the jobs that have begun, and cancel the rest.
    cdef int wait(self) except -1
