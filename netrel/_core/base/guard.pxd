from netrel._core.base.types cimport i64


cdef struct Allocation:  # stands in front of each allocation
    Allocation* before
    Allocation* after
    size_t size
    size_t padding  # keeps what follows aligned for vector instructions


cdef class Guard:
    cdef readonly size_t limit  # bytes that may be held at once
    cdef readonly size_t used
    cdef readonly size_t peak
    cdef Allocation* newest  # head of the list of live allocations
    cdef i64 credit  # work left until the next look at signals and the clock
    cdef double polled_work  # done up to the last look
    cdef double most_work
    cdef double progress  # the share of its job that the kernel has done, if it tells; else -1

    # Like realloc. On failure the old memory stays with the guard.
    cdef void* resize(self, void* memory, size_t size) except NULL nogil
    cdef void release(self, void* memory) noexcept nogil
    cdef double work_done(self) noexcept nogil
    cdef int poll(self) except -1 nogil


cdef inline int tick(Guard guard, i64 work) except -1 nogil:
    """Report work done, in units of a few nanoseconds. Raises KeyboardInterrupt after Ctrl-C."""
    guard.credit -= work
    if guard.credit < 0:
        guard.poll()
    return 0
