from netrel._core.base.types cimport i64


cdef struct Block:  # stands in front of each allocation
    Block* before
    Block* after
    size_t size
    size_t padding  # keeps what follows aligned for vector instructions


cdef class Guard:
    cdef size_t limit  # bytes that may be held at once
    cdef size_t used
    cdef readonly size_t peak
    cdef Block* newest  # head of the list of live allocations
    cdef i64 credit  # work left until the next look at signals and the clock
    cdef public double deadline  # on the clock of time.monotonic
    cdef object stop  # an event by which another thread ends the work at once, or None

    # Like realloc. On failure the old memory stays with the guard.
    cdef void* resize(self, void* memory, size_t size) except NULL nogil
    cdef void release(self, void* memory) noexcept nogil
    cdef int poll(self) except -1 nogil


cdef inline int tick(Guard guard, i64 work) except -1 nogil:
    """Report work done, in units of a few nanoseconds. Raises KeyboardInterrupt after Ctrl-C."""
    guard.credit -= work
    if guard.credit < 0:
        guard.poll()
    return 0
