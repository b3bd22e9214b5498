# The conditions that keep one set of variables disjoint from the sets before it.

from libcpp.vector cimport vector

from netrel._core.base.guard cimport Guard
from netrel._core.base.types cimport u64


cdef class Conditions:
    cdef const u64[:, ::1] sets  # a row of bits for each set
    cdef const u64[:, ::1] columns  # per variable: a bit for each set that holds it
    cdef int words  # in a set
    cdef Guard guard
    cdef vector[u64] once  # a bit per earlier set: its remainder has a variable; `gather` reuses it
    cdef vector[u64] twice  # a bit per earlier set: its remainder has at least two variables
    cdef vector[u64] singles  # the union of the earlier sets whose remainder is a single variable
    # Per remainder that no single variable absorbs: its size, then its words.
    cdef vector[u64] candidates
    cdef vector[u64] found  # the result: the conditions, one after another

    # Fill `found` for the set number `own`. Return False if an earlier set lies within it.
    cdef bint find(self, size_t own) except -1 nogil
    cdef bint find_singles(self, size_t own) except -1 nogil
    cdef int gather(self, size_t own) except -1 nogil
