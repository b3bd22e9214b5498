"""The base of the searches for minimal paths and cuts, which hand over their sets in portions."""

from cpython.ref cimport Py_INCREF
from cpython.tuple cimport PyTuple_New, PyTuple_SET_ITEM

from netrel._core.base.arrays cimport array_of
from netrel._core.base.guard cimport Guard, tick

import numpy as np

cdef i64 WORK_PER_PORTION = 1 << 22  # a set is not held back for long while others are sought
cdef i64 WORK_PER_ADVANCE = 2  # beside the work that a subclass reports for the step


cdef class Lister:
    """A search for sets of elements that can be paused and resumed. Subclasses define `advance`."""

    cdef bint advance(self) except -1 nogil:
        """Take one step of the search, which may find a set. Return False if the search is over."""
        raise NotImplementedError

    cdef int close_set(self) except -1 nogil:
        """End the set whose members were just appended to `members`."""
        self.ends.push_back(self.members.size())
        return 0

    def take(self, size_t most, Guard guard):
        """Return the members of up to `most` further sets, and where each set ends among them.

        A portion may be smaller although more sets follow. Only an empty one means that none is
        left.
        """
        cdef i64 before
        self.members.clear()
        self.ends.clear()
        self.work = 0
        with nogil:
            while self.ends.size() < most and (self.ends.empty() or self.work < WORK_PER_PORTION):
                before = self.work
                if not self.advance():
                    break
                self.work += WORK_PER_ADVANCE
                tick(guard, self.work - before)
        members = array_of(self.members.data(), self.members.size() * sizeof(i32), np.int32)
        return members, array_of(self.ends.data(), self.ends.size() * sizeof(i64), np.int64)


def as_tuples(const i32[::1] members, const i64[::1] ends, tuple names):
    """Return a list with a tuple of names for each set, given as `Lister.take` gives them.

    NumPy has no quick way to do this for rows of any length.
    """
    cdef list sets = []
    cdef i64 start = 0
    cdef i64 i
    cdef Py_ssize_t row
    for row in range(ends.shape[0]):
        named = PyTuple_New(ends[row] - start)
        for i in range(start, ends[row]):
            name = names[members[i]]
            Py_INCREF(name)
            PyTuple_SET_ITEM(named, i - start, name)
        sets.append(named)
        start = ends[row]
    return sets
