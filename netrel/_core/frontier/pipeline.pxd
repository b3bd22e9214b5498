from libcpp.atomic cimport atomic

from netrel._core.base.guard cimport Guard
from netrel._core.frontier.pairing cimport Chunk, Combiner, Pairing


cdef extern from "<thread>" nogil:
    void let_others_run "std::this_thread::yield"() noexcept

cdef enum:
    RING = 32  # chunks that may be under way


cdef struct Flag:  # with a cache line of its own
    atomic[size_t] value
    char padding[56]


cdef class Pipeline:
    cdef Pairing pairing
    cdef Guard guard
    cdef Combiner own
    cdef list helpers  # a combiner for each other thread
    cdef object executor
    cdef list futures
    cdef bint shared  # the helpers take part in the current join
    cdef Chunk chunks[RING]
    cdef int words[RING]  # in the keys that each has room for
    cdef size_t total
    cdef Flag claimed  # chunks that some thread has taken
    cdef Flag consumed
    cdef Flag stopped
    cdef Flag ready[RING]  # one more than the number of the chunk that a place holds

    cdef int begin(self) except -1 nogil
    cdef Chunk* take(self, size_t number) except NULL nogil  # in order; the one before is done with
    cdef int end(self) except -1 nogil
    cdef int start(self, list jobs) except -1  # one on each other thread
    cdef int wait(self) except -1  # for those that have begun
