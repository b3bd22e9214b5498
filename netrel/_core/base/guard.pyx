"""Keeps a kernel within its budgets of memory, time and work, and open to Ctrl-C.

The deadline belongs to the running call and not to a guard, so that no kernel can be started
without it, and a kernel that outlives its call is not held to it.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.stdlib cimport free, realloc

from contextvars import ContextVar
from math import inf
from time import monotonic as clock  # the only one that budgets read, so that tests can set theirs


cdef extern from "netrel/_core/base/pages.h" nogil:
    void prefer_huge_pages(void* memory, size_t size) noexcept

cdef size_t HUGE_PAGES_FROM = 1 << 22  # bytes; an allocation this large has a whole huge page
cdef double MOST_BYTES = 2.0 ** 62  # stands for no limit, and leaves room to add sizes in a size_t
# Taking the GIL can cost a switch interval of 5 ms, so it is done only every 20 ms or so.
cdef i64 WORK_BETWEEN_POLLS = 1 << 22

# A time on that clock, and an event by which another thread ends the work.
DEADLINE = ContextVar("deadline", default=(inf, None))
# A function that is told the share of a long job that is done.
PROGRESS = ContextVar("progress", default=None)


class OverBudget(Exception):
    """A kernel needs more than it may have. The argument is the size reached, in bytes."""


class OutOfTime(Exception):
    """The call has passed its deadline, or was told to stop."""


class OverWork(Exception):
    """A kernel needs more counted work than it may do. The argument is the work expected."""


def check_time():
    """Raise OutOfTime if the running call has passed its deadline, or was told to stop."""
    deadline, stop = DEADLINE.get()
    if clock() > deadline or (stop is not None and stop.is_set()):
        raise OutOfTime


@cython.final
cdef class Guard:
    """The owner of a kernel's large allocations, and the counter of its work.

    It frees all its memory when it is destroyed, so an exception from any depth leaks nothing.
    `limit` is the most bytes that it may hold at once, and `most_work` is the most work that may be
    reported to it by `tick`.
    """

    def __cinit__(self, double limit=inf, double most_work=inf):
        self.limit = <size_t>max(min(limit, MOST_BYTES), 0)
        self.most_work = most_work
        self.credit = WORK_BETWEEN_POLLS
        self.progress = -1
        check_time()  # many short kernels in a row would never poll

    @property
    def work(self):
        """The work reported so far. Unlike the time taken, it is the same on every machine."""
        return self.work_done()

    def lift_work_limit(self):
        """Remove the limit on work, for a kernel that is kept to answer more questions later."""
        self.most_work = inf

    def __dealloc__(self):
        while self.newest != NULL:
            self.release(self.newest + 1)

    cdef void* resize(self, void* memory, size_t size) except NULL nogil:
        """Return `memory` resized to `size` bytes, like realloc. NULL asks for new memory.

        Raises OverBudget if the limit or the system refuses. The old memory then stays with the
        guard.
        """
        cdef Allocation* old = <Allocation*>memory - 1 if memory != NULL else NULL
        cdef size_t needed = self.used + size - (old.size if old != NULL else 0)
        cdef Allocation* block = NULL
        if needed <= self.limit:
            block = <Allocation*>realloc(old, sizeof(Allocation) + size)
        if block == NULL:
            with gil:
                raise OverBudget(needed)
        if size >= HUGE_PAGES_FROM:
            prefer_huge_pages(block, sizeof(Allocation) + size)
        if old == NULL:
            block.newer = NULL
            block.older = self.newest
        if block.newer != NULL:
            block.newer.older = block
        else:
            self.newest = block
        if block.older != NULL:
            block.older.newer = block
        block.size = size
        self.used = needed
        self.peak = max(self.peak, needed)
        return block + 1

    cdef void release(self, void* memory) noexcept nogil:
        """Free memory that `resize` gave. NULL is ignored."""
        if memory == NULL:
            return
        cdef Allocation* block = <Allocation*>memory - 1
        if block.newer != NULL:
            block.newer.older = block.older
        else:
            self.newest = block.older
        if block.older != NULL:
            block.older.newer = block.newer
        self.used -= block.size
        free(block)

    cdef double work_done(self) noexcept nogil:
        """Return the work reported so far."""
        return self.polled_work + (WORK_BETWEEN_POLLS - self.credit)

    cdef int poll(self) except -1 nogil:
        """Take the GIL, check for Ctrl-C, the deadline and the work limit, and report progress."""
        self.polled_work = self.work_done()
        self.credit = WORK_BETWEEN_POLLS
        with gil:
            PyErr_CheckSignals()
            check_time()
            if self.polled_work > self.most_work:
                raise OverWork(self.polled_work)
            listener = PROGRESS.get()
            if listener is not None and self.progress >= 0:
                listener(self.progress)
        return 0
