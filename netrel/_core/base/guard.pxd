# The guard, which owns a kernel's memory and holds the kernel to its budgets.

from netrel._core.base.types cimport i64


cdef struct Allocation:  # the header in front of each allocation; a doubly linked list
    Allocation* newer  # its neighbours in the list, or NULL
    Allocation* older
    size_t size  # in bytes, without this header
    size_t padding  # keeps what follows aligned for vector instructions


# A kernel allocates through `resize`, and reports its work through `tick`. One thread may use a
# guard at a time. Whatever it still holds is freed with it.
cdef class Guard:
    cdef readonly size_t limit  # bytes that may be held at once
    cdef readonly size_t used  # bytes that are held now
    cdef readonly size_t peak  # the most bytes that were held at once
    cdef Allocation* newest  # head of the list of live allocations
    cdef i64 credit  # work left until the next look at signals and the clock
    cdef double polled_work  # the work done up to the last look
    cdef double most_work  # the work that may be done in all
    cdef double progress  # the share of its job that the kernel has done, if it tells; else -1

    # Allocate or resize memory, like realloc. On OverBudget the old memory stays with the guard.
    cdef void* resize(self, void* memory, size_t size) except NULL nogil
    # Free memory that `resize` gave. NULL is ignored.
    cdef void release(self, void* memory) noexcept nogil
    # Return the work reported so far.
    cdef double work_done(self) noexcept nogil
    # Take the GIL, and check for Ctrl-C, the deadline and the work limit. `tick` calls this.
    cdef int poll(self) except -1 nogil


cdef inline int tick(Guard guard, i64 work) except -1 nogil:
    """Report work done, in units of a few nanoseconds, and check the budgets now and then.

    That check raises OutOfTime or OverWork, or KeyboardInterrupt after Ctrl-C.
    """
    guard.credit -= work
    if guard.credit < 0:
        guard.poll()
    return 0
