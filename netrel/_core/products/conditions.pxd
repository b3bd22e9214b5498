# The conditions that keep one set of variables disjoint from the sets before it.
#
# The remainder of an earlier set is what it has beyond the current set.

from libcpp.vector cimport vector

from netrel._core.base.guard cimport Guard
from netrel._core.base.types cimport u64


# Finds the conditions of one set after another.
cdef class Conditions:
    cdef const u64[:, ::1] sets  # a row of bits for each set
    cdef const u64[:, ::1] columns  # per variable: a bit for each set that holds it
    cdef int words  # in a set
    cdef Guard guard
    cdef vector[u64] minimal  # the result of `find`: the minimal remainders, `words` words each

    # Scratch. The first two have a bit for each earlier set.
    cdef vector[u64] has_one  # its remainder has at least one variable
    cdef vector[u64] has_two  # its remainder has at least two variables
    cdef vector[u64] singles  # the union of the earlier sets whose remainder is a single variable
    # Per remainder that no single variable absorbs: its size, then its words.
    cdef vector[u64] candidates

    # Fill `minimal` for the set with this number. Return False if an earlier set lies within it.
    cdef bint find(self, size_t number) except -1 nogil

    # The first two stages of `find`.
    cdef bint find_singles(self, size_t number) except -1 nogil
    cdef int list_candidates(self, size_t number) except -1 nogil
