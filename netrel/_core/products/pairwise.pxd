from libcpp.vector cimport vector

from netrel._core.base.bitsets cimport Chance
from netrel._core.base.types cimport u64


cdef class Pairwise:
    cdef int words  # in a set of nodes
    cdef const u64[:, ::1] ends  # per variable: its nodes that can fail
    cdef const Chance* chances  # per such node
    cdef object owner  # of the chances
    cdef vector[u64] known  # a stack: the nodes that are known to be up (the paper's SAN)
    cdef size_t known_count
    cdef vector[u64] nodes  # a stack: those of each open subproduct
    cdef vector[Chance] links  # and the chance of its links
    cdef size_t open_count
    cdef vector[u64] left  # while a product is closed, those that are still to be counted
    cdef vector[Chance] left_links

    # Each of these returns a factor of the product's chance.
    cdef double add_up(self, const u64* variables, int words) noexcept nogil
    cdef double add_complement(self, const u64* variables, int words, Chance links) noexcept nogil
    cdef double close(self) noexcept nogil
