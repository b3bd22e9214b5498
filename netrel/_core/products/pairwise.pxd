# The correction of a product of links for the failures of their nodes.

from libcpp.vector cimport vector

from netrel._core.base.bitsets cimport Chance
from netrel._core.base.types cimport u64


cdef class Pairwise:
    cdef int words  # in a set of nodes
    cdef const u64[:, ::1] ends  # per variable: the set of its nodes that can fail
    cdef const Chance* chances  # per such node: of being up and down
    cdef object owner  # keeps the memory of `chances` alive
    cdef vector[u64] known  # a stack of sets; the top is the nodes known to be up (the paper's SAN)
    cdef size_t known_count  # the sets on that stack, of which the first is empty
    cdef vector[u64] nodes  # per open subproduct: its nodes that were not known to be up
    cdef vector[Chance] links  # per open subproduct: that all its links are up
    cdef size_t open_count  # the number of open subproducts
    cdef vector[u64] left  # while a product is closed: the part of `nodes` still to be counted
    cdef vector[Chance] left_links  # and the matching part of `links`

    # Each of these returns a factor of the product's chance.
    cdef double add_up(self, const u64* variables, int words) noexcept nogil
    cdef double add_complement(self, const u64* variables, int words, Chance links) noexcept nogil
    cdef double close(self) noexcept nogil
