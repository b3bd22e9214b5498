"""What keeps a kernel within its budgets of memory and time, and open to Ctrl-C."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.stdlib cimport free, realloc

from math import inf
from time import monotonic

# Taking the GIL can cost a switch interval of 5 ms, so it is done only every 20 ms or so.
cdef i64 WORK_BETWEEN_POLLS = 1 << 22


class OverBudget(Exception):
    """A kernel needs more than it may have. The argument is the size reached, in bytes."""


class OutOfTime(Exception):
    """A kernel has passed its deadline, or was told to stop."""


@cython.final
cdef class Guard:
    """Owns a kernel's large allocations, so that an exception from any depth leaks nothing."""

    def __cinit__(self, double limit=inf, double deadline=inf, stop=None):
        self.deadline = deadline
        self.stop = stop
        self.limit = <size_t>min(limit, 2.0 ** 62)
        self.credit = WORK_BETWEEN_POLLS

    def __dealloc__(self):
        while self.newest != NULL:
            self.release(self.newest + 1)

    cdef void* resize(self, void* memory, size_t size) except NULL nogil:
        cdef Block* old = <Block*>memory - 1 if memory != NULL else NULL
        cdef size_t needed = self.used + size - (old.size if old != NULL else 0)
        cdef Block* block = NULL
        if needed <= self.limit:
            block = <Block*>realloc(old, sizeof(Block) + size)
        if block == NULL:
            with gil:
                raise OverBudget(needed)
        if old == NULL:
            block.before = NULL
            block.after = self.newest
        if block.before != NULL:
            block.before.after = block
        else:
            self.newest = block
        if block.after != NULL:
            block.after.before = block
        block.size = size
        self.used = needed
        self.peak = max(self.peak, needed)
        return block + 1

    cdef void release(self, void* memory) noexcept nogil:
        if memory == NULL:
            return
        cdef Block* block = <Block*>memory - 1
        if block.before != NULL:
            block.before.after = block.after
        else:
            self.newest = block.after
        if block.after != NULL:
            block.after.before = block.before
        self.used -= block.size
        free(block)

    cdef int poll(self) except -1 nogil:
        self.credit = WORK_BETWEEN_POLLS
        with gil:
            PyErr_CheckSignals()
            if monotonic() > self.deadline or (self.stop is not None and self.stop.is_set()):
                raise OutOfTime
        return 0
