# The base class of the searches for minimal paths and cuts.

from libcpp.vector cimport vector

from netrel._core.base.types cimport i32, i64


# A search for sets of elements that can be left and taken up again.
cdef class Lister:
    cdef vector[i32] members  # of the sets found since the last were taken, one after another
    cdef vector[i64] ends  # per set: where it ends in `members`
    cdef i64 work  # done since the last sets were taken

    # Take one step of the search, which may find a set. Return False if the search is over.
    cdef bint advance(self) except -1 nogil
    # End the set whose members were just appended to `members`.
    cdef int close_set(self) except -1 nogil
