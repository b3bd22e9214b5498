from libcpp.vector cimport vector

from netrel._core.base.guard cimport Guard
from netrel._core.base.types cimport u64


cdef class Conditions:
    cdef const u64[:, ::1] sets
    cdef const u64[:, ::1] columns  # per variable: a bit for each set that holds it
    cdef int words  # in a set
    cdef Guard guard
    cdef vector[u64] once  # per earlier set, as bits: its remainder has a variable
    cdef vector[u64] twice  # it has two
    cdef vector[u64] singles  # the variables that are a remainder alone
    cdef vector[u64] candidates  # per remainder that none of those absorbs: its size, then itself
    cdef vector[u64] found  # the conditions, one after another

    cdef bint find(self, size_t own) except -1 nogil  # false if an earlier set lies within `own`
    cdef bint find_singles(self, size_t own) except -1 nogil
    cdef int gather(self, size_t own) except -1 nogil
