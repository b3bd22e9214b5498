from libcpp.vector cimport vector

from netrel._core.base.types cimport i32, i64


# A search for sets of elements that can be left and taken up again.
cdef class Lister:
    cdef vector[i32] members  # of the sets found since the last were taken, one after another
    cdef vector[i64] ends  # of each of those sets
    cdef i64 work  # since then

    cdef bint advance(self) except -1 nogil  # one step, which may find a set; false at the end
    cdef int close_set(self) except -1 nogil
